"""The report on a result folder."""

import contextlib
import json
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal.study.document import value_text
from jaxmal.study.study import Study

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit

_FRONTIER_STEPS = 8


def write_report(
    folder: str | Path, study: Study | None = None, *, force: bool = False, progress: bool = True
) -> Path:
    """Write `report.html` in the folder of a fit, or of many places, and return its path.

    Args:
        folder: As saved by a fit. A plan that is saved in it is reported as it stands.
        study: Plan afresh with this study's interventions and budget. For many places, share it.
        force: Replace a report.html even if jaxmal did not write it.
        progress: Show progress on stderr.
    """
    from jaxmal.export.report.page import GENERATOR
    from jaxmal.results.files import check_file, write_text
    from jaxmal.results.fit import ANALYSIS, FRONTIER, PLAN, REPORT, Fit
    from jaxmal.results.place_table import holds_places

    folder = Path(folder)
    fit, path = None if holds_places(folder) else Fit.load(folder), folder / REPORT
    check_file(path, force or (path.is_file() and GENERATOR.encode() in path.read_bytes()[:500]))
    if fit is None:
        write_text(path, _on_places(folder, study, progress))
        return path
    results = {
        name: _stored(folder / name)
        for name in ((ANALYSIS,) if study else (ANALYSIS, PLAN, FRONTIER))
    }
    results = {name: each for name, each in results.items() if each is not None}
    with Progress(progress) as shown:
        add_results(results, fit, study, shown)
        write_text(path, page_of(fit, results, shown, _study_option(study, folder)))
    return path


def add_results(
    results: dict[str, Any], fit: "Fit", study: Study | None, progress: Progress
) -> None:
    """By file name, those that are missing: the sensitivities and, with a study, its plans.

    They are added one by one, so that the caller keeps those that came before a failure.
    """
    from jaxmal.results.fit import ANALYSIS, FRONTIER, PLAN
    from jaxmal.workflows.analysis import analyze
    from jaxmal.workflows.planning import frontier, optimize

    seed = fit.summary["seed"]
    if ANALYSIS not in results:
        progress.stage("Finding the sensitivities")
        results[ANALYSIS] = analyze(fit)
    if study is not None:
        progress.stage("Finding the best plan")
        plan = results[PLAN] = optimize(study, fit, seed=seed).to_dict()
        if plan["target"] is None and plan["budget"] > 0:
            progress.stage("Trying other budgets")
            results[FRONTIER] = frontier(study, fit, steps=_FRONTIER_STEPS, seed=seed).to_dict()


def page_of(
    fit: "Fit", results: Mapping[str, Any], progress: Progress, study_option: str = ""
) -> str:
    from jaxmal.export.report.one_place import report_on_fit
    from jaxmal.results.fit import ANALYSIS, FRONTIER, PLAN, upgraded_plan
    from jaxmal.workflows.forecasting import forecast

    progress.stage("Forecasting, and writing the report")
    ahead = forecast(fit, fit.data.periods_a_year(), seed=fit.summary["seed"])
    plan = upgraded_plan(results[PLAN]) if PLAN in results else None
    command = "jaxmal run study.toml --out again"
    if plan is None or study_option:
        command = f"jaxmal fit study.toml --out again\njaxmal report again{study_option}"
    return report_on_fit(fit, ahead, results[ANALYSIS], plan, results.get(FRONTIER), command)


def _on_places(folder: Path, study: Study | None, progress: bool) -> str:
    from jaxmal.export.report.many_places import report_on_places
    from jaxmal.results.fit import Fit, read_summary
    from jaxmal.results.place_table import fitted_folders, read_table
    from jaxmal.workflows.allocating import allocate

    places = fitted_folders(folder)
    allocation = (
        None
        if study is None
        else allocate(study, map(Fit.load, places), progress=progress).to_dict()
    )
    command = (
        f"jaxmal fit {places[0].name}/study.toml --out again    # one place; likewise "
        f"the others\njaxmal report .{_study_option(study, folder)}"
    )
    return report_on_places(
        read_table(folder), [read_summary(each) for each in places], allocation, command
    )


def _study_option(study: Study | None, folder: Path) -> str:
    """From within the folder, where a bare study.toml would be the fit's own."""
    if study is None:
        return ""
    changes = "".join(
        f" --set {shlex.quote(f'{path}={value_text(value)}')}"
        for path, value in study.settings.changes.items()
    )
    source = Path(study.settings.source).resolve()
    # On Windows no relative path leads to another drive.
    with contextlib.suppress(ValueError):
        source = Path(os.path.relpath(source, folder.resolve()))
    return f" --study {shlex.quote(source.as_posix())}{changes}"


def _stored(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes()) if path.exists() else None
    except ValueError:
        raise InputError(f"{path}: is damaged. Delete it, or run the study again.") from None
