"""The cost-effectiveness frontier: the best plan at each of several budgets.

Each plan is reported on held-out draws: those of the posterior that it was not chosen on.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NotRequired

import numpy as np
import pandas as pd

from jaxmal._core.display import as_html
from jaxmal._core.summaries import Interval, interval, plain
from jaxmal.analysis.dominance import rank_by_icer
from jaxmal.control.one_place import search
from jaxmal.control.one_place.appraisal import CHOSEN, baseline, impact
from jaxmal.control.one_place.choosing import search_for
from jaxmal.control.one_place.outcomes import icers
from jaxmal.control.one_place.plan import Baseline, Impact
from jaxmal.control.one_place.problem import LocalOptimum, Problem
from jaxmal.control.risk import FLOOR, Objective

_SHARE_OF_STARTS = 0.2


class FrontierPoint(Impact):
    """The best plan at one budget.

    The incremental costs are ICERs against the budget before, and `interval` is the objective's.
    """

    budget: float
    cost: float
    optimised: float
    marginal_value: float
    r0: float
    prevalence: float
    incremental_cost_per_case: float | None
    incremental_cost_per_death: NotRequired[float | None]
    dominance: NotRequired[str | None]
    incremental_cost_per_daly: NotRequired[float | None]
    coverage: dict[str, float]
    spend: dict[str, float]
    converged: bool
    interval: NotRequired[Interval]


@dataclasses.dataclass(frozen=True)
class Frontier:
    """The best plan at each of several budgets, as `frontier` returns.

    Attributes:
        objective: What was minimised: "r0", "prevalence", "cases", "deaths" or "dalys".
        worst: The worst share of the draws whose mean was minimised (CVaR), or None for all.
        budget_kind: Whether the budgets are "yearly" or each a "total".
        points: A dict for each budget, from the least. It has the `budget`, and as in a `Plan`
            the `coverage`, `spend`, `cost`, `r0`, `prevalence`, `optimised`, `marginal_value`,
            `converged` and the keys of `effects`. `incremental_cost_per_case`, and any for a
            `_death` or a `_daly`, are ICERs against the budget before. `dominance` is as in
            `cost_effectiveness`. For a fit, `interval` is the objective's 90% interval.
        entries: The first budget at which each intervention is bought, in order of entry.
        before: Today's `coverage`, `cost`, `r0`, `prevalence` and `cases`.
        converged: Whether every point is a local optimum.
        notes: What to know before acting on the frontier.
    """

    objective: str
    worst: float | None
    budget_kind: str
    points: list[FrontierPoint]
    entries: dict[str, float]
    before: Baseline
    converged: bool
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Return what `jaxmal frontier --json` prints."""
        return plain(self)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each budget."""
        return pd.json_normalize(self.to_dict()["points"]).set_index("budget")

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.notes)


def even_budgets(problem: Problem, money: float | None, steps: int) -> list[float]:
    """Space budgets evenly from the least allowed to twice `money`, or the most that is useful."""
    least, most = problem.least_money(), problem.most_money()
    problem.require_affordable(most)
    twice = min(2 * (money or np.inf), most)
    return np.unique(np.linspace(least, twice if twice > least else most, 1 + steps)).tolist()


def best_at_each(
    problem: Problem, objective: Objective, budgets: Sequence[float], seed: int
) -> list[LocalOptimum]:
    """Find the best plan at each of some rising budgets.

    Each budget is then searched again from its neighbours' plans, until none gains. A poorer
    neighbour's plan is affordable and descent never worsens it, so more money never does worse.
    """
    searches = [
        search_for(problem, objective, x, seed + n, _SHARE_OF_STARTS)._replace(polished=1)
        for n, x in enumerate(budgets)
    ]
    optima = search.multistart(searches)
    changed = set(range(len(budgets)))
    while changed:
        pairs = [(n, m) for m in sorted(changed) for n in (m - 1, m + 1) if 0 <= n < len(budgets)]
        pairs = [(n, m) for n, m in pairs if problem.allows(optima[m].plan.variant, budgets[n])]
        tried = search.polish([searches[n]._replace(starts=[optima[m].plan]) for n, m in pairs])
        changed = set()
        for (index, _), each in zip(pairs, tried, strict=True):
            if each.value < optima[index].value - problem.noise:
                changed.add(index)
            if each.value < optima[index].value:
                optima[index] = each
    for poorer, richer in itertools.pairwise(range(len(optima))):
        # Once nothing is left to gain, more money is not spent.
        if optima[poorer].value <= optima[richer].value:
            optima[richer] = optima[poorer]._replace(marginal=0.0)
    return optima


def trace_frontier(
    problem: Problem, name: str, worst: float | None, budgets: Sequence[float], seed: int
) -> Frontier:
    """Find the best plan at each of some rising budgets, and evaluate them on held-out draws."""
    problem.require_affordable(budgets[0])
    rows = problem.rows.held_out
    points: list[FrontierPoint] = []
    entries: dict[str, float] = {}
    before = problem.outcomes(None, rows)
    optima = best_at_each(problem, Objective.named(name, worst), budgets, seed)
    last_cost, last = np.inf, before
    costs, burdens = [], []
    for budget, optimum in zip(budgets, optima, strict=True):
        after = problem.outcomes(optimum.plan, rows)
        spend = problem.spend(optimum.plan)
        # The search adds `FLOOR` before taking logs. Twice that makes an outcome of 0 exactly 0.
        value = max(float(np.exp(optimum.value)) - 2 * FLOOR, 0.0)
        cost = problem.discounted_cost(optimum.plan)
        steps = icers(cost - last_cost, last, after)
        point: FrontierPoint = {
            "budget": float(budget),
            "cost": sum(spend.values()),
            "optimised": value,
            "marginal_value": optimum.marginal * value,
            "r0": float(after.r0.mean()),
            "prevalence": float(after.prevalence.mean()),
            **impact(problem, optimum.plan, before, after),
            **{f"incremental_cost_per_{unit}": each for unit, each in steps.items()},  # type: ignore[typeddict-item]
            "coverage": problem.coverage(optimum.plan),
            "spend": spend,
            "converged": bool(optimum.converged),
        }
        if len(rows) > 1:
            point["interval"] = interval(after.draws_of(name))
        points.append(point)
        last_cost, last = cost, after
        costs.append(cost)
        burdens.append(float(after.of(Objective.named(name)).mean()))
        for each in sorted(spend, key=lambda each: -spend[each]):
            if point["coverage"][each] > CHOSEN / 10:
                entries.setdefault(each, float(budget))
    for point, ranking in zip(points, rank_by_icer(costs, burdens), strict=True):
        point["dominance"] = ranking.dominance
    converged = all(point["converged"] for point in points)
    kind = problem.valuation.budget_kind
    return Frontier(name, worst, kind, points, entries, baseline(problem, before), converged, [])
