"""The longest safe step, from matrices whose eigenvalues are known."""

import numpy as np
import pytest

from jaxmal.solve.fixed import LONGEST_RK4_STEP, stable_step


def with_fastest(rate, seed):
    """Its rows differ in scale a millionfold, as those of people and of mosquitoes do."""
    random = np.random.default_rng(seed)
    basis = np.geomspace(1, 1e6, 6)[:, None] * random.normal(size=(6, 6))
    return basis @ np.diag(-rate * np.linspace(0.1, 1, 6)) @ np.linalg.inv(basis)


@pytest.mark.parametrize("rates", [(0.3, 0.99), (1.01, 0.2), (3, 3.02, 0.5), (2, 4000, 40)])
def test_the_fastest_rate_of_any_matrix_sets_the_step(rates):
    undefined = np.full((6, 6), np.nan)
    stack = np.array([undefined, *(with_fastest(rate, n) for n, rate in enumerate(rates))])
    assert stable_step(stack) == pytest.approx(min(LONGEST_RK4_STEP, 2.5 / max(rates)), rel=1e-6)
