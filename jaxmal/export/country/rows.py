"""The page's tables, as rows of text. The first row of each is its header."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.export.burden_words import NAMES, capital
from jaxmal.export.country.columns import column
from jaxmal.export.country.spelling import (
    MISSING,
    NOT_PLANNED,
    item_words,
    label,
    named,
    package_words,
    percent,
    rounded,
    text,
    timed_package_words,
    whole,
)
from jaxmal.export.country.totals import YEAR, item_totals
from jaxmal.export.labels import chance
from jaxmal.results.country import NOTHING_MORE, PLAN, CountryPlan

Rows = list[list[str]]
Cell = Callable[[dict[Any, Any]], str]


def option_rows(plan: CountryPlan) -> Rows:
    outcomes = ["cases", "deaths", *["dalys"] * (plan.terms.objective == "dalys")]
    cells = {"Option": cell("option", named), "Cost": cell("cost", whole)}
    cells |= {f"{capital(NAMES[x])} averted": ranged(f"{x}_averted") for x in outcomes}
    cells[say("Fewer deaths than on today's course")] = ranged("deaths_averted_vs_today")
    shown = (plan.options["option"] != NOTHING_MORE) | (plan.options["cost"] > 0)
    return rows_of(plan.options[shown], cells | _later(plan, outcomes))


def district_rows(plan: CountryPlan, option: str) -> Rows:
    cells: dict[str, Cell] = {
        "District": cell("location", named),
        "Package": lambda row: timed_package_words(
            row["package"], row["timing"], plan.terms.labels
        ),
        "Cost": cell("cost", whole),
        "Cases averted": cell("cases_averted", rounded),
        "Deaths averted": cell("deaths_averted", rounded),
    }
    own = plan.option_plans[plan.option_plans["option"] == option]
    unplanned = plan.plan["location"][plan.plan["status"] == NOT_PLANNED]
    own = own.assign(package=own["package"].mask(own["location"].isin(unplanned), NOT_PLANNED))
    return rows_of(own, cells | _later(plan, ["cases", "deaths"]))


def situation_rows(plan: CountryPlan) -> Rows:
    cells = {
        "District": cell("location", named),
        "Stratum": cell("stratum", lambda x: capital(text(x)) or MISSING),
        "People": cell("population", whole),
        "Cases per 1,000 a year": cell("incidence", whole),
        "Periods with a count": cell("periods", whole),
        "Reports that came": cell("reporting_rate", percent),
        "Counts set aside": cell("set_aside", whole),
    }
    return rows_of(plan.plan.merge(plan.quality, "left", on="location"), cells)


def choice_rows(plan: CountryPlan, districts: pd.DataFrame) -> Rows:
    cells = {
        "District": cell("location", named),
        "Package": _package(plan, "package"),
        "Runner-up": _package(plan, "runner_up"),
        "Chance that it is best": cell("chance_best", chance),
        f"{capital(NAMES[plan.terms.objective])} that a survey would avert": cell(
            "survey_value", lambda x: rounded(x, 2)
        ),
    }
    return rows_of(districts, cells)


def purchase_rows(plan: CountryPlan) -> Rows:
    totals = item_totals(plan.line_items)
    years = totals.columns[totals.columns.str.startswith(YEAR)]
    costs = {column(x).heading.replace("year ", "year\u00a0"): x for x in years}
    costs["Whole cost"] = "cost"
    cells = {
        "Measure": cell("measure", lambda x: capital(label(x, plan.terms.labels))),
        "Item": cell("item", item_words),
        "Unit": cell("unit", text),
        "Quantity": cell("quantity", whole),
    } | {heading: cell(name, whole) for heading, name in costs.items()}
    rows = rows_of(totals, cells)
    return [*rows, ["Total", "", "", "", *(whole(totals[x].sum()) for x in costs.values())]]


def national_rows(plan: CountryPlan) -> Rows:
    cells = {
        "Year": cell("year", text),
        "Recorded cases": cell("recorded_cases", rounded),
        "Adjusted cases": cell("adjusted_cases", rounded),
        "Modelled cases": ranged("cases"),
        "Modelled deaths": ranged("deaths", lambda x: rounded(x, 2)),
        "Prevalence under five": ranged("prevalence", percent),
    }
    return rows_of(plan.national, cells)


def record_rows(plan: CountryPlan) -> Rows:
    cells = {
        "Outcome": cell("outcome", capital),
        "Area": cell("area", named),
        "Year": cell("year", text),
        "Recorded": cell("recorded", whole),
        "Modelled": ranged("modelled", lambda x: rounded(x, 2)),
    }
    return rows_of(plan.records, cells)


def survey_rows(plan: CountryPlan) -> Rows:
    cells = {
        "Survey": cell("area", named),
        "Date": cell("date", lambda x: text(x).removesuffix(" 00:00:00")),
        "Ages": cell("ages", text),
        "Test": cell("test", text),
        "People tested": cell("tested", whole),
        "Found": cell("observed", percent),
        "Modelled": ranged("fitted", percent),
    }
    return rows_of(plan.surveys, cells)


def sensitivity_rows(plan: CountryPlan, count: int = 10) -> Rows:
    """The largest elasticities, as what a rise of a tenth would do to the deaths averted."""
    averted = float(plan.options.set_index("option")["deaths_averted"][PLAN])

    def change(elasticity: float) -> str:
        return f"{abs(elasticity) / 10:.1%} {'more' if elasticity > 0 else 'fewer'}"

    cells = {
        "If this were a tenth higher": cell("assumption", text),
        "Deaths averted": cell("elasticity", change),
        "In all": cell("elasticity", lambda each: rounded(averted * (1 + each / 10))),
    }
    return rows_of(plan.sensitivity.head(count), cells)


def text_rows(table: pd.DataFrame) -> Rows:
    return rows_of(table, {capital(name): cell(name, text) for name in table.columns})


def ranged(name: str, spell: Callable[[Any], str] = rounded) -> Cell:
    """With its interval on a second line."""

    def spelt(row: dict[Any, Any]) -> str:
        middle, low, high = (spell(row[name + end]) for end in ("", "_low", "_high"))
        return middle if low == high else f"{middle}\n({low}\u00a0to\u00a0{high})"

    return spelt


def _later(plan: CountryPlan, outcomes: list[str]) -> dict[str, Cell]:
    return {
        f"{capital(NAMES[each])} averted later": cell(f"{each}_averted_later", rounded)
        for each in outcomes
        if plan.terms.years_after
    }


def _package(plan: CountryPlan, name: str) -> Cell:
    return cell(name, lambda x: package_words(x, plan.terms.labels) or MISSING)


def cell(name: str, spell: Callable[[Any], str]) -> Cell:
    return lambda row: spell(row[name])


def rows_of(table: pd.DataFrame, cells: dict[str, Cell]) -> Rows:
    body = ([each(row) for each in cells.values()] for row in table.to_dict("records"))
    return [list(cells), *body]
