"""Forecasts from a fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.units import DAYS_PER_YEAR, to_days
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.priors import Prior
from jaxmal.models.base import Model
from jaxmal.study.resolve import calibration_of
from jaxmal.study.study import Study
from jaxmal.workflows import continuing

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.results.fit import Fit

_MOST_YEARS, _MOST_SAMPLES = 30, 100_000


def forecast(
    fit: "Fit",
    periods: int,
    *,
    study: Study | None = None,
    scenario: str | None = None,
    planned: bool = True,
    covariates: Any = None,
    samples: int = 1000,
    seed: int = 0,
) -> "pd.DataFrame":
    """Recorded counts after the data: `time_period`, `location`, `sample_0`, `sample_1`, ...

    Each sample is one coherent future. It starts from a posterior draw's latest level, and carries
    the doubt about parameters, years to come and the noise in the counts.

    Args:
        fit: What to carry forward.
        periods: How many, of the data's own length.
        study: Take the rounds after the data, and the scenarios, from this in place of the fit's.
        scenario: The name of one of those scenarios.
        planned: False leaves out every round after the data.
        covariates: Future values of the fit's covariate: a file, or one value for each period.
            By default its average season.
        samples: How many.
        seed: The same seed gives the same samples.
    """
    import pandas as pd

    from jaxmal.inference.forecasting import SOLVED_DRAWS, forecast_counts
    from jaxmal.inference.solving import with_step

    days = float((fit.data.end[-1] - fit.data.start[-1]).astype(int)) + 1
    if not 1 <= periods <= _MOST_YEARS * DAYS_PER_YEAR / days:
        raise InputError(
            f"periods: {periods} must be at least 1, and span at most {_MOST_YEARS} years."
        )
    if not 1 <= samples <= _MOST_SAMPLES:
        raise InputError(f"samples: {samples} must be from 1 to {_MOST_SAMPLES:,}.")
    series = fit.data.extended(periods)
    model = _with_future_covariate(
        _future_model(fit, study, scenario, planned), series, periods, covariates
    )
    rows = continuing.evenly(continuing.draw_count(fit), min(samples, SOLVED_DRAWS))
    values = continuing.posterior_rows(fit, rows)
    # Draws of mosquito numbers stand in for those of R0, which other interventions would change.
    kept, roles = continuing.unchanged(fit.draws(), fit.model, model), model.roles()
    nuisance = fit.study.settings.nuisance.parameters()
    priors = {
        path: each
        for path, each in fit.study.settings.priors.items()
        if path in nuisance or path in kept
    }
    if (path := model.abundance_path()) in kept:
        priors[path] = Prior(1, 2, roles[path].range)
    values = {
        name: each for name, each in values.items() if name in priors or name.endswith(".effects")
    }
    extended = calibration_of(fit.study.changed(model, priors=priors), series)
    extended = with_step(extended, fit.summary["diagnostics"]["step"])
    counts = forecast_counts(extended, values, periods, samples, np.random.default_rng(seed))
    table = pd.DataFrame(counts, columns=[f"sample_{index}" for index in range(samples)])
    table.insert(0, "location", series.location)
    table.insert(0, "time_period", series.labels[-periods:])
    return table


def _future_model(fit: "Fit", study: Study | None, scenario: str | None, planned: bool) -> Model:
    model = fit.model if study is None else continuing.continued_model(fit, study)
    end, settings = to_days(fit.data.end[-1]) + 1, (study or fit.study).settings
    interventions = dict(model.interventions)
    if not planned:
        for name, each in interventions.items():
            past = tuple(one for one in each.rounds if one.date < end)
            interventions[name] = each.with_fields(rounds=past) if past else each.steady()
    if scenario is None:
        return model.with_interventions(interventions)
    if scenario not in settings.scenarios:
        raise InputError(
            f"scenario: there is no {scenario!r}. {suggestion(scenario, settings.scenarios)}"
        )
    with within(f"{settings.source}: scenarios.{scenario}: "):
        return model.with_interventions(settings.scenarios[scenario].applied_to(interventions))


def _with_future_covariate(model: Model, series: CaseSeries, periods: int, given: Any) -> Model:
    if given is None:
        return model
    if model.covariate is None:
        raise InputError("covariates: the fit has no [covariate], so it cannot use future values.")
    covariate, start, end = model.covariate, series.start[-periods:], series.end[-periods:]
    if isinstance(given, str | Path):
        given = _read_covariate(Path(given), covariate.name, series, periods)
    values = np.asarray(given, dtype=float)
    if values.shape != (periods,):
        raise InputError(f"covariates: give one value for each of the {periods} periods.")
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


def _read_covariate(path: Path, name: str, series: CaseSeries, periods: int) -> np.ndarray:
    """Joined to the periods, as the reader joins any covariate file."""
    import pandas as pd

    from jaxmal.data import read_cases

    spans = {"start": series.start.astype(str), "end": series.end.astype(str)}
    blank = pd.DataFrame({"location": series.location, **spans, "cases": 1})
    joined = read_cases(blank, covariate_files=[path], covariates=[name]).series()
    return joined.covariates.get(name, np.full(periods, np.nan))[-periods:]
