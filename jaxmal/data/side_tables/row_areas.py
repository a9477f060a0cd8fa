"""Find the area that each row of surveys or campaigns is about: a district, region or nation.

Names are looked up in the `Gazetteer`, the index of all that the other files call their places. An
area's extent may also be "part", for a place within a district. If the cases name no place, the
only district is `EVERYWHERE`.
"""

from typing import NamedTuple

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.files.table import Table
from jaxmal.data.names import Name, core
from jaxmal.data.notes import EVERYWHERE
from jaxmal.data.side_tables.gazetteer import NO_REGIONS, Area, Gazetteer, heads_places
from jaxmal.data.side_tables.joins import Joiner
from jaxmal.data.side_tables.unmatched import no_match_error
from jaxmal.data.tables.columns import is_numeric
from jaxmal.data.tables.numerals import is_missing_mark
from jaxmal.data.text import counted, fold, listed, quoted

# The heading of labels that may be of either level, as those of national surveys are.
SURVEY_AREA = "region or district"
_COUNTRY = words.set_of("country pays pais")
_NATIONAL = _COUNTRY | {"national", "nation", "nacional"}
_NOT_PLACES = words.SURVEY | {"study", "source", "partner", "donor", "funder", "implementer"}


class RowAreas(NamedTuple):
    """The area of each row of a table."""

    # The columns that were used, and for each row its name as written and its area, if any.
    columns: list[int]
    names: list[str]
    areas: list[Area | None]
    # The rows with matched areas indented under them.
    divided: set[int]

    def check_one_country(self, table: Table) -> None:
        """Refuse a table whose national rows name several countries."""
        for column in self.columns:
            pairs = zip(table.cells(column), self.areas, strict=True)
            nations = {fold(name) for name, area in pairs if area and area.extent == "nation"}
            if words.has(table.names[column], _COUNTRY) and len(nations - {""}) > 1:
                raise table.error("it has several countries. Keep the rows of one.", column=column)

    def list_unmatched(self, table: Table, what: str, lost: dict[str, str], joiner: Joiner) -> None:
        """Record and warn of the names that match nothing. `lost` has the consequence of each."""
        gazetteer = joiner.gazetteer
        if len(lost) > 1 and gazetteer.districts == [EVERYWHERE]:
            raise no_match_error(table, gazetteer.districts, list(lost))
        joiner.unmatched.add(table.side_file, lost, gazetteer.names("region") + gazetteer.districts)
        if lost:
            lacks_regions = joiner.for_plan and not gazetteer.names("region")
            table.warn(
                say(
                    "Left out the {what:label} of {places:t} that cannot be matched to those of "
                    "the cases: {names}.",
                    what=what,
                    places=counted(len(lost), "place"),
                    names=listed(map(quoted, lost), 4),
                )
                + (NO_REGIONS if lacks_regions else "")
            )


def row_areas(
    table: Table, gazetteer: Gazetteer, among: list[int], of_clusters: bool = False
) -> RowAreas:
    """Return the area of each row, from the columns `among`.

    Where a row names several places, the smallest counts. One that names none is national. In a
    table `of_clusters`, whose rows are a survey's sites, a column of places that match nothing is
    passed over.
    """
    cells = {c: ["" if is_missing_mark(cell) else cell for cell in table.cells(c)] for c in among}
    levels = [column for column in among if _gives_level(table, column)]
    # Each row's level, such as "region", or "" if no column gives levels.
    stated = [" ".join(cells[column][row] for column in levels) for row in range(len(table.body))]
    cells = {
        column: labels
        for column, labels in cells.items()
        if column not in levels
        and (
            not is_numeric(table, column)
            or words.is_place(table.names[column])
            or words.is_code(table.names[column])
        )
    }
    areas_by_column: dict[int, list[Area | None]] = {}
    divided: set[int] = set()
    for column, labels in cells.items():
        heading = table.names[column]
        above = _rows_above(labels)
        names = gazetteer.named_rows(cells, dict(enumerate(table.names)), column)
        for row, parent in above.items():
            names[row] = Name(labels[row].lstrip(". "), names[row].parents | {core(labels[parent])})
        by_level = {
            level: gazetteer.find(names, level or heading, respelt=True) for level in set(stated)
        }
        areas = [by_level[level][row] for row, level in enumerate(stated)]
        for row, parent in above.items():
            area = areas[row]
            if area and area.extent != "part":
                divided.add(parent)
        # A column holds places if its heading says so, or if it names one within the nation.
        is_place = heads_places(heading)
        is_place |= words.is_name(heading) and not words.has(heading, _NOT_PLACES)
        is_place &= not of_clusters or words.has(heading, _COUNTRY)
        if is_place or any(
            area and area.extent != "nation" and area.name != EVERYWHERE for area in areas
        ):
            areas_by_column[column] = areas

    # Drop a column such as "Lead organisation" if another does hold places.
    matching = [
        c
        for c, areas in areas_by_column.items()
        if any(area and area.extent != "nation" for area in areas)
    ]
    if matching:
        areas_by_column = {
            c: column_areas
            for c, column_areas in areas_by_column.items()
            if c in matching or words.is_place(table.names[c])
        }
    if not (areas_by_column or levels or of_clusters):
        if len(gazetteer.districts) > 1:
            table.warn(
                say("It has no column of places, so each row was applied to every place alike.")
            )
        return RowAreas(
            [], [""] * len(stated), [Area("", "nation", gazetteer.all)] * len(stated), divided
        )

    def fineness(column: int) -> tuple[bool, float, bool]:
        """Return a key that sorts the columns with the smallest areas first.

        It is whether the heading names the nation, the median districts in an area, and a flag
        that puts codes before names.
        """
        sizes = [
            len(a.districts)
            for a, cell in zip(areas_by_column[column], cells[column], strict=True)
            if a and cell
        ]
        heading = table.names[column]
        by_heading = 1 if words.is_district(heading) else np.inf
        size = np.median(sizes) if sizes else by_heading
        return bool(words.has(heading, _NATIONAL)), float(size), not words.is_code(heading)

    nation = Area("national", "nation", gazetteer.all)
    result = RowAreas([*areas_by_column, *levels], [], [], divided)
    order = sorted(areas_by_column, key=fineness)
    sizes = {column: fineness(column)[:2] for column in areas_by_column}
    for row, level in enumerate(stated):
        filled = [c for c in order if cells[c][row] and areas_by_column[c][row] != nation]
        # Only columns as fine as the finest are tried, so that a name that matches nothing does not
        # fall back on its region. Under a heading such as "country", it is the nation's name.
        alike = [c for c in filled if sizes[c] == sizes[filled[0]]]
        area = next(filter(None, (areas_by_column[c][row] for c in alike)), None)
        national = not filled or words.has(level, _NATIONAL) or (sizes[filled[0]][0] and not area)
        shown = alike[::-1] or [c for c in order if cells[c][row]]
        result.names.append(cells[shown[0]][row] if shown else "")
        result.areas.append(nation if national else area)
    return result


def _rows_above(labels: list[str]) -> dict[int, int]:
    """Return, for each row indented by dots as in "..Gulu", the row that it stands under."""
    parents = dict[int, int]()
    ancestors = list[tuple[int, int]]()
    for row, label in enumerate(labels):
        depth = len(label) - len(label.lstrip("."))
        while ancestors and ancestors[-1][0] >= depth:
            ancestors.pop()
        if ancestors:
            parents[row] = ancestors[-1][1]
        ancestors.append((depth, row))
    return parents


def _gives_level(table: Table, column: int) -> bool:
    """Return whether a column gives each row's level, as "national", "region" and "district" do."""
    known = _NATIONAL | words.REGION | words.DISTRICT | {"regional", "provincial", "sub"}
    labels = table.sample(column)
    only_levels = all(set(words.words(label)) <= known for label in labels)
    return bool(labels) and only_levels and not words.is_district(table.names[column])
