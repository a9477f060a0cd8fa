"""Fill a gazetteer with the names that the export and the file of places use.

A gazetteer is an index of the names of districts, of their parts and of their regions. The export
is the file of cases, and its layout says where its places are. `cases.districts` is None unless
the file of places added the export's own places, such as facilities, up into districts. A
succession is a split, merger or renaming of districts, which are then joined under one name.
"""

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data.files.table import Table
from jaxmal.data.series.counts import Counts
from jaxmal.data.side_tables.gazetteer import Gazetteer, Level
from jaxmal.data.side_tables.unmatched import Unmatched
from jaxmal.data.tables.layout import Layout


def place_names(layout: Layout) -> list[str]:
    """Return the places that a table names, in its headings or else in its rows."""
    return list(dict.fromkeys(layout.column_places.values())) or layout.keys.names


def place_heading(layout: Layout) -> str:
    """Return the heading of a table's column of places, or "" if it has none."""
    column = layout.keys.column
    return "" if column is None or layout.column_places else layout.table.names[column]


def cells_by_heading(table: Table) -> dict[str, list[str]]:
    """Return the cells of each column of a table, by its heading."""
    return {name: table.cells(at) for at, name in enumerate(table.names)}


def build_gazetteer(layout: Layout, cases: Counts) -> Gazetteer:
    """Return a gazetteer of the export's names, whether or not --location kept their places."""
    table = layout.table
    keys = layout.keys
    places = cases.everyone if table.options.location else cases.places
    gazetteer = Gazetteer(
        places, cases.districts.column if cases.districts else place_heading(layout)
    )
    of_place = cases.districts.of_place if cases.districts else {name: name for name in places}
    # A succession's other names are parts of the joined district. A lone one is a synonym.
    for succession in cases.successions:
        members: dict[str, tuple[str, ...]] = {
            name: (of_place.get(succession.name, ""),)
            for name in succession.before + succession.after
        }
        if members.pop(succession.name)[0] in places:
            gazetteer.levels.append(Level("", "part" if len(members) > 1 else "district", members))
    if cases.districts:
        gazetteer.learn(place_heading(layout) or "facility", of_place.items(), parts=True)
    if keys.place is None or layout.column_places:
        return gazetteer
    # Learn the export's other columns of places, such as regions and codes, from the rows that name
    # a place and are not totals. Each pair of place and label is packed into one integer.
    rows = np.flatnonzero((keys.place >= 0) & ~keys.total)
    for column in keys.place_columns:
        if column != keys.column:
            codes, labels = table.labels(column, rows)
            pairs = np.unique(keys.place[rows] * len(labels) + codes).tolist()
            decoded = (divmod(pair, len(labels)) for pair in pairs)
            named = ((labels[label], of_place.get(keys.names[place])) for place, label in decoded)
            gazetteer.learn(table.names[column], named, parts=True)
    return gazetteer


def learn_places(table: Table, cases: Counts, gazetteer: Gazetteer, unmatched: Unmatched) -> None:
    """Add the columns of the file of places to the gazetteer, and record unmatched names."""
    columns = cells_by_heading(table)
    added = cases.districts
    heading, areas = gazetteer.identify({added.column: columns[added.column]} if added else columns)
    districts = gazetteer.learn_columns(columns, areas, with_parts=columns)

    # `spare` has the file's names that the export lacks, and `lost` the reverse, with consequences.
    spare = dict.fromkeys(added.unused if added else (), say("The export has no such place."))
    for name, district in zip(columns[heading], districts, strict=True):
        if name and district is None:
            spare[name] = say("The export has no cases for it, so it has no plan.")
    if added:
        lost = {
            name: say("It has no district, so its {cases:,.0f} cases are left out.", cases=count)
            for name, count in sorted(added.left_out.items(), key=lambda item: -item[1])
        }
    else:
        # A file may list only the few districts that have cities or other names.
        unlisted = sorted(set(cases.places).difference(districts))
        lists_few = 2 * len(unlisted) > len(cases.places)
        lost = dict.fromkeys(
            () if lists_few else unlisted, say("{file} says nothing of it.", file=table.side_file)
        )
    unmatched.add(unmatched.export, lost, list(spare))
    unmatched.add(table.side_file, spare, list(lost) if added else cases.places)
