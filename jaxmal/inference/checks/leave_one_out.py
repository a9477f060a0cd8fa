"""How well a fit predicts each count from all the others."""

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
    """A row for each fit of the same counts, best first."""
    found = {name: _leave_one_out(_log_likelihood(each)) for name, each in fits.items()}
    best = max((each for each, _ in found.values()), key=np.sum)
    rows = {
        name: {
            "elpd": each.sum(),
            "se": np.sqrt(len(each) * each.var()),
            "difference": (each - best).sum(),
            "difference_se": np.sqrt(len(each) * (each - best).var()),
            "unreliable": int((shapes > _UNRELIABLE_K).sum()),
        }
        for name, (each, shapes) in found.items()
    }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("fit")
    return table.sort_values("elpd", ascending=False)


def without_own_drift(
    counts: np.ndarray, fitted: NegativeBinomial, process: AR1, effects: np.ndarray
) -> np.ndarray:
    """The log likelihood of each count, with its period's effect integrated out.

    That effect has seen the count, so it is drawn afresh, given its neighbours.
    """
    undrifted, (centre, width) = fitted.shifted(-effects), process.given_neighbours(effects)
    # The nodes go where the integrand is, which is far narrower than that if counts are large.
    peak: Any = effects
    for _ in range(4):
        slope, curvature = undrifted.shifted(peak).slope_and_curvature(counts)
        curvature = curvature + width**-2
        peak = peak + (slope - (peak - centre) / width**2) / curvature
    terms = []
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        effect = peak + node / np.sqrt(curvature)
        joint = undrifted.shifted(effect).log_prob(counts) + scipy.stats.norm.logpdf(
            effect, centre, width
        )
        terms.append(joint + node**2 / 2 + np.log(weight) - np.log(curvature) / 2)
    return scipy.special.logsumexp(terms, axis=0)


def _log_likelihood(fit: FittedModel) -> np.ndarray:
    """[chain, draw, counts]"""
    draws = {str(name): each.values for name, each in fit.tree["posterior"].data_vars.items()}
    observation, seen = fit.nuisance.for_draws(draws).observation, fit.array("observed_data/cases")
    fitted = NegativeBinomial(np.log(draws["expected_cases"]), observation.overdispersion)
    counts, known = np.nan_to_num(seen), ~np.isnan(seen)
    if PERIOD_EFFECTS not in draws:
        return np.asarray(fitted.log_prob(counts))[..., known]
    process = observation.drift_process(len(seen), (fit.end - fit.start) / len(seen))
    return without_own_drift(counts, fitted, process, draws[PERIOD_EFFECTS])[..., known]


def _leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
