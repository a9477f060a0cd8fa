"""From local optima to the best plan: many starts on a few draws, then the best few on all.

An optimum's `value` is the log of its objective, and its `residual` is that of the KKT conditions.
A plan's `variant` is its way of sharing rounds between the years. `rows` number the model's draws.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from jaxmal._core.errors import SolverError
from jaxmal.control.one_place.problem import Decision, Job, LocalOptimum, Problem
from jaxmal.control.risk import FLOOR, Objective

# In the log of the objective. Optima within the first of each other are alike, and one that is
# behind by the second cannot catch up.
_ALIKE, _HOPELESS = 1e-3, 0.15
# A target is aimed at from this far below, so that rounding cannot undo it.
_MARGIN = 1e-6


class Search(NamedTuple):
    """A search for the best plan for some money, from several starts.

    Every start is first screened on a few draws. The best `polished` of the distinct optima are
    then optimised again on all of `rows`.
    """

    problem: Problem
    objective: Objective
    money: float
    starts: Sequence[Decision]
    rows: range
    polished: int = 3


def multistart(searches: Sequence[Search]) -> list[LocalOptimum]:
    """Screen and then polish each search's starts, and return each search's best optimum.

    All the searches run in one batch. They may be for several places, if all are steady or all
    timed.
    """
    ends = _descend_all(searches, screening=True)
    leaders = [
        _distinct(group)[: each.polished] for each, group in zip(searches, ends, strict=True)
    ]
    from_leaders = [
        each._replace(starts=[end.plan for end in group])
        for each, group in zip(searches, leaders, strict=True)
    ]
    finals = _descend_all(from_leaders)
    optima = []
    for screened, leading, final in zip(ends, leaders, finals, strict=True):
        best = _best(final)
        # A start agrees if it was screened to the same value as a leader that went on to win.
        winners = [
            before.value
            for before, after in zip(leading, final, strict=True)
            if after.value <= best.value + _ALIKE
        ]
        agreeing = sum(
            any(abs(end.value - value) <= _ALIKE for value in winners) for end in screened
        )
        optima.append(best._replace(starts=len(screened), agreeing=agreeing))
    return optima


def polish(searches: Sequence[Search], rough: bool = False) -> list[LocalOptimum]:
    """Return each search's best optimum with no screening, for starts that are already near.

    With `rough`, the descents stop at a looser tolerance.
    """
    return [_best(group) for group in _descend_all(searches, rough=rough)]


def cheapest(
    search: Search, level: float, tolerance: float, seed: int
) -> tuple[LocalOptimum, bool]:
    """Find the cheapest plan whose objective is under `level`, and say whether there is one.

    The objective is judged on the draws of `DrawSplit.sizing`, which begin with those that plans
    are optimised on. If no plan meets the level, the nearest is returned. The best outcome never
    worsens with money, so this is a search for a root in the money, to a relative `tolerance`.
    """
    problem, objective = search.problem, search.objective
    # By money: the best plan, and the log of how far its objective is over the level.
    tried: dict[float, tuple[LocalOptimum, float]] = {}

    def shortfall(money: float) -> float:
        if money not in tried:
            near = sorted(tried, key=lambda other: abs(other - money))[:2]
            warm = [tried[other][0].plan for other in near]
            warm = [x for x in warm if problem.allows(x.variant, money)]
            trial = search._replace(money=money, starts=warm)
            # Once the bracket is narrow, its ends are the only starts worth trying.
            if warm and abs(near[0] - money) < 0.05 * money:
                optimum = polish([trial])[0]
            else:
                fresh = problem.starts(money, len(search.starts), seed)
                optimum = multistart([trial._replace(starts=[*warm, *fresh])])[0]
            reached = objective.risk_of(
                problem.outcomes(optimum.plan, problem.rows.sizing).of(objective)
            )
            tried[money] = optimum, float(np.log((reached + FLOOR) / level)) + _MARGIN
        return tried[money][1]

    least, most = problem.least_money(), search.money
    if shortfall(most) > 0:
        return tried[most][0], False
    if shortfall(least) > 0:
        ample = min(most, problem.money_for(tried[most][0].plan))
        tried[ample] = tried[most]
        scipy.optimize.brentq(shortfall, least, ample, rtol=tolerance, maxiter=200)
    best = tried[min(money for money, (_, short) in tried.items() if short < _MARGIN / 2)][0]
    return best._replace(starts=tried[most][0].starts, agreeing=tried[most][0].agreeing), True


def each_draws_best(search: Search) -> list[LocalOptimum]:
    """Return, for each of the search's draws, the best plan if that draw were the truth."""
    each = [search._replace(rows=range(row, row + 1)) for row in search.rows]
    return [_best(group) for group in _descend_all(each, screening=True)]


def _descend_all(
    searches: Sequence[Search], screening: bool = False, rough: bool = False
) -> list[list[LocalOptimum]]:
    """Descend from every start of every search in one batch, and group the optima by search.

    `rough` descents stop at a looser tolerance. `screening` ones do too, and use only a few draws.
    """
    jobs = []
    for search in searches:
        problem = search.problem
        rows = search.rows[: problem.screening] if screening else search.rows
        for start in search.starts:
            jobs.append(
                Job(problem, search.objective, search.money, start, rows, screening or rough)
            )
    optima = iter(jobs[0].problem.optima(jobs) if jobs else [])
    ends = [[next(optima) for _ in search.starts] for search in searches]
    if not all(any(np.isfinite(end.value) for end in group) for group in ends):
        raise SolverError("The model could not be solved under any plan. Simulate it to see why.")
    return ends


def _distinct(ends: list[LocalOptimum]) -> list[LocalOptimum]:
    """List the optima from the best down, without repeats or those too far behind to win.

    An optimum repeats one that is alike in value if it has the same variant and no entry of its
    point differs by over 0.05. One that all but ties with the last listed is a repeat at any point.
    """
    distinct: list[LocalOptimum] = []
    for end in sorted(ends, key=lambda end: end.value):
        apart = (
            end.plan.variant != other.plan.variant
            or np.abs(end.plan.point - other.plan.point).max() > 0.05
            for other in distinct
            if end.value - other.value < _ALIKE
        )
        tied = distinct and end.value - distinct[-1].value < _ALIKE / 20
        if not distinct or (end.value < distinct[0].value + _HOPELESS and not tied and all(apart)):
            distinct.append(end)
    return distinct


def _best(ends: list[LocalOptimum]) -> LocalOptimum:
    """Return the lowest optimum, and among those tied with it the one with the least residual."""
    lowest = min(end.value for end in ends)
    return min((end for end in ends if end.value <= lowest + 1e-12), key=lambda end: end.residual)
