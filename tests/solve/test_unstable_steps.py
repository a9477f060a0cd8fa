"""An unstable Runge-Kutta step is always caught, even where its numbers look plausible."""

import diffrax
import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxmal
from jaxmal.analysis import projection
from jaxmal.models import Seasonality
from jaxmal.solve.fixed import integrate_fixed
from tests.support import ross_macdonald

STEP, TIMES = 2.0, np.array([0.0, 366, 732])
# Classical RK4 is stable while the step times the fastest rate is under this.
LIMIT = 2.785
# The step over the longest that is stable.
EXCESS = np.geomspace(0.3, 3, 400)


class Logistic(jaxmal.CustomModel):
    """Past its limit, RK4 settles on an equilibrium that this equation does not have."""

    compartments = infected_hosts = ("I",)
    infected_vectors = ()
    rate: float = jaxmal.parameter(default=1.0)

    def new_infections(self, state):
        return 2 * self.rate * state * (1 - state)

    def vector_field(self, state):
        return self.new_infections(state) - self.rate * state

    def disease_free(self):
        return np.zeros(1)

    def population(self):
        return 1.0


@pytest.fixture(scope="module")
def sweep():
    """The step over its limit, the true cases, and RK4's solution without and with checks."""

    def one(rate):
        # A hair from the equilibrium of a half, to which the true course returns at this rate.
        timeline, start = Logistic().substitute({"rate": rate}).timeline(), np.array([0.499999])
        return [integrate_fixed(timeline, start, TIMES, STEP, checked=x) for x in (False, True)]

    rates = EXCESS * LIMIT / STEP
    solutions = jax.tree.map(np.asarray, jax.jit(jax.vmap(one))(rates))
    return EXCESS, np.outer(rates / 2, np.diff(TIMES)), *solutions


def error_of(solution, true):
    return np.abs(solution.counts[:, :, 0, 0] / true - 1).max(axis=1)


def test_a_step_just_past_the_limit_can_be_wrong_without_overflowing_or_going_negative(sweep):
    excess, true, unchecked, checked = sweep
    plausible = (unchecked.states > 0).all(axis=(1, 2)) & (unchecked.states < 1).all(axis=(1, 2))
    deceptive = plausible & (error_of(unchecked, true) > 0.005)
    assert (deceptive & (excess < 1.1)).any()
    assert np.isnan(checked.counts[deceptive]).all()


def test_a_checked_step_is_right_or_nan_and_a_stable_one_is_never_refused(sweep):
    excess, true, _, checked = sweep
    error = error_of(checked, true)
    assert excess.min() < 0.5 < 2 < excess.max()
    assert (np.isnan(error) | (error < 0.005)).all()
    assert (error[excess < 1] < 0.005).all()


def test_outcomes_shortens_a_step_that_turns_out_to_be_unstable(monkeypatch):
    model = ross_macdonald()(mosquitoes=6e5, seasonality=Seasonality(cosine=[0.8], sine=[0.0]))

    def field(day, state):
        season = np.exp(0.8 * np.cos(2 * np.pi * day / 365.25)) / np.i0(0.8)
        hosts = 0.3 * 0.3 * state[1] * (1 - state[0] / 1e4)
        vectors = 0.3 * 0.2 * state[0] / 1e4 * (6e5 * season / np.e - state[1])
        return [hosts - 0.01 * state[0], vectors - 0.1 * state[1], hosts]

    start = [*np.asarray(jaxmal.equilibrium(model).array), 0]
    true = solve_ivp(field, (-730.5, 366), start, "LSODA", [0, 366], rtol=1e-9, atol=1e-6).y[2]
    monkeypatch.setattr(projection, "stable_for_all", lambda _: 2.5)
    unchecked = integrate_fixed(model.timeline(), np.array(start[:2]), TIMES, 0.9 * 2.5)
    assert unchecked.cases[-1, 0] != pytest.approx(np.diff(true)[0], rel=0.005)
    assert jaxmal.outcomes(model, 1).cases == pytest.approx(np.diff(true), rel=0.005)


def test_a_solver_whose_step_is_too_long_is_an_error():
    with pytest.raises(jaxmal.SolverError, match=r"mosquitoes = 4e\+07\. Give the solver a short"):
        jaxmal.outcomes(
            ross_macdonald()(seasonality=Seasonality(cosine=[0.8], sine=[0.0])),
            1,
            values={"mosquitoes": [2e4, 4e7]},
            solver=diffrax.Euler(),
            step=2.0,
        )
