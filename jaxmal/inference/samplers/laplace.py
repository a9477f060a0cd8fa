"""Modes of a density, and a map from a standard normal to the neighbourhood of each.

The scale of random effects makes a funnel: the smaller it is, the narrower they are. So the mode is
found with the scale held fixed, and the map follows how a Gaussian posterior would move and narrow
as the scale changes. That suits rich and sparse data alike.

The potential is minus the log density, and a slope is its gradient. A point's entries are about
standard normal in the prior. Only its core is searched: the leading entries, which hold the
parameters and the years' effects. The rest are near standard normal in the posterior too.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal._core.threads import in_threads
from jaxmal.inference.samplers.density import LogDensity, Potential

_SCALE_GRID = np.linspace(-5, 5, 201)
# In units of the prior, no direction is taken to be over three times as wide as it.
_LEAST_CURVATURE = 0.1
_MOST_ROUNDS, _MOST_RETRIES = 25, 6
# A mode with less than e⁻⁵ of the best one's mass cannot move a 90% interval.
_NEGLIGIBLE_LOG_MASS = 5.0
# A round that lowers the potential by less than this has found the mode.
_LEAST_GAIN = 0.1
# One that lowers it by less than this is near enough to move the scale.
_NEAR_GAIN = 2.0
_MOST_SCALE_MOVES = 3
# The limit on `Approximation.pull`, in standard deviations of the likelihood.
_MOST_PULL = 5.0


class Approximation(NamedTuple):
    """A Laplace approximation, as a map from a standard normal z to points near one mode.

    point = centre + axes·((z/√p) − pull·(1 − 1/p)), where p = 1 + tightening·(change − 1).

    `change` is the random effects' prior precision over what it was at the mode, so p is each
    axis's posterior precision relative to that at the mode. `tightening` is the share of an axis's
    precision that comes from that prior, and `pull` is how far along the axis the mode lies from
    the prior's mean. The last entry of z moves the scale alone. Where the scale is not fitted,
    `tightening` and `log_change` are 0.
    """

    centre: Numbers
    axes: Numbers
    pull: Numbers
    tightening: Numbers
    log_change: Scalar  # per unit of the last entry of z

    def place(self, standard: Numbers) -> tuple[Numbers, Numbers]:
        """Map z to a point, and return it with the log Jacobian up to a constant.

        Entries past the core are unchanged.
        """
        xp = array_module((self, standard))
        core = standard[: len(self.centre)]
        precision = 1 + self.tightening * xp.expm1(self.log_change * core[-1])
        offsets = core / xp.sqrt(precision) - self.pull * (1 - 1 / precision)
        point = xp.concatenate([self.centre + self.axes @ offsets, standard[len(core) :]])
        return point, -0.5 * xp.log(precision).sum()

    def place_each(self, standards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Apply `place` to each row."""
        points, log_jacobians = zip(*map(self.place, standards), strict=True)
        return np.array(points), np.array(log_jacobians)


class Mode(NamedTuple):
    """A mode's approximation, its log mass up to a constant, and whether its search converged."""

    approximation: Approximation
    log_mass: float
    settled: bool = False


def find_modes(density: LogDensity, starts: np.ndarray, first: int) -> list[Mode]:
    """Return the distinct modes whose mass matters, best first.

    The list is empty if the density is zero wherever it is tried.

    `starts` is [starts, candidates, core], and a search begins at the best of its candidates. Those
    after the `first` few are tried only if no search has settled.
    """
    searches = in_threads(lambda start, _: _find_mode(density, start), starts[:first])
    if not any(mode and mode.settled for mode in searches):
        searches += [_find_mode(density, start) for start in starts[first:]]
    modes = sorted(filter(None, searches), key=lambda mode: (not mode.settled, -mode.log_mass))
    distinct: list[Mode] = []
    for mode in modes:
        matters = mode.log_mass > modes[0].log_mass - _NEGLIGIBLE_LOG_MASS
        if matters and all(_are_apart(mode, other) for other in distinct):
            distinct.append(mode)
    return distinct


def _are_apart(mode: Mode, other: Mode) -> bool:
    """Return whether a mode lies over five of the `other` one's standard deviations from it."""
    offset = mode.approximation.centre - other.approximation.centre
    return bool(np.linalg.norm(np.linalg.solve(other.approximation.axes, offset)) > 5)


def _find_mode(density: LogDensity, candidates: np.ndarray) -> Mode | None:
    """Search for a mode by damped Gauss-Newton steps from the best of the candidates.

    The steps hold the scale of the random effects fixed, and it is moved between them a few times.
    Return None if the density is zero at the start.
    """
    point = density.best_of(candidates)
    held = density.terms.scale_index
    if not np.isfinite(density.potential(point)):
        return None
    free = np.array([index for index in range(density.core_size) if index != held])
    axes = np.eye(density.core_size)[:, free]
    zeros = np.zeros(len(free))
    damping = 1.0
    moves_left = _MOST_SCALE_MOVES
    for _ in range(_MOST_ROUNDS):
        potential = density.linearised(point)
        axes = _whitened(potential, point, axes)
        point, gain, damping = _damped_step(density, potential, point, axes, damping)
        log_mass = -potential(point)[0] + np.linalg.slogdet(axes[free])[1]
        mode = Mode(Approximation(point, axes, zeros, zeros, np.float64(0)), log_mass)
        shift = 0.0
        if held is not None:
            mode, shift = _over_scales(density, point, axes, held, log_mass)
        if gain < _NEAR_GAIN and abs(shift) > 0.5 and moves_left:
            reach = min(abs(shift), 1 / mode.approximation.axes[held, -1])
            along = np.append(zeros, np.sign(shift) * reach)
            moved = np.asarray(mode.approximation.place(along)[0])
            point = moved if np.isfinite(density.potential(moved)) else point
            moves_left -= 1
        elif gain < _LEAST_GAIN:
            return mode._replace(settled=True)
    return mode


def _damped_step(
    density: LogDensity, potential: Potential, start: np.ndarray, axes: np.ndarray, damping: float
) -> tuple[np.ndarray, float, float]:
    """Take one Levenberg-Marquardt step on the linearised `potential`.

    Return the new point, the drop in the exact potential, and the damping for the next step. If no
    damping helps, the point is `start`.
    """
    value = potential(start)[0]
    for _ in range(_MOST_RETRIES):

        def damped(point: np.ndarray, damping: float = damping) -> tuple[float, np.ndarray]:
            undamped, slope = potential(point)
            # Only the forward model's inputs are damped, since only it was linearised.
            move = np.zeros(len(point))
            move[density.inputs] = (point - start)[density.inputs]
            return undamped + damping * float(move @ move) / 2, slope + damping * move

        point = _minimise(damped, start, axes)
        gain = value - density.potential(point)
        predicted_gain = value - potential(point)[0]
        if gain > 0:
            return point, gain, damping * (0.3 if gain > 0.6 * predicted_gain else 2)
        damping = max(5 * damping, 1.0)
    return start, 0.0, damping


def _minimise(potential: Potential, start: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the point that a short run of L-BFGS reaches, moving from `start` along the axes."""
    ceiling = potential(start)[0]

    def along_axes(offsets: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = potential(start + axes @ offsets)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            # A finite bowl sends the line search back; infinity would end it.
            return ceiling + 1e3 * (1 + offsets @ offsets), 2e3 * offsets
        return value, axes.T @ slope

    options = {"maxcor": 50, "maxfun": 25, "gtol": 2e-2, "ftol": 1e-9}
    origin = np.zeros(axes.shape[1])
    result = optimize.minimize(along_axes, origin, jac=True, method="L-BFGS-B", options=options)
    return start + axes @ result.x


def _whitened(potential: Potential, point: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return axes with the same span as `axes`, along which the potential's curvature is 1.

    Differences of exact gradients give the curvature without compiling second derivatives.
    It only shapes proposals, so its error cannot bias the draws.
    """
    basis = linalg.orth(axes)
    step = 1e-6
    slope = potential(point)[1]
    differences = np.array([potential(point + step * axis)[1] - slope for axis in basis.T])
    curvature = differences @ basis / step
    eigenvalues, eigenvectors = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / 2)
    return basis @ eigenvectors / np.sqrt(np.maximum(np.abs(eigenvalues), _LEAST_CURVATURE))


def _over_scales(
    density: LogDensity, point: np.ndarray, axes: np.ndarray, held: int, log_mass: float
) -> tuple[Mode, float]:
    """Add the scale of the random effects, the entry `held`, to a mode as its last axis.

    Return the mode, and how far along that axis the scale's posterior mean lies.
    """
    effects, jacobian, log_slope = density.scaled_effects(point)
    moved = jacobian @ axes
    tightening, rotation = np.linalg.eigh(moved.T @ moved)
    axes = axes @ rotation
    slopes = (moved @ rotation).T @ effects
    informed = tightening > 1e-9
    pull = np.where(informed, slopes / np.where(informed, tightening, 1), 0)
    tightening = np.clip(tightening, 0, 1 - 1e-3)
    # Where the data say little, a pull left by the curvature would fling a wide scale's draws.
    most = _MOST_PULL * np.sqrt(1 - tightening)
    pull = np.clip(pull, -most, most)

    # The scale's marginal posterior on a grid, with the other entries integrated out as Gaussian.
    moves = _SCALE_GRID - point[held]
    change = np.expm1(-2 * log_slope * moves)[:, None]
    precision = 1 + tightening * change
    log_density = (
        -0.5 * (_SCALE_GRID**2 - point[held] ** 2)
        - len(effects) * log_slope * moves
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
        log_change=np.float64(-2 * log_slope * width),
    )
    return Mode(approximation, log_mass + log_density.max() + np.log(width)), mean / width
