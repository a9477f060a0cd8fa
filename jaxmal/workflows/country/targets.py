"""Each option's cases, deaths and prevalence in each year, and the same for the years before."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmal._core.units import to_date
from jaxmal.workflows.country.offers import Offers
from jaxmal.workflows.country.options import Option
from jaxmal.workflows.country.tables import estimated, package_name, with_ratios


def yearly_tables(offers: Offers, options: Sequence[Option]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tabulate the targets by option, district and year, and then the nation's by option and year.

    The nation's intervals are those of its totals, which are narrower than the sums of the ends.
    """
    count = offers.setting.programme.years
    years = np.arange(count) + 1
    edges = offers.districts[0].years.edges
    by_district, national = [], []
    people = np.array([each.people[:count] for each in offers.each])
    dates = {
        "first_day": [*map(to_date, edges[:-1])],
        "last_day": [to_date(day - 1) for day in edges[1:]],
    }
    for option in options:
        pairs = [*zip(offers.each, option.timetables, strict=True)]
        costs = np.array([offer.valued(each).costs.sum(axis=0) for offer, each in pairs])
        # These are [districts, years, draws, 1 + repeats].
        draws = {
            "cases": np.array([offer.with_ratios("cases", each)[:count] for offer, each in pairs]),
            "recorded_cases": np.array([offer.recorded(each)[:count] for offer, each in pairs]),
            "deaths": np.array(
                [offer.with_ratios("deaths", each)[:count] for offer, each in pairs]
            ),
        }
        prevalence = np.array(
            [offer.valued(each).outcomes["prevalence"].T[:count] for offer, each in pairs]
        )
        columns: dict[str, Any] = {"population": people, "cost": costs}
        totals: dict[str, Any] = {"population": people.sum(axis=0), "cost": costs.sum(axis=0)}
        for name, values in draws.items():
            columns |= with_ratios(name, values)
            totals |= with_ratios(name, values.sum(axis=0))
        columns |= estimated("prevalence", prevalence)
        shares = (people / people.sum(axis=0))[..., None]
        totals |= estimated("prevalence", (shares * prevalence).sum(axis=0))
        labels = {
            "option": option.name,
            "location": np.repeat([each.name for each in offers.districts], count),
            "year": np.tile(years, len(pairs)),
            "package": [
                package_name(
                    offer.named_in(tuple(activity for activity in each if activity.year == year))
                )
                for offer, each in pairs
                for year in years
            ],
        }
        by_district.append(
            pd.DataFrame(labels | {key: column.ravel() for key, column in columns.items()})
        )
        national.append(pd.DataFrame({"option": option.name, "year": years} | dates | totals))
    return pd.concat(by_district, ignore_index=True), pd.concat(national, ignore_index=True)


def past_years_table(offers: Offers) -> pd.DataFrame:
    """Tabulate the nation's figures in whole years back from the end of the counts.

    They are drawn before the targets. The recorded cases are the records themselves, so they have
    no interval.
    """
    series = [district.series for district in offers.districts]
    a_year = series[0].periods_a_year()
    periods = np.arange(len(series[0].start))
    people = np.array([each.population for each in series])
    recorded = np.array([each.cases for each in series])
    rows = []
    infected = sum(
        population * offer.solved.effects.prevalence
        for population, offer in zip(people, offers.each, strict=True)
    )
    for first in periods[len(periods) % a_year :: a_year]:
        in_year = (periods >= first) & (periods < first + a_year)
        row = {
            "first_day": str(series[0].start[in_year][0]),
            "last_day": str(series[0].end[in_year][-1]),
        }
        row |= {"recorded_cases": np.nansum(recorded[:, in_year])}
        for name in ("cases", "deaths"):
            totals = np.einsum("drkg,dkg->dr", offers.weights[name], offers.past.total(in_year))
            row |= with_ratios(name, totals)
        rows.append(
            row | estimated("prevalence", np.asarray(infected) @ in_year / people[:, in_year].sum())
        )
    return pd.DataFrame(rows)
