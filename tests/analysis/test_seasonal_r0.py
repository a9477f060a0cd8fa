"""The seasonal R0, against Floquet theory and simulation."""

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import jaxmal
from tests.support import reference, ross_macdonald

pytestmark = pytest.mark.slow

MODEL = reference("questing-resting")
SEASON = {"seasonality": {"cosine": [1.5], "sine": [0.4]}}


@pytest.mark.long
def test_the_seasonal_r0_is_the_floquet_threshold_and_is_differentiable():
    model = ross_macdonald()(recovery_rate=0.05, seasonality=jaxmal.Seasonality((1.5,), (0.0,)))

    def growth(divisor):
        def field(time, y):
            mosquitoes = 2 * np.exp(-1 + 1.5 * np.cos(2 * np.pi * time / 365.25)) / np.i0(1.5)
            return (
                np.array([[-0.05, 0.09 / divisor], [0.06 * mosquitoes, -0.1]]) @ y.reshape(2, 2)
            ).ravel()

        year = solve_ivp(field, (0, 365.25), np.eye(2).ravel(), rtol=1e-11, atol=1e-30).y[:, -1]
        return np.abs(np.linalg.eigvals(year.reshape(2, 2))).max() - 1

    def seasonal(death):
        return jaxmal.r0(model.replace({"death_rate": death}), seasonal=True)

    assert seasonal(0.1) == pytest.approx(brentq(growth, 0.3, 3), rel=1e-6)
    assert abs(seasonal(0.1) / jaxmal.r0(model) - 1) > 0.05
    difference = float(seasonal(0.10001) - seasonal(0.09999)) / 2e-5
    assert jax.grad(seasonal)(0.1) == pytest.approx(difference, rel=1e-5)


@pytest.mark.long
def test_the_seasonal_r0_decides_persistence_where_the_average_does_not():
    fast = {f"groups.{name}.recovery_rate": 0.05 for name in MODEL.groups}
    model = reference("questing-resting", **SEASON, **fast)
    flat = model.replace({"seasonality.cosine.1": 0.0, "seasonality.sine.1": 0.0})
    assert jaxmal.r0(flat, seasonal=True) == pytest.approx(float(jaxmal.r0(flat)), rel=1e-7)
    for target in (0.98, 1.02):
        factor = target / float(jaxmal.r0(model, seasonal=True))
        moved = model.replace({"vectors.recruitment": 4000 * factor})
        yearly = jaxmal.simulate(moved, 365.25 * 5, start=1e-5, every=365.25)["prevalence"]
        assert jaxmal.r0(moved) > 1
        assert (yearly[-1] > yearly[-2]) == (target > 1)
