"""Decide which level of an export's places holds its districts.

An export of cases may have a column for each level, such as region, district and facility. Its
layout says where its places and periods are, and `place_list` is the table of --places-file. In a
layout's `keys`, `column` is the one that was taken for the places, and `aliases` are their labels
in the other columns. A trial layout is read from a copy of the table, so that it leaves no notes.
"""

from pathlib import Path

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.files.table import Table
from jaxmal.data.names import level_of
from jaxmal.data.notes import Notes
from jaxmal.data.series.districts import rows_naming
from jaxmal.data.side_tables.gazetteer import Gazetteer
from jaxmal.data.side_tables.place_names import cells_by_heading, place_heading, place_names
from jaxmal.data.tables.columns import share_of_cells
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.opening import dated_layout, read_side_table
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


def layout_by_district(
    table: Table, place_list: Table | None, people: Path | None
) -> tuple[Layout, bool]:
    """Return the export's layout, and whether the file of places is to add its places up.

    If it is not, that file only gives the districts' regions, parts and other names. `people` is
    the population file, whose names may show which level holds the districts.
    """
    named = table.options.location_column
    if place_list is None and named is not None:
        return dated_layout(table), False
    # --location-column may name a column of the file of places, and not one of the export.
    named_in_list = place_list is not None and place_list.options.location_column is not None
    trial = dated_layout(table.copy(location_column=None if named_in_list else named))
    adds_up = place_list is not None and _adds_up(place_list, trial)
    if named_in_list and (adds_up or fold(named or "") not in map(fold, trial.table.names)):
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


def _are_facilities(heading: str, names: list[str]) -> bool:
    """Return whether places look like health facilities, by their heading or their names."""
    if words.is_district(heading):
        return False
    by_name = share_of_cells(names, lambda name: words.has(name, _FACILITY_NAMES)) > 0.3
    return by_name or words.has(heading, _FACILITY_HEADINGS)


def _adds_up(place_list: Table, layout: Layout) -> bool:
    """Return whether the file of places gives districts that the export's places add up into.

    `key` is the file's column that names those places. They add up if --location-column names
    another. Without it they do not if `key` is headed as districts, and do if another column is or
    they look like facilities. Failing that they do, unless the export calls them districts or the
    file has regions.
    """
    places = place_names(layout)
    headings = place_list.names
    rows, key = rows_naming(place_list, places, layout.keys.aliases)
    if 2 * sum(map(bool, rows)) < len(places):
        # It names under half of them, so it may list the districts that the export has beside them.
        coarser = [Gazetteer(sorted(set(labels) - {""})) for labels in layout.keys.aliases.values()]
        columns = cells_by_heading(place_list)
        if any(any(gazetteer.identify(columns)[1]) for gazetteer in [*coarser, Gazetteer(places)]):
            return any(rows) and _are_facilities(place_heading(layout), places)
        # It names nothing else either, and adding up will report the places that it lacks.
        return True
    if named := place_list.options.location_column:
        return fold(named) != fold(headings[key])
    if words.is_district(headings[key]):
        return False
    others = [heading for at, heading in enumerate(headings) if at != key]
    if any(map(words.is_district, others)) or _are_facilities(place_heading(layout), places):
        return True
    return not (
        words.is_district(place_heading(layout))
        or any(words.has(heading, words.REGION) for heading in others)
    )


def _district_column(trial: Layout, export: Table, people: Path | None) -> str | None:
    """Return the heading to add the places up by, or None if they are districts already."""
    table = trial.table
    keys = trial.keys
    places, heading = place_names(trial), place_heading(trial)
    columns = [] if trial.column_places else keys.place_columns
    names = {
        column: [
            label for label in table.labels(column)[1] if label and words.total_of(label) is None
        ]
        for column in columns
        if column == keys.column
        or not is_coded(table, column)
        or words.is_district(table.names[column])
    }
    levels = {
        c: labels for c, labels in names.items() if not _are_facilities(table.names[c], labels)
    }
    coarser = [
        c for c, labels in levels.items() if c != keys.column and 1 < len(labels) < len(places)
    ]
    if not coarser and not any(words.is_district(table.names[column]) for column in levels):
        if _are_facilities(heading, places) or len(places) > _MOST_DISTRICTS:
            insist = f", or --location-column {quoted(heading)} to plan for each of them"
            raise table.error(
                f"its {counted(len(places), 'place')} look like facilities "
                f"({listed(map(quoted, places), 3)}), and a plan is made for districts. Give "
                f"--places-file with the district of each{insist if heading else ''}."
            )
        return None
    chosen = _likeliest_level(table, levels, keys.column, people)
    if chosen is None:
        choices = (
            f"{table.title(c)} ({len(labels):,})" for c, labels in names.items() if len(labels) > 1
        )
        raise table.error(
            "it has several levels of places. Say which holds the districts with "
            f"--location-column: {listed(choices, 12)}."
        )
    if chosen == keys.column:
        return None
    if len(names[chosen]) < len(places):
        export.warn(
            say(
                "The {places:t} in {heading} were added up into the {districts:,} of {column:t}, "
                "which were taken for the districts (else give --location-column).",
                places=counted(len(places), "place"),
                heading=quoted(heading),
                districts=len(names[chosen]),
                column=table.title(chosen),
            )
        )
    return table.names[chosen]


def _likeliest_level(
    table: Table, levels: dict[int, list[str]], finest: int | None, people: Path | None
) -> int | None:
    """Return the column among `levels` that most likely holds the districts, or None.

    It goes by the headings, then by the population file and the word "District" in names, and then
    by nesting.
    """
    if plain := [column for column in levels if words.is_district(table.names[column])]:
        return min(plain, key=lambda column: words.is_code(table.names[column]))
    worded = [
        column
        for column, names in levels.items()
        if share_of_cells(names, lambda name: level_of(name) in ("district", "lga")) > 0.5
    ]
    peopled = _with_populations(table, levels, people) if people else []
    likely = [c for c in worded if c in peopled and len(levels[c]) >= _FEWEST_DISTRICTS]
    candidates = likely or peopled or worded
    if not candidates and finest in levels and len(levels[finest]) <= _MOST_DISTRICTS:
        # Places that lie directly under regions are districts.
        above = [c for c, names in levels.items() if 1 < len(names) < len(levels[finest])]
        candidates = [finest] if all(words.has(table.names[c], words.REGION) for c in above) else []
    return max(candidates, key=lambda column: (len(levels[column]), column == finest), default=None)


def _with_populations(table: Table, levels: dict[int, list[str]], path: Path) -> list[int]:
    """Return the levels of which the population file names at least half the places."""
    people = read_side_table(path, table.options, Notes())
    columns = cells_by_heading(people) | {"": people.names}
    named = []
    for column, names in levels.items():
        gazetteer = Gazetteer(names)
        matches = (set(gazetteer.find(labels)) for labels in columns.values())
        most = max(sum(area.extent == "district" for area in areas if area) for areas in matches)
        if 1 < len(names) <= min(2 * most, _MOST_DISTRICTS):
            named.append(column)
    return named
