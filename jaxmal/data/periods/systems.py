"""Tell whether a table's periods are Gregorian, Ethiopian or Nepali, and refuse if in doubt.

A stamp is one period as it was written, and has a `system` only if it names its month. A side file
is one that is joined to the cases, such as populations. "EFY" is the Ethiopian fiscal year, which
begins with Hamle, the eleventh month.
"""

import datetime
import re
from collections import Counter

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.periods.dates import WrittenPeriods
from jaxmal.data.periods.months import OTHER_CALENDARS, System
from jaxmal.data.text import fold, quoted

_NAMED: dict[System, re.Pattern[str]] = {
    "ethiopian": re.compile(r"\b(e\.c\b|efy|(year|month|date|\d{4})\W+ec\b|ethiopian (cal|fis|y))"),
    "nepali": re.compile(
        r"\b(b\.s\b|(year|month|date|\d{4})\W+bs\b|bikram|nepali (cal|fis|y|[md]))"
    ),
}
_ETHIOPIA = re.compile(r"woreda|kebele|[\u1200-\u137f]")
# Nepali years are 57 ahead, so its records lie further in the future than any forecast.
_YEARS_AHEAD = 25


def calendar_system(written: WrittenPeriods) -> System:
    """Return the calendar system of the periods, by the names of their months or by --calendar."""
    table = written.table
    stamps = written.stamps
    chosen = table.options.calendar
    shown = Counter(stamp.system for stamp in stamps if stamp.system)
    if not shown:
        return chosen or _default_system(written)
    system = shown.most_common(1)[0][0]
    for at, stamp in enumerate(stamps):
        if stamp.system not in (None, system):
            raise written.error(at, f"is not in the {system.title()} calendar, as others are.")
    if chosen in OTHER_CALENDARS and chosen != system:
        at = next(i for i, stamp in enumerate(stamps) if stamp.system)
        raise written.error(
            at, f"names a month of the {system.title()} calendar. Check --calendar."
        )
    return system


def _default_system(written: WrittenPeriods) -> System:
    """Return the system to assume when none is stated. Raises if the file hints at another."""
    table = written.table
    about = [*filter(words.time_name, table.names), written.name, *written.texts[:1], *table.titles]
    for system, pattern in _NAMED.items():
        for text in about:
            if pattern.search(fold(text).replace("_", " ")):
                raise written.error(
                    0,
                    f"may be in the {system.title()} calendar, since the file says {quoted(text)}. "
                    f"Give --calendar {system} or --calendar gregorian.",
                )
    if min(stamp.year or 0 for stamp in written.stamps) > datetime.date.today().year + _YEARS_AHEAD:
        if table.side_file:
            table.warn(say("Its years lie far in the future, and were read as Nepali years."))
            return "nepali"
        raise written.error(
            0,
            "and all other periods lie far in the future, as they do in the Nepali calendar. "
            "Give --calendar nepali or --calendar gregorian.",
        )
    if not table.side_file and _ETHIOPIA.search(fold(" ".join(table.names + table.titles))):
        table.warn(
            say("The periods were read as Gregorian. If they are not, give --calendar ethiopian.")
        )
    return "gregorian"


def check_years(written: WrittenPeriods) -> None:
    """Refuse Ethiopian or Nepali periods that are out of range or have more than one meaning."""
    first, last = OTHER_CALENDARS[written.system]
    name = written.system.title()
    fiscal = any(words.words(heading) == ("efy",) for heading in written.table.names)
    for at, stamp in enumerate(written.stamps):
        if not first <= (stamp.year or 0) <= last:
            raise written.error(at, f"is outside the {name} years {first} to {last}. Correct it.")
        # Under a fiscal year, a whole year or a month (`part`) from Hamle on is ambiguous, unless
        # it is written as a range, which has an `until`.
        if fiscal and not stamp.until and (stamp.kind == "year" or stamp.part > 10):
            raise written.error(
                at,
                "is dated by the fiscal year, which begins before the calendar's. Give each month "
                "its calendar year, as in 'Hamle 2012', or write 'Hamle 2012 - Sene 2013'.",
            )
        if stamp.kind in ("week", "quarter", "decimal") and not stamp.system:
            raise written.error(
                at,
                f"is no day, month or year, and {name} weeks and quarters are numbered in more "
                "than one way. Export months, or give --date-column a column of dates.",
            )
