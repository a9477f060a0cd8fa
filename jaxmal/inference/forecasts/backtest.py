"""Forecasts from earlier dates, scored against what came and beside simple baselines."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.forecasts import scoring

MODEL = "jaxmal"


@dataclasses.dataclass(frozen=True)
class Origin:
    """The fit to the period `origin` and those before it."""

    origin: str
    converged: bool
    flags: list[str]


@dataclasses.dataclass(frozen=True)
class ScoredPeriod:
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
    """A method's means. `ratio` is the model's CRPS over this one's."""

    crps: float
    coverage_50: float
    coverage_90: float
    ratio: float


@dataclasses.dataclass(frozen=True)
class Backtest:
    location: str
    horizon: int
    origins: list[Origin]
    converged: bool
    scores: dict[str, Score]
    periods: list[ScoredPeriod]
    warnings: list[str]
    notes: list[str]


def choose_origins(series: CaseSeries, horizon: int, origins: int) -> tuple[list[int], list[str]]:
    """How many periods are known at each, and notes."""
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
    return usable, [f"The data has room for {len(usable)} of the {origins} origins."] * (
        len(usable) < origins
    )


def scored(
    series: CaseSeries, known: int, forecast: np.ndarray, seed: int
) -> Iterator[ScoredPeriod]:
    """`forecast` is [periods, samples], for the periods after the first `known`."""
    samples, generator = {MODEL: forecast}, np.random.default_rng([seed, known])
    for method, baseline in scoring.BASELINES.items():
        samples[method] = baseline(series.first(known), len(forecast), generator)
    for ahead in np.flatnonzero(series.counted()[known : known + len(forecast)]):
        outcome = float(series.cases[known + ahead])
        for method, each in samples.items():
            yield ScoredPeriod(
                origin=series.labels[known - 1],
                period=series.labels[known + ahead],
                method=method,
                observed=outcome,
                median=float(np.nanmedian(each[ahead])),
                coverage_50=scoring.covers(each[ahead], outcome, 0.5),
                coverage_90=scoring.covers(each[ahead], outcome, 0.9),
                crps=scoring.crps(each[ahead], outcome),
            )


def summed_up(
    series: CaseSeries,
    horizon: int,
    origins: list[Origin],
    periods: list[ScoredPeriod],
    notes: list[str],
) -> Backtest:
    means = {
        method: np.mean(
            [(x.crps, x.coverage_50, x.coverage_90) for x in periods if x.method == method], axis=0
        )
        for method in (MODEL, *scoring.BASELINES)
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = {
            method: Score(crps, half, most, means[MODEL][0] / crps)
            for method, (crps, half, most) in means.items()
        }
    converged, warnings = all(each.converged for each in origins), list(_verdicts(scores, origins))
    notes = [*series.notes, *notes]
    return Backtest(series.location, horizon, origins, converged, scores, periods, warnings, notes)


def _verdicts(scores: dict[str, Score], origins: list[Origin]) -> Iterator[str]:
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
    if (covered := scores[MODEL].coverage_90) < 0.75:
        yield (
            f"Only {covered:.0%} of the counts fell in the 90% intervals. Treat this place's "
            "forecast intervals as too narrow."
        )
