"""Forecasting the counts that follow a fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.data.series.case_series import CaseSeries, period_days
from jaxmal.inference import continuation
from jaxmal.models.base import Model
from jaxmal.results import country_folder
from jaxmal.study.study import Study
from jaxmal.workflows.continuing import adapted, carry_forward, under_scenario
from jaxmal.workflows.loading import load_fit

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.results.fit import Fit

_MOST_YEARS, _MOST_SAMPLES = 30, 100_000


def forecast(
    fit: "Fit | str | Path",
    periods: int,
    *,
    study: Study | None = None,
    scenario: str | None = None,
    planned: bool = True,
    covariates: Any = None,
    samples: int = 1000,
    seed: int = 0,
) -> "pd.DataFrame":
    """Draw the counts that will be recorded after the fitted data.

    Each sample is one coherent future. It starts from a posterior draw's latest level, and carries
    the uncertainty of the parameters, of how well interventions work, of the years to come and of
    the counts themselves.

    Args:
        fit: The fit to carry forward, or its folder. The folder of a national plan gives every
            district that was fitted, with samples that can be added up into regions or the nation.
        periods: How many periods to forecast, each as long as the data's own.
        study: Take the rounds after the data, and the scenarios, from this study in place of the
            fit's. Any parameter of the model that its `changes` set takes that value in every draw.
        scenario: The name of one of those scenarios.
        planned: If False, every round after the data is left out.
        covariates: Future values of the fit's covariate, as a file or one value for each period.
            By default its average season is used.
        samples: How many futures to draw.
        seed: The same seed gives the same samples.

    Returns:
        A row for each place and period, with `time_period`, `location`, `sample_0` and so on.

    Raises:
        InputError: A number is out of range, or the study tells another past than the fit's.
        SolverError: The model cannot be solved through the years ahead.

    Example:
        >>> ahead = jaxmal.forecast(fit, 3, samples=200)
        >>> list(ahead["time_period"]), ahead.filter(like="sample_").shape
        (['2023-01', '2023-02', '2023-03'], (3, 200))
    """
    from jaxmal.inference.forecasts.forecasting import forecast_counts, with_future_covariate

    if isinstance(fit, str | Path):
        if country_folder.holds_a_plan(Path(fit)):
            if study is not None or scenario is not None or covariates is not None:
                raise InputError(
                    f"{fit}: a country is forecast with its table of campaigns, and takes no "
                    "study, scenario or covariates. For those, name a district's folder in fits."
                )
            return _forecast_country(Path(fit), periods, planned, samples, seed)
        fit = load_fit(fit)
    _require_sizes(fit.data, periods, samples)
    if study is None:
        study, model = fit.study, fit.model
    else:
        study = adapted(study, fit)
        fit, model = carry_forward(fit, study)
    if not planned:
        model = continuation.without_future_rounds(model, fit.fitted.end)
    if scenario is not None:
        model = under_scenario(model, study, scenario)
    series = fit.data.extended(periods)
    if covariates is not None:
        model = with_future_covariate(model, series, _values(covariates, model, series, periods))
    counts = forecast_counts(fit.fitted, model, study.settings.priors, periods, samples, seed)
    return _table(fit.data, counts)


def _forecast_country(
    folder: Path, periods: int, planned: bool, samples: int, seed: int
) -> "pd.DataFrame":
    """Forecast every fitted district in a national plan's folder together, in one table."""
    import pandas as pd

    from jaxmal.inference.forecasts.forecasting import forecast_together
    from jaxmal.results.place_table import fitted_folders

    fits = [load_fit(each) for each in fitted_folders(folder / country_folder.FITS)]
    _require_sizes(fits[0].data, periods, samples)
    models = [
        x.model if planned else continuation.without_future_rounds(x.model, x.fitted.end)
        for x in fits
    ]
    counts = forecast_together([each.fitted for each in fits], models, periods, samples, seed)
    return pd.concat(map(_table, (each.data for each in fits), counts), ignore_index=True)


def _require_sizes(series: CaseSeries, periods: int, samples: int) -> None:
    """Refuse a number of periods or of samples that is out of range."""
    days = float(period_days(series)[-1])
    if not 1 <= periods <= _MOST_YEARS * DAYS_PER_YEAR / days:
        raise InputError(
            f"periods: {periods} must be at least 1, and span at most {_MOST_YEARS} years."
        )
    if not 1 <= samples <= _MOST_SAMPLES:
        raise InputError(f"samples: {samples} must be from 1 to {_MOST_SAMPLES:,}.")


def _table(series: CaseSeries, counts: np.ndarray) -> "pd.DataFrame":
    """Lay out the counts [periods, samples] that follow a series as a forecast's table."""
    import pandas as pd

    table = pd.DataFrame(counts, columns=[f"sample_{index}" for index in range(counts.shape[1])])
    table.insert(0, "location", series.location)
    table.insert(0, "time_period", series.extended(len(counts)).labels[-len(counts) :])
    return table


def _values(given: Any, model: Model, series: CaseSeries, periods: int) -> np.ndarray:
    """Return the covariate's future values as [periods], from a file or from numbers."""
    if isinstance(given, str | Path):
        if model.covariate is None:
            return np.full(periods, np.nan)  # `with_future_covariate` then gives the error.
        given = _read_covariate(Path(given), model.covariate.name, series, periods)
    values = np.asarray(given, dtype=float)
    if values.shape != (periods,):
        raise InputError(f"covariates: give one value for each of the {periods} periods.")
    return values


def _read_covariate(path: Path, name: str, series: CaseSeries, periods: int) -> np.ndarray:
    """Read a covariate's values for the last `periods` of a series, as the reader joins them."""
    import pandas as pd

    from jaxmal.data import read_cases

    spans = {"start": series.start.astype(str), "end": series.end.astype(str)}
    # The reader joins covariates only to cases, so it is given made-up ones.
    blank = pd.DataFrame({"location": series.location, **spans, "cases": 1})
    joined = read_cases(blank, covariate_files=[path], covariates=[name]).series()
    return joined.covariates.get(name, np.full(periods, np.nan))[-periods:]
