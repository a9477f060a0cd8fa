"""The options that several commands share, and how they print notes, warnings and JSON."""

import functools
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jaxmal._core.errors import InputError
from jaxmal._core.settings import choose_device

if TYPE_CHECKING:
    from jaxmal.results.fit import Fit
    from jaxmal.study.study import Study

# The exit code of a result that was saved or printed, but is not to be trusted.
NOT_TRUSTED = 3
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


def _changes(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Parse each `--set PATH=VALUE` into a value by path."""
    from jaxmal.study.document import parse_value

    return {path: parse_value(text) for path, text in pairs("--set", given, "PATH=VALUE").items()}


def _device(context: click.Context, _option: click.Parameter, name: str) -> None:
    # One small chain is slower on a GPU than on a CPU.
    chains = context.command.name in ("fit", "run", "demo", "country", "backtest", "predict")
    choose_device("cpu" if name == "auto" and chains else name)


def common_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--set`, `--seed`, `--json` and `--device` to a command."""
    seed = click.option("--seed", type=click.IntRange(0, 2**63 - 1), metavar="N", help="Default 0.")
    return set_option(seed(json_option(device_option(command))))


device_option = click.option(
    "--device",
    type=click.Choice(["auto", "cpu", "gpu"]),
    default="auto",
    expose_value=False,
    callback=_device,
    help="auto samples on the CPU, and gives batches to a GPU if there is one.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
set_option = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="PATH=VALUE",
    callback=_changes,
    help="Change a value of the study. A fit holds it fixed. Repeatable.",
)


def model_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--model NAME`, short for `--set model=NAME`. The command needs `set_option` too."""

    @functools.wraps(command)
    def with_model(*, built_in: str | None, changes: dict[str, Any], **options: Any) -> Any:
        return command(changes=changes | ({"model": built_in} if built_in else {}), **options)

    words = "A built-in model with its defaults. Default: falciparum."
    return click.option("--model", "built_in", metavar="NAME", help=words)(with_model)


def _country(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    """Return the standard name of the country that `--country` gives."""
    if name is None:
        return None
    from jaxmal.data.national.countries import find_country

    try:
        return find_country(name).name
    except InputError as error:
        raise InputError(f"--country: {error}.") from None


def country_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--country NAME`, short for `--set country.name=NAME`. It needs `set_option` too."""

    @functools.wraps(command)
    def in_country(*, nation: str | None, changes: dict[str, Any], **options: Any) -> Any:
        return command(changes=changes | ({"country.name": nation} if nation else {}), **options)

    words = "For its ages, births, growth, mortality and use of nets. As in Malawi or MWI."
    option = click.option("--country", "nation", metavar="NAME", callback=_country, help=words)
    return option(in_country)


data_option = click.option(
    "--data",
    type=PATH,
    metavar="FILE...",
    multiple=True,
    callback=lambda _context, _option, files: files or None,
    help="In place of the study's data. Several files are read as one table.",
)
fast_option = click.option(
    "--fast", is_flag=True, default=None, help="Approximate: a Gaussian about the best fit."
)
start_option = click.option(
    "--start",
    default="0.01",
    show_default=True,
    metavar="SHARE|equilibrium",
    help="The share of people infected on day 0.",
)
line_items_option = click.option(
    "--line-items", type=PATH, metavar="FILE", help="Write quantities and unit costs as CSV."
)
force_option = click.option("--force", is_flag=True, help="Replace earlier results.")


def tell(label: str, messages: Iterable[str]) -> None:
    """Print each message on stderr, after a label such as "Note" or "Warning"."""
    for message in messages:
        click.echo(f"{label}: {message}", err=True)


def open_study(path: Path, changes: dict[str, Any], fitted: bool = False) -> "Study":
    """Load a study and print its notes.

    `fitted` says that a fit will replace its model, so that the notes on that model are left out.
    """
    from jaxmal.study.national import notes_on_sources
    from jaxmal.study.study import load

    study = load(path, changes)
    tell("Note", study.settings.notes)
    if not fitted:
        tell("Note", notes_on_sources(study.model, study.settings, []))
    if study.settings.priors and not fitted:
        tell("Note", ["This uses the values written in the study, not its priors or a fit."])
    return study


def warn_of_fit(fit: "Fit | None") -> None:
    """Print the warnings of the fit behind a result. Exit with code 3 if it did not converge."""
    if fit is not None:
        tell("Warning", fit.summary["warnings"])
        if not fit.converged:
            sys.exit(NOT_TRUSTED)


def print_json(content: Any) -> None:
    from jaxmal.results.files import to_json

    click.echo(to_json(content), nl=False)
