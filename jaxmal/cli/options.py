"""The options that several commands share, as decorators such as `@options.force`."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from jaxmal._core.errors import InputError
from jaxmal._core.languages import ENGLISH, LANGUAGES
from jaxmal._core.settings import choose_device

Command = Callable[..., Any]
# A decorator that gives a command one option or several.
Option = Callable[[Command], Command]

PATH = click.Path(path_type=Path, readable=False)


def pairs(flag: str, given: Iterable[str], form: str) -> dict[str, str]:
    """Split each KEY=VALUE that was given to a flag. `form` is the syntax that an error shows."""
    values = {}
    for each in given:
        path, equals, value = each.partition("=")
        if not (equals and path.strip()):
            raise InputError(f"{flag} {each}: write it as {form}.")
        values[path.strip()] = value.strip()
    return values


def together(*options: Option) -> Option:
    """Combine options into one decorator. The help lists them in this order."""

    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


def _short_for_set(flag: str, path: str, **settings: Any) -> Option:
    """Return an option that is short for `--set PATH=NAME`. The command needs `set_values` too."""
    key = f"{flag.removeprefix('--')}_name"

    def add(command: Command) -> Command:
        @functools.wraps(command)
        def with_change(*, changes: dict[str, Any], **options: Any) -> Any:
            name = options.pop(key)
            return command(changes=changes | ({path: name} if name else {}), **options)

        return click.option(flag, key, metavar="NAME", **settings)(with_change)

    return add


def _changes(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Parse each `--set PATH=VALUE` into a value by path."""
    from jaxmal.study.document import parse_value

    return {path: parse_value(text) for path, text in pairs("--set", given, "PATH=VALUE").items()}


def _device(context: click.Context, _option: click.Parameter, name: str) -> None:
    # One small chain is slower on a GPU than on a CPU.
    samples = context.command.name in ("fit", "run", "demo", "country", "backtest", "predict")
    choose_device("cpu" if name == "auto" and samples else name)


def _country(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    """Return the standard name of the country that `--country` gives."""
    if name is None:
        return None
    from jaxmal.data.national.countries import find_country

    try:
        return find_country(name).name
    except InputError as error:
        raise InputError(f"--country: {error}.") from None


set_values = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="PATH=VALUE",
    callback=_changes,
    help="Change a value of the study. A fit holds it fixed. Repeatable.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
device = click.option(
    "--device",
    type=click.Choice(["auto", "cpu", "gpu"]),
    default="auto",
    expose_value=False,
    callback=_device,
    help="auto samples on the CPU, and gives batches to a GPU if there is one.",
)
common = together(
    set_values,
    click.option("--seed", type=click.IntRange(0, 2**63 - 1), metavar="N", help="Default 0."),
    as_json,
    device,
)
model = _short_for_set(
    "--model", "model", help="A built-in model with its defaults. Default: falciparum."
)
country = _short_for_set(
    "--country",
    "country.name",
    callback=_country,
    help="For its ages, births, growth, mortality and use of nets. As in Malawi or MWI.",
)
data = click.option(
    "--data",
    type=PATH,
    metavar="FILE...",
    multiple=True,
    callback=lambda _context, _option, files: files or None,
    help="In place of the study's data. Several files are read as one table.",
)
fast = click.option(
    "--fast", is_flag=True, default=None, help="Approximate: a Gaussian about the best fit."
)
start = click.option(
    "--start",
    default="0.01",
    show_default=True,
    metavar="SHARE|equilibrium",
    help="The share of people infected on day 0.",
)
first_date = click.option(
    "--from", "first_date", metavar="DATE", help="Of day 0. Default: a 1 January."
)
language = click.option(
    "--language",
    type=click.Choice(LANGUAGES, case_sensitive=False),
    default=ENGLISH,
    help="Of the page and any workbook. Translations are model-made.",
)
csv_out = click.option("--out", type=PATH, metavar="FILE", help="A CSV file. Default: stdout.")
line_items = click.option(
    "--line-items", type=PATH, metavar="FILE", help="Write quantities and unit costs as CSV."
)
force = click.option("--force", is_flag=True, help="Replace earlier results.")
# Each command gives these a `help` of its own.
fit = functools.partial(click.option, "--fit", "folder", type=PATH, metavar="DIR")
study = functools.partial(click.option, "--study", type=PATH, metavar="FILE")
workers = functools.partial(click.option, "--workers", type=click.IntRange(1), metavar="N")
