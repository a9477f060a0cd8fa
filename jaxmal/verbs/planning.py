"""The best mix of measures, for a model or for a fit."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from jaxmal.errors import InputError, within
from jaxmal.models.base import Model
from jaxmal.study.schema import OptimizeSection, parse
from jaxmal.study.study import Study
from jaxmal.verbs.loading import model_of

if TYPE_CHECKING:
    from jaxmal.control.plan import Plan
    from jaxmal.results.fit import Fit

_NOTABLE_RATIO = 1.5
_ROUNDS_LEFT_OUT = "This is a steady mix: the study's rounds are left out, of today's mix too."


def optimize(
    study: Study | Model,
    fit: "Fit | None" = None,
    *,
    budget: float | None = None,
    objective: str | None = None,
    seed: int = 0,
) -> "Plan":
    """The coverages that minimise R0 or endemic prevalence within a yearly budget.

    The budget pays for the whole mix, today's coverage included. If it is more than enough to
    eliminate, the result is the cheapest mix that does.

    Args:
        study: It supplies the measures and, unless they are given here, the budget and objective.
        fit: Plan for the fitted place in place of the study's model, minimising the posterior mean.
        budget: A year, for the whole population.
        objective: "r0" or "prevalence".
        seed: For the starting points.
    """
    study = Study.of(study) if isinstance(study, Model) else study
    money, goal = planning_goal(study, budget, objective)
    fit = None if fit is None else fit.today()
    model = model_of(study) if fit is None else _with_measures(fit, study)
    from jaxmal.control.mix import best_mix

    if fit is None:
        plan = best_mix(model.steady(), money, goal, seed=seed)
        notes = [_ROUNDS_LEFT_OUT] if model.has_rounds() else []
        return dataclasses.replace(plan, notes=[*notes, *plan.notes])
    model, draws, notes = _fitted_draws(fit, study, model)
    people = float(model.system().population())
    real_people = people if fit.data.population is None else float(fit.data.population[-1])
    plan = best_mix(model, money, goal, draws, real_people / people, seed)
    notes = [
        f"This is for the fit to {fit.data.location}, with {real_people:,.0f} people, in a "
        "typical year of the fitted span. The measures' effects and costs are the study's, and "
        "the intervals hold no doubt about them.",
        *notes,
    ]
    fitted = fit.summary["estimates"]["prevalence"]["median"]
    if not 1 / _NOTABLE_RATIO < plan.before["prevalence"] / fitted < _NOTABLE_RATIO:
        notes.append(
            f"Today's prevalence here is where a typical year would settle in the end, not the "
            f"{fitted:.2%} of the fitted span. Near R0 = 1 the two can be far apart, so rely on "
            "the mix more than on these levels."
        )
    if not fit.converged:
        notes.insert(0, "The fit did not converge, so this plan is not to be trusted.")
    return dataclasses.replace(plan, notes=[*notes, *plan.notes])


def planning_goal(study: Study, budget: float | None, objective: str | None) -> tuple[float, str]:
    settings = study.settings
    chosen = {"budget": None if budget is None else float(budget), "objective": objective}
    given = {name: value for name, value in chosen.items() if value is not None}
    goal = parse(OptimizeSection, settings.optimize.model_dump() | given)
    if not study.model.interventions:
        raise InputError(f"{settings.source}: has no [interventions.NAME] to choose among.")
    for name, measure in study.model.interventions.items():
        with within(f"{settings.source}: "):
            measure.require_steady(name)
    if goal.budget is None:
        raise InputError(
            f"{settings.source}: has no budget. Give --budget, or one under [optimize]."
        )
    return goal.budget, goal.objective


def _with_measures(fit: "Fit", study: Study) -> Model:
    """Measures that were in use during the fit stay, unless the study redefines them."""
    in_use = fit.model.without_idle_measures().interventions
    offered = study.model.as_of(str(fit.data.end[-1] + 1)).interventions
    with within(f"{study.settings.source}, on the fitted model: "):
        # The fit's order comes first, since the order of slots is part of the fitted model.
        return fit.model.steady().with_measures({**in_use, **offered})


def _fitted_draws(
    fit: "Fit", study: Study, model: Model
) -> tuple[Model, dict[str, np.ndarray], list[str]]:
    from jaxmal.analysis.batches import over_parameters
    from jaxmal.analysis.reproduction import r0

    fixed, known, notes = study.settings.fixed, model.parameters(), []
    draws = {path: each for path, each in fit.draws().items() if path in known}
    draws = {p: each for p, each in draws.items() if not (p in fixed and "interventions." in p)}
    abundance = model.abundance_path()
    if abundance is not None:
        level = {abundance: np.full(fit.posterior["posterior"]["r0"].size, known[abundance])}
        draws = level | draws
        fitted_r0 = over_parameters(r0, fit.model, level | fit.draws())
        ratio = fitted_r0 / over_parameters(r0, model, draws)
        if not np.allclose(ratio, 1, rtol=1e-6):
            # The counts arose under today's measures, so applying them again would count twice.
            draws[abundance] = draws[abundance] * ratio
            notes.append(
                "Today's measures in the study differ from those in the fit. Mosquito numbers "
                f"were scaled by {np.median(ratio):.3g} so that they still give the fitted R0. "
                "Fitting with this study is more exact."
            )
    what_if = study.what_if()
    draws = {path: each for path, each in draws.items() if path not in what_if}
    return model.replace(what_if), draws, notes
