"""Classify a table's columns by the options, their names and their cells, and filter its rows.

`table.body` holds a code for the text of each cell, and the code `BLANK` is 0. `table.sample` gives
distinct texts of a column, without blanks. `words` recognizes what a heading or a label speaks of.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from jaxmal._core.errors import suggestion
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Integers
from jaxmal.data.files.grid import BLANK
from jaxmal.data.files.table import Table
from jaxmal.data.options import EXCEPT, joined_names, other_count_names
from jaxmal.data.periods.spellings import parse_period, parse_year, small_number
from jaxmal.data.tables.numerals import before_interval, is_missing_mark, is_number
from jaxmal.data.tables.survey_headings import survey_field
from jaxmal.data.text import counted, fold, quoted
from jaxmal.data.words import FIRST_COLUMNS

_TRUE = ("true", "t", "1", "yes", "y", "vrai", "verdadero", "verdadeiro")


@dataclass
class Columns:
    """The positions of a table's columns, by the role that each plays."""

    time: list[int] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    # Columns such as "Data element", which say what each row measures.
    indicators: list[int] = field(default_factory=list)
    # Columns such as sex or age, which split a count into parts.
    categories: list[int] = field(default_factory=list)
    # The ages and the diagnostic test of surveys.
    surveyed: list[int] = field(default_factory=list)
    # Text whose name does not say what it is.
    unknown: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    ignored: list[int] = field(default_factory=list)


def is_own_output(table: Table) -> bool:
    """Return whether a table is in the form that `jaxmal data` prints."""
    return tuple(table.names[:4]) == FIRST_COLUMNS


def share_of_cells(cells: list[str], test: Callable[[str], object]) -> float:
    """Return the share of the cells that pass a test, or 0 if there are none."""
    return sum(bool(test(cell)) for cell in cells) / max(len(cells), 1)


def sample_content(table: Table, column: int) -> list[str]:
    """Return a column's sample without missing marks, or labels of totals unless all are such."""
    cells = [cell for cell in table.sample(column) if not is_missing_mark(cell)]
    if table.options.missing:
        declared = set(map(fold, table.options.missing))
        cells = [cell for cell in cells if fold(cell) not in declared]
    return [c for c in cells if c[0].isdigit() or words.total_of(c) is None] or cells


def classify_columns(table: Table) -> Columns:
    """Return the role of each column, and tidy the table in place.

    It fills in the labels that a pivot table leaves out, drops deleted values, and applies --where.
    """
    options = table.options
    columns = Columns()
    # By column, the list in `columns` that the options put it in.
    chosen = dict.fromkeys(table.place_columns, columns.places)
    for name in options.sum_over:
        column = table.find(name, "--sum-over")
        is_place = column in chosen or words.is_place(table.names[column])
        chosen[column] = columns.places if is_place else columns.categories
    if options.date_column is not None:
        chosen[table.find(options.date_column, "--date-column")] = columns.time
    if options.location_column is not None:
        chosen[table.find(options.location_column, "--location-column")] = columns.places
    measures = joined_names(options) | other_count_names(options)
    measures |= {fold(options.cases_column)} if options.cases_column else set()
    for column, name in enumerate(table.names):
        # jaxmal's own tables begin with the location, the start and the end.
        after_dates = is_own_output(table) and column >= 3
        if fold(name) not in measures and _is_surveyed(table, column):
            columns.surveyed.append(column)
        elif column in chosen:
            chosen[column].append(column)
        elif after_dates and name == "surveys":
            columns.ignored.append(column)
        elif fold(name) in measures or (after_dates and is_numeric(table, column)):
            columns.values.append(column)
        else:
            _role(table, column, columns).append(column)
    _reclassify_counts(table, columns, fixed=set(chosen))
    if not options.count_rows:
        fill_down(table, columns)
    _drop_deleted(table)
    keep_where(table)
    return columns


def states_population(table: Table, column: int) -> bool:
    """Return whether a column holds the ages or the diagnostic test of the people surveyed.

    Numbers under "test" count the people tested, so they do not.
    """
    name = table.names[column]
    return survey_field(name) is not None and not (
        words.has(name, words.TESTED) and is_numeric(table, column)
    )


def _is_surveyed(table: Table, column: int) -> bool:
    """Return whether a column beside the cases holds a survey's ages or test.

    Beside the cases, ages and tests are the clinics' own unless they say otherwise.
    """
    about_surveys = words.has(table.names[column], words.SURVEY)
    return about_surveys and not is_own_output(table) and states_population(table, column)


def is_numeric(table: Table, column: int) -> bool:
    """Return whether a column is empty, or at least half of its sampled cells are numbers."""
    cells = sample_content(table, column)[:40]
    return (
        not cells
        or share_of_cells(cells, lambda c: is_number(before_interval(c).lstrip("<>~ "))) >= 0.5
    )


def _role(table: Table, column: int, columns: Columns) -> list[int]:
    """Return the list in `columns` that a column belongs to, by its name and its cells.

    A name that states a role comes first, and a period as a name heads that period's values. Other
    numbers are values unless they number or identify the rows. Other text goes by its cells.
    """
    name = table.names[column]
    cells = sample_content(table, column)[:40]
    numeric = is_numeric(table, column)
    if words.is_bookkeeping(name) or (numeric and words.is_level(name)):
        return columns.ignored
    if parse_period(name):
        return columns.values
    keyed = words.is_place(name) or words.is_category(name) or words.is_indicator(name)
    if not table.sample(column):
        return columns.ignored if keyed or words.time_name(name) else columns.values
    if words.time_name(name):
        periods = share_of_cells(
            cells, lambda cell: parse_period(cell) or parse_year(cell) or small_number(cell)
        )
        # "Data" is a date in Portuguese and the indicator in DHIS2.
        if periods >= 0.5 or not keyed:
            return columns.time
    if words.is_place(name):
        return columns.places
    if words.is_indicator(name):
        return columns.values if numeric and not words.is_code(name) else columns.indicators
    if words.is_category(name):
        return columns.categories
    if numeric:
        unnamed = words.is_row_number(name) and column == 0
        if unnamed and cells and all(map(parse_period, cells)):
            return columns.time
        numbering = unnamed and (not name or _counts_up(cells))
        coded = words.is_identifier(name)
        return columns.ignored if numbering or coded else columns.values
    if share_of_cells(cells, parse_period) > 0.6:
        return columns.time
    if words.mentions_place(name):
        return columns.places
    if share_of_cells(cells, words.is_subgroup) > 0.6:
        return columns.categories
    if words.quantity(name) in ("cases", "population") and share_of_cells(
        cells, lambda c: c[0].isdigit()
    ):
        return columns.values
    if share_of_cells(cells, words.is_all_measure) > 0.5:
        return columns.indicators
    return columns.categories if negative_label(table, column) else columns.unknown


def _counts_up(cells: list[str]) -> bool:
    """Return whether the cells count from 0 or 1 in equal steps, as row numbers do."""
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    return len(numbers) > 1 and numbers[0] <= 1 and len(set(np.diff(numbers))) == 1


def _reclassify_counts(table: Table, columns: Columns, fixed: set[int]) -> None:
    """Move columns of numbers that are named like places to the values, unless they are `fixed`.

    Numbers under "Hospital" are that hospital's counts if each period has only one row.
    """
    doubtful = [
        column
        for column in columns.places
        if column not in fixed
        and not words.is_code(table.names[column])
        and not is_own_output(table)
        and is_numeric(table, column)
    ]
    if doubtful and columns.time and table.count_combinations(columns.time) == len(table.body):
        # One number throughout is more likely the only place's id, unless it comes after values.
        counts = [
            c for c in doubtful if len(table.sample(c)) > 1 or c > min(columns.values, default=c)
        ]
        columns.places = [column for column in columns.places if column not in counts]
        columns.values = sorted(columns.values + counts)


def fill_down(table: Table, columns: Columns) -> None:
    """Fill blank labels from the row above, in place.

    A pivot table writes a label on the first row of its block only. So a column before the values
    is filled if it begins with a label, never has one twice running, and has at least one blank
    for every two labels. The row of a total is not filled in the columns after its label.
    """
    labelled = columns.time + columns.places + columns.indicators + columns.categories
    labelled += columns.unknown + columns.surveyed
    before_values = [c for c in sorted(labelled) if c < min(columns.values, default=0)]
    if all(table.body[:, column].all() for column in before_values):
        return
    open_rows = np.ones(len(table.body), bool)
    # The innermost label differs on every row, so a blank there is a fault and stays one.
    for column in before_values[:-1]:
        rows = np.flatnonzero(open_rows)
        cells = table.body[rows, column]
        written = cells != BLANK
        repeats = (written[1:] & (cells[1:] == cells[:-1])).any()
        totals = table.flag_rows(column, lambda label: words.total_of(label) is not None)
        if (
            written[:1].any()
            and not repeats
            and column not in columns.surveyed
            and 2 * (~written).sum() >= (written & ~totals[rows]).sum()
        ):
            latest = np.maximum.accumulate(np.where(written, np.arange(len(rows)), 0))
            table.body[rows, column] = cells[latest]
            if column in columns.places and _are_subtotals(
                table, columns, before_values, column, rows[~written]
            ):
                table.body[rows, column] = cells
            else:
                table.note(
                    say(
                        "Blanks in column {column:t} were filled from the row above.",
                        column=table.title(column),
                    )
                )
        open_rows &= ~totals


def _are_subtotals(
    table: Table, columns: Columns, labels: list[int], column: int, filled: Integers
) -> bool:
    """Return whether the rows that were `filled` in had been blank because they are subtotals.

    A region's own row leaves the district blank, and must not be given that of the row above.
    `labels` are the columns before the values, of which `column` was filled.
    """
    outer = [c for c in labels if c < column]
    inner = [c for c in labels if c > column]
    cells = table.body[filled]
    # A pivot table writes a district anew under each region.
    if any((cells[:, c] != table.body[filled - 1, c]).any() for c in outer if c in columns.places):
        return True
    # As in DHIS2, where the name of the row's own unit follows the levels.
    if any(
        (cells[:, a] == cells[:, b]).mean() > 0.5 and cells[:, b].all()
        for a in outer
        for b in inner
    ):
        return True
    if re.fullmatch(r"orgunitlevel\d+", fold(table.names[column])):
        return True
    # Filling would make most of these rows repeat the labels of others.
    codes = table.combinations(labels)[0]
    return bool(cells[:, inner].all() and (np.bincount(codes)[codes[filled]] > 1).mean() > 0.5)


def _drop_deleted(table: Table) -> None:
    """Drop the rows that are marked as deleted.

    DHIS2 keeps a value that was deleted, and exports it with a flag if asked to.
    """
    for column, name in enumerate(table.names):
        if fold(name) == "deleted":
            deleted = table.flag_rows(column, lambda label: fold(label) in _TRUE)
            if deleted.all():
                raise table.error("every row is marked as deleted.", column=column)
            if deleted.any():
                rows = table.rows_named(np.flatnonzero(deleted))
                table.warn(
                    say(
                        "Left out {values:t} ({rows:t}).",
                        values=counted(int(deleted.sum()), "deleted value"),
                        rows=rows,
                    )
                )
                table.keep_rows(np.flatnonzero(~deleted))


def negative_label(table: Table, column: int) -> str | None:
    """Return the label of the negative tests in a column of results, or None."""
    return next((cell for cell in table.sample(column) if words.has(cell, words.NEGATIVE)), None)


def keep_where(table: Table) -> None:
    """Drop the rows that --where leaves out, in place."""
    for name, condition in table.options.where.items():
        column = table.find(name, "--where")
        codes, labels = table.labels(column)
        folded = list(map(fold, labels))
        values = [condition] if isinstance(condition, str) else condition
        unwanted = [value.removeprefix(EXCEPT) for value in values if value.startswith(EXCEPT)]
        wanted = [value for value in values if not value.startswith(EXCEPT)]
        for value in wanted + unwanted:
            # A misspelt exception would leave in what it was meant to leave out.
            if fold(value) not in folded and (value in wanted or (value and not table.side_file)):
                hint = suggestion(value, filter(None, labels))
                raise table.error(f"no row has {quoted(value)} (--where). {hint}", column=column)
        allowed = set(map(fold, wanted) if wanted else folded) - set(map(fold, unwanted))
        rows = np.flatnonzero(np.array([label in allowed for label in folded])[codes])
        if not len(rows):
            raise table.error("--where leaves no row.", column=column)
        reasons = []
        if wanted:
            reasons.append(say("is not {values:t}", values=" or ".join(map(quoted, wanted))))
        if unwanted:
            reasons.append(say("is {values:t}", values=" or ".join(map(quoted, unwanted))))
        left_out = counted(len(codes) - len(rows), "row")
        table.note(
            say(
                "Left out {rows:t} where {column:t} {conditions:t}.",
                rows=left_out,
                column=table.title(column),
                conditions=" or ".join(reasons),
            )
        )
        table.keep_rows(rows)
