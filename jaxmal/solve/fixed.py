"""Fixed-step integration: the tuned path for fitting, and the papers' non-standard scheme.

Three things make the gradient cheap. The steps are a `lax.scan`, which XLA compiles into one
kernel. Whatever does not depend on time is computed once, before the loop. Whatever does is
tabulated for all steps at once.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.models.system import System, Timeline
from jaxmal.solve import Solution, counts_shape
from jaxmal.solve.grid import step_grid

# From the system at a step's start (0), middle (1) or end (2), a state and a step: the next state
# and the counts.
Scheme: TypeAlias = Callable[[Callable[[Any], System], Array, Array], tuple[Array, Array]]

# Each stage's moment, and how far along its slope the next is tried.
_STAGES = np.array([0, 1, 1, 2]), np.array([0.5, 0.5, 1, 0])
# Their weights. The second set gives up two orders to be stable up to step · rate = 5.8.
CLASSICAL, STABILISED = np.array([1, 2, 2, 1]) / 6, np.array([0.076, 1 / 3, 2 / 3 - 0.152, 0.076])
# RK4 is stable up to step · rate = 2.785 on the real axis.
_STABLE_PRODUCT = 2.5
# Beyond this, accuracy through a sharp season limits the step before stability does.
LONGEST_STEP = 2.5
# Steps come from a ladder with this ratio, so that similar places share a compilation.
_RUNG = 0.9
_MOST_SQUARINGS = 7

_recomputed = functools.partial(jax.checkpoint, prevent_cse=False)
_row = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)


def runge_kutta(
    system_at: Callable[[Any], System], state: Array, step: Array, weights: np.ndarray = CLASSICAL
) -> tuple[Array, Array]:
    """By default the classical method. A loop over stages compiles the vector field once."""
    none = jnp.zeros(counts_shape(system_at(0), state))

    def stage(carry: tuple[Array, Array], row: Any) -> tuple[tuple[Array, Array], None]:
        (trial, total), (moment, onward, weight) = carry, row
        slope = system_at(moment).field_and_counts(trial)
        return (state + step * onward * slope[: len(state)], total + step * weight * slope), None

    # A gradient stores only each stage's trial state, and works the rest out again.
    carry = state, jnp.append(state, none)
    counted = jax.lax.scan(_recomputed(stage), carry, (*_STAGES, weights))[0][1]
    return counted[: len(state)], counted[len(state) :].reshape(none.shape)


def long_step(system_at: Callable[[Any], System], state: Array, step: Array) -> tuple[Array, Array]:
    """For steps over `LONGEST_STEP`. Slow terms, such as immunity, are worked out once a step."""
    held = system_at(0).holding_slow_terms(state)
    return runge_kutta(lambda moment: held(system_at(moment)), state, step, STABILISED)


def nonstandard(
    system_at: Callable[[Any], System], state: Array, step: Array
) -> tuple[Array, Array]:
    @_recomputed
    def stepped(state: Array) -> tuple[Array, Array]:
        state = system_at(0).nonstandard_step(state, step)
        return state, step * system_at(0).counts_by_group(state)

    return stepped(state)


def stable_step(jacobians: np.ndarray) -> float:
    """The longest safe RK4 step for a stack of Jacobians."""
    fastest = _STABLE_PRODUCT / LONGEST_STEP
    for each in jacobians:
        if np.isfinite(each).all() and not _surely_slower(each, fastest):
            fastest = max(fastest, np.abs(np.linalg.eigvals(each)).max())
    return float(_STABLE_PRODUCT / fastest)


def _surely_slower(jacobian: np.ndarray, rate: float) -> bool:
    """No eigenvalue exceeds 1 if a power has a norm under 1. Squaring is the far quicker test."""
    power = jacobian / rate
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SQUARINGS):
            if np.linalg.norm(power := power @ power, 1) < 1:
                return True
    return False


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
    scheme = scheme or (long_step if longest_step > LONGEST_STEP else runge_kutta)
    grid = step_grid(timeline, times, longest_step)
    begin, end, passed = grid.nodes[:-1], grid.nodes[1:], grid.passed[1:]
    moments = [(begin, passed), ((begin + end) / 2, passed), (end, passed)]
    if len(timeline.dates):
        moments.append((begin, grid.passed[:-1]))
    constant, table = _tabulate(
        timeline, *(jnp.stack(each, 1) for each in zip(*moments, strict=True))
    )

    def advance(state: Array, row: Any) -> tuple[Array, tuple[Array, Array]]:
        varying, step = row

        def system_at(moment: Any) -> System:
            return eqx.combine(constant, jax.tree.map(lambda leaf: _row(leaf, moment), varying))

        if len(timeline.dates):
            state = _recomputed(lambda x: system_at(0).after_round(x, system_at(3)))(state)
        state, counts = scheme(system_at, state, step)
        return state, (state, counts)

    steps: Any = jax.lax.scan(advance, start, (table, end - begin))
    states, counts = steps[1]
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
