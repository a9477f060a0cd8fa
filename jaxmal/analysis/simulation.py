"""Trajectories: a model solved through its seasons and the rounds of its interventions.

This is `simulate`, which keeps every compartment. Fits and plans need only counts and prevalence,
and use `projection.py`. `rows` are the days of the result's rows, counted from day 0. A
checked start is None for the equilibrium, a scalar for a prevalence to seed, or a state array.
"""

import dataclasses
from typing import TYPE_CHECKING

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.display import as_html
from jaxmal._core.errors import InputError, SolverError, suggestion
from jaxmal._core.parameters import is_traced
from jaxmal._core.programs import program
from jaxmal._core.units import to_date
from jaxmal.analysis.equilibria import State
from jaxmal.analysis.simulation_inputs import FixedSteps, SimulationSettings, Start, checked_start
from jaxmal.analysis.steady import compartments_of, steady_state, with_empty_strata
from jaxmal.analysis.stiffness import stable_for_all
from jaxmal.models.base import Model
from jaxmal.solve import Solution
from jaxmal.solve.adaptive import integrate_adaptive
from jaxmal.solve.derivatives import Mode, in_either_mode
from jaxmal.solve.fixed import integrate_fixed, nonstandard, runge_kutta

if TYPE_CHECKING:
    import pandas as pd

# How far a solver's error may take a compartment below zero, as a share of the largest one.
_UNDERSHOOT = 1e-9


class Trajectory(eqx.Module):
    """The result of a simulation, with time on axis 0. Index it by column: `trajectory["I_q"]`.

    Attributes:
        days: The day of each row, counted from day 0.
        states: The compartments, prevalence, incidence and EIR on each of those days.
        cumulative_cases: The cases since day 0, or None unless they were asked for.
        first_day: Day 0 in days since 1 January 2000, or None if the model has no calendar.
    """

    days: Array
    states: State
    cumulative_cases: Array | None
    first_day: float | None = eqx.field(static=True, default=None)

    def columns(self) -> dict[str, Array]:
        """Return every compartment and rate through time, by name."""
        columns = {**self.states.compartments, **self.states.rates(), **self.states.origins}
        if self.cumulative_cases is not None:
            columns["cumulative_cases"] = self.cumulative_cases
        return columns

    def __getitem__(self, name: str) -> Array:
        columns = self.columns()
        if name not in columns:
            raise KeyError(f"No column {name!r}. {suggestion(name, columns)}")
        return columns[name]

    def _repr_html_(self) -> str:
        return as_html(self.to_frame())

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each day, and its date if the model has a calendar."""
        import pandas as pd

        columns = {name: np.asarray(values) for name, values in self.columns().items()}
        if self.first_day is not None:
            dates = [to_date(self.first_day + day) for day in np.asarray(self.days).tolist()]
            columns = {"date": np.array(dates), **columns}
        return pd.DataFrame(columns, index=pd.Index(np.asarray(self.days), name="day"))


def simulate(
    whole: Model, rows: np.ndarray | Array, settings: SimulationSettings, start: Start
) -> Trajectory:
    """Solve a model from `start`, and return its state on each day of `rows`."""
    initial = checked_start(whole, start)
    model = trimmed_model(whole, initial)
    if model.over_time:
        first_day = settings.first_day or 0.0
        model.require_valid_between(first_day, first_day + rows[-1])
    if isinstance(settings.method, FixedSteps) and settings.method.step is None:
        if is_traced(model):
            raise InputError("step: under jit, vmap or grad, the fixed solver must be given one.")
        # Half the stable step, since a start far from equilibrium excites the fastest modes.
        step = stable_for_all([model]) / 2
        settings = dataclasses.replace(
            settings, method=dataclasses.replace(settings.method, step=step)
        )
    shrunk = len(model.interventions) < len(whole.interventions)
    trajectory = solve_trajectory(
        model, rows, initial, settings, compartments_of(whole) if shrunk else None
    )
    require_success(trajectory, settings)
    return trajectory


def trimmed_model(model: Model, start: Array | np.ndarray | None) -> Model:
    """Drop a model's unused interventions, unless the start is a state array that includes them."""
    return model if start is not None and start.ndim else model.without_idle_interventions()


@program(static=(3, 4))
def solve_trajectory(
    model: Model,
    rows: Array,
    start: Array | None,
    settings: SimulationSettings,
    compartments: tuple[str, ...] | None,
) -> Trajectory:
    """Solve a model from a start that is already checked, as a pure function.

    If `compartments` are given, the state array is laid out as those, with zeros for any that the
    model lacks.
    """
    timeline, first_day = model.timeline(), settings.first_day or 0.0
    system = model.frozen(first_day).system()
    if start is None or start.ndim == 0:
        start = steady_state(system) if start is None else system.seeded(start)
    solution = _integrate(model, rows, start, settings)
    undershoot = (solution.states < 0) & (solution.states > -_UNDERSHOOT * start.max())
    arrays = jnp.where(undershoot, 0.0, solution.states)[1:]
    states = jax.vmap(lambda time, state: State.of(timeline.before(time), state))(
        first_day + rows, arrays
    )
    if compartments is not None:
        padded = with_empty_strata(arrays, system.compartments, compartments)
        states = dataclasses.replace(states, array=padded)
    return Trajectory(
        days=rows,
        states=states,
        cumulative_cases=jnp.cumsum(solution.cases.sum(axis=1)) if settings.cumulative else None,
        first_day=settings.first_day,
    )


def _integrate(model: Model, rows: Array, start: Array, settings: SimulationSettings) -> Solution:
    """Integrate the model, and return its solution on day 0 and then on the day of each row."""
    method, first_day = settings.method, settings.first_day or 0.0
    if isinstance(method, FixedSteps):
        assert method.step is not None
        scheme = nonstandard if method.scheme == "nonstandard" else runge_kutta
        # Fixed steps are laid out before compiling, so they keep the rows as hashable bytes.
        times = first_day + np.append(0.0, np.frombuffer(method.rows))
        return integrate_fixed(model.timeline(), start, times, method.step, scheme)

    def solve(inputs: tuple[Model, Array, Array], mode: Mode) -> Solution:
        model, start, times = inputs
        return integrate_adaptive(model.timeline(), start, times, method, mode, settings.most_days)

    # Traced rows cannot be refused, so bad ones give NaN.
    days = jnp.append(0.0, rows)
    in_order = (jnp.diff(days) >= 0).all() & jnp.isfinite(days[-1])
    solution = in_either_mode(solve, (model, start, first_day + jnp.where(in_order, days, 0.0)))
    return jax.tree.map(lambda values: values * jnp.where(in_order, 1.0, jnp.nan), solution)


def require_success(trajectory: Trajectory, settings: SimulationSettings) -> None:
    """Raise `SolverError` if a trajectory has a state that is negative or not finite."""
    states, method = trajectory.states.array, settings.method
    if is_traced(states) or (np.isfinite(states).all() and np.min(states) >= 0):
        return
    if isinstance(method, FixedSteps) or not method.controls_error:
        raise SolverError(
            f"Steps of {method.step:g} days are too long for this model's rates. Give a shorter "
            "step, or use the adaptive solver."
        )
    raise SolverError(
        "The solver failed or a compartment went negative: a rate may be too fast for it, or "
        "there may be no equilibrium to start from. The nonstandard solver takes any rate."
    )
