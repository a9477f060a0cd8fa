"""A table of campaigns as its rows state them: where, when, what and how much."""

import datetime
from itertools import compress
from typing import NamedTuple

import numpy as np

from jaxmal.data import words
from jaxmal.data.arrays import Dates, Flags, Floats, Integers
from jaxmal.data.country.campaign_columns import (
    NO,
    PRODUCT,
    YES,
    Group,
    amounts_in,
    answers_in,
    columns_in,
    groups_in,
)
from jaxmal.data.country.products import (
    CHOICES,
    is_negated,
    kind_of,
    kinds_in,
    presets_in,
    product_named,
    products_in,
)
from jaxmal.data.files.table import Table
from jaxmal.data.side_tables.gazetteer import Area
from jaxmal.data.side_tables.joins import Joiner
from jaxmal.data.side_tables.row_areas import RowAreas, row_areas
from jaxmal.data.side_tables.row_dates import NOT_DONE, drop_totals, row_dates, time_columns
from jaxmal.data.tables.columns import is_numeric
from jaxmal.data.tables.numerals import is_mark
from jaxmal.data.text import fold, listed, quoted

_ROLES = ("coverage", "nets", "rounds", "count", "resistance")
# These go on until a row with a coverage of 0 ends them.
_LASTING = ("treatment", "larviciding", "vaccine", "pmc")


class CampaignRow(NamedTuple):
    area: Area
    date: datetime.date
    preset: str
    coverage: float | None
    nets: float | None
    resistance: float | None
    rounds: int | None
    place: str
    product: str


def campaign_rows(table: Table, joiner: Joiner) -> tuple[list[CampaignRow], RowAreas]:
    """The rounds in the rows whose places are known, and the place of every row."""
    columns = columns_in(table)
    for role in ("time", "product"):
        if (needed := [x.at for x in columns if x.role == role]) or role == "time":
            drop_totals(table, needed)
    groups, taken = groups_in(table, columns), {x.at for x in columns}
    free = [
        c for c, name in enumerate(table.names) if c not in taken and not words.is_bookkeeping(name)
    ]
    places = row_areas(table, joiner.gazetteer, free)
    places.check_one_country(table)
    free = [column for column in free if column not in places.columns]
    reader = _Reader(table, places, free, joiner.cases.calendar.end(joiner.cases.periods[-1]))
    found = [row for group in groups for row in reader.rounds_in(group)]
    if reader.spelled:
        table.note(f"Took {listed(reader.spelled.values(), 30)}.")
    if none := sorted(set(range(len(table.body))) - reader.with_rounds):
        table.warn(f"Left out {table.rows_named(none)}, where nothing was given.")
    unused = [
        c
        for c in sorted([*free, *taken])
        if not all(x == "0" or is_mark(x) for x in table.texts[table.body[~reader.used[:, c], c]])
    ]
    if numbers := [
        c for c in unused if is_numeric(table, c) and (c or not words.is_row_number(table.names[c]))
    ]:
        table.warn(f"Numbers under {listed(map(table.title, numbers), 12)} were not used.")
    if others := [column for column in unused if column not in numbers]:
        table.mention(f"Not used: {listed(map(table.title, others), 12)}.")
    return found, places


class _Reader:
    """Reads each group of columns, and keeps track of the cells that were used."""

    def __init__(self, table: Table, places: RowAreas, free: list[int], last_day: Dates) -> None:
        self.table, self.places, self.free, self.last_day = table, places, free, last_day
        self.used = np.zeros(table.body.shape, bool)
        self.with_rounds: set[int] = set()
        # How each product was written, with its preset.
        self.spelled: dict[str, str] = {}

    def rounds_in(self, group: Group) -> list[CampaignRow]:
        table, (presets, products) = self.table, self._presets(group)
        kinds = np.array([kind_of(preset) if preset else "" for preset in presets])
        numbers = np.array([self._numbers(group, role, kinds) for role in _ROLES])
        given = self._given(group, numbers[:-1])
        begun = set(compress(self.places.areas, given))
        ends = (numbers[0] == 0) & np.isin(kinds, _LASTING)
        ends &= [area in begun or not group.optional for area in self.places.areas]
        if not len(rows := np.flatnonzero((given | ends) & (kinds != ""))):
            return []
        dates, ahead = self._dates(group, rows), np.zeros(len(kinds), bool)
        ahead[rows] = dates > self.last_day
        answers = [answers_in(table, x.at, ahead) for x in group.columns if x.role == "done"]
        found = []
        for row, date in zip(rows.tolist(), dates.tolist(), strict=True):
            if not all(done[row] for done in answers):
                continue
            self.with_rounds.add(row)
            coverage, nets, rounds, _, resistance = (
                None if x != x else x for x in numbers[:, row].tolist()
            )
            place = f"{table.source}, row {table.row_numbers[row]}"
            if area := self.places.areas[row]:
                stated = coverage, nets, resistance, int(rounds) if rounds else None
                area = area if self.places.names[row] else area._replace(name="")
                found.append(CampaignRow(area, date, presets[row], *stated, place, products[row]))
        return found

    def _given(self, group: Group, amounts: Floats) -> Flags:
        """The rows with an amount over 0, and those with none that name a round in another way."""
        table, blank = self.table, np.asarray(np.isnan(amounts).all(axis=0))
        own = [x for x in group.columns if (x.year if group.year else x.preset)]
        # A row with neither a date nor an amount is a heading, such as the name of a region.
        dated = table.body[:, [x.at for x in group.columns if x.role == "time"]].any(axis=1)
        named = (dated | blank.all() | (not group.preset)) & (
            not (group.optional or (group.preset and own))
        )
        for column in group.columns:
            if column.role == "done":
                self.used[:, column.at] = True
                named |= answers_in(table, column.at, np.ones(len(blank), bool))
            elif column in own and column.role in ("product", "time"):
                named |= ~np.array(list(map(is_mark, table.cells(column.at))))
        if not group.optional and all(x.role != "done" for x in group.columns):
            for row in np.flatnonzero(blank & ~named & dated)[:1].tolist():
                raise table.error(f"it does not say what was given. {CHOICES}", row)
        # A usual number of rounds may stand beside a coverage of 0.
        some = (amounts > 0).any(axis=0) & ((amounts[0] != 0) | (amounts[1] > 0))
        return np.asarray(some | (blank & named))

    def _dates(self, group: Group, rows: Integers) -> Dates:
        table = self.table
        dated = sorted((x for x in group.columns if x.role == "time"), key=lambda x: not x.preset)
        columns = time_columns(table, [x.at for x in dated] or self.free)
        # Years may stand under the bare name of a product.
        columns = columns or ({"year": dated[0].at} if dated else {})
        self.used[:, list(columns.values())] = True
        year = group.year if group.optional or not {"whole", "year"} & columns.keys() else None
        return row_dates(table, columns, "campaign", rows, year)[0]

    def _numbers(self, group: Group, role: str, kinds: np.ndarray) -> Floats:
        """Each row's, from the one column that is about its kind of intervention."""
        table, values = self.table, np.full(len(kinds), np.nan)
        for kind in set(kinds.tolist()) - {""} if role != "nets" else {"net"} & set(kinds.tolist()):
            own = [
                x
                for x in group.columns
                if x.role == role and (not x.preset or kind_of(x.preset) == kind)
            ]
            own = [x for x in own if not words.has(table.names[x.at], NOT_DONE)] or own
            own = [x for x in own if x.year] or own
            own = [x for x in own if x.preset] or own
            adds_up = role == "count" or (
                role == "nets"
                and all(x.outright for x in own)
                and len({x.preset for x in own}) == 1
                and not any(words.total_of(table.names[x.at]) is not None for x in own)
            )
            if len(own) > 1 and not adds_up:
                raise table.error(
                    f"the {role} could be in {listed(table.title(x.at) for x in own)}. Keep one of "
                    "these columns, and give each product a row of its own."
                )
            for column in own:
                rows, read = kinds == kind, amounts_in(table, column)
                values[rows] = np.where(np.isnan(values), read, values + np.nan_to_num(read))[rows]
                self.used[rows, column.at] |= role != "count"
        return values

    def _presets(self, group: Group) -> tuple[list[str], list[str]]:
        """Each row's preset, which is "" if its cells say that it gave nothing, and its product."""
        table, columns = self.table, [x.at for x in group.columns if x.role == "product"]
        self.used[:, columns] = True
        which, firsts = table.combinations(columns, np.arange(len(table.body)))
        presets, products = [], []
        for row in firsts.tolist():
            cells = {
                c: x
                for c in columns
                if (not is_mark(x := table.cell(row, c)) or fold(x) in NO) and fold(x) not in YES
            }
            if not cells and (group.preset or group.optional):
                presets.append(group.preset or "")
                products.append(group.product)
                continue
            presets.append(_preset(table, row, cells or {columns[0]: ""}, group.preset))
            headed = group.product if presets[-1] == group.preset else ""
            products.append(product_named(presets[-1], *cells.values()) or headed)
            if (written := " ".join(cells.values())) != presets[-1]:
                self.spelled[fold(written)] = f"{quoted(written)} for {presets[-1] or 'no round'}"
        if group.preset and not columns:
            headings = [table.title(x.at) for x in group.columns if x.preset]
            self.spelled |= {x: f"{x} for {group.preset}" for x in headings[:1]}
        return [presets[at] for at in which], [products[at] for at in which]


def _preset(table: Table, row: int, cells: dict[int, str], heading: str | None) -> str:
    products = products_in(*cells.values())
    usual = [preset for cell in cells.values() for preset in kinds_in(cell)]
    denied = [c for c, cell in cells.items() if fold(cell) in NO or is_negated(cell)]
    # "No IRS" overrules an insecticide beside it, but "no PBO" only says which nets were given.
    stopped = [c for c in denied if fold(cells[c]) not in NO and not presets_in(cells[c])]
    if (denied and not (products or usual)) or any("pbo" not in fold(cells[c]) for c in stopped):
        return ""
    usual += [heading] if heading else []
    unknown = [c for c, cell in cells.items() if c not in denied and not presets_in(cell)]
    # "Mass campaign" may stand beside "ITN", but an unknown product must not pass for the usual.
    wrong = [
        column
        for column in unknown
        if not usual or words.has(name := table.names[column], PRODUCT) or kinds_in(name)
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
