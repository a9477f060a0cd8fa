"""Checking fits: backtests on data that is held back, and comparisons by cross-validation."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal._core.summaries import plain
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.forecasts.backtest import (
    Backtest,
    Origin,
    ScoredPeriod,
    choose_origins,
    score_periods,
    summarise_backtest,
)
from jaxmal.models.base import Model
from jaxmal.study.reading import read_series
from jaxmal.study.study import Study
from jaxmal.workflows.fitting import Prepared, Priors, configure_study, prepare, run_fit, study_in
from jaxmal.workflows.forecasting import forecast

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.results.fit import Fit


def backtest(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    country: str | None = None,
    horizon: int | None = None,
    origins: int = 3,
    priors: Priors | None = None,
    seed: int | None = None,
    fast: bool | None = None,
    progress: bool = True,
    **reading: Any,
) -> dict[str, Any]:
    """Refit on what was known at earlier dates, and score the forecasts beside three baselines.

    Args:
        study: As for `fit`, like the arguments that are not listed.
        horizon: How many periods to forecast from each origin. By default it is a year's.
        origins: How many dates to forecast from. They are a horizon apart and end with the data,
            and each needs two years of counts before it.

    Returns:
        What `jaxmal backtest --json` prints: each method's `scores` (CRPS and coverage), every
        scored one of the `periods`, whether the fits `converged`, and `warnings`.

    Raises:
        InputError: As for `fit`, or the series is too short for one origin.

    Example:
        >>> result = jaxmal.backtest(study, data, origins=1, fast=True, progress=False)
        >>> list(result["scores"])
        ['jaxmal', 'history', 'last_year', 'regression']
    """
    study = configure_study(study_in(country, study), priors, {"seed": seed, "fast": fast})
    with Progress(progress) as shown:
        return plain(
            run_backtest(study, read_series(study, data, reading), horizon, origins, shown)
        )


def compare(fits: Mapping[str, "Fit"]) -> "pd.DataFrame":
    """Rank fits of the same counts by leave-one-out cross-validation (PSIS-LOO).

    It scores how well a fit fills a gap in the counts. `backtest` scores forecasts.

    Args:
        fits: Two or more, by name.

    Returns:
        A row for each fit, best first. The columns are `elpd` (higher is better) and its standard
        error `se`, the `difference` from the best and its `difference_se`, how many counts are too
        influential to trust the estimate (`unreliable`, with a Pareto k over 0.7), and whether the
        fit `converged`.

    Raises:
        InputError: The fits are of different counts, or one is a fast fit.

    Example:
        >>> other = jaxmal.fit(study, data, priors={"r0": (5, 6)}, draws=200, progress=False)
        >>> sorted(jaxmal.compare({"usual": fit, "high R0": other}).index)
        ['high R0', 'usual']
    """
    from jaxmal.inference.checks.leave_one_out import ranking

    if len(fits) < 2:
        raise InputError("Name two or more fits to compare.")
    first, reference = next(iter(fits.items()))
    for name, fit in fits.items():
        same_counts = np.array_equal(
            fit.array("observed_data/cases"), reference.array("observed_data/cases"), equal_nan=True
        )
        if fit.data.labels != reference.data.labels or not same_counts:
            raise InputError(
                f"{name}: was fitted to other counts than {first}, so they cannot be compared."
            )
        if "approximate" in fit.summary["flags"]:
            raise InputError(
                f"{name}: is a fast fit, too rough to cross-validate. Fit without --fast."
            )
    table = ranking({name: fit.fitted for name, fit in fits.items()})
    return table.assign(converged=[fits[name].converged for name in table.index])


def run_backtest(
    study: Study, series: CaseSeries, horizon: int | None, origins: int, progress: Progress
) -> Backtest:
    """Fit the series up to each origin, forecast `horizon` periods, and score the forecasts."""
    horizon = series.periods_a_year() if horizon is None else horizon
    seed = study.settings.fit.seed
    cuts, notes = choose_origins(series, horizon, origins)
    # Every origin's input is checked before the first of them is fitted.
    known = [_as_known_then(study, series.first(cut)) for cut in cuts]
    fits = []
    periods = list[ScoredPeriod]()
    for cut, prepared in zip(cuts, known, strict=True):
        progress.stage(f"Fitting to {series.labels[cut - 1]}")
        fit = run_fit(prepared, progress)
        fits.append(Origin(series.labels[cut - 1], fit.converged, fit.summary["flags"]))
        samples = forecast(fit, horizon, seed=seed).filter(like="sample_").to_numpy(float)
        periods += score_periods(series, cut, samples, seed)
    return summarise_backtest(series, horizon, fits, periods, notes)


def _as_known_then(study: Study, series: CaseSeries) -> Prepared:
    """Prepare a fit to a series that ends at an origin, using nothing from after it.

    Defaults are worked out afresh, and a study's own covariate values end at the origin too.
    """
    covariate = study.model.covariate
    if covariate is not None and covariate.values:
        count = sum(date <= str(series.end[-1]) for date in covariate.dates)
        known = covariate.with_fields(
            dates=covariate.dates[:count], values=covariate.values[:count]
        )
        study = study.changed(study.model.with_fields(covariate=known))
    return prepare(study, series, None, {}, {})
