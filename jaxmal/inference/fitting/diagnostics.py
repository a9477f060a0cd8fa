"""What a fit's data can and cannot support, in numbers. `advice` puts them into words."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from jaxmal._core.devices import taken
from jaxmal._core.summaries import interval
from jaxmal._core.units import to_date
from jaxmal.inference.fitting.summary import CorrelatedPair, Diagnostics, Estimate, MeasurementCheck
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.distributions import NegativeBinomial
from jaxmal.inference.probability.nuisance import REPORTING
from jaxmal.inference.probability.observation import LOG_EIR, SURVEYS
from jaxmal.inference.probability.solving import solve_each
from jaxmal.inference.samplers.mixing import ranks
from jaxmal.inference.samplers.sampling import Draws

CHECKED_DRAWS = 4
_INSEPARABLE = 0.8
# Beyond these the solver's error rivals the noise in the counts, and its failures shape the draws.
MOST_SOLVER_ERROR, MOST_SOLVER_FAILURES = 1e-2, 0.05


def estimates(calibration: Calibration, draws: Draws, tree: xr.DataTree) -> dict[str, Estimate]:
    found = {
        str(name): Estimate(**interval(each.values))
        for name, each in tree["posterior"].data_vars.items()
        if each.ndim == 2
    }
    for name in (name for name in found if name in draws.mixing):
        found[name].update(draws.mixing[name])
    for path, prior in calibration.fitted:
        scores = prior.score(draws.values[path])
        found[path]["prior"] = list(prior.ends)
        found[path]["narrowing"] = float(1 - scores.std())
        found[path]["prior_distance"] = float(np.median(scores))
    return found


def diagnostics(
    calibration: Calibration, draws: Draws, tree: xr.DataTree, solver_error: float | None = None
) -> Diagnostics:
    """The `solver_error` is worked out unless it is given."""
    cases, (chains, count) = np.asarray(tree["observed_data/cases"]), draws.output.valid.shape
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
    """Relative, but against at least one case: an error in a millionth of a case is no matter."""
    chains, count = draws.output.valid.shape
    rows = np.arange(CHECKED_DRAWS) % chains, np.linspace(0, count - 1, CHECKED_DRAWS).astype(int)
    values = taken(draws.values, rows)
    exact = solve_each(calibration, calibration.flat(values), exact=True).predictions
    exact, fixed = (
        calibration.counts(values, x).mean for x in (exact, draws.output.predictions[rows])
    )
    return float(np.max(np.abs(fixed - exact) / np.maximum(exact, 1)))


def _autocorrelation(cases: np.ndarray, counts: NegativeBinomial) -> float:
    """Of each draw's Pearson residuals with the next period's; the median."""
    residuals = (cases - counts.mean) / np.sqrt(counts.variance)
    residuals = np.nan_to_num(residuals - np.nanmean(residuals, axis=-1, keepdims=True))
    products = (residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1)
    return float(np.median(products / (residuals**2).sum(axis=-1)))


def _separate_modes(calibration: Calibration, draws: Draws) -> dict[str, list[float]]:
    """Each chain's median, for the parameters in which two chains do not even overlap."""
    found = {}
    for path in calibration.priors:
        lower, middle, upper = np.quantile(draws.values[path], [0.05, 0.5, 0.95], axis=1)
        if lower.max() > upper.min() and (upper > lower).all():
            found[path] = middle.tolist()
    return found


def _inseparable(calibration: Calibration, draws: Draws) -> list[CorrelatedPair]:
    """Pairs whose draws move together, closest first."""
    ranked = {path: ranks(draws.values[path]).ravel() for path in calibration.priors}
    pairs: list[CorrelatedPair] = []
    for first, second in itertools.combinations(ranked, 2):
        correlation = _correlation(ranked[first], ranked[second])
        if abs(correlation) >= _INSEPARABLE:
            pairs.append({"parameters": [first, second], "correlation": correlation})
    return sorted(pairs, key=lambda pair: -abs(pair["correlation"]))


def _confounding(draws: Draws, prevalence: np.ndarray) -> float | None:
    """The factor by which prevalence changes across the reporting fraction's 90% interval."""
    if REPORTING not in draws.values:
        return None
    reporting = np.log(draws.values[REPORTING].ravel())
    odds = special.logit(np.clip(prevalence.ravel(), 1e-12, 1 - 1e-12))
    return float(np.exp(3.29 * abs(_correlation(reporting, odds)) * odds.std()))


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0


def _measurements(calibration: Calibration, tree: xr.DataTree) -> list[MeasurementCheck]:
    data, found = calibration.data, list[MeasurementCheck]()
    times = data.design.times
    # A survey of nobody only asks for the prevalence on its day.
    tested = np.where(data.tested > 0, data.tested, np.nan)
    kinds: dict[str, tuple[str, Any, Any]] = {
        SURVEYS: ("survey", [times[row] for row in data.design.survey_rows], lambda x: x / tested),
        LOG_EIR: ("EIR", [times[first] for first, _ in data.design.eir_rows], np.exp),
    }
    for site, (kind, days, shown) in kinds.items():
        if days:
            groups = ("observed_data", "posterior_predictive")
            seen, drawn = (shown(tree[f"{group}/{site}"].values) for group in groups)
            for day, value, own in zip(days, seen, np.vstack(drawn).T, strict=True):
                if np.isnan(value):
                    continue
                tail = float(min(np.mean(own <= value), np.mean(own >= value)))
                date = to_date(day)
                found.append(
                    {"kind": kind, "date": date, "observed": value, "tail": tail, **interval(own)}
                )
    return found
