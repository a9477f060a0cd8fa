"""Count a line list, which has one row for each case, into a table of places and periods."""

import re
from dataclasses import replace

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.grid import BLANK, UNREAD
from jaxmal.data.files.table import Table, first_of_each, number_combinations
from jaxmal.data.periods.calendar import IN_A_YEAR, Calendar
from jaxmal.data.periods.dates import WrittenPeriods, calendar_for
from jaxmal.data.periods.spellings import compose_period
from jaxmal.data.periods.timeline import assign_periods
from jaxmal.data.tables.columns import Columns, classify_columns, negative_label, sample_content
from jaxmal.data.tables.numerals import is_missing_mark, parse_column
from jaxmal.data.tables.place_columns import (
    crosses_parents,
    finest_place_column,
    is_finer,
    names_of_codes,
    place_numbers,
)
from jaxmal.data.tables.records import not_a_period
from jaxmal.data.tables.time_axis import case_dates
from jaxmal.data.tables.totals import MOST_ADRIFT
from jaxmal.data.text import counted, fold, listed, quoted

_ONE = re.compile(r"1([.,]0*)?([eE]\+?0+)?")
_RESULTS = frozenset(
    ("result", "resultat", "resultado", "res", "rdt", "tdr", "microscopy", "malaria")
)


def count_line_list(table: Table) -> Table:
    """Return a table with a row for each place and period, and the number of cases in it."""
    options = table.options
    if options.indicator:
        raise table.error("choose the rows of a line list with --where, not with --indicator.")
    grouping = [*options.where, options.location_column, options.cases_column]
    for column, name in enumerate(table.names):
        if fold(name) in map(fold, filter(None, grouping)) and _is_unread(table, column):
            raise table.error("it differs on most rows, so it cannot group them.", column=column)
    columns = classify_columns(table)
    time, in_title = case_dates(table, columns)
    places = _place_columns(table, columns)
    _check_rows_are_cases(table, columns)
    _settle_repeats(table)
    weights = _weights(table)
    calendar, period, dated = _row_periods(table, time, in_title)
    usable = _check_lost_cases(
        table, dated, weights, "date", next(iter(time.values())), "--date-column"
    )
    if places:
        named = table.body[:, places[0]] != BLANK
        usable &= _check_lost_cases(
            table, named, weights * usable, "place", places[0], "--location-column"
        )
    rows = np.flatnonzero(usable)
    numbers, period = np.unique(period[rows], return_inverse=True)
    cell = number_combinations(period, *(place_numbers(table, column)[rows] for column in places))
    first = first_of_each(cell)
    sums, which = np.unique(np.bincount(cell, weights[rows]), return_inverse=True)

    used = {*places, *time.values(), *(table.find(name, "") for name in grouping if name)}
    if unused := [column for column in range(len(table.names)) if column not in used]:
        table.mention(
            say(
                "Rows were counted whatever their {columns:t}.",
                columns=listed(map(table.title, unused), 12),
            )
        )
    dates = " and ".join(table.names[column] for column in time.values())
    cases = table.options.cases_column or "cases"
    # The result is read as any table of counts is, so what has been applied must not be again.
    new_options: dict[str, object] = {
        "date_column": dates,
        "cases_column": cases,
        "calendar": "gregorian",
        "year": None,
        "where": {},
        "sum_over": (),
        "subtotals": "keep",
        # A place has two rows where its parent is sometimes blank.
        "repeats": "sum",
        "blank": table.options.blank or "zero",
    }
    result = replace(
        table,
        body=table.body[:, places],
        headings=[table.headings[column] for column in places],
        column_numbers=table.column_numbers[places],
        options=table.options.model_copy(update=new_options),
        origins=table.origins
        and replace(table.origins, has_column=table.origins.has_column[:, places]),
        indents={},
        fingerprints=None,
        place_columns=list(range(len(places))),
    )
    result.keep_rows(rows[first])
    spans = zip(calendar.start(numbers), calendar.end(numbers), strict=True)
    result.add_column(dates, [f"{start}/{end}" for start, end in spans], period[first])
    result.add_column(cases, [f"{value:.0f}" for value in sums], which)
    return result


def _place_columns(table: Table, columns: Columns) -> list[int]:
    """Return the column of places, and then those that give its codes and its parents."""
    rows = np.arange(len(table.body))
    summed = [table.find(name, "--sum-over") for name in table.options.sum_over]
    candidates = columns.places + names_of_codes(table, columns)
    candidates = [c for c in candidates if c not in summed and not _is_unread(table, c)]
    # A finer column that is often blank would lose those cases.
    whole = [c for c in candidates if np.count_nonzero(table.body[:, c]) >= 0.95 * len(rows)]
    chosen = finest_place_column(table, whole or candidates, rows, {})
    if chosen is None:
        return []
    others = [c for c in candidates if c != chosen and not is_finer(table, c, chosen, rows)]
    crossing = [column for column in others if crosses_parents(table, chosen, column)]
    if crossing and table.options.location_column is None:
        raise table.error(
            f"the cases could be counted by {listed(map(table.title, [chosen, *crossing]))}. "
            "Say which with --location-column."
        )
    return [chosen, *(column for column in others if column not in crossing)]


def _is_unread(table: Table, column: int) -> bool:
    """Return whether a column's cells were dropped on reading, since they differ on most rows."""
    return bool((table.texts == UNREAD)[table.body[:, column]].any())


def _check_rows_are_cases(table: Table, columns: Columns) -> None:
    """Refuse, or warn of, rows that may not be one case each: counts, or negative tests."""
    options = table.options
    unweighted = columns.values if options.cases_column is None else []
    for column in unweighted:
        name = table.names[column]
        cells = set(sample_content(table, column))
        numbering = words.is_code(name) or len(table.labels(column)[1]) == len(table.body) > 50
        if (
            words.quantity(name) == "cases"
            and not numbering
            and not all(map(_ONE.fullmatch, cells))
        ):
            raise table.error(
                "it holds other numbers than 1, so a row may not be one case. Add them up with "
                f"--cases-column {quoted(name)}, or delete the column.",
                column=column,
            )
    chosen = set(map(fold, options.where))
    for column in columns.indicators + columns.categories + columns.unknown:
        name = table.names[column]
        if fold(name) in chosen:
            continue
        if label := negative_label(table, column):
            way_out = say(
                "Leave them out with --where {filter}.", filter=quoted(f"{name}!={label}", 200)
            )
            # A column of results is refused, unless some --where may have chosen the cases.
            if not chosen and (words.has(name, _RESULTS | words.TESTED)):
                raise table.error(f"negative tests are not cases. {way_out}", column=column)
            table.warn(
                say(
                    "Rows with {label} in {name} were counted. {advice:t}",
                    label=quoted(label),
                    name=quoted(name),
                    advice=way_out,
                )
            )
        elif words.is_indicator(name) and len(kinds := table.sample(column)) > 1:
            table.warn(
                say(
                    "Every {name} was counted: {names}. Keep some with --where.",
                    name=quoted(name),
                    names=listed(map(quoted, kinds)),
                )
            )


def _settle_repeats(table: Table) -> None:
    """Deal with rows that are equal in every column: drop them, refuse them or warn of them.

    Two patients can have equal rows, unless a column numbers them by differing on each distinct
    row. So by default equal rows in one file all count, with a warning only if they are numbered.
    Equal rows in two files are refused, since the exports may overlap. --repeats once drops the
    repeats, but only those between files if there are such and no column numbers the rows.
    """
    repeats = table.options.repeats
    rows = np.arange(len(table.body))
    if repeats == "sum" or table.fingerprints is None:
        return
    # The fingerprints leave out the columns that the file only implies, such as its sheet's year.
    codes = number_combinations(table.fingerprints, *table.body[:, table.column_numbers == 0].T)
    first = first_of_each(codes)
    if len(first) == len(rows):
        return
    earlier = first[codes]
    numbered = any(
        (_is_unread(table, column) or len(table.labels(column)[1]) == len(first) > 5)
        and not words.time_name(name)
        for column, name in enumerate(table.names)
    )
    origin = table.origins.of_row if table.origins else np.zeros_like(rows)
    elsewhere = origin[earlier] != origin
    again = rows != earlier if numbered or not elsewhere.any() else elsewhere
    if repeats == "once":
        where = table.rows_named(rows[again])
        table.warn(
            say(
                "Left out {rows:t} ({numbers:t}).",
                rows=counted(int(again.sum()), "repeated row"),
                numbers=where,
            )
        )
        table.keep_rows(rows[~again])
    elif elsewhere.any():
        row = int(elsewhere.argmax())
        raise table.error(
            f"it equals {table.rows_named([earlier[row]])}, so the files may overlap. Count such "
            "rows once with --repeats once, or each with --repeats sum.",
            row,
        )
    elif numbered:
        table.warn(
            say(
                "{rows:t} equal to another in every column ({numbers:t}), and each was counted "
                "(else give --repeats once).",
                rows=counted(int(again.sum()), "row"),
                numbers=table.rows_named(rows[again]),
            )
        )


def _weights(table: Table) -> Floats:
    """Return the number of cases in each row: 1, or the value under --cases-column."""
    if table.options.cases_column is None:
        return np.ones(len(table.body))
    column = table.find(table.options.cases_column, "--cases-column")
    values = parse_column(table, column, whole=True).values
    if (wrong := ~((values >= 0) & (values % 1 == 0))).any():
        row = int(wrong.argmax())
        problem = f"{quoted(table.cell(row, column))} is not a number of cases. Correct it."
        raise table.error(problem, row, column)
    return values


def _row_periods(
    table: Table, time: dict[str, int], in_title: dict[str, str]
) -> tuple[Calendar, Integers, Flags]:
    """Return the calendar, the period of each row, and whether the row has one.

    `time` has the column of each piece of a date, such as "month", and `in_title` any other piece.
    """
    unit = table.options.count_rows
    column = list(time.values())[-1]
    assert unit is not None
    codes, first = table.combinations(list(time.values()))
    missing = set(map(fold, table.options.missing))
    stamps, texts, dated = [], [], []
    for code, row in enumerate(first.tolist()):
        pieces = {kind: table.cell(row, at) for kind, at in time.items()}
        stamp = compose_period(pieces | in_title)
        text = " ".join(pieces.values())
        if any(fold(piece) in missing for piece in pieces.values()):
            continue
        if stamp and stamp.year is not None:
            stamps.append(stamp)
            texts.append(text)
            dated.append(code)
        elif not any(
            is_missing_mark(piece) or words.is_unknown(piece) or words.total_of(piece) is not None
            for piece in pieces.values()
        ):
            way_out = " To leave such rows out, give the cell to --missing."
            raise table.error(not_a_period(text, stamp) + way_out, row, column)
    if not stamps:
        raise table.error("no row has a date. Check --date-column.", column=column)
    written = WrittenPeriods(
        table, stamps, texts, table.names[column], lambda at: (int(first[dated[at]]), column)
    )
    calendar, numbers = assign_periods(written, counted_by=unit)
    if IN_A_YEAR[calendar.unit] < IN_A_YEAR[unit]:
        raise written.error(0, f"is a whole {calendar.unit}. Give --count-rows {calendar.unit}.")
    if calendar.unit != unit:
        if calendar.unit == "week":
            table.warn(
                say(
                    "Each week was counted in the {unit:label} that holds its middle day.",
                    unit=unit,
                )
            )
        longer = calendar_for(unit, calendar.system, table)
        calendar, numbers = longer, longer.number(calendar.middle(numbers))
    period = np.zeros(len(first), np.int64)
    known = np.zeros(len(first), bool)
    period[dated] = numbers
    known[dated] = True
    return calendar, period[codes], known[codes]


def _check_lost_cases(
    table: Table, known: Flags, weights: Floats, what: str, column: int, flag: str
) -> Flags:
    """Return `known`, after warning of the cases in rows that lack a date or a place.

    Raises `InputError` if too many do. `what` is "date" or "place".
    """
    lost = weights[~known].sum()
    rows = np.flatnonzero(~known & (weights > 0))
    cases = counted(int(lost), "case")
    if lost > MOST_ADRIFT * weights.sum():
        raise table.error(
            f"it is one of {cases} with no {what}. Choose another column with {flag}, or leave "
            f"them out with --where {quoted(table.names[column] + '!=')}.",
            int(rows[0]),
            column,
        )
    if lost:
        table.warn(
            say(
                "Left out {cases:t} with no {what:label} ({rows:t}).",
                cases=cases,
                what=what,
                rows=table.rows_named(rows),
            )
        )
    return known
