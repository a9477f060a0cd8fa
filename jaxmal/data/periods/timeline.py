"""From periods as written to one regular calendar."""

from collections import Counter
from collections.abc import Sequence
from typing import cast

import numpy as np
from epiweeks import Year

from jaxmal.data import words
from jaxmal.data.periods.calendar import DAY, MONDAY, SUNDAY, WEEKDAYS, Calendar, Unit
from jaxmal.data.periods.dates import (
    WEEK_STARTS,
    Irregular,
    Placed,
    Written,
    density,
    placed_dates,
    regular,
)
from jaxmal.data.periods.spellings import CHAP_WEEK, SHORT_YEAR, Stamp
from jaxmal.data.text import quoted


def placed(written: Written) -> Placed:
    """The calendar that the periods follow, and the number of each on it."""
    stamps = written.stamps = _as_meant(written)
    kinds = [_family(stamp) for stamp in stamps]
    kind = Counter(kinds).most_common(1)[0][0]
    if len(set(kinds)) > 1:
        odd = next(i for i, own in enumerate(kinds) if own != kind)
        raise written.error(
            odd,
            f"is not the same kind of period as {quoted(written.texts[kinds.index(kind)])}. "
            "Correct it, or keep one kind of period in a file.",
        )
    for guess in sorted({stamp.guess for stamp in stamps} - {"", CHAP_WEEK}):
        written.table.note(guess)
    if kind == "week":
        return _weeks(written)
    if kind in ("date", "range"):
        return placed_dates(written)
    if kind == "decimal":
        return _decimal_years(written)
    per_year = {"month": 12, "quarter": 4, "year": 1}[kind]
    for i, stamp in enumerate(stamps):
        if per_year > 1 and not 1 <= stamp.part <= per_year:
            raise written.error(i, f"has no meaning: there is no {kind} {stamp.part}. Correct it.")
    numbers = np.array([((s.year or 0) - 1970) * per_year + max(s.part, 1) - 1 for s in stamps])
    if kind == "month" and stamps[0].guess == SHORT_YEAR and density(numbers) < 0.5:
        raise written.error(0, "may be a day without its year. Write years with four digits.")
    return Calendar(cast(Unit, kind)), numbers


def _family(stamp: Stamp) -> str:
    return "range" if stamp.until else "date" if stamp.kind == "slashed" else stamp.kind


def _as_meant(written: Written) -> Sequence[Stamp]:
    """Settle the spellings that only the whole column can: 2021.11 and 202111."""
    stamps = written.stamps
    named = words.time_name(written.name)
    digits = [stamp.digits for stamp in stamps if stamp.kind == "decimal"]
    if digits and len(digits) == len(stamps) and any(len(own) == 2 for own in digits):
        # As a number, 2021.10 loses its zero.
        for parts in ([int(own.ljust(2, "0")) for own in digits], [int(own) for own in digits]):
            if min(parts) > 0 and max(parts) <= (53 if named == "week" else 12):
                stamps = [Stamp("month", s.year, n) for s, n in zip(stamps, parts, strict=True)]
                break
    if any(stamp.kind == "decimal" for stamp in stamps):
        return [s._replace(kind="decimal") if s.kind == "year" else s for s in stamps]
    dated = [stamp for stamp in stamps if _family(stamp) == "date"]
    if dated and all(stamp.day == 1 for stamp in dated):
        # A spreadsheet turns some months into their first days and leaves others as text.
        return [s._replace(kind="date", day=1) if s.kind == "month" else s for s in stamps]
    months = [stamp.part for stamp in stamps if stamp.kind == "month"]
    spelled_out = any(letter.isalpha() for text in written.texts for letter in text)
    if named == "year" and months and all(s.part == ((s.year or 0) + 1) % 100 for s in stamps):
        raise written.error(0, "spans two years. Financial years and seasons are not read.")
    beyond = sum(month > 12 for month in months)
    if months and not spelled_out and (named == "week" or beyond > max(3, len(months) / 4)):
        written.table.note(f"Periods such as {quoted(written.texts[0])} were read as weeks.")
        return [s._replace(kind="week") if s.kind == "month" else s for s in stamps]
    return stamps


def _weeks(written: Written) -> Placed:
    table, stamps = written.table, written.stamps
    spelled = {stamp.first_weekday for stamp in stamps}
    if len(spelled) > 1:
        odd = next(i for i, s in enumerate(stamps) if s.first_weekday != stamps[0].first_weekday)
        raise written.error(odd, f"starts on another weekday than {quoted(written.texts[0])}.")
    first = spelled.pop()
    if first is None:
        first = WEEK_STARTS[table.options.week_start]
    if first is None:
        name = set(words.words(written.name))
        chap = stamps[0].guess == CHAP_WEEK and not name & {"semaine", "semana", "periode"}
        first = SUNDAY if chap or name & {"mmwr", "cdc", "mmwrweek"} else MONDAY
        table.note(
            CHAP_WEEK
            if chap
            else "Weeks were taken to start on Sunday (--week-start)."
            if first == SUNDAY
            else "Weeks were read as ISO weeks, from Monday (else give --week-start sunday)."
        )
    calendar = Calendar("week", first)
    numbers = []
    for i, stamp in enumerate(stamps):
        year = stamp.year or 0
        first_week, following = _first_week(year, calendar), _first_week(year + 1, calendar)
        if not 1 <= stamp.part <= following - first_week:
            other, system = ("sunday", "cdc") if first == MONDAY else ("monday", "iso")
            way_out = f"Correct it, or give --week-start {other} if weeks start on that day."
            fixed = stamp.first_weekday is not None
            if fixed or not 1 <= stamp.part <= Year(year, system).totalweeks():
                way_out = "Correct the week or its year: --week-start would not help."
            raise written.error(
                i,
                f"does not exist: {year} has {following - first_week} weeks that start on "
                f"{WEEKDAYS[first]}. {way_out}",
            )
        numbers.append(first_week + stamp.part - 1)
    return calendar, np.array(numbers)


def _first_week(year: int, calendar: Calendar) -> int:
    """ISO, the CDC and DHIS2 agree: week 1 is the first with four of its days in the year."""
    return int(calendar.number(np.datetime64(f"{year}-01-04")))


def _decimal_years(written: Written) -> Placed:
    years = np.array([stamp.year for stamp in written.stamps])
    shares = np.array([float(f"0.{stamp.digits}") for stamp in written.stamps])
    written.table.note("Periods were read as decimal years.")
    for calendar, count in (
        (Calendar("year"), 1),
        (Calendar("quarter"), 4),
        (Calendar("month"), 12),
    ):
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
        return _weeks(written)
    start, following = (Calendar("year").start(years - 1970 + later) for later in (0, 1))
    dates = start + (shares * (following - start).astype(int)).round().astype(int) * DAY
    try:
        return regular(dates, written)[:2]
    except Irregular as odd:
        raise written.error(
            odd.args[0], "is a decimal year that falls on no month, quarter or week. Write dates."
        ) from None
