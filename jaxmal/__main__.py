"""Run the command line, as `python -m jaxmal`."""

from jaxmal.cli import main

main()
