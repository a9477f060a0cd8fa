"""Line items, added up over the country."""

import pandas as pd

YEAR = "year_"


def item_totals(line_items: pd.DataFrame) -> pd.DataFrame:
    """Add up each measure's items: the quantity, the cost in `year_1` and so on, and `cost`."""
    years = {
        f"{YEAR}{year}": line_items["cost"].where(line_items["year"] == year, 0.0)
        for year in sorted(line_items["year"].unique())
    }
    grouped = line_items.assign(**years).groupby(["measure", "item"], dropna=False)
    sums = dict.fromkeys(["quantity", *years, "cost"], "sum")
    return grouped.agg({"unit": "first"} | sums).reset_index()
