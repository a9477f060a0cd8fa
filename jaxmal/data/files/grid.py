"""The `Grid`: a file's cells as text, whatever the format that they came in."""

import datetime
import numbers
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxmal._core.errors import InputError
from jaxmal.data import limits
from jaxmal.data.arrays import Integers
from jaxmal.data.files.spreadsheet import from_text
from jaxmal.data.text import tidy

Codes = NDArray[np.int32]
BLANK = 0
_ROWS_AT_A_TIME = 256
_FORCED_TEXT = re.compile(r"""="([^"]*)"|'([\d.,/ -]+)""")
# Names of places stand in the first few columns, so only there are leading spaces kept.
_INDENTED_COLUMNS = 4

# Stands for a cell of a long line list that differs from patient to patient, such as a name.
UNREAD = "(unread)"
_ROWS_READ_WHOLE = 50_000
# The day of a date with its time, or of Excel's number for one. Other dates match with no group.
_DAY = re.compile(r"(.{6,30}?)[ T,]+\d\d?:\d\d|(\d{5})[.,]\d+$|\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}$")


class Page(NamedTuple):
    """The position of a file within a paged reply. What the reply does not say is None."""

    number: int
    pages: int | None
    rows: int
    total: int | None
    last: bool


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells, each an index into `texts`, so that a spelling is read only once."""

    source: str
    cells: Codes
    texts: NDArray[np.object_]
    # How many cells each row had before it was padded to the rectangle.
    lengths: Integers
    separator: str | None = None
    sheet: str = ""
    # The number that messages give to the top row.
    first_row: int = 1
    page: Page | None = None
    # By column, the spaces that began each cell. Columns without any are left out.
    indents: dict[int, Integers] = field(default_factory=dict)
    # In a line list, a hash of each row as it was written.
    fingerprints: Integers | None = None


def build_grid(
    rows: Iterable[Sequence[str]],
    source: str,
    separator: str | None = None,
    line_list: bool = False,
    **more: Any,
) -> Grid:
    """Return rows of any length as a grid of tidied cells.

    `line_list` says that each row is a patient. `more` are further fields of the `Grid`.
    """
    codes: defaultdict[str, int] = defaultdict(count(1).__next__, {"": BLANK})
    pieces = list[Codes]()
    hashes = array("q")
    lengths = array("q")
    width = 0
    remaining = _thin_line_list(rows, codes, hashes) if line_list else iter(rows)
    while batch := list(islice(remaining, _ROWS_AT_A_TIME)):
        lengths.extend(map(len, batch))
        width = max(width, *lengths[-len(batch) :])
        check_size(len(lengths), width, source)
        pieces.append(np.fromiter(map(codes.__getitem__, chain.from_iterable(batch)), np.int32))
    filled = np.array(lengths, np.int64)
    cells = np.zeros((len(filled), width), np.int32)
    for at, piece in zip(count(0, _ROWS_AT_A_TIME), pieces):
        block = slice(at, at + _ROWS_AT_A_TIME)
        cells[block][np.arange(width) < filled[block, None]] = piece
    del pieces

    texts = list(codes)
    renumbered = np.arange(len(texts), dtype=np.int32)
    spaces = np.zeros(len(texts), np.int64)
    for code in _maybe_untidy(texts):
        text = texts[code]
        if separator and _swallows_rows(text, separator, width):
            row = np.argwhere(cells == code)[0, 0] + 1
            raise InputError(f"{source}, row {row}: a quotation mark opens and is never closed.")
        texts[code] = _tidy_cell(text)
        spaces[code] = len(text) - len(text.lstrip()) if texts[code] else 0
        renumbered[code] = codes.setdefault(texts[code], code)
    indents = {}
    for column in range(width):
        if column < _INDENTED_COLUMNS and (indent := spaces[cells[:, column]]).any():
            indents[column] = indent
        cells[:, column] = renumbered[cells[:, column]]
    more |= {"indents": indents, "fingerprints": np.array(hashes) if line_list else None}
    return Grid(source, cells, np.array(texts, object), filled, separator, **more)


def _thin_line_list(
    rows: Iterable[Sequence[str]], seen: dict[str, int], hashes: "array[int]"
) -> Iterator[Sequence[str]]:
    """Yield a line list's rows without the names, numbers and times that would fill the memory.

    The first rows are kept whole, and show which columns differ on most rows. In later rows, a text
    there that is not among those `seen` becomes `UNREAD`, or in a column of dates loses its time of
    day. A hash of each row as it was written is appended to `hashes`.
    """
    remaining = iter(rows)
    distinct = defaultdict[int, set[str]](set)
    for row in islice(remaining, _ROWS_READ_WHOLE):
        hashes.append(hash(tuple(row)))
        for column, cell in enumerate(row):
            distinct[column].add(cell)
        yield row
    varied = {
        column: cells for column, cells in distinct.items() if len(cells) > _ROWS_READ_WHOLE / 2
    }
    dated = {
        column: 2 * sum(map(bool, map(_DAY.match, cells))) > len(cells)
        for column, cells in varied.items()
    }
    del distinct, varied
    for row in remaining:
        hashes.append(hash(tuple(row)))
        cells = list(row)
        for column, is_dated in dated.items():
            if column < len(cells) and cells[column] not in seen:
                if not is_dated:
                    cells[column] = UNREAD
                elif day := _DAY.match(cells[column]):
                    cells[column] = day[1] or day[2] or day[0]
        yield cells


def check_size(rows: int, columns: int, source: str) -> None:
    """Raise `InputError` if a table of this size is over the limits."""
    if columns > limits.MOST_COLUMNS or rows * columns > limits.MOST_CELLS:
        raise InputError(
            f"{source} reaches {rows:,} rows by {columns:,} columns. The limits are "
            f"{limits.MOST_CELLS:,} cells and {limits.MOST_COLUMNS:,} columns: delete stray "
            "cells, or export fewer places or years."
        )


def cell_text(value: Any) -> str:
    """Return a typed cell of a workbook, a DataFrame or JSON as text with only one reading."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        text = repr(float(value)).removesuffix(".0")
        if text == "nan":
            return ""
        # A further zero keeps 1.204 from passing for a thousands separator.
        return text + "0" if text[-4:-3] == "." else text
    return str(value)


def _maybe_untidy(texts: list[str]) -> list[int]:
    """Return the positions of the texts with a space, a quote, "=" or anything but ASCII.

    Most texts are plain numbers, which need no tidying. What is not ASCII is encoded as "?".
    """
    letters = np.frombuffer("".join(texts).encode("ascii", errors="replace"), np.uint8)
    suspect = (letters <= ord(" ")) | np.isin(letters, list(b"'=?"), kind="sort")
    ends = np.cumsum(np.fromiter(map(len, texts), np.int64, len(texts)))
    return pd.unique(np.searchsorted(ends, np.flatnonzero(suspect), side="right")).tolist()


def _tidy_cell(text: str) -> str:
    """Return a cell without padding, or the wrapping that makes a spreadsheet keep it as text."""
    text = tidy(from_text(text))
    wrapped = _FORCED_TEXT.fullmatch(text)
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else text


def _swallows_rows(text: str, separator: str, width: int) -> bool:
    """Return whether a quoted cell runs on over lines that look like rows of the table."""
    later_lines = text.splitlines()[1:]
    return any(
        line.count(separator) == width - 1 and re.search(r"\d", line) for line in later_lines
    )
