"""Cells as text, whatever the format they came in."""

import datetime
import numbers
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from typing import Any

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
    first_row: int = 1


def grid_of(
    rows: Iterable[Sequence[str]], source: str, separator: str | None = None, **more: Any
) -> Grid:
    """Rows of any length as a grid of tidied cells."""
    codes: defaultdict[str, int] = defaultdict(count(1).__next__, {"": BLANK})
    pieces, lengths = [np.zeros(0, np.int32)], list[int]()
    width, remaining = 0, iter(rows)
    while batch := list(islice(remaining, _ROWS_AT_A_TIME)):
        lengths += map(len, batch)
        width = max(width, *lengths[-len(batch) :])
        check_size(len(lengths), width, source)
        pieces.append(np.fromiter(map(codes.__getitem__, chain.from_iterable(batch)), np.int32))
    filled = np.array(lengths, np.int64)
    cells = np.zeros((len(filled), width), np.int32)
    cells[np.arange(width) < filled[:, None]] = np.concatenate(pieces)

    texts = list(codes)
    renumbered = np.arange(len(texts), dtype=np.int32)
    for code in _maybe_untidy(texts):
        if separator and _swallows_rows(texts[code], separator, width):
            row = np.argwhere(cells == code)[0, 0] + 1
            raise InputError(f"{source}, row {row}: a quotation mark opens and is never closed.")
        texts[code] = _bare(texts[code])
        renumbered[code] = codes.setdefault(texts[code], code)
    return Grid(source, renumbered[cells], np.array(texts, object), filled, separator, **more)


def check_size(rows: int, columns: int, source: str) -> None:
    if columns > limits.MOST_COLUMNS or rows * columns > limits.MOST_CELLS:
        raise InputError(
            f"{source} reaches {rows:,} rows by {columns:,} columns. The limits are "
            f"{limits.MOST_CELLS:,} cells and {limits.MOST_COLUMNS:,} columns: delete stray "
            "cells, or export fewer places or years."
        )


def spelled(value: Any) -> str:
    """A typed cell of a workbook, a DataFrame or JSON, as text that can be read only one way."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        text = repr(float(value)).removesuffix(".0")
        # A further zero keeps 1.204 from passing for a thousands separator.
        return "" if text == "nan" else text + "0" if text[-4:-3] == "." else text
    return str(value)


def _maybe_untidy(texts: list[str]) -> list[int]:
    """The texts with a space, a quote, "=" or anything but ASCII. Most are plain numbers."""
    letters = np.frombuffer("".join(texts).encode("ascii", errors="replace"), np.uint8)
    suspect = (letters <= ord(" ")) | np.isin(letters, list(b"'=?"), kind="sort")
    ends = np.cumsum(np.fromiter(map(len, texts), np.int64, len(texts)))
    return pd.unique(np.searchsorted(ends, np.flatnonzero(suspect), side="right")).tolist()


def _bare(text: str) -> str:
    """A cell without its padding, or the wrapping that makes a spreadsheet keep it as text."""
    text = tidy(from_text(text))
    wrapped = _FORCED_TEXT.fullmatch(text)
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else text


def _swallows_rows(text: str, separator: str, width: int) -> bool:
    """Whether a quoted cell runs on over lines that look like rows of the table."""
    later_lines = text.splitlines()[1:]
    return any(
        line.count(separator) == width - 1 and re.search(r"\d", line) for line in later_lines
    )
