"""`jaxmal country --check`: what each of a country's files was taken to mean."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal.cli.printing import print_json
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.country.reading import read_country
from jaxmal.data.text import counted, listed
from jaxmal.workflows.country.reading import CountryReading, labelled_notes, refuse_slips, tabulated

NO_EXPORT = "Name the export, as in `jaxmal country export.csv ...`."
# The most rows that are printed of each table. --json has them all.
_MOST_ROWS = 40


def check_files(
    export: tuple[Path, ...],
    campaigns: Path | None,
    boundaries: Path | None,
    study: Path | None,
    plan_files: tuple[Path, ...],
    changes: dict[str, Any],
    reading: dict[str, Any],
    as_json: bool,
) -> None:
    """Read the files as a plan would, and show what was found."""
    source = list(export) or None
    # Only a study needs JAX, which is slow to import.
    if study or changes or plan_files:
        from jaxmal.study.menu import menu_for
        from jaxmal.study.reading import data_sources
        from jaxmal.workflows.country.planning import national_reading, notes_on_plan_files

        menu = menu_for(study, changes)
        loaded = menu.study
        source, reading = data_sources(loaded, source, reading)
        reading |= national_reading(loaded)
    if source is None:
        raise InputError(NO_EXPORT)
    data = read_country(source, campaigns=campaigns, boundaries=boundaries, **reading)
    if plan_files:
        data.notes.extend(notes_on_plan_files(data, menu, plan_files))
    _show(data, as_json)


def _show(data: CountryData, as_json: bool) -> None:
    """Print the tables on stdout and the notes on stderr, and then refuse any likely mistake."""
    reading = tabulated(data)
    if as_json:
        tables = {
            "districts": reading.districts.reset_index(),
            "surveys": reading.surveys.astype({"date": str}),
            "campaigns": reading.campaigns.astype({"date": str}),
            "unmatched": reading.unmatched,
        }
        records = {name: table.to_dict("records") for name, table in tables.items()}
        print_json(
            records | {"shapes": [*reading.shapes], "notes": reading.notes, "slips": reading.slips}
        )
    else:
        for title, table in _summaries(reading).items():
            shown = table.head(_MOST_ROWS).fillna("").map(_cell).to_string(index=False)
            if len(table) > _MOST_ROWS:
                shown += f"\n... and {len(table) - _MOST_ROWS:,} more, which --json lists."
            click.echo(f"{title}\n{shown}\n")
    for line in labelled_notes(data):
        click.echo(line, err=True)
    refuse_slips(data)


def _summaries(reading: CountryReading) -> dict[str, pd.DataFrame]:
    """Return the tables that have any rows, by title. Rounds that are alike share a row."""
    districts = reading.districts.reset_index()
    surveys = reading.surveys
    rounds = reading.campaigns
    if reading.shapes:
        districts["shape"] = [
            "yes" if name in reading.shapes else "NO" for name in districts["name"]
        ]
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
        f"{counted(len(reading.unmatched), 'name')} without a match": reading.unmatched,
    }
    for table in tables.values():
        for share in {"prevalence", "coverage", "resistance"}.intersection(table.columns):
            table[share] = table[share].map("{:.1%}".format, na_action="ignore")
    filled = {title: table for title, table in tables.items() if len(table)}
    return {title: rows.dropna(axis=1, how="all").astype(object) for title, rows in filled.items()}


def _cell(value: object) -> str:
    return f"{value:,.0f}" if isinstance(value, int | float) else str(value)
