"""Recorded admissions and deaths, and the user's estimate of deaths, as evidence on their level.

A hospital draws patients from other districts, so its records are added up by region or nation
before they meet the model. The model's counts are by kind of illness and by group of people, and
`Weights` turn them into an outcome such as deaths. A `Reading` is one piece of evidence on that
outcome's total.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.sentences import translatable
from jaxmal._core.summaries import NINETY_FIFTH
from jaxmal.analysis.burden import ADMISSIONS, Weights, years_lost
from jaxmal.inference import levels
from jaxmal.inference.levels import Reading
from jaxmal.results.country import DOUBTFUL_RECORDS, NATION
from jaxmal.study.defaults import SEVERE_RECORDS
from jaxmal.study.districts import District
from jaxmal.study.estimate import DEVIATIONS, period_years
from jaxmal.study.menu import Menu

DEATHS = translatable("deaths")
# An area's records add up in a period if the districts with a figure hold this share of its people.
_ENOUGH_PEOPLE = 0.8
# Exports often leave out zeros. Where a district's mean is this small, a blank is taken for one.
_RARE = 2.0
# The central 90% of what is recorded, for each one in the model. Deaths have the prior of one
# place. Wards also admit malaria that is not severe, so admissions may exceed the model's.
_RECORDED = {DEATHS: SEVERE_RECORDS[DEATHS]["observation.death_reporting"], ADMISSIONS: (0.25, 2.5)}


class Record(NamedTuple):
    """An area's recorded admissions or deaths in a year.

    Attributes:
        counts: [draws, kinds, groups]: the model's, in the same districts and periods.
    """

    outcome: str
    area: str
    year: int
    recorded: float
    counts: np.ndarray


class PastCounts(NamedTuple):
    """The model's counts in the periods of the data, for each district that has people.

    `for_each_person` has each one's counts as [draws, periods, kinds, groups].
    """

    districts: Sequence[District]
    for_each_person: Sequence[np.ndarray]

    @property
    def years(self) -> np.ndarray:
        """The calendar year of each period."""
        return period_years(self.districts[0].series)

    def total(self, included: np.ndarray) -> np.ndarray:
        """Add up the counts in the `included` periods, as [draws, kinds, groups].

        The flags are [periods], or [districts, periods].
        """
        flags = np.broadcast_to(included, (len(self.districts), len(self.years)))
        parts = [
            np.tensordot(periods * district.series.population, counts, (0, 1))
            for periods, district, counts in zip(flags, *self, strict=True)
            if periods.any()
        ]
        return np.sum(parts, axis=0)


def modelled(weights: Weights, outcome: str, counts: np.ndarray) -> np.ndarray:
    """Turn [draws, kinds, groups] of counts into an outcome, as [draws, 1 + repeats].

    The first of the last axis has the ratios of death at their central values, and the repeats have
    draws of them.
    """
    return np.einsum("drkg,dkg->dr", weights[outcome], counts)


def records_in(past: PastCounts) -> Iterator[Record]:
    """Yield the yearly records that enough districts report, for the nation and for each region."""
    people = np.array([each.series.population for each in past.districts])
    regions = np.array([each.region or "" for each in past.districts])
    areas = {NATION: np.ones(len(people), bool)}
    if len({*regions}) > 1:
        areas |= {str(name): regions == name for name in sorted({*regions} - {""})}
    for outcome in (DEATHS, ADMISSIONS):
        series = [getattr(district.series, outcome) for district in past.districts]
        figures = _figures(series, people.shape[1])
        for area, members in areas.items():
            known = members[:, None] & ~np.isnan(figures)
            known &= (people * known).sum(axis=0) >= _ENOUGH_PEOPLE * people[members].sum(axis=0)
            for year in np.unique(past.years[known.any(axis=0)]):
                in_year = known & (past.years == year)
                yield Record(outcome, area, int(year), figures[in_year].sum(), past.total(in_year))


def _figures(series: Sequence[np.ndarray | None], periods: int) -> np.ndarray:
    """Stack the districts' records as [districts, periods], with NaN where nothing is known."""
    figures = np.array([np.full(periods, np.nan) if each is None else each for each in series])
    known = ~np.isnan(figures)
    rare = known.any(axis=1) & (np.nansum(figures, axis=1) <= _RARE * known.sum(axis=1))
    return np.where(rare[:, None] & known.any(axis=0) & ~known, 0, figures)


def with_evidence(
    weights: Weights, past: PastCounts, of_records: Sequence[Reading], menu: Menu
) -> Weights:
    """Scale the weights by what the records and the user's estimate say of the level of deaths."""
    readings = list(of_records)
    estimate = menu.settings.estimate
    if estimate.deaths is not None:
        year = past.total(past.years == estimate.year_in(past.districts[0].series))
        deaths = modelled(weights, DEATHS, year)
        readings.append(Reading.between(deaths, estimate.deaths, DEVIATIONS))
    totals = [modelled(weights, name, past.total(np.array(True))) for name in (DEATHS, ADMISSIONS)]
    if not readings or not np.all(totals):
        return weights
    for_deaths, for_admissions = (
        factor[..., None, None] for factor in levels.factors(totals, readings)
    )
    lost = years_lost(menu.study.model, menu.study.settings.nuisance.burden)
    return weights | {
        DEATHS: for_deaths * weights[DEATHS],
        ADMISSIONS: for_admissions * weights[ADMISSIONS],
        "dalys": weights["dalys"] + (for_deaths - 1) * lost * weights[DEATHS],
    }


def readings_of(records: Sequence[Record], weights: Weights) -> Iterator[tuple[str, Reading]]:
    """Yield the evidence on each outcome's level: the nation's records, or else the regions'."""
    for outcome, (least, most) in _RECORDED.items():
        used = [each for each in records if each.outcome == outcome]
        used = [each for each in used if each.area == NATION] or used
        if not used:
            continue
        recorded = sum(each.recorded for each in used)
        total = modelled(weights, outcome, np.sum([each.counts for each in used], axis=0))
        # Incomplete reports cannot explain a model that is further above the records than this.
        # Such records are shown to the user, and do not move the level.
        if total[:, 0].mean() <= DOUBTFUL_RECORDS * recorded:
            ends = recorded / most, recorded / least
            yield outcome, Reading.between(total, ends, NINETY_FIFTH)
