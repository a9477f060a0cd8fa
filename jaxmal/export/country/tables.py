"""Picking out and adding up the rows of a national plan's tables.

A measure is one intervention on the menu, and a package is the measures that a district gets, such
as "pbo_net + smc". An option is one whole plan among those that are compared.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from jaxmal.export.formatting import text
from jaxmal.interventions.packages import NOTHING
from jaxmal.results.country import NOT_PLANNED, CountryPlan

# One row of a table, by column.
Row = dict[Any, Any]
YEAR = "year_"


def measures_in(package: Any) -> list[str]:
    """Split a cell of the column `package` into its measures, of which there may be none."""
    return [] if text(package) in ("", NOTHING) else package.split(" + ")


def count_measures(packages: Iterable[Any]) -> Counter[str]:
    """Count the packages that hold each measure."""
    return Counter(measure for package in packages for measure in measures_in(package))


def planned_districts(plan: CountryPlan) -> pd.DataFrame:
    """Return the rows of the plan's table for the districts that could be planned."""
    return plan.plan[plan.plan["status"] != NOT_PLANNED]


def of_option(table: pd.DataFrame, option: str) -> pd.DataFrame:
    """Return an option's rows of a table, which may have no columns at all."""
    return table[table["option"] == option] if len(table.columns) else table


def by_option(plan: CountryPlan) -> dict[str, Row]:
    """Return each option's row of national totals, by its name."""
    return {row["option"]: row for row in plan.options.to_dict("records")}


def item_totals(line_items: pd.DataFrame) -> pd.DataFrame:
    """Add up a budget's lines over districts and funders, to one row for each item of a measure.

    A row has the `unit`, the `quantity`, the cost in `year_1` and so on, and the whole `cost`.
    """
    years = {
        f"{YEAR}{year}": line_items["cost"].where(line_items["year"] == year, 0.0)
        for year in sorted(line_items["year"].unique())
    }
    grouped = line_items.assign(**years).groupby(["measure", "item"], dropna=False)
    sums = dict.fromkeys(["quantity", *years, "cost"], "sum")
    return grouped.agg({"unit": "first"} | sums).reset_index()
