"""Illness, prevalence and cost by period, for one set of values, as a pure function.

This is the core of `jaxmal.outcomes`. A row is one set of values in a batch, and a `Run` says when
and how to solve. The burn-in is the years before the first period, in which the model settles into
its seasons. A stratum is the people with one combination of personal interventions.
"""

import dataclasses
import math
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar, array_module, is_traced
from jaxmal._core.programs import program
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.baseline import BaselineSurvey
from jaxmal.analysis.burden import BurdenRatios, weights_of
from jaxmal.analysis.history import BURN_IN_DAYS
from jaxmal.analysis.projection import Draws, Run, project
from jaxmal.interventions.costs import cost_by_period
from jaxmal.interventions.strata import is_personal
from jaxmal.models.base import Model
from jaxmal.models.system import CASES

# Beside the model's own paths, a row may give this one, and burden ratios under this prefix.
BASELINE_PREVALENCE = "baseline.prevalence"
BURDEN = "burden."
# Added to a steady coverage, and to a round's. Risk per person is undefined in an empty stratum,
# so the gradient at a coverage of exactly 0 would miss the first users.
_FEW_USERS, _FEW_NEW_USERS = 1e-10, 1e-8
_PARTS_OF_A_MONTH = 30


class Outcomes(NamedTuple):
    """What `jaxmal.outcomes` gives. Each array has the shape of the batch, and then the periods.

    Attributes:
        cases: All clinical episodes, recorded or not.
        severe: Severe episodes, or None if the model has no severe illness.
        deaths: Deaths from malaria, or None if the model has no severe illness and no
            `burden.deaths_per_case`.
        dalys: Disability-adjusted life years, or None where `deaths` is.
        prevalence: The share of people who are positive, as a mean over the period.
        cost: What the interventions cost.
    """

    cases: Array
    severe: Array | None
    deaths: Array | None
    dalys: Array | None
    prevalence: Array
    cost: Array


class Request(eqx.Module):
    """What every row of a batch shares.

    Attributes:
        run: The run, which reads one diagnostic test. Its first interval is the burn-in, which the
            results leave out, and the others are the months wanted.
        survey: How the baseline is read, if mosquito numbers must be solved for it in each row.
        prevalence: The baseline prevalence, for a row that has none of its own.
        people_scale: For each month, the real people for each one in the model.
        months: The number of months in a period.
        ages: The range of ages that is wanted, or None for everyone.
        earliest_round: If rows have dates of their own, the earliest for which there are steps.
        patch: The patch whose residents are wanted, or None for everyone.
    """

    model: Model
    ratios: BurdenRatios
    run: Run
    survey: BaselineSurvey | None
    prevalence: Scalar
    people_scale: Numbers
    months: int = eqx.field(static=True)
    ages: tuple[float, float] | None = eqx.field(static=True)
    earliest_round: Scalar | None = None
    patch: str | None = eqx.field(static=True, default=None)

    def allowing_rounds_from(self, day: float) -> Self:
        """Let each row start sooner, if it moves a round into the burn-in, as far as this day."""
        longer = self.with_each_run(lambda run: _with_steps_from(run, day))
        return dataclasses.replace(longer, earliest_round=np.float64(day))

    def with_each_run(self, change: Callable[[Run], Run]) -> Self:
        """Apply a change to the main run, and to the survey's if it has one."""
        run, survey = change(self.run), self.survey
        if survey is not None and survey.run is not None:
            survey = dataclasses.replace(survey, run=change(survey.run))
        return dataclasses.replace(self, run=run, survey=survey)


@program(tuned=True)
def outcomes_of_row(request: Request, row: Draws) -> Outcomes:
    """Return the outcomes under one row's values. They are NaN if it cannot be solved."""
    model = request.model.taking(row.values)
    usable = jnp.ones(())
    if request.earliest_round is not None:
        # An earlier round would stretch the steps, and give a wrong answer with no sign of it.
        too_early = model.event_dates().min() < request.earliest_round
        usable = jnp.where(too_early, jnp.nan, 1.0)
        request = request.with_each_run(lambda run: _before_every_round(run, model))
    run, survey = request.run, request.survey
    if survey is not None:
        wanted = row.values.get(BASELINE_PREVALENCE, request.prevalence)
        inside = _with_no_empty_stratum(model).parameters()
        changed = {path: inside[path] for path in row.values if path in inside}
        model = model.scale_abundance(survey.factor(changed, wanted))
    projection = project(_with_no_empty_stratum(model).counting_severe(), run, row.effects)
    # Rounding can leave a count just under zero, where malaria has died out.
    projection = jax.tree.map(lambda each: jnp.where(each < 0, 0.0, each) * usable, projection)

    edges = run.times[1:]
    people = jnp.array([*model.people_by_group().values()])
    shares = model.age_shares(*request.ages) if request.ages else jnp.ones(len(people))
    if request.patch is not None:
        shares = shares * model.groups_in(request.patch)

    def by_period(monthly: Any) -> Array:
        """Add up [months, groups] over the ages that are wanted, and then over each period."""
        return (request.people_scale * jnp.dot(monthly, shares)).reshape(-1, request.months).sum(1)

    row_ratios = {
        path.removeprefix(BURDEN): value
        for path, value in row.values.items()
        if path.startswith(BURDEN)
    }
    counts = projection.counts[1:]
    weights = weights_of(model, request.ratios.with_fields(**row_ratios))
    severe, deaths, dalys = (
        by_period((weights[name] * counts).sum(axis=1)) if name in weights else None
        for name in ("severe", "deaths", "dalys")
    )
    person_days = by_period(jnp.outer(jnp.diff(edges), people))
    return Outcomes(
        cases=by_period(counts[:, CASES]),
        severe=severe,
        deaths=deaths,
        dalys=dalys,
        prevalence=by_period(projection.days_positive[0][1:]) / person_days,
        cost=by_period(_cost_by_month(model, edges)),
    )


def _cost_by_month(model: Model, edges: Numbers) -> Numbers:
    """Return the interventions' cost as [months, groups].

    A coverage that is a function of the day is paid for about day by day.
    """
    if not any(path.endswith(".coverage") for path in model.functions_of_day()):
        return cost_by_period(model, edges)
    days = jnp.linspace(edges[:-1], edges[1:], _PARTS_OF_A_MONTH + 1, axis=1)
    spans = jnp.stack([days[:, :-1].ravel(), days[:, 1:].ravel()], axis=1)
    costs = jax.vmap(lambda span: cost_by_period(model.on_day(span.mean()), span)[0])(spans)
    return costs.reshape(len(days), _PARTS_OF_A_MONTH, -1).sum(axis=1)


def _years_sooner(run: Run, earliest_round: Scalar) -> Any:
    """Count the whole years by which a run must start sooner, for a year's burn-in by this date."""
    xp = array_module((run.times, earliest_round))
    return xp.ceil(xp.maximum(run.times[0] + BURN_IN_DAYS / 2 - earliest_round, 0) / DAYS_PER_YEAR)


def _before_every_round(run: Run, model: Model) -> Run:
    """Move a run's start back by whole years, to at least a year before any dated event."""
    years = _years_sooner(run, jax.lax.stop_gradient(model.event_dates().min()))
    return dataclasses.replace(run, times=jnp.asarray(run.times).at[0].add(-years * DAYS_PER_YEAR))


def _with_steps_from(run: Run, earliest_round: float) -> Run:
    """Add to a run's first interval the steps that a start before this round would need."""
    if is_traced(run.times):
        return run
    longer = 1 + DAYS_PER_YEAR * _years_sooner(run, earliest_round) / (run.times[1] - run.times[0])
    return dataclasses.replace(run, steps=(math.ceil(run.steps[0] * longer), *run.steps[1:]))


def _with_no_empty_stratum(model: Model) -> Model:
    """Move each personal intervention's coverages just inside 0 and 1, for their gradients."""

    def inside(holder: Any, few: float) -> Any:
        return holder.with_fields(coverage=few + (1 - 10 * few) * holder.coverage)

    changed = OrderedDict(model.interventions)
    for name, intervention in model.interventions.items():
        if is_personal(intervention) and not intervention.is_medicine:
            rounds = tuple(inside(x, _FEW_NEW_USERS) for x in intervention.rounds)
            changed[name] = inside(intervention, _FEW_USERS).with_fields(rounds=rounds)
    return model.with_fields(interventions=changed)
