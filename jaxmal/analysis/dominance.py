"""Ranking options by dominance, and by incremental cost-effectiveness ratio (ICER)."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxmal._core.sentences import translatable

DOMINATED, EXTENDED = translatable(("dominated", "extendedly dominated"))


class Ranking(NamedTuple):
    """One option's dominance, or else its ICER `against` the next cheaper undominated option.

    `against` is that option's index. The cheapest undominated option has none of the three.
    """

    icer: float | None = None
    against: int | None = None
    dominance: str | None = None


def rank_by_icer(costs: Sequence[float], burdens: Sequence[float]) -> list[Ranking]:
    """Return each option's `Ranking`, from its cost and the burden that it leaves.

    An option is dominated if another costs no more and leaves no more illness. It is extendedly
    dominated if a mix of two others would do that. Identical options rank alike.
    """
    points = list(zip(costs, burdens, strict=True))
    rankings: dict[tuple[float, float], Ranking] = {}
    efficient: list[tuple[float, float]] = []

    def icer(cheaper: tuple[float, float], dearer: tuple[float, float]) -> float:
        return (dearer[0] - cheaper[0]) / (cheaper[1] - dearer[1])

    for point in sorted({*points}):
        if efficient and point[1] >= efficient[-1][1]:
            rankings[point] = Ranking(dominance=DOMINATED)
            continue
        while len(efficient) > 1 and icer(*efficient[-2:]) > icer(efficient[-1], point):
            rankings[efficient.pop()] = Ranking(dominance=EXTENDED)
        rankings[point] = Ranking()
        if efficient:
            rankings[point] = Ranking(
                float(icer(efficient[-1], point)), points.index(efficient[-1])
            )
        efficient.append(point)
    return [rankings[point] for point in points]
