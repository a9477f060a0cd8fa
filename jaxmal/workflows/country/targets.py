"""Each option's cases, deaths and prevalence in each year of the plan, which serve as targets.

An `Option` is one plan for the whole nation. It gives each district a timetable of what to buy in
each year, which that district's `Appraisal` costs and values.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmal._core.units import to_date
from jaxmal.interventions.timetables import Timetable
from jaxmal.workflows.country.appraisal import Appraisal, Appraisals
from jaxmal.workflows.country.options import Option
from jaxmal.workflows.country.tables import estimated, package_name, with_ratios


def yearly_tables(
    appraisals: Appraisals, options: Sequence[Option]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tabulate the targets by option, district and year, and then the nation's by option and year.

    The nation's intervals are those of its totals, which are narrower than the sums of the ends.
    """
    count = appraisals.scope.years
    years = np.arange(count) + 1
    edges = appraisals.districts[0].years.edges
    by_district, national = [], []
    people = np.array([each.people[:count] for each in appraisals.each])
    dates = {
        "first_day": [*map(to_date, edges[:-1])],
        "last_day": [to_date(day - 1) for day in edges[1:]],
    }
    for option in options:
        districts = [*map(_by_year, appraisals.each, option.timetables)]
        stacked = {name: np.array([each[name] for each in districts]) for name in districts[0]}
        costs, prevalence = stacked["cost"], stacked["prevalence"]
        columns: dict[str, Any] = {"population": people, "cost": costs}
        totals: dict[str, Any] = {"population": people.sum(axis=0), "cost": costs.sum(axis=0)}
        # `with_ratios` and `estimated` turn draws into the columns NAME, NAME_low and NAME_high.
        for name in ("cases", "recorded_cases", "deaths"):
            columns |= with_ratios(name, stacked[name])
            totals |= with_ratios(name, stacked[name].sum(axis=0))
        columns |= estimated("prevalence", prevalence)
        shares = (people / people.sum(axis=0))[..., None]
        totals |= estimated("prevalence", (shares * prevalence).sum(axis=0))
        labels = {
            "option": option.name,
            "location": np.repeat([each.name for each in appraisals.districts], count),
            "year": np.tile(years, len(districts)),
            "package": stacked["package"].ravel().tolist(),
        }
        by_district.append(
            pd.DataFrame(labels | {key: column.ravel() for key, column in columns.items()})
        )
        national.append(pd.DataFrame({"option": option.name, "year": years} | dates | totals))
    return pd.concat(by_district, ignore_index=True), pd.concat(national, ignore_index=True)


def _by_year(appraisal: Appraisal, timetable: Timetable) -> dict[str, Any]:
    """Return one district's figures, each with a first axis of the plan's years.

    Prevalence has draws next. The counts are [years, draws, 1 + repeats]: a central value, and then
    repeats that give the interval. Those draw the ratios that turn episodes into deaths, or for
    recorded cases the variation in the records that the model does not explain.
    """
    count, valued = appraisal.nation.scope.years, appraisal.valued(timetable)
    bought = (tuple(x for x in timetable if x.year == year) for year in range(1, count + 1))
    return {
        "package": [package_name(appraisal.named_in(each)) for each in bought],
        "cost": valued.costs.sum(axis=0),
        "cases": appraisal.outcome("cases", timetable)[:count],
        "recorded_cases": appraisal.recorded(timetable)[:count],
        "deaths": appraisal.outcome("deaths", timetable)[:count],
        "prevalence": valued.outcomes["prevalence"].T[:count],
    }
