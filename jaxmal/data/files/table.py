"""The `Table`: rows under named columns, with errors and notes that say where in the file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say
from jaxmal.data.arrays import Flags, Integers
from jaxmal.data.files.grid import BLANK, Codes
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.options import ReadOptions, Slip
from jaxmal.data.text import fold, listed, quoted

# The folded place names that a side file should match, each with the weight of a match.
KnownPlaces = dict[str, int]
_SAMPLED_ROWS = 400


def number_combinations(first: Integers, *others: Integers | Codes) -> Integers:
    """Number the distinct combinations of several arrays of codes, in order of appearance."""
    numbers = pd.factorize(first)[0]
    for codes in others:
        width = int(codes.max(initial=0)) - int(codes.min(initial=0)) + 1
        numbers = pd.factorize(numbers * width + codes)[0]
    return numbers


def first_of_each(codes: Integers) -> Integers:
    """Return where each code first occurs, for codes that are numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


@dataclass
class Origins:
    """The files or sheets that a table was put together from."""

    sources: list[str]
    separators: list[str | None]
    # [sources, columns]. A cell that its source does not have is absent, which is not blank.
    has_column: Flags
    # For each row, an index into `sources`.
    of_row: Integers


@dataclass
class Table:
    """The rows under a header. Rows and columns are given by position throughout the reader."""

    source: str
    texts: NDArray[np.object_]
    # [rows, columns], each cell an index into `texts`.
    body: Codes
    # For each column, its labels from the top row of the header to the bottom one.
    headings: list[tuple[str, ...]]
    # As the file numbers them, for messages.
    row_numbers: Integers
    column_numbers: Integers
    # The lines above the header, and the name of the sheet.
    titles: list[str]
    separator: str | None
    options: ReadOptions
    notes: Notes
    # The file's name if it is a side file, which is joined to the cases. Empty for the cases' own.
    side_file: str = ""
    origins: Origins | None = None
    # By column, the spaces that began each cell. Columns without any are left out.
    indents: dict[int, Integers] = field(default_factory=dict)
    # In a line list, a hash of each row as it was written.
    fingerprints: Integers | None = None
    # Columns that are known to hold places, whatever their names.
    place_columns: list[int] = field(default_factory=list)
    names: list[str] = field(init=False)
    _samples: dict[int, list[str]] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.names = [" ".join(filter(None, heading)) for heading in self.headings]

    def labels(self, column: int, rows: Integers | None = None) -> tuple[Integers, list[str]]:
        """Return each row's index into the distinct cells of a column, and those cells."""
        codes, distinct = pd.factorize(self.body[slice(None) if rows is None else rows, column])
        return codes, self.texts[distinct].tolist()

    def flag_rows(self, column: int, test: Callable[[str], bool]) -> Flags:
        """Flag the rows whose cell in a column passes a test. Each spelling is tested once."""
        codes, labels = self.labels(column)
        return np.array([test(label) for label in labels], bool)[codes]

    def combinations(
        self, columns: list[int], rows: Integers | None = None
    ) -> tuple[Integers, Integers]:
        """Number the distinct combinations of cells in `columns`, over `rows` or else all rows.

        Returns the number for each of the rows, and the first row that has each combination.
        """
        rows = np.arange(len(self.body)) if rows is None else rows
        codes = number_combinations(np.zeros_like(rows), *(self.body[rows, c] for c in columns))
        return codes, rows[first_of_each(codes)]

    def count_combinations(self, columns: list[int], rows: Integers | None = None) -> int:
        """Count the distinct `combinations`, which is how many rows the columns tell apart."""
        return len(self.combinations(columns, rows)[1])

    def sample(self, column: int) -> list[str]:
        """Return a few hundred distinct cells at most, from all along a column, without blanks."""
        if column not in self._samples:
            cells = self.body[:, column]
            cells = pd.unique(cells[cells != BLANK])
            step = len(cells) // _SAMPLED_ROWS + 1
            self._samples[column] = self.texts[cells[::step]].tolist()
        return self._samples[column]

    def cell(self, row: int, column: int) -> str:
        return str(self.texts[self.body[row, column]])

    def find(self, name: str, flag: str) -> int:
        """Return the column that the option `flag` names. Raises unless there is exactly one."""
        columns = [i for i, heading in enumerate(self.names) if heading == name]
        columns = columns or [
            i for i, heading in enumerate(self.names) if fold(heading) == fold(name)
        ]
        if len(columns) > 1:
            raise self.error(f"several columns are named {quoted(name)} ({flag}). Rename one.")
        if not columns:
            hint = suggestion(name, filter(None, self.names))
            raise self.error(f"there is no column {quoted(name)} ({flag}). {hint}")
        return columns[0]

    def title(self, column: int) -> str:
        """Return a column's name as messages give it."""
        name = self.names[column]
        if name:
            return quoted(name)
        return say("{number:d} (unnamed)", number=self.column_numbers[column])

    def listed_columns(self) -> str:
        """List the first columns' names, for a message that asks the user to choose one."""
        return listed(map(self.title, range(len(self.names))), 12)

    def rows_named(self, rows: Integers | list[int]) -> str:
        """Return rows as messages name them, as in "row 3, 7, 12"."""
        named = [str(number) for number in self.row_numbers[rows[:6]]]
        if self.origins:
            sources = (self.origins.sources[at] for at in self.origins.of_row[rows[:6]])
            named = [
                say("{row:t} of {source}", row=row, source=source)
                for row, source in zip(named, sources, strict=True)
            ]
        # The blanks are never shown, but let `listed` say how many more rows there are.
        return say("row {numbers:t}", numbers=listed(named + [""] * (len(rows) - len(named))))

    def error(self, problem: str, row: int | None = None, column: int | None = None) -> InputError:
        """Return an `InputError` that names the file, and the row and the column if given."""
        where = [self.source]
        if self.origins and row is not None:
            where = [self.origins.sources[self.origins.of_row[row]]]
        elif self.origins and column is not None:
            where = [self.origins.sources[self.origins.has_column[:, column].argmax()]]
        where += [] if row is None else [f"row {self.row_numbers[row]}"]
        where += [] if column is None else [f"column {self.title(column)}"]
        return InputError(f"{', '.join(where)}: {problem}")

    def cell_error(self, row: int, column: int, problem: str) -> InputError:
        """Return an `InputError` that quotes a cell, and goes on to say its `problem`."""
        return self.error(f"{quoted(self.cell(row, column))} {problem}", row, column)

    def mention_unused(self, columns: Iterable[int], most: int = 12) -> None:
        """Note the names of columns that were not read, if there are any."""
        if titles := [self.title(column) for column in columns]:
            self.mention(say("Not used: {columns:t}.", columns=listed(titles, most)))

    def note(self, text: str, rank: Rank = Rank.GUESS) -> None:
        """Add a note for the user, which begins with the file's name if that is a side file."""
        self.notes.add(f"{self.side_file}: {text}" if self.side_file else text, rank)

    def warn(self, text: str) -> None:
        """Note that counts were left out, changed or are in doubt."""
        self.note(text, Rank.WARNING)

    def slip(self, kind: Slip, text: str) -> None:
        """Warn of what looks like a mistake that would change a plan."""
        self.notes.slip(kind, f"{self.side_file}: {text}" if self.side_file else text)

    def mention(self, text: str) -> None:
        """Add a routine note, which shares one line with others of its kind."""
        self.note(text, Rank.ROUTINE)

    def copy(self, **options: object) -> "Table":
        """Return a copy with these options changed and with notes of its own.

        Working out what the columns mean changes a table and adds notes, so a trial needs a copy.
        """
        changed = self.options.model_copy(update=options)
        return replace(self, body=self.body.copy(), options=changed, notes=Notes())

    def keep_rows(self, rows: Integers) -> None:
        """Drop all other rows, in place."""
        self.body, self.row_numbers = self.body[rows], self.row_numbers[rows]
        self.indents = {column: spaces[rows] for column, spaces in self.indents.items()}
        if self.fingerprints is not None:
            self.fingerprints = self.fingerprints[rows]
        if self.origins:
            self.origins = replace(self.origins, of_row=self.origins.of_row[rows])
        self._samples.clear()

    def keep_columns(self, columns: list[int]) -> None:
        """Drop all other columns, in place. Use it only on a side file that was just opened."""
        self.body, self.column_numbers = self.body[:, columns], self.column_numbers[columns]
        self.headings = [self.headings[column] for column in columns]
        self.names = [self.names[column] for column in columns]
        self.indents = {at: self.indents[c] for at, c in enumerate(columns) if c in self.indents}
        self._samples.clear()

    def cells(self, column: int) -> list[str]:
        """Return the text of a column, with an entry for each row."""
        return list(self.texts[self.body[:, column]])

    def set_column(self, column: int, labels: list[str], which: Integers | None = None) -> None:
        """Replace a column's cells by `labels`, or by `labels[which]` if `which` is given."""
        distinct = pd.factorize(np.array(["", *labels], object))
        codes = np.where(distinct[0] == 0, BLANK, distinct[0] + len(self.texts) - 1)[1:]
        self.texts = np.append(self.texts, distinct[1][1:])
        self.body[:, column] = codes if which is None else codes[which]
        self._samples.pop(column, None)

    def add_column(self, name: str, labels: list[str], which: Integers | None = None) -> int:
        """Append a column that the file only implies, and return its position.

        Its number in the file is 0. `labels` and `which` are as for `set_column`.
        """
        self.body = np.pad(self.body, ((0, 0), (0, 1)))
        self.headings = [*self.headings, (name,)]
        self.names = [*self.names, name]
        self.column_numbers = np.append(self.column_numbers, 0)
        if self.origins:
            has_column = np.pad(self.origins.has_column, ((0, 0), (0, 1)), constant_values=True)
            self.origins = replace(self.origins, has_column=has_column)
        self.set_column(len(self.names) - 1, labels, which)
        return len(self.names) - 1
