"""Whether a fit can be trusted, in numbers and in plain words."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxmal.inference.priors import Prior

MOST_R_HAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.01
SOLVER_TOLERANCE = 1e-4
# Beyond this the solver's error rivals the noise in the counts.
_MOST_SOLVER_ERROR = 1e-2
# Field surveys rarely find more, even at hundreds of infectious bites a year.
_MOST_PREVALENCE = 0.8


def mixing(draws: Mapping[str, np.ndarray]) -> dict[str, dict[str, float]]:
    """R-hat and effective sample sizes of [chain, draw, ...] arrays; an array gets its worst."""
    varying = xr.Dataset(
        {
            name: (("chain", "draw", name + " entry"), values.reshape(*values.shape[:2], -1))
            for name, values in draws.items()
        }
    )
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        import arviz

        r_hat = arviz.rhat(varying)
        bulk, tail = arviz.ess(varying, method="bulk"), arviz.ess(varying, method="tail")
    return {
        name: {
            "r_hat": float(np.max(r_hat[name].values)),
            "ess_bulk": float(np.min(bulk[name].values)),
            "ess_tail": float(np.min(tail[name].values)),
        }
        for name in draws
    }


def convergence(mixed: dict[str, dict[str, float]], diverging: np.ndarray) -> dict[str, Any]:
    checks = {
        "max_r_hat": float(np.max([each["r_hat"] for each in mixed.values()])),
        "min_ess_bulk": float(np.min([each["ess_bulk"] for each in mixed.values()])),
        "divergences": int(diverging.sum()),
        "divergent_share": float(diverging.mean()),
    }
    return {"converged": not _sampling_faults(checks), **checks}


def _sampling_faults(checks: Mapping[str, float]) -> list[str]:
    faults = []
    if not checks["max_r_hat"] <= MOST_R_HAT:
        faults.append(f"the chains disagree (R-hat {checks['max_r_hat']:.3f}, over {MOST_R_HAT})")
    if not checks["min_ess_bulk"] >= LEAST_ESS:
        faults.append(f"only {checks['min_ess_bulk']:.0f} effective draws (under {LEAST_ESS})")
    if checks["divergent_share"] >= MOST_DIVERGENT:
        faults.append(f"{checks['divergent_share']:.1%} of draws diverged (1% or more)")
    return faults


def predictive_coverage(cases: np.ndarray, predicted: np.ndarray) -> float:
    """The share of recorded counts inside the central 90% of [..., period] predictions."""
    lower, upper = np.quantile(predicted.reshape(-1, len(cases)), [0.05, 0.95], axis=0)
    return float(((cases >= lower) & (cases <= upper))[~np.isnan(cases)].mean())


def narrowing(prior: Prior, draws: np.ndarray) -> float:
    """1 − posterior spread/prior spread, on the normal scale: 0 if the data said nothing."""
    return float(1 - np.std(prior.to_normal_scale(draws)) / prior.spread)


def solver_is_accurate(diagnostics: Mapping[str, Any]) -> bool:
    return bool(diagnostics["solver_error"] <= _MOST_SOLVER_ERROR)


def plain_warnings(estimates: Mapping[str, Any], diagnostics: Mapping[str, Any]) -> list[str]:
    """Each says what is wrong and what to do next."""
    found = []
    if faults := _sampling_faults(diagnostics):
        found.append(
            f"The fit did not converge: {'; '.join(faults)}. Do not use its numbers. Ask for more "
            "--warmup and --draws, narrow the priors, or fix parameters with --set."
        )
    if not diagnostics["solver_error"] <= 10 * SOLVER_TOLERANCE:
        found.append(
            f"Steps of {diagnostics['step']:.2f} days put an error of "
            f"{diagnostics['solver_error']:.1e} in the expected counts. Fit again with "
            f"--set fit.step={diagnostics['step'] / 2:.2g}."
        )
    if diagnostics["predictive_coverage"] < 0.8:
        found.append(
            f"Only {diagnostics['predictive_coverage']:.0%} of the counts lie in the 90% band, so "
            "the model misses something in them. Look for outbreaks or changes in reporting, and "
            "fit a shorter span with --from and --to."
        )
    reporting = estimates.get("observation.reporting")
    if reporting is not None and reporting["narrowing"] < 0.7:
        found.append(
            "Counts alone hardly tell much malaria, seldom reported, from little, often reported. "
            f"The reporting fraction ({reporting['lower']:.2g} to {reporting['upper']:.2g}), the "
            "prevalence and R0 lean on its prior. If you know it, give observation.reporting."
        )
    for path, estimate in estimates.items():
        if abs(estimate.get("prior_distance", 0)) > 3:
            found.append(
                f"{path} came out at {estimate['median']:.3g}, far outside its prior of "
                f"{estimate['prior'][0]:.3g} to {estimate['prior'][1]:.3g}. Check the population "
                "and the parameters held fixed before widening that prior."
            )
    if estimates["prevalence"]["median"] > _MOST_PREVALENCE:
        found.append(
            f"The fit has {estimates['prevalence']['median']:.0%} of people infected, more than "
            "surveys find almost anywhere. Check the population, and the recovery rate: without "
            "immunity a model overstates prevalence where transmission is high."
        )
    return found
