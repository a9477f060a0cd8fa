"""A national plan's folder: the files for people, and the work that a later run can reuse."""

import contextlib
import hashlib
import io
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from jaxmal._core.errors import InputError
from jaxmal.results.files import check_folder, read_json, to_json, write_text, write_together

FORMAT_VERSION = 2
RECORD, FITS, WORK = "country.json", "fits", "work"
_FOR_PEOPLE = (
    "plan.csv",
    "cleaning.csv",
    "national.csv",
    "options.csv",
    "by_year.csv",
    "targets.csv",
    "line_items.csv",
    "ranking.csv",
    "campaign_effects.csv",
    "backtest.csv",
    "plan.xlsx",
    "plan.geojson",
    "report.html",
)


def holds_a_plan(folder: Path) -> bool:
    """Return whether a folder is a national plan's, finished or not."""
    return (folder / RECORD).is_file()


def was_fitted_jointly(folder: Path) -> bool:
    """Return whether a plan's districts were fitted together. In format 1 each was fitted alone."""
    return bool(read_json(folder / RECORD)["format_version"] > 1)


def claim(folder: Path, force: bool, cleaning_file: Path | None) -> None:
    """Mark the folder as a plan's, so that a run that is stopped may go on in it.

    An earlier plan is replaced without `force`, unless someone has edited one of its files. An
    edited file that is given as the `cleaning_file` is this run's input, and does not stop it.
    """
    try:
        record = read_json(folder / RECORD)
        version = int(record["format_version"])
        written = dict(record["files"])
    except (OSError, ValueError, KeyError, TypeError):
        check_folder(folder, force)
        write_text(folder / RECORD, _record({}))
        return
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: was written by a later jaxmal. Upgrade, or use another folder."
        )
    check_folder(folder, force=True)
    for path in (folder / name for name in _FOR_PEOPLE if (folder / name).is_file()):
        is_input = cleaning_file is not None and path.resolve() == cleaning_file.resolve()
        if not (force or is_input or written.get(path.name) == _digest(path.read_bytes())):
            hint = " To clean by it, give --cleaning-file." if path.name == "cleaning.csv" else ""
            raise InputError(
                f"{path}: has been edited, and a new plan would replace it. Move it, or give "
                f"--force.{hint}"
            )


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[dict[str, str]]:
    """Keep other runs out of the folder, and yield the digests of its files for people.

    The system frees the lock when the process ends, however it ends.
    """
    (folder / WORK).mkdir(exist_ok=True)
    try:
        held = FileLock(folder / WORK / "lock").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder}: another run is using it. Wait for that to end, or give another --out."
        ) from None
    with held:
        yield _digests(folder)


def set_edits_aside(folder: Path, at_start: Mapping[str, str]) -> list[str]:
    """Copy the files that were edited during the run to new names, with a warning for each."""
    warnings = []
    for name, digest in _digests(folder).items():
        if digest != at_start.get(name):
            copy_name = f"edited-{digest[:6]}-{name}"
            shutil.copy2(folder / name, folder / copy_name)
            warnings.append(
                f"{name} was edited during the run. The edited file is now {copy_name}."
            )
    return warnings


def _digests(folder: Path) -> dict[str, str]:
    """Return the SHA-256 of each of the folder's files for people, by name."""
    paths = (folder / name for name in _FOR_PEOPLE)
    return {path.name: _digest(path.read_bytes()) for path in paths if path.is_file()}


def write_plan(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace a plan's files all at once, and record their digests so that edits can be seen."""
    write_together(folder, {**files, RECORD: _record(files).encode()}, replacing=_FOR_PEOPLE)


def save_work(path: Path, fingerprint: str, arrays: Mapping[str, Any]) -> None:
    """Save arrays for a later run to reuse, under the fingerprint of their input."""
    content = io.BytesIO()
    np.savez(content, fingerprint=fingerprint, **arrays)
    write_together(path.parent, {path.name: content.getvalue()}, rescue=False)


def load_work(path: Path, fingerprint: str) -> dict[str, np.ndarray] | None:
    """Load the arrays that were saved under this fingerprint.

    Returns None if the file is missing, damaged or from other input, so that the work is done
    again.
    """
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if str(arrays["fingerprint"]) != fingerprint:
                return None
            return {name: arrays[name] for name in arrays.files if name != "fingerprint"}
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        return None


def _record(files: Mapping[str, bytes]) -> str:
    """Return the text of country.json: the format's version, and each file's digest."""
    digests = {name: _digest(content) for name, content in files.items()}
    return to_json({"format_version": FORMAT_VERSION, "files": digests})


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
