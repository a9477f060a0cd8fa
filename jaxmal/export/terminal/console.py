"""Lines and tables on stdout."""

import shutil
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table


def _console() -> Console:
    # Names are users' text, not markup; and a narrow window must wrap a row, not cut it.
    width = max(shutil.get_terminal_size().columns, 200)
    return Console(markup=False, emoji=False, highlight=False, width=width)


def line(text: str) -> None:
    """Print a line of text as it is, and let the terminal wrap it."""
    _console().print(text, soft_wrap=True)


def table(header: Sequence[str], *rows: Sequence[str]) -> None:
    """Print a table, with all but its first column aligned to the right."""
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        drawn.add_column(title, justify="right" if index else "left", overflow="fold")
    for row in rows:
        drawn.add_row(*row)
    _console().print(drawn, "")
