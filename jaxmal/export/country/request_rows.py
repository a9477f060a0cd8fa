"""The page's tables for a funding request, as rows of text. The first row of each is its header."""

from typing import Any

import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.export.burden_words import NAMES, capital
from jaxmal.export.country.request_words import purchase_words
from jaxmal.export.country.rows import Cell, Rows, cell, ranged, rows_of
from jaxmal.export.country.spelling import (
    MISSING,
    joined,
    named,
    package_words,
    percent,
    rounded,
    text,
    timed_package_words,
    whole,
    year_words,
)
from jaxmal.results.country import CUT, PLAN, CountryPlan

# The page has so many steps of each ranked list, and the workbook has them all.
STEPS = 12


def withdrawal_rows(plan: CountryPlan, option: str) -> Rows:
    labels = plan.terms.labels
    cells = {
        say("District"): cell("location", named),
        say("Stopped or put off"): cell("withdrawn", lambda x: package_words(x, labels)),
        say("What it gets"): _package(plan),
        say("From year"): cell("from_year", whole),
        say("Back in year"): cell("back_in_year", whole),
        say("More cases"): ranged("more_cases"),
        say("More deaths"): ranged("more_deaths", lambda x: rounded(x, 2)),
    }
    if plan.terms.years_after:
        cells[say("More deaths later")] = cell("more_deaths_later", lambda x: rounded(x, 2))
    return rows_of(_of(plan.withdrawals, option), cells)


def swap_rows(plan: CountryPlan, option: str) -> Rows:
    outcome, swaps = plan.terms.objective, _of(plan.swaps, option)
    cells = {
        say("Swap"): cell("swap", text),
        say("District"): cell("location", named),
        say("From"): _package(plan),
        say("To"): _package(plan, "new_"),
        say("Change in cost"): cell("cost", whole),
        say("{outcome} averted", outcome=capital(NAMES[outcome])): cell(
            f"{outcome}_averted", rounded
        ),
    }
    return rows_of(swaps, cells)


def remarks_on(plan: CountryPlan, option: str) -> list[str]:
    """Each remark once, with the districts that it is about."""
    found, remarks = [], _of(plan.option_remarks, option)
    for remark, own in remarks.groupby("remark", sort=False) if len(remarks) else ():
        places = joined([named(each) for each in own["location"] if each])
        found.append(
            say("{places}. {remark}", places=places, remark=remark) if places else str(remark)
        )
    return found


def target_rows(plan: CountryPlan, option: str) -> Rows:
    cells: dict[str, Cell] = {
        say("Year"): lambda row: year_words(row["first_day"], row["last_day"]),
        say("Cost"): cell("cost", whole),
        say("Recorded cases"): ranged("recorded_cases"),
        say("All cases"): ranged("cases"),
        say("Deaths"): ranged("deaths", lambda x: rounded(x, 2)),
        say("Prevalence under five"): ranged("prevalence", percent),
    }
    last = plan.past_years.tail(1).reindex(columns=plan.targets.columns)
    last["recorded_cases_low"] = last["recorded_cases_high"] = last["recorded_cases"]
    return rows_of(pd.concat([last, _of(plan.targets, option)]), cells)


def budget_rows(plan: CountryPlan) -> Rows:
    """A row for each funder, and then for all of them, with a column for each year."""
    years = _of(plan.targets, PLAN)[["first_day", "last_day"]].itertuples(index=False)
    rows = [[say("Funder"), *(year_words(*each) for each in years), say("All years")]]
    for funder, own in plan.budgets.groupby("funder", sort=False):
        cells = [
            whole(cost)
            if pd.isna(budget)
            else say("{cost}\nof {budget}", cost=whole(cost), budget=whole(budget))
            for cost, budget in zip(own["cost"], own["budget"], strict=True)
        ]
        rows.append([named(str(funder)) or say("Total"), *cells])
    return rows


def funder_rows(plan: CountryPlan) -> Rows:
    """A row for each measure, with a column for each funder."""
    costs = plan.line_items.pivot_table("cost", "measure", "funder", "sum", 0.0, sort=False)
    costs = costs[[each for each in plan.budgets["funder"].unique() if each in costs]]
    rows = [[say("Measure"), *map(named, costs.columns)]]
    return rows + [
        [package_words(measure, plan.terms.labels), *map(whole, own)]
        for measure, own in costs.iterrows()
    ]


def ranking_rows(plan: CountryPlan, change: str) -> Rows:
    def marked(row: dict[Any, Any]) -> str:
        words = capital(purchase_words(row, plan.terms))
        return say("{purchase}\nPoor value", purchase=words) if row["poor_value"] else words

    def price(value: float) -> str:
        return MISSING if pd.isna(value) else rounded(value, 2)

    cells = {
        say("District"): cell("location", named),
        say("What would be dropped") if change == CUT else say("What would be bought"): marked,
        say("Cost"): cell("cost", whole),
        say("Running total"): cell("running_cost", whole),
        say("Deaths averted"): cell("deaths_averted", rounded),
        say("Cost for a death"): cell("cost_per_death", price),
        say("Cost for a DALY"): cell("cost_per_daly", price),
    }
    return rows_of(plan.ranking[plan.ranking["change"] == change].head(STEPS), cells)


def _of(table: pd.DataFrame, option: str) -> pd.DataFrame:
    return table[table["option"] == option] if len(table.columns) else table


def _package(plan: CountryPlan, prefix: str = "") -> Cell:
    labels = plan.terms.labels
    return lambda row: timed_package_words(row[f"{prefix}package"], row[f"{prefix}timing"], labels)
