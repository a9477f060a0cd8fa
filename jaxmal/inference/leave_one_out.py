"""How well a fit predicts each count from all the others."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)


def pointwise(
    counts: np.ndarray,
    expected: np.ndarray,
    overdispersion: np.ndarray,
    drift: tuple[np.ndarray, np.ndarray, np.ndarray] | None,
) -> np.ndarray:
    """The log likelihood of each count, for draws of [chain, draw, period].

    `drift` is its effects, spread and persistence. A period's own effect has seen its count, so
    it is integrated out, given its neighbours.
    """
    size = overdispersion**-2

    def log_mass(mean: np.ndarray) -> np.ndarray:
        return stats.nbinom.logpmf(counts, size, size / (size + mean))

    if drift is None:
        return log_mass(expected)
    effects, spread, persistence = drift
    padded = np.pad(effects, ((0, 0), (0, 0), (1, 1)))
    precision = 1 + np.pad(np.ones(len(counts) - 2), 1) * persistence**2
    centre = persistence * (padded[..., :-2] + padded[..., 2:]) / precision
    width = spread * np.sqrt((1 - persistence**2) / precision)
    # The nodes go where the integrand is, which is far narrower than that if counts are large.
    plain, peak = expected * np.exp(-effects), effects
    for _ in range(4):
        share = 1 / (1 + size / (plain * np.exp(peak)))
        curvature = (counts + size) * share * (1 - share) + width**-2
        peak = peak + (counts - (counts + size) * share - (peak - centre) / width**2) / curvature
    terms = []
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        effect = peak + node / np.sqrt(curvature)
        density = log_mass(plain * np.exp(effect)) + stats.norm.logpdf(effect, centre, width)
        terms.append(density + node**2 / 2 + np.log(weight) - np.log(curvature) / 2)
    return special.logsumexp(terms, axis=0)


def leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Pareto-smoothed importance sampling: each count's log predictive density, and its k."""
    dims = ("chain", "draw", "period")
    groups = {
        "posterior": xr.Dataset({"total": (dims[:2], log_likelihood.sum(axis=2))}),
        "log_likelihood": xr.Dataset({"cases": (dims, log_likelihood)}),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        old = arviz.__version__.startswith("0.")
        data: Any = arviz.InferenceData(**groups) if old else xr.DataTree.from_dict(groups)
        found = arviz.loo(data, pointwise=True)
    return (found.loo_i if old else found.elpd_i).values, found.pareto_k.values
