"""The people of each district and their care seeking, from files by any kind of place."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.country.gazetteer import NO_REGIONS, Area, Gazetteer, bare
from jaxmal.data.country.place_names import heading_of, places_of
from jaxmal.data.country.unmatched import Unmatched
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes
from jaxmal.data.series.care_seeking import public_share_in
from jaxmal.data.series.counts import Counts
from jaxmal.data.series.joins import Joiner
from jaxmal.data.series.quantities import population_of
from jaxmal.data.tables.choices import has_numbers, required_measure
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.opening import joined_table, layout_to_join
from jaxmal.data.tables.parts import overlapping, split_part
from jaxmal.data.text import counted, listed, quoted

_AGE_OR_SEX = frozenset(
    ("age", "ages", "agegroup", "idade", "edad", "sex", "sexe", "sexo", "gender")
)
# A district's row that is this near the sum of its parts is their total.
_NEAR_TOTAL = 0.02
_ALIKE = 0.8


class Residents(NamedTuple):
    # Districts by periods. NaN for a district that has none.
    by_district: Floats
    # The share of its district's people that each named part holds.
    of_part: dict[str, float]


def people_in(
    path: Path, column: str | None, joiner: Joiner, gazetteer: Gazetteer, unmatched: Unmatched
) -> Residents:
    cases = joiner.cases
    options = joiner.shared_options(population_column=column)
    layout = _by_age_and_sex(joined_table(path, options, Notes()), gazetteer)
    table, measure = layout.table, _measure(layout, column)
    theirs = places_of(layout)
    if not theirs and len(cases.places) > 1:
        raise table.error("no column holds places. It needs the name of each district.")
    theirs = theirs or cases.places
    values = population_of(layout, measure, _for_places(cases, theirs))
    areas = _identified(layout, theirs, gazetteer)
    rows = [at for at in range(len(theirs)) if not np.isnan(values[at]).all()]
    if not any(areas[at] for at in rows):
        raise table.error(
            f"none of its places ({listed(map(quoted, theirs), 3)}) is among the districts "
            f"({listed(map(quoted, cases.places), 3)}). Correct the names, give them in a column "
            "'spelling' of --places-file, or choose other districts with --location-column."
        )
    within: dict[str, dict[int, Area]] = defaultdict(dict)
    for at in rows:
        if area := areas[at]:
            within[area.districts[0]][at] = area
    people = Residents(np.full((len(cases.places), len(cases.periods)), np.nan), {})
    added = []
    for row, district in enumerate(cases.places):
        if own := within.get(district):
            used = _without_total(table, own, values, theirs)
            people.by_district[row] = values[used].sum(axis=0)
            for at in (at for at in own if own[at].extent == "part"):
                people.of_part[own[at].name] = values[at, -1] / people.by_district[row, -1]
            others = [
                at for at in used if bare(theirs[at], "district") != bare(district, "district")
            ]
            added += [f"{quoted(theirs[at])} to {district}" for at in others if len(used) > 1]
    if added:
        table.note(f"Added the people of {counted(len(added), 'place')}: {listed(added, 4)}.")

    wider = gazetteer.find(theirs)
    lost = {theirs[at]: values[at, -1] for at in rows if not areas[at] and theirs[at] not in wider}
    _list_unmatched(table, lost, list(within), people, joiner, gazetteer, unmatched)
    _pass_on_notes(table, joiner, "gaps in the population")
    return people


def _by_age_and_sex(table: Table, gazetteer: Gazetteer) -> Layout:
    """A census has a row for each age and sex. They are added up, unless it has their totals."""
    where, summed = table.options.where, []
    for column, name in enumerate(table.names):
        labels = table.sample(column)
        if not words.has(name, _AGE_OR_SEX) or words.quantity(name) or name in where:
            continue
        if len(labels) < 2 or any(words.total_of(label) == "" for label in labels):
            continue
        bands = [label for label in labels if split_part(label) == (label, "")]
        if pair := overlapping(bands, by_any_word=True):
            raise table.error(
                f"{' and '.join(map(quoted, pair))} may count the same people. Keep the rows for "
                "everyone, or parts that add up to them.",
                column=column,
            )
        summed.append(name)
    sum_over = tuple(dict.fromkeys([*table.options.sum_over, *summed]))
    table.options = table.options.model_copy(update={"sum_over": sum_over})
    return layout_to_join(table, gazetteer.known())


def _measure(layout: Layout, column: str | None) -> Measure:
    if column is not None:
        return required_measure(layout, column, "--population-column")
    filled = [measure for measure in layout.measures if has_numbers(layout, measure)]
    found = (
        [measure for measure in filled if measure.quantity == "population"]
        or [measure for measure in filled if words.total_of(measure.name) == ""]
        or [measure for measure in filled if len(filled) == 1 and _may_be_people(measure)]
    )
    if len(found) != 1:
        names = listed(quoted(measure.name) for measure in found or filled) or "it has no numbers"
        raise layout.table.error(
            f"say which column holds the population with --population-column: {names}."
        )
    return found[0]


def _may_be_people(measure: Measure) -> bool:
    """Under the name "density" or "thousands", numbers are not people."""
    some = words.has(measure.name, words.RATE | words.SUBGROUP)
    return measure.quantity != "other" or ("population" in words.words(measure.name) and not some)


def _for_places(cases: Counts, places: list[str]) -> Counts:
    """So that a file is read for its own places, over the periods of the cases."""
    return replace(cases, places=places, everyone=places, aliases={}, districts=None)


def _identified(layout: Layout, theirs: list[str], gazetteer: Gazetteer) -> list[Area | None]:
    """The gazetteer learns the file's regions and codes on the way."""
    others = {} if layout.column_places else layout.keys.aliases
    codes = {name: own for name, own in others.items() if words.is_code(name)}
    heading = heading_of(layout)
    areas = gazetteer.identify({heading: theirs} | codes)[1]
    districts = [area.districts[0] if area else None for area in areas]
    for name, labels in ({heading: theirs} | others).items():
        gazetteer.learn(name, zip(labels, districts, strict=True), parts=name in codes)
    return areas


def _without_total(
    table: Table, own: dict[int, Area], values: Floats, names: list[str]
) -> list[int]:
    """A district's row stands for the rest of it beside a city's, unless it is the sum of all."""
    whole = [at for at, area in own.items() if area.extent == "district"]
    parts = [at for at in own if at not in whole]
    # A city may share its district's code, but two spellings of one place have the same people.
    if len(whole) > 1 and values[whole, -1].min() > _ALIKE * values[whole, -1].max():
        raise table.error(
            f"{listed(quoted(names[at]) for at in whole)} are all the district "
            f"{quoted(own[whole[0]].districts[0])}. Keep one of them."
        )
    if len(whole) == 1 and parts:
        ratio = values[parts, -1].sum() / values[whole[0], -1]
        catchments = all(words.has(names[at], words.FACILITY) for at in parts)
        if catchments or abs(ratio - 1) <= _NEAR_TOTAL * (len(parts) > 1):
            return whole
    return list(own)


def _list_unmatched(
    table: Table,
    lost: dict[str, float],
    peopled: list[str],
    people: Residents,
    joiner: Joiner,
    gazetteer: Gazetteer,
    unmatched: Unmatched,
) -> None:
    cases = joiner.cases
    empty = [name for name in cases.places if name not in peopled]
    facilities = cases.districts.of_place if cases.districts else {}
    lacking = [name for name in facilities if name not in people.of_part]
    lacking = lacking if 2 * len(lacking) < len(facilities) else []
    lost = dict(sorted(lost.items(), key=lambda item: -item[1]))
    unmatched.add(
        table.joined,
        {
            name: f"Its {count:,.0f} people are left out. If they live in one of the districts, "
            "its incidence is too high."
            for name, count in lost.items()
        },
        empty + lacking,
        cases.places,
    )
    consequences = dict.fromkeys(empty, f"It has no population in {table.joined}.")
    for name in lacking:
        consequences[name] = (
            f"It is not in {table.joined}, so {facilities[name]} may have too few people."
        )
    unmatched.add_ours(consequences, list(lost))
    if lost:
        table.warn(
            f"Left out {sum(lost.values()):,.0f} people of {counted(len(lost), 'place')} in no "
            f"district: {listed(map(quoted, lost), 4)}. A column of --places-file can say which "
            "district each belongs to."
        )
    if empty:
        table.warn(f"No population for {counted(len(empty), 'district')}: {listed(empty)}.")
    if lacking:
        table.warn(
            f"It has no population for {len(lacking):,} of the {len(facilities):,} places that "
            "were added up, so their districts may have too few people."
        )


def _pass_on_notes(table: Table, joiner: Joiner, topic: str = "") -> None:
    """Its notes on single places are not on districts, so one stands for all."""
    notes = joiner.layout.table.notes
    if gaps := table.notes.by_topic.get(topic):
        others = f" So too for {counted(len(gaps) - 1, 'other place')}." * (len(gaps) > 1)
        table.note(next(iter(gaps.values())) + others)
    for note, rank in table.notes.general.items():
        notes.add(note, rank)


def public_shares(path: Path, joiner: Joiner, gazetteer: Gazetteer, unmatched: Unmatched) -> Floats:
    """Each district has that of the smallest area that it lies in."""
    cases = joiner.cases
    table = joined_table(path, joiner.shared_options(), Notes())
    layout = layout_to_join(table, gazetteer.known())
    theirs = places_of(layout) or [""]
    values = public_share_in(layout, _for_places(cases, theirs), any_care=True)
    areas = gazetteer.find(theirs, heading_of(layout))
    areas = {name: area for name, area in areas.items() if area.extent != "part"}
    shares = np.full((len(cases.places), len(cases.periods)), np.nan)
    for name in sorted(areas, key=lambda name: -len(areas[name].districts)):
        if not np.isnan(own := values[theirs.index(name)]).all():
            shares[np.isin(cases.places, areas[name].districts)] = own
    lost = {name: "Its care seeking is not used." for name in theirs if name not in areas}
    unmatched.add(table.joined, lost, gazetteer.names("district", "region"))
    if lacking := [
        name for name, own in zip(cases.places, shares, strict=True) if np.isnan(own[0])
    ]:
        table.warn(
            f"No care seeking for {counted(len(lacking), 'district')}: {listed(lacking, 4)}."
            + NO_REGIONS * (not gazetteer.names("region"))
        )
    _pass_on_notes(table, joiner)
    return shares
