"""Long tables, as CSV or JSON."""

from pathlib import Path

import click
import pandas as pd

from jaxmal.cli.options import print_json
from jaxmal.data.spreadsheet import as_text
from jaxmal.results.files import write_text


def print_frame(table: pd.DataFrame, as_json: bool, out: Path | None = None) -> None:
    """A file is always CSV; `--json` governs stdout."""
    table = table.reset_index()
    if as_json:
        print_json(table.to_dict("list"))
    words = table.select_dtypes(exclude="number")
    table[words.columns] = words.map(as_text)
    text = table.rename(columns=as_text).to_csv(
        index=False, float_format="%.12g", lineterminator="\n"
    )
    if out is not None:
        write_text(out, text)
        click.echo(f"Wrote {len(table):,} rows to {out}", err=True)
    elif not as_json:
        click.echo(text, nl=False)
