"""`jaxmal demo` and `jaxmal init`: the packaged example."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from jaxmal.cli import country, fit, options
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import tell

EXAMPLE = Path(__file__).parents[1] / "example"
_FILES = ("study.toml", "cases.csv")
_COUNTRY_BUDGET = 12_000_000.0


@click.command()
@click.option("--out", type=PATH, default="jaxmal-demo", show_default=True, metavar="DIR")
@click.option("--country", "national", is_flag=True, help="Plan for a small simulated country.")
@options.force
@options.common
@click.pass_context
def demo(context: click.Context, national: bool, **given: Any) -> None:
    """Fit, analyse and plan for a simulated district, or for a simulated country."""
    tell("Note", ["The demo's counts are simulated, and its costs are illustrative."])
    if not national:
        context.invoke(fit.run, study=EXAMPLE / "study.toml", data=None, **given)
        return
    if context.get_parameter_source("out") == ParameterSource.DEFAULT:
        given["out"] = Path("jaxmal-country")
    files = EXAMPLE / "country"
    tell("Note", [f"Its files are in {files}."])
    context.invoke(
        country.country,
        export=(files / "export.csv",),
        population_file=files / "population.csv",
        survey_file=files / "surveys.csv",
        campaigns=files / "campaigns.csv",
        boundaries=files / "districts.geojson",
        total_budget=_COUNTRY_BUDGET,
        # So few districts do not repay a second process's compiling.
        workers=1,
        **given,
    )


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@options.force
def init(folder: Path, force: bool) -> None:
    """Write a commented study and example data, ready to edit."""
    from jaxmal.results.files import check_file, staged

    for name in _FILES:
        check_file(folder / name, force)
    with staged(folder) as scratch:
        for name in _FILES:
            (scratch / name).write_bytes((EXAMPLE / name).read_bytes())
    click.echo(
        f"Wrote {folder / 'study.toml'} and {folder / 'cases.csv'} (simulated counts). Next:\n"
        f"  jaxmal run {folder / 'study.toml'} --out {folder / 'results'}"
    )
