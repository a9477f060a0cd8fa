"""Burden, line items and savings as rows of text, for the terminal and for a page.

The first row of every table is its header.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxmal._core.display import number
from jaxmal._core.languages import formatted
from jaxmal._core.sentences import say, translatable, translation
from jaxmal.analysis.burden import BurdenEstimate
from jaxmal.control.one_place.plan import Plan
from jaxmal.export.formatting import capital, whole, with_ends
from jaxmal.export.parameter_words import plain
from jaxmal.interventions.costs import Item

OUTCOME_NAMES = translatable(
    {"cases": "cases", "severe": "severe episodes", "deaths": "deaths", "dalys": "DALYs"}
)
_ITEMS = translatable(
    {
        "cost_growth": "reaching the last people",
        "fixed_cost": "fixed cost",
        "own_cost": "own cost",
        "pbo_net": "PBO net",
    }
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


def burden_rows(title: str, burden: Mapping[str, Mapping[str, BurdenEstimate]]) -> list[list[str]]:
    """Tabulate estimates that are given by group and then by outcome."""
    rows = [[title, *map(outcome_name, burden["all"])]]
    for group, outcomes in burden.items():
        rows.append([group_name(group), *map(with_interval, outcomes.values())])
    return rows


def group_name(group: str) -> str:
    """Name an age band or a host group, for the first cell of a row."""
    return say("Everyone") if group == "all" else capital(plain(group))


def plan_tables(plan: Plan) -> list[list[list[str]]]:
    """Tabulate what a plan averts by age, what it buys and what it saves, where it has them."""
    is_steady = plan.schedule is None
    tables = []
    if len(plan.burden.get("averted", ())) > 1:
        title = say("Averted a year") if is_steady else say("Averted")
        tables.append(burden_rows(title, plan.burden["averted"]))
    priced = [say("quantity"), say("unit cost")]
    if any(item["item"] != "own_cost" for item in plan.line_items):
        rows = [[say("Line items"), say("Year").lower(), say("item"), *priced, say("cost")]]
        for item in plan.line_items:
            rows.append([plain(item["measure"]), str(item["year"]), *_item_cells(item)])
        tables.append(rows)
    if plan.savings:
        if is_steady:
            title = say("Savings a year, apart from the budget")
        else:
            title = say("Savings, apart from the budget")
        tables.append([[title, *priced, say("saved")], *map(_item_cells, plan.savings)])
    return tables


def plan_remarks(plan: Plan) -> list[str]:
    """Explain the negative numbers in `plan_tables`, if a plan helps some ages and harms others."""
    by_group = plan.burden.get("averted", {})
    averted = [each["estimate"] for outcomes in by_group.values() for each in outcomes.values()]
    if len(by_group) < 2 or not min(averted) < 0 < max(averted):
        return []
    return [
        say(
            "A negative number averted is a rise. People who escape infection gain less immunity, "
            "so a plan can move some illness to older ages."
        )
    ]


def _item_cells(item: Item) -> list[str]:
    return [
        translation(_ITEMS.get(item["item"]) or item["item"].replace("_", " ")),
        whole(item["quantity"]),
        formatted(item["unit_cost"], ",.2f"),
        whole(item["cost"]),
    ]


def icer_rows(records: Sequence[Mapping[Any, Any]]) -> list[list[str]]:
    """Tabulate the rows of `cost_effectiveness`, for the terminal."""
    outcome = next(name for name in OUTCOME_NAMES if name in records[0])
    rows = [["Scenario", "cost", averted_heading(outcome), "cost of each further one (ICER)"]]
    for row in records:
        if row["against"]:
            verdict = f"{number(row['icer'])}, against {row['against']}"
        else:
            verdict = row["dominance"] or "the cheapest"
        rows.append([row["scenario"], f"{row['cost']:,.0f}", amount(row["averted"]), verdict])
    return rows
