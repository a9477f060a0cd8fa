"""`jaxmal prices`."""

from pathlib import Path

import click

from jaxmal.cli import options
from jaxmal.cli.options import PATH
from jaxmal.cli.printing import print_json, write_table


@click.command()
@click.argument("study", type=PATH, required=False)
@click.option("--out", type=PATH, metavar="FILE", help="Write them as CSV, to edit.")
@options.force
@options.as_json
def prices(study: Path | None, out: Path | None, force: bool, as_json: bool) -> None:
    """Show every unit price, with its source and year.

    With a STUDY, these are the prices that it uses. A study takes an edited file as `file` under
    [prices].
    """
    import pandas as pd

    from jaxmal.export.terminal.console import table
    from jaxmal.interventions.prices import usual_prices
    from jaxmal.results.files import check_file
    from jaxmal.study.study import load

    by_item = usual_prices() if study is None else load(study).settings.prices
    records = {item: price._asdict() for item, price in by_item.items()}
    if out is not None:
        check_file(out, force)
        write_table(pd.DataFrame({"item": item, **each} for item, each in records.items()), out)
    if as_json:
        print_json(records)
    elif out is None:
        rows = [
            [name, price.unit, f"{price.price:,.2f}", price.source, price.year]
            for name, price in by_item.items()
        ]
        table(["Item", "unit", "price", "source", "year"], *rows)
