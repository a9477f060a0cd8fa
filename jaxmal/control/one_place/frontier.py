"""The best outcome at each budget."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NotRequired

import numpy as np
import pandas as pd

from jaxmal._core.display import as_html
from jaxmal._core.summaries import Interval, interval, plain
from jaxmal.analysis.dominance import ranked
from jaxmal.control.one_place import search
from jaxmal.control.one_place.appraisal import CHOSEN, baseline, impact
from jaxmal.control.one_place.choosing import search_for
from jaxmal.control.one_place.outcomes import icers
from jaxmal.control.one_place.plan import Baseline, Impact
from jaxmal.control.one_place.problem import LocalOptimum, Problem
from jaxmal.control.risk import FLOOR, Objective

_SHARE_OF_STARTS = 0.2


class FrontierPoint(Impact):
    """The incremental costs are ICERs against the budget before. `interval` is the objective's."""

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
    """From the least that is allowed to twice `money`, or to the most that could be spent."""
    least, most = problem.least_money(), problem.most_money()
    problem.require_affordable(most)
    twice = min(2 * (money or np.inf), most)
    return np.unique(np.linspace(least, twice if twice > least else most, 1 + steps)).tolist()


def best_at_each(
    problem: Problem, objective: Objective, budgets: Sequence[float], seed: int
) -> list[LocalOptimum]:
    """For rising budgets. Each then starts from its neighbours' plans, until none gains.

    A poorer neighbour's plan is affordable and descent never worsens it, so nor does the frontier.
    """
    searches = [
        search_for(problem, objective, x, seed + n, _SHARE_OF_STARTS)._replace(polished=1)
        for n, x in enumerate(budgets)
    ]
    found, changed = search.multistart(searches), set(range(len(budgets)))
    while changed:
        pairs = [(n, m) for m in sorted(changed) for n in (m - 1, m + 1) if 0 <= n < len(budgets)]
        pairs = [(n, m) for n, m in pairs if problem.allows(found[m].start.variant, budgets[n])]
        tried, changed = (
            search.polished([searches[n]._replace(starts=[found[m].start]) for n, m in pairs]),
            set(),
        )
        for (index, _), each in zip(pairs, tried, strict=True):
            if each.value < found[index].value - problem.noise:
                changed.add(index)
            if each.value < found[index].value:
                found[index] = each
    for poorer, richer in itertools.pairwise(range(len(found))):
        # Once nothing is left to gain, more money is not spent.
        if found[poorer].value <= found[richer].value:
            found[richer] = found[poorer]._replace(marginal=0.0)
    return found


def trace(
    problem: Problem, name: str, worst: float | None, budgets: Sequence[float], seed: int
) -> Frontier:
    problem.require_affordable(budgets[0])
    rows, points, entries = problem.rows.held_out, list[FrontierPoint](), dict[str, float]()
    before = problem.outcomes(None, rows)
    optima = best_at_each(problem, Objective.named(name, worst), budgets, seed)
    last_cost, last, weighed = np.inf, before, []
    for budget, found in zip(budgets, optima, strict=True):
        after, spend = problem.outcomes(found.start, rows), problem.spend(found.start)
        value, cost = (
            max(float(np.exp(found.value)) - 2 * FLOOR, 0.0),
            problem.discounted_cost(found.start),
        )
        steps = icers(cost - last_cost, last, after)
        point: FrontierPoint = {
            "budget": float(budget),
            "cost": sum(spend.values()),
            "optimised": value,
            "marginal_value": found.marginal * value,
            "r0": float(after.r0.mean()),
            "prevalence": float(after.prevalence.mean()),
            **impact(problem, found.start, before, after),
            **{f"incremental_cost_per_{unit}": each for unit, each in steps.items()},  # type: ignore[typeddict-item]
            "coverage": problem.coverage(found.start),
            "spend": spend,
            "converged": bool(found.converged),
        }
        if len(rows) > 1:
            point["interval"] = interval(after.draws_of(name))
        points.append(point)
        last_cost, last = cost, after
        weighed.append((cost, float(after.of(Objective.named(name)).mean())))
        for each in sorted(spend, key=lambda each: -spend[each]):
            if point["coverage"][each] > CHOSEN / 10:
                entries.setdefault(each, float(budget))
    for point, ranking in zip(points, ranked(*zip(*weighed, strict=True)), strict=True):
        point["dominance"] = ranking.dominance
    converged, kind = all(point["converged"] for point in points), problem.valuation.budget_kind
    return Frontier(name, worst, kind, points, entries, baseline(problem, before), converged, [])
