"""Prepare each district's counts for a fit, and tabulate how far they can be trusted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data.arrays import Floats
from jaxmal.data.cleaning.overrules import SET_ASIDE, SILENT
from jaxmal.data.notes import Notes
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.data.series.facilities import Facilities
from jaxmal.data.series.incidence import adjusted_counts
from jaxmal.data.text import capital


def series_to_fit(series: CaseSeries, notes: Notes) -> CaseSeries:
    """Return a district's series as a fit takes it, without periods that have too few reports.

    Its completeness is no longer the reporting rate alone, but also allows for testing and
    attendance. So its cases divided by that are the adjusted cases that a plan's incidence uses.
    """
    if (few := np.isnan(adjusted_counts(series)) & ~np.isnan(series.cases)).any():
        note = say("periods with under a tenth of their reports are left out.")
        notes.add_for(series.location, say("periods with too few reports to use"), note)

    def kept(counts: Floats) -> Floats:
        return np.where(few, np.nan, counts)

    return replace(
        series.with_whole_completeness(),
        cases=kept(series.cases),
        group_cases={name: kept(counts) for name, counts in series.group_cases.items()},
        imported=None if series.imported is None else kept(series.imported),
        surveys=(),
        notes=tuple(notes.only_on(series.location)),
    )


def quality_table(
    reported: dict[str, CaseSeries],
    districts: dict[str, CaseSeries],
    facilities: Facilities | None,
    reports: Floats,
    cleaning: pd.DataFrame,
) -> pd.DataFrame:
    """Return the table of data quality, with a row for each district.

    `reported` are the series whose completeness is the reporting rate alone, and `reports` are the
    counts of the `facilities`, as [facilities, periods]. `cleaning` has a row for each count that
    was set aside as wrong, and for each long silence in a facility's reports.
    """
    names = list(districts)
    sizes = pd.Series(np.nan, names)
    if facilities and facilities.added_up:
        active = ~np.isnan(reports).all(axis=1)
        sizes = pd.Series(np.bincount(facilities.district, active), facilities.districts)
    aside = cleaning["district"][cleaning["action"] == SET_ASIDE].value_counts()
    silent = cleaning[cleaning["action"] == SILENT].groupby("district")["location"].nunique()
    sizes = sizes.reindex(names)
    silent = silent.reindex(names, fill_value=0).where(sizes.notna())
    return pd.DataFrame(
        {
            "location": names,
            "facilities": sizes.to_numpy(),
            "periods": [int(series.counted().sum()) for series in districts.values()],
            "reporting_rate": [_recent_rate(reported[name]) for name in names],
            "set_aside": aside.reindex(names, fill_value=0).to_numpy(),
            "silent_facilities": silent.to_numpy(),
            "notes": [
                " ".join(_without_name(note, name) for note in series.notes)
                for name, series in districts.items()
            ],
        }
    )


def _recent_rate(series: CaseSeries) -> float:
    """Return the mean reporting rate over the last year, or NaN if there is none."""
    if series.completeness is None:
        return np.nan
    return float(pd.Series(series.completeness[-series.periods_a_year() :]).mean())


def _without_name(note: str, name: str) -> str:
    """Return a note without the name of the place that begins it."""
    note = note.removeprefix(f"{name}: ")
    return capital(note)
