"""Keeping user text from being run as a formula when a CSV is opened in a spreadsheet."""

import re

# Leading apostrophes are part of the pattern, which makes the guard exactly reversible.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")


def as_text(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    return "'" + cell if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
