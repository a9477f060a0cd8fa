"""Cases, severe episodes, deaths and DALYs as text, for the terminal and for a page."""

from collections.abc import Mapping

from jaxmal._core.languages import formatted
from jaxmal._core.sentences import say, translatable, translation
from jaxmal.analysis.burden import BurdenEstimate
from jaxmal.data.text import capital
from jaxmal.export.formatting import Rows, with_ends
from jaxmal.export.parameter_words import plain

OUTCOME_NAMES = translatable(
    {"cases": "cases", "severe": "severe episodes", "deaths": "deaths", "dalys": "DALYs"}
)


def outcome_name(outcome: str) -> str:
    """Name an outcome in the plural, such as "severe episodes" for "severe"."""
    return translation(OUTCOME_NAMES[outcome])


def averted_heading(outcome: str) -> str:
    """Head a column of an outcome that is averted, in lower case."""
    return say("{outcome} averted", outcome=outcome_name(outcome))


def amount(value: float) -> str:
    """Write a number of cases or deaths, with decimals only if it is small."""
    if abs(value) >= 20 or not value:
        return formatted(value, "z,.0f")
    return formatted(value, "z,.1f" if abs(value) >= 1 else "z,.2f")


def with_interval(burden: BurdenEstimate) -> str:
    """Write an estimate of burden, with its interval if that has any width."""
    middle, lower, upper = (amount(burden[key]) for key in ("estimate", "lower", "upper"))
    return middle if lower == upper else with_ends(middle, lower, upper)


def burden_rows(title: str, burden: Mapping[str, Mapping[str, BurdenEstimate]]) -> Rows:
    """Tabulate estimates that are given by group and then by outcome."""
    rows = [[title, *map(outcome_name, burden["all"])]]
    for group, outcomes in burden.items():
        rows.append([group_name(group), *map(with_interval, outcomes.values())])
    return rows


def group_name(group: str) -> str:
    """Name an age band or a host group, for the first cell of a row."""
    return say("Everyone") if group == "all" else capital(plain(group))
