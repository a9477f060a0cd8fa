"""Fitting every place, so that a run that is stopped loses only the fits under way."""

import contextlib
import hashlib
import json
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.pools import Pool, run_in_pool
from jaxmal._core.progress import Progress
from jaxmal._core.source import EXACT_VERSION
from jaxmal.data import CaseData, CaseSeries
from jaxmal.results import place_table
from jaxmal.results.files import check_folder, read_json
from jaxmal.results.fit import fit_files
from jaxmal.results.folder import (
    SUMMARY,
    check_destination,
    holds_intact_fit,
    read_summary,
    write_files,
)
from jaxmal.study.document import Document
from jaxmal.study.study import Study
from jaxmal.workflows.fitting import prepare, run_fit

_SECONDS_BETWEEN_TABLES = 10
# A fit sets the process's BLAS threads, so a worker with several threads runs one at a time.
ONE_AT_A_TIME = threading.Lock()


class PlaceFit(NamedTuple):
    """The task of fitting one place, as it is sent to a worker.

    `fit_task` needs `study` to be a `Study`, and only a national plan sends it as a document.
    `fingerprint` identifies the input and the code, so that a saved fit can be reused. The worker
    must have the same `version` of jaxmal.
    """

    study: Study | Document
    series: CaseSeries
    fingerprint: str
    version: str = EXACT_VERSION

    @classmethod
    def of(cls, study: Study, series: CaseSeries, text: str) -> Self:
        """Build a task and its fingerprint.

        `text` holds all that the fit depends on besides its series and jaxmal's source.
        """
        # The series' CSV leaves its census out.
        if any(series.census):
            text += str(series.census)
        inputs = hashlib.sha256((text + series.to_csv()).encode()).hexdigest()
        return cls(study, series, f"{inputs} {EXACT_VERSION}")


def fit_places(
    study: Study,
    data: CaseData,
    out: Path,
    force: bool,
    least_counts: int,
    open_pool: Callable[[], Pool],
    progress: Progress,
) -> pd.DataFrame:
    """Fit a study to every place in the data, save each fit in `out`, and return their table.

    A place that this code has already fitted from the same input is not fitted again. The pool is
    opened only if there is a place to fit.
    """
    settings = _settings_text(study)

    def task(name: str) -> PlaceFit:
        return PlaceFit.of(study, data.series(name).with_whole_completeness(), settings)

    check_folder(out, force or place_table.is_resumable(out))
    names = place_table.folder_names(data.locations)
    rows = {
        name: {
            "folder": names[name],
            **_standing(task(name), out / names[name], force, least_counts),
        }
        for name in names
    }
    waiting = [name for name, row in rows.items() if row["status"] == place_table.WAITING]
    place_table.clear_scratch(out)
    if waiting:
        with contextlib.closing(open_pool()) as pool:
            progress.stage(f"Fitting {len(waiting):,} of {len(rows):,} places", len(waiting))
            _save_as_they_end(run_in_pool(pool, fit_task, map(task, waiting)), out, rows, progress)
    try:
        return place_table.write_table(out, rows)
    except PermissionError as error:
        cause = f"{error.strerror}. The fits are saved, and the same command rewrites the table"
        raise OSError(error.errno, cause, error.filename) from None


def _save_as_they_end(
    ended: Iterator[tuple[PlaceFit, Any]],
    out: Path,
    rows: dict[str, dict[str, Any]],
    progress: Progress,
) -> None:
    """Save each fit as it ends, and keep the table near the truth however the run stops."""

    def update_table() -> None:
        # It may be open in Excel. The fits go on, and the last table's error is the one to report.
        with contextlib.suppress(PermissionError):
            place_table.write_table(out, rows, rescue=False)

    update_table()
    written = time.monotonic()
    try:
        for task, future in ended:
            row = rows[task.series.location]
            row |= _save_place(future, out / row["folder"])
            progress.tick()
            if time.monotonic() - written > _SECONDS_BETWEEN_TABLES:
                update_table()
                written = time.monotonic()
    finally:
        # On a full disk the error to report is the first, and the earlier table still stands.
        with contextlib.suppress(OSError):
            update_table()


def fit_task(task: PlaceFit) -> dict[str, bytes]:
    """Fit one place in a worker, and return the content of its files without writing any."""
    require_version(task.version)
    assert isinstance(task.study, Study)
    with ONE_AT_A_TIME:
        fit = run_fit(prepare(task.study, task.series, None, {}, {}), Progress(False))
    fit.summary["fingerprint"] = task.fingerprint
    return fit_files(fit)


def require_version(version: str) -> None:
    """Refuse a task that comes from other code than this worker's."""
    if version != EXACT_VERSION:
        raise InputError(f"The worker has jaxmal {EXACT_VERSION}, not {version}. Install the same.")


def failure_text(error: BaseException) -> str:
    """Return the message for a place that failed, with the error's type if it is unexpected."""
    expected = isinstance(error, InputError | SolverError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def _settings_text(study: Study) -> str:
    """Return all that a fit depends on besides its series, as text for a fingerprint.

    That includes which values the user chose (`given`), and which a fit must keep (`fixed`). The
    location of the data is left out, so that the files may move.
    """
    document = study.to_document()
    settings = study.settings
    chosen = sorted(path for path in settings.given if not path.startswith("data."))
    return json.dumps([document | {"data": None}, chosen, sorted(settings.fixed)], default=str)


def _standing(task: PlaceFit, place: Path, force: bool, least_counts: int) -> dict[str, Any]:
    """Return a place's row before the run: skipped, waiting, or that of its saved fit.

    A saved fit of other input or code is an error, unless `force` is set.
    """
    counts = int(task.series.counted().sum())
    if counts < least_counts:
        return {"status": place_table.SKIPPED, "counts": counts, "message": "Under --min-counts."}
    waiting = {"status": place_table.WAITING, "counts": counts}
    # A damaged file is what a power cut leaves, and its place is simply fitted again.
    try:
        fingerprint = read_json(place / SUMMARY).get("fingerprint")
    except (ValueError, OSError, AttributeError):
        return waiting
    if fingerprint == task.fingerprint:
        intact = holds_intact_fit(place, task.fingerprint)
        return place_table.summary_row(read_summary(place)) if intact else waiting
    if not force:
        same_input = str(fingerprint).startswith(task.fingerprint.split()[0])
        cause = "by another version of jaxmal" if same_input else "with other data or settings"
        raise InputError(
            f"{place}: was fitted {cause}. Give --force to fit such places again, or another --out."
        )
    check_destination(place, force)
    return waiting


def _save_place(future: Any, place: Path) -> dict[str, Any]:
    """Save a finished task's files, and return the place's row.

    A failed fit or a locked file fails only that place. A full disk stops the run.
    """
    try:
        files = future.result()
    except Exception as error:
        return {"status": place_table.FAILED, "message": failure_text(error)}
    try:
        write_files(place, files)
    except PermissionError as error:
        return {"status": place_table.FAILED, "message": f"{error.filename}: {error.strerror}."}
    except OSError as error:
        cause = f"{error.strerror}. Earlier results are safe, and the same command resumes"
        raise OSError(error.errno, cause, str(place)) from None
    return place_table.summary_row(json.loads(files[SUMMARY]))
