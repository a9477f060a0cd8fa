"""`jaxmal country --check`: what each of a country's files was taken to mean."""

import click
import pandas as pd

from jaxmal.cli.options import print_json
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.text import counted, listed
from jaxmal.workflows.country.reading import CountryReading, labelled_notes, refuse_slips, tabulated

# Of each table. --json has every row.
_MOST_ROWS = 40


def show_reading(data: CountryData, as_json: bool) -> None:
    """Print the tables on stdout and the notes on stderr, and then stop at any slip."""
    found = tabulated(data)
    if as_json:
        tables = {
            "districts": found.districts.reset_index(),
            "surveys": found.surveys.astype({"date": str}),
            "campaigns": found.campaigns.astype({"date": str}),
            "unmatched": found.unmatched,
        }
        records = {name: table.to_dict("records") for name, table in tables.items()}
        print_json(
            records | {"shapes": [*found.shapes], "notes": found.notes, "slips": found.slips}
        )
    else:
        for title, table in _summaries(found).items():
            shown = table.head(_MOST_ROWS).fillna("").map(_cell).to_string(index=False)
            rest = f"\n... and {len(table) - _MOST_ROWS:,} more, which --json lists."
            click.echo(f"{title}\n{shown}{rest * (len(table) > _MOST_ROWS)}\n")
    for line in labelled_notes(data):
        click.echo(line, err=True)
    refuse_slips(data)


def _summaries(found: CountryReading) -> dict[str, pd.DataFrame]:
    """The tables that have any rows, by title. Rounds that are alike share a row."""
    districts, surveys, rounds = found.districts.reset_index(), found.surveys, found.campaigns
    if found.shapes:
        districts["shape"] = ["yes" if name in found.shapes else "NO" for name in districts["name"]]
    surveys = surveys.assign(
        districts=surveys["districts"].map(len),
        ages=[ages and f"{ages[0]:.2g} to {ages[1]:g} years" for ages in surveys["ages"]],
        prevalence=surveys["positive"] / surveys["tested"],
    )
    month = rounds["date"].dt.strftime("%Y-%m").rename("month")
    alike = rounds.groupby([month, "preset", "product"])
    by_month = alike.agg(
        districts=("district", lambda names: listed(names.unique(), 3)),
        coverage=("coverage", "mean"),
        nets=("nets", lambda nets: nets.sum(min_count=1)),
        resistance=("resistance", "mean"),
    ).reset_index()
    by_month["product"] = by_month["product"].where(by_month["product"] != "")
    tables = {
        counted(len(districts), "district"): districts,
        counted(len(surveys), "survey"): surveys.astype({"date": str}),
        f"{counted(len(rounds), 'round')} of campaigns": by_month,
        f"{counted(len(found.unmatched), 'name')} without a match": found.unmatched,
    }
    for table in tables.values():
        for share in {"prevalence", "coverage", "resistance"}.intersection(table.columns):
            table[share] = table[share].map("{:.1%}".format, na_action="ignore")
    return {
        title: x.dropna(axis=1, how="all").astype(object) for title, x in tables.items() if len(x)
    }


def _cell(value: object) -> str:
    return f"{value:,.0f}" if isinstance(value, int | float) else str(value)
