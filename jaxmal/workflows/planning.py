"""The best plan, and the best at each budget, for a model or for a fit."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.summaries import plain
from jaxmal.models.base import Model
from jaxmal.study.schema import PlanSettings
from jaxmal.study.study import Study
from jaxmal.workflows.problems import money_of, plan_settings, problem_for

if TYPE_CHECKING:
    from jaxmal.control.plan import Plan
    from jaxmal.control.problem import Problem
    from jaxmal.results.fit import Fit
    from jaxmal.results.tables import Frontier

_NOTABLE_RATIO = 1.5
_PROBABILITY = 0.9
_MOST_BUDGETS = 1000


def optimize(
    study: Study | Model,
    fit: "Fit | None" = None,
    *,
    budget: float | None = None,
    objective: str | None = None,
    total_budget: float | None = None,
    years: int | None = None,
    worst: float | None = None,
    target: Mapping[str, float] | None = None,
    probability: float | None = None,
    seed: int = 0,
) -> "Plan":
    """The plan that does most for a budget, or the cheapest that reaches a target.

    The budget pays for the whole mix, today's coverage included. What is not given here comes from
    the study's `[optimize]`, which has further settings.

    Args:
        study: It supplies the interventions.
        fit: Plan for the fitted place in place of the study's model.
        budget: A year, for the whole population.
        objective: "r0" or "prevalence" for a steady mix; "cases" for rounds and their dates.
        total_budget: For "cases": over all the years, in place of a yearly one.
        years: For "cases": how many to plan. By default 3.
        worst: With a fit: minimise the mean of this worst share of the draws (CVaR), not of all.
        target: In place of a budget: {"r0": 1}, {"prevalence": 0.05} or {"cut": 0.5} in cases.
        probability: With a fit: the posterior probability of reaching it. By default 0.9.
        seed: For the starting points, and the years to come.
    """
    study = Study.of(study) if isinstance(study, Model) else study
    given: dict[str, Any] = {
        "budget": budget,
        "objective": objective,
        "total_budget": total_budget,
        "years": years,
    }
    given |= {"worst": worst, "target": target and dict(target), "probability": probability}
    settings = plan_settings(study, given, fit is not None)
    from jaxmal.control.choosing import Target, best_plan, cheapest_plan

    problem, notes = problem_for(
        study, fit, settings, seed, (64, 128 if settings.objective == "cases" else 1000)
    )
    if settings.target is None:
        plan = best_plan(
            problem, settings.objective, settings.worst, money_of(settings) or 0.0, seed
        )
    else:
        aim = Target(*next(iter(settings.target.items())), settings.probability or _PROBABILITY)
        plan = cheapest_plan(problem, aim, seed)
    notes = [*notes_on_fit(fit, study, problem, settings, plan.before), *notes, *plan.notes]
    return dataclasses.replace(plan, notes=notes)


def frontier(
    study: Study | Model,
    fit: "Fit | None" = None,
    *,
    budgets: Sequence[float] | None = None,
    steps: int | None = None,
    objective: str | None = None,
    years: int | None = None,
    worst: float | None = None,
    seed: int = 0,
) -> "Frontier":
    """The best outcome at each budget, and the order in which interventions enter.

    `budgets` are a year's, or totals if the study has a `total_budget`. By default they run from
    the least that is allowed to twice the study's, in `steps` even steps: 20, or 8 for "cases".
    The other arguments are those of `optimize`.
    """
    study = Study.of(study) if isinstance(study, Model) else study
    unaimed = study.changed(optimize=study.settings.optimize.model_copy(update={"target": None}))
    settings = plan_settings(
        unaimed, {"objective": objective, "years": years, "worst": worst}, fit is not None, False
    )
    if budgets is not None:
        amounts = np.unique(np.asarray(budgets, dtype=float))
        if not (0 < len(amounts) <= _MOST_BUDGETS and amounts[0] >= 0 and np.isfinite(amounts[-1])):
            raise InputError(
                f"budgets: give 1 to {_MOST_BUDGETS:,} amounts, none of them negative."
            )
    from jaxmal.control.frontier import frontier as trace
    from jaxmal.results.tables import Frontier

    timed = settings.objective == "cases"
    problem, notes = problem_for(study, fit, settings, seed, (16, 64) if timed else (32, 200))
    if budgets is None:
        count = min(max(steps or (8 if timed else 20), 1), _MOST_BUDGETS)
        problem.require_affordable(problem.most_money())
        least = problem.least_money()
        most = min(2 * (money_of(settings) or np.inf), problem.most_money())
        amounts = np.unique(
            np.linspace(least, most if most > least else problem.most_money(), 1 + count)
        )
    found = trace(problem, settings.objective, settings.worst, amounts.tolist(), seed)
    return Frontier(
        **plain(found),
        notes=[*notes_on_fit(fit, study, problem, settings, found["before"]), *notes],
    )


def notes_on_fit(
    fit: "Fit | None",
    study: Study,
    problem: "Problem",
    settings: PlanSettings,
    before: Mapping[str, Any],
) -> list[str]:
    if fit is None:
        return []
    timed, notes = settings.objective == "cases", []
    if not fit.converged:
        notes.append("The fit did not converge, so this plan is not to be trusted.")
    notes.append(
        f"This is for the fit to {fit.data.location}, with {problem.people:,.0f} people, "
        f"{'from its latest state' if timed else 'in a typical year of the fitted span'}."
    )
    notes += caveats(study, settings.objective)
    fitted = fit.summary["estimates"]["prevalence"]["median"]
    if not timed and not 1 / _NOTABLE_RATIO < before["prevalence"] / fitted < _NOTABLE_RATIO:
        notes.append(
            f"Today's prevalence here is where a typical year would settle in the end, not the "
            f"{fitted:.2%} of the fitted span. Near R0 = 1 the two can be far apart, so rely on "
            "the mix more than on these levels, or plan with --objective cases."
        )
    return notes


def caveats(study: Study, objective: str) -> list[str]:
    """Of any plan for a fit."""
    meaning = "A plan counts all cases, recorded or not."
    if objective != "cases":
        meaning += (
            " Its figures are where malaria would settle if the mix were kept up, which can take "
            "many years. For the next few, plan with --objective cases."
        )
    doubt = (
        "The intervals hold doubt about an intervention's effect only where it has a prior."
        if any(path.startswith("interventions.") for path in study.settings.priors)
        else "Effects and costs are fixed, so the intervals leave out their uncertainty."
    )
    return [meaning, doubt]
