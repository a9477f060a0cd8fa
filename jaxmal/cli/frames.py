"""Printing and saving the long tables that commands produce."""

from pathlib import Path

import click
import pandas as pd

from jaxmal.cli.options import print_json
from jaxmal.results.files import to_csv, write_text


def print_frame(table: pd.DataFrame, as_json: bool, out: Path | None = None) -> None:
    """Print a table with its index as CSV or JSON, or save it in `out`.

    The file is always CSV, and JSON goes to stdout even if there is a file.
    """
    table = table.reset_index()
    if as_json:
        print_json(table.to_dict("list"))
    text = to_csv(table)
    if out is not None:
        write_text(out, text)
        click.echo(f"Wrote {len(table):,} rows to {out}", err=True)
    elif not as_json:
        click.echo(text, nl=False)


def write_table(table: pd.DataFrame, out: Path) -> None:
    """Save a table as CSV for a spreadsheet, without its index, and say so on stderr."""
    write_text(out, to_csv(table, marked=True))
    click.echo(f"Wrote {len(table):,} rows to {out}", err=True)
