"""Put all the periods that a table writes on one regular calendar.

Each comes as a `Stamp`: a cell parsed by itself into a kind, a year and a `part`, which is the
number of its month, week or quarter. What one cell leaves open is settled here from them all.

A kind is a unit such as "week", or "date", "decimal" (2021.25), or "slashed" (a date whose day and
month may be either way round). A range has its end in `until`. A stamp's `guess` is the note on
what its spelling left open. `CHAP_WEEK` is that for 2021-S03, which in CHAP starts on the Sunday
that ends the ISO week, and in French is the ISO week. `PAGUME` is the short 13th Ethiopian month.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import cast

import numpy as np
from epiweeks import Year

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.periods.calendar import (
    DAY,
    IN_A_YEAR,
    MONDAY,
    MONTHS_IN,
    SUNDAY,
    WEEKDAYS,
    Calendar,
    Unit,
)
from jaxmal.data.periods.dates import (
    WEEK_STARTS,
    IrregularDates,
    NumberedPeriods,
    WrittenPeriods,
    bin_case_dates,
    density,
    infer_calendar,
    periods_of_dates,
)
from jaxmal.data.periods.months import PAGUME, month_number
from jaxmal.data.periods.spellings import CHAP_WEEK, SHORT_YEAR, Stamp
from jaxmal.data.periods.systems import calendar_system, check_years
from jaxmal.data.text import quoted

# DHIS2's codes of financial years. It has others, but its manual does not say when they begin.
_FINANCIAL_YEAR = re.compile(r"(?i)\d{4}(?:(april|july|oct)|nov|sept?|feb|aug)")


def assign_periods(written: WrittenPeriods, counted_by: Unit | None = None) -> NumberedPeriods:
    """Return the calendar that the periods follow, and the number of each on it.

    The dates of single cases follow none, and are put into periods of the length `counted_by`.
    """
    table = written.table
    written.system = calendar_system(written)
    stamps = written.stamps = _disambiguate(written)
    kinds = [_family(stamp) for stamp in stamps]
    kind = Counter(kinds).most_common(1)[0][0]
    if len(set(kinds)) > 1:
        odd = next(i for i, other in enumerate(kinds) if other != kind)
        raise written.error(
            odd,
            f"is not the same kind of period as {quoted(written.texts[kinds.index(kind)])}. "
            "Correct it, or keep one kind of period in a file.",
        )
    for guess in sorted({stamp.guess for stamp in stamps} - {"", CHAP_WEEK}):
        table.note(guess)
    if written.system != "gregorian":
        check_years(written)
        note = say("Periods were read in the {name:label} calendar.", name=written.system.title())
        if written.system == "ethiopian":
            note += " " + say("Pagume is part of the month before it.")
        table.note(note)
    if kind in ("week", "month"):
        _check_one_year(written, IN_A_YEAR[cast(Unit, kind)])
    if kind == "week":
        return _assign_weeks(written)
    if kind == "fortnight":
        written.stamps = [stamp._replace(part=2 * stamp.part - 1) for stamp in stamps]
        weeks, numbers = _number_weeks(written, MONDAY)
        return Calendar("fortnight"), Calendar("fortnight").number(weeks.start(numbers))
    if kind == "date" and counted_by:
        return bin_case_dates(written, counted_by)
    if kind in ("date", "range"):
        return periods_of_dates(written)
    if kind == "decimal":
        return _decimal_years(written)
    return _number_by_months(written, cast(Unit, kind))


def _check_one_year(written: WrittenPeriods, last: int) -> None:
    """Refuse weeks or months that run on into January under the same year.

    July to June under one year would put half of the months in the wrong one. `last` is 52 or 12.
    """
    by_year = defaultdict[int | None, dict[int, int]](dict)
    for at, stamp in enumerate(written.stamps):
        by_year[stamp.year].setdefault(stamp.part, at)
    for parts in by_year.values():
        jumps = [(before, after) for before, after in pairwise(parts) if after != before + 1]
        if len(parts) > 3 and len(jumps) == 1 and jumps[0][0] >= last and jumps[0][1] == 1:
            raise written.error(
                parts[1],
                "follows the end of the same year, as if that were a season or a financial year. "
                "Give each period its calendar year, or else sort the rows by period.",
            )


def _number_by_months(written: WrittenPeriods, unit: Unit) -> NumberedPeriods:
    """Number periods that are whole months: months, quarters, half years or years."""
    stamps = written.stamps
    system = written.system
    months = MONTHS_IN[unit]
    most = PAGUME if (unit, system) == ("month", "ethiopian") else IN_A_YEAR[unit]
    for i, stamp in enumerate(stamps):
        if unit != "year" and not 1 <= stamp.part <= most:
            may_be_pagume = unit == "month" and stamp.part == PAGUME
            way_out = ", or give --calendar ethiopian" if may_be_pagume else ""
            raise written.error(
                i, f"has no meaning: there is no {unit} {stamp.part}. Correct it{way_out}."
            )
    firsts = [month_number(s.year or 0, (max(s.part, 1) - 1) * months + 1, system) for s in stamps]
    numbers = np.array(firsts) // months
    # "Jan-21" may be 21 January. Days that are taken for years leave most months missing.
    if unit == "month" and stamps[0].guess == SHORT_YEAR and density(numbers) < 0.5:
        raise written.error(0, "may be a day without its year. Write years with four digits.")
    return Calendar(unit, system=system), numbers


def _family(stamp: Stamp) -> str:
    """Return a stamp's kind, with all ranges as "range" and all single dates as "date"."""
    if stamp.until:
        return "range"
    return "date" if stamp.kind == "slashed" else stamp.kind


def _disambiguate(written: WrittenPeriods) -> Sequence[Stamp]:
    """Settle the spellings that only the whole column can, such as 2021.11 and 202111."""
    stamps = _financial_years(written) or written.stamps
    named = words.time_name(written.name)
    if named == "week" or any(stamp.kind == "week" for stamp in stamps):
        # In French, 2021S1 is a week.
        stamps = [s._replace(kind="week") if s.kind == "half year" else s for s in stamps]
    if all(stamp.kind == "week" for stamp in stamps) and max(s.part for s in stamps) > 54:
        return _running_weeks(written, stamps)
    digits = [stamp.digits for stamp in stamps if stamp.kind == "decimal"]
    if digits and len(digits) == len(stamps) and any(len(text) == 2 for text in digits):
        # 2021.11 is a month (or, below, a week) if every cell can be one. As a number, 2021.10
        # loses its zero, so 2021.1 is first tried as that.
        for parts in ([int(text.ljust(2, "0")) for text in digits], [int(text) for text in digits]):
            if min(parts) > 0 and max(parts) <= (53 if named == "week" else 12):
                stamps = [Stamp("month", s.year, n) for s, n in zip(stamps, parts, strict=True)]
                break
    if any(stamp.kind == "decimal" for stamp in stamps):
        return [s._replace(kind="decimal") if s.kind == "year" else s for s in stamps]
    dated = [stamp for stamp in stamps if _family(stamp) == "date"]
    if dated and all(stamp.day == 1 for stamp in dated):
        # A spreadsheet turns some months into their first days and leaves others as text.
        return [s._replace(kind="date", day=1) if _family(s) == "month" else s for s in stamps]
    months = [stamp.part for stamp in stamps if _family(stamp) == "month"]
    spelled_out = any(letter.isalpha() for text in written.texts for letter in text)
    # 2011/12 was parsed as a month, but is a span of years if every "month" is the next year.
    follows = all(stamp.part == ((stamp.year or 0) + 1) % 100 for stamp in stamps)
    if months and follows and not spelled_out and (named == "year" or len(set(months)) > 1):
        raise written.error(
            0,
            "spans two years and does not say in which month it begins. Write it as "
            "'July 2019 - June 2020'.",
        )
    if named == "month" and len(months) == len(stamps) and max(months) > PAGUME:
        return _running_months(written, stamps)
    # Many months past a year's last show that they are weeks. A few are slips, refused later.
    beyond = sum(month > 12 + (written.system == "ethiopian") for month in months)
    if months and not spelled_out and (named == "week" or beyond > max(3, len(months) / 4)):
        written.table.note(
            say("Periods such as {name} were read as weeks.", name=quoted(written.texts[0]))
        )
        return [s._replace(kind="week") if s.kind == "month" else s for s in stamps]
    return stamps


def _running_months(written: WrittenPeriods, stamps: Sequence[Stamp]) -> Sequence[Stamp]:
    """Renumber months that are counted on past 12, if the years show which is January."""
    first = min(stamp.year or 0 for stamp in stamps)
    within = [stamp.part - 12 * ((stamp.year or 0) - first) for stamp in stamps]
    if max(within) - min(within) != 11 or len({stamp.year for stamp in stamps}) < 2:
        return stamps
    written.table.note(
        say("The months of {name} are numbered on from year to year.", name=quoted(written.name))
    )
    return [s._replace(part=n - min(within) + 1) for s, n in zip(stamps, within, strict=True)]


def _running_weeks(written: WrittenPeriods, stamps: Sequence[Stamp]) -> Sequence[Stamp]:
    """Renumber weeks that are counted on from year to year.

    The file may count 52 to a year, 53, or as many as each year has. Of the ways that give real
    weeks, the one in which most years have a week 1 is taken.
    """
    years, numbers = np.array([(stamp.year, stamp.part) for stamp in stamps]).T
    lengths = np.array(
        [Year(year, "iso").totalweeks() for year in range(years.min(), years.max() + 1)]
    )
    years -= years.min()
    weeks_before = ((lengths.cumsum() - lengths)[years], 52 * years, 53 * years)
    ways = [numbers - before for before in weeks_before]
    ways = [weeks for weeks in ways if weeks.min() > 0 and weeks.max() <= 53]
    if not ways:
        return stamps
    weeks = max(ways, key=lambda weeks: int((weeks == 1).sum())).tolist()
    written.table.note(
        say("The weeks of {name} are numbered on from year to year.", name=quoted(written.name))
    )
    return [stamp._replace(part=week) for stamp, week in zip(stamps, weeks, strict=True)]


def _financial_years(written: WrittenPeriods) -> list[Stamp]:
    """Return the stamps with DHIS2's financial years as ranges, or nothing if there are none.

    To DHIS2, "2019April" is twelve months. Beside "2019May" it is one.
    """
    stamps = list(written.stamps)
    codes = {i: m for i, text in enumerate(written.texts) if (m := _FINANCIAL_YEAR.fullmatch(text))}
    named = [i for i, text in enumerate(written.texts) if re.fullmatch(r"\d{4}[^\W\d]+", text)]
    if not codes or len(named) > len(codes) or words.time_name(written.name) == "month":
        return []
    if len({stamps[i].part for i in codes}) > 1 and len({stamps[i].year for i in codes}) == 1:
        return []
    for i, code in codes.items():
        if not code[1]:
            raise written.error(
                i,
                "may be a DHIS2 financial year. Write it as 'November 2018 - October 2019', or "
                "give --date-column a column that does.",
            )
        last = stamps[i]._replace(year=(stamps[i].year or 0) + 1, part=stamps[i].part - 1)
        stamps[i] = stamps[i]._replace(until=last)
    example = quoted(written.texts[min(codes)])
    written.table.note(
        say("Periods such as {example} were read as DHIS2's financial years.", example=example)
    )
    return stamps


def _assign_weeks(written: WrittenPeriods) -> NumberedPeriods:
    """Decide on which weekday the weeks start, and return their calendar and their numbers."""
    table = written.table
    stamps = written.stamps
    spelled = {stamp.first_weekday for stamp in stamps}
    if len(spelled) > 1:
        odd = next(i for i, s in enumerate(stamps) if s.first_weekday != stamps[0].first_weekday)
        raise written.error(odd, f"starts on another weekday than {quoted(written.texts[0])}.")
    first_weekday = spelled.pop()
    name = set(words.words(written.name))
    chosen = WEEK_STARTS[table.options.week_start]
    french = name & {"semaine", "semana", "periode"}
    if first_weekday is None and stamps[0].guess == CHAP_WEEK and not french and chosen != MONDAY:
        table.note(CHAP_WEEK)
        iso, numbers = _number_weeks(written, MONDAY)
        return Calendar("week", SUNDAY), Calendar("week", SUNDAY).number(iso.end(numbers))
    first_weekday = chosen if first_weekday is None else first_weekday
    if first_weekday is None:
        first_weekday = SUNDAY if name & {"mmwr", "cdc", "mmwrweek"} else MONDAY
        table.note(
            say("Weeks were taken to start on Sunday (--week-start).")
            if first_weekday == SUNDAY
            else say("Weeks were read as ISO weeks, from Monday (else give --week-start sunday).")
        )
    return _number_weeks(written, first_weekday)


def _number_weeks(written: WrittenPeriods, first_weekday: int) -> NumberedPeriods:
    """Return the calendar of weeks from `first_weekday`, and the number of each stamp on it."""
    stamps = written.stamps
    calendar = Calendar("week", first_weekday)
    numbers = []
    for i, stamp in enumerate(stamps):
        year = stamp.year or 0
        first_week = _first_week(year, calendar)
        following = _first_week(year + 1, calendar)
        if not 1 <= stamp.part <= following - first_week:
            other, system = ("sunday", "cdc") if first_weekday == MONDAY else ("monday", "iso")
            way_out = f"Correct it, or give --week-start {other} if weeks start on that day."
            fixed = stamp.first_weekday is not None
            if fixed or not 1 <= stamp.part <= Year(year, system).totalweeks():
                way_out = "Correct the week or its year: --week-start would not help."
            raise written.error(
                i,
                f"does not exist: {year} has {following - first_week} weeks that start on "
                f"{WEEKDAYS[first_weekday]}. {way_out}",
            )
        numbers.append(first_week + stamp.part - 1)
    return calendar, np.array(numbers)


def _first_week(year: int, calendar: Calendar) -> int:
    """Return the number on the calendar of a year's week 1.

    ISO, the CDC and DHIS2 agree: week 1 is the first with four of its days in the year.
    """
    return int(calendar.number(np.datetime64(f"{year}-01-04")))


def _decimal_years(written: WrittenPeriods) -> NumberedPeriods:
    """Return the calendar and the numbers of periods that are written as in 2021.25.

    They are tried as years, quarters and months, to within three days (0.008 of a year). Then they
    are tried as weeks that are each a 52nd of a year, and last as dates.
    """
    years = np.array([stamp.year for stamp in written.stamps])
    shares = np.array([float(f"0.{stamp.digits}") for stamp in written.stamps])
    written.table.note(say("Periods were read as decimal years."))
    for calendar in (Calendar("year"), Calendar("quarter"), Calendar("month")):
        count = IN_A_YEAR[calendar.unit]
        # A period is written as its start or its middle, by equal parts or by days.
        for offset in (0, 0.5):
            position = shares * count - offset
            if np.abs(position - position.round()).max() < count * 0.008:
                return calendar, (years - 1970) * count + position.round().astype(int)
    weeks = (shares * 52).round().astype(int)
    if np.abs(shares * 52 - weeks).max() < 0.03:
        written.stamps = [
            Stamp("week", int(y), int(w) + 1) for y, w in zip(years, weeks, strict=True)
        ]
        return _assign_weeks(written)
    start, following = (Calendar("year").start(years - 1970 + later) for later in (0, 1))
    dates = start + (shares * (following - start).astype(int)).round().astype(int) * DAY
    try:
        return infer_calendar(dates, written)[:2]
    except IrregularDates as odd:
        raise written.error(
            odd.args[0], "is a decimal year that falls on no month, quarter or week. Write dates."
        ) from None
