"""Mark the places that are sums of other places, though no label says so.

This module gathers the hints and reports the outcome, and `adding_up.py` does the search. A
record is one number of the table. A "unit" is a place at the finest level that the table has,
whatever it will be added up into: `summed_places` are the columns of such finer places. `first`
holds one record of each unit, by which to find its row. A layout has `column_places` if its places
are named in the header, so that the other cells of a row say nothing about them.
"""

from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxmal._core.sentences import say
from jaxmal.data import limits, words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.table import Table, first_of_each, number_combinations
from jaxmal.data.tables.adding_up import Hints, Verdict, subtotals_among
from jaxmal.data.tables.columns import is_own_output
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.places import NOWHERE
from jaxmal.data.tables.records import NEVER, MeltedMeasure, Records, is_counted
from jaxmal.data.text import counted, fold, listed, quoted

# The busiest periods are enough to tell a sum.
_MOST_PERIODS = 240
_SUMMARY = frozenset(("summary", "resume", "resumo", "resumen", "recapitulatif"))
_CHAP_COLUMNS = {"time_period", "location", "disease_cases"}

Labels = NDArray[np.object_]


def mark_subtotals(layout: Layout, melted: MeltedMeasure) -> None:
    """Mark the records of places that add up others, in place, and warn of those in doubt."""
    table = layout.table
    keys = layout.keys
    records = melted.records
    finer = keys.summed_places
    if table.options.subtotals == "keep" or not (melted.places or finer):
        return
    within = table.combinations(finer)[0]
    unit = number_combinations(records.place, within[records.row])
    # The search needs the units in the file's order. A region may have an empty row as a heading,
    # so each unit is numbered by its first count, if it has any.
    filled = ~np.isnan(records.value)
    counted_at = np.flatnonzero(filled | (np.bincount(unit, filled)[unit] == 0))
    renumbered, order = pd.factorize(unit[counted_at])
    unit = np.argsort(order)[unit]
    first = records[counted_at[first_of_each(renumbered)]]
    if len(first) < 3:
        return
    places = [melted.places[at] if melted.places else "" for at in first.place.tolist()]
    finest = max(finer, key=lambda column: len(table.labels(column)[1]), default=None)
    names = places if finest is None else table.texts[table.body[first.row, finest]].tolist()
    values = _by_period(records, unit, is_counted(layout, records))
    levels = _level_labels(layout, first, names)
    hints = _hints(layout, first, names, levels)
    hints.doubled = _is_doubled(layout, records)
    verdict = subtotals_among(values, hints)
    shown = [quoted(name or place) for name, place in zip(names, places, strict=True)]
    # CHAP asks for a forecast of every location, and our own output must read as it was written.
    flat = is_own_output(table) or _CHAP_COLUMNS.issubset(table.names)
    flat &= table.options.subtotals is None
    _report_doubts(table, verdict, shown, levels, flat)
    if flat or not verdict.subtotals:
        return
    records.subtotal = np.isin(unit, verdict.subtotals)
    table.warn(
        say(
            "Left out {subtotals:t}, found by adding up the other places: {names} (else give "
            "--subtotals keep).",
            subtotals=counted(len(verdict.subtotals), "subtotal"),
            names=listed(shown[at] for at in verdict.subtotals),
        )
    )
    rest = np.delete(values, verdict.subtotals, axis=0).sum(axis=0)
    # What is kept should have about as many cases as the largest subtotal, or more.
    if alone := int((rest < 0.9 * values[verdict.subtotals].max(axis=0)).sum()):
        table.warn(
            say(
                "In {periods:t} the subtotals have more cases than the places that were kept. "
                "Check that the export has all of their parts.",
                periods=counted(alone, "period"),
            )
        )
    # A subtotal is still read if --location asks for it.
    wanted = fold(table.options.location or "")
    located = [at for at, place in enumerate(places) if wanted and fold(place) == wanted]
    if set(located) <= set(verdict.subtotals):
        records.wanted = np.isin(unit, located)
    if not layout.column_places:
        # The rows of other indicators too, whose counts may be too small to show a sum.
        unit_of_row = (keys.place if keys.place is not None else 0) * (within.max() + 1) + within
        left_out = records.row[records.subtotal & ~records.wanted]
        keys.subtotal |= np.isin(unit_of_row, unit_of_row[left_out])


def _report_doubts(
    table: Table, verdict: Verdict, names: list[str], levels: list[Labels], flat: bool
) -> None:
    """Warn of subtotals that may remain, or refuse the table if some certainly do.

    The verdict's `excess` is the share of the kept cases that may be unfound subtotals, and it is
    `unresolved` if there certainly are enough of those to matter. A `flat` table keeps all of its
    places, so it gets only warnings.
    """
    retained = verdict.subtotals if flat else []
    way_out = say(
        "Export one level, or the columns of levels, or leave the regions out with --where "
        "'COLUMN!=NAME'"
    )
    if verdict.unresolved and not flat:
        raise table.error(
            "the sums show that some places are subtotals of others, but not which. "
            f"{way_out}. To read them all as places, give --subtotals keep."
        )
    if verdict.excess:
        table.warn(
            say(
                "The sums suggest that {percentage:.2g}% of the cases that were kept are "
                "subtotals, but not which. {advice:t}.",
                percentage=100 * verdict.excess,
                advice=way_out,
            )
        )
    if doubtful := verdict.doubtful or retained:
        table.warn(
            say(
                "{names} may be the sum of the other places, and was kept. If so, do not add it to "
                "them: leave it out of the file, or with --where 'COLUMN!=NAME'.",
                names=listed(names[at] for at in doubtful),
            )
        )
    else:
        for labels in levels:
            levels_left = set(np.delete(labels, verdict.subtotals)) - {""}
            if len(levels_left) > 1:
                table.warn(
                    say(
                        "The places are of several levels ({names}). If some lie within others, "
                        "leave the larger out: their cases would count twice.",
                        names=listed(map(quoted, sorted(levels_left))),
                    )
                )


def _is_doubled(layout: Layout, records: Records) -> bool:
    """Return whether the places add up to about twice the one total that each period has."""
    totals = records[(records.place == NOWHERE) & (records.stamp != NEVER) & (records.value > 0)]
    totals = totals[totals.total]
    if not 0 < len(totals) == len(set(totals.stamp)):
        return False
    parts = is_counted(layout, records) & (records.value > 0)
    added = np.bincount(records.stamp[parts], records.value[parts], totals.stamp.max() + 1)
    return bool(np.median(np.abs(added[totals.stamp] / totals.value - 2)) < 0.04)


def _by_period(records: Records, unit: Integers, counts: Flags) -> Floats:
    """Return the sums of the records flagged in `counts`, as [units, busiest periods]."""
    counts = counts & (records.value > 0) & (records.value <= limits.MOST_PEOPLE)
    units = unit.max() + 1
    stamp = records.stamp[counts]
    value = records.value[counts].round()
    busy = np.bincount(stamp, value, minlength=1)
    most = max(min(_MOST_PERIODS, limits.MOST_VALUES // (4 * units)), 1)
    chosen = np.argsort(-busy)[:most]
    position = np.full(len(busy), -1)
    position[chosen] = np.arange(len(chosen))
    cell = (unit[counts] * len(chosen) + position[stamp])[position[stamp] >= 0]
    sums = np.bincount(cell, value[position[stamp] >= 0], units * len(chosen))
    return sums.reshape(units, -1).astype(float)


def _level_labels(layout: Layout, first: Records, names: list[str]) -> list[Labels]:
    """Return the level of each place: by its name, and by any column such as "org unit level"."""
    table = layout.table
    kinds = [np.array([_level_word(name) for name in names], object)]
    for column, name in enumerate(() if layout.column_places else table.names):
        if words.is_level(name):
            kinds.append(table.texts[table.body[first.row, column]])
    return kinds


def _hints(layout: Layout, first: Records, names: list[str], kinds: list[Labels]) -> Hints:
    """Return what the names and the columns say of which places may be subtotals."""
    table = layout.table
    hints = Hints(kinds[0] != "")
    for column in () if layout.column_places else layout.keys.place_columns:
        labels = table.texts[table.body[first.row, column]].tolist()
        if len(set(labels)) < len(labels):
            hints.parents |= _parents(names, labels)
    # Sets of places that may each be a whole level, such as all the regions.
    levels = [
        place_levels == label
        for place_levels in kinds
        for label in sorted({*place_levels} - {""})[:10]
    ]
    # What stands under a heading such as "Regional summary".
    summary = np.maximum.accumulate([words.has(name, _SUMMARY) for name in names])
    hints.levels = [*sorted(levels, key=np.count_nonzero), hints.regional, summary]
    return hints


def _level_word(name: str) -> str:
    """Return the "zone" of "North Zone", and "" for a name such as "Gulu District Hospital"."""
    parts = words.words(name)
    ends = [word for word in (*parts[-1:], *parts[:1]) if word in words.LEVELS]
    return "" if not ends or words.has(name, words.FACILITY) else ends[0]


def _parents(names: list[str], labels: list[str]) -> dict[int, Integers]:
    """Return the places that are named like the label of others, each with those others.

    "Gulu District" is named like "Gulu".
    """

    def bare(name: str) -> tuple[str, ...]:
        return tuple(word for word in words.words(name) if word not in words.LEVELS)

    members = defaultdict(list)
    for at, label in enumerate(labels):
        members[label].append(at)
    by_name = {bare(label): np.array(parts) for label, parts in members.items() if bare(label)}
    parents = {at: by_name[key] for at, key in enumerate(map(bare, names)) if key in by_name}
    return {at: parts[parts != at] for at, parts in parents.items() if (parts != at).any()}
