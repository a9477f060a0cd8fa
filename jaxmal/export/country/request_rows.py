"""The tables of a national plan's page that a funding request needs, as rows of text.

An option is one whole plan among those compared. A swap changes one or two districts' interventions
at no more cost. The ranked list has the purchases that a cut would drop or more money would buy.
"""

import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data.text import capital
from jaxmal.export.country.request_words import purchase_words
from jaxmal.export.country.rows import Cell, cell, package_cell, ranged, rows_of, two_figures
from jaxmal.export.country.spelling import averted_title, package_words, year_words
from jaxmal.export.country.tables import Row, of_option
from jaxmal.export.formatting import Rows, joined, named, percent, rounded, text, whole
from jaxmal.results.country import CUT, PLAN, CountryPlan

# The page has so many steps of each ranked list, and the workbook has them all.
_MOST_STEPS = 12


def withdrawal_rows(plan: CountryPlan, option: str) -> Rows:
    """Tabulate what an option stops or puts off, and the cases and deaths that follow."""
    labels = plan.terms.labels
    cells = {
        say("District"): cell("location", named),
        say("Stopped or put off"): cell("withdrawn", lambda name: package_words(name, labels)),
        say("What it gets"): package_cell(plan),
        say("From year"): cell("from_year", whole),
        say("Back in year"): cell("back_in_year", whole),
        say("More cases"): ranged("more_cases"),
        say("More deaths"): ranged("more_deaths", two_figures),
    }
    if plan.terms.years_after:
        cells[say("More deaths later")] = cell("more_deaths_later", two_figures)
    return rows_of(of_option(plan.withdrawals, option), cells)


def swap_rows(plan: CountryPlan, option: str) -> Rows:
    """Tabulate the swaps that would improve one of the user's plans, by district."""
    outcome = plan.terms.objective
    cells = {
        say("Swap"): cell("swap", text),
        say("District"): cell("location", named),
        say("From"): package_cell(plan),
        say("To"): package_cell(plan, "new_"),
        say("Change in cost"): cell("cost", whole),
        averted_title(outcome): cell(f"{outcome}_averted", rounded),
    }
    return rows_of(of_option(plan.swaps, option), cells)


def remarks_on(plan: CountryPlan, option: str) -> list[str]:
    """Return each remark on an option once, after the districts that it is about."""
    remarks = of_option(plan.option_remarks, option)
    if remarks.empty:
        return []
    sentences = []
    for remark, rows in remarks.groupby("remark", sort=False):
        places = joined([named(name) for name in rows["location"] if name])
        sentences.append(f"{places}. {remark}" if places else str(remark))
    return sentences


def target_rows(plan: CountryPlan, option: str) -> Rows:
    """Tabulate an option's national targets by year, after the last year of the data."""
    cells: dict[str, Cell] = {
        say("Year"): lambda row: year_words(row["first_day"], row["last_day"]),
        say("Cost"): cell("cost", whole),
        say("Recorded cases"): ranged("recorded_cases"),
        say("All cases"): ranged("cases"),
        say("Deaths"): ranged("deaths", two_figures),
        say("Prevalence under five"): ranged("prevalence", percent),
    }
    last = plan.past_years.tail(1).reindex(columns=plan.targets.columns)
    last["recorded_cases_low"] = last["recorded_cases_high"] = last["recorded_cases"]
    return rows_of(pd.concat([last, of_option(plan.targets, option)]), cells)


def budget_rows(plan: CountryPlan) -> Rows:
    """Tabulate what each funder, and then all of them, spend of each year's limit."""
    years = of_option(plan.targets, PLAN)[["first_day", "last_day"]].itertuples(index=False)
    rows = [[say("Funder"), *(year_words(*each) for each in years), say("All years")]]
    for funder, by_year in plan.budgets.groupby("funder", sort=False):
        cells = []
        for cost, budget in zip(by_year["cost"], by_year["budget"], strict=True):
            limit = "" if pd.isna(budget) else "\n" + say("of {budget}", budget=whole(budget))
            cells.append(whole(cost) + limit)
        rows.append([named(str(funder)) or say("Total"), *cells])
    return rows


def funder_rows(plan: CountryPlan) -> Rows:
    """Tabulate what each funder pays for each measure."""
    costs = plan.line_items.pivot_table("cost", "measure", "funder", "sum", 0.0, sort=False)
    costs = costs[[each for each in plan.budgets["funder"].unique() if each in costs]]
    rows = [[say("Measure"), *map(named, costs.columns)]]
    return rows + [
        [package_words(measure, plan.terms.labels), *map(whole, by_funder)]
        for measure, by_funder in costs.iterrows()
    ]


def ranking_rows(plan: CountryPlan, change: str) -> Rows:
    """Tabulate the first steps of the ranked list for a cut, or for more money."""

    def marked(row: Row) -> str:
        words = capital(purchase_words(row, plan.terms))
        return f"{words}\n{say('Poor value')}" if row["poor_value"] else words

    cells = {
        say("District"): cell("location", named),
        say("What would be dropped") if change == CUT else say("What would be bought"): marked,
        say("Cost"): cell("cost", whole),
        say("Running total"): cell("running_cost", whole),
        say("Deaths averted"): cell("deaths_averted", rounded),
        say("Cost for a death"): cell("cost_per_death", two_figures),
        say("Cost for a DALY"): cell("cost_per_daly", two_figures),
    }
    return rows_of(plan.ranking[plan.ranking["change"] == change].head(_MOST_STEPS), cells)
