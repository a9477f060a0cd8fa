"""Trajectories, and their sensitivity over time."""

import dataclasses
from typing import TYPE_CHECKING, Any, Literal, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.display import as_html
from jaxmal._core.errors import InputError, SolverError, suggestion
from jaxmal._core.parameters import Role, Scalar, is_traced
from jaxmal._core.units import DAYS_PER_YEAR, new_year, to_date, to_days, to_moment
from jaxmal.analysis.equilibria import State
from jaxmal.analysis.steady import steady_state
from jaxmal.interventions.intervention import BUYING_KEYS
from jaxmal.interventions.schedule import round_dates
from jaxmal.models.base import Model
from jaxmal.solve.adaptive import integrate_adaptive
from jaxmal.solve.fixed import integrate_fixed, nonstandard, runge_kutta, stable_step

if TYPE_CHECKING:
    import pandas as pd

Solver = Literal["adaptive", "fixed", "nonstandard"]
_NONSTANDARD_STEP = 0.1
_MOST_POINTS = 5_000_000
# Of the largest compartment: what a solver's error may take a nearly empty one below zero.
_UNDERSHOOT = 1e-9


class Trajectory(eqx.Module):
    """States over time, with time on axis 0. Index it by column: `trajectory["I_q"]`.

    Attributes:
        days: Since the start.
        states: The compartments, prevalence, incidence and EIR on each of those days.
        cumulative_cases: Since the start, or None unless it was asked for.
        first_day: The start in model time, or None where the model has no calendar.
    """

    days: Array
    states: State
    cumulative_cases: Array | None
    first_day: float | None = eqx.field(static=True, default=None)

    def columns(self) -> dict[str, Array]:
        columns = {**self.states.compartments, **self.states.rates()}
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
        import pandas as pd

        columns = {name: np.asarray(values) for name, values in self.columns().items()}
        if self.first_day is not None:
            dates = [to_date(self.first_day + day) for day in np.asarray(self.days).tolist()]
            columns = {"date": np.array(dates), **columns}
        return pd.DataFrame(columns, index=pd.Index(np.asarray(self.days), name="day"))


@dataclasses.dataclass(frozen=True)
class Run:
    """The settings of a simulation that shape the compiled program. See `jaxmal.simulate`."""

    days: float
    every: float = 1.0
    solver: Solver = "adaptive"
    step: float | None = None
    tolerance: float = 1e-8
    cumulative: bool = False
    first_day: float | None = None
    forward_mode: bool = False

    def __post_init__(self) -> None:
        if self.solver not in get_args(Solver):
            hint = suggestion(self.solver, get_args(Solver))
            raise InputError(f"solver: unknown solver {self.solver!r}. {hint}")
        if self.solver == "adaptive" and self.step is not None:
            raise InputError("step: the adaptive solver chooses its own. Pick another solver.")
        for name in ("days", "every", "step", "tolerance"):
            if (value := getattr(self, name)) is not None:
                Role("positive").check(name, value)
        if self.days / min(self.every, self.step or 1.0) > _MOST_POINTS:
            raise InputError(f"days: {self.days:g} takes over {_MOST_POINTS:,} rows or steps.")

    def times(self) -> np.ndarray:
        return np.append(np.arange(0, self.days * (1 - 1e-12), self.every), float(self.days))


def simulate(model: Model, run: Run, start: "Scalar | State | str") -> Trajectory:
    model, run, start = prepared(model, run, start)
    trajectory = _simulate(model, run, start)
    _require_success(trajectory.states.array, run)
    return trajectory


def trajectory_sensitivity(
    model: Model, run: Run, start: "Scalar | State | str", output: str
) -> "pd.DataFrame":
    import pandas as pd

    run = dataclasses.replace(run, cumulative=True, forward_mode=True)
    model, run, start = prepared(model, run, start)
    names = jax.eval_shape(lambda: _simulate(model, run, start)).columns()
    if output not in names:
        raise InputError(f"No output {output!r}. {suggestion(output, names)}")
    known = model.parameters()
    paths = [path for path in known if not path.endswith((*BUYING_KEYS, ".date"))]

    def scaled(factors: Array) -> tuple[Array, Trajectory]:
        values = {path: known[path] * each for path, each in zip(paths, factors, strict=True)}
        trajectory = _simulate(model.substitute(values), run, start)
        return trajectory[output], trajectory

    slopes, trajectory = jax.jit(jax.jacfwd(scaled, has_aux=True))(jnp.ones(len(paths)))
    _require_success(trajectory.states.array, run)
    sizes = np.asarray(trajectory[output])
    defined = sizes > 0
    if not defined.any():
        raise InputError(f"{output} has no sensitivity indices, because it is 0 throughout.")
    return pd.DataFrame(
        np.asarray(slopes)[defined] / sizes[defined, None] + 0.0,
        index=pd.Index(run.times()[defined], name="day"),
        columns=paths,
    )


def prepared(model: Model, run: Run, start: Any) -> tuple[Model, Run, Array | None]:
    """The start becomes a prevalence, a state array, or None for the equilibrium."""
    if isinstance(start, str):
        if start != "equilibrium":
            raise InputError(f"start: {start!r} is neither a prevalence nor 'equilibrium'.")
        start = None
    elif isinstance(start, State):
        start = start.array
    elif not is_traced(start):
        start = np.asarray(start, dtype=float)
        Role("nonnegative" if start.ndim else "probability").check("start", start)
    if np.ndim(start):
        size = len(jax.eval_shape(model.system).compartments)
        if np.shape(start) != (size,):
            raise InputError(f"start: has shape {np.shape(start)}; the state has {size} entries.")
    else:
        model = model.without_idle_interventions()
    if run.first_day is None:
        run = dataclasses.replace(run, first_day=_first_new_year(model))
    if run.solver == "nonstandard" and run.step is None:
        run = dataclasses.replace(run, step=_NONSTANDARD_STEP)
    if run.solver == "fixed" and run.step is None:
        if is_traced(model):
            raise InputError("step: under jit, vmap or grad, the fixed solver must be given one.")
        # Half the stable step, since a start far from equilibrium excites the fastest modes.
        run = dataclasses.replace(run, step=stable_step(np.asarray(busiest_jacobians(model))) / 2)
    return model, run, start


def _first_new_year(model: Model) -> float | None:
    """The 1 January before anything dated happens."""
    days = round_dates(model.interventions)
    if is_traced(days):
        raise InputError(
            "first_date: under jit, vmap or grad, a model with rounds must be given one."
        )
    days = [*days, *to_days(model.covariate.dates[:1] if model.covariate else [])]
    return new_year(to_moment(min(days)).year) if days else None


@jax.jit
def busiest_jacobians(model: Model) -> Array:
    """At the season's peak after each round: with no infection and at equilibrium, in turn."""
    peak, year = jnp.ones(()), np.linspace(0, DAYS_PER_YEAR, 74)
    if model.seasonality is not None:
        peak *= model.seasonality.factor(year).max()
    if model.covariate is not None and model.covariate.values:
        peak *= model.covariate.factor(
            to_days(model.covariate.dates) + model.covariate.lag_days
        ).max()

    def jacobians(time: Array) -> Array:
        system = model.frozen(time).system(abundance=peak)
        states = jnp.stack([system.disease_free(), steady_state(system)])
        return jax.vmap(jax.jacfwd(system.vector_field))(states)

    stacks = jax.vmap(jacobians)(jnp.append(round_dates(model.interventions) + 1e-6, -1e9))
    return stacks.reshape(-1, *stacks.shape[2:])


@jax.jit(static_argnames="run")
def _simulate(model: Model, run: Run, start: Array | None) -> Trajectory:
    timeline, times = model.timeline(), run.times() + (run.first_day or 0.0)
    if start is None or start.ndim == 0:
        system = model.frozen(times[0]).system()
        start = steady_state(system) if start is None else system.seeded(start)
    if run.step is None:
        solution = integrate_adaptive(timeline, start, times, run.tolerance, run.forward_mode)
    else:
        scheme = nonstandard if run.solver == "nonstandard" else runge_kutta
        solution = integrate_fixed(timeline, start, times, run.step, scheme)
    states = solution.states
    undershoot = (states < 0) & (states > -_UNDERSHOOT * start.max())
    return Trajectory(
        days=jnp.asarray(run.times()),
        states=jax.vmap(lambda time, state: State.of(timeline.before(time), state))(
            times, jnp.where(undershoot, 0.0, states)
        ),
        cumulative_cases=jnp.append(0.0, jnp.cumsum(solution.cases.sum(axis=1)))
        if run.cumulative
        else None,
        first_day=run.first_day,
    )


def _require_success(states: Array, run: Run) -> None:
    if is_traced(states) or (np.isfinite(states).all() and np.min(states) >= 0):
        return
    if run.solver == "adaptive":
        raise SolverError(
            "The solver failed or a compartment went negative: a rate may be too fast for it, or "
            "there may be no equilibrium to start from. The nonstandard solver takes any rate."
        )
    raise SolverError(
        f"Steps of {run.step:g} days are too long for this model's rates. Give a shorter step, "
        "or use the adaptive solver."
    )
