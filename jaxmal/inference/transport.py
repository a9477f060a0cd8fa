"""The reporting fraction and the drift, measured from where the counts would put them.

Given the ODE's output both are nearly Gaussian. Mapping them from standard normals, with the
Jacobian, leaves the other parameters almost as if these had been integrated out.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal.inference import autoregression, likelihood
from jaxmal.inference.nuisance import Observation
from jaxmal.inference.observed import ObservedData
from jaxmal.inference.priors import Prior

_REPORTING_PASSES = 6


def reporting_score(
    data: ObservedData, observation: Observation, prior: Prior, log_cases: Array, noise: Array
) -> tuple[Array, Array]:
    """The reporting fraction in units of its prior, and the log Jacobian."""
    counts, edges = data.counts, data.design.edges
    weights = counts / (counts + 4) + 1e-9 * data.known
    ratios = jnp.log((counts + 0.5) / data.completeness) - log_cases
    wanted = weights @ ratios / weights.sum() + observation.drift**2 / 2
    variance = (
        observation.drift**2 / (1 + (edges[-1] - edges[0]) / (2 * observation.drift_days))
        + observation.overdispersion**2 / data.known.sum()
        + 1 / (counts.sum() + 1)
    )

    def newton(score: Array, _: None) -> tuple[Array, Array]:
        share = jax.nn.sigmoid(prior.centre + prior.spread * score)
        miss, slope = wanted - jnp.log(share), prior.spread * (1 - share)
        # Where even full reporting is too little, the second term stops the steps from swinging.
        short = (miss + jnp.sqrt(miss**2 + variance)) / 2
        curvature = 1 + slope * (slope + short * prior.spread * share) / variance
        return score + (miss * slope / variance - score) / curvature, curvature

    score, curvatures = jax.lax.scan(newton, jnp.zeros(()), length=_REPORTING_PASSES)
    return score + noise / jnp.sqrt(curvatures[-1]), -jnp.log(curvatures[-1]) / 2


def drift(
    data: ObservedData, observation: Observation, log_cases: Array, noise: Array
) -> tuple[Array, Array]:
    """Each period's effect, and the log Jacobian."""
    counts, size = data.counts, observation.overdispersion**-2
    means = jnp.exp(likelihood.log_means(data, observation, log_cases))
    persistence = likelihood.drift_persistence(data, observation)

    def newton(effects: Array, noise: Array) -> tuple[Array, Array]:
        share = 1 / (1 + size / (means * jnp.exp(effects)))
        weights = data.known * (counts + size) * share * (1 - share)
        pulls = data.known * (counts - (counts + size) * share) + weights * effects
        return autoregression.given_data(weights, pulls, observation.drift, persistence, noise)

    # The first pass only finds where to expand the likelihood.
    start = jnp.log((counts + 2) / (means + 2))
    effects, log_jacobians = jax.lax.scan(newton, start, jnp.stack([0 * noise, noise]))
    return effects, log_jacobians[-1]
