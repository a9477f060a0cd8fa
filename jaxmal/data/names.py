"""Match the place names of one file to those of another. Every join of files uses this.

Throughout, `ours` are the names in the file of cases, and `theirs` are those in the other file.
"""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxmal.data.arrays import Integers
from jaxmal.data.text import fold

UNMATCHED = -1
# For each administrative level, the words that may stand before or after a name. "City" is not
# among them, since it is part of the name.
_LEVELS = {
    "district": "(?:health )?district(?: sanitaire| council)?|distrito|ds|dc|woreda",
    "lga": "lga|local government(?: area)?",
    "health zone": "health zone|zone (?:de sante|sanitaire)|zs",
    "subcounty": "sub ?county",
    "county": "county",
    "chiefdom": "chiefdom",
    "municipio": "municipio",
    "region": "(?:sub ?|health )?(?:region(?: sanitaire)?|regiao)|regional state",
    "province": "province|provincia",
    "state": "state|estado",
    "zone": "zone|zona",
    "department": "departe?ment|departamento|prefecture|cercle|division|governorate",
    "nation": "moh|ministry of health|republic|republique|republica",
}
# Levels above the district. A region is often named after its chief district, so these words are
# ignored only where regions are expected.
_ABOVE_DISTRICT = ("region", "province", "state", "zone", "department", "nation")
_WITH_LEVEL = {
    level: re.compile(rf"(.+?) (?:{words})|(?:{words})(?: (?:of|de la|de|du|do|da|d))? (.+)")
    for level, words in _LEVELS.items()
}
_WITH_QUALIFIER = re.compile(r"(.+?) ?(?:\((.+)\)|, (.+)|(?: - |/)([a-z]{2}))")
_NOT_A_PARENT = re.compile(r"city|town|ville|urba[ni].*|rural.*|munic.*|old|new|total|\d+")


class Name(NamedTuple):
    """A place name as written, with the `core` of the name of each area that contains the place."""

    text: str
    parents: frozenset[str] = frozenset()


class _ParsedName(NamedTuple):
    """A name in the three forms that are compared, from the strictest, with its level."""

    folded: str
    letters: str
    core: str
    level: str
    # What follows the name to say where it is, as in "Belém (PA)".
    qualifier: str


@lru_cache(maxsize=2**16)
def _parse_name(name: str) -> _ParsedName:
    """Split a name into its core, its level word and its qualifier, dropping any leading code."""
    folded = fold(name)
    rest = re.sub(r"^\d{4,} (?:- )?(?=\D)", "", folded)
    qualifier = ""
    level = ""
    if qualified := _WITH_QUALIFIER.fullmatch(rest):
        after = qualified[2] or qualified[3] or qualified[4]
        is_level = any(re.fullmatch(words, after) for words in _LEVELS.values())
        rest, qualifier = (rest, "") if is_level else (qualified[1], core(after))
    rest = re.sub(r"[\W_]+", " ", rest).strip()
    for candidate, pattern in _WITH_LEVEL.items():
        # "District 7" is not the seventh row of another file.
        if (match := pattern.fullmatch(rest)) and not (short := match[1] or match[2]).isdecimal():
            # Some DHIS2 systems begin a name with two small letters for its region.
            rest = short[3:] if re.match(r"[a-z]{2} [A-Z]", name) else short
            level = candidate
            break
    letters = re.sub(r"[\W_]+", "", folded)
    return _ParsedName(folded, letters, rest.replace(" ", ""), level, qualifier)


def core(name: str) -> str:
    """Return a name's letters without its level or its parent: "gulu" for "Gulu District (N)"."""
    return _parse_name(name).core


def level_of(name: str) -> str:
    """Return the level that a name states, such as "district" or "region", or else ""."""
    return _parse_name(name).level


def name_within(text: str, parents: Iterable[str]) -> Name:
    """Return a `Name` that lies in the areas called `parents`."""
    return Name(text, frozenset(map(core, parents)) - {""})


def match_names(
    theirs: Sequence[Name], ours: Sequence[Name], regions: bool = False, respelt: bool = False
) -> list[int]:
    """Return, for each of `theirs`, the position in `ours` of the same place, or UNMATCHED.

    Case and accents never count. Then punctuation is overlooked, and then the word for a level and
    a parent in brackets, each only where one place alone can be meant. Namesakes are told apart by
    their parents. Names that are merely alike never match.

    Args:
        theirs: Distinct names of another file.
        ours: Distinct names of one level.
        regions: Whether `ours` are regions, so that a word such as "Province" is expected.
        respelt: Whether `theirs` may write a place both with and without "District".
    """
    matching = _Matching(theirs, ours)
    for form in ("folded", "letters"):
        matching.match_by(form, regions=True, respelt=False)
    matching.match_by("core", regions=regions, respelt=respelt)
    cautious = list(matching.matches)
    matching.match_by("core", regions=True, respelt=False)
    # "Kano Region" is our Kano only if that file's regions are, by and large, our places.
    return (
        matching.matches if 2 * len(set(matching.matches) - {UNMATCHED}) > len(ours) else cautious
    )


class _Side:
    """The parsed names of one file. The qualifier of "Name (ST)" counts among its parents."""

    def __init__(self, names: Sequence[Name]) -> None:
        self.parsed = [_parse_name(name.text) for name in names]
        pairs = zip(names, self.parsed, strict=True)
        self.parents = [name.parents | ({parsed.qualifier} - {""}) for name, parsed in pairs]
        self.qualifiers = {parsed.qualifier for parsed in self.parsed} - {""}
        self.mostly_qualified = 2 * sum(bool(p.qualifier) for p in self.parsed) > len(names)

    def groups(self, form: str) -> dict[str, list[int]]:
        """Group the positions of the names by one of their forms: "folded", "letters" or "core"."""
        positions = defaultdict(list)
        for at, parsed in enumerate(self.parsed):
            if key := getattr(parsed, form):
                positions[key].append(at)
        return positions

    def is_one_place(self, group: list[int]) -> bool:
        """Return whether these names are spelled alike and their parents do not conflict."""
        fullest = max((self.parents[at] for at in group), key=len)
        alike = len({self.parsed[at].folded for at in group}) == 1
        return alike and all(self.parents[at] <= fullest for at in group)

    def may_lose_qualifier(self, at: int, other: "_Side", there: int) -> bool:
        """Return whether "Name (ST)" can be the other side's "Name", which has no namesake."""
        qualifier = self.parsed[at].qualifier
        known = other.parents[there]
        if not qualifier or qualifier in known:
            return True
        elsewhere = other.parsed[there].qualifier or known & self.qualifiers
        return self.mostly_qualified and not elsewhere and not _NOT_A_PARENT.fullmatch(qualifier)


class _Matching:
    """A matching in progress. `matches` has our position for each of their names so far."""

    def __init__(self, theirs: Sequence[Name], ours: Sequence[Name]) -> None:
        self.theirs = _Side(theirs)
        self.ours = _Side(ours)
        self.matches = [UNMATCHED] * len(theirs)

    def match_by(self, form: str, regions: bool, respelt: bool) -> None:
        """Match the names that are still unmatched and are equal in this `form`.

        With `regions`, their names may have a word such as "Province".
        """
        if UNMATCHED not in self.matches:
            return
        theirs = self.theirs
        ours = self.ours
        taken = set(self.matches)
        unmatched = (parsed.folded for at, parsed in enumerate(ours.parsed) if at not in taken)
        # While "Lira City" is unmatched, a bare "Lira" need not be "Lira District".
        rivals = {
            core(name.rpartition(" ")[0])
            for name in unmatched
            if form == "core" and not level_of(name)
        }
        candidates = ours.groups(form)
        for key, group in theirs.groups(form).items():
            group = [at for at in group if self.matches[at] == UNMATCHED]
            if not regions:
                group = [at for at in group if theirs.parsed[at].level not in _ABOVE_DISTRICT]
            if not group or not (namesakes := candidates.get(key)):
                continue
            if len(namesakes) == 1 and theirs.is_one_place(group):
                pairs = dict.fromkeys(group, namesakes[0])
            else:
                pairs = self._by_parents(group, namesakes)
            for at, there in pairs.items():
                one, other = theirs.parsed[at], ours.parsed[there]
                free = there not in taken or (respelt and not one.qualifier)
                doubtful = key in rivals and other.level and not one.level
                if free and (form != "core" or (self._agree(at, there) and not doubtful)):
                    self.matches[at] = there

    def _by_parents(self, group: list[int], namesakes: list[int]) -> dict[int, int]:
        """Pair each of their names with our namesake that shares the most parents with it.

        A namesake that two different places claim equally stays unmatched.
        """
        claims = defaultdict(list)
        for at in group:
            shared = [
                len(self.theirs.parents[at] & self.ours.parents[at_ours]) for at_ours in namesakes
            ]
            if (most := max(shared)) and shared.count(most) == 1:
                claims[namesakes[shared.index(most)]].append((most, at))
        pairs: dict[int, int] = {}
        for namesake, claimants in claims.items():
            strongest = max(claimants)[0]
            best = [at for strength, at in claimants if strength == strongest]
            if self.theirs.is_one_place(best):
                pairs |= dict.fromkeys(best, namesake)
        return pairs

    def _agree(self, at: int, there: int) -> bool:
        """Return whether the levels and qualifiers of two names allow them to be one place."""
        theirs = self.theirs
        ours = self.ours
        if len({theirs.parsed[at].level, ours.parsed[there].level} - {""}) > 1:
            return False
        if theirs.parents[at] & ours.parents[there] & (theirs.qualifiers | ours.qualifiers):
            return True
        theirs_may = theirs.may_lose_qualifier(at, ours, there)
        return theirs_may and ours.may_lose_qualifier(there, theirs, at)


def positions(ours: Sequence[str], theirs: Sequence[str]) -> Integers:
    """Return, for each of `ours`, its position among `theirs`, or UNMATCHED."""
    our_keys = list(dict.fromkeys(map(fold, ours)))
    their_positions = list({fold(name): at for at, name in enumerate(theirs)}.values())
    matches = match_names([Name(theirs[at]) for at in their_positions], list(map(Name, our_keys)))
    position = {
        our_keys[match]: at
        for match, at in zip(matches, their_positions, strict=True)
        if match != UNMATCHED
    }
    return np.array([position.get(fold(name), UNMATCHED) for name in ours], np.int64)


def suggestions(names: Sequence[str], candidates: Sequence[str]) -> dict[str, list[str]]:
    """Return up to two candidates that each name may stand for.

    Of a long list of names, only the first are given suggestions.
    """
    by_core = defaultdict(list)
    for candidate in candidates:
        by_core[core(candidate)].append(candidate)
    nearest: dict[str, list[str]] = {name: [] for name in names}
    # Limit the search to about a second's work.
    for name in names[: max(10, 100_000 // max(len(candidates), 1))]:
        name_core = core(name)
        without_last_word = core(name.rpartition(" ")[0])
        longer = [
            candidate
            for candidate in candidates
            if name_core == core(candidate) or fold(candidate).startswith(f"{fold(name)} ")
        ]
        near = longer or by_core.get(without_last_word)
        near = near or [
            candidate
            for key in difflib.get_close_matches(name_core, by_core, 2)
            for candidate in by_core[key]
        ]
        nearest[name] = near[:2]
    return nearest
