"""The plan's line items with their funders, and what it spends of each budget."""

import numpy as np
import pandas as pd

from jaxmal.interventions.costs import COLUMNS
from jaxmal.results.country import NO_FUNDER
from jaxmal.workflows.country.offers import Offers
from jaxmal.workflows.country.options import Option


def line_items_table(offers: Offers, plan: Option) -> pd.DataFrame:
    """An item that two funders share has a row for each."""
    funding, measures = offers.setting.funding, offers.setting.measures
    items = [
        (offer, each)
        for offer, timetable in zip(offers.each, plan.timetables, strict=True)
        for each in sorted(
            offer.line_items(timetable), key=lambda x: (measures[x["measure"]], x["year"])
        )
    ]
    payers = [[(NO_FUNDER, 1.0)]] * len(items)
    if funding.budgets and items:
        kinds = [funding.kinds[x.number, measures[y["measure"]], y["year"] - 1] for x, y in items]
        payers = funding.paid(np.array(kinds), np.array([each["cost"] for _, each in items]))
    rows = [
        {"location": offer.district.name, **item, "funder": funder}
        | {"quantity": share * item["quantity"], "cost": share * item["cost"]}
        for (offer, item), own in zip(items, payers, strict=True)
        for funder, share in own
    ]
    return pd.DataFrame(rows, columns=["location", *COLUMNS, "funder"])


def budgets_table(offers: Offers, items: pd.DataFrame) -> pd.DataFrame:
    """A row for each funder and then for all, in each year and then in all.

    A blank funder or year stands for all of them, and a blank budget for no limit of its own.
    """
    programme, rows = offers.setting.programme, list[tuple[str, float, float, float]]()
    limits = {(x.funder, x.year): x.amount for x in offers.setting.funding.budgets}
    limits |= {("", year): amount for year, amount in enumerate(programme.yearly, 1)}
    limits["", None] = programme.total
    for funder in dict.fromkeys(name for name, _ in limits):
        own = items[items["funder"] == funder] if funder else items
        whole = sum(amount for (name, _), amount in limits.items() if name == funder)
        for year in range(1, programme.years + 1):
            cost = own["cost"][own["year"] == year].sum()
            rows.append((funder, year, limits.get((funder, year), np.nan), cost))
        rows.append((funder, np.nan, limits.get((funder, None), whole), own["cost"].sum()))
    table = pd.DataFrame(rows, columns=["funder", "year", "budget", "cost"]).astype({"cost": float})
    return table.assign(left=table["budget"] - table["cost"])
