"""Optimal control, against Pontryagin's conditions and the paper's equations in SciPy."""

import functools

import numpy as np
import optax
import pytest
from scipy.integrate import simpson, solve_ivp
from scipy.interpolate import CubicSpline

import jaxmal
from tests.support import ROOT, near, ross_macdonald

DAYS, MOST = 200.0, np.array([0.9, 0.6])
# J = ∫ I_h + B·u² dt + TERMINAL·I_h(T)
B, TERMINAL = np.array([3000.0, 4000.0]), 10.0


def model():
    offered = {
        "nets": jaxmal.Intervention(cost=1.0, bite_cut=0.6, max_coverage=MOST[0]),
        "drugs": jaxmal.Intervention(cost=1.0, added_recovery_rate=0.03, max_coverage=MOST[1]),
    }
    return ross_macdonald()(interventions=offered)


def running_cost(day, state, u):
    return state["I_h"] + B[0] * u["nets"] ** 2 + B[1] * u["drugs"] ** 2


@functools.cache
def forward_backward_sweep():
    """The days, the controls, the infected and the cost, from adjoints derived by hand."""
    N, M, a, b, c, r, g = 1e4, 2e4 / np.e, 0.3, 0.3, 0.2, 0.01, 0.1
    r0 = M / N * a**2 * b * c / (r * g)
    x = (r0 - 1) / (r0 + a * c / g)
    start, days = [N * x, M * a * c * x / (a * c * x + g)], np.linspace(0, DAYS, 401)
    controls, options = np.zeros((2, len(days))), {"rtol": 1e-8, "atol": 1e-8}
    for _ in range(100):
        u = CubicSpline(days, controls, axis=1)

        def forward(t, state, u=u):
            (I_h, I_v), (nets, drugs) = state, u(t)
            bites = a * (1 - 0.6 * nets) / N
            return [
                bites * b * I_v * (N - I_h) - (r + 0.03 * drugs) * I_h,
                bites * c * I_h * (M - I_v) - g * I_v,
            ]

        course = solve_ivp(forward, (0, DAYS), start, dense_output=True, **options).sol

        def backward(t, adjoints, u=u, course=course):
            (I_h, I_v), (nets, drugs), (p, q) = course(t), u(t), adjoints
            bites = a * (1 - 0.6 * nets) / N
            return [
                -1 + p * (bites * b * I_v + r + 0.03 * drugs) - q * bites * c * (M - I_v),
                -p * bites * b * (N - I_h) + q * (bites * c * I_h + g),
            ]

        p, q = solve_ivp(backward, (DAYS, 0), [TERMINAL, 0], t_eval=days[::-1], **options).y[
            :, ::-1
        ]
        I_h, I_v = course(days)
        gains = [0.6 * a / N * (p * b * I_v * (N - I_h) + q * c * I_h * (M - I_v)), 0.03 * p * I_h]
        best = np.clip(gains / (2 * B[:, None]), 0, MOST[:, None])
        if np.abs(best - controls).max() < 2e-5:
            return days, best, I_h, simpson(I_h + B @ best**2, x=days) + TERMINAL * I_h[-1]
        controls = (controls + best) / 2
    raise AssertionError("The sweep did not settle.")


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    "optimizer", [None, pytest.param(optax.adam(0.05), marks=pytest.mark.long)], ids=["own", "adam"]
)
def test_it_agrees_with_a_sweep_of_pontryagins_conditions(optimizer):
    days, controls, infected, cost = forward_backward_sweep()
    # One control is at its limit for a time, and the other never is.
    assert (controls == MOST[:, None]).any(axis=1).tolist() == [False, True]
    best = jaxmal.optimal_control(
        model(),
        running_cost,
        DAYS,
        terminal_cost=lambda state: TERMINAL * state["I_h"],
        optimizer=optimizer,
    )
    assert best.converged
    assert best.days == near(days[::4])
    assert best.cost == pytest.approx(cost, rel=2e-5)
    assert np.array(list(best.controls.values())) == near(controls[:, ::4], abs=3e-3)
    assert np.asarray(best.trajectory["I_h"]) == near(infected[::4], rel=5e-4)
    assert best.uncontrolled_cost == pytest.approx((DAYS + TERMINAL) * infected[0])
    assert list(best.to_frame())[:3] == ["nets", "drugs", "I_h"]
    above, below = jaxmal.plot_control(best, "I_h")
    assert above.lines[1].get_ydata() == near(best.controls["drugs"])
    assert below.lines[1].get_ydata() == near(best.trajectory["I_h"])


@pytest.mark.long
def test_a_personal_control_moves_people_as_a_round_does():
    offered = {"nets": jaxmal.Intervention(cost=1.0, kill=0.3, repel=0.4)}
    place = jaxmal.load(ROOT / "configs" / "questing-resting.toml").model.with_interventions(
        offered
    )
    best = jaxmal.optimal_control(
        place, lambda day, state, u: state.prevalence, 120, controls={"nets": (0, 0.6)}, intervals=4
    )
    # Nets cost nothing here, so the most is best.
    assert best.controls["nets"] == near(np.full(5, 0.6))
    handed_out = {"cost": 1.0, "kill": 0.3, "repel": 0.4}
    handed_out["rounds"] = [{"date": "2030-01-01", "coverage": 0.6}]
    study = jaxmal.Study.of(place.with_interventions({}), interventions={"nets": handed_out})
    course = jaxmal.simulate(study, ts=best.days[1:], start="equilibrium", first_date="2030-01-01")
    assert np.asarray(best.trajectory["prevalence"][1:]) == near(course["prevalence"], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controls": {"net": (0, 1)}}, "no intervention or parameter 'net'.*nets"),
        ({"controls": {"nets": (0, 1.5)}}, "controls: nets: 1.5"),
        ({"controls": {"nets": (0.5, 0.2)}}, "in order"),
        ({"controls": ["nets"]}, "give a dict"),
        ({"controls": {"interventions.nets.cost": (0, 1)}}, "do not use it"),
        ({"running_cost": 3.0}, "as functions"),
        ({"running_cost": lambda day, state, u: state.array}, "running_cost: must return one"),
        ({"days": -1}, "days"),
        ({"intervals": 0}, "intervals"),
        ({"optimizer": "adam"}, "not an Optax"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(jaxmal.InputError, match=message):
        jaxmal.optimal_control(model(), **{"running_cost": running_cost, "days": 10} | options)
