"""What every model must do, the manual's Ross-Macdonald included."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxmal
import jaxmal.models
from jaxmal.analysis.reproduction import next_generation_r0
from jaxmal.analysis.steady import general_steady_state
from jaxmal.inference.fitting.coordinates import Coordinates
from jaxmal.study.study import from_document
from tests.support import ROOT, monthly_table, reference, ross_macdonald

MODELS = {
    "questing-resting": lambda: reference("questing-resting"),
    "bed-net": lambda: reference("bed-net"),
    "staged-importation": lambda: reference("staged-importation"),
    "immune": lambda: jaxmal.load(ROOT / "configs" / "immune.toml").model,
    "falciparum": lambda: jaxmal.models.Falciparum(),
    "vivax": lambda: jaxmal.models.Vivax(),
    "ross-macdonald": lambda: ross_macdonald()(),
}
LARGER = {"immune": pytest.mark.slow, "falciparum": pytest.mark.long, "vivax": pytest.mark.long}
INTERVENTIONS = {
    "larvicide": jaxmal.Intervention(cost=2.0, recruitment_cut=0.3),
    "treatment": jaxmal.Intervention(cost=1.0, added_recovery_rate=0.004),
}


@pytest.fixture(
    params=[pytest.param(x, marks=LARGER.get(x, ())) for x in MODELS],
    scope="module",
)
def model(request):
    return MODELS[request.param]()


def scaled(model, factor):
    return model.scale_abundance(factor)


def test_closed_forms_agree_with_the_general_path(model):
    for r0 in (0.5, 1.01, 4, 1e4):
        moved = scaled(model, r0 / float(jaxmal.r0(model)))
        system, expected = moved.system(), np.asarray(jaxmal.equilibrium(moved).array)
        assert jax.jit(next_generation_r0)(system) == pytest.approx(r0, rel=1e-10)
        assert jax.jit(general_steady_state)(system) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.long
def test_the_equilibrium_is_a_stable_root(model):
    state, field = jaxmal.equilibrium(model).array, jax.jit(model.system().vector_field)
    eigenvalues = np.linalg.eigvals(jax.jacfwd(field)(state))
    # A total that the equations conserve, such as S + I + R, has an eigenvalue of zero.
    eigenvalues = eigenvalues[np.abs(eigenvalues) > 1e-13 * np.abs(eigenvalues).max()]
    assert state.min() >= 0
    assert np.abs(field(state)).max() < 1e-12 * state.max()
    stability = jaxmal.analyze(model)["stability"]
    assert stability["leading_eigenvalue"] == pytest.approx(eigenvalues.real.max())
    assert stability["days_to_settle"] == pytest.approx(np.log(0.01) / eigenvalues.real.max())
    assert stability["days_to_settle"] > 0


def test_indices_agree_with_differences(model):
    found = jaxmal.sensitivity(model)
    for path, value in model.parameters().items():
        if value == 0:
            continue
        ends = [model.substitute({path: value * (1 + step)}) for step in (-1e-5, 1e-5)]
        r0 = np.diff(np.log([jaxmal.r0(end) for end in ends]))[0] / 2e-5
        prevalence = np.diff(np.log([jaxmal.equilibrium(end).prevalence for end in ends]))[0] / 2e-5
        assert found["r0"][path] == pytest.approx(r0, abs=1e-6), path
        assert found["prevalence"][path] == pytest.approx(prevalence, abs=1e-6), path


@pytest.mark.slow
def test_vmap_and_second_derivatives(model):
    def outputs(factor):
        moved = scaled(model, factor)
        return jnp.stack([jaxmal.r0(moved) ** 2, jaxmal.equilibrium(moved).prevalence])

    below, at, above = jax.jit(jax.vmap(outputs))(jnp.array([0.999, 1.0, 1.001]))
    expected = np.asarray(below - 2 * at + above) / 1e-6
    assert jax.jit(jax.hessian(outputs))(1.0) == pytest.approx(expected, rel=1e-4)


@pytest.mark.long
def test_the_solvers_agree_with_scipy(model):
    adaptive = jaxmal.simulate(model, 200, every=20, tolerance=1e-10).states.array
    field, days = jax.jit(model.system().vector_field), np.arange(0, 201, 20)
    expected = solve_ivp(
        lambda _, y: field(y), (0, 200), adaptive[0], "DOP853", days, rtol=1e-11, atol=1e-11
    ).y.T
    assert adaptive == pytest.approx(expected, rel=1e-7, abs=1e-7)
    fixed = jaxmal.simulate(model, 200, every=20, solver="fixed").states.array
    assert fixed == pytest.approx(expected, rel=1e-3, abs=1e-6)

    def error(step):
        path = jaxmal.simulate(model, 200, every=20, solver="nonstandard", step=step)
        return np.abs(path.states.array - expected).max()

    assert np.log2(error(0.04) / error(0.02)) == pytest.approx(1, abs=0.1)


def test_the_nonstandard_scheme_is_positive_at_any_step_and_keeps_the_equilibrium(model):
    step, state = jax.jit(model.system().nonstandard_step), jaxmal.equilibrium(model).array
    report = jax.jit(model.system().report)
    for days in (0.1, 7.0, 1e6):
        assert step(state, days) == pytest.approx(np.asarray(state), rel=1e-9)
        moved = model.system().seeded(0.6)
        for _ in range(200):
            moved = step(moved, days)
            assert min(jax.device_get(report(moved)).values()) >= 0


@pytest.mark.long
def test_simulate_under_jit_vmap_and_grad(model):
    def cases(factor):
        return jaxmal.simulate(
            scaled(model, factor), 100, every=100, cumulative=True
        ).cumulative_cases[-1]

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(cases)))(jnp.array([0.999, 1.0, 1.001]))
    assert slopes[1] == pytest.approx(float(values[2] - values[0]) / 0.002, rel=1e-4)


@pytest.mark.long
def test_a_plan_beats_every_mix_on_a_grid(model):
    model = model.with_interventions(INTERVENTIONS)
    people = float(model.system().population())
    plan = jaxmal.optimize(model, budget=1.5 * people, objective="prevalence")
    larvicide = np.linspace(0.25, 0.75, 201)
    mixes = {
        "interventions.larvicide.coverage": larvicide,
        "interventions.treatment.coverage": 1.5 - 2 * larvicide,
    }
    best = float(jaxmal.sweep(model, mixes, grid=False)["prevalence"].min())
    assert plan.cost <= 1.5 * people
    assert best * (1 - 1e-3) <= plan.prevalence <= best * (1 + 1e-9)


@pytest.mark.long
def test_the_posterior_has_an_exact_gradient(model):
    calibration = jaxmal.numpyro_model(
        model, monthly_table([30, 42, 55, None, 31, 20, 12, 9, 14, 22])
    )
    coordinates = Coordinates(calibration, np.float64(0.01))

    @jax.jit
    @jax.value_and_grad
    def density(point):
        predictions = calibration.solve(calibration.named(coordinates.arguments(point))).predictions
        return coordinates.log_density(point, predictions)[0]

    point, direction = 0.1 * np.random.default_rng(0).normal(size=(2, coordinates.size))
    difference = (
        density(point + 1e-5 * direction)[0] - density(point - 1e-5 * direction)[0]
    ) / 2e-5
    assert density(point)[1] @ direction == pytest.approx(float(difference), rel=1e-5)


def test_a_model_survives_its_study_document(model):
    model = model.with_interventions(INTERVENTIONS)
    again = from_document(jaxmal.Study.of(model).to_document(), "copy", ROOT, {}).model
    assert type(again) is type(model)
    # A study of the default model always has a rate of imports, for a fit to set.
    found = [each for each in again.parameters().items() if each != ("importation.rate", 0)]
    assert found == list(model.parameters().items())
