"""From a file or a DataFrame to case series."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxmal.data.case_data import CaseData
from jaxmal.data.options import checked_options
from jaxmal.data.periods import Calendar
from jaxmal.data.text import decode
from jaxmal.errors import InputError


def read_cases(source: str | Path | pd.DataFrame, **options: Any) -> CaseData:
    """Read monthly case counts from a tidy table."""
    chosen = checked_options(options)
    if isinstance(source, pd.DataFrame):
        frame, name = source, "DataFrame"
    else:
        frame, name = pd.read_csv(io.StringIO(decode(Path(source).read_bytes()))), str(source)
    if {"year", "month"} <= set(frame):
        dates = pd.to_datetime(frame[["year", "month"]].assign(day=1))
    else:
        named = [c for c in ("start", "date", "month", "period", "time_period") if c in frame]
        dates = pd.to_datetime(frame[chosen.date_column or named[0]])
    cases = chosen.cases_column or "cases"
    if cases not in frame:
        raise InputError(f"{name} has no column {cases!r}. Choose one with --cases-column.")
    calendar = Calendar("month")
    numbers = calendar.number(dates.to_numpy())
    first = calendar.number(np.datetime64(chosen.start)) if chosen.start else numbers.min()
    last = calendar.number(np.datetime64(chosen.end) + 1) - 1 if chosen.end else numbers.max()
    periods = np.arange(max(first, numbers.min()), min(last, numbers.max()) + 1)
    place = chosen.location_column or "location"
    frame = frame.assign(_place=frame.get(place, "all"), _period=numbers)
    if chosen.location:
        frame = frame[frame["_place"] == chosen.location]
    tables = {
        role: frame.pivot(index="_place", columns="_period", values=column).reindex(columns=periods)
        for role, column in (("cases", cases), ("population", "pop"), ("population", "population"))
        if column in frame
    }
    values = {role: table.to_numpy(float) for role, table in tables.items()}
    if chosen.population:
        values["population"] = np.full_like(values["cases"], chosen.population)
    places = tuple(tables["cases"].index)
    return CaseData(places, name, calendar.start(periods), calendar.end(periods), values)
