"""Read a table of campaigns as its rows state them: where, when, what and how much.

A round is one distribution or spraying. A preset is one of jaxmal's interventions, such as
"pbo_net", whose kind is "net". A `Group` of columns gives each row at most one round, and a table
has several if its headings name years or products. A group is `optional` if a row may leave it
empty, as under "IRS 2020" in a district that was not sprayed.

Each column has a role: "time", "product", "done" (whether the round took place), or one of the
numbers in `_ROLES`. A "count", such as of houses sprayed, shows only that there was a round.
"""

import datetime
from itertools import compress
from typing import NamedTuple

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Dates, Flags, Floats, Integers
from jaxmal.data.country.campaign_columns import (
    NO,
    PRODUCT,
    YES,
    Group,
    campaign_columns,
    column_groups,
    read_amounts,
    read_answers,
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
from jaxmal.data.side_tables.row_dates import (
    NOT_DONE,
    drop_totals,
    gives_year,
    row_dates,
    time_columns,
)
from jaxmal.data.tables.columns import is_numeric
from jaxmal.data.tables.numerals import is_missing_mark
from jaxmal.data.text import fold, listed, quoted

_ROLES = ("coverage", "nets", "rounds", "count", "resistance")
# These go on until a row with a coverage of 0 ends them.
_LASTING = ("treatment", "larviciding", "vaccine", "pmc")


class CampaignRow(NamedTuple):
    """One round as a row states it, for an area of any size.

    `nets` is the number handed out, and `rounds` is the number of monthly rounds, as of SMC.
    `place` is the file and the row, and `product` is the net's or spray's own name, if it is given.
    """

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
    """Return the rounds in the rows whose places are known, and the area of every row."""
    columns = campaign_columns(table)
    drop_totals(table, [column.at for column in columns if column.role == "time"])
    if products := [column.at for column in columns if column.role == "product"]:
        drop_totals(table, products)
    groups = column_groups(table, columns)
    taken = {column.at for column in columns}
    free = [
        c for c, name in enumerate(table.names) if c not in taken and not words.is_bookkeeping(name)
    ]
    places = row_areas(table, joiner.gazetteer, free)
    places.check_one_country(table)
    free = [column for column in free if column not in places.columns]
    reader = _Reader(table, places, free, joiner.cases.calendar.end(joiner.cases.periods[-1]))
    rounds = [row for group in groups for row in reader.rounds_in(group)]
    if reader.spelled:
        table.note(say("Took {readings:t}.", readings=listed(reader.spelled.values(), 30)))
    if none := sorted(set(range(len(table.body))) - reader.with_rounds):
        table.warn(say("Left out {rows:t}, where nothing was given.", rows=table.rows_named(none)))
    unused = [
        c
        for c in sorted([*free, *taken])
        if not all(
            cell == "0" or is_missing_mark(cell)
            for cell in table.texts[table.body[~reader.used[:, c], c]]
        )
    ]
    numbers = [
        c for c in unused if is_numeric(table, c) and (c or not words.is_row_number(table.names[c]))
    ]
    if numbers:
        table.warn(
            say(
                "Numbers under {columns:t} were not used.",
                columns=listed(map(table.title, numbers), 12),
            )
        )
    table.mention_unused(column for column in unused if column not in numbers)
    return rounds, places


class _Reader:
    """A reader of each group of columns, which keeps track of the cells that were used."""

    def __init__(self, table: Table, places: RowAreas, free: list[int], last_day: Dates) -> None:
        self.table, self.places, self.free, self.last_day = table, places, free, last_day
        self.used = np.zeros(table.body.shape, bool)
        self.with_rounds: set[int] = set()
        # How each product was written, with its preset.
        self.spelled: dict[str, str] = {}

    def rounds_in(self, group: Group) -> list[CampaignRow]:
        """Return the rounds that one group of columns gives, at most one for each row."""
        table = self.table
        presets, products = self._presets(group)
        kinds = np.array([kind_of(preset) if preset else "" for preset in presets])
        numbers = np.array([self._numbers(group, role, kinds) for role in _ROLES])
        given = self._has_round(group, numbers[:-1])
        begun = set(compress(self.places.areas, given))
        # A coverage of 0 ends what lasts. In an optional group it must have begun in that area.
        ends = (numbers[0] == 0) & np.isin(kinds, _LASTING)
        ends &= [area in begun or not group.optional for area in self.places.areas]
        rows = np.flatnonzero((given | ends) & (kinds != ""))
        if not len(rows):
            return []
        dates = self._dates(group, rows)
        # A round marked as planned counts only if its date is after the last of the cases.
        ahead = np.zeros(len(kinds), bool)
        ahead[rows] = dates > self.last_day
        answers = [read_answers(table, at, ahead) for at in group.with_role("done")]
        campaigns = []
        for row, date in zip(rows.tolist(), dates.tolist(), strict=True):
            if not all(done[row] for done in answers):
                continue
            self.with_rounds.add(row)
            coverage, nets, rounds, _, resistance = (
                None if np.isnan(value) else value for value in numbers[:, row].tolist()
            )
            place = f"{table.source}, row {table.row_numbers[row]}"
            if area := self.places.areas[row]:
                stated = coverage, nets, resistance, int(rounds) if rounds else None
                area = area if self.places.names[row] else area._replace(name="")
                campaigns.append(
                    CampaignRow(area, date, presets[row], *stated, place, products[row])
                )
        return campaigns

    def _has_round(self, group: Group, amounts: Floats) -> Flags:
        """Flag the rows with an amount over 0, and those with none that name a round otherwise.

        `amounts` has the coverage, the nets, the rounds and the count, each with an entry a row.
        A row with none is a round if it says "done", or has a product or a date in a column that is
        `specific`: headed by the group's year, or in a group with no year, by a preset. So is any
        row but a heading, unless the group is optional, or has both a preset and such a column.
        """
        table = self.table
        blank = np.asarray(np.isnan(amounts).all(axis=0))
        specific = [
            column for column in group.columns if (column.year if group.year else column.preset)
        ]
        # A row with neither a date nor an amount is a heading, such as the name of a region.
        dated = table.body[:, group.with_role("time")].any(axis=1)
        named = (dated | blank.all() | (not group.preset)) & (
            not (group.optional or (group.preset and specific))
        )
        for column in group.columns:
            if column.role == "done":
                self.used[:, column.at] = True
                named |= read_answers(table, column.at, np.ones(len(blank), bool))
            elif column in specific and column.role in ("product", "time"):
                named |= ~np.array(list(map(is_missing_mark, table.cells(column.at))))
        if not group.optional and not group.with_role("done"):
            for row in np.flatnonzero(blank & ~named & dated)[:1].tolist():
                raise table.error(f"it does not say what was given. {CHOICES}", row)
        # A usual number of rounds may stand beside a coverage of 0.
        some = (amounts > 0).any(axis=0) & ((amounts[0] != 0) | (amounts[1] > 0))
        return np.asarray(some | (blank & named))

    def _dates(self, group: Group, rows: Integers) -> Dates:
        """Return the first day of the round in each of these rows."""
        table = self.table
        dated = sorted(
            (column for column in group.columns if column.role == "time"),
            key=lambda column: not column.preset,
        )
        columns = time_columns(table, [column.at for column in dated] or self.free)
        # Years may stand under the bare name of a product.
        columns = columns or ({"year": dated[0].at} if dated else {})
        self.used[:, list(columns.values())] = True
        year = group.year if group.optional or not gives_year(columns) else None
        return row_dates(table, columns, "campaign", rows, year)[0]

    def _numbers(self, group: Group, role: str, kinds: np.ndarray) -> Floats:
        """Return each row's number for a role, from the column about its kind of intervention.

        Of several columns, what was done is preferred to what was planned, then a heading with a
        year, then one with a preset. Any that remain are refused, unless they are counts or the
        nets of one preset's products, which add up.
        """
        table = self.table
        values = np.full(len(kinds), np.nan)
        present = set(kinds.tolist()) - {""}
        for kind in present & {"net"} if role == "nets" else present:
            columns = [
                column
                for column in group.columns
                if column.role == role and (not column.preset or kind_of(column.preset) == kind)
            ]
            columns = [
                column for column in columns if not words.has(table.names[column.at], NOT_DONE)
            ] or columns
            columns = [column for column in columns if column.year] or columns
            columns = [column for column in columns if column.preset] or columns
            adds_up = role == "count" or (
                role == "nets"
                and all(column.names_product for column in columns)
                and len({column.preset for column in columns}) == 1
                and not any(
                    words.total_of(table.names[column.at]) is not None for column in columns
                )
            )
            if len(columns) > 1 and not adds_up:
                titles = listed(table.title(column.at) for column in columns)
                raise table.error(
                    f"the {role} could be in {titles}. Keep one of these columns, and give each "
                    "product a row of its own."
                )
            for column in columns:
                rows = kinds == kind
                read = read_amounts(table, column)
                values[rows] = np.where(np.isnan(values), read, values + np.nan_to_num(read))[rows]
                self.used[rows, column.at] |= role != "count"
        return values

    def _presets(self, group: Group) -> tuple[list[str], list[str]]:
        """Return each row's preset, which is "" if it gave nothing, and each row's product."""
        table = self.table
        columns = group.with_role("product")
        self.used[:, columns] = True
        which, firsts = table.combinations(columns, np.arange(len(table.body)))
        presets, products = [], []
        for row in firsts.tolist():
            cells = {}
            for at in columns:
                cell = table.cell(row, at)
                if (not is_missing_mark(cell) or fold(cell) in NO) and fold(cell) not in YES:
                    cells[at] = cell
            if not cells and (group.preset or group.optional):
                presets.append(group.preset or "")
                products.append(group.product)
                continue
            presets.append(_preset(table, row, cells or {columns[0]: ""}, group.preset))
            headed = group.product if presets[-1] == group.preset else ""
            products.append(product_named(presets[-1], *cells.values()) or headed)
            if (written := " ".join(cells.values())) != presets[-1]:
                self.spelled[fold(written)] = (
                    say("{name} for {preset}", name=quoted(written), preset=presets[-1])
                    if presets[-1]
                    else say("{name} for no round", name=quoted(written))
                )
        if group.preset and not columns:
            headings = [table.title(column.at) for column in group.columns if column.preset]
            self.spelled |= {
                title: say("{name} for {preset}", name=title, preset=group.preset)
                for title in headings[:1]
            }
        return [presets[at] for at in which], [products[at] for at in which]


def _preset(table: Table, row: int, cells: dict[int, str], heading: str | None) -> str:
    """Return the preset that a row's cells name, or "" if they say that nothing was given.

    `heading` is the preset that the headings name. Raises if the cells are unknown or disagree.
    """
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
