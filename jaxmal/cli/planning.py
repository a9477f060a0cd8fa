"""`jaxmal optimize`, `jaxmal frontier` and `jaxmal allocate`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli.options import (
    NOT_TRUSTED,
    PATH,
    common_options,
    country_option,
    force_option,
    line_items_option,
    open_study,
    pairs,
    print_json,
    tell,
    warn_of_fit,
)

_fit_option = click.option(
    "--fit", "folder", type=PATH, metavar="DIR", help="Plan for this fitted place."
)
_budget_option = click.option("--budget", type=float, help="A year, for the whole population.")
_total_option = click.option(
    "--total-budget", type=float, help="For a timed plan: over all its years."
)
_worst_option = click.option(
    "--worst", type=float, metavar="SHARE", help="Minimise the mean of this worst share of draws."
)


def _planning_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that all three planning commands share."""
    for option in (
        common_options,
        country_option,
        force_option,
        click.option("--out", type=PATH, metavar="FILE", help="Write the table as CSV."),
        click.option("--years", type=int, help="Of a timed plan. Default 3."),
        click.option(
            "--objective",
            type=click.Choice(["r0", "prevalence", "cases", "deaths", "dalys"]),
            help="What to minimise. The last three give a timed plan.",
        ),
    ):
        command = option(command)
    return command


@click.command()
@click.argument("study", type=PATH)
@_fit_option
@_budget_option
@_total_option
@_worst_option
@click.option(
    "--target",
    metavar="KIND=LEVEL",
    help="Find the cheapest plan for r0=1, prevalence=0.05 or cut=0.5.",
)
@click.option("--probability", type=float, help="Of reaching the target. Default 0.9.")
@line_items_option
@_planning_options
def optimize(target: str | None, **options: Any) -> None:
    """Find the best plan for a budget, or the cheapest for a target.

    With --fit, the study supplies the interventions and the budget, and the fit supplies the model.
    """
    from jaxmal.export.terminal.plan_tables import show_plan
    from jaxmal.study.document import parse_value
    from jaxmal.workflows import planning

    if target is not None:
        if options["budget"] is not None or options["total_budget"] is not None:
            raise InputError("--target and a budget clash: a target asks what the budget must be.")
        options["target"] = {
            k: parse_value(x) for k, x in pairs("--target", [target], "KIND=LEVEL").items()
        }
    _run(planning.optimize, show_plan, **options)


@click.command()
@click.argument("study", type=PATH)
@_fit_option
@click.option(
    "--budgets",
    metavar="LOW:HIGH:COUNT",
    help="Or a list, as in 0,5e4,1e5. Default: to twice the study's.",
)
@_worst_option
@_planning_options
def frontier(budgets: str | None, **options: Any) -> None:
    """Find the best outcome at each budget."""
    from jaxmal.export.terminal.plan_tables import show_frontier
    from jaxmal.workflows import planning

    _run(planning.frontier, show_frontier, budgets=budgets and _amounts(budgets), **options)


@click.command()
@click.argument("study", type=PATH)
@click.argument("folders", metavar="DIR...", type=PATH, nargs=-1, required=True)
@_budget_option
@_total_option
@click.option("--floor", type=float, default=0.0, help="The least that each place is given.")
@click.option("--floor-per-head", type=float, default=0.0, help="The same, for each of its people.")
@click.option("--all-or-nothing", is_flag=True, help="Give a place a whole package, or none.")
@_worst_option
@line_items_option
@_planning_options
def allocate(folders: tuple[Path, ...], **options: Any) -> None:
    """Share one budget between fitted places.

    Each DIR is a fit, or the --out folder of `jaxmal fit --all-locations`.
    """
    from jaxmal.export.terminal.plan_tables import show_allocation
    from jaxmal.results.place_table import fitted_folders, unfitted_places
    from jaxmal.workflows import allocating
    from jaxmal.workflows.loading import load_fit

    places = [place for folder in folders for place in fitted_folders(folder)]
    if missing := [name for folder in folders for name in unfitted_places(folder)]:
        tell(
            "Warning",
            [f"{len(missing)} places have no fit and get no money, {missing[0]} among them."],
        )

    def workflow(study: Any, _: None, **given: Any) -> Any:
        return allocating.allocate(study, map(load_fit, places), **given)

    _run(workflow, show_allocation, fitted=True, **options)


def _run(
    workflow: Callable[..., Any],
    show: Callable[..., None],
    study: Path,
    out: Path | None,
    force: bool,
    changes: dict[str, Any],
    seed: int | None,
    as_json: bool,
    folder: Path | None = None,
    fitted: bool = False,
    line_items: Path | None = None,
    **given: Any,
) -> None:
    """Call a planning workflow with the study and any fit, and print and save its result.

    `fitted` is for `allocate`, whose workflow loads its own fits and whose line items name their
    place.
    """
    import pandas as pd

    from jaxmal.cli.frames import write_table
    from jaxmal.interventions.costs import COLUMNS
    from jaxmal.results.files import check_file
    from jaxmal.workflows.loading import load_fit

    loaded = open_study(study, changes, fitted=fitted or folder is not None)
    for path in filter(None, (out, line_items)):
        check_file(path, force)
    fit = None if folder is None else load_fit(folder)
    result = workflow(loaded, fit, seed=seed or 0, **given)
    (print_json if as_json else show)(result)
    if out is not None:
        table = result.to_frame()
        write_table(table.reset_index(drop=table.index.name is None), out)
    if line_items is not None:
        columns = ["location", *COLUMNS] if fitted else [*COLUMNS]
        write_table(pd.DataFrame(result.line_items, columns=columns), line_items)
    tell("Note", result.notes)
    warn_of_fit(fit)
    if not result.converged:
        sys.exit(NOT_TRUSTED)


def _amounts(text: str) -> list[float]:
    """Parse `--budgets`, which is LOW:HIGH:COUNT or numbers between commas."""
    try:
        if ":" not in text:
            return [float(each) for each in text.split(",")]
        low, high, count = text.split(":")
        steps = min(int(count), 10_000)
        return [
            float(low) + (float(high) - float(low)) * n / max(steps - 1, 1) for n in range(steps)
        ]
    except ValueError:
        raise InputError(
            f"--budgets {text}: write LOW:HIGH:COUNT, or numbers between commas."
        ) from None
