"""The solvers that take fixed steps."""

import itertools

import diffrax
import numpy as np
import pytest

import jaxmal
from jaxmal.solve.fixed import RungeKutta4, StabilisedRungeKutta3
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


@pytest.mark.slow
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
    def error(method, rate, steps):
        """Of y' = −rate·(y − cos t) − sin t, whose solution is cos t."""
        term = diffrax.ODETerm(lambda t, y, _: -rate * (y - np.cos(t)) - np.sin(t))
        y, times = 1.0, np.linspace(0, 2, steps + 1)
        for start, end in itertools.pairwise(times):
            y = method().step(term, start, end, y, None, None, False)[0]
        return abs(y - np.cos(2))

    assert error(StabilisedRungeKutta3, 1, 20) / error(StabilisedRungeKutta3, 1, 40) > 7
    assert error(StabilisedRungeKutta3, 57, 20) < 0.05 < 1e3 < error(RungeKutta4, 57, 20)
