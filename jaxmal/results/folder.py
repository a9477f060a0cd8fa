"""The result folder: its files, its format, and how earlier formats are read."""

from collections.abc import Mapping
from pathlib import Path

from jaxmal._core.errors import InputError
from jaxmal.inference.fitting.summary import Summary
from jaxmal.results.files import check_folder, read_json, write_together

FORMAT_VERSION = 7
SUMMARY, POSTERIOR, STUDY, DATA = "summary.json", "posterior.nc", "study.toml", "data.csv"
ANALYSIS, PLAN, FRONTIER, REPORT = "analysis.json", "plan.json", "frontier.json", "report.html"
_FILES = (SUMMARY, POSTERIOR, STUDY, DATA, ANALYSIS, PLAN, FRONTIER, REPORT)


def check_destination(folder: Path, force: bool) -> None:
    """Refuse a folder in which saving a fit would lose something.

    Even `force` replaces only results, and never a study or data of the user's own.
    """
    check_folder(folder, force)
    inputs = [name for name in (STUDY, DATA) if (folder / name).exists()]
    if inputs and not any((folder / name).exists() for name in (SUMMARY, POSTERIOR)):
        raise InputError(
            f"{folder}: holds a {inputs[0]} that is not part of a result, and saving would replace "
            "it. Choose another folder."
        )


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace the result in a folder with these files, all at once."""
    write_together(folder, files, replacing=_FILES)


def holds_intact_fit(folder: Path, fingerprint: str) -> bool:
    """Return whether a folder holds the fit whose input has this hash, with no file damaged."""
    import h5netcdf

    try:
        h5netcdf.File(folder / POSTERIOR, "r").close()
        same = read_json(folder / SUMMARY).get("fingerprint") == fingerprint
        return bool(same) and all((folder / name).stat().st_size for name in (STUDY, DATA))
    except (ValueError, OSError, AttributeError):
        return False


def read_summary(folder: Path) -> Summary:
    """Read a result folder's summary.json, and bring an earlier format up to date."""
    if not (folder / SUMMARY).is_file():
        cause = f"has no {SUMMARY}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder}: {cause}. Name the --out folder of a fit.")
    try:
        summary = read_json(folder / SUMMARY)
        version = int(summary["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / SUMMARY}: is damaged, or not from jaxmal.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: is in format {version}, and this jaxmal reads up to {FORMAT_VERSION}. "
            "Upgrade jaxmal to open it."
        )
    if version == 1:
        # Format 1 always used NUTS, and its warnings had no flags.
        summary["flags"] = ["unflagged"] * len(summary.get("warnings", []))
        summary.get("diagnostics", {}).setdefault("method", "nuts")
    return summary
