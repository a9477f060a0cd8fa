"""Find where a table keeps its periods: in columns, in the header, in the title, or in several.

A "way" of reading the periods maps each piece, such as "year" or "month", to its column. The piece
"whole" is a period that is complete by itself. `held` says, by column, which piece it holds.
`PARTS` are the week, the month and the quarter. The result, a `TimeAxis`, has the way that was
chosen as `in_rows`, and any pieces from the headings and the title as `in_header` and `in_title`.
"""

import re
from functools import partial

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.files.table import Table
from jaxmal.data.periods.months import OTHER_CALENDARS
from jaxmal.data.periods.spellings import (
    PARTS,
    parse_part_of_year,
    parse_period,
    parse_range,
    parse_year,
    small_number,
)
from jaxmal.data.tables.columns import Columns, sample_content, share_of_cells
from jaxmal.data.tables.dated_headings import (
    PeriodTexts,
    TimeAxis,
    axis_from_header,
    content_titles,
    crosses_new_year,
)
from jaxmal.data.text import listed, quoted

_LONE_YEAR = re.compile(r"(?<!\d)(?<!\d[/.-])(?:19|20)\d\d(?!\d|[-/.:]\d)")
_MONTH_AND_YEAR = re.compile(r"[^\d\s]{3,} \d{4}")
_BIRTH = frozenset(("birth", "dob", "born", "naissance", "nasc", "nascimento", "nacimiento"))


def time_axis(table: Table, columns: Columns) -> TimeAxis:
    """Return where a table's periods are written. The result is false if none are found.

    Full periods in the rows come first if --date-column or their column's name points to them. Then
    come two or more dated headings, and then any other full periods in the rows. A year that is
    still lacking is taken from --year or the title.
    """
    held = {column: _kind_in_column(table, column) for column in columns.time}
    chosen = table.options.date_column
    required = None if chosen is None else table.find(chosen, "--date-column")
    if "year" in held.values():
        held = {c: kind for c, kind in held.items() if c == required or not _spans_years(table, c)}
    full = [c for c in _full_periods(table, held) if required is None or required in c.values()]
    named = [c for c in full if any(words.time_name(table.names[i]) for i in c.values())]
    if required is None:
        named = _way_by_names(table, held, full) or named
    if named or (full and required is not None):
        return TimeAxis(_first_unique(table, columns, named or full))
    if required is not None:
        held = {required: held[required]}
    first = {kind: column for column, kind in reversed(held.items())}
    part = next((kind for kind in PARTS if kind in first), None)
    lone = "year" if "year" in first else part
    in_rows: dict[str, int] = {lone: first[lone]} if lone else {}
    axis = axis_from_header(table, columns.values, in_rows)
    if full and len(axis.in_header) < 2:
        return TimeAxis(_first_unique(table, columns, full))
    if not axis.in_header and "unreadable" in first:
        return TimeAxis({"whole": first["unreadable"]})
    if axis and not axis.pieces() & {"year", "whole"}:
        axis.in_title = {"year": _year_in_title(table, next(iter(in_rows.values()), None))}
    return axis


def case_dates(table: Table, columns: Columns) -> tuple[dict[str, int], PeriodTexts]:
    """Return the columns that date the rows of a line list, and the year if they lack it."""
    held = {
        column: _kind_in_column(table, column)
        for column in columns.time
        if table.options.date_column or not words.has(table.names[column], _BIRTH)
    }
    wholes = [column for column, kind in held.items() if kind == "whole"]
    if table.options.date_column is None:
        if len(wholes) > 1:
            raise table.error(
                f"the cases could be dated by {listed(map(table.title, wholes))}. Say which with "
                "--date-column."
            )
        if table.options.count_rows == "week" and "week" in held.values():
            held = {column: kind for column, kind in held.items() if kind in ("year", "week")}
    axis = time_axis(
        table, Columns(time=wholes if wholes and not table.options.date_column else list(held))
    )
    if not axis:
        names = table.listed_columns()
        raise table.error(f"no column holds dates. Name one with --date-column: {names}.")
    return axis.in_rows, axis.in_title


def _way_by_names(
    table: Table, held: dict[int, str], ways: list[dict[str, int]]
) -> list[dict[str, int]]:
    """Return the way that reads the names of periods, where they say what their codes do not.

    DHIS2 codes Meskerem 2013 as 201301, and twelve months from April as 2019April.
    """
    for column, kind in held.items():
        cells = sample_content(table, column)[:60]
        stamps = filter(None, map(parse_period, cells))
        if any(s.system in OTHER_CALENDARS or (s.kind == "month" and s.until) for s in stamps):
            return [way for way in ways if column in way.values()][:1] or (
                [{"whole": column}] if kind == "unreadable" else []
            )
        if ways and kind == "unreadable" and share_of_cells(cells, _MONTH_AND_YEAR.fullmatch) > 0.5:
            table.warn(
                say(
                    "{name} in {column:t} names no month that is known. If the periods are not "
                    "Gregorian, give --calendar.",
                    name=quoted(cells[0]),
                    column=table.title(column),
                )
            )
    return []


def _kind_in_column(table: Table, column: int) -> str:
    """Return what a column holds: "whole" periods, a piece such as "year", or "unreadable"."""
    cells = sample_content(table, column)[:60]
    named = words.time_name(table.names[column])
    # Numbers of one or two digits could be any piece, so only the column's name can tell.
    if share_of_cells(cells, lambda cell: small_number(cell) is not None) > 0.5:
        return named if named in (*PARTS, "year", "day") else "unreadable"
    for kind in sorted(PARTS, key=lambda kind: (kind != named, kind != "month")):
        if share_of_cells(cells, partial(parse_part_of_year, kind=kind)) > 0.6:
            return kind
    if share_of_cells(cells, parse_year) > (0.4 if named == "year" else 0.6):
        return "year"
    return "whole" if share_of_cells(cells, parse_period) > 0.3 else "unreadable"


def _spans_years(table: Table, column: int) -> bool:
    """Return whether a column holds spans such as the "2015-2019" beside a census's year.

    "2019-2020" does not count, since it may be a financial year.
    """
    spans = [
        re.fullmatch(r"(\d{4}) ?[-–] ?(\d{4})", cell) for cell in sample_content(table, column)
    ]
    return all(span and int(span[2]) - int(span[1]) > 1 for span in spans)


def _full_periods(table: Table, held: dict[int, str]) -> list[dict[str, int]]:
    """Return the ways to read a period shorter than a year from each row, most trusted first."""
    first = {kind: column for column, kind in reversed(held.items())}

    def from_parts(*kinds: str) -> list[dict[str, int]]:
        way = {kind: first[kind] for kind in ("year", *kinds) if kind in first}
        return [way] if len(way) > len(kinds) else []

    def distrust(column: int) -> tuple[bool, bool, bool]:
        # A period's end comes last, and a column called a date before that. Codes beat names.
        name = table.names[column]
        return (
            words.has(name, words.ENDING),
            words.time_name(name) == "date",
            not words.is_code(name),
        )

    wholes = sorted((column for column, kind in held.items() if kind == "whole"), key=distrust)
    single = [{"whole": column} for column in wholes]
    ends = [column for column in wholes if words.has(table.names[column], words.ENDING)]
    for candidate in single:
        start = candidate["whole"]
        opens = words.has(table.names[start], words.STARTING) and start not in ends
        if (
            opens
            and ends
            and parse_range(sample_content(table, start)[0], sample_content(table, ends[0])[0])
        ):
            candidate["end"] = ends[0]
    # Dates beat week numbers, since they tell on which day a week starts.
    months = from_parts("month", "day") + from_parts("month")
    return months + single + from_parts("week") + from_parts("quarter")


def _first_unique(table: Table, columns: Columns, ways: list[dict[str, int]]) -> dict[str, int]:
    """Return the first way that tells the rows apart about as well as any other does."""
    if len(ways) == 1:
        return ways[0]
    keys = columns.places + columns.indicators + columns.categories + columns.unknown
    rows = np.arange(min(len(table.body), 100_000))
    distinct = [table.count_combinations([*keys, *way.values()], rows) for way in ways]
    # A little slack keeps a slip in a lesser column from promoting it.
    return next(way for way, n in zip(ways, distinct, strict=True) if n >= 0.8 * max(distinct))


def years_in(text: str) -> set[str]:
    """Return the years in a text that are not part of a date."""
    return set(_LONE_YEAR.findall(text))


def _year_in_title(table: Table, column: int | None) -> str:
    """Return the year for periods that lack one, from --year or else from the titles."""
    chosen = table.options.year
    years = years_in(" ".join(content_titles(table))) if chosen is None else {str(chosen)}
    if len(years) != 1:
        seen = f" The titles name several: {listed(sorted(years))}." if years else ""
        raise table.error(
            f"the periods have no year.{seen} Give it with --year, add a column 'year', or name "
            "the column of full dates with --date-column.",
            column=column,
        )
    # The rows of a line list are in no order.
    if column is not None and not table.options.count_rows:
        kind = _kind_in_column(table, column)
        if kind in PARTS and crosses_new_year(table.labels(column)[1], kind):
            raise table.error(
                f"its {kind}s run on into a new year. Add a column 'year'.", column=column
            )
    if chosen is None:
        table.note(
            say("The year, {year}, was taken from the title (else give --year).", year=min(years))
        )
    return min(years)
