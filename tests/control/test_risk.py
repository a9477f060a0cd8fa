"""Measures of risk against their exact values."""

import jax
import numpy as np
import pytest

from jaxmal.control.risk import Objective, Risk, log_risk


@pytest.mark.parametrize("risk", list(Risk))
def test_each_risk_is_near_its_exact_value_with_the_right_slope(risk):
    values = np.random.default_rng(0).lognormal(0, 0.5, 64)
    smooth = jax.jit(lambda x: log_risk(x, 50, int(risk), 0.2))
    value, slope = smooth(values)
    assert np.exp(value) == pytest.approx(Objective("r0", risk, 0.2).risk_of(values[:50]), rel=0.03)
    assert slope == pytest.approx(
        [float(smooth(values + x)[0] - smooth(values - x)[0]) / 2e-6 for x in 1e-6 * np.eye(64)],
        abs=1e-6,
    )
