"""Read the file of places, which gives the district that each facility is added up into.

That file is --places-file. The records are the cells of the cases, each with its place and period.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.files.table import Table
from jaxmal.data.names import UNMATCHED, positions
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.tables.numerals import is_missing_mark
from jaxmal.data.tables.opening import read_side_table
from jaxmal.data.tables.places import NOWHERE
from jaxmal.data.tables.records import Records
from jaxmal.data.text import counted, fold, listed, place_key, quoted

# The reader tells places of one name apart by a mark in brackets: a number, or another label.
_TOLD_APART = re.compile(r"(.*) \((.*)\)")


@dataclass
class Districts:
    """The district of each place of the cases, as the file of places gives it."""

    # The heading of the districts in the file of places.
    column: str
    # By the name of a place of the cases. Those without a district are absent.
    of_place: dict[str, str]
    # The cases of each place that has no district, and the file's names that the cases lack.
    left_out: dict[str, float] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)

    def regrouped(self, records: Records, places: list[str]) -> tuple[Records, list[str]]:
        """Return the records by district, and the districts' names.

        Each record's own place becomes its `member`. Those with no district are left out.
        """
        codes, names = pd.factorize(np.array([self.of_place.get(p) for p in places], object))
        records = replace(records, place=codes[records.place], member=records.place)
        return records[records.place != NOWHERE], names.tolist()


def read_places_file(options: ReadOptions, notes: Notes) -> Table | None:
    """Open --places-file, if there is one.

    The table's options keep --location-column only if that names one of its own columns.
    """
    if options.places_file is None:
        return None
    table = read_side_table(
        options.places_file, ReadOptions(encoding=options.encoding), notes, of_names=True
    )
    if fold(options.location_column or "") in set(map(fold, table.names)) - {""}:
        table.options = ReadOptions(location_column=options.location_column)
    return table


def find_districts(table: Table, places: list[str], aliases: dict[str, list[str]]) -> Districts:
    """Look up the district of each place. `aliases` are their other labels, such as codes."""
    wanted = table.options.location_column
    rows, key = rows_naming(table, places, aliases)
    if not any(rows):
        raise table.error(
            f"no column has the places of the cases ({listed(map(quoted, places), 3)}). It needs "
            "one with their names or codes, and one with their districts."
        )
    column = (
        _district_column(table, key) if wanted is None else table.find(wanted, "--location-column")
    )
    spelled: dict[str, str] = {}
    of_place = {}
    for place, candidates in zip(places, rows, strict=True):
        cells = [table.cell(row, column) for row in candidates]
        names = {
            spelled.setdefault(place_key(cell), cell) for cell in cells if not is_missing_mark(cell)
        }
        if len(names) > 1:
            raise table.error(
                f"{quoted(place)} is in {listed(map(quoted, sorted(names)))}. Keep one of its "
                "rows, or give both files a column of codes.",
                candidates[-1],
                column,
            )
        if names:
            of_place[place] = names.pop()
    if not of_place:
        raise table.error("it is blank for every place of the cases.", column=column)
    spare = np.setdiff1d(
        np.arange(len(table.body)), [row for place_rows in rows for row in place_rows]
    )
    unused = list(filter(None, table.labels(key, spare)[1]))
    return Districts(table.names[column], of_place, unused=unused)


def note_unplaced(table: Table, records: Records, names: list[str], districts: Districts) -> None:
    """Warn of the cases in places that have no district, and record them in `districts`."""
    cases = np.bincount(records.place, np.nan_to_num(records.value), len(names))
    lost = [at for at in np.unique(records.place) if names[at] not in districts.of_place]
    districts.left_out = {names[at]: float(cases[at]) for at in lost}
    if lost:
        largest = (quoted(names[at]) for at in sorted(lost, key=lambda at: -cases[at]))
        table.warn(
            say(
                "Left out {cases:t} of {places:t} with no {name}: {names}.",
                cases=counted(int(cases[lost].sum()), "case"),
                places=counted(len(lost), "place"),
                name=quoted(districts.column),
                names=listed(largest, 4),
            )
        )


def rows_naming(
    table: Table, places: list[str], aliases: dict[str, list[str]]
) -> tuple[list[list[int]], int]:
    """Return the rows that name each place, and the column that names the most places."""
    label_sets = [
        places,
        *(labels for labels in aliases.values() if len(set(labels)) == len(labels)),
    ]
    ways = [
        (_rows_by_place(table, c, labels), c)
        for c in range(len(table.names))
        for labels in label_sets
    ]
    return max(ways, key=lambda way: sum(map(bool, way[0])))


def _rows_by_place(table: Table, column: int, places: list[str]) -> list[list[int]]:
    """Return for each place the rows that name it in one column.

    Of the rows for "Name", a place "Name (2)" takes the second, and "Name (North)" those with a
    cell "North". Where its mark picks none, it takes them all.
    """
    by_name = defaultdict(list)
    for row, label in enumerate(table.cells(column)):
        if label:
            by_name[fold(label)].append(row)
    rows = list(by_name.values())
    by_place = [[] if at == UNMATCHED else rows[at] for at in positions(places, list(by_name))]
    for at, place in enumerate(places):
        if not by_place[at] and (shared := _TOLD_APART.fullmatch(place)):
            same = by_name.get(fold(shared[1]), [])
            mark = fold(shared[2])
            marked = [row for row in same if mark in map(fold, table.texts[table.body[row]])]
            numbered = mark.isdecimal() and f"{shared[1]} ({len(same)})" in places
            by_place[at] = (same[int(mark) - 1 : int(mark)] if numbered else marked) or same
    return by_place


def _district_column(table: Table, key: int) -> int:
    """Return the column of districts, which is not the column `key` that names the places."""
    others = [column for column in range(len(table.names)) if column != key]
    places = [column for column in others if words.mentions_place(table.names[column])]
    names = [column for column in places if not words.is_code(table.names[column])] or places
    districts = [column for column in names if words.is_district(table.names[column])]
    candidates = districts or names or others
    if len(candidates) != 1:
        raise table.error(
            "say which column holds the districts with --location-column: "
            f"{listed(map(table.title, candidates), 12)}."
        )
    return candidates[0]
