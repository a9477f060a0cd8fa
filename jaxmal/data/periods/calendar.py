"""Calendars of regular periods. Each period has a number, so that a gap is a missing number."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from jaxmal._core.sentences import translatable
from jaxmal.data.arrays import Dates, Integers
from jaxmal.data.limits import FIRST_YEAR, LAST_YEAR
from jaxmal.data.periods.months import OTHER_CALENDARS, System, first_days

Unit = Literal["day", "week", "fortnight", "month", "quarter", "half year", "year"]

DAY = np.timedelta64(1, "D")
MONDAY, SUNDAY = 0, 6
WEEKDAYS = translatable(
    ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
)
_EPOCH_WEEKDAY = 3  # NumPy's day 0, 1 January 1970, was a Thursday.
MONTHS_IN: dict[Unit, int] = {"month": 1, "quarter": 3, "half year": 6, "year": 12}
IN_A_YEAR: dict[Unit, int] = {"day": 365, "week": 52, "fortnight": 26}
IN_A_YEAR |= {unit: 12 // months for unit, months in MONTHS_IN.items()}


def weekday(dates: Dates) -> Integers:
    """Return the day of the week of each date, from 0 for Monday to 6 for Sunday."""
    return (dates.astype(np.int64) + _EPOCH_WEEKDAY) % 7


@cache
def _fortnights() -> Dates:
    """Return the first days of DHIS2's fortnights, which begin with the odd ISO weeks.

    Week 53 is a period by itself.
    """
    years = range(FIRST_YEAR - 2, LAST_YEAR + 4)
    firsts = np.array(
        [datetime.date.fromisocalendar(year, 1, 1) for year in years], "datetime64[D]"
    )
    return np.concatenate([np.arange(*ends, 14) for ends in pairwise(firsts)])


@dataclass(frozen=True)
class Calendar:
    """A division of time into consecutive periods."""

    unit: Unit
    first_weekday: int = MONDAY
    system: System = "gregorian"
    # How many months late its quarters or years begin: 3 for a financial year from April.
    offset: int = 0

    @classmethod
    def of(cls, start: np.datetime64, end: np.datetime64) -> "Calendar | None":
        """Return the calendar that has a period from `start` to `end` inclusive, or None."""
        for calendar in cls._candidates(start):
            number = calendar.number(start)
            if calendar.start(number) == start and calendar.end(number) == end:
                return calendar
        return None

    @classmethod
    def _candidates(cls, start: np.datetime64) -> Iterator["Calendar"]:
        """Yield the calendars in which a period might begin on `start`."""
        yield cls("day")
        yield cls("week", int(weekday(np.asarray(start))))
        yield cls("fortnight")
        systems: tuple[System, ...] = ("gregorian", *OTHER_CALENDARS)
        for system in systems:
            month = int(cls("month", system=system).number(start))
            for unit, months in MONTHS_IN.items():
                yield cls(unit, system=system, offset=month % months)

    def number(self, dates: ArrayLike) -> Integers:
        """Return the number of the period that holds each date."""
        days = np.asarray(dates, dtype="datetime64[D]")
        if self.unit == "day":
            return days.astype(np.int64)
        if self.unit == "week":
            return (days.astype(np.int64) + _EPOCH_WEEKDAY - self.first_weekday) // 7
        if self.unit == "fortnight":
            return np.searchsorted(_fortnights(), days, "right") - 1
        if self.system == "gregorian":
            months = days.astype("datetime64[M]").astype(np.int64)
        else:
            months = np.searchsorted(first_days(self.system), days, "right") - 1
        return (months - self.offset) // MONTHS_IN[self.unit]

    def start(self, numbers: ArrayLike) -> Dates:
        """Return the first day of each period."""
        count = np.asarray(numbers, dtype=np.int64)
        if self.unit == "day":
            return count.astype("datetime64[D]")
        if self.unit == "week":
            return (7 * count - _EPOCH_WEEKDAY + self.first_weekday).astype("datetime64[D]")
        if self.unit == "fortnight":
            return _fortnights().take(count, mode="clip")
        months = count * MONTHS_IN[self.unit] + self.offset
        if self.system == "gregorian":
            return months.astype("datetime64[M]").astype("datetime64[D]")
        return first_days(self.system).take(months, mode="clip")

    def end(self, numbers: ArrayLike) -> Dates:
        """Return the last day of each period."""
        return self.start(np.asarray(numbers) + 1) - DAY

    def middle(self, numbers: ArrayLike) -> Dates:
        """Return the middle day of each period, or the earlier of two."""
        start = self.start(numbers)
        return start + (self.end(numbers) - start) // 2

    def label(self, number: int) -> str:
        """Return a period's name, in a spelling that the reader takes back without options."""
        start = datetime.date.fromisoformat(str(self.start(number)))
        if self.unit == "day":
            return start.isoformat()
        if self != Calendar(self.unit):
            return f"{start}/{self.end(number)}"
        if self.unit == "month":
            return f"{start.year}-{start.month:02}"
        if self.unit == "quarter":
            return f"{start.year}-Q{(start.month + 2) // 3}"
        if self.unit == "half year":
            return f"{start.year}S{(start.month + 5) // 6}"
        if self.unit == "year":
            return str(start.year)
        year, week, _ = start.isocalendar()
        return f"{year}-W{week:02}" if self.unit == "week" else f"{year}BiW{(week + 1) // 2}"
