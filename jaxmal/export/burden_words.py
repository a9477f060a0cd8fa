"""Burden, line items and savings as rows, for the terminal and the report."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxmal._core.display import number
from jaxmal.analysis.burden import BurdenEstimate
from jaxmal.control.one_place.plan import Plan
from jaxmal.export.labels import capital
from jaxmal.export.parameter_words import plain
from jaxmal.interventions.costs import Item

NAMES = {"cases": "cases", "severe": "severe episodes", "deaths": "deaths", "dalys": "DALYs"}
RATIOS = (
    "The intervals of severe episodes, deaths and DALYs are wide, because the risk that an "
    "infection turns severe or fatal differs greatly between places."
)
_ITEMS = {"cost_growth": "reaching the last people", "pbo_net": "PBO net"}


def amount(value: float) -> str:
    """Few deaths need their decimals."""
    return f"{value:z,.{0 if abs(value) >= 20 or not value else 1 if abs(value) >= 1 else 2}f}"


def with_interval(found: BurdenEstimate) -> str:
    middle, lower, upper = (amount(found[key]) for key in ("estimate", "lower", "upper"))
    return middle if lower == upper else f"{middle} ({lower} to {upper})"


def burden_rows(title: str, burden: Mapping[str, Mapping[str, BurdenEstimate]]) -> list[list[str]]:
    header = [title, *(NAMES[name] for name in burden["all"])]
    rows = [[group_name(group), *map(with_interval, own.values())] for group, own in burden.items()]
    return [header, *rows]


def group_name(group: str) -> str:
    return "Everyone" if group == "all" else capital(plain(group))


def plan_tables(plan: Plan) -> list[list[list[str]]]:
    """What it averts by age, what it buys, and what it saves."""
    yearly, tables = " a year" * (plan.schedule is None), []
    if len(plan.burden.get("averted", ())) > 1:
        tables.append(burden_rows(f"Averted{yearly}", plan.burden["averted"]))
    if any(each["item"] != "own_cost" for each in plan.line_items):
        rows = [[plain(x["measure"]), str(x["year"]), *_cells(x)] for x in plan.line_items]
        tables.append([["Line items", "year", "item", "quantity", "unit cost", "cost"], *rows])
    if plan.savings:
        title = f"Savings{yearly}, apart from the budget"
        tables.append([[title, "quantity", "unit cost", "saved"], *map(_cells, plan.savings)])
    return tables


def plan_remarks(plan: Plan) -> list[str]:
    """What a reader needs in order to believe `plan_tables`."""
    averted = [own.values() for own in plan.burden.get("averted", {}).values()]
    signs = {each["estimate"] > 0 for own in averted for each in own if each["estimate"]}
    remark = (
        "A negative number averted is a rise. People who escape infection gain less immunity, so "
        "a plan can move some illness to older ages."
    )
    return [remark] * (len(averted) > 1 and len(signs) > 1)


def _cells(item: Item) -> list[str]:
    return [
        _ITEMS.get(item["item"]) or plain(item["item"]),
        f"{item['quantity']:z,.0f}",
        f"{item['unit_cost']:,.2f}",
        f"{item['cost']:z,.0f}",
    ]


def icer_rows(records: Sequence[Mapping[Any, Any]]) -> list[list[str]]:
    """From the rows of `cost_effectiveness`."""
    outcome = next(NAMES[name] for name in NAMES if name in records[0])

    def verdict(row: Mapping[Any, Any]) -> str:
        if row["against"]:
            return f"{number(row['icer'])}, against {row['against']}"
        return row["dominance"] or "the cheapest"

    rows = [[x["scenario"], f"{x['cost']:,.0f}", amount(x["averted"]), verdict(x)] for x in records]
    return [["Scenario", "cost", f"{outcome} averted", "cost of each further one (ICER)"], *rows]
