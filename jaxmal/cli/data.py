"""`jaxmal data`: show how a file is read."""

import json
import math
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from jaxmal.cli.data_options import data_options
from jaxmal.cli.printing import tell

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.data import CaseSeries


def _breaks(_context: click.Context, _flag: click.Parameter, given: str | None) -> Any:
    try:
        return None if given is None else [float(each) for each in given.split(",")]
    except ValueError:
        raise click.BadParameter(f"{given!r}: write numbers, as in 100,250,450.") from None


@click.command("data")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@data_options
@click.option(
    "--show",
    type=click.Choice(["counts", "cleaning", "incidence"]),
    default="counts",
    help="The counts, what cleaning changed, or incidence and strata by year.",
)
@click.option(
    "--breaks",
    metavar="N,N,...",
    callback=_breaks,
    help="Cases per 1,000 a year that divide the strata.  [default: 100,250,450]",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of CSV.")
def show_data(
    files: tuple[str, ...],
    reading: dict[str, Any],
    show: str,
    breaks: list[float] | None,
    as_json: bool,
) -> None:
    """Show how a surveillance file is read, or several as one table.

    The counts go to stdout as CSV: location, start, end (inclusive), cases and whatever was
    joined. Guesses, and data that looks wrong, are noted on stderr.
    """
    from jaxmal.data.reader import read_cases
    from jaxmal.data.series.case_data import csv_chunks

    if breaks and show != "incidence":
        raise click.UsageError("--breaks goes with --show incidence.")
    # `data_options` gathers the flags that say how to read the files into `reading`.
    cases = read_cases(files, **({"clean": True} if show == "cleaning" else {}) | reading)
    tell("Note", cases.notes)
    pieces: Iterable[str]
    if show == "cleaning":
        pieces = [_table(show, cases.cleaning(), cases.notes, as_json)]
    elif show == "incidence":
        table = cases.incidence(breaks) if breaks else cases.incidence()
        pieces = [_table(show, table, cases.notes, as_json)]
    elif as_json:
        series = [_record(cases.series(place)) for place in cases.locations]
        pieces = [json.dumps({"series": series, "notes": cases.notes}, ensure_ascii=False), "\n"]
    else:
        pieces = csv_chunks(cases)
    # Bytes, so that the output is UTF-8 with plain line ends whatever the console's code page.
    sys.stdout.buffer.writelines(piece.encode(errors="replace") for piece in pieces)
    sys.stdout.buffer.flush()


def _table(name: str, table: "pd.DataFrame", notes: tuple[str, ...], as_json: bool) -> str:
    """Return a table as CSV, or as JSON under `name` with the notes beside it."""
    from jaxmal.results.files import to_csv

    if not as_json:
        return to_csv(table, marked=True)
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return json.dumps({name: rows, "notes": notes}, ensure_ascii=False) + "\n"


def _record(series: "CaseSeries") -> dict[str, Any]:
    """Return one place's series in JSON's types."""
    others = {"admissions": series.admissions, "deaths": series.deaths, "imported": series.imported}
    return {
        "location": series.location,
        "start": series.start.astype(str).tolist(),
        "end": series.end.astype(str).tolist(),
        "cases": _numbers(series.cases),
        "population": _numbers(series.population),
        "completeness": _numbers(series.completeness),
        "covariates": {name: _numbers(values) for name, values in series.covariates.items()},
        "surveys": [survey.to_dict() for survey in series.surveys],
        **{name: _numbers(values) for name, values in others.items() if values is not None},
    }


def _numbers(values: Any) -> list[float | None] | None:
    """Convert an array for JSON, with None for NaN and whole numbers as integers."""
    if values is None:
        return None
    return [_number(value) for value in values.tolist()]


def _number(value: float) -> float | None:
    if math.isnan(value):
        return None
    return int(value) if value.is_integer() else value
