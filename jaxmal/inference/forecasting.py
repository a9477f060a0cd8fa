"""Counts to come, from the posterior's latest level."""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np

from jaxmal._core.devices import taken
from jaxmal._core.errors import InputError, within
from jaxmal._core.parameters import Numbers
from jaxmal.analysis.projection import with_shorter_steps
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.calibration import Calibration
from jaxmal.inference.effects import effect_priors, with_effects
from jaxmal.inference.fitted import FittedModel
from jaxmal.inference.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS
from jaxmal.inference.priors import Prior
from jaxmal.inference.solving import solve_each, with_step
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
    rows, generator = fit.even_rows(min(samples, _SOLVED_DRAWS)), np.random.default_rng(seed)
    extended, carried, predictions = carried_forward(
        fit, model, priors, periods, rows, generator, seed
    )
    rows = np.arange(samples) % len(predictions)
    past = {k: x[:, :-periods] for k, x in carried.items() if k == PERIOD_EFFECTS}
    each = extended.with_random_effects(taken(carried | past, rows), generator)
    counts = extended.counts(each, predictions[rows])
    return counts._replace(log_mean=counts.log_mean[:, -periods:]).sample(generator).T


def carried_forward(
    fit: FittedModel,
    model: Model,
    priors: Mapping[str, Prior],
    periods: int,
    rows: np.ndarray,
    generator: np.random.Generator,
    seed: int,
) -> tuple[Calibration, dict[str, np.ndarray], Numbers]:
    """Solve these draws through more periods: the longer model, their values and predictions."""
    uncertain = effect_priors(fit, priors, model.without_idle_interventions())
    draws = with_effects(uncertain, model, fit.draws_for(model, rows), len(rows), seed)
    extended = _extended(fit, model, {**fit.priors, **uncertain}, draws, periods)
    kept = (*extended.priors, YEAR_EFFECTS, PERIOD_EFFECTS)
    values = {name: each for name, each in (fit.values(rows) | draws).items() if name in kept}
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


def _extended(
    fit: FittedModel,
    model: Model,
    priors: Mapping[str, Prior],
    draws: Collection[str],
    periods: int,
) -> Calibration:
    """It takes draws for whatever has a prior, and makes no other use of the priors."""
    drawn = {*draws, *fit.nuisance.parameters()}
    priors = {path: prior for path, prior in priors.items() if path in drawn}
    # Draws of mosquito numbers stand in for those of R0, which other interventions would change.
    priors |= {path: Prior(1, 2, "positive") for path in model.abundance_paths() if path in drawn}
    series = fit.series.extended(periods)
    found = Calibration.of(model, fit.nuisance, priors, series, fit.eirs)
    # The fit checked its step only against the past.
    return dataclasses.replace(found, run=dataclasses.replace(found.run, checked=True))
