"""Every name that the files give to a district, to a part of one, or to a group of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from jaxmal.data import words
from jaxmal.data.files.table import Known
from jaxmal.data.series.matching import UNMATCHED, positions
from jaxmal.data.tables.numerals import is_mark
from jaxmal.data.text import fold, place_key

Extent = Literal["district", "part", "region", "nation"]
_EXTENTS: tuple[Extent, ...] = ("district", "part", "region", "nation")
NO_REGIONS = (
    " No file says which region each district is in. Add a column of regions to the population "
    "file or to --places-file."
)
_NATION = frozenset(
    (
        *("", "national", "nation", "nationwide", "country", "countrywide", "whole country"),
        *("everywhere", "every district", "nacional", "pays", "pais", "national total"),
    )
)
_LEVEL_WORDS = {
    "district": words.DISTRICT,
    "region": words.REGION | {"sub"},
    "nation": frozenset(("moh", "ministry", "republic", "republique", "republica")),
}
_SPELLINGS = frozenset(("spelling", "spellings", "alias", "synonym"))
_LINKS = frozenset(("of", "de", "du", "do", "da", "d", "health", "sanitaire"))
# Of the names in a column, since a few facilities in different districts share theirs.
_NESTED = 0.75
# Shorter numbers are more often the numbers of rows than codes.
_DIGITS_OF_A_CODE = 4


class Area(NamedTuple):
    name: str
    extent: Extent
    districts: tuple[str, ...]


@dataclass
class Level:
    """One column's names. Those of the extent "district" are codes or other spellings."""

    heading: str
    extent: Extent
    districts: dict[str, tuple[str, ...]]


@dataclass
class Gazetteer:
    districts: list[str]
    levels: list[Level] = field(init=False)
    # The names that were taken for a district's, though one of the two lacks the word "District".
    shortened: dict[str, str] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.levels = [Level("", "district", {name: (name,) for name in self.districts})]

    def learn(self, heading: str, pairs: Iterable[tuple[str, str | None]], parts: bool) -> None:
        """Take in a column's labels, each with its row's district, if they nest with districts."""
        spelled: dict[str, str] = {}
        within, labels, ours = defaultdict(set), defaultdict(set), set(self.districts)
        for label, district in _distinct(pairs):
            if district in ours and not is_mark(label) and words.total_of(label) is None:
                name = spelled.setdefault(place_key(label), label)
                within[name].add(district)
                labels[district].add(name)
        named = words.mentions_place(heading) or words.is_code(heading)
        if not within or (not named and all(name[0].isdigit() for name in within)):
            return
        single = {name: tuple(own) for name, own in within.items() if len(own) == 1}
        undivided = sum(len(own) == 1 for own in labels.values())
        if words.has(heading, _SPELLINGS) and not words.has(heading, words.FACILITY | {"facility"}):
            self.levels.append(Level(heading, "district", single))
        elif len(single) == len(within) == len(labels):
            # A few names beside a few districts are parts of them, as cities are.
            whole = 2 * len(labels) > len(ours)
            if whole or parts:
                self.levels.append(Level(heading, "district" if whole else "part", single))
        elif len(within) < len(labels) and undivided >= _NESTED * len(labels):
            groups = {name: tuple(sorted(own, key=fold)) for name, own in within.items()}
            if len(groups) == 1 and len(labels) >= _NESTED * len(ours):
                self.levels.append(Level(heading, "nation", dict.fromkeys(groups, self.all)))
            else:
                self.levels.append(Level(heading, "region", groups))
        elif parts and len(single) >= _NESTED * len(within):
            self.levels.append(Level(heading, "part", single))

    @property
    def all(self) -> tuple[str, ...]:
        return tuple(self.districts)

    def names(self, *extents: Extent) -> list[str]:
        levels = [level for level in self.levels if level.extent in extents]
        return list(dict.fromkeys(name for level in levels for name in level.districts))

    def known(self) -> Known:
        """One district's name outweighs any number of other names."""
        known = dict.fromkeys(map(fold, self.names(*_EXTENTS)), 1)
        known |= dict.fromkeys((bare(name, "region") for name in self.names("region")), 1)
        own = [*map(fold, self.districts), *(bare(name, "district") for name in self.districts)]
        return known | dict.fromkeys(own, len(known) + 1)

    def find(self, names: Sequence[str], heading: str = "") -> dict[str, Area]:
        """The areas that one column's names stand for. Those that match nothing are absent.

        A name that a region shares with a district goes the way of the heading, or else of most
        of the column's names.
        """
        names = list(dict.fromkeys(names))
        found = [_matches(level, names, heading) for level in self.levels]
        most = {
            extent: max(
                (len(own) for own, x in zip(found, self.levels, strict=True) if x.extent == extent),
                default=0,
            )
            for extent in _EXTENTS
        }
        order = list(_EXTENTS)
        if not words.is_district(heading) and (
            words.has(heading, words.REGION) or most["region"] > most["district"]
        ):
            order.insert(0, "region")

        # Where the regions are not known, the district of a capital must not pass for one.
        if order[0] == "region" and 2 * (most["district"] + most["region"]) < len(names) - 1:
            pairs = zip(found, self.levels, strict=True)
            found = [own if x.extent in ("region", "nation") else {} for own, x in pairs]

        def merit(at: int) -> tuple[int, bool, int, int]:
            covered = sum(len(area.districts) for area in found[at].values())
            return -order.index(self.levels[at].extent), at == 0, len(found[at]), covered

        areas: dict[str, Area] = {}
        for at in sorted(range(len(found)), key=merit):
            areas |= found[at]
        for name, area in found[0].items():
            if (
                areas[name] == area
                and bare(name, "part") != bare(area.name, "part")
                and (bare(name, "district") == bare(area.name, "district"))
            ):
                self.shortened.setdefault(name, area.name)
        for name in names:
            if name not in areas and (fold(name) in _NATION or words.total_of(name) == ""):
                areas[name] = Area("national", "nation", self.all)
        return areas

    def identify(self, columns: Mapping[str, Sequence[str]]) -> tuple[str, list[Area | None]]:
        """The district or part that each row is, by its code or else its name.

        Also returns the heading of the names. Of each kind, the column that names the most
        districts is used.
        """
        found = {}
        for heading, labels in columns.items():
            areas = self.find(labels, heading if words.is_code(heading) else "district")
            found[heading] = [
                area if area and area.extent in ("district", "part") else None
                for area in map(areas.get, labels)
            ]

        def merit(heading: str) -> tuple[int, int, int]:
            areas = list(filter(None, found[heading]))
            districts = {area.districts for area in areas}
            return len(districts), len(areas), sum(area.extent == "district" for area in areas)

        codes = [heading for heading in columns if words.is_code(heading)]
        by_name = max([h for h in columns if h not in codes] or codes, key=merit)
        by_code = max(codes, key=merit, default=by_name)
        pairs = list(zip(found[by_code], found[by_name], strict=True))
        # Two files may number their districts in different ways.
        agree = [code.districts == name.districts for code, name in pairs if code and name]
        if 2 * sum(agree) < len(agree):
            return by_name, found[by_name]
        return by_name, [code or name for code, name in pairs]

    def regions(self) -> dict[str, str]:
        """By the column that is named like regions, or else by the finest above the districts."""
        levels = [
            level
            for level in self.levels
            if level.extent == "region"
            and (words.mentions_place(level.heading) or words.has(level.heading, words.REGION))
        ]
        levels.sort(
            key=lambda x: (
                words.is_code(x.heading),
                not words.has(x.heading, words.REGION),
                -len(x.districts),
            )
        )
        spelled = {bare(name, "region"): name for level in levels[:1] for name in level.districts}
        regions: dict[str, str] = {}
        for level in levels:
            for name, districts in level.districts.items():
                if region := spelled.get(bare(name, "region")):
                    regions = dict.fromkeys(districts, region) | regions
        return {name: regions[name] for name in self.districts if name in regions}


def _distinct(pairs: Iterable[tuple[str, str | None]]) -> list[tuple[str, str]]:
    return [(label, district) for label, district in dict.fromkeys(pairs) if district]


@lru_cache(maxsize=2**15)
def bare(name: str, extent: Extent) -> str:
    """A name without the word for its level: "Gulu" for "Gulu District", but not "Gulu City"."""
    level, parts = _LEVEL_WORDS.get(extent, frozenset()), list(words.words(name))
    for end in (-1, 0):
        if len(parts) > 1 and parts[end] in level:
            while len(parts) > 1 and parts[end] in level | _LINKS:
                parts.pop(end)
            break
    # "District 7" is not the seventh row of another file.
    return " ".join(words.words(name) if "".join(parts).isdecimal() else parts)


def _matches(level: Level, names: list[str], heading: str) -> dict[str, Area]:
    ours = list(level.districts)
    if level.heading and words.words(heading) != words.words(level.heading):
        ours = [x for x in ours if not x.isdecimal() or len(x) >= _DIGITS_OF_A_CODE]
    at = positions(names, ours).tolist()
    found = {name: ours[i] for name, i in zip(names, at, strict=True) if name and i != UNMATCHED}
    if level.extent in _LEVEL_WORDS and len(found) < min(len(names), len(ours)):
        found |= _without_level_word(names, ours, found, level.extent)
    return {name: Area(own, level.extent, level.districts[own]) for name, own in found.items()}


def _without_level_word(
    theirs: list[str], ours: list[str], found: dict[str, str], extent: Extent
) -> dict[str, str]:
    """Where one file writes "District" after its names, and the other does not.

    "Lira" is not taken for "Lira District" if it could also stand for a "Lira City" that its file
    does not list.
    """
    keys = [{name: bare(name, extent) for name in side if name} for side in (theirs, ours)]
    worded = [
        2 * sum(key != bare(name, "part") for name, key in own.items()) >= len(own) for own in keys
    ]
    if worded[0] == worded[1]:
        return {}
    uses = Counter(keys[1].values())
    taken = set(found.values())
    by_key = {key: name for name, key in keys[1].items() if uses[key] == 1 and name not in taken}
    unlisted = set(keys[1].values()) - set(keys[0].values())
    rivals = {key.rpartition(" ")[0] for key in unlisted}
    return {
        name: by_key[key]
        for name, key in keys[0].items()
        if name not in found and key in by_key and (worded[0] or key not in rivals)
    }
