"""Find the periods that --from and --to keep."""

from dataclasses import replace

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.data.arrays import Integers
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.periods.calendar import SUNDAY, Calendar
from jaxmal.data.periods.dates import WrittenPeriods
from jaxmal.data.periods.spellings import CHAP_WEEK, parse_period
from jaxmal.data.periods.timeline import assign_periods
from jaxmal.data.text import quoted


def chosen_periods(table: Table, calendar: Calendar, first: int, last: int) -> Integers:
    """Return the periods from --from to --to. A week on the edge goes by its middle day."""
    start, end = first, last
    if table.options.start is not None:
        start = max(first, _periods_covered(table, table.options.start, "--from", calendar)[0])
    if table.options.end is not None:
        end = min(last, _periods_covered(table, table.options.end, "--to", calendar)[1])
    if start > end:
        span = f"{calendar.label(first)} to {calendar.label(last)}"
        raise table.error(f"--from and --to leave no period of the file, which runs from {span}.")
    return np.arange(start, end + 1)


def _periods_covered(table: Table, text: str, flag: str, calendar: Calendar) -> tuple[int, int]:
    """Return the first and last periods that the value of --from or --to covers."""
    stamp = parse_period(text)
    # A bound must be unambiguous: no 01/02/2011 or 2011.5, and no spelling that needs a `guess`.
    # `CHAP_WEEK` is the guess for 2021-S03, which the file's own calendar settles below.
    if (
        stamp is None
        or stamp.year is None
        or stamp.kind in ("slashed", "decimal")
        or stamp.guess not in ("", CHAP_WEEK)
    ):
        raise InputError(
            f"{flag} {quoted(text)} is not a period such as 2011, 2011-Q4, 2011-12, 2011-W52 or "
            "2011-12-31, from 1900 to 2100."
        )
    # A numbered week starts on the same weekday as the file's. Where that is Sunday, 2021-S03 is
    # left to be read as CHAP means it: from the Sunday that ends that ISO week.
    numbered = stamp.kind == "week" == calendar.unit and stamp.first_weekday is None
    if numbered and not (stamp.guess == CHAP_WEEK and calendar.first_weekday == SUNDAY):
        stamp = stamp._replace(first_weekday=calendar.first_weekday)
    # A table of its own keeps the bound's errors and guesses apart from the file's.
    aside = replace(table, source=flag, notes=Notes(), options=ReadOptions(calendar="gregorian"))
    bound_calendar, (number,) = assign_periods(
        WrittenPeriods(aside, [stamp], [text], "day", lambda _: (None, None))
    )
    start, end = bound_calendar.start(number), bound_calendar.end(number)
    first, last = int(calendar.number(start)), int(calendar.number(end))
    if first == last:
        return first, last
    return first + bool(calendar.middle(first) < start), last - bool(calendar.middle(last) > end)
