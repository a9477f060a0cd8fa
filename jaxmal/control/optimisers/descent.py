"""Spectral projected gradient descent in Optax, compiled whole, for objectives that are cheap.

A point holds a plan's decisions, which are coverages and dates. A `slope` is the objective's
gradient, and a budget's price of money is its Lagrange multiplier.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.control.optimisers.feasible import Constraints, FeasibleSet, max_norm

ValueAndSlope: TypeAlias = Callable[[Array], tuple[Array, Array]]

_MOST_TRIALS = 1000
# In units of coverage. A longer step projects to the same corner, and only loses digits.
_LONGEST_STEP = 1e3


class Optimum(NamedTuple):
    """The point at which one descent ended, with its value and the prices of money there.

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
    """The state of a descent: the last accepted point, and the `move` to try from it."""

    point: Array
    value: Array
    slope: Array
    move: Array
    state: Any
    trials: Array


def spectral_projection(feasible: Constraints) -> optax.GradientTransformation:
    """Build the optimiser that moves to the projection of a Barzilai-Borwein step.

    The feasible set is convex, so any part of that move is feasible too.
    """

    def init(point: Array) -> tuple[Array, Array]:
        return point, jnp.zeros_like(point)

    def update(slope: Array, last: tuple[Array, Array], point: Array) -> tuple[Array, Any]:
        last_point, last_slope = last
        moved = point - last_point
        slope_change = slope - last_slope
        curvature = moved @ slope_change
        longest = _LONGEST_STEP / max_norm(slope)
        # A cautious first step keeps each start in its own basin.
        uncurved = jnp.where(moved.any(), longest, 0.1 / max_norm(slope))
        step = jnp.where(curvature > 0, jnp.minimum(moved @ moved / curvature, longest), uncurved)
        return feasible.project(point - step * slope) - point, (point, slope)

    return optax.GradientTransformation(init, update)


def descend(
    objective: ValueAndSlope, feasible: Constraints, start: Array, tolerance: Scalar
) -> tuple[Array, Array, Array]:
    """Descend from a feasible start until no move gains `tolerance`.

    Returns the point, and the objective's value and gradient there. The line search shares the
    loop, so that the objective is compiled only once.
    """
    optimiser = spectral_projection(feasible)

    def advance(descent: _Descent) -> _Descent:
        point = optax.apply_updates(descent.point, descent.move)
        value, slope = objective(point)
        # Armijo's condition.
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

    # The first trial does not move and is accepted, which evaluates the objective at the start.
    still = jnp.zeros_like(start)
    first = _Descent(start, jnp.array(jnp.inf), still, still, optimiser.init(start), jnp.array(0))
    return jax.lax.while_loop(unsettled, advance, first)[:3]


def optimum_at(feasible: FeasibleSet, point: Array, value: Array, slope: Array) -> Optimum:
    """Work out the KKT residual and the budgets' multipliers at the end of a descent."""
    # With a hair more money, a corner gives the value of the next dollar, not of the last.
    more = 1e-9 * feasible.prices.sum()
    richer = feasible._replace(budgets=feasible.budgets + more, total=feasible.total + more)
    downhill = point - slope / max_norm(slope)
    yearly, overall = richer.multipliers(downhill)
    residual = jnp.abs(point - richer.nearest(downhill, yearly, overall)).max()
    return Optimum(point, value, residual, yearly * max_norm(slope), overall * max_norm(slope))
