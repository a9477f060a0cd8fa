"""`jaxmal priors`, `jaxmal backtest` and `jaxmal compare`, the commands that check a model.

A study is a TOML file of the model and its priors. The decorators gather flags into arguments:
`changes` has values for the study by dotted path, from --set, --model and --country; `reading` has
the flags that say how to read the data; and `sampling` has --fast and --seed.
"""

from pathlib import Path
from typing import Any

import click

from jaxmal.cli import options
from jaxmal.cli.data_options import data_options
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import exit_unless_trusted, print_json, tell


@click.command()
@click.argument("study", type=PATH, required=False)
@options.data
@options.model
@click.option("--draws", type=int, default=400, show_default=True)
@options.country
@options.common
@data_options
def priors(
    study: Path | None,
    data: tuple[Path, ...] | None,
    changes: dict[str, Any],
    as_json: bool,
    reading: dict[str, Any],
    draws: int,
    seed: int | None,
) -> None:
    """Show what the priors imply, beside the counts."""
    from jaxmal.export.terminal.tables import show_priors
    from jaxmal.study.study import load
    from jaxmal.workflows.fitting import prior_check

    check = prior_check(load(study, changes), data, draws=draws, seed=seed or 0, **reading)
    (print_json if as_json else show_priors)(check)
    tell("Note", check.notes)
    tell("Warning", check.warnings)


@click.command()
@click.argument("study", type=PATH, required=False)
@options.data
@options.model
@click.option("--horizon", type=int, metavar="N", help="Periods ahead. Default: a year's.")
@click.option("--origins", type=int, default=3, show_default=True, help="Dates to forecast from.")
@options.fast
@options.country
@options.common
@data_options
def backtest(
    study: Path | None,
    data: tuple[Path, ...] | None,
    changes: dict[str, Any],
    as_json: bool,
    reading: dict[str, Any],
    horizon: int | None,
    origins: int,
    **sampling: int | None,
) -> None:
    """Score forecasts from earlier dates against three baselines."""
    from jaxmal._core.progress import Progress
    from jaxmal.export.terminal.tables import show_backtest
    from jaxmal.study.reading import read_series
    from jaxmal.study.study import load
    from jaxmal.workflows.checking import run_backtest
    from jaxmal.workflows.fitting import configure_study

    loaded = configure_study(load(study, changes), None, sampling)
    with Progress() as progress:
        scores = run_backtest(
            loaded, read_series(loaded, data, reading), horizon, origins, progress
        )
    (print_json if as_json else show_backtest)(scores)
    tell("Note", scores.notes)
    tell("Warning", scores.warnings)
    exit_unless_trusted(scores.converged)


@click.command()
@click.argument("folders", metavar="DIR DIR...", type=PATH, nargs=-1, required=True)
@options.as_json
def compare(folders: tuple[Path, ...], as_json: bool) -> None:
    """Rank fits of the same counts by cross-validation."""
    from jaxmal.export.terminal.tables import show_ranking
    from jaxmal.workflows import checking
    from jaxmal.workflows.loading import load_fit

    ranking = checking.compare({str(folder): load_fit(folder) for folder in folders})
    records = ranking.reset_index().to_dict("records")
    (print_json if as_json else show_ranking)(records)
    if any(each["unreliable"] for each in records):
        doubt = "Some counts sway a fit too much for this estimate. Confirm with `jaxmal backtest`."
        tell("Warning", [doubt])
    if failed := [each["fit"] for each in records if not each["converged"]]:
        doubt = f"{', '.join(failed)} did not converge, so this ranking is not to be trusted."
        tell("Warning", [doubt])
    exit_unless_trusted(not failed)
