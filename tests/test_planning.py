"""Measures against the rules that define them, and the optimiser against SLSQP."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import jaxmal
from jaxmal.control.feasible import Feasible
from tests.support import EXAMPLE, reference

PLANNING = reference("planning")
NINE = jaxmal.load(EXAMPLE / "study.toml").model


def split_by_hand(model):
    """The same population with no measures, and a group for each combination of them."""
    group, vectors, slots = next(iter(model.groups.values())), model.vectors, {}
    for name, each in model.interventions.items():
        slots.setdefault(each.slot or name, []).append(each)
        vectors = vectors.with_fields(
            recruitment=vectors.recruitment * (1 - (each.recruitment_cut or 0) * each.coverage),
            death_rate=vectors.death_rate + (each.added_death_rate or 0) * each.coverage,
        )
    personal = [
        slot for slot in slots.values() if not (slot[0].recruitment_cut or slot[0].added_death_rate)
    ]
    groups = {}
    for choice in itertools.product(*([None, *slot] for slot in personal)):
        size, f, k, m, gamma = (
            group.size,
            group.feed_probability,
            group.kill_probability,
            group.host_infection_probability,
            group.recovery_rate,
        )
        for slot, each in zip(personal, choice, strict=True):
            size *= each.coverage if each else 1 - sum(other.coverage for other in slot)
            if each:
                killed = (each.kill or 0) * (each.exposure or 1)
                passed = 1 - killed - (each.repel or 0) * (each.exposure or 1)
                f, m, k = passed * f, passed * m * (1 - (each.protection or 0)), killed + passed * k
                gamma += each.added_recovery_rate or 0
        groups[f"g{len(groups)}"] = group.with_fields(
            size=size,
            feed_probability=f,
            kill_probability=k,
            host_infection_probability=m,
            recovery_rate=gamma,
        )
    return type(model)(vectors, groups, importation=model.importation)


def test_all_nine_measures_follow_their_rules():
    model = NINE.with_coverages(np.linspace(0.1, 0.5, 9)).replace(
        {"vectors.recruitment": 5e6, "groups.everyone.kill_probability": 0.05}
    )
    by_hand = split_by_hand(model)
    assert len(model.interventions) == 9
    assert jaxmal.r0(model) == pytest.approx(float(jaxmal.r0(by_hand)), rel=1e-12)
    found, expected = jaxmal.equilibrium(model).rates(), jaxmal.equilibrium(by_hand).rates()
    assert found == pytest.approx({name: float(value) for name, value in expected.items()})


def test_a_measure_for_one_group_protects_and_costs_that_group_only():
    model = reference("questing-resting")
    drugs = jaxmal.Intervention(cost=2.0, protection=0.5, groups=["old_nets"])
    plan = jaxmal.optimize(model.with_measures({"drugs": drugs}), budget=1e6, objective="r0")
    halved = model.replace({"groups.old_nets.host_infection_probability": 0.085})
    assert plan.cost == pytest.approx(2 * 700)
    assert plan.r0 == pytest.approx(float(jaxmal.r0(halved)))


def test_the_measures_of_the_staged_model():
    model = reference("staged-importation")
    measures = {
        "spray": jaxmal.Intervention(cost=1.0, coverage=0.5, added_death_rate=0.02),
        "nets": jaxmal.Intervention(cost=1.0, coverage=0.5, bite_cut=0.4),
        "care": jaxmal.Intervention(cost=1.0, coverage=0.5, added_recovery_rate=0.01),
        "border": jaxmal.Intervention(cost=1.0, coverage=0.5, screening=0.8),
    }
    values = model.parameters()
    infected = [path for path in values if "arrival_share" in path and "recovered" not in path]
    by_hand = model.replace(
        {
            "vectors.control_death_rate": 0.0401 + 0.01,
            "vectors.bite_rate": 0.464 * 0.8,
            **{
                f"stages.{name}.recovery_rate": s.recovery_rate + 0.005
                for name, s in model.stages.items()
            },
            **{path: 0.6 * values[path] for path in infected},
            "hosts.recovered_arrival_share": 0.266 + 0.4 * sum(values[path] for path in infected),
        }
    )
    found = jaxmal.equilibrium(model.with_measures(measures)).array
    assert found == pytest.approx(np.asarray(jaxmal.equilibrium(by_hand).array), rel=1e-10)
    assert model.people_offered(measures["border"]) == pytest.approx(3.54 * 365.25)


def slsqp(function, start, upper, constraints):
    found = minimize(
        function,
        start,
        method="SLSQP",
        bounds=[(0, u) for u in upper],
        constraints=[{"type": "ineq", "fun": each} for each in constraints],
        options={"ftol": 1e-13, "maxiter": 300},
    )
    return found.fun if all(each(found.x) > -1e-9 for each in constraints) else np.inf


@given(st.integers(0, 2**32 - 1))
def test_the_projection_is_the_nearest_feasible_point(seed):
    random = np.random.default_rng(seed)
    slots = np.array([[1.0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0]])
    prices = random.uniform(0, 3, 6) * (random.random(6) > 0.2)
    limits = Feasible(random.uniform(0, 1, 6), prices, slots, np.float64(random.uniform(0, 4)))
    point = random.normal(0.5, 1, 6)
    nearest = np.asarray(jax.jit(Feasible.project)(limits, point))
    constraints = [lambda x: limits.budget - prices @ x, *(lambda x, s=s: 1 - s @ x for s in slots)]
    best = slsqp(lambda x: ((x - point) ** 2).sum(), np.zeros(6), limits.upper, constraints)
    assert all(each(nearest) > -1e-12 for each in constraints)
    assert ((nearest - point) ** 2).sum() <= best + 1e-7


def limits_of(model):
    measures = model.interventions.values()
    return np.array([1140 * each.cost for each in measures]), [
        each.max_coverage for each in measures
    ]


@pytest.mark.parametrize("seed", range(6))
def test_random_problems_against_slsqp(seed):
    random = np.random.default_rng(seed)
    costs = {
        f"interventions.{name}.cost": random.uniform(0.5, 8) for name in PLANNING.interventions
    }
    model = PLANNING.replace(costs | {"vectors.recruitment": 10 ** random.uniform(4.7, 5.7)})
    objective, budget = ("r0", "prevalence")[seed % 2], random.uniform(300, 3000)
    prices, upper = limits_of(model)

    def outcome(mix):
        mixed = model.with_coverages(mix)
        return np.log(
            jaxmal.r0(mixed) if objective == "r0" else jaxmal.equilibrium(mixed).prevalence
        )

    constraints = [lambda x: 1 - prices @ x / budget, lambda x: 1 - x[0] - x[1]]
    starts = random.dirichlet(np.ones(6), 4) * budget / prices
    best = min(slsqp(outcome, np.minimum(start, upper), upper, constraints) for start in starts)
    plan = jaxmal.optimize(model, budget=budget, objective=objective)
    assert np.isfinite(best)
    assert getattr(plan, objective) <= np.exp(best) * (1 + 1e-6)
    assert prices @ list(plan.coverage.values()) <= budget
    assert plan.converged


@pytest.mark.parametrize("objective", ["r0", "prevalence"])
@pytest.mark.parametrize("budget", [0, 570, 1140 * 3.27 * 0.8, 3420])
def test_the_value_of_one_more_dollar_is_the_slope(objective, budget):
    plan, richer = (
        jaxmal.optimize(PLANNING, budget=budget + more, objective=objective) for more in (0, 0.01)
    )
    slope = (getattr(plan, objective) - getattr(richer, objective)) / 0.01
    assert plan.marginal_value == pytest.approx(slope, rel=1e-3)
    assert plan.before["r0"] == pytest.approx(float(jaxmal.r0(PLANNING)))
    assert sum(plan.spend.values()) == pytest.approx(plan.cost)


@pytest.mark.parametrize("objective", ["r0", "prevalence"])
def test_an_ample_budget_buys_the_cheapest_elimination(objective):
    plan = jaxmal.optimize(PLANNING, budget=1e7, objective=objective)
    prices, upper = limits_of(PLANNING)
    constraints = [
        lambda x: -np.log(jaxmal.r0(PLANNING.with_coverages(x))),
        lambda x: 1 - x[0] - x[1],
    ]
    cheapest = 1e3 * slsqp(lambda x: prices @ x / 1e3, np.full(6, 0.4), upper, constraints)
    assert plan.eliminates
    assert plan.r0 < 1
    assert plan.prevalence == 0
    assert plan.cost == pytest.approx(cheapest, rel=1e-5)
    assert plan.coverage["treated_nets"] + plan.coverage["untreated_nets"] <= 1


def test_nothing_is_bought_where_r0_is_already_below_one():
    plan = jaxmal.optimize(PLANNING.replace({"vectors.recruitment": 100.0}), budget=1000)
    assert (plan.cost, plan.eliminates) == (0, True)


def test_with_imports_the_budget_still_lowers_prevalence():
    model = reference("planning", **{"importation.rate": 1e-4})
    threshold, plan = (
        jaxmal.optimize(model, budget=6000, objective=goal) for goal in ("r0", "prevalence")
    )
    assert threshold.eliminates
    assert any("Imported" in note for note in threshold.notes)
    assert not plan.eliminates
    assert plan.cost == pytest.approx(6000)
    assert 0 < plan.prevalence < threshold.prevalence
