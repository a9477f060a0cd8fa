"""Forecasts from earlier dates, scored against what came and beside simple baselines."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.forecasts import baselines, scoring

MODEL = "jaxmal"


@dataclasses.dataclass(frozen=True)
class Origin:
    """One of a backtest's fits, which used the period `origin` and those before it."""

    origin: str
    converged: bool
    flags: list[str]


@dataclasses.dataclass(frozen=True)
class ScoredPeriod:
    """One method's forecast of one period, scored against the count that was observed."""

    origin: str
    period: str
    method: str
    observed: float
    median: float
    coverage_50: bool
    coverage_90: bool
    crps: float


@dataclasses.dataclass(frozen=True)
class Score:
    """One method's mean scores. `ratio` is the model's CRPS over this method's."""

    crps: float
    coverage_50: float
    coverage_90: float
    ratio: float


@dataclasses.dataclass(frozen=True)
class Backtest:
    """The result of a backtest: its fits, each method's scores, and each scored period."""

    location: str
    horizon: int
    origins: list[Origin]
    converged: bool
    scores: dict[str, Score]
    periods: list[ScoredPeriod]
    warnings: list[str]
    notes: list[str]


def choose_origins(series: CaseSeries, horizon: int, origins: int) -> tuple[list[int], list[str]]:
    """Return the number of periods known at each origin, earliest first, and notes for the user.

    Origins are `horizon` periods apart, and each leaves at least two years to fit.
    """
    least = 2 * series.periods_a_year()
    if horizon < 1 or origins < 1:
        raise InputError("The horizon and the number of origins must be 1 or more.")
    counted = np.flatnonzero(series.counted())
    if not len(counted):
        raise InputError(
            f"{series.location}: every count is missing. Check the place and the column."
        )
    cuts = range(counted[-1] + 1 - horizon, counted[0] + least - 1, -horizon)[:origins]
    usable = [cut for cut in reversed(cuts) if series.counted()[cut : cut + horizon].any()]
    if not usable:
        raise InputError(
            f"{series.location}: its counts span {np.ptp(counted) + 1} "
            "periods, and a backtest needs "
            f"{least + horizon}: two years to fit and {horizon} to forecast."
        )
    if len(usable) < origins:
        return usable, [f"The data has room for {len(usable)} of the {origins} origins."]
    return usable, []


def score_periods(
    series: CaseSeries, known: int, forecast: np.ndarray, seed: int
) -> Iterator[ScoredPeriod]:
    """Score the model's forecast and each baseline's, for every period that has a count.

    `forecast` is [periods, samples], for the periods after the first `known`.
    """
    samples = {MODEL: forecast}
    generator = np.random.default_rng([seed, known])
    for method, baseline in baselines.BASELINES.items():
        samples[method] = baseline(series.first(known), len(forecast), generator)
    for ahead in np.flatnonzero(series.counted()[known : known + len(forecast)]):
        outcome = float(series.cases[known + ahead])
        for method, drawn in samples.items():
            yield ScoredPeriod(
                origin=series.labels[known - 1],
                period=series.labels[known + ahead],
                method=method,
                observed=outcome,
                median=float(np.nanmedian(drawn[ahead])),
                coverage_50=scoring.covers(drawn[ahead], outcome, 0.5),
                coverage_90=scoring.covers(drawn[ahead], outcome, 0.9),
                crps=scoring.crps(drawn[ahead], outcome),
            )


def summarise_backtest(
    series: CaseSeries,
    horizon: int,
    origins: list[Origin],
    periods: list[ScoredPeriod],
    notes: list[str],
) -> Backtest:
    """Average the scored periods by method, and return the backtest with its warnings."""
    means = {
        method: np.mean(
            [
                (row.crps, row.coverage_50, row.coverage_90)
                for row in periods
                if row.method == method
            ],
            axis=0,
        )
        for method in (MODEL, *baselines.BASELINES)
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = {
            method: Score(crps, coverage_50, coverage_90, means[MODEL][0] / crps)
            for method, (crps, coverage_50, coverage_90) in means.items()
        }
    converged = all(origin.converged for origin in origins)
    warnings = list(_verdicts(scores, origins))
    notes = [*series.notes, *notes]
    return Backtest(series.location, horizon, origins, converged, scores, periods, warnings, notes)


def _verdicts(scores: dict[str, Score], origins: list[Origin]) -> Iterator[str]:
    """Warn of fits that did not converge, baselines that won, and intervals that are too narrow."""
    if failed := [each.origin for each in origins if not each.converged]:
        yield (
            f"The fit to {', '.join(failed)} did not converge. Run `jaxmal fit` with that --to to "
            "see why."
        )
    if better := [name for name, score in scores.items() if score.ratio > 1]:
        yield (
            f"The model's forecasts scored worse than {' and '.join(better)} here. Prefer the "
            "simpler forecast for this place, or tell the study of its campaigns and rainfall."
        )
    covered = scores[MODEL].coverage_90
    if covered < 0.75:
        yield (
            f"Only {covered:.0%} of the counts fell in the 90% intervals. Treat this place's "
            "forecast intervals as too narrow."
        )
