"""Find the table among a sheet's cells: its header, and the titles and footers around it.

A grid's `cells` are indices into its `texts`, with 0 for a blank, and `lengths` are the numbers of
cells that its rows had in the file. `top` is the text of the first rows that are not empty.
"""

import re
from collections import Counter
from collections.abc import Container
from itertools import pairwise

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Integers
from jaxmal.data.files.grid import BLANK, Grid
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.periods.spellings import parse_period
from jaxmal.data.tables.numerals import is_missing_mark, is_number
from jaxmal.data.text import counted, fold, listed, quoted

# Headers are looked for in this many rows from the top, and footers from the bottom.
_REACH = 100
_REMARK = re.compile(
    r"(?i)\*|#(?!\d|$)|[^:]{1,40}:$|(source|fonte|fuente|note|nota)s? ?(:|$)"
    r"|(generated|exported|printed|downloaded|extracted)\b"
)
# Lines of "key, value" above a table are looked past as far as this.
_PREAMBLE = 15

Row = list[str]


def find_table(
    grid: Grid,
    options: ReadOptions,
    notes: Notes,
    side_file: str = "",
    of_names: bool = False,
    known: Container[str] = (),
) -> Table:
    """Return the table that a grid holds, without its titles, footers and repeated headers.

    `side_file` is the file's name if it is joined to the cases. In a table `of_names`, the rows are
    words as the header is, so the header has only one row. It also has only one if a row under it
    names one or two `known` places, as data do. More than two could be a heading for each place.
    """
    used = np.flatnonzero(grid.cells.any(axis=1))
    if not len(used):
        raise InputError(f"{grid.source} is empty.")
    top: list[Row] = grid.texts[grid.cells[used[:_REACH]]].tolist()
    first = _first_wide_row(top, grid.source)
    last = _header_row(top, first)
    skipped = (row for row in top[first + 1 : last + 1] if not _is_remark(row))
    if of_names or any(sum(fold(cell) in known for cell in row) in (1, 2) for row in skipped):
        first = last = next((i for i in range(first, len(top)) if not _is_remark(top[i])), first)
    else:
        first = _first_header_row(top, last)
    header = top[first : last + 1]
    rows, footer = _without_footer(grid, used[last + 1 :], of_names)
    if not len(rows):
        raise InputError(f"{grid.source} has a header and no rows of data.")

    width = int(grid.lengths[used[first : last + 1]].max())
    if _has_row_names(grid, rows, width):
        header = [["", *row[:-1]] for row in header]
        width += 1
    headings = _headings(header)
    # Without empty rows the body is a view, which spares a large table's memory.
    body = grid.cells[rows[0] : rows[-1] + 1] if np.ptp(rows) < len(rows) else grid.cells[rows]
    named = np.array([any(heading) for heading in headings]) & (np.arange(len(headings)) < width)
    columns = np.flatnonzero(body.any(axis=0) | named)
    titles = [" ".join(filter(None, row)) for row in top[:first]]
    table = Table(
        source=grid.source,
        texts=grid.texts,
        body=body if len(columns) == body.shape[1] else body[:, columns],
        headings=[headings[column] for column in columns],
        row_numbers=rows + grid.first_row,
        column_numbers=columns + 1,
        titles=[*titles, grid.sheet],
        separator=grid.separator,
        options=options,
        notes=notes,
        side_file=side_file,
        indents={
            at: grid.indents[c][rows] for at, c in enumerate(columns.tolist()) if c in grid.indents
        },
        fingerprints=None if grid.fingerprints is None else grid.fingerprints[rows],
    )
    if titles:
        table.mention(
            say(
                "Skipped {rows:t}: {name}.",
                rows=counted(len(titles), "title row"),
                name=quoted(titles[0]),
            )
        )
    if footer:
        table.mention(
            say(
                "Skipped {rows:t} under the table: {name}.",
                rows=counted(len(footer), "row"),
                name=quoted(footer[0]),
            )
        )
    _check_is_header(table, int(used[last]) + grid.first_row)
    _check_lengths(table, grid.lengths[rows], width)
    _drop_repeated_headers(table, grid.cells[used[first : last + 1]][:, columns])
    return table


def _filled_columns(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row) if cell}


def _is_word(cell: str) -> bool:
    """Return whether a cell is neither a number, a period nor a mark for missing."""
    return _cell_kind(cell) == "word"


def _first_wide_row(top: list[Row], source: str) -> int:
    """Return the first row that is about as wide as the table, which passes over titles."""
    widths = [len(_filled_columns(row)) for row in top]
    usual = float(np.median([width for width in widths if width > 1] or [0]))
    for at, row in enumerate(top):
        comment = re.match(r"#.*\w \w|# \w", row[0])
        below = top[at + 1] if at + 1 < len(top) else row
        # A lone label is a header only over a column of dates or places that has none.
        lone = widths[at] == 1 and usual == 2 and not row[0] and not all(map(_is_word, below[:2]))
        if lone or (widths[at] > 1 and widths[at] >= usual / 2 and not comment):
            return at
    raise InputError(
        f"{source} has a single column. It needs a column of periods and one of counts, "
        "separated by commas, semicolons, tabs or bars."
    )


def _header_row(top: list[Row], at: int) -> int:
    """Return the header's last row: the row `at`, or the last of the labels under it."""
    widths = [len(_filled_columns(row)) for row in top]
    while at + 2 < len(top):
        if widths[at + 1] == 1 and _is_remark(top[at]):
            at += 1
            while widths[at] == 1 and at + 2 < len(top):
                at += 1
        elif _continues_header(top[at], top[at + 1], top[at + 2]):
            at += 1
        else:
            break
    return _past_preamble(top, at)


def _past_preamble(top: list[Row], at: int) -> int:
    """Return the header's row, looking past lines of "key, value" that begin at the row `at`.

    A later row of words is the header if nothing above it looks like the rows below it.
    """
    for later in range(at + 2, min(at + _PREAMBLE, len(top) - 1)):
        labels = [cell for cell in top[later] if cell]
        if len(labels) >= max(2, len(_filled_columns(top[at]))) and all(map(_is_word, labels)):
            above = top[at + 1 : later]
            below = top[later + 1 : later + _PREAMBLE]
            alike = set(map(_cell_kinds, above)) & set(map(_cell_kinds, below))
            if not alike and top[later] != top[at] and _is_data(below[0], below[-1]):
                return later
    return at


def _cell_kinds(row: Row) -> tuple[str, ...]:
    return tuple(map(_cell_kind, row))


def _cell_kind(cell: str) -> str:
    """Return "word", "value" or "period". A mark for a missing value counts as a value."""
    if is_number(cell) or is_missing_mark(cell):
        return "value"
    return "period" if parse_period(cell) else "word"


def _is_data(row: Row, lower: Row) -> bool:
    """Return whether a row has numbers, and the same kinds of cell as a row below it."""
    return any(map(is_number, row)) and _cell_kinds(row) == _cell_kinds(lower) and not _is_run(row)


def _is_run(row: Row) -> bool:
    """Return whether a row's numbers mostly count up by one, as years and weeks in a header do."""
    numbers = [int(cell) for cell in row if cell.isdecimal() and len(cell) < 9]
    steps = [abs(after - before) for before, after in pairwise(numbers)]
    return 2 * steps.count(1) > len(steps)


def _is_remark(row: Row) -> bool:
    """Return whether a row is a line such as "Exported: 5 May 2022", and no part of the table."""
    cells = [cell for cell in row if cell]
    if len(cells) == 1:
        return ": " in cells[0] or bool(_REMARK.match(cells[0]))
    return bool(_REMARK.match(cells[0])) and (len(cells) == 2 or cells[0].endswith(":"))


def _continues_header(upper: Row, row: Row, lower: Row) -> bool:
    """Return whether `row` holds labels, which makes `upper` a title or the top of the header.

    A row of words does if it fills columns that `upper` leaves blank or labels alike, or if it is
    as wide as an `upper` that is not a row of periods or numbers.
    """
    filled = _filled_columns(row)
    if _is_remark(upper) and (upper[0].endswith(":") or (len(upper) > 2 and not any(upper[2:]))):
        return not _is_data(row, lower)
    repeats = Counter(upper)
    lacking = {i for i in filled if not upper[i] or repeats[upper[i]] > 1}
    values = [i for i in sorted(filled) if not _is_word(row[i])]
    if not values:
        dated = sum(not _is_word(cell) for cell in upper if cell) > 1
        return len(filled) > 1 and (
            bool(lacking) or (len(filled) >= len(_filled_columns(upper)) and not dated)
        )
    # Otherwise it must be a run of periods, with something other than periods under it. At least a
    # third of them must be in columns that `upper` does not tell apart.
    stamps = [parse_period(row[i]) for i in values]
    if len(values) < 2 or 3 * len(lacking.intersection(values)) < len(values):
        return False
    if all(is_number(row[i]) for i in values):
        return _is_run(row) and (all(stamps) or len(values) > 3)
    return all(stamps) and not any(
        parse_period(lower[i]) for i in values if not is_number(lower[i])
    )


def _first_header_row(top: list[Row], last: int) -> int:
    """Return the header's first row. Rows above `last` belong to it while its labels need them.

    They do if two headings would be the same, if the row above names a blank one, or if it dates
    periods that have no year. A header has at most four rows.
    """
    first = last
    data = set().union(*map(_filled_columns, top[last + 1 :]))
    while first > 0 and last - first < 3:
        above = top[first - 1]
        headings = [h for i, h in enumerate(_headings(top[first : last + 1])) if i in data]
        repeated = len(set(headings)) < len(headings)
        names_blanks = any(above[i] and not top[first][i] for i in data)
        above_others = any(above[1:]) and not _is_remark(above)
        dates_them = any(parse_period(cell) for cell in above[1:]) and any(
            (stamp := parse_period(cell)) and stamp.year is None for cell in top[last]
        )
        if not (above_others and (repeated or names_blanks or dates_them)):
            break
        first -= 1
    return first


def _headings(header: list[Row]) -> list[tuple[str, ...]]:
    """Return each column's labels.

    An upper label extends rightwards over columns that have none.
    """
    *upper, lower = header
    spread = []
    for row in upper:
        label = ""
        labels = []
        for cell, bottom in zip(row, lower, strict=True):
            label = cell or (label if bottom else "")
            # A label merged over the rows of the header stands in each of them.
            labels.append("" if label == bottom else label)
            label = "" if cell == bottom else label
        spread.append(labels)
    return list(zip(*spread, lower, strict=True))


def _without_footer(grid: Grid, rows: Integers, of_names: bool) -> tuple[Integers, list[str]]:
    """Return the rows before the sources and remarks that close a table, and the text of those.

    Among the last rows that hold only words or remarks, the footer begins at the first that is a
    remark, has a single cell, or follows an empty row in a table that is not double-spaced.
    """
    start = len(rows)
    for at in range(len(rows) - 1, max(0, len(rows) - _REACH), -1):
        cells = [cell for cell in grid.texts[grid.cells[rows[at]]] if cell]
        remark = _is_remark(cells) and words.total_of(cells[0]) is None
        if not (remark or (len(cells) == 1 if of_names else all(map(_is_word, cells)))):
            break
        apart = rows[at] - rows[at - 1] > 1 and rows[1] - rows[0] == 1
        if remark or apart or grid.lengths[rows[at]] == 1:
            start = at
    footer = [" ".join(filter(None, grid.texts[grid.cells[row]])) for row in rows[start:]]
    return rows[:start], footer


def _has_row_names(grid: Grid, rows: Integers, width: int) -> bool:
    """Return whether the rows begin with a name that has no heading, as R's write.table gives."""
    if not np.all(grid.lengths[rows] == width + 1) or not grid.cells[rows, width].any():
        return False
    names = grid.texts[grid.cells[rows[:_REACH], 0]]
    # Row names are distinct, and begin with a number that is too small to be a year.
    return len(set(names)) == len(names) and all(n.isdecimal() and int(n) < 1900 for n in names[:1])


def _check_is_header(table: Table, row: int) -> None:
    """Refuse a header that is really a row of data: a period above a column of periods."""
    stamps = enumerate(map(parse_period, table.names[:20]))
    dated = [column for column, stamp in stamps if stamp and stamp.year]
    for column in dated:
        below = [cell for cell in table.sample(column)[:20] if not is_missing_mark(cell)]
        if len(dated) > 1 and any(map(is_number, below)):
            continue  # Counts can look like years.
        if below and all(map(parse_period, below)):
            raise InputError(
                f"{table.source}, row {row}: the table starts without a header. Add a row that "
                "names the columns, such as 'month,cases'."
            )


def _check_lengths(table: Table, lengths: Integers, width: int) -> None:
    """Refuse rows that are longer than the header, and warn of those that are shorter.

    A stray separator shifts the cells after it.
    """
    beyond = table.body[:, table.column_numbers > width].any(axis=1)
    if beyond.any():
        row = int(beyond.argmax())
        raise table.error(
            f"it has {lengths[row]} cells and the header has {width}. Put quotes around any "
            f"name or number that contains {table.separator!r}.",
            row,
        )
    short = np.flatnonzero(lengths < table.column_numbers[-1])
    last = len(table.names) - 1
    if table.separator == "," and last > 1 and (len(short) or not table.names[last]):
        filled = table.body[:, last] != BLANK
        spilt = all(re.fullmatch(r"\d{3}", cell) for cell in table.sample(last))
        if (
            spilt
            and filled.any()
            and not filled.all()
            and words.quantity(table.names[last]) is None
        ):
            problem = "this may be the end of a number such as 1,204. Put such numbers in quotes."
            raise table.error(problem, int(filled.argmax()), last)
    if len(short):
        numbers = listed(map(str, table.row_numbers[short[:1000]]))
        table.warn(
            say(
                "{rows:t} shorter than the header ({numbers:t}): the last cells were read as "
                "missing. Check that the file is whole.",
                rows=counted(len(short), "row"),
                numbers=numbers,
            )
        )


def _drop_repeated_headers(table: Table, header: np.ndarray) -> None:
    """Drop the headers that pasted exports repeat, and a first row of tags such as "#adm1"."""
    repeats = np.zeros(len(table.body), bool)
    for row in header:
        repeats |= (table.body == row).all(axis=1)
    labelled = header[-1] != BLANK
    first = int(labelled.argmax())
    others = (table.body[:, first] == header[-1, first]) & ~repeats
    if others.any() and _is_word(table.names[first]):
        raise table.error(
            "a second table with another header starts here. Give each table a file or a sheet.",
            int(others.argmax()),
        )
    tags = all(re.match(r"#[a-z]|$", cell) for cell in table.texts[table.body[0]])
    repeats[0] |= tags
    if repeats.all():
        raise table.error("it has a header and no rows of data.")
    if repeats.any():
        numbers = listed(map(str, table.row_numbers[repeats]))
        table.mention(
            say(
                "Skipped {rows:t} ({numbers:t}).",
                rows=counted(int(repeats.sum()), "further header row"),
                numbers=numbers,
            )
        )
        table.keep_rows(np.flatnonzero(~repeats))
