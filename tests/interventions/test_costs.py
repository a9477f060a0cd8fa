"""The one costing, against sums by hand and finite differences."""

import math

import jax
import numpy as np
import pytest
from scipy import stats

import jaxmal
from jaxmal._core.units import to_day
from jaxmal.control.optimisers.feasible import coverage_limits
from jaxmal.interventions.calendar import PlanYears, year_edges
from jaxmal.interventions.costs import cost_by_period, round_price
from jaxmal.interventions.packages import delivered_items, planned_deliveries
from jaxmal.study.menu import menu_for

START = to_day("2028-01-01")
EDGES = year_edges(START, 3)
PBO = {"preset": "pbo_net", "resistance": 0.6}


def offering(**interventions):
    model = jaxmal.load("configs/falciparum.toml").model
    return jaxmal.Study.of(model, interventions=interventions)


def in_a_scenario(table, coverage):
    study = offering(nets=table | {"rounds": [{"date": "2028-01-01", "coverage": coverage}]})
    return jaxmal.line_items(study, 2028, 2030)["cost"].sum() / study.model.hosts.population


def in_a_country(table, **country):
    menu = menu_for({"interventions": {"own": table}, "country": country}, {})
    years = PlanYears.of(START, 3, 0)
    rounds = planned_deliveries(menu.item("own"), None, years, 1, 4)
    return sum(x["cost"] for x in delivered_items(rounds, years, 1.0, menu.study.settings.prices))


@pytest.mark.parametrize(
    ("own", "use", "by_hand"),
    [
        # 63% use is 75% access, which needs 0.4 × 0.75 + 0.5 × 0.75² nets a person.
        ({}, 0.63, 1.1 * 0.58125 * (2.63 + 1.5)),
        ({"users_per_net": 1.2}, 0.6, 1.1 * 0.5 * (2.63 + 1.5)),
        ({"round_cost": 3.0}, 0.6, 0.6 * 3),
        ({"supplies": {"pbo_net": 0.5}}, 0.6, 0.6 * 0.5 * 2.63),
    ],
)
def test_a_net_campaign_costs_the_same_in_every_command(own, use, by_hand):
    table = PBO | own | {"max_coverage": use}
    assert in_a_scenario(table, use) == pytest.approx(by_hand)
    assert in_a_country(table) == pytest.approx(by_hand)
    nets = offering(nets=table).model.interventions["nets"]
    growth = coverage_limits([nets], 1.0)["growth"][0]
    assert use * round_price(nets, 3) * (1 + growth * use) == pytest.approx(by_hand)


def test_a_national_campaign_is_for_everyone_unless_its_use_is_given():
    found = in_a_country(PBO, net_buffer=0.2)
    assert found == pytest.approx(1.2 / 1.8 * (2.63 + 1.5))


def test_a_national_plan_pays_every_year_for_what_does_not_wear_off():
    larvicide = {"recruitment_cut": 0.3, "round_cost": 2.0, "renewed_every_years": 1.0}
    assert in_a_country(larvicide) == pytest.approx(3 * 2.0, rel=1e-3)


def test_users_per_net_must_be_a_positive_number():
    with pytest.raises(jaxmal.InputError, match=r"interventions\.nets\.users_per_net: must be"):
        offering(nets=PBO | {"users_per_net": 0})


@pytest.fixture(scope="module")
def model():
    def rounds(**coverages):
        return [{"date": f"{year[1:]}-04-01", "coverage": x} for year, x in coverages.items()]

    return offering(
        nets=PBO
        | {
            "cost": 1.5,
            "coverage": 0.2,
            "retention": {"mean_years": 2, "shape": 2.2},
            "rounds": rounds(y2028=0.7, y2030=0.5),
        },
        spray={"preset": "actellic_spray", "cost_growth": 0.5, "rounds": rounds(y2029=0.6)},
    ).model


def test_the_cost_of_each_period_is_that_of_a_sum_over_its_days(model):
    days = np.arange(EDGES[0], EDGES[-1]) + 0.5
    kept = stats.weibull_min(2.2, scale=2 * 365.25 / math.gamma(1 + 1 / 2.2)).sf
    first, second = to_day("2028-04-01"), to_day("2030-04-01")
    use = np.select(
        [days < first, days < second],
        [0.2, 0.7 * kept(days - first)],
        0.5 * kept(days - second),
    )
    by_hand = np.add.reduceat(1.5 * use / 365.25, (EDGES[:-1] - START).astype(int))
    by_hand[1] += 7.44 * 0.6 * (1 + 0.5 * 0.6)
    for found in (cost_by_period(model, EDGES), jax.jit(cost_by_period)(model, EDGES)):
        assert found.sum(axis=1) / model.hosts.population == pytest.approx(by_hand, rel=1e-6)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("nets.rounds.1.coverage", 0.7),
        ("nets.rounds.1.date", START + 91),
        ("nets.rounds.2.date", EDGES[2]),
        ("nets.cost", 1.5),
        ("nets.retention.mean_years", 2.0),
        ("nets.retention.shape", 2.2),
        ("spray.round_cost", 7.44),
        ("spray.rounds.1.coverage", 0.6),
    ],
)
def test_its_slopes_are_those_of_finite_differences(model, path, value):
    def cost(x):
        return cost_by_period(model.replace({f"interventions.{path}": x}), EDGES).sum(axis=1)

    slopes = jax.jit(jax.vmap(jax.jacrev(cost)))(np.array([value]))[0]
    assert np.abs(slopes).max() > 0
    assert slopes == pytest.approx(
        (cost(value + 1e-4) - cost(value - 1e-4)) / 2e-4, rel=1e-4, abs=1e-4
    )
