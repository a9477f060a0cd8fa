"""Fixed-step integration: the tuned path for fitting, and the papers' non-standard scheme.

Three things make the gradient cheap. The steps are a `lax.scan`, which XLA compiles into one
kernel. Whatever does not depend on time is computed once, before the loop. Whatever does is
tabulated for all steps at once.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers
from jaxmal.models.system import System, Timeline
from jaxmal.solve import Solution, counts_shape
from jaxmal.solve.grid import step_grid, steps_between, tabulate

# One step. It takes a function that gives the system at the step's start (0), middle (1) or end
# (2), the state, and the step's length. It returns the next state, the counts over the step, and
# for each compartment the gap between two stages, which is large if the step is unstable.
Scheme: TypeAlias = Callable[[Callable[[Any], System], Array, Array], tuple[Array, Array, Array]]

# For each Runge-Kutta stage: its moment, and the share of a step along its slope at which the next
# stage is evaluated.
_STAGES = np.array([0, 1, 1, 2]), np.array([0.5, 0.5, 1, 0])
# The stages' weights. The second set gives up two orders to be stable up to step · rate = 5.8.
CLASSICAL, STABILISED = np.array([1, 2, 2, 1]) / 6, np.array([0.076, 1 / 3, 2 / 3 - 0.152, 0.076])
# RK4 is stable up to step · rate = 2.785 on the real axis.
_STABLE_PRODUCT = 2.5
# Beyond this, accuracy through a sharp season limits the step before stability does.
LONGEST_RK4_STEP = 2.5
# A round disturbs the mosquitoes' feeding cycle, whose fastest modes a step near the stable limit
# cannot follow. So nodes are added at these times after it, in units of that step.
_NODES_AFTER_ROUND = np.append([0.1, 0.25, 0.45, 0.7], np.arange(1, 8, 0.5))
# The ratio between the step sizes that are used. With few sizes, similar places share a
# compilation.
_STEP_RATIO = 0.9
_MOST_SQUARINGS = 7
# In a stable step, two stages differ by less than this share of a compartment's peak. A start that
# is out of balance with the season also parts them, so the first few steps are not judged.
_WIDEST_GAP, _SETTLING_STEPS = 0.02, 20

_recomputed = functools.partial(jax.checkpoint, prevent_cse=False)
_row = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)


def runge_kutta(
    system_at: Callable[[Any], System], state: Array, step: Array, weights: np.ndarray = CLASSICAL
) -> tuple[Array, Array, Array]:
    """Take one four-stage Runge-Kutta step, as a `Scheme`.

    By default it is the classical RK4. The stages are a loop, so the vector field is compiled once.
    """
    no_counts = jnp.zeros(counts_shape(system_at(0), state))

    def stage(carry: tuple[Array, Array], row: Any) -> tuple[tuple[Array, Array], Array]:
        trial, total = carry
        moment, onward, weight = row
        slope = system_at(moment).field_and_counts(trial)
        move = step * slope[: len(state)]
        return (state + onward * move, total + step * weight * slope), move

    # A gradient stores only each stage's trial state, and works the rest out again.
    carry = state, jnp.append(state, no_counts)
    (_, counted), moves = jax.lax.scan(_recomputed(stage), carry, (*_STAGES, weights))
    counts = counted[len(state) :].reshape(no_counts.shape)
    # The two middle stages are of the same moment, so they agree unless the step is too long.
    return counted[: len(state)], counts, moves[2] - moves[1]


def nonstandard(
    system_at: Callable[[Any], System], state: Array, step: Array
) -> tuple[Array, Array, Array]:
    """Take one step of the system's positivity-preserving scheme, as a `Scheme`."""

    @_recomputed
    def stepped(state: Array) -> tuple[Array, Array, Array]:
        state = system_at(0).nonstandard_step(state, step)
        return state, step * system_at(0).counts_by_group(state), jnp.zeros_like(state)

    return stepped(state)


def stable_step(jacobians: np.ndarray) -> float:
    """Return the longest RK4 step, in days, that is stable for all of a stack of Jacobians.

    It is never over `LONGEST_RK4_STEP`. A Jacobian that is not finite is ignored.
    """
    fastest = _STABLE_PRODUCT / LONGEST_RK4_STEP
    for jacobian in jacobians:
        if np.isfinite(jacobian).all() and not _eigenvalues_below(jacobian, fastest):
            fastest = max(fastest, np.abs(np.linalg.eigvals(jacobian)).max())
    return float(_STABLE_PRODUCT / fastest)


def _eigenvalues_below(jacobian: np.ndarray, rate: float) -> bool:
    """Return True if every eigenvalue is proven smaller than `rate`, and False if unsure.

    The proof is a power of jacobian/rate with a norm under 1. Repeated squaring finds one far more
    quickly than the eigenvalues can be computed.
    """
    power = jacobian / rate
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SQUARINGS):
            power = power @ power
            if np.linalg.norm(power, 1) < 1:
                return True
    return False


def round_step_down(step: float) -> float:
    """Round a step down to one of a few sizes, so that similar places share a compilation."""
    power = math.ceil(math.log(step / LONGEST_RK4_STEP, _STEP_RATIO) - 1e-9)
    return LONGEST_RK4_STEP * _STEP_RATIO**power


def integrate_fixed(
    timeline: Timeline,
    start: Array,
    times: Numbers,
    longest_step: float,
    scheme: Scheme | None = None,
    checked: bool = False,
    steps: Sequence[int] | None = None,
) -> Solution:
    """Solve from the state `start` by fixed steps that land on each of `times`.

    The solution is differentiable to any order, in either mode.

    If it is `checked`, the whole solution is NaN where any step was unstable. Such a step need not
    overflow or turn a compartment negative: it can settle on an equilibrium that the model lacks.
    Traced times need the number of `steps` in each interval.
    """
    weights = STABILISED if longest_step > LONGEST_RK4_STEP else CLASSICAL
    scheme = scheme or functools.partial(runge_kutta, weights=weights)
    steps = steps or steps_between(times, longest_step)
    grid = step_grid(timeline, times, steps, longest_step * _NODES_AFTER_ROUND)
    begin, end, passed = grid.nodes[:-1], grid.nodes[1:], grid.passed[1:]
    moments = [(begin, passed), ((begin + end) / 2, passed), (end, passed)]
    if len(timeline.dates):
        # Moment 3 is the step's start before any round there, from which people are moved.
        moments.append((begin, grid.passed[:-1]))
    when = (jnp.stack(each, 1) for each in zip(*moments, strict=True))
    constant, table = tabulate(timeline.system_at, *when)

    def advance(state: Array, row: Any) -> tuple[Array, tuple[Array, ...]]:
        varying, step = row

        def system_at(moment: Any) -> System:
            return eqx.combine(constant, jax.tree.map(lambda leaf: _row(leaf, moment), varying))

        if len(timeline.dates):
            state = _recomputed(lambda x: system_at(0).after_round(x, system_at(3)))(state)
        state, counts, gaps = scheme(system_at, state, step)
        return state, (state, counts, gaps)

    taken: Any = jax.lax.scan(advance, start, (table, end - begin))
    states, counts, gaps = taken[1]
    if checked:
        peaks = jnp.abs(states).max(axis=0)
        allowed = _WIDEST_GAP * (peaks + 1e-12 * peaks.max())
        stable = jnp.isfinite(peaks).all() & (jnp.abs(gaps[_SETTLING_STEPS:]) <= allowed).all()
        states, counts = (each * jnp.where(stable, 1.0, jnp.nan) for each in (states, counts))
    return Solution(
        states=jnp.concatenate([start[None], states[grid.marks[1:] - 1]]),
        counts=jax.ops.segment_sum(counts, grid.intervals, len(times) - 1, indices_are_sorted=True),
    )
