"""The output of fitting many places: a folder for each, and their table in summary.csv."""

import csv
import re
import shutil
import unicodedata
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import translatable
from jaxmal.data.files.spreadsheet import from_text
from jaxmal.inference.fitting.summary import Summary
from jaxmal.results.files import SCRATCH_PREFIX, to_csv, write_text
from jaxmal.results.folder import SUMMARY

TABLE = "summary.csv"
CONVERGED, APPROXIMATE, NOT_CONVERGED = translatable(("converged", "approximate", "not converged"))
FAILED, SKIPPED, WAITING = translatable(("failed", "skipped", "waiting"))
_FITTED = (CONVERGED, APPROXIMATE, NOT_CONVERGED)
_ESTIMATES = {"r0": "r0", "prevalence": "prevalence", "reporting": "observation.reporting"}
_COLUMNS = (
    *("location", "folder", "status", "counts"),
    *(name + end for name in _ESTIMATES for end in ("", "_lower", "_upper")),
    *("flags", "message"),
)
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def folder_names(locations: Sequence[str]) -> dict[str, str]:
    """Return a folder name for each place that is distinct, and safe on every system.

    A checksum of the place's name is added where its ASCII form is empty, shared or reserved.
    """
    plain = {name: _ascii_name(name) for name in locations}
    uses = Counter(folder.lower() for folder in plain.values())
    folders = {}
    for name, folder in plain.items():
        if not folder or uses[folder.lower()] > 1 or _RESERVED_ON_WINDOWS.fullmatch(folder):
            folder = f"{folder or 'place'}-{zlib.crc32(name.encode()):08x}"
        folders[name] = folder
    return folders


def _ascii_name(name: str) -> str:
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", unaccented)[:60].strip("-")


def summary_row(summary: Summary) -> dict[str, Any]:
    """Return a fitted place's row of the table, from its summary.

    If the fit did not converge, the row's message is its first warning.
    """
    checks = summary["diagnostics"]
    flags = summary["flags"]
    status = APPROXIMATE if "approximate" in flags else CONVERGED
    row: dict[str, Any] = {
        "status": status if checks["converged"] else NOT_CONVERGED,
        "counts": summary["counts"],
    }
    for column, name in _ESTIMATES.items():
        if estimate := summary["estimates"].get(name):
            row |= {
                column: estimate["median"],
                f"{column}_lower": estimate["lower"],
                f"{column}_upper": estimate["upper"],
            }
    message = ""
    if not checks["converged"]:
        warnings = zip(flags, summary["warnings"], strict=True)
        message = next(text for flag, text in warnings if flag != "approximate")
    return row | {"flags": " ".join(dict.fromkeys(flags)), "message": message}


def write_table(
    out: Path, rows: Mapping[str, Mapping[str, Any]], rescue: bool = True
) -> pd.DataFrame:
    """Write summary.csv from each place's row, and return the table."""
    table = pd.DataFrame(
        [{"location": name, **row} for name, row in rows.items()], columns=_COLUMNS
    )
    write_text(out / TABLE, to_csv(table, marked=True), rescue)
    return table


def is_resumable(folder: Path) -> bool:
    """Return whether a folder holds the table of an earlier run, which may then be resumed."""
    try:
        return bool(read_table(folder))
    except (OSError, InputError):
        return False


def holds_places(folder: Path) -> bool:
    """Return whether a folder holds the fits of many places, and not a single fit."""
    return (folder / TABLE).is_file() and not (folder / SUMMARY).exists()


def fitted_folders(folder: Path) -> list[Path]:
    """Return the folder of each place that was fitted, or the folder itself if it is one fit."""
    if not holds_places(folder):
        return [folder]
    folders = [
        folder / Path(row["folder"]).name for row in read_table(folder) if row["status"] in _FITTED
    ]
    if not folders:
        raise InputError(f"{folder}: no place has been fitted. Its {TABLE} says why.")
    return folders


def unfitted_places(folder: Path) -> list[str]:
    """Return the places in a folder's table that have no fit."""
    rows = read_table(folder) if holds_places(folder) else []
    return [row["location"] for row in rows if row["status"] not in _FITTED]


def read_table(folder: Path) -> list[dict[str, str]]:
    """Read the rows of summary.csv as text, and refuse a table that lacks any of its columns."""
    with (folder / TABLE).open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = csv.DictReader(file)
        if not {*_COLUMNS} <= {*(lines.fieldnames or ())}:
            raise InputError(
                f"{folder / TABLE}: is not as jaxmal wrote it. Run the same `jaxmal fit "
                "--all-locations` again with --force: it rewrites the table and refits nothing."
            )
        return [{name: from_text(row[name] or "") for name in _COLUMNS} for row in lines]


def clear_scratch(out: Path) -> None:
    """Delete the half-written files that a killed run left behind."""
    for pattern in (f"{SCRATCH_PREFIX}*", f"*/{SCRATCH_PREFIX}*"):
        for scratch in out.glob(pattern):
            shutil.rmtree(scratch, ignore_errors=True)
