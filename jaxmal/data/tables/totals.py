"""Check a table's totals against their parts, and learn from them what a dash means.

A record is one number of the table, and is "adrift" if it has no place or no period. A total's
"scope" is what it covers: for each column of labels, the one label that it keeps to, or ALL.

Of the rows' `keys`, `adopted` flags the totals that are read in place of their parts, `skipped` the
rows that are not read though they are no totals, and `above` the rows that stop at a level which
others divide, as a region's does. A table has `origins` if it was put together from several files
or sheets.
"""

from typing import Literal

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.grid import BLANK
from jaxmal.data.files.table import number_combinations
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.numerals import parse_column
from jaxmal.data.tables.places import ALL, NOWHERE
from jaxmal.data.tables.records import NEVER, MeltedMeasure, Records
from jaxmal.data.text import counted, listed, quoted
from jaxmal.data.words import JOINED_QUANTITIES

Dash = Literal["zero", "missing"]
_SHOWN = 3
# If a larger share of the cases has no place or date, the wrong column was probably taken.
MOST_ADRIFT = 0.25


def check_totals(layout: Layout, melted: MeltedMeasure) -> Dash | None:
    """Note the totals that disagree with their parts, and return what they say of dashes.

    A dash is "zero" if a total agrees with parts that include one, and "missing" if the total is
    larger or withheld. With signs of both or of neither, the result is None. A count without a
    place or a period passes for an unlabelled total if it adds up.
    """
    table = layout.table
    records = melted.records
    adrift = (records.place == NOWHERE) | (records.stamp == NEVER)
    # Rows that were skipped in favour of adopted totals are still those totals' parts.
    skipped = (layout.keys.skipped[records.row] & ~layout.keys.adopted.any()) | records.subtotal
    filled = (~np.isnan(records.value) | records.unreadable) & ~records.total & ~skipped
    is_part = ~records.total & ~skipped & (~adrift | (records.undated & (records.place != NOWHERE)))
    if undated := np.nansum(records.value[is_part & records.undated]):
        table.warn(
            say("Left out {cases:t} whose period is unknown.", cases=counted(int(undated), "case"))
        )
    unlabelled = adrift & filled & ~is_part
    stray = _strays(layout, melted, np.flatnonzero(unlabelled), is_part)
    is_part[stray], unlabelled[stray] = True, False
    at = np.flatnonzero((records.total & ~records.subtotal) | unlabelled)
    if not len(at):
        return None
    added, dashes, blanks, parts = _sums_of_parts(layout, melted, at, is_part).T
    stated = records.value[at]
    agrees = stated == added

    # A region may have counts in periods in which its districts have none.
    checked = ~np.isnan(stated) & ((parts > 0) | layout.keys.above[records.row[at]])
    wrong = np.flatnonzero(checked & ~agrees)
    if len(wrong):
        examples = [
            say(
                "{rows:t}, column {column:t} has {stated:,.0f} against {added:,.0f}",
                rows=table.rows_named([records.row[at[i]]]),
                column=table.title(records.column[at[i]]),
                stated=stated[i],
                added=added[i],
            )
            for i in wrong[:_SHOWN]
        ]
        table.warn(
            say(
                "{wrong:,} of {totals:t} disagree with the sum of their parts, which were used: "
                "{examples:t}. Check the file.",
                wrong=len(wrong),
                totals=counted(int(checked.sum()), "total"),
                examples="; ".join(examples),
            )
        )
    elif checked.any():
        table.mention(
            say(
                "Checked {totals:t} against the parts: they match.",
                totals=counted(int(checked.sum()), "total"),
            )
        )
    if not (layout.keys.adopted.any() or table.origins):
        rows = _full_lines(records.row, at)
        columns = _full_lines(records.column, at)
        where = [
            say("row {numbers:t}", numbers=number)
            for number in table.row_numbers[np.flatnonzero(rows)]
        ]
        where += [
            say("column {column:t}", column=table.title(column))
            for column in np.flatnonzero(columns).tolist()
        ]
        table.mention(say("Totals were not counted twice: {totals:t}.", totals=listed(where, 3)))

    zero = (agrees & (dashes > 0)).any()
    withheld = np.isnan(stated) & ~records.dash[at] & checked.any()
    missing = (((stated > added) | withheld) & (dashes > 0) & (blanks == 0)).any()
    return None if zero == missing else "zero" if zero else "missing"


def _strays(layout: Layout, melted: MeltedMeasure, at: Integers, parts: Flags) -> Integers:
    """Return those of the records `at`, which lack a place or a period, that are not totals.

    A total is 0, or the exact sum of at least two parts (one will do for a region's row). A stray
    is refused if it has a place but no period, or lacks only the finer place that is added up over.
    The rest have no place, and are left out with a warning unless they pass `MOST_ADRIFT`. Those
    within a tenth of their parts' sum may be faulty totals, and do not count towards that.
    """
    if not len(at):
        return at
    table = layout.table
    keys = layout.keys
    records = melted.records
    added, _, _, count = _sums_of_parts(layout, melted, at, parts).T
    stated = records.value[at]
    above = keys.above[records.row[at]]
    strays = ((stated != added) | (count < 2 - above)) & (stated != 0)
    some_are_totals = ((np.abs(stated - added) <= 0.1 * added) & (stated > 0)).any()
    at, stated, added = at[strays], stated[strays], added[strays]
    if not len(at):
        return at

    def refusal(wrong: Flags, problem: str) -> InputError:
        first = at[wrong.argmax()]
        return table.error(problem, int(records.row[first]), int(records.column[first]))

    if (undated := records.place[at] != NOWHERE).any():
        raise refusal(
            undated,
            "this count has no period, and is not the total of the others. Fill it in, delete "
            "the row, or choose another column with --date-column.",
        )
    name = "COLUMN" if keys.column is None else table.names[keys.column]
    finer = [table.names[column] for column in keys.summed_places]
    if (
        finer
        and keys.column is not None
        and (place_cells := table.body[records.row[at], keys.column]).any()
    ):
        adding = "" if some_are_totals else ", or add it to them with --subtotals keep"
        raise refusal(
            place_cells != BLANK,
            f"this count has no {quoted(finer[-1])}, and is not the total of those that have. "
            f"Leave such rows out with --where {quoted(finer[-1] + '!=')}{adding}.",
        )
    lost = np.nansum(stated[~(np.abs(stated - added) <= 0.1 * added)])
    if lost > MOST_ADRIFT * (lost + np.nansum(records.value[parts])):
        raise refusal(
            stated > 0,
            "this count has no place, and is not the total of the others. Fill it in, choose "
            "another column with --location-column, or leave such rows out with --where "
            f"{quoted(name + '!=')}.",
        )
    cases = counted(int(np.nansum(stated)), "case")
    rows = pd.unique(records.row[at])
    table.warn(
        say(
            "Left out {cases:t} with no place, which are not the total of the others ({rows:t}).",
            cases=cases,
            rows=table.rows_named(rows),
        )
    )
    return at


def _sums_of_parts(layout: Layout, melted: MeltedMeasure, at: Integers, parts: Flags) -> Floats:
    """Return [totals, 4]: the sum of each one's parts, and its numbers of dashes, blanks and parts.

    A total's labels say what it covers. A subtotal's often do not, so one that disagrees is also
    tried against the block before it, and against all places.
    """
    records = melted.records
    scope = {str(c): codes[records.row] for c, codes in layout.keys.scopes.items()}
    scope |= melted.time_scope
    if layout.column_places:
        scope["header"] = records.place
    scope["measure"] = records.measure
    if layout.table.origins and layout.time.in_header:
        scope["origin"] = layout.table.origins.of_row[records.row]
    blocks = {"rows": _blocks(records.row, at), "columns": _blocks(records.column, at)}
    places = set(map(str, layout.keys.place_columns))
    everywhere = {name: codes for name, codes in scope.items() if name not in places}
    sums = _sums_in_scope(records, scope, at, parts)
    stated = records.value[at]
    in_blocks = [scope | {name: codes} for name, codes in blocks.items()]
    for other in (*in_blocks, scope | blocks, everywhere):
        wrong = np.flatnonzero(~np.isnan(stated) & (sums[:, 0] != stated))
        if len(wrong):
            tried = _sums_in_scope(records, other, at[wrong], parts)
            gap = np.abs(sums[wrong, 0] - stated[wrong])
            nearer = (np.abs(tried[:, 0] - stated[wrong]) < gap / 2) & (tried[:, 3] > 0)
            sums[wrong[nearer]] = tried[nearer]
    return sums


def _blocks(line: Integers, totals: Integers) -> Integers:
    """Number the runs of rows, or of columns, that each end with a line of totals."""
    closing = _full_lines(line, totals)
    return (np.cumsum(closing) - closing)[line]


def _full_lines(line: Integers, totals: Integers) -> Flags:
    """Flag the rows, or the columns, that hold nothing but totals."""
    cells = np.bincount(line)
    return (np.bincount(line[totals], minlength=len(cells)) == cells) & (cells > 0)


def _sums_in_scope(
    records: Records, scope: dict[str, Integers], at: Integers, parts: Flags
) -> Floats:
    """Return the four sums of `_sums_of_parts`, over the parts within each total's `scope`."""
    codes = np.column_stack(list(scope.values()))
    blank = np.isnan(records.value) & ~records.dash
    weights = [np.nan_to_num(records.value), records.dash, blank, np.ones(len(records))]
    sums = np.zeros((len(at), len(weights)))
    patterns, pattern_of = np.unique(codes[at] != ALL, axis=0, return_inverse=True)
    for number, fixed in enumerate(patterns):
        group = number_combinations(np.zeros(len(records), np.int64), *codes[:, fixed].T)
        these = pattern_of == number
        for position, weight in enumerate(weights):
            sums[these, position] = np.bincount(group, weight * parts)[group[at[these]]]
    return sums


def check_total_column(layout: Layout, chosen: list[Measure]) -> None:
    """Compare a column such as "Total" with the columns beside it, such as "Male" and "Female"."""
    table = layout.table
    single = [
        m for m in layout.measures if len(m.columns) == 1 and m.quantity not in JOINED_QUANTITIES
    ]
    totals = [m for m in single if words.total_of(m.name) is not None and m.quantity != "other"]
    parts = [m for m in single if m not in totals and m.quantity in ("subgroup", "count", "cases")]
    if len(totals) != 1 or len(parts) < 2 or layout.indicator_column is not None:
        return
    if not set(chosen) & {*totals, *parts}:
        return
    try:
        stated, *values = (
            parse_column(table, m.columns[0], whole=True).values for m in totals + parts
        )
    except InputError:
        return  # A column that was not asked for cannot stop the reading.
    wrong = ~np.isnan(stated) & (stated != np.nansum(values, axis=0))
    sum_ = " + ".join(quoted(measure.name) for measure in parts)
    if wrong.any():
        where = table.rows_named(np.flatnonzero(wrong))
        table.warn(
            say(
                "{name} disagrees with {parts} in {rows:t}. Check the file.",
                name=quoted(totals[0].name),
                parts=sum_,
                rows=where,
            )
        )
    else:
        table.mention(
            say("Checked {name}: it matches {parts}.", name=quoted(totals[0].name), parts=sum_)
        )
