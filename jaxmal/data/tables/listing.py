"""Read a short table of dated entries, such as the rounds of a campaign."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.periods.dates import WrittenPeriods, date_readings
from jaxmal.data.periods.spellings import parse_period
from jaxmal.data.tables.numerals import parse_column
from jaxmal.data.tables.opening import read_side_table
from jaxmal.data.text import fold, quoted


def read_listing(
    path: Path, text_columns: tuple[str, ...], only: tuple[str, ...] | None = None
) -> list[tuple[str, dict[str, Any]]]:
    """Return, for each row, where it is in the file and its filled cells by column.

    The column `date` holds days, `text_columns` hold text, and the others hold numbers. With
    `only`, any column that is not in it is passed over. A percentage becomes a share. Column names
    are put in lower case, with underscores for spaces.
    """
    table = read_side_table(path, ReadOptions(), Notes())
    columns: dict[str, list[Any]] = {}
    for column, name in enumerate(fold(name).replace(" ", "_") for name in table.names):
        if only is not None and name not in only:
            continue
        cells = table.cells(column)
        if name in columns:
            raise table.error(f"two columns are named {quoted(name)}.")
        if name == "date":
            columns[name] = _dates(table, column, cells)
        elif name in text_columns:
            columns[name] = [cell or None for cell in cells]
        elif name:
            numbers = parse_column(table, column, whole=False)
            if (wrong := numbers.unreadable | numbers.dashes).any():
                row = int(wrong.argmax())
                raise table.error(f"{quoted(cells[row])} is not a number.", row, column)
            columns[name] = [
                None if np.isnan(value) else value / (100 if cell.endswith("%") else 1)
                for value, cell in zip(numbers.values.tolist(), cells, strict=True)
            ]
    return [
        (
            f"{table.source}, row {number}",
            {name: cells[row] for name, cells in columns.items() if cells[row] is not None},
        )
        for row, number in enumerate(table.row_numbers)
    ]


def _dates(table: Table, column: int, cells: list[str]) -> list[Any]:
    """Return a column's cells as days. Raises if one is no day, or their order is ambiguous."""
    stamps = []
    for row, cell in enumerate(cells):
        stamp = parse_period(cell)
        # A "slashed" day is one such as 06/07/2021, and `until` is the end of a range.
        if stamp is None or stamp.kind not in ("date", "slashed") or stamp.until:
            raise table.error(
                f"{quoted(cell)} is not a day. Write it as in 2021-06-15.", row, column
            )
        stamps.append(stamp)
    readings = date_readings(
        WrittenPeriods(table, stamps, cells, "date", lambda row: (row, column))
    )
    if len(readings) > 1:
        raise table.error(
            "the day or the month could come first. Write dates as in 2021-06-15.", column=column
        )
    # A reading is a pair: the first days, and the last days of ranges, of which there are none.
    return list(readings.popitem()[1][0].tolist())
