"""Recorded admissions and deaths, and the user's estimate of deaths, as evidence on their level.

A hospital draws patients from other districts, so its records are added up by region or nation
before they meet the model.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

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
from jaxmal.workflows.country.effects import SolvedDistrict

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
    """The model's counts in the periods of the data, for each district that has people."""

    districts: Sequence[District]
    for_each_person: Sequence[np.ndarray]

    @classmethod
    def of(
        cls,
        districts: Sequence[District],
        sources: Sequence[District],
        solved: Mapping[str, SolvedDistrict],
    ) -> Self:
        """`sources` are the districts whose results each one has."""
        return cls(districts, [solved[each.name].effects.past for each in sources])

    @property
    def years(self) -> np.ndarray:
        """The calendar year of each period."""
        return period_years(self.districts[0].series)

    def total(self, included: np.ndarray) -> np.ndarray:
        """[draws, kinds, groups], over the periods that are flagged, for all or by district."""
        flags = np.broadcast_to(included, (len(self.districts), len(self.years)))
        parts = [
            np.tensordot(own * district.series.population, counts, (0, 1))
            for own, district, counts in zip(flags, *self, strict=True)
            if own.any()
        ]
        return np.sum(parts, axis=0)


def modelled(weights: Weights, outcome: str, counts: np.ndarray) -> np.ndarray:
    """[draws, 1 + repeats], from counts that are [draws, kinds, groups]."""
    return np.einsum("drkg,dkg->dr", weights[outcome], counts)


def records_in(past: PastCounts) -> Iterator[Record]:
    """Those that add up, for the nation and then for each region."""
    people = np.array([each.series.population for each in past.districts])
    regions = np.array([each.region or "" for each in past.districts])
    areas = {NATION: np.ones(len(people), bool)}
    if len({*regions}) > 1:
        areas |= {str(name): regions == name for name in sorted({*regions} - {""})}
    for outcome in (DEATHS, ADMISSIONS):
        figures = _figures([getattr(x.series, outcome) for x in past.districts], people.shape)
        for area, members in areas.items():
            known = members[:, None] & ~np.isnan(figures)
            known &= (people * known).sum(axis=0) >= _ENOUGH_PEOPLE * people[members].sum(axis=0)
            for year in np.unique(past.years[known.any(axis=0)]):
                own = known & (past.years == year)
                yield Record(outcome, area, int(year), figures[own].sum(), past.total(own))


def _figures(series: Sequence[np.ndarray | None], shape: tuple[int, ...]) -> np.ndarray:
    """[districts, periods], with NaN where nothing is known."""
    figures = np.array([np.full(shape[1], np.nan) if x is None else x for x in series])
    given = ~np.isnan(figures)
    rare = given.any(axis=1) & (np.nansum(figures, axis=1) <= _RARE * given.sum(axis=1))
    return np.where(rare[:, None] & given.any(axis=0) & ~given, 0, figures)


def with_evidence(
    weights: Weights, past: PastCounts, of_records: Sequence[Reading], menu: Menu
) -> Weights:
    """The weights, scaled by what the records and the user's estimate say of their level."""
    readings, estimate = list(of_records), menu.settings.estimate
    if estimate.deaths is not None:
        year = past.total(past.years == estimate.year_in(past.districts[0].series))
        deaths = modelled(weights, DEATHS, year)
        readings.append(Reading.between(deaths, estimate.deaths, DEVIATIONS))
    totals = [modelled(weights, x, past.total(np.array(True))) for x in (DEATHS, ADMISSIONS)]
    if not readings or not np.all(totals):
        return weights
    for_deaths, for_admissions = (x[..., None, None] for x in levels.factors(totals, readings))
    lost = years_lost(menu.study.model, menu.study.settings.nuisance.burden)
    return weights | {
        DEATHS: for_deaths * weights[DEATHS],
        ADMISSIONS: for_admissions * weights[ADMISSIONS],
        "dalys": weights["dalys"] + (for_deaths - 1) * lost * weights[DEATHS],
    }


def readings_of(records: Sequence[Record], weights: Weights) -> Iterator[tuple[str, Reading]]:
    """One for each outcome: the nation's, or else those of the regions that add up."""
    for outcome, (least, most) in _RECORDED.items():
        own = [each for each in records if each.outcome == outcome]
        if not (own := [each for each in own if each.area == NATION] or own):
            continue
        recorded = sum(each.recorded for each in own)
        total = modelled(weights, outcome, np.sum([each.counts for each in own], axis=0))
        # A gap as wide as this is no matter of incomplete reports, so it is shown and not split.
        if total[:, 0].mean() <= DOUBTFUL_RECORDS * recorded:
            ends = recorded / most, recorded / least
            yield outcome, Reading.between(total, ends, NINETY_FIFTH)
