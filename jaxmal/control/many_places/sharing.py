"""Sharing money between places: by head, or along curves of their burden against money.

A place's burden is the cases, deaths or other outcome that its best plan leaves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from jaxmal.control.optimisers.chooser import Options, choose

# Money is chosen from a table of amounts. It has about this many in all, within these bounds for
# each curve.
_AMOUNTS = 3000
_FEWEST, _MOST = 21, 301
# The gap to which each table is solved. Each after the first is finer, and spans only two steps on
# either side of the last choice.
_TOLERANCES = (1e-4, 1e-3, 1e-2)


class Curve(NamedTuple):
    """The burden in each draw that is left in one place, at each amount that was tried."""

    place: int
    burdens: dict[float, np.ndarray]

    def interpolated(self) -> "scipy.interpolate.PchipInterpolator":
        """Return a smooth curve whose mean never rises with money, as money can go unspent."""
        money = np.array(sorted(self.burdens))
        money = money[np.append(True, np.diff(money) > 1e-9 * money[-1])]
        burdens = np.array([self.burdens[each] for each in money])
        best = [burdens[: n + 1].mean(axis=1).argmin() for n in range(len(money))]
        if len(money) == 1:
            money, best = np.append(money, 2 * money + 1), [0, 0]
        return scipy.interpolate.PchipInterpolator(money, burdens[best])


def shares(curves: Sequence[Curve], budget: float, worst: float | None) -> tuple[np.ndarray, float]:
    """Divide a budget along the curves, so that the total burden is least.

    Returns each place's money, and the `Choice.gap` of the first table of amounts, which bounds how
    far the choice from that table is from its best. With `worst`, the aim is the mean over that
    share of the worst draws, and not over them all.

    A place may have several curves, one for each way of spending. They begin at the least that it
    may be given. Returns may rise with money, as they do near elimination.
    """
    smooth = [curve.interpolated() for curve in curves]
    places = np.array([curve.place for curve in curves])
    least, most = np.array([(min(x.burdens), max(x.burdens)) for x in curves]).T[..., None]
    # An odd number of steps keeps the last choice in the middle of the next table. Squaring them
    # makes the first table finest where there is least money.
    steps = np.linspace(0, 1, np.clip(_AMOUNTS // len(curves), _FEWEST, _MOST) | 1)
    money = least + (most - least) * steps**2
    gaps = []
    for tolerance in _TOLERANCES:
        burdens = np.concatenate([f(x) for f, x in zip(smooth, money, strict=True)])
        table = Options(places.repeat(len(steps)), money.reshape(1, -1), burdens)
        chosen, gap = choose(table, np.array([budget]), worst, tolerance)
        gaps.append(gap)
        amounts = money.flat[chosen]
        widths = np.gradient(money, axis=1).flat[chosen]
        money = np.clip(
            amounts[places, None] + np.outer(widths[places], 4 * steps - 2), least, most
        )
    return amounts, gaps[0]


def spendable(budget: float, least: float) -> float:
    """Return a little under the budget, so that costs keep within it once a CSV rounds them.

    The result is never below `least`, which is the money that must be spent.
    """
    return max(budget * (1 - 1e-11), least)


def by_head(people: np.ndarray, least: np.ndarray, budget: float) -> np.ndarray:
    """Share a budget by population. A place whose share would be under its least gets that."""
    held = np.zeros(len(people), dtype=bool)
    while not held.all():
        shares = np.where(held, least, people * (budget - least[held].sum()) / people[~held].sum())
        if (shares >= least).all():
            return shares
        held |= shares < least
    return least
