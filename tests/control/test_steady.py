"""Plans of steady coverage, against SLSQP."""

import itertools

import jax
import numpy as np
import pytest

import jaxmal
from jaxmal.export.plan_words import headline
from tests.support import reference, slsqp

PLANNING = reference("planning")


@jax.jit
def outcomes(model, mix):
    mixed = model.with_coverages(mix)
    return {"r0": jaxmal.r0(mixed), "prevalence": jaxmal.equilibrium(mixed).prevalence}


def limits_of(model):
    interventions = model.interventions.values()
    return np.array([1140 * each.cost for each in interventions]), [
        each.max_coverage for each in interventions
    ]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_random_problems_against_slsqp(seed):
    random = np.random.default_rng(seed)
    costs = {
        f"interventions.{name}.cost": random.uniform(0.5, 8) for name in PLANNING.interventions
    }
    model = PLANNING.replace(costs | {"vectors.recruitment": 10 ** random.uniform(4.7, 5.7)})
    objective, budget = ("r0", "prevalence")[seed % 2], random.uniform(300, 3000)
    if seed >= 6:
        # Just short of elimination, where returns rise.
        model = PLANNING.replace(costs)
        budget = random.uniform(0.9, 0.99) * jaxmal.optimize(model, target={"r0": 1}).cost
    prices, upper = limits_of(model)

    def outcome(mix):
        return np.log(outcomes(model, mix)[objective])

    constraints = [lambda x: 1 - prices @ x / budget, lambda x: 1 - x[0] - x[1]]
    starts = random.dirichlet(np.ones(6), 24) * budget / prices
    ends = (slsqp(outcome, np.minimum(start, upper), upper, constraints) for start in starts)
    # Near elimination SLSQP often ends a hair over the budget, and such an end does not count.
    best = min(itertools.islice(filter(np.isfinite, ends), 4), default=np.inf)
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


@pytest.mark.slow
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


def test_the_cheapest_plan_for_a_target_and_the_nearest_where_there_is_none():
    plan, (prices, upper) = (
        jaxmal.optimize(PLANNING, target={"prevalence": 0.3}),
        limits_of(PLANNING),
    )
    constraints = [lambda x: 0.3 - outcomes(PLANNING, x)["prevalence"], lambda x: 1 - x[0] - x[1]]
    cheapest = 1e3 * slsqp(
        lambda x: prices @ x / 1e3, np.r_[0.7, 0.1, np.zeros(4)], upper, constraints
    )
    assert plan.target["reached"]
    assert plan.prevalence <= 0.3
    assert plan.cost == pytest.approx(cheapest, rel=1e-5)

    weak = PLANNING.replace(
        {f"interventions.{name}.max_coverage": 0.05 for name in PLANNING.interventions}
    )
    nearest = jaxmal.optimize(weak, target={"r0": 1})
    assert not nearest.target["reached"]
    assert nearest.target["achieved"] == pytest.approx(
        float(outcomes(weak, np.full(6, 0.05))["r0"])
    )
    assert "NO PLAN" in headline(nearest)
