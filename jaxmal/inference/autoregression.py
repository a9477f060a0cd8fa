"""Stationary first-order autoregressions: the good and bad years, and the drift of the counts.

`spread` is the standard deviation of each term, and `persistence` its correlation with the next.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar


def innovations(terms: Array, persistence: Scalar) -> Array:
    """Independent, each with the terms' own spread."""
    later = (terms[1:] - persistence * terms[:-1]) / jnp.sqrt(1 - persistence**2)
    return jnp.concatenate([terms[:1], later])


def energy(terms: Array, spread: Scalar, persistence: Scalar) -> Array:
    """The negative log density, up to a constant."""
    squares = (innovations(terms, persistence) ** 2).sum() / spread**2
    volume = len(terms) * jnp.log(spread**2) + (len(terms) - 1) * jnp.log1p(-(persistence**2))
    return (squares + volume) / 2


def covariance_root(size: int, spread: Scalar, persistence: Scalar) -> Array:
    """Lower triangular."""
    lags = np.subtract.outer(np.arange(size), np.arange(size))
    powers = jnp.cumprod(jnp.append(1.0, jnp.full(size - 1, persistence)))
    scale = jnp.append(1.0, jnp.full(size - 1, jnp.sqrt(1 - persistence**2)))
    return spread * jnp.where(lags >= 0, powers[np.abs(lags)], 0.0) * scale[None, :]


def continued(
    terms: np.ndarray, count: int, spread: Scalar, persistence: Scalar, random: np.random.Generator
) -> np.ndarray:
    """[draws, terms] with `count` more. With no terms, the first is drawn afresh."""
    columns = list(terms.T)
    for noise in random.normal(size=(max(count, 0), len(terms))) * spread:
        kept = persistence if columns else 0.0
        columns.append(kept * (columns[-1] if columns else 0.0) + np.sqrt(1 - kept**2) * noise)
    return np.array(columns).reshape(-1, len(terms)).T


def given_data(
    weights: Array, pulls: Array, spread: Scalar, persistence: Scalar, noise: Array
) -> tuple[Array, Array]:
    """Map standard normal noise to the terms' posterior, in time linear in their number.

    The log likelihood is Σ pulls·x − weights·x²/2. Also returns the map's log Jacobian.
    """
    precision = 1 / (spread**2 * (1 - persistence**2))
    inner = np.pad(np.ones(len(weights) - 2), 1)
    diagonal, beside = weights + precision * (1 + inner * persistence**2), -precision * persistence

    def eliminate(last: Array, row: Array) -> tuple[Array, Array]:
        ratio = beside / last[0]
        reduced = row - ratio * jnp.stack([beside, last[1]])
        return reduced, reduced

    def substitute(following: Array, row: Array) -> tuple[Array, Array]:
        term = row[0] - row[1] * following
        return term, term

    rows = jnp.stack([diagonal, pulls], axis=1)
    pivots, pulled = jax.lax.scan(eliminate, jnp.array([1e300, 0.0]), rows)[1].T
    rows = jnp.stack([pulled + jnp.sqrt(pivots) * noise, beside + 0 * pivots], axis=1)
    terms = jax.lax.scan(substitute, jnp.zeros(()), rows / pivots[:, None], reverse=True)[1]
    return terms, -jnp.log(pivots).sum() / 2
