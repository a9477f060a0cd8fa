"""The planning problem that a study sets, for its own model or for a fit.

A steady problem chooses one lasting coverage for each intervention, and a timed one chooses rounds
and their dates. "Rows" are indices among a fit's posterior draws. A `split` divides the draws: a
plan is optimised on `planning`, must meet a target on `sizing`, which begins with those, and is
reported on `held_out`. `what_if` has the values that `--set` changed.
"""

import datetime
import functools
from typing import TYPE_CHECKING

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.sentences import translatable
from jaxmal._core.units import DAYS_PER_YEAR, new_year, to_date, to_day, to_moment
from jaxmal.analysis.history import Past
from jaxmal.analysis.overview import CHANGES_HELD
from jaxmal.control.one_place.draws import DrawCounts, DrawSplit, split_draws
from jaxmal.control.one_place.outcomes import Valuation
from jaxmal.control.one_place.problem import Problem
from jaxmal.control.one_place.steady import SteadyProblem
from jaxmal.control.one_place.timed import Horizon, TimedProblem
from jaxmal.control.settings import PlanSettings
from jaxmal.inference import continuation, effects
from jaxmal.models.base import Model
from jaxmal.study.baseline import draws_without_fit
from jaxmal.study.study import Study
from jaxmal.workflows.burden import burden_weights
from jaxmal.workflows.continuing import adapted, carry_forward
from jaxmal.workflows.subjects import model_of, model_through_time

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit

_ROUNDS_LEFT_OUT = translatable(
    "This is a steady mix: the study's rounds are left out, of today's mix too."
)
_CHANGES_LEFT_OUT = translatable(
    "This is a steady mix, so each parameter is at its own value. A timed plan, such as that of "
    "--objective cases, follows the changes over time."
)


def problem_for(
    study: Study,
    fit: "Fit | None",
    settings: PlanSettings,
    seed: int,
    most: DrawCounts,
    shared_seed: int | None = None,
) -> tuple[Problem, list[str]]:
    """Build the steady or timed planning problem of a study or a fit, and return it with notes.

    `most` limits the numbers of draws. Places that are given one `shared_seed` meet the same draws
    of the interventions' effects. With `settings.worst`, a plan is judged by its worst draws.
    """
    if fit is None:
        return _problem_without_fit(study, settings, most)
    fitted = fit.fitted
    study = adapted(study, fit)
    rows, split = split_draws(fitted.array("posterior/r0").ravel(), most, seed)
    model, draws = (_through_time if settings.timed else _steady)(fit, study, rows)
    priors = effects.effect_priors(fitted, study.settings.priors, model)
    what_if = study.what_if()
    priors = {path: each for path, each in priors.items() if path not in what_if}
    if shared_seed is None:
        draws = effects.with_effects(priors, model, draws, len(rows), seed)
    else:
        # Shared draws are made for the most rows that any place can have, so that places with
        # fewer still line up. `order` gives each row's former position.
        parts = (split.sizing, max(most)), (split.held_out, most.held_out)
        shared = functools.partial(
            effects.with_shared_effects, fitted, priors, model, seed=shared_seed
        )
        unshared = draws
        draws, order = shared(unshared, parts)
        if settings.worst is not None:
            # Planning draws are in the same order of R0 everywhere. The tail of a total needs them
            # to be independent between places, but for the effects that the places share.
            mixed = np.random.default_rng(seed).permutation(len(split.planning))
            planning_draws, matched = shared(
                {k: x[mixed] for k, x in unshared.items()}, [(split.planning, most.planning)]
            )
            draws = {k: np.append(planning_draws[k], x[len(mixed) :]) for k, x in draws.items()}
            order[: len(mixed)] = mixed[matched]
        rows = rows[order]
    # The number of real people for each one in the model, at the end of the data.
    scale = float(fitted.people_scale(np.inf))
    valuation = _valuation(study, settings, model, fit, rows)
    model.require_plannable()
    if not settings.timed:
        draws, notes = continuation.with_fitted_r0(fit.today().fitted, model, draws, rows)
        if study.model.over_time or fit.model.over_time:
            notes.append(CHANGES_HELD)
        # The values of --set come last, since the fitted R0 is that of the model without them.
        draws = {path: each for path, each in draws.items() if path not in what_if}
        model = model.replace(what_if) if what_if else model
        return SteadyProblem(model, draws, split, valuation, scale), notes
    start = fitted.end if settings.start is None else to_day(settings.start)
    if start < fitted.end:
        raise InputError(
            f"optimize.from: {settings.start} is before the fit's data ends, on "
            f"{to_date(fitted.end - 1)}."
        )
    horizon = Horizon(start, len(valuation.yearly), settings.years_after or 0)
    past = fitted.past(rows, to_moment(start).year + horizon.years + horizon.years_after, seed)
    if growth := study.settings.country.growth:
        # One population serves for the whole plan: that of the middle of its years.
        scale = float(fitted.people_scale(start + horizon.years * DAYS_PER_YEAR / 2, growth))
    return TimedProblem(model, draws, split, valuation, scale, horizon, past), []


def _problem_without_fit(
    study: Study, settings: PlanSettings, most: DrawCounts
) -> tuple[Problem, list[str]]:
    """Build the planning problem of a study's own model, with no fit, and return it with notes."""
    model = model_through_time(study) if settings.timed else model_of(study).steady()
    uncertain = model.uncertain_effects()
    split = DrawSplit.even(most) if uncertain else DrawSplit.single()
    valuation = _valuation(study, settings, model, None, np.arange(split.held_out.stop))
    # A baseline's prevalence, which each draw is made to keep, depends on the past rounds.
    known = model_through_time(study) if study.settings.baseline else model
    draws = draws_without_fit(known, study.settings, uncertain, split.held_out.stop)
    if not settings.timed:
        notes = [_ROUNDS_LEFT_OUT] if study.model.has_rounds() else []
        if study.model.over_time:
            notes.append(_CHANGES_LEFT_OUT)
        return SteadyProblem(model, draws, split, valuation, 1.0), notes
    start = to_day(settings.start) if settings.start else new_year(datetime.date.today().year + 1)
    horizon = Horizon(start, len(valuation.yearly), settings.years_after or 0)
    past = Past.before(study.first_day(start), [model])
    model.require_valid_between(past.start, start + DAYS_PER_YEAR * sum(horizon[1:]))
    return TimedProblem(model, draws, split, valuation, 1.0, horizon, past), []


def _valuation(
    study: Study, settings: PlanSettings, model: Model, fit: "Fit | None", rows: np.ndarray
) -> Valuation:
    """Build what turns a plan's counts into its outcome and its cost, for these rows of draws."""
    burden = burden_weights(study, model, fit, rows)
    return Valuation.of(settings, model, burden, study.settings.prices, len(rows))


def _through_time(
    fit: "Fit", study: Study, rows: np.ndarray
) -> tuple[Model, dict[str, np.ndarray]]:
    """Return a fit's model with the study's interventions, and its draws, for a timed plan."""
    fit, model = carry_forward(fit, study)
    # Interventions that the fit knew but nobody used are no part of this study's choice.
    used = {*fit.model.without_idle_interventions().interventions, *study.model.interventions}
    model = model.with_interventions({k: x for k, x in model.interventions.items() if k in used})
    return model, fit.fitted.draws_for(model, rows)


def _steady(fit: "Fit", study: Study, rows: np.ndarray) -> tuple[Model, dict[str, np.ndarray]]:
    """Return a fit's model in a typical year, and its draws, for a steady plan."""
    fitted = fit.today().fitted
    offered = study.model.interventions
    with within(f"{study.settings.source}: "):
        return continuation.typical_year(fitted, offered, study.changed_paths(), rows)
