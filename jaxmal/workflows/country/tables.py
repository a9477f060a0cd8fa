"""A national plan's tables. docs/country-results.md describes their columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmal._core.populations import age_range_text
from jaxmal._core.sentences import translatable
from jaxmal.control.country.packages import chances, survey_values
from jaxmal.data.country.plan_files import Timing
from jaxmal.data.series.incidence import adjusted_counts, strata_named
from jaxmal.interventions.packages import NOTHING
from jaxmal.interventions.timetables import Timetable, by_name
from jaxmal.results import country as names
from jaxmal.study.districts import District
from jaxmal.study.menu import Package
from jaxmal.workflows.country.effects import SolvedDistrict
from jaxmal.workflows.country.fits import SharedFits
from jaxmal.workflows.country.offers import OUTCOMES, Offer, Offers
from jaxmal.workflows.country.options import Chosen, Option
from jaxmal.workflows.country.records import modelled

FITTED, FALLBACK, NOT_PLANNED = translatable(("fitted", "fallback", "not planned"))
_PLAN = (
    *("location", "region", "population", "incidence", "stratum", "package", "cost"),
    *(f"{name}_averted{end}" for name in OUTCOMES[:2] for end in ("", "_low", "_high")),
    *("dalys_averted", "cases_without", "deaths_without"),
    *("cases_averted_later", "deaths_averted_later", "prevalence", "prevalence_low"),
    *("prevalence_high", "suits_smc", "today", "chance_best", "runner_up", "survey_value"),
    *("status", "remarks", "timing", "cases_averted_vs_today", "deaths_averted_vs_today"),
    "poor_value",
)
_BY_OPTION = (
    *("location", "package", "cost", "cases_averted", "deaths_averted"),
    *("cases_averted_later", "deaths_averted_later", "timing"),
)


def package_name(package: Package) -> str:
    return " + ".join(package) or NOTHING


def estimated(name: str, central: np.ndarray, spread: np.ndarray | None = None) -> dict[str, Any]:
    """Over the last axis. These quantiles hold 90% of further draws, however few there are."""
    low, high = np.quantile(
        central if spread is None else spread, [0.05, 0.95], -1, method="weibull"
    )
    return {name: central.mean(axis=-1), f"{name}_low": low, f"{name}_high": high}


def with_ratios(name: str, values: np.ndarray) -> dict[str, Any]:
    """From [..., draws, 1 + repeats]. Cases have no ratios, and so one repeat."""
    return estimated(name, values[..., 0], values[..., 1:].reshape(*values.shape[:-2], -1))


def timing_of(timetable: Timetable) -> str:
    """Every activity in it, as in "spraying in years 1-2; smc in year 3 at 70%"."""
    years: dict[tuple[str, float | None], tuple[int, ...]] = {}
    for name, year, coverage in timetable:
        years[name, coverage] = (*years.get((name, coverage), ()), year)
    return "; ".join(str(Timing(name, own, coverage)) for (name, coverage), own in years.items())


def described(offer: Offer, timetable: Timetable) -> dict[str, str]:
    """Its package, and the timing of whatever in that is not given as it usually is."""
    own = by_name(timetable)
    unusual = [name for name in own if own[name] != offer.source.usual([name])]
    listed = dict.fromkeys([*offer.named_in(timetable), *unusual])
    timing = timing_of(tuple(x for name in listed if name in unusual for x in own[name]))
    return {"package": package_name(tuple(listed)), "timing": timing}


def _totals(offers: Offers, option: Option) -> dict[str, np.ndarray]:
    """By outcome, [2, districts, draws, 1 + repeats]: in the plan's years, and in those after."""
    found, count = {}, offers.setting.programme.years
    for name in OUTCOMES:
        pairs = zip(offers.each, option.timetables, strict=True)
        each_year = np.array([offer.with_ratios(name, each) for offer, each in pairs])
        found[name] = np.array([each_year[:, :count].sum(axis=1), each_year[:, count:].sum(axis=1)])
    return found


def _averted(
    own: Mapping[str, Any], nothing: Mapping[str, Any], today: Mapping[str, Any]
) -> dict[str, Any]:
    """From the `_totals` of three options, by district or added up."""
    found = dict[str, Any]()
    for name in OUTCOMES:
        now, later = nothing[name] - own[name]
        found |= with_ratios(f"{name}_averted", now)
        found[f"{name}_averted_later"] = later[..., 0].mean(axis=-1)
        found[f"{name}_without"] = nothing[name][0, ..., 0].mean(axis=-1)
    for name in OUTCOMES[:2]:
        found |= with_ratios(f"{name}_averted_vs_today", today[name][0] - own[name][0])
    return found


def option_tables(offers: Offers, options: Sequence[Option]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each option with the nation's totals, and then one for each option and district."""
    totals = {each.name: _totals(offers, each) for each in options}
    national = {name: {k: x.sum(axis=1) for k, x in own.items()} for name, own in totals.items()}
    rows, tables = [], []
    for option in options:
        compared = option.name, names.NOTHING_MORE, names.TODAY
        pairs = [*zip(offers.each, option.timetables, strict=True)]
        own = pd.DataFrame(
            {"option": option.name, "location": x.district.name, "cost": x.valued(each).claims[0]}
            | described(x, each)
            for x, each in pairs
        )
        tables.append(own.assign(**_averted(*(totals[each] for each in compared))))
        row = {"option": option.name, "budget": option.budget, "cost": own["cost"].sum()}
        rows.append(row | _averted(*(national[each] for each in compared)) | {"gap": option.gap})
    return pd.DataFrame(rows).drop(columns="dalys_without"), pd.concat(tables, ignore_index=True)


def option_plans_table(by_district: pd.DataFrame) -> pd.DataFrame:
    return by_district[["option", *_BY_OPTION]]


def plan_table(
    districts: Sequence[District],
    plan: Chosen,
    by_district: pd.DataFrame,
    breaks: Sequence[float],
    remarks: Mapping[str, str],
) -> pd.DataFrame:
    """`by_district` is the second of the `option_tables`."""
    lists, offers, choice = plan.shortlists.each, plan.shortlists.offers, plan.choice
    limits, rows = offers.setting.funding.amounts, np.arange(len(choice))
    priced, money = plan.table.at_shadow_prices(limits[0], limits[1:])
    net = priced.net_burdens(money)
    others = net.mean(axis=2)
    # Another timing of the same package is no rival to it.
    alike = np.zeros_like(plan.table.allowed)
    for row, own, chosen in zip(alike, lists, plan.option.timetables, strict=True):
        listed = [own.offer.package_in(x) == own.offer.package_in(chosen) for x in own.timetables]
        row[: len(listed)] = listed[: len(row)]
    others[alike] = np.inf
    net[rows, choice] = np.where(alike[..., None], net, np.inf).min(axis=1)
    fitted = np.array([each.district is each.source for each in offers.each])
    # What the user pinned was not chosen, so nothing is said for it.
    free = fitted & np.array([each.pin is None for each in lists])
    planned = by_district[by_district["option"] == names.PLAN].assign(
        **estimated("prevalence", offers.prevalence),
        today=[package_name(each.today) for each in offers.districts],
        chance_best=np.where(free, chances(net)[rows, choice], np.nan),
        runner_up=[
            package_name(own.offer.named_in(own.timetables[x.argmin()]))
            if np.isfinite(x).any()
            else ""
            for own, x in zip(lists, others, strict=True)
        ],
        survey_value=np.where(free, survey_values(net, offers.prevalence), np.nan),
        status=np.where(fitted, FITTED, FALLBACK),
        poor_value=[
            " + ".join(k for k, x in own.unit_costs(each, "dalys").items() if x > plan.poor_value)
            for own, each in zip(lists, plan.option.timetables, strict=True)
        ],
    )
    incidence = np.array([each.incidence for each in districts])
    strata = np.array(strata_named(breaks), object)[np.searchsorted(breaks, incidence, "right")]
    every = {
        "location": [each.name for each in districts],
        "region": [each.region for each in districts],
        "population": [each.people for each in districts],
        "incidence": incidence,
        "stratum": np.where(np.isnan(incidence), "", strata),
        "suits_smc": [each.seasonal for each in districts],
        "remarks": [remarks[each.name] for each in districts],
    }
    table = pd.DataFrame(every).merge(planned, "left", "location")
    unplanned = {
        "package": NOTHING,
        "cost": 0.0,
        "status": NOT_PLANNED,
        **dict.fromkeys(("today", "runner_up", "timing", "poor_value"), ""),
    }
    return table.fillna(unplanned)[list(_PLAN)]


def fits_table(districts: Sequence[District], shared: SharedFits) -> pd.DataFrame:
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


def national_table(offers: Offers, solved: Mapping[str, SolvedDistrict]) -> pd.DataFrame:
    """Over the districts that have a population. A year is that of its periods in the data."""
    series = [each.series for each in offers.districts]
    years, which = np.unique(offers.past.years, return_inverse=True)
    in_year, people = np.eye(len(years))[which], np.array([each.population for each in series])
    effects = [solved[each.name].effects for each in offers.sources]
    pairs = list(zip(people, effects, strict=True))
    counts = np.array([offers.past.total(offers.past.years == year) for year in years])
    person_periods = people.sum(axis=0) @ in_year
    table = {
        "year": years,
        "population": person_periods / in_year.sum(axis=0),
        "recorded_cases": np.nansum([each.cases for each in series], axis=0) @ in_year,
        "adjusted_cases": np.nansum([adjusted_counts(each) for each in series], axis=0) @ in_year,
    }
    for name in OUTCOMES[:2]:
        table |= with_ratios(name, np.einsum("drkg,ydkg->ydr", offers.weights[name], counts))
    infected = sum(x * y.prevalence for x, y in pairs) @ in_year
    return pd.DataFrame(table | estimated("prevalence", (infected / person_periods).T))


def records_table(offers: Offers) -> pd.DataFrame:
    """Recorded deaths and admissions beside the model's, by area and year."""
    rows = [
        {"outcome": x.outcome, "area": x.area, "year": x.year, "recorded": x.recorded}
        | with_ratios("modelled", modelled(offers.weights, x.outcome, x.counts))
        for x in offers.records
    ]
    ends = ("modelled", "modelled_low", "modelled_high")
    return pd.DataFrame(rows, columns=["outcome", "area", "year", "recorded", *ends])


def surveys_table(shared: SharedFits) -> pd.DataFrame:
    rows = [
        (area, x.date, x.group or age_range_text(x.ages), x.test or "microscopy", x.tested)
        for area, _, x in shared.surveys
    ]
    return pd.DataFrame(rows, columns=["area", "date", "ages", "test", "tested"]).assign(
        observed=[x.survey.positive / x.survey.tested for x in shared.surveys],
        **estimated("fitted", shared.surveyed.T),
    )
