"""The day of each row of a typed table, whose rows need not be dated alike."""

import re

import numpy as np

from jaxmal.data import words
from jaxmal.data.arrays import Dates
from jaxmal.data.files.table import Table
from jaxmal.data.periods.dates import Written
from jaxmal.data.periods.spellings import Stamp, composed, stamp_of, year_in
from jaxmal.data.series.surveys import days_of
from jaxmal.data.tables.columns import share
from jaxmal.data.tables.numerals import is_mark, is_number
from jaxmal.data.tables.survey_headings import stated_under
from jaxmal.data.text import fold, listed, quoted

_WHEN = frozenset(("date", "when", "start"))
NOT_DONE = frozenset(("planned", "plan", "target", "targeted", "needed", "required", "received"))
_LESSER = words.ENDING | NOT_DONE
_TWO_YEARS = re.compile(r"(\d{4}) ?[-/–] ?(\d{4}|\d\d)")
_TWO_MONTHS = re.compile(
    r"([^\W\d]{3,}\.?(?: \d{4})?) ?(?:[-–/]| to ) ?([^\W\d]{3,}\.?(?: \d{4})?)"
)


def kind_of_time(heading: str) -> str | None:
    """Also for a heading with other words, such as "Month of distribution"."""
    if named := words.time_name(heading):
        return "whole" if named in ("date", "period") else named
    if stated_under(heading) or words.is_bookkeeping(heading):
        return None
    if words.has(heading, _WHEN):
        return "whole"
    return next((x for x in ("month", "quarter", "year") if x in words.words(heading)), None)


def time_columns(table: Table, among: list[int]) -> dict[str, int]:
    """By what they hold: "whole" dates, or a "year" with its "month", "quarter" or "day"."""
    filled = [column for column in among if table.sample(column)]
    found: dict[str, int] = {}
    for column in sorted(filled, key=lambda column: words.has(table.names[column], _LESSER)):
        if (kind := kind_of_time(table.names[column])) and kind != "week":
            found.setdefault(kind, column)
    if found:
        return found
    for column in filled:
        if share(table.sample(column), _spells_date) > 0.6:
            return {"whole": column}
    names = listed(map(table.title, range(len(table.names))), 12)
    raise table.error(f"it needs a column 'date', or 'year' and 'month'. It has {names}.")


def _spells_date(cell: str) -> bool:
    return not is_number(cell) and bool(stamp_of(cell))


def drop_totals(table: Table, needed: list[int]) -> None:
    """A row of totals has nothing in the `needed` columns, as a row for the nation does."""

    def is_total(cell: str) -> bool:
        return words.total_of(cell) is not None and "total" in fold(cell)

    totals = np.array(
        [
            any(map(is_total, cells)) and all(not cells[c] or is_total(cells[c]) for c in needed)
            for cells in table.texts[table.body].tolist()
        ]
    )
    if totals.any() and not totals.all():
        table.mention(f"Skipped the totals in {table.rows_named(np.flatnonzero(totals))}.")
        table.keep_rows(np.flatnonzero(~totals))


def row_dates(table: Table, columns: dict[str, int], what: str) -> tuple[Dates, Dates]:
    """Each row's first and last day, which differ only for a span of months."""
    stamps: list[Stamp] = []
    texts, where = [], []
    for row in range(len(table.body)):
        cells = {kind: x for kind, c in columns.items() if not is_mark(x := table.cell(row, c))}
        finest = next((x for x in ("whole", "month", "quarter", "year") if x in cells), None)
        if finest is None:
            raise table.error("it has no date. Give at least the year.", row, min(columns.values()))
        text = cells[finest]
        if year := _second_year(text, finest):
            table.note(f"A {what} of {text} was dated {year}-01-01.")
            ends = [Stamp("date", year, 1, 1)] * 2
        elif not (ends := _ends(cells, finest)):
            raise table.error(
                f"{quoted(text)} is not a date with a year. Write it as 2018-11-15, 2018-11, "
                "Nov 2018 or 2018.",
                row,
                columns[finest],
            )
        stamps += ends
        texts += [text] * 2
        where += [(row, columns[finest])] * 2
    days = days_of(Written(table, stamps, texts, "date", where.__getitem__), what)
    return days[::2], days[1::2]


def _second_year(text: str, kind: str) -> int | None:
    """Of "2018-19". Unless it stands under "year", 2011-12 is December."""
    found = _TWO_YEARS.fullmatch(text)
    if not found or (kind != "year" and int(found[2]) <= 12):
        return None
    return year if str(year := int(found[1]) + 1).endswith(found[2]) else None


def _ends(cells: dict[str, str], finest: str) -> list[Stamp]:
    def read(text: str) -> Stamp | None:
        stamp = (year_in(text) if finest == "year" else None) or stamp_of(text)
        if stamp and stamp.year:
            return stamp
        parts = {kind: cell for kind, cell in cells.items() if kind != "whole"}
        stamp = composed(parts | {"month" if finest == "whole" else finest: text})
        return stamp if stamp and stamp.year else None

    if (span := _TWO_MONTHS.fullmatch(cells[finest])) and (last := read(span[2])) and last.year:
        first = stamp_of(span[1])
        if first and first.kind == "month":
            return [first._replace(year=first.year or last.year - (first.part > last.part)), last]
    return [stamp] * 2 if (stamp := read(cells[finest])) else []
