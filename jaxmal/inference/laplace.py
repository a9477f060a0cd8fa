"""Modes of the posterior, and a map from a standard normal to the neighbourhood of each.

The spread of the years' effects makes a funnel: the smaller it is, the narrower they are. So the
mode is found with the spread held fixed, and the map follows how a Gaussian posterior would move
and narrow as the spread changes. That suits rich and sparse data alike.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from jaxmal._core.parameters import Numbers, array_module
from jaxmal.inference.target import Energy, Target

_SPREAD = "variation.spread"
_SPREAD_GRID = np.linspace(-5, 5, 201)
# In units of the prior, no direction is taken to be over three times as wide as it.
_LEAST_CURVATURE = 0.1
_MOST_ROUNDS, _MOST_RETRIES = 25, 6
_LEVEL_GRID = np.linspace(-12, 4, 9)
# A round that lowers the energy by less has found the mode, or is near enough to move the spread.
_LEAST_GAIN, _NEAR_GAIN = 0.1, 2.0
_MOST_SPREAD_MOVES = 3
# In standard deviations of the likelihood.
_MOST_PULL = 5.0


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

    def place(self, standard: Numbers) -> tuple[Numbers, Numbers]:
        """The point, and the log Jacobian up to a constant. Entries past the core are unchanged."""
        xp, core = array_module((self, standard)), standard[: len(self.centre)]
        precision = 1 + self.tightening * xp.expm1(self.log_change * core[-1])
        offsets = core / xp.sqrt(precision) - self.pull * (1 - 1 / precision)
        point = xp.concatenate([self.centre + self.axes @ offsets, standard[len(core) :]])
        return point, -0.5 * xp.log(precision).sum()


class Mode(NamedTuple):
    approximation: Approximation
    log_mass: float
    settled: bool = False


def find_mode(target: Target, start: np.ndarray) -> Mode | None:
    """By damped Gauss-Newton steps. None if the density is zero wherever it was tried."""
    point = _at_best_level(target, start)
    if not np.isfinite(target.energy(point)):
        return None
    paths = target.coordinates.paths
    held = paths.index(_SPREAD) if _SPREAD in paths and target.calibration.years else None
    free = np.array([index for index in range(target.core_size) if index != held])
    axes, damping, still = np.eye(target.core_size)[:, free], 1.0, np.zeros(len(free))
    moves_left = _MOST_SPREAD_MOVES
    for _ in range(_MOST_ROUNDS):
        energy = target.linearised(point)
        axes = _whitened(energy, point, axes)
        point, gain, damping = _descended(target, energy, point, axes, damping)
        log_mass = -energy(point)[0] + np.linalg.slogdet(axes[free])[1]
        mode, shift = Mode(Approximation(point, axes, still, still, np.float64(0)), log_mass), 0.0
        if held is not None:
            mode, shift = _over_spreads(target, point, axes, held, log_mass)
        if gain < _NEAR_GAIN and abs(shift) > 0.5 and moves_left:
            reach = min(abs(shift), 1 / mode.approximation.axes[held, -1])
            moved = mode.approximation.place(np.append(still, np.sign(shift) * reach))[0]
            point = moved if np.isfinite(target.energy(moved)) else point
            moves_left -= 1
        elif gain < _LEAST_GAIN:
            return mode._replace(settled=True)
    return mode


def _at_best_level(target: Target, start: np.ndarray) -> np.ndarray:
    if (index := target.coordinates.odds_index) is None:
        return start
    points = np.tile(start, (len(_LEVEL_GRID), 1))
    points[:, index] = _LEVEL_GRID
    return min(points, key=target.energy)


def _descended(
    target: Target, energy: Energy, start: np.ndarray, axes: np.ndarray, damping: float
) -> tuple[np.ndarray, float, float]:
    """A better point, the energy that it saves, and the damping for the next round."""
    value = energy(start)[0]
    for _ in range(_MOST_RETRIES):

        def damped(point: np.ndarray, damping: float = damping) -> tuple[float, np.ndarray]:
            (own, slope), move = energy(point), np.zeros(len(point))
            move[target.inputs] = (point - start)[target.inputs]
            return own + damping * float(move @ move) / 2, slope + damping * move

        point = _minimise(damped, start, axes)
        gain, hoped = value - target.energy(point), value - energy(point)[0]
        if gain > 0:
            return point, gain, damping * (0.3 if gain > 0.6 * hoped else 2)
        damping = max(5 * damping, 1.0)
    return start, 0.0, damping


def _minimise(energy: Energy, start: np.ndarray, axes: np.ndarray) -> np.ndarray:
    ceiling = energy(start)[0]

    def along_axes(offsets: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = energy(start + axes @ offsets)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            # A finite bowl sends the line search back; infinity would end it.
            return ceiling + 1e3 * (1 + offsets @ offsets), 2e3 * offsets
        return value, axes.T @ slope

    options = {"maxcor": 50, "maxfun": 25, "gtol": 2e-2, "ftol": 1e-9}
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
    target: Target, point: np.ndarray, axes: np.ndarray, held: int, log_mass: float
) -> tuple[Mode, float]:
    """The mode with the spread as a last axis, and how far along it the spread's mean lies."""
    prior = target.calibration.priors[_SPREAD]
    spread = np.exp(prior.centre + prior.spread * point[held])
    effects, jacobian = target.year_innovations(point)
    effects, moved = effects / spread, jacobian @ axes / spread
    tightening, rotation = np.linalg.eigh(moved.T @ moved)
    axes, slopes = axes @ rotation, (moved @ rotation).T @ effects
    informed = tightening > 1e-9
    pull = np.where(informed, slopes / np.where(informed, tightening, 1), 0)
    tightening = np.clip(tightening, 0, 1 - 1e-3)
    # Where the data say little, a pull left by the curvature would fling a wide spread's draws.
    most = _MOST_PULL * np.sqrt(1 - tightening)
    pull = np.clip(pull, -most, most)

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
