"""Plans that are judged by deaths and DALYs."""

import contextlib

import numpy as np
import pytest

import jaxmal
from jaxmal.control.one_place import timed
from jaxmal.control.one_place.plan import Plan
from jaxmal.export import plan_rows, plan_words
from jaxmal.models import Biting, Effectiveness, Falciparum, People
from tests.support import ROOT

OFFER = {
    "children": {"preset": "smc", "max_coverage": 0.9, "renewed_every_years": 0.25},
    "school": {"preset": "smc", "ages": [5, 15], "renewed_every_years": 0.25, "round_cost": 0.9},
    "vaccine": {"preset": "r21"},
}


@pytest.mark.long
def test_the_plan_for_deaths_differs_from_that_for_cases_and_replays_as_a_scenario(monkeypatch):
    # On a spare core, a failure to compile ahead would go unseen.
    monkeypatch.setattr(timed, "meanwhile", lambda work: contextlib.nullcontext(work()))
    # With nothing uncertain, the plan and its replay have the same one draw.
    known = Effectiveness(smc=1.0, vaccine=1.0)
    place = Falciparum(People(never_reached=0.2), Biting(classes=2), effectiveness=known)
    optimize = {"from": "2027-01-01", "years": 1, "years_after": 1, "budget": 40_000}
    study = jaxmal.Study.of(place, interventions=OFFER, optimize=optimize)
    cases, deaths = (jaxmal.optimize(study, objective=name) for name in ("cases", "deaths"))
    assert deaths.effects["deaths"] < 0.99 * cases.effects["deaths"]
    assert cases.effects["cases"] < 0.99 * deaths.effects["cases"]
    assert deaths.spend["school"] < cases.spend["school"]
    assert deaths.optimised == pytest.approx(deaths.effects["deaths"], rel=1e-3)
    assert max(x["coverage"] for plan in (cases, deaths) for x in plan.schedule["rounds"]) <= 0.8
    assert sum(each["cost"] for each in deaths.line_items) == pytest.approx(deaths.cost)
    assert sum(each["cost"] for each in deaths.savings) == pytest.approx(deaths.effects["savings"])
    assert Plan.from_dict(deaths.to_dict()).burden == deaths.burden
    assert "fewest deaths" in plan_words.headline(deaths)
    assert "deaths, at" in next(plan_words.consequences(deaths))
    assert len(plan_rows.burden_and_cost_tables(deaths)) == 3

    bought = {name: own | {"rounds": []} for name, own in OFFER.items()}
    for each in deaths.schedule["rounds"]:
        bought[each["measure"]]["rounds"].append({x: each[x] for x in ("date", "coverage")})
    bought["vaccine"]["rounds"].append({"date": "2028-01-01", "coverage": 0.0})
    table = jaxmal.scenarios(jaxmal.Study.of(place, interventions=bought), 2027, 2028)
    for group, found in deaths.burden["after"].items():
        replayed = table.loc[("baseline", "all", group), ["severe", "deaths", "dalys"]]
        assert [x["estimate"] for x in found.values()] == pytest.approx(replayed.tolist(), rel=1e-3)


@pytest.mark.long
def test_a_stated_fatality_rate_makes_deaths_an_objective_of_targets_and_frontiers():
    study = jaxmal.load(ROOT / "tests/studies/timed.toml", {"burden.deaths_per_case": 0.01})
    plan = jaxmal.optimize(study, objective="deaths", target={"cut": 0.2})
    assert (plan.objective, plan.target["reached"]) == ("deaths", True)
    assert plan.effects["deaths"] == pytest.approx(0.01 * plan.effects["cases"])
    assert plan.effects["deaths"] == pytest.approx(0.8 * plan.before["deaths"], rel=0.01)

    found = jaxmal.frontier(study, objective="dalys", budgets=[0, plan.budget])
    table = found.to_frame()
    assert table["dalys"].is_monotonic_decreasing
    step = np.diff(table["added_cost"]) / np.diff(table["dalys_averted"])
    assert table["incremental_cost_per_daly"].iloc[1] == pytest.approx(step.item())
    assert plan_rows.frontier_rows(found)[0][1:3] == ["DALYs", "DALYs averted"]
    assert jaxmal.plot_frontier(found).get_ylabel() == "DALYs over the plan"
