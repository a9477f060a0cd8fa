"""The drift against its Gaussian posterior."""

import jax
import numpy as np
import pytest

from jaxmal.inference.probability import autoregression


def test_the_drift_given_data_is_the_gaussian_posterior():
    weights, pulls = np.array([3, 0, 8, 1.0, 2]), np.array([1, 0, -2, 0.5, 3])
    lags = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    covariance = np.linalg.inv(np.linalg.inv(0.25 * 0.6**lags) + np.diag(weights))

    def mapped(noise):
        return autoregression.AR1(5, 0.5, 0.6).given_data(weights, pulls, noise)[0]

    root = jax.jacfwd(mapped)(np.zeros(5))
    assert mapped(np.zeros(5)) == pytest.approx(covariance @ pulls)
    assert root @ root.T == pytest.approx(covariance)
