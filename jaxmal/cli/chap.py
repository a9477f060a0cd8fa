"""`jaxmal chap train` and `jaxmal chap predict`, which the MLproject file calls."""

from pathlib import Path
from typing import Any

import click

from jaxmal.cli import options
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import exit_unless_trusted, tell


@click.group()
def chap() -> None:
    """Serve as an external model for CHAP, DHIS2's forecasting platform."""


@chap.command()
@click.argument("train_data", type=PATH)
@click.argument("model", type=PATH)
@options.study(help="In place of the default model.")
@options.model
@options.country
@options.fast
@options.set_values
def train(
    train_data: Path, model: Path, study: Path | None, fast: bool | None, changes: dict[str, Any]
) -> None:
    """Check the data and the settings, and store them in MODEL."""
    from jaxmal.workflows import chap as platform

    platform.train(train_data, model, study, changes | ({"fit.fast": True} if fast else {}))


@chap.command()
@click.argument("model", type=PATH)
@click.argument("historic_data", type=PATH)
@click.argument("future_data", type=PATH)
@click.argument("out_file", type=PATH)
@click.option("--samples", type=click.IntRange(1, 100_000), default=1000, show_default=True)
@options.workers(help="Default: one a core.")
@click.option(
    "--max-fallback",
    type=click.FloatRange(0, 1),
    default=1.0,
    metavar="SHARE",
    help="Exit with code 3 if more of the places than this get no fit. Default: no limit.",
)
@options.device
def predict(
    model: Path,
    historic_data: Path,
    future_data: Path,
    out_file: Path,
    samples: int,
    workers: int | None,
    max_fallback: float,
) -> None:
    """Fit each place to the historic data, and write samples for the future periods."""
    from jaxmal._core.threads import cores
    from jaxmal.results.files import staged
    from jaxmal.workflows import chap as platform

    table, warnings, fallback_share = platform.predict(
        model, historic_data, future_data, samples, workers or cores()
    )
    tell("Warning", warnings)
    # CHAP shows what a command prints only if it fails. So warnings also go in a file.
    log = f"{out_file.name}.warnings.txt"
    with staged(out_file.parent, replacing=(out_file.name, log)) as scratch:
        # CHAP matches places by their exact spelling, so names like formulas are not escaped.
        text = table.to_csv(index=False, lineterminator="\n")
        (scratch / out_file.name).write_bytes(text.encode())
        if warnings:
            (scratch / log).write_text("\n".join(warnings) + "\n", encoding="utf-8")
    too_few_fitted = fallback_share > max_fallback
    if too_few_fitted:
        refusal = (
            f"{fallback_share:.1%} of the places have the same season of earlier years, not the "
            "model's forecast. To accept that, raise --max-fallback in the MLproject file."
        )
        tell("Warning", [refusal])
    exit_unless_trusted(not too_few_fitted)
