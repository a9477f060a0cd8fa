"""A table of campaigns as its rows state them: where, when, what and how much."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from jaxmal.data import words
from jaxmal.data.arrays import Flags
from jaxmal.data.country.gazetteer import Area, Gazetteer
from jaxmal.data.country.products import CHOICES, kind_of, kinds_in, products_in
from jaxmal.data.country.row_areas import RowAreas, row_areas
from jaxmal.data.files.table import Table
from jaxmal.data.periods.dates import Written
from jaxmal.data.periods.spellings import Stamp, composed, stamp_of, year_in
from jaxmal.data.series.surveys import days_of
from jaxmal.data.tables.columns import share
from jaxmal.data.tables.numerals import is_mark, is_number, numbers_in
from jaxmal.data.text import fold, listed, quoted


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_PRODUCT = _set("preset product produit produto insecticide brand drug vaccine")
_WHAT = _PRODUCT | _set(
    "intervention interventions intervencao type types tipo measure campaign campagne activity "
    "tool kind what given commodity"
)
_NETS = _set("nets itn itns llin llins milda moustiquaires quantity qty quantite distributed")
_NUMBERS = {
    "coverage": _set("coverage cov couverture cobertura use usage"),
    "resistance": _set("resistance resistencia"),
    "rounds": _set("rounds cycles passages ciclos"),
    "nets": _NETS,
}
_NOT_DONE = _set("planned plan target targeted needed required received leftover cost price per")
_MOST_ROUNDS = 12
# Campaigns often report more people reached than they had counted.
_OVER_TARGET = 1.5


class CampaignRow(NamedTuple):
    area: Area
    date: datetime.date
    preset: str
    coverage: float | None
    nets: float | None
    resistance: float | None
    rounds: int | None
    place: str


def campaign_rows(table: Table, gazetteer: Gazetteer) -> tuple[list[CampaignRow | None], RowAreas]:
    """None for a row whose place matches nothing."""
    numeric = _number_columns(table)
    time = _time_columns(table, set(numeric.values()))
    rest = [c for c in range(len(table.names)) if c not in (*numeric.values(), *time.values())]
    rest = [column for column in rest if not words.is_bookkeeping(table.names[column])]
    what = _what_columns(table, rest, numeric.get("nets"))
    _drop_totals(table, [*time.values(), *what])
    places = row_areas(table, gazetteer, [column for column in rest if column not in what])
    if unused := [c for c in rest if c not in what + places.columns and table.sample(c)]:
        table.mention(f"Not used: {listed(map(table.title, unused), 12)}.")
    dates, presets = _dates(table, time), _presets(table, what)
    numbers = {name: _numbers(table, column, name) for name, column in numeric.items()}
    rows: list[CampaignRow | None] = []
    for row, area in enumerate(places.areas):
        own = {name: values[row] for name, values in numbers.items()}
        nets = own.get("nets") if kind_of(presets[row]) == "net" else None
        rounds = own.get("rounds")
        rows.append(
            area
            and CampaignRow(
                area,
                dates[row],
                presets[row],
                own.get("coverage"),
                nets,
                own.get("resistance"),
                None if rounds is None else int(rounds),
                f"{table.source}, row {table.row_numbers[row]}",
            )
        )
    return rows, places


def _number_columns(table: Table) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for column, name in enumerate(table.names):
        cells = [cell for cell in table.sample(column) if not is_mark(cell)]
        quantity = next((x for x, known in _NUMBERS.items() if words.has(name, known)), None)
        if quantity is None and fold(name) in ("number", "count", "total"):
            quantity = "nets"
        # Under "nets", words are their types.
        worded = quantity == "nets" and share(cells, lambda cell: cell[0].isalpha()) > 0.5
        if quantity and cells and not worded and not _kind_of_time(name):
            found.setdefault(quantity, []).append(column)
    chosen = {}
    for quantity, columns in found.items():
        done = [c for c in columns if not words.has(table.names[c], _NOT_DONE)] or [
            c for c in columns if not words.has(table.names[c], _set("cost price per"))
        ]
        if len(done) > 1:
            raise table.error(
                f"the {quantity} could be in {listed(map(table.title, done))}. Keep one of these "
                "columns, and give each product a row of its own."
            )
        chosen |= dict.fromkeys([quantity] * len(done), *done)
    return chosen


def _kind_of_time(heading: str) -> str | None:
    """Also for a heading with other words, such as "Month of distribution"."""
    kinds: tuple[words.TimeName, ...] = ("month", "quarter", "year")
    if named := words.time_name(heading):
        return named
    if words.has(heading, _set("date when start")):
        return "date"
    return next((kind for kind in kinds if kind in words.words(heading)), None)


def _time_columns(table: Table, taken: set[int]) -> dict[str, int]:
    """By what they hold: "whole" dates, or a "year" with its "month", "quarter" or "day"."""
    free = [c for c in range(len(table.names)) if c not in taken and table.sample(c)]
    free = [column for column in free if not words.is_bookkeeping(table.names[column])]
    free.sort(key=lambda c: words.has(table.names[c], words.ENDING | _NOT_DONE))
    found: dict[str, int] = {}
    for column in free:
        if (kind := _kind_of_time(table.names[column])) and kind != "week":
            found.setdefault("whole" if kind in ("date", "period") else kind, column)
    dated = [column for column in free if share(table.sample(column), _spells_date) > 0.6]
    if not (found := found or dict.fromkeys(["whole"] * bool(dated), *dated[:1])):
        names = listed(map(table.title, range(len(table.names))), 12)
        raise table.error(f"it needs a column 'date', or 'year' and 'month'. It has {names}.")
    return found


def _spells_date(cell: str) -> bool:
    return bool(year_in(cell) and len(cell) == 4 if is_number(cell) else stamp_of(cell))


def _what_columns(table: Table, free: list[int], nets: int | None) -> list[int]:
    def names_one(cell: str) -> bool:
        return bool(products_in(cell) or kinds_in(cell))

    found = [
        column
        for column in free
        if share(cells := table.sample(column), is_number) < 0.5
        and not words.mentions_place(table.names[column])
        and (words.has(table.names[column], _WHAT | _NETS) or share(cells, names_one) > 0.5)
    ]
    if not found and nets is not None and kinds_in(table.names[nets]):
        table.note(f"It names no product, so {table.title(nets)} were taken for pyrethroid_net.")
        return [table.add_column("preset", np.zeros(len(table.body), np.int64), ["pyrethroid_net"])]
    if not found:
        raise table.error(f"it needs a column 'intervention' with what was given. {CHOICES}")
    return found


def _drop_totals(table: Table, needed: list[int]) -> None:
    """A row of totals lacks a date or a product, which a national campaign has."""
    given = [column for column in needed if table.column_numbers[column]]
    totals = np.array(
        [
            any(words.total_of(cell) is not None and "total" in fold(cell) for cell in cells)
            and not all(cells[column] and words.total_of(cells[column]) is None for column in given)
            for cells in table.texts[table.body].tolist()
        ]
    )
    if totals.any() and not totals.all():
        table.mention(f"Skipped the totals in {table.rows_named(np.flatnonzero(totals))}.")
        table.keep_rows(np.flatnonzero(~totals))


def _dates(table: Table, columns: dict[str, int]) -> list[datetime.date]:
    stamps, texts, where = [], [], []
    for row in range(len(table.body)):
        cells = {kind: x for kind, c in columns.items() if not is_mark(x := table.cell(row, c))}
        finest = next((x for x in ("whole", "month", "quarter", "year") if x in cells), None)
        column = columns[finest] if finest else next(iter(columns.values()))
        if finest is None:
            raise table.error("it has no date. Give at least the year.", row, column)
        if (stamp := _stamp(cells, finest)) is None:
            raise table.error(
                f"{quoted(cells[finest])} is not a date with a year. Write it as 2018-11-15, "
                "2018-11, Nov 2018 or 2018.",
                row,
                column,
            )
        stamps.append(stamp)
        texts.append(cells[finest])
        where.append((row, column))
    return list(
        days_of(Written(table, stamps, texts, "date", where.__getitem__), "campaign").tolist()
    )


def _stamp(cells: dict[str, str], finest: str) -> Stamp | None:
    text = cells[finest]
    # Of a span of months, such as "Jul-Oct 2021", the first.
    first = re.sub(r"^([^\W\d]+)\.? ?(?:[-–/]| to ) ?[^\W\d]{3,}\.?", r"\1", text)
    for spelling in (first, text):
        stamp = year_in(spelling) if finest == "year" else None
        if (stamp := stamp or stamp_of(spelling)) and stamp.year:
            return stamp
        parts = {kind: cell for kind, cell in cells.items() if kind != "whole"}
        if stamp := composed(parts | {"month" if finest == "whole" else finest: spelling}):
            return stamp
    return None


def _presets(table: Table, columns: list[int]) -> list[str]:
    which, firsts = table.combinations(columns, np.arange(len(table.body)))
    presets, taken = [], {}
    for row in firsts.tolist():
        cells = {c: x for c in columns if not is_mark(x := table.cell(row, c))}
        presets.append(_preset(table, row, cells or {columns[0]: ""}))
        if (written := " ".join(cells.values())) != presets[-1]:
            taken[fold(written)] = f"{quoted(written)} for {presets[-1]}"
    if taken:
        table.note(f"Took {listed(taken.values(), 30)}.")
    return [presets[at] for at in which]


def _preset(table: Table, row: int, cells: dict[int, str]) -> str:
    products = products_in(*cells.values())
    usual = [preset for cell in cells.values() for preset in kinds_in(cell)]
    unknown = [c for c, cell in cells.items() if not (products_in(cell) or kinds_in(cell))]
    # "Mass campaign" may stand beside "ITN", but an unknown product must not pass for the usual.
    wrong = [
        column
        for column in unknown
        if not usual or words.has(name := table.names[column], _PRODUCT) or kinds_in(name)
    ]
    if wrong and not products:
        cell = cells[wrong[-1]]
        problem = f"{quoted(cell)} is not known." if cell else "it does not say what was given."
        raise table.error(f"{problem} {CHOICES}", row, wrong[-1])
    if len(set(map(kind_of, products + usual))) > 1:
        raise table.error(
            f"{quoted(' '.join(cells.values()))} names several interventions, or a product of "
            f"another kind. Give each its own row. {CHOICES}",
            row,
        )
    return (products or usual)[0]


def _numbers(table: Table, column: int, quantity: str) -> list[float | None]:
    rows = np.arange(len(table.body))
    is_share = quantity in ("coverage", "resistance")
    numbers = numbers_in(table, rows, np.full(len(rows), column), whole=not is_share)
    values = numbers.values

    def refuse(wrong: Flags, problem: str) -> None:
        for row in np.flatnonzero(wrong)[:1].tolist():
            raise table.error(f"{quoted(table.cell(row, column))} {problem}", row, column)

    refuse(numbers.unreadable, "is not a number. Correct it, or leave it blank.")
    refuse(values < 0, "is negative. Correct it, or leave it blank.")
    if quantity == "rounds":
        wrong = (values < 1) | (values > _MOST_ROUNDS) | (values % 1 > 0)
        refuse(wrong, f"is not a number of monthly rounds, from 1 to {_MOST_ROUNDS}.")
    if is_share:
        signed = np.array([table.cell(row, column).endswith("%") for row in rows.tolist()])
        percent = signed | (values > _OVER_TARGET)
        if percent[~signed].any():
            refuse(~percent & (values > 0), "is a share among percentages. Write one kind.")
        values = np.where(percent, values / 100, values)
        most = _OVER_TARGET if quantity == "coverage" else 1
        refuse(values > most, "is more than 100%. Write a share or a percentage.")
        if (values > 1).any():
            table.warn("Coverage of over 100% was taken as 100%.")
        values = values.clip(max=1)
    return [None if np.isnan(value) else value for value in values.tolist()]
