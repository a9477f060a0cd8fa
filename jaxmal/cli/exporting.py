"""`jaxmal export`."""

from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli.options import (
    PATH,
    force_option,
    open_study,
    set_option,
    start_option,
    warn_of_fit,
)


@click.command()
@click.argument("study", type=PATH, required=False)
@click.option("--fit", "folder", type=PATH, metavar="DIR", help="Export a fit, at its medians.")
@click.option("--out", type=PATH, metavar="FILE", help="An XML file. Default: stdout.")
@start_option
@click.option("--from", "first_date", metavar="DATE", help="Of day 0. Default: a 1 January.")
@force_option
@set_option
def export(
    study: Path | None,
    folder: Path | None,
    out: Path | None,
    start: str,
    first_date: str | None,
    force: bool,
    changes: dict[str, Any],
) -> None:
    """Write the model as SBML, for other simulators.

    With --fit, the fitted model takes the place of the study's.
    """
    if study is None and folder is None:
        raise InputError("Name a study, or a fit with --fit DIR.")
    from jaxmal.results.files import check_file, write_text
    from jaxmal.study.document import parse_value
    from jaxmal.workflows.exporting import to_sbml
    from jaxmal.workflows.loading import load_fit

    if out is not None:
        check_file(out, force)
    fit = None if folder is None else load_fit(folder).with_values(changes)
    loaded = None if study is None else open_study(study, {} if fit else changes, bool(fit))
    subject: Any = fit or loaded
    text = to_sbml(subject, start=parse_value(start), first_date=first_date)
    if out is None:
        # As bytes, since the document declares UTF-8 whatever the console's encoding.
        click.echo(text.encode(), nl=False)
    else:
        write_text(out, text)
        click.echo(f"Wrote {out}", err=True)
    warn_of_fit(fit)
