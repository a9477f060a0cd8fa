"""How well a fit predicts each count from all the others.

A fit's drift is the log of a random factor on each period's count, which follows an AR(1) process.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from jaxmal.inference.fitted import FittedModel
from jaxmal.inference.probability.autoregression import AR1
from jaxmal.inference.probability.distributions import NegativeBinomial
from jaxmal.inference.probability.nuisance import PERIOD_EFFECTS

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_UNRELIABLE_K = 0.7


def ranking(fits: Mapping[str, FittedModel]) -> pd.DataFrame:
    """Rank fits of the same counts by expected log predictive density (elpd), best first.

    Each row has the fit's difference from the best, standard errors, and the number of counts whose
    estimate is unreliable.
    """
    pointwise = {name: _leave_one_out(_log_likelihood(fit)) for name, fit in fits.items()}
    best = max((elpd for elpd, _ in pointwise.values()), key=np.sum)
    rows = {
        name: {
            "elpd": elpd.sum(),
            "se": np.sqrt(len(elpd) * elpd.var()),
            "difference": (elpd - best).sum(),
            "difference_se": np.sqrt(len(elpd) * (elpd - best).var()),
            "unreliable": int((pareto_k > _UNRELIABLE_K).sum()),
        }
        for name, (elpd, pareto_k) in pointwise.items()
    }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("fit")
    return table.sort_values("elpd", ascending=False)


def marginal_log_likelihood(
    counts: np.ndarray, fitted: NegativeBinomial, process: AR1, effects: np.ndarray
) -> np.ndarray:
    """Return the log likelihood of each count, with its period's drift integrated out.

    `effects` are the draws of the drift, which the means of `fitted` include. They have seen the
    count, so each is replaced by its normal distribution given its neighbours. The integral is by
    adaptive Gauss-Hermite quadrature.
    """
    undrifted = fitted.shifted(-effects)
    centre, width = process.given_neighbours(effects)
    # Newton's method finds the integrand's peak, which large counts make far narrower than `width`.
    peak: Any = effects
    for _ in range(4):
        slope, curvature = undrifted.shifted(peak).slope_and_curvature(counts)
        curvature = curvature + width**-2
        peak = peak + (slope - (peak - centre) / width**2) / curvature
    terms = []
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        effect = peak + node / np.sqrt(curvature)
        log_prior = scipy.stats.norm.logpdf(effect, centre, width)
        joint = undrifted.shifted(effect).log_prob(counts) + log_prior
        terms.append(joint + node**2 / 2 + np.log(weight) - np.log(curvature) / 2)
    return scipy.special.logsumexp(terms, axis=0)


def _log_likelihood(fit: FittedModel) -> np.ndarray:
    """Return [chain, draw, counts]: the log likelihood of each count that is not missing."""
    draws = {str(name): each.values for name, each in fit.tree["posterior"].data_vars.items()}
    observation = fit.nuisance.for_draws(draws).observation
    observed = fit.array("observed_data/cases")
    fitted = NegativeBinomial(np.log(draws["expected_cases"]), observation.overdispersion)
    counts, known = np.nan_to_num(observed), ~np.isnan(observed)
    if PERIOD_EFFECTS not in draws:
        return np.asarray(fitted.log_prob(counts))[..., known]
    process = observation.drift_process(len(observed), (fit.end - fit.start) / len(observed))
    return marginal_log_likelihood(counts, fitted, process, draws[PERIOD_EFFECTS])[..., known]


def _leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each count's log predictive density and Pareto k, by smoothed importance sampling."""
    dims = ("chain", "draw", "period")
    groups = {
        "posterior": xr.Dataset({"total": (dims[:2], log_likelihood.sum(axis=2))}),
        "log_likelihood": xr.Dataset({"cases": (dims, log_likelihood)}),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        before_version_1 = arviz.__version__.startswith("0.")
        data: Any = (
            arviz.InferenceData(**groups) if before_version_1 else xr.DataTree.from_dict(groups)
        )
        result = arviz.loo(data, pointwise=True)
    return (result.loo_i if before_version_1 else result.elpd_i).values, result.pareto_k.values
