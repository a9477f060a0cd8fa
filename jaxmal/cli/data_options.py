"""The reader's flags, for every command that takes data.

They mirror `jaxmal.data.ReadOptions`, which is not imported here because help must come quickly.
"""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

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


def _flag(flag: str, takes: str | list[str], text: str, **more: Any) -> tuple[str, dict[str, Any]]:
    """Return a flag with its settings for click. `takes` is a metavar, or a list of choices."""
    kind = {"metavar": takes} if isinstance(takes, str) else {"type": click.Choice(takes)}
    return flag, {"help": text, **kind, **more}


_FLAGS = {
    "location": _flag("--location", "NAME", "Keep this place only."),
    "start": _flag("--from", "PERIOD", "First period to keep, such as 2011-01."),
    "end": _flag("--to", "PERIOD", "Last period to keep, such as 2011-12."),
    "indicator": _flag("--indicator", "NAME", "The indicator that counts cases."),
    "where": _flag(
        "--where",
        "COLUMN=VALUE",
        "Keep these rows only, or with != leave them out.",
        multiple=True,
        callback=_where,
    ),
    "sum_over": _flag(
        "--sum-over", "COLUMN", "Add up rows that differ in this column.", multiple=True
    ),
    "sheet": _flag("--sheet", "NAME", "A sheet by name or number, or 'all'."),
    "cases_column": _flag("--cases-column", "NAME", "The column of case counts."),
    "date_column": _flag("--date-column", "NAME", "The column of dates or periods."),
    "location_column": _flag("--location-column", "NAME", "The column of places."),
    "places_file": _flag("--places-file", "FILE", "Each facility's district, to add up by."),
    "count_rows": _flag(
        "--count-rows",
        ["day", "week", "month", "quarter", "year"],
        "Each row is a case: count them by this period.",
    ),
    "cumulative": (
        "--cumulative/--no-cumulative",
        {"help": "Whether the counts are running totals.", "default": None},
    ),
    "repeats": _flag("--repeats", ["once", "sum"], "What rows of one place and period are."),
    "subtotals": _flag("--subtotals", ["drop", "keep"], "For places that are sums of others."),
    "encoding": _flag("--encoding", "NAME", "The code page of text files, such as cp1251."),
    "calendar": _flag(
        "--calendar", ["gregorian", "ethiopian", "nepali"], "The calendar of numbered periods."
    ),
    "year": _flag("--year", "YEAR", "The year of periods that have none.", type=int),
    "date_order": _flag(
        "--date-order", ["day-first", "month-first", "year-first"], "How to read 01/02/2022."
    ),
    "week_start": _flag("--week-start", ["monday", "sunday"], "ISO or Sunday-start weeks."),
    "decimal": _flag("--decimal", ["point", "comma"], "The decimal mark."),
    "dash": _flag("--dash", ["zero", "missing"], "What a dash in place of a count means."),
    "blank": _flag("--blank", ["zero", "missing"], "What a blank or absent count means."),
    "missing": _flag("--missing", "MARK", "A further mark for a missing value.", multiple=True),
    "population": _flag("--population", "N", "The number of people.", type=float),
    "population_column": _flag("--population-column", "NAME", "The column of populations."),
    "population_file": _flag("--population-file", "FILE", "Populations by place or period."),
    "completeness_column": _flag(
        "--completeness-column", "NAME", "The column of reporting completeness."
    ),
    "completeness_file": _flag("--completeness-file", "FILE", "Reporting completeness to join."),
    "covariates": _flag(
        "--covariates", "NAME[:sum|:mean]", "A column to keep as a covariate.", multiple=True
    ),
    "covariate_files": _flag(
        "--covariate-files", "FILE", "Rainfall or other covariates to join.", multiple=True
    ),
    "survey_file": _flag("--survey-file", "FILE", "Prevalence surveys to join."),
    "survey_size": _flag(
        "--survey-size", "N", "People tested, for surveys that do not say. Default 200.", type=int
    ),
    "groups": _flag(
        "--groups",
        "NAME=COLUMN",
        "The column of an age band's or group's cases.",
        multiple=True,
        callback=_groups,
    ),
    "age_split": (
        "--age-split/--no-age-split",
        {"help": "Count the under-fives apart, if the file plainly does.", "default": None},
    ),
    "admissions_column": _flag(
        "--admissions-column", "NAME", "The column or indicator of malaria admissions."
    ),
    "deaths_column": _flag("--deaths-column", "NAME", "The column or indicator of malaria deaths."),
    "imported_column": _flag(
        "--imported-column", "NAME", "The column or indicator of the cases that were imported."
    ),
    "tested_column": _flag("--tested-column", "NAME", "The column or indicator of people tested."),
    "presumed_column": _flag(
        "--presumed-column", "NAME", "Cases that were not tested, or 'treated - confirmed'."
    ),
    "attendance_column": _flag(
        "--attendance-column", "NAME", "The column or indicator of all outpatients, or 'none'."
    ),
    "clean": (
        "--clean/--no-clean",
        {"help": "Set slips and false zeros aside, and allow for lost reports.", "default": None},
    ),
    "cleaning_file": _flag("--cleaning-file", "FILE", "An edited cleaning.csv, to clean by."),
    "care_seeking_file": _flag(
        "--care-seeking-file", "FILE", "The share of fevers that reach public facilities."
    ),
    "accept": _flag(
        "--accept",
        ["population", "date", "split", "nets"],
        "Plan a country despite this kind of slip.",
        multiple=True,
    ),
}


def data_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader's flags, and pass those that were given as one argument, `reading`."""

    @functools.wraps(command)
    def with_reading(*args: Any, **arguments: Any) -> Any:
        values = {name: arguments.pop(name) for name in _FLAGS}
        reading = {name: value for name, value in values.items() if value not in (None, (), {})}
        return command(*args, reading=reading, **arguments)

    for name, (flag, settings) in reversed(_FLAGS.items()):
        if settings.get("multiple"):
            settings = settings | {"help": settings["help"] + " Repeatable."}
        click.option(flag, name, **settings)(with_reading)
    return with_reading


def one_file_a_flag(arguments: list[str]) -> list[str]:
    """Repeat --data for each table that follows it, as a shell's `--data *.csv` needs."""
    expanded: list[str] = []
    for argument in arguments:
        if expanded[-2:-1] == ["--data"] and _TABLE.fullmatch(argument):
            expanded.append("--data")
        expanded.append(argument)
    return expanded
