"""Solvers of x = produced(x), the small equation to which the models' equilibria reduce.

There x is the infectious mosquitoes, and `produced` gives those that x would lead to once people
and mosquitoes had settled. Its slope at 0 is R0.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal._core.roots import implicit_root

# The latest two points, the bracket, and the count of steps.
_Bracket = tuple[Array, Array, Array, Array, Array]
# At R0 = 1 the root is double and Newton's method only halves its distance to it.
_MOST_STEPS = 200
_POLISHING_STEPS, _SQUARINGS = 10, 8
# A root below this share of the upper bound is taken as 0, which the search only approaches.
_VANISHED = 1e-13


def fixed_point(produced: Callable[[Array], Array], upper: Scalar) -> Array:
    """Find the x ≥ 0 with x = produced(x). It is differentiated implicitly, to any order.

    It is above 0 if `produced` starts above the diagonal or climbs more steeply, and `produced`
    must stay below `upper`. Where that function is concave, Newton's method descends from `upper`
    to the root without overshooting. Elsewhere bisection keeps it in a bracket.
    """

    def solve(excess: Callable[[Array], Array], start: Array) -> Array:
        def unsettled(carry: _Bracket) -> Array:
            current, previous, _, _, count = carry
            moving = jnp.abs(current - previous) > 1e-13 * current
            return (count == 0) | (moving & (count < _MOST_STEPS))

        def advance(carry: _Bracket) -> _Bracket:
            current, _, low, high, count = carry
            value, slope = jax.jvp(excess, (current,), (jnp.ones_like(current),))
            # The first pass, at 0, finds whether to search down from `upper` or to stay at 0. It is
            # inside the loop so that `produced` is compiled only once.
            first = jnp.where((value < 0) | (slope < 0), start, 0.0)
            low, high = jnp.where(value < 0, current, low), jnp.where(value < 0, high, current)
            newton = current - value / _nonzero(slope)
            inside = (newton == current) | ((newton > low) & (newton < high))
            following = jnp.where(inside, newton, (low + high) / 2)
            following, high = (jnp.where(count == 0, first, x) for x in (following, high))
            return following, current, low, high, count + 1

        zero = jnp.zeros_like(start)
        return jax.lax.while_loop(unsettled, advance, (zero, zero, zero, zero, jnp.array(0)))[0]

    return jax.lax.custom_root(
        lambda x: x - produced(x),
        jax.lax.stop_gradient(upper),
        solve,
        lambda linear, value: value / _nonzero(linear(jnp.ones_like(value))),
    )


def _nonzero(slope: Array) -> Array:
    return jnp.where(slope == 0, 1.0, slope)


def vector_fixed_point(produced: Callable[[Array], Array], upper: Array) -> Array:
    """Find x = produced(x) for a few unknowns that rise and fall together, as species do.

    It is solved along the direction in which a small infection grows, and then by Newton's method.
    """
    if len(upper) == 1:
        return fixed_point(lambda x: produced(x[None])[0], upper[0])[None]

    def solve(excess: Callable[[Array], Array], upper: Array) -> Array:
        zero = jnp.zeros_like(upper)
        gain = jnp.eye(len(upper)) - jax.jacfwd(excess)(zero)
        direction = _dominant(gain).sum(axis=1)
        direction = jnp.where(direction.sum() > 0, direction / _nonzero(direction.sum()), zero)
        total = fixed_point(lambda x: x - excess(x * direction).sum(), upper.sum())

        def newton(_: int, x: Array) -> Array:
            # A step may cut an unknown only to a tenth, so that it stays above 0.
            moved = x - jnp.linalg.solve(jax.jacfwd(excess)(x), excess(x))
            return jnp.where(total > 0, jnp.maximum(moved, x / 10), zero)

        root = jax.lax.fori_loop(0, _POLISHING_STEPS, newton, total * direction)
        return jnp.where(jnp.abs(excess(root)).sum() <= 1e-9 * root.sum(), root, jnp.nan)

    return _with_implicit_gradient(produced, upper, solve)


def coupled_fixed_point(produced: Callable[[Array], Array], upper: Array) -> Array:
    """Find the largest x ≥ 0 with x = produced(x), for weakly coupled unknowns such as patches.

    Newton's method descends from `upper`. Wherever a step overshoots, so that more is produced than
    there is, the next rises at least that far. The result is NaN if it does not settle.
    """

    def solve(excess: Callable[[Array], Array], upper: Array) -> Array:
        negligible = _VANISHED * upper.max()

        def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            x, _, count = carry
            slopes, value = jax.jacfwd(lambda x: (excess(x),) * 2, has_aux=True)(x)
            newton = x - jnp.linalg.solve(slopes, value)
            # x − value is what is produced. With no overshoot, a step may fall to 1% of that.
            least = jnp.where(value < -1e-6 * x, x - value, 1e-2 * (x - value))
            moved = jnp.clip(newton, least, upper)
            close = jnp.abs(moved - x) <= 1e-11 * moved + 1e-2 * negligible
            return moved, jnp.all(close), count + 1

        root, settled, _ = jax.lax.while_loop(
            lambda carry: ~carry[1] & (carry[2] < _MOST_STEPS),
            advance,
            (upper, jnp.array(False), jnp.array(0)),
        )
        return jnp.where(settled, jnp.where(root > negligible, root, 0.0), jnp.nan)

    return _with_implicit_gradient(produced, upper, solve)


def _with_implicit_gradient(
    produced: Callable[[Array], Array], upper: Array, solve: Callable[..., Array]
) -> Array:
    """Find a vector x = produced(x) by `solve`, and differentiate the root and not the search."""
    return implicit_root(lambda x: x - produced(x), jax.lax.stop_gradient(upper), solve)


def loop_gain(produced: Callable[[Array], Array], size: int) -> Array:
    """Return the spectral radius of the Jacobian of `produced` at 0, for `size` unknowns."""
    if size == 1:
        return jax.jvp(produced, (jnp.zeros(1),), (jnp.ones(1),))[1][0]
    gain = jax.jacfwd(produced)(jnp.zeros(size))
    power = _dominant(gain)
    return jnp.trace(power @ gain) / _nonzero(jnp.trace(power))


def _dominant(matrix: Array) -> Array:
    """Return a scaled power of a matrix, so high that only its leading eigenvector is left."""
    for _ in range(_SQUARINGS):
        matrix = matrix / _nonzero(jax.lax.stop_gradient(matrix.sum()))
        matrix = matrix @ matrix
    return matrix
