"""The best outcome at each budget."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmal._core.summaries import interval
from jaxmal.control import search
from jaxmal.control.choosing import CHOSEN, OUTCOMES, effects, goal_for, question
from jaxmal.control.problem import LocalOptimum, Problem
from jaxmal.control.risk import FLOOR, Objective

_SHARE_OF_STARTS = 0.2


def best_at_each(
    problem: Problem, goal: Objective, budgets: Sequence[float], seed: int
) -> list[LocalOptimum]:
    """For rising budgets. Each then starts from its neighbours' plans, until none gains.

    A poorer neighbour's plan is affordable and descent never worsens it, so nor does the frontier.
    """
    asked = [
        question(problem, goal, x, seed + n, _SHARE_OF_STARTS)._replace(polished=1)
        for n, x in enumerate(budgets)
    ]
    found, changed = search.answers(asked), set(range(len(budgets)))
    while changed:
        pairs = [(n, m) for m in sorted(changed) for n in (m - 1, m + 1) if 0 <= n < len(budgets)]
        pairs = [(n, m) for n, m in pairs if problem.allows(found[m].start.variant, budgets[n])]
        tried, changed = (
            search.polished([asked[n]._replace(starts=[found[m].start]) for n, m in pairs]),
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


def frontier(
    problem: Problem, objective: str, worst: float | None, budgets: Sequence[float], seed: int
) -> dict[str, Any]:
    problem.require_affordable(budgets[0])
    rows, points, entries = problem.rows.held_out, [], dict[str, float]()
    before, last = problem.outcomes(None, rows), None
    for budget, found in zip(
        budgets, best_at_each(problem, goal_for(objective, worst), budgets, seed), strict=True
    ):
        after, coverage = problem.outcomes(found.start, rows), problem.coverage(found.start)
        value = max(float(np.exp(found.value)) - 2 * FLOOR, 0.0)
        point = {
            "budget": float(budget),
            "cost": sum(problem.spend(found.start).values()),
            "optimised": value,
            "marginal_value": found.marginal * value,
            **{name: float(after[name].mean()) for name in ("r0", "prevalence")},
            **effects(problem, found.start, before, after),
            **_increments(problem.discounted_cost(found.start), after, last),
            "coverage": coverage,
            "spend": problem.spend(found.start),
            "converged": found.converged,
        }
        if len(rows) > 1:
            point["interval"] = interval(
                after["cases" if objective == "cases" else OUTCOMES[objective]]
            )
        points.append(point)
        last = problem.discounted_cost(found.start), after
        for name in sorted(coverage, key=lambda name: -point["spend"][name]):
            if coverage[name] > CHOSEN / 10:
                entries.setdefault(name, float(budget))
    return {
        "objective": objective,
        "worst": worst,
        "budget_kind": problem.valuation.budget_kind,
        "points": points,
        "entries": entries,
        "before": problem.today()
        | {name: float(before[name].mean()) for name in ("r0", "prevalence", "cases")},
        "converged": all(point["converged"] for point in points),
    }


def _increments(
    cost: float, after: dict[str, Any], last: tuple[float, dict[str, Any]] | None
) -> dict[str, float | None]:
    """The cost of each further case or DALY averted, since the budget before."""
    found = {}
    for key, name in {"discounted_cases": "case", "dalys": "daly"}.items():
        if key in after:
            averted = 0.0 if last is None else float((last[1][key] - after[key]).mean())
            more = 0.0 if last is None else cost - last[0]
            found[f"incremental_cost_per_{name}"] = (
                more / averted if averted > 0 and more > 0 else None
            )
    return found
