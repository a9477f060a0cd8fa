"""The level of transmission, against importance sampling of the model as the manual states it."""

import numpy as np
import pytest
from scipy import special, stats

from jaxmal.inference.joint.ridge import GRID, NationalPriors, Ridges, draw_levels
from jaxmal.inference.joint.surveys import AreaSurveys

pytestmark = pytest.mark.long
RECORDED, REGION = np.array([0.01, 0.15, 0.3, 0.45]), np.array([0, 0, 1, 1])
PRIORS = NationalPriors(np.array([np.log(0.25), 0.5]), np.array([0.0, 0.8]))
WEIGHTS, TESTED, POSITIVE = np.array([[0.1, 0.2, 0.3, 0.4]]), np.array([400]), np.array([90])


def episodes(log_eir):
    return 0.7 * special.expit(log_eir)


def prevalence(log_eir):
    return 0.6 * special.expit(0.8 * log_eir - 1.5)


def by_importance(count=3_000_000):
    random, normal = np.random.default_rng(0), np.random.default_rng(1).normal
    log_eir = np.log([0.05, 1.5, 5, 10]) + 1.6 * normal(size=(count, 4))
    weights = -stats.norm.logpdf(log_eir, np.log([0.05, 1.5, 5, 10]), 1.6).sum(axis=1)
    spreads = 0.7 * np.exp(0.6 * normal(size=(2, count, 1)))
    usual = (
        np.log(2) + 2 * normal(size=(count, 1)) + spreads[0] * normal(size=(count, 2))[:, REGION]
    )
    weights += stats.t.logpdf(log_eir, 4, usual, spreads[1]).sum(axis=1)
    weights -= (np.maximum(log_eir - np.log(50), 0) ** 2).sum(axis=1) / 2
    spreads = 0.25 * np.exp(0.35 * normal(size=(2, count, 1)))
    reporting, fevers = random.lognormal([np.log(0.25), 0], [0.5, 0.8], (count, 2)).T[..., None]
    needed = np.log(RECORDED / (episodes(log_eir) + fevers * prevalence(log_eir)))
    expected = np.log(reporting) + spreads[0] * normal(size=(count, 2))[:, REGION]
    weights += stats.norm.logpdf(needed, expected, spreads[1]).sum(axis=1)
    error = np.sqrt(1 / 90.5 + 1 / 310.5 + 0.1**2)
    weights += stats.norm.logpdf(
        special.logit(prevalence(log_eir) @ WEIGHTS[0]), np.log(90.5 / 310.5), error
    )
    return np.column_stack([log_eir, np.log(reporting), np.log(fevers)]), special.softmax(weights)


def test_the_draws_agree_with_importance_sampling():
    grid = np.tile(np.linspace(-7, 7, GRID), (4, 1))
    per_case = 1 / RECORDED[:, None]
    surveyed = prevalence(grid)[..., None]
    ridges = Ridges(
        grid, per_case * episodes(grid), per_case * prevalence(grid), surveyed, 0 * grid, REGION
    )
    surveys = AreaSurveys.of(WEIGHTS, np.array([0]), TESTED, POSITIVE)
    found = draw_levels(ridges, surveys, PRIORS, 1000, np.random.default_rng(0))
    draws = np.vstack([found.log_eir, np.log([found.reporting, found.other_fevers])])
    exact, weights = by_importance()
    assert 1 / (weights**2).sum() > 300
    mean = weights @ exact
    spread = np.sqrt(weights @ (exact - mean) ** 2)
    assert found.settled
    assert np.abs((draws.mean(axis=1) - mean) / spread).max() < 0.25
    assert draws.std(axis=1) == pytest.approx(spread, rel=0.15)
