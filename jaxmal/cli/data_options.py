"""The reader's flags, for every command that takes data.

They mirror `jaxmal.data.ReadOptions`, which is not imported here because help must come quickly.
"""

import functools
import re
from typing import Any

import click

from jaxmal.cli.options import Command, Option, together

_TABLE = re.compile(r"(?i)[^-].*\.(csv|tsv|txt|xls[xmb]?|ods|json|html?|xml)")


def _where(_context: click.Context, _flag: click.Parameter, given: tuple[str, ...]) -> Any:
    """Parse each `--where` into the values for its column. One to leave out begins with "!="."""
    conditions: dict[str, list[str]] = {}
    for condition in given:
        column, equals, value = condition.partition("=")
        if not equals:
            raise click.BadParameter(f"{condition!r}: write COLUMN=VALUE or COLUMN!=VALUE.")
        value = "!=" + value if column.endswith("!") else value
        conditions.setdefault(column.removesuffix("!"), []).append(value)
    return conditions


def _groups(_context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> Any:
    """Parse each `--groups NAME=COLUMN` into the column for each group."""
    columns = {}
    for entry in given:
        name, equals, column_name = entry.partition("=")
        if not equals or name in columns:
            raise click.BadParameter(f"{entry!r}: write {flag.metavar}, once for each.")
        columns[name] = column_name
    return columns


def _flag(
    flag: str, takes: str | list[str], text: str, name: str = "", **more: Any
) -> tuple[str, Option]:
    """Return the name of a field of `ReadOptions`, and the option that sets it.

    `takes` is a metavar, or a list of choices. The `name` is needed only if it is not the flag's.
    """
    name = name or flag.removeprefix("--").replace("-", "_")
    more |= {"metavar": takes} if isinstance(takes, str) else {"type": click.Choice(takes)}
    text += " Repeatable." if more.get("multiple") else ""
    return name, click.option(flag, name, help=text, **more)


def _switch(flag: str, text: str) -> tuple[str, Option]:
    """Do the same for a pair such as `--clean/--no-clean`, which is None if neither is given."""
    name = flag.removeprefix("--")
    return name.replace("-", "_"), click.option(f"{flag}/--no-{name}", default=None, help=text)


_FLAGS = [
    _flag("--location", "NAME", "Keep this place only."),
    _flag("--from", "PERIOD", "First period to keep, such as 2011-01.", name="start"),
    _flag("--to", "PERIOD", "Last period to keep, such as 2011-12.", name="end"),
    _flag("--indicator", "NAME", "The indicator that counts cases."),
    _flag(
        "--where",
        "COLUMN=VALUE",
        "Keep these rows only, or with != leave them out.",
        multiple=True,
        callback=_where,
    ),
    _flag("--sum-over", "COLUMN", "Add up rows that differ in this column.", multiple=True),
    _flag("--sheet", "NAME", "A sheet by name or number, or 'all'."),
    _flag("--cases-column", "NAME", "The column of case counts."),
    _flag("--date-column", "NAME", "The column of dates or periods."),
    _flag("--location-column", "NAME", "The column of places."),
    _flag("--places-file", "FILE", "Each facility's district, to add up by."),
    _flag(
        "--count-rows",
        ["day", "week", "month", "quarter", "year"],
        "Each row is a case: count them by this period.",
    ),
    _switch("--cumulative", "Whether the counts are running totals."),
    _flag("--repeats", ["once", "sum"], "Count repeated rows once, or add them up."),
    _flag("--subtotals", ["drop", "keep"], "Drop or keep places that are sums of others."),
    _flag("--encoding", "NAME", "The code page of text files, such as cp1251."),
    _flag("--calendar", ["gregorian", "ethiopian", "nepali"], "The calendar of numbered periods."),
    _flag("--year", "YEAR", "The year of periods that have none.", type=int),
    _flag("--date-order", ["day-first", "month-first", "year-first"], "How to read 01/02/2022."),
    _flag("--week-start", ["monday", "sunday"], "ISO or Sunday-start weeks."),
    _flag("--decimal", ["point", "comma"], "The decimal mark."),
    _flag("--dash", ["zero", "missing"], "What a dash in place of a count means."),
    _flag("--blank", ["zero", "missing"], "What a blank or absent count means."),
    _flag("--missing", "MARK", "A further mark for a missing value.", multiple=True),
    _flag("--population", "N", "The number of people.", type=float),
    _flag("--population-column", "NAME", "The column of populations."),
    _flag("--population-file", "FILE", "Populations by place or period."),
    _flag("--completeness-column", "NAME", "The column of reporting completeness."),
    _flag("--completeness-file", "FILE", "Reporting completeness to join."),
    _flag("--covariates", "NAME[:sum|:mean]", "A column to keep as a covariate.", multiple=True),
    _flag("--covariate-files", "FILE", "Rainfall or other covariates to join.", multiple=True),
    _flag("--survey-file", "FILE", "Prevalence surveys to join."),
    _flag(
        "--survey-size", "N", "People tested, for surveys that do not say. Default 200.", type=int
    ),
    _flag(
        "--groups",
        "NAME=COLUMN",
        "The column of an age band's or group's cases.",
        multiple=True,
        callback=_groups,
    ),
    _switch("--age-split", "Count the under-fives apart, if the file plainly does."),
    _flag("--admissions-column", "NAME", "The column or indicator of malaria admissions."),
    _flag("--deaths-column", "NAME", "The column or indicator of malaria deaths."),
    _flag("--imported-column", "NAME", "The column or indicator of the cases that were imported."),
    _flag("--tested-column", "NAME", "The column or indicator of people tested."),
    _flag("--presumed-column", "NAME", "Cases that were not tested, or 'treated - confirmed'."),
    _flag("--attendance-column", "NAME", "The column or indicator of all outpatients, or 'none'."),
    _switch("--clean", "Set typing slips and false zeros aside, and allow for lost reports."),
    _flag("--cleaning-file", "FILE", "An edited cleaning.csv, to clean by."),
    _flag("--care-seeking-file", "FILE", "The share of fevers that reach public facilities."),
    _flag(
        "--accept",
        ["population", "date", "split", "nets"],
        "Plan a country despite this kind of slip.",
        multiple=True,
    ),
]


def data_options(command: Command) -> Command:
    """Add the reader's flags, and pass those that were given as one argument, `reading`."""

    @functools.wraps(command)
    def with_reading(*args: Any, **arguments: Any) -> Any:
        values = {name: arguments.pop(name) for name, _ in _FLAGS}
        reading = {name: value for name, value in values.items() if value not in (None, (), {})}
        return command(*args, reading=reading, **arguments)

    return together(*(option for _, option in _FLAGS))(with_reading)


def repeat_data_flag(arguments: list[str]) -> list[str]:
    """Repeat --data for each table that follows it, as a shell's `--data *.csv` needs."""
    expanded: list[str] = []
    for argument in arguments:
        if expanded[-2:-1] == ["--data"] and _TABLE.fullmatch(argument):
            expanded.append("--data")
        expanded.append(argument)
    return expanded
