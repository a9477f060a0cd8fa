"""Deal with rows of one place and period: count them once, add them up, or refuse them.

A record is one number of the table. Its `key` numbers its place, its period and its part, such as
a sex, so that records of one key repeat each other. A layout's `unsettled` columns are those that
may split a count, and that no option has said how to treat.
"""

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Integers
from jaxmal.data.files.table import Table, first_of_each
from jaxmal.data.tables.choices import BY_ROWS
from jaxmal.data.tables.columns import negative_label
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.records import Records, refuse_any
from jaxmal.data.tables.rounding import most_exact, same_but_rounded
from jaxmal.data.text import counted, listed, quoted


def records_to_sum(layout: Layout, records: Records, key: Integers) -> Integers:
    """Return the positions of all records with a value, for --repeats sum.

    It refuses to add in totals or negative tests. A total without a label is known by being half
    of its key's sum, in every key that has three records or more.
    """
    table = layout.table
    known = np.flatnonzero(~np.isnan(records.value))
    codes = pd.factorize(key[known])[0]
    earlier = first_of_each(codes)[codes]
    rows, values = records.row[known], records.value[known]
    for column in layout.keys.unsettled:
        if _total_label(table, column) or negative_label(table, column):
            _refuse_split(table, rows, earlier, column)
    several = (np.bincount(codes)[codes] > 2) & (values > 0)
    halves = several & (2 * values == np.bincount(codes, values)[codes])
    everywhere = len(set(codes[halves])) == len(set(codes[several])) > 1
    # Small counts such as 1, 1 and 2 do that by chance.
    if everywhere and values[halves].sum() >= 20 and table.options.subtotals != "keep":
        problem = "is the sum of the rows that it repeats, in every period. Delete such rows."
        refuse_any(layout, records[known], halves, problem)
    if table.origins:
        again = table.origins.of_row[rows] != table.origins.of_row[rows[earlier]]
        if again.any():
            table.warn(
                say(
                    "Counts of the same place and period in different files were added up "
                    "({rows:t}). Check that the files do not overlap.",
                    rows=table.rows_named(pd.unique(rows[again])),
                )
            )
    return known


def distinct_records(layout: Layout, records: Records, key: Integers, counts: bool) -> Integers:
    """Return the positions of the records with a value, one for each key.

    Raises `InputError` if those of one key differ in value, or in a column that may split them into
    parts. Values that are not `counts` may differ by rounding, and the most exact is kept.
    """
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
    if not counts:
        splitting = layout.keys.unsettled if table.side_file else []
    for column in splitting:
        _refuse_split(table, records.row, earlier, column)
    known_codes = pd.factorize(codes[known])[0]
    firsts = known[first_of_each(known_codes)]
    clashes = records.value[known] != records.value[firsts[known_codes]]
    if clashes.any() and not counts:
        firsts = known[most_exact(records.value[known], known_codes)[first_of_each(known_codes)]]
        clashes = ~same_but_rounded(records.value[known], records.value[firsts[known_codes]])
    if clashes.any():
        at = clashes.argmax()
        pair = records[np.array([firsts[known_codes[at]], known[at]])]
        raise _conflict_error(layout, pair, counts)
    if counts:
        repeats = np.unique(records.row[earlier != np.arange(len(codes))])
        if np.all(records.value[known] == 1) and table.options.repeats is None:
            raise table.error(
                f"it repeats another, and every count is 1. {BY_ROWS}", int(repeats[0])
            )
        table.warn(
            say(
                "{rows:t} counted only once ({numbers:t}). If they are parts of one count, give "
                "--repeats sum.",
                rows=counted(len(repeats), "repeated row"),
                numbers=table.rows_named(repeats),
            )
        )
    return firsts


def _total_label(table: Table, column: int) -> str | None:
    """Return a column's label for the total of all its kinds, such as "All ages", or None."""
    return next((label for label in table.sample(column) if words.total_of(label) == ""), None)


def _refuse_split(table: Table, rows: Integers, earlier: Integers, column: int) -> None:
    """Refuse a row that differs in `column` from the one that it repeats, `rows[earlier]`."""
    differs = table.body[rows, column] != table.body[rows[earlier], column]
    if not differs.any():
        return
    row, repeated = rows[differs.argmax()], rows[earlier[differs.argmax()]]
    name = table.names[column]
    first, second = table.cell(repeated, column), table.cell(row, column)
    way_out = (
        f"Keep one kind with --where {quoted(f'{name}={first}')}, add them up with --sum-over "
        f"{quoted(name)}, or, if they are places, give --location-column {quoted(name)}."
    )
    if label := negative_label(table, column):
        way_out = (
            f"Add up all but the negative tests with --sum-over {quoted(name)} --where "
            f"{quoted(f'{name}!={label}', 200)}, or keep one kind with --where."
        )
    elif total := _total_label(table, column):
        way_out = f"Keep the totals with --where {quoted(f'{name}={total}', 200)}."
    elif len(table.sample(column)) > 10:
        way_out += f" {BY_ROWS}"
    raise table.error(
        f"{quoted(second)} has the same place and period as {quoted(first)} in "
        f"{table.rows_named([repeated])}. "
        + ("Keep one row for each place and period." if table.side_file else way_out),
        int(row),
        column,
    )


def _conflict_error(layout: Layout, pair: Records, counts: bool) -> InputError:
    """Return the error for two records of one place and period with different values."""
    table = layout.table
    first, second = (
        table.cell(row, column) for row, column in zip(pair.row, pair.column, strict=True)
    )
    where = table.rows_named(pair.row[:1])
    if pair.column[0] != pair.column[1]:
        where += f", column number {table.column_numbers[pair.column[0]]},"
    differing = np.flatnonzero(table.body[pair.row[0]] != table.body[pair.row[1]]).tolist()
    telling = [table.title(c) for c in differing if c not in pair.column and table.names[c]]
    way_out = "Delete or correct one of them."
    if telling and not table.side_file and not layout.time.in_header:
        way_out += (
            f" They also differ in {listed(telling)}: if that matters, name it with "
            "--date-column, --location-column, --where or --sum-over."
        )
    elif not table.side_file:
        way_out += " If they are different places or groups, add a column that says so."
    if counts:
        way_out += " If such rows are parts of one count, give --repeats sum."
    return table.error(
        f"{quoted(second)} conflicts with {quoted(first)} in {where} for the same place and "
        f"period. {way_out}",
        int(pair.row[1]),
        int(pair.column[1]),
    )
