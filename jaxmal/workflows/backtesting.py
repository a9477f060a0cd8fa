"""Forecasts put to the test on data held back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal._core.summaries import plain
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.models.base import Model
from jaxmal.study.resolve import read_series
from jaxmal.study.study import Study
from jaxmal.workflows.fitting import Prepared, Priors, configured, prepare, run_fit
from jaxmal.workflows.forecasting import forecast

MODEL = "jaxmal"


def backtest(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    horizon: int | None = None,
    origins: int = 3,
    priors: Priors | None = None,
    seed: int | None = None,
    fast: bool | None = None,
    progress: bool = True,
    **reading: Any,
) -> dict[str, Any]:
    """Refit on what was known at earlier dates, and score the forecasts beside three baselines.

    It is what `jaxmal backtest --json` prints. The other arguments are those of `fit`.

    Args:
        horizon: The periods to forecast from each origin. By default a year's.
        origins: How many, a horizon apart and ending with the data. Each needs two years before it.
    """
    study = configured(study, priors, {"seed": seed, "fast": fast})
    with Progress(progress) as shown:
        return run_backtest(study, read_series(study, data, reading), horizon, origins, shown)


def run_backtest(
    study: Study, series: CaseSeries, horizon: int | None, origins: int, progress: Progress
) -> dict[str, Any]:
    from jaxmal.inference import scoring

    year = series.periods_a_year()
    horizon, seed = year if horizon is None else horizon, study.settings.fit.seed
    cuts, notes = _origins(series, horizon, origins, 2 * year)
    # Every origin's input is checked before the first of them is fitted.
    known = [_as_known_then(study, series.first(cut)) for cut in cuts]
    rows, fits = [], []
    for cut, prepared in zip(cuts, known, strict=True):
        origin, generator = series.labels[cut - 1], np.random.default_rng([seed, cut])
        progress.stage(f"Fitting to {origin}")
        fitted = run_fit(prepared, progress)
        fits.append(
            {"origin": origin, "converged": fitted.converged, "flags": fitted.summary["flags"]}
        )
        samples = {MODEL: forecast(fitted, horizon, seed=seed).iloc[:, 2:].to_numpy(float)}
        samples |= {
            k: make(prepared.series, horizon, generator) for k, make in scoring.BASELINES.items()
        }
        for ahead in np.flatnonzero(series.counted()[cut : cut + horizon]):
            outcome = series.cases[cut + ahead]
            for method, each in samples.items():
                row: dict[str, Any] = {
                    "origin": origin,
                    "period": series.labels[cut + ahead],
                    "method": method,
                }
                row |= {"observed": outcome, "median": np.nanmedian(each[ahead])}
                row |= {
                    f"coverage_{n}": scoring.covers(each[ahead], outcome, n / 100) for n in (50, 90)
                }
                rows.append(row | {"crps": scoring.crps(each[ahead], outcome)})
    scores = _scores(rows)
    return plain(
        {
            "location": series.location,
            "horizon": horizon,
            "origins": fits,
            "converged": all(each["converged"] for each in fits),
            "scores": scores,
            "periods": rows,
            "warnings": _verdicts(scores, fits),
            "notes": [*series.notes, *notes],
        }
    )


def _origins(
    series: CaseSeries, horizon: int, origins: int, least: int
) -> tuple[list[int], list[str]]:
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


def _as_known_then(study: Study, series: CaseSeries) -> Prepared:
    """Defaults are worked out afresh, and a study's own covariate values end at the origin too."""
    covariate = study.model.covariate
    if covariate is not None and covariate.values:
        count = sum(date <= str(series.end[-1]) for date in covariate.dates)
        known = covariate.with_fields(
            dates=covariate.dates[:count], values=covariate.values[:count]
        )
        study = study.changed(study.model.with_fields(covariate=known))
    return prepare(study, series, None, {}, {})


def _scores(rows: list[dict[str, Any]]) -> dict[str, dict[str, float]]:
    import pandas as pd

    means = (
        pd.DataFrame(rows)
        .groupby("method", sort=False)[["crps", "coverage_50", "coverage_90"]]
        .mean()
    )
    means["ratio"] = means["crps"][MODEL] / means["crps"]
    return means.to_dict("index")  # type: ignore[return-value]


def _verdicts(scores: Mapping[str, Mapping[str, float]], fits: list[dict[str, Any]]) -> list[str]:
    found = []
    if failed := [each["origin"] for each in fits if not each["converged"]]:
        found.append(
            f"The fit to {', '.join(failed)} did not converge. Run "
            "`jaxmal fit` with that --to to see why."
        )
    if better := [name for name, score in scores.items() if score["ratio"] > 1]:
        found.append(
            f"The model's forecasts scored worse than {' and '.join(better)} "
            "here. Prefer the simpler "
            "forecast for this place, or tell the study of its campaigns and rainfall."
        )
    if (covered := scores[MODEL]["coverage_90"]) < 0.75:
        found.append(
            f"Only {covered:.0%} of the counts fell in the 90% intervals. Treat this place's "
            "forecast intervals as too narrow."
        )
    return found
