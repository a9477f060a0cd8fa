"""The tables of the plan and of the options. docs/country-reference.md describes their columns.

An `Option` is one plan for the whole nation, such as the best or today's. It gives each district a
timetable of what to buy in each year, which that district's `Appraisal` costs and values. A package
is the set of interventions in a timetable. The `OUTCOMES` are cases, deaths and DALYs, in that
order, and the first of a timetable's `claims` is its whole cost. The `Chosen` plan took each
district's timetable from a shortlist of candidates.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmal._core.summaries import central_band
from jaxmal.control.country.packages import chances_of_being_best, survey_values
from jaxmal.data.country.plan_files import Timing
from jaxmal.data.series.incidence import incidence_strata_names
from jaxmal.interventions.packages import NOTHING
from jaxmal.interventions.timetables import Timetable, activities_by_name
from jaxmal.results import country as names
from jaxmal.results.country import FALLBACK, FITTED, NOT_PLANNED
from jaxmal.study.districts import District
from jaxmal.study.menu import Package
from jaxmal.workflows.country.appraisal import OUTCOMES, Appraisal, Appraisals
from jaxmal.workflows.country.options import Chosen, Option

_PLAN = (
    *("location", "region", "population", "incidence", "stratum", "package", "cost"),
    *(f"{name}_averted{end}" for name in OUTCOMES[:2] for end in ("", "_low", "_high")),
    *("dalys_averted", "cases_without", "deaths_without"),
    *("cases_averted_later", "deaths_averted_later", "prevalence", "prevalence_low"),
    *("prevalence_high", "suits_smc", "today", "chance_best", "runner_up", "survey_value"),
    *("status", "remarks", "timing", "cases_averted_vs_today", "deaths_averted_vs_today"),
    "poor_value",
)
# The columns of the second of the `option_tables` that a `CountryPlan` keeps.
OPTION_PLANS = (
    *("option", "location", "package", "cost", "cases_averted", "deaths_averted"),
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


def described(appraisal: Appraisal, timetable: Timetable) -> dict[str, str]:
    """Return the cells `package` and `timing`. The timing has only what is not given as usual."""
    activities = activities_by_name(timetable)
    unusual = [name for name in activities if activities[name] != appraisal.source.usual([name])]
    listed = dict.fromkeys([*appraisal.named_in(timetable), *unusual])
    timing = timing_of(
        tuple(activity for name in listed if name in unusual for activity in activities[name])
    )
    return {"package": package_name(tuple(listed)), "timing": timing}


def _totals(appraisals: Appraisals, option: Option) -> dict[str, np.ndarray]:
    """Return an option's illness by outcome, as [2, districts, draws, 1 + repeats].

    The first axis has the plan's years, and then those after it.
    """
    totals = {}
    count = appraisals.scope.years
    for name in OUTCOMES:
        pairs = zip(appraisals.each, option.timetables, strict=True)
        each_year = np.array([appraisal.outcome(name, each) for appraisal, each in pairs])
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


def option_tables(
    appraisals: Appraisals, options: Sequence[Option]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tabulate each option's national totals, and then its figures in each district."""
    totals = {each.name: _totals(appraisals, each) for each in options}
    national = {
        name: {outcome: values.sum(axis=1) for outcome, values in outcomes.items()}
        for name, outcomes in totals.items()
    }
    rows, tables = [], []
    for option in options:
        compared = option.name, names.NOTHING_MORE, names.TODAY
        pairs = [*zip(appraisals.each, option.timetables, strict=True)]
        districts = pd.DataFrame(
            {"option": option.name, "location": appraisal.district.name}
            | {"cost": appraisal.valued(each).claims[0], **described(appraisal, each)}
            for appraisal, each in pairs
        )
        tables.append(districts.assign(**_averted(*(totals[each] for each in compared))))
        row = {"option": option.name, "budget": option.budget, "cost": districts["cost"].sum()}
        rows.append(row | _averted(*(national[each] for each in compared)) | {"gap": option.gap})
    return pd.DataFrame(rows).drop(columns="dalys_without"), pd.concat(tables, ignore_index=True)


def plan_table(
    districts: Sequence[District],
    plan: Chosen,
    by_district: pd.DataFrame,
    breaks: Sequence[float],
    remarks: Mapping[str, str],
) -> pd.DataFrame:
    """Make the table of plan.csv.

    `by_district` is the second of the `option_tables`, and `breaks` divide incidence into strata.
    `survey_value` is the burden that a survey would avert by changing the choice, and `poor_value`
    names the purchases that cost over `plan.poor_value` for a DALY averted.
    """
    lists, appraisals, choice = plan.shortlists.each, plan.shortlists.appraisals, plan.choice
    net, rivals = _net_burdens(plan)
    # A district with no fit has another district as the `source` of its results.
    fitted = np.array([each.district is each.source for each in appraisals.each])
    # A package that the user pinned was not chosen, so it has no chance of being best to report.
    free = fitted & np.array([each.pin is None for each in lists])
    chances = chances_of_being_best(net)[np.arange(len(choice)), choice]
    planned = by_district[by_district["option"] == names.PLAN].assign(
        **estimated("prevalence", appraisals.prevalence),
        today=[package_name(each.today) for each in appraisals.districts],
        chance_best=np.where(free, chances, np.nan),
        runner_up=[
            package_name(shortlist.appraisal.named_in(shortlist.timetables[rival.argmin()]))
            if np.isfinite(rival).any()
            else ""
            for shortlist, rival in zip(lists, rivals, strict=True)
        ],
        survey_value=np.where(free, survey_values(net, appraisals.prevalence), np.nan),
        status=np.where(fitted, FITTED, FALLBACK),
        poor_value=[
            " + ".join(shortlist.dear_purchases(timetable, plan.poor_value, "dalys"))
            for shortlist, timetable in plan.pairs
        ],
    )
    incidence = np.array([each.incidence for each in districts])
    stratum_names = np.array(incidence_strata_names(breaks), object)
    strata = stratum_names[np.searchsorted(breaks, incidence, "right")]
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
    net = plan.table.net_burdens(plan.shortlists.appraisals.funding.amounts)
    alike = np.zeros_like(plan.table.allowed)
    for row, (shortlist, chosen) in zip(alike, plan.pairs, strict=True):
        package_in = shortlist.appraisal.package_in
        listed = [package_in(timetable) == package_in(chosen) for timetable in shortlist.timetables]
        row[: len(listed)] = listed[: len(row)]
    rivals = np.where(alike, np.inf, net.mean(axis=2))
    net[np.arange(len(net)), plan.choice] = np.where(alike[..., None], net, np.inf).min(axis=1)
    return net, rivals
