"""`jaxmal fit` and `jaxmal run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli import options
from jaxmal.cli.data_options import data_options
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import exit_unless_trusted, print_json, tell

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit
    from jaxmal.study.study import Study


_fitting_options = options.together(
    options.data,
    options.model,
    options.country,
    click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to save."),
    options.force,
    options.fast,
    click.option("--chains", type=int, help="They share the cores."),
    click.option("--warmup", type=int, help="Tuning iterations per chain."),
    click.option("--draws", type=int, help="Per chain. Default: until the chains agree."),
    options.common,
    data_options,
)


@click.command()
@click.argument("study", type=PATH, required=False)
@_fitting_options
@click.option("--all-locations", is_flag=True, help="Fit every place. Run it again to resume.")
@click.option("--min-counts", type=int, metavar="N", help="With it: skip places that have fewer.")
@options.workers(help="With it: processes. Default: one a core.")
@click.option(
    "--scheduler", metavar="ADDRESS", help="With it: run on this dask.distributed cluster."
)
def fit(all_locations: bool, **given: Any) -> None:
    """Fit a model to case counts.

    With no study, a default model and priors that suit routine data are used.
    """
    for_all = {name: given.pop(name) for name in ("min_counts", "workers", "scheduler")}
    if all_locations:
        from jaxmal.cli.places import fit_all

        return fit_all(**for_all, **given)
    for name, value in for_all.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} goes with --all-locations.")
    _fit_and_save(then_plan=False, **given)


@click.command()
@click.argument("study", type=PATH)
@_fitting_options
def run(**given: Any) -> None:
    """Fit, then find the sensitivities and the best plan, and write a report."""
    _fit_and_save(then_plan=True, **given)


def _fit_and_save(
    then_plan: bool,
    study: Path | None,
    data: tuple[Path, ...] | None,
    out: Path,
    force: bool,
    changes: dict[str, Any],
    as_json: bool,
    reading: dict[str, Any],
    **sampling: int | None,
) -> None:
    """Fit one place, save it and print it. With `then_plan`, also plan and write the report."""
    from jaxmal._core.progress import Progress
    from jaxmal.export.terminal.tables import show_fit
    from jaxmal.results.folder import REPORT, check_destination
    from jaxmal.study.study import load
    from jaxmal.workflows.fitting import prepare, run_fit

    prepared = prepare(load(study, changes), data, None, sampling, reading)
    notes = [*prepared.notes, *(_check_the_plan(prepared.study) if then_plan else ())]
    check_destination(out, force)
    tell("Note", notes)
    with Progress() as progress:
        fitted = run_fit(prepared, progress)
    if then_plan:
        trusted = _plan_and_report(fitted, out, force, as_json)
    else:
        fitted.save(out, force)
        (print_json if as_json else show_fit)(fitted.summary)
        trusted = True
    tell("Warning", fitted.summary["warnings"])
    report = f". Open {out / REPORT}" if then_plan else ""
    click.echo(f"Saved in {out}{report}", err=True)
    exit_unless_trusted(fitted.converged and trusted)


def _check_the_plan(study: "Study") -> list[str]:
    """Check the study's `[optimize]` before minutes are spent on sampling, and return any notes."""
    from jaxmal.study.planning import plan_settings

    if not study.model.interventions:
        return ["The study has no [interventions.NAME], so there will be no plan."]
    plan_settings(study, {}, fitted=True)
    return []


def _plan_and_report(fitted: "Fit", out: Path, force: bool, as_json: bool) -> bool:
    """Analyse, plan, save and print. Return False if there is a plan that did not converge."""
    from jaxmal._core.progress import Progress
    from jaxmal.export.terminal import plan_tables, tables
    from jaxmal.workflows.reporting import save_with_report

    with Progress() as progress:
        findings = save_with_report(fitted, out, force, progress)
    analysis, plan = findings.analysis, findings.plan
    if as_json:
        print_json({"fit": fitted.summary, "analysis": analysis, "plan": plan})
    else:
        tables.show_fit(fitted.summary)
        if analysis is not None:
            tables.show_sensitivity(analysis, most=8)
        if plan is not None:
            plan_tables.show_plan(plan)
    tell("Note", plan.notes if plan else [])
    return plan is None or plan.converged
