"""The stages of a national plan, from the districts as they were read to the plan's tables."""

import functools
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from jaxmal._core import pools
from jaxmal._core.progress import Progress
from jaxmal._core.units import to_date
from jaxmal.control.settings import PlanSettings
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.series.incidence import incidence_strata_names
from jaxmal.interventions.calendar import PlanYears
from jaxmal.results.country import CountryPlan, PlanTerms
from jaxmal.study.districts import District
from jaxmal.study.scope import PlanScope
from jaxmal.workflows.country import (
    budget_lines,
    changes,
    choice_doubts,
    doubts,
    limits,
    past_tables,
    tables,
    targets,
)
from jaxmal.workflows.country.appraisal import appraisals_for
from jaxmal.workflows.country.assumptions import assumptions_table
from jaxmal.workflows.country.backtest import Earlier, backtest_table
from jaxmal.workflows.country.campaigns import campaign_tables
from jaxmal.workflows.country.effects import solved_districts
from jaxmal.workflows.country.falls import falls_in
from jaxmal.workflows.country.fits import shared_fits
from jaxmal.workflows.country.options import options_for
from jaxmal.workflows.country.projections import Projections
from jaxmal.workflows.country.sensitivity import compile_slopes, sensitivity_table


def planned(
    data: CountryData,
    districts: list[District],
    scope: PlanScope,
    settings: PlanSettings,
    years: PlanYears,
    earlier: Earlier | None,
    out: Path,
    open_pool: Callable[[], pools.Pool],
    progress: Progress,
) -> CountryPlan:
    """Fit the districts, project their packages, choose among them, and tabulate the plan.

    `earlier` is the country as read without its last months. With it, the fit is backtested too.
    """
    menu = scope.menu
    # A wrong year is refused before the long work.
    menu.settings.estimate.year_in(districts[0].series)
    shared = shared_fits(districts, data.surveys, menu, out, progress)
    backtest = pd.DataFrame()
    if earlier is not None:
        backtest = backtest_table(earlier, districts, shared.surveys, menu, years, out, progress)
    # A spare thread compiles the sensitivity table's program while the districts are solved.
    beside = functools.partial(compile_slopes, menu)
    solved, failures = solved_districts(districts, shared, scope, out, open_pool, beside, progress)
    progress.stage("Choosing the packages")
    projections = Projections(solved, out, progress)
    appraisals = appraisals_for(districts, projections, scope, settings.objective)
    chosen, options = options_for(appraisals, settings.worst)
    falls = falls_in(districts, solved)
    failures = shared.failures | failures
    sources = {appraisal.district.name: appraisal.source for appraisal in appraisals.each}
    remarks = {}
    for district in districts:
        name = district.name
        sentences = doubts.remarks_on(
            district, sources.get(name), failures.get(name), falls.districts.get(name)
        )
        remarks[name] = " ".join(sentences)
    distrust = doubts.reasons_to_distrust(appraisals.districts, solved, shared.settled)
    breaks = menu.settings.breaks
    national = past_tables.national_table(appraisals)
    records = past_tables.records_table(appraisals)
    totals, by_district = tables.option_tables(appraisals, options)
    plan = tables.plan_table(districts, chosen, by_district, breaks, remarks)
    by_year, national_targets = targets.yearly_tables(appraisals, options)
    items = budget_lines.line_items_table(appraisals, chosen.option)
    # The assumptions list the price of each item that has been costed so far, so they come late.
    assumptions = assumptions_table(data, appraisals, shared, chosen.poor_value)
    campaigns, products = campaign_tables(districts, shared, menu)
    used = {*menu.tables, *scope.care, *scope.fixed_costs, *scope.essential_services}
    used |= scope.items_off_the_menu()
    return CountryPlan(
        plan=plan,
        options=totals,
        option_plans=by_district[list(tables.OPTION_PLANS)],
        line_items=items,
        budgets=budget_lines.budgets_table(appraisals, items),
        by_year=by_year,
        targets=national_targets,
        past_years=past_tables.past_years_table(appraisals),
        withdrawals=changes.withdrawals_table(appraisals, options),
        swaps=changes.swaps_table(chosen, options),
        # The ranking adds to the shortlists, which the alternatives then list.
        ranking=changes.ranking_table(chosen),
        alternatives=changes.alternatives_table(chosen),
        option_remarks=choice_doubts.remarks_table(appraisals, options),
        incidence=data.incidence,
        quality=data.quality,
        cleaning=data.cleaning,
        unmatched=data.unmatched,
        fits=past_tables.fits_table(districts, shared),
        national=national,
        records=records,
        surveys=past_tables.surveys_table(shared),
        assumptions=assumptions,
        warnings=[
            *distrust,
            *doubts.on_the_level(national, records, appraisals),
            *doubts.warnings_on(data, districts, shared, appraisals, falls),
            *choice_doubts.on_the_choice(chosen, plan, settings.total_budget),
        ],
        notes=data.notes,
        converged=not distrust,
        terms=PlanTerms(
            budget=scope.total,
            objective=settings.objective,
            first_day=to_date(years.start),
            last_day=to_date(years.end - 1),
            years_after=settings.years_after or 0,
            strata=tuple(incidence_strata_names(breaks)),
            labels={name: menu.label(name) for name in scope.measures() if name in used},
            currency=menu.settings.currency or "",
            own_plans=tuple(each.name for each in scope.own_plans),
            pinned=sum(each.pin is not None for each in appraisals.districts),
            paid_first=(*scope.care, *scope.essential_services, *scope.fixed_costs),
            poor_value=chosen.poor_value,
            limits=tuple(
                (limits.heading(limit), limit.amount) for limit in appraisals.funding.limits
            ),
        ),
        boundaries=data.boundaries,
        campaign_effects=campaigns,
        product_effects=products,
        backtest=backtest,
        sensitivity=sensitivity_table(appraisals, chosen.option, out, progress),
    )
