"""Models in formats that other programs read."""

import datetime

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Scalar, is_traced
from jaxmal._core.units import to_day
from jaxmal.analysis import simulation
from jaxmal.analysis.equilibria import State
from jaxmal.export.sbml.equations import equations_of
from jaxmal.workflows.analysis import Subject
from jaxmal.workflows.loading import model_through_time


def to_sbml(
    model: Subject,
    *,
    start: "Scalar | State | str" = 0.01,
    first_date: "str | datetime.date | None" = None,
) -> str:
    """The text of an SBML document that follows the same course as `simulate`.

    It needs the `sbml` extra. Equations that SBML cannot express raise `InputError`.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        start: The share of people infected in an otherwise disease-free state, "equilibrium",
            a `State`, or a state array. Only a share follows parameters changed after export.
        first_date: Of day 0. By default the 1 January before the first round or covariate value.
    """
    try:
        from jaxmal.export.sbml.document import write
    except ModuleNotFoundError as error:
        if error.name != "libsbml":
            raise
        raise InputError(
            "SBML export needs python-libsbml. Install the sbml extra, from jaxmal's folder: "
            'pip install ".[sbml]"'
        ) from None

    whole = model_through_time(model)
    if is_traced((whole, start)):
        raise InputError("to_sbml writes text, so it does not work under jit, vmap or grad.")
    first_day = None if first_date is None else to_day(first_date, "first_date")
    # A simulation drops idle interventions. Here they stay, so that they can be switched on later.
    _, run, initial = simulation.prepared(whole, simulation.Run(1, first_day=first_day), start)
    equations = equations_of(whole, initial, run.first_day or 0.0)
    return write(equations, whole.name or type(whole).__name__)
