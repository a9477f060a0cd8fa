"""The scalar equation to which the built-in models' equilibria reduce."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Scalar

# The latest two points, the bracket, and the count of steps.
_Bracket = tuple[Array, Array, Array, Array, Array]
# At R0 = 1 the root is double and Newton's method only halves its distance to it.
_MOST_STEPS = 200


def fixed_point(produced: Callable[[Array], Array], upper: Scalar) -> Array:
    """The x ≥ 0 with x = produced(x), differentiated implicitly to any order.

    It is above 0 if `produced` starts above the diagonal or climbs more steeply, and `produced`
    must stay below `upper`. Where that function is concave, Newton's method descends from `upper`
    to the root without overshooting. Elsewhere bisection keeps it in a bracket.
    """

    def solve(excess: Callable[[Array], Array], start: Array) -> Array:
        with_slope = jax.value_and_grad(excess)
        at_zero, slope_at_zero = with_slope(jnp.zeros_like(start))
        first = jnp.where((at_zero < 0) | (slope_at_zero < 0), start, 0.0)

        def unsettled(carry: _Bracket) -> Array:
            current, previous, _, _, count = carry
            return (jnp.abs(current - previous) > 1e-13 * current) & (count < _MOST_STEPS)

        def advance(carry: _Bracket) -> _Bracket:
            current, _, low, high, count = carry
            value, slope = with_slope(current)
            low, high = jnp.where(value < 0, current, low), jnp.where(value < 0, high, current)
            newton = current - value / _nonzero(slope)
            inside = (newton == current) | ((newton > low) & (newton < high))
            return jnp.where(inside, newton, (low + high) / 2), current, low, high, count + 1

        begin = (first, 2 * first, jnp.zeros_like(first), first, jnp.array(0))
        return jax.lax.while_loop(unsettled, advance, begin)[0]

    return jax.lax.custom_root(
        lambda x: x - produced(x),
        jax.lax.stop_gradient(upper),
        solve,
        lambda linear, value: value / _nonzero(linear(jnp.ones_like(value))),
    )


def _nonzero(slope: Array) -> Array:
    return jnp.where(slope == 0, 1.0, slope)
