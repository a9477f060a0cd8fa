"""`CaseData`: the series of all the places in a file, over the same periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError, suggestion
from jaxmal.data import words
from jaxmal.data.arrays import Dates, Floats
from jaxmal.data.notes import Notes
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.series.case_series import CaseSeries, Census, Survey, csv_pieces
from jaxmal.data.series.incidence import (
    BREAKS,
    adjusted_cases,
    ascertainment,
    cases_for_planning,
    incidence_table,
)
from jaxmal.data.series.seasons import smc_seasons
from jaxmal.data.text import counted, fold, listed, quoted


@dataclass(frozen=True, eq=False, repr=False)
class CaseData:
    """The case counts of every place in a file, over the same periods, as `read_cases` returns.

    Read `notes` before you trust it.

    Attributes:
        locations: The names of the places.
    """

    locations: tuple[str, ...]
    _source: str
    _start: Dates
    _end: Dates
    # By column of the output; places on axis 0, periods on axis 1.
    _numbers: dict[str, Floats]
    _surveys: dict[str, tuple[Survey, ...]] = field(default_factory=dict)
    _notes: Notes = field(default_factory=Notes)
    # What serves only to adjust the cases, in the shape of the numbers.
    _adjustments: dict[str, Floats] = field(default_factory=dict)
    _cleaning: pd.DataFrame | None = None
    _parasite: str | None = None
    _censuses: dict[str, Census] = field(default_factory=dict)

    def __repr__(self) -> str:
        places = counted(len(self.locations), "place")
        return f"<CaseData: {places}, {self._start[0]} to {self._end[-1]}>"

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader guessed, and which counts look wrong, as sentences."""
        return self._notes.summary()

    def series(self, location: str | None = None) -> CaseSeries:
        """Take the series of one place.

        Args:
            location: Its name, whatever the case and accents. It may be left out if the file has
                only one place.

        Returns:
            The `CaseSeries`.

        Raises:
            InputError: There is no such place, or there are several and none is named.

        Example:
            >>> districts = jaxmal.read_cases("examples/export.csv")
            >>> districts.series("valley").location
            'Valley'
        """
        if location is None and len(self.locations) > 1:
            raise InputError(
                f"{self._source} holds {len(self.locations):,} places. Choose one with "
                f"--location: {listed(map(quoted, self.locations), 12)}."
            )
        row = 0 if location is None else find_place(str(location), self.locations, self._source)
        place = self.locations[row]
        numbers = {name: values[row].copy() for name, values in self._numbers.items()}
        known = {name: values for name, values in numbers.items() if not np.isnan(values).all()}
        columns = known | {"cases": numbers["cases"]}
        surveys = self._surveys.get(place, ())
        start, end = self._start.copy(), self._end.copy()
        series = CaseSeries.of(place, start, end, columns, surveys, self._notes.on(place))
        adjustments = {name: values[row] for name, values in self._adjustments.items()}
        return replace(
            series,
            parasite=self._parasite,
            census=self._censuses.get(place, Census()),
            ascertainment=ascertainment(series.cases, adjustments),
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each place and period.

        Its columns are `location`, `start`, `end`, `cases` and whatever was joined. Surveys have
        dates of their own, so they are found on each `series` instead.
        """
        places = len(self.locations)
        columns = {
            "location": np.repeat(np.array(self.locations, dtype=object), len(self._start)),
            "start": np.tile(self._start, places),
            "end": np.tile(self._end, places),
        }
        return pd.DataFrame(columns | {k: values.ravel() for k, values in self._numbers.items()})

    def cleaning(self) -> pd.DataFrame:
        """Return cleaning.csv: a row for each count that cleaning changed or set aside.

        Its columns are `location`, `period`, `value`, `action`, `reason`, `quantity` and
        `district`. docs/cleaning.md gives the rules, and says how to overrule them.

        Raises:
            InputError: The file was read without cleaning.
        """
        if self._cleaning is None:
            raise InputError(f"{self._source} was read without cleaning. Give --clean.")
        return self._cleaning.copy()

    def incidence(self, breaks: Sequence[float] = BREAKS) -> pd.DataFrame:
        """Return cases per 1,000 people a year, with a row for each place and year.

        It has each level of adjustment that the data allow, the stratum, and whether the place
        suits seasonal chemoprevention. docs/cleaning.md lists the columns.

        Args:
            breaks: The incidences at which one stratum ends and the next begins.

        Raises:
            InputError: No population was given, or the breaks do not rise.

        Example:
            >>> districts = jaxmal.read_cases("examples/export.csv", population=50_000)
            >>> list(districts.incidence().columns[:5])
            ['location', 'year', 'months', 'population', 'crude']
        """
        if "population" not in self._numbers:
            raise InputError(
                f"{self._source}: incidence needs a population. Give --population-file or "
                "--population."
            )
        calendar = Calendar.of(self._start[0], self._end[0])
        assert calendar is not None
        periods = calendar.number(self._start)
        people = self._numbers["population"]
        joined = {k: v for k, v in self._numbers.items() if k in ("cases", "completeness")}
        levels = adjusted_cases(joined | self._adjustments)
        table = incidence_table(self.locations, calendar, periods, levels, people, breaks)
        rain = [values for name, values in self._numbers.items() if words.has(name, words.AMOUNTS)]
        # Anomalies have no yearly total to share out.
        sources = {"rain": rain[0]} if rain and not (rain[0] < 0).any() else {}
        seasons = smc_seasons(calendar, periods, sources | {"cases": cases_for_planning(levels)})
        return table.join(seasons.set_axis(list(self.locations)), on="location")

    def to_csv(self) -> str:
        """Return the text that `jaxmal data` prints."""
        return "".join(csv_chunks(self))


def csv_chunks(data: CaseData) -> Iterator[str]:
    """Yield the CSV of the data a place at a time, so that a large one need not be held whole."""
    return csv_pieces(data.locations, data._start, data._end, data._numbers, data._surveys)


def find_place(name: str, places: Sequence[str], source: str) -> int:
    """Return the position of the place that the user means, whatever the case and accents."""
    if name in places:
        return places.index(name)
    wanted = fold(name)
    for row, place in enumerate(places):
        if fold(place) == wanted:
            return row
    partial = [place for place in places if wanted in fold(place)]
    hint = f"Did you mean {listed(map(quoted, partial))}?" if partial else suggestion(name, places)
    raise InputError(f"{source} has no place {quoted(name)} (--location). {hint}")
