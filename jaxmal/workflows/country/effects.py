"""The third stage: what each package would do in each district. Prices play no part in it."""

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.pools import Pool, completed
from jaxmal._core.progress import Progress
from jaxmal._core.threads import meanwhile
from jaxmal._core.units import to_days, to_moment
from jaxmal.analysis.history import BURN_IN_DAYS, Past
from jaxmal.control.country.package_solves import (
    DrawnModel,
    PackageEffects,
    YearsAhead,
    package_effects,
    years_ahead,
)
from jaxmal.inference.joint.products import ProductDraws, Rounds
from jaxmal.inference.probability.nuisance import OTHER_FEVERS, OUTSIDE_SHARE, YEAR_EFFECTS
from jaxmal.interventions.calendar import PlanYears
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import MenuItem, programme_of
from jaxmal.interventions.timetables import Timetable, timetable_of
from jaxmal.models.base import Model
from jaxmal.results.country_folder import WORK, keep_work, kept_work
from jaxmal.results.place_table import folder_names
from jaxmal.study.campaigns import programmes_for
from jaxmal.study.districts import District
from jaxmal.study.menu import Menu, Package
from jaxmal.study.programme import Programme
from jaxmal.study.study import from_document
from jaxmal.workflows.country.fits import SharedFits, fingerprint_of, unpriced
from jaxmal.workflows.country.joint import past_items, past_room
from jaxmal.workflows.fitting import prepare
from jaxmal.workflows.places import ONE_AT_A_TIME, PlaceFit, failure_text, require_version

# What `set_up` returns.
SetUp: TypeAlias = tuple[Model, dict[str, np.ndarray], Past, np.ndarray]


class PackageTask(NamedTuple):
    """What a worker needs to solve one district.

    Attributes:
        timetables: Those to solve. They begin with the usual one of each of the `packages`.
        rooms: For each programme's rounds, in the past and under a timetable.
    """

    fit: PlaceFit
    district: District
    draws: dict[str, np.ndarray]
    products: ProductDraws
    packages: list[Package]
    timetables: list[Timetable]
    programmes: dict[str, MenuItem]
    rooms: tuple[dict[str, int], dict[str, int]]
    years: PlanYears


class SolvedDistrict(NamedTuple):
    """`fingerprint` stands for all that the effects depend on."""

    task: PackageTask
    effects: PackageEffects
    fingerprint: str

    @property
    def packages(self) -> list[Package]:
        return self.task.packages


def solved_districts(
    districts: Sequence[District],
    shared: SharedFits,
    menu: Menu,
    programme: Programme,
    years: PlanYears,
    out: Path,
    open_pool: Callable[[], Pool],
    beside: Callable[[PackageTask], None],
    progress: Progress,
) -> tuple[dict[str, SolvedDistrict], dict[str, str]]:
    """With why any district that has a fit could not be solved.

    If any must be solved, a spare thread meanwhile calls `beside` with one district's task.
    """
    tasks = _tasks(districts, shared, menu, programme, years)
    paths = {k: out / WORK / "districts" / f"{x}.npz" for k, x in folder_names([*tasks]).items()}
    products = {name: unpriced(x) for name, x in next(iter(tasks.values())).programmes.items()}

    def fingerprint(task: PackageTask) -> str:
        own, items = task.district.deliveries, task.district.items
        rounds = {
            name: [unpriced(items[name]), [x[1:] for x in own[name]]]
            for name in sorted({x.name for each in task.timetables for x in each} & {*items})
        }
        nets = routine_nets_in(task.district, task.timetables[0])
        return fingerprint_of(
            shared.fingerprint,
            task.district.name,
            task.timetables,
            rounds,
            nets,
            products,
            years,
            [*task.draws],
            task.products.products.latest,
        )

    prints = {name: fingerprint(task) for name, task in tasks.items()}
    found = {name: kept_work(paths[name], prints[name]) for name in tasks}
    failures, waiting = {}, [tasks[name] for name in tasks if found[name] is None]
    if waiting:
        progress.stage(f"Trying the packages in {len(waiting):,} districts", len(waiting))
        with meanwhile(lambda: beside(waiting[0])), contextlib.closing(open_pool()) as pool:
            for task, future in completed(pool, solve_task, waiting):
                name = task.district.name
                if (error := future.exception()) is None:
                    found[name] = future.result()._asdict()
                    keep_work(paths[name], prints[name], future.result()._asdict())
                else:
                    failures[name] = failure_text(error)
                progress.tick()
    solved = {
        k: SolvedDistrict(tasks[k], PackageEffects(**x), prints[k]) for k, x in found.items() if x
    }
    if not solved:
        name, why = next(iter(failures.items()))
        raise InputError(f"No district's packages could be solved. For {name}: {why}")
    return solved, failures


def routine_nets_in(district: District, timetable: Timetable) -> object:
    """All that a timetable's routine nets depend on, for a fingerprint."""
    (net, _, use, _), channels = district.routine_nets
    used = {name: channels[name] for name, *_ in timetable if name in channels}
    return used and (used, unpriced(net), use.tolist())


def _tasks(
    districts: Sequence[District],
    shared: SharedFits,
    menu: Menu,
    programme: Programme,
    years: PlanYears,
) -> dict[str, PackageTask]:
    fitted = [each for each in districts if each.name in shared.tasks]
    # A district with no fit borrows another's results, which must then hold its pin.
    borrowed = [x.pin for x in districts if x.pin is not None and x.name not in shared.tasks]
    packages = {
        x.name: [*dict.fromkeys(map(x.due, [*x.suited, x.today, x.pin or (), *borrowed]))]
        for x in fitted
    }
    timetables = {
        x.name: [
            timetable_of(each, x.usual(programme.modelled_essentials))
            for each in [*map(x.usual, packages[x.name]), *map(x.with_nets_at_once, x.at_once)]
        ]
        for x in fitted
    }
    names = {x.name for own in timetables.values() for each in own for x in each}
    names |= programme.items_off_the_menu()
    programmes = programmes_for(menu, names & {*menu.tables} | past_items(fitted, menu))
    room = room_for(((x, each) for x in fitted for each in timetables[x.name]), programmes, years)
    rooms = past_room(fitted), room
    return {
        x.name: PackageTask(
            shared.tasks[x.name],
            x,
            shared.draws[x.name],
            shared.products[x.name],
            packages[x.name],
            timetables[x.name],
            programmes,
            rooms,
            years,
        )
        for x in fitted
    }


def room_for(
    timetables: Iterable[tuple[District, Timetable]], programmes: Iterable[str], years: PlanYears
) -> dict[str, int]:
    """The most rounds that each programme has under any of these timetables."""
    room = dict.fromkeys(programmes, 0)
    for district, timetable in timetables:
        for name, own in district.rounds_under(timetable, years).items():
            room[name] = max(room[name], len(own))
    return room


def solve_task(task: PackageTask) -> PackageEffects:
    """Runs in a worker, and touches no file."""
    require_version(task.fit.version)
    history, (model, draws, past, edges) = task.district.history, set_up(task)
    so_far = history.interventions(task.programmes, task.rooms[0])
    before, after = _with_rounds(task, model, so_far, history.rounds), _models(task, model)
    with ONE_AT_A_TIME:
        return package_effects(before, after, draws, past, edges, task.years)


def solve_ahead(task: PackageTask, prepared: SetUp, state: np.ndarray) -> YearsAhead:
    """Solve a task's timetables alone, from the state in which an earlier task's past ended."""
    model, draws, past, _ = prepared
    return years_ahead(_models(task, model), draws, past, state, task.years)


def _models(task: PackageTask, model: Model) -> list[DrawnModel]:
    found = []
    for timetable in task.timetables:
        rounds = task.district.rounds_under(timetable, task.years)
        own = {
            k: programme_of(x, rounds.get(k, []), task.rooms[1][k])
            for k, x in task.programmes.items()
        }
        found.append(_with_rounds(task, model, own, rounds))
    return found


def _with_rounds(
    task: PackageTask, model: Model, interventions: Mapping[str, Intervention], rounds: Rounds
) -> DrawnModel:
    own = model.with_fields(interventions=OrderedDict(interventions))
    return DrawnModel(own, task.products.values(interventions, rounds))


def set_up(task: PackageTask) -> SetUp:
    """A district's model with no interventions, its draws, its years, and its periods' edges."""
    series, document = task.fit.series, task.fit.study
    assert isinstance(document, dict)
    study = from_document(document, task.district.name, Path(), {})
    study = prepare(study, series, None, {}, {}).study
    edges = to_days(np.append(series.start, series.end[-1] + 1))
    first_year, last_year = (to_moment(x).year for x in (edges[0], task.years.counted_until))
    # The fit drew the years to come with the rest. Any beyond those stay as the last.
    effects = task.draws[YEAR_EFFECTS]
    effects = effects[:, np.minimum(np.arange(last_year + 3 - first_year), effects.shape[1] - 1)]
    others = (YEAR_EFFECTS, OTHER_FEVERS, OUTSIDE_SHARE)
    draws = {path: each for path, each in task.draws.items() if path not in others}
    return study.model, draws, Past(edges[0] - BURN_IN_DAYS, effects, first_year - 1), edges
