"""Spectral projected gradient descent in Optax, compiled whole, for objectives that are cheap."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.control.optimisers.feasible import FeasibleSet, size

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


class _Descent(NamedTuple):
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
    objective: ValueAndSlope, feasible: FeasibleSet, start: Array, tolerance: Scalar
) -> tuple[Array, Array, Array]:
    """From a feasible start to where no move gains `tolerance`: the point, value and slope.

    The line search shares the loop, so that the objective is compiled only once.
    """
    optimiser = spectral_projection(feasible)

    def advance(descent: _Descent) -> _Descent:
        point = optax.apply_updates(descent.point, descent.move)
        value, slope = objective(point)
        better = value <= descent.value + 1e-4 * (descent.slope @ descent.move)

        def accept() -> _Descent:
            move, state = optimiser.update(slope, descent.state, point)
            return _Descent(point, value, slope, move, state, descent.trials + 1)

        def back_off() -> _Descent:
            return descent._replace(move=0.3 * descent.move, trials=descent.trials + 1)

        return jax.lax.cond(better, accept, back_off)

    def unsettled(descent: _Descent) -> Array:
        promising = -(descent.slope @ descent.move) > tolerance
        return (descent.trials == 0) | (promising & (descent.trials < _MOST_TRIALS))

    still = jnp.zeros_like(start)
    first = _Descent(start, jnp.array(jnp.inf), still, still, optimiser.init(start), jnp.array(0))
    return jax.lax.while_loop(unsettled, advance, first)[:3]


def optimum_at(feasible: FeasibleSet, point: Array, value: Array, slope: Array) -> Optimum:
    # With a hair more money, a corner gives the value of the next dollar, not of the last.
    richer, downhill = feasible.richer(1e-9), point - slope / size(slope)
    yearly, overall = richer.multipliers(downhill)
    residual = jnp.abs(point - richer.nearest(downhill, yearly, overall)).max()
    return Optimum(point, value, residual, yearly * size(slope), overall * size(slope))
