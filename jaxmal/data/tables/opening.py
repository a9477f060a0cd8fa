"""Open paths or DataFrames as a table, and work out where its periods, places and numbers are.

Each sheet is read as a `Grid` of cells, whose header makes it a `Table`. What is worked out about
that is its `Layout`. A side table is one that is joined to the cases, such as their populations.
"""

from collections.abc import Container, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import limits
from jaxmal.data.files.dhis2 import check_pages
from jaxmal.data.files.grid import Grid
from jaxmal.data.files.sources import file_grids, frame_grid
from jaxmal.data.files.table import KnownPlaces, Table
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.options import ReadOptions
from jaxmal.data.tables.columns import classify_columns
from jaxmal.data.tables.headers import find_table
from jaxmal.data.tables.layout import Layout, infer_layout
from jaxmal.data.tables.line_lists import count_line_list
from jaxmal.data.tables.stacking import SourceTable, stack_tables
from jaxmal.data.tables.time_axis import time_axis
from jaxmal.data.text import counted, fold, listed, quoted

Source = str | Path | pd.DataFrame
Sources = Source | Sequence[Source]


def case_layout(sources: Sources, options: ReadOptions, notes: Notes) -> Layout:
    """Open the sources of the cases as one table, and return its layout."""
    return dated_layout(case_table(sources, options, notes))


def dated_layout(table: Table) -> Layout:
    """Return the layout of a table of cases, which must have periods. A line list is counted."""
    if table.options.count_rows:
        table = count_line_list(table)
    layout = infer_layout(table, {})
    if not layout.time:
        names = table.listed_columns()
        raise table.error(
            f"no column or heading holds periods. Name one with --date-column: {names}."
        )
    if table.options.year is not None and not layout.time.in_title:
        raise table.error("its periods have years. Leave out --year, or give --from and --to.")
    return layout


def case_table(sources: Sources, options: ReadOptions, notes: Notes) -> Table:
    """Open the sources of the cases, and stack their files and sheets into one table."""
    named_grids: list[tuple[Grid, str]] = []
    distinct = _distinct_sources(sources)
    for at, source in enumerate(distinct, 1):
        if isinstance(source, pd.DataFrame):
            name = say("The DataFrame") if len(distinct) == 1 else f"DataFrame {at}"
            named_grids.append((frame_grid(source, name, options.count_rows is not None), ""))
        else:
            grids = file_grids(source, options, notes)
            if options.sheet is None:
                grids = [_one_sheet(grids, source, notes, joined=False)]
            elif len(grids) > 1:
                grids = _sheets_with_data(grids, source, options, notes)
            named_grids += [(grid, source.stem) for grid in grids]
        cells = sum(grid.cells.size for grid, _ in named_grids)
        if len(named_grids) > limits.MOST_SOURCES or cells > limits.MOST_CELLS:
            raise InputError(
                f"{named_grids[-1][0].source} takes the files over the limit of "
                f"{limits.MOST_SOURCES:,} sheets or {limits.MOST_CELLS:,} cells in all. Give fewer."
            )
    check_pages([grid for grid, _ in named_grids])
    return stack_tables(
        [SourceTable(find_table(g, options, notes), stem, g.sheet) for g, stem in named_grids]
    )


def _distinct_sources(sources: Sources) -> list[Path | pd.DataFrame]:
    """Return each file or DataFrame once, however often it is named, with wildcards expanded."""
    several = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not 0 < len(several) <= limits.MOST_SOURCES:
        raise InputError(f"Give from 1 to {limits.MOST_SOURCES:,} files, not {len(several):,}.")
    distinct: dict[Path | int, Path | pd.DataFrame] = {}
    size = 0
    for source in several:
        if isinstance(source, pd.DataFrame):
            distinct[id(source)] = source
        elif isinstance(source, str | Path):
            for path in _expand_wildcard(Path(source).expanduser()):
                same = path
                with suppress(OSError, ValueError):  # Reading it will say what is wrong.
                    same = path.resolve()
                    size += path.stat().st_size
                distinct.setdefault(same, path)
        else:
            kind = type(source).__name__
            raise InputError(f"Cases are read from a path or a DataFrame, not {kind}.")
    if len(distinct) > 1 and size > limits.MOST_BYTES:
        limit = limits.MOST_BYTES // 10**6
        raise InputError(f"The files are over the limit of {limit} MB in all. Give fewer.")
    return list(distinct.values())


def _expand_wildcard(path: Path) -> list[Path]:
    """Return the files that a name with a star matches, without Excel's lock files ("~$").

    Windows and study files leave a star unexpanded.
    """
    if "*" not in path.name or "**" in path.name:
        return [path]
    return sorted(p for p in path.parent.glob(path.name) if not p.name.startswith("~$")) or [path]


def read_side_table(
    path: Path,
    options: ReadOptions,
    notes: Notes,
    of_names: bool = False,
    known: Container[str] = (),
) -> Table:
    """Open a file that is to be joined to the cases.

    "book.xlsx#Population" names a sheet. The last two arguments help to find the header: a table
    `of_names` has words in its rows and not numbers, and `known` are the names of places.
    """
    path = path.expanduser()
    sheet = None
    name = path.name
    if "#" in name and not path.is_file():
        stem, _, sheet = name.rpartition("#")
        path = path.parent / stem
    grids = file_grids(path, options.model_copy(update={"sheet": sheet}), notes)
    grid = _one_sheet(grids, path, notes, joined=True)
    check_pages([grid])
    table = find_table(grid, options, notes, name, of_names, known)
    # --where and --sum-over apply to a joined file as far as it has their columns.
    present = set(map(fold, table.names))
    where = {column: value for column, value in options.where.items() if fold(column) in present}
    sum_over = tuple(column for column in options.sum_over if fold(column) in present)
    table.options = options.model_copy(update={"where": where, "sum_over": sum_over})
    return table


def side_table_layout(table: Table, known: KnownPlaces) -> Layout:
    """Return the layout of a side table, unless a row of data was taken for its header.

    A first row with no readable number looks like a header, and its place would be lost. `known`
    gives each place's name a weight, which is the same for all districts and lower for other areas.
    """
    for column, name in enumerate(table.names):
        weight = known.get(fold(name))
        if weight and any(known.get(fold(cell)) == weight for cell in table.sample(column)):
            raise table.error(
                f"the row of {quoted(name)} stands where the header should. Correct any number in "
                "it that cannot be read, or add a row above it that names the columns."
            )
    return infer_layout(table, known)


def _one_sheet(grids: list[Grid], path: Path, notes: Notes, joined: bool) -> Grid:
    """Return the only sheet that could hold the table. Raises `InputError` if there are several."""
    filled = [grid for grid in grids if grid.cells.any()]
    if not filled:
        raise InputError(f"{path} is empty.")
    likely = filled if len(filled) == 1 else [g for g in filled if _may_hold_data(g, not joined)]
    if len(likely) != 1:
        way = f"by writing {path.name}#SHEET" if joined else "with --sheet"
        every = "" if joined else " Or read them as one table with --sheet all."
        sheets = listed((quoted(grid.sheet) for grid in likely or filled), 12)
        raise InputError(f"{path} has several sheets. Choose one {way}: {sheets}.{every}")
    if len(filled) > 1:
        note = say(
            "Read sheet {name}, the only one of {file} with data.",
            name=quoted(likely[0].sheet),
            file=path.name,
        )
        notes.add(note, Rank.ROUTINE)
    return likely[0]


def _sheets_with_data(
    grids: list[Grid], path: Path, options: ReadOptions, notes: Notes
) -> list[Grid]:
    """Return the sheets that hold counts, and note the others."""
    with_data = [
        grid
        for grid in grids
        if _may_hold_data(grid, dated=False) or (options.count_rows and _is_table(grid))
    ]
    if not with_data:
        raise InputError(f"{path} has no sheet with counts.")
    sheets = {grid.sheet for grid in with_data}
    if rest := [quoted(g.sheet) for g in grids if g.sheet not in sheets and g.cells.any()]:
        notes.add(
            say(
                "Skipped {sheets:t} without counts: {names}.",
                sheets=counted(len(rest), "sheet"),
                names=listed(rest),
            )
        )
    return with_data


def _is_table(grid: Grid, rows: int = 2) -> bool:
    """Return whether at least `rows` rows of a grid have more than one filled cell."""
    return int((grid.cells.astype(bool).sum(axis=1) > 1).sum()) >= rows


def _may_hold_data(grid: Grid, dated: bool) -> bool:
    """Return whether a grid has a table with values, and with periods too if `dated`."""
    try:
        # Classifying the columns fills in labels, which must not reach the grid.
        table = find_table(grid, ReadOptions(), Notes()).copy()
        columns = classify_columns(table)
        return bool(columns.values and (not dated or time_axis(table, columns)))
    except InputError:
        # A broken table still counts, or its faults would send us to another sheet unseen.
        return _is_table(grid, rows=4)
