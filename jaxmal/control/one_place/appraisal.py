"""What a plan achieves against today's, which is the study's own coverages and rounds.

It is judged on held-out draws: those of the posterior that it was not chosen on.

A total of illness is [draws, 1 + repeats]. The first column has the ratios that turn episodes into
deaths at their central values, and gives the mean. The repeats draw them, and give the interval.
"""

from typing import Any, cast

import numpy as np

from jaxmal._core.summaries import Interval, interval
from jaxmal.analysis.burden import ADMISSIONS, by_group, care_for, savings
from jaxmal.control.one_place import search
from jaxmal.control.one_place.outcomes import Outcomes, icers
from jaxmal.control.one_place.plan import Baseline, Impact, Plan, Uncertainty
from jaxmal.control.one_place.problem import Decision, LocalOptimum, Problem
from jaxmal.control.one_place.search import Search
from jaxmal.control.risk import Objective
from jaxmal.interventions.costs import Item
from jaxmal.models.base import Model

# Less coverage than this is not a choice of the intervention.
CHOSEN = 0.01
_EVPI_DRAWS = 32


def appraise(
    problem: Problem, optimum: LocalOptimum, name: str, money: float, seed: int, spends_budget: bool
) -> Plan:
    """Evaluate an optimum on the held-out draws, against today's plan, as a `Plan`.

    `name` is the objective's, and `money` is the budget. The optimum's `value` is the log of the
    objective, and `marginal` is its fall for one more unit of money. `spends_budget` is false for
    the cheapest plan that meets a goal, which gets no value of information.
    """
    rows = problem.rows.held_out
    spend = problem.spend(optimum.plan)
    before = problem.outcomes(None, rows)
    after = problem.outcomes(optimum.plan, rows)
    objective = Objective.named(name)
    uncertainty = None
    if len(rows) > 1:
        uncertainty = _uncertainty(problem, objective, before, after)
        if spends_budget:
            uncertainty |= _with_perfect_information(
                problem, optimum, objective, money, after, seed
            )
    return Plan(
        objective=name,
        budget=float(money),
        budget_kind=problem.valuation.budget_kind,
        coverage=problem.coverage(optimum.plan),
        spend=spend,
        cost=sum(spend.values()),
        r0=float(after.r0.mean()),
        prevalence=float(after.prevalence.mean()),
        before=baseline(problem, before),
        effects=impact(problem, optimum.plan, before, after),
        schedule=problem.schedule(optimum.plan),
        optimised=float(np.exp(optimum.value)),
        marginal_value=optimum.marginal * float(np.exp(optimum.value)),
        kkt_residual=optimum.residual,
        converged=optimum.converged,
        starts=optimum.starts,
        starts_agreeing=optimum.agreeing,
        uncertainty=uncertainty,
        burden=_burden(problem.model, before, after),
        line_items=problem.line_items(optimum.plan),
        savings=_savings(problem, before, after),
    )


def baseline(problem: Problem, before: Outcomes) -> Baseline:
    """Summarise today's plan and its outcomes."""
    today = problem.today()
    summary = Baseline(
        coverage=today.coverage,
        cost=today.cost,
        discounted_cost=today.discounted_cost,
        r0=float(before.r0.mean()),
        prevalence=float(before.prevalence.mean()),
        cases=float(before.cases.mean()),
    )
    return cast(Baseline, summary | {k: float(x[:, 0].mean()) for k, x in before.totals().items()})


def impact(problem: Problem, plan: Decision, before: Outcomes, after: Outcomes) -> Impact:
    """Return a plan's added cost, the illness that it leaves and averts, and its ICERs."""
    added = problem.discounted_cost(plan) - problem.today().discounted_cost
    effects: dict[str, float | None] = {"added_cost": added}
    for name, left in after.totals().items():
        averted = before.totals()[name] - left
        effects |= {name: float(left[:, 0].mean()), f"{name}_averted": float(averted[:, 0].mean())}
    effects |= {
        f"cost_per_{unit}_averted": icer for unit, icer in icers(added, before, after).items()
    }
    if saved := _savings(problem, before, after):
        effects["savings"] = sum(each["cost"] for each in saved)
    return cast(Impact, effects)


def averted_interval(name: str, before: Outcomes, after: Outcomes) -> Interval:
    """Return the median and the 90% interval of the "cases", "deaths" or "dalys" averted."""
    return interval(before.draws_of(name) - after.draws_of(name))


def _savings(problem: Problem, before: Outcomes, after: Outcomes) -> list[Item]:
    """Return the line items of the care that a plan averts."""
    admissions = None
    if ADMISSIONS in before.burden:
        admissions = (before.burden[ADMISSIONS] - after.burden[ADMISSIONS])[:, 0].mean(0).sum()
    care = care_for(problem.model, (before.cases - after.cases).mean(), admissions)
    return savings(care, problem.valuation.prices)


def _burden(model: Model, before: Outcomes, after: Outcomes) -> dict[str, Any]:
    """Summarise the burden before, after and averted, each by group and outcome."""
    averted = {name: each - after.burden[name] for name, each in before.burden.items()}
    parts = {"before": before.burden, "after": after.burden, "averted": averted}
    return {key: by_group(model, each) for key, each in parts.items() if each}


def _uncertainty(
    problem: Problem, objective: Objective, before: Outcomes, after: Outcomes
) -> Uncertainty:
    """Summarise the spread over draws: intervals, and the chances of success."""

    def intervals(outcomes: Outcomes) -> dict[str, Interval]:
        return {name: interval(getattr(outcomes, name)) for name in ("r0", "prevalence", "cases")}

    better = after.of(objective) < before.of(objective) * (1 - 1e-4)
    uncertainty = Uncertainty(
        before=intervals(before),
        after=intervals(after),
        cases_averted=averted_interval("cases", before, after),
        chance_r0_below_1=float(np.mean(after.r0 < 1)),
        chance_better_than_today=float(np.mean(better)),
        optimised_draws=len(problem.rows.planning),
        reported_draws=len(problem.rows.held_out),
    )
    if "deaths" in before.burden:
        uncertainty["deaths_averted"] = averted_interval("deaths", before, after)
    if "dalys" in before.burden:
        uncertainty["dalys_averted"] = averted_interval("dalys", before, after)
    return uncertainty


def _with_perfect_information(
    problem: Problem,
    optimum: LocalOptimum,
    objective: Objective,
    money: float,
    planned: Outcomes,
    seed: int,
) -> Uncertainty:
    """Plan for each draw as if it were known to be true, and summarise those plans.

    Returns how often each intervention is chosen, and the mean gain over the actual plan (EVPI).
    """
    others = problem.starts(money, 8, seed) if problem.is_steady else []
    rows = problem.rows.held_out[:_EVPI_DRAWS]
    # A plan's point begins with its coverages, and `owners` numbers the intervention of each.
    owners = problem.owners
    bests = search.each_draws_best(Search(problem, objective, money, [optimum.plan, *others], rows))
    coverages = np.array([each.plan.point[: len(owners)] for each in bests])
    gains = planned.of(objective)[: len(rows)] - np.exp([each.value for each in bests])
    return Uncertainty(
        chosen={
            name: float(np.mean(coverages[:, owners == index].max(axis=1) > CHOSEN))
            for index, name in enumerate(problem.names)
        },
        value_of_information=float(np.maximum(gains, 0).mean()),
    )
