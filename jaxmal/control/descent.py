"""Spectral projected gradient descent in Optax, compiled whole, for objectives that are cheap."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxmal._core.parameters import Numbers
from jaxmal.control.feasible import FeasibleSet

ValueAndSlope: TypeAlias = Callable[[Array], tuple[Array, Array]]

_MOST_TRIALS = 1000
# In coverage. A longer step projects to the same corner, and only loses digits.
_LONGEST_STEP = 1e3


class Optimum(NamedTuple):
    """Where one start ended.

    Attributes:
        residual: The KKT residual: how far a unit step downhill, projected back onto the
            feasible set, moves any decision. It is 0 at a local optimum.
        yearly: The fall in the objective per unit added to each year's budget.
        overall: The same for the total budget.
    """

    point: Numbers
    value: Numbers
    residual: Numbers
    yearly: Numbers
    overall: Numbers


class _Search(NamedTuple):
    point: Array
    value: Array
    slope: Array
    move: Array
    state: Any
    trials: Array


def spectral_projection(feasible: FeasibleSet) -> optax.GradientTransformation:
    """The move to the projection of a Barzilai-Borwein step. Any part of it is feasible too."""

    def init(point: Array) -> tuple[Array, Array]:
        return point, jnp.zeros_like(point)

    def update(slope: Array, last: tuple[Array, Array], point: Array) -> tuple[Array, Any]:
        moved, turned = point - last[0], slope - last[1]
        curvature = moved @ turned
        longest = _LONGEST_STEP / size(slope)
        # A cautious first step keeps each start in its own basin.
        uncurved = jnp.where(moved.any(), longest, 0.1 / size(slope))
        step = jnp.where(curvature > 0, jnp.minimum(moved @ moved / curvature, longest), uncurved)
        return feasible.project(point - step * slope) - point, (point, slope)

    return optax.GradientTransformation(init, update)


def descend(
    objective: ValueAndSlope, feasible: FeasibleSet, start: Array, tolerance: Numbers
) -> tuple[Array, Array, Array]:
    """From a feasible start to where no move gains `tolerance`: the point, value and slope.

    The line search shares the loop, so that the objective is compiled only once.
    """
    optimiser = spectral_projection(feasible)

    def advance(search: _Search) -> _Search:
        point = optax.apply_updates(search.point, search.move)
        value, slope = objective(point)
        better = value <= search.value + 1e-4 * (search.slope @ search.move)

        def accept() -> _Search:
            move, state = optimiser.update(slope, search.state, point)
            return _Search(point, value, slope, move, state, search.trials + 1)

        def back_off() -> _Search:
            return search._replace(move=0.3 * search.move, trials=search.trials + 1)

        return jax.lax.cond(better, accept, back_off)

    def unsettled(search: _Search) -> Array:
        promising = -(search.slope @ search.move) > tolerance
        return (search.trials == 0) | (promising & (search.trials < _MOST_TRIALS))

    still = jnp.zeros_like(start)
    first = _Search(start, jnp.array(jnp.inf), still, still, optimiser.init(start), jnp.array(0))
    return jax.lax.while_loop(unsettled, advance, first)[:3]


def optimum_at(feasible: FeasibleSet, point: Array, value: Array, slope: Array) -> Optimum:
    # With a hair more money, a corner gives the value of the next dollar, not of the last.
    richer, downhill = feasible.richer(1e-9), point - slope / size(slope)
    yearly, overall = richer.multipliers(downhill)
    residual = jnp.abs(point - richer.nearest(downhill, yearly, overall)).max()
    return Optimum(point, value, residual, yearly * size(slope), overall * size(slope))


def size(vector: Array) -> Array:
    return jnp.maximum(jnp.abs(vector).max(), 1e-100)
