"""What the warm-up learns of the posterior's shape: its bends, and its width in each direction.

Parameters that the data cannot tell apart lie along a curved ridge, which a mass matrix cannot
follow. So the few directions along such ridges are found, and the other coordinates are measured
from a polynomial in them. That shear has a unit Jacobian: a poor fit costs time, never accuracy.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_MOST_RIDGES = 4
# Standard deviations along a ridge beyond which its bend levels off, where no draw has been.
_REACH = 5.0
# 0.5 would match the draws' own spread, at the price of more divergences.
_STRETCH = 0.4


class Geometry(NamedTuple):
    """position = straight + bends·features(ridges·(straight − centre)), with ridges·bends = 0.

    `scale` is a square root of the inverse mass matrix in the straight coordinates.
    """

    centre: Array
    ridges: Array
    bends: Array
    scale: Array

    @classmethod
    def flat(cls, size: int) -> Self:
        count = min(_MOST_RIDGES, size // 2)
        bends = np.zeros((size, count * (count + 3) // 2))
        return cls(np.zeros(size), np.zeros((count, size)), bends, np.eye(size))

    @classmethod
    def learned(cls, positions: np.ndarray, slopes: np.ndarray) -> Self:
        """From draws and the potential's gradient at each, as rows."""
        flat = cls.flat(positions.shape[1])
        (count, size), terms = flat.ridges.shape, flat.bends.shape[1]
        if len(positions) < 2 * size + 10:
            return flat
        scale = _balancing_scale(positions, slopes)
        if not count or len(positions) < 3 * (size + terms):
            return flat._replace(scale=scale)

        # Where draws and gradients both spread more than a Gaussian's can, the ridge bends.
        variances, directions = _spreads(positions, scale)
        across, along = scale @ directions[:, :-count], directions[:, -count:]
        ridges = np.linalg.solve(scale.T, along / np.sqrt(variances[-count:])).T[::-1]
        centre = positions.mean(axis=0)
        places = (positions - centre) @ ridges.T
        offsets = np.linalg.solve(scale, (positions - centre).T).T @ directions[:, :-count]
        # A gradient across the ridge has mean zero and explains most of a draw's offset from it.
        columns = [_features_of_rows(places), places, slopes @ across, np.ones((len(places), 1))]
        fitted = np.linalg.lstsq(np.hstack(columns), offsets, rcond=None)[0]
        bent = cls(centre, ridges, across @ fitted[:terms].T, scale)
        positions, slopes = map(np.asarray, _straighten_rows(bent, positions, slopes))
        scale = _balancing_scale(positions, slopes)
        # NUTS turns back when most directions have, so the longest are stretched to keep pace.
        variances, directions = _spreads(positions, scale)
        variances[:-count] = 1
        return bent._replace(scale=scale @ directions * variances**_STRETCH)

    def bend(self, straight: Array) -> Array:
        return straight + self._shear(straight)

    def straighten(self, position: Array, slope: Array) -> tuple[Array, Array]:
        """A position and the potential's gradient there, in the straight coordinates."""
        shear, pull_back = jax.vjp(self._shear, position)
        return position - shear, slope + pull_back(slope)[0]

    def bend_slope(self, straight: Array, slope: Array) -> Array:
        return slope - jax.vjp(self._shear, straight)[1](slope)[0]

    def _shear(self, point: Array) -> Array:
        return self.bends @ _features(self.ridges @ (point - self.centre))


def _features(place: Array) -> Array:
    """Squares, products and cubes."""
    place = _REACH * jnp.tanh(place / _REACH)
    return jnp.concatenate([jnp.outer(place, place)[np.triu_indices(len(place))], place**3])


_features_of_rows = jax.jit(jax.vmap(_features))
_straighten_rows = jax.jit(jax.vmap(Geometry.straighten, in_axes=(None, 0, 0)))


def _covariance(rows: np.ndarray) -> np.ndarray:
    return np.atleast_2d(np.cov(rows.T)) + 1e-3 * np.eye(rows.shape[1])


def _spreads(positions: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The principal variances, least first, and directions of the draws in units of `scale`."""
    return np.linalg.eigh(_covariance(np.linalg.solve(scale, positions.T).T))


def _balancing_scale(positions: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """A root of the geometric mean of the draws' covariance and the inverse of the gradients'.

    That is exact for a Gaussian from few draws, where the covariance alone is noisy.
    """

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        sizes, directions = np.linalg.eigh(matrix)
        return (directions * sizes**exponent) @ directions.T

    root = power(_covariance(positions), 0.5)
    return root @ power(root @ _covariance(slopes) @ root, -0.25)
