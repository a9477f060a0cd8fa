"""Forecast counts by solving a fit's posterior draws on past the end of its data.

"Rows" are indices among the fit's draws. The random effects are a factor on mosquito numbers for
each year, and one on each period's count, which is called the drift. Both are simulated onward.
"""

from collections import OrderedDict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from jaxmal._core.devices import take_rows
from jaxmal._core.errors import InputError, within
from jaxmal._core.parameters import Numbers
from jaxmal.analysis.history import in_use_before
from jaxmal.analysis.projection import shortening, with_first_finite
from jaxmal.data.series.case_series import CaseSeries, middle_dates
from jaxmal.data.series.incidence import latest_completeness
from jaxmal.inference.effects import effect_priors, with_effects
from jaxmal.inference.fitted import FittedModel
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS
from jaxmal.inference.probability.priors import ANY_PRIOR, Prior
from jaxmal.inference.probability.solving import solve_each, with_run, with_step
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.schedule import with_spare_rounds
from jaxmal.models.base import Model
from jaxmal.solve.splitting import LONG_STEP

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
    """Return [periods, samples] of forecast counts for the periods after the data.

    `model` is the fitted model with any future rounds or changes. An intervention's effect that the
    fit has no draws of is drawn from the study's `priors`, or else from the model's range for it.
    """
    rows = fit.even_rows(min(samples, _SOLVED_DRAWS))
    draws = draws_with_effects(fit, model, priors, rows, seed)
    return _sample_counts(fit, model, rows, draws, periods, samples, np.random.default_rng(seed))


def draws_with_effects(
    fit: FittedModel, model: Model, priors: Mapping[str, Prior], rows: np.ndarray, seed: int
) -> dict[str, np.ndarray]:
    """Return the fit's draws in these `rows`, with draws of the uncertain effects that it lacks."""
    uncertain = effect_priors(fit, priors, model.without_idle_interventions())
    return with_effects(uncertain, model, fit.draws_for(model, rows), len(rows), seed)


def forecast_together(
    fits: Sequence[FittedModel], models: Sequence[Model], periods: int, samples: int, seed: int
) -> Iterator[np.ndarray]:
    """Yield [periods, samples] of forecast counts for each district, under its own model.

    A sample takes the same draw of the joint fit in every district, so samples can be added up.
    """
    models = _with_same_interventions(models)
    used = {path for fit in fits for path in in_use_before(fit.model, fit.end).uncertain_effects()}
    ranges = models[0].uncertain_effects()
    unused = {path: Prior(*ends) for path, ends in ranges.items() if path not in used}
    drawn = {path for fit in fits for path in fit.draws()}
    for number, (fit, model) in enumerate(zip(fits, models, strict=True)):
        rows = fit.even_rows(min(samples, _SOLVED_DRAWS))
        parameters = model.parameters()
        # With the same paths drawn in every district, they share a compilation.
        draws = {path: np.full(len(rows), parameters[path]) for path in parameters if path in drawn}
        draws = with_effects(unused, model, draws | fit.draws_for(model, rows), len(rows), seed)
        generator = np.random.default_rng([seed, number])
        yield _sample_counts(fit, model, rows, draws, periods, samples, generator)


def _with_same_interventions(models: Sequence[Model]) -> list[Model]:
    """Pad the models to the same interventions and numbers of rounds, to share a compilation.

    What is added has no effect.
    """
    longest: dict[str, Intervention] = {}
    for model in models:
        for name, intervention in model.interventions.items():
            if name not in longest or len(intervention.rounds) > len(longest[name].rounds):
                longest[name] = intervention

    def padded(model: Model) -> Model:
        interventions = OrderedDict()
        for name, template in longest.items():
            unused = template.with_fields(rounds=(), coverage=np.float64(0))
            intervention = model.interventions.get(name, unused)
            last_round = template.rounds[-1] if template.rounds else None
            interventions[name] = with_spare_rounds(intervention, len(template.rounds), last_round)
        return model.with_fields(interventions=interventions)

    return [padded(model) for model in models]


def _sample_counts(
    fit: FittedModel,
    model: Model,
    rows: np.ndarray,
    draws: Mapping[str, np.ndarray],
    periods: int,
    samples: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """Sample [periods, samples] of counts from these `rows` of the fit, with these `draws`."""
    extended, values, predictions = solve_ahead(fit, model, rows, draws, periods, generator)
    solved = np.arange(samples) % len(predictions)
    # Drop the future's drift, so that each sample draws its own.
    past = {name: drift[:, :-periods] for name, drift in values.items() if name == PERIOD_EFFECTS}
    sampled = extended.with_random_effects(take_rows(values | past, solved), generator)
    counts = extended.counts(sampled, predictions[solved])
    return counts._replace(log_mean=counts.log_mean[:, -periods:]).sample(generator).T


def solve_ahead(
    fit: FittedModel,
    model: Model,
    rows: np.ndarray,
    draws: Mapping[str, np.ndarray],
    periods: int,
    generator: np.random.Generator,
) -> tuple[Calibration, dict[str, np.ndarray], Numbers]:
    """Solve these rows of the fit through `periods` more periods, with their parameters' `draws`.

    Return the longer calibration, the values by name with random effects for the new years and
    periods, and the predictions.
    """
    extended = _extended(fit, model, draws, periods)
    needed = (*extended.priors, YEAR_EFFECTS, PERIOD_EFFECTS)
    available = fit.values_ahead(rows) | dict(draws)
    values = {name: each for name, each in available.items() if name in needed}
    carried = extended.with_random_effects(values, generator)

    def solve(step: float) -> Numbers:
        return solve_each(with_step(extended, step), extended.flat(carried)).predictions

    # Dropping the draws that fail would drop the worst years. A year can be too intense for any
    # Runge-Kutta step, and a splitting scheme is stable even then.
    steps = shortening(fit.step) + ([LONG_STEP] if model.has_splitting else [])
    return extended, carried, with_first_finite(solve, steps, "The forecast")


def with_future_covariate(model: Model, ahead: CaseSeries, values: np.ndarray) -> Model:
    """Return the model with later values added to its covariate, such as forecast rainfall.

    `values` are for the last periods of `ahead`, and NaN where they are not known.
    """
    if model.covariate is None:
        raise InputError("covariates: the fit has no [covariate], so it cannot use future values.")
    covariate = model.covariate
    start, end = ahead.start[-len(values) :], ahead.end[-len(values) :]
    middles = middle_dates(ahead)[-len(values) :].astype(str)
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
    """Return the fit's calibration for `model`, with `periods` more periods that have no counts.

    Its fitted parameters are the paths in `draws`, and the fit's own nuisance parameters.
    """
    # Draws of mosquito numbers stand in for those of R0, which other interventions would change.
    priors = {
        path: prior for path, prior in fit.priors.items() if path in fit.nuisance.parameters()
    }
    priors |= dict.fromkeys(draws, ANY_PRIOR)
    calibration = Calibration.of(model, fit.nuisance, priors, _series_ahead(fit, periods), fit.eirs)
    # The fit checked its step only against the past.
    return with_run(calibration, checked=True)


def _series_ahead(fit: FittedModel, periods: int) -> CaseSeries:
    """Return the fit's series with more periods, and the reporting completeness to expect in them.

    A fit whose years are a random walk goes on from today's transmission, and so from the last
    year's completeness too. In any other, completeness is left unknown, which the likelihood takes
    as the mean of all years. Fits that were stored before years could be a random walk were
    forecast at that mean, and this keeps their forecasts as they were.
    """
    series = fit.series.extended(periods)
    if series.completeness is not None and fit.nuisance.variation.is_random_walk:
        series.completeness[-periods:] = latest_completeness(fit.series)
    return series
