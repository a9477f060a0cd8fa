"""Read periods that are written as dates: the order of day and month, and the period's length.

A `Stamp` is one cell parsed into a `year`, a `part` (here the month) and a `day`, with the end of
any range in `until`. A "slashed" one, such as 03/04/2021, was parsed with its day first, but may
have its month first, or its year if that has two digits (`SHORT_YEAR`).
"""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Dates, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.periods.calendar import DAY, MONDAY, SUNDAY, WEEKDAYS, Calendar, Unit, weekday
from jaxmal.data.periods.months import System, date_of, month_number
from jaxmal.data.periods.spellings import SHORT_YEAR, Stamp, full_year
from jaxmal.data.text import quoted

# A calendar, and the number on it of each written period.
NumberedPeriods = tuple[Calendar, Integers]
WEEK_STARTS = {"monday": MONDAY, "sunday": SUNDAY, None: None}


@dataclass
class WrittenPeriods:
    """The distinct periods of a table, parsed and as written, and where each stands in it."""

    table: Table
    stamps: Sequence[Stamp]
    texts: Sequence[str]
    # The name of their column, which may say that dates stand for weeks, or end them.
    name: str
    # From a position in `stamps` to its row and column in the table.
    locate: Callable[[int], tuple[int | None, int | None]]
    system: System = "gregorian"

    def error(self, which: int, problem: str) -> InputError:
        """Return an `InputError` about the period at position `which`.

        `problem` follows its text.
        """
        return self.table.error(f"{quoted(self.texts[which])} {problem}", *self.locate(which))


class IrregularDates(Exception):
    """An error for dates that follow no calendar, with the position of the first out of step."""


def periods_of_dates(written: WrittenPeriods) -> NumberedPeriods:
    """Return the calendar that dates or ranges of dates follow, and the number of each on it.

    If day and month could come in either order, the order that leaves few gaps is taken.
    """
    table = written.table
    readings = date_readings(written)
    calendars: dict[str, tuple[Calendar, Integers, str]] = {}
    out_of_step = 0
    for order, (start, end) in readings.items():
        try:
            calendars[order] = (
                infer_calendar(start, written) if end is None else _calendar_of_ranges(start, end)
            )
        except IrregularDates as error:
            out_of_step = error.args[0]
    if len(readings) > 1:
        dense = [order for order, (_, numbers, _) in calendars.items() if density(numbers) > 0.5]
        if len(dense) != 1:
            raise ambiguous_order_error(written)
        calendars = {dense[0]: calendars[dense[0]]}
    if not calendars:
        raise written.error(
            out_of_step,
            "is out of step: periods must all be days, weeks, months, quarters or years. "
            "Correct it, or choose another column with --date-column. If each row is a patient, "
            "give --count-rows month or week.",
        )
    order, (calendar, numbers, guess) = calendars.popitem()
    if calendar.unit == "day" and _may_be_swapped(calendar.start(numbers), written.name):
        raise written.error(
            0,
            "and the other dates all fall on 1 to 12 January: day and month were probably "
            "swapped when the file was saved. Write periods as 2022-02, or check --date-order.",
        )
    _note_order(table, order)
    if guess:
        table.note(guess)
    return calendar, numbers


def _note_order(table: Table, order: str) -> None:
    """Note the order in which day and month were read, unless the user chose it."""
    if order and order != table.options.date_order:
        table.note(say("Dates were read {order:label} (--date-order).", order=order))


def calendar_for(unit: Unit, system: System, table: Table) -> Calendar:
    """Return the calendar of periods of this length. Weeks begin on --week-start, or on Monday."""
    if unit == "week":
        return Calendar(unit, WEEK_STARTS[table.options.week_start] or MONDAY)
    return Calendar(unit) if unit == "day" else Calendar(unit, system=system)


def _may_be_swapped(dates: Dates, name: str) -> bool:
    """Return whether dates of 1 to 12 January look like months with day and month swapped."""
    years = dates.astype("datetime64[Y]")
    monthly = words.time_name(name) == "month" or len(np.unique(years)) > 1
    return monthly and bool(np.all(dates - years < 12 * DAY))


def ambiguous_order_error(written: WrittenPeriods) -> InputError:
    """Return the error for dates whose day and month could come in either order."""
    stamps = enumerate(written.stamps)
    return written.error(
        next((i for i, s in stamps if s.kind == "slashed" and s.day != s.part), 0),
        "can be read in more than one order, and the other dates do not settle it. "
        "Give --date-order day-first, month-first or year-first.",
    )


def date_readings(written: WrittenPeriods) -> dict[str, tuple[Dates, Dates | None]]:
    """Return the dates under each order of day and month in which all of them exist.

    Each reading has the first days, and the last days if the periods are ranges. Its key is "" if
    no date depends on the order.
    """
    stamps = written.stamps
    chosen = written.table.options.date_order
    ends = [stamp.until for stamp in stamps if stamp.until]
    slashed = [stamp for stamp in (*stamps, *ends) if stamp.kind == "slashed"]
    orders = ["day-first" if slashed else ""]
    if any(stamp.day != stamp.part for stamp in slashed):
        orders.append("month-first")
    if slashed and all(stamp.guess == SHORT_YEAR for stamp in slashed):
        orders.append("year-first")
    # --date-order binds the cases' own file. In a file that is joined to it, it only breaks a tie.
    if chosen and slashed and not written.table.side_file:
        orders = [chosen]
    readings: dict[str, tuple[Dates, Dates | None]] = {}
    failures = []
    for order in orders:
        start = np.array([_to_date(s, order, written.system) for s in stamps], "datetime64[D]")
        last_days = [_to_date(stamp, order, written.system, last=True) for stamp in ends]
        end = np.array(last_days, "datetime64[D]") if ends else None
        wrong = np.isnat(start if end is None else end - start)
        if wrong.any():
            failures.append((int(wrong.sum()), int(wrong.argmax()), order))
        else:
            readings[order] = start, end
    if not readings:
        _, which, order = min(failures)
        how = f" when dates are read {order} (--date-order)" if order else ""
        raise written.error(which, f"is not a real date{how}. Correct it.")
    return {chosen: readings[chosen]} if chosen in readings else readings


def _to_date(stamp: Stamp, order: str, system: System, last: bool = False) -> datetime.date | None:
    """Return a stamp's Gregorian date, or None. A month gives its first day, or its `last`."""
    year = stamp.year or 0
    month = stamp.part
    day = stamp.day
    if stamp.kind == "month":
        if not date_of(year, month, 1, system):
            return None
        months = Calendar("month", system=system)
        number = month_number(year, month, system)
        return datetime.date.fromisoformat(str((months.end if last else months.start)(number)))
    if stamp.kind == "slashed" and order == "month-first":
        month, day = day, month
    elif stamp.kind == "slashed" and order == "year-first":
        # A year of four digits cannot have been a day, and day 0 is no date.
        year, day = full_year(day), year % 100 if stamp.guess == SHORT_YEAR else 0
    return date_of(year, month, day, system)


def density(numbers: Integers) -> float:
    """Return the share of the periods from the first to the last that are among `numbers`."""
    return len(np.unique(numbers)) / float(np.ptp(numbers) + 1)


def _calendar_of_ranges(start: Dates, end: Dates) -> tuple[Calendar, Integers, str]:
    """Return the calendar whose periods the ranges are, their numbers, and a note of any guess."""
    odd = 0
    for shift, guess in (
        (0, ""),
        (1, say("Each period was taken to end the day before its end date.")),
    ):
        last = end - shift * DAY
        if calendar := Calendar.of(start[0], last[0]):
            numbers = calendar.number(start)
            wrong = (calendar.start(numbers) != start) | (calendar.end(numbers) != last)
            if not wrong.any():
                return calendar, numbers, guess
            odd = odd or int(wrong.argmax())
    raise IrregularDates(odd)


def infer_calendar(dates: Dates, written: WrittenPeriods) -> tuple[Calendar, Integers, str]:
    """Return the calendar that has one date to a period, their numbers, and a note of any guess.

    Raises `IrregularDates` if there is none.
    """
    named = words.time_name(written.name)
    distinct = np.unique(dates)
    unit = _period_length(distinct, named)
    if unit is None:
        # Blame the first date that is off the commonest weekday, or day of the month.
        weekly = np.median(np.diff(distinct)) < 25 * DAY
        marks = weekday(dates) if weekly else _day_of_month(dates)
        raise IrregularDates(int(np.argmax(marks != np.bincount(marks).argmax())))
    if unit == "week":
        return _dated_weeks(dates, written)
    calendar = calendar_for(unit, written.system, written.table)
    evident = unit == "day" or (unit == "month" and np.all(_day_of_month(distinct) == 1))
    plain = unit == named or (evident and len(distinct) > 1)
    guess = (
        "" if plain else say("Each date was taken for the {unit:label} that holds it.", unit=unit)
    )
    return calendar, calendar.number(dates), guess


def _period_length(dates: Dates, named: str | None) -> Unit | None:
    """Return the length of period that sorted, distinct dates stand for, or None.

    `named` is the kind of time that their column's name suggests.
    """
    gaps = np.diff(dates).astype(int)
    if not len(gaps):
        plain: Unit = "month" if _day_of_month(dates)[0] == 1 else "day"
        return next((unit for unit in get_args(Unit) if unit == named), plain)
    same_weekday = not (gaps % 7).any()
    if same_weekday and named == "week":
        return "week"
    months = np.diff(dates.astype("datetime64[M]")).astype(int)
    same_day = np.ptp(_day_of_month(dates)) == 0 or np.all(_day_of_month(dates + DAY) == 1)
    # One date to a month. Its day may wander, but steps of exactly four weeks are no months.
    if months.all() and (same_day or (gaps.min() >= 25 and (gaps % 28).any())):
        if named == "month" or (months % 3).any():
            return "month"
        return "quarter" if named == "quarter" or (months % 12).any() else "year"
    if same_weekday:
        # Fortnights would otherwise pass for weeks, every other one of them missing.
        return "week" if gaps.min() == 7 or len(gaps) < 2 else None
    return "day" if 2 * (gaps == 1).sum() >= len(gaps) else None


def _day_of_month(dates: Dates) -> Integers:
    return (dates - dates.astype("datetime64[M]")).astype(np.int64) + 1


def bin_case_dates(written: WrittenPeriods, unit: Unit) -> NumberedPeriods:
    """Put the dates of single cases into periods of the length `unit`."""
    table = written.table
    readings = date_readings(written)
    if len(readings) > 1:
        raise ambiguous_order_error(written)
    order, (dates, _) = readings.popitem()
    _note_order(table, order)
    if unit == "week" and table.options.week_start is None:
        table.note(say("Cases were counted by ISO week (else give --week-start sunday)."))
    calendar = calendar_for(unit, written.system, table)
    return calendar, calendar.number(dates)


def _dated_weeks(dates: Dates, written: WrittenPeriods) -> tuple[Calendar, Integers, str]:
    """Return the weeks that dates on one weekday stand for, their numbers, and any note."""
    day = int(weekday(dates)[0])
    given = WEEK_STARTS[written.table.options.week_start]
    ending = words.has(written.name, words.ENDING)
    calendar = Calendar("week", (day + ending) % 7 if given is None else given)
    guess = say(
        "Dates are {weekday:label}s, each taken as the {end:label} day of a week. With "
        "--week-start, each stands for the ISO or Sunday week that holds it.",
        weekday=WEEKDAYS[day],
        end=say("last") if ending else say("first"),
    )
    plain = given is not None or (day == MONDAY and not ending)
    return calendar, calendar.number(dates), "" if plain else guess
