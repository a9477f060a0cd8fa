"""Melt a measure into a flat list of records: one for each cell, with its place and period.

A measure is one thing that a table counts, in one column or in many. To melt it is to put it in
long form, as in pandas. A stamp is a period as it is written, before its calendar is known.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.table import first_of_each, number_combinations
from jaxmal.data.periods.dates import WrittenPeriods
from jaxmal.data.periods.spellings import (
    PARTS,
    Stamp,
    compose_period,
    parse_part_of_year,
    parse_year,
)
from jaxmal.data.tables.dated_headings import without_provisional
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.numerals import read_numbers
from jaxmal.data.tables.places import NOWHERE
from jaxmal.data.text import counted, fold, listed, quoted

# The stamp of a record that has no period.
NEVER = -1


@dataclass
class Records:
    """The cells of a measure, as arrays with one entry for each. Indexing selects some of them."""

    row: Integers
    column: Integers
    # Indices into the places and the stamps of `MeltedMeasure`, or NOWHERE and NEVER. After
    # `data_records`, `stamp` is the number of the period on its calendar.
    place: Integers
    stamp: Integers
    # An index into the measures that were melted together.
    measure: Integers
    value: Floats
    dash: Flags
    unreadable: Flags
    total: Flags
    # Sums of other places that no label gives away, and those of them that --location names.
    subtotal: Flags
    wanted: Flags
    # Records of one place and period are added up if they differ in their part, such as a sex, or
    # in their member, which is a facility of a district.
    part: Integers
    member: Integers
    # Whether the period is labelled as unknown, and whether it is the days that end an Ethiopian
    # year.
    undated: Flags
    pagume: Flags

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Flags | Integers) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[which] for f in fields(self)})


@dataclass
class MeltedMeasure:
    """A measure's records, with the places and the written periods that they refer to."""

    records: Records
    # None where the measure has no places, or no periods.
    places: list[str] | None
    written: WrittenPeriods | None
    # For matching totals: codes for each record's "year" and its time "within" the year. A total
    # that runs over either has -1 there.
    time_scope: dict[str, Integers]
    percent: bool


def melt(layout: Layout, measures: Sequence[Measure], whole: bool) -> MeltedMeasure:
    """Return the cells of the measures as records, in the order of the file.

    Several measures are taken for parts of one count. `whole` says that they count people.
    """
    blocks = [(layout.rows_of(measure), np.array(measure.columns)) for measure in measures]
    row = np.concatenate([np.repeat(rows, len(columns)) for rows, columns in blocks])
    column = np.concatenate([np.tile(columns, len(rows)) for rows, columns in blocks])
    which = np.repeat(np.arange(len(blocks)), [len(r) * len(c) for r, c in blocks])
    # In a table stacked from several sources, a row has no cell in a column that its source lacks.
    if origins := layout.table.origins:
        present = origins.has_column[origins.of_row[row], column]
        row, column, which = row[present], column[present], which[present]
    if not len(row):
        raise layout.table.error(f"no row has a cell for {quoted(measures[0].name)}.")
    numbers = read_numbers(layout.table, row, column, whole)
    place, places, total = _record_places(layout, row, column)
    wanted, undated, pagume = np.zeros((3, len(row)), bool)
    records = Records(
        row=row,
        column=column,
        place=place,
        stamp=np.zeros_like(row),
        measure=which,
        value=numbers.values,
        dash=numbers.dashes,
        unreadable=numbers.unreadable,
        total=total,
        subtotal=layout.keys.subtotal[row],
        wanted=wanted,
        part=layout.keys.part[row],
        member=np.zeros(len(row), np.int32),
        undated=undated,
        pagume=pagume,
    )
    written, scope = _assign_stamps(layout, records)
    return MeltedMeasure(records, places, written, scope, numbers.percent)


def refuse_any(layout: Layout, records: Records, wrong: Flags, problem: str) -> None:
    """Raise for the first wrong record. `problem` follows the text of its cell."""
    if wrong.any():
        row, column = int(records.row[wrong.argmax()]), int(records.column[wrong.argmax()])
        others = f" ({counted(int(wrong.sum()), 'such cell')} in all)" if wrong.sum() > 1 else ""
        text = quoted(layout.table.cell(row, column))
        raise layout.table.error(f"{text}{others} {problem}", row, column)


def is_counted(layout: Layout, records: Records) -> Flags:
    """Flag the records that count as data: with a place and a period, and not totals.

    A total does count if its row is `adopted`, to be read in place of its `skipped` parts, and so
    does a subtotal that --location names.
    """
    keys = layout.keys
    kept = ~records.total & ~keys.skipped[records.row] | keys.adopted[records.row]
    kept &= ~records.subtotal | records.wanted
    return kept & (records.place != NOWHERE) & (records.stamp != NEVER)


def _record_places(
    layout: Layout, row: Integers, column: Integers
) -> tuple[Integers, list[str] | None, Flags]:
    """Return each cell's place, the names of the places or None, and whether it is a total."""
    keys = layout.keys
    column_places = {c: layout.column_places.get(c) for c in pd.unique(column).tolist()}
    if None in column_places.values():
        if keys.place is None:
            return np.zeros_like(row), None, keys.total[row]
        return keys.place[row], keys.names, keys.total[row]
    wanted = fold(layout.table.options.location or "")
    names: dict[str, int] = {}
    place = np.full(len(layout.table.names), NOWHERE)
    for at, name in column_places.items():
        if name and (words.total_of(name) is None or fold(name) == wanted):
            place[at] = names.setdefault(name, len(names))
    return place[column], list(names), keys.total[row] | (place[column] == NOWHERE)


def _assign_stamps(
    layout: Layout, records: Records
) -> tuple[WrittenPeriods | None, dict[str, Integers]]:
    """Give each record its stamp, and mark those that are totals over time.

    A period is spelled in pieces, such as "year" and "month", or "whole" for all of it. They stand
    in the cell's row (`in_rows` has their columns), in its column's heading, or in the title. A
    label that is no period may be a total, an unknown period, or a summary such as "Average", which
    is skipped. Any other is an error, unless it has no value beside it or a piece is blank.

    Returns the written periods, or None if there are none, and the `time_scope` of the records.
    """
    table = layout.table
    axis = layout.time
    in_header = int(records.column[0]) in axis.in_header
    # Beside columns that are headed by periods, the rows date another column only by a year.
    in_rows = axis.in_rows if in_header or not axis.in_header or "year" in axis.in_rows else {}
    if not in_header and not in_rows:
        return None, {}
    codes = table.combinations(list(in_rows.values()))[0][records.row]
    codes = number_combinations(codes, in_header * records.column)
    first = first_of_each(codes)
    filled = ~np.isnan(records.value) | records.unreadable
    with_value = np.bincount(codes, filled & ~records.total) > 0
    named = next((in_rows[kind] for kind in ("whole", *PARTS, "year") if kind in in_rows), None)

    def locate(at: int) -> tuple[int | None, int | None]:
        row, column = int(records.row[at]), int(records.column[at])
        return (row if in_rows else None), (column if in_header else named)

    stamps: list[Stamp] = []
    texts, origins, scopes, undated = [], [], [], []
    stamp_of_code = np.full(len(first), NEVER)
    total, unknown = np.zeros((2, len(first)), bool)
    for code, at in enumerate(first.tolist()):
        pieces = {kind: table.cell(records.row[at], column) for kind, column in in_rows.items()}
        pieces = {kind: without_provisional(table, text) for kind, text in pieces.items()}
        pieces |= axis.in_header.get(int(records.column[at]), {}) | axis.in_title
        stamp = compose_period(pieces)
        text = " ".join(filter(None, pieces.values()))
        scopes.append(_time_scope(stamp, pieces))
        if stamp and stamp.year is not None:
            # A grid of years by weeks has a column for week 53 whether a year has one or not.
            if with_value[code] or not (stamp.part % 53 == 0 and "week" in pieces):
                stamp_of_code[code] = len(stamps)
                stamps.append(stamp)
                texts.append(text)
                origins.append(at)
        elif any(words.total_of(piece) is not None for piece in pieces.values()):
            total[code] = True
        elif any(map(words.is_unknown, pieces.values())):
            unknown[code] = True
            scopes[-1] = (scopes[-1][0], "unknown")
        elif any(map(words.is_summary, pieces.values())) or (text and not with_value[code]):
            undated.append(text)
            records.value[codes == code] = np.nan
            records.unreadable[codes == code] = False
        elif with_value[code] and all(pieces.values()):
            row, column = locate(at)
            if "year" in in_rows and not parse_year(pieces["year"]):
                text, column = pieces["year"], in_rows["year"]
            raise table.error(not_a_period(text, stamp), row, column)
    if undated:
        labels = listed(map(quoted, dict.fromkeys(undated)))
        table.mention(
            say(
                "Skipped {labels:t} among the periods: {names}.",
                labels=counted(len(set(undated)), "label"),
                names=labels,
            )
        )
    records.stamp = stamp_of_code[codes]
    records.total |= total[codes]
    records.undated = unknown[codes]
    # pandas numbers None as -1.
    years, within = (pd.factorize(np.array(side, object))[0] for side in zip(*scopes, strict=True))
    name = axis.name if named is None or in_header else table.names[named]
    written = WrittenPeriods(table, stamps, texts, name, lambda which: locate(origins[which]))
    return written, {"year": years[codes], "within": within[codes]}


def _time_scope(stamp: Stamp | None, pieces: dict[str, str]) -> tuple[int | None, str | None]:
    """Return a period's year and its time within the year. Each is None if a total runs over it."""
    if stamp is None:
        labels = [words.total_of(piece) or piece for piece in pieces.values()]
        year = next((parsed.year for parsed in map(parse_year, labels) if parsed), None)
        parts = [parse_part_of_year(pieces[kind], kind) for kind in PARTS if kind in pieces]
        stamp = next(filter(None, parts), None)
    else:
        year = stamp.year
    return year, f"{stamp.part} {stamp.day} {stamp.digits}" if stamp else None


def not_a_period(text: str, stamp: Stamp | None) -> str:
    """Return the message for a text that should be a period with a year, and is not."""
    if stamp:
        return f"{quoted(text)} has no year. Add it, or choose another column with --date-column."
    if re.fullmatch(r"(?i)(fy ?)?\d{4} ?[-/–] ?(\d\d|\d{4})|fy ?\d+", text):
        return f"{quoted(text)} does not say when it begins. Write it as 'July 2019 - June 2020'."
    return (
        f"{quoted(text)} is not a day, week, month, quarter or year from 1900 to 2100, such as "
        "2021-11-30, 2021W47, 2021-11, 2021Q4 or 2021. Correct it, or choose another column "
        "with --date-column."
    )
