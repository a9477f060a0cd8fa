"""The stages of a national plan, from the districts as they were read to the plan's tables."""

import functools
from collections.abc import Callable
from pathlib import Path

from jaxmal._core import pools
from jaxmal._core.progress import Progress
from jaxmal._core.units import to_date
from jaxmal.control.settings import PlanSettings
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.series.incidence import strata_named
from jaxmal.interventions.calendar import PlanYears
from jaxmal.results.country import CountryPlan, PlanTerms
from jaxmal.study.districts import District
from jaxmal.study.menu import Menu
from jaxmal.workflows.country import doubts, tables
from jaxmal.workflows.country.effects import solved_districts
from jaxmal.workflows.country.falls import falls_in
from jaxmal.workflows.country.fits import shared_fits
from jaxmal.workflows.country.options import offers_for, options_for
from jaxmal.workflows.country.sensitivity import compile_slopes, sensitivity_table


def planned(
    data: CountryData,
    districts: list[District],
    menu: Menu,
    settings: PlanSettings,
    years: PlanYears,
    out: Path,
    open_pool: Callable[[], pools.Pool],
    progress: Progress,
) -> CountryPlan:
    """Fit the districts, project their packages, choose among them, and tabulate the plan."""
    # A wrong year is refused before the long work.
    menu.settings.estimate.year_in(districts[0].series)
    # Each stage has workers of its own, so that none holds the memory of an earlier one.
    shared = shared_fits(districts, data.surveys, menu, out, open_pool, progress)
    beside = functools.partial(compile_slopes, menu)
    solved, failures = solved_districts(
        districts, shared, menu, years, out, open_pool, beside, progress
    )
    progress.stage("Choosing the packages")
    offers, budget = offers_for(districts, solved, menu, years, settings.objective), settings.money
    assert budget is not None
    options = options_for(offers, menu, budget, settings.worst)
    falls, failures = falls_in(districts, solved), shared.failures | failures
    sources = {x.name: y for x, y in zip(offers.districts, offers.sources, strict=True)}
    remarks = {
        x.name: " ".join(
            doubts.remarks_on(
                x, sources.get(x.name), failures.get(x.name), falls.districts.get(x.name)
            )
        )
        for x in districts
    }
    distrust = doubts.reasons_to_distrust(offers.districts, solved, shared.settled)
    breaks, national = menu.settings.breaks, tables.national_table(offers, solved)
    records = tables.records_table(offers)
    return CountryPlan(
        plan=tables.plan_table(districts, offers, options[0], breaks, remarks),
        options=tables.options_table(offers, options),
        option_plans=tables.option_plans_table(offers, options),
        line_items=tables.line_items_table(offers, options[0]),
        incidence=data.incidence,
        quality=data.quality,
        cleaning=data.cleaning,
        unmatched=data.unmatched,
        fits=tables.fits_table(districts, shared),
        national=national,
        records=records,
        surveys=tables.surveys_table(shared),
        assumptions=doubts.assumptions_table(data, menu, offers, shared),
        warnings=[
            *distrust,
            *doubts.on_the_level(national, records, offers, menu),
            *doubts.warnings_on(data, districts, shared, offers, options[0], falls),
        ],
        notes=data.notes,
        converged=not distrust,
        terms=PlanTerms(
            budget=budget,
            objective=settings.objective,
            first_day=to_date(years.start),
            last_day=to_date(years.end - 1),
            years_after=settings.years_after or 0,
            strata=tuple(strata_named(breaks)),
            labels={name: menu.label(name) for name in menu.tables},
        ),
        boundaries=data.boundaries,
        sensitivity=sensitivity_table(offers, options[0], solved, menu, out, progress),
    )
