"""Models in formats that other programs read."""

import datetime

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import is_traced
from jaxmal.analysis.simulation_inputs import Start, checked_start, first_day_of
from jaxmal.export.sbml.equations import equations_of
from jaxmal.workflows.subjects import Subject, model_through_time


def to_sbml(
    model: Subject,
    *,
    start: Start = 0.01,
    first_date: "str | datetime.date | None" = None,
) -> str:
    """Write a model as an SBML document, which follows the same course as `simulate`.

    It needs the `sbml` extra.

    Args:
        model: A model, a study, or a fit, which gives its posterior medians.
        start: The state on day 0: the share of people infected in an otherwise disease-free
            state, "equilibrium", a `State`, or a state array. Only a share follows parameters
            that are changed after the export.
        first_date: The date of day 0. By default it is the 1 January before the first round or
            covariate value.

    Returns:
        The text of the document.

    Raises:
        InputError: If the extra is not installed, SBML cannot express the equations, or the
            model is traced by `jit`, `vmap` or `grad`.
        SolverError: If the start is "equilibrium" and there is no stable one.

    Example:
        >>> text = jaxmal.to_sbml(jaxmal.load("configs/bed-net-one-kind.toml"))
        >>> text.splitlines()[0]
        '<?xml version="1.0" encoding="UTF-8"?>'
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
    # Unused interventions stay in the document, so that they can be switched on later.
    first_day = first_day_of(whole, first_date) or 0.0
    equations = equations_of(whole, checked_start(whole, start), first_day)
    return write(equations, whole.name or type(whole).__name__)
