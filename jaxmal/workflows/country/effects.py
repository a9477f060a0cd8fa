"""Solving what each package would do in each district. Prices play no part in it.

A package is a set of the menu's items, and a timetable says in which years each is bought. The
model has one intervention for each programme, such as nets, which holds the rounds of all its
items. A `PlanScope` holds the plan's years, services and funding.
"""

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.pools import Pool, run_in_pool
from jaxmal._core.progress import Progress
from jaxmal._core.threads import meanwhile
from jaxmal._core.units import to_moment
from jaxmal.analysis.history import BURN_IN_DAYS, Past
from jaxmal.control.country.package_solves import (
    DrawnModel,
    PackageEffects,
    YearsAhead,
    package_effects,
    years_ahead,
)
from jaxmal.data.series.case_series import period_edges
from jaxmal.inference.joint.products import ProductDraws, Rounds
from jaxmal.inference.probability.nuisance import OTHER_FEVERS, OUTSIDE_SHARE, YEAR_EFFECTS
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import MenuItem, build_programme
from jaxmal.interventions.timetables import Timetable, timetable_of
from jaxmal.models.base import Model
from jaxmal.results.country_folder import WORK, load_work, save_work
from jaxmal.results.place_table import folder_names
from jaxmal.study.campaigns import programmes_for
from jaxmal.study.districts import District
from jaxmal.study.menu import Package
from jaxmal.study.scope import PlanScope
from jaxmal.study.study import from_document
from jaxmal.workflows.country.fingerprints import fingerprint_of, unpriced
from jaxmal.workflows.country.fits import SharedFits
from jaxmal.workflows.country.joint import most_rounds, past_items
from jaxmal.workflows.fitting import prepare
from jaxmal.workflows.places import ONE_AT_A_TIME, PlaceFit, failure_text, require_version

# What `set_up` returns.
SetUp: TypeAlias = tuple[Model, dict[str, np.ndarray], Past, np.ndarray]


class PackageTask(NamedTuple):
    """What a worker needs to solve one district.

    Attributes:
        fit: The study and the series that the district was fitted with.
        draws, products: The fit's draws of the parameters by path, and of how well products work.
        timetables: Those to solve. They begin with the usual one of each of the `packages`.
        programmes: By programme, the item whose effects its intervention takes.
        past_padding, padding: By programme, the number of rounds that the past and a timetable are
            padded to with idle ones, so that districts share a compilation.
    """

    fit: PlaceFit
    district: District
    draws: dict[str, np.ndarray]
    products: ProductDraws
    packages: list[Package]
    timetables: list[Timetable]
    programmes: dict[str, MenuItem]
    past_padding: dict[str, int]
    padding: dict[str, int]


class SolvedDistrict(NamedTuple):
    """A district's task and its packages' effects. `fingerprint` stands for all they depend on."""

    task: PackageTask
    effects: PackageEffects
    fingerprint: str

    @property
    def packages(self) -> list[Package]:
        return self.task.packages


def solved_districts(
    districts: Sequence[District],
    shared: SharedFits,
    scope: PlanScope,
    out: Path,
    open_pool: Callable[[], Pool],
    beside: Callable[[PackageTask], None],
    progress: Progress,
) -> tuple[dict[str, SolvedDistrict], dict[str, str]]:
    """Solve each fitted district's packages, unless the folder has them from an earlier run.

    Return the solved districts, and why any other could not be solved. If any must be solved, a
    spare thread meanwhile calls `beside` with one district's task.
    """
    tasks = _tasks(districts, shared, scope)
    paths = work_files(out / WORK / "districts", tasks)
    programmes = next(iter(tasks.values())).programmes
    products = {name: unpriced(item) for name, item in programmes.items()}

    def fingerprint(task: PackageTask) -> str:
        """Hash all that a task's results depend on, which leaves prices out."""
        deliveries, items = task.district.deliveries, task.district.items
        bought = {activity.name for timetable in task.timetables for activity in timetable}
        rounds = {
            name: [unpriced(items[name]), [delivery[1:] for delivery in deliveries[name]]]
            for name in sorted(bought & {*items})
        }
        nets = routine_nets_in(task.district, task.timetables[0])
        return fingerprint_of(
            shared.fingerprint,
            task.district.name,
            task.timetables,
            rounds,
            nets,
            products,
            task.district.years,
            [*task.draws],
            task.products.products.latest,
        )

    fingerprints = {name: fingerprint(task) for name, task in tasks.items()}
    results = {name: load_work(paths[name], fingerprints[name]) for name in tasks}
    waiting = [tasks[name] for name in tasks if results[name] is None]
    failures = {}
    if waiting:
        progress.stage(f"Trying the packages in {len(waiting):,} districts", len(waiting))
        with meanwhile(lambda: beside(waiting[0])), contextlib.closing(open_pool()) as pool:
            for task, future in run_in_pool(pool, solve_task, waiting):
                name = task.district.name
                if (error := future.exception()) is None:
                    results[name] = arrays = future.result()._asdict()
                    save_work(paths[name], fingerprints[name], arrays)
                else:
                    failures[name] = failure_text(error)
                progress.tick()
    solved = {
        name: SolvedDistrict(tasks[name], PackageEffects(**arrays), fingerprints[name])
        for name, arrays in results.items()
        if arrays
    }
    if not solved:
        name, why = next(iter(failures.items()))
        raise InputError(f"No district's packages could be solved. For {name}: {why}")
    return solved, failures


def work_files(folder: Path, districts: Iterable[str]) -> dict[str, Path]:
    """Return the file in this folder that keeps each district's arrays between runs."""
    return {name: folder / f"{file}.npz" for name, file in folder_names([*districts]).items()}


def routine_nets_in(district: District, timetable: Timetable) -> object:
    """Return all that a timetable's routine nets depend on, for a fingerprint."""
    (net, _, use, _), channels = district.routine_nets
    used = {name: channels[name] for name, *_ in timetable if name in channels}
    return used and (used, unpriced(net), use.tolist())


def _tasks(
    districts: Sequence[District], shared: SharedFits, scope: PlanScope
) -> dict[str, PackageTask]:
    """Make each fitted district's task. All pad their rounds alike, to share a compilation."""
    fitted = [each for each in districts if each.name in shared.tasks]
    # A district with no fit borrows another's results, which must then include any package that
    # the study pins it to.
    unfitted = [each for each in districts if each.name not in shared.tasks]
    borrowed = [each.pin for each in unfitted if each.pin is not None]
    packages, timetables, names = {}, {}, set[str]()
    for district in fitted:
        # A package keeps only its items that fall `due` within the plan, and its `usual` timetable
        # buys each when it does. Those `at_once` replace spraying with nets in the first year.
        wanted = [*district.suited, district.today, district.pin or (), *borrowed]
        packages[district.name] = due = [*dict.fromkeys(map(district.due, wanted))]
        timed = [*map(district.usual, due), *map(district.with_nets_at_once, district.at_once)]
        essentials = district.usual(scope.modelled_essentials)
        timetables[district.name] = [timetable_of(each, essentials) for each in timed]
        names |= {activity.name for each in timetables[district.name] for activity in each}
    names |= scope.items_off_the_menu()
    menu = scope.menu
    programmes = programmes_for(menu, names & {*menu.tables} | past_items(fitted, menu))
    past_padding = most_rounds(each.history.rounds for each in fitted)
    schedules = (
        district.rounds_under(each, district.years)
        for district in fitted
        for each in timetables[district.name]
    )
    padding = most_rounds(schedules, dict.fromkeys(programmes, 0))
    return {
        district.name: PackageTask(
            shared.tasks[district.name],
            district,
            shared.draws[district.name],
            shared.products[district.name],
            packages[district.name],
            timetables[district.name],
            programmes,
            past_padding,
            padding,
        )
        for district in fitted
    }


def solve_task(task: PackageTask) -> PackageEffects:
    """Solve a district's past and then each of its timetables.

    This runs in a worker, and opens no files.
    """
    require_version(task.fit.version)
    history = task.district.history
    model, draws, past, edges = set_up(task)
    so_far = history.interventions(task.programmes, task.past_padding)
    before, after = _with_rounds(task, model, so_far, history.rounds), _models(task, model)
    with ONE_AT_A_TIME:
        return package_effects(before, after, draws, past, edges, task.district.years)


def solve_ahead(task: PackageTask, prepared: SetUp, state: np.ndarray) -> YearsAhead:
    """Solve a task's timetables alone, from the state in which an earlier task's past ended."""
    model, draws, past, _ = prepared
    return years_ahead(_models(task, model), draws, past, state, task.district.years)


def _models(task: PackageTask, model: Model) -> list[DrawnModel]:
    """Return the district's model under each of a task's timetables."""
    models = []
    for timetable in task.timetables:
        rounds = task.district.rounds_under(timetable, task.district.years)
        interventions = {
            name: build_programme(item, rounds.get(name, []), task.padding[name])
            for name, item in task.programmes.items()
        }
        models.append(_with_rounds(task, model, interventions, rounds))
    return models


def _with_rounds(
    task: PackageTask, model: Model, interventions: Mapping[str, Intervention], rounds: Rounds
) -> DrawnModel:
    """Give a model these interventions, with the draws of what the fit learnt of their products."""
    changed = model.with_fields(interventions=OrderedDict(interventions))
    return DrawnModel(changed, task.products.values(interventions, rounds))


def set_up(task: PackageTask) -> SetUp:
    """Return a district's model without interventions, and its draws, past and periods' edges."""
    series, document = task.fit.series, task.fit.study
    assert isinstance(document, dict)
    study = from_document(document, task.district.name, Path(), {})
    study = prepare(study, series, None, {}, {}).study
    edges = period_edges(series)
    first_year = to_moment(edges[0]).year
    last_year = to_moment(task.district.years.counted_until).year
    # Each year has a random effect on transmission. They are needed from the year before the first
    # to the year after the last. The fit drew some years to come, and any beyond stay as the last.
    effects = task.draws[YEAR_EFFECTS]
    effects = effects[:, np.minimum(np.arange(last_year + 3 - first_year), effects.shape[1] - 1)]
    not_of_the_model = (YEAR_EFFECTS, OTHER_FEVERS, OUTSIDE_SHARE)
    draws = {path: each for path, each in task.draws.items() if path not in not_of_the_model}
    return study.model, draws, Past(edges[0] - BURN_IN_DAYS, effects, first_year - 1), edges
