"""Writing the page on a result folder, after working out whatever the folder lacks."""

import contextlib
import os
import shlex
from pathlib import Path

from jaxmal._core.languages import ENGLISH, check_language, in_language
from jaxmal._core.progress import Progress
from jaxmal._core.sentences import say
from jaxmal.export.page.rendering import GENERATOR
from jaxmal.export.report.many_places import report_on_places
from jaxmal.export.report.one_place import report_on_fit
from jaxmal.results.files import check_file, write_text
from jaxmal.results.findings import Findings
from jaxmal.results.fit import Fit, fit_files
from jaxmal.results.folder import REPORT, check_destination, read_summary, write_files
from jaxmal.results.place_table import fitted_folders, holds_places, read_table
from jaxmal.study.document import value_text
from jaxmal.study.study import Study
from jaxmal.workflows.allocating import allocate
from jaxmal.workflows.analysis import analyze
from jaxmal.workflows.forecasting import forecast
from jaxmal.workflows.planning import frontier, optimize

_FRONTIER_STEPS = 8


def write_report(
    folder: str | Path,
    study: Study | None = None,
    *,
    language: str = "en",
    force: bool = False,
    progress: bool = True,
) -> Path:
    """Write `report.html` in the folder of a fit, or of many places.

    Args:
        folder: A folder that a fit was saved in. A plan that is saved there is reported as it is.
        study: Plan afresh with this study's interventions and budget. For many places, share the
            budget between them.
        language: That of the page: "en", "fr" or "pt". The translations are model-made.
        force: Replace a report.html even if jaxmal did not write it.
        progress: Whether to show progress on stderr.

    Returns:
        The report's path.

    Raises:
        InputError: The folder holds no fit or is damaged, or the study cannot be planned.

    Example:
        >>> fit.save(folder)
        >>> jaxmal.write_report(folder, progress=False).name
        'report.html'
    """
    check_language(language)
    folder = Path(folder)
    path = folder / REPORT
    fit = None if holds_places(folder) else Fit.load(folder)
    # A page that jaxmal wrote names it near the top, and may be replaced unasked.
    check_file(path, force or (path.is_file() and GENERATOR.encode() in path.read_bytes()[:500]))
    if fit is None:
        write_text(path, _page_on_places(folder, study, progress, language))
        return path
    findings = Findings.load(folder, plans=study is None)
    with Progress(progress) as shown:
        _complete(findings, fit, study, shown)
        write_text(path, _page_on_fit(fit, findings, shown, _study_option(study, folder), language))
    return path


def save_with_report(fit: Fit, folder: Path, force: bool, progress: Progress) -> Findings:
    """Save a fit with its sensitivities, its page, and its plans if it has interventions."""
    findings = Findings()
    try:
        _complete(findings, fit, fit.study if fit.model.interventions else None, progress)
    finally:
        # Minutes of sampling are worth keeping even if what follows them fails.
        check_destination(folder, force)
        write_files(folder, fit_files(fit) | findings.files())
    write_text(folder / REPORT, _page_on_fit(fit, findings, progress))
    return findings


def _complete(findings: Findings, fit: Fit, study: Study | None, progress: Progress) -> None:
    """Add the analysis to `findings` if it is missing, and the plan and frontier of any `study`."""
    seed = fit.summary["seed"]
    if findings.analysis is None:
        progress.stage("Finding the sensitivities")
        findings.analysis = analyze(fit)
    if study is not None:
        progress.stage("Finding the best plan")
        plan = findings.plan = optimize(study, fit, seed=seed)
        if plan.target is None and plan.budget > 0:
            progress.stage("Trying other budgets")
            findings.frontier = frontier(study, fit, steps=_FRONTIER_STEPS, seed=seed)


def _page_on_fit(
    fit: Fit,
    findings: Findings,
    progress: Progress,
    study_option: str = "",
    language: str = ENGLISH,
) -> str:
    """Forecast the next year, and return the HTML of a fit's page."""
    progress.stage("Forecasting, and writing the report")
    ahead = forecast(fit, fit.data.periods_a_year(), seed=fit.summary["seed"])
    # The page shows the commands that would make it again. `run` fits, plans and reports in
    # English, all from the fit's own study.
    refit = "fit" if findings.plan is None or study_option else "run"
    command = f"jaxmal {refit} study.toml --out again"
    if refit == "fit" or language != ENGLISH:
        command += f"\njaxmal report again{study_option}{_language_option(language)}"
    assert findings.analysis is not None
    with in_language(language):
        return report_on_fit(
            fit, ahead, findings.analysis, findings.plan, findings.frontier, command
        )


def _page_on_places(folder: Path, study: Study | None, progress: bool, language: str) -> str:
    """Share out the budget of any `study`, and return the HTML of the page on many places."""
    places = fitted_folders(folder)
    allocation = (
        None if study is None else allocate(study, map(Fit.load, places), progress=progress)
    )
    summaries = [read_summary(each) for each in places]
    with in_language(language):
        command = (
            f"jaxmal fit {places[0].name}/study.toml --out again    "
            f"# {say('one place; likewise the others')}\n"
            f"jaxmal report .{_study_option(study, folder)}{_language_option(language)}"
        )
        return report_on_places(read_table(folder), summaries, allocation, command)


def _language_option(language: str) -> str:
    return "" if language == ENGLISH else f" --language {language}"


def _study_option(study: Study | None, folder: Path) -> str:
    """Return the flags that name a study from within the folder, where study.toml is the fit's."""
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
