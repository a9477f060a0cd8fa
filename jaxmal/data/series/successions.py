"""Join up the counts of districts that were split, merged or renamed."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal.data.files.table import Table
from jaxmal.data.names import UNMATCHED, positions
from jaxmal.data.tables.records import Records


class Succession(NamedTuple):
    """A change of districts: those `after` took over from those `before`, from `period` on."""

    before: list[str]
    after: list[str]
    period: int

    @property
    def name(self) -> str:
        """The joined place's name: the parent of a split, or else the district that results."""
        return self.after[0] if len(self.after) == 1 else self.before[0]


def find_successions(table: Table, records: Records, places: list[str]) -> list[Succession]:
    """Find the places that share a row of the file of places and whose counts follow each other."""
    counted = records[records.value > 0]
    spans = pd.Series(counted.stamp).groupby(counted.place).agg(["min", "max"])
    first, last = spans["min"].to_dict(), spans["max"].to_dict()
    columns = [positions(table.texts[cells].tolist(), places) for cells in table.body.T]
    linked: dict[tuple[int, bool], set[int]] = {}
    for one, other in combinations(
        (column for column in columns if (column != UNMATCHED).any()), 2
    ):
        for pair in set(zip(one.tolist(), other.tolist(), strict=True)):
            if pair[0] != pair[1] and set(pair) <= first.keys():
                old, new = sorted(pair, key=first.__getitem__)
                linked.setdefault((old, True), set()).add(new)
                linked.setdefault((new, False), set()).add(old)
    successions: list[Succession] = []
    for (whole, is_old), others in sorted(linked.items(), key=lambda item: -len(item[1])):
        before, after = ([whole], sorted(others)) if is_old else (sorted(others), [whole])
        names = [[places[place] for place in side] for side in (before, after)]
        start = min(first[place] for place in after)
        taken = {name for earlier in successions for name in earlier.before + earlier.after}
        if max(last[place] for place in before) < start and taken.isdisjoint(names[0] + names[1]):
            successions.append(Succession(names[0], names[1], start))
    return successions


def merge_successions(
    records: Records, places: list[str], successions: list[Succession]
) -> Records:
    """Return the records with each succession as one place, missing where a member's count is."""
    for succession in successions:
        before, after = (
            np.isin(places, side)[records.place] for side in (succession.before, succession.after)
        )
        if succession.name not in places:
            continue
        current = np.where(records.stamp < succession.period, before, after)
        members_records = records[current]
        keys = pd.DataFrame(
            {
                name: getattr(members_records, name)
                for name in ("part", "measure", "pagume", "stamp", "place")
            }
        )
        keys["later"] = members_records.stamp >= succession.period
        keys["value"] = members_records.value
        members = keys.groupby(["part", "measure", "later"])["place"].transform("nunique")
        # A row that is given twice is added up with neither its copy nor the other members.
        keys["copy"] = keys.groupby(["part", "measure", "pagume", "stamp", "place"]).cumcount()
        cells = keys.groupby(["part", "measure", "pagume", "stamp", "copy"])["value"]
        members_records.value = (
            cells.transform("sum").where(cells.transform("count") == members).to_numpy()
        )
        members_records.place[:] = places.index(succession.name)
        value = records.value.copy()
        place = records.place.copy()
        value[current] = members_records.value
        place[current] = members_records.place
        stays = ~(before | after)
        stays[current] = (cells.cumcount() == 0) | members_records.unreadable
        records = replace(records, value=value, place=place)[stays]
    return records
