"""Optimal control: the functions of time u(t) that minimise a running cost along the model's ODE.

It is the direct method. Each control is linear between evenly spaced days, the ODE is solved in
Runge-Kutta steps, and the gradient through those steps drives Optax. That gradient is the discrete
form of Pontryagin's adjoint equations, so nobody has to derive them.

A personal intervention is given to people and not to an area, and the model keeps its users and the
rest in separate strata. A slot is a set of interventions of which nobody has two.
"""

import dataclasses
import math
from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.display import as_html, number
from jaxmal._core.errors import InputError, SolverError, suggestion
from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM, State
from jaxmal.analysis.simulation import Trajectory
from jaxmal.analysis.steady import steady_state
from jaxmal.analysis.stiffness import stable_for_all
from jaxmal.control.optimisers.descent import descend
from jaxmal.control.optimisers.feasible import FeasibleSet, just_inside, max_norm, steady_limits
from jaxmal.control.optimisers.optax_loop import descend_with
from jaxmal.interventions.strata import personal_slots
from jaxmal.models.base import Model
from jaxmal.models.system import System
from jaxmal.solve.fixed import runge_kutta

if TYPE_CHECKING:
    import pandas as pd

RunningCost: TypeAlias = Callable[[Array, State, dict[str, Array]], Scalar]
TerminalCost: TypeAlias = Callable[[State], Scalar]

# Beside the middle of the ranges, the descent starts from the strongest controls for these shares
# of the days. A short, hard push is often best in a model that has a tipping point.
_PUSHES = (0.2, 0.6)
# As shares of the cost: the gain at which a descent stops, and the most that it may still promise.
_TOLERANCE, _SETTLED = 1e-12, 1e-4
# Where people move between strata, the cost has a corner wherever a coverage turns, and the last
# digits come very slowly.
_TOLERANCE_WITH_CORNERS = 1e-8
# The cost must change by less than this share when the solver's steps are halved.
_SOLVER_ERROR = 1e-3
_FEWEST_STEPS, _MOST_STEPS = 400, 200_000


@dataclasses.dataclass(frozen=True)
class OptimalControl:
    """The best controls through time, as `optimal_control` returns.

    Attributes:
        days: The days on which the controls are given. They are linear in between.
        controls: By name, the value of each control on those days.
        trajectory: The model's course under these controls, on the same days.
        uncontrolled: Its course with every control left at the model's own value.
        cost: The integral of the running cost, plus any terminal cost.
        uncontrolled_cost: The same for the uncontrolled course.
        converged: Whether the optimiser reached a local optimum.
    """

    days: np.ndarray
    controls: dict[str, np.ndarray]
    trajectory: Trajectory
    uncontrolled: Trajectory
    cost: float
    uncontrolled_cost: float
    converged: bool

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each day, and a column for each control and each output."""
        table = self.trajectory.to_frame()
        for place, (name, values) in enumerate(self.controls.items()):
            table.insert(place, name, values, allow_duplicates=True)
        return table

    def _repr_html_(self) -> str:
        summary = f"It costs {number(self.cost)}, against {number(self.uncontrolled_cost)} without."
        remarks = [summary] if self.converged else [summary, "It did not converge."]
        return as_html(self.to_frame(), remarks)


class Controls(NamedTuple):
    """The parameters that are controlled. The optimiser moves value/`scale`, within `limits`.

    Attributes:
        names: The controls' names, as the user gave them.
        paths: The parameter that each one sets.
        own: The model's own value of each.
    """

    names: tuple[str, ...]
    paths: tuple[str, ...]
    own: np.ndarray
    scale: np.ndarray
    limits: FeasibleSet

    @classmethod
    def of(cls, model: Model, ranges: Mapping[str, tuple[float, float]] | None) -> "Controls":
        """Check the user's `ranges`. With None, each intervention's coverage is a control."""
        interventions, roles = model.interventions, model.roles()
        if ranges is None and interventions:
            steady = steady_limits(model)
            pairs = zip(steady.lower, steady.upper, strict=True)
            ranges = dict(zip(interventions, pairs, strict=True))
        if not isinstance(ranges, Mapping) or not ranges:
            raise InputError(
                "controls: give a dict of the lowest and highest value of each control, by the "
                "name of an intervention or the path of a parameter. By default the model's "
                "interventions are the controls, if it has any."
            )
        paths = [f"interventions.{x}.coverage" if x in interventions else x for x in ranges]
        for (name, ends), path in zip(ranges.items(), paths, strict=True):
            if path not in roles or roles[path].range == "count":
                known = suggestion(name, [*interventions, *model.parameters()])
                raise InputError(f"controls: no intervention or parameter {name!r}. {known}")
            if path not in model.transmission_parameters() or paths.count(path) > 1:
                raise InputError(
                    f"controls: {name} is given twice, or the equations do not use it."
                )
            if np.shape(ends) != (2,) or not ends[0] <= ends[1]:
                raise InputError(f"controls: {name} needs its lowest and highest value, in order.")
            roles[path].check(f"controls: {name}", np.array(ends, dtype=float))
        lower, upper = np.array(list(ranges.values()), dtype=float).T
        coverages = np.array([path.endswith(".coverage") for path in paths])
        scale = np.where(coverages | (upper == lower), 1.0, upper - lower)
        own = np.array([model.parameters()[path] for path in paths], dtype=float)
        limits = _limits(model, paths, lower / scale, upper / scale)
        return cls(tuple(ranges), tuple(paths), own, scale, limits)

    def project(self, point: Numbers) -> Array:
        """Return the nearest allowed controls. A point is [days, controls], flattened."""
        rows = point.reshape(-1, len(self.paths))
        nearest = jax.vmap(lambda row: self.limits.nearest(row, jnp.zeros(1), jnp.zeros(())))
        return nearest(rows).ravel()


def _limits(model: Model, paths: list[str], lower: np.ndarray, upper: np.ndarray) -> FeasibleSet:
    """Build one day's feasible set: the ranges, and the room that is left in each slot.

    A slot's coverages add up to at most `reach`. That is a constraint if the slot has several
    members and all are controls. In any other slot, the ranges themselves must keep within it.
    """
    reach = float(model.share_within_reach())
    rows = []
    for slot in steady_limits(model).slots if model.interventions else ():
        members = [name for name, inside in zip(model.interventions, slot, strict=True) if inside]
        row = np.isin(paths, [f"interventions.{name}.coverage" for name in members])
        fixed = [x for x in members if f"interventions.{x}.coverage" not in paths]
        left = reach - sum(float(model.interventions[name].coverage) for name in fixed)
        if row.sum() > 1 and not fixed and lower @ row <= left:
            rows.append(row)
        elif upper @ row > left:
            raise InputError(
                f"controls: {' and '.join(members)} share a slot, so their coverages must add up "
                f"to at most {reach:g}. Narrow their ranges."
            )
    no_cost = np.zeros(len(paths))
    return FeasibleSet.for_one_year(
        rows, lower=lower, upper=upper, prices=no_cost, growth=no_cost, reach=reach
    )


@dataclasses.dataclass(frozen=True)
class ControlProblem:
    """A model with its controls and costs.

    Attributes:
        days: The days on which the controls are chosen, evenly spaced from 0.
        start: A state array, a prevalence to seed, or None for the equilibrium.
        first_day: Day 0 in days since 1 January 2000, or None if the model has no calendar.
    """

    model: Model
    controls: Controls
    running_cost: RunningCost
    terminal_cost: TerminalCost | None
    days: np.ndarray
    start: Numbers | None
    first_day: float | None

    def solved(self, values: Array, substeps: int) -> tuple[Array, State]:
        """Solve the model under controls of [days, controls], for the cost and each day's state.

        Through each step the controls are held at their values in its middle. People take up or
        give up a personal intervention between steps.
        """
        step = self.days[1] / substeps
        shares = (np.arange(substeps)[:, None] + 0.5) / substeps
        held = values[:-1, None] + shares * jnp.diff(values, axis=0)[:, None]
        begins = self.days[:-1, None] + step * np.arange(substeps)

        @jax.checkpoint
        def advance(carry: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[Any, Array]:
            (state, before), (day, u) = carry, row
            moments = day + step * jnp.array([0, 0.5, 1])
            systems = jax.vmap(lambda each: self._system(each, u))(moments)

            def system_at(moment: Any) -> System:
                return jax.tree.map(lambda leaf: leaf[moment], systems)

            state = self._regrouped(state, day, before, u)
            after = runge_kutta(system_at, state, jnp.asarray(step))[0]
            named = dict(zip(self.controls.names, u, strict=True))
            rates = [
                self.running_cost(moments[moment], State.of(system_at(moment), each), named)
                for moment, each in ((0, state), (2, after))
            ]
            return (after, u), step * (rates[0] + rates[1]) / 2

        def interval(carry: tuple[Array, Array], rows: Any) -> tuple[Any, tuple[Array, State]]:
            carry, costs = jax.lax.scan(advance, carry, rows)
            (state, u), (step_starts, _) = carry, rows
            return carry, (costs.sum(), State.of(self._system(step_starts[-1] + step, u), state))

        own = jnp.asarray(self.controls.own)
        first = State.of(self._system(0.0, own), self._first_state())
        costs, later = jax.lax.scan(interval, (first.array, own), (begins, held))[1]
        states = jax.tree.map(lambda x, y: jnp.concatenate([x[None], y]), first, later)
        last = jax.tree.map(lambda each: each[-1], states)
        return costs.sum() + (self.terminal_cost(last) if self.terminal_cost else 0.0), states

    @property
    def personal_controls(self) -> np.ndarray:
        """The indices of the controls that move people between strata."""
        personal = [name for names in personal_slots(self.model.interventions) for name in names]
        paths = [f"interventions.{name}.coverage" for name in personal]
        return np.flatnonzero(np.isin(self.controls.paths, paths))

    def model_at(self, u: Numbers) -> Model:
        """Return the model with its controls set to the values `u`."""
        values = {
            path: just_inside(each) if path.endswith(".coverage") else each
            for path, each in zip(self.controls.paths, u, strict=True)
        }
        return self.model.substitute(values)

    def _system(self, day: Scalar, u: Array) -> System:
        return self.model_at(u).system((self.first_day or 0.0) + day)

    def _regrouped(self, state: Array, day: Array, before: Array, u: Array) -> Array:
        """Return the state once people have moved from the coverages `before` to `u`.

        As in rounds, one intervention changes at a time. Falls come first, to make room in a slot.
        """
        moving = self.personal_controls
        if not len(moving):
            return state

        def move(carry: tuple[Array, Array], row: Any) -> tuple[Any, None]:
            (state, old), (index, level) = carry, row
            new = old.at[index].set(level)
            return (self._system(day, new).after_round(state, self._system(day, old)), new), None

        levels = jnp.concatenate([jnp.minimum(before, u)[moving], u[moving]])
        return jax.lax.scan(move, (state, before), (np.tile(moving, 2), levels))[0][0]

    def _first_state(self) -> Array:
        if self.start is not None and np.ndim(self.start):
            return jnp.asarray(self.start)
        system = self.model_at(self.controls.own).frozen(self.first_day or 0.0).system()
        return steady_state(system) if self.start is None else system.seeded(self.start)


def with_uptake(model: Model, controls: Controls) -> Model:
    """Let people take up and give up each controlled personal intervention.

    They change strata only for an intervention that has a rate of loss, so it is given one of 0.
    """
    changed = OrderedDict(model.interventions)
    for name in (name for names in personal_slots(changed) for name in names):
        if f"interventions.{name}.coverage" in controls.paths:
            changed[name] = changed[name].with_fields(loss_rate=0.0)
    return model.with_fields(interventions=changed)


def solve(problem: ControlProblem, optimizer: Any) -> OptimalControl:
    """Find the optimal controls, by descending from several starts and keeping the best.

    With no `optimizer` the descent is by spectral projected gradient.
    """
    controls = problem.controls
    substeps = _substeps(problem)
    _require_numbers(problem)
    own_values = np.tile(controls.own, (len(problem.days), 1))
    lower, upper = controls.limits.lower, controls.limits.upper
    usual = controls.own / controls.scale
    elapsed = problem.days[:, None] / problem.days[-1]
    # The strongest control is the end of its range that is furthest from the model's own value.
    strongest = np.where(upper - usual >= usual - lower, upper, lower)
    starts = [np.tile(controls.project((lower + upper) / 2), len(own_values))]
    starts += [np.where(elapsed <= share, strongest, usual).ravel() for share in _PUSHES]
    # The optimum is solved again with steps half as long. If its cost moves, all steps are cut.
    for _ in range(3):
        solve_finely = jax.jit(lambda values, finer=2 * substeps: problem.solved(values, finer))
        uncontrolled_cost, uncontrolled = solve_finely(own_values)
        if np.isnan(uncontrolled.array[0]).any():
            raise SolverError(NO_EQUILIBRIUM)
        descent = _descent(problem, substeps, optimizer)
        unit = max_norm(solve_finely(starts[0].reshape(own_values.shape) * controls.scale)[0])
        ends = [descent(start, unit) for start in starts]
        point, cost, expected_gain = min(ends, key=lambda end: np.nan_to_num(end[1], nan=np.inf))
        values = np.asarray(point).reshape(own_values.shape) * controls.scale
        finer_cost, states = solve_finely(values)
        if abs(finer_cost - cost) <= _SOLVER_ERROR * max(
            abs(finer_cost), 1e-3 * abs(uncontrolled_cost)
        ):
            days = jnp.asarray(problem.days)
            return OptimalControl(
                days=problem.days,
                controls=dict(zip(controls.names, values.T, strict=True)),
                trajectory=Trajectory(days, states, None, problem.first_day),
                uncontrolled=Trajectory(days, uncontrolled, None, problem.first_day),
                cost=float(finer_cost),
                uncontrolled_cost=float(uncontrolled_cost),
                converged=bool(expected_gain < _SETTLED),
            )
        substeps *= 3
    raise SolverError(
        "The cost could not be worked out. Check that it is finite and has a derivative at every "
        "state and control, and simulate the model at the ends of the controls' ranges."
    )


def _descent(problem: ControlProblem, substeps: int, optimizer: Any) -> Callable[..., Any]:
    """Build the jitted descent, which takes a start and a typical cost to scale by.

    It returns the best point, its cost, and the share of that cost that is still to be gained.
    """
    controls = problem.controls
    tolerance = _TOLERANCE_WITH_CORNERS if len(problem.personal_controls) else _TOLERANCE

    def cost(point: Array) -> Array:
        return problem.solved(point.reshape(len(problem.days), -1) * controls.scale, substeps)[0]

    @jax.jit
    def descent(start: Array, unit: Array) -> tuple[Array, Array, Array]:
        start = controls.project(start)
        objective = jax.value_and_grad(lambda point: cost(point) / unit)
        if optimizer is None:
            point, value, slope = descend(objective, controls, start, tolerance)
        else:
            point, value, slope = descend_with(optimizer, objective, controls, start, tolerance)
        # The gain still expected: that of a projected step downhill, as a share of the cost.
        move = point - controls.project(point - len(problem.days) * slope / max_norm(value))
        return point, value * unit, move @ slope / max_norm(value)

    return descent


def _substeps(problem: ControlProblem) -> int:
    """Choose the solver's steps in each interval, to be stable at both ends of the ranges."""
    controls, intervals = problem.controls, len(problem.days) - 1
    ends = (np.asarray(controls.project(x)) for x in (controls.limits.lower, controls.limits.upper))
    extremes = [problem.model_at(each * controls.scale) for each in ends]
    # A sudden control excites the fastest modes, so there is some room to spare.
    step = 0.7 * stable_for_all(extremes)
    count = max(math.ceil(problem.days[1] / step), math.ceil(_FEWEST_STEPS / intervals))
    if count * intervals > _MOST_STEPS:
        raise InputError(
            f"days: {problem.days[-1]:g} would take over {_MOST_STEPS:,} steps of {step:.2g} days, "
            "which is what the model's fastest rates allow."
        )
    return count


def _require_numbers(problem: ControlProblem) -> None:
    """Check that each cost gives one number."""

    def costs() -> dict[str, Any]:
        system = problem.model.system()
        state = State.of(system, system.disease_free())
        named = dict(zip(problem.controls.names, jnp.asarray(problem.controls.own), strict=True))
        return {
            "running_cost": problem.running_cost(jnp.zeros(()), state, named),
            "terminal_cost": problem.terminal_cost(state) if problem.terminal_cost else 0,
        }

    for name, each in eqx.filter_eval_shape(costs).items():
        if not (isinstance(each, int | float) or getattr(each, "shape", None) == ()):
            raise InputError(f"{name}: must return one number, not {each!r}.")
