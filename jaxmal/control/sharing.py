"""Sharing money between places whose burden falls with it along known curves."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import interpolate, optimize, sparse

from jaxmal._core.errors import InputError

_POINTS = 400
# Up to this many places, every pair is tried for a better split.
_FEW = 25


def shares(curves: Sequence[dict[float, float]], budget: float) -> np.ndarray:
    """Each curve maps money to burden, and begins at the least that its place may get.

    One price of money is best if returns diminish. Near elimination they rise, so pairs of places
    then trade money for as long as that helps.
    """
    smooth = [_through(curve) for curve in curves]
    money = np.array([np.linspace(0, 1, _POINTS) ** 2 * (max(x) - min(x)) + min(x) for x in curves])
    burden, places = (
        np.array([f(x) for f, x in zip(smooth, money, strict=True)]),
        np.arange(len(curves)),
    )

    def at_price(log_price: float) -> np.ndarray:
        return money[places, np.argmin(burden + np.exp(log_price) * money, axis=1)]

    low, high = -60.0, 60.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if at_price(middle).sum() <= budget else (middle, high)
    chosen = at_price(high)
    marginal = int(np.argmax(at_price(low) - chosen))
    pairs: Iterable[tuple[int, int]] = (
        itertools.combinations(places, 2)
        if len(places) <= _FEW
        else ((marginal, x) for x in range(len(places)) if x != marginal)
    )
    if len(places) == 1:
        return np.minimum(budget, money[:, -1])
    for first, second in list(pairs) * (4 if len(places) <= _FEW else 1):
        purse = budget - chosen.sum() + chosen[first] + chosen[second]
        tried = np.append(
            np.linspace(money[first, 0], min(purse - money[second, 0], money[first, -1]), _POINTS),
            chosen[first],
        )
        rest = np.clip(purse - tried, money[second, 0], money[second, -1])
        best = np.argmin(smooth[first](tried) + smooth[second](rest))
        chosen[[first, second]] = tried[best], rest[best]
    return chosen


def _through(curve: dict[float, float]) -> interpolate.PchipInterpolator:
    """Never rising, since money can be left unspent."""
    money = np.array(sorted(curve))
    money = money[np.append(True, np.diff(money) > 1e-9 * money[-1])]
    burden = np.minimum.accumulate([curve[each] for each in money])
    return interpolate.PchipInterpolator(
        np.append(money, 2 * money[-1] + 1), np.append(burden, burden[-1])
    )


def one_each(
    places: np.ndarray, burdens: np.ndarray, costs: np.ndarray, budgets: np.ndarray
) -> tuple[np.ndarray, float]:
    """Choose one option for each place by integer programming: their indices, and the gap left.

    `costs` is [budgets, options].
    """
    membership = sparse.coo_array((np.ones(len(places)), (places, np.arange(len(places)))))
    scale = np.maximum(budgets, 1.0)
    worst = np.zeros(places.max() + 1)
    np.maximum.at(worst, places, burdens)
    gains = worst[places] - burdens
    # The solver may overstep a bound by its tolerance, and a budget must hold exactly.
    for margin in (0.0, 2e-6):
        found = optimize.milp(
            -gains / max(gains.max(), 1e-300),
            integrality=np.ones(len(burdens)),
            bounds=optimize.Bounds(0, 1),
            constraints=[
                optimize.LinearConstraint(membership, 1, 1),
                optimize.LinearConstraint(costs / scale[:, None], ub=budgets / scale - margin),
            ],
            options={"mip_rel_gap": 1e-5, "time_limit": 30},
        )
        if found.x is not None and (costs @ (found.x > 0.5) <= budgets * (1 + 1e-12)).all():
            return np.flatnonzero(found.x > 0.5), float(found.mip_gap or 0)
    raise InputError(
        "The packages and the budget clash: it cannot buy every place an option that meets the "
        "floor and each min_coverage. Lower those, or add a cheaper package."
    )
