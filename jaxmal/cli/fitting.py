"""`jaxmal fit` and `jaxmal run`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from jaxmal.cli.data_options import data_options
from jaxmal.cli.options import NOT_TRUSTED, PATH, common, force_option, print_json, tell


def _fit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        data_options,
        common,
        click.option("--draws", type=int, help="Per chain. Default: until the chains agree."),
        click.option("--warmup", type=int, help="Tuning iterations per chain."),
        click.option("--chains", type=int, help="They share the cores."),
        force_option,
        click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to save."),
        click.option("--data", type=PATH, metavar="FILE", help="In place of the study's data."),
    ):
        command = option(command)
    return command


@click.command()
@click.argument("study", type=PATH, required=False)
@_fit_options
def fit(**options: Any) -> None:
    """Fit a model to case counts.

    With no study, a default model and priors that suit routine data are used.
    """
    _fit_and_save(then_plan=False, **options)


@click.command()
@click.argument("study", type=PATH)
@_fit_options
def run(**options: Any) -> None:
    """Fit, then find the sensitivities and the best mix."""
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
    from jaxmal.cli import tables
    from jaxmal.progress import Progress
    from jaxmal.results.fit import ANALYSIS, PLAN, check_destination, save_fit
    from jaxmal.verbs.analysis import analyze
    from jaxmal.verbs.fitting import prepare, run_fit
    from jaxmal.verbs.loading import load
    from jaxmal.verbs.planning import optimize, planning_goal

    loaded = load(study, changes)
    prepared = prepare(loaded, data, None, sampling, reading)
    planning = then_plan and bool(loaded.model.interventions)
    if planning:
        planning_goal(loaded, None, None)
    check_destination(out, force)
    tell("Note", prepared.notes)
    if then_plan and not planning:
        tell("Note", ["The study has no [interventions.NAME], so there will be no plan."])

    extras: dict[str, Any] = {}
    with Progress() as progress:
        fitted = run_fit(prepared, progress)
        try:
            if then_plan:
                progress.stage("Finding the sensitivities")
                extras[ANALYSIS] = analyze(fitted)
            if planning:
                progress.stage("Finding the best mix")
                seed = fitted.summary["seed"]
                extras[PLAN] = optimize(fitted.study, fitted, seed=seed).to_dict()
        finally:
            # Minutes of sampling are worth keeping even if what follows them fails.
            save_fit(fitted, out, force, extras)

    analysis, plan = extras.get(ANALYSIS), extras.get(PLAN)
    if as_json:
        whole = {"fit": fitted.summary, "analysis": analysis, "plan": plan}
        print_json(whole if then_plan else fitted.summary)
    else:
        tables.show_fit(fitted.summary)
        if analysis:
            tables.show_sensitivity(analysis, most=8)
        if plan:
            tables.show_plan(plan)
    tell("Note", plan["notes"] if plan else [])
    tell("Warning", fitted.summary["warnings"])
    click.echo(f"Saved in {out}", err=True)
    if not fitted.converged or (plan and not plan["converged"]):
        sys.exit(NOT_TRUSTED)
