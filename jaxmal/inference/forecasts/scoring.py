"""Scores of forecasts, and the simple forecasts that a model has to beat.

Each baseline gives samples of [periods, samples] for the periods after a series.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from jaxmal._core.errors import InputError
from jaxmal._core.units import DAYS_PER_YEAR, to_days
from jaxmal.data.series.case_series import CaseSeries

_HARMONICS = 3


def crps(samples: np.ndarray, outcome: float) -> float:
    """The continuous ranked probability score of the samples' own distribution. NaN are ignored."""
    ordered = np.sort(samples[~np.isnan(samples)])
    count = len(ordered)
    pairs = (2 * np.arange(count) + 1 - count) @ ordered / count**2
    return float(np.abs(ordered - outcome).mean() - pairs)


def covers(samples: np.ndarray, outcome: float, share: float) -> bool:
    lower, upper = np.nanquantile(samples, [(1 - share) / 2, (1 + share) / 2])
    return bool(lower <= outcome <= upper)


def history(series: CaseSeries, periods: int, _: np.random.Generator) -> np.ndarray:
    """The same period of every earlier year, latest first. Where none was counted, every count."""
    middles, cases = _middles(series.extended(periods)), _cases(series)
    years = np.arange(1, (middles[-1] - middles[0]) // DAYS_PER_YEAR + 2)
    days = middles[-periods:, None] - DAYS_PER_YEAR * years
    edges = to_days(np.append(series.start, series.end[-1] + 1))
    samples = np.concatenate([[np.nan], cases, [np.nan]])[np.searchsorted(edges, days, "right")]
    filled = np.full((periods, max(len(cases), len(years))), np.nan)
    filled[:, : len(years)] = samples
    filled[np.isnan(samples).all(axis=1), : len(cases)] = cases[::-1]
    return filled


def last_year(series: CaseSeries, periods: int, generator: np.random.Generator) -> np.ndarray:
    """The same period of the latest year in which it was counted."""
    samples = history(series, periods, generator)
    return samples[np.arange(periods), np.isnan(samples).argmin(axis=1), None]


def regression(series: CaseSeries, periods: int, generator: np.random.Generator) -> np.ndarray:
    """Negative binomial, log-linear in three harmonics, with its coefficients' uncertainty.

    It has no trend, which made it worse on the series that jaxmal was evaluated on.
    """
    whole, known = series.extended(periods), series.counted()
    days = (whole.end - whole.start).astype(float) + 1
    harmonics = min(_HARMONICS, int((DAYS_PER_YEAR / days.mean() - 1) // 2), known.sum() // 4)
    angles = 2 * np.pi * np.outer(_middles(whole), np.arange(1, harmonics + 1)) / DAYS_PER_YEAR
    design = np.column_stack([np.ones(len(days)), np.cos(angles), np.sin(angles)])
    offset = np.log(days * (1.0 if whole.population is None else whole.population))
    rows, counts = np.flatnonzero(known), series.cases[known]
    offset += np.log(counts.sum() + 0.5) - np.log(np.exp(offset[rows]).sum())
    # A slight ridge keeps the coefficients finite where a season is all zeros.
    ridge = 0.1

    def loss(guess: np.ndarray) -> float:
        size, mean = np.exp(guess[0]), np.exp(offset[rows] + design[rows] @ guess[1:])
        fit = scipy.stats.nbinom.logpmf(np.round(counts), size, size / (size + mean)).sum()
        return ridge * (guess[1:] @ guess[1:]) / 2 - fit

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
    """Counts about the `history`. A place with none borrows the `others`', by head."""
    generator, pools = np.random.default_rng(seed), []
    for other in [series] if series.counted().any() else [x for x in others if x.counted().any()]:
        own, theirs = series.population, other.population
        scale = 1.0 if own is None or theirs is None else own[-1] / theirs[-1]
        pools.append(scale * history(other, periods, generator))
    if not pools:
        raise InputError("every count is missing, so nothing can be forecast.")
    means = np.array([generator.choice(row[~np.isnan(row)], samples) for row in np.hstack(pools)])
    return generator.poisson(generator.gamma(means + 0.5 / max(series.counted().sum(), 1)))


BASELINES: dict[str, Callable[[CaseSeries, int, np.random.Generator], np.ndarray]] = {
    "history": history,
    "last_year": last_year,
    "regression": regression,
}


def _cases(series: CaseSeries) -> np.ndarray:
    return np.where(series.counted(), series.cases, np.nan)


def _middles(series: CaseSeries) -> np.ndarray:
    return (to_days(series.start) + to_days(series.end) + 1) / 2
