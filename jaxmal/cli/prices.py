"""`jaxmal prices`."""

from pathlib import Path

import click

from jaxmal.cli.options import PATH, force_option, json_option, print_json


@click.command()
@click.argument("study", type=PATH, required=False)
@click.option("--out", type=PATH, metavar="FILE", help="Write them as CSV, to edit.")
@force_option
@json_option
def prices(study: Path | None, out: Path | None, force: bool, as_json: bool) -> None:
    """Show every unit price, with its source and year.

    With a STUDY, these are the prices that it uses. A study takes an edited file as `file` under
    [prices].
    """
    import pandas as pd

    from jaxmal.cli.frames import write_table
    from jaxmal.export.terminal.console import table
    from jaxmal.interventions.prices import usual_prices
    from jaxmal.results.files import check_file
    from jaxmal.study.study import load

    by_item = usual_prices() if study is None else load(study).settings.prices
    if out is not None:
        check_file(out, force)
        write_table(
            pd.DataFrame({"item": name, **price._asdict()} for name, price in by_item.items()), out
        )
    if as_json:
        print_json({item: each._asdict() for item, each in by_item.items()})
    elif out is None:
        rows = [
            [name, price.unit, f"{price.price:,.2f}", price.source, price.year]
            for name, price in by_item.items()
        ]
        table(["Item", "unit", "price", "source", "year"], rows)
