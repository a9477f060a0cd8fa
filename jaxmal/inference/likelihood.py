"""The likelihood of the evidence given the ODE's signals, in few operations.

`Calibration` states the same model in NumPyro's distributions, and a test holds the two equal.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxmal.inference.evidence import Evidence, Signals
from jaxmal.inference.nuisance import Observation
from jaxmal.parameters import Scalar


def log_means(evidence: Evidence, observation: Observation, log_cases: Array) -> Array:
    """Of the counts, before the drift. The last term gives the drift's factor a mean of one."""
    recorded = jnp.log(observation.reporting * evidence.completeness)
    return log_cases + recorded - observation.drift**2 / 2


def drift_persistence(evidence: Evidence, observation: Observation) -> Scalar:
    return jnp.exp(-evidence.layout.period_days / observation.drift_days)


def split_concentration(evidence: Evidence, observation: Observation, log_shares: Array) -> Array:
    """Of the Dirichlet distribution of each period's shares."""
    relative = [observation.group_reporting.get(name, 1.0) for name in evidence.layout.groups]
    shares = jax.nn.softmax(log_shares + jnp.log(jnp.array(relative))[None, :], axis=1)
    noise: Scalar = observation.group_overdispersion
    return shares / noise**2


def positive_share(observation: Observation, prevalence_logits: Array) -> Array:
    return observation.test_sensitivity * jax.nn.sigmoid(prevalence_logits)


def log_likelihood(
    evidence: Evidence, observation: Observation, signals: Signals[Array], drift: Scalar
) -> Array:
    """Up to a constant."""
    size, counts = observation.overdispersion**-2, evidence.counts
    odds = log_means(evidence, observation, signals.log_cases) + drift - jnp.log(size)
    terms = gammaln(counts + size) + counts * odds - (counts + size) * jax.nn.softplus(odds)
    total = evidence.known @ terms - evidence.known.sum() * gammaln(size)
    if evidence.layout.groups:
        weights = split_concentration(evidence, observation, signals.log_shares)
        whole, counted = weights.sum(axis=1), evidence.group_counts
        total += (gammaln(counted + weights) - gammaln(weights)).sum()
        total -= (gammaln(counted.sum(axis=1) + whole) - gammaln(whole)).sum()
    if evidence.layout.survey_days:
        share = positive_share(observation, signals.prevalence_logits)
        total += evidence.positive @ jnp.log(share)
        total += (evidence.tested - evidence.positive) @ jnp.log1p(-share)
    return (
        total - (((signals.log_eirs - evidence.eir_centres) / evidence.eir_spreads) ** 2).sum() / 2
    )
