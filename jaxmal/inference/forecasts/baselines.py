"""The simple forecasts that a model has to beat.

Each gives samples of [periods, samples] for the periods after a series.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from jaxmal._core.errors import InputError
from jaxmal._core.units import DAYS_PER_YEAR, to_days
from jaxmal.data.series.case_series import CaseSeries, period_days, period_edges

_HARMONICS = 3


def history(series: CaseSeries, periods: int, _: np.random.Generator) -> np.ndarray:
    """Forecast each period by its counts in every earlier year, latest first.

    A period that was never counted gets every count of the series. Rows are padded with NaN.
    """
    middles = _middles(series.extended(periods))
    cases = np.where(series.counted(), series.cases, np.nan)
    years = np.arange(1, (middles[-1] - middles[0]) // DAYS_PER_YEAR + 2)
    days = middles[-periods:, None] - DAYS_PER_YEAR * years
    edges = period_edges(series)
    samples = np.concatenate([[np.nan], cases, [np.nan]])[np.searchsorted(edges, days, "right")]
    filled = np.full((periods, max(len(cases), len(years))), np.nan)
    filled[:, : len(years)] = samples
    filled[np.isnan(samples).all(axis=1), : len(cases)] = cases[::-1]
    return filled


def last_year(series: CaseSeries, periods: int, generator: np.random.Generator) -> np.ndarray:
    """Forecast each period by its count in the latest year in which it was counted."""
    samples = history(series, periods, generator)
    return samples[np.arange(periods), np.isnan(samples).argmin(axis=1), None]


def regression(series: CaseSeries, periods: int, generator: np.random.Generator) -> np.ndarray:
    """Forecast by a negative binomial regression on up to three harmonics of the year.

    The samples include the uncertainty of the coefficients. There is no trend, since one made the
    forecasts worse on the series that jaxmal was evaluated on.
    """
    whole = series.extended(periods)
    known = series.counted()
    days = period_days(whole)
    # A harmonic needs more than two periods in its cycle, and four counts to estimate it from.
    harmonics = min(_HARMONICS, int((DAYS_PER_YEAR / days.mean() - 1) // 2), known.sum() // 4)
    angles = 2 * np.pi * np.outer(_middles(whole), np.arange(1, harmonics + 1)) / DAYS_PER_YEAR
    design = np.column_stack([np.ones(len(days)), np.cos(angles), np.sin(angles)])
    offset = np.log(days * (1.0 if whole.population is None else whole.population))
    rows, counts = np.flatnonzero(known), series.cases[known]
    offset += np.log(counts.sum() + 0.5) - np.log(np.exp(offset[rows]).sum())
    # A slight ridge keeps the coefficients finite where a season is all zeros.
    ridge = 0.1

    # A guess is the log of the negative binomial's size, and then the coefficients.
    def loss(guess: np.ndarray) -> float:
        size, mean = np.exp(guess[0]), np.exp(offset[rows] + design[rows] @ guess[1:])
        log_likelihood = scipy.stats.nbinom.logpmf(
            np.round(counts), size, size / (size + mean)
        ).sum()
        return ridge * (guess[1:] @ guess[1:]) / 2 - log_likelihood

    bounds = [(-4, 9)] + [(-10, 10)] * design.shape[1]
    best = scipy.optimize.minimize(loss, np.zeros(len(bounds)), bounds=bounds).x
    size, mean = np.exp(best[0]), np.exp(offset[rows] + design[rows] @ best[1:])
    information = (design[rows].T * (size * mean / (size + mean))) @ design[rows]
    covariance = scipy.linalg.inv(information + ridge * np.eye(len(information)))
    coefficients = generator.multivariate_normal(best[1:], covariance, 1000)
    means = np.exp(offset[-periods:, None] + design[-periods:] @ coefficients.T)
    return generator.negative_binomial(size, size / (size + means)).astype(float)


def fallback(
    series: CaseSeries, others: Sequence[CaseSeries], periods: int, samples: int, seed: int
) -> np.ndarray:
    """Return [periods, samples] of noisy counts about the `history`, for a place with no fit.

    A place with no counts borrows those of the `others`, scaled by population where that is known.
    """
    generator = np.random.default_rng(seed)
    if series.counted().any():
        sources = [series]
    else:
        sources = [other for other in others if other.counted().any()]
    pools = []
    for other in sources:
        own, theirs = series.population, other.population
        scale = 1.0 if own is None or theirs is None else own[-1] / theirs[-1]
        pools.append(scale * history(other, periods, generator))
    if not pools:
        raise InputError("every count is missing, so nothing can be forecast.")
    means = np.array([generator.choice(row[~np.isnan(row)], samples) for row in np.hstack(pools)])
    # The gamma is the uncertainty of a rate, given one count. Its small extra lets a zero rise.
    return generator.poisson(generator.gamma(means + 0.5 / max(series.counted().sum(), 1)))


BASELINES: dict[str, Callable[[CaseSeries, int, np.random.Generator], np.ndarray]] = {
    "history": history,
    "last_year": last_year,
    "regression": regression,
}


def _middles(series: CaseSeries) -> np.ndarray:
    """Return the day in the middle of each period."""
    return (to_days(series.start) + to_days(series.end) + 1) / 2
