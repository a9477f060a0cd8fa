"""A country's backtest: fit without the last months, and score the forecast of them."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal.data.country.inputs import AreaSurvey, CountryData
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.data.series.incidence import adjusted_counts
from jaxmal.inference.forecasts import baselines, scoring
from jaxmal.inference.joint.unknowns import NOISE, YEARS_OF_MONTHS_AHEAD
from jaxmal.inference.probability.distributions import NegativeBinomial
from jaxmal.interventions.calendar import PlanYears
from jaxmal.results.country_folder import WORK, load_work, save_work
from jaxmal.study.districts import District, districts_of
from jaxmal.study.estimate import period_years
from jaxmal.study.menu import Menu
from jaxmal.workflows.country import joint
from jaxmal.workflows.country.fits import fit_fingerprint, fittable

# A fit draws monthly effects only so far ahead, and must run on for a year past the hidden months.
_LEAST_YEARS, _MOST_MONTHS = 2, 12 * (YEARS_OF_MONTHS_AHEAD - 1)
# Each draw of the fit gives so many samples, which differ in their noise.
_REPEATS = 16
_COLUMNS = ["location", "first_period", "periods", "incidence", "seen", "forecast"]
_COLUMNS += ["crps", "crps_history", "crps_last_year", "coverage_90"]


class Earlier(NamedTuple):
    """The country as its files read with the last `hidden` periods left out."""

    data: CountryData
    hidden: int


def earlier_country(data: CountryData, months: int, read: Callable[[str], CountryData]) -> Earlier:
    """Read the country again without its last `months`.

    `read` reads and cleans the files afresh up to a day, so that nothing later reaches them.

    Raises:
        InputError: The counts are too short to leave out so many months.
    """
    series = next(iter(data.districts.values()))
    a_year, periods = series.periods_a_year(), len(series.cases)
    if not isinstance(months, int) or not 1 <= months <= _MOST_MONTHS:
        raise InputError(
            f"backtest: {months!r} must be a number of months from 1 to {_MOST_MONTHS}."
        )
    hidden = max(round(months * a_year / 12), 1)
    if periods - hidden < _LEAST_YEARS * a_year:
        most = int((periods / a_year - _LEAST_YEARS) * 12)
        advice = f"Give at most {most}." if most > 0 else "Leave it out."
        raise InputError(
            f"backtest: without the last {months} months, under {_LEAST_YEARS} years of counts "
            f"would be left to fit. {advice}"
        )
    return Earlier(read(str(series.end[-hidden - 1])), hidden)


def backtest_table(
    earlier: Earlier,
    districts: Sequence[District],
    surveys: Sequence[AreaSurvey],
    menu: Menu,
    years: PlanYears,
    out: Path,
    progress: Progress,
) -> pd.DataFrame:
    """Fit the `earlier` country, and score its forecast for each district that can be scored.

    `districts` and `surveys` are those of the whole fit.
    """
    fitted = fittable(districts_of(earlier.data, menu, years))[0]
    if not fitted:
        raise InputError("backtest: no district has enough counts before those months. Give fewer.")
    series = fitted[0].series
    # The study's estimate of a year's national cases is left out if that year is partly hidden.
    estimate = joint.case_estimate(districts, menu)
    if estimate is not None and estimate.year >= period_years(series.extended(1))[-1]:
        estimate = None
    known = joint.usable_surveys(earlier.data.surveys, fitted)
    # Empty surveys on the whole fit's dates add no evidence, but let both share one compilation.
    occasions = [joint.occasion_of(each.survey, districts[0].series) for each in surveys]
    fingerprint = fit_fingerprint(fitted, known, menu, estimate, earlier.hidden, occasions)
    path = out / WORK / "backtest.npz"
    if (forecast := load_work(path, fingerprint)) is None:
        progress.stage("Backtesting: fitting again without the last months")
        country = joint.country_of(fitted, known, menu, estimate, earlier.hidden, occasions)
        fit = country.fitted(menu, progress)
        expected = fit.expected[:, len(series.cases) :][:, : earlier.hidden]
        forecast = {
            "expected": expected,
            "noise": fit.hierarchy.scales(NOISE),
            "converged": fit.settled,
        }
        save_work(path, fingerprint, forecast)
    later = {district.name: district.series for district in districts}
    # The 5 keeps these random numbers apart from others that come from the same seed.
    generator = np.random.default_rng([menu.study.settings.fit.seed, 5])
    rows = []
    for number, district in enumerate(fitted):
        if forecast["converged"][number] and district.name in later:
            log_means = np.tile(np.log(forecast["expected"][number]), _REPEATS)
            samples = NegativeBinomial(log_means, forecast["noise"][number]).sample(generator)
            rows += _scores(district, later[district.name], samples, generator)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.insert(len(_COLUMNS) - 1, "ratio_to_history", table["crps"] / table["crps_history"])
    return table


def _scores(
    district: District, later: CaseSeries, samples: np.ndarray, generator: np.random.Generator
) -> list[tuple[object, ...]]:
    """Return a district's row in a list, which is empty if it has no count to score.

    `samples` is [periods, samples]. Forecasts and counts are all as if every report had come, so
    that missing reports favour nobody.
    """
    known, count = district.series, len(samples)
    seen = adjusted_counts(later)[-count:]
    scored = np.flatnonzero(~np.isnan(seen))
    if not len(scored):
        return []
    whole = dataclasses.replace(known, cases=adjusted_counts(known), completeness=None)
    simple = (
        baseline(whole, count, generator) for baseline in (baselines.history, baselines.last_year)
    )
    crps = [
        np.mean([scoring.crps(forecast[period], seen[period]) for period in scored])
        for forecast in (samples, *simple)
    ]
    covered = np.mean([scoring.covers(samples[period], seen[period], 0.9) for period in scored])
    totals = seen[scored].sum(), np.median(samples[scored].sum(axis=0))
    labels = district.name, later.labels[-count], len(scored), district.incidence
    return [(*labels, *totals, *crps, covered)]
