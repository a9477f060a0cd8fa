"""The solvers that take fixed steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmal
from jaxmal.solve.fixed import CLASSICAL, STABILISED, runge_kutta
from tests import oracle
from tests.support import reference

MODEL = reference("questing-resting")
SEASON = {"seasonality": {"cosine": [1.5], "sine": [0.4]}}


def test_the_nonstandard_scheme_is_the_papers():
    path, p = (
        jaxmal.simulate(MODEL, 150, every=3, solver="nonstandard", step=3),
        oracle.symbols(MODEL),
    )
    state = np.array([path.columns().get(name, [0])[0] for name in oracle.names(p)])
    for _ in range(50):
        state = oracle.nonstandard_step(p, state, 3.0)
    assert [path[name][-1] for name in oracle.names(p)[:-1]] == pytest.approx(state[:-1], rel=1e-10)


@pytest.mark.long
def test_the_fixed_solver_is_fourth_order_and_refuses_to_blow_up():
    model = reference("questing-resting", **SEASON)
    exact = jaxmal.simulate(model, 120, every=30, tolerance=1e-13)["I_q"]
    coarse, fine = (
        np.abs(
            jaxmal.simulate(model, 120, every=30, solver="fixed", step=step)["I_q"] - exact
        ).max()
        for step in (0.5, 0.25)
    )
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)
    with pytest.raises(jaxmal.SolverError, match="too long"):
        jaxmal.simulate(model, 120, every=30, solver="fixed", step=10)


def test_long_steps_are_stable_where_the_classical_method_is_not():
    class Relaxing(NamedTuple):
        """y' = −rate·(y − cos t) − sin t, whose solution is cos t."""

        rate: float
        time: float

        def counts_by_group(self, state):
            return state[:0]

        def field_and_counts(self, state):
            return -self.rate * (state - jnp.cos(self.time)) - jnp.sin(self.time)

    def error(weights, rate, steps):
        def advance(y, start):
            at = lambda moment: Relaxing(rate, start + moment / steps)  # noqa: E731
            return runge_kutta(at, y, 2 / steps, weights)[0], None

        found = jax.lax.scan(advance, jnp.ones(1), np.arange(steps) * 2 / steps)[0]
        return abs(found[0] - np.cos(2))

    assert error(STABILISED, 1.0, 40) / error(STABILISED, 1.0, 80) > 3.5
    assert error(STABILISED, 57.0, 20) < 0.05 < 1e3 < error(CLASSICAL, 57.0, 20)
