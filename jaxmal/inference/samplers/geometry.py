"""What the warm-up learns of the posterior's shape: its bends, and its width in each direction.

Parameters that the data cannot tell apart lie along a curved ridge, which a mass matrix cannot
follow. So the few directions along such ridges are found, and the other coordinates are measured
from a polynomial in them, as is each of those directions from the ones before it. That shear has a
unit Jacobian: a poor fit costs time, never accuracy. The potential is minus the log density, and a
slope is its gradient.
"""

from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, array_module
from jaxmal._core.programs import program

_MOST_RIDGES = 4
# Standard deviations along a ridge beyond which its bend levels off, where no draw has been.
_REACH = 5.0
# The widest axes are stretched by this power of their variance. 0.5 would match the draws' own
# spread, at the price of more divergences.
_STRETCH = 0.3
_BLOCK = 128


class Geometry(NamedTuple):
    """A change of coordinates that straightens the posterior's ridges, with a mass matrix.

    straight = position − bends·features(ridges·(position − centre)). Each row of `ridges` reads off
    the distance along one ridge, and `bends` are the coefficients of the polynomial in those
    distances. `scale` is a square root of the inverse mass matrix in the straight coordinates.
    """

    centre: Numbers
    ridges: Numbers
    bends: Numbers
    scale: Numbers

    @classmethod
    def flat(cls, size: int) -> Self:
        """Return the geometry with no bends and an identity mass matrix."""
        count = min(_MOST_RIDGES, size - 1)
        bends = np.zeros((size, count * (count + 3) // 2))
        return cls(np.zeros(size), np.zeros((count, size)), bends, np.eye(size))

    @classmethod
    def fit(cls, positions: np.ndarray, slopes: np.ndarray, parameters: Numbers) -> Self:
        """Fit a geometry to rows of draws and of the potential's gradient at each.

        With too few draws it has no bends, and with fewer still it is flat.

        `parameters` has a row that reads each parameter off a position. One of them often runs
        along the main ridge from end to end.
        """
        flat = cls.flat(positions.shape[1])
        count, size = flat.ridges.shape
        terms = flat.bends.shape[1]
        if len(positions) < 2 * size + 10:
            return flat
        if not count or len(positions) < 3 * (size + terms):
            return flat._replace(scale=_balancing_scale(positions, slopes))

        # The gradient is least linear in the position along a bent ridge.
        centre = positions.mean(axis=0)
        ones = np.ones((len(positions), 1))
        linear = np.hstack([positions, ones])
        unexplained = slopes - linear @ np.linalg.lstsq(linear, slopes, rcond=None)[0]
        roughest = np.linalg.eigh(_covariance(unexplained))[1][:, ::-1]
        main = min([roughest[:, 0], *parameters], key=lambda row: _left_to_explain(positions, row))
        axes = np.linalg.qr(np.column_stack([main, roughest]))[0]
        offsets, axis_slopes = (positions - centre) @ axes, slopes @ axes
        ridges = (axes[:, :count] / np.sqrt(np.diag(_covariance(offsets))[:count])).T
        features = _features((positions - centre) @ ridges.T)
        # The last ridge that each feature involves. An axis bends only with the ridges before it.
        last_ridge = np.append(np.triu_indices(count)[1], np.arange(count))
        bends = np.zeros((size, terms))
        for axis in range(1, count + 1):
            bent_axes = slice(axis, axis + 1 if axis < count else size)
            used = last_ridge < axis
            # The gradients of the other axes have mean zero, and explain most of a draw's offset.
            columns = np.hstack([features[:, used], offsets[:, :axis], axis_slopes[:, axis:], ones])
            coefficients = np.linalg.lstsq(columns, offsets[:, bent_axes], rcond=None)[0]
            bends[bent_axes, used] = coefficients[: used.sum()].T
        bent = cls(centre, ridges, axes @ bends, flat.scale)
        positions, slopes = _by_rows(_straighten_rows, bent, positions, slopes)
        scale = _balancing_scale(positions, slopes)
        # NUTS turns back when most directions have, so the longest are stretched to keep pace.
        variances, directions = _principal_axes(positions, scale)
        variances[:-count] = 1
        return bent._replace(scale=scale @ directions * variances**_STRETCH)

    def bend(self, straight: Array) -> Array:
        """Map straight coordinates back to a position."""
        # Each pass settles one more ridge, and the last settles everything else.
        return jax.lax.fori_loop(
            0, len(self.ridges), lambda _, x: straight + self._shear(x), straight
        )

    def straighten(self, position: Array, slope: Array) -> tuple[Array, Array]:
        """Map a position, and the potential's gradient there, to the straight coordinates."""
        straight = position - self._shear(position)
        return straight, jax.vjp(self.bend, straight)[1](slope)[0]

    def bent_slopes(self, positions: np.ndarray, scaled_slopes: np.ndarray) -> np.ndarray:
        """Convert rows of the gradient along `scale`'s columns to gradients in the position."""
        straight = np.linalg.solve(self.scale.T, scaled_slopes.T).T
        return _by_rows(_bend_rows, self, positions, straight)[0]

    def _bend_slope(self, position: Array, slope: Array) -> tuple[Array]:
        """Convert a gradient in the straight coordinates to one in the position."""
        return (slope - jax.vjp(self._shear, position)[1](slope)[0],)

    def _shear(self, point: Array) -> Array:
        return jax.numpy.dot(self.bends, _features(self.ridges @ (point - self.centre)))


def _features(distances: Numbers) -> Numbers:
    """Return the squares, products and cubes of distances along the ridges, on the last axis."""
    xp = array_module(distances)
    distances = _REACH * xp.tanh(distances / _REACH)
    first, second = np.triu_indices(distances.shape[-1])
    return xp.concatenate([distances[..., first] * distances[..., second], distances**3], axis=-1)


@program(calls=20)
def _straighten_rows(geometry: Geometry, positions: Array, slopes: Array) -> tuple[Array, Array]:
    return jax.vmap(geometry.straighten)(positions, slopes)


@program(calls=20)
def _bend_rows(geometry: Geometry, positions: Array, slopes: Array) -> tuple[Array]:
    return jax.vmap(geometry._bend_slope)(positions, slopes)


def _by_rows(function: Any, geometry: Geometry, *arrays: np.ndarray) -> list[np.ndarray]:
    """Apply a program to rows in blocks of one size, so that any number shares a compilation."""
    count = len(arrays[0])
    blocks = [
        function(geometry, *(each[np.arange(first, first + _BLOCK) % count] for each in arrays))
        for first in range(0, count, _BLOCK)
    ]
    return [np.concatenate(parts)[:count] for parts in zip(*blocks, strict=True)]


def _covariance(rows: np.ndarray) -> np.ndarray:
    """Return the covariance of the rows, with a little added to keep it positive definite."""
    return np.atleast_2d(np.cov(rows.T)) + 1e-3 * np.eye(rows.shape[1])


def _left_to_explain(positions: np.ndarray, direction: Numbers) -> float:
    """Return the draws' log volume once their cubic bend along this direction is taken out."""
    distances = positions @ direction
    distances = (distances - distances.mean()) / (distances.std() + 1e-300)
    powers = np.vander(distances, 4)
    curved = powers[:, :2] @ np.linalg.lstsq(powers, positions, rcond=None)[0][:2]
    return float(np.linalg.slogdet(_covariance(positions - curved))[1])


def _principal_axes(positions: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the draws' principal variances, least first, and directions, in units of `scale`."""
    return np.linalg.eigh(_covariance(np.linalg.solve(scale, positions.T).T))


def _balancing_scale(positions: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return a square root of the inverse mass matrix, from the draws and their gradients.

    The matrix is the geometric mean of the draws' covariance and the inverse of the gradients'
    covariance.

    That is exact for a Gaussian from few draws, where the covariance alone is noisy.
    """

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        return (eigenvectors * eigenvalues**exponent) @ eigenvectors.T

    root = power(_covariance(positions), 0.5)
    return root @ power(root @ _covariance(slopes) @ root, -0.25)
