"""A table of campaigns as its rows state them: where, when, what and how much."""

import datetime
from typing import NamedTuple

import numpy as np

from jaxmal.data import words
from jaxmal.data.arrays import Flags
from jaxmal.data.country.gazetteer import Area, Gazetteer
from jaxmal.data.country.products import CHOICES, kind_of, kinds_in, products_in
from jaxmal.data.country.row_areas import RowAreas, row_areas
from jaxmal.data.country.row_dates import (
    NOT_DONE,
    drop_totals,
    kind_of_time,
    row_dates,
    time_columns,
)
from jaxmal.data.files.table import Table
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
_NOT_NETS = _set("cost price per population people persons households leftover % percent")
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
    rest = [c for c in range(len(table.names)) if c not in numeric.values()]
    time = time_columns(table, rest)
    rest = [
        column
        for column in rest
        if column not in time.values() and not words.is_bookkeeping(table.names[column])
    ]
    drop_totals(table, list(time.values()))
    what = _what_columns(table, rest, numeric.get("nets"))
    drop_totals(table, what)
    places = row_areas(table, gazetteer, [column for column in rest if column not in what])
    if unused := [c for c in rest if c not in what + places.columns and table.sample(c)]:
        table.mention(f"Not used: {listed(map(table.title, unused), 12)}.")
    dates, presets = row_dates(table, time, "campaign")[0].tolist(), _presets(table, what)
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
        other = kind_of_time(name) or (quantity == "nets" and words.has(name, _NOT_NETS))
        if quantity and cells and not (worded or other):
            found.setdefault(quantity, []).append(column)
    chosen = {}
    for quantity, columns in found.items():
        done = [c for c in columns if not words.has(table.names[c], NOT_DONE)] or columns
        if len(done) > 1:
            raise table.error(
                f"the {quantity} could be in {listed(map(table.title, done))}. Keep one of these "
                "columns, and give each product a row of its own."
            )
        chosen[quantity] = done[0]
    return chosen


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
    if not found and nets is not None and kinds_in(table.names[nets]) and table.body[:, nets].all():
        table.note(f"It names no product, so {table.title(nets)} were taken for pyrethroid_net.")
        return [table.add_column("preset", np.zeros(len(table.body), np.int64), ["pyrethroid_net"])]
    if not found:
        raise table.error(f"it needs a column 'intervention' with what was given. {CHOICES}")
    return found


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
