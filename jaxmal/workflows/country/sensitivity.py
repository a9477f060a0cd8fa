"""Which assumptions the deaths that a national plan averts depend on most.

Each district is taken at the middle of its draws. The records and surveys have fixed today's level
of malaria, so when an assumption changes, mosquito numbers change with it to keep that level.

A district's package is here its timetable: the interventions that the plan gives it in each year.
The empty package () buys nothing, and None asks for today's prevalence in place of deaths. A
`Question` is one number to differentiate. Its slopes are in the logs of the assumptions, by path,
and hold the number itself under `ANSWER`.
"""

from collections import Counter, OrderedDict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmal._core.progress import Progress
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.burden import RATIOS, BurdenRatios
from jaxmal.analysis.projection import Run
from jaxmal.control.country.package_slopes import (
    ANSWER,
    Question,
    at_todays_prevalence,
    log_slopes,
)
from jaxmal.export.labels import assumption_label
from jaxmal.interventions.timetables import Timetable
from jaxmal.results.country_folder import WORK, load_work, save_work
from jaxmal.solve.splitting import LONG_STEP
from jaxmal.study.menu import Menu
from jaxmal.workflows.country.appraisal import Appraisals
from jaxmal.workflows.country.effects import PackageTask, SolvedDistrict, set_up
from jaxmal.workflows.country.fingerprints import fingerprint_of
from jaxmal.workflows.country.joint import most_rounds
from jaxmal.workflows.country.options import Option

# So many districts' models are built and differentiated at a time, which bounds the memory.
_AT_ONCE = 64


def sensitivity_table(
    appraisals: Appraisals, plan: Option, out: Path, progress: Progress
) -> pd.DataFrame:
    """Tabulate the elasticity of the plan's deaths averted to each assumption, largest first.

    The table is empty if nothing is averted.
    """
    # Deaths are per person. A district with no fit borrows those of its `source`, which has one.
    people = Counter[tuple[str, Timetable]]()
    for appraisal, timetable in zip(appraisals.each, plan.timetables, strict=True):
        if package := appraisals.projections.modelled(appraisal.source.name, timetable):
            people[appraisal.source.name, package] += appraisal.district.people  # type: ignore[assignment]
    wanted: dict[str, set[Timetable | None]] = {name: {None, ()} for name, _ in people}
    for name, package in people:
        wanted[name].add(package)
    slopes = _kept_slopes(
        wanted, appraisals.projections.solved, appraisals.scope.menu, out, progress
    )
    total = pd.Series({ANSWER: 0.0})
    for (name, package), count in people.items():
        averted, today = slopes[name, ()] - slopes[name, package], slopes[name, None]
        held = pd.Series(at_todays_prevalence(dict(averted), dict(today)))
        total = total.add(count * held, fill_value=0)
    elasticities = total.drop(ANSWER) / total[ANSWER] if total[ANSWER] > 0 else total[:0]
    elasticities = elasticities[elasticities.abs() > 1e-9].sort_values(
        key=abs, ascending=False, kind="stable"
    )
    words = [assumption_label(str(path)) for path in elasticities.index]
    return pd.DataFrame(
        {"assumption": words, "parameter": elasticities.index, "elasticity": elasticities.values}
    )


def compile_slopes(menu: Menu, task: PackageTask) -> None:
    """Work out any one district's slopes, which compiles the program for them all."""
    questions, run = _questions(task, [None])
    log_slopes(questions, _central_ratios(menu), run)


def _central_ratios(menu: Menu) -> BurdenRatios:
    """Return the ratios of death at their central values, all given so that each has a slope."""
    given, priors = menu.study.settings.nuisance.burden, menu.study.settings.priors
    medians = {
        path.removeprefix("burden."): prior.median
        for path, prior in priors.items()
        if "burden." in path
    }
    usual = {key: given.value(key) for key in RATIOS}
    return given.with_fields(**{key: np.float64(value) for key, value in (usual | medians).items()})


def _kept_slopes(
    wanted: Mapping[str, set[Timetable | None]],
    solved: Mapping[str, SolvedDistrict],
    menu: Menu,
    out: Path,
    progress: Progress,
) -> dict[tuple[str, Timetable | None], pd.Series]:
    """Return the `log_slopes` of each district's deaths under each wanted package.

    They are kept in the folder, so that a new budget works out only the packages that it changes.
    """
    path = out / WORK / "slopes.npz"
    ratios, districts = _central_ratios(menu), [each.fingerprint for each in solved.values()]
    fingerprint = fingerprint_of(ratios.parameters(), districts, menu.settings.services)
    kept = load_work(path, fingerprint)
    table = pd.DataFrame()
    if kept is not None:
        table = pd.DataFrame(kept["slopes"], kept["rows"], kept["paths"])
    rows = {
        (name, package): repr((name, package))
        for name, packages in wanted.items()
        for package in packages
    }
    missing = sorted(
        (key for key, row in rows.items() if row not in table.index), key=rows.__getitem__
    )
    names = [*dict.fromkeys(name for name, _ in missing)]
    if names:
        progress.stage("Finding what the plan rests on", len(names))
    task = next(iter(solved.values())).task
    schedules = (
        solved[name].task.district.rounds_under(package or (), task.district.years)
        for name, package in missing
    )
    # Idle rounds pad every model to one shape, so that all share one compilation.
    padding = most_rounds(schedules, task.padding)
    for first in range(0, len(names), _AT_ONCE):
        some = {
            name: [package for district, package in missing if district == name]
            for name in names[first : first + _AT_ONCE]
        }
        asked = [
            _questions(solved[name].task._replace(padding=padding), packages)
            for name, packages in some.items()
        ]
        answers = log_slopes(
            [each for questions, _ in asked for each in questions], ratios, asked[0][1]
        )
        labels = [rows[name, each] for name, packages in some.items() for each in packages]
        table = pd.concat([table, pd.DataFrame(answers, labels)])
        for _ in some:
            progress.tick()
    table = table.fillna(0.0)
    if names:
        texts = {"rows": np.array(table.index, str), "paths": np.array(table.columns, str)}
        save_work(path, fingerprint, {"slopes": table.to_numpy(), **texts})
    return {key: table.loc[row] for key, row in rows.items()}  # type: ignore[misc]


def _questions(task: PackageTask, packages: list[Timetable | None]) -> tuple[list[Question], Run]:
    """Set up one district's question for each package, and the run that answers them."""
    model, draws, past, edges = set_up(task)
    assert past.effects is not None
    middle = {path: np.median(each) for path, each in draws.items()}
    years = task.district.years
    padding = {name: task.past_padding.get(name, 0) + count for name, count in task.padding.items()}
    questions = []
    for package in packages:
        history = task.district.history_under(package or (), years)
        interventions = OrderedDict(history.interventions(task.programmes, padding))
        learnt = task.products.values(interventions, history.rounds)
        with_package = model.with_fields(interventions=interventions)
        with_package = with_package.substitute(
            middle | {path: np.median(each) for path, each in learnt.items()}
        )
        questions.append(
            Question(with_package, np.median(past.effects, axis=0), package is not None)
        )
    # The intervals are the earlier past, the data's last year, the wait for the plan, and the plan.
    times = [past.start, edges[-1] - DAYS_PER_YEAR, edges[-1], years.start, years.end]
    return questions, Run.of(times, LONG_STEP, past.first_year, tests=(None,))
