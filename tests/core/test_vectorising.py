"""The vectorised forms give what the plain ones do."""

from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmal._core import vectorising


def test_the_logarithm_is_exact_to_rounding_at_every_size():
    random = np.random.default_rng(0)
    near_one = 1 + random.normal(size=500) * 10.0 ** random.uniform(-15, -1, 500)
    seams = np.sqrt([0.5, 2])[:, None] * (1 + np.arange(-3, 4) * 2.0**-52)
    ends = np.finfo(float).tiny, np.finfo(float).max
    values = np.hstack([10.0 ** random.uniform(-300, 300, 500), near_one, seams.ravel(), ends])
    exact = np.array([float(Decimal(each).ln()) for each in values])
    found = jax.jit(vectorising.log)(values)
    assert (np.abs(found - exact) <= 3 * np.spacing(np.abs(exact))).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_logarithm_has_the_usual_limits(dtype):
    values = np.array([1, 0, -0.0, np.inf, -1, -np.inf, np.nan], dtype)
    found = jax.jit(vectorising.log)(values)
    assert found.dtype == dtype
    np.testing.assert_array_equal(found, [0, -np.inf, -np.inf, np.inf, np.nan, np.nan, np.nan])


def test_a_power_has_derivatives_of_any_order_in_a_batch():
    values = np.array([0.3, 2.0, 50.0])
    second = jax.jit(jax.vmap(jax.jacfwd(jax.grad(vectorising.power)), (0, None)))
    assert second(values, 2.5) == pytest.approx(2.5 * 1.5 * np.sqrt(values), rel=1e-14)


def test_a_power_is_exact_to_the_rounding_of_its_logarithm():
    random = np.random.default_rng(0)
    bases, exponents = 10.0 ** random.uniform(-30, 30, 1000), random.normal(0, 2, 1000)
    exact = np.array(
        [float(Decimal(x) ** Decimal(k)) for x, k in zip(bases, exponents, strict=True)]
    )
    error = np.abs(jax.jit(vectorising.power)(bases, exponents) / exact - 1)
    assert (error < 5e-16 * (1 + np.abs(np.log(exact)))).all()


def test_a_power_has_the_usual_limits():
    bases = np.array([1, 0, 0, np.inf, 1e200, 1e200, -1, np.nan, 2])
    exponents = np.array([3, 2, -2, 2, 2, -2, 0.5, 2, np.nan])
    found = jax.jit(vectorising.power)(bases, exponents)
    np.testing.assert_array_equal(found, [1, 0, np.inf, np.inf, np.inf, 0, *[np.nan] * 3])


def test_one_pass_gives_each_call_its_own_shape():
    calls = [(np.arange(6.0).reshape(3, 2, 1), 2.0), (3.0, np.arange(4.0)), (2.0, 5.0)]
    for found, (base, power) in zip(
        vectorising.as_one_vector(jnp.power, calls), calls, strict=True
    ):
        np.testing.assert_allclose(found, np.power(base, power), strict=True)
