"""Incidence by place and year, crude and adjusted for what the records miss.

Each adjustment, such as for missing reports, gives a further level. A place's stratum is the band
of incidence that it falls in, such as "100 to 250".
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data.arrays import Floats, Integers
from jaxmal.data.periods.calendar import IN_A_YEAR, Calendar
from jaxmal.data.series.case_series import CaseSeries

# Cases per 1,000 people a year.
BREAKS = (100, 250, 450)
# A year with fewer months of counts has no stratum, since the season could decide it.
_FEWEST_MONTHS = 10
# Under this reporting rate, a clinic or two would speak for the whole place.
_LOWEST_RATE = 0.1


def positivity(confirmed: Floats, tested: Floats) -> Floats:
    """Return the test positivity, [places, periods].

    Where nobody was tested, it is the place's positivity over all its periods.
    """
    both = (tested > 0) & ~np.isnan(confirmed)
    positive = np.where(both, np.minimum(confirmed, tested), 0)
    tested = np.where(both, tested, 0)
    overall = ratio(positive.sum(axis=1, keepdims=True), tested.sum(axis=1, keepdims=True))
    return np.where(both, ratio(positive, tested), overall)


def adjusted_cases(numbers: dict[str, Floats]) -> dict[str, Floats]:
    """Return the cases at each level of adjustment that the numbers allow, [places, periods].

    The first level is the "crude" cases. Each later one builds on the one before, and needs a
    further entry of `numbers`:
    - "for_testing" adds "untested", the presumed cases that a test would have confirmed.
    - "for_reporting" divides by "completeness", the share of the expected reports that came.
    - "for_attendance" divides by "attending_share", the attendance against the place's best level.
    - "for_care_seeking" divides by "public_share", the share that seeks public care.
    """
    cases = numbers["cases"]
    if (rate := numbers.get("completeness")) is not None:
        cases = np.where(rate < _LOWEST_RATE, np.nan, cases)
    levels = {"crude": cases}
    if "untested" in numbers:
        cases = cases + np.nan_to_num(numbers["untested"])
        levels["for_testing"] = cases
    if rate is not None:
        # As in a fit, the place's mean stands in where the rate is unknown.
        has_rate = rate > 0
        mean = ratio(np.where(has_rate, rate, 0).sum(axis=1), has_rate.sum(axis=1) * 1.0)
        cases = cases / np.where(has_rate, rate, np.nan_to_num(mean, nan=1)[:, None])
        levels["for_reporting"] = cases
    if "attending_share" in numbers:
        cases = cases / numbers["attending_share"]
        levels["for_attendance"] = cases
    if "public_share" in numbers:
        levels["for_care_seeking"] = cases / numbers["public_share"]
    return levels


def ascertainment(cases: Floats, adjustments: dict[str, Floats]) -> Floats | None:
    """Return the share of reporting facilities' cases that testing and attendance let be recorded.

    It is None if there is no adjustment for either. `adjusted_cases` describes the keys.
    """
    if not adjustments.keys() & {"untested", "attending_share"}:
        return None
    every = cases + np.nan_to_num(adjustments.get("untested", 0.0))
    tested = np.divide(cases, every, out=np.ones(cases.shape), where=every > 0)
    return np.asarray(tested * adjustments.get("attending_share", 1.0))


def cases_for_planning(levels: dict[str, Floats]) -> Floats:
    """Return the cases at the highest level of adjustment short of care seeking.

    That one is left out because surveys of fever overstate malaria.
    """
    return [cases for name, cases in levels.items() if name != "for_care_seeking"][-1]


def adjusted_counts(series: CaseSeries) -> Floats:
    """Return a series' cases as if every report had come, with NaN where too few did."""
    numbers = {"cases": series.cases[None]}
    if series.completeness is not None:
        numbers["completeness"] = series.completeness[None]
    return cases_for_planning(adjusted_cases(numbers))[0]


def latest_incidence(series: CaseSeries) -> float:
    """Return adjusted cases per 1,000 people a year over the latest year of counts, or NaN."""
    counts = adjusted_counts(series)
    a_year = series.periods_a_year()
    rows = np.flatnonzero(~np.isnan(counts))[-a_year:]
    if series.population is None or not len(rows):
        return np.nan
    return float(1000 * a_year * counts[rows].sum() / series.population[rows].sum())


def latest_completeness(series: CaseSeries) -> float:
    """Return the mean completeness over the last year's worth of periods with reports, or 1."""
    rates = np.ones(1) if series.completeness is None else series.completeness
    known = rates[rates > 0][-series.periods_a_year() :]
    return float(known.mean()) if len(known) else 1.0


def incidence_table(
    places: Sequence[str],
    calendar: Calendar,
    periods: Integers,
    levels: dict[str, Floats],
    population: Floats,
    breaks: Sequence[float],
) -> pd.DataFrame:
    """Return a row for each place and year, with its incidence at each level and its stratum.

    A year's incidence is over those of its periods that have a count.
    """
    labels = incidence_strata_names(breaks)
    a_year = IN_A_YEAR[calendar.unit]
    year = _years(calendar, periods)
    years, firsts = np.unique(year, return_index=True)
    around = _years(calendar, np.arange(periods[0] - a_year - 1, periods[-1] + a_year + 2))
    lengths = (around == years[:, None]).sum(axis=1)
    counted = ~np.isnan(levels["crude"])

    def yearly(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(np.where(counted, values, 0), firsts, axis=1))

    person_years = yearly(population) / lengths
    months = (12 * yearly(np.ones(1)) / lengths).ravel()
    rates = {
        name: 1000 * ratio(yearly(cases), person_years).ravel()
        for name, cases in (levels | {"incidence": cases_for_planning(levels)}).items()
    }
    stratum = np.array(labels, object)[np.searchsorted(breaks, rates["incidence"], "right")]
    stratum[(months < _FEWEST_MONTHS) | np.isnan(rates["incidence"])] = None
    people = np.add.reduceat(population, firsts, axis=1) / np.diff(firsts, append=len(year))
    columns = {
        "location": np.repeat(np.array(places, object), len(years)),
        "year": np.tile(years, len(places)),
        "months": months,
        "population": people.ravel(),
    }
    return pd.DataFrame(columns | rates | {"stratum": stratum})


def _years(calendar: Calendar, periods: Integers) -> Integers:
    return 1970 + Calendar("year").number(calendar.middle(periods))


def ratio(above: Floats, below: Floats) -> Floats:
    """Divide, with NaN where the denominator is not positive."""
    return np.asarray(above / np.where(below > 0, below, np.nan))


def incidence_strata_names(breaks: Sequence[float]) -> list[str]:
    """Return the name of each stratum, such as "100 to 250".

    Raises unless the breaks rise. The names are in words, since a spreadsheet would turn 1-10 into
    a date.
    """
    try:
        rising = len(breaks) > 0 and all(a < b for a, b in pairwise([0, *breaks, np.inf]))
    except TypeError:
        rising = False
    if not rising:
        raise InputError(
            f"breaks: {breaks!r} is not a rising list of cases per 1,000 people a year, such as "
            "100, 250, 450."
        )
    between = [say("{low:g} to {high:g}", low=low, high=high) for low, high in pairwise(breaks)]
    return [
        say("under {limit:g}", limit=breaks[0]),
        *between,
        say("{limit:g} or more", limit=breaks[-1]),
    ]
