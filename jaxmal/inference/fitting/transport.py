"""The reporting fraction and the drift, measured from where the counts would put them.

Given the ODE's output both are nearly Gaussian. Mapping them from standard normals, with the
Jacobian, leaves the other parameters almost as if these had been integrated out.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core import vectorising
from jaxmal._core.parameters import Numbers
from jaxmal.inference.probability.autoregression import AR1
from jaxmal.inference.probability.distributions import NegativeBinomial
from jaxmal.inference.probability.nuisance import Observation
from jaxmal.inference.probability.observation import counts
from jaxmal.inference.probability.observed import ObservedData
from jaxmal.inference.probability.priors import Prior

_REPORTING_PASSES = 6


def reporting_score(
    data: ObservedData, observation: Observation, prior: Prior, predictions: Numbers, noise: Numbers
) -> tuple[Array, Array]:
    """The reporting fraction's score under its prior, and the log Jacobian."""
    edges, (low, high) = data.design.edges, prior.bounds
    weights = data.counts / (data.counts + 4) + 1e-9 * data.known
    every_case = counts(data, observation.with_fields(reporting=1.0), predictions)
    wanted = weights @ (jnp.log(data.counts + 0.5) - every_case.log_mean) / weights.sum()
    variance = (
        observation.drift**2 / (1 + (edges[-1] - edges[0]) / (2 * observation.drift_days))
        + observation.overdispersion**2 / data.known.sum()
        + 1 / (data.counts.sum() + 1)
    )

    def newton(score: Array, _: None) -> tuple[Array, Array]:
        share = prior.at_score(score)
        along = (share - low) / (high - low)
        miss, slope = wanted - jnp.log(share), prior.spread * (1 - along) * (1 - low / share)
        # Where even full reporting is too little, the second term stops the steps from swinging.
        short = (miss + jnp.sqrt(miss**2 + variance)) / 2
        curvature = 1 + slope * (slope + short * prior.spread * along) / variance
        return score + (miss * slope / variance - score) / curvature, jnp.asarray(curvature)

    score, curvatures = jax.lax.scan(newton, jnp.zeros(()), length=_REPORTING_PASSES)
    return score + noise / jnp.sqrt(curvatures[-1]), -jnp.log(curvatures[-1]) / 2


def drift(
    data: ObservedData, undrifted: NegativeBinomial, process: AR1, noise: Numbers
) -> tuple[Array, Array]:
    """Each period's effect, and the log Jacobian."""

    def newton(effects: Array, noise: Array) -> tuple[Array, Array]:
        slope, curvature = undrifted.shifted(effects).slope_and_curvature(data.counts)
        weights = data.known * curvature
        return process.given_data(weights, data.known * slope + weights * effects, noise)

    # The first pass only finds where to expand the likelihood.
    start = vectorising.log((data.counts + 2) / (undrifted.mean + 2))
    effects, log_jacobians = jax.lax.scan(newton, start, jnp.stack([0 * noise, noise]))
    return effects, log_jacobians[-1]
