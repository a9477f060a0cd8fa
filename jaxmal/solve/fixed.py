"""Fixed-step integration: the tuned path for fitting, and the papers' non-standard scheme.

Three things make the gradient cheap. The steps are a `lax.scan`, which XLA compiles into one
kernel. Whatever does not depend on time is computed once, before the loop. Whatever does is
tabulated for all steps at once.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.models.system import System, Timeline
from jaxmal.solve import Solution, counting_field, counts_shape
from jaxmal.solve.grid import step_grid

# From the system at a step's start, middle and end, a state and a step: the next state and counts.
Scheme: TypeAlias = Callable[[list[System], Array, Array], tuple[Array, Array]]

# RK4 is stable up to step · rate = 2.785 on the real axis.
_STABLE_PRODUCT = 2.5
# Beyond this, accuracy through a sharp season limits the step before stability does.
LONGEST_STEP = 2.5
# Steps come from a ladder with this ratio, so that similar places share a compilation.
_RUNG = 0.9


class RungeKutta4(diffrax.AbstractSolver[None]):
    """The classical method, with none of the bookkeeping that error control needs."""

    term_structure: ClassVar[Any] = diffrax.ODETerm
    interpolation_cls: ClassVar[Any] = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 4

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: None, made_jump: Any
    ) -> tuple[Any, None, dict[str, Any], None, Any]:
        step, middle = t1 - t0, (t0 + t1) / 2
        first = terms.vf(t0, y0, args)
        second = terms.vf(middle, y0 + step / 2 * first, args)
        third = terms.vf(middle, y0 + step / 2 * second, args)
        fourth = terms.vf(t1, y0 + step * third, args)
        y1 = y0 + step / 6 * (first + 2 * (second + third) + fourth)
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


class StabilisedRungeKutta3(RungeKutta4):
    """The same four stages, which give up one order for steps that can be twice as long.

    It is stable up to step · rate = 5.8 on the real axis.
    """

    def order(self, terms: Any) -> int:
        return 3

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: None, made_jump: Any
    ) -> tuple[Any, None, dict[str, Any], None, Any]:
        step, middle = t1 - t0, (t0 + t1) / 2
        first = terms.vf(t0, y0, args)
        second = terms.vf(middle, y0 + step / 2 * first, args)
        third = terms.vf(middle, y0 + step / 4 * (first + second), args)
        fourth = terms.vf(t1, y0 + step * (0.09 * second + 0.91 * third), args)
        y1 = y0 + step / 6 * (first + 4 * third + fourth)
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


def runge_kutta(
    systems: list[System], state: Array, step: Array, method: type[RungeKutta4] = RungeKutta4
) -> tuple[Array, Array]:
    # Time runs from 0 to 2 in half steps, so that it indexes the tabulated systems.
    term = diffrax.ODETerm(lambda node, y, _: step / 2 * counting_field(systems[int(node)], y))
    none = jnp.zeros(counts_shape(systems[0], state))
    counted = method().step(term, 0, 2, jnp.append(state, none), None, None, False)[0]
    return counted[: len(state)], counted[len(state) :].reshape(none.shape)


def nonstandard(systems: list[System], state: Array, step: Array) -> tuple[Array, Array]:
    state = systems[0].nonstandard_step(state, step)
    return state, step * systems[0].counts_by_group(state)


def stable_step(jacobians: np.ndarray) -> float:
    """The longest safe RK4 step for a stack of Jacobians."""
    finite = jacobians[np.isfinite(jacobians).all(axis=(1, 2))]
    fastest = np.abs(np.linalg.eigvals(finite)).max(initial=_STABLE_PRODUCT / LONGEST_STEP)
    return float(_STABLE_PRODUCT / fastest)


def on_ladder(step: float) -> float:
    """The longest rung that is no longer."""
    return LONGEST_STEP * _RUNG ** math.ceil(math.log(step / LONGEST_STEP, _RUNG) - 1e-9)


def integrate_fixed(
    timeline: Timeline,
    start: Array,
    times: np.ndarray,
    longest_step: float,
    scheme: Scheme | None = None,
) -> Solution:
    """Steps that land on each of `times`. Differentiable to any order, in either mode."""
    if scheme is None:
        method = StabilisedRungeKutta3 if longest_step > LONGEST_STEP else RungeKutta4
        scheme = functools.partial(runge_kutta, method=method)
    grid = step_grid(timeline, times, longest_step)
    begin, end, passed = grid.nodes[:-1], grid.nodes[1:], grid.passed[1:]
    moments = [(begin, passed), ((begin + end) / 2, passed), (end, passed)]
    if len(timeline.dates):
        moments.append((begin, grid.passed[:-1]))
    constant, table = _tabulate(
        timeline, *(jnp.stack(each, 1) for each in zip(*moments, strict=True))
    )

    def advance(state: Array, row: tuple[System, Array]) -> tuple[Array, tuple[Array, Array]]:
        varying, step = row
        systems = [
            eqx.combine(constant, jax.tree.map(lambda leaf, at=at: leaf[at], varying))
            for at in range(len(moments))
        ]
        if len(timeline.dates):
            state = systems[0].after_round(state, systems.pop())
        state, counts = scheme(systems, state, step)
        return state, (state, counts)

    _, (states, counts) = jax.lax.scan(
        jax.checkpoint(advance, prevent_cse=False), start, (table, end - begin)
    )
    return Solution(
        states=jnp.concatenate([start[None], states[grid.marks[1:] - 1]]),
        counts=jax.ops.segment_sum(counts, grid.intervals, len(times) - 1, indices_are_sorted=True),
    )


def _tabulate(timeline: Timeline, times: Array, passed: Array) -> tuple[System, System]:
    """The leaves that do not depend on time, and a table of those that do."""
    system_at, first = timeline.system_at, (times[0, 0], passed[0, 0])
    trace, shape = jax.make_jaxpr(system_at, return_shape=True)(*first)
    reached = {id(variable) for variable in trace.jaxpr.invars}
    for equation in trace.jaxpr.eqns:
        if any(id(variable) in reached for variable in equation.invars):
            reached.update(id(variable) for variable in equation.outvars)
    varies = jax.tree.unflatten(
        jax.tree.structure(shape), (id(out) in reached for out in trace.jaxpr.outvars)
    )
    table = jax.vmap(jax.vmap(lambda *when: eqx.filter(system_at(*when), varies)))(times, passed)
    return eqx.filter(system_at(*first), varies, inverse=True), table
