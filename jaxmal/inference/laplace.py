"""Modes of the posterior, and a map from a standard normal to the neighbourhood of each.

The spread of the years' effects makes a funnel: the smaller it is, the narrower they are. So the
mode is found with the spread held fixed, and the map follows how a Gaussian posterior would move
and narrow as the spread changes. That suits rich and sparse data alike.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import linalg, optimize

from jaxmal.inference.coordinates import Coordinates
from jaxmal.parameters import Numbers

Energy: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]

_SPREAD = "variation.spread"
_SPREAD_GRID = np.linspace(-5, 5, 201)
# In units of the prior, no direction is taken to be over three times as wide as it.
_LEAST_CURVATURE = 0.1
_MOST_ROUNDS = 8
_LEVEL_GRID = np.linspace(-12, 4, 17)


class Approximation(NamedTuple):
    """point = centre + axes·((z/√p) − pull·(1 − 1/p)), where p = 1 + tightening·(change − 1).

    `change` is the years' prior precision over what it was at the mode. The last entry of z
    moves the spread alone. Where the spread is not fitted, `tightening` and `log_change` are 0.
    """

    centre: Numbers
    axes: Numbers
    pull: Numbers
    tightening: Numbers
    log_change: Numbers  # per unit of the last entry of z

    def place(self, standard: Array) -> tuple[Array, Array]:
        """The point, and the log Jacobian up to a constant."""
        precision = 1 + self.tightening * jnp.expm1(self.log_change * standard[-1])
        offsets = standard / jnp.sqrt(precision) - self.pull * (1 - 1 / precision)
        return self.centre + self.axes @ offsets, -0.5 * jnp.log(precision).sum()


class Mode(NamedTuple):
    approximation: Approximation
    log_mass: float


def find_mode(coordinates: Coordinates, start: np.ndarray) -> Mode | None:
    """None if the posterior density is zero everywhere that was tried from this start."""
    energy = coordinates.host_energy
    point = _at_best_level(coordinates, energy, start)
    if not np.isfinite(energy(point)[0]):
        return None
    paths = coordinates.paths
    held = paths.index(_SPREAD) if _SPREAD in paths and coordinates.calibration.years else None
    free = np.array([index for index in range(coordinates.size) if index != held])
    axes = np.eye(coordinates.size)[:, free] * 0.1
    for _ in range(_MOST_ROUNDS):
        point = _minimise(energy, point, axes)
        axes = _whitened(energy, point, axes)
        value, slope = energy(point)
        still = np.zeros(len(free))
        log_mass = -value + np.linalg.slogdet(axes[free])[1]
        mode, shift = Mode(Approximation(point, axes, still, still, np.float64(0)), log_mass), 0.0
        if held is not None:
            mode, shift = _over_spreads(coordinates, point, axes, held, log_mass)
        if np.abs(axes.T @ slope).max() < 0.1 and abs(shift) < 0.3:
            break
        if held is not None:
            point = point.copy()
            point[held] += np.clip(shift * mode.approximation.axes[held, -1], -1, 1)
    return mode


def _at_best_level(coordinates: Coordinates, energy: Energy, start: np.ndarray) -> np.ndarray:
    if coordinates.odds_index is None:
        return start
    points = np.tile(start, (len(_LEVEL_GRID), 1))
    points[:, coordinates.odds_index] = _LEVEL_GRID
    return min(points, key=lambda point: energy(point)[0])


def _minimise(energy: Energy, start: np.ndarray, axes: np.ndarray) -> np.ndarray:
    ceiling = energy(start)[0]

    def along_axes(offsets: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = energy(start + axes @ offsets)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            # A finite bowl sends the line search back; infinity would end it.
            return ceiling + 1e3 * (1 + offsets @ offsets), 2e3 * offsets
        return value, axes.T @ slope

    options = {"maxcor": 50, "maxfun": 80, "gtol": 1e-2, "ftol": 1e-9}
    origin = np.zeros(axes.shape[1])
    found = optimize.minimize(along_axes, origin, jac=True, method="L-BFGS-B", options=options)
    return start + axes @ found.x


def _whitened(energy: Energy, point: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Axes of the same span along which the curvature is 1.

    Differences of exact gradients give the curvature without compiling second derivatives.
    It only shapes proposals, so its error cannot bias the draws.
    """
    basis, step = linalg.orth(axes), 1e-6
    slope = energy(point)[1]
    curvature = (
        np.array([energy(point + step * axis)[1] - slope for axis in basis.T]) @ basis / step
    )
    sizes, directions = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / 2)
    return basis @ directions / np.sqrt(np.maximum(np.abs(sizes), _LEAST_CURVATURE))


def _over_spreads(
    coordinates: Coordinates, point: np.ndarray, axes: np.ndarray, held: int, log_mass: float
) -> tuple[Mode, float]:
    """The mode with the spread as a last axis, and how far along it the spread's mean lies."""
    prior = coordinates.calibration.priors[_SPREAD]
    spread = np.exp(prior.centre + prior.spread * point[held])
    effects, jacobian = coordinates.year_effects(point)
    effects, moved = effects / spread, jacobian @ axes / spread
    tightening, rotation = np.linalg.eigh(moved.T @ moved)
    axes, slopes = axes @ rotation, (moved @ rotation).T @ effects
    informed = tightening > 1e-9
    pull = np.where(informed, slopes / np.where(informed, tightening, 1), 0)
    tightening = np.clip(tightening, 0, 1 - 1e-3)

    moves = _SPREAD_GRID - point[held]
    change = np.expm1(-2 * prior.spread * moves)[:, None]
    precision = 1 + tightening * change
    log_density = (
        -0.5 * (_SPREAD_GRID**2 - point[held] ** 2)
        - len(effects) * prior.spread * moves
        - 0.5 * (np.log(precision) + pull**2 * (1 - 1 / precision)).sum(axis=1)
    )
    weights = np.exp(log_density - log_density.max())
    mean = np.average(moves, weights=weights)
    width = max(np.sqrt(np.average((moves - mean) ** 2, weights=weights)), 0.05)
    approximation = Approximation(
        centre=point,
        axes=np.column_stack([axes, width * np.eye(len(point))[held]]),
        pull=np.append(pull, 0),
        tightening=np.append(tightening, 0),
        log_change=np.float64(-2 * prior.spread * width),
    )
    return Mode(approximation, log_mass + log_density.max() + np.log(width)), mean / width
