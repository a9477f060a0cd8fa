"""`jaxmal report`."""

from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal.cli import options
from jaxmal.cli.opening import open_study
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import exit_unless_trusted, tell


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@options.study(help="Plan with its interventions and budget.")
@options.language
@options.force
@options.set_values
@options.device
def report(
    folder: Path, study: Path | None, language: str, force: bool, changes: dict[str, Any]
) -> None:
    """Write DIR/report.html, for one fit or for many places."""
    from jaxmal.export.page.rendering import UNTRUSTED
    from jaxmal.workflows import reporting

    if changes and study is None:
        raise InputError("--set: changes a study, so give one with --study.")
    loaded = None if study is None else open_study(study, changes, fitted=True)
    path = reporting.write_report(folder, loaded, language=language, force=force)
    click.echo(path)
    # `UNTRUSTED` is the HTML tag that opens the page's own warning.
    trusted = UNTRUSTED.encode() not in path.read_bytes()
    if not trusted:
        tell("Warning", ["what it reports did not converge. It says so first."])
    exit_unless_trusted(trusted)
