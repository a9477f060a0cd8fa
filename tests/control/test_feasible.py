"""The set of plans that the constraints allow."""

import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxmal.control.optimisers.feasible import FeasibleSet
from tests.support import slsqp


@given(st.integers(0, 2**32 - 1))
def test_the_projection_is_the_nearest_feasible_point(seed):
    random = np.random.default_rng(seed)
    slots, years = np.array([[1.0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0]]), np.repeat(np.eye(2), 3, 1)
    prices, growth = random.uniform(0, 3, (2, 6)) * (random.random((2, 6)) > 0.3)
    lower, upper = random.uniform(0, 0.05, 6), random.uniform(0.05, 1, 6)
    least, discounts = years @ (prices * lower * (1 + growth * lower)), np.array([1, 0.9])
    budgets, total = least + random.uniform(0, 3, 2), discounts @ least + random.uniform(0, 4)
    limits = FeasibleSet(lower, upper, prices, growth, slots, years, budgets, discounts, total)
    point = random.normal(0.5, 1, 6)
    nearest = np.asarray(jax.jit(FeasibleSet.project)(limits, point))

    def slack(x):
        spent = years @ (prices * x * (1 + growth * x))
        return np.r_[budgets - spent, total - discounts @ spent, 1 - slots @ x, x - lower]

    best = slsqp(lambda x: ((x - point) ** 2).sum(), lower, upper, [slack])
    assert slack(nearest).min() > -1e-12
    assert ((nearest - point) ** 2).sum() <= best + 1e-7
