"""Interpolation that a fourth-order solver can step across."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike


def smoothstep(time: Array | np.ndarray, knots: np.ndarray, levels: Array | ArrayLike) -> Array:
    """Interpolate between `levels` at `knots` by smoothstep, with no overshoot and no corner.

    The curve is flat at each knot, and constant before the first and after the last.
    """
    levels = jnp.asarray(levels)
    if np.allclose(np.diff(knots), knots[1] - knots[0], rtol=1e-12):
        position = jnp.clip((time - knots[0]) / (knots[1] - knots[0]), 0, len(knots) - 1)
    else:
        position = jnp.interp(time, knots, np.arange(len(knots), dtype=float))
    before = jnp.minimum(position.astype(int), len(knots) - 2)
    part = position - before
    return levels[before] + part**2 * (3 - 2 * part) * (levels[before + 1] - levels[before])
