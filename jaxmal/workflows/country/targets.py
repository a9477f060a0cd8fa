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
    """By option, district and year, and then the nation's by option and year.

    The nation's intervals are those of its totals, which are narrower than the sums of the ends.
    """
    count, by_district, national = offers.setting.programme.years, [], []
    years, edges = np.arange(count) + 1, offers.districts[0].years.edges
    people = np.array([each.people[:count] for each in offers.each])
    dates = {
        "first_day": [*map(to_date, edges[:-1])],
        "last_day": [to_date(x - 1) for x in edges[1:]],
    }
    for option in options:
        pairs = [*zip(offers.each, option.timetables, strict=True)]
        costs = np.array([offer.valued(each).costs.sum(axis=0) for offer, each in pairs])
        # These are [districts, years, draws, 1 + repeats].
        draws = {
            "cases": np.array([x.with_ratios("cases", each)[:count] for x, each in pairs]),
            "recorded_cases": np.array([x.recorded(each)[:count] for x, each in pairs]),
            "deaths": np.array([x.with_ratios("deaths", each)[:count] for x, each in pairs]),
        }
        prevalence = np.array(
            [x.valued(each).outcomes["prevalence"].T[:count] for x, each in pairs]
        )
        own: dict[str, Any] = {"population": people, "cost": costs}
        totals: dict[str, Any] = {"population": people.sum(axis=0), "cost": costs.sum(axis=0)}
        for name, values in draws.items():
            own |= with_ratios(name, values)
            totals |= with_ratios(name, values.sum(axis=0))
        own |= estimated("prevalence", prevalence)
        shares = (people / people.sum(axis=0))[..., None]
        totals |= estimated("prevalence", (shares * prevalence).sum(axis=0))
        labels = {
            "option": option.name,
            "location": np.repeat([each.name for each in offers.districts], count),
            "year": np.tile(years, len(pairs)),
            "package": [
                package_name(offer.named_in(tuple(x for x in each if x.year == year)))
                for offer, each in pairs
                for year in years
            ],
        }
        by_district.append(pd.DataFrame(labels | {k: x.ravel() for k, x in own.items()}))
        national.append(pd.DataFrame({"option": option.name, "year": years} | dates | totals))
    return pd.concat(by_district, ignore_index=True), pd.concat(national, ignore_index=True)


def past_years_table(offers: Offers) -> pd.DataFrame:
    """The nation's, in whole years back from the end of the counts, to set before the targets.

    Its recorded cases are the records themselves, so they have no interval.
    """
    series, rows = [each.series for each in offers.districts], []
    a_year, periods = series[0].periods_a_year(), np.arange(len(series[0].start))
    people, recorded = (
        np.array([getattr(x, key) for x in series]) for key in ("population", "cases")
    )
    infected = sum(
        x * offer.solved.effects.prevalence for x, offer in zip(people, offers.each, strict=True)
    )
    for first in periods[len(periods) % a_year :: a_year]:
        own = (periods >= first) & (periods < first + a_year)
        row = {"first_day": str(series[0].start[own][0]), "last_day": str(series[0].end[own][-1])}
        row |= {"recorded_cases": np.nansum(recorded[:, own])}
        for name in ("cases", "deaths"):
            totals = np.einsum("drkg,dkg->dr", offers.weights[name], offers.past.total(own))
            row |= with_ratios(name, totals)
        rows.append(
            row | estimated("prevalence", np.asarray(infected) @ own / people[:, own].sum())
        )
    return pd.DataFrame(rows)
