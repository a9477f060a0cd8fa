"""Files and DataFrames as grids of cells. The content tells the format, not the extension."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmal._core.errors import InputError, suggestion
from jaxmal.data import limits
from jaxmal.data.files.grid import Grid, check_size, grid_of, spelled
from jaxmal.data.files.workbooks import WORKBOOK_MARKS, sheet_grids
from jaxmal.data.notes import Notes
from jaxmal.data.text import decode, encoding_of

_SAMPLE = 200_000
_SAVE_AS = "Save the table as CSV or xlsx."


def file_grids(path: Path, sheet: str | None, notes: Notes) -> list[Grid]:
    """The one grid of a file, or those of a workbook's sheets if none is chosen."""
    raw, source = _contents(path), str(path)
    if raw.startswith(WORKBOOK_MARKS):
        return sheet_grids(raw, source, sheet)
    if sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")
    if encoding_of(raw) == "cp1252":
        notes.add(f"{path.name} is not UTF-8 and was read as cp1252: check accented names.")
    # Some programs end a file with zeros or with the old end-of-file character.
    text = decode(raw).rstrip("\0\x1a")
    del raw
    head = text[:_SAMPLE]
    if "\0" in head or head.startswith("%PDF"):
        raise InputError(
            f"{source} has binary content and is not an xlsx, xls or ods workbook. {_SAVE_AS}"
        )
    if re.match(r"\s*<(\?xml|!doctype|html|table|meta|style)", head, re.IGNORECASE):
        raise InputError(f"{source} is HTML or XML. Open it in a spreadsheet. {_SAVE_AS}")
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[\]{])', head) or path.suffix.lower() == ".json":
        return [_json_grid(text, source)]
    # As UTF-8 the text takes a quarter of the memory that StringIO would give it.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    del text
    return [_delimited_grid(lines, head, source)]


def frame_grid(frame: pd.DataFrame) -> Grid:
    """A DataFrame, whose first row of data is row 1. An index that means something is a column."""
    source = "The DataFrame"
    check_size(len(frame), frame.shape[1], source)
    depth = frame.columns.nlevels
    columns: list[tuple[Any, Any]] = list(frame.items())
    index = frame.index
    years = index.dtype.kind in "iu" and index.isin(range(limits.FIRST_YEAR, 2101)).all()
    if index.dtype.kind not in "iu" or index.name is not None or years:
        columns[:0] = [(name, index.get_level_values(i)) for i, name in enumerate(index.names)]
    headings = [
        name if depth > 1 and isinstance(name, tuple) else (None,) * (depth - 1) + (name,)
        for name, _ in columns
    ]
    header = [[spelled(heading[level]) for heading in headings] for level in range(depth)]
    body = zip(*(_spelled_column(values) for _, values in columns), strict=True)
    return grid_of(chain(header, body), source, first_row=1 - depth)


def _spelled_column(values: "pd.Series[Any]") -> list[str]:
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # Lists or dictionaries in cells cannot be hashed.
        return [spelled(value) for value in values]
    texts = [*map(spelled, distinct), ""]
    return [texts[code] for code in codes.tolist()]


def _contents(path: Path) -> bytes:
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


def _delimited_grid(lines: Iterator[str], head: str, source: str) -> Grid:
    declared = re.match(r'"?sep=(.)"?[\r\n]', head, re.IGNORECASE)
    separator = declared[1] if declared else _separator(head)
    if declared:
        next(lines)
        lines = chain(["\n"], lines)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return grid_of(rows, source, separator)
    except csv.Error:
        raise InputError(
            f"{source}, line {rows.line_num}: a cell is far too long. A quotation mark on this "
            "line or above it is probably never closed."
        ) from None


def _separator(head: str) -> str:
    """The mark that splits most lines into the same number of cells."""
    lines = re.sub(r'"[^"]*"', "x", head).splitlines()[:200]
    found = {}
    for mark in "\t;|,":
        counts = Counter(line.count(mark) for line in lines if mark in line)
        found[mark] = max(((rows, marks) for marks, rows in counts.items()), default=(0, 0))
    best = max("\t;|", key=lambda mark: found[mark])
    (rows, marks), (comma_rows, commas) = found[best], found[","]
    # Commas also turn up in numbers and titles, so they must win clearly.
    if rows and (rows >= comma_rows or (rows >= 0.6 * comma_rows and marks >= commas)):
        return best
    return "," if 2 * comma_rows >= sum(" " in line.strip() for line in lines) else " "


def _json_grid(text: str, source: str) -> Grid:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: broken JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source} is JSON that is too deep or too large to read.") from None
    try:
        if isinstance(document, dict) and "headers" in document:
            return grid_of(_analytics_rows(document, source), source, first_row=0)
        records = document["dataValues"] if isinstance(document, dict) else document
        header = list(dict.fromkeys(chain.from_iterable(record.keys() for record in records)))
        body = ([spelled(record.get(name)) for name in header] for record in records)
        return grid_of(chain([header], body), source, first_row=0)
    except (AttributeError, KeyError, TypeError):
        raise InputError(
            f"{source} is JSON, but neither DHIS2 analytics (with headers and rows), a DHIS2 "
            "data value set, nor a list of records."
        ) from None


def _analytics_rows(document: dict[str, Any], source: str) -> Iterator[list[str]]:
    """DHIS2 analytics, with names in place of identifiers."""
    metadata = document.get("metaData") or {}
    items = (metadata.get("items") or {}).items()
    names = (metadata.get("names") or {}) | {uid: item.get("name") or uid for uid, item in items}
    headers = document["headers"]
    ids = [header["name"] for header in headers]
    titles = {"dx": "Data", "pe": "Period", "ou": "Organisation unit", "value": "Value"}
    # Periods keep their codes, which no language changes. Places keep theirs in a further
    # column, since two places may share a name.
    named = [i for i, name in enumerate(ids) if name not in ("pe", "value")]
    coded = [i for i, name in enumerate(ids) if name == "ou"]
    header = [titles.get(h["name"]) or spelled(h.get("column") or h["name"]) for h in headers]
    yield header + ["Organisation unit ID"] * len(coded)
    for number, row in enumerate(document["rows"], 1):
        if not isinstance(row, list) or len(row) != len(ids):
            raise InputError(f"{source}, row {number}: it needs a cell for each of the headers.")
        cells = [spelled(cell) for cell in row]
        cells += [cells[i] for i in coded]
        for i in named:
            cells[i] = spelled(names.get(cells[i], cells[i]))
        yield cells
