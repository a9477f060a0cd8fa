"""The main model against the paper's own equations, on random parameters."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmal
from tests import oracle
from tests.support import reference

BASE = reference("questing-resting")
seeds = st.integers(0, 2**32 - 1)
endemic, dying = st.floats(1.3, 200), st.floats(0.05, 0.8)


def random_model(seed, r0):
    uniform = np.random.default_rng(seed).uniform
    values = {
        "vectors.attempt_rate": uniform(0.3, 2),
        "vectors.resting_exit_rate": uniform(0.2, 0.8),
        "vectors.death_rate": uniform(0.03, 0.2),
    }
    for name in BASE.groups:
        feed, leaving = uniform(0.1, 0.95), uniform(1e-5, 1e-3)
        group = {
            "size": uniform(10, 5000),
            "recovery_rate": uniform(0.005, 0.05),
            "feed_probability": feed,
            "kill_probability": uniform(0, 1 - feed),
            "host_infection_probability": uniform(0.02, 0.7),
            "vector_infection_probability": uniform(0.02, 0.5),
            "exit_rate": leaving,
            "entry_rate": uniform(0, leaving),
        }
        values |= {f"groups.{name}.{key}": value for key, value in group.items()}
    model = BASE.replace(values)
    return model.replace({"vectors.recruitment": 4000 * r0 / float(jaxmal.r0(model))})


@given(seeds, endemic | dying)
def test_the_equilibrium_zeroes_the_papers_vector_field(seed, r0):
    model = random_model(seed, r0)
    p, state = oracle.symbols(model), jaxmal.equilibrium(model)
    values = np.array([float(state.compartments.get(name, 0)) for name in oracle.names(p)])
    assert (values >= 0).all()
    assert (state.prevalence > 0) == (r0 > 1)
    assert np.abs(oracle.field(p, values)[:-1]).max() < 1e-12 * values.max()


@pytest.mark.long
@given(seeds, endemic | dying, st.floats(1e-4, 1))
def test_trajectories_stay_positive_and_reach_the_equilibrium(seed, r0, prevalence):
    # S is H − I, so where nearly everyone is infected it needs I to many more digits.
    model = random_model(seed, r0)
    path, target = (
        jaxmal.simulate(model, 30_000, start=prevalence, every=25, tolerance=1e-11),
        jaxmal.equilibrium(model),
    )
    for name, count in target.compartments.items():
        assert path[name].min() >= 0
        assert path[name][-1] == pytest.approx(float(count), rel=1e-5, abs=1e-6)


@given(seeds, endemic)
def test_the_papers_correct_index_formulas_agree_with_autodiff(seed, r0):
    model = random_model(seed, r0)
    found = jaxmal.sensitivity(model)
    printed = oracle.printed_indices(oracle.symbols(model), float(jaxmal.equilibrium(model)["I_q"]))
    for output in ("r0", "I_q"):
        for key, expected in printed[output].items():
            paths = (
                [f"groups.{g}.{key}" for g in model.groups]
                if np.ndim(expected)
                else [f"vectors.{key}"]
            )
            assert [found[output][path] for path in paths] == pytest.approx(
                np.ravel(expected), abs=1e-9
            )


def test_group_findings_are_the_papers():
    report, p = jaxmal.analyze(BASE), oracle.symbols(BASE)
    printed = oracle.printed_indices(p, report["equilibrium"]["I_q"])
    groups = report["groups"].values()
    assert [group["r0_weight"] for group in groups] == pytest.approx(printed["u"])
    assert [group["endemic_weight"] for group in groups] == pytest.approx(printed["z"])
    shares = printed["r0"]["host_infection_probability"]
    assert [group["r0_contribution"] for group in groups] == pytest.approx(report["r0"] * shares)
    b = p.H / p.H.sum()
    omega = p.a * b @ p.f
    fq = omega / (p.mu + p.a * b @ p.k + omega)
    s = fq * p.delta / (p.mu + p.delta)
    assert report["I_q_upper_bound"] == pytest.approx(p.Gamma * fq * s**4 / (omega * (1 - s)))
    assert report["one_more"]["vectors.incubation_cycles"]["r0"] == pytest.approx(report["r0"] * s)


@pytest.mark.long
def test_seasons_imports_and_cumulative_cases_match_scipy():
    options = {"seasonality": {"cosine": [0.8, 0.2], "sine": [-0.5, 0.1]}, "importation.rate": 1e-4}
    model = reference("questing-resting", **options)
    found = jaxmal.simulate(model, 730, every=10, cumulative=True, tolerance=1e-10)

    def shape(time):
        angle = 2 * np.pi * time / 365.25
        return np.exp(
            0.8 * np.cos(angle)
            + 0.2 * np.cos(2 * angle)
            - 0.5 * np.sin(angle)
            + 0.1 * np.sin(2 * angle)
        )

    mean = shape(np.linspace(0, 365.25, 5000, endpoint=False)).mean()
    start = {name: values[0] for name, values in found.columns().items()}
    expected = oracle.trajectory(
        oracle.symbols(model), start, np.asarray(found.days), lambda t: shape(t) / mean
    )
    for name, values in expected.items():
        assert np.asarray(found[name]) == pytest.approx(values, rel=1e-7, abs=1e-7), name


def test_the_options_are_off_in_the_plain_model():
    path = jaxmal.simulate(BASE, 30_000, start=0.0, every=25)
    assert path.cumulative_cases is None
    assert not path["prevalence"].any()
    assert np.ptp(path["S_q"]) < 1e-6 * path["S_q"][0]


def test_imports_keep_infection_present_below_the_threshold():
    model = reference("questing-resting-below-threshold", **{"importation.rate": 1e-5})
    p, state = oracle.symbols(model), jaxmal.equilibrium(model)
    values = np.array([float(state.compartments.get(name, 0)) for name in oracle.names(p)])
    assert jaxmal.r0(model) == jaxmal.r0(reference("questing-resting-below-threshold"))
    assert state["I_q"] > 0
    assert np.abs(oracle.field(p, values)[:-1]).max() < 1e-11


def test_immigration_in_place_of_size():
    group = BASE.groups["unprotected"].with_fields(size=None, immigration=500 * (1.4e-4 - 8e-5))
    model = type(BASE)(BASE.vectors, {**BASE.groups, "unprotected": group})
    assert jaxmal.r0(model) == pytest.approx(float(jaxmal.r0(BASE)), rel=1e-12)


def test_grad_returns_a_model_of_slopes():
    slopes = jax.grad(jaxmal.r0)(BASE)
    assert slopes.vectors.recruitment == pytest.approx(float(jaxmal.r0(BASE)) / 4000)
    assert list(slopes.groups) == list(BASE.groups)
