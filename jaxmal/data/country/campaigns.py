"""Campaigns as single rounds in single districts."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmal.data.country.campaign_rows import CampaignRow, campaign_rows
from jaxmal.data.country.inputs import PastCampaign
from jaxmal.data.country.products import Kind, kind_of
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Rank
from jaxmal.data.side_tables.gazetteer import Gazetteer
from jaxmal.data.side_tables.joins import Joiner
from jaxmal.data.side_tables.populations import Residents
from jaxmal.data.text import counted, listed, quoted

_USUAL_SMC_ROUNDS = 4
# Rows of one kind and district are one round if they lie within so many days of the first.
_SAME_ROUND: dict[Kind, int] = {"net": 125, "spray": 65}
_OTHERWISE = 14
# A region's nets that are this near the sum of its districts' are their total.
_NEAR_TOTAL = 0.02
_MOST_OF_TOTAL = 0.8
_MOST_YEARS_BEFORE, _MOST_YEARS_AFTER = 30, 6
# Nets for each person, in the largest round of all. A campaign gives about 0.55.
_FEWEST_NETS, _MOST_NETS = 0.005, 3


def campaigns_in(path: Path, joiner: Joiner, people: Residents) -> list[PastCampaign]:
    gazetteer = joiner.gazetteer
    table = joiner.table(path, gazetteer.known())
    stated, places = campaign_rows(table, joiner)
    lost = Counter(x for x, area in zip(places.names, places.areas, strict=True) if area is None)
    consequence = "It is no district or region, which leaves out {} of campaigns."
    places.list_unmatched(
        table,
        "campaigns",
        {x: consequence.format(counted(n, "row")) for x, n in lost.items()},
        joiner,
    )
    rows = _without_totals(table, _once_each(table, stated))
    everywhere = dict.fromkeys(x.place.rpartition(", ")[2] for x in rows if not x.area.name)
    if everywhere and places.columns:
        table.warn(
            f"A blank place was taken for every district ({listed(everywhere)}). If it "
            "is that of the row above, write it in."
        )
    _note_parts(table, rows, people)
    assert people.by_district is not None
    sizes = dict(zip(gazetteer.districts, np.nan_to_num(people.by_district[:, -1]), strict=True))
    alike: dict[tuple[str, Kind], list[CampaignRow]] = defaultdict(list)
    for row in rows:
        for district, own in _by_district(row, sizes):
            alike[district, kind_of(row.preset)] += _monthly(own, own.rounds or 1)

    found, merged, assumed = [], set(), set()
    for (district, kind), own_rows in alike.items():
        rounds = _rounds(own_rows, _SAME_ROUND.get(kind, _OTHERWISE))
        in_year = Counter(each[0].date.year for each in rounds)
        for each in rounds:
            row = _merged(each, people)
            merged |= {district} if len(each) > 1 else set()
            lone = kind == "smc" and row.rounds is None and in_year[each[0].date.year] == 1
            assumed |= {district} if lone else set()
            found += [
                PastCampaign(
                    district, x.date, x.preset, x.coverage, x.nets, x.resistance, x.place, x.product
                )
                for x in _monthly(row, _USUAL_SMC_ROUNDS if lone else 1)
            ]
    _note(table, found, merged, assumed, gazetteer)
    _note_slips(table, found, sizes, joiner)
    distinct = {(x.district, x.date, kind_of(x.preset)): x for x in reversed(found)}
    return [distinct[key] for key in sorted(distinct)]


def _note_slips(
    table: Table, found: list[PastCampaign], sizes: dict[str, float], joiner: Joiner
) -> None:
    """Name a date far from the counts, and numbers of nets that cannot be right."""
    ends = joiner.cases.calendar.end(joiner.cases.periods[[0, -1]]).tolist()
    for each in found:
        if (
            not ends[0].year - _MOST_YEARS_BEFORE
            <= each.date.year
            <= ends[1].year + _MOST_YEARS_AFTER
        ):
            row = each.place.rpartition(", ")[2]
            table.slip("date", f"{each.date.year} ({row}) is far from the counts. Correct it.")
    rates = {x: x.nets / sizes[x.district] for x in found if x.nets and sizes[x.district]}
    most = max(rates, key=rates.__getitem__, default=None)
    if most and not _FEWEST_NETS <= rates[most] <= _MOST_NETS:
        table.slip(
            "nets",
            f"{most.district} has {most.nets:,.0f} nets for {sizes[most.district]:,.0f} people "
            f"({most.place.rpartition(', ')[2]}). Correct it, or put its unit in the heading.",
        )


def _once_each(table: Table, rows: list[CampaignRow]) -> list[CampaignRow]:
    """Without rows that were pasted twice."""
    distinct = {row._replace(place=""): row for row in reversed(rows)}
    if repeats := len(rows) - len(distinct):
        table.warn(f"{counted(repeats, 'repeated row')} counted only once.")
    return list(distinct.values())[::-1]


def _without_totals(table: Table, rows: list[CampaignRow]) -> list[CampaignRow]:
    """An area's nets are not handed out again if the rows of its parts add up to about as many.

    A row with no place is always a total, or a remark, if most districts have their own nets then.
    """
    by_district = defaultdict(list)
    for row in (row for row in rows if row.nets):
        by_district[row.area.districts[0]].append(row)

    def is_total(whole: CampaignRow) -> bool:
        sums: dict[tuple[str, str], list[float]] = defaultdict(list)
        for row in (row for name in whole.area.districts for row in by_district[name]):
            smaller = (
                len(row.area.districts) < len(whole.area.districts) or row.area.extent == "part"
            )
            if (
                smaller
                and row.area.extent != whole.area.extent
                and abs((row.date - whole.date).days) <= _SAME_ROUND["net"]
            ):
                sums[row.area.extent, "all"].append(row.nets or 0)
                sums[row.area.extent, "alike"] += [row.nets or 0] * (row.preset == whole.preset)
        # Some of a region's districts may be unmatched, so their sum may fall short.
        least = 1 - _NEAR_TOTAL if whole.area.extent == "district" else _MOST_OF_TOTAL
        shares = [sum(own) / (whole.nets or 1) for own in sums.values() if len(own) > 1]
        remark = not whole.area.name and 2 * len(sums["district", "all"]) > len(
            whole.area.districts
        )
        return remark or any(least <= share <= 1 + _NEAR_TOTAL for share in shares)

    totals = {row for row in rows if row.nets and is_total(row)}
    if totals:
        names = listed(sorted({row.area.name or row.place.rpartition(", ")[2] for row in totals}))
        table.warn(f"Left out the nets of {names}, as the sum of other rows.")
    return [row for row in rows if row not in totals]


def _note_parts(table: Table, rows: list[CampaignRow], people: Residents) -> None:
    whole = [
        quoted(row.area.name)
        for row in rows
        if row.area.extent == "part" and not row.nets
        if row.coverage is None or row.area.name not in people.of_part
    ]
    if whole:
        table.warn(
            f"Rows for {listed(dict.fromkeys(whole), 4)} were taken for their whole districts. For "
            "less, give the district and the share of all its people who were covered."
        )


def _by_district(row: CampaignRow, sizes: dict[str, float]) -> Iterator[tuple[str, CampaignRow]]:
    """Nets are shared by population. A district that has none is not told how many it got."""
    total = sum(sizes[district] for district in row.area.districts)
    for district in row.area.districts:
        if row.nets is None or len(row.area.districts) == 1:
            yield district, row
        else:
            nets = float(row.nets * sizes[district] / total) if sizes[district] else None
            yield district, row._replace(nets=nets)


def _monthly(row: CampaignRow, rounds: int) -> list[CampaignRow]:
    """Only drugs are given month after month."""
    months = range(rounds if kind_of(row.preset) in ("smc", "mda") else 1)
    return [row._replace(date=_later(row.date, month)) for month in months]


def _later(date: datetime.date, months: int) -> datetime.date:
    return (pd.Timestamp(date) + pd.DateOffset(months=months)).date() if months else date


def _rounds(rows: list[CampaignRow], days: int) -> list[list[CampaignRow]]:
    rounds: list[list[CampaignRow]] = []
    for row in sorted(rows, key=lambda row: row.date):
        if not rounds or (row.date - rounds[-1][0].date).days > days:
            rounds.append([])
        rounds[-1].append(row)
    return rounds


def _merged(rows: list[CampaignRow], people: Residents) -> CampaignRow:
    """Nets add up. Where some are not counted, a district's own rows overrule its region's."""
    if not all(row.nets for row in rows):
        narrowest = min(len(row.area.districts) for row in rows)
        if any(x.area.extent != "part" for x in rows if len(x.area.districts) == narrowest):
            rows = [row for row in rows if len(row.area.districts) == narrowest]
    counted_all = all(row.nets for row in rows)
    weights = [row.nets or 0 if counted_all else _share(row, people) for row in rows]
    pairs = list(zip(rows, weights, strict=True))
    preset = max((x.preset for x in rows), key=lambda p: sum(w for x, w in pairs if x.preset == p))
    pairs = [(x, w) for x, w in pairs if x.preset == preset]
    # Rows that name no product say nothing against those that do.
    named = [x.product for x, _ in pairs if x.product]
    product = max(named, key=lambda p: sum(w for x, w in pairs if x.product == p), default="")
    main = max(pairs, key=lambda pair: pair[1])[0]
    return main._replace(
        product=product,
        nets=sum(weights) if counted_all else None,
        coverage=_coverage(rows, people),
        resistance=next((x.resistance for x in (main, *rows) if x.resistance is not None), None),
        rounds=next((row.rounds for row in rows if row.rounds), None),
    )


def _share(row: CampaignRow, people: Residents) -> float:
    return people.of_part.get(row.area.name, 1.0) if row.area.extent == "part" else 1.0


def _coverage(rows: list[CampaignRow], people: Residents) -> float | None:
    """Of the whole district, to which a part gives only its share of the people."""
    stated = [(row, row.coverage) for row in rows if row.coverage is not None]
    if not stated or (len(stated) < len(rows) and all(row.nets for row in rows)):
        return None
    parts = {row.area.name: own for row, own in stated if row.area.name in people.of_part}
    others = [own for row, own in stated if row.area.name not in parts]
    within = sum(people.of_part[name] * own for name, own in parts.items())
    rest = max(1 - sum(people.of_part[name] for name in parts), 0)
    return float(min(within + rest * np.mean(others or [0]), 1))


def _note(
    table: Table,
    found: list[PastCampaign],
    merged: set[str],
    assumed: set[str],
    gazetteer: Gazetteer,
) -> None:
    reached = {campaign.district for campaign in found}
    table.note(
        f"Read {counted(len(found), 'round')} in {counted(len(reached), 'district')}.", Rank.JOINED
    )
    if merged:
        table.note(
            "Rows of one kind that are close in time were merged into one round, of the commonest "
            f"product, in {listed(sorted(merged))}."
        )
    if assumed:
        table.note(
            f"A year's only row of SMC was taken for {_USUAL_SMC_ROUNDS} monthly rounds in "
            f"{listed(sorted(assumed))}. A column 'rounds' gives another number."
        )
    if none := [name for name in gazetteer.districts if name not in reached]:
        table.warn(f"No campaign in {counted(len(none), 'district')}: {listed(none)}.")
