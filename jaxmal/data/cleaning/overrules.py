"""Read an edited cleaning.csv back as the user's own decisions.

Cleaning writes that file, with a row for each count that it set aside and each facility that fell
silent. A user may change a row's action, or write the right count in its place. The actions are
"set aside" and "keep" for a count, "silent" for a facility whose cases are still expected, and
"closed" for one that had no patients until its next report.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import suggestion
from jaxmal._core.sentences import say, translatable
from jaxmal.data.arrays import Floats
from jaxmal.data.files.sources import file_grids
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.periods.dates import WrittenPeriods, date_readings
from jaxmal.data.periods.spellings import parse_period
from jaxmal.data.series.facilities import Facilities
from jaxmal.data.tables.numerals import is_missing_mark, read_numbers
from jaxmal.data.tables.opening import read_side_table
from jaxmal.data.text import fold, listed, quoted

SET_ASIDE, KEEP, SILENT, CLOSED = translatable(("set aside", "keep", "silent", "closed"))
_ACTIONS = (SET_ASIDE, KEEP, SILENT, CLOSED)


class Cell(NamedTuple):
    """One count: the positions of its facility and its period, and a quantity such as "cases"."""

    facility: int
    period: int
    quantity: str


class Decision(NamedTuple):
    """What is to be done with one count, and why."""

    # One of the actions, or the count to use.
    action: str | float
    reason: str


def read_overrules(
    path: Path, facilities: Facilities, calendar: Calendar, counts: dict[str, Floats], notes: Notes
) -> dict[Cell, Decision]:
    """Return the decision on each count that the file lists.

    `counts` are those of the export, by quantity. A row whose value no longer matches them is not
    used.
    """
    # A heading alone is what cleaning writes when it changes nothing.
    if path.is_file() and all(
        grid.cells.any(axis=1).sum() == 1 for grid in file_grids(path, ReadOptions(), Notes())
    ):
        return {}
    rows = _EditedFile(read_side_table(path, ReadOptions(), notes, of_names=True))
    table = rows.table
    cells = map(
        Cell, rows.facilities(facilities), rows.periods(facilities, calendar), rows.quantities()
    )
    entries = zip(cells, rows.values(), rows.actions(), rows.texts("reason"), strict=True)
    decisions: dict[Cell, Decision] = {}
    stale = []
    for row, (cell, value, action, reason) in enumerate(entries):
        if cell.quantity not in counts:
            table.note(
                say(
                    "Its rows on {quantity:label} were not used, as those were not read.",
                    quantity=cell.quantity,
                )
            )
            continue
        count = counts[cell.quantity][cell.facility, cell.period]
        if action == CLOSED and cell.quantity != "cases":
            raise table.error(f"{quoted(CLOSED)} goes with the quantity 'cases' only.", row)
        if not np.isnan(value) and value != count:
            stale.append(row)
        elif action != SILENT:  # The rules say afresh which facilities are silent.
            actions = {action, decisions.get(cell, Decision(action, "")).action}
            # A silence may begin with a false zero, which has a row of its own.
            if len(actions) > 1 and actions != {SET_ASIDE, CLOSED}:
                raise table.error("an earlier row says otherwise of this count. Keep one.", row)
            if cell not in decisions or action == CLOSED:
                decisions[cell] = Decision(action, reason)
    if stale:
        table.warn(
            say(
                "Not used, because the export has another value: {rows:t}. To correct a count, "
                "leave its value and write the right number as the action.",
                rows=table.rows_named(stale),
            )
        )
    return decisions


@dataclass
class _EditedFile:
    """The columns of an edited cleaning.csv, each checked and returned with an entry a row."""

    table: Table

    def column(self, name: str) -> int:
        return self.table.find(name, "--cleaning-file")

    def texts(self, name: str) -> list[str]:
        """Return the cells of a column, or blanks if the file lacks it."""
        if name not in map(fold, self.table.names):
            return [""] * len(self.table.body)
        return self.table.cells(self.column(name))

    def facilities(self, facilities: Facilities) -> list[int]:
        """Return the position of each row's facility."""
        column = self.column("location")
        names = self.texts("location")
        position = {fold(name): at for at, name in enumerate(facilities.names)}
        for row, name in enumerate(names):
            if fold(name) not in position:
                hint = suggestion(name, facilities.names)
                raise self.table.error(f"no facility is named {quoted(name)}. {hint}", row, column)
        return [position[fold(name)] for name in names]

    def periods(self, facilities: Facilities, calendar: Calendar) -> list[int]:
        """Return the position of each row's period, even if a spreadsheet has rewritten it."""
        column = self.column("period")
        texts = self.texts("period")
        labels = [calendar.label(period) for period in facilities.periods]
        position = {label: at for at, label in enumerate(labels)}

        def wrong(text: str) -> Exception:
            problem = f"{quoted(text)} is not one of the periods {labels[0]} to {labels[-1]}."
            return self.table.error(problem, texts.index(text), column)

        # A spreadsheet saves 2021-03 as Mar-21, or as the first day of that month.
        respelt = [text for text in dict.fromkeys(texts) if text not in position]
        stamps = []
        for text in respelt:
            stamp = parse_period(text)
            if stamp is None or stamp.kind not in ("month", "date", "slashed") or stamp.until:
                raise wrong(text)
            stamps.append(stamp)
        if stamps:
            starts = {day: at for at, day in enumerate(calendar.start(facilities.periods).tolist())}
            written = WrittenPeriods(
                self.table, stamps, respelt, "", lambda at: (texts.index(respelt[at]), column)
            )
            readings = [days.tolist() for days, _ in date_readings(written).values()]
            fitting = {tuple(days) for days in readings if starts.keys() >= set(days)}
            if not fitting:
                strays = ([at for at, day in enumerate(r) if day not in starts] for r in readings)
                raise wrong(respelt[min(strays, key=len)[0]])
            if len(fitting) > 1:
                raise written.error(0, f"has two readings. Write periods as in {labels[-1]}.")
            position |= dict(zip(respelt, map(starts.__getitem__, fitting.pop()), strict=True))
        return [position[text] for text in texts]

    def quantities(self) -> list[str]:
        known = ("cases", "tested", "presumed", "admissions", "deaths", "attendance")
        names = [fold(text) or "cases" for text in self.texts("quantity")]
        for row, name in enumerate(names):
            if name not in known:
                problem = f"{quoted(name)} is not one of {listed(known)}."
                raise self.table.error(problem, row, self.column("quantity"))
        return names

    def values(self) -> list[float]:
        """Return the exported count that each row states, or NaN if it is blank."""
        rows = [row for row, text in enumerate(self.texts("value")) if not is_missing_mark(text)]
        counts = self._counts("value", rows, "is not a count. Leave it as it was, or blank.")
        return [counts.get(row, np.nan) for row in range(len(self.table.body))]

    def actions(self) -> list[str | float]:
        """Return each row's action, or the count that is to replace its value."""
        self.column("action")  # Raises if the file lacks it.
        names = [fold(text) for text in self.texts("action")]
        rows = [row for row, name in enumerate(names) if name not in _ACTIONS]
        problem = f"is not {listed(map(quoted, _ACTIONS))} or the right count."
        counts = self._counts("action", rows, problem)
        return [counts.get(row, name) for row, name in enumerate(names)]

    def _counts(self, name: str, rows: list[int], problem: str) -> dict[int, float]:
        """Return the whole numbers in these rows of a column. `problem` is the error for others."""
        if not rows:
            return {}
        column = self.column(name)
        values = read_numbers(self.table, np.array(rows), np.full(len(rows), column), True).values
        for row, value in zip(rows, values.tolist(), strict=True):
            if not (value >= 0 and value.is_integer()):
                text = quoted(self.table.cell(row, column))
                raise self.table.error(f"{text} {problem}", row, column)
        return dict(zip(rows, values.tolist(), strict=True))
