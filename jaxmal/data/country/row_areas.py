"""The area that each row of a typed table is about: a district, a region or the nation."""

from typing import NamedTuple

import numpy as np

from jaxmal.data import words
from jaxmal.data.country.gazetteer import NO_REGIONS, Area, Gazetteer
from jaxmal.data.country.unmatched import Unmatched
from jaxmal.data.files.table import Table
from jaxmal.data.tables.columns import share
from jaxmal.data.tables.numerals import is_mark, is_number
from jaxmal.data.text import counted, listed, quoted

_NATIONAL = frozenset(("national", "nation", "country", "nacional", "pays", "pais"))
_NOT_PLACES = words.SURVEY | {"study", "source", "partner", "donor", "funder", "implementer"}


class RowAreas(NamedTuple):
    # The columns that were used, and for each row its name as written and its area, if any.
    columns: list[int]
    names: list[str]
    areas: list[Area | None]

    def list_unmatched(
        self, table: Table, what: str, lost: dict[str, str], gazetteer: Gazetteer, to: Unmatched
    ) -> None:
        """`lost` has the consequence for each name."""
        to.add(table.joined, lost, gazetteer.names("region") + gazetteer.districts)
        if lost:
            table.warn(
                f"Left out the {what} of {counted(len(lost), 'place')} that cannot be matched to "
                f"districts: {listed(map(quoted, lost), 4)}."
                + NO_REGIONS
                * (not gazetteer.names("region"))
            )


def row_areas(table: Table, gazetteer: Gazetteer, among: list[int]) -> RowAreas:
    """Where a row names several places, the smallest counts. One that names none is national."""
    cells = {c: ["" if is_mark(x) else x for x in table.texts[table.body[:, c]]] for c in among}
    levels = [column for column in among if _gives_level(table, column)]
    stated = [" ".join(cells[column][row] for column in levels) for row in range(len(table.body))]
    found: dict[int, list[Area | None]] = {}
    for column in (column for column in among if column not in levels):
        heading, own = table.names[column], cells[column]
        written = list(filter(None, own))
        is_place = words.mentions_place(heading) or words.has(heading, words.REGION)
        is_place |= words.is_name(heading) and not words.has(heading, _NOT_PLACES)
        if share(written, is_number) > 0.5 and not (
            words.is_place(heading) or words.is_code(heading)
        ):
            continue
        by_level = {level: gazetteer.find(own, level or heading) for level in set(stated)}
        areas = [by_level[level].get(name) for level, name in zip(stated, own, strict=True)]
        if is_place or any(area and area.extent != "nation" for area in areas):
            found[column] = areas

    # Such as "Lead organisation", beside a column that does hold places.
    if matching := [
        c for c, areas in found.items() if any(x and x.extent != "nation" for x in areas)
    ]:
        found = {c: x for c, x in found.items() if c in matching or words.is_place(table.names[c])}
    if not (found or levels):
        table.note("It has no column of places, so every row was taken for the whole country.")

    def fineness(column: int) -> tuple[bool, float, bool]:
        sizes = [
            len(a.districts) for a, x in zip(found[column], cells[column], strict=True) if a and x
        ]
        heading = table.names[column]
        size = np.median(sizes) if sizes else 1 if words.is_district(heading) else np.inf
        return bool(words.has(heading, _NATIONAL)), float(size), not words.is_code(heading)

    nation, result = Area("national", "nation", gazetteer.all), RowAreas([*found, *levels], [], [])
    order = sorted(found, key=fineness)
    sizes = {column: fineness(column)[:2] for column in found}
    for row, level in enumerate(stated):
        filled = [c for c in order if cells[c][row] and found[c][row] != nation]
        # A name that matches nothing must not fall back on its region.
        alike = [c for c in filled if sizes[c] == sizes[filled[0]]]
        area = next(filter(None, (found[c][row] for c in alike)), None)
        national = not filled or words.has(level, _NATIONAL) or sizes[filled[0]][0]
        shown = alike[::-1] or [c for c in order if cells[c][row]]
        result.names.append(cells[shown[0]][row] if shown else "")
        result.areas.append(nation if national else area)
    return result


def _gives_level(table: Table, column: int) -> bool:
    """As a column of "national", "region" and "district" does."""
    known = _NATIONAL | words.REGION | words.DISTRICT | {"regional", "provincial", "sub"}
    labels = table.sample(column)
    only_levels = all(set(words.words(label)) <= known for label in labels)
    return bool(labels) and only_levels and not words.is_district(table.names[column])
