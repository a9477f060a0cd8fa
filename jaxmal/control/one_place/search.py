"""From local optima to the best plan: many starts on a few draws, then the best few on all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from jaxmal._core.errors import SolverError
from jaxmal.control.one_place.problem import Decision, Job, LocalOptimum, Problem
from jaxmal.control.risk import FLOOR, Objective

# In the log of the objective. Ends this close are alike, and those further behind cannot catch up.
_ALIKE, _HOPELESS = 1e-3, 0.15
# A target is aimed at from this far below, so that rounding cannot undo it.
_MARGIN = 1e-6


class Search(NamedTuple):
    """`polished` of the starts' distinct ends go on from the screening draws to all of `rows`."""

    problem: Problem
    objective: Objective
    money: float
    starts: Sequence[Decision]
    rows: range
    polished: int = 3


def multistart(searches: Sequence[Search]) -> list[LocalOptimum]:
    """All in one batch. The searches may be for several places, of one kind."""
    ends = _ends(searches, [each.starts for each in searches], screening=True)
    leaders = [_distinct(own)[: each.polished] for each, own in zip(searches, ends, strict=True)]
    finals = _ends(searches, [[end.start for end in own] for own in leaders], screening=False)
    found = []
    for own, led, final in zip(ends, leaders, finals, strict=True):
        best = _best(final)
        winners = [
            a.value for a, b in zip(led, final, strict=True) if b.value <= best.value + _ALIKE
        ]
        agreeing = sum(any(abs(end.value - value) <= _ALIKE for value in winners) for end in own)
        found.append(best._replace(starts=len(own), agreeing=agreeing))
    return found


def polished(searches: Sequence[Search], rough: bool = False) -> list[LocalOptimum]:
    """Without the screening: for starts that are already near."""
    return [_best(own) for own in _ends(searches, [x.starts for x in searches], False, rough)]


def cheapest(
    search: Search, level: float, tolerance: float, seed: int
) -> tuple[LocalOptimum, bool]:
    """The cheapest plan whose objective is under `level` on the sizing draws, or else the nearest.

    The best outcome never worsens with money, so this is a root in the money.
    """
    problem, objective, tried = (
        search.problem,
        search.objective,
        dict[float, tuple[LocalOptimum, float]](),
    )

    def shortfall(money: float) -> float:
        if money not in tried:
            near = sorted(tried, key=lambda other: abs(other - money))[:2]
            warm = [tried[other][0].start for other in near]
            warm = [x for x in warm if problem.allows(x.variant, money)]
            trial = search._replace(money=money, starts=warm)
            # Once the bracket is narrow, its ends are the only starts worth trying.
            if warm and abs(near[0] - money) < 0.05 * money:
                found = polished([trial])[0]
            else:
                found = multistart(
                    [
                        trial._replace(
                            starts=[*warm, *problem.starts(money, len(search.starts), seed)]
                        )
                    ]
                )[0]
            reached = objective.risk_of(
                problem.outcomes(found.start, problem.rows.sizing).of(objective)
            )
            tried[money] = found, float(np.log((reached + FLOOR) / level)) + _MARGIN
        return tried[money][1]

    least, most = problem.least_money(), search.money
    if shortfall(most) > 0:
        return tried[most][0], False
    if shortfall(least) > 0:
        ample = min(most, problem.money_for(*tried[most][0].start[:2]))
        tried[ample] = tried[most]
        scipy.optimize.brentq(shortfall, least, ample, rtol=tolerance, maxiter=200)
    best = tried[min(money for money, (_, short) in tried.items() if short < _MARGIN / 2)][0]
    return best._replace(starts=tried[most][0].starts, agreeing=tried[most][0].agreeing), True


def each_draws_best(search: Search) -> list[LocalOptimum]:
    """The plan that would be chosen if one of the search's draws were known to be the truth."""
    each = [search._replace(rows=range(row, row + 1)) for row in search.rows]
    return [_best(own) for own in _ends(each, [search.starts] * len(each), screening=True)]


def _ends(
    searches: Sequence[Search],
    starts: Sequence[Sequence[Decision]],
    screening: bool,
    rough: bool = False,
) -> list[list[LocalOptimum]]:
    jobs = [
        Job(
            x.problem,
            x.objective,
            x.money,
            start,
            x.rows[: x.problem.screening] if screening else x.rows,
            screening or rough,
        )
        for x, own in zip(searches, starts, strict=True)
        for start in own
    ]
    found = iter(jobs[0].problem.optima(jobs) if jobs else [])
    ends = [[next(found) for _ in own] for own in starts]
    if not all(any(np.isfinite(end.value) for end in own) for own in ends):
        raise SolverError("The model could not be solved under any plan. Simulate it to see why.")
    return ends


def _distinct(ends: list[LocalOptimum]) -> list[LocalOptimum]:
    kept: list[LocalOptimum] = []
    for end in sorted(ends, key=lambda end: end.value):
        apart = (
            end.start.variant != other.start.variant
            or np.abs(end.start.point - other.start.point).max() > 0.05
            for other in kept
            if end.value - other.value < _ALIKE
        )
        tied = kept and end.value - kept[-1].value < _ALIKE / 20
        if not kept or (end.value < kept[0].value + _HOPELESS and not tied and all(apart)):
            kept.append(end)
    return kept


def _best(ends: list[LocalOptimum]) -> LocalOptimum:
    """The lowest, and among those tied with it the one with the least residual."""
    lowest = min(end.value for end in ends)
    return min((end for end in ends if end.value <= lowest + 1e-12), key=lambda end: end.residual)
