"""Numbers, names and lists as the current language writes them, for every page and table."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from jaxmal._core.languages import current_language, formatted
from jaxmal._core.sentences import say

# A table as text. Its first row is the header.
Rows = list[list[str]]

MISSING = "–"
# What XML forbids, what a terminal obeys, and what reverses the text that follows it.
_ILLEGIBLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\ud800-\udfff\ufffe\uffff]")
_ISOLATES = re.compile(r"[\u2066-\u2069]")


def legible(text: str) -> str:
    """Replace control characters, other than the newline, with spaces."""
    return _ILLEGIBLE.sub(" ", text)


def named(name: str) -> str:
    """Make a user's name safe in a sentence: on one line, and isolated if it runs right to left."""
    name = _ISOLATES.sub("", legible(name)).replace("\n", " ")
    right_to_left = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in name)
    return f"\u2068{name}\u2069" if right_to_left else name


def text(value: Any) -> str:
    """Return a table's cell as text, which is empty if the cell is missing."""
    return "" if _is_missing(value) else str(value)


def joined(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return say("{one:t} and {other:t}", one=", ".join(words[:-1]), other=words[-1])


def between(first: object, last: object) -> str:
    """Write a range of numbers or dates, as in "3 to 5"."""
    return say("{first:t} to {last:t}", first=first, last=last)


def with_ends(middle: str, low: str, high: str) -> str:
    """Write an estimate with its interval, as in "4 (3 to 5)"."""
    return f"{middle} ({between(low, high)})"


def whole(value: float) -> str:
    """Round to a whole number, with separators."""
    return MISSING if _is_missing(value) else formatted(value, "z,.0f")


def significant(value: float, digits: int) -> float:
    """Round to significant figures."""
    return float(f"{value:.{digits}g}")


def rounded(value: float, digits: int = 3) -> str:
    """Write a whole number to `digits` figures, or one under ten to two figures, with decimals."""
    if _is_missing(value):
        return MISSING
    value = significant(value, digits)
    if abs(value) >= 10:
        return whole(value)
    return formatted(significant(round(value, 2), 2), "zg")


def about(value: float, digits: int = 2) -> str:
    """Write a rounded number for a sentence. In English, millions are spelt out.

    French and Portuguese keep the digits, since "million" would change the noun that follows it.
    """
    value = significant(value, digits)
    if current_language() is None:
        for size, word in ((1e9, "billion"), (1e6, "million")):
            if abs(value) >= size:
                return f"{value / size:,g} {word}"
    return rounded(value, digits)


def percent(share: float) -> str:
    """Write a share as a percentage, with a decimal if it is under 10%."""
    if _is_missing(share):
        return MISSING
    return formatted(share, "z.1%" if 0 < share < 0.0995 else "z.0%")


def chance(share: float) -> str:
    """Write a share of draws as a probability. Draws cannot show that anything is certain."""
    if share > 0.99:
        return say("over 99%")
    if share < 0.01:
        return say("under 1%")
    return formatted(share, ".0%")


def _is_missing(value: Any) -> bool:
    """Return whether a cell is None, NaN or one of pandas' blanks."""
    # `jaxmal analyze` prints only numbers, and starts sooner without pandas.
    if isinstance(value, float | int):
        return math.isnan(value)
    import pandas as pd

    return bool(pd.isna(value))
