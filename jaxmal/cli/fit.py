"""`jaxmal fit` and `jaxmal run`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli.data_options import data_options
from jaxmal.cli.options import (
    NOT_TRUSTED,
    PATH,
    common,
    data_option,
    fast_option,
    force_option,
    print_json,
    tell,
)


def _fit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        data_options,
        common,
        click.option("--draws", type=int, help="Per chain. Default: until the chains agree."),
        click.option("--warmup", type=int, help="Tuning iterations per chain."),
        click.option("--chains", type=int, help="They share the cores."),
        fast_option,
        force_option,
        click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to save."),
        data_option,
    ):
        command = option(command)
    return command


@click.command()
@click.argument("study", type=PATH, required=False)
@_fit_options
@click.option("--all-locations", is_flag=True, help="Fit every place. Run it again to resume.")
@click.option("--min-counts", type=int, metavar="N", help="With it: skip places that have fewer.")
@click.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="With it: processes. Default: one a core.",
)
@click.option(
    "--scheduler", metavar="ADDRESS", help="With it: run on this dask.distributed cluster."
)
def fit(all_locations: bool, **options: Any) -> None:
    """Fit a model to case counts.

    With no study, a default model and priors that suit routine data are used.
    """
    sharing = {name: options.pop(name) for name in ("min_counts", "workers", "scheduler")}
    if all_locations:
        from jaxmal.cli.places import fit_all

        return fit_all(sharing=sharing, **options)
    for name in (name for name, value in sharing.items() if value is not None):
        raise InputError(f"--{name.replace('_', '-')} goes with --all-locations.")
    _fit_and_save(then_plan=False, **options)


@click.command()
@click.argument("study", type=PATH)
@_fit_options
def run(**options: Any) -> None:
    """Fit, then find the sensitivities and the best plan, and write a report."""
    _fit_and_save(then_plan=True, **options)


def _fit_and_save(
    then_plan: bool,
    study: Path | None,
    data: Path | None,
    out: Path,
    force: bool,
    changes: dict[str, Any],
    as_json: bool,
    reading: dict[str, Any],
    **sampling: int | None,
) -> None:
    from jaxmal._core.progress import Progress
    from jaxmal.export.terminal import plan_tables, tables
    from jaxmal.results.files import write_text
    from jaxmal.results.fit import ANALYSIS, PLAN, REPORT, check_destination, save_fit
    from jaxmal.workflows.fitting import prepare, run_fit
    from jaxmal.workflows.loading import load
    from jaxmal.workflows.problems import plan_settings
    from jaxmal.workflows.reporting import add_results, page_of

    loaded = load(study, changes)
    prepared = prepare(loaded, data, None, sampling, reading)
    planning = then_plan and bool(loaded.model.interventions)
    if planning:
        plan_settings(loaded, {}, True)
    check_destination(out, force)
    tell("Note", prepared.notes)
    if then_plan and not planning:
        tell("Note", ["The study has no [interventions.NAME], so there will be no plan."])

    extras: dict[str, Any] = {}
    with Progress() as progress:
        fitted = run_fit(prepared, progress)
        try:
            if then_plan:
                add_results(extras, fitted, fitted.study if planning else None, progress)
        finally:
            # Minutes of sampling are worth keeping even if what follows them fails.
            save_fit(fitted, out, force, extras)
        if then_plan:
            write_text(out / REPORT, page_of(fitted, extras, progress))

    analysis, plan = extras.get(ANALYSIS), extras.get(PLAN)
    if as_json:
        whole = {"fit": fitted.summary, "analysis": analysis, "plan": plan}
        print_json(whole if then_plan else fitted.summary)
    else:
        tables.show_fit(fitted.summary)
        if analysis:
            tables.show_sensitivity(analysis, most=8)
        if plan:
            plan_tables.show_plan(plan)
    tell("Note", plan["notes"] if plan else [])
    tell("Warning", fitted.summary["warnings"])
    click.echo(f"Saved in {out}" + f". Open {out / REPORT}" * then_plan, err=True)
    if not fitted.converged or (plan and not plan["converged"]):
        sys.exit(NOT_TRUSTED)
