"""The plan's line items with their funders, and what it spends of each budget.

A plan gives each district a timetable of what to buy in each year, which that district's
`Appraisal` costs. A line item's measure is what it is for, such as nets or a fixed cost.
"""

import numpy as np
import pandas as pd

from jaxmal.interventions.costs import COLUMNS
from jaxmal.results.country import NO_FUNDER
from jaxmal.workflows.country.appraisal import Appraisals
from jaxmal.workflows.country.options import Option


def line_items_table(appraisals: Appraisals, plan: Option) -> pd.DataFrame:
    """Tabulate the plan's line items. An item that two funders share has a row for each."""
    funding, measures = appraisals.funding, appraisals.costing.measures
    items = [
        (appraisal, each)
        for appraisal, timetable in zip(appraisals.each, plan.timetables, strict=True)
        for each in sorted(
            appraisal.line_items(timetable),
            key=lambda line: (measures[line["measure"]], line["year"]),
        )
    ]
    payers = [[(NO_FUNDER, 1.0)]] * len(items)
    if funding.budgets and items:
        # Items are of one kind if they fall in one year and the same budgets may pay for them.
        kinds = [
            funding.kinds[appraisal.number, measures[item["measure"]], item["year"] - 1]
            for appraisal, item in items
        ]
        payers = funding.paid(np.array(kinds), np.array([each["cost"] for _, each in items]))
    rows = [
        {"location": appraisal.district.name, **item, "funder": funder}
        | {"quantity": share * item["quantity"], "cost": share * item["cost"]}
        for (appraisal, item), shares in zip(items, payers, strict=True)
        for funder, share in shares
    ]
    return pd.DataFrame(rows, columns=["location", *COLUMNS, "funder"])


def budgets_table(appraisals: Appraisals, items: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the spending of each funder and then of all, in each year and then in all years.

    A blank funder or year stands for all of them, and a blank budget for no limit of its own. A
    funder with no limit over all years is shown the sum of its yearly ones. The limits on all
    funders together are the `yearly` and `total` of the plan's scope.
    """
    scope = appraisals.scope
    rows: list[tuple[str, float, float, float]] = []
    limits = {(each.funder, each.year): each.amount for each in appraisals.funding.budgets}
    limits |= {("", year): amount for year, amount in enumerate(scope.yearly, 1)}
    limits["", None] = scope.total
    for funder in dict.fromkeys(name for name, _ in limits):
        paid = items[items["funder"] == funder] if funder else items
        whole = sum(amount for (name, _), amount in limits.items() if name == funder)
        for year in range(1, scope.years + 1):
            cost = paid["cost"][paid["year"] == year].sum()
            rows.append((funder, year, limits.get((funder, year), np.nan), cost))
        rows.append((funder, np.nan, limits.get((funder, None), whole), paid["cost"].sum()))
    table = pd.DataFrame(rows, columns=["funder", "year", "budget", "cost"]).astype({"cost": float})
    return table.assign(left=table["budget"] - table["cost"])
