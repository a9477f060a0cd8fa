"""Writing tables and sentences to a workbook, with text kept as text."""

import datetime
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from jaxmal._core.languages import date_pattern
from jaxmal._core.sentences import say
from jaxmal.data.files.spreadsheet import as_text
from jaxmal.export.country.columns import SheetColumn, column

_HEADER = {
    "bold": True,
    "text_wrap": True,
    "font_color": "white",
    "bg_color": "#0B5590",
    "valign": "top",
}
# The indent parts words from a number on their left.
_WORDS = {"valign": "top", "text_wrap": True, "align": "left", "indent": 1}
# Heights are in points, and widths are in characters.
_LINE, _TALLEST, _NARROWEST, _WIDEST = 15, 409, 11, 50
_A4, _ACROSS_A_PAGE = 9, 200


class Sheets:
    """A workbook that is being written. A `look` is a dict of XlsxWriter's format properties."""

    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self._book = book
        self._formats: dict[tuple[Any, ...], Any] = {}

    def add(self, name: str) -> Any:
        """Add an empty sheet that prints on A4."""
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_paper(_A4)
        sheet.set_margins(0.4, 0.4, 0.5, 0.7)
        sheet.set_footer("&L&A&R" + say("Page {page} of {pages}", page="&P", pages="&N"))
        sheet.fit_to_pages(1, 0)
        return sheet

    def add_table(
        self,
        name: str,
        table: pd.DataFrame,
        headings: Mapping[str, str] | None = None,
        frozen: int = 1,
    ) -> Any:
        """Add a sheet that holds one table, with the header in its first row as programs expect.

        `headings` replace the usual ones, and the first `frozen` columns stay in view.
        """
        sheet = self.add(name)
        width = sum(self.table(sheet, 0, table, headings))
        sheet.freeze_panes(1, frozen)
        sheet.autofilter(0, 0, len(table), max(len(table.columns) - 1, 0))
        sheet.repeat_rows(0)
        sheet.hide_gridlines(0)
        if width > _ACROSS_A_PAGE:
            sheet.fit_to_pages(math.ceil(width / _ACROSS_A_PAGE), 0)
            sheet.repeat_columns(0, frozen - 1)
        return sheet

    def table(
        self, sheet: Any, top: int, table: pd.DataFrame, headings: Mapping[str, str] | None = None
    ) -> list[int]:
        """Write a table from the row `top` down, and return its columns' widths."""
        widths = []
        lines = np.ones(len(table) + 1)
        for across, name in enumerate(table.columns):
            shown, values = column(name, headings), table[name].tolist()
            numeric = table[name].dtype.kind in "iuf"
            width = _width(shown, table[name], numeric)
            sheet.set_column(across, across, width)
            look = _HEADER | ({"align": "right"} if numeric else _WORDS)
            self.text(sheet, top, across, shown.heading, look)
            # One more keeps the heading clear of its filter's button.
            lines[0] = max(lines[0], _lines(shown.heading, width - 1) + 1)
            if not numeric:
                lines[1:] = np.maximum(
                    lines[1:], [_lines(str(value), width - 2) for value in values]
                )
            self._values(sheet, top + 1, across, values, shown.form_for(table[name]))
            widths.append(width)
        # Only Excel fits a row to wrapped text when it opens a file.
        for row in np.flatnonzero(lines > 1).tolist():
            sheet.set_row(top + row, min(_LINE * lines[row], _TALLEST))
        return widths

    def paragraphs(
        self, sheet: Any, top: int, texts: Sequence[str], widths: Sequence[int], **look: Any
    ) -> int:
        """Write each text in a row, merged across columns of these widths. Return the next row."""
        look |= {"text_wrap": True, "valign": "top"}
        size = look.get("font_size", 11) / 11
        for row, each in enumerate(texts, top):
            sheet.merge_range(row, 0, row, len(widths) - 1, "", self.format(look))
            self.text(sheet, row, 0, each, look)
            # Excel does not fit a row to merged cells.
            sheet.set_row(row, size * _LINE * _lines(each, sum(widths) / size) + 4)
        return top + len(texts)

    def text(self, sheet: Any, row: int, across: int, text: str, look: Mapping[str, Any]) -> None:
        """Write a cell of text, which can become neither a formula nor markup."""
        if as_text(text) != text:
            # Or editing the cell would make it a formula.
            look = {**look, "quote_prefix": True}
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, and write it unescaped.
            sheet.write_rich_string(row, across, text[:1], text[1:2], text[2:], self.format(look))
        else:
            sheet.write_string(row, across, text, self.format(look))

    def formula(
        self, sheet: Any, row: int, across: int, formula: str, value: float, **look: Any
    ) -> None:
        """Write a formula for a cost, with its value for the programs that do not calculate."""
        look |= {"num_format": column("cost").form, "valign": "top"}
        sheet.write_formula(row, across, formula, self.format(look), value)

    def format(self, look: Mapping[str, Any]) -> Any:
        """Return XlsxWriter's format for a look, which is made only once."""
        key = tuple(look.items())
        if key not in self._formats:
            self._formats[key] = self._book.add_format(dict(look))
        return self._formats[key]

    def _values(self, sheet: Any, top: int, across: int, values: list[Any], form: str) -> None:
        number = self.format({"num_format": form, "valign": "top"})
        date = self.format({"num_format": date_pattern().lower(), **_WORDS})
        for row, value in enumerate(values, top):
            if isinstance(value, bool | np.bool_):
                self.text(sheet, row, across, say("yes") if value else say("no"), _WORDS)
            elif isinstance(value, int | float | np.number):
                if math.isfinite(value):
                    sheet.write_number(row, across, value, number)
            elif pd.isna(value) is True or value == "":
                continue
            elif isinstance(value, datetime.date):
                sheet.write_datetime(row, across, value, date)
            else:
                self.text(sheet, row, across, str(value), _WORDS)


def _width(shown: SheetColumn, values: pd.Series, numeric: bool) -> int:
    """Return a column's width in characters, to fit its values and a wrapped heading."""
    heading, known = shown.heading, values.dropna()
    if numeric:
        # A total below may be a digit or two longer.
        longest = len(f"{known.abs().sum():,.0f}") + 1
    else:
        longest = max((len(str(each)) for each in known.unique()), default=0)
    longest = max(longest, len(heading) * 2 // 5, *map(len, heading.split()))
    return min(max(longest + 3, _NARROWEST), shown.width or _WIDEST)


def _lines(text: str, width: float) -> int:
    """Count the lines that a text wraps to."""
    return 1 if len(text) <= width else len(textwrap.wrap(text, int(width)))
