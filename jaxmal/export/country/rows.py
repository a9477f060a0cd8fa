"""The tables of a national plan's page, as rows of text under a header.

A district's package is the measures (interventions) that it gets. An option is one whole plan among
those compared. "Later" is the years after the plan, in which what it bought still protects.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd

from jaxmal._core.languages import formatted, local_date
from jaxmal._core.sentences import say, translation
from jaxmal.data.text import capital
from jaxmal.export.country.columns import column
from jaxmal.export.country.spelling import (
    area_name,
    averted_title,
    label,
    option_name,
    package_words,
    survey_title,
    timed_package_words,
)
from jaxmal.export.country.tables import (
    YEAR,
    Row,
    by_option,
    item_totals,
    of_option,
    planned_districts,
)
from jaxmal.export.formatting import (
    MISSING,
    Rows,
    between,
    chance,
    named,
    percent,
    rounded,
    text,
    whole,
)
from jaxmal.export.labels import item_words
from jaxmal.results.country import NOTHING_MORE, PLAN, CountryPlan

# Writes one cell of a table, from the record of its row.
Cell = Callable[[Row], str]
_MOST_ASSUMPTIONS = 10
_NO_BREAK = "\u00a0"


def rows_of(table: pd.DataFrame, cells: dict[str, Cell]) -> Rows:
    """Write a table as text. `cells` has each column's heading, and what writes its cells."""
    body = ([write(row) for write in cells.values()] for row in table.to_dict("records"))
    return [list(cells), *body]


def cell(name: str, spell: Callable[[Any], str]) -> Cell:
    """Return the `Cell` that writes the column `name` with `spell`."""
    return lambda row: spell(row[name])


def ranged(name: str, spell: Callable[[Any], str] = rounded) -> Cell:
    """Return the `Cell` that writes a column with its interval on a second line."""

    def write(row: Row) -> str:
        middle, low, high = (spell(row[name + end]) for end in ("", "_low", "_high"))
        if low == high:
            return middle
        return f"{middle}\n({between(low, high).replace(' ', _NO_BREAK)})"

    return write


def two_figures(value: float) -> str:
    """Round to two significant figures, which is all that a number of deaths deserves."""
    return rounded(value, 2)


def package_cell(plan: CountryPlan, prefix: str = "") -> Cell:
    """Return the `Cell` that writes the columns `package` and `timing`, after any `prefix`."""
    labels = plan.terms.labels
    return lambda row: timed_package_words(row[f"{prefix}package"], row[f"{prefix}timing"], labels)


def option_rows(plan: CountryPlan) -> Rows:
    """Tabulate each option's cost and what it averts."""
    outcomes = ["cases", "deaths"]
    if plan.terms.objective == "dalys":
        outcomes.append("dalys")
    cells = {
        say("Option"): cell("option", lambda name: named(option_name(name, plan.terms))),
        say("Cost"): cell("cost", whole),
        **{averted_title(name): ranged(f"{name}_averted") for name in outcomes},
        say("Fewer deaths than on today's course"): ranged("deaths_averted_vs_today"),
    }
    shown = (plan.options["option"] != NOTHING_MORE) | (plan.options["cost"] > 0)
    return rows_of(plan.options[shown], cells | _later_cells(plan, outcomes))


def district_rows(plan: CountryPlan, option: str) -> Rows:
    """Tabulate each district's package under one option, with its cost and what it averts."""
    planned = set(planned_districts(plan)["location"])

    def package(row: Row) -> str:
        return package_cell(plan)(row) if row["location"] in planned else say("Not planned")

    cells = {
        say("District"): cell("location", named),
        say("Package"): package,
        say("Cost"): cell("cost", whole),
        say("Cases averted"): cell("cases_averted", rounded),
        say("Deaths averted"): cell("deaths_averted", rounded),
    }
    districts = of_option(plan.option_plans, option)
    return rows_of(districts, cells | _later_cells(plan, ["cases", "deaths"]))


def situation_rows(plan: CountryPlan) -> Rows:
    """Tabulate each district's incidence and reporting, for a page that has no maps."""
    cells = {
        say("District"): cell("location", named),
        say("Stratum"): cell("stratum", lambda name: capital(text(name)) or MISSING),
        say("People"): cell("population", whole),
        say("Cases per 1,000 a year"): cell("incidence", whole),
        say("Periods with a count"): cell("periods", whole),
        say("Reports that came"): cell("reporting_rate", percent),
        say("Counts set aside"): cell("set_aside", whole),
    }
    return rows_of(plan.plan.merge(plan.quality, "left", on="location"), cells)


def choice_rows(plan: CountryPlan, districts: pd.DataFrame) -> Rows:
    """Tabulate how sure the choice is, for some rows of the plan."""

    def package(name: Any) -> str:
        return package_words(name, plan.terms.labels) or MISSING

    cells = {
        say("District"): cell("location", named),
        say("Package"): cell("package", package),
        say("Runner-up"): cell("runner_up", package),
        say("Chance that it is best"): cell("chance_best", chance),
        survey_title(plan.terms): cell("survey_value", two_figures),
    }
    return rows_of(districts, cells)


def purchase_rows(plan: CountryPlan) -> Rows:
    """Tabulate the nation's quantity and yearly cost of each item, with a last row of totals."""
    totals = item_totals(plan.line_items)
    years = totals.columns[totals.columns.str.startswith(YEAR)]
    # A year's number stays on the line of the word before it.
    costs = {_NO_BREAK.join(column(name).heading.rsplit(" ", 1)): name for name in years}
    costs[say("Whole cost")] = "cost"
    cells = {
        say("Measure"): cell("measure", lambda name: capital(label(name, plan.terms.labels))),
        say("Item"): cell("item", item_words),
        say("Unit"): cell("unit", text),
        say("Quantity"): cell("quantity", whole),
        **{heading: cell(name, whole) for heading, name in costs.items()},
    }
    sums = [whole(totals[name].sum()) for name in costs.values()]
    return [*rows_of(totals, cells), [say("Total"), "", "", "", *sums]]


def national_rows(plan: CountryPlan) -> Rows:
    """Tabulate the nation's recorded and modelled figures in each year of the data."""
    cells = {
        say("Year"): cell("year", text),
        say("Recorded cases"): cell("recorded_cases", rounded),
        say("Adjusted cases"): cell("adjusted_cases", rounded),
        say("Modelled cases"): ranged("cases"),
        say("Modelled deaths"): ranged("deaths", two_figures),
        say("Prevalence under five"): ranged("prevalence", percent),
    }
    return rows_of(plan.national, cells)


def record_rows(plan: CountryPlan) -> Rows:
    """Tabulate recorded deaths and admissions beside the model's."""
    cells = {
        say("Outcome"): cell("outcome", lambda name: capital(translation(name))),
        say("Area"): cell("area", lambda name: named(area_name(name))),
        say("Year"): cell("year", text),
        say("Recorded"): cell("recorded", whole),
        say("Modelled"): ranged("modelled", two_figures),
    }
    return rows_of(plan.records, cells)


def survey_rows(plan: CountryPlan) -> Rows:
    """Tabulate each survey's prevalence beside the fitted one."""
    cells = {
        say("Survey"): cell("area", named),
        say("Date"): cell("date", lambda day: local_date(text(day).removesuffix(" 00:00:00"))),
        say("Ages"): cell("ages", text),
        say("Test"): cell("test", text),
        say("People tested"): cell("tested", whole),
        say("Found"): cell("observed", percent),
        say("Modelled"): ranged("fitted", percent),
    }
    return rows_of(plan.surveys, cells)


def sensitivity_rows(plan: CountryPlan) -> Rows:
    """Tabulate the largest elasticities, as what a rise of a tenth would do to deaths averted."""
    averted = by_option(plan)[PLAN]["deaths_averted"]

    def change(elasticity: float) -> str:
        share = formatted(abs(elasticity) / 10, ".1%")
        if elasticity > 0:
            return say("{share} more", share=share)
        return say("{share} fewer", share=share)

    cells = {
        say("If this were a tenth higher"): cell("assumption", text),
        say("Deaths averted"): cell("elasticity", change),
        say("In all"): cell("elasticity", lambda each: rounded(averted * (1 + each / 10))),
    }
    return rows_of(plan.sensitivity.head(_MOST_ASSUMPTIONS), cells)


def text_rows(table: pd.DataFrame) -> Rows:
    """Tabulate a table that holds only text, under the workbook's headings."""
    return rows_of(table, {column(name).heading: cell(name, text) for name in table.columns})


def _later_cells(plan: CountryPlan, outcomes: list[str]) -> dict[str, Cell]:
    if not plan.terms.years_after:
        return {}
    names = [f"{outcome}_averted_later" for outcome in outcomes]
    return {column(name).heading: cell(name, rounded) for name in names}
