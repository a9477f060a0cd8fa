"""A national plan's names and numbers, as people read them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data.country.plan_files import Timing, timings_in
from jaxmal.export.burden_words import capital
from jaxmal.export.report.page import legible
from jaxmal.results.country import NOTHING, PlanTerms

MISSING = "–"
NOT_PLANNED = "not planned"
_ACRONYMS = re.compile(r"\b(pbo|smc|pmc|mda|r21|rtss|g6pd)\b")
_ISOLATES = re.compile(r"[\u2066-\u2069]")


def named(name: str) -> str:
    """On one line, and so that a name written from right to left moves nothing around it."""
    name = _ISOLATES.sub("", legible(name)).replace("\n", " ")
    leftward = any(unicodedata.bidirectional(each) in ("R", "AL") for each in name)
    return f"\u2068{name}\u2069" if leftward else name


def text(value: Any) -> str:
    return "" if pd.isna(value) else str(value)


def joined(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def rounded(value: float, digits: int = 3) -> str:
    """To significant figures, with decimals only under ten."""
    if pd.isna(value):
        return MISSING
    value = float(f"{value:.{digits}g}")
    return f"{value:z,.0f}" if abs(value) >= 10 else f"{float(f'{round(value, 2):.2g}'):zg}"


def about(value: float, digits: int = 2) -> str:
    """For a sentence, with millions spelt out."""
    value = float(f"{value:.{digits}g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,g} {word}"
    return rounded(value, digits)


def money(value: float) -> str:
    return about(value, 3)


def amount(value: float, terms: PlanTerms, digits: int = 3) -> str:
    """Money for a sentence, with its currency if the user named one."""
    if not terms.currency:
        return about(value, digits)
    return say("{amount} {currency}", amount=about(value, digits), currency=named(terms.currency))


def months(terms: PlanTerms) -> dict[str, str]:
    """The plan's `first` and `last` months, as the blanks of a sentence."""
    days = {"first": terms.first_day, "last": terms.last_day}
    return {key: f"{pd.Timestamp(day):%B %Y}" for key, day in days.items()}


def year_words(first_day: str, last_day: str) -> str:
    """A calendar year by its number, and any other by its months."""
    first, last = pd.Timestamp(first_day), pd.Timestamp(last_day)
    if first.year == last.year:
        return str(first.year)
    return say("{first} to {last}", first=f"{first:%b %Y}", last=f"{last:%b %Y}")


def whole(value: float) -> str:
    return MISSING if pd.isna(value) else f"{value:z,.0f}"


def percent(share: float) -> str:
    return MISSING if pd.isna(share) else f"{share:z.{1 if 0 < share < 0.0995 else 0}%}"


def measures_in(package: Any) -> list[str]:
    return [] if text(package) in ("", NOTHING) else package.split(" + ")


def label(measure: str, labels: Mapping[str, str]) -> str:
    return labels.get(measure, measure.replace("_", " "))


def in_a_sentence(measure: str, labels: Mapping[str, str]) -> str:
    """Acronyms and the user's own names keep their capitals."""
    words = label(measure, labels)
    ordinary = words != measure and words[1:2].islower()
    return named(words[:1].lower() + words[1:] if ordinary else words)


def item_words(item: str) -> str:
    words = item.replace("_", " ").replace("iptp", "IPTp")
    return _ACRONYMS.sub(lambda found: found[0].upper(), words)


def package_words(package: Any, labels: Mapping[str, str]) -> str:
    """Blank where there is no package, as opposed to one that holds nothing."""
    if package == NOTHING:
        return "Nothing"
    return capital(" + ".join(label(each, labels) for each in measures_in(package)))


def timing_words(timing: Any, labels: Mapping[str, str]) -> str:
    """A cell of the column `timing`, with each intervention by its label."""
    return " + ".join(_timed(each, labels) for each in timings_in(text(timing)))


def timed_package_words(package: Any, timing: Any, labels: Mapping[str, str]) -> str:
    """A package, with the years of whatever in it is not given as it usually is."""
    if not (timings := timings_in(text(timing))):
        return package_words(package, labels)
    parts = (
        [_timed(x, labels) for x in timings if x.name == each] or [label(each, labels)]
        for each in measures_in(package)
    )
    return capital(" + ".join(x for each in parts for x in each))


def _timed(timing: Timing, labels: Mapping[str, str]) -> str:
    blanks = {"measure": label(timing.name, labels), "years": timing.span().replace("-", "–")}
    if len(timing.years) == 1:
        words = say("{measure} in year {years}", **blanks)
    else:
        words = say("{measure} in years {years}", **blanks)
    if timing.coverage is None:
        return words
    return say("{timed} at {coverage}", timed=words, coverage=percent(timing.coverage))
