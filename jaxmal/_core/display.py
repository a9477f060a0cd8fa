"""Formatting numbers and tables for a terminal or for Jupyter."""

import html
from collections.abc import Iterable
from typing import Any

from jaxmal._core.languages import formatted
from jaxmal._core.sentences import say


def number(value: float | None, form: str | None = None) -> str:
    """Format a number: whole from 100 up, and otherwise to three significant digits.

    `form` is a format specification to use instead. None and NaN give "undefined".
    """
    if value is None or value != value:
        return say("undefined")
    return formatted(value, form or (",.0f" if 100 <= abs(value) < 1e12 else ".3g"))


def as_html(table: Any, remarks: Iterable[str] = ()) -> str:
    """Render a DataFrame, and remarks below it, as HTML. Users' text is escaped."""
    shown = table.to_html(float_format=number, max_rows=60, escape=True)
    return shown + "".join(f"<p>{html.escape(each)}</p>" for each in remarks)
