"""`jaxmal country`: from an export to a plan for every district."""

import sys
from pathlib import Path
from typing import Any

import click

from jaxmal.cli.data_options import data_options
from jaxmal.cli.options import NOT_TRUSTED, PATH, common, print_json, tell


@click.command()
@click.argument("export", type=PATH, nargs=-1)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Run it again to resume.")
@click.option("--total-budget", type=float, metavar="X", help="For all districts and years.")
@click.option("--years", type=int, metavar="N", help="That the money is for. Default 3.")
@click.option(
    "--objective", type=click.Choice(["deaths", "dalys", "cases"]), help="Default deaths."
)
@click.option("--campaigns", type=PATH, metavar="FILE", help="Past campaigns, by district.")
@click.option("--boundaries", type=PATH, metavar="FILE", help="GeoJSON or a shapefile, for maps.")
@click.option("--study", type=PATH, metavar="FILE", help="Your own menu, prices and pins.")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Default: one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
@click.option("--force", is_flag=True, help="Replace files in DIR even if they have been edited.")
@common
@data_options
def country(
    export: tuple[Path, ...],
    out: Path,
    campaigns: Path | None,
    boundaries: Path | None,
    study: Path | None,
    workers: int | None,
    scheduler: str | None,
    force: bool,
    changes: dict[str, Any],
    seed: int | None,
    as_json: bool,
    reading: dict[str, Any],
    **terms: Any,
) -> None:
    """Clean an export, fit every district, and choose a package for each within a budget.

    It needs cases, --population-file and --total-budget. A new budget or price reuses the fits.
    """
    from jaxmal._core import pools
    from jaxmal._core.errors import InputError
    from jaxmal.export.country.words import UNTRUSTED, doubts, findings
    from jaxmal.study.menu import menu_for
    from jaxmal.workflows.country.planning import plan_country

    flags = {f"optimize.{key}": each for key, each in terms.items()} | {"fit.seed": seed}
    menu = menu_for(study, changes | {path: x for path, x in flags.items() if x is not None})
    if not (export or menu.study.settings.data.path):
        raise InputError("Name the export, as in `jaxmal country export.csv ...`.")
    try:
        found = plan_country(
            menu,
            list(export) or None,
            campaigns,
            boundaries,
            reading=reading,
            out=out,
            force=force,
            open_pool=pools.opener(workers, scheduler, here=workers == 1),
            shown=True,
        )
    except KeyboardInterrupt:
        click.echo("Stopped. The same command resumes.", err=True)
        raise
    if as_json:
        tables = {name: getattr(found, name).to_dict("records") for name in ("plan", "options")}
        print_json(tables | {"warnings": found.warnings, "converged": found.converged})
    else:
        click.echo("\n".join(findings(found)))
    tell("Warning", [UNTRUSTED] * (not found.converged) + doubts(found))
    click.echo(f"Saved in {out}. Open {out / 'report.html'} first.", err=True)
    if not found.converged:
        sys.exit(NOT_TRUSTED)
