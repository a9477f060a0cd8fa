"""`jaxmal country`: from an export of case counts to a plan for every district."""

from pathlib import Path
from typing import Any

import click

from jaxmal._core.amounts import parse_amount, parse_amounts
from jaxmal._core.errors import InputError
from jaxmal.cli import options
from jaxmal.cli.data_options import data_options
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import exit_unless_trusted, print_json, resumable, tell

# The flags that set keys of a study's [country]. The others in `terms` set keys of [optimize].
_OF_THE_COUNTRY = ("currency", "exchange_rate", "max_cost_per_death", "max_cost_per_daly")


@click.command()
@click.argument("export", type=PATH, nargs=-1)
@click.option("--out", type=PATH, metavar="DIR", help="Required. Run it again to resume.")
@click.option("--check", is_flag=True, help="Only show how the files are read. Needs no --out.")
@click.option(
    "--total-budget", type=parse_amount, metavar="X", help="For all districts and years, as in 40M."
)
@click.option(
    "--yearly-budgets", "budgets", type=parse_amounts, metavar="X,Y,..", help="Each year's ceiling."
)
@click.option(
    "--plan-file",
    "plan_files",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Your own plan, to compare. May be repeated.",
)
@click.option(
    "--pays-for",
    multiple=True,
    metavar="NAMES",
    help="Beyond prevention, as in case_management,severe_care,iptp.",
)
@click.option("--essentials", multiple=True, metavar="NAMES", help="To fund first, everywhere.")
@click.option("--currency", metavar="NAME", help="Of the budget and the results, as in EUR.")
@click.option("--exchange-rate", type=parse_amount, metavar="X", help="Of that, for a US dollar.")
@click.option(
    "--max-cost-per-death", type=parse_amount, metavar="X", help="Buy nothing that costs more."
)
@click.option("--max-cost-per-daly", type=parse_amount, metavar="X", help="The same for a DALY.")
@click.option("--years", type=int, metavar="N", help="That the money is for. Default 3.")
@click.option(
    "--objective", type=click.Choice(["deaths", "dalys", "cases"]), help="Default deaths."
)
@click.option("--campaigns", type=PATH, metavar="FILE", help="Past campaigns, by district.")
@click.option("--boundaries", type=PATH, metavar="FILE", help="GeoJSON, GeoPackage or shapefile.")
@options.study(help="Your own menu, prices and pins.")
@click.option(
    "--estimated-cases",
    type=parse_amount,
    nargs=2,
    metavar="LOW HIGH",
    help="In the nation, a year.",
)
@click.option(
    "--estimated-deaths", type=parse_amount, nargs=2, metavar="LOW HIGH", help="The same."
)
@click.option("--estimate-year", type=int, metavar="YEAR", help="Default: the last whole one.")
@click.option("--backtest", type=int, metavar="N", help="Score a forecast of the last N months.")
@options.workers(help="Default: one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
@click.option("--force", is_flag=True, help="Replace files in DIR even if they have been edited.")
@options.language
@options.country
@options.common
@data_options
def country(
    export: tuple[Path, ...],
    out: Path | None,
    check: bool,
    plan_files: tuple[Path, ...],
    pays_for: tuple[str, ...],
    essentials: tuple[str, ...],
    campaigns: Path | None,
    boundaries: Path | None,
    study: Path | None,
    estimated_cases: tuple[float, float] | None,
    estimated_deaths: tuple[float, float] | None,
    estimate_year: int | None,
    backtest: int | None,
    language: str,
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
    if check:
        from jaxmal.cli.country_check import check_files

        # A plan file's years are read against the plan's.
        dated = {f"optimize.{key}": terms[key] for key in ("years", "budgets") if plan_files}
        changes |= {path: each for path, each in dated.items() if each is not None}
        check_files(export, campaigns, boundaries, study, plan_files, changes, reading, as_json)
        return
    if out is None:
        raise click.UsageError("Missing option '--out'. To read the files only, give --check.")
    from jaxmal._core import pools
    from jaxmal.cli.country_check import NO_EXPORT
    from jaxmal.export.country.words import UNTRUSTED, doubts, findings
    from jaxmal.study.menu import menu_for
    from jaxmal.workflows.country.planning import plan_country

    flags = {f"country.{key}": terms.pop(key) for key in _OF_THE_COUNTRY}
    flags |= {f"optimize.{key}": each for key, each in terms.items()} | {"fit.seed": seed}
    for key, lists in {"pays_for": pays_for, "essentials": essentials}.items():
        names = [name.strip() for each in lists for name in each.split(",") if name.strip()]
        flags[f"country.{key}"] = names or None
    flags["country.estimate.year"] = estimate_year
    for name, ends in {"cases": estimated_cases, "deaths": estimated_deaths}.items():
        flags[f"country.estimate.{name}"] = list(ends) if ends else None
    menu = menu_for(
        study, changes | {path: flag for path, flag in flags.items() if flag is not None}
    )
    if not (export or menu.study.settings.data.path):
        raise InputError(NO_EXPORT)
    with resumable():
        result = plan_country(
            menu,
            list(export) or None,
            campaigns,
            boundaries,
            plan_files=plan_files,
            backtest=backtest,
            language=language,
            reading=reading,
            out=out,
            force=force,
            open_pool=pools.opener(workers, scheduler, here=workers == 1),
            shown=True,
        )
    if as_json:
        tables = {name: getattr(result, name).to_dict("records") for name in ("plan", "options")}
        print_json(tables | {"warnings": result.warnings, "converged": result.converged})
    else:
        click.echo("\n".join(findings(result)))
    tell("Warning", doubts(result) if result.converged else [UNTRUSTED, *doubts(result)])
    click.echo(f"Saved in {out}. Open {out / 'report.html'} first.", err=True)
    exit_unless_trusted(result.converged)
