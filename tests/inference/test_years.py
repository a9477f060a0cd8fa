"""The years' effects as a random walk from today, against Brownian motion's covariance."""

import jax
import numpy as np
import pytest
from scipy import stats

from jaxmal.inference.probability.autoregression import AR1
from jaxmal.inference.probability.years import YearEffects

# In years from today, which lies halfway between the last two.
TIMES = np.arange(5) - 3.5
SAME_SIDE = np.outer(TIMES, TIMES) > 0
BROWNIAN = SAME_SIDE * np.minimum.outer(abs(TIMES), abs(TIMES))
TERMS = np.array([0.9, 0.4, 0.5, 0.1, -0.2])


def test_a_walks_density_is_that_of_brownian_motion_through_today():
    walks = [YearEffects(5, spread, 1.0) for spread in (0.3, 0.8)]
    exact = [stats.multivariate_normal(cov=x.spread**2 * BROWNIAN).logpdf(TERMS) for x in walks]
    np.testing.assert_allclose([x.to_numpyro().log_prob(TERMS) for x in walks], exact)
    np.testing.assert_allclose(np.diff([x.log_kernel(TERMS) for x in walks]), np.diff(exact))
    assert np.isfinite(jax.grad(lambda x: YearEffects(5, x, 1.0).log_kernel(TERMS))(0.3))


def test_a_walk_is_drawn_afresh_about_today_and_goes_on_from_its_last_year():
    generator = np.random.default_rng(0)
    fresh = YearEffects(5, 0.5, 1.0).continued(np.zeros((40_000, 0)), generator)
    np.testing.assert_allclose(np.cov(fresh.T), 0.25 * BROWNIAN, atol=0.02)
    later = YearEffects(8, 0.5, 1.0).continued(np.tile(TERMS, (40_000, 1)), generator)
    np.testing.assert_allclose(later.mean(axis=0), [*TERMS, -0.2, -0.2, -0.2], atol=0.02)
    np.testing.assert_allclose(later.var(axis=0)[5:], [0.25, 0.5, 0.75], rtol=0.03)


def test_years_that_fade_are_an_autoregression():
    both = YearEffects(5, 0.3, 0.7), AR1(5, 0.3, 0.7)
    assert float(both[0].log_kernel(TERMS)) == pytest.approx(float(both[1].log_kernel(TERMS)))
    drawn = (x.continued(TERMS[None, :3], np.random.default_rng(0)) for x in both)
    np.testing.assert_array_equal(*drawn)
