"""Planning a country: the public call, which checks and reads its input and writes its folder.

The `Menu` holds the study and the interventions that a plan may buy, and the `PlanScope` holds its
money, services and funders. A slip is a likely mistake in the files, which stops the plan.
"""

import contextlib
import dataclasses
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxmal._core import pools
from jaxmal._core.errors import InputError
from jaxmal._core.languages import ENGLISH, check_language
from jaxmal._core.progress import Progress
from jaxmal._core.units import to_date, to_day, to_days
from jaxmal.control.settings import TIMED_OBJECTIVES, YEARS, PlanSettings
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.country.reading import read_country
from jaxmal.data.text import listed
from jaxmal.interventions.calendar import PlanYears
from jaxmal.results import country_folder
from jaxmal.results.country import OPTION_KEYS, CountryPlan
from jaxmal.study.districts import District, districts_of
from jaxmal.study.menu import Menu, menu_for
from jaxmal.study.national import growth_of
from jaxmal.study.own_plans import own_plans
from jaxmal.study.reading import data_sources, has_under_fives
from jaxmal.study.scope import PlanScope
from jaxmal.study.study import Study
from jaxmal.workflows.country.backtest import earlier_country
from jaxmal.workflows.country.reading import labelled_notes, refuse_slips
from jaxmal.workflows.country.stages import planned

# Nets and sprays that come late in a plan do most of their good in the year after it. Later years
# would show only what happens if all control stops, which hides the need of the worst districts.
_YEARS_AFTER = 1
# The names of the built-in plans to compare, which a user's own plan may not take.
_RESERVED = (*OPTION_KEYS, *OPTION_KEYS.values())
_PLAN_KEYS = {
    "total_budget",
    "budget",
    "budgets",
    "objective",
    "worst",
    "start",
    "years",
    "years_after",
}


def country(
    data: Any = None,
    *,
    out: str | Path,
    country: str | None = None,
    total_budget: float | str | None = None,
    yearly_budgets: Sequence[float | str] | str | None = None,
    plan_files: Sequence[str | Path] | str | Path = (),
    years: int | None = None,
    objective: str | None = None,
    study: Study | str | Path | Mapping[str, Any] | None = None,
    campaigns: str | Path | None = None,
    boundaries: str | Path | None = None,
    backtest: int | None = None,
    language: str = "en",
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    force: bool = False,
    progress: bool = True,
    **reading: Any,
) -> CountryPlan:
    """Clean a country's export, fit every district, and choose a package for each within a budget.

    It writes the plan as CSV, a workbook and a page. Called again with the same folder, it reuses
    whatever has not changed. docs/country.md is the guide.

    Args:
        data: The export: a file, a DataFrame, or a list of them. By default it is the study's.
        out: The folder for the results, and for the work that a later call can reuse.
        country: Its English name or three-letter code. It supplies ages, births, growth, mortality,
            the use of nets and the season of the rains, where your files and study do not.
        total_budget: The money for all districts and all the years, as a number or as in "60M".
        yearly_budgets: The most that may be spent in each year.
        plan_files: Your own plans, each a sheet of districts and packages, to cost and project
            beside the best one. docs/country.md describes them.
        years: How many years the money is for. By default there is one for each yearly budget, or
            else there are 3.
        objective: What to minimise: "deaths" (the default), "dalys" or "cases".
        study: A study, its file, or its sections as a dict. It may change the menu and the prices,
            pin or forbid a package in a district, and name funders and what the budget pays for.
        campaigns: A table of past campaigns. Without one, a usual history of nets is assumed.
        boundaries: GeoJSON, a GeoPackage or a shapefile, zipped or not, for the maps.
        backtest: Also fit without so many of the last months, and score the forecast of them.
        language: That of the page and the workbook: "en", "fr" or "pt". The translations are
            model-made. The CSV files and the result stay in English.
        workers: How many processes share the districts, which is quicker than the default of this
            process alone. A script must then call this under `if __name__ == "__main__":`.
        scheduler: The address of a dask.distributed cluster to use in their place.
        seed: The same seed gives the same plan.
        force: Replace files in `out` that jaxmal did not write, or that have been edited.
        progress: Whether to show progress and the reader's notes on stderr.
        **reading: Options of `read_cases`, such as `population_file`, `places_file` and
            `survey_file`. Cleaning is on unless `clean=False`. `accept` overrules kinds of slip.

    Returns:
        The `CountryPlan`. Read its `warnings` first.

    Raises:
        InputError: A file cannot be read or has a slip, another run is using `out`, no district
            can be fitted, or what is pinned or essential costs more than a budget allows.

    Example:
        >>> found = jaxmal.country(
        ...     "examples/export.csv",
        ...     population_file="examples/population.csv",
        ...     total_budget=900_000,
        ...     out=folder,
        ...     progress=False,
        ... )
        >>> found.plan["location"].tolist(), bool(found.plan["cost"].sum() <= 900_000)
        (['Lakeside', 'Plateau', 'Valley'], True)
    """
    given: dict[str, Any] = {"total_budget": total_budget, "years": years, "objective": objective}
    is_list = yearly_budgets is not None and not isinstance(yearly_budgets, str)
    given["budgets"] = np.asarray(yearly_budgets, object).tolist() if is_list else yearly_budgets
    plans = [plan_files] if isinstance(plan_files, str | Path) else plan_files
    changes = {f"optimize.{key}": each for key, each in given.items()}
    changes |= {"fit.seed": seed, "country.name": country}
    files = (None if each is None else Path(each) for each in (campaigns, boundaries))
    return plan_country(
        menu_for(study, {path: each for path, each in changes.items() if each is not None}),
        data,
        *files,
        plan_files=[*map(Path, plans)],
        backtest=backtest,
        language=language,
        reading=reading,
        out=Path(out),
        force=force,
        open_pool=pools.opener(workers, scheduler, here=workers in (None, 1)),
        shown=progress,
    )


def plan_country(
    menu: Menu,
    source: Any,
    campaigns: Path | None,
    boundaries: Path | None,
    *,
    plan_files: Sequence[Path] = (),
    backtest: int | None = None,
    language: str = ENGLISH,
    reading: Mapping[str, Any],
    out: Path,
    force: bool,
    open_pool: Callable[[], pools.Pool],
    shown: bool,
) -> CountryPlan:
    """Plan a country and write its folder, for both the command and `country`.

    `source` is the export, or None for the study's. If `shown`, progress and notes go to stderr.
    """
    from jaxmal.export.country.files import country_files

    check_language(language)
    if menu.study.settings.optimize.money is None and not menu.settings.funders:
        raise InputError("Give the money for all the years together, with --total-budget.")
    settings = _checked(menu)
    source, options = data_sources(menu.study, source, reading)
    with Progress(shown) as progress, contextlib.ExitStack() as stack:
        progress.stage("Reading and cleaning")
        options |= national_reading(menu.study) | {"breaks": menu.settings.breaks}
        options |= {"campaigns": campaigns, "boundaries": boundaries}
        data = read_country(source, **options)
        if shown:
            print(*labelled_notes(data), sep="\n", file=sys.stderr, flush=True)
        refuse_slips(data)
        years = _years(settings, data)
        earlier = None
        if backtest is not None:
            # The files are read again to an earlier `end`, and cleaned without the later counts.
            options.pop("to", None)
            options["hindsight"] = False
            earlier = earlier_country(
                data, backtest, lambda day: read_country(source, **{**options, "end": day})
            )
        districts, scope = _districts_and_scope(data, menu, settings, years, plan_files)
        edited = options.get("cleaning_file")
        country_folder.claim(out, force, None if edited is None else Path(edited))
        at_start = stack.enter_context(country_folder.locked(out))
        plan = planned(data, districts, scope, settings, years, earlier, out, open_pool, progress)
        progress.stage("Writing the plan")
        plan.warnings.extend(country_folder.set_edits_aside(out, at_start))
        country_folder.write_plan(out, country_files(plan, language))
    return plan


def _districts_and_scope(
    data: CountryData, menu: Menu, settings: PlanSettings, years: PlanYears, files: Sequence[Path]
) -> tuple[list[District], PlanScope]:
    """Set up the districts, and the plan's scope with its funders and the user's plans.

    Both past campaigns and plan files can add products to the menu. The districts are set up first,
    which adds the campaigns' products, so that a plan file never changes a fit.
    """
    districts = districts_of(data, menu, years)
    menu_size = len(menu.tables)
    plans = own_plans(files, data, menu, years, _RESERVED)
    scope = dataclasses.replace(PlanScope.of(menu, settings, data), own_plans=plans)
    # Too many overlapping funders are refused before the long work.
    scope.funding([*data.districts])
    if len(menu.tables) != menu_size:
        # A plan file has added items, which the districts must know of.
        districts = districts_of(data, menu, years)
    return districts, scope


def notes_on_plan_files(data: CountryData, menu: Menu, files: Sequence[Path]) -> list[str]:
    """Say what each plan file was understood to buy, which needs no budget and no fit."""
    notes = []
    for plan in own_plans(files, data, menu, _years(_checked(menu), data), _RESERVED):
        counts = Counter[str]()
        for entries in plan.entries.values():
            counts.update({entry.name for entry in entries})
        bought = [f"{menu.label(name)} in {count:,}" for name, count in sorted(counts.items())]
        notes.append(
            f"The plan {plan.name!r} speaks of {len(plan.entries):,} of {len(data.districts):,} "
            f"districts. It buys {listed(bought, 20) or 'nothing'}."
        )
    return notes


def national_reading(study: Study) -> dict[str, Any]:
    """Return the options that the reader takes from the study's `[country]` and its ages."""
    options = {
        "country": study.settings.country.demography(),
        "growth": growth_of(study.settings)[0],
    }
    return options if has_under_fives(study.model) else options | {"age_split": False}


def _checked(menu: Menu) -> PlanSettings:
    """Check the study's `[optimize]`, and return it with a national plan's defaults filled in."""
    settings, funders = menu.study.settings.optimize, menu.settings.funders.values()
    for key in sorted(settings.model_fields_set - _PLAN_KEYS):
        raise InputError(f"optimize.{key}: a national plan does not take it. Leave it out.")
    ceilings = [settings.budgets, *(funder.yearly_budgets for funder in funders)]
    yearly = next(filter(None, ceilings), [])
    usual = {"objective": "deaths", "years": len(yearly) or YEARS, "years_after": _YEARS_AFTER}
    settings = settings.model_copy(update=usual | settings.model_dump(exclude_unset=True))
    if not settings.timed:
        raise InputError(f"optimize.objective: choose from {', '.join(TIMED_OBJECTIVES)}.")
    return settings


def _years(settings: PlanSettings, data: CountryData) -> PlanYears:
    """Return the plan's years, which by default begin on the day after the counts end."""
    after_data = float(to_days(next(iter(data.districts.values())).end[-1])) + 1
    start = after_data if settings.start is None else to_day(settings.start)
    if start < after_data:
        raise InputError(
            f"optimize.from: is before the counts end, on {to_date(after_data - 1)}. Start later, "
            "or leave the later counts out with --to."
        )
    return PlanYears.of(start, settings.years or 0, settings.years_after or 0)
