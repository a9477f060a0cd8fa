"""Read the population of each place of the cases, from a file by district, part or facility.

A part is a place within a district, such as a city. The `Joiner` holds the cases that the file is
joined to, and a measure is one of the file's columns or indicators. `joiner.for_plan` says that the
cases' places are the districts of a national plan.
"""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say, say_counted, translatable
from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.files.table import Table
from jaxmal.data.names import core
from jaxmal.data.national.demography import MOST_GROWTH
from jaxmal.data.notes import Rank
from jaxmal.data.periods.calendar import IN_A_YEAR
from jaxmal.data.series.case_series import Census
from jaxmal.data.side_tables.census import add_up_ages_and_sexes, is_everyone
from jaxmal.data.side_tables.census_ages import Band, band_columns, people_by_band, shares_younger
from jaxmal.data.side_tables.gazetteer import Area
from jaxmal.data.side_tables.joins import Joiner, filled_measures
from jaxmal.data.side_tables.place_names import place_heading, place_names
from jaxmal.data.side_tables.quantities import read_population
from jaxmal.data.side_tables.unmatched import no_match_error, note_missing_places
from jaxmal.data.tables.choices import required_measure
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.opening import side_table_layout
from jaxmal.data.text import counted, listed, quoted

# A district's row that is this near the sum of its parts is their total.
_NEAR_TOTAL = 0.02
# Two rows of one district are the same people if the smaller is over this share of the larger.
_ALIKE = 0.8
# The share of people in one year of childhood. Countries range from 0.5% to 4.3%.
_SHARE_OF_A_YEAR = (0.003, 0.06)


class Residents(NamedTuple):
    """The populations that were read, with the ages and the growth of each district."""

    # Districts by periods, with NaN for a district that has none. None if no population is given.
    by_district: Floats | None
    # The share of its district's people that each named part holds.
    of_part: dict[str, float]
    censuses: Mapping[str, Census] = {}


def read_population_file(path: Path, column: str | None, joiner: Joiner) -> Residents:
    """Read --population-file, adding up the parts of each district.

    `column` is that of --population-column.
    """
    cases = joiner.cases
    table = joiner.table(path, population_column=column)
    bands = band_columns(table)
    add_up_ages_and_sexes(table)
    layout = side_table_layout(table, joiner.gazetteer.known())
    measure = _population_measure(layout, column)
    theirs = place_names(layout)
    if not theirs:
        if joiner.for_plan and len(cases.places) > 1:
            raise table.error("no column holds places. It needs the name of each district.")
        people = read_population(layout, measure, cases, joiner.growth)
        rows = {name: [""] for name in cases.places}
        return Residents(people, {}, _censuses(layout, measure, bands, rows, joiner))
    areas = _identify_areas(layout, theirs, joiner)
    ours = set(cases.places)
    spare = [name for name, area in areas.items() if area is None]
    wanted = {
        name: area for name, area in areas.items() if area and area.extent in ("district", "part")
    }
    if not wanted:
        raise no_match_error(table, cases.places, theirs)
    wanted = {name: area for name, area in wanted.items() if area.districts[0] in ours}
    places = joiner.by_own_places(list(wanted))
    read = read_population(layout, measure, places, joiner.growth) if wanted else ()
    members: dict[str, dict[str, Floats]] = defaultdict(dict)
    for (name, area), values in zip(wanted.items(), read, strict=True):
        if not np.isnan(values).all():
            members[area.districts[0]][name] = values
    people = np.full((len(cases.places), len(cases.periods)), np.nan)
    of_part = dict[str, float]()
    added = []
    rows = {}
    for row, district in enumerate(cases.places):
        if by_name := members.get(district):
            parts = [name for name in by_name if wanted[name].extent == "part"]
            people[row], used = _district_population(table, district, by_name, parts, joiner)
            rows[district] = used or list(by_name)
            of_part |= {wanted[name].name: by_name[name][-1] / people[row, -1] for name in parts}
            added += [
                say("{name} to {district}", name=quoted(name), district=district)
                for name in used
                if len(used) > 1 and core(name) != core(district)
            ]
    if added:
        table.note(
            say(
                "Added the people of {places:t}: {names:t}.",
                places=counted(len(added), "place"),
                names=listed(added, 4),
            )
        )
    empty = [name for name in cases.places if name not in members]
    _list_unmatched(layout, measure, spare, empty, of_part, joiner)
    censuses = _censuses(layout, measure, bands, rows, joiner)
    return Residents(people if members else None, of_part, censuses)


def _censuses(
    layout: Layout,
    measure: Measure,
    bands: Mapping[Band, pd.Series],
    rows: Mapping[str, list[str]],
    joiner: Joiner,
) -> dict[str, Census]:
    """Return the ages and the coming growth of each district.

    `rows` has the file's own places that make up each.
    """
    table = layout.table
    cases = joiner.cases
    quiet = layout.with_own_notes()
    last = cases.periods[-1]
    places = [*dict.fromkeys(name for names in rows.values() for name in names)]
    if not places:
        return {}
    a_year_on = np.array([last, last + IN_A_YEAR[cases.calendar.unit]])
    later = read_population(
        quiet, measure, replace(joiner.by_own_places(places), periods=a_year_on)
    )
    try:
        by_band = people_by_band(quiet, measure, bands, cases.calendar.end(cases.periods)[-1])
    except InputError as error:
        table.warn(say("Its ages were not used. {error}", error=error))
        by_band = {}
    censuses = {}
    doubted = list[str]()
    by_place = dict(zip(places, later, strict=True))
    for district, names in rows.items():
        younger = shares_younger([by_band[name] for name in names if name in by_band])
        if not _could_be_ages(younger):
            younger = {}
            doubted.append(district)
        now, then = np.sum([by_place[name] for name in names], axis=0)
        growth = float(then / now - 1)
        censuses[district] = Census(younger, growth if 0 < abs(growth) <= MOST_GROWTH else None)
    if count := sum(bool(census.younger) for census in censuses.values()):
        table.note(say("Read the ages of {places:t}.", places=counted(count, "place")), Rank.JOINED)
    if doubted:
        table.warn(
            say(
                "The ages of {names} fit no population, and were not used.",
                names=listed(doubted, 4),
            )
        )
    return censuses


def _could_be_ages(younger: Mapping[float, float]) -> bool:
    """Return whether each year of childhood holds a share of people that some country's does."""
    low, high = _SHARE_OF_A_YEAR
    return all(low * age <= younger[age] <= high * age for age in (1, 5, 10, 15) if age in younger)


def _population_measure(layout: Layout, column: str | None) -> Measure:
    """Return the measure that holds the whole population. Raises if it is not clear which."""
    if column is not None:
        return required_measure(layout, column, "--population-column")
    filled = filled_measures(layout)
    worded = [measure for measure in filled if _may_be_people(measure.name)]
    candidates = (
        [measure for measure in filled if measure.quantity == "population"]
        or [measure for measure in filled if is_everyone(measure.name)]
        or worded
        or [measure for measure in filled if len(filled) == 1 and measure.quantity != "other"]
    )
    if len(candidates) != 1:
        names = (
            listed(quoted(measure.name) for measure in candidates or filled) or "it has no numbers"
        )
        raise layout.table.error(
            f"say which column holds the population with --population-column: {names}."
        )
    return candidates[0]


def _may_be_people(name: str) -> bool:
    """Return whether a heading may be a whole population.

    "Projected population (thousands)" may, but not "Population density" or "Pop under 5".
    """
    other = (words.RATE - words.SCALES) | words.SUBGROUP | {"growth", "per", "urban", "rural"}
    return words.has(name, words.POPULATION) and not words.has(name, other)


def _identify_areas(layout: Layout, theirs: list[str], joiner: Joiner) -> dict[str, Area | None]:
    """Return the area that each of the file's places is, and learn its regions and codes."""
    gazetteer = joiner.gazetteer
    heading = place_heading(layout)
    others = {} if layout.column_places else layout.keys.aliases
    codes = {name: labels for name, labels in others.items() if words.is_code(name)}
    areas = gazetteer.identify({heading: theirs} | codes)[1]
    gazetteer.learn_columns({heading: theirs} | others, areas, with_parts=codes)
    wider = gazetteer.find(theirs)
    wider = [area if area and area.extent in ("region", "nation") else None for area in wider]
    return {name: area or other for name, area, other in zip(theirs, areas, wider, strict=True)}


def _district_population(
    table: Table, district: str, people: dict[str, Floats], parts: list[str], joiner: Joiner
) -> tuple[Floats, list[str]]:
    """Return a district's population by period, and the rows that were added up for it.

    `people` has each of its rows, of which `parts` are parts of it. They are added up, since a
    district's own row may leave out its city. But that row counts alone if the parts add up to it,
    or are all the catchments of facilities.
    """
    whole = [name for name in people if name not in parts]
    latest = {name: people[name][-1] for name in people}
    succession = next((each for each in joiner.cases.successions if each.name == district), None)
    if succession and len(people) > 1:  # It was split, merged or renamed.
        # The first two fields are the districts' names before the change and after it.
        eras = [
            [name for name in people if core(name) in map(core, side)] for side in succession[:2]
        ]
        before, after = (sum(people[name] for name in era or people) for era in eras)
        return np.where(joiner.cases.periods < succession.period, before, after), []
    # A city may share its district's code, but two spellings of one place have the same people.
    sizes = [latest[name] for name in whole]
    if len(whole) > 1 and min(sizes) > _ALIKE * max(sizes):
        raise table.error(
            f"{listed(map(quoted, whole))} are all the district {quoted(district)}. Keep one."
        )
    used = list(people)
    if len(whole) == 1 and parts:
        ratio = sum(latest[name] for name in parts) / latest[whole[0]]
        catchments = all(words.has(name, words.FACILITY) for name in parts)
        used = whole if catchments or abs(ratio - 1) <= _NEAR_TOTAL * (len(parts) > 1) else used
    elif len(parts) > 2 and len(set(latest.values())) == 1:
        table.warn(
            say("Where all of a district's places have the same population, it was added up.")
        )
    return np.sum([people[name] for name in used], axis=0), used


def _list_unmatched(
    layout: Layout,
    measure: Measure,
    spare: list[str],
    empty: list[str],
    of_part: dict[str, float],
    joiner: Joiner,
) -> None:
    """Record and warn of the places that only one of the two files has.

    `spare` are its places that match nothing, and `empty` are ours that have no people.
    """
    table = layout.table
    cases = joiner.cases
    unmatched = joiner.unmatched
    facilities = cases.districts.of_place if cases.districts else {}
    lacking = [
        name
        for name in facilities
        if name not in of_part and facilities[name] in cases.places and name != facilities[name]
    ]
    if not joiner.for_plan:
        note_missing_places(table, "population", empty, spare)
    elif gaps := table.notes.by_topic.pop("gaps in the population", None):
        # They are about the file's own places, which need not be districts.
        note = next(iter(gaps.values()))
        if len(gaps) > 1:
            note += " " + say_counted(
                "So too for {count:,} other place.",
                "So too for {count:,} other places.",
                len(gaps) - 1,
            )
        table.note(note)
    # A file that names few of the facilities is taken to be by district, and to need no others.
    if lacking and 2 * len(of_part) > len(lacking):
        table.warn(
            say(
                "It has no population for {lacking:,} of the {places:,} places that were added up, "
                "so their districts may have too few people.",
                lacking=len(lacking),
                places=len(facilities),
            )
        )
    else:
        lacking = []
    counts = np.zeros(len(spare))
    if spare:
        # A fault in a row that is not used does not stop the reading.
        with suppress(InputError):
            quiet = layout.with_own_notes()
            counts = read_population(quiet, measure, joiner.by_own_places(spare))[:, -1]
    lost = {spare[at]: counts[at] for at in np.argsort(-counts, kind="stable") if counts[at] >= 0}
    too_high = translatable(
        "Its {people:,.0f} people are left out. If they live in one of the districts, its "
        "incidence is too high."
    )
    consequences = {name: say(too_high, people=count) for name, count in lost.items()}
    unmatched.add(table.side_file, consequences, empty + lacking, cases.places)
    consequences = dict.fromkeys(
        empty, say("It has no population in {file}.", file=table.side_file)
    )
    too_few = translatable("It is not in {file}, so {district} may have too few people.")
    consequences |= {
        name: say(too_few, file=table.side_file, district=facilities[name]) for name in lacking
    }
    unmatched.add(unmatched.export, consequences, list(lost))
    if lost and (joiner.for_plan or cases.districts):
        table.warn(
            say(
                "Left out {people:,.0f} people of {places:t} in no district: {names}. A column of "
                "--places-file can say which district each belongs to.",
                people=sum(lost.values()),
                places=counted(len(lost), "place"),
                names=listed(map(quoted, lost), 4),
            )
        )
    if empty and joiner.for_plan:
        table.warn(
            say(
                "No population for {districts:t}: {names}.",
                districts=counted(len(empty), "district"),
                names=listed(empty),
            )
        )
