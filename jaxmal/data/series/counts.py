"""The case counts of a table, for the places and periods that were asked for."""

from dataclasses import dataclass, replace

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.data import limits, words
from jaxmal.data.arrays import Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.notes import EVERYWHERE, Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.periods.dates import Written
from jaxmal.data.periods.spellings import CHAP_WEEK, stamp_of
from jaxmal.data.periods.timeline import placed
from jaxmal.data.series.case_data import find_place
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.panel import data_records, matrix, refuse_any, refuse_unreadable, summed
from jaxmal.data.tables.records import Records, melted
from jaxmal.data.tables.totals import Dash, check_totals
from jaxmal.data.text import counted, fold, quoted, tidy


@dataclass
class Counts:
    """Cases with places on axis 0 and consecutive periods on axis 1."""

    values: Floats
    places: list[str]
    calendar: Calendar
    periods: Integers
    # All the places of the file, whether or not --location kept them.
    everyone: list[str]
    # Other labels of each place by the name of their column, and which of those are its codes.
    aliases: dict[str, list[str]]
    codes: frozenset[str]


def counts_of(layout: Layout, measures: list[Measure]) -> Counts:
    table, options = layout.table, layout.table.options
    cells = melted(layout, measures, whole=True)
    dash = check_totals(layout, cells)
    records, calendar = data_records(layout, cells)
    if calendar is None:
        raise table.error(f"{quoted(measures[0].name)} has no periods. Check --cases-column.")
    periods = _window(table, calendar, int(records.stamp.min()), int(records.stamp.max()))

    names = cells.places or [tidy(options.location or "") or EVERYWHERE]
    chosen = sorted(np.unique(records.place).tolist(), key=lambda place: fold(names[place]))
    if options.location is not None and cells.places:
        chosen = [chosen[_wanted(layout, options.location, [names[place] for place in chosen])]]
    elif options.location is not None:
        table.note(f"The file names no places, so all of it was taken to be {quoted(names[0])}.")
    position = np.full(len(names), -1)
    position[chosen] = np.arange(len(chosen))
    records.place = position[records.place]
    inside = (records.place >= 0) & (records.stamp >= periods[0]) & (records.stamp <= periods[-1])
    records = records[inside]

    _check_counts(layout, records)
    _settle_dashes(layout, records, dash)
    if np.isnan(records.value).all():
        narrowed = options.location or options.start or options.end
        way_out = "--location, --from and --to" if narrowed else "--cases-column"
        raise table.error(f"there is no count to read: every one is missing. Check {way_out}.")
    values = matrix(layout, records, (len(chosen), periods), calendar, summed, counts=True)
    if np.isnan(values).all():
        raise table.error(
            "every sum lacks one of its parts, and a missing part is not zero. Export the sums "
            "themselves, or choose one part with --location, --where or --indicator."
        )
    aliases = {} if layout.column_places else layout.keys.aliases
    codes = frozenset(
        column
        for column, own in aliases.items()
        if words.is_code(column) and len(set(own)) == len(own)
    )
    aliases = {column: [labels[place] for place in chosen] for column, labels in aliases.items()}
    return Counts(values, [names[p] for p in chosen], calendar, periods, names, aliases, codes)


def _wanted(layout: Layout, name: str, places: list[str]) -> int:
    try:
        return find_place(name, places, layout.table.source)
    except InputError:
        for column, labels in layout.keys.aliases.items():
            if fold(name) in map(fold, labels):
                raise layout.table.error(
                    f"{quoted(name)} is in column {quoted(column)}, which was not taken for the "
                    f"places. Give --location-column {quoted(column)} as well."
                ) from None
        raise


def _check_counts(layout: Layout, records: Records) -> None:
    refuse_unreadable(layout, records)
    value = records.value
    problem = "is negative. Correct it, or give it to --missing if it stands for no report."
    refuse_any(layout, records, value < 0, problem)
    problem = (
        "is not a whole number, so this looks like a rate. Give the column of counts with "
        "--cases-column, or turn rates back into counts."
    )
    # Formulas leave a little noise on whole numbers.
    refuse_any(layout, records, np.abs(value - value.round()) > 1e-6, problem)
    problem = "is more than there are people. Correct it, or give it to --missing."
    refuse_any(layout, records, value > limits.MOST_PEOPLE, problem)
    records.value = np.abs(value.round())


def _settle_dashes(layout: Layout, records: Records, by_totals: Dash | None) -> None:
    table, given = layout.table, layout.table.options.dash
    if not records.dash.any():
        return
    if not (given or by_totals):
        problem = (
            "means zero in some exports and missing in others, and no totals settle it. "
            "Give --dash zero or --dash missing."
        )
        refuse_any(layout, records, records.dash, problem)
    if not given:
        note = (
            f"{counted(int(records.dash.sum()), 'dash cell')} read as {by_totals}, by the totals."
        )
        if by_totals == "zero" and (records.value == 0).any():
            note += (
                " The file also writes 0: if its totals skip unknown counts, give --dash missing."
            )
        table.note(note)
    if (given or by_totals) == "zero":
        records.value[records.dash] = 0


def _window(table: Table, calendar: Calendar, first: int, last: int) -> Integers:
    """The periods from --from to --to. A week on the edge goes by its middle day, as in ISO."""
    start, end = first, last
    if table.options.start is not None:
        start = max(first, _bound(table, table.options.start, "--from", calendar)[0])
    if table.options.end is not None:
        end = min(last, _bound(table, table.options.end, "--to", calendar)[1])
    if start > end:
        span = f"{calendar.label(first)} to {calendar.label(last)}"
        raise table.error(f"--from and --to leave no period of the file, which runs from {span}.")
    return np.arange(start, end + 1)


def _bound(table: Table, text: str, flag: str, calendar: Calendar) -> tuple[int, int]:
    """The first and last periods that a bound covers."""
    stamp = stamp_of(text)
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
    if stamp.kind == "week" and stamp.first_weekday is None and calendar.unit == "week":
        stamp = stamp._replace(first_weekday=calendar.first_weekday)
    # A table of its own keeps the bound's errors and guesses apart from the file's.
    aside = replace(table, source=flag, notes=Notes(), options=ReadOptions())
    own, (number,) = placed(Written(aside, [stamp], [text], "day", lambda _: (None, None)))
    start, end = own.start(number), own.end(number)
    first, last = int(calendar.number(start)), int(calendar.number(end))
    if first == last:
        return first, last
    return first + bool(calendar.middle(first) < start), last - bool(calendar.middle(last) > end)
