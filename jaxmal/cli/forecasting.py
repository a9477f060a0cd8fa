"""`jaxmal forecast`."""

from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli import options
from jaxmal.cli.opening import check_outputs, open_study
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import print_frame, tell, warn_of_fit

_COMPLETENESS = "Reporting completeness is taken to stay at its mean of the last year."


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--periods", type=int, required=True, metavar="N", help="After the fitted data.")
@options.csv_out
@click.option("--samples", type=int, default=1000, show_default=True)
@options.study(help="Take planned rounds from this study.")
@click.option("--scenario", metavar="NAME", help="Follow one of the study's scenarios.")
@click.option("--without-planned", is_flag=True, help="Leave out every round after the data.")
@click.option("--covariates", type=PATH, metavar="FILE", help="Future values of the covariate.")
@options.force
@options.common
def forecast(
    folder: Path,
    out: Path | None,
    study: Path | None,
    without_planned: bool,
    force: bool,
    changes: dict[str, Any],
    seed: int | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Write samples of the counts to come, as CSV: for a fit, or for every district of a plan."""
    import numpy as np

    from jaxmal.export.terminal.console import table
    from jaxmal.results import country_folder
    from jaxmal.workflows import forecasting
    from jaxmal.workflows.loading import load_fit

    # `changes` is what --set gave, by dotted path. The fit supplies the rest of the model.
    allowed = all(path.startswith(("interventions.", "scenarios.")) for path in changes)
    if changes and (study is None or not allowed):
        raise InputError(
            "--set: a forecast can change only the interventions and scenarios of --study."
        )
    check_outputs(out, force=force)
    fit = None if country_folder.holds_a_plan(folder) else load_fit(folder)
    loaded = None if study is None else open_study(study, changes, fitted=True)
    samples = forecasting.forecast(
        fit or folder, study=loaded, planned=not without_planned, seed=seed or 0, **given
    )
    print_frame(samples.set_index("time_period"), as_json, out)
    if out is not None and not as_json:
        totals = samples.drop(columns="location").groupby("time_period", sort=False).sum()
        quantiles = np.quantile(totals, [0.5, 0.05, 0.95], axis=1)
        rows = [
            [period, f"{median:,.0f}", f"{low:,.0f} to {high:,.0f}"]
            for period, median, low, high in zip(totals.index, *quantiles, strict=True)
        ]
        table(["Period", "median" if fit else "the nation's median", "90% interval"], *rows)
    if fit is None:
        _tell_of_country(folder)
        return
    notes = ["These are recorded counts. `jaxmal backtest` shows how such forecasts fared here."]
    if fit.data.completeness is not None:
        notes.append(_COMPLETENESS)
    tell("Note", notes)
    warn_of_fit(fit)


def _tell_of_country(folder: Path) -> None:
    """Print the notes and warnings that go with the forecast of a national plan's districts."""
    from jaxmal.data.text import listed
    from jaxmal.results import country_folder, place_table

    note = (
        "These are recorded counts, with the campaigns in the table and none of the plan's. "
        "`jaxmal country --backtest` shows how such forecasts fared here."
    )
    tell("Note", [note, _COMPLETENESS])
    warnings = []
    if missing := place_table.unfitted_places(folder / country_folder.FITS):
        warnings.append(f"These districts have no fit, and so no forecast: {listed(missing, 8)}.")
    if not country_folder.was_fitted_jointly(folder):
        warnings.append(
            "An earlier jaxmal fitted these districts one by one, so the interval of their sum is "
            "too narrow. Run `jaxmal country` again to fit them together."
        )
    tell("Warning", warnings)
