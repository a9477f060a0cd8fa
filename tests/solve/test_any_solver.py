"""Rows on any days, by any diffrax solver, and their derivatives in either mode."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import jaxmal
from jaxmal.interventions.intervention import Round
from tests import oracle
from tests.support import reference, ross_macdonald

TIMES = np.array([3.5, 10.0, 10.0, 41.25, 90.0])


@pytest.fixture(scope="module")
def model():
    return reference("questing-resting")


def by_scipy(model, days):
    start = jaxmal.simulate(model, ts=[0.0]).columns()
    start = {name: values[0] for name, values in start.items()}
    days, rows = np.unique(np.append(0.0, days), return_inverse=True)
    course = oracle.trajectory(oracle.symbols(model), start, days)
    return {name: values[rows[1:]] for name, values in course.items()}


@pytest.mark.parametrize(("solver", "error"), [("adaptive", 1e-6), ("fixed", 1e-3)])
@pytest.mark.slow
def test_rows_fall_on_the_days_given_and_the_start_holds_on_day_0(model, solver, error):
    found = jaxmal.simulate(model, ts=TIMES, solver=solver, cumulative=True)
    expected = by_scipy(model, TIMES)
    np.testing.assert_array_equal(found.days, TIMES)
    for name in ("I_q", "cumulative_cases"):
        np.testing.assert_allclose(found[name], expected[name], rtol=error, atol=error)


@pytest.mark.slow
def test_days_may_be_traced_and_bad_ones_then_give_nan(model):
    infectious = jax.jit(lambda ts: jaxmal.simulate(model, ts=ts)["I_q"])
    np.testing.assert_allclose(infectious(TIMES), by_scipy(model, TIMES)["I_q"], rtol=1e-6)
    for bad in (TIMES[::-1], TIMES - 5, TIMES * np.nan):
        assert np.isnan(infectious(bad)).all()
    spaced = jax.eval_shape(lambda: jaxmal.simulate(model, ts=jnp.linspace(0, 9, 4)))
    assert spaced.days.shape == (4,)
    with pytest.raises(jaxmal.InputError, match="cannot take traced days"):
        jax.jit(lambda ts: jaxmal.simulate(model, ts=ts, solver="fixed"))(TIMES)


def seasonal_spraying():
    rounds = (Round("2000-01-21", 0.8), Round("2000-03-01", 0.2))
    return ross_macdonald()(
        seasonality=jaxmal.Seasonality((0.5,), (0.0,)),
        interventions={"irs": jaxmal.Intervention(cost=1, added_death_rate=0.1, rounds=rounds)},
    )


def spraying_by_scipy(days):
    def field(day, state):
        death = 0.1 + 0.1 * (0 if day < 20 else 0.8 if day < 60 else 0.2)
        season = np.exp(0.5 * np.cos(2 * np.pi * day / 365.25)) / np.i0(0.5)
        (hosts, vectors), survivors = state, 20_000 * season * np.exp(-10 * death)
        return [
            0.3e-4 * 0.3 * vectors * (10_000 - hosts) - 0.01 * hosts,
            0.3e-4 * 0.2 * hosts * (survivors - vectors) - death * vectors,
        ]

    return solve_ivp(field, (0, days[-1]), [100, 0], "DOP853", days, rtol=1e-12, atol=1e-12).y.T


@pytest.mark.parametrize(
    ("solver", "step", "error"),
    [
        (diffrax.Kvaerno5(), None, 1e-5),
        (diffrax.KenCarp4(), 5.0, 1e-5),
        (diffrax.Heun(), None, 1e-5),
        (diffrax.Euler(), 0.01, 2e-3),
    ],
)
@pytest.mark.long
def test_any_diffrax_solver_goes_through_rounds_and_seasons(solver, step, error):
    days = np.unique(TIMES)
    found = jaxmal.simulate(
        seasonal_spraying(), ts=days, start=[100, 0], solver=solver, step=step
    ).states.array
    np.testing.assert_allclose(found, spraying_by_scipy(days), rtol=error)


@pytest.mark.slow
def test_a_solver_without_error_control_takes_exactly_the_step_given():
    model, state = ross_macdonald()(), np.array([100.0, 0.0])
    found = jaxmal.simulate(model, ts=[4.9], start=state, solver=diffrax.Euler(), step=0.7)
    for _ in range(7):
        state = state + 0.7 * np.asarray(model.vector_field(state))
    np.testing.assert_allclose(found.states.array[0], state, rtol=1e-12)


@pytest.mark.long
def test_an_implicit_solver_takes_a_model_too_stiff_for_the_default():
    stiff = ross_macdonald()(death_rate=1e6, incubation_days=0, mosquitoes=1e11)
    with pytest.raises(jaxmal.SolverError):
        jaxmal.simulate(stiff, ts=[100.0], start=[100, 0])
    found = jaxmal.simulate(stiff, ts=[100.0], start=[100, 0], solver=diffrax.Kvaerno5())
    # Mosquitoes follow people at once, which leaves logistic growth.
    gain = 0.3**2 * 0.3 * 0.2 * 1e11 / 10_000 / 1e6
    level = 10_000 * (1 - 0.01 / gain)
    logistic = level / (1 + (level / 100 - 1) * np.exp(-(gain - 0.01) * 100))
    assert found["I_h"][0] == pytest.approx(logistic, rel=1e-5)


@pytest.mark.parametrize(
    ("solver", "derivative"),
    [
        (diffrax.Kvaerno5(), jax.jacfwd),
        (diffrax.Kvaerno3(), jax.jacrev),
        (diffrax.Heun(), jax.jacfwd),
    ],
)
@pytest.mark.long
def test_derivatives_from_an_equilibrium_are_right(solver, derivative):
    model = ross_macdonald()(seasonality=jaxmal.Seasonality((0.0,), (0.0,)))
    start, days = np.asarray(jaxmal.equilibrium(model).array), np.array([5.0, 60.0, 900.0])

    def course(values):
        paths = dict(zip(("bite_rate", "seasonality.cosine.1"), values, strict=True))
        return jaxmal.simulate(model.replace(paths), ts=days, start=start, solver=solver)["I_v"]

    # The linearised equations, forced by a constant and by the first of a cosine and a sine.
    forcing = jax.jacfwd(lambda each: each.vector_field(start))(model)
    linear, turn = np.zeros((5, 5)), 2 * np.pi / 365.25
    linear[:2, :2] = jax.jacfwd(model.vector_field)(start)
    linear[:2, 2], linear[:2, 3] = forcing.bite_rate, 20_000 * forcing.mosquitoes
    linear[3, 4], linear[4, 3] = -turn, turn
    expected = [expm(linear * day)[1, 2:4] for day in days]
    np.testing.assert_allclose(derivative(course)(jnp.array([0.3, 0.0])), expected, rtol=1e-3)


@pytest.mark.long
def test_the_default_solver_differentiates_forwards_backwards_and_in_batches(model):
    def infectious(model):
        return jaxmal.simulate(model, 30)["I_q"]

    def at(rate):
        return model.replace({"vectors.death_rate": rate})

    def slope(rate):
        up, down = (by_scipy(at(rate + change), np.arange(31.0))["I_q"] for change in (1e-6, -1e-6))
        return (up - down) / 2e-6

    rate = model.vectors.death_rate
    forwards = jax.jacfwd(jax.jit(infectious))(model).vectors.death_rate
    np.testing.assert_allclose(forwards, slope(rate), rtol=1e-4)
    rates = np.array([rate, 1.2 * rate])
    backwards = jax.vmap(jax.grad(lambda rate: infectious(at(rate))[-1]))(rates)
    np.testing.assert_allclose(backwards, [slope(each)[-1] for each in rates], rtol=1e-4)


@pytest.mark.long
def test_the_derivative_in_a_rows_day_is_the_vector_field():
    model, days = ross_macdonald()(), jnp.array([0.0, 7.0, 30.0])
    states, slopes = jax.jvp(
        lambda ts: jaxmal.simulate(model, ts=ts).states.array, (days,), (jnp.ones(3),)
    )
    np.testing.assert_allclose(slopes, jax.vmap(model.vector_field)(states), rtol=1e-4)


@pytest.mark.long
def test_a_bad_value_under_jit_gives_nan_and_spares_the_rest_of_its_batch():
    def prevalence(rate, solver="adaptive"):
        model = ross_macdonald()().replace({"death_rate": rate})
        return jaxmal.simulate(model, 10, solver=solver)["prevalence"][-1]

    rates = np.array([0.1, np.nan])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(prevalence)))(rates)
    implicit = jax.jit(jax.vmap(lambda rate: prevalence(rate, diffrax.Kvaerno3())))(rates)
    np.testing.assert_array_equal(np.isnan([values, slopes, implicit]), [[False, True]] * 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either days"),
        ({"days": 3, "ts": [1]}, "either days"),
        ({"days": [1, 2]}, "give ts"),
        ({"ts": [1], "every": 2}, "every: goes with days"),
        ({"ts": []}, "one or more"),
        ({"ts": 5}, "1-D"),
        ({"ts": ["2020-01-01"]}, "numbers of days"),
        ({"ts": [3, 1]}, "1 follows 3"),
        ({"ts": [-1, 1]}, "must not be negative"),
        ({"ts": [np.inf]}, "finite"),
        ({"days": 3, "solver": "Tsit5"}, "unknown solver"),
        ({"days": 3, "solver": diffrax.Tsit5}, r"diffrax.Tsit5\(\)"),
        ({"days": 3, "solver": diffrax.Euler()}, "no error control"),
        ({"days": 3, "solver": diffrax.EulerHeun(), "step": 1}, "stochastic or partitioned"),
        ({"days": 3, "solver": diffrax.SemiImplicitEuler()}, "stochastic or partitioned"),
    ],
)
def test_bad_days_and_solvers_are_refused(model, arguments, message):
    with pytest.raises(jaxmal.InputError, match=message):
        jaxmal.simulate(model, **arguments)
