"""`jaxmal export`."""

from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli import options
from jaxmal.cli.opening import NO_STUDY_OR_FIT, check_outputs, open_fit_or_study
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import warn_of_fit


@click.command()
@click.argument("study", type=PATH, required=False)
@options.fit(help="Export a fit, at its medians.")
@click.option("--out", type=PATH, metavar="FILE", help="An XML file. Default: stdout.")
@options.start
@options.first_date
@options.force
@options.set_values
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
        raise InputError(NO_STUDY_OR_FIT)
    from jaxmal.results.files import write_text
    from jaxmal.study.document import parse_value
    from jaxmal.workflows.exporting import to_sbml

    check_outputs(out, force=force)
    subject, fit = open_fit_or_study(folder, study, changes)
    text = to_sbml(subject, start=parse_value(start), first_date=first_date)
    if out is None:
        # As bytes, since the document declares UTF-8 whatever the console's encoding.
        click.echo(text.encode(), nl=False)
    else:
        write_text(out, text)
        click.echo(f"Wrote {out}", err=True)
    warn_of_fit(fit)
