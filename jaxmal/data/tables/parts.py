"""Parse the ages, sexes and species in labels, and tell whether their counts can be added up."""

import math
import re
from itertools import combinations
from typing import NamedTuple

from jaxmal.data import words
from jaxmal.data.text import fold

_KINDS = {
    word: (kind, names.split()[0])
    for kind, values in {
        "sex": (
            "male males m men masculin masculino homme hommes hombres",
            "female females f women feminin feminino femenino femme femmes mujeres",
        ),
        "species": ("pf falciparum", "pv vivax", "pm malariae", "po ovale", "mixed mixta mixte"),
    }.items()
    for names in values
    for word in names.split()
}
_IN_YEARS = {"d": 1 / 365, "j": 1 / 365, "w": 1 / 52, "m": 1 / 12, "y": 1.0, "a": 1.0}
_UNIT = (
    r"(?:d|da?ys?|jours?|dias?|w|wks?|weeks?|m|mos?|mn?ths?|months?|mois|meses"
    r"|y|yrs?|years?|ans?|anos?)"
)
# Each age in a pattern captures two groups: its number, and its unit if it has one.
_AGE = rf"(\d{{1,3}}) ?({_UNIT}\b)?"
_RANGE = re.compile(rf"{_AGE} ?(?:-|–|to|a| ) ?<? ?{_AGE}")
_UNDER = re.compile(rf"(?:<=?|≤|\b(?:u|under|below|less than|moins de|menor(?:es)? de)) ?{_AGE}")
_OVER = re.compile(
    rf"(?:>=?|≥|\b(?:o|ov|over|above|plus de|mayor(?:es)? de)) ?{_AGE}"
    rf"|{_AGE} ?(?:\+ ?(?:{_UNIT}\b)?|(?:and|&|et|y|e) (?:above|over|older|plus|mas|mais))"
)


class Part(NamedTuple):
    """The people that a label covers: ages in years, "sex" and "species", and its other words."""

    ages: tuple[float, float] | None
    kinds: dict[str, str]
    rest: frozenset[str]


def parse_part(label: str) -> Part:
    """Parse a label such as "Female 5-14 years RDT" into its ages, kinds and other words."""
    text = fold(label).replace("_", " ")
    ages = None
    if match := _RANGE.search(text):
        ages = _years(match[1], match[2] or match[4]), _years(match[3], match[4])
    elif match := _UNDER.search(text):
        ages = 0.0, _years(match[1], match[2])
    elif match := _OVER.search(text):
        ages = _years(match[1] or match[3], match[2] or match[4]), math.inf
    others = words.words(text.replace(match[0], " ") if match else text)
    kinds = dict(_KINDS[word] for word in others if word in _KINDS)
    rest = {word for word in others if word not in _KINDS and words.total_of(word) is None}
    return Part(ages, kinds, frozenset(rest))


def _years(number: str, unit: str | None) -> float:
    return int(number) * _IN_YEARS[(unit or "y")[0]]


def split_part(label: str) -> tuple[str, str]:
    """Split a label into the longest run of ages, sexes and species at its start, and the rest."""
    for cut in reversed([*re.finditer(r"[ ,]+", label), *re.finditer("$", label)]):
        part = parse_part(label[: cut.start()])
        if (part.ages or part.kinds) and not part.rest:
            return label[: cut.start()], label[cut.end() :]
    return "", label


def overlapping_pair(labels: list[str], by_any_word: bool) -> tuple[str, str] | None:
    """Return two labels that may count the same people, or None.

    Those of different ages, sexes or species do not. Two that each have another word that the other
    lacks, as "RDT" and "microscopy", never do with `by_any_word`, and without it always may.
    """
    parts = {label: parse_part(label) for label in labels}
    for one, other in combinations(parts, 2):
        a, b = parts[one], parts[other]
        by_age = a.ages and b.ages and min(a.ages[1], b.ages[1]) <= max(a.ages[0], b.ages[0])
        by_kind = any(b.kinds.get(kind, value) != value for kind, value in a.kinds.items())
        by_word = a.rest - b.rest and b.rest - a.rest
        if by_any_word:
            distinct = bool(by_age or by_kind or by_word)
        else:
            distinct = bool(by_age or by_kind) and not by_word
        if not distinct:
            return one, other
    return None
