"""The likelihood of the data given the ODE's predictions, in few operations.

`Calibration` states the same model in NumPyro's distributions, and a test holds the two equal.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxmal._core.parameters import Scalar
from jaxmal.inference.nuisance import Observation
from jaxmal.inference.observed import ObservedData, Predictions


def log_means(data: ObservedData, observation: Observation, log_cases: Array) -> Array:
    """Of the counts, before the drift. The last term gives the drift's factor a mean of one."""
    recorded = jnp.log(observation.reporting * data.completeness)
    return log_cases + recorded - observation.drift**2 / 2


def drift_persistence(data: ObservedData, observation: Observation) -> Scalar:
    return jnp.exp(-data.design.period_days / observation.drift_days)


def split_concentration(data: ObservedData, observation: Observation, log_shares: Array) -> Array:
    """Of the Dirichlet distribution of each period's shares."""
    relative = [observation.group_reporting.get(name, 1.0) for name in data.design.groups]
    shares = jax.nn.softmax(log_shares + jnp.log(jnp.array(relative))[None, :], axis=1)
    noise: Scalar = observation.group_overdispersion
    return shares / noise**2


def positive_share(observation: Observation, prevalence_logits: Array) -> Array:
    return observation.test_sensitivity * jax.nn.sigmoid(prevalence_logits)


def log_likelihood(
    data: ObservedData, observation: Observation, predictions: Predictions[Array], drift: Scalar
) -> Array:
    """Up to a constant."""
    size, counts = observation.overdispersion**-2, data.counts
    odds = log_means(data, observation, predictions.log_cases) + drift - jnp.log(size)
    terms = gammaln(counts + size) + counts * odds - (counts + size) * jax.nn.softplus(odds)
    total = data.known @ terms - data.known.sum() * gammaln(size)
    if data.design.groups:
        weights = split_concentration(data, observation, predictions.log_shares)
        whole, counted = weights.sum(axis=1), data.group_counts
        total += (gammaln(counted + weights) - gammaln(weights)).sum()
        total -= (gammaln(counted.sum(axis=1) + whole) - gammaln(whole)).sum()
    if data.design.survey_days:
        share = positive_share(observation, predictions.prevalence_logits)
        total += data.positive @ jnp.log(share)
        total += (data.tested - data.positive) @ jnp.log1p(-share)
    return total - (((predictions.log_eirs - data.eir_centres) / data.eir_spreads) ** 2).sum() / 2
