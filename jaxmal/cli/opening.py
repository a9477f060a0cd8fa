"""Opening the study or the fit that a command is given, and checking the files it will write."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxmal.cli.printing import tell

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit
    from jaxmal.study.study import Study

NO_STUDY_OR_FIT = "Name a study, or a fit with --fit DIR."


def open_study(path: Path, changes: dict[str, Any], fitted: bool = False) -> "Study":
    """Load a study and print its notes.

    `fitted` says that a fit will replace its model, so that the notes on that model are left out.
    """
    from jaxmal.study.national import notes_on_sources
    from jaxmal.study.study import load

    study = load(path, changes)
    tell("Note", study.settings.notes)
    if not fitted:
        tell("Note", notes_on_sources(study.model, study.settings, []))
        if study.settings.priors:
            tell("Note", ["This uses the values written in the study, not its priors or a fit."])
    return study


def open_fit_or_study(
    folder: Path | None, study: Path | None, changes: dict[str, Any]
) -> tuple[Any, "Fit | None"]:
    """Load the fit if one is named, or else the study, with `changes`. Return it, and any fit."""
    from jaxmal.workflows.loading import load_fit

    fit = None if folder is None else load_fit(folder).with_values(changes)
    loaded = None if study is None else open_study(study, {} if fit else changes, bool(fit))
    return fit or loaded, fit


def check_outputs(*paths: Path | None, force: bool) -> None:
    """Before the work begins, refuse any file that was asked for and may not be written."""
    from jaxmal.results.files import check_file

    for path in filter(None, paths):
        check_file(path, force)
