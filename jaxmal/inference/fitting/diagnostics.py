"""What a fit's data can and cannot support, in numbers. `advice` puts them into words."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from jaxmal._core.devices import take_rows
from jaxmal._core.parameters import Numbers
from jaxmal._core.sentences import translatable
from jaxmal._core.summaries import interval
from jaxmal._core.units import to_date
from jaxmal.inference.fitting.summary import (
    MOST_SOLVER_ERROR,
    MOST_SOLVER_FAILURES,
    CorrelatedPair,
    Diagnostics,
    Estimate,
    MeasurementCheck,
)
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.distributions import NegativeBinomial
from jaxmal.inference.probability.nuisance import REPORTING
from jaxmal.inference.probability.observation import LOG_EIR, SURVEYS
from jaxmal.inference.probability.solving import solve_each
from jaxmal.inference.samplers.mixing import ranks
from jaxmal.inference.samplers.sampling import Draws

CHECKED_DRAWS = 4
_INSEPARABLE = 0.8


def estimates(calibration: Calibration, draws: Draws, tree: xr.DataTree) -> dict[str, Estimate]:
    """Summarise each scalar in the posterior: its interval, mixing and distance from its prior."""
    by_name = {
        str(name): Estimate(**interval(variable.values))
        for name, variable in tree["posterior"].data_vars.items()
        if variable.ndim == 2
    }
    for name, estimate in by_name.items():
        if name in draws.mixing:
            estimate.update(draws.mixing[name])
    for path, prior in calibration.fitted:
        # A score is a distance from the centre of the prior, in its standard deviations.
        scores = prior.score(draws.values[path])
        by_name[path]["prior"] = list(prior.ends)
        by_name[path]["narrowing"] = float(1 - scores.std())
        by_name[path]["prior_distance"] = float(np.median(scores))
    return by_name


def diagnostics(
    calibration: Calibration, draws: Draws, tree: xr.DataTree, solver_error: float | None = None
) -> Diagnostics:
    """Return the checks of the sampler, the solver and the fit to the data.

    The `solver_error` is worked out unless it is given. A fit does not count as converged if the
    solver erred or failed too much.
    """
    cases = np.asarray(tree["observed_data/cases"])
    chains, count = draws.output.valid.shape
    lower, upper = np.quantile(np.asarray(tree["posterior_predictive/cases"]), [0.05, 0.95], (0, 1))
    counts = calibration.counts(draws.values, draws.output.predictions)
    checks: Diagnostics = {
        **draws.checks,
        "chains": chains,
        "draws": count,
        "predictive_coverage": float(
            ((cases >= lower) & (cases <= upper))[~np.isnan(cases)].mean()
        ),
        "residual_autocorrelation": _autocorrelation(cases, counts),
        "step": calibration.step,
        "solver_error": _solver_error(calibration, draws) if solver_error is None else solver_error,
        "separate_modes": _separate_modes(calibration, draws),
        "inseparable": _inseparable(calibration, draws),
        "reporting_against_prevalence": _confounding(
            draws, np.asarray(tree["posterior/prevalence"])
        ),
        "measurements": _measurements(calibration, tree),
    }
    checks["converged"] &= bool(checks["solver_error"] <= MOST_SOLVER_ERROR)
    checks["converged"] &= checks["solver_failures"] <= MOST_SOLVER_FAILURES
    return checks


def _solver_error(calibration: Calibration, draws: Draws) -> float:
    """Return the largest relative error in the expected counts, over a few draws solved exactly.

    Each error is relative to at least one case, since an error in a tiny count does not matter.
    """
    chains, count = draws.output.valid.shape
    rows = np.arange(CHECKED_DRAWS) % chains, np.linspace(0, count - 1, CHECKED_DRAWS).astype(int)
    values = take_rows(draws.values, rows)
    exact = solve_each(calibration, calibration.flat(values), exact=True).predictions
    exact = calibration.counts(values, exact).mean
    fixed = calibration.counts(values, draws.output.predictions[rows]).mean
    return largest_error(fixed, exact)


def largest_error(approximate: Numbers, exact: Numbers) -> float:
    """Return the largest relative error in some counts. A count under 1 is judged against 1."""
    return float(np.max(np.abs(approximate - exact) / np.maximum(exact, 1)))


def _autocorrelation(cases: np.ndarray, counts: NegativeBinomial) -> float:
    """Return the lag-one autocorrelation of the Pearson residuals, as a median over the draws."""
    residuals = (cases - counts.mean) / np.sqrt(counts.variance)
    residuals = np.nan_to_num(residuals - np.nanmean(residuals, axis=-1, keepdims=True))
    products = (residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1)
    return float(np.median(products / (residuals**2).sum(axis=-1)))


def _separate_modes(calibration: Calibration, draws: Draws) -> dict[str, list[float]]:
    """Return each chain's median, for parameters in which two chains' 90% intervals are apart."""
    medians = {}
    for path in calibration.priors:
        lower, middle, upper = np.quantile(draws.values[path], [0.05, 0.5, 0.95], axis=1)
        if lower.max() > upper.min() and (upper > lower).all():
            medians[path] = middle.tolist()
    return medians


def _inseparable(calibration: Calibration, draws: Draws) -> list[CorrelatedPair]:
    """Return the pairs of parameters with a high rank correlation, strongest first."""
    ranked = {path: ranks(draws.values[path]).ravel() for path in calibration.priors}
    pairs: list[CorrelatedPair] = []
    for first, second in itertools.combinations(ranked, 2):
        correlation = _correlation(ranked[first], ranked[second])
        if abs(correlation) >= _INSEPARABLE:
            pairs.append({"parameters": [first, second], "correlation": correlation})
    return sorted(pairs, key=lambda pair: -abs(pair["correlation"]))


def _confounding(draws: Draws, prevalence: np.ndarray) -> float | None:
    """Return the factor by which the odds of infection change over reporting's 90% interval.

    It is None if the reporting fraction was not fitted.
    """
    if REPORTING not in draws.values:
        return None
    log_reporting = np.log(draws.values[REPORTING].ravel())
    log_odds = special.logit(np.clip(prevalence.ravel(), 1e-12, 1 - 1e-12))
    # A normal distribution's central 90% is 3.29 standard deviations wide.
    return float(np.exp(3.29 * abs(_correlation(log_reporting, log_odds)) * log_odds.std()))


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return Pearson's correlation, or 0 if either array is constant."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0


def _measurements(calibration: Calibration, tree: xr.DataTree) -> list[MeasurementCheck]:
    """Compare each survey and measured EIR with its posterior predictive draws."""
    data = calibration.data
    times = data.design.times
    # A survey of nobody only asks for the prevalence on its day.
    tested = np.where(data.tested > 0, data.tested, np.nan)
    kinds: dict[str, tuple[str, Any, Any]] = {
        SURVEYS: ("survey", [times[row] for row in data.design.survey_rows], lambda x: x / tested),
        LOG_EIR: (translatable("EIR"), [times[first] for first, _ in data.design.eir_rows], np.exp),
    }
    checks: list[MeasurementCheck] = []
    for site, (kind, days, to_natural_scale) in kinds.items():
        if not days:
            continue
        observed = to_natural_scale(tree[f"observed_data/{site}"].values)
        predicted = to_natural_scale(tree[f"posterior_predictive/{site}"].values)
        for day, value, drawn in zip(days, observed, np.vstack(predicted).T, strict=True):
            if np.isnan(value):
                continue
            tail = float(min(np.mean(drawn <= value), np.mean(drawn >= value)))
            date = to_date(day)
            checks.append(
                {"kind": kind, "date": date, "observed": value, "tail": tail, **interval(drawn)}
            )
    return checks
