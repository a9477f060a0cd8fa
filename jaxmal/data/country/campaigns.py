"""Turn the rows of a table of campaigns into single rounds in single districts.

A round is one distribution or spraying of a preset, such as "pbo_net", whose kind is "net". A row's
`area` has the `extent` "nation", "region", "district" or "part" (of a district), and the
`districts` that it covers or lies in. A row's `place` is the file and the row, for messages.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say, translatable
from jaxmal.data.country.campaign_rows import CampaignRow, campaign_rows
from jaxmal.data.country.inputs import PastCampaign
from jaxmal.data.country.products import Kind, kind_of
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Rank
from jaxmal.data.side_tables.joins import Joiner
from jaxmal.data.side_tables.populations import Residents
from jaxmal.data.text import counted, listed, quoted

_USUAL_SMC_ROUNDS = 4
# Rows of one kind and district are one round if they lie within so many days of the first.
_SAME_ROUND: dict[Kind, int] = {"net": 125, "spray": 65}
_SAME_ROUND_OTHERWISE = 14
# An area's nets are a total if those of its parts add up to within this share of them. For a region
# or the nation, the parts may add up to as little as the second share.
_NEAR_TOTAL = 0.02
_MOST_OF_TOTAL = 0.8
_MOST_YEARS_BEFORE, _MOST_YEARS_AFTER = 30, 6
# Nets for each person, in the largest round of all. A campaign gives about 0.55.
_FEWEST_NETS, _MOST_NETS = 0.005, 3


def read_campaigns(path: Path, joiner: Joiner, people: Residents) -> list[PastCampaign]:
    """Read a table of campaigns, and return its rounds sorted by district and date.

    A region's row is shared among its districts, and rows that are close in time become one round.
    """
    gazetteer = joiner.gazetteer
    table = joiner.table(path, gazetteer.known())
    stated, places = campaign_rows(table, joiner)
    lost = Counter(
        name for name, area in zip(places.names, places.areas, strict=True) if area is None
    )
    consequence = translatable(
        "It is no district or region, which leaves out {rows:t} of campaigns."
    )
    places.list_unmatched(
        table,
        "campaigns",
        {name: say(consequence, rows=counted(count, "row")) for name, count in lost.items()},
        joiner,
    )
    rows = _without_totals(table, _without_repeats(table, stated))
    everywhere = dict.fromkeys(_row_named(row) for row in rows if not row.area.name)
    if everywhere and places.columns:
        table.warn(
            say(
                "A blank place was taken for every district ({names}). If it is that of the row "
                "above, write it in.",
                names=listed(everywhere),
            )
        )
    _note_parts(table, rows, people)
    assert people.by_district is not None
    sizes = dict(zip(gazetteer.districts, np.nan_to_num(people.by_district[:, -1]), strict=True))
    alike: dict[tuple[str, Kind], list[CampaignRow]] = defaultdict(list)
    for row in rows:
        for district, local in _by_district(row, sizes):
            alike[district, kind_of(row.preset)] += _monthly(local, local.rounds or 1)

    campaigns = []
    merged = set()
    assumed = set()
    for (district, kind), kind_rows in alike.items():
        rounds = _group_into_rounds(kind_rows, _SAME_ROUND.get(kind, _SAME_ROUND_OTHERWISE))
        in_year = Counter(same_round[0].date.year for same_round in rounds)
        for same_round in rounds:
            row = _merge_rows(same_round, people)
            if len(same_round) > 1:
                merged.add(district)
            lone = kind == "smc" and row.rounds is None and in_year[same_round[0].date.year] == 1
            if lone:
                assumed.add(district)
            campaigns += [
                PastCampaign(
                    district,
                    monthly.date,
                    monthly.preset,
                    monthly.coverage,
                    monthly.nets,
                    monthly.resistance,
                    monthly.place,
                    monthly.product,
                )
                for monthly in _monthly(row, _USUAL_SMC_ROUNDS if lone else 1)
            ]
    _note_summary(table, campaigns, merged, assumed, gazetteer.districts)
    _note_slips(table, campaigns, sizes, joiner)
    # The months of SMC that were assumed may fall on a listed round. The first on each date stays.
    distinct = {
        (campaign.district, campaign.date, kind_of(campaign.preset)): campaign
        for campaign in reversed(campaigns)
    }
    return [distinct[key] for key in sorted(distinct)]


def _row_named(campaign: CampaignRow | PastCampaign) -> str:
    """Return the row that a round was read from, as in "row 7"."""
    return campaign.place.rpartition(", ")[2]


def _note_slips(
    table: Table, campaigns: list[PastCampaign], sizes: dict[str, float], joiner: Joiner
) -> None:
    """Name a date far from the counts, and numbers of nets that cannot be right."""
    ends = joiner.cases.calendar.end(joiner.cases.periods[[0, -1]]).tolist()
    earliest = ends[0].year - _MOST_YEARS_BEFORE
    latest = ends[1].year + _MOST_YEARS_AFTER
    for campaign in campaigns:
        if not earliest <= campaign.date.year <= latest:
            table.slip(
                "date",
                say(
                    "{year:d} ({row:t}) is far from the counts. Correct it.",
                    year=campaign.date.year,
                    row=_row_named(campaign),
                ),
            )
    rates = {
        campaign: campaign.nets / sizes[campaign.district]
        for campaign in campaigns
        if campaign.nets and sizes[campaign.district]
    }
    most = max(rates, key=rates.__getitem__, default=None)
    if most and not _FEWEST_NETS <= rates[most] <= _MOST_NETS:
        table.slip(
            "nets",
            say(
                "{district} has {nets:,.0f} nets for {people:,.0f} people ({row:t}). Correct it, "
                "or put its unit in the heading.",
                district=most.district,
                nets=most.nets,
                people=sizes[most.district],
                row=_row_named(most),
            ),
        )


def _without_repeats(table: Table, rows: list[CampaignRow]) -> list[CampaignRow]:
    """Return the rows without those that were pasted twice."""
    distinct = {row._replace(place=""): row for row in reversed(rows)}
    if repeats := len(rows) - len(distinct):
        table.warn(say("{rows:t} counted only once.", rows=counted(repeats, "repeated row")))
    return list(distinct.values())[::-1]


def _without_totals(table: Table, rows: list[CampaignRow]) -> list[CampaignRow]:
    """Drop an area's nets if the rows of its parts add up to about as many.

    A row that names no area is dropped whatever its number, as a total or a remark, if most
    districts have rows of their own for that round.
    """
    by_district = defaultdict(list)
    for row in (row for row in rows if row.nets):
        by_district[row.area.districts[0]].append(row)

    def is_total(whole: CampaignRow) -> bool:
        """Return whether a row only sums up the rows of its area's parts."""
        # Each extent is summed apart, since a total may be of all nets or only of its own preset.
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
        shares = [sum(nets) / (whole.nets or 1) for nets in sums.values() if len(nets) > 1]
        remark = not whole.area.name and 2 * len(sums["district", "all"]) > len(
            whole.area.districts
        )
        return remark or any(least <= share <= 1 + _NEAR_TOTAL for share in shares)

    totals = {row for row in rows if row.nets and is_total(row)}
    if totals:
        names = listed(sorted({row.area.name or _row_named(row) for row in totals}))
        table.warn(say("Left out the nets of {names}, as the sum of other rows.", names=names))
    return [row for row in rows if row not in totals]


def _note_parts(table: Table, rows: list[CampaignRow], people: Residents) -> None:
    """Warn of rows for a part of a district that have to be applied to all of it."""
    whole = [
        quoted(row.area.name)
        for row in rows
        if row.area.extent == "part" and not row.nets
        if row.coverage is None or row.area.name not in people.of_part
    ]
    if whole:
        table.warn(
            say(
                "Rows for {names} were taken for their whole districts. For less, give the "
                "district and the share of all its people who were covered.",
                names=listed(dict.fromkeys(whole), 4),
            )
        )


def _by_district(row: CampaignRow, sizes: dict[str, float]) -> Iterator[tuple[str, CampaignRow]]:
    """Yield a row for each district of its area, with the nets shared by population.

    A district with no population is given no number of nets.
    """
    total = sum(sizes[district] for district in row.area.districts)
    for district in row.area.districts:
        if row.nets is None or len(row.area.districts) == 1:
            yield district, row
        else:
            nets = float(row.nets * sizes[district] / total) if sizes[district] else None
            yield district, row._replace(nets=nets)


def _monthly(row: CampaignRow, rounds: int) -> list[CampaignRow]:
    """Return a row repeated for `rounds` months if it gives SMC or MDA, and else just once."""
    if kind_of(row.preset) not in ("smc", "mda"):
        return [row]
    later = [(row.date + pd.DateOffset(months=month)).date() for month in range(1, rounds)]
    return [row._replace(date=date) for date in (row.date, *later)]


def _group_into_rounds(rows: list[CampaignRow], days: int) -> list[list[CampaignRow]]:
    """Group rows by date, so that each lies within `days` of the first of its group."""
    rounds: list[list[CampaignRow]] = []
    for row in sorted(rows, key=lambda row: row.date):
        if not rounds or (row.date - rounds[-1][0].date).days > days:
            rounds.append([])
        rounds[-1].append(row)
    return rounds


def _merge_rows(rows: list[CampaignRow], people: Residents) -> CampaignRow:
    """Merge the rows of one round into one, with the commonest preset and product.

    If some count no nets, only the narrowest areas' rows are kept, unless all those are for parts.
    The rows' nets add up and weigh them if all are counted. Otherwise their shares of people do.
    """
    if not all(row.nets for row in rows):
        narrowest = min(len(row.area.districts) for row in rows)
        if any(row.area.extent != "part" for row in rows if len(row.area.districts) == narrowest):
            rows = [row for row in rows if len(row.area.districts) == narrowest]
    counted_all = all(row.nets for row in rows)
    weights = [row.nets or 0 if counted_all else _share(row, people) for row in rows]
    pairs = list(zip(rows, weights, strict=True))
    preset = _heaviest([(row.preset, weight) for row, weight in pairs])
    pairs = [(row, weight) for row, weight in pairs if row.preset == preset]
    # Rows that name no product say nothing against those that do.
    product = _heaviest([(row.product, weight) for row, weight in pairs if row.product])
    main = max(pairs, key=lambda pair: pair[1])[0]
    return main._replace(
        product=product,
        nets=sum(weights) if counted_all else None,
        coverage=_coverage(rows, people),
        resistance=next(
            (row.resistance for row in (main, *rows) if row.resistance is not None), None
        ),
        rounds=next((row.rounds for row in rows if row.rounds), None),
    )


def _heaviest(pairs: list[tuple[str, float]]) -> str:
    """Return the name whose weights add up to the most, or "" if there is none."""
    totals = {name: sum(weight for other, weight in pairs if other == name) for name, _ in pairs}
    return max(totals, key=totals.__getitem__, default="")


def _share(row: CampaignRow, people: Residents) -> float:
    """Return the share of its district's people that a row's area holds, or 1 if it is unknown."""
    return people.of_part.get(row.area.name, 1.0) if row.area.extent == "part" else 1.0


def _coverage(rows: list[CampaignRow], people: Residents) -> float | None:
    """Return the coverage of the whole district, to which a part gives only its share of people.

    The rest of the people have the mean of the other rows, or 0. It is None if no row states a
    coverage, or if only some do and all count their nets, from which it can be worked out later.
    """
    stated = [(row, row.coverage) for row in rows if row.coverage is not None]
    if not stated or (len(stated) < len(rows) and all(row.nets for row in rows)):
        return None
    parts = {row.area.name: coverage for row, coverage in stated if row.area.name in people.of_part}
    others = [coverage for row, coverage in stated if row.area.name not in parts]
    within = sum(people.of_part[name] * coverage for name, coverage in parts.items())
    rest = max(1 - sum(people.of_part[name] for name in parts), 0)
    return float(min(within + rest * np.mean(others or [0]), 1))


def _note_summary(
    table: Table,
    campaigns: list[PastCampaign],
    merged: set[str],
    assumed: set[str],
    districts: list[str],
) -> None:
    """Note how many rounds were read, what was merged or assumed, and which districts have none."""
    reached = {campaign.district for campaign in campaigns}
    table.note(
        say(
            "Read {rounds:t} in {districts:t}.",
            rounds=counted(len(campaigns), "round"),
            districts=counted(len(reached), "district"),
        ),
        Rank.JOINED,
    )
    if merged:
        table.note(
            say(
                "Rows of one kind that are close in time were merged into one round, of the "
                "commonest product, in {names}.",
                names=listed(sorted(merged)),
            )
        )
    if assumed:
        table.note(
            say(
                "A year's only row of SMC was taken for {rounds:d} monthly rounds in {names}. A "
                "column 'rounds' gives another number.",
                rounds=_USUAL_SMC_ROUNDS,
                names=listed(sorted(assumed)),
            )
        )
    if none := [name for name in districts if name not in reached]:
        table.warn(
            say(
                "No campaign in {districts:t}: {names}.",
                districts=counted(len(none), "district"),
                names=listed(none),
            )
        )
