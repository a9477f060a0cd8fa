"""The case series of one place, and the CSV in which it is printed and stored."""

import csv
import datetime
import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.populations import TESTS, age_range, is_age_range
from jaxmal._core.units import DAYS_PER_YEAR, to_days
from jaxmal.data.arrays import Dates, Flags, Floats
from jaxmal.data.files.spreadsheet import as_text, csv_quoted, from_text
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.words import FIRST_COLUMNS

# In older files a column named just "deaths" is a covariate, and it must stay one.
ADMISSIONS, DEATHS, IMPORTED = "recorded_admissions", "recorded_deaths", "recorded_imported"
STORED_AS = {"admissions": ADMISSIONS, "deaths": DEATHS, "imported": IMPORTED}
RESERVED_COLUMNS = (*FIRST_COLUMNS, "population", "completeness", *STORED_AS.values(), "surveys")
# Begins the name of a column that holds one group's cases.
GROUP_PREFIX = "cases."
# The default model's name for the children under five.
UNDER5 = "under5"


@dataclass(frozen=True)
class Survey:
    """A prevalence survey: on `date`, `positive` of `tested` people were infected.

    Attributes:
        group: The model's group or age band that was surveyed. Give this or `ages`, not both.
        ages: The youngest and the oldest age in years. The oldest may be `math.inf`.
        test: "microscopy", "rdt" or "pcr", or None if it is not stated.

    Raises:
        InputError: The ages are no range or stand beside a group, or the test is unknown.
    """

    date: datetime.date
    tested: int
    positive: int
    group: str | None = None
    ages: tuple[float, float] | None = None
    test: str | None = None

    def __post_init__(self) -> None:
        with within(f"The survey of {self.date}: "):
            if self.ages is not None:
                if self.group is not None:
                    raise InputError("give a group or ages, not both.")
                object.__setattr__(self, "ages", _checked_ages(self.ages))
            if self.test is not None:
                test = str(self.test).strip().lower()
                if test not in TESTS:
                    raise InputError(f"test: {self.test!r} is not one of {', '.join(TESTS)}.")
                object.__setattr__(self, "test", test)

    def to_dict(self) -> dict[str, Any]:
        """Return the survey as JSON holds it, without what is not stated."""
        record = {"date": str(self.date), "tested": self.tested, "positive": self.positive}
        # JSON has no infinity.
        ages = self.ages and [None if math.isinf(age) else age for age in self.ages]
        stated = {"group": self.group, "ages": ages, "test": self.test}
        return record | {name: value for name, value in stated.items() if value is not None}


def _checked_ages(ages: object) -> tuple[float, float]:
    """Return a range of ages in years, from a pair of numbers or a text."""
    if isinstance(ages, str):
        return age_range(ages)
    limits = ages.tolist() if isinstance(ages, np.ndarray) else ages
    match limits:
        case [Real() as youngest, Real() as oldest] if is_age_range(float(youngest), float(oldest)):
            return float(youngest), float(oldest)
    raise InputError(
        f"ages: {ages!r} is not a youngest and an oldest age in years, such as (0.5, 14) or "
        "(15, math.inf)."
    )


class Census(NamedTuple):
    """What a population file says of a place, besides its people in each period.

    Attributes:
        younger: By age in years, the share of its people who are younger. It may be empty.
        growth: The share by which its people grow in the year after the counts, if that is given.
    """

    younger: Mapping[float, float] = {}
    growth: float | None = None


@dataclass(frozen=True, eq=False)
class CaseSeries:
    """The case counts of one place over consecutive periods, with whatever was joined to them.

    Every array has one entry for each period. Two series are equal when all but their notes are.

    Attributes:
        location: The name of the place.
        start: The first day of each period.
        end: The last day of each period.
        cases: The recorded cases. A missing count is NaN.
        population: The number of people, with no gaps, or None if it was not given.
        covariates: Series such as rainfall, by name. An unknown value is NaN.
        completeness: The share of the expected reports that were received, or None if it was not
            given. An unknown value is NaN.
        surveys: The prevalence surveys. Each has a `date`, the numbers `tested` and `positive`,
            and a `group`, `ages` and a `test`, any of which may be None.
        notes: What the reader guessed, and which of this place's counts look wrong.
        group_cases: The part of `cases` in each group or age band that is counted apart.
        admissions: The recorded admissions for malaria, or None if they were not given. A missing
            count is NaN.
        deaths: The recorded deaths from malaria, in the same form.
        imported: The part of `cases` that was caught elsewhere, in the same form.
    """

    location: str
    start: Dates
    end: Dates
    cases: Floats
    population: Floats | None = None
    covariates: dict[str, Floats] = field(default_factory=dict)
    completeness: Floats | None = None
    surveys: tuple[Survey, ...] = ()
    notes: tuple[str, ...] = ()
    group_cases: dict[str, Floats] = field(default_factory=dict)
    admissions: Floats | None = None
    deaths: Floats | None = None
    imported: Floats | None = None
    # The parasite that the cases are named after. Like the notes, it is not stored.
    parasite: str | None = field(default=None, kw_only=True, repr=False)
    # Not stored either, since a fit keeps in its study what it took from the census.
    census: Census = field(default=Census(), kw_only=True, repr=False)
    # The share of each period's cases that testing and attendance let be recorded. A fit takes it
    # into the completeness, and stores that.
    ascertainment: Floats | None = field(default=None, kw_only=True, repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CaseSeries) and self.to_csv() == other.to_csv()

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The names of the periods, such as "2010-12" or "2021-W03"."""
        calendar = Calendar.of(self.start[0], self.end[0])
        if calendar is None:
            return tuple(f"{start}/{end}" for start, end in zip(self.start, self.end, strict=True))
        return tuple(calendar.label(number) for number in calendar.number(self.start))

    def counted(self) -> Flags:
        """Flag the periods that have a count. One from which no report came has none."""
        unreported = self.completeness is not None and self.completeness == 0
        return ~(np.isnan(self.cases) | unreported)

    def with_whole_completeness(self) -> Self:
        """Return the series with a completeness that also allows for testing and attendance."""
        if self.ascertainment is None:
            return self
        rate = np.ones(len(self.cases)) if self.completeness is None else self.completeness
        known = rate[rate > 0]
        rate = np.nan_to_num(rate, nan=known.mean() if len(known) else 1.0)
        return replace(self, completeness=rate * self.ascertainment, ascertainment=None)

    def periods_a_year(self) -> int:
        """Return how many periods make a year, to the nearest whole number and at least 1."""
        days = (self.end[-1] + 1 - self.start[0]).astype(int)
        return max(1, round(DAYS_PER_YEAR * len(self.cases) / days))

    def grown_by(self, days: Floats | float, growth: float) -> Floats:
        """Return the population on these days relative to the last period's, at `growth` a year.

        A population that is given by year stands for the middle of its year. Up to the end of the
        counts, it is taken as it is given.
        """
        starts = to_days(self.start)[-self.periods_a_year() :]
        end = to_days(self.end[-1]) + 1
        if self.population is not None:
            starts = starts[self.population[-len(starts) :] == self.population[-1]]
        years = (days - (starts[0] + end) / 2) / DAYS_PER_YEAR
        return np.where(days >= end, (1 + growth) ** years, 1.0)

    def surveys_within(self) -> list[Survey]:
        """Return the surveys that are dated within the periods of the counts."""
        return [survey for survey in self.surveys if self.start[0] <= survey.date <= self.end[-1]]

    def first(self, count: int) -> Self:
        """Return the series as it was known when `count` periods had ended."""
        numbers = {name: values[:count] for name, values in self._numbers().items()}
        surveys = tuple(survey for survey in self.surveys if survey.date <= self.end[count - 1])
        series = self.of(self.location, self.start[:count], self.end[:count], numbers, surveys)
        shares = None if self.ascertainment is None else self.ascertainment[:count]
        return replace(series, census=Census(self.census.younger), ascertainment=shares)

    def extended(self, count: int) -> Self:
        """Return the series with `count` more periods, all unknown but for a level population."""
        calendar = Calendar.of(self.start[-1], self.end[-1])
        if calendar is None:
            raise InputError(f"{self.location}: the periods follow no calendar to continue.")
        later = calendar.number(self.start[-1]) + 1 + np.arange(count)
        numbers = {
            name: np.append(values, np.full(count, values[-1] if name == "population" else np.nan))
            for name, values in self._numbers().items()
        }
        start = np.append(self.start, calendar.start(later))
        end = np.append(self.end, calendar.end(later))
        return self.of(self.location, start, end, numbers, self.surveys)

    @classmethod
    def of(
        cls,
        location: str,
        start: Dates,
        end: Dates,
        columns: Mapping[str, Floats],
        surveys: tuple[Survey, ...] = (),
        notes: tuple[str, ...] = (),
    ) -> Self:
        """Build a series from arrays under the names that they have in the CSV."""
        others = {name: values for name, values in columns.items() if name not in RESERVED_COLUMNS}
        groups = [name for name in others if name.startswith(GROUP_PREFIX)]
        return cls(
            location=location,
            start=start,
            end=end,
            cases=columns["cases"],
            population=columns.get("population"),
            completeness=columns.get("completeness"),
            group_cases={name.removeprefix(GROUP_PREFIX): others.pop(name) for name in groups},
            admissions=columns.get(ADMISSIONS),
            deaths=columns.get(DEATHS),
            imported=columns.get(IMPORTED),
            covariates=others,
            surveys=surveys,
            notes=notes,
        )

    def to_csv(self) -> str:
        """Return the CSV that `jaxmal data` prints: `location,start,end,cases` and the rest."""
        numbers = {name: np.atleast_2d(values) for name, values in self._numbers().items()}
        surveys = {self.location: self.surveys} if self.surveys else {}
        return "".join(csv_pieces([self.location], self.start, self.end, numbers, surveys))

    @classmethod
    def from_csv(cls, text: str) -> Self:
        """Read exactly what `to_csv` wrote, guessing nothing. `read_cases` reads any other file."""
        try:
            lines = io.StringIO(text.removeprefix("\ufeff"), newline="")
            header, *rows = filter(None, csv.reader(lines, strict=True))
            if tuple(header[:4]) != FIRST_COLUMNS or len(set(header)) < len(header) or not rows:
                raise ValueError(f"it needs the columns {', '.join(FIRST_COLUMNS)} and a row")
            if any(len(row) != len(header) for row in rows):
                raise ValueError("a row is longer or shorter than the header")
            return cls._from_columns(dict(zip(header, zip(*rows, strict=True), strict=True)))
        except (ValueError, csv.Error) as error:
            raise InputError(f"This is not a case series as jaxmal writes it: {error}.") from None

    @classmethod
    def _from_columns(cls, columns: dict[str, Sequence[str]]) -> Self:
        locations = set(columns.pop("location"))
        if len(locations) > 1:
            raise ValueError("it holds several places")
        start, end = (np.array(columns.pop(name), "datetime64[D]") for name in ("start", "end"))
        if not (np.all(start <= end) and np.array_equal(start[1:], end[:-1] + 1)):
            raise ValueError("its periods are not consecutive")
        surveys = tuple(s for cell in columns.pop("surveys", ()) for s in parse_surveys(cell))
        numbers = {
            from_text(name): np.array([float(cell or "nan") for cell in cells])
            for name, cells in columns.items()
        }
        return cls.of(from_text(locations.pop()), start, end, numbers, surveys)

    def _numbers(self) -> dict[str, Floats]:
        """Return the series' arrays under the names that they have in the CSV."""
        joined = {"population": self.population, "completeness": self.completeness}
        joined |= {ADMISSIONS: self.admissions, DEATHS: self.deaths, IMPORTED: self.imported}
        present = {name: values for name, values in joined.items() if values is not None}
        groups = {GROUP_PREFIX + name: values for name, values in self.group_cases.items()}
        return {"cases": self.cases, **present, **groups, **self.covariates}


def parse_surveys(cell: str) -> list[Survey]:
    """Parse one cell of the `surveys` column. Raises ValueError if it is damaged."""
    try:
        return [
            Survey(
                datetime.date.fromisoformat(record["date"]),
                int(record["tested"]),
                int(record["positive"]),
                record.get("group"),
                _stored_ages(record.get("ages")),
                record.get("test"),
            )
            for record in json.loads(from_text(cell) or "[]")
        ]
    except (KeyError, TypeError) as error:
        raise ValueError("a survey needs a date, tested and positive") from error


def _stored_ages(ages: Any) -> Any:
    """Return ages as JSON held them, with infinity in place of a null oldest age."""
    match ages:
        case [youngest, None]:
            return youngest, math.inf
    return ages


def csv_pieces(
    locations: Sequence[str],
    start: Dates,
    end: Dates,
    numbers: Mapping[str, Floats],
    surveys: Mapping[str, Sequence[Survey]],
) -> Iterator[str]:
    """Yield the CSV's header, and then the lines of each place. `numbers` are [places, periods]."""
    names = [*FIRST_COLUMNS[:3], *numbers, *(["surveys"] if surveys else [])]
    yield ",".join(map(_cell, names)) + "\n"
    days = [np.asarray(dates, "datetime64[D]").astype(str).tolist() for dates in (start, end)]
    for row, location in enumerate(locations):
        columns = [*days, *(_numerals(values[row]) for values in numbers.values())]
        if surveys:
            columns.append(_survey_cells(surveys.get(location, ()), end))
        name = _cell(location)
        yield "".join(f"{name},{','.join(cells)}\n" for cells in zip(*columns, strict=True))


def _survey_cells(surveys: Sequence[Survey], end: Dates) -> list[str]:
    """Return the column `surveys`, in which each stands by the period nearest its date."""
    by_row: dict[int, list[dict[str, Any]]] = {}
    for survey in sorted(surveys, key=lambda survey: survey.date):
        row = min(int(np.searchsorted(end, np.datetime64(survey.date))), len(end) - 1)
        by_row.setdefault(row, []).append(survey.to_dict())
    return [_cell(json.dumps(by_row[row])) if row in by_row else "" for row in range(len(end))]


def _numerals(values: Floats) -> list[str]:
    """Return the shortest texts that read back exactly: whole numbers without ".0", NaN as ""."""
    numbers = np.asarray(values, float).tolist()
    return ["" if math.isnan(number) else repr(number).removesuffix(".0") for number in numbers]


def _cell(text: str) -> str:
    return csv_quoted(as_text(text))


def period_edges(series: CaseSeries) -> Floats:
    """Return the model time at which each period begins, and then that at which the last ends."""
    return to_days(np.append(series.start, series.end[-1] + 1))


def period_days(series: CaseSeries) -> Floats:
    """Return the number of days in each period."""
    return (series.end - series.start).astype(float) + 1


def middle_dates(series: CaseSeries) -> Dates:
    """Return the date in the middle of each period."""
    return series.start + (series.end - series.start) // 2
