"""The best plan for a budget, or the cheapest for a target, with what it achieves."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from jaxmal._core.summaries import interval, plain
from jaxmal.control import search
from jaxmal.control.plan import Plan, notes_on
from jaxmal.control.problem import Decision, LocalOptimum, Problem
from jaxmal.control.risk import Objective, Risk
from jaxmal.control.search import Search
from jaxmal.control.steady import SteadyProblem

OUTCOMES = {"r0": "r0", "prevalence": "prevalence", "cases": "weighted_cases"}
# Less coverage than this is not a choice of the intervention.
CHOSEN = 0.01
_KNOWN_DRAWS = 32


class Target(NamedTuple):
    """A level of "r0" or "prevalence", or a "cut" in cases, to be met with this probability."""

    kind: str
    level: float
    probability: float


def goal_for(objective: str, worst: float | None) -> Objective:
    return (
        Objective(OUTCOMES[objective])
        if worst is None
        else Objective(OUTCOMES[objective], Risk.TAIL, worst)
    )


def question(
    problem: Problem, goal: Objective, money: float, seed: int, share: float = 1.0
) -> Search:
    """With this share of the usual number of starts."""
    usual = 48 if isinstance(problem, SteadyProblem) else 12 + 2 * len(problem.variants)
    starts = problem.starts(money, max(round(share * usual), len(problem.variants)), seed)
    return Search(problem, goal, money, starts, problem.rows.planning)


def best_plan(
    problem: Problem, objective: str, worst: float | None, money: float, seed: int
) -> Plan:
    problem.require_affordable(money)
    goal, eliminates = goal_for(objective, worst), False
    if isinstance(problem, SteadyProblem):
        eliminating = question(problem, Objective("r0", Risk.HIGHEST), money, seed)
        found = search.answers([eliminating])[0]
        reached = problem.outcomes(found.start, problem.rows.sizing)
        # Imported infections keep prevalence above 0, and further spending still lowers it.
        eliminates = reached["r0"].max() < 1 and (
            objective == "r0" or not reached["prevalence"].any()
        )
    if eliminates:
        found = search.cheapest(eliminating, 1.0, 1e-9)[0]._replace(marginal=0.0)
    else:
        found = search.answers([question(problem, goal, money, seed)])[0]
    plan = _described(problem, found, objective, money, None if eliminates else goal, seed)
    return _with_notes(dataclasses.replace(plan, eliminates=bool(eliminates), worst=worst), problem)


def cheapest_plan(problem: Problem, target: Target, seed: int) -> Plan:
    cut, money = target.kind == "cut", problem.most_money()
    problem.require_affordable(money)
    goal = Objective(
        "share_of_today" if cut else target.kind, Risk.QUANTILE, 1 - target.probability
    )
    level = 1 - target.level if cut else target.level
    asked = question(problem, goal, money, seed, 0.5)
    found, reached = search.cheapest(
        asked, level, 1e-9 if isinstance(problem, SteadyProblem) else 3e-4
    )
    money = problem.money_for(*found.start[:2])
    plan = _described(
        problem, found._replace(marginal=0.0), "cases" if cut else target.kind, money, None, seed
    )
    outcome = problem.outcomes(found.start, problem.rows.held_out)[goal.outcome]
    verdict = {
        "kind": target.kind,
        "level": target.level,
        "reached": reached,
        "achieved": 1 - goal.of(outcome) if cut else goal.of(outcome),
    }
    if len(outcome) > 1:
        verdict |= {"probability": target.probability, "chance": float(np.mean(outcome <= level))}
    return _with_notes(dataclasses.replace(plan, target=verdict), problem)


def effects(
    problem: Problem, plan: Decision, before: dict[str, Any], after: dict[str, Any]
) -> dict[str, Any]:
    """Against today's plan. A ratio is given only where more money buys less illness."""
    added = problem.discounted_cost(plan) - problem.today()["discounted_cost"]
    found = {"added_cost": added, "cases": after["cases"].mean()}
    found["cases_averted"] = (before["cases"] - after["cases"]).mean()
    for key, name in {"discounted_cases": "case", "dalys": "daly"}.items():
        if key in after:
            averted = (before[key] - after[key]).mean()
            found[f"cost_per_{name}_averted"] = (
                added / averted if added > 0 and averted > 0 else None
            )
    if "dalys" in after:
        found |= {
            "dalys": after["dalys"].mean(),
            "dalys_averted": (before["dalys"] - after["dalys"]).mean(),
        }
    return plain(found)


def _described(
    problem: Problem,
    found: LocalOptimum,
    objective: str,
    money: float,
    goal: Objective | None,
    seed: int,
) -> Plan:
    rows, spend = problem.rows.held_out, problem.spend(found.start)
    before, after = problem.outcomes(None, rows), problem.outcomes(found.start, rows)
    doubt = None
    if len(rows) > 1:
        doubt = _uncertainty(problem, OUTCOMES[objective], before, after)
        if goal is not None:
            doubt |= _if_known(
                problem, found, Objective(goal.outcome), money, after[goal.outcome], seed
            )
    return Plan(
        objective=objective,
        budget=float(money),
        budget_kind=problem.valuation.budget_kind,
        coverage=problem.coverage(found.start),
        spend=spend,
        cost=sum(spend.values()),
        r0=float(after["r0"].mean()),
        prevalence=float(after["prevalence"].mean()),
        before=problem.today()
        | {name: float(before[name].mean()) for name in ("r0", "prevalence", "cases")},
        effects=effects(problem, found.start, before, after),
        schedule=problem.schedule(found.start),
        optimised=float(np.exp(found.value)),
        marginal_value=found.marginal * float(np.exp(found.value)),
        kkt_residual=found.residual,
        converged=found.converged,
        starts=found.starts,
        starts_agreeing=found.agreeing,
        uncertainty=doubt,
    )


def _uncertainty(
    problem: Problem, outcome: str, before: dict[str, Any], after: dict[str, Any]
) -> dict[str, Any]:
    shown = ("r0", "prevalence", "cases")
    averted = {
        f"{key}_averted": before[key] - after[key] for key in ("cases", "dalys") if key in after
    }
    return {
        "before": {name: interval(before[name]) for name in shown},
        "after": {name: interval(after[name]) for name in shown},
        **plain(averted, interval),
        "chance_r0_below_1": float(np.mean(after["r0"] < 1)),
        "chance_better_than_today": float(np.mean(after[outcome] < before[outcome] * (1 - 1e-4))),
        "optimised_draws": len(problem.rows.planning),
        "reported_draws": len(problem.rows.held_out),
    }


def _if_known(
    problem: Problem,
    found: LocalOptimum,
    goal: Objective,
    money: float,
    planned: np.ndarray,
    seed: int,
) -> dict[str, Any]:
    """How often each intervention is chosen, and the gain from choosing with the truth known."""
    others = problem.starts(money, 8, seed) if isinstance(problem, SteadyProblem) else []
    rows = problem.rows.held_out[:_KNOWN_DRAWS]
    bests = search.each_draws_best(Search(problem, goal, money, [found.start, *others], rows))
    peaks = np.array(
        [
            [
                x.start.point[: len(problem.owners)][problem.owners == n].max()
                for n in range(len(problem.names))
            ]
            for x in bests
        ]
    )
    gains = np.maximum(planned[: len(rows)] - np.exp([each.value for each in bests]), 0)
    return {
        "chosen": dict(zip(problem.names, (peaks > CHOSEN).mean(axis=0).tolist(), strict=True)),
        "value_of_information": float(gains.mean()),
    }


def _with_notes(plan: Plan, problem: Problem) -> Plan:
    return dataclasses.replace(plan, notes=notes_on(plan, problem.model))
