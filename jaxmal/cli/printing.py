"""How commands print notes, JSON and long tables, and how they end if a result is doubtful."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.results.fit import Fit


def tell(label: str, messages: Iterable[str]) -> None:
    """Print each message on stderr, after a label such as "Note" or "Warning"."""
    for message in messages:
        click.echo(f"{label}: {message}", err=True)


def exit_unless_trusted(trusted: bool) -> None:
    """Exit with code 3 if a result that was saved or printed is not to be trusted."""
    if not trusted:
        sys.exit(3)


def warn_of_fit(fit: "Fit | None") -> None:
    """Print the warnings of the fit behind a result. Exit with code 3 if it did not converge."""
    if fit is not None:
        tell("Warning", fit.summary["warnings"])
        exit_unless_trusted(fit.converged)


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """Tell a user who stops the block with Ctrl-C that the work so far is kept."""
    try:
        yield
    except KeyboardInterrupt:
        click.echo("Stopped. The same command resumes.", err=True)
        raise


def print_json(content: Any) -> None:
    from jaxmal.results.files import to_json

    click.echo(to_json(content), nl=False)


def print_frame(table: "pd.DataFrame", as_json: bool, out: Path | None = None) -> None:
    """Print a table with its index as CSV or JSON, or save it in `out`.

    The file is always CSV, and JSON goes to stdout even if there is a file.
    """
    from jaxmal.results.files import to_csv

    table = table.reset_index()
    if as_json:
        print_json(table.to_dict("list"))
    if out is not None:
        write_table(table, out, marked=False)
    elif not as_json:
        click.echo(to_csv(table), nl=False)


def write_table(table: "pd.DataFrame", out: Path, marked: bool = True) -> None:
    """Save a table as CSV without its index, and say so. `marked` tells Excel that it is UTF-8."""
    from jaxmal.results.files import to_csv, write_text

    write_text(out, to_csv(table, marked))
    click.echo(f"Wrote {len(table):,} rows to {out}", err=True)
