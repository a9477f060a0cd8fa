"""Numbers and tables as results show themselves, in a terminal or in Jupyter."""

import html
from collections.abc import Iterable
from typing import Any


def number(value: float | None, form: str | None = None) -> str:
    if value is None or value != value:
        return "undefined"
    return format(value, form or (",.0f" if 100 <= abs(value) < 1e12 else ".3g"))


def as_html(table: Any, remarks: Iterable[str] = ()) -> str:
    """A DataFrame and remarks on it, for Jupyter. Users' text stays text."""
    shown = table.to_html(float_format=number, max_rows=60, escape=True)
    return shown + "".join(f"<p>{html.escape(each)}</p>" for each in remarks)
