"""Parse the ways in which surveys write a range of ages and a diagnostic test."""

import math
import re

from jaxmal._core.populations import is_age_range
from jaxmal.data import words
from jaxmal.data.tables.survey_headings import MONTHS, YEARS
from jaxmal.data.text import fold

EVERY_AGE = (0.0, math.inf)
# Anything larger is a code, a year or a spreadsheet's date.
_MOST_YEARS = 150

_AGE = rf"(\d*[.,]?\d+(?:e[-+]\d\d)?) ?({'|'.join(MONTHS | YEARS)})?\.?"
_ONE = re.compile(_AGE)
_BETWEEN = re.compile(rf"(?:from |de )?{_AGE} ?(?:[-‐–—−_]+|to|a) ?(<)? ?{_AGE}")
_UNDER = re.compile(rf"(?:<=?|≤|u|under|below|less than|up to|moins de|menores de)[ -]?{_AGE}s?")
_OVER = re.compile(rf"(?:>=?|≥|over|above|plus de|mayores de|maiores de)[ -]?{_AGE}s?")
_UPWARDS = re.compile(r" ?(?:\+|plus|(?:and|or|&) (?:over|above|older|more)|et plus|y mas|e mais)")
_FILLER = re.compile(r"^(?:(?:children|adults|aged?|ages) )+| (?:old|of age)\b")
_ALL = re.compile(r"(?:all|any|tous|todas|todos)(?:[ _-](?:(?:les|as|las) )?(?:ages?|[ei]dades))?")

_TESTS = {
    "microscopy": re.compile(
        r"\b(?:microscop\w*|mic(?:ro)?|msy|slides?|smears?|(?:blood|thick|thin) films?|"
        r"lm|goutte epaisse|gota (?:espessa|gruesa)|frottis)\b"
    ),
    "rdt": re.compile(r"\b(?:m?rdts?|tdr|pdr|rapid[eoa]?)\b"),
    "pcr": re.compile(r"\b(?:(?:q|n|rt|qrt)?pcr|polymerase chain reaction)\b"),
}


def parse_ages(cell: str, months: bool) -> tuple[float, float] | None:
    """Return the range of years that a cell spells, or None.

    A number with no unit is in months if `months` is true, and otherwise in years.
    """
    text = _FILLER.sub("", fold(cell)).replace("five", "5")
    if _ALL.fullmatch(text) or words.total_of(text) == "":
        return EVERY_AGE
    if match := _BETWEEN.fullmatch(text):
        first, first_unit, below, last, unit = match.groups()
        if first_unit in MONTHS and not unit and not months:
            return None  # "6 months to 14" may end in months or in years.
        youngest = _years(first, first_unit or unit, months)
        ages = youngest, _years(last, unit or first_unit, months, completed=not below)
    elif match := _UNDER.fullmatch(text):
        ages = 0.0, _years(match[1], match[2], months, completed=True)
    elif match := _OVER.fullmatch(text) or (
        _UPWARDS.search(text) and _ONE.fullmatch(_UPWARDS.sub("", text))
    ):
        ages = _years(match[1], match[2], months), math.inf
    else:
        return None
    return ages if is_age_range(*ages) else None


def ages_in_heading(heading: str) -> tuple[float, float] | None:
    """Return the range of years in a heading such as "PfPR2-10" or "prev_u5", or None."""
    text = re.sub(r"(?<=\d)_(?=\d)", "-", fold(heading)).replace("_", " ")
    match = re.search(
        r"(?<![\d.])\d\d? ?(?:-|to) ?\d\d?(?!\d)(?: ?(?:months|m)\b)?"
        r"|(?:<|\bunder|\bu) ?(?:5|five)\b",
        text,
    )
    return parse_ages(match[0], months=match[0].endswith("59")) if match else None


def parse_age_limit(cell: str, months: bool, oldest: bool) -> float | None:
    """Return the youngest or the oldest age in years, from a cell that holds only that, or None."""
    text = fold(cell)
    if oldest and re.fullmatch(r"inf(?:inity)?|∞|\d* ?\+", text):
        return math.inf
    match = _ONE.fullmatch(text if oldest else text.removesuffix("+"))
    years = _years(match[1], match[2], months, completed=oldest) if match else math.nan
    return None if math.isnan(years) else years


def tests_in(text: str) -> list[str]:
    """Return the diagnostic tests that a cell or a heading names."""
    spaced = fold(text).replace("_", " ")
    return [test for test, spellings in _TESTS.items() if spellings.search(spaced)]


def _years(number: str, unit: str | None, months: bool, completed: bool = False) -> float:
    """Return an age in years, or NaN if it is no age. With `completed`, 59 months are 5 years."""
    age = float(number.replace(",", "."))
    if unit in MONTHS if unit else months:
        # Children of "6-59 months" are those up to their fifth birthday.
        age = (age + (completed and age % 12 == 11)) / 12
    return age if age <= _MOST_YEARS else math.nan
