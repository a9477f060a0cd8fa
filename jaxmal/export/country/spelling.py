"""A national plan's options, packages, years and money, as people read them.

A measure is one intervention on the menu, such as "pbo_net", and a package is the measures that a
district gets, such as "pbo_net + smc". A timing gives the years of any that is not bought when it
usually is. An option is one whole plan among those compared, such as the best for half the budget.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from jaxmal._core.languages import month_name
from jaxmal._core.sentences import say, translation
from jaxmal.data.country.plan_files import Timing, parse_timings
from jaxmal.data.text import capital
from jaxmal.export.burden_words import averted_heading, outcome_name
from jaxmal.export.country.tables import measures_in
from jaxmal.export.formatting import about, between, named, percent, text
from jaxmal.export.retelling import retell
from jaxmal.interventions.packages import NOTHING
from jaxmal.results.country import NATION, PlanTerms


def option_name(option: str, terms: PlanTerms) -> str:
    """Name an option. One of the user's plans keeps the name of its file in every language."""
    return option if option in terms.own_plans else retell(option)


def area_name(area: str) -> str:
    """Name a region, or the nation, in the table of recorded deaths and admissions."""
    return translation(area) if area == NATION else area


def averted_title(outcome: str) -> str:
    """Head a column or a chart of an outcome that is averted."""
    return capital(averted_heading(outcome))


def survey_title(terms: PlanTerms) -> str:
    """Head the column or the map of what a survey is worth."""
    outcome = capital(outcome_name(terms.objective))
    return say("{outcome} that a survey would avert", outcome=outcome)


def money(value: float) -> str:
    """Round an amount of money to three figures."""
    return about(value, 3)


def with_currency(value: float, terms: PlanTerms, digits: int = 3) -> str:
    """Write money for a sentence, with its currency if the user named one."""
    number = about(value, digits)
    return f"{number} {named(terms.currency)}" if terms.currency else number


def months(terms: PlanTerms) -> dict[str, str]:
    """Return the plan's `first` and `last` months, as the blanks of a sentence."""
    days = {"first": terms.first_day, "last": terms.last_day}
    return {key: month_name(pd.Timestamp(day)) for key, day in days.items()}


def year_words(first_day: str, last_day: str) -> str:
    """Name a calendar year by its number, and any other year by its first and last months."""
    first, last = pd.Timestamp(first_day), pd.Timestamp(last_day)
    if first.year == last.year:
        return str(first.year)
    return between(month_name(first, short=True), month_name(last, short=True))


def label(measure: str, labels: Mapping[str, str]) -> str:
    """Name a measure by its entry in the plan's `labels`, or else by its key."""
    return labels.get(measure, measure.replace("_", " "))


def in_a_sentence(measure: str, labels: Mapping[str, str]) -> str:
    """Name a measure in mid-sentence. Acronyms and the user's own names keep their capitals."""
    words = label(measure, labels)
    is_ordinary = words != measure and words[1:2].islower()
    return named(words[:1].lower() + words[1:] if is_ordinary else words)


def package_words(package: Any, labels: Mapping[str, str]) -> str:
    """Name a package's measures. An empty package is "Nothing", and a missing one is blank."""
    if package == NOTHING:
        return say("Nothing")
    return capital(" + ".join(label(measure, labels) for measure in measures_in(package)))


def timing_words(timing: Any, labels: Mapping[str, str]) -> str:
    """Write a cell of the column `timing` with each measure's label."""
    return " + ".join(_timed(each, labels) for each in parse_timings(text(timing)))


def timed_package_words(package: Any, timing: Any, labels: Mapping[str, str]) -> str:
    """Name a package's measures, with the years of any that is not given as it usually is."""
    timings = parse_timings(text(timing))
    if not timings:
        return package_words(package, labels)
    parts = []
    for measure in measures_in(package):
        timed = [_timed(each, labels) for each in timings if each.name == measure]
        parts += timed or [label(measure, labels)]
    return capital(" + ".join(parts))


def _timed(timing: Timing, labels: Mapping[str, str]) -> str:
    """Write one clause of a timing. `parse_timings` must be able to read each translation back."""
    blanks = {"measure": label(timing.name, labels), "years": timing.span().replace("-", "–")}
    if len(timing.years) == 1:
        words = say("{measure} in year {years}", **blanks)
    else:
        words = say("{measure} in years {years}", **blanks)
    if timing.coverage is None:
        return words
    return say("{timed} at {coverage}", timed=words, coverage=percent(timing.coverage))
