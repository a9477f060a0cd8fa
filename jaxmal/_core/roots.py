"""Roots that are differentiated implicitly, among them a matrix's leading eigenvalue."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

# Each squaring doubles the power, so this separates eigenvalues that differ by rounding.
_SQUARINGS = 60


def implicit_root(
    residual: Callable[[Array], Array],
    guess: Array,
    solve: Callable[..., Array] = lambda _, guess: guess,
) -> Array:
    """Return a root of `residual`, with the root's own derivatives and not those of its search.

    `solve(residual, guess)` finds the root. By default the guess is a root already.
    """
    return jax.lax.custom_root(
        residual,
        guess,
        solve,
        lambda linear, value: jnp.linalg.solve(jax.jacfwd(linear)(value), value),
    )


def perron_root(matrix: Array) -> Array:
    """Return the spectral radius of a non-negative matrix, differentiable to any order.

    The eigenvector is found by repeated squaring, and the eigenpair is differentiated implicitly.
    """
    size = len(matrix)
    scale = jax.lax.stop_gradient(jnp.abs(matrix).max())
    matrix = jnp.where(scale > 0, matrix / jnp.where(scale > 0, scale, 1.0), jnp.ones_like(matrix))

    def residual(pair: Array) -> Array:
        vector, value = pair[:-1], pair[-1]
        return jnp.append(matrix @ vector - value * vector, vector.sum() - 1)

    def square(_: int, power: Array) -> Array:
        return (power @ power) / (power @ power).max()

    # The shift makes the Perron root the only eigenvalue of the largest modulus.
    shifted = jax.lax.stop_gradient(matrix) + 1e-3 * jnp.eye(size)
    vector = jax.lax.fori_loop(0, _SQUARINGS, square, shifted).sum(axis=1)
    vector = vector / vector.sum()
    eigenpair = jnp.append(vector, (jax.lax.stop_gradient(matrix) @ vector).sum())
    return scale * implicit_root(residual, eigenpair)[-1]
