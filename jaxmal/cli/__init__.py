"""The `jaxmal` command. JAX is imported inside commands, so that help and errors come quickly."""

import sys

import click

from jaxmal._version import __version__
from jaxmal.cli.data import show_data
from jaxmal.errors import InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def commands() -> None:
    """Fit malaria models to case counts and find the best use of a budget."""


commands.add_command(show_data)


def main() -> None:
    try:
        commands(prog_name="jaxmal")
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
