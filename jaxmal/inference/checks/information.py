"""What the data can tell about a fit's parameters: the Fisher information, and profiles.

Both rest on a normal approximation of each kind of data, on the scale on which it is nearly normal:
the log of a count, or the logit of a share. Slopes are differences between runs of the program that
the fit has already compiled. Parameters are handled as their scores: their distances from their
priors' centres, in standard deviations. The random effects are a factor on mosquito numbers for
each year, and the drift, which is a factor on each period's count.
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
        log_likelihood: The exact log likelihood, given the random effects.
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
        """Rebuild a fit's likelihood, centred on its posterior medians."""
        calibration = Calibration.of(fit.model, fit.nuisance, fit.priors, fit.series, fit.eirs)
        medians = fit.tree["posterior"].to_dataset().median(("chain", "draw"))
        scores = [prior.score(medians[path].values) for path, prior in calibration.fitted]
        effects = [medians[name].values for name in calibration.random_effects(fit.nuisance)]
        return cls(with_step(calibration, fit.step), np.concatenate([scores, *effects]))

    @property
    def paths(self) -> list[str]:
        return list(self.calibration.priors)

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Convert rows of points to the parameters and random effects by name."""
        calibration = self.calibration
        count = len(self.paths)
        values = {
            path: np.asarray(prior.at_score(points[:, index]))
            for index, (path, prior) in enumerate(calibration.fitted)
        }
        if calibration.years:
            values[YEAR_EFFECTS] = points[:, count : count + len(calibration.years)]
        if calibration.drifts:
            values[PERIOD_EFFECTS] = points[:, count + len(calibration.years) :]
        return values

    def predictions(self, points: np.ndarray) -> np.ndarray:
        """Solve the model for each row of points, and return its flat predictions."""
        flat = self.calibration.flat(self.values(points))
        return np.asarray(solve_each(self.calibration, flat).predictions)

    def sites(self, points: np.ndarray, predictions: np.ndarray) -> list[Site]:
        """Return each kind of data with its distribution, for rows of points."""
        return list(self.calibration.sites(self.values(points), predictions).values())

    def log_likelihoods(self, points: np.ndarray) -> np.ndarray:
        """Return the log likelihood of each row of points, up to a constant."""
        return _log_likelihoods(self.sites(points, self.predictions(points)))

    def linearised(self, point: np.ndarray) -> _Linearised:
        """Approximate the data as normal near a point, by finite differences."""
        points = np.vstack([point, point + _DIFFERENCE * np.eye(len(point))])
        # The drift does not enter the ODE, so its rows share the first one's solve.
        solved = 1 + len(self.paths) + len(self.calibration.years)
        rows = np.where(np.arange(len(points)) < solved, np.arange(len(points)), 0)
        sites = self.sites(points, self.predictions(points[:solved])[rows])
        means, noise = _as_normal(sites)
        logs = _log_likelihoods(sites)
        slope = (logs[1:] - logs[0]) / _DIFFERENCE
        jacobian = (means[1:] - means[0]) / _DIFFERENCE
        return _Linearised(logs[0], slope, jacobian.T, noise)

    def effects_covariance(self, point: np.ndarray) -> np.ndarray:
        """Return the prior covariance of the years' effects and the drift, at a point."""
        values = {name: each[0] for name, each in self.values(point[None]).items()}
        processes = self.calibration.random_effects(self.calibration.nuisance.taking(values))
        blocks = [np.asarray(each.to_numpyro().covariance_matrix) for each in processes.values()]
        return linalg.block_diag(np.zeros((0, 0)), *blocks)


def fisher_information(likelihood: FitLikelihood) -> xr.Dataset:
    """Return the expected information at the posterior medians, and the standard errors it gives.

    The random effects are integrated out.

    For normal data with the mean m and the covariance Σ, it is
    I_ij = ∂_i mᵀ Σ⁻¹ ∂_j m + tr(Σ⁻¹ ∂_iΣ Σ⁻¹ ∂_jΣ)/2. Only the noise parameters count as moving Σ.
    """
    point, paths = likelihood.centre, likelihood.paths
    near = likelihood.linearised(point)
    predictions = likelihood.predictions(point[None])
    if not np.isfinite(near.jacobian).all():
        raise SolverError("The model could not be solved at the fit's posterior medians.")
    by_parameter, by_effect = np.split(near.jacobian, [len(paths)], axis=1)

    def covariance(moved: np.ndarray) -> np.ndarray:
        noise = _as_normal(likelihood.sites(moved[None], predictions))[1]
        return noise + by_effect @ likelihood.effects_covariance(moved) @ by_effect.T

    sigma = covariance(point)
    steps = _DIFFERENCE * np.eye(len(paths), len(point))
    information = by_parameter.T @ np.linalg.solve(sigma, by_parameter)
    noisy = [index for index, path in enumerate(paths) if path in NOISE_PARAMETERS]
    if noisy:
        changes = [(covariance(point + steps[index]) - sigma) / _DIFFERENCE for index in noisy]
        relative = np.linalg.solve(sigma, np.array(changes))
        information[np.ix_(noisy, noisy)] += np.einsum("iab,jba->ij", relative, relative) / 2

    # So far the information is about the scores. `units` is each value's slope in its score.
    estimates = likelihood.values(point[None])
    moved = likelihood.values(point + steps)
    rises = [moved[path][index] - estimates[path][0] for index, path in enumerate(paths)]
    units = np.array(rises) / _DIFFERENCE
    eigenvalues, eigenvectors = np.linalg.eigh(information)
    # The differences cannot tell less information than this from none.
    least = 1e-10 * eigenvalues.max()
    variances = eigenvectors**2 @ (1 / np.maximum(eigenvalues, least))
    # A parameter has no finite error if it takes part in a direction with no information.
    unidentified = eigenvectors**2 @ (eigenvalues < least) > 1e-4
    return xr.Dataset(
        {
            "information": (("parameter", "other"), information / np.outer(units, units)),
            "estimate": ("parameter", [estimates[path][0] for path in paths]),
            "standard_error": (
                "parameter",
                np.where(unidentified, np.inf, units * np.sqrt(variances)),
            ),
        },
        coords={"parameter": paths, "other": paths},
    )


def profile(likelihood: FitLikelihood, path: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Return the profile likelihood of one parameter at rising `values`, as a table's columns.

    Each row has the best values of the other parameters, and the log likelihood there relative to
    the highest found. It includes the others' log priors.

    The searches go outwards from the posterior median, each from where the last one ended.
    """
    index = likelihood.paths.index(path)
    scores = np.asarray(likelihood.calibration.priors[path].score(values))
    search = _ProfileSearch(likelihood, index)
    by_row = {}
    middle = search.best(likelihood.centre, likelihood.centre[index])
    above = scores >= likelihood.centre[index]
    for side in (np.flatnonzero(above), np.flatnonzero(~above)[::-1]):
        last = middle
        for row in side:
            by_row[row] = search.best(last.point, scores[row])
            last = by_row[row] if np.isfinite(by_row[row].height) else last
    in_order = [by_row[row] for row in sorted(by_row)]
    points, heights, settled = map(np.array, zip(*in_order, strict=True))
    others = likelihood.values(np.where(np.isfinite(heights)[:, None], points, np.nan))
    return {
        path: values,
        "log_likelihood": heights - max(heights.max(), middle.height),
        "converged": settled,
        **{
            name: others[name] for name in likelihood.paths if name not in (path, *NOISE_PARAMETERS)
        },
    }


class _Best(NamedTuple):
    """The end of a search, and whether the search converged.

    `height` is the log likelihood, plus the log prior of everything that was free to move.
    """

    point: np.ndarray
    height: float
    settled: bool


class _ProfileSearch:
    """A search by damped Fisher scoring, with one parameter and the noise parameters held."""

    def __init__(self, likelihood: FitLikelihood, index: int) -> None:
        self._likelihood = likelihood
        self._index = index
        paths = likelihood.paths
        held = [n for n, path in enumerate(paths) if n == index or path in NOISE_PARAMETERS]
        self._free = np.setdiff1d(np.arange(len(likelihood.centre)), held)
        self._priors = [
            (n, prior)
            for n, (_, prior) in enumerate(likelihood.calibration.fitted)
            if n not in held
        ]
        self._effects_precision = np.linalg.inv(likelihood.effects_covariance(likelihood.centre))
        self._precision = linalg.block_diag(np.eye(len(paths)), self._effects_precision)

    def best(self, point: np.ndarray, score: float) -> _Best:
        """Find the best point with the profiled parameter at `score`, starting from `point`."""
        free = self._free
        height = -np.inf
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
        """Return the log prior of the free parameters and the random effects, for each row."""
        effects = points[:, len(self._likelihood.paths) :]
        of_parameters = sum(
            np.asarray(prior.log_density(points[:, n])) for n, prior in self._priors
        )
        return of_parameters - (effects @ self._effects_precision * effects).sum(axis=1) / 2


def _log_likelihoods(sites: list[Site]) -> np.ndarray:
    """Return the log likelihood for each row of the sites' distributions, up to a constant."""
    terms = [site.known * site.distribution.log_kernel(site.observed) for site in sites]
    return np.sum([by_entry.sum(axis=1) for by_entry in terms], axis=0)


def _as_normal(sites: list[Site]) -> tuple[np.ndarray, np.ndarray]:
    """Return the [rows, data] means of all that was observed, and the first row's covariance."""
    means, blocks = zip(*map(_site_as_normal, sites), strict=True)
    return np.concatenate(means, axis=1), linalg.block_diag(*blocks)


def _site_as_normal(site: Site) -> tuple[np.ndarray, np.ndarray]:
    """Approximate one kind of data as normal, by the delta method, in `_as_normal`'s shapes."""
    distribution = site.distribution
    known = np.asarray(site.known)
    if isinstance(distribution, NegativeBinomial):
        variances = np.asarray(distribution.variance / distribution.mean**2)
        return np.asarray(distribution.log_mean)[:, known], np.diag(variances[0, known])
    if isinstance(distribution, Binomial):
        p = np.asarray(distribution.probability)
        return special.logit(p), np.diag(1 / (distribution.trials * p[0] * (1 - p[0])))
    if isinstance(distribution, Normal):
        return np.asarray(distribution.mean), np.diag(distribution.deviation**2)
    # A Dirichlet-multinomial split, as the log of each part over the last.
    alpha = np.asarray(distribution.concentration)[:, known]
    totals = np.asarray(distribution.totals)[known]
    alpha_sum = alpha[0].sum(axis=1)
    inverses = (alpha_sum * (totals + alpha_sum) / (totals * (1 + alpha_sum)))[:, None] / alpha[0]
    blocks = [np.diag(each[:-1]) + each[-1] for each in inverses]
    means = np.log(alpha[..., :-1] / alpha[..., -1:]).reshape(len(alpha), -1)
    return means, linalg.block_diag(np.zeros((0, 0)), *blocks)
