"""What the data can tell about a fit's parameters: the Fisher information, and profiles.

Both rest on a normal approximation of each kind of data, on the scale on which it is nearly normal:
the log of a count, or the logit of a share. Slopes are differences between runs of the program that
the fit has already compiled. Parameters are handled as their scores under their priors.
"""

import dataclasses
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from scipy import linalg, special

from jaxmal._core.errors import SolverError
from jaxmal.inference.fitted import FittedModel
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.distributions import Binomial, NegativeBinomial, Normal
from jaxmal.inference.probability.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS
from jaxmal.inference.probability.observation import Site
from jaxmal.inference.probability.solving import solve_each, with_step

# These set the size of the noise and of the random effects, and not where the data are centred.
NOISE_PARAMETERS = (
    "observation.overdispersion",
    "observation.group_overdispersion",
    "observation.severe_overdispersion",
    "observation.drift",
    "observation.drift_days",
    "variation.spread",
    "variation.persistence",
)
_DIFFERENCE = 1e-6
# A profile's search ends when a step would raise the log likelihood by less than this.
_LEAST_GAIN, _MOST_STEPS = 0.002, 60
_DAMPINGS = (0.0, 0.1, 1.0, 10.0, 100.0, 1e3, 1e4, 1e6)


class _Linearised(NamedTuple):
    """The data's approximate normal distribution near a point.

    Attributes:
        log_likelihood: The exact one, given the random effects.
        slope: Its gradient.
        jacobian: [data, entries of the point]: how the data's means move.
        noise: The data's covariance, given the random effects.
    """

    log_likelihood: float
    slope: np.ndarray
    jacobian: np.ndarray
    noise: np.ndarray


@dataclasses.dataclass(frozen=True)
class FitLikelihood:
    """A fit's likelihood. A point is the parameters' scores, the years' effects, then the drift.

    Attributes:
        centre: The point of the posterior medians.
    """

    calibration: Calibration
    centre: np.ndarray

    @classmethod
    def of(cls, fit: FittedModel) -> Self:
        calibration = Calibration.of(fit.model, fit.nuisance, fit.priors, fit.series, fit.eirs)
        medians = fit.tree["posterior"].to_dataset().median(("chain", "draw"))
        scores = [prior.score(medians[path].values) for path, prior in calibration.fitted]
        effects = [medians[name].values for name in calibration.random_effects(fit.nuisance)]
        return cls(with_step(calibration, fit.step), np.concatenate([scores, *effects]))

    @property
    def paths(self) -> list[str]:
        return list(self.calibration.priors)

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """By name, for rows of points."""
        calibration, count = self.calibration, len(self.paths)
        found = {
            k: np.asarray(x.at_score(points[:, n])) for n, (k, x) in enumerate(calibration.fitted)
        }
        if calibration.years:
            found[YEAR_EFFECTS] = points[:, count : count + len(calibration.years)]
        if calibration.drifts:
            found[PERIOD_EFFECTS] = points[:, count + len(calibration.years) :]
        return found

    def predictions(self, points: np.ndarray) -> np.ndarray:
        flat = self.calibration.flat(self.values(points))
        return np.asarray(solve_each(self.calibration, flat).predictions)

    def sites(self, points: np.ndarray, predictions: np.ndarray) -> list[Site]:
        return list(self.calibration.sites(self.values(points), predictions).values())

    def log_likelihoods(self, points: np.ndarray) -> np.ndarray:
        return _log_likelihoods(self.sites(points, self.predictions(points)))

    def linearised(self, point: np.ndarray) -> _Linearised:
        points = np.vstack([point, point + _DIFFERENCE * np.eye(len(point))])
        # The drift does not enter the ODE, so its rows share the first one's solve.
        solved = 1 + len(self.paths) + len(self.calibration.years)
        rows = np.where(np.arange(len(points)) < solved, np.arange(len(points)), 0)
        sites = self.sites(points, self.predictions(points[:solved])[rows])
        means, noise = _as_normal(sites)
        logs = _log_likelihoods(sites)
        slope, jacobian = ((each[1:] - each[0]) / _DIFFERENCE for each in (logs, means))
        return _Linearised(logs[0], slope, jacobian.T, noise)

    def effects_covariance(self, point: np.ndarray) -> np.ndarray:
        """That of the years' effects and the drift, before any data."""
        values = {name: each[0] for name, each in self.values(point[None]).items()}
        processes = self.calibration.random_effects(self.calibration.nuisance.taking(values))
        blocks = [np.asarray(each.to_numpyro().covariance_matrix) for each in processes.values()]
        return linalg.block_diag(np.zeros((0, 0)), *blocks)


def fisher_information(likelihood: FitLikelihood) -> xr.Dataset:
    """The expected information at the posterior medians, with the random effects integrated out.

    For normal data with the mean m and the covariance Σ, it is
    I_ij = ∂_i mᵀ Σ⁻¹ ∂_j m + tr(Σ⁻¹ ∂_iΣ Σ⁻¹ ∂_jΣ)/2. Only the noise parameters count as moving Σ.
    """
    point, paths = likelihood.centre, likelihood.paths
    near, predictions = likelihood.linearised(point), likelihood.predictions(point[None])
    if not np.isfinite(near.jacobian).all():
        raise SolverError("The model could not be solved at the fit's posterior medians.")
    own, of_effects = np.split(near.jacobian, [len(paths)], axis=1)

    def covariance(moved: np.ndarray) -> np.ndarray:
        noise = _as_normal(likelihood.sites(moved[None], predictions))[1]
        return noise + of_effects @ likelihood.effects_covariance(moved) @ of_effects.T

    whole, steps = covariance(point), _DIFFERENCE * np.eye(len(paths), len(point))
    information = own.T @ np.linalg.solve(whole, own)
    noisy = [index for index, path in enumerate(paths) if path in NOISE_PARAMETERS]
    if noisy:
        changes = [(covariance(point + steps[index]) - whole) / _DIFFERENCE for index in noisy]
        relative = np.linalg.solve(whole, np.array(changes))
        information[np.ix_(noisy, noisy)] += np.einsum("iab,jba->ij", relative, relative) / 2

    estimates, moved = (likelihood.values(x) for x in (point[None], point + steps))
    units = np.array([moved[x][n] - estimates[x][0] for n, x in enumerate(paths)]) / _DIFFERENCE
    sizes, directions = np.linalg.eigh(information)
    # The differences cannot tell less information than this from none.
    least = 1e-10 * sizes.max()
    variances = directions**2 @ (1 / np.maximum(sizes, least))
    unknown = directions**2 @ (sizes < least) > 1e-4
    return xr.Dataset(
        {
            "information": (("parameter", "other"), information / np.outer(units, units)),
            "estimate": ("parameter", [estimates[path][0] for path in paths]),
            "standard_error": ("parameter", np.where(unknown, np.inf, units * np.sqrt(variances))),
        },
        coords={"parameter": paths, "other": paths},
    )


def profile(likelihood: FitLikelihood, path: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """For rising values of one parameter: the best of the others, and the log likelihood there.

    The searches go outwards from the posterior median, each from where the last one ended.
    """
    index = likelihood.paths.index(path)
    scores = np.asarray(likelihood.calibration.priors[path].score(values))
    search, found = _ProfileSearch(likelihood, index), {}
    middle = search.best(likelihood.centre, likelihood.centre[index])
    above = scores >= likelihood.centre[index]
    for side in (np.flatnonzero(above), np.flatnonzero(~above)[::-1]):
        last = middle
        for row in side:
            found[row] = search.best(last.point, scores[row])
            last = found[row] if np.isfinite(found[row].height) else last
    points, heights, settled = map(np.array, zip(*(found[x] for x in sorted(found)), strict=True))
    others = likelihood.values(np.where(np.isfinite(heights)[:, None], points, np.nan))
    return {
        path: values,
        "log_likelihood": heights - max(heights.max(), middle.height),
        "converged": settled,
        **{x: others[x] for x in likelihood.paths if x not in (path, *NOISE_PARAMETERS)},
    }


class _Best(NamedTuple):
    """`height` is the log likelihood, plus the log prior of all but the profiled parameter."""

    point: np.ndarray
    height: float
    settled: bool


class _ProfileSearch:
    """Damped Fisher scoring, with one parameter and the noise parameters held."""

    def __init__(self, likelihood: FitLikelihood, index: int) -> None:
        self._likelihood, self._index, paths = likelihood, index, likelihood.paths
        held = [n for n, path in enumerate(paths) if n == index or path in NOISE_PARAMETERS]
        self._free = np.setdiff1d(np.arange(len(likelihood.centre)), held)
        self._priors = [
            (n, x) for n, (_, x) in enumerate(likelihood.calibration.fitted) if n not in held
        ]
        self._effects = np.linalg.inv(likelihood.effects_covariance(likelihood.centre))
        self._precision = linalg.block_diag(np.eye(len(paths)), self._effects)

    def best(self, point: np.ndarray, score: float) -> _Best:
        """From the best point at a nearby score."""
        free, height = self._free, -np.inf
        for _ in range(_MOST_STEPS):
            near = self._likelihood.linearised(point)
            if not np.isfinite(near.jacobian).all():
                break
            nudged = point + _DIFFERENCE * np.eye(len(point))
            prior = self._log_priors(point[None])[0]
            slope = near.slope + (self._log_priors(nudged) - prior) / _DIFFERENCE
            curvature = (
                near.jacobian.T @ np.linalg.solve(near.noise, near.jacobian) + self._precision
            )
            # The first step also takes the parameter to its score, and the others along with it.
            shift = score - point[self._index]
            slope = (slope - shift * curvature[self._index])[free]
            trials = np.tile(point, (len(_DAMPINGS), 1))
            trials[:, self._index] = score
            for trial, damping in zip(trials, _DAMPINGS, strict=True):
                damped = (curvature + damping * self._precision)[np.ix_(free, free)]
                trial[free] += np.linalg.solve(damped, slope)
            if not shift and slope @ (trials[0] - point)[free] / 2 < _LEAST_GAIN:
                return _Best(point, near.log_likelihood + prior, True)
            heights = self._likelihood.log_likelihoods(trials) + self._log_priors(trials)
            heights = np.nan_to_num(heights, nan=-np.inf, neginf=-np.inf)
            if heights.max() <= height:
                break
            point, height = trials[heights.argmax()], heights.max()
        return _Best(point, height, False)

    def _log_priors(self, points: np.ndarray) -> np.ndarray:
        effects = points[:, len(self._likelihood.paths) :]
        own = sum(np.asarray(prior.log_density(points[:, n])) for n, prior in self._priors)
        return own - (effects @ self._effects * effects).sum(axis=1) / 2


def _log_likelihoods(sites: list[Site]) -> np.ndarray:
    """For each row of the sites' distributions, up to a constant."""
    return np.sum([(x.known * x.distribution.log_kernel(x.observed)).sum(axis=1) for x in sites], 0)


def _as_normal(sites: list[Site]) -> tuple[np.ndarray, np.ndarray]:
    """The [rows, data] means of all that was observed, and the covariance in the first row."""
    means, blocks = zip(*map(_site_as_normal, sites), strict=True)
    return np.concatenate(means, axis=1), linalg.block_diag(*blocks)


def _site_as_normal(site: Site) -> tuple[np.ndarray, np.ndarray]:
    own, known = site.distribution, np.asarray(site.known)
    if isinstance(own, NegativeBinomial):
        variances = np.asarray(own.variance / own.mean**2)
        return np.asarray(own.log_mean)[:, known], np.diag(variances[0, known])
    if isinstance(own, Binomial):
        p = np.asarray(own.probability)
        return special.logit(p), np.diag(1 / (own.trials * p[0] * (1 - p[0])))
    if isinstance(own, Normal):
        return np.asarray(own.mean), np.diag(own.deviation**2)
    # A Dirichlet-multinomial split, as the log of each part over the last.
    weights, totals = np.asarray(own.concentration)[:, known], np.asarray(own.totals)[known]
    wholes = weights[0].sum(axis=1)
    inverses = (wholes * (totals + wholes) / (totals * (1 + wholes)))[:, None] / weights[0]
    blocks = [np.diag(each[:-1]) + each[-1] for each in inverses]
    means = np.log(weights[..., :-1] / weights[..., -1:]).reshape(len(weights), -1)
    return means, linalg.block_diag(np.zeros((0, 0)), *blocks)
