"""`jaxmal fit --all-locations`."""

from pathlib import Path
from typing import Any

import click

from jaxmal._core import pools
from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal.cli.printing import exit_unless_trusted, print_json, resumable, tell
from jaxmal.export.terminal.console import table
from jaxmal.results import place_table
from jaxmal.study.reading import read_places
from jaxmal.study.study import load
from jaxmal.workflows.fitting import configure_study
from jaxmal.workflows.places import fit_places

_SHOWN_FAULTS = 5


def fit_all(
    study: Path | None,
    data: tuple[Path, ...] | None,
    out: Path,
    force: bool,
    changes: dict[str, Any],
    as_json: bool,
    reading: dict[str, Any],
    min_counts: int | None,
    workers: int | None,
    scheduler: str | None,
    **sampling: int | None,
) -> None:
    """Fit every place in the data, and print how many ended in each status."""
    open_pool = pools.opener(workers, scheduler)
    loaded = configure_study(load(study, changes), None, sampling)
    places = read_places(loaded, data, reading)
    tell("Note", [*places.notes, *loaded.settings.notes])
    with resumable(), Progress() as progress:
        rows = fit_places(loaded, places, out, force, min_counts or 0, open_pool, progress)
    tally = rows["status"].value_counts()
    if as_json:
        print_json(rows.to_dict("records"))
    else:
        table(["Places", "count"], *([str(name), f"{count:,}"] for name, count in tally.items()))
    faults = rows[rows["status"].isin([place_table.FAILED, place_table.NOT_CONVERGED])]
    shown = faults.head(_SHOWN_FAULTS)
    for place, message in zip(shown["location"], shown["message"], strict=True):
        tell("Warning", [message if message.startswith(place) else f"{place}: {message}"])
    click.echo(
        f"Saved in {out}. {place_table.TABLE} has every place, with its warnings' flags.", err=True
    )
    if rows["status"].isin([place_table.FAILED, place_table.SKIPPED]).all():
        raise InputError(f"No place could be fitted. {out / place_table.TABLE} says why.")
    exit_unless_trusted(faults.empty)
