"""The tables that set the fitted model beside a country's counts, surveys and other records.

docs/country-reference.md describes their columns. `Appraisals` holds the districts that have
people, with the model's counts in their past and the weights that turn those into cases and deaths.
Counts are [draws, kinds of illness, groups], and weights also have an axis of repeats, for the
uncertain ratios such as fatality. `estimated` turns draws into the columns of a mean and its
interval, and `with_ratios` does so with the repeats. `SharedFits` has the results of the joint fit.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmal._core.populations import age_range_text
from jaxmal.data.series.incidence import adjusted_counts
from jaxmal.study.districts import District
from jaxmal.workflows.country.appraisal import Appraisals
from jaxmal.workflows.country.fits import SharedFits
from jaxmal.workflows.country.records import modelled
from jaxmal.workflows.country.tables import estimated, with_ratios


def fits_table(districts: Sequence[District], shared: SharedFits) -> pd.DataFrame:
    """Tabulate each fitted district's recorded counts beside the fit and its band."""
    series = [each.series for each in districts if each.name in shared.bands]
    bands = np.concatenate([shared.bands[each.location] for each in series])
    return pd.DataFrame(
        {
            "location": [each.location for each in series for _ in each.start],
            "start": np.concatenate([each.start for each in series]),
            "recorded": np.concatenate([each.cases for each in series]),
            **dict(zip(("fitted", "fitted_low", "fitted_high"), bands.T, strict=True)),
        }
    )


def national_table(appraisals: Appraisals) -> pd.DataFrame:
    """Tabulate the nation's recorded and modelled figures in each calendar year of the data.

    Districts with no population are left out.
    """
    series = [each.series for each in appraisals.districts]
    years, which = np.unique(appraisals.past.years, return_inverse=True)
    in_year = np.eye(len(years))[which]
    people = np.array([each.population for each in series])
    counts = np.array([appraisals.past.total(appraisals.past.years == year) for year in years])
    person_periods = people.sum(axis=0) @ in_year
    table = {
        "year": years,
        "population": person_periods / in_year.sum(axis=0),
        "recorded_cases": np.nansum([each.cases for each in series], axis=0) @ in_year,
        "adjusted_cases": np.nansum([adjusted_counts(each) for each in series], axis=0) @ in_year,
    }
    for name in ("cases", "deaths"):
        table |= with_ratios(name, np.einsum("drkg,ydkg->ydr", appraisals.weights[name], counts))
    infected = _infected(appraisals, people) @ in_year
    return pd.DataFrame(table | estimated("prevalence", (infected / person_periods).T))


def records_table(appraisals: Appraisals) -> pd.DataFrame:
    """Tabulate recorded deaths and admissions beside the model's, by area and year."""
    rows = [
        record._asdict()
        | with_ratios("modelled", modelled(appraisals.weights, record.outcome, record.counts))
        for record in appraisals.records
    ]
    ends = ("modelled", "modelled_low", "modelled_high")
    return pd.DataFrame(rows, columns=["outcome", "area", "year", "recorded", *ends])


def surveys_table(shared: SharedFits) -> pd.DataFrame:
    """Tabulate each survey that was used, beside its fitted prevalence."""
    rows = [
        (
            area,
            survey.date,
            survey.group or age_range_text(survey.ages),
            survey.test or "microscopy",
            survey.tested,
        )
        for area, _, survey in shared.surveys
    ]
    return pd.DataFrame(rows, columns=["area", "date", "ages", "test", "tested"]).assign(
        observed=[each.survey.positive / each.survey.tested for each in shared.surveys],
        **estimated("fitted", shared.surveyed.T),
    )


def past_years_table(appraisals: Appraisals) -> pd.DataFrame:
    """Tabulate the nation's figures in whole years back from the end of the counts.

    Charts show them before the targets. The recorded cases are the records themselves, so they
    have no interval.
    """
    series = [district.series for district in appraisals.districts]
    a_year = series[0].periods_a_year()
    periods = np.arange(len(series[0].start))
    people = np.array([each.population for each in series])
    recorded = np.array([each.cases for each in series])
    rows = []
    infected = _infected(appraisals, people)
    for first in periods[len(periods) % a_year :: a_year]:
        in_year = (periods >= first) & (periods < first + a_year)
        row = {
            "first_day": str(series[0].start[in_year][0]),
            "last_day": str(series[0].end[in_year][-1]),
            "recorded_cases": np.nansum(recorded[:, in_year]),
        }
        for name in ("cases", "deaths"):
            row |= with_ratios(
                name, modelled(appraisals.weights, name, appraisals.past.total(in_year))
            )
        rows.append(row | estimated("prevalence", infected @ in_year / people[:, in_year].sum()))
    return pd.DataFrame(rows)


def _infected(appraisals: Appraisals, people: np.ndarray) -> np.ndarray:
    """Add up children's prevalence times each district's `people`, as [draws, periods]."""
    pairs = zip(people, appraisals.each, strict=True)
    return np.asarray(
        sum(count * appraisal.solved.effects.prevalence for count, appraisal in pairs)
    )
