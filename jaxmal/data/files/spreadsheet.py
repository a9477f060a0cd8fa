"""Keep a user's text from being run as a formula when a CSV is opened in a spreadsheet."""

import re

# Leading apostrophes are part of the patterns, which makes the guard exactly reversible.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")
# A spreadsheet that splits at semicolons or tabs heeds no quote that follows a comma, so to it a
# new cell may begin in the middle of ours.
_INNER_FORMULA = r"""(?<=[;\t\r\n]){}(?=['"\s]*[=+\-@])"""
_UNGUARDED, _GUARD = (re.compile(_INNER_FORMULA.format(mark)) for mark in ("", "'"))
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def as_text(cell: str) -> str:
    """Return the cell with an apostrophe wherever a spreadsheet would see a formula begin."""
    cell = _UNGUARDED.sub("'", cell)
    return "'" + cell if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """Remove the apostrophes that were added to keep a cell from being run as a formula."""
    if "'" not in cell:
        return cell
    return _GUARD.sub("", cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell)


def csv_quoted(cell: str) -> str:
    """Quote a cell if CSV needs it, or if some spreadsheets would start a new cell within it."""
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
