"""Sweeps, thresholds, Sobol indices, trajectory sensitivities and the seasonal R0."""

import io

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import jaxmal
from jaxmal._core import devices
from jaxmal.analysis.thresholds import threshold_coverages
from tests import oracle
from tests.support import REFERENCE, answers, command, reference, ross_macdonald

MODEL = reference("questing-resting")
SEASON = {"seasonality": {"cosine": [1.5], "sine": [0.4]}}


def test_a_grid_equals_its_points_one_by_one(monkeypatch):
    monkeypatch.setattr(devices, "_LARGEST_CHUNK", 4)
    axes = {"vectors.death_rate": [0.08, 0.1, 0.3], "vectors.recruitment": [1e3, 4e3, 9e3]}
    grid = jaxmal.sweep(MODEL, axes, indices=True)
    for death in axes["vectors.death_rate"]:
        for recruitment in axes["vectors.recruitment"]:
            values = dict(zip(axes, (death, recruitment), strict=True))
            expected = jaxmal.equilibrium(MODEL.replace(values))["I_q"]
            assert grid["I_q"].sel(values) == pytest.approx(float(expected), rel=1e-12)
    indices = grid["sensitivity"].sel(dict(zip(axes, (0.1, 4e3), strict=True))).sel(output="I_q")
    for path, index in answers("questing-resting")["sensitivity"]["I_q"].items():
        assert indices.sel(parameter=path) == pytest.approx(index, abs=1e-6)


def test_a_sweep_from_the_command(capsys):
    sweep = ["--sweep", "vectors.recruitment=2000:4000:3"]
    code, out, _ = command(capsys, "analyze", REFERENCE / "questing-resting.toml", *sweep)
    assert code == 0
    expected = answers("questing-resting")["r0"] * np.array([0.5, 0.75, 1])
    assert list(pd.read_csv(io.StringIO(out))["r0"]) == pytest.approx(expected)


def test_a_sweep_into_impossible_values_is_refused():
    with pytest.raises(jaxmal.InputError, match=r"groups.unprotected: feed_probability .* over 1"):
        jaxmal.sweep(MODEL, {"groups.unprotected.kill_probability": [0.05, 0.2]})


def test_sobol_indices_of_a_product():
    ranges = {"mosquitoes": (0.0, 4e4), "host_infection": (0.2, 0.4)}
    found = jaxmal.sobol(ross_macdonald()(), ranges).sel(output="r0")
    # For a product of independent factors, from each one's variance over its squared mean.
    spread = np.array([(high - low) ** 2 / 3 / (high + low) ** 2 for low, high in ranges.values()])
    variance = np.prod(1 + spread) - 1
    assert found["first_order"].values == pytest.approx(spread / variance, abs=0.005)
    assert found["total"].values == pytest.approx((spread + spread.prod()) / variance, abs=0.005)


def test_the_coverage_at_which_r0_is_one():
    interventions = {
        "strong": jaxmal.Intervention(cost=1.0, recruitment_cut=0.9, max_coverage=0.5),
        "weak": jaxmal.Intervention(cost=1.0, recruitment_cut=0.5),
    }
    found, r0 = (
        threshold_coverages(MODEL.with_interventions(interventions)),
        float(jaxmal.r0(MODEL)),
    )
    assert found["strong"]["coverage"] == pytest.approx((1 - 1 / r0) / 0.9, rel=1e-10)
    assert not found["strong"]["within_max_coverage"]
    assert found["weak"]["coverage"] is None
    assert found["weak"]["lowest_r0"] == pytest.approx(r0 / 2)
    low = reference("questing-resting-below-threshold").with_interventions(interventions)
    assert threshold_coverages(low)["weak"]["coverage"] == 0


def test_trajectory_indices_match_differences_and_end_at_the_equilibriums():
    found = jaxmal.trajectory_sensitivity(MODEL, 1000, "I_q", every=50)
    ends = [MODEL.replace({"vectors.death_rate": 0.1 * (1 + step)}) for step in (-1e-4, 1e-4)]
    low, high = (jaxmal.simulate(end, 1000, every=50, tolerance=1e-11)["I_q"][1:] for end in ends)
    assert found.index[0] == 50
    assert found["vectors.death_rate"].values == pytest.approx(np.log(high / low) / 2e-4, abs=1e-5)
    for path, index in answers("questing-resting")["sensitivity"]["I_q"].items():
        assert found[path].iloc[-1] == pytest.approx(index, abs=1e-5)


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


def test_the_nonstandard_scheme_is_the_papers():
    path, p = (
        jaxmal.simulate(MODEL, 150, every=3, solver="nonstandard", step=3),
        oracle.symbols(MODEL),
    )
    state = np.array([path.columns().get(name, [0])[0] for name in oracle.names(p)])
    for _ in range(50):
        state = oracle.nonstandard_step(p, state, 3.0)
    assert [path[name][-1] for name in oracle.names(p)[:-1]] == pytest.approx(state[:-1], rel=1e-10)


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
