"""Integration by a model's own `Splitting` scheme: one scan for a whole batch of places.

The system's coefficients are tabulated for the middle of every step before the loop starts. Each
place has its own steps, which land on its own rounds, so dates are data and have gradients.
"""

import functools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxmal._core.lanes import in_lanes
from jaxmal._core.parameters import Numbers, array_module
from jaxmal._core.vectorising import computed_once
from jaxmal.models.system import Splitting, StepReadings, Tests, Timeline
from jaxmal.solve import Projection
from jaxmal.solve.grid import step_grid, tabulate

# The usual step, in days. It gives every month six steps.
LONG_STEP = 5.2
# The days after a round at which nodes are added. Most of the error comes while mosquitoes die off
# after a round. Steps that move with the round keep that error the same whatever its date, and so
# keep it out of the date's gradient.
_NODES_AFTER_ROUND = np.array([1.0, 2.3, 4.0, 6.3, 9.3])


def integrate_split(
    timeline: Timeline,
    start: Array,
    times: Numbers,
    steps: Sequence[int],
    tests: Tests,
    dtype: DTypeLike,
) -> Projection:
    """Solve from the state `start` through `times`, with so many `steps` in each interval.

    The people who are positive are counted by each of the diagnostic `tests`. Only the loop itself
    runs in `dtype`.
    """
    grid = step_grid(timeline, times, steps, _NODES_AFTER_ROUND)
    xp = array_module(grid)
    begin, end = grid.nodes[:-1], grid.nodes[1:]
    # [1 + steps, rounds]: which rounds (dated deliveries) came before the start, then each step.
    # Rounds after the last time fall on it, and must leave the last state alone.
    passed = grid.passed & (timeline.dates < times[-1])

    def coefficients(time: Numbers, passed: Array) -> Any:
        return timeline.system_at(time, passed).splitting()

    # The first row is the start, before any round of that day.
    constant, table = tabulate(coefficients, xp.append(begin[0], (begin + end) / 2), passed)
    opening, closing = (
        eqx.combine(constant, jax.tree.map(lambda each, row=row: each[row], table))
        for row in (0, -1)
    )
    inputs = _cast(dtype, (constant, table, end - begin, opening.unpacked(start)))
    last, readings = _cast(float, in_lanes(functools.partial(_scan_steps, tests), *inputs))

    def by_interval(each: Array) -> Array:
        return jax.ops.segment_sum(each, grid.intervals, len(times) - 1, indices_are_sorted=True)

    # The first two readings add up over each interval's steps. The others are read at its last.
    counts, days_positive = jax.tree.map(by_interval, readings[:2])
    positive, bites = jax.tree.map(lambda each: each[grid.marks[1:] - 1], readings[2:])
    return Projection(counts, days_positive, positive, bites, closing.packed(last))


def _scan_steps(
    tests: Tests, constant: Splitting, table: Splitting, lengths: Array, start: Any
) -> tuple[Any, StepReadings]:
    """Take every step, and return the last state and each step's readings.

    `constant` and `table` are the scheme's coefficients that do not and that do vary with time. The
    table has a row for the start and one for each step. Each array's last axis is the places.
    """
    lanes = max(each.shape[-1] for each in jax.tree.leaves((constant, table, lengths, start)))
    start = jax.tree.map(lambda each: jnp.broadcast_to(each, (*each.shape[:-1], lanes)), start)

    def advance(state: Any, row: Any) -> tuple[Any, StepReadings]:
        now, before, days = computed_once(row)
        now, before = eqx.combine(constant, now), eqx.combine(constant, before)
        return now.advance(state, before, days, tests)

    now, before = (jax.tree.map(lambda x, at=at: x[at], table) for at in (np.s_[1:], np.s_[:-1]))
    # A gradient stores only each step's state, and works the rest out again.
    return jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), start, (now, before, lengths))


def _cast(dtype: DTypeLike, tree: Any) -> Any:
    return jax.tree.map(lambda each: jnp.asarray(each).astype(dtype), tree)
