"""Which of an export's places are its districts, and what else its files call them."""

from pathlib import Path

import numpy as np

from jaxmal.data import words
from jaxmal.data.country.gazetteer import Gazetteer, bare
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes
from jaxmal.data.series.counts import Counts
from jaxmal.data.series.districts import rows_naming
from jaxmal.data.tables.columns import share
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.opening import dated_layout, joined_table
from jaxmal.data.tables.place_columns import is_coded
from jaxmal.data.text import counted, fold, listed, quoted

_FACILITY_HEADINGS = words.FACILITY - {"health", "care"} | frozenset(
    ("facility", "facilities", "hf", "fosa", "formation", "structure", "etablissement")
)
_FACILITY_NAMES = _FACILITY_HEADINGS | frozenset(("chp", "chc", "mchp", "csps", "cscom", "phc"))
# With fewer, a level whose names end in "District" is more likely to be a sample's top level.
_FEWEST_DISTRICTS = 5
# More than any country but the largest has.
_MOST_DISTRICTS = 2000


def laid_out_by_district(
    table: Table, place_list: Table | None, people: Path | None
) -> tuple[Layout, bool]:
    """The export's layout, and whether the file of places is to add its places up.

    If it is not, that file only gives the districts' regions, parts and other names.
    """
    named = table.options.location_column
    if place_list is None and named is not None:
        return dated_layout(table), False
    listed_too = place_list is not None and place_list.options.location_column is not None
    trial = dated_layout(table.copy(location_column=None if listed_too else named))
    adds_up = place_list is not None and _adds_up(place_list, trial)
    if listed_too and (adds_up or fold(named or "") not in map(fold, trial.table.names)):
        column = None
    elif adds_up or named is not None:
        column = named
    else:
        column = _district_column(trial, table, people)
    if column == trial.table.options.location_column:
        for note, rank in trial.table.notes.general.items():
            table.notes.add(note, rank)
        table.notes.by_topic |= trial.table.notes.by_topic
        table.notes.shown |= trial.table.notes.shown
        trial.table.notes = table.notes
        return trial, adds_up
    table.options = table.options.model_copy(update={"location_column": column})
    return dated_layout(table), adds_up


def _places(layout: Layout) -> list[str]:
    return list(dict.fromkeys(layout.column_places.values())) or layout.keys.names


def _heading(layout: Layout) -> str:
    column = layout.keys.column
    return "" if column is None or layout.column_places else layout.table.names[column]


def _are_facilities(heading: str, names: list[str]) -> bool:
    if words.is_district(heading):
        return False
    by_name = share(names, lambda name: words.has(name, _FACILITY_NAMES)) > 0.3
    return by_name or words.has(heading, _FACILITY_HEADINGS)


def _adds_up(place_list: Table, layout: Layout) -> bool:
    places, headings = _places(layout), place_list.names
    rows, key = rows_naming(place_list, places, layout.keys.aliases)
    if 2 * sum(map(bool, rows)) < len(places):
        # It may list the districts that the export has beside its facilities.
        coarser = [Gazetteer(sorted(set(own) - {""})) for own in layout.keys.aliases.values()]
        columns = _columns(place_list)
        if any(any(own.identify(columns)[1]) for own in [*coarser, Gazetteer(places)]):
            return any(rows) and _are_facilities(_heading(layout), places)
        return True
    if named := place_list.options.location_column:
        return fold(named) != fold(headings[key])
    if words.is_district(headings[key]):
        return False
    others = [heading for at, heading in enumerate(headings) if at != key]
    if any(map(words.is_district, others)) or _are_facilities(_heading(layout), places):
        return True
    return not (
        words.is_district(_heading(layout)) or any(words.has(x, words.REGION) for x in others)
    )


def _district_column(trial: Layout, export: Table, people: Path | None) -> str | None:
    """The heading to add the places up by, or None if they are districts already."""
    table, keys, places = trial.table, trial.keys, _places(trial)
    columns = [] if trial.column_places else keys.place_columns
    names = {
        column: [x for x in table.labels(column)[1] if x and words.total_of(x) is None]
        for column in columns
        if column == keys.column or not is_coded(table, column) or _is_plain(table, column)
    }
    levels = {c: own for c, own in names.items() if not _are_facilities(table.names[c], own)}
    coarser = [c for c, own in levels.items() if c != keys.column and 1 < len(own) < len(places)]
    if not coarser and not any(_is_plain(table, column) for column in levels):
        if _are_facilities(_heading(trial), places) or len(places) > _MOST_DISTRICTS:
            insist = f", or --location-column {quoted(_heading(trial))} to plan for each of them"
            raise table.error(
                f"its {counted(len(places), 'place')} look like facilities "
                f"({listed(map(quoted, places), 3)}), and a plan is made for districts. Give "
                f"--places-file with the district of each{insist * bool(_heading(trial))}."
            )
        return None
    chosen = _likeliest(table, levels, keys.column, people)
    if chosen is None:
        choices = (f"{table.title(c)} ({len(own):,})" for c, own in names.items() if len(own) > 1)
        raise table.error(
            "it has several levels of places. Say which holds the districts with "
            f"--location-column: {listed(choices, 12)}."
        )
    if chosen == keys.column:
        return None
    if len(names[chosen]) < len(places):
        export.warn(
            f"The {counted(len(places), 'place')} in {quoted(_heading(trial))} were added up into "
            f"the {len(names[chosen]):,} of {table.title(chosen)}, which were taken for the "
            "districts (else give --location-column)."
        )
    return table.names[chosen]


def _is_plain(table: Table, column: int) -> bool:
    return words.is_district(table.names[column])


def _likeliest(
    table: Table, levels: dict[int, list[str]], finest: int | None, people: Path | None
) -> int | None:
    if plain := [column for column in levels if _is_plain(table, column)]:
        return min(plain, key=lambda column: words.is_code(table.names[column]))
    worded = [
        column
        for column, own in levels.items()
        if share(own, lambda name: bare(name, "district") != bare(name, "part")) > 0.5
    ]
    peopled = _with_populations(table, levels, people) if people else []
    likely = [c for c in worded if c in peopled and len(levels[c]) >= _FEWEST_DISTRICTS]
    found = likely or peopled or worded
    if not found and finest in levels and len(levels[finest]) <= _MOST_DISTRICTS:
        # Places that lie directly under regions are districts.
        above = [c for c, own in levels.items() if 1 < len(own) < len(levels[finest])]
        found = [finest] if all(words.has(table.names[c], words.REGION) for c in above) else []
    return max(found, key=lambda column: (len(levels[column]), column == finest), default=None)


def _with_populations(table: Table, levels: dict[int, list[str]], path: Path) -> list[int]:
    """The levels that the population file names most of."""
    people = joined_table(path, table.options, Notes())
    columns = _columns(people) | {"": people.names}
    named = []
    for column, own in levels.items():
        gazetteer = Gazetteer(own)
        found = (gazetteer.find(labels).values() for labels in columns.values())
        most = max(sum(area.extent == "district" for area in areas) for areas in found)
        if 1 < len(own) <= min(2 * most, _MOST_DISTRICTS):
            named.append(column)
    return named


def _columns(table: Table) -> dict[str, list[str]]:
    return {name: table.texts[table.body[:, at]].tolist() for at, name in enumerate(table.names)}


def gazetteer_of(layout: Layout, cases: Counts, place_list: Table | None) -> Gazetteer:
    """With the names in the export and in the file of places."""
    gazetteer, table, keys = Gazetteer(cases.places), layout.table, layout.keys
    of_place = cases.districts.of_place if cases.districts else {x: x for x in cases.places}
    if cases.districts:
        gazetteer.learn(_heading(layout) or "facility", of_place.items(), parts=True)
    if keys.place is not None and not layout.column_places:
        rows = np.flatnonzero((keys.place >= 0) & ~keys.total)
        for column in keys.place_columns:
            if column != keys.column:
                codes, labels = table.labels(column, rows)
                place, label = np.divmod(
                    np.unique(keys.place[rows] * len(labels) + codes), len(labels)
                )
                pairs = zip(label.tolist(), place.tolist(), strict=True)
                own = ((labels[a], of_place.get(keys.names[b])) for a, b in pairs)
                gazetteer.learn(table.names[column], own, parts=True)
    if place_list is not None:
        columns = _columns(place_list)
        districts = districts_of_rows(gazetteer, place_list, cases)[1]
        for heading, labels in columns.items():
            gazetteer.learn(heading, zip(labels, districts, strict=True), parts=True)
    return gazetteer


def districts_of_rows(
    gazetteer: Gazetteer, place_list: Table, cases: Counts
) -> tuple[list[str], list[str | None]]:
    """For each row of the file of places, its district as written and as matched."""
    columns = _columns(place_list)
    if cases.districts:
        columns = {cases.districts.column: columns[cases.districts.column]}
    heading, areas = gazetteer.identify(columns)
    return columns[heading], [area.districts[0] if area else None for area in areas]
