"""Find the date of each row of surveys or campaigns, whose rows need not be dated alike.

A date may stand in one column, which is called "whole", or in pieces such as "year" and "month". A
`Stamp` is a period as it was written, before it is put on a calendar. Its `part` is its month,
week or quarter, and `until` ends a range. A "slashed" one, such as 01/10/2022, has its day and
month in an order that is still to be settled. `what` is "survey" or "campaign", for the notes.
"""

import re
from dataclasses import replace

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Dates, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.periods.dates import WrittenPeriods, ambiguous_order_error, date_readings
from jaxmal.data.periods.spellings import (
    Stamp,
    compose_period,
    parse_period,
    parse_year,
    small_number,
)
from jaxmal.data.periods.systems import calendar_system
from jaxmal.data.periods.timeline import assign_periods
from jaxmal.data.tables.columns import sample_content, share_of_cells
from jaxmal.data.tables.dated_headings import content_titles, split_period
from jaxmal.data.tables.numerals import is_missing_mark, is_number
from jaxmal.data.tables.survey_headings import survey_field
from jaxmal.data.tables.time_axis import years_in
from jaxmal.data.text import fold, quoted

_WHEN = frozenset(("date", "when", "start"))
# Headings with these words are about what was meant to happen, and not what did.
NOT_DONE = frozenset(("planned", "plan", "target", "targeted", "needed", "required", "received"))
# A column of ends or of plans dates the rows only if no other gives the same piece.
_LESSER = words.ENDING | NOT_DONE
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_YEARS = re.compile(rf"{_YEAR.pattern}(?:[-/–](?:\d{{4}}|\d\d)(?![\d/-]))?")
_SURVEY_NAME = re.compile(
    r"(?i)[a-z ]*?(\d{4}(?:-\d+)?) ?(?:dhs|mis|ais|mics)|(?:dhs|mis|ais|mics) ?(\d{4}(?:-\d+)?)"
)
_TWO_YEARS = re.compile(r"(\d{4}) ?[-/–] ?(\d{4}|\d\d)")
_TWO_MONTHS = re.compile(
    r"([^\W\d]{3,}\.?(?: \d{4})?) ?(?:[-–/]| to ) ?([^\W\d]{3,}\.?(?: \d{4})?)"
)


def kind_of_time(heading: str) -> str | None:
    """Return the piece of a date that a heading names, such as "month" or "whole", or None.

    Unlike `words.time_name`, it allows other words, as in "Month of distribution".
    """
    if named := words.time_name(heading):
        return "whole" if named in ("date", "period") else named
    if survey_field(heading) or words.is_bookkeeping(heading):
        return None
    if words.has(heading, _WHEN):
        return "whole"
    for kind in ("month", "quarter", "year"):
        if any(word.endswith(kind) for word in words.words(heading)):
            return kind
    return None


def holds_time(table: Table, column: int) -> bool:
    """Return whether a column is named like a time and has such cells.

    The name alone is not enough. "Data" is Portuguese for a date and "SE" for an epidemiological
    week, but they may also head values and standard errors.
    """
    kind = kind_of_time(table.names[column])
    cells = sample_content(table, column)[:60]

    def fits(cell: str) -> bool:
        spelled = (
            parse_period(cell)
            or parse_year(cell)
            or _YEAR.search(cell)
            or _TWO_MONTHS.fullmatch(cell)
        )
        return bool(spelled or (kind != "whole" and small_number(cell)))

    return bool(kind) and (
        share_of_cells(cells, fits) > 0.3 or words.words(table.names[column]) == ("date",)
    )


def split_year(text: str) -> tuple[str | None, str]:
    """Split a heading into its year, or None, and the rest.

    The year keeps its month or its second year, if it has one.
    """
    period, rest = split_period(text)
    if (stamp := parse_period(period)) and stamp.kind != "year" and _YEAR.search(period):
        return period, rest
    if len(years := _YEARS.findall(text)) != 1:
        return None, text
    return years[0], _YEARS.sub(" ", re.sub(r"^[Xx](?=\d)", "", text)).strip(" _.-()")


def time_columns(table: Table, among: list[int]) -> dict[str, int]:
    """Return the columns that date the rows, by what they hold: "whole", "year" and so on.

    Only the columns at the positions `among` are considered.
    """
    filled = [column for column in among if table.sample(column)]
    columns: dict[str, int] = {}
    for column in sorted(filled, key=lambda column: words.has(table.names[column], _LESSER)):
        if (kind := kind_of_time(table.names[column])) and holds_time(table, column):
            columns.setdefault(kind, column)
    if not gives_year(columns):
        for column in columns.values():
            if share_of_cells(table.sample(column), _has_year) > 0.5:
                return {"whole": column}
    # The columns of a year and a month say what 01/10/2022 cannot.
    if {"whole", "year", "month"} <= columns.keys():
        stamps = filter(None, map(parse_period, table.sample(columns["whole"])))
        if all(stamp.kind == "slashed" and max(stamp.day, stamp.part) <= 12 for stamp in stamps):
            del columns["whole"]
    if columns:
        return columns
    for column in filled:
        if share_of_cells(table.sample(column), _spells_date) > 0.6:
            return {"whole": column}
    return {}


def gives_year(columns: dict[str, int]) -> bool:
    """Return whether the columns that `time_columns` found say which year it is."""
    return "whole" in columns or "year" in columns


def _has_year(cell: str) -> bool:
    stamp = parse_period(cell)
    return bool(stamp and stamp.year)


def _spells_date(cell: str) -> bool:
    return not is_number(cell) and bool(parse_period(cell) or _SURVEY_NAME.fullmatch(cell))


def says_total(cell: str) -> bool:
    """Return whether a cell labels a total with that very word, and not with one such as "All"."""
    return words.total_of(cell) is not None and "total" in fold(cell)


def drop_totals(table: Table, needed: list[int]) -> None:
    """Drop the rows of totals, in place.

    `needed` are columns that every real row fills, such as its date. A row of totals says "Total",
    and has no real value in them. So a national survey whose place is "Total" stays.
    """

    def is_void(cell: str) -> bool:
        """Return whether a cell is empty, or a sum of years or months."""
        return not cell or (is_number(cell) and not (parse_period(cell) or parse_year(cell)))

    def is_total(cells: list[str]) -> bool:
        needed_cells = [cells[column] for column in needed]
        return any(map(says_total, needed_cells)) or (
            any(map(says_total, cells)) and all(map(is_void, needed_cells))
        )

    totals = np.array([is_total(cells) for cells in table.texts[table.body].tolist()])
    if totals.any() and not totals.all():
        table.mention(
            say("Skipped the totals in {rows:t}.", rows=table.rows_named(np.flatnonzero(totals)))
        )
        table.keep_rows(np.flatnonzero(~totals))


def middle_days(
    table: Table, among: list[int], rows: Integers, year: str | None, overrules: bool
) -> Dates:
    """Return the day midway between the start and the end of each row's survey.

    `among` are the columns that may hold dates. `year` is the period in the results' heading, such
    as "2018" or "Nov 2018". It dates rows that have no year, and with `overrules` every row.
    """
    ends = [column for column in among if words.has(table.names[column], words.ENDING)]
    starts = time_columns(table, [column for column in among if column not in ends] or ends)
    year = year if overrules or not gives_year(starts) else None
    first, last = row_dates(table, starts, "survey", rows, year)
    closing = {
        kind: c
        for kind, c in time_columns(table, ends).items()
        if not any(is_missing_mark(table.cell(row, c)) for row in rows.tolist())
    }
    if closing and not year:
        # An end that is only a piece, such as a month, takes the other pieces from the start.
        parts = {} if "whole" in closing else {k: c for k, c in starts.items() if k != "whole"}
        if {"year", "month"} <= parts.keys():  # Date the start by its month too, not by its day.
            first = row_dates(table, parts, "survey", rows, None)[0]
        last = np.maximum(row_dates(table, parts | closing, "survey", rows, None)[1], first)
    return np.asarray(first + (last - first) // 2)


def row_dates(
    table: Table, columns: dict[str, int], what: str, rows: Integers, year: str | None
) -> tuple[Dates, Dates]:
    """Return the middle day of each row's first period, and that of its last.

    They differ only for a span of months. Two years, as in "2018-19", give 1 January of the second.
    `year` is that of a heading. Where nothing else gives one, that of the sheet or file is taken.
    """
    if not (year or gives_year(columns)):
        titles = [*content_titles(table)[::-1], table.side_file]
        year = next((min(years) for years in map(years_in, titles) if len(years) == 1), None)
        if not year:
            names = table.listed_columns()
            raise table.error(f"it needs a column 'date', or 'year' and 'month'. It has {names}.")
        table.warn(
            say(
                "It has no column of years, so {year} was taken from its name or its title.",
                year=year,
            )
        )
    stamps: list[Stamp] = []
    texts, where = [], []
    # Parse each distinct date once, in its first row. `which` maps every row to its date.
    which, firsts = table.combinations(list(columns.values()), rows)
    for row in firsts.tolist():
        cells = {kind: table.cell(row, column) for kind, column in columns.items()}
        cells = {kind: cell for kind, cell in cells.items() if not is_missing_mark(cell)}
        if year:
            cells["year" if _YEARS.fullmatch(year) else "whole"] = year
        finest_first = ("whole", "month", "week", "quarter", "year")
        finest = next((kind for kind in finest_first if kind in cells), None)
        if finest is None:
            raise table.error("it has no date. Give at least the year.", row, min(columns.values()))
        if named := _SURVEY_NAME.fullmatch(cells[finest]):
            cells[finest] = named[1] or named[2]
        text = cells[finest]
        if second := _second_year(text, "year" if named else finest):
            table.note(
                say(
                    "A {what:label} of {text} was dated {year}-01-01.",
                    what=what,
                    text=text,
                    year=second,
                )
            )
            ends = [Stamp("date", second, 1, 1)] * 2
        elif not (ends := _ends(cells, finest)):
            raise table.error(
                f"{quoted(text)} is not a date with a year. Write it as 2018-11-15, 2018-11, "
                "Nov 2018 or 2018.",
                row,
                columns.get(finest),
            )
        stamps += ends
        texts += [text] * 2
        where += [(row, columns.get(finest))] * 2
    days = days_of_events(WrittenPeriods(table, stamps, texts, "date", where.__getitem__), what)
    return days[::2][which], days[1::2][which]


def days_of_events(written: WrittenPeriods, what: str) -> Dates:
    """Return the middle day of each written period of surveys or campaigns.

    They keep to no one calendar, so each kind of period is read by itself.
    """
    dates = np.zeros(len(written.stamps), "datetime64[D]")
    for kinds in sorted({(stamp.kind, bool(stamp.until)) for stamp in written.stamps}):
        at = [
            i for i, stamp in enumerate(written.stamps) if (stamp.kind, bool(stamp.until)) == kinds
        ]
        these = replace(
            written,
            stamps=[written.stamps[i] for i in at],
            texts=[written.texts[i] for i in at],
            locate=lambda which, at=at: written.locate(at[which]),  # type: ignore[misc]
        )
        if kinds[0] in ("date", "slashed"):
            these.system = calendar_system(these)
            readings = date_readings(these)
            if len(readings) > 1:
                raise ambiguous_order_error(these)
            start, end = readings.popitem()[1]
            dates[at] = start if end is None else start + (end - start) // 2
        else:
            calendar, numbers = assign_periods(these)
            dates[at] = calendar.middle(numbers)
            written.table.note(
                say(
                    "A {what:label} dated by its {unit:label} was put in the middle of it.",
                    what=what,
                    unit=calendar.unit,
                )
            )
    return dates


def _second_year(text: str, kind: str) -> int | None:
    """Return 2019 for "2018-19", or else None.

    Unless it stands under "year", 2011-12 is December.
    """
    match = _TWO_YEARS.fullmatch(text)
    if not match or (kind != "year" and int(match[2]) <= 12):
        return None
    year = int(match[1]) + 1
    return year if str(year).endswith(match[2]) else None


def _ends(cells: dict[str, str], finest: str) -> list[Stamp]:
    """Return the first and the last period that a row's cells spell, or else nothing."""

    def read(text: str) -> Stamp | None:
        stamp = (parse_year(text) if finest == "year" else None) or parse_period(text)
        if stamp and stamp.year:
            return stamp
        parts = {kind: cell for kind, cell in cells.items() if kind != "whole"}
        stamp = compose_period(parts | {"month" if finest == "whole" else finest: text})
        return stamp if stamp and stamp.year else None

    if (span := _TWO_MONTHS.fullmatch(cells[finest])) and (last := read(span[2])) and last.year:
        first = parse_period(span[1])
        if first and first.kind == "month":
            return [first._replace(year=first.year or last.year - (first.part > last.part)), last]
    return [stamp] * 2 if (stamp := read(cells[finest])) else []
