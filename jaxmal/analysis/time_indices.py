"""Sensitivity indices over time, by differentiating a simulation forwards."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import by_path, entry_names
from jaxmal.analysis.simulation import Trajectory, require_success, solve_trajectory, trimmed_model
from jaxmal.analysis.simulation_inputs import Start, checked_settings, checked_start
from jaxmal.models.base import Model

if TYPE_CHECKING:
    import pandas as pd


def trajectory_sensitivity(
    model: Model, rows: np.ndarray | Array, output: str, start: Start, first_date: object
) -> "pd.DataFrame":
    """Tabulate the sensitivity indices of one output, by day and parameter.

    An index is the percentage change in the output for 1% more of the parameter. `rows` are the
    days. Those on which the output is 0 are left out.
    """
    import pandas as pd

    settings = checked_settings(model, rows, cumulative=True, first_date=first_date)
    initial = checked_start(model, start)
    model = trimmed_model(model, initial)
    names = solve_trajectory.eval_shape(model, rows, initial, settings, None).columns()
    if output not in names:
        raise InputError(f"No output {output!r}. {suggestion(output, names)}")
    known, roles = model.parameters(), model.roles()
    # A date has no zero, so 1% more of it means nothing.
    left_out = {path for path in known if roles[path].range == "date"}
    # Costs and limits matter only to plans, and a parameter given as a function is not one number.
    left_out |= {*model.buying_parameters(), *model.functions_of_day()}
    shapes = {path: np.shape(value) for path, value in known.items() if path not in left_out}
    paths = [name for path, shape in shapes.items() for name in entry_names(path, shape)]

    def scaled(factors: Array) -> tuple[Array, Trajectory]:
        values = {path: known[path] * each for path, each in by_path(factors, shapes).items()}
        trajectory = solve_trajectory(model.substitute(values), rows, initial, settings, None)
        return trajectory[output], trajectory

    slopes, trajectory = jax.jit(jax.jacfwd(scaled, has_aux=True))(jnp.ones(len(paths)))
    require_success(trajectory, settings)
    sizes = np.asarray(trajectory[output])
    defined = sizes > 0
    if not defined.any():
        raise InputError(f"{output} has no sensitivity indices, because it is 0 throughout.")
    # Adding 0.0 turns any -0.0 into 0.0.
    return pd.DataFrame(
        np.asarray(slopes)[defined] / sizes[defined, None] + 0.0,
        index=pd.Index(np.asarray(rows)[defined], name="day"),
        columns=paths,
    )
