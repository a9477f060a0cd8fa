"""Draws in ArviZ's layout, with the data that they predict."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from jaxmal.inference.calibration import Calibration, ModelOutput
from jaxmal.inference.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS


class Draws(NamedTuple):
    """Arrays of [chain, draw, ...], with how each parameter mixed and the sampler's checks."""

    values: dict[str, np.ndarray]
    output: ModelOutput
    statistics: dict[str, np.ndarray]
    mixed: dict[str, dict[str, float]]
    checks: dict[str, Any]


def stored(tree: xr.DataTree, path: str) -> np.ndarray:
    """Such as "posterior/r0"."""
    return np.asarray(tree[path])


def observed(calibration: Calibration, values: Mapping[str, np.ndarray], key: str) -> np.ndarray:
    """A parameter of the observation, fitted or not, with a last axis to run over periods."""
    path = f"observation.{key}"
    return np.asarray(values.get(path, calibration.nuisance.parameters()[path]))[..., None]


def expected_counts(
    calibration: Calibration, values: Mapping[str, np.ndarray], predictions: np.ndarray
) -> np.ndarray:
    data = calibration.data
    drift = values.get(PERIOD_EFFECTS, 0.0) - observed(calibration, values, "drift") ** 2 / 2
    recorded = observed(calibration, values, "reporting") * data.completeness
    return recorded * np.exp(data.design.split(predictions).log_cases + drift)


def drawn_counts(
    expected: np.ndarray, overdispersion: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    noise = generator.gamma(overdispersion**-2 + 0 * expected, overdispersion**2)
    # NumPy refuses a mean near the largest integer.
    return generator.poisson(np.minimum(expected * noise, 1e15))


def assemble(
    calibration: Calibration, draws: Draws, labels: tuple[str, ...], seed: int
) -> xr.DataTree:
    values, output, data = draws.values, draws.output, calibration.data
    generator = np.random.default_rng([seed, 1])
    expected = expected_counts(calibration, values, output.predictions)
    chains, count, _ = expected.shape
    per_draw, periods = ("chain", "draw"), {"period": list(labels)}
    coordinates = {"chain": np.arange(chains), "draw": np.arange(count)}
    days, per_period = np.diff(data.design.edges), (*per_draw, "period")

    scalars = values | output.derived
    scalars = {name: scalars[name] for name in ("r0", *calibration.priors, *output.derived)}
    scalars |= {name: np.average(each, -1, days) for name, each in output.rates.items()}
    posterior = xr.Dataset({k: (per_draw, v) for k, v in scalars.items()}, coordinates | periods)
    posterior["expected_cases"] = (per_period, expected)
    posterior["period_prevalence"] = (per_period, output.rates["prevalence"].astype(np.float32))
    if calibration.drifts:
        posterior[PERIOD_EFFECTS] = (per_period, values[PERIOD_EFFECTS])
    if calibration.years:
        posterior.coords["year"] = list(calibration.years)
        posterior[YEAR_EFFECTS] = ((*per_draw, "year"), values[YEAR_EFFECTS])

    counts = drawn_counts(expected, observed(calibration, values, "overdispersion"), generator)
    predicted = xr.Dataset({"cases": (per_period, counts)}, coordinates | periods)
    seen = xr.Dataset({"cases": ("period", np.where(data.known, data.counts, np.nan))}, periods)
    predictions = data.design.split(output.predictions)
    if data.design.survey_days:
        share = observed(calibration, values, "test_sensitivity") * special.expit(
            predictions.prevalence_logits
        )
        positive = generator.binomial(data.tested.astype(int), share)
        predicted["surveys"] = ((*per_draw, "survey"), positive)
        seen["surveys"] = ("survey", data.positive)
    if data.design.eir_spans:
        measured = generator.normal(predictions.log_eirs, data.eir_spreads)
        predicted["log_eir"] = ((*per_draw, "measurement"), measured)
        seen["log_eir"] = ("measurement", data.eir_centres)
    statistics = {name: (per_draw, each) for name, each in draws.statistics.items()}
    return xr.DataTree.from_dict(
        {
            "posterior": posterior,
            "sample_stats": xr.Dataset(statistics, coordinates),
            "observed_data": seen,
            "posterior_predictive": predicted,
        }
    )
