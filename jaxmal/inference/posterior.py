"""Draws in ArviZ's layout, with what they imply and their summary."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxmal.estimates import interval
from jaxmal.inference import diagnostics
from jaxmal.inference.calibration import YEAR_EFFECTS, Calibration
from jaxmal.inference.coordinates import Coordinates
from jaxmal.inference.sampler import Step, in_threads

_CHECKED_DRAWS = 8


def varying(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """R0 is constant, and so has no R-hat, where nothing that it depends on is fitted."""
    return {name: each for name, each in values.items() if name != "r0" or np.ptp(each) > 0}


def each_draw(function: Callable[[np.ndarray], Any], points: np.ndarray) -> Any:
    """One small compiled call per draw keeps memory flat, and suits any number of draws."""

    def stack(*parts: Any) -> np.ndarray:
        return np.stack(parts)

    def chain(own: np.ndarray, _: Any) -> Any:
        return jax.tree.map(stack, *(jax.device_get(function(point)) for point in own))

    return jax.tree.map(stack, *in_threads(chain, points))


def assemble(
    coordinates: Coordinates,
    steps: Step,
    values: dict[str, np.ndarray],
    generator: np.random.Generator,
) -> tuple[xr.DataTree, dict[str, Any]]:
    calibration = coordinates.calibration
    series = calibration.series
    course = jax.jit(
        lambda point, exact: calibration.course(coordinates.values(point)[0], exact),
        static_argnums=1,
    )
    expected, rates = each_draw(lambda point: course(point, False), steps.point)
    checked = np.linspace(0, steps.point.shape[1] - 1, 1 + _CHECKED_DRAWS // len(expected))
    checked = checked.astype(int)
    exact, _ = each_draw(lambda point: course(point, True), steps.point[:, checked])

    path = "observation.overdispersion"
    noise = values[path][..., None] if path in values else calibration.nuisance.parameters()[path]
    predicted = generator.poisson(
        np.maximum(expected, 0) * generator.gamma(noise**-2 + 0 * expected, noise**2)
    )
    days = np.diff(calibration.edges[1:])
    implied = {name: np.average(each, axis=-1, weights=days) for name, each in rates.items()}

    mixed = diagnostics.mixing(varying(values))
    checks = {
        **diagnostics.convergence(mixed, steps.diverging),
        "chains": expected.shape[0],
        "draws": expected.shape[1],
        "predictive_coverage": diagnostics.predictive_coverage(series.cases, predicted),
        "step": calibration.step,
        # Relative, but against at least one case: an error in a millionth of a case is no matter.
        "solver_error": float(np.max(np.abs(expected[:, checked] - exact) / np.maximum(exact, 1))),
    }
    checks["converged"] &= diagnostics.solver_is_accurate(checks)
    ordered = {name: values[name] for name in ("r0", *calibration.priors, *values)}
    scalars = {name: each for name, each in (ordered | implied).items() if name != YEAR_EFFECTS}
    estimates = {
        name: {**interval(each), **mixed.get(name, {}), **_against_prior(calibration, name, each)}
        for name, each in scalars.items()
    }

    per_draw, per_period = ("chain", "draw"), ("chain", "draw", "period")
    draws = {"chain": np.arange(expected.shape[0]), "draw": np.arange(expected.shape[1])}
    periods = {"period": list(series.labels)}
    posterior = xr.Dataset(
        {name: (per_draw, each) for name, each in scalars.items()}, draws | periods
    )
    posterior["expected_cases"] = (per_period, expected)
    if calibration.years:
        posterior.coords["year"] = list(calibration.years)
        posterior[YEAR_EFFECTS] = ((*per_draw, "year"), values[YEAR_EFFECTS])
    statistics = ("diverging", "n_steps", "energy", "acceptance_rate", "step_size")
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset(
            {key: (per_draw, getattr(steps, key)) for key in statistics}, draws
        ),
        "observed_data": xr.Dataset({"cases": ("period", series.cases)}, periods),
        "posterior_predictive": xr.Dataset({"cases": (per_period, predicted)}, draws | periods),
    }
    summary = {
        "estimates": estimates,
        "diagnostics": checks,
        "warnings": diagnostics.plain_warnings(estimates, checks),
    }
    return xr.DataTree.from_dict(groups), summary


def _against_prior(calibration: Calibration, path: str, draws: np.ndarray) -> dict[str, Any]:
    if path not in calibration.priors:
        return {}
    prior = calibration.priors[path]
    distance = (prior.to_normal_scale(np.median(draws)) - prior.centre) / prior.spread
    return {
        "prior": [prior.lower, prior.upper],
        "narrowing": diagnostics.narrowing(prior, draws),
        "prior_distance": float(distance),
    }
