"""Turn a measure's records into an array of places by periods.

A record is one number of the table, with its place and its period. A cell is here one entry of the
array, and the records of a cell are its parts, such as its sexes, which are added up. Repeats are
dropped, and gaps stay NaN.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data import limits
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.grid import BLANK
from jaxmal.data.files.table import number_combinations
from jaxmal.data.options import is_cleaned
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.periods.months import PAGUME
from jaxmal.data.periods.timeline import assign_periods
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.records import MeltedMeasure, Records, is_counted, refuse_any
from jaxmal.data.tables.repeats import distinct_records, records_to_sum
from jaxmal.data.text import counted


def data_records(layout: Layout, melted: MeltedMeasure) -> tuple[Records, Calendar | None]:
    """Return the records that have a place and a period and are not totals, and their calendar.

    The `stamp` of each is now the number of its period. The calendar is None if there are no
    periods.
    """
    is_data = is_counted(layout, melted.records)
    records = melted.records if is_data.all() else melted.records[is_data]
    records = replace(records, value=records.value.copy())
    if not len(records):
        raise layout.table.error("no row has a place, a period and a value that is not a total.")
    if melted.written is None:
        return records, None
    calendar, numbers = assign_periods(melted.written)
    if calendar.system == "ethiopian" and calendar.unit == "month":
        thirteenth = [s.part == PAGUME and not s.until for s in melted.written.stamps]
        records.pagume = np.array(thirteenth)[records.stamp]
    records.stamp = numbers[records.stamp]
    return records, calendar


def refuse_unreadable(layout: Layout, records: Records) -> None:
    """Raise `InputError` for the first record that could not be read as a number."""
    problem = "cannot be read as a number. Correct it, give it to --missing, or check --decimal."
    refuse_any(layout, records, records.unreadable, problem)


def to_matrix(
    layout: Layout,
    records: Records,
    shape: tuple[int, Integers],
    calendar: Calendar | None,
    combine: Callable[[Floats, Integers, int], Floats],
    counts: bool = False,
) -> Floats:
    """Return the records as an array of `shape[0]` places by the periods `shape[1]`.

    Where a value has parts, `combine` takes their values, their cells and the number of cells.
    The result is missing unless every part that its place ever reports is known. If the values are
    `counts` of people, the user's options change that: --blank zero reads a lacking part as 0,
    cleaning needs only the main part, and --repeats sum adds up repeated records of one part.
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
    options = layout.table.options
    part = number_combinations(records.part, records.measure, records.member)
    cell = records.place * len(periods) + records.stamp - periods[0]
    key = cell * (part.max() + 1) + part
    adding = counts and options.repeats == "sum"
    known = (
        records_to_sum(layout, records, key)
        if adding
        else distinct_records(layout, records, key, counts)
    )
    parted = part.any() or adding
    if counts and parted:
        _refuse_totals_among_parts(layout, records[known], cell[known], part[known])
    result = np.full(size, np.nan)
    result[cell[known]] = records.value[known]
    if parted:
        result = np.where(
            np.isnan(result), np.nan, combine(records.value[known], cell[known], size)
        )
    # The parts that are written without a value, and that no other row gives one for.
    lacking = np.isnan(records.value)
    if not adding and lacking.any():
        lacking[lacking] = ~np.isin(key[lacking], key[known])
    if counts and options.blank == "zero":
        return _blanks_as_zero(layout, records, result, cell, part, lacking).reshape(places, -1)
    if not parted:
        return result.reshape(places, -1)
    expected = _count_parts(records.place[known], part[known], places)[:, None]
    received = _count_parts(cell[known], part[known], size)
    partial = ((received.reshape(places, -1) < expected).ravel()) & (received > 0)
    if adding:
        partial[cell[lacking]] |= received[cell[lacking]] > 0
    elif counts and is_cleaned(options) and partial.any():
        tolerated = partial & ~_lacks_main_part(layout, records, known, cell, lacking, size)
        partial &= ~tolerated
        if tolerated.any():
            layout.table.note(
                say(
                    "In {sums:t} a lesser part was blank, and counts as 0.",
                    sums=counted(int(tolerated.sum()), "sum"),
                )
            )
    if counts and partial.any():
        layout.table.warn(
            say(
                "{sums:t} left missing because a part is missing. If a blank or absent part means "
                "no cases, give --blank zero.",
                sums=counted(int(partial.sum()), "sum"),
            )
        )
    return np.where(partial, np.nan, result).reshape(places, -1)


def _count_parts(owner: Integers, part: Integers, owners: int) -> Integers:
    """Count the distinct parts of each place, or of each cell. `owner` has that of each record."""
    width = part.max(initial=0) + 1
    return np.bincount(pd.unique(owner * width + part) // width, minlength=owners)


def _lacks_main_part(
    layout: Layout, records: Records, known: Integers, cell: Integers, lacking: Flags, size: int
) -> Flags:
    """Flag the sums that a blank part leaves in doubt, or that have a part marked as missing.

    The main part is the one with the largest total in the table, such as rapid tests beside a few
    slides. A sum that lacks it is in doubt if that part is over half of its place's count.
    """
    keys = layout.keys
    kinds = [column for column in keys.summed if column not in keys.place_columns]
    kind = layout.table.combinations(kinds, records.row[known])[0]
    kind = kind * (records.measure.max() + 1) + records.measure[known]
    value, place = records.value[known], records.place[known]
    main = kind == np.bincount(kind, value).argmax()
    relies = 2 * np.bincount(place, value * main) > np.bincount(place, value)
    doubtful = np.zeros(size, bool)
    doubtful[cell[known]] = relies[place]
    doubtful[cell[known][main]] = False
    doubtful[cell[lacking & (layout.table.body[records.row, records.column] != BLANK)]] = True
    return doubtful


def _blanks_as_zero(
    layout: Layout, records: Records, sums: Floats, cell: Integers, part: Integers, lacking: Flags
) -> Floats:
    """Return the sums with blank and absent counts as zero. Those marked as missing stay NaN."""
    table = layout.table
    marked = lacking & (table.body[records.row, records.column] != BLANK)
    # Several parts that are all blank are a report that never came.
    unreported = np.isnan(sums) & (_count_parts(cell[lacking], part[lacking], len(sums)) > 1)
    unreported[cell[marked]] = True
    zeros = np.isnan(sums) & ~unreported
    # In a list with a row for each case, a period with no row is a plain zero.
    if not table.options.count_rows:
        read = []
        if zeros.any():
            read.append(counted(int(zeros.sum()), "blank or absent count"))
        if part.any():
            read.append(say("the blank or absent parts of sums"))
        if read:
            parts = (
                say("{one:t}, and {other:t}", one=read[0], other=read[1]) if read[1:] else read[0]
            )
            table.warn(say("Read as zero: {parts:t}.", parts=parts))
        if unreported.any():
            still = counted(int(unreported.sum()), "count")
            table.warn(
                say(
                    "{counts:t} still missing: marked as missing, or blank in every part.",
                    counts=still,
                )
            )
    return np.where(unreported, np.nan, np.where(zeros, 0, sums))


def _refuse_totals_among_parts(
    layout: Layout, records: Records, cell: Integers, part: Integers
) -> None:
    """Refuse a part that equals the sum of the others in every period, or that has no label.

    A district's own row among those of its facilities would double the sum.
    """
    if not len(records) or layout.table.options.subtotals == "keep":
        return
    series = number_combinations(records.place, part)
    beside = np.bincount(cell)[cell] - 1
    halves = 2 * records.value == np.bincount(cell, records.value)[cell]
    # Only a count above 0 beside two or more other parts is evidence, and one period is not enough.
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


def sum_by_cell(values: Floats, cell: Integers, size: int) -> Floats:
    """Return the sum of the values in each of `size` cells. `cell` has the cell of each value."""
    return np.bincount(cell, values, size).astype(float)


def mean_by_cell(values: Floats, cell: Integers, size: int) -> Floats:
    """Return the mean of the values in each of `size` cells, or 0 where there are none."""
    return sum_by_cell(values, cell, size) / np.maximum(np.bincount(cell, minlength=size), 1)
