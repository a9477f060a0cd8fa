"""How much a prevalence survey that is yet to be made would narrow an estimate.

This is a preposterior analysis. Each posterior draw is carried on to the survey's date, where it
gives a prevalence. Every result that the survey could have then reweights the draws.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from jaxmal._core.units import to_days
from jaxmal.data.series.case_series import Survey, period_days
from jaxmal.inference.fitted import FittedModel
from jaxmal.inference.forecasts.forecasting import draws_with_effects, solve_ahead

# The results of a larger survey are thinned to this many.
_MOST_RESULTS = 500


def prevalences(
    fit: FittedModel, surveys: Sequence[Survey], rows: np.ndarray, seed: int
) -> np.ndarray:
    """Return [rows, surveys]: the share who would test positive, in each of these draws."""
    ahead = to_days([str(survey.date) for survey in surveys]).max() - fit.end
    shortest = int(period_days(fit.series).min())
    planned = dataclasses.replace(
        fit, series=dataclasses.replace(fit.series, surveys=tuple(surveys))
    )
    # Enough periods after the data's end to pass the last survey.
    periods = math.floor(ahead / shortest) + 2
    generator = np.random.default_rng(seed)
    draws = draws_with_effects(planned, fit.model, {}, rows, seed)
    calibration, values, predictions = solve_ahead(
        planned, fit.model, rows, draws, periods, generator
    )
    sensitivity = calibration.nuisance.for_draws(values).observation.test_sensitivity
    logits = calibration.data.design.split(predictions).prevalence_logits
    return np.asarray(sensitivity * special.expit(logits))


def expected_narrowing(target: np.ndarray, prevalence: np.ndarray, tested: int) -> float:
    """Return the share by which a survey of `tested` people should narrow the `target`.

    That is 1 − (the root of its expected variance after the survey)/(its standard deviation now).

    Both arrays hold one value for each draw. Each draw is estimated from the others alone, or else
    a precise survey would seem to pick out the very draw that gave its result.
    """
    positives = np.arange(tested + 1)
    if tested > _MOST_RESULTS:
        # On the arcsine scale a binomial has the same spread at any prevalence.
        ends = np.arcsin(np.sqrt([prevalence.min(), prevalence.max()]))
        low, high = np.clip(ends + np.array([-3, 3]) / np.sqrt(tested), 0, np.pi / 2)
        shares = np.sin(np.linspace(low, high, _MOST_RESULTS)) ** 2
        positives = np.unique(np.round(tested * shares).astype(int))
    p = np.clip(prevalence, 1e-15, 1 - 1e-15)[:, None]
    log_choose = -special.betaln(positives + 1, tested - positives + 1) - np.log(tested + 1)
    # [draws, results]: the binomial probability of each number of positives.
    chances = np.exp(log_choose + positives * np.log(p) + (tested - positives) * np.log1p(-p))
    target = (target - target.mean())[:, None]
    # `estimates` is the target's posterior mean after each result, leaving out each draw in turn.
    # A result that only one draw could give tells nothing, so its estimate is today's mean of 0.
    others = chances.sum(axis=0) - chances + 1e-9 * chances.sum(axis=0) + 1e-300
    estimates = ((target * chances).sum(axis=0) - target * chances) / others
    # After thinning, a result also stands for its neighbours that were dropped.
    weights = chances * np.gradient(positives)
    weights /= weights.sum(axis=1, keepdims=True) + 1e-300
    variance_after = (weights * (estimates - target) ** 2).sum(axis=1).mean()
    return max(0.0, 1 - float(np.sqrt(variance_after / target.var(ddof=1))))
