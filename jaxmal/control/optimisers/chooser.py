"""Choosing one option for each place from a table, within budgets, by integer programming."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from jaxmal._core.errors import InputError, SolverError
from jaxmal.control.risk import risk_of_total

SECONDS, TOLERANCE = 30.0, 1e-5
# The first search has this many options beyond one a place, and each later one four times as many.
_FIRST_SEARCH = 32
# A gap is taken as a share of at least this, in the scaled table, so that rounding is no gap.
_LEAST_GAIN = 0.1
# The penalty in the scaled table, for each place, of overspending a budget by its whole amount.
_OVERSPENDING = 1e3
_STDOUT = 1
# SciPy's statuses.
_OUT_OF_TIME, _INFEASIBLE = 1, 2


class Options(NamedTuple):
    """A table of options, each of which is open to one place.

    Attributes:
        places: [options]: the number of each one's place. Every place from 0 has at least one.
        costs: [budgets, options]: what each takes from each budget, such as each year's.
        burdens: [options, draws]: what each leaves of the outcome that is to be minimised.
    """

    places: np.ndarray
    costs: np.ndarray
    burdens: np.ndarray

    def lowest(self, values: np.ndarray) -> np.ndarray:
        """Return, for each place, the number of its option with the lowest of these values."""
        order = np.lexsort((values, self.places))
        return order[np.unique(self.places[order], return_index=True)[1]]

    def one_each(self, variables: int) -> tuple[Any, np.ndarray]:
        """Return A and b such that A·x = b gives each place one option. The options come first."""
        count, places = len(self.places), self.places.max() + 1
        entries = np.ones(count), (self.places, np.arange(count))
        return sparse.csr_array(entries, (places, variables)), np.ones(places)


class Choice(NamedTuple):
    """The number of each place's option, and how far from the best the choice may be.

    `gap` is a share of the most that any choice could avert, against giving every place its worst
    option. A wide gap means that time ran out.
    """

    options: np.ndarray
    gap: float


def choose(
    options: Options,
    budgets: np.ndarray,
    worst: float | None = None,
    tolerance: float = TOLERANCE,
    seconds: float | None = None,
) -> Choice:
    """Choose an option for each place, so that `risk_of_total` is least within every budget.

    With `worst`, the aim is the mean over that share of the worst draws, and not over them all.

    The linear relaxation gives a bound, and how much each option would add to it (its reduced
    cost). The integer programme is solved for the options that add least, and then for more, until
    none that is left out could help. After so many `seconds`, or by default `SECONDS`, the best
    choice so far is returned.

    Raises:
        InputError: No choice keeps within the budgets.
        SolverError: The search stopped before it had found any choice that does.
    """
    seconds = SECONDS if seconds is None else seconds
    deadline = time.monotonic() + seconds
    table, limits = _scaled(options, budgets, worst)
    count = len(table.places)
    spent = table.costs.sum(axis=0)

    def overspent(chosen: np.ndarray) -> np.ndarray:
        return options.costs[:, chosen].sum(axis=1) > budgets * (1 + 1e-12)

    def risk(chosen: np.ndarray) -> float:
        return risk_of_total(table.burdens[chosen], worst)

    # The first choices to try are the cheapest, and the relaxation's rounded down in cost.
    tried = [table.lowest(spent)]
    solution = _solved(table, limits, worst, deadline, None)
    if solution.success:
        relaxed, reduced = solution.fun, solution.lower.marginals[:count]
        # Rounding can put one place's options below 0, and so shut every one of another's out.
        reduced = reduced - reduced[table.lowest(reduced)][table.places]
        tried.append(table.lowest(np.where(solution.x[:count] > 1e-9, spent, np.inf)))
    else:
        # No choice is better than each place's best in every draw.
        least = np.array([each[table.lowest(each)] for each in table.burdens.T]).T
        relaxed, reduced = risk_of_total(least, worst), np.zeros(count)
    sorted_reduced = np.append(np.sort(reduced)[len(tried[0]) :], np.inf)
    bound = relaxed
    size = _FIRST_SEARCH
    searched_all = solution.status == _INFEASIBLE
    while True:
        best = min((x for x in tried if not overspent(x).any()), key=risk, default=None)
        value = np.inf if best is None else risk(best)
        gap = max(value - bound, 0) / max(-bound, _LEAST_GAIN)
        if gap <= tolerance or searched_all or solution.status == _OUT_OF_TIME:
            break
        cutoff = min(sorted_reduced[min(size, len(sorted_reduced) - 1)], value - relaxed)
        kept = np.flatnonzero(reduced <= cutoff + 1e-9)
        searched_all = cutoff >= value - relaxed
        shortlist = Options(table.places[kept], table.costs[:, kept], table.burdens[kept])
        size *= 4
        for _ in range(1 + len(limits)):
            solution = _solved(shortlist, limits, worst, deadline, tolerance)
            if solution.x is None:
                break
            tried.append(kept[shortlist.lowest(-solution.x[: len(kept)])])
            bound = max(bound, min(solution.mip_dual_bound, relaxed + cutoff))
            if not overspent(tried[-1]).any():
                break
            # The solver may overstep a budget by its own tolerance, and a budget must hold exactly.
            limits = limits - 2e-6 * overspent(tried[-1])
    if best is not None:
        return Choice(best, float(gap))
    if solution.status == _INFEASIBLE:
        raise InputError(
            "The packages and the budget clash: it cannot buy every place an option that meets the "
            "floor and each min_coverage. Lower those, or add a cheaper package."
        )
    cause = (
        f"ran out of time after {seconds:g} seconds"
        if solution.status == _OUT_OF_TIME
        else f"failed ({solution.message})"
    )
    raise SolverError(
        f"The search for packages {cause}, before it had found any that keep within the budget. "
        "The budget may well be enough. Try fewer packages, or one total budget."
    )


def shadow_prices(options: Options, budgets: np.ndarray) -> np.ndarray:
    """Return the mean burden that one more unit of each budget averts, in the linear relaxation.

    A budget may be overspent at a very high price, so that there are prices for any table.
    """
    means = options.burdens.mean(axis=1)
    added = means - means[options.lowest(means)][options.places]
    size = added.max() or 1.0
    scale = np.maximum(budgets, 1.0)
    places = options.places.max() + 1
    with _without_stdout():
        solution = optimize.linprog(
            np.append(added / size, np.full(len(budgets), _OVERSPENDING * places)),
            np.hstack([options.costs / scale[:, None], -np.eye(len(budgets))]),
            budgets / scale,
            *options.one_each(len(means) + len(budgets)),
        )
    return np.maximum(-solution.ineqlin.marginals, 0) * size / scale


def _scaled(
    options: Options, budgets: np.ndarray, worst: float | None
) -> tuple[Options, np.ndarray]:
    """Rescale the table and its budgets to units near 1, for the solver's tolerances.

    The solver's gap is relative, so burdens are measured from those of each place's worst option.
    """
    burdens = options.burdens if worst else options.burdens.mean(axis=1, keepdims=True)
    highest = options.lowest(-burdens.mean(axis=1))
    added = burdens - burdens[highest].mean(axis=1)[options.places, None]
    added -= risk_of_total(added[highest], worst) / len(highest)
    added /= np.ptp(added.mean(axis=1)) or 1.0
    scale = np.maximum(budgets, 1.0)
    return Options(options.places, options.costs / scale[:, None], added), budgets / scale


def _solved(
    options: Options, limits: np.ndarray, worst: float | None, deadline: float, gap: float | None
) -> Any:
    """Solve the integer programme to within `gap`, or with None its relaxation, by SciPy.

    The first variables are 1 for an option that is chosen. For CVaR, Rockafellar and Uryasev's form
    adds the value at risk, and then each draw's excess over it.
    """
    count, draws = options.burdens.shape
    objective, rows = options.burdens[:, 0], options.costs
    if worst is not None:
        objective = np.concatenate([np.zeros(count), [1], np.full(draws, 1 / (worst * draws))])
        excess = np.hstack([options.burdens.T, -np.ones((draws, 1)), -np.eye(draws)])
        rows = np.vstack([np.pad(rows, [(0, 0), (0, 1 + draws)]), excess])
        limits = np.append(limits, np.zeros(draws))
    index = np.arange(len(objective))
    # Only the value at risk may be negative.
    lower = np.where(index == count, -np.inf, 0)
    whole = (index < count) & (gap is not None)
    with _without_stdout():
        return optimize.linprog(
            objective,
            rows,
            limits,
            *options.one_each(len(index)),
            bounds=np.column_stack([lower, np.where(whole, 1, np.inf)]),
            integrality=whole,
            options={"time_limit": max(deadline - time.monotonic(), 0), "mip_rel_gap": gap},
        )


@contextlib.contextmanager
def _without_stdout() -> Iterator[None]:
    """Silence stdout, where HiGHS prints debugging lines that would spoil a command's JSON."""
    with contextlib.ExitStack() as stack:
        # A program with no console has no stdout to turn off.
        with contextlib.suppress(OSError):
            original = os.dup(_STDOUT)
            stack.callback(os.close, original)
            stack.callback(os.dup2, original, _STDOUT)
            os.dup2(stack.enter_context(Path(os.devnull).open("wb")).fileno(), _STDOUT)
        yield
