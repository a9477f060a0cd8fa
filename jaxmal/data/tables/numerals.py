"""Parse numbers as they are written: separators, decimal commas and marks for what is missing."""

import re
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.text import fold, listed, quoted

DecimalMark = Literal["point", "comma"]

_DASHES = frozenset(("-", "--", "---", "–", "—", "−", "‐"))
_MISSING = frozenset(
    [
        *("", ".", "..", "...", "…", "?", "no data", "not available", "not reported", "sin dato"),
        *("na", "n/a", "n.a.", "n.a", "<na>", "nan", "null", "none", "\\n", "missing", "unknown"),
        *("nd", "n/d", "n.d.", "n.d", "nr", "s/d", "sd", "s/i", "manquant", "sem dados"),
        *("#n/a", "#n/d", "#na", "#null!", "#div/0!", "#value!", "#ref!", "#num!", "#name?"),
    ]
)


def _style(decimal: str, grouping: str) -> re.Pattern[str]:
    """Return the pattern of a number with these decimal and grouping marks."""
    # Groups of two before the last are Indian: 1,23,456.
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+|[1-9]\d?(?:{grouping}\d\d)+{grouping}\d{{3}}"
    )
    digits = rf"(?:\d+|{grouped})(?:{decimal}\d*)?|{decimal}\d+"
    return re.compile(rf"[-+−]?(?:{digits})(?:[eE][-+]?\d+)?(?: ?%)?", re.ASCII)


_STYLES = {"point": _style(r"\.", ","), "comma": _style(",", r"\.")}
_TO_PLAIN = {
    "point": str.maketrans("−", "-", ", '’%"),
    "comma": str.maketrans("−,", "-.", ". '’%"),
}
_TWO_WAYS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}(?: ?%)?", re.ASCII)
_INTERVAL = re.compile(r"(\d[\d., ]*?) ?[\[(][\d., ]+(?:[-–—]|to)[\d., ]+[\])]")


def is_number(text: str) -> bool:
    """Return whether a cell is a number, with either a decimal point or a decimal comma."""
    return bool(_STYLES["point"].fullmatch(text) or _STYLES["comma"].fullmatch(text))


def before_interval(text: str) -> str:
    """Return the estimate in a cell such as "41 200 [40 300 - 42 100]". Other text is unchanged."""
    match = _INTERVAL.fullmatch(text)
    return match[1] if match else text


def whole_digits(text: str) -> str:
    """Return the digits of a count, or "", for a rough look before its column's style is known."""
    return re.sub(r"[.,]\d\d?$|\D", "", text) if is_number(text) else ""


def is_missing_mark(text: str) -> bool:
    """Return whether a cell is blank, a dash, or a usual mark for a missing value."""
    return text in _DASHES or text.lower() in _MISSING


@dataclass
class Numbers:
    """Cells as numbers. Those that are dashes or unreadable are NaN, like the missing ones."""

    values: Floats
    dashes: Flags
    unreadable: Flags
    percent: bool


def read_numbers(table: Table, rows: Integers, columns: Integers, whole: bool) -> Numbers:
    """Read the cells at `rows[i], columns[i]` as numbers that share one style of writing.

    `whole` says that they count people, which helps to tell 1.204 from 1,204.
    """
    if table.origins and len(rows) and np.ptp(table.origins.of_row[rows]):
        return _read_by_file(table, rows, columns, whole)
    which, distinct = pd.factorize(table.body[rows, columns])
    texts: list[str] = table.texts[distinct].tolist()
    marks, dashes = _missing_marks(table, texts)
    is_numeral = np.array([text not in marks for text in texts], bool)
    numerals: list[str] = table.texts[distinct[is_numeral]].tolist()
    mark, doubtful = _decimal_mark(table, numerals, whole)
    if mark is None:
        at = int(np.argmax(which == texts.index(doubtful)))
        raise table.error(
            f"{quoted(doubtful)} may have a thousands separator or three decimals. Say which "
            "mark is the decimal one with --decimal point or --decimal comma.",
            int(rows[at]),
            int(columns[at]),
        )
    if doubtful and table.options.decimal != mark and (mark == "comma" or "," in doubtful):
        meant = float(doubtful.translate(_TO_PLAIN[mark]))
        table.note(
            say(
                "Read {name} as {meant:g}, and so on (--decimal).",
                name=quoted(doubtful),
                meant=meant,
            )
        )

    values = np.full(len(texts), np.nan)
    values[is_numeral] = _to_floats(numerals, mark)
    unreadable = is_numeral & ~np.isfinite(values)
    percent = "%" in "".join(numerals)
    if percent and whole:
        unreadable |= is_numeral & np.array(["%" in text for text in texts])
    values[unreadable] = np.nan
    is_dash = np.array([text in dashes for text in texts] if dashes else np.zeros(len(texts)), bool)
    return Numbers(values[which], is_dash[which], unreadable[which], percent)


def parse_column(table: Table, column: int, whole: bool) -> Numbers:
    """Read every cell of a column as `read_numbers` does."""
    rows = np.arange(len(table.body))
    return read_numbers(table, rows, np.full_like(rows, column), whole)


def read_number_column(table: Table, column: int, whole: bool) -> Floats:
    """Read a whole column as numbers, with NaN for what is missing. Any other text is refused."""
    numbers = parse_column(table, column, whole)
    if numbers.unreadable.any():
        row = int(numbers.unreadable.argmax())
        cell = quoted(table.cell(row, column))
        raise table.error(f"{cell} is not a number. Correct it, or leave it blank.", row, column)
    return numbers.values


def _read_by_file(table: Table, rows: Integers, columns: Integers, whole: bool) -> Numbers:
    """Read the cells of each stacked file separately, since each has its own style."""
    assert table.origins
    origin = table.origins.of_row[rows]
    dashes, unreadable = np.zeros((2, len(rows)), bool)
    numbers = Numbers(np.zeros(len(rows)), dashes, unreadable, percent=False)
    order = np.argsort(origin, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(origin[order])) + 1):
        alone = copy(table)
        alone.separator = table.origins.separators[origin[at[0]]]
        of_file = read_numbers(alone, rows[at], columns[at], whole)
        numbers.values[at] = of_file.values
        numbers.dashes[at] = of_file.dashes
        numbers.unreadable[at] = of_file.unreadable
        numbers.percent |= of_file.percent
    return numbers


def _missing_marks(table: Table, texts: list[str]) -> tuple[set[str], set[str]]:
    """Return the texts that stand for no number, and those of them that are dashes."""
    declared = {fold(mark) for mark in table.options.missing}
    marks = {text for text in texts if is_missing_mark(text)}
    marks |= {text for text in texts if fold(text) in declared} if declared else set()
    if written := sorted(marks - _DASHES - {""}):
        table.mention(say("Read as missing: {names}.", names=listed(map(quoted, written))))
    return marks, {mark for mark in marks & _DASHES if fold(mark) not in declared}


def _to_floats(numerals: list[str], mark: DecimalMark) -> list[float]:
    """Return the value of each numeral, or NaN if it is no number with this decimal mark."""
    # Plain digits need no pattern, which matters in a column of a million measurements.
    if mark == "point" and not re.search(r"[^0-9.-]", "".join(numerals)):
        with suppress(ValueError):
            return list(map(float, numerals))
    fits = _STYLES[mark].fullmatch
    to_plain = _TO_PLAIN[mark]
    return [float(text.translate(to_plain)) if fits(text) else np.nan for text in numerals]


def _decimal_mark(table: Table, numerals: list[str], whole: bool) -> tuple[DecimalMark | None, str]:
    """Return the decimal mark, or None if it cannot be told, and a number that depends on it.

    That number is one such as "1,204", or "" if there is none.
    """
    marked = [text for text in numerals if "." in text or "," in text]
    two_ways = list(filter(_TWO_WAYS.fullmatch, marked))
    example = next(iter(two_ways), "")
    chosen = table.options.decimal
    if chosen and not table.side_file:
        return chosen, example
    if shown := _mark_shown(marked, set(two_ways)):
        return shown, example
    if chosen or not example:
        return chosen or "point", example

    used = {text.rstrip(" %")[-4] for text in two_ways}
    if len(used) > 1:
        return None, example
    as_decimal: DecimalMark = "point" if used == {"."} else "comma"
    as_thousands: DecimalMark = "comma" if used == {"."} else "point"
    bare = [len(text) for text in numerals if text.isdecimal() and text.strip("0")]
    if whole and bare and max(bare) < 4:
        # 987 beside 1.204: a format with three decimals would have written 987.000.
        return as_thousands, example
    if whole and all(text.endswith("000") for text in two_ways) and as_decimal == "point":
        # Counts such as 12.000 may be twelve or twelve thousand.
        return None, example
    # A file that is split by commas has decimal points, and one split by semicolons decimal commas.
    if table.separator == "," and not (whole and as_decimal == "point"):
        return "point", example
    if table.separator == ";" and (as_decimal == "comma") != whole:
        return "comma", example
    if not whole and (as_decimal == "point" or (bare and max(bare) > 3)):
        return as_decimal, example
    return None, example


def _mark_shown(marked: list[str], two_ways: set[str]) -> DecimalMark | None:
    """Return the decimal mark of most of the numbers that can be read only one way, or None."""
    telling = [text for text in marked if text not in two_ways]
    step = len(telling) // 2000 + 1
    point, comma = (
        sum(bool(_STYLES[mark].fullmatch(text)) for text in telling[::step])
        for mark in ("point", "comma")
    )
    if not point + comma:
        return None
    return "point" if point >= comma else "comma"
