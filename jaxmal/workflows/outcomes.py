"""Cases, deaths, prevalence and cost over the years, differentiably and in batches."""

import contextlib
import dataclasses
import datetime
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmal._core.devices import each_row, each_traced_row
from jaxmal._core.errors import InputError, SolverError, suggestion, within
from jaxmal._core.parameters import is_traced
from jaxmal._core.units import DAYS_PER_YEAR, new_year, to_date, to_moment
from jaxmal.analysis.baseline import BaselineSurvey, KnownPrevalence
from jaxmal.analysis.burden import BurdenRatios
from jaxmal.analysis.history import BURN_IN_DAYS, Past
from jaxmal.analysis.outcomes import BASELINE_PREVALENCE, Outcomes, Request, outcomes_of_row
from jaxmal.analysis.projection import Draws, Run, with_stable_step
from jaxmal.interventions.calendar import months_after
from jaxmal.models.base import Model
from jaxmal.solve.splitting import LONG_STEP
from jaxmal.study.baseline import known_prevalence
from jaxmal.study.study import Study
from jaxmal.workflows.outcome_inputs import (
    checked_ages,
    checked_method,
    checked_test,
    checked_values,
    checked_years,
    months_in,
)
from jaxmal.workflows.subjects import Subject, is_fit, model_through_time

if TYPE_CHECKING:
    import diffrax
    from numpy.typing import ArrayLike

    from jaxmal.solve.methods import Method

# Where a model's dates are traced, its run has steps for this much history besides the burn-in.
_TRACED_HISTORY = 20 * DAYS_PER_YEAR
# The working memory of one row's gradient, for each step.
_BYTES_PER_STEP = 12_000


def outcomes(
    subject: Subject,
    years: int = 3,
    *,
    first_date: "str | datetime.date | None" = None,
    values: "Mapping[str, ArrayLike] | None" = None,
    by: str = "year",
    ages: str | tuple[float, float] | None = None,
    test: str | None = None,
    solver: "diffrax.AbstractSolver[Any] | str | None" = None,
    step: float | None = None,
    patch: str | None = None,
) -> Outcomes:
    """Project cases, severe episodes, deaths, DALYs, prevalence and cost.

    The call works under `jit`, `grad`, `jacfwd` and `vmap`, and is differentiable in all its
    `values` and in a model itself. As in `scenarios`, the model starts at equilibrium two years
    before anything dated happens, and a fit goes through its own past.

    Args:
        subject: A model, a study or a fit. Whatever is uncertain has its central value.
        years: How many years to project.
        first_date: The first day. By default it is the day after a fit's data, or else the
            1 January before the first round, or that of the baseline.
        values: By dotted path, other values for the model's parameters, for "baseline.prevalence"
            and for the ratios under "burden.". Arrays broadcast into a batch. A date is text, or a
            number of days since 1 January 2000. A study's baseline holds in every member of the
            batch, unless mosquito numbers are given. Where there is no `[baseline]`,
            "baseline.prevalence" is of all ages: on the first day if the model has seasons, and
            otherwise before any round.
        by: "year" or "month".
        ages: A range of ages in years, such as (0, 5) or "0.5-14". By default it is everyone.
        test: "microscopy", "rdt" or "pcr". By default prevalence is as the model counts it.
        solver: A diffrax solver, or "adaptive", in place of the fast one that suits the model.
        step: For that solver, as in `simulate`.
        patch: In a model of `Patches`, the one whose residents are counted. By default all are.

    Returns:
        The `Outcomes`. Each has the shape of the batch, and then the years or the months. Values
        that are traced cannot be checked, and give NaN where they cannot be solved. So does a
        traced date over two years before all else that is dated, and a traced model that has a
        round over 20 years before `first_date`.

    Raises:
        InputError: An option or a value is wrong, or the values do not broadcast.
        SolverError: The model cannot be solved, or cannot reach the baseline prevalence.

    Example:
        >>> study = jaxmal.load("configs/deaths-or-cases.toml")
        >>> places = {"baseline.prevalence": jax.numpy.array([0.1, 0.4])}
        >>> found = jaxmal.outcomes(study, 3, first_date="2027-01-01", values=places)
        >>> found.deaths.shape, bool((found.cases[0] < found.cases[1]).all())
        ((2, 3), True)
    """
    whole = model_through_time(subject)
    given, shape = checked_values(whole, values)
    model = whole.without_idle_interventions(keep=given)
    months = months_in(by)
    method = checked_method(solver, step)
    tests = (checked_test(test),)
    ages = checked_ages(model, ages)
    if patch is not None and patch not in (names := model.patch_names()):
        raise InputError(f"patch: the model has no {patch!r}. {suggestion(str(patch), names)}")
    first_day = _first_day(subject, model, first_date)
    edges = months_after(first_day, np.arange(12 * checked_years(years) + 1))
    setting = _setting(subject, model, edges)
    model.require_valid_between(setting.past.start, edges[-1])
    survey, prevalence = _baseline(subject, model, given, first_day)
    past = setting.past
    count = math.prod(shape)
    effects = None if past.effects is None else past.effects.repeat(count, 0)
    rows = Draws(given, effects, None, np.zeros(count))
    # A fit always starts where its own past does.
    earliest = None if is_fit(subject) else _earliest_round(model, given, past.start)

    def request_for(step: "float | Method") -> Request:
        run = Run.of(np.append(past.start, edges), step, past.first_year, tests=tests)
        if setting.traced_start is not None:
            run = dataclasses.replace(run, times=jnp.append(setting.traced_start, edges))
        request = Request(
            model=model,
            ratios=setting.ratios,
            run=run,
            survey=survey and survey.with_step(step),
            prevalence=np.float64(prevalence),
            people_scale=setting.people_scale,
            months=months,
            ages=ages,
            patch=patch,
        )
        return request if earliest is None else request.allowing_rounds_from(earliest)

    if _is_tracing((model, given)):
        # A step cannot be chosen from values that are not known, so error control chooses it.
        if method is None and not model.has_splitting:
            method = checked_method("adaptive", None)
        request = request_for(method or LONG_STEP)
        memory = _BYTES_PER_STEP * sum(request.run.steps)
        projected = each_traced_row(outcomes_of_row, request, rows, memory)
    else:
        projected = _solve_rows(request_for, method, model, rows)
    return jax.tree.map(lambda each: jnp.asarray(each).reshape(*shape, -1), projected)


def _solve_rows(
    request_for: Callable[["float | Method"], Request],
    method: "Method | None",
    model: Model,
    rows: Draws,
) -> Outcomes:
    """Solve rows whose values are known, on every core. A failure's error names its values."""
    tried: list[Outcomes] = []

    def solve(step: "float | Method") -> Outcomes:
        request = request_for(step)
        tried.append(each_row(outcomes_of_row, request, rows, request.run.splits(model)))
        return tried[-1]

    if method is None:
        # Mosquito numbers, which most often limit the step, are then at their highest.
        highest = model.taking({path: each.max(axis=0) for path, each in rows.values.items()})
        with contextlib.suppress(SolverError):
            return with_stable_step(solve, [model, highest], "The model")
    elif np.isfinite(solve(method).cases).all():
        return tried[-1]
    failed = np.argmin(np.isfinite(tried[-1].cases).all(axis=1))
    shown = ", ".join(
        f"{path} = {each[failed]:g}" for path, each in rows.values.items() if each.ndim == 1
    )
    causes = ["Simulate it to see where it goes wrong."]
    if method is not None:
        causes = ["Give the solver a shorter step, or leave `solver` out."]
    if request_for(LONG_STEP).survey is not None:
        causes.insert(0, "It may be that no number of mosquitoes gives the baseline prevalence.")
    where = f" with {shown}" if shown else ""
    raise SolverError(f"The model could not be solved{where}. {' '.join(causes)}")


def _earliest_round(model: Model, values: Mapping[str, Any], start: float) -> float | None:
    """Return the earliest day that a round may have, or None if the rounds keep known dates."""
    dates = [each for path, each in values.items() if path.endswith(".date")]
    if is_traced(model.event_dates()):
        return start + BURN_IN_DAYS
    if not dates:
        return None
    return min([start, *(each.min() for each in dates if not is_traced(each))])


def _is_tracing(tree: Any) -> bool:
    """Return whether a tree is traced, or the call is under `jit`, which traces every result."""
    return is_traced((tree, jax.device_put(0.0)))


class _Setting(NamedTuple):
    """What a study or a fit adds to its model.

    Attributes:
        past: The day on which the run starts, and a fit's good and bad years.
        traced_start: The day on which to start instead, if the model's own dates are traced.
        ratios: The ratios that turn episodes into deaths and DALYs.
        people_scale: For each month, the real people for each one in the model.
    """

    past: Past
    traced_start: Any
    ratios: BurdenRatios
    people_scale: np.ndarray


def _setting(subject: Subject, model: Model, edges: np.ndarray) -> _Setting:
    """Return a subject's past, burden ratios and population, for months with these edges."""
    first_day = float(edges[0])
    unscaled = np.ones(len(edges) - 1)
    if is_fit(subject):
        fitted = subject.fitted
        if first_day < fitted.start:
            raise InputError(f"first_date: the fit begins on {to_date(fitted.start)}.")
        years = [to_moment(day).year for day in edges[:-1]]
        past = fitted.central_past(to_moment(edges[-1] - 1).year)
        scale = fitted.yearly_people_scale(years, subject.study.settings.country.growth)
        return _Setting(past, None, fitted.nuisance.burden, scale)
    if isinstance(subject, Study):
        past = Past.before(subject.first_day(first_day), [model])
        return _Setting(past, None, subject.settings.nuisance.burden, unscaled)
    if not is_traced(dates := model.event_dates()):
        return _Setting(Past.before(first_day, [model]), None, BurdenRatios(), unscaled)
    start = jax.lax.stop_gradient(jnp.minimum(dates.min(), first_day)) - BURN_IN_DAYS
    return _Setting(Past.before(first_day - _TRACED_HISTORY, []), start, BurdenRatios(), unscaled)


def _baseline(
    subject: Subject, model: Model, values: Mapping[str, Any], first_day: float
) -> tuple[BaselineSurvey | None, float]:
    """Return the survey that each member of the batch must match, and its prevalence.

    The survey is None if no value changes what it would find, since the model matches it already.
    """
    section = subject.settings.baseline if isinstance(subject, Study) else None
    abundances = [path for path in model.abundance_paths() if path in values]
    if abundances and BASELINE_PREVALENCE in values:
        raise InputError(f"{abundances[0]}: {BASELINE_PREVALENCE} determines it. Give only one.")
    if BASELINE_PREVALENCE not in values and (section is None or abundances):
        return None, 0.0
    if section is not None:
        known = known_prevalence(section)
    elif is_fit(subject) or is_traced(model.event_dates()):
        raise InputError(f"{BASELINE_PREVALENCE}: needs a study, or a model whose dates are known.")
    else:
        known = KnownPrevalence(
            0.0, day=first_day if model.has_seasons() or model.functions_of_day() else None
        )
    with within("baseline: "):
        survey = BaselineSurvey.of(model, known, values)
    relevant = {BASELINE_PREVALENCE, *survey.model.parameters()} - model.buying_parameters()
    return (survey if relevant & {*values} else None), known.prevalence


def _first_day(subject: Subject, model: Model, date: object) -> float:
    """Return the projection's first day: `date`, or else the default that `outcomes` describes."""
    from jaxmal.analysis.simulation_inputs import first_day_of

    if date is None and is_fit(subject):
        return subject.fitted.end
    day = first_day_of(model, date)
    baseline = subject.settings.baseline if isinstance(subject, Study) else None
    if day is None and baseline is not None and baseline.date is not None:
        return new_year(to_moment(baseline.date).year)
    return day or 0.0
