"""Tell gaps from zeros, since DHIS2 and line lists have no row for a period without cases.

The records are the table's cells, whose `stamp` is the number of their period. A `span` is every
period from the file's first to its last. With --blank zero, a period with no row has no cases.
"""

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.grid import BLANK
from jaxmal.data.files.table import Table
from jaxmal.data.options import is_cleaned
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.tables.records import Records
from jaxmal.data.text import counted

# The days without a row that make a long absence (about a quarter), and that count as a year.
_LONG_ABSENCE, _YEAR = 85, 360


def long_absences(table: Table, records: Records, calendar: Calendar, span: Integers) -> Flags:
    """Flag the periods that stay missing despite --blank zero, and warn of long absences.

    An absence is long if it has two periods or more and lasts about a quarter. One of a year stays
    missing, since it suggests a file that was left out or a mistyped date.
    """
    absent = np.zeros(len(span), bool)
    with_rows = np.unique(records.stamp) if table.options.blank == "zero" else span[:1]
    days = _days_between(with_rows, calendar)
    for at in np.flatnonzero((days > _LONG_ABSENCE) & (np.diff(with_rows) > 2)):
        first, last = with_rows[at] + 1, with_rows[at + 1] - 1
        absent[first - span[0] : last - span[0] + 1] = days[at] > _YEAR
        read = say("stay missing") if days[at] > _YEAR else say("were read as zero")
        table.warn(
            say(
                "No row falls in {first:t} to {last:t}, which {outcome:t}. Check the dates, and "
                "that no file is left out.",
                first=calendar.label(first),
                last=calendar.label(last),
                outcome=read,
            )
        )
    return absent


def unexported_periods(records: Records, calendar: Calendar, span: Integers) -> Flags:
    """Flag the runs of a year or more in which an indicator has no row, at either end too."""
    with_rows = np.unique(np.concatenate([records.stamp, [span[0] - 1, span[-1] + 1]]))
    days = _days_between(with_rows, calendar)
    return (days > _YEAR)[np.searchsorted(with_rows, span) - 1] & ~np.isin(span, with_rows)


def _days_between(periods: Integers, calendar: Calendar) -> Integers:
    return (calendar.start(periods[1:]) - calendar.end(periods[:-1])).astype(int)


def suggest_zeros(table: Table, records: Records, values: Floats) -> None:
    """Suggest --blank zero if the counts have many gaps and hardly any zeros."""
    gaps = int(np.isnan(values).sum())
    zeros = int((values == 0).sum())
    # A gap that is written out, as with "NA", is no sign of a zero that was dropped.
    marked = np.isnan(records.value) & (table.body[records.row, records.column] != BLANK)
    # Cleaning allows for lost reports, which is what gaps are where counts are seldom small.
    if is_cleaned(table.options) and (values <= 2).sum() < 0.05 * (values > 2).sum():
        return
    if table.options.blank is None and zeros < 0.05 * (gaps - marked.sum()):
        table.warn(
            say(
                "The counts have {gaps:t} and {zeros:t}. DHIS2 stores no zeros unless told to: if "
                "the gaps mean no cases, give --blank zero.",
                gaps=counted(gaps, "gap"),
                zeros=counted(zeros, "zero"),
            )
        )
