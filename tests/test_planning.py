"""Interventions against the rules that define them, and the optimiser against SLSQP."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmal
from jaxmal.control.feasible import FeasibleSet
from jaxmal.export.plan_words import headline
from tests.support import EXAMPLE, REFERENCE, command, reference, slsqp

PLANNING = reference("planning")
NINE = jaxmal.load(EXAMPLE / "study.toml").model


def split_by_hand(model):
    """The same population with no interventions, and a group for each combination of them."""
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
    plan = jaxmal.optimize(model.with_interventions({"drugs": drugs}), budget=1e6, objective="r0")
    halved = model.replace({"groups.old_nets.host_infection_probability": 0.085})
    assert plan.cost == pytest.approx(2 * 700)
    assert plan.r0 == pytest.approx(float(jaxmal.r0(halved)))


def test_the_measures_of_the_staged_model():
    model = reference("staged-importation")
    interventions = {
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
    found = jaxmal.equilibrium(model.with_interventions(interventions)).array
    assert found == pytest.approx(np.asarray(jaxmal.equilibrium(by_hand).array), rel=1e-10)
    assert model.people_offered(interventions["border"]) == pytest.approx(3.54 * 365.25)


@given(st.integers(0, 2**32 - 1))
def test_the_projection_is_the_nearest_feasible_point(seed):
    random = np.random.default_rng(seed)
    slots, years = np.array([[1.0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0]]), np.repeat(np.eye(2), 3, 1)
    prices, growth = random.uniform(0, 3, (2, 6)) * (random.random((2, 6)) > 0.3)
    lower, upper = random.uniform(0, 0.05, 6), random.uniform(0.05, 1, 6)
    least, discounts = years @ (prices * lower * (1 + growth * lower)), np.array([1, 0.9])
    budgets, total = least + random.uniform(0, 3, 2), discounts @ least + random.uniform(0, 4)
    limits = FeasibleSet(lower, upper, prices, growth, slots, years, budgets, discounts, total)
    point = random.normal(0.5, 1, 6)
    nearest = np.asarray(jax.jit(FeasibleSet.project)(limits, point))

    def slack(x):
        spent = years @ (prices * x * (1 + growth * x))
        return np.r_[budgets - spent, total - discounts @ spent, 1 - slots @ x, x - lower]

    best = slsqp(lambda x: ((x - point) ** 2).sum(), lower, upper, [slack])
    assert slack(nearest).min() > -1e-12
    assert ((nearest - point) ** 2).sum() <= best + 1e-7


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


def test_the_frontier_never_worsens_and_its_marginal_value_is_its_slope():
    budgets = np.linspace(0, 5000, 26)
    table = jaxmal.frontier(
        PLANNING, budgets=[*budgets, *budgets + 0.01], objective="r0"
    ).to_frame()
    assert (np.diff(table["r0"]) <= 0).all()
    assert (table["cost"] <= table.index).all()
    slopes = -np.diff(table["r0"])[::2] / 0.01
    assert table["marginal_value"].to_numpy()[::2] == pytest.approx(slopes, rel=1e-3)
    assert table["r0"][2000.0] == pytest.approx(
        jaxmal.optimize(PLANNING, budget=2000, objective="r0").r0
    )


def test_the_frontier_orders_the_measures_and_prices_each_step():
    found = jaxmal.frontier(PLANNING, budgets=np.linspace(0, 5000, 11))
    table, before = found.to_frame(), None
    for name, budget in found.entries.items():
        assert table.index[table[f"coverage.{name}"] > 0.001][0] == budget
    assert list(found.entries.values()) == sorted(found.entries.values())
    for point in found.points[:5]:
        cases = 1140 * float(
            jaxmal.equilibrium(PLANNING.with_coverages(point["coverage"].values())).incidence
        )
        if before is not None and cases < before:
            assert point["incremental_cost_per_case"] == pytest.approx(500 / (before - cases))
        before = cases
    assert table["incremental_cost_per_case"].iloc[1:5].notna().any()
    assert table["prevalence"].iloc[-1] == 0
    assert table["cost"].iloc[-1] == table["cost"].iloc[-2]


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
    assert "NO PLAN" in headline(nearest.to_dict())


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (
            ["interventions.treated_nets.min_coverage=0.9"],
            ["treated_nets", "min_coverage 0.9", "max_coverage 0.8"],
        ),
        (
            [
                "interventions.treated_nets.min_coverage=0.6",
                "interventions.untreated_nets.min_coverage=0.6",
            ],
            ["treated_nets.min_coverage", "untreated_nets.min_coverage", "slot"],
        ),
        (
            ["interventions.spraying.min_coverage=0.5"],
            ["spraying.min_coverage", "budget of 100 a year"],
        ),
        (
            ["optimize.objective=cases", "optimize.budgets=[1,2]"],
            ["optimize.budget", "optimize.budgets"],
        ),
    ],
)
def test_constraints_that_clash_are_named(capsys, changes, named):
    flags = [part for change in [*changes, "optimize.budget=100"] for part in ("--set", change)]
    code, _, err = command(capsys, "optimize", REFERENCE / "planning.toml", *flags)
    assert code == 2
    assert all(words in err for words in [*named, "clash"]), err
