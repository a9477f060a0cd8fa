"""Stack several files or sheets into one table, with the periods or places that name them.

Each file or sheet is a "piece". Its "probe" is the `Layout` of its first rows, which says where
that piece keeps its periods and its places. Parts of a period, such as "month" and "year", may
stand in its rows, its header or its title (`time.in_rows`, `in_header` and `in_title`). Its places
stand in a column (`keys.column`, with `keys.names`) or in its header (`column_places`). With the
option `count_rows`, the pieces are line lists, which have a row for each patient.
"""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say, say_counted
from jaxmal.data import words
from jaxmal.data.arrays import Integers
from jaxmal.data.files.grid import check_size
from jaxmal.data.files.table import Origins, Table
from jaxmal.data.notes import Notes
from jaxmal.data.periods.spellings import parse_period
from jaxmal.data.tables.dated_headings import content_titles, split_period
from jaxmal.data.tables.layout import Layout, infer_layout
from jaxmal.data.tables.time_axis import years_in
from jaxmal.data.text import fold, listed, quoted

_PROBED_ROWS = 2000
# The column that says where each row came from.
_SHEET = "sheet"
_NAMES_NOTHING = re.compile(
    r"(sheet|feuil|feuille|hoja|planilha|folha|table|page|part|file|data|export|copy|old|new|final"
    r"|v|h|s|\d|\W|_)*"
)

SAME_HEADINGS = (
    "Give them the same headings, or leave one out: --sheet takes several names, as in "
    '"2020 + 2021".'
)


class SourceTable(NamedTuple):
    """The table of one file or sheet, with the stem of the file's name and the sheet's name."""

    table: Table
    file: str
    sheet: str


def stack_tables(pieces: list[SourceTable]) -> Table:
    """Return the pieces as one table. Columns are matched by their headings, in any order."""
    if len(pieces) == 1:
        table = pieces[0].table
        year = table.options.year
        if year is not None and not _probe(table).time:
            table.add_column("year", [str(year)], np.zeros(len(table.body), np.int64))
            table.options = table.options.model_copy(update={"year": None})
        return table
    for piece in pieces:
        _add_period(piece)
    probes = [_probe(piece.table) for piece in pieces]
    _check_alike(pieces, probes)
    table = _union([piece.table for piece in pieces])
    _add_names(table, pieces, probes)
    return table


def _probe(table: Table) -> Layout:
    """Return the layout of a table's first rows, without options that need all pieces together."""
    options = table.options
    by_sheet = fold(options.location_column or "") == _SHEET
    update = {
        "where": {},
        "sum_over": tuple(name for name in options.sum_over if fold(name) != _SHEET),
        # Any year will do, so that periods that lack one can be read.
        "year": 2000,
        "location_column": None if by_sheet else options.location_column,
    }
    head = replace(table, options=options.model_copy(update=update), notes=Notes())
    head.keep_rows(np.arange(min(len(table.body), _PROBED_ROWS)))
    return infer_layout(head, {})


def _add_period(piece: SourceTable) -> None:
    """Add a column for what a piece's periods lack, from its sheet, its titles or its file name."""
    table = piece.table
    time = _probe(piece.table).time
    names = [piece.sheet, *content_titles(table), piece.file]
    everywhere = np.zeros(len(table.body), np.int64)
    # The parts of a period that the rows and the header hold.
    held = time.pieces()
    periods = [split_period(name)[0] for name in names]
    stamps = [(text, stamp) for text in periods if (stamp := parse_period(text))]
    text, stamp = next(((t, s) for t, s in stamps if s.kind != "year"), ("", None))
    # A probe has a title's year only as a stand-in, where its rows and its header give none.
    lacks_year = bool(time.in_title) or not held
    # A name such as "March" or "March 2021" dates a piece that holds nothing finer than a year.
    if stamp and held <= {"year"} and not time.in_header:
        if stamp.year is None:
            table.add_column(stamp.kind, [text], everywhere)
        elif not held:
            table.add_column("period", [text], everywhere)
            lacks_year = False
    if lacks_year:
        years = [named_years for named_years in map(years_in, names) if len(named_years) == 1]
        year = min(years[0]) if years else table.options.year
        if year is None:
            raise table.error(
                "neither its periods, its name nor its titles give a year. Add the year to the "
                "name, or give --year."
            )
        table.add_column("year", [str(year)], everywhere)


def _check_alike(pieces: list[SourceTable], probes: list[Layout]) -> None:
    """Refuse pieces that lack a column of periods, places or indicators that another has."""

    def keys(probe: Layout) -> dict[tuple[str, ...], str]:
        table = probe.table
        columns = [*probe.time.in_rows.values(), probe.indicator_column]
        if not (table.options.count_rows or probe.column_places):
            columns.append(probe.keys.column)
        return {words.words(table.names[c]): table.title(c) for c in columns if c is not None}

    needed = {name: (title, probe) for probe in probes for name, title in keys(probe).items()}
    for piece in pieces:
        headings = set(map(words.words, piece.table.names))
        for name, (title, other) in needed.items():
            if name not in headings:
                raise piece.table.error(
                    f"it has no column {title}, as {other.table.source} has. {SAME_HEADINGS}"
                )


def _union(tables: list[Table]) -> Table:
    """Return one table with all the rows and columns, which records where each row came from."""
    headings: dict[tuple[str, int], tuple[tuple[str, ...], int]] = {}
    positions = []
    for table in tables:
        seen: Counter[str] = Counter()
        keys = []
        for name, heading, number in zip(
            table.names, table.headings, table.column_numbers, strict=True
        ):
            name = fold(name).replace("_", " ")
            seen[name] += 1
            keys.append((name, seen[name]))
            headings.setdefault(keys[-1], (heading, number))
        positions.append(keys)
    position = {key: at for at, key in enumerate(headings)}
    first = tables[0]
    sizes = [len(table.body) for table in tables]
    source = say_counted(
        "{file} and {count:,} other",
        "{file} and {count:,} others",
        len(tables) - 1,
        file=first.source,
    )
    check_size(sum(sizes), len(headings), source)

    codes, texts = pd.factorize(np.concatenate([table.texts for table in tables]))
    body = np.zeros((sum(sizes), len(headings)), np.int32)
    has_column = np.zeros((len(tables), len(headings)), bool)
    indents: dict[int, Integers] = {}
    row = text = 0
    for at, table in enumerate(tables):
        rows = slice(row, row + sizes[at])
        for source_column, key in enumerate(positions[at]):
            column = position[key]
            body[rows, column] = codes[text + table.body[:, source_column]]
            has_column[at, column] = True
            if source_column in table.indents:
                spaces = indents.setdefault(column, np.zeros(len(body), np.int64))
                spaces[rows] = table.indents[source_column]
        row = rows.stop
        text += len(table.texts)
    hashes = [table.fingerprints for table in tables if table.fingerprints is not None]
    # A column that is not in the file, but was added by `_add_period`, has the number 0.
    added = {table.names[c] for table in tables for c in np.flatnonzero(table.column_numbers == 0)}
    if added:
        what = " and ".join(sorted(added))
        first.note(
            say(
                "The {what:t} of each sheet or file was taken from its name or its title.",
                what=what,
            )
        )
    return replace(
        first,
        source=source,
        texts=texts,
        body=body,
        headings=[heading for heading, _ in headings.values()],
        row_numbers=np.concatenate([table.row_numbers for table in tables]),
        column_numbers=np.array([number for _, number in headings.values()]),
        titles=list(dict.fromkeys(title for table in tables for title in table.titles)),
        options=first.options.model_copy(update={"year": None} if "year" in added else {}),
        origins=Origins(
            [table.source for table in tables],
            [table.separator for table in tables],
            has_column,
            np.repeat(np.arange(len(tables)), sizes),
        ),
        indents=indents,
        fingerprints=np.concatenate(hashes) if hashes else None,
    )


def _add_names(table: Table, pieces: list[SourceTable], probes: list[Layout]) -> None:
    """Add a column with the name of each row's sheet or file, where that tells rows apart.

    Pieces that cover the same periods and name no places are each a place, unless all their names
    say what is counted, as "under 5" does.
    """
    assert table.origins
    sheets = [_without_period(piece.sheet) for piece in pieces]
    by_sheet = len(set(sheets)) > 1 and all(sheets)
    files = [_without_period(piece.file) for piece in pieces]
    names = sheets if by_sheet else _distinctive_words(files)
    if len(set(names)) < 2 or not all(names) or any(probe.column_places for probe in probes):
        return
    examples = listed(map(quoted, dict.fromkeys(names)))
    if table.options.count_rows:
        has_places = bool(probes[0].columns.places)
        same_periods = True
    else:
        has_places = any(probe.keys.names for probe in probes)
        same_periods = _overlap(names, list(map(_period_texts, probes)))
    if has_places:
        if by_sheet and same_periods:
            column = table.add_column(_SHEET, names, table.origins.of_row)
            # Sheets with the same places hold parts of a count, and others hold regions.
            if not _overlap(names, [set(probe.keys.names) for probe in probes]):
                table.place_columns = [column]
    elif same_periods:
        column = table.add_column(_SHEET, names, table.origins.of_row)
        if not all(map(words.quantity, names)):
            table.place_columns = [column]
            table.note(
                say(
                    "The name of each sheet or file was taken for its place: {examples}.",
                    examples=examples,
                )
            )
    else:
        table.warn(
            say(
                "{examples} have different periods, and were joined as one place.",
                examples=examples,
            )
        )


def _without_period(name: str) -> str:
    """Return a sheet's or a file's name without its period, or "" if it is like "Sheet1"."""
    period, rest = split_period(name)
    stamp = parse_period(period)
    # Mayo is a place unless it has a year.
    name = rest if stamp and (stamp.year or not rest) else name
    return "" if _NAMES_NOTHING.fullmatch(fold(name)) else name


def _distinctive_words(names: list[str]) -> list[str]:
    """Return file names without the words that all of them have."""
    split = [re.split(r"[\s_-]+", name) for name in names]
    shared = set(split[0]).intersection(*split)
    return [
        _without_period(" ".join(w for w in name_words if w not in shared)) for name_words in split
    ]


def _period_texts(probe: Layout) -> set[str]:
    """Return the periods of a layout as they are written."""
    table = probe.table
    columns = list(probe.time.in_rows.values())
    first = table.combinations(columns)[1]
    in_rows = [" ".join(table.cell(row, column) for column in columns) for row in first]
    in_header = [" ".join(pieces.values()) for pieces in probe.time.in_header.values()]
    return {f"{row} {heading}" for row in in_rows for heading in in_header or [""]}


def _overlap(names: list[str], held: list[set[str]]) -> bool:
    """Return whether pieces of different names have much of what they hold in common."""
    pairs = {(name, item) for name, items in zip(names, held, strict=True) for item in items}
    return len({item for _, item in pairs}) <= 0.7 * len(pairs)
