"""Checking what a simulation is asked for: the days of its rows, its solver and its start."""

import dataclasses
import math
from typing import Any, Literal, TypeAlias, get_args

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import Role, Scalar, is_traced
from jaxmal._core.units import DAYS_PER_YEAR, new_year, to_day, to_days, to_moment
from jaxmal.analysis.equilibria import State
from jaxmal.analysis.steady import compartments_of
from jaxmal.models.base import Model
from jaxmal.solve.methods import Method

SolverName = Literal["adaptive", "fixed", "nonstandard"]
Solver: TypeAlias = SolverName | diffrax.AbstractSolver[Any]
Start: TypeAlias = Scalar | State | str
_NONSTANDARD_STEP = 0.1
_MOST_POINTS = 5_000_000
# Traced rows have no known last day, so the solver's limit on steps is set for this span.
_TRACED_DAYS = 100 * DAYS_PER_YEAR


@dataclasses.dataclass(frozen=True)
class FixedSteps:
    """Fixed steps, which are laid out before compiling.

    Attributes:
        scheme: "fixed" for Runge-Kutta, or "nonstandard" for steps that keep the state positive.
        step: The longest step, in days, or None if it is yet to be chosen.
        rows: The days of the result's rows, as bytes, since `jit` needs a hash.
    """

    scheme: str
    step: float | None
    rows: bytes


@dataclasses.dataclass(frozen=True)
class SimulationSettings:
    """The settings of a simulation that shape the compiled program.

    Attributes:
        method: How to integrate: with diffrax, or with fixed steps.
        most_days: The span from which diffrax's limit on the number of steps is set.
        cumulative: Whether the result has the cumulative cases.
        first_day: The model time of day 0, or None if there is no calendar.
    """

    method: Method | FixedSteps
    most_days: float
    cumulative: bool
    first_day: float | None


def row_days(days: float | None, ts: Any = None, every: float = 1.0) -> np.ndarray | Array:
    """Return the day of each row of a simulation, from `days` and `every`, or from `ts`."""
    if (days is None) == (ts is None):
        raise InputError("Give either days, for evenly spaced rows, or ts, the day of each row.")
    if days is None:
        if every != 1:
            raise InputError("every: goes with days. With ts, the rows are exactly those given.")
        return _checked_times(ts)
    if is_traced((days, every)) or np.ndim(days):
        raise InputError(
            "days: it and every must each be one number that is known before jit, vmap or grad. "
            "For an array of days, traced or not, give ts."
        )
    Role("positive").check("days", days)
    Role("positive").check("every", every)
    _require_few("days", days, min(every, 1.0))
    return np.append(np.arange(0, days * (1 - 1e-12), every), float(days))


def _checked_times(ts: Any) -> np.ndarray | Array:
    """Return `ts` as an array of days, or raise `InputError`. Traced values are not checked."""
    try:
        times = jnp.asarray(ts) if is_traced(ts) else np.asarray(ts)
    except (TypeError, ValueError):
        times = np.array(None)
    if times.dtype.kind not in "iuf" or times.ndim != 1 or not times.size:
        raise InputError("ts: must be a list or a 1-D array of one or more numbers of days.")
    times = times.astype(float)
    if not is_traced(times):
        Role("nonnegative").check("ts", times)
        backwards = np.flatnonzero(np.diff(times) < 0)
        if backwards.size:
            row = backwards[0]
            raise InputError(
                f"ts: must be in increasing order, but {times[row + 1]:g} follows {times[row]:g}."
            )
        _require_few("ts", float(times[-1]), 1.0)
    return times


def _require_few(name: str, days: float, spacing: float) -> None:
    """Raise `InputError` if so many days at this spacing would take too many rows or steps."""
    if days / spacing > _MOST_POINTS:
        raise InputError(f"{name}: {days:g} days take over {_MOST_POINTS:,} rows or steps.")


def checked_settings(
    model: Model,
    rows: np.ndarray | Array,
    solver: Solver = "adaptive",
    step: float | None = None,
    tolerance: float = 1e-8,
    cumulative: bool = False,
    first_date: object = None,
) -> SimulationSettings:
    """Check the options of `simulate`, and gather them as the settings of its program."""
    for name, value in {"step": step, "tolerance": tolerance}.items():
        if is_traced(value):
            raise InputError(f"{name}: must be known before jit, vmap or grad.")
        if value is not None:
            Role("positive").check(name, value)
    most_days = _TRACED_DAYS
    if not is_traced(rows):
        _require_few("step", float(rows[-1]), step or 1.0)
        # Rounded up, so that similar rows share a compilation.
        most_days = 2.0 ** math.ceil(math.log2(max(float(rows[-1]), 1)))
    method = _method(rows, solver, None if step is None else float(step), float(tolerance))
    return SimulationSettings(method, most_days, cumulative, first_day_of(model, first_date))


def diffrax_method(solver: object, step: float | None) -> Method:
    """Check a solver that must be one of diffrax's, or "adaptive", and its step."""
    if step is not None:
        Role("positive").check("step", step)
    method = _method(np.zeros(1), solver, None if step is None else float(step), Method.tolerance)
    if not isinstance(method, Method):
        raise InputError(f'solver: {solver!r} is only for simulate. Give "adaptive", or none.')
    return method


def _method(
    rows: np.ndarray | Array, solver: object, step: float | None, tolerance: float
) -> Method | FixedSteps:
    """Turn a solver's name, or a diffrax solver, into the way to integrate."""
    if isinstance(solver, diffrax.AbstractSolver):
        return Method(solver, step, tolerance)
    if isinstance(solver, type) and issubclass(solver, diffrax.AbstractSolver):
        raise InputError(f"solver: is a class. Give an instance, diffrax.{solver.__name__}().")
    if not isinstance(solver, str) or solver not in get_args(SolverName):
        raise InputError(
            f"solver: unknown solver {solver!r}. {suggestion(str(solver), get_args(SolverName))} "
            "A diffrax solver, such as diffrax.Kvaerno5(), will also do."
        )
    if solver == "adaptive":
        if step is not None:
            raise InputError("step: the adaptive solver chooses its own. Pick another solver.")
        return Method(tolerance=tolerance)
    if is_traced(rows):
        raise InputError(
            f"ts: the {solver} solver lays out its steps before compiling, so it cannot take "
            "traced days. Give a NumPy array, or use the adaptive solver."
        )
    step = step or (_NONSTANDARD_STEP if solver == "nonstandard" else None)
    return FixedSteps(solver, step, np.asarray(rows).tobytes())


def first_day_of(model: Model, date: object) -> float | None:
    """Return the model time of a simulation's day 0, or None if it has no calendar.

    It is `date`, or else the 1 January before the model's first dated event or covariate value.
    """
    if date is not None:
        return to_day(date, "first_date")
    rounds = model.event_dates()
    if is_traced(rounds):
        raise InputError(
            "first_date: under jit, vmap or grad, a model with rounds must be given one."
        )
    days = [*rounds, *to_days(model.covariate.dates[:1] if model.covariate else [])]
    return new_year(to_moment(min(days)).year) if days else None


def checked_start(model: Model, start: Start) -> Array | np.ndarray | None:
    """Check a simulation's start, and return a prevalence, a state array, or None.

    None stands for the equilibrium.
    """
    if isinstance(start, str):
        if start != "equilibrium":
            raise InputError(f"start: {start!r} is neither a prevalence nor 'equilibrium'.")
        return None
    values: Array | np.ndarray
    if isinstance(start, State):
        values = start.array
    elif is_traced(start):
        values = jnp.asarray(start, dtype=float)
    else:
        values = np.asarray(start, dtype=float)
        Role("nonnegative" if values.ndim else "probability").check("start", values)
    if values.ndim:
        size = len(compartments_of(model))
        if values.shape != (size,):
            raise InputError(f"start: has shape {values.shape}; the state has {size} entries.")
    return values
