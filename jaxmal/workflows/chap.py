"""jaxmal as an external model for CHAP, the forecasting platform of DHIS2.

A forecast has to start from the latest counts, which CHAP gives only when it asks for one. So
training checks and stores the settings and its data, and prediction fits.
"""

import dataclasses
import io
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomli_w

from jaxmal._core.errors import InputError, SolverError, within
from jaxmal._core.pools import on_processes
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.data import CaseSeries, read_cases
from jaxmal.data.files.encoding import decode
from jaxmal.inference.forecasts.baselines import fallback
from jaxmal.results.files import read_json, to_json, write_text
from jaxmal.study.document import read_document
from jaxmal.study.study import Study, from_document
from jaxmal.workflows.fitting import fit
from jaxmal.workflows.forecasting import forecast

_FORMAT = 1
_KEYS = ["time_period", "location"]


class _PlaceForecast(NamedTuple):
    """The task of fitting and forecasting one place.

    For each period after the series, `rows` has the number of the future table's row that asks for
    it, or NaN if none does. `covariate` has the covariate's value in those periods.
    """

    study: Study
    series: CaseSeries
    rows: np.ndarray
    covariate: np.ndarray | None
    samples: int


class Prediction(NamedTuple):
    """The forecasts for CHAP, with warnings and the share of places that have no usable fit.

    `table` has a row for each of the future table's, with its period and place spelt as they came.
    """

    table: pd.DataFrame
    warnings: list[str]
    fallback_share: float


def train(data: Path, model: Path, study: Path | None, changes: dict[str, Any]) -> None:
    """Check the study and the data, and store both in the file `model`. Nothing is fitted yet."""
    table = _table(data, "disease_cases")
    stored = {
        "jaxmal_chap_format": _FORMAT,
        "study": tomli_w.dumps({} if study is None else read_document(study)),
        "changes": tomli_w.dumps(changes),
        "data": table.to_csv(index=False),
    }
    _study(stored, str(study))
    with within(f"{data}: "):
        _series(_rounded(table)[0], None)
    write_text(model, to_json(stored))


def predict(model: Path, historic: Path, future: Path, samples: int, workers: int) -> Prediction:
    """Fit each place to its history, and draw samples for the rows of the `future` table.

    A place whose fit fails gets the same season of earlier years, and a warning.
    """
    stored = _stored(model)
    study = _study(stored, str(model))
    asked = _table(future)
    earlier = _cells(stored["data"])
    past = _table(historic, "disease_cases")
    # The historic data have the last word on any place that is in them.
    earlier = earlier[~earlier["location"].isin(past["location"])]
    past, warnings = _rounded(pd.concat([past, earlier], ignore_index=True).fillna(""))
    tasks = list(_tasks(study, past, asked, samples))
    if min(workers, len(tasks)) > 1:
        ended = ((task, each.result()) for task, each in on_processes(workers, _forecast, tasks))
    else:
        ended = ((task, _forecast(task)) for task in tasks)
    counts = np.zeros((len(asked), samples), dtype=np.int64)
    problems = []
    for task, (sampled, problem) in ended:
        if sampled is None:
            # CHAP needs a number for every place.
            others = [each.series for each in tasks]
            seed = study.settings.fit.seed
            with within("The historic data: "):
                sampled = fallback(task.series, others, len(task.rows), samples, seed)
            problems.append(f"{problem} Its forecast is the same season of earlier years.")
        wanted = ~np.isnan(task.rows)
        counts[task.rows[wanted].astype(int)] = sampled[wanted]
    table = pd.concat([asked[_KEYS], pd.DataFrame(counts).add_prefix("sample_")], axis=1)
    return Prediction(table, warnings + sorted(problems), len(problems) / len(tasks))


def _rounded(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Round the cases and populations to whole numbers, and return the table with warnings.

    CHAP's counts may have fractions, which the reader would take for rates or thousands.
    """
    table = table.copy()
    warnings = []
    for column in (name for name in ("disease_cases", "population") if name in table):
        numbers = pd.to_numeric(table[column], errors="coerce")
        fractional = (numbers > 0) & (numbers % 1 > 0)
        if fractional.any():
            first = table[fractional].iloc[0]
            warnings.append(
                f"Fractions in {column} were rounded: {fractional.sum():,} of {numbers.count():,}, "
                f"such as {first[column]} for {first['location']} in {first['time_period']}."
            )
            table.loc[fractional, column] = numbers[fractional].map("{:.0f}".format)
    return table, warnings


def _tasks(
    study: Study, past: pd.DataFrame, asked: pd.DataFrame, samples: int
) -> Iterator[_PlaceForecast]:
    """Yield a task for each place that the future table asks for."""
    name = None if study.model.covariate is None else study.model.covariate.name
    with within("The historic data: "):
        known = _series(past, name)
    # Pass the row numbers as cases, so that the reader matches rows to periods in any spelling.
    numbered = asked.assign(disease_cases=np.arange(len(asked)).astype(str))
    with within("The future data: "):
        coming = _series(numbered, name if name in asked else None)
    for place, future in coming.items():
        if place not in known:
            raise InputError(f"The future data: {place!r} has no historic data.")
        series = known[place]
        if future.start[0] <= series.end[-1]:
            series = series.first(max(int((series.end < future.start[0]).sum()), 1))
        whole = series.extended(len(future.cases) + _gap(series, future))
        ahead = whole.start[len(series.cases) :]
        if not np.array_equal(ahead[-len(future.cases) :], future.start):
            raise InputError(
                "The future data: its periods do not follow those of the historic data."
            )
        padding = (len(ahead) - len(future.cases), 0)
        rows = np.pad(future.cases, padding, constant_values=np.nan)
        values = future.covariates.get(name or "")
        values = None if values is None else np.pad(values, padding, constant_values=np.nan)
        yield _PlaceForecast(study, series, rows, values, samples)


def _gap(series: CaseSeries, future: CaseSeries) -> int:
    """Count the periods between the end of a series and the start of the future one."""
    days = (future.start[0] - series.end[-1] - 1).astype(int)
    return max(round(days * series.periods_a_year() / DAYS_PER_YEAR), 0)


def _forecast(task: _PlaceForecast) -> tuple[np.ndarray | None, str]:
    """Return one place's samples as [periods, samples], or None and the reason for having none."""
    seed = task.study.settings.fit.seed
    name = task.series.location
    try:
        fitted = fit(task.study, task.series, progress=False)
        drawn = forecast(
            fitted, len(task.rows), covariates=task.covariate, samples=task.samples, seed=seed
        )
    except (InputError, SolverError) as error:
        return None, str(error) if name in str(error) else f"{name}: {error}"
    if not fitted.converged:
        return None, f"{name}: the fit did not converge."
    return drawn.filter(like="sample_").to_numpy(), ""


def _series(table: pd.DataFrame, covariate: str | None) -> dict[str, CaseSeries]:
    """Read a CHAP table into a series for each place.

    Places go through the reader as codes, so that it neither tidies nor merges their names.
    """
    codes, places = pd.factorize(table["location"])
    columns = [
        name for name in ("time_period", "disease_cases", "population", covariate) if name in table
    ]
    coded = table[columns].assign(location=[f"place {code}" for code in codes])
    data = read_cases(
        coded,
        cases_column="disease_cases",
        location_column="location",
        subtotals="keep",
        covariates=[covariate] if covariate else None,
    )
    return {
        place: dataclasses.replace(data.series(f"place {code}"), location=place)
        for code, place in enumerate(places)
    }


def _table(path: Path, *needed: str) -> pd.DataFrame:
    """Read one of CHAP's CSV files as text, and check its columns and rows."""
    try:
        table = _cells(decode(path.read_bytes()))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    for name in (*_KEYS, *needed):
        if name not in table:
            raise InputError(f"{path}: has no column {name}, which CHAP's files have.")
    if table.empty:
        raise InputError(f"{path}: has no rows.")
    repeated = table.duplicated(_KEYS)
    if repeated.any():
        raise InputError(f"{path}: row {repeated.argmax() + 2} repeats a period of its place.")
    return table


def _cells(text: str) -> pd.DataFrame:
    """Parse CSV, and leave every cell as the text that it is."""
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def _stored(model: Path) -> dict[str, Any]:
    """Read the file that `train` wrote."""
    try:
        stored = read_json(model)
        version = int(stored["jaxmal_chap_format"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{model}: is not a model that `jaxmal chap train` wrote.") from None
    if version > _FORMAT:
        raise InputError(
            f"{model}: is in format {version}, and this jaxmal reads up to {_FORMAT}. Train again."
        )
    return stored


def _study(stored: dict[str, Any], source: str) -> Study:
    """Build the study from what `train` stores."""
    return from_document(
        tomllib.loads(stored["study"]), source, Path(), tomllib.loads(stored["changes"])
    )
