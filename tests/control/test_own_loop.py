"""The public parts of the planner, and a user's optimiser in it, against SLSQP and differences."""

import jax
import numpy as np
import optax
import pytest

import jaxmal
from jaxmal import control
from jaxmal.control.one_place.problem import Problem
from tests.support import REFERENCE, ROOT, answers

STUDY = jaxmal.load(REFERENCE / "planning.toml")
MODEL = STUDY.model
BEST = answers("planning")


@pytest.mark.parametrize("name", ["r0", "prevalence"])
@pytest.mark.slow
def test_a_hand_written_adam_loop_reaches_the_best_plan(name):
    adam = optax.adam(optax.cosine_decay_schedule(0.05, 300))

    @jax.jit
    def best(budget):
        def step(carry, _):
            coverage, state = carry
            gradient = jax.grad(control.objective, 1)(MODEL, coverage, name)
            gradient = control.projected_gradient(MODEL, coverage, gradient, budget)
            updates, state = adam.update(gradient, state)
            coverage = control.project(MODEL, optax.apply_updates(coverage, updates), budget)
            return (coverage, state), None

        start = dict.fromkeys(MODEL.interventions, 0.0)
        return jax.lax.scan(step, (start, adam.init(start)), length=300)[0][0]

    cases = [case for case in BEST if case["objective"] == name]
    assert cases
    for case in cases:
        coverage = best(float(case["budget"]))
        assert control.objective(MODEL, coverage, name) == pytest.approx(case["value"], rel=0.005)
        assert control.cost(MODEL, coverage) <= case["budget"] * (1 + 1e-12)


def test_the_objective_and_the_cost_are_the_references():
    """Its coverages are rounded to four places."""
    for case in BEST:
        found = control.objective(STUDY, case["coverage"], case["objective"])
        assert found == pytest.approx(case["value"], rel=5e-3)
        assert control.cost(STUDY, case["coverage"]) == pytest.approx(case["budget"], rel=2e-3)


@pytest.mark.parametrize("budget", [800.0, 6000.0, 1e6])
@pytest.mark.slow
def test_the_projection_has_exact_derivatives_in_the_mix_the_budget_and_the_costs(budget):
    name, point = next(iter(MODEL.interventions)), np.linspace(0.9, 0.3, len(MODEL.interventions))

    @jax.jit
    def projected(values):
        model = MODEL.replace({f"interventions.{name}.cost": values[-1]})
        return control.project(model, values[:-2], budget * values[-2])

    values = np.append(point, [1.0, 1.3])
    steps = 1e-6 * np.eye(len(values))
    differences = [(projected(values + step) - projected(values - step)) / 2e-6 for step in steps]
    assert pytest.approx(np.array(differences), abs=1e-6) == jax.jacrev(projected)(values).T


def test_mistakes_are_named():
    name = next(iter(MODEL.interventions))
    floor = MODEL.with_interventions(
        {name: jaxmal.Intervention(cost=5, kill=0.2, min_coverage=0.5)}
    )
    for words, call in {
        "no intervention 'net'": lambda: control.cost(MODEL, {"net": 0.1}),
        "has shape \\(2,\\)": lambda: control.cost(MODEL, [0.1, 0.2]),
        "unknown outcome": lambda: control.objective(MODEL, {}, "cases"),
        "budget: -1 must not": lambda: control.project(MODEL, {}, -1.0),
        "clash": lambda: control.project(floor, {}, 1.0),
        "not an Optax": lambda: jaxmal.optimize(STUDY, budget=500, optimizer="adam"),
    }.items():
        with pytest.raises(jaxmal.InputError, match=words):
            call()
    assert np.isnan(jax.jit(control.project)(floor, np.zeros(1), 1.0)).all()


@pytest.mark.optimised
@pytest.mark.parametrize("make", [lambda: optax.adam(0.05), optax.lbfgs], ids=["adam", "lbfgs"])
@pytest.mark.long
def test_any_optax_optimiser_reaches_the_reference(make):
    optimizer = make()
    for case in BEST:
        name = case["objective"]
        plan = jaxmal.optimize(STUDY, budget=case["budget"], objective=name, optimizer=optimizer)
        assert getattr(plan, name) == pytest.approx(case["value"], rel=1e-5)
        assert (plan.converged, plan.cost <= case["budget"]) == (True, True)


@pytest.mark.optimised
@pytest.mark.long
def test_an_optimiser_that_does_not_move_is_said_not_to_converge():
    case = BEST[-1]
    plan = jaxmal.optimize(
        STUDY, budget=case["budget"], objective=case["objective"], optimizer=optax.set_to_zero()
    )
    assert getattr(plan, case["objective"]) > 1.0001 * case["value"]
    assert not plan.converged


@pytest.mark.optimised
@pytest.mark.long
def test_adam_finds_the_timed_plan_too():
    study = jaxmal.load(ROOT / "tests" / "studies" / "timed.toml")
    own, adam = (jaxmal.optimize(study, optimizer=x) for x in (None, optax.adam(0.05)))
    assert adam.converged
    assert adam.effects["cases"] == pytest.approx(own.effects["cases"], rel=0.005)


@pytest.mark.optimised
@pytest.mark.parametrize("asked", [{"target": {"r0": 1.5}}, {"budget": 1e6}])
@pytest.mark.slow
def test_every_start_of_a_search_for_the_cheapest_plan_follows_the_seed(asked, monkeypatch):
    seeds, starts = [], Problem.starts

    def spy(self, money, count, seed):
        seeds.append(seed)
        return starts(self, money, count, seed)

    monkeypatch.setattr(Problem, "starts", spy)
    jaxmal.optimize(STUDY, **asked, seed=7)
    assert len(seeds) > 2
    assert {*seeds} == {7}


@pytest.mark.long
def test_the_slope_of_prevalence_is_right_where_nobody_has_a_net():
    nets = {"preset": "pbo_net", "resistance": 0.5}
    model = jaxmal.Study.of(jaxmal.models.Falciparum(), interventions={"nets": nets}).model
    both = jax.value_and_grad(jaxmal.control.objective, 1)
    (none, slope), (few, _) = (both(model, np.array([x])) for x in (0.0, 1e-5))
    assert slope[0] == pytest.approx(float(few - none) / 1e-5, rel=1e-3)
