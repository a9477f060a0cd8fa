"""The hierarchy of districts, against the same Gaussian model written as one dense matrix."""

import dataclasses

import numpy as np
import pytest
from scipy import linalg, optimize, stats

from jaxmal.inference.joint.hierarchy import Hierarchy, Posterior, Term

SIZE, ROWS = 5, 8


def model(region, seed=0):
    random = np.random.default_rng(seed)
    terms = [
        Term("a", "nation", slice(0, 4), random.normal(size=(4, 2)), 0.7),
        Term("b", "region", slice(1, 5), np.tri(4), 0.5),
        Term("c", "district", slice(0, 3), np.eye(3), 0.4, freedom=2.0),
        Term("noise", "district", slice(0, ROWS), None, 0.3, freedom=2.0),
    ]
    variance = random.uniform(0.01, 0.1, (len(region), ROWS))
    variance[random.random(variance.shape) < 0.15] = np.inf
    slopes = random.normal(size=(len(region), ROWS, SIZE))
    return Hierarchy.of(terms, np.zeros(SIZE), np.array(region)), slopes, variance


def dense(prior, slopes, variance, scales=None):
    """The covariance of all unknowns, the slopes of the known rows, and those rows' noise."""
    scales, count = scales or [x.scale for x in prior.terms], len(prior.region)
    same = [np.ones((count, count)), np.equal.outer(prior.region, prior.region), np.eye(count)]
    covariance = 0
    for term, scale, shared in zip(prior.terms, scales, same, strict=False):
        root = np.zeros((SIZE, term.root.shape[1]))
        root[term.columns] = scale * term.root
        covariance = covariance + np.kron(shared, root @ root.T)
    known = np.isfinite(variance).ravel()
    noise = np.diag(variance.ravel()[known] + scales[-1] ** 2)
    return covariance, linalg.block_diag(*slopes)[known], noise, known


def test_the_posterior_mean_and_the_draws_are_those_of_the_dense_model():
    prior, slopes, variance = model([0, 0, 1, 2, 2, 1])
    covariance, design, noise, known = dense(prior, slopes, variance)
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + noise)
    data = np.random.default_rng(1).normal(size=(*variance.shape, 1))
    posterior = Posterior(prior, slopes, variance)
    assert posterior.moves(data).ravel() == pytest.approx(gain @ data.ravel()[known])

    centres, errors = posterior.prior_draws(40_000, np.random.default_rng(2))
    draws = centres + posterior.moves(data + errors - slopes @ centres)
    exact = covariance - gain @ design @ covariance
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert np.abs((np.cov(draws.reshape(-1, 40_000)) - exact) / scale).max() < 0.04


def test_the_fitted_scales_maximise_the_dense_marginal_posterior():
    prior, slopes, variance = model(np.arange(40) % 4)
    covariance, design, noise, known = dense(prior, slopes, variance, [0.7, 0.5, 1.2, 0.6])
    data = np.zeros(variance.size)
    data[known] = np.random.default_rng(3).multivariate_normal(
        np.zeros(known.sum()), design @ covariance @ design.T + noise
    )

    def potential(logs):
        covariance, design, noise, _ = dense(prior, slopes, variance, [0.7, 0.5, *np.exp(logs)])
        total = design @ covariance @ design.T + noise
        # A scaled inverse chi-squared prior with 2 degrees of freedom, on the log of each scale.
        on_scales = 2 * logs + np.array([0.4, 0.3]) ** 2 * np.exp(-2 * logs)
        return on_scales.sum() - stats.multivariate_normal.logpdf(data[known], cov=total)

    best = np.exp(optimize.minimize(potential, np.zeros(2)).x)
    for _ in range(12):
        posterior = Posterior(prior, slopes, variance)
        prior = posterior.with_better_scales(data.reshape(*variance.shape, 1), 200, seed=0)
    assert np.sqrt(prior.usual) == pytest.approx([0.7, 0.5, *best], rel=0.02)


def test_a_district_with_noisier_records_gets_a_larger_scale_of_its_own():
    prior, slopes, variance = model(np.arange(20) % 2)
    terms = (*prior.terms[:-1], prior.terms[-1]._replace(varies=True))
    prior, data = (
        dataclasses.replace(prior, terms=terms),
        np.random.default_rng(4).normal(size=(20, ROWS, 1)),
    )
    data *= np.where(np.arange(20) == 7, 4.0, 0.3)[:, None, None]
    for _ in range(10):
        prior = Posterior(prior, slopes, variance).with_better_scales(data, 50, seed=0)
    own = prior.scales("noise")
    assert own[7] > 4 * np.delete(own, 7).max()
