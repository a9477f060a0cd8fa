"""From the model's episodes to the patients whom clinics would confirm, and record.

The level is that of a district's own records in its last two years, so that its targets go on from
its records. The model says only how the number changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmal.control.country.package_solves import YearsAhead
from jaxmal.data.series.incidence import adjusted_counts
from jaxmal.inference.probability.nuisance import OTHER_FEVERS, OUTSIDE_SHARE
from jaxmal.models.system import CASES
from jaxmal.study.districts import District
from jaxmal.study.menu import Menu
from jaxmal.workflows.country.effects import SolvedDistrict

_ANCHOR_YEARS, _REPEATS = 2, 16
# The standard deviations of the log of a year's records about the model's, for the nation and then
# for a district about the nation. No estimate is lower, and short records are given these.
_LEAST_SWINGS = (0.05, 0.1)


class Clinics(NamedTuple):
    """How one district's episodes become confirmed cases. Numbers are for each person in a year.

    Attributes:
        other_fevers: [draws, 1]: a parasite carrier's fevers of other causes, which test positive.
        outside: [draws, 1]: the patients from elsewhere, whom the district's plan does not reach.
        confirmed: [draws, 1]: the factor that matches the model's patients to the recent records.
            Patients are the episodes, the other fevers and those from elsewhere.
        lately: The confirmed cases of its last two years, adjusted for missing reports and tests.
        completeness: The share of such cases that were recorded in its last year.
        swings: [years counted, draws, repeats]: factors for what the model does not explain.
    """

    other_fevers: np.ndarray
    outside: np.ndarray
    confirmed: np.ndarray
    lately: float
    completeness: float
    swings: np.ndarray

    def patients(self, ahead: YearsAhead) -> np.ndarray:
        """Return the confirmed cases before any report goes missing, as [draws, years counted]."""
        episodes = ahead.counts[:, :, CASES].sum(axis=-1)
        return self.confirmed * (episodes + self.other_fevers * ahead.carriers + self.outside)


def clinics_of(
    districts: Sequence[District], solved: Sequence[SolvedDistrict], menu: Menu
) -> list[Clinics]:
    """Match each district's modelled patients to its recent records, and draw their future swings.

    `solved` has the results that each district takes: its own, unless it has no fit.
    """
    levels, log_ratios = [], {}
    for district, result in zip(districts, solved, strict=True):
        series = result.task.district.series
        a_year = series.periods_a_year()
        assert series.population is not None
        fevers, share = (_drawn(path, result, menu) for path in (OTHER_FEVERS, OUTSIDE_SHARE))
        local = (
            result.effects.past[:, :, CASES].sum(axis=-1)
            + fevers * result.effects.carriers / a_year
        )
        complete = adjusted_counts(series)
        adjusted = complete / series.population
        known = np.flatnonzero(~np.isnan(adjusted))
        lately = known[-_ANCHOR_YEARS * a_year :]
        if not adjusted[lately].any():
            lately = known
        outside = share / (1 - share) * local[:, lately].mean(axis=1, keepdims=True)
        modelled = local + outside
        confirmed = adjusted[lately].sum() / modelled[:, lately].sum(axis=1, keepdims=True)
        last = known[-a_year:]
        recorded, if_complete = series.cases[last].sum(), complete[last].sum()
        rate = a_year * float(adjusted[lately].mean())
        completeness = float(recorded / if_complete) if if_complete else 1.0
        levels.append((fevers, a_year * outside, confirmed, rate, completeness))
        if district is result.task.district:
            log_ratios[district.name] = _log_ratios(
                adjusted, (confirmed * modelled).mean(axis=0), a_year
            )
    draws, years = solved[0].effects.ahead.shape[1:3]
    generator = np.random.default_rng([menu.study.settings.fit.seed, 4])
    national, district_spread = _swings(np.array([*log_ratios.values()]))
    shape = years, draws, _REPEATS
    shared = national * generator.standard_normal(shape)
    swings = (shared + district_spread * generator.standard_normal(shape) for _ in levels)
    mean = (national**2 + district_spread**2) / 2
    return [
        Clinics(*level, np.exp(each - mean)) for level, each in zip(levels, swings, strict=True)
    ]


def _drawn(path: str, solved: SolvedDistrict, menu: Menu) -> np.ndarray:
    """Return a parameter as [draws, 1]: the fit's draws, or else the study's value, or else 0."""
    given = getattr(menu.study.settings.nuisance.observation, path.partition(".")[2])
    drawn = solved.task.draws.get(path, given or 0.0)
    return np.broadcast_to(drawn, len(solved.effects.past))[:, None]


def _log_ratios(recorded: np.ndarray, modelled: np.ndarray, a_year: int) -> np.ndarray:
    """Return the log of the records over the model, in each whole year back from the end."""
    start = len(recorded) % a_year
    recorded, modelled = (each[start:].reshape(-1, a_year) for each in (recorded, modelled))
    totals = np.nansum(recorded, axis=1)
    expected = np.where(np.isnan(recorded), 0, modelled).sum(axis=1)
    return np.log(np.where(totals > 0, totals, np.nan) / np.where(totals > 0, expected, 1))


def _swings(log_ratios: np.ndarray) -> tuple[float, float]:
    """Estimate how far a year's records may be from a level that two years set.

    `log_ratios` is [districts, years]. The result is a standard deviation of the log for the
    nation, and one for a district about the nation.
    """
    if log_ratios.shape[1] <= _ANCHOR_YEARS:
        return _LEAST_SWINGS
    centred = np.ma.masked_invalid(log_ratios)
    centred = centred - centred.mean(axis=1, keepdims=True)
    national, count = centred.mean(axis=0), log_ratios.shape[1]
    # The level has an error of its own, and centring has used up one of the years.
    widening = (1 + 1 / _ANCHOR_YEARS) * count / (count - 1)
    spreads = [np.sqrt(widening * np.ma.mean(each**2)) for each in (national, centred - national)]
    return max(float(spreads[0]), _LEAST_SWINGS[0]), max(float(spreads[1]), _LEAST_SWINGS[1])
