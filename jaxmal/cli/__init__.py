"""The `jaxmal` command.

Begin at `main`, below. Each module holds a command or a few, whose docstrings are their help. The
options that they share are in `options.py` and `data_options.py`. JAX is imported only inside
commands, so that help and errors come quickly.
"""

import io
import sys
from typing import NoReturn

import click

from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.settings import apply_for_commands
from jaxmal._core.version import __version__
from jaxmal.cli import (
    analysis,
    chap,
    checking,
    country,
    exporting,
    fit,
    forecasting,
    planning,
    prices,
    reporting,
    scenarios,
    starting,
)
from jaxmal.cli.data import show_data
from jaxmal.cli.data_options import repeat_data_flag


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def commands() -> None:
    """Fit malaria models to case counts and find the best use of a budget.

    Start with `jaxmal demo`, then `jaxmal init DIR` for a study of your own.

    Exit codes: 0 done, 2 bad input, 3 saved but not to be trusted, 1 anything else.
    """


for command in (
    starting.demo,
    starting.init,
    country.country,
    fit.run,
    fit.fit,
    checking.priors,
    checking.compare,
    forecasting.forecast,
    checking.backtest,
    analysis.analyze,
    analysis.simulate,
    planning.optimize,
    planning.frontier,
    planning.allocate,
    scenarios.scenarios,
    prices.prices,
    reporting.report,
    exporting.export,
    chap.chap,
    show_data,
):
    commands.add_command(command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn an expected error into a message and an exit code."""
    apply_for_commands()  # Settings for speed, which must come before JAX loads.
    for stream in (sys.stdout, sys.stderr):
        # A place's name must not end the run on a console that cannot show it.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        # A shell turns `--data *.csv` into several tables, and click needs the flag before each.
        commands(
            repeat_data_flag(sys.argv[1:] if arguments is None else arguments), prog_name="jaxmal"
        )
    except InputError as error:
        _fail(str(error), 2)
    except SolverError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename or 'Saving failed'}: {error.strerror or error}.", 1)


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(code)
