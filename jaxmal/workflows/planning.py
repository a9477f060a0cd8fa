"""The best plan, and the best at each budget, for a model or for a fit."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say, translatable
from jaxmal.control.one_place.plan import Baseline, Plan
from jaxmal.control.settings import TIMED_OBJECTIVES, PlanSettings
from jaxmal.models.base import Model
from jaxmal.study.planning import plan_settings
from jaxmal.study.study import Study

if TYPE_CHECKING:
    import optax

    from jaxmal.control.one_place.frontier import Frontier
    from jaxmal.control.one_place.problem import Problem
    from jaxmal.results.fit import Fit

_ONLY_EFFECTS = translatable(
    "The intervals allow for interventions to work as well or as badly as their trials suggest. "
    "With no fit, all else but the ratios of severe illness and death is taken as known."
)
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
    optimizer: "optax.GradientTransformation | None" = None,
) -> Plan:
    """Find the plan that does most for a budget, or the cheapest that reaches a target.

    The budget pays for the whole mix, today's coverage included. What is not given here comes from
    the study's `[optimize]`, which has further settings.

    Args:
        study: A study or a model. It supplies the interventions.
        fit: Plan for this fitted place, in place of the study's model.
        budget: The money for a year, for the whole population.
        objective: "r0" or "prevalence" gives a steady mix. "cases", "deaths" or "dalys" gives a
            timed plan, of rounds with dates.
        total_budget: For a timed plan, the money over all the years, in place of a yearly budget.
        years: How many years a timed plan has. By default there are 3.
        worst: With a fit, minimise the mean of this worst share of the draws (CVaR).
        target: In place of a budget, {"r0": 1}, {"prevalence": 0.05} or {"cut": 0.5}. A cut is in
            cases, unless the objective is deaths or DALYs.
        probability: With a fit, the probability of reaching the target. By default it is 0.9.
        seed: It sets the starting points, and the good and bad years to come.
        optimizer: Any Optax optimiser, to descend from each start in place of the built-in
            methods, which are usually faster. It is given the projected gradient of the log of
            the objective, and its updates are cut whenever they stop gaining.

    Returns:
        The `Plan`. Look at `converged` and `notes` before using it.

    Raises:
        InputError: There is no budget or no intervention, or the limits clash.
        SolverError: The model cannot be solved under any plan.

    Example:
        >>> import optax
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> plan = jaxmal.optimize(study, budget=5000, optimizer=optax.adam(0.05))
        >>> plan.converged, round(plan.cost), plan.prevalence < plan.before["prevalence"]
        (True, 5000, True)
    """
    study = Study.of(study) if isinstance(study, Model) else study
    given: dict[str, Any] = {"budget": budget, "total_budget": total_budget, "years": years}
    given |= {"objective": objective, "worst": worst, "probability": probability}
    settings = plan_settings(study, given | {"target": target and dict(target)}, fit is not None)
    from jaxmal.control.one_place.choosing import Target, best_plan, cheapest_plan
    from jaxmal.control.one_place.draws import DrawCounts
    from jaxmal.control.optimisers.optax_loop import require_optimizer
    from jaxmal.workflows.problems import problem_for

    if optimizer is not None:
        require_optimizer(optimizer)
    # The most draws to optimise on, and to report on.
    most = DrawCounts(64, 128 if settings.timed else 1000)
    problem, notes = problem_for(study, fit, settings, seed, most)
    problem.optimizer = optimizer
    if settings.target is None:
        plan = best_plan(problem, settings.objective, settings.worst, settings.money or 0.0, seed)
    else:
        aim = Target(*next(iter(settings.target.items())), settings.probability or _PROBABILITY)
        plan = cheapest_plan(problem, settings.objective, aim, seed)
    basis = _notes_on_fit(fit, study, problem, settings, plan.before)
    return dataclasses.replace(plan, notes=[*basis, *notes, *plan.notes, *problem.model.caveats()])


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
    """Find the best plan at each budget, and the order in which interventions enter.

    Args:
        study: As for `optimize`, like the arguments that are not listed.
        budgets: Each is for a year, or a total if the study has a `total_budget`. By default they
            run from the least that is allowed to twice the study's budget.
        steps: How many even steps those default budgets take: 20, or 8 for a timed plan.

    Returns:
        The `Frontier`, with the ICER of each step.

    Raises:
        InputError: As for `optimize`, or a budget is negative.
        SolverError: As for `optimize`.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> table = jaxmal.frontier(study, budgets=[0, 2000, 4000]).to_frame()
        >>> table["prevalence"].is_monotonic_decreasing
        True
    """
    study = Study.of(study) if isinstance(study, Model) else study
    given = {"objective": objective, "years": years, "worst": worst}
    settings = plan_settings(study, given, fit is not None, budgeted=False, targeted=False)
    if budgets is not None:
        budgets = np.unique(np.asarray(budgets, dtype=float)).tolist()
        if not (0 < len(budgets) <= _MOST_BUDGETS and budgets[0] >= 0 and np.isfinite(budgets[-1])):
            raise InputError(
                f"budgets: give 1 to {_MOST_BUDGETS:,} amounts, none of them negative."
            )
    from jaxmal.control.one_place.draws import DrawCounts
    from jaxmal.control.one_place.frontier import even_budgets, trace_frontier
    from jaxmal.workflows.problems import problem_for

    most = DrawCounts(16, 64) if settings.timed else DrawCounts(32, 200)
    problem, notes = problem_for(study, fit, settings, seed, most)
    if budgets is None:
        count = min(max(steps or (8 if settings.timed else 20), 1), _MOST_BUDGETS)
        budgets = even_budgets(problem, settings.money, count)
    curve = trace_frontier(problem, settings.objective, settings.worst, budgets, seed)
    basis = _notes_on_fit(fit, study, problem, settings, curve.before)
    return dataclasses.replace(curve, notes=[*basis, *notes, *problem.model.caveats()])


def _notes_on_fit(
    fit: "Fit | None",
    study: Study,
    problem: "Problem",
    settings: PlanSettings,
    before: Baseline,
) -> Iterator[str]:
    """Yield the notes that say what a plan rests on. `before` is the state with today's mix."""
    if fit is None:
        if problem.model.uncertain_effects():
            yield _ONLY_EFFECTS
        return
    timed = settings.timed
    if not fit.converged:
        yield say("The fit did not converge, so this plan is not to be trusted.")
    level = (
        say("at today's level of transmission")
        if fit.fitted.nuisance.variation.is_random_walk
        else say("in a typical year of the fitted span")
    )
    yield say(
        "This is for the fit to {place}, with {people:,.0f} people, {basis:t}.",
        place=fit.data.location,
        people=problem.people,
        basis=say("from its latest state") if timed else level,
    )
    yield from caveats(study, problem.model, settings.objective)
    fitted = fit.summary["estimates"]["prevalence"]["median"]
    if not timed and not 1 / _NOTABLE_RATIO < before["prevalence"] / fitted < _NOTABLE_RATIO:
        yield say(
            "Today's prevalence here is where a typical year would settle in the end, not the "
            "{fitted:.2%} of the fitted span. Near R0 = 1 the two can be far apart, so rely on "
            "the mix more than on these levels, or plan with --objective cases.",
            fitted=fitted,
        )


def caveats(study: Study, model: Model, objective: str) -> list[str]:
    """Return the notes on what any plan for a fit counts, and on what its intervals leave out."""
    meaning = say("A plan counts all cases, recorded or not.")
    if objective not in TIMED_OBJECTIVES:
        meaning += " " + say(
            "Its figures are where malaria would settle if the mix were kept up, which can take "
            "many years. For the next few, plan with --objective cases."
        )
    uncertainty = (
        say("An intervention's effect is uncertain in these intervals only if it has a prior.")
        if any(path.startswith("interventions.") for path in study.settings.priors)
        else say("Effects and costs are fixed, so the intervals leave out their uncertainty.")
    )
    if model.uncertain_effects():
        uncertainty = say(
            "The intervals allow for interventions to work as well or as badly as their trials "
            "suggest. Other effects are uncertain only if they have a prior, and costs are fixed."
        )
    return [meaning, uncertainty]
