"""`jaxmal report`."""

import sys
from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal._core.languages import ENGLISH, LANGUAGES
from jaxmal.cli.options import (
    NOT_TRUSTED,
    PATH,
    device_option,
    force_option,
    open_study,
    set_option,
)

language_option = click.option(
    "--language",
    type=click.Choice(LANGUAGES, case_sensitive=False),
    default=ENGLISH,
    help="Of the page and any workbook. Translations are model-made.",
)


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--study", type=PATH, metavar="FILE", help="Plan with its interventions and budget.")
@language_option
@force_option
@set_option
@device_option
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
    if UNTRUSTED.encode() in path.read_bytes():
        click.echo("Warning: what it reports did not converge. It says so first.", err=True)
        sys.exit(NOT_TRUSTED)
