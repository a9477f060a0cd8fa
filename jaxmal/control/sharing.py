"""Sharing money between places whose burden falls with it along known curves."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import interpolate, optimize, sparse

from jaxmal._core.errors import InputError

_POINTS, _STDOUT = 400, 1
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


@contextlib.contextmanager
def _without_stdout() -> Iterator[None]:
    """HiGHS prints debugging lines from C++, which would spoil a command's JSON."""
    with contextlib.ExitStack() as stack:
        # A program with no console has no stdout to turn off.
        with contextlib.suppress(OSError):
            stack.callback(os.close, kept := os.dup(_STDOUT))
            stack.callback(os.dup2, kept, _STDOUT)
            os.dup2(stack.enter_context(Path(os.devnull).open("wb")).fileno(), _STDOUT)
        yield


@_without_stdout()
def one_each(
    places: np.ndarray,
    burdens: np.ndarray,
    costs: np.ndarray,
    budgets: np.ndarray,
    worst: float | None = None,
) -> tuple[np.ndarray, float]:
    """Choose one option for each place by integer programming: their indices, and the gap left.

    `costs` is [budgets, options], and `burdens` is [options] or [options, draws]. It minimises the
    mean of their total, or with `worst` its mean over that share of the draws (CVaR).
    """
    burdens, count = burdens.reshape(len(places), -1), len(places)
    most = np.zeros(places.max() + 1)
    np.maximum.at(most, places, burdens.mean(axis=1))
    added = burdens - most[places, None]
    added /= max(np.abs(added.mean(axis=1)).max(), 1e-300)
    # Rockafellar and Uryasev's form adds a level, and each draw's excess over it.
    draws = 0 if worst is None else added.shape[1]
    more, scale = draws + bool(draws), np.maximum(budgets, 1.0)
    membership = sparse.coo_array(
        (np.ones(count), (places, np.arange(count))), (len(most), count + more)
    )
    spending = np.pad(costs / scale[:, None], [(0, 0), (0, more)])
    objective, fixed = added.mean(axis=1), [optimize.LinearConstraint(membership, 1, 1)]
    if worst is not None:
        objective = np.concatenate([np.zeros(count), [1], np.full(draws, 1 / (worst * draws))])
        excess = np.hstack([added.T, -np.ones((draws, 1)), -np.eye(draws)])
        fixed.append(optimize.LinearConstraint(excess, ub=0))
    chosen = np.arange(count + more) < count
    lower = np.where(np.arange(count + more) == count, -np.inf, 0)
    # The solver may overstep a bound by its tolerance, and a budget must hold exactly.
    for margin in (0.0, 2e-6):
        found = optimize.milp(
            objective,
            integrality=chosen,
            bounds=optimize.Bounds(lower, np.where(chosen, 1, np.inf)),
            constraints=[*fixed, optimize.LinearConstraint(spending, ub=budgets / scale - margin)],
            options={"mip_rel_gap": 1e-5, "time_limit": 30},
        )
        taken = None if found.x is None else found.x[:count] > 0.5
        if taken is not None and (costs @ taken <= budgets * (1 + 1e-12)).all():
            return np.flatnonzero(taken), float(found.mip_gap or 0)
    raise InputError(
        "The packages and the budget clash: it cannot buy every place an option that meets the "
        "floor and each min_coverage. Lower those, or add a cheaper package."
    )


def by_head(people: np.ndarray, least: np.ndarray, budget: float) -> np.ndarray:
    """Places whose share would be under their least get that, and the others share the rest."""
    held = np.zeros(len(people), dtype=bool)
    while not held.all():
        shares = np.where(held, least, people * (budget - least[held].sum()) / people[~held].sum())
        if (shares >= least).all():
            return shares
        held |= shares < least
    return least
