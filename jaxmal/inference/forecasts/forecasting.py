"""Counts to come, from the posterior's latest level."""

import dataclasses
from collections import OrderedDict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from jaxmal._core.devices import taken
from jaxmal._core.errors import InputError, within
from jaxmal._core.parameters import Numbers
from jaxmal.analysis.history import in_use_before
from jaxmal.analysis.projection import with_shorter_steps
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.data.series.incidence import latest_completeness
from jaxmal.inference.effects import effect_priors, with_effects
from jaxmal.inference.fitted import FittedModel
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS
from jaxmal.inference.probability.priors import ANY_PRIOR, Prior
from jaxmal.inference.probability.solving import solve_each, with_step
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.schedule import with_spare_rounds
from jaxmal.models.base import Model

# Each solved draw serves several samples, which differ in their drift and their noise.
_SOLVED_DRAWS = 200


def forecast_counts(
    fit: FittedModel,
    model: Model,
    priors: Mapping[str, Prior],
    periods: int,
    samples: int,
    seed: int,
) -> np.ndarray:
    """[periods, samples] after the data, under `model`: the fitted one with a future of its own.

    Of the study's `priors`, those on effects are drawn from where the fit has no draws.
    """
    rows = fit.even_rows(min(samples, _SOLVED_DRAWS))
    draws = draws_with_effects(fit, model, priors, rows, seed)
    return _counts(fit, model, rows, draws, periods, samples, np.random.default_rng(seed))


def draws_with_effects(
    fit: FittedModel, model: Model, priors: Mapping[str, Prior], rows: np.ndarray, seed: int
) -> dict[str, np.ndarray]:
    """The fit's draws in these `rows`, with draws of the interventions' effects that it lacks."""
    uncertain = effect_priors(fit, priors, model.without_idle_interventions())
    return with_effects(uncertain, model, fit.draws_for(model, rows), len(rows), seed)


def forecast_together(
    fits: Sequence[FittedModel], models: Sequence[Model], periods: int, samples: int, seed: int
) -> Iterator[np.ndarray]:
    """`forecast_counts` for each district of a country, under its own model.

    A sample takes the same draw of the joint fit in every district, so samples can be added up.
    """
    models = _alike(models)
    used = {x for fit in fits for x in in_use_before(fit.model, fit.end).uncertain_effects()}
    unused = {k: Prior(*x) for k, x in models[0].uncertain_effects().items() if k not in used}
    drawn = {path for fit in fits for path in fit.draws()}
    for number, (fit, model) in enumerate(zip(fits, models, strict=True)):
        rows, own = fit.even_rows(min(samples, _SOLVED_DRAWS)), model.parameters()
        # With the same paths drawn in every district, they share a compilation.
        draws = {path: np.full(len(rows), own[path]) for path in own if path in drawn}
        draws = with_effects(unused, model, draws | fit.draws_for(model, rows), len(rows), seed)
        yield _counts(
            fit, model, rows, draws, periods, samples, np.random.default_rng([seed, number])
        )


def _alike(models: Sequence[Model]) -> list[Model]:
    """Each with every programme that any has, and with spare rounds up to the most."""
    longest: dict[str, Intervention] = {}
    for name, own in (pair for model in models for pair in model.interventions.items()):
        longest[name] = max(longest.get(name, own), own, key=lambda each: len(each.rounds))

    def padded(model: Model, name: str, like: Intervention) -> Intervention:
        own = model.interventions.get(name, like.with_fields(rounds=(), coverage=np.float64(0)))
        return with_spare_rounds(own, len(like.rounds), like.rounds[-1] if like.rounds else None)

    return [
        x.with_fields(interventions=OrderedDict((k, padded(x, k, y)) for k, y in longest.items()))
        for x in models
    ]


def _counts(
    fit: FittedModel,
    model: Model,
    rows: np.ndarray,
    draws: Mapping[str, np.ndarray],
    periods: int,
    samples: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """[periods, samples] from these `rows` of the fit, whose parameters have these `draws`."""
    extended, carried, predictions = carried_forward(fit, model, rows, draws, periods, generator)
    rows = np.arange(samples) % len(predictions)
    past = {k: x[:, :-periods] for k, x in carried.items() if k == PERIOD_EFFECTS}
    each = extended.with_random_effects(taken(carried | past, rows), generator)
    counts = extended.counts(each, predictions[rows])
    return counts._replace(log_mean=counts.log_mean[:, -periods:]).sample(generator).T


def carried_forward(
    fit: FittedModel,
    model: Model,
    rows: np.ndarray,
    draws: Mapping[str, np.ndarray],
    periods: int,
    generator: np.random.Generator,
) -> tuple[Calibration, dict[str, np.ndarray], Numbers]:
    """Solve these draws through more periods: the longer model, their values and predictions."""
    extended = _extended(fit, model, draws, periods)
    kept = (*extended.priors, YEAR_EFFECTS, PERIOD_EFFECTS)
    values = {
        name: each for name, each in (fit.values_ahead(rows) | dict(draws)).items() if name in kept
    }
    carried = extended.with_random_effects(values, generator)

    def solve(step: float) -> Numbers:
        return solve_each(with_step(extended, step), extended.flat(carried)).predictions

    # Dropping the draws that fail would drop the worst years.
    return extended, carried, with_shorter_steps(solve, fit.step, "The forecast")


def with_future_covariate(model: Model, ahead: CaseSeries, values: np.ndarray) -> Model:
    """`values` are for the last periods of the series, and NaN where they are not known."""
    if model.covariate is None:
        raise InputError("covariates: the fit has no [covariate], so it cannot use future values.")
    covariate, start, end = model.covariate, ahead.start[-len(values) :], ahead.end[-len(values) :]
    middles = (start + (end - start) // 2).astype(str)
    new = ~np.isnan(values) & (middles > covariate.dates[-1])
    if not new.any():
        raise InputError(
            f"covariates: there is no new value of {covariate.name} from {start[0]} to {end[-1]}."
        )
    longer = covariate.with_fields(
        dates=(*covariate.dates, *middles[new].tolist()),
        values=(*covariate.values, *values[new].tolist()),
        reference=len(covariate.values),
    )
    with within("covariates: "):
        return model.with_fields(covariate=longer).replace({})


def _extended(fit: FittedModel, model: Model, draws: Collection[str], periods: int) -> Calibration:
    """It takes the `draws`, and those of the records' fitted parameters."""
    # Draws of mosquito numbers stand in for those of R0, which other interventions would change.
    priors = {path: x for path, x in fit.priors.items() if path in fit.nuisance.parameters()}
    priors |= dict.fromkeys(draws, ANY_PRIOR)
    series = fit.series.extended(periods)
    if series.completeness is not None:
        series.completeness[-periods:] = latest_completeness(fit.series)
    found = Calibration.of(model, fit.nuisance, priors, series, fit.eirs)
    # The fit checked its step only against the past.
    return dataclasses.replace(found, run=dataclasses.replace(found.run, checked=True))
