"""Read files and DataFrames as grids of cells. The content tells the format, not the extension."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say
from jaxmal.data import limits
from jaxmal.data.files.dhis2 import json_grid
from jaxmal.data.files.encoding import encoding_of, first_undecodable_line, is_utf8, text_stream
from jaxmal.data.files.grid import Grid, build_grid, cell_text, check_size
from jaxmal.data.files.markup import markup_grids
from jaxmal.data.files.workbooks import EVERY_SHEET, WORKBOOK_MARKS, sheet_grids
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions

_SAMPLE = 200_000
_SAVE_AS = "Save the table as CSV or xlsx."
_INDENT = re.compile(r'^ +(?=[^ "])')
_MARKUP = re.compile(
    r"(?i)\s*<(\?xml|!doctype|!--|(html|head|body|table|meta|style|link|div|p|br|h\d|center)\b)"
)


def file_grids(path: Path, options: ReadOptions, notes: Notes) -> list[Grid]:
    """Return the one grid of a file, or those of a workbook's sheets: all, if none is chosen."""
    raw = read_bytes(path)
    source = str(path)
    line_list = options.count_rows is not None
    if raw.startswith(WORKBOOK_MARKS):
        return sheet_grids(raw, source, options.sheet, line_list)
    encoding = _choose_encoding(raw, path, options.encoding, notes)
    # Some programs end a file with zeros or with the old end-of-file character.
    wide = encoding.lower().replace("_", "-").startswith(("utf-16", "utf-32", "utf16", "utf32"))
    raw = (raw.decode(encoding, "replace").encode() if wide else raw).rstrip(b"\0\x1a")
    lines = text_stream(raw, "utf-8" if wide else encoding)
    head = lines.read(_SAMPLE)
    lines.seek(0)
    if "\0" in head or head.startswith("%PDF"):
        raise InputError(
            f"{source} has binary content and is not an xlsx, xls or ods workbook. {_SAVE_AS}"
        )
    if head.startswith("MIME-Version"):
        raise InputError(f"{source} is a web archive. Open it in a spreadsheet. {_SAVE_AS}")
    if _MARKUP.match(head):
        if len(raw) > limits.MOST_HTML_BYTES:
            limit = limits.MOST_HTML_BYTES // 10**6
            raise InputError(f"{source} is HTML or XML over the limit of {limit} MB. {_SAVE_AS}")
        return markup_grids(lines.read(), source, options.sheet, line_list)
    if options.sheet not in (None, EVERY_SHEET):
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[\]{])', head) or path.suffix.lower() == ".json":
        return [json_grid(lines.read(), source, line_list)]
    if line_list:
        _check_line_list_size(raw, head, source)
    return [_delimited_grid(lines, head, source, line_list)]


def _choose_encoding(raw: bytes, path: Path, chosen: str | None, notes: Notes) -> str:
    """Return a file's encoding: Unicode if detected, else that chosen, declared or guessed."""
    detected = encoding_of(raw)
    if detected not in ("utf-8", "cp1252") or (is_utf8(raw) and b"\0" not in raw[:_SAMPLE]):
        return detected
    if chosen is not None:
        if line := first_undecodable_line(raw, chosen):
            raise InputError(f"{path}, line {line}: this is not {chosen} text. Check --encoding.")
        return chosen
    declared = re.search(rb"""(?i)<[^>]*(?:charset|encoding)=["']?([\w-]+)""", raw[:4000])
    with suppress(LookupError):
        # Browsers read what is declared as Latin-1 as cp1252.
        if declared and (name := codecs.lookup(declared[1].decode()).name) != "iso8859-1":
            return name if first_undecodable_line(raw, name) is None else detected
    if detected == "cp1252":
        notes.add(
            say(
                "{file} is not UTF-8 and was read as cp1252. If names look wrong, give its code "
                "page with --encoding.",
                file=path.name,
            )
        )
    return detected


def _check_line_list_size(raw: bytes, head: str, source: str) -> None:
    """Refuse a line list that is too large, by counting its lines before they are parsed."""
    rows = max(raw.count(b"\n"), raw.count(b"\r"))
    if rows > limits.MOST_LISTED_CASES:
        raise InputError(
            f"{source} has {rows:,} lines, over the limit of {limits.MOST_LISTED_CASES:,} for a "
            "line list. Export fewer years or places."
        )
    first = islice(csv.reader(head.splitlines()[:-1], delimiter=_detect_separator(head)), 100)
    with suppress(csv.Error):
        check_size(rows, max(map(len, first), default=0), source)


def frame_grid(frame: pd.DataFrame, source: str, line_list: bool) -> Grid:
    """Return a DataFrame as a grid, in which its first row of data is row 1.

    An index becomes a column, unless it only numbers the rows.
    """
    check_size(len(frame), frame.shape[1], source)
    depth = frame.columns.nlevels
    columns: list[tuple[Any, Any]] = list(frame.items())
    index = frame.index
    plausible = range(limits.FIRST_YEAR, limits.LAST_YEAR + 1)
    years = index.dtype.kind in "iu" and index.isin(plausible).all()
    if index.dtype.kind not in "iu" or index.name is not None or years:
        columns[:0] = [(name, index.get_level_values(i)) for i, name in enumerate(index.names)]
    headings = [
        name if depth > 1 and isinstance(name, tuple) else (None,) * (depth - 1) + (name,)
        for name, _ in columns
    ]
    header = [[cell_text(heading[level]) for heading in headings] for level in range(depth)]
    body = zip(*(_column_texts(values) for _, values in columns), strict=True)
    return build_grid(chain(header, body), source, None, line_list, first_row=1 - depth)


def _column_texts(values: "pd.Series[Any]") -> list[str]:
    """Return a column's cells as text, converting each distinct value once."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # Lists or dictionaries in cells cannot be hashed.
        return [cell_text(value) for value in values]
    texts = [*map(cell_text, distinct), ""]  # A missing value has the code -1.
    return [texts[code] for code in codes.tolist()]


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes. Raises `InputError` if it is absent, unreadable or too large."""
    try:
        size = path.stat().st_size
        if size <= limits.MOST_BYTES:
            with path.open("rb") as file:
                raw = file.read(size or limits.MOST_BYTES + 1)  # A pipe has no size.
            size = len(raw)
    except FileNotFoundError:
        beside = [file.name for file in path.parent.glob(f"*{path.suffix}") if file.is_file()]
        hint = suggestion(path.name, beside) if beside else ""
        raise InputError(f"There is no file {path}. {hint}".strip()) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}.") from None
    if size > limits.MOST_BYTES:
        raise InputError(
            f"{path} is over the limit of {limits.MOST_BYTES // 10**6} MB. "
            "Export fewer places, years or columns."
        )
    return raw


def _delimited_grid(lines: Iterator[str], head: str, source: str, line_list: bool) -> Grid:
    """Return the grid of a CSV file or the like. `head` is the start of its text."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', head, re.IGNORECASE)
    separator = declared[1] if declared else _detect_separator(head)
    if declared:
        next(lines)
        lines = chain(["\n"], lines)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    elif re.search(r'[\r\n] +[^ "]', head):
        # The CSV reader would drop the indentation that sets a place under its region.
        lines = (_INDENT.sub(lambda spaces: "\xa0" * len(spaces[0]), line) for line in lines)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return build_grid(rows, source, separator, line_list)
    except csv.Error:
        raise InputError(
            f"{source}, line {rows.line_num}: a cell is far too long. A quotation mark on this "
            "line or above it is probably never closed."
        ) from None


def _detect_separator(head: str) -> str:
    """Return the character that splits most lines into the same number of cells."""
    lines = re.sub(r'"[^"]*"', "x", head).splitlines()[:200]
    scores = {}
    for mark in "\t;|,":
        counts = Counter(line.count(mark) for line in lines if mark in line)
        scores[mark] = max(((rows, marks) for marks, rows in counts.items()), default=(0, 0))
    best = max("\t;|", key=lambda mark: scores[mark])
    rows, marks = scores[best]
    comma_rows, commas = scores[","]
    # Commas also turn up in numbers and titles, so they must win clearly.
    if rows and (rows >= comma_rows or (rows >= 0.6 * comma_rows and marks >= commas)):
        return best
    return "," if 2 * comma_rows >= sum(" " in line.strip() for line in lines) else " "
