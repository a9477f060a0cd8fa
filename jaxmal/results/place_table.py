"""A result folder for each place, beside the table that sums them up."""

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
from jaxmal.data.files.spreadsheet import from_text
from jaxmal.inference.fitting.summary import Summary
from jaxmal.results.files import SCRATCH_PREFIX, to_csv, write_text
from jaxmal.results.folder import SUMMARY

TABLE = "summary.csv"
CONVERGED, APPROXIMATE, NOT_CONVERGED = "converged", "approximate", "not converged"
FAILED, SKIPPED, WAITING = "failed", "skipped", "waiting"
_FITTED = (CONVERGED, APPROXIMATE, NOT_CONVERGED)
_ESTIMATES = {"r0": "r0", "prevalence": "prevalence", "reporting": "observation.reporting"}
_COLUMNS = (
    *("location", "folder", "status", "counts"),
    *(name + end for name in _ESTIMATES for end in ("", "_lower", "_upper")),
    *("flags", "message"),
)
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def folder_names(locations: Sequence[str]) -> dict[str, str]:
    """Safe on every system. Where a name alone will not do, its checksum follows."""
    plain = {
        name: re.sub(
            r"[^A-Za-z0-9]+",
            "-",
            unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode(),
        )[:60].strip("-")
        for name in locations
    }
    uses = Counter(each.lower() for each in plain.values())
    return {
        name: each
        if each and uses[each.lower()] == 1 and not _RESERVED_ON_WINDOWS.fullmatch(each)
        else f"{each or 'place'}-{zlib.crc32(name.encode()):08x}"
        for name, each in plain.items()
    }


def row_of(summary: Summary) -> dict[str, Any]:
    checks, flags = summary["diagnostics"], summary["flags"]
    status = APPROXIMATE if "approximate" in flags else CONVERGED
    row: dict[str, Any] = {
        "status": status if checks["converged"] else NOT_CONVERGED,
        "counts": summary["counts"],
    }
    for column, name in _ESTIMATES.items():
        if each := summary["estimates"].get(name):
            row |= {
                column: each["median"],
                f"{column}_lower": each["lower"],
                f"{column}_upper": each["upper"],
            }
    message = (
        ""
        if checks["converged"]
        else next(x for f, x in zip(flags, summary["warnings"], strict=True) if f != "approximate")
    )
    return row | {"flags": " ".join(dict.fromkeys(flags)), "message": message}


def write_table(
    out: Path, rows: Mapping[str, Mapping[str, Any]], rescue: bool = True
) -> pd.DataFrame:
    table = pd.DataFrame(
        [{"location": name, **row} for name, row in rows.items()], columns=_COLUMNS
    )
    write_text(out / TABLE, to_csv(table, marked=True), rescue)
    return table


def is_own(folder: Path) -> bool:
    """Whether a run of jaxmal has its table there, so that it may be resumed."""
    try:
        return bool(read_table(folder))
    except (OSError, InputError):
        return False


def holds_places(folder: Path) -> bool:
    return (folder / TABLE).is_file() and not (folder / SUMMARY).exists()


def fitted_folders(folder: Path) -> list[Path]:
    """The folder itself if it holds a fit; else those of the fitted places in its table."""
    if not holds_places(folder):
        return [folder]
    found = [
        folder / Path(row["folder"]).name for row in read_table(folder) if row["status"] in _FITTED
    ]
    if not found:
        raise InputError(f"{folder}: no place has been fitted. Its {TABLE} says why.")
    return found


def left_out(folder: Path) -> list[str]:
    rows = read_table(folder) if holds_places(folder) else []
    return [row["location"] for row in rows if row["status"] not in _FITTED]


def read_table(folder: Path) -> list[dict[str, str]]:
    with (folder / TABLE).open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = csv.DictReader(file)
        if not {*_COLUMNS} <= {*(lines.fieldnames or ())}:
            raise InputError(
                f"{folder / TABLE}: is not as jaxmal wrote it. Run the same `jaxmal fit "
                "--all-locations` again with --force: it rewrites the table and refits nothing."
            )
        return [{name: from_text(row[name] or "") for name in _COLUMNS} for row in lines]


def clear_scratch(out: Path) -> None:
    """What a run that was killed left half written."""
    for pattern in (f"{SCRATCH_PREFIX}*", f"*/{SCRATCH_PREFIX}*"):
        for scratch in out.glob(pattern):
            shutil.rmtree(scratch, ignore_errors=True)
