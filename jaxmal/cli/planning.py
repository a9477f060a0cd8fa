"""`jaxmal optimize`, `jaxmal frontier` and `jaxmal allocate`.

A plan is a steady mix of coverages with a yearly budget, or a timed plan of dated rounds.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli import options
from jaxmal.cli.opening import check_outputs, open_study
from jaxmal.cli.options import PATH, pairs
from jaxmal.cli.printing import exit_unless_trusted, print_json, tell, warn_of_fit, write_table

_fitted_option = options.fit(help="Plan for this fitted place.")
_budget_option = click.option("--budget", type=float, help="A year, for the whole population.")
_total_option = click.option(
    "--total-budget", type=float, help="For a timed plan: over all its years."
)
_worst_option = click.option(
    "--worst", type=float, metavar="SHARE", help="Minimise the mean of this worst share of draws."
)
_planning_options = options.together(
    click.option(
        "--objective",
        type=click.Choice(["r0", "prevalence", "cases", "deaths", "dalys"]),
        help="What to minimise. The last three give a timed plan.",
    ),
    click.option("--years", type=int, help="Of a timed plan. Default 3."),
    click.option("--out", type=PATH, metavar="FILE", help="Write the table as CSV."),
    options.force,
    options.country,
    options.common,
)


@click.command()
@click.argument("study", type=PATH)
@_fitted_option
@_budget_option
@_total_option
@_worst_option
@click.option(
    "--target",
    metavar="KIND=LEVEL",
    help="Find the cheapest plan for r0=1, prevalence=0.05 or cut=0.5.",
)
@click.option("--probability", type=float, help="Of reaching the target. Default 0.9.")
@options.line_items
@_planning_options
def optimize(target: str | None, **given: Any) -> None:
    """Find the best plan for a budget, or the cheapest for a target.

    With --fit, the study supplies the interventions and the budget, and the fit supplies the model.
    """
    from jaxmal.export.terminal.plan_tables import show_plan
    from jaxmal.study.document import parse_value
    from jaxmal.workflows import planning

    if target is not None:
        if given["budget"] is not None or given["total_budget"] is not None:
            raise InputError("--target and a budget clash: a target asks what the budget must be.")
        levels = pairs("--target", [target], "KIND=LEVEL")
        given["target"] = {kind: parse_value(level) for kind, level in levels.items()}
    _run(planning.optimize, show_plan, **given)


@click.command()
@click.argument("study", type=PATH)
@_fitted_option
@click.option(
    "--budgets",
    metavar="LOW:HIGH:COUNT",
    help="Or a list, as in 0,5e4,1e5. Default: to twice the study's.",
)
@_worst_option
@_planning_options
def frontier(budgets: str | None, **given: Any) -> None:
    """Find the best outcome at each budget."""
    from jaxmal.export.terminal.plan_tables import show_frontier
    from jaxmal.workflows import planning

    _run(planning.frontier, show_frontier, budgets=budgets and _amounts(budgets), **given)


@click.command()
@click.argument("study", type=PATH)
@click.argument("folders", metavar="DIR...", type=PATH, nargs=-1, required=True)
@_budget_option
@_total_option
@click.option("--floor", type=float, default=0.0, help="The least that each place is given.")
@click.option("--floor-per-head", type=float, default=0.0, help="The same, for each of its people.")
@click.option("--all-or-nothing", is_flag=True, help="Give a place a whole package, or none.")
@_worst_option
@options.line_items
@_planning_options
def allocate(folders: tuple[Path, ...], **given: Any) -> None:
    """Share one budget between fitted places.

    Each DIR is a fit, or the --out folder of `jaxmal fit --all-locations`.
    """
    from jaxmal.export.terminal.plan_tables import show_allocation
    from jaxmal.results.place_table import fitted_folders, unfitted_places
    from jaxmal.workflows import allocating
    from jaxmal.workflows.loading import load_fit

    places = [place for folder in folders for place in fitted_folders(folder)]
    if missing := [name for folder in folders for name in unfitted_places(folder)]:
        warning = f"{len(missing)} places have no fit and get no money, {missing[0]} among them."
        tell("Warning", [warning])

    def workflow(study: Any, _: None, **settings: Any) -> Any:
        return allocating.allocate(study, map(load_fit, places), **settings)

    _run(workflow, show_allocation, fitted=True, **given)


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
    **settings: Any,
) -> None:
    """Call a planning workflow with the study and any fit, and print and save its result.

    `fitted` is for `allocate`, whose workflow loads its own fits and whose line items name their
    place.
    """
    import pandas as pd

    from jaxmal.interventions.costs import COLUMNS
    from jaxmal.workflows.loading import load_fit

    loaded = open_study(study, changes, fitted=fitted or folder is not None)
    check_outputs(out, line_items, force=force)
    fit = None if folder is None else load_fit(folder)
    result = workflow(loaded, fit, seed=seed or 0, **settings)
    (print_json if as_json else show)(result)
    if out is not None:
        table = result.to_frame()
        write_table(table.reset_index(drop=table.index.name is None), out)
    if line_items is not None:
        columns = ["location", *COLUMNS] if fitted else [*COLUMNS]
        write_table(pd.DataFrame(result.line_items, columns=columns), line_items)
    tell("Note", result.notes)
    warn_of_fit(fit)
    exit_unless_trusted(result.converged)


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
