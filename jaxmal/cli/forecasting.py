"""`jaxmal forecast`."""

from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli.options import PATH, common, force_option, opened_study, tell, warn_of_fit


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--periods", type=int, required=True, metavar="N", help="After the fitted data.")
@click.option("--out", type=PATH, metavar="FILE", help="A CSV file. Default: stdout.")
@click.option("--samples", type=int, default=1000, show_default=True)
@click.option("--study", type=PATH, metavar="FILE", help="Take planned rounds from this study.")
@click.option("--scenario", metavar="NAME", help="Follow one of the study's scenarios.")
@click.option("--without-planned", is_flag=True, help="Leave out every round after the data.")
@click.option("--covariates", type=PATH, metavar="FILE", help="Future values of the covariate.")
@force_option
@common
def forecast(
    folder: Path,
    out: Path | None,
    study: Path | None,
    without_planned: bool,
    force: bool,
    changes: dict[str, Any],
    seed: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Write samples of the counts to come, as CSV."""
    import numpy as np

    from jaxmal.cli.frames import print_frame
    from jaxmal.export.terminal.console import table
    from jaxmal.results.files import check_file
    from jaxmal.workflows import forecasting
    from jaxmal.workflows.loading import load_fit

    if changes and (
        study is None or not all(x.startswith(("interventions.", "scenarios.")) for x in changes)
    ):
        raise InputError(
            "--set: a forecast can change only the interventions and scenarios of --study."
        )
    if out is not None:
        check_file(out, force)
    fit = load_fit(folder)
    loaded = None if study is None else opened_study(study, changes, fitted=True)
    samples = forecasting.forecast(
        fit, study=loaded, planned=not without_planned, seed=seed or 0, **options
    )
    print_frame(samples.set_index("time_period"), as_json, out)
    if out is not None and not as_json:
        ends = np.quantile(samples.iloc[:, 2:], [0.5, 0.05, 0.95], axis=1).T
        rows = zip(samples["time_period"], ends, strict=True)
        table(
            ["Period", "median", "90% interval"],
            [[x, f"{a:,.0f}", f"{b:,.0f} to {c:,.0f}"] for x, (a, b, c) in rows],
        )
    notes = ["These are recorded counts. `jaxmal backtest` shows how such forecasts fared here."]
    if fit.data.completeness is not None:
        notes.append("Reporting completeness is taken to stay at its mean of the last year.")
    tell("Note", notes)
    warn_of_fit(fit)
