"""Transport maps from standard normals to the reporting fraction and the drift.

Given the ODE's output both are nearly Gaussian. Mapping them from standard normals, with the
Jacobian, leaves the other parameters almost as if these had been integrated out.

The drift is the log of a random factor on each period's count. A parameter's score is its distance
from its prior's centre, in standard deviations. The reporting fraction's prior is normal on the
logit scale between its bounds. `data.known` marks the periods that have a count.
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
    """Map standard normal `noise` to the reporting fraction's score, with the log Jacobian.

    Newton's method finds the score that best matches the level of the counts, given the
    predictions. The noise is then scaled by the curvature there.
    """
    edges = data.design.edges
    low, high = prior.bounds
    # The counts give a rough estimate of the log of the reporting fraction, with a variance.
    # A log count's variance is taken as 1/count + 1/4. The 1e-9 is for counts that are all zero.
    weights = data.counts / (data.counts + 4) + 1e-9 * data.known
    every_case = counts(data, observation.with_fields(reporting=1.0), predictions)
    log_estimate = weights @ (jnp.log(data.counts + 0.5) - every_case.log_mean) / weights.sum()
    # The drift's mean over the periods, the overdispersion and the Poisson noise each add to it.
    variance = (
        observation.drift**2 / (1 + (edges[-1] - edges[0]) / (2 * observation.drift_days))
        + observation.overdispersion**2 / data.known.sum()
        + 1 / (data.counts.sum() + 1)
    )

    def newton(score: Array, _: None) -> tuple[Array, Array]:
        share = prior.at_score(score)
        along = (share - low) / (high - low)
        residual = log_estimate - jnp.log(share)
        slope = prior.spread * (1 - along) * (1 - low / share)  # of log(share) in the score
        # Where even full reporting is too little, the shortfall stops the steps from swinging.
        shortfall = (residual + jnp.sqrt(residual**2 + variance)) / 2
        curvature = 1 + slope * (slope + shortfall * prior.spread * along) / variance
        return score + (residual * slope / variance - score) / curvature, jnp.asarray(curvature)

    score, curvatures = jax.lax.scan(newton, jnp.zeros(()), length=_REPORTING_PASSES)
    return score + noise / jnp.sqrt(curvatures[-1]), -jnp.log(curvatures[-1]) / 2


def drift(
    data: ObservedData, undrifted: NegativeBinomial, process: AR1, noise: Numbers
) -> tuple[Array, Array]:
    """Map standard normal `noise` to each period's drift, and return it with the log Jacobian.

    `undrifted` is the distribution of the counts with no drift.
    """

    def newton(effects: Array, noise: Array) -> tuple[Array, Array]:
        slope, curvature = undrifted.shifted(effects).slope_and_curvature(data.counts)
        weights = data.known * curvature
        return process.given_data(weights, data.known * slope + weights * effects, noise)

    # The first pass only finds where to expand the likelihood. Adding 2 steadies small counts.
    start = vectorising.log((data.counts + 2) / (undrifted.mean + 2))
    effects, log_jacobians = jax.lax.scan(newton, start, jnp.stack([0 * noise, noise]))
    return effects, log_jacobians[-1]
