"""What a plan achieves against today's, on draws that it was not chosen on."""

from typing import Any, cast

import numpy as np

from jaxmal._core.sentences import say
from jaxmal._core.summaries import Interval, interval
from jaxmal.analysis.burden import ADMISSIONS, by_group, care_for, savings
from jaxmal.control.one_place import search
from jaxmal.control.one_place.outcomes import Outcomes, icers
from jaxmal.control.one_place.plan import (
    PAST_THE_TIPPING_POINT,
    Baseline,
    Impact,
    Plan,
    Uncertainty,
)
from jaxmal.control.one_place.problem import Decision, LocalOptimum, Problem
from jaxmal.control.one_place.search import Search
from jaxmal.control.one_place.steady import SteadyProblem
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

    The value of information is worked out only if the plan `spends_budget` on its objective.
    """
    rows = problem.rows.held_out
    spend = problem.spend(optimum.start)
    before = problem.outcomes(None, rows)
    after = problem.outcomes(optimum.start, rows)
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
        coverage=problem.coverage(optimum.start),
        spend=spend,
        cost=sum(spend.values()),
        r0=float(after.r0.mean()),
        prevalence=float(after.prevalence.mean()),
        before=baseline(problem, before),
        effects=impact(problem, optimum.start, before, after),
        schedule=problem.schedule(optimum.start),
        optimised=float(np.exp(optimum.value)),
        marginal_value=optimum.marginal * float(np.exp(optimum.value)),
        kkt_residual=optimum.residual,
        converged=optimum.converged,
        starts=optimum.starts,
        starts_agreeing=optimum.agreeing,
        uncertainty=uncertainty,
        burden=_burden(problem.model, before, after),
        line_items=problem.line_items(optimum.start),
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


def notes_on(plan: Plan, model: Model) -> list[str]:
    """Return the caveats that apply to a plan, as sentences for its reader."""
    notes = []
    if plan.eliminates and plan.cost == 0:
        notes.append(say("R0 is below 1 without spending anything, so nothing is bought."))
    elif plan.eliminates and PAST_THE_TIPPING_POINT not in plan.notes:
        if plan.uncertainty:
            note = say(
                "The budget is more than enough to bring R0 below 1, so this is the cheapest mix "
                "that does so in every posterior draw that it was chosen on."
            )
        else:
            note = say(
                "The budget is more than enough to bring R0 below 1, so this is the cheapest mix "
                "that does. It has no margin: so near R0 = 1, infection takes many years to fade."
            )
        notes.append(note)
    if plan.eliminates and plan.prevalence > 1e-12:
        notes.append(
            say(
                "Imported infections keep malaria present even with R0 below 1. The prevalence "
                "objective spends the rest of the budget on them."
            )
        )
    if plan.target is None and plan.schedule is None and plan.before["cost"] > plan.budget:
        notes.append(
            say(
                "Today's mix costs {cost:,.0f}, which is over the budget.", cost=plan.before["cost"]
            )
        )
    if plan.schedule is not None:
        note = say(
            "Cases after {date:t} count for nothing, which favours early rounds and interventions "
            "that act fast. optimize.years_after counts more years.",
            date=plan.schedule["counted_to"],
        )
        if any(each.titre is not None for each in model.interventions.values()):
            note += " " + say("A vaccine protects for years, so it is the most undervalued.")
        notes.append(note)
    elif model.has_seasons():
        notes.append(
            say("Outcomes are the steady state at the yearly average of mosquito numbers.")
        )
    if plan.schedule is None:
        for name, each in model.interventions.items():
            if each.is_dosed and each.fading and each.effect("renewed_every_years", 1.0) < 1:
                notes.append(
                    say(
                        "In a steady mix, {name} is given all year round. A timed plan, such as "
                        "that of --objective deaths, chooses its season.",
                        name=name,
                    )
                )
    if not plan.converged:
        notes.append(
            say(
                "The KKT residual is {residual:.2g}, so a better mix may lie nearby. Try another "
                "--seed.",
                residual=plan.kkt_residual,
            )
        )
    return notes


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
        cases_averted=interval(before.cases - after.cases),
        chance_r0_below_1=float(np.mean(after.r0 < 1)),
        chance_better_than_today=float(np.mean(better)),
        optimised_draws=len(problem.rows.planning),
        reported_draws=len(problem.rows.held_out),
    )
    if "deaths" in before.burden:
        uncertainty["deaths_averted"] = interval(
            before.draws_of("deaths") - after.draws_of("deaths")
        )
    if "dalys" in before.burden:
        uncertainty["dalys_averted"] = interval(before.draws_of("dalys") - after.draws_of("dalys"))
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
    others = problem.starts(money, 8, seed) if isinstance(problem, SteadyProblem) else []
    rows = problem.rows.held_out[:_EVPI_DRAWS]
    owners = problem.owners
    bests = search.each_draws_best(
        Search(problem, objective, money, [optimum.start, *others], rows)
    )
    coverages = np.array([each.start.point[: len(owners)] for each in bests])
    gains = planned.of(objective)[: len(rows)] - np.exp([each.value for each in bests])
    return Uncertainty(
        chosen={
            name: float(np.mean(coverages[:, owners == index].max(axis=1) > CHOSEN))
            for index, name in enumerate(problem.names)
        },
        value_of_information=float(np.maximum(gains, 0).mean()),
    )
