"""A measure as a matrix of places by periods: repeats dropped, parts added, gaps kept."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal.data import limits, words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.grid import BLANK
from jaxmal.data.files.table import first_of_each
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.periods.timeline import placed
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.places import NOWHERE
from jaxmal.data.tables.records import NEVER, Melted, Records
from jaxmal.data.text import counted, listed, quoted


def data_records(layout: Layout, melted: Melted) -> tuple[Records, Calendar | None]:
    """The records that are neither totals nor adrift, with period numbers as their stamps."""
    records, keys = melted.records, layout.keys
    kept = ~records.total & ~keys.skipped[records.row] | keys.adopted[records.row]
    records = records[kept & (records.place != NOWHERE) & (records.stamp != NEVER)]
    if not len(records):
        raise layout.table.error("no row has a place, a period and a value that is not a total.")
    if melted.written is None:
        return records, None
    calendar, numbers = placed(melted.written)
    records.stamp = numbers[records.stamp]
    return records, calendar


def refuse_any(layout: Layout, records: Records, wrong: Flags, problem: str) -> None:
    """Raise for the first wrong record. `problem` follows the text of its cell."""
    if wrong.any():
        row, column = int(records.row[wrong.argmax()]), int(records.column[wrong.argmax()])
        others = f" ({counted(int(wrong.sum()), 'such cell')} in all)" if wrong.sum() > 1 else ""
        text = quoted(layout.table.cell(row, column))
        raise layout.table.error(f"{text}{others} {problem}", row, column)


def refuse_unreadable(layout: Layout, records: Records) -> None:
    problem = "cannot be read as a number. Correct it, give it to --missing, or check --decimal."
    refuse_any(layout, records, records.unreadable, problem)


def matrix(
    layout: Layout,
    records: Records,
    shape: tuple[int, Integers],
    calendar: Calendar | None,
    combine: Callable[[Floats, Integers, int], Floats],
    counts: bool = False,
) -> Floats:
    """The records of `shape[0]` places over the periods `shape[1]`.

    Where a value has parts, `combine` takes their values, their cells and the number of cells.
    The result is missing unless every part that its place ever reports is known.
    """
    places, periods = shape
    size = places * len(periods)
    if size > limits.MOST_VALUES and calendar:
        far = records[np.abs(records.stamp - np.median(records.stamp)).argmax(0, keepdims=True)]
        raise layout.table.error(
            f"{places:,} places from {calendar.label(periods[0])} to {calendar.label(periods[-1])}"
            f" make {size:,} values, over the limit of {limits.MOST_VALUES:,}. Check this row's "
            "period, or read less with --location, --from or --to.",
            int(far.row[0]),
        )
    part = pd.factorize(
        layout.keys.part[records.row] * (records.measure.max() + 1) + records.measure
    )[0]
    cell = records.place * len(periods) + records.stamp - periods[0]
    known = _distinct_known(layout, records, cell * (part.max() + 1) + part, counts)
    values, cell, part = records.value[known], cell[known], part[known]
    if not part.any():
        result = np.full(size, np.nan)
        result[cell] = values
        return result.reshape(places, -1)
    if counts:
        _refuse_totals_among_parts(layout, records[known], cell, part)
    reporting = pd.unique(records.place[known] * (part.max() + 1) + part) // (part.max() + 1)
    expected = np.bincount(reporting, minlength=places)[:, None]
    received = np.bincount(cell, minlength=size).reshape(places, -1)
    partial = (received > 0) & (received < expected)
    if counts and partial.any():
        layout.table.note(
            f"{counted(int(partial.sum()), 'sum')} left missing because a part is missing, "
            "since adding up the rest would count that part as zero."
        )
    combined = combine(values, cell, size).reshape(places, -1)
    return np.where(partial | (received == 0), np.nan, combined)


def _refuse_totals_among_parts(
    layout: Layout, records: Records, cell: Integers, part: Integers
) -> None:
    """A district's own row among those of its facilities would double the sum."""
    series = pd.factorize(records.place * (part.max() + 1) + part)[0]
    beside = np.bincount(cell)[cell] - 1
    halves = 2 * records.value == np.bincount(cell, records.value)[cell]
    telling = np.bincount(series, (beside > 1) & (records.value > 0))
    adds_up = (np.bincount(series, ~halves) == 0) & (telling > 1)
    # Small counts can add up by chance.
    adds_up &= np.bincount(series, records.value) >= 20
    problem = "is the sum of the other parts in every period. Label it 'Total', or leave it out."
    refuse_any(layout, records, adds_up[series], problem)
    if layout.keys.summed:
        unnamed = (layout.table.body[:, layout.keys.summed] != BLANK).sum(axis=1)[records.row] == 0
        column = layout.table.title(layout.keys.summed[0])
        problem = f"has no {column}, so it may be a total. Label it 'Total', or name the part."
        refuse_any(layout, records, unnamed & (beside > 0), problem)


def summed(values: Floats, cell: Integers, size: int) -> Floats:
    return np.bincount(cell, values, size).astype(float)


def averaged(values: Floats, cell: Integers, size: int) -> Floats:
    return summed(values, cell, size) / np.maximum(np.bincount(cell, minlength=size), 1)


def _distinct_known(layout: Layout, records: Records, key: Integers, counts: bool) -> Integers:
    """The records with a value, one for each key. Raises if those of one key differ."""
    table = layout.table
    codes = pd.factorize(key)[0]
    known = np.flatnonzero(~np.isnan(records.value))
    if codes.max() + 1 == len(codes):
        return known
    earlier = first_of_each(codes)[codes]
    # A column of numbers that nothing explains may be a code for age or sex.
    codes_for = [m.columns[0] for m in layout.measures if len(m.columns) == 1 and not m.quantity]
    codes_for += [c for c in layout.columns.ignored if words.is_identifier(table.names[c])]
    splitting = layout.keys.unsettled + sorted(set(codes_for) - set(pd.unique(records.column)))
    for column in splitting if counts else layout.keys.unsettled if table.joined else ():
        differs = table.body[records.row, column] != table.body[records.row[earlier], column]
        if differs.any():
            raise _split_by(
                layout, records.row[[earlier[differs.argmax()], differs.argmax()]], column
            )
    known_codes = pd.factorize(codes[known])[0]
    firsts = known[first_of_each(known_codes)]
    clashes = records.value[known] != records.value[firsts[known_codes]]
    if clashes.any():
        raise _conflict(
            layout,
            records[np.array([firsts[known_codes][clashes.argmax()], known[clashes.argmax()]])],
        )
    if counts:
        repeats = np.unique(records.row[earlier != np.arange(len(codes))])
        if np.all(records.value[known] == 1):
            raise table.error(
                "this looks like a list with one row a patient. Count the cases by place and "
                "period first.",
                int(repeats[0]),
            )
        rows = listed(map(str, table.row_numbers[repeats]))
        table.note(f"{counted(len(repeats), 'repeated row')} counted only once ({rows}).")
    return firsts


def _split_by(layout: Layout, rows: Sequence[int] | Integers, column: int) -> InputError:
    table = layout.table
    name, (first, second) = table.names[column], (table.cell(row, column) for row in rows)
    way_out = (
        f"Keep one kind with --where {quoted(f'{name}={first}')}, add them up with --sum-over "
        f"{quoted(name)}, or, if they are places, give --location-column {quoted(name)}."
    )
    return table.error(
        f"{quoted(second)} has the same place and period as {quoted(first)} in row "
        f"{table.row_numbers[rows[0]]}. "
        + ("Keep one row for each place and period." if table.joined else way_out),
        int(rows[1]),
        column,
    )


def _conflict(layout: Layout, pair: Records) -> InputError:
    table = layout.table
    first, second = (
        table.cell(row, column) for row, column in zip(pair.row, pair.column, strict=True)
    )
    where = f"row {table.row_numbers[pair.row[0]]}"
    if pair.column[0] != pair.column[1]:
        where += f", column number {table.column_numbers[pair.column[0]]},"
    differing = np.flatnonzero(table.body[pair.row[0]] != table.body[pair.row[1]]).tolist()
    telling = [table.title(c) for c in differing if c not in pair.column and table.names[c]]
    way_out = "Delete or correct one of them."
    if telling and not table.joined and not layout.time.in_header:
        way_out += (
            f" They also differ in {listed(telling)}: if that matters, name it with "
            "--date-column, --location-column, --where or --sum-over."
        )
    elif not table.joined:
        way_out += " If they are different places or groups, add a column that says so."
    return table.error(
        f"{quoted(second)} conflicts with {quoted(first)} in {where} for the same place and "
        f"period. {way_out}",
        int(pair.row[1]),
        int(pair.column[1]),
    )
