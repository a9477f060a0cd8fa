"""The scalar equation to which the built-in models' equilibria reduce."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

# At R0 = 1 the root is double and Newton's method only halves its distance to it.
_MOST_STEPS = 200


def concave_fixed_point(produced: Callable[[Array], Array], upper: Array) -> Array:
    """The largest x ≥ 0 with x = produced(x), differentiated implicitly to any order.

    `produced` must be concave, increasing, and below `upper`. Newton's method from `upper` then
    descends to the root and cannot overshoot it, so no bracket or damping is needed.
    """

    def solve(excess: Callable[[Array], Array], start: Array) -> Array:
        with_slope = jax.value_and_grad(excess)
        at_zero, slope_at_zero = with_slope(jnp.zeros_like(start))
        persists = (at_zero < 0) | (slope_at_zero < 0)

        def improving(carry: tuple[Array, Array, int]) -> Array:
            current, previous, count = carry
            return (current < previous * (1 - 1e-15)) & (count < _MOST_STEPS)

        def newton(carry: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
            current, _, count = carry
            value, slope = with_slope(current)
            return jnp.maximum(current - value / _nonzero(slope), 0), current, count + 1

        first = jnp.where(persists, start, 0.0)
        root, _, _ = jax.lax.while_loop(improving, newton, (first, 2 * first, 0))
        # A root far below the last iterate is lost to cancellation; one more pass restores it.
        return root - excess(root)

    return jax.lax.custom_root(
        lambda x: x - produced(x),
        jax.lax.stop_gradient(upper),
        solve,
        lambda linear, value: value / _nonzero(linear(jnp.ones_like(value))),
    )


def _nonzero(slope: Array) -> Array:
    return jnp.where(slope == 0, 1.0, slope)
