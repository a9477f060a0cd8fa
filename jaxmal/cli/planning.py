"""`jaxmal optimize`."""

import sys
from pathlib import Path
from typing import Any

import click

from jaxmal.cli.options import (
    NOT_TRUSTED,
    PATH,
    common,
    opened_study,
    print_json,
    tell,
    warn_of_fit,
)


@click.command()
@click.argument("study", type=PATH)
@click.option("--fit", "folder", type=PATH, metavar="DIR", help="Plan for this fitted place.")
@click.option("--budget", type=float, help="A year, for the whole population.")
@click.option("--objective", type=click.Choice(["r0", "prevalence"]), help="What to minimise.")
@common
def optimize(
    study: Path,
    folder: Path | None,
    budget: float | None,
    objective: str | None,
    changes: dict[str, Any],
    seed: int | None,
    as_json: bool,
) -> None:
    """Find the best mix of measures for a yearly budget.

    With --fit, the study supplies the measures and the budget, and the fit supplies the model.
    """
    from jaxmal.cli import tables
    from jaxmal.verbs import planning
    from jaxmal.verbs.loading import load_fit

    loaded = opened_study(study, changes, fitted=folder is not None)
    fit = None if folder is None else load_fit(folder)
    plan = planning.optimize(loaded, fit, budget=budget, objective=objective, seed=seed or 0)
    (print_json if as_json else tables.show_plan)(plan.to_dict())
    tell("Note", plan.notes)
    warn_of_fit(fit)
    if not plan.converged:
        sys.exit(NOT_TRUSTED)
