"""Nets handed out, access and use: against the published curves, and alike in every command."""

import numpy as np
import pytest

import jaxmal
from jaxmal._core.units import DAYS_PER_YEAR, to_day
from jaxmal.control.optimisers.feasible import steady_limits
from jaxmal.interventions.schedule import coverage_on
from jaxmal.models import Falciparum
from jaxmal.study.menu import menu_for
from jaxmal.study.nets import NetUse

PBO = {"preset": "pbo_net", "resistance": 0.6}
DATE, PEOPLE = "2028-01-01", 100_000


def campaign(nets_handed_out, own=None, **nets):
    given = {"date": DATE, "nets_handed_out": nets_handed_out, "population": PEOPLE}
    table = PBO | {"rounds": [given]} | (own or {})
    return jaxmal.Study.of(Falciparum(), interventions={"nets": table}, nets=nets)


def nets_left(years, half_life):
    """The curve of Bertozzi-Villa and colleagues (2021), as mrc-ide/netz has it."""
    end = half_life / np.sqrt(np.log(2) / (20 + np.log(2)))
    return np.exp(20 - 20 / (1 - (years / end) ** 2))


def test_access_follows_the_malaria_atlas_projects_curve():
    published = {0.1: 0.175, 0.2: 0.339, 0.3: 0.501, 0.37: 0.581, 0.64: 0.787, 0.72: 0.837}
    found = [NetUse(use_given_access=1.0).use(nets) for nets in published]
    assert found == pytest.approx([*published.values()], abs=0.035)


@pytest.mark.parametrize("half_life", [1.02, 1.64, 3.59])
def test_use_is_that_of_the_nets_that_the_s_shaped_curve_leaves(half_life):
    nets = campaign(PEOPLE / 1.8, half_life_years=half_life).model.interventions["nets"]
    years = np.linspace(0, 5, 41)
    expected = [NetUse().use(each / 1.8) for each in nets_left(years, half_life)]
    found = coverage_on(nets, to_day(DATE) + DAYS_PER_YEAR * years)
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("handed_out", [20_000, 55_000, 85_000])
@pytest.mark.parametrize("own", [{}, {"cost_growth": 0.5}])
def test_the_budget_buys_the_nets_that_were_handed_out_and_a_buffer(handed_out, own):
    study = campaign(handed_out, own, use_given_access=0.7)
    items = jaxmal.line_items(study, 2028, 2030).groupby("item")["quantity"].sum()
    assert items[["pbo_net", "net_delivery"]].tolist() == pytest.approx([1.1 * handed_out] * 2)


def test_a_steady_coverage_costs_what_the_campaigns_that_give_it_cost():
    study = campaign(50_000)
    by_rounds = jaxmal.line_items(study, 2028, 2030)["cost"].sum()
    days = to_day(DATE) + DAYS_PER_YEAR * (np.arange(3000) + 0.5) / 1000
    mean_use = float(coverage_on(study.model.interventions["nets"], days).mean())
    steady = jaxmal.Study.of(Falciparum(), interventions={"nets": PBO | {"coverage": mean_use}})
    items = jaxmal.line_items(steady, 2028, 2030)
    assert items["cost"].sum() == pytest.approx(by_rounds, rel=1e-3)
    assert items.query("item == 'pbo_net'")["quantity"].sum() == pytest.approx(55_000, rel=1e-3)
    planned = steady_limits(steady.model).spend(np.array([mean_use]))
    assert 3 * planned.sum() == pytest.approx(by_rounds, rel=1e-3)


def test_a_rounds_own_cost_is_for_each_user():
    table = PBO | {"rounds": [{"date": DATE, "coverage": 0.6, "round_cost": 3.0}]}
    study = jaxmal.Study.of(Falciparum(), interventions={"nets": table})
    assert jaxmal.line_items(study, 2028, 2028)["cost"].sum() == pytest.approx(1.8 * PEOPLE)


def test_a_national_campaign_leads_to_the_use_that_its_nets_would_in_one_place():
    nets = {"use_given_access": 0.938, "half_life_years": 1.33}
    national = menu_for({"nets": nets}, {}).item("pbo_nets").product
    local = campaign(PEOPLE / 1.8, **nets).model.interventions["nets"]
    assert national.max_coverage == pytest.approx(local.rounds[0].coverage)
    assert national.retention == local.retention


def test_people_leave_the_users_as_fast_as_use_falls():
    model, day = campaign(50_000).model, to_day(DATE) + 700
    now = model.frozen(day).interventions["nets"]
    before, after = coverage_on(model.interventions["nets"], day + np.array([-0.5, 0.5]))
    assert now.loss_rate * now.coverage == pytest.approx(before - after, rel=1e-5)


@pytest.mark.parametrize(
    ("handed_out", "nets", "message"),
    [
        (50_000, {"use_given_access": 84}, r"nets\.use_given_access: 84 must be less"),
        (50_000, {"half_life": 2}, "Did you mean 'half_life_years'"),
        (500_000, {}, "is 5 nets for each person"),
    ],
)
def test_slips_are_named(handed_out, nets, message):
    with pytest.raises(jaxmal.InputError, match=message):
        campaign(handed_out, **nets)


def test_two_programmes_that_fit_in_a_slot_only_under_a_constant_loss_still_load():
    def loaded(coverage):
        rounds = {"old": ("2027-03-10", 0.8), "new": ("2028-08-01", coverage)}
        tables = {
            name: {"preset": "pbo_net", "resistance": 0.7, "rounds": [{"date": x, "coverage": y}]}
            for name, (x, y) in rounds.items()
        }
        return jaxmal.load(None, {"interventions": tables})

    assert loaded(0.3).model.interventions["old"].retention.shape > 1
    kept = loaded(0.5)
    assert kept.model.interventions["old"].retention.shape is None
    assert any("constant rate" in note for note in kept.settings.notes)
    with pytest.raises(jaxmal.InputError, match="share the slot"):
        loaded(0.7)
