"""`jaxmal analyze` and `jaxmal simulate`."""

from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli import options
from jaxmal.cli.opening import NO_STUDY_OR_FIT, check_outputs, open_fit_or_study, open_study
from jaxmal.cli.options import PATH, pairs
from jaxmal.cli.printing import print_frame, print_json, tell, warn_of_fit

_MOST_SWEEP_POINTS = 1_000_000


@click.command()
@click.argument("study", type=PATH, required=False)
@options.fit(help="Analyse a fit, with intervals.")
@click.option(
    "--sweep",
    multiple=True,
    metavar="PATH=LOW:HIGH:COUNT",
    help="Print outputs over a grid as CSV. Repeatable.",
)
@click.option(
    "--sobol",
    multiple=True,
    metavar="PATH=LOW:HIGH",
    help="Print Sobol indices as CSV. Give two or more.",
)
@click.option(
    "--prcc",
    multiple=True,
    metavar="PATH=LOW:HIGH",
    help="Print partial rank correlations as CSV. Repeatable.",
)
@click.option("--as-of", metavar="DATE", help="Hold interventions at their use in the year before.")
@options.country
@options.common
def analyze(
    study: Path | None,
    folder: Path | None,
    as_of: str | None,
    sweep: tuple[str, ...],
    sobol: tuple[str, ...],
    prcc: tuple[str, ...],
    changes: dict[str, Any],
    seed: int | None,
    as_json: bool,
) -> None:
    """Show R0, the equilibrium and the sensitivity indices.

    With --fit, the fitted model takes the place of the study's.
    """
    if study is None and folder is None:
        raise InputError(NO_STUDY_OR_FIT)
    if folder is not None and "country.name" in changes:
        raise InputError("--country: a fit keeps the country that it was made for. Leave it out.")
    methods = {"--sweep": sweep, "--sobol": sobol, "--prcc": prcc}
    flags = [flag for flag, given in methods.items() if given]
    if len(flags) > 1:
        raise InputError(f"Give {flags[0]} or {flags[1]}, not both.")
    grid = _ranges("--sweep", sweep, "LOW:HIGH:COUNT")
    ranges = _ranges("--prcc" if prcc else "--sobol", prcc or sobol, "LOW:HIGH")
    import numpy as np

    from jaxmal.export.terminal import tables
    from jaxmal.workflows import analysis
    from jaxmal.workflows.subjects import steady_model, with_its_covariate

    subject, fit = open_fit_or_study(folder, study, changes)
    if as_of is not None:
        if fit is not None:
            raise InputError("--as-of is for a study. A fit is analysed as of the end of its data.")
        subject = subject.changed(with_its_covariate(subject).as_of(as_of))
    if grid or ranges:
        from jaxmal.analysis import sweeps

        model, notes = steady_model(subject)
        values = {path: np.linspace(low, high, int(n)) for path, (low, high, n) in grid.items()}
        over_ranges = sweeps.prcc if prcc else sweeps.sobol
        dataset = (
            sweeps.sweep(model, values) if grid else over_ranges(model, ranges, seed=seed or 0)
        )
        print_frame(dataset.to_dataframe(), as_json)
        tell("Note", notes)
    else:
        report = analysis.analyze(subject)
        (print_json if as_json else tables.show_analysis)(report)
        tell("Note", report["notes"])
    warn_of_fit(fit)


@click.command()
@click.argument("study", type=PATH)
@click.option("--days", type=float, required=True, help="How long for.")
@options.first_date
@options.csv_out
@click.option("--every", type=float, default=1.0, show_default=True, help="Days between rows.")
@options.start
@click.option("--solver", type=click.Choice(["adaptive", "fixed", "nonstandard"]))
@click.option("--step", type=float, help="In days, for the fixed and nonstandard solvers.")
@click.option("--cumulative", is_flag=True, help="Add the cases since day 0.")
@click.option("--sensitivity", metavar="COLUMN", help="Write this column's indices instead.")
@options.force
@options.country
@options.common
def simulate(
    study: Path,
    out: Path | None,
    start: str,
    sensitivity: str | None,
    force: bool,
    changes: dict[str, Any],
    seed: int | None,
    as_json: bool,
    days: float,
    every: float,
    first_date: str | None,
    **solving: Any,
) -> None:
    """Write trajectories as CSV."""
    from jaxmal.study.document import parse_value
    from jaxmal.workflows import analysis

    loaded = open_study(study, changes)
    check_outputs(out, force=force)
    solving = {
        name: value for name, value in solving.items() if value is not None and value is not False
    }
    timing = {"start": parse_value(start), "every": every, "first_date": first_date}
    if sensitivity is None:
        table = analysis.simulate(loaded, days, **timing, **solving).to_frame()
    elif solving:
        raise InputError(f"--{next(iter(solving))} does not go with --sensitivity.")
    else:
        table = analysis.trajectory_sensitivity(loaded, days, sensitivity, **timing)
    print_frame(table, as_json, out)


def _ranges(flag: str, given: tuple[str, ...], form: str) -> dict[str, Any]:
    """Parse the values of a flag such as `--sweep PATH=LOW:HIGH:COUNT` into numbers by path."""
    ranges = {}
    for path, text in pairs(flag, given, f"PATH={form}").items():
        try:
            ranges[path] = tuple(map(float, text.split(":")))
        except ValueError:
            ranges[path] = ()
        counts = ranges[path][2:]
        if len(ranges[path]) != len(form.split(":")):
            raise InputError(f"{flag} {path}={text}: write it as PATH={form}, with numbers.")
        if any(not 1 <= count <= _MOST_SWEEP_POINTS or count % 1 for count in counts):
            raise InputError(f"{flag} {path}: COUNT must be from 1 to {_MOST_SWEEP_POINTS:,}.")
    return ranges
