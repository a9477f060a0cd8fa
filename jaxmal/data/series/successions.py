"""Join up the counts of districts that were split, merged or renamed.

The old and the new names share a row of --places-file. The records are the cells of the cases,
each with its `place`, its period (`stamp`), and the `part` of the count that it is, such as a sex.
Its `measure` is its column or indicator, and `pagume` marks the last days of an Ethiopian year.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data.files.table import Table
from jaxmal.data.names import UNMATCHED, positions
from jaxmal.data.notes import Notes
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.series.districts import read_places_file
from jaxmal.data.tables.records import Records
from jaxmal.data.text import fold, listed, quoted


class Succession(NamedTuple):
    """A change of districts: those `after` took over from those `before`, from `period` on."""

    before: list[str]
    after: list[str]
    period: int

    @property
    def name(self) -> str:
        """The joined place's name: the parent of a split, or else the district that results."""
        return self.after[0] if len(self.after) == 1 else self.before[0]


def find_successions(
    table: Table, records: Records, names: list[str], calendar: Calendar
) -> list[Succession]:
    """Return the splits, mergers and renamings that the file of places shows, and note each."""
    places = read_places_file(table.options, Notes())
    successions = [] if places is None else _linked_places(places, records, names)
    for succession in successions:
        table.note(
            say(
                "{before} until {period:t}, and {after} from then on, were joined as {name}.",
                before=listed(succession.before),
                period=calendar.label(succession.period - 1),
                after=listed(succession.after),
                name=quoted(succession.name),
            )
        )
    return successions


def lists_only_successions(places: Table, successions: list[Succession]) -> bool:
    """Return whether the file of places lists nothing but districts that were split or merged."""
    members = {
        fold(name) for succession in successions for name in succession.before + succession.after
    }
    return all(members & set(map(fold, row)) for row in places.texts[places.body])


def _linked_places(table: Table, records: Records, places: list[str]) -> list[Succession]:
    """Find the places that share a row of the file of places and whose counts follow each other."""
    counted = records[records.value > 0]
    spans = pd.Series(counted.stamp).groupby(counted.place).agg(["min", "max"])
    first, last = spans["min"].to_dict(), spans["max"].to_dict()
    columns = [positions(table.texts[cells].tolist(), places) for cells in table.body.T]
    # For a place, and whether its counts began first, the places that share a row with it.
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
    # The largest sets come first, so that a split is not taken for the renaming of one part.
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
    """Return the records with each succession as one place, missing where a member's count is.

    The old districts are added up until the change, and the new ones from then on. Their other
    records are dropped. An unreadable cell among those that are added keeps its own record.
    """
    for succession in successions:
        if succession.name not in places:
            continue
        before, after = (
            np.isin(places, side)[records.place] for side in (succession.before, succession.after)
        )
        current = np.where(records.stamp < succession.period, before, after)
        key = ["part", "measure", "pagume", "stamp"]
        frame = pd.DataFrame(
            {name: getattr(records, name)[current] for name in (*key, "place", "value")}
        )
        frame["later"] = frame["stamp"] >= succession.period
        members = frame.groupby(["part", "measure", "later"])["place"].transform("nunique")
        # A row that is given twice is added up with neither its copy nor the other members.
        frame["copy"] = frame.groupby([*key, "place"]).cumcount()
        cells = frame.groupby([*key, "copy"])["value"]
        value, place = records.value.copy(), records.place.copy()
        value[current] = cells.transform("sum").where(cells.transform("count") == members)
        place[current] = places.index(succession.name)
        stays = ~(before | after)
        stays[current] = (cells.cumcount() == 0) | records.unreadable[current]
        records = replace(records, value=value, place=place)[stays]
    return records
