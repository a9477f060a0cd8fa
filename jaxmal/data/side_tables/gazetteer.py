"""The `Gazetteer`: every name that the files give to a district, a part of one, or a group.

Other files are matched to the districts through it. Its names come in levels, one for each column
that they were learnt from. A level's extent says whether its places are districts, parts of them
such as facilities, regions, or the nation. The first level has the districts' own names. A name's
`core` is its letters without a word such as "District", and `level_of` gives that word.
"""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxmal._core.sentences import translatable
from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.files.table import KnownPlaces
from jaxmal.data.names import UNMATCHED, Name, core, level_of, match_names, name_within
from jaxmal.data.notes import EVERYWHERE
from jaxmal.data.tables.numerals import is_missing_mark
from jaxmal.data.text import fold, place_key

Extent = Literal["district", "part", "region", "nation"]
_EXTENTS: tuple[Extent, ...] = ("district", "part", "region", "nation")
NO_REGIONS = " " + translatable(
    "No file says which region each district is in. Add a column of regions to the population "
    "file or to --places-file."
)
_NATION = frozenset(
    (
        *("", "national", "nation", "nationwide", "country", "countrywide", "whole country"),
        *("everywhere", "every district", "nacional", "pays", "pais", "national total"),
    )
)
_SPELLINGS = frozenset(("spelling", "spellings", "alias", "synonym"))
_DHIS2_ID = re.compile(r"(?=.+[A-Z\d])[A-Za-z][A-Za-z\d]{10}")
# The share of a column's names that must nest with the districts. It is under 1, since a few
# facilities in different districts share a name.
_NESTED = 0.75
# Shorter numbers are more often the numbers of rows than codes.
_DIGITS_OF_A_CODE = 4
# In degrees. Surveys move most of their clusters by up to 5 km, to keep them anonymous.
_DISPLACED = 0.05


def heads_places(heading: str) -> bool:
    """Return whether a heading has a word for a place or a region."""
    return words.mentions_place(heading) or words.has(heading, words.REGION)


class Area(NamedTuple):
    """A named place, with the districts that it covers or, if it is a part, lies in."""

    name: str
    extent: Extent
    districts: tuple[str, ...]


@dataclass
class Level:
    """The names in one column, each with its districts.

    Those of the extent "district" are codes or other spellings.
    """

    heading: str
    extent: Extent
    districts: dict[str, tuple[str, ...]]


@dataclass
class Gazetteer:
    """An index of place names, which begins with the districts and learns from other files."""

    districts: list[str]
    # The heading of the export's column of districts.
    heading: str = ""
    # The polygon of each district, in degrees, once boundaries are read.
    shapes: dict[str, Any] = field(default_factory=dict)
    levels: list[Level] = field(init=False)
    # The names that were taken for a district's, though one of the two lacks the word "District".
    shortened: dict[str, str] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.levels = [Level("", "district", {name: (name,) for name in self.districts})]

    def learn(self, heading: str, pairs: Iterable[tuple[str, str | None]], parts: bool) -> None:
        """Add a column's labels as a level, if they nest with the districts.

        `pairs` has each row's label and its district. Labels that pair off with the districts are
        other names for them. Labels that group them are regions, or the nation if one holds most.
        With `parts`, labels that lie within districts are parts of them, such as facilities.
        """
        spelled: dict[str, str] = {}
        districts_of = defaultdict(set)
        labels = defaultdict(set)
        ours = set(self.districts)
        for label, district in dict.fromkeys(pairs):
            if (
                district
                and district in ours
                and not is_missing_mark(label)
                and words.total_of(label) is None
            ):
                name = spelled.setdefault(place_key(label), label)
                districts_of[name].add(district)
                labels[district].add(name)
        # A label on several districts that are all called by it is their name, and not a region's.
        namesakes = [
            candidate
            for candidate, members in districts_of.items()
            if len(members) > 1 and {*map(core, members)} == {core(candidate)}
        ]
        for name in namesakes:
            for district in districts_of.pop(name):
                labels.pop(district, None)
        named = words.mentions_place(heading) or words.is_code(heading)
        if not districts_of or (not named and all(name[0].isdigit() for name in districts_of)):
            return
        single = {
            name: tuple(members) for name, members in districts_of.items() if len(members) == 1
        }
        undivided = sum(len(members) == 1 for members in labels.values())
        if words.has(heading, _SPELLINGS) and not words.has(heading, words.FACILITY | {"facility"}):
            self.levels.append(Level(heading, "district", single))
        elif len(single) == len(districts_of) == len(labels):
            # A few names beside a few districts are parts of them, as cities are.
            whole = 2 * len(labels) > len(ours)
            if whole or parts:
                self.levels.append(Level(heading, "district" if whole else "part", single))
        elif len(districts_of) < len(labels) and undivided >= _NESTED * len(labels):
            groups = {
                name: tuple(sorted(members, key=fold)) for name, members in districts_of.items()
            }
            if len(groups) == 1 and len(labels) >= _NESTED * len(ours):
                self.levels.append(Level(heading, "nation", dict.fromkeys(groups, self.all)))
            else:
                self.levels.append(Level(heading, "region", groups))
        elif parts and len(single) >= _NESTED * len(districts_of):
            self.levels.append(Level(heading, "part", single))

    def learn_columns(
        self,
        columns: Mapping[str, Sequence[str]],
        areas: Sequence[Area | None],
        with_parts: Container[str] = (),
    ) -> list[str | None]:
        """Learn each column of a table whose rows are these `areas`, and return their districts.

        Only the columns `with_parts` may name parts of districts.
        """
        districts = [area.districts[0] if area else None for area in areas]
        for heading, labels in columns.items():
            self.learn(heading, zip(labels, districts, strict=True), heading in with_parts)
        return districts

    @property
    def all(self) -> tuple[str, ...]:
        """Every district, as the `Area` of the nation lists them."""
        return tuple(self.districts)

    def names(self, *extents: Extent) -> list[str]:
        """Return the distinct names of the areas of these extents."""
        levels = [level for level in self.levels if level.extent in extents]
        return list(dict.fromkeys(name for level in levels for name in level.districts))

    def known(self) -> KnownPlaces:
        """Return every folded name with a weight, by which to find a table's column of places.

        One district's name outweighs any number of other names.
        """
        known = dict.fromkeys(map(fold, self.names(*_EXTENTS)), 1)
        known |= dict.fromkeys(map(core, self.names("region")), 1)
        district_names = [*map(fold, self.districts), *map(core, self.districts)]
        return known | dict.fromkeys(district_names, len(known) + 1)

    def named_rows(
        self, columns: Mapping[Any, Sequence[str]], headings: Mapping[Any, str], name_column: Any
    ) -> list[Name]:
        """Return the names in one column, each with the wider areas that its row names."""
        regions = set(map(core, self.names("region")))
        count = len(set(columns[name_column]))

        def is_wider(key: Any) -> bool:
            labels = set(columns[key]) - {""}
            heading = headings[key]
            if key == name_column or len(labels) > max(count, len(regions)):
                return False
            is_place = heads_places(heading) or words.is_name(heading)
            filled = sum(map(bool, columns[key])) > 0.9 * len(columns[key])
            known = 2 * len(regions.intersection(map(core, labels))) > len(labels)
            return known or (is_place and filled and len(labels) < count)

        wider = [columns[key] for key in columns if is_wider(key)]
        rows = list(zip(columns[name_column], *wider, strict=True))
        names = {row: name_within(row[0], row[1:]) for row in set(rows)}
        return [names[row] for row in rows]

    def find(
        self, cells: Iterable[Name | str], heading: str = "", respelt: bool = False
    ) -> list[Area | None]:
        """Return the area that each name of one column stands for, or None.

        A name that a region shares with a district goes the way of the heading, or else of most
        of the column's names. `respelt` says that the column may write a place both with and
        without "District".
        """
        rows = [Name(cell) if isinstance(cell, str) else cell for cell in cells]
        names = [name for name in dict.fromkeys(rows) if name.text]
        if self.districts == [EVERYWHERE] and len(names) == 1:
            return [Area(EVERYWHERE, "district", self.all)] * len(rows)
        by_level = [self._matches(level, names, heading, respelt) for level in self.levels]
        pairs = list(zip(by_level, self.levels, strict=True))
        most = {
            extent: max(
                (len(matches) for matches, level in pairs if level.extent == extent), default=0
            )
            for extent in _EXTENTS
        }
        regional = words.has(heading, words.REGION) and not words.has(self.heading, words.REGION)
        order = list(_EXTENTS)
        if not words.is_district(heading) and (
            (regional and not words.has(heading, words.DISTRICT))
            or most["region"] > most["district"]
        ):
            order.insert(0, "region")
        # Where the regions are not known, the district of a capital must not pass for one. So a
        # column of regions matches no district if most names are unknown, or if it has few names
        # beside the number of districts and none is a known region.
        mostly_unknown = 2 * (most["district"] + most["region"]) < len(names) - 1
        too_few = 2 < len(names) <= len(self.districts) / 3 and not most["region"]
        if (regional or order[0] == "region") and (mostly_unknown or too_few):
            by_level = [
                matches if level.extent in ("region", "nation") else {} for matches, level in pairs
            ]

        def merit(at: int) -> tuple[int, bool, int, int]:
            """Rank a level by `order`, then the districts' own names first, then by matches."""
            covered = sum(len(area.districts) for area in by_level[at].values())
            return -order.index(self.levels[at].extent), at == 0, len(by_level[at]), covered

        # The level of most merit is written last, so its matches stand.
        areas: dict[Name, Area] = {}
        for at in sorted(range(len(by_level)), key=merit):
            areas |= by_level[at]
        for matches, level in pairs:
            if level.extent == "region":  # "Kano State" is the region, whatever its column.
                areas |= {
                    name: area
                    for name, area in matches.items()
                    if level_of(name.text) in words.REGION
                }
        for name, area in by_level[0].items():
            if areas[name] == area and level_of(name.text) != level_of(area.name):
                self.shortened.setdefault(name.text, area.name)
        for name in set(rows) - areas.keys():
            if fold(name.text) in _NATION or words.total_of(name.text) == "":
                areas[name] = Area("national", "nation", self.all)
        return [areas.get(name) for name in rows]

    def _matches(
        self, level: Level, names: list[Name], heading: str, respelt: bool
    ) -> dict[Name, Area]:
        """Return the area of each name that matches one of a level's.

        Short numbers match only under the heading that they were learnt from. Namesakes are told
        apart by the areas `above` them: their regions, and for a part its district.
        """
        labels = list(level.districts)
        if level.heading and words.words(heading) != words.words(level.heading):
            labels = [
                label
                for label in labels
                if not label.isdecimal() or len(label) >= _DIGITS_OF_A_CODE
            ]
        wide = level.extent in ("region", "nation")
        above = {name: [name] if level.extent == "part" else [] for name in self.districts}
        for region in (other for other in self.levels if other.extent == "region" and not wide):
            for name, districts in region.districts.items():
                for district in districts:
                    above[district].append(name)
        ours = [name_within(label, above[level.districts[label][0]]) for label in labels]
        matches = zip(names, match_names(names, ours, wide, respelt), strict=True)
        return {
            name: Area(labels[at], level.extent, level.districts[labels[at]])
            for name, at in matches
            if at != UNMATCHED
        }

    def identify(self, columns: Mapping[str, Sequence[str]]) -> tuple[str, list[Area | None]]:
        """Return the heading of a table's names, and the district or part that each row is.

        A row goes by its code, or else by its name. Of the columns of each kind, the one that names
        the most districts is used.
        """
        areas_by_column = {}
        for heading in columns:
            names = self.named_rows(columns, {name: name for name in columns}, heading)
            areas_by_column[heading] = [
                area if area and area.extent in ("district", "part") else None
                for area in self.find(names, heading if words.is_code(heading) else "district")
            ]

        def merit(heading: str) -> tuple[int, int, int]:
            areas = list(filter(None, areas_by_column[heading]))
            districts = {area.districts for area in areas}
            return len(districts), len(areas), sum(area.extent == "district" for area in areas)

        codes = [heading for heading in columns if words.is_code(heading)]
        by_name = max([heading for heading in columns if heading not in codes] or codes, key=merit)
        by_code = max(codes, key=merit, default=by_name)
        pairs = list(zip(areas_by_column[by_code], areas_by_column[by_name], strict=True))
        # Two files may number their districts in different ways.
        agree = [code.districts == name.districts for code, name in pairs if code and name]
        if 2 * sum(agree) < len(agree):
            return by_name, areas_by_column[by_name]
        return by_name, [code or name for code, name in pairs]

    def locate(self, longitudes: Floats, latitudes: Floats) -> list[Area | None]:
        """Return the district that holds each point or that it lies just outside, or None."""
        import shapely

        names = list(self.shapes)
        points = shapely.points(longitudes, latitudes)
        tree = shapely.STRtree(list(self.shapes.values()))
        shape_of = dict(tree.query(points, "intersects").T.tolist())
        outside = [
            point
            for point in range(len(points))
            if point not in shape_of and np.isfinite(longitudes[point] + latitudes[point])
        ]
        near = tree.query_nearest(points[outside], max_distance=_DISPLACED)
        shape_of |= {outside[point]: shape for point, shape in near.T.tolist()}
        areas = [Area(name, "district", (name,)) for name in names]
        return [areas[shape_of[at]] if at in shape_of else None for at in range(len(points))]

    def regions(self) -> dict[str, str]:
        """Return the region of each district that has one.

        The regions are those of the column that is named like regions, or else of the finest above
        the districts. Other columns add the districts that they put in a region of the same name.
        """
        levels = [
            level
            for level in self.levels
            if level.extent == "region"
            and not all(map(_DHIS2_ID.fullmatch, level.districts))
            and heads_places(level.heading)
        ]
        levels.sort(
            key=lambda level: (
                words.is_code(level.heading),
                not words.has(level.heading, words.REGION),
                -len(level.districts),
            )
        )
        spelled = {core(name): name for level in levels[:1] for name in level.districts}
        regions: dict[str, str] = {}
        for level in levels:
            for name, districts in level.districts.items():
                if region := spelled.get(core(name)):
                    regions = dict.fromkeys(districts, region) | regions
        return {name: regions[name] for name in self.districts if name in regions}
