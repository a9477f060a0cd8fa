"""`jaxmal scenarios`."""

from pathlib import Path
from typing import Any

import click

from jaxmal.cli import options
from jaxmal.cli.opening import check_outputs, open_study
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import print_frame, tell, warn_of_fit, write_table


@click.command()
@click.argument("study", type=PATH)
@click.option("--from", "first_year", type=int, required=True, metavar="YEAR")
@click.option("--to", "last_year", type=int, required=True, metavar="YEAR")
@options.fit(help="Branch from this fitted history.")
@click.option("--by", type=click.Choice(["year", "month"]), default="year", show_default=True)
@click.option(
    "--ages", multiple=True, metavar="FROM-TO", help="Add this age range in years. Repeatable."
)
@click.option("--out", type=PATH, metavar="FILE", help="Write every period and group as CSV.")
@click.option("--icers", type=PATH, metavar="FILE", help="Write the ICERs and dominance as CSV.")
@options.line_items
@options.force
@options.country
@options.common
def scenarios(
    study: Path,
    first_year: int,
    last_year: int,
    folder: Path | None,
    by: str,
    ages: tuple[str, ...],
    out: Path | None,
    icers: Path | None,
    line_items: Path | None,
    force: bool,
    changes: dict[str, Any],
    seed: int | None,
    as_json: bool,
) -> None:
    """Compare cases, deaths, prevalence and cost under the study's scenarios."""
    from jaxmal.analysis.burden import NO_BURDEN
    from jaxmal.export.terminal import tables
    from jaxmal.workflows import scenarios as workflow
    from jaxmal.workflows.loading import load_fit

    loaded = open_study(study, changes, fitted=folder is not None)
    check_outputs(out, icers, line_items, force=force)
    fit = None if folder is None else load_fit(folder)
    table = workflow.scenarios(
        loaded, first_year, last_year, fit=fit, seed=seed or 0, by=by, ages=ages
    )
    if as_json or out is not None:
        print_frame(table, as_json, out)
    ranking = workflow.cost_effectiveness(table).reset_index()
    if icers is not None:
        write_table(ranking, icers)
    if line_items is not None:
        write_table(workflow.line_items(loaded, first_year, last_year, fit=fit), line_items)
    if not as_json:
        records = table.reset_index().to_dict("records")
        tables.show_scenarios(records, ages)
        if "deaths" in table:
            tables.show_scenario_burden(records)
        if len(ranking) > 1:
            tables.show_icers(ranking.to_dict("records"))
    tell("Note", ["Cases are all that occur, recorded or not. Costs are not discounted."])
    tell("Note", [] if "deaths" in table else [NO_BURDEN])
    tell("Note", (fit or loaded).model.caveats())
    warn_of_fit(fit)
