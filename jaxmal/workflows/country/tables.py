"""A national plan's tables. docs/country-reference.md describes their columns.

An `Option` is one plan for the whole nation, such as the best or today's. It gives each district a
timetable of what to buy in each year, which that district's `Offer` costs and values.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmal._core.populations import age_range_text
from jaxmal._core.sentences import translatable
from jaxmal._core.summaries import central_band
from jaxmal.control.country.packages import chances_of_being_best, survey_values
from jaxmal.data.country.plan_files import Timing
from jaxmal.data.series.incidence import adjusted_counts, incidence_strata_names
from jaxmal.interventions.packages import NOTHING
from jaxmal.interventions.timetables import Timetable, activities_by_name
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
    """Write a package as in plan.csv, such as "pbo_nets + smc"."""
    return " + ".join(package) or NOTHING


def estimated(name: str, central: np.ndarray, spread: np.ndarray | None = None) -> dict[str, Any]:
    """Return the columns `name`, `name_low` and `name_high`, from draws along the last axis.

    The mean is that of `central`, and the ends are those of `spread` if it is given.
    """
    low, high = central_band(central if spread is None else spread)
    return {name: central.mean(axis=-1), f"{name}_low": low, f"{name}_high": high}


def with_ratios(name: str, values: np.ndarray) -> dict[str, Any]:
    """Return the `estimated` columns of an outcome that is [..., draws, 1 + repeats].

    The ratios that turn episodes into deaths, such as the fatality of severe illness, are
    uncertain. The first entry of the last axis has them at their central values, and gives the
    mean. The repeats have draws of them, and give the interval.
    """
    return estimated(name, values[..., 0], values[..., 1:].reshape(*values.shape[:-2], -1))


def timing_of(timetable: Timetable) -> str:
    """Write out a timetable, as in "spraying in years 1-2; smc in year 3 at 70%"."""
    years: dict[tuple[str, float | None], tuple[int, ...]] = {}
    for name, year, coverage in timetable:
        years[name, coverage] = (*years.get((name, coverage), ()), year)
    return "; ".join(str(Timing(name, span, coverage)) for (name, coverage), span in years.items())


def described(offer: Offer, timetable: Timetable) -> dict[str, str]:
    """Return the cells `package` and `timing`. The timing has only what is not given as usual."""
    activities = activities_by_name(timetable)
    unusual = [name for name in activities if activities[name] != offer.source.usual([name])]
    listed = dict.fromkeys([*offer.named_in(timetable), *unusual])
    timing = timing_of(
        tuple(activity for name in listed if name in unusual for activity in activities[name])
    )
    return {"package": package_name(tuple(listed)), "timing": timing}


def _totals(offers: Offers, option: Option) -> dict[str, np.ndarray]:
    """Return an option's illness by outcome, as [2, districts, draws, 1 + repeats].

    The first axis has the plan's years, and then those after it.
    """
    totals = {}
    count = offers.setting.programme.years
    for name in OUTCOMES:
        pairs = zip(offers.each, option.timetables, strict=True)
        each_year = np.array([offer.with_ratios(name, each) for offer, each in pairs])
        totals[name] = np.array(
            [each_year[:, :count].sum(axis=1), each_year[:, count:].sum(axis=1)]
        )
    return totals


def _averted(
    option: Mapping[str, Any], nothing: Mapping[str, Any], today: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the columns of what an option averts, against `nothing` and against `today`.

    Each argument holds `_totals`, or their sums over districts.
    """
    columns = dict[str, Any]()
    for name in OUTCOMES:
        now, later = nothing[name] - option[name]
        columns |= with_ratios(f"{name}_averted", now)
        columns[f"{name}_averted_later"] = later[..., 0].mean(axis=-1)
        columns[f"{name}_without"] = nothing[name][0, ..., 0].mean(axis=-1)
    for name in OUTCOMES[:2]:
        columns |= with_ratios(f"{name}_averted_vs_today", today[name][0] - option[name][0])
    return columns


def option_tables(offers: Offers, options: Sequence[Option]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tabulate each option's national totals, and then its figures in each district."""
    totals = {each.name: _totals(offers, each) for each in options}
    national = {
        name: {outcome: values.sum(axis=1) for outcome, values in outcomes.items()}
        for name, outcomes in totals.items()
    }
    rows, tables = [], []
    for option in options:
        compared = option.name, names.NOTHING_MORE, names.TODAY
        pairs = [*zip(offers.each, option.timetables, strict=True)]
        districts = pd.DataFrame(
            {
                "option": option.name,
                "location": offer.district.name,
                "cost": offer.valued(each).claims[0],
            }
            | described(offer, each)
            for offer, each in pairs
        )
        tables.append(districts.assign(**_averted(*(totals[each] for each in compared))))
        row = {"option": option.name, "budget": option.budget, "cost": districts["cost"].sum()}
        rows.append(row | _averted(*(national[each] for each in compared)) | {"gap": option.gap})
    return pd.DataFrame(rows).drop(columns="dalys_without"), pd.concat(tables, ignore_index=True)


def option_plans_table(by_district: pd.DataFrame) -> pd.DataFrame:
    """Keep the columns of the second of the `option_tables` that a `CountryPlan` has."""
    return by_district[["option", *_BY_OPTION]]


def plan_table(
    districts: Sequence[District],
    plan: Chosen,
    by_district: pd.DataFrame,
    breaks: Sequence[float],
    remarks: Mapping[str, str],
) -> pd.DataFrame:
    """Make the table of plan.csv. `by_district` is the second of the `option_tables`."""
    lists, offers, choice = plan.shortlists.each, plan.shortlists.offers, plan.choice
    net, rivals = _net_burdens(plan)
    fitted = np.array([each.district is each.source for each in offers.each])
    # What the user pinned was not chosen, so nothing is said for it.
    free = fitted & np.array([each.pin is None for each in lists])
    planned = by_district[by_district["option"] == names.PLAN].assign(
        **estimated("prevalence", offers.prevalence),
        today=[package_name(each.today) for each in offers.districts],
        chance_best=np.where(
            free, chances_of_being_best(net)[np.arange(len(choice)), choice], np.nan
        ),
        runner_up=[
            package_name(shortlist.offer.named_in(shortlist.timetables[rival.argmin()]))
            if np.isfinite(rival).any()
            else ""
            for shortlist, rival in zip(lists, rivals, strict=True)
        ],
        survey_value=np.where(free, survey_values(net, offers.prevalence), np.nan),
        status=np.where(fitted, FITTED, FALLBACK),
        poor_value=[
            " + ".join(
                name
                for name, cost in shortlist.unit_costs(each, "dalys").items()
                if cost > plan.poor_value
            )
            for shortlist, each in zip(lists, plan.option.timetables, strict=True)
        ],
    )
    incidence = np.array([each.incidence for each in districts])
    strata = np.array(incidence_strata_names(breaks), object)[
        np.searchsorted(breaks, incidence, "right")
    ]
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


def _net_burdens(plan: Chosen) -> tuple[np.ndarray, np.ndarray]:
    """Return each timetable's burden plus its cost, at the worth that money has in the plan.

    The first array is [districts, timetables, draws]. The second has the means over draws, and is
    infinite for the chosen package, so that its least entry is the runner-up. Another timing of
    the chosen package is no rival to it, so the chosen one takes the best of them in each draw.
    """
    limits = plan.shortlists.offers.setting.funding.amounts
    priced, money = plan.table.at_shadow_prices(limits[0], limits[1:])
    net = priced.net_burdens(money)
    alike = np.zeros_like(plan.table.allowed)
    for row, shortlist, chosen in zip(
        alike, plan.shortlists.each, plan.option.timetables, strict=True
    ):
        package_in = shortlist.offer.package_in
        listed = [package_in(timetable) == package_in(chosen) for timetable in shortlist.timetables]
        row[: len(listed)] = listed[: len(row)]
    rivals = np.where(alike, np.inf, net.mean(axis=2))
    net[np.arange(len(net)), plan.choice] = np.where(alike[..., None], net, np.inf).min(axis=1)
    return net, rivals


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


def national_table(offers: Offers, solved: Mapping[str, SolvedDistrict]) -> pd.DataFrame:
    """Tabulate the nation's recorded and modelled figures in each calendar year of the data.

    Districts with no population are left out.
    """
    series = [each.series for each in offers.districts]
    years, which = np.unique(offers.past.years, return_inverse=True)
    in_year = np.eye(len(years))[which]
    people = np.array([each.population for each in series])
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
    infected = sum(population * district.prevalence for population, district in pairs) @ in_year
    return pd.DataFrame(table | estimated("prevalence", (infected / person_periods).T))


def records_table(offers: Offers) -> pd.DataFrame:
    """Tabulate recorded deaths and admissions beside the model's, by area and year."""
    rows = [
        {
            "outcome": record.outcome,
            "area": record.area,
            "year": record.year,
            "recorded": record.recorded,
        }
        | with_ratios("modelled", modelled(offers.weights, record.outcome, record.counts))
        for record in offers.records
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
