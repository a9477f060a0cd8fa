"""Packages in other years, routine nets, the user's own plans, and the study's funders."""

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal._core.units import to_day
from jaxmal.data.country.reading import read_country
from jaxmal.interventions.packages import build_programme
from jaxmal.interventions.routine_nets import with_routine_nets
from jaxmal.interventions.schedule import use_by_round
from jaxmal.interventions.timetables import Activity, timetable_of
from jaxmal.study.districts import districts_of
from jaxmal.study.menu import menu_for
from jaxmal.study.own_plans import own_plans, rules_broken, timetable_in
from jaxmal.study.scope import PlanScope
from tests.study.test_country import SHARP, YEARS, dates, districts

CAMPAIGNS = """district,date,intervention
Sahel,2022-06-01,PBO
Sprayed,2021-09-01,ITN
Sprayed,2023-06-01,IRS
"""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    months = pd.period_range("2021-01", "2023-12", freq="M").astype(str)
    cases = {"Sahel": SHARP * 3, "Sprayed": SHARP * 3}
    export = pd.DataFrame({"month": months, **cases}).melt("month", None, "district", "cases")
    (path := tmp_path_factory.mktemp("country") / "campaigns.csv").write_text(CAMPAIGNS)
    return read_country(export, population=90_000, campaigns=path)


def test_a_campaign_waits_and_other_things_start_and_stop(data):
    sahel = districts(data)[1]["Sahel"]
    timetable = timetable_of(
        [Activity("dual_nets", 3), Activity("spraying", 1, 0.5), Activity("vaccine", 2)]
    )
    rounds = sahel.rounds_under(timetable, YEARS)
    assert dates(rounds["net"]) == ["2022-06-01", "2026-01-01"]
    assert (dates(rounds["spray"]), rounds["spray"][0].coverage) == (["2024-06-01"], 0.5)
    assert dates(rounds["vaccine"]) == ["2025-01-01", "2026-01-01"]
    assert [each.coverage for each in rounds["vaccine"]] == [0.7, 0]
    assert sahel.on_time(timetable) == (Activity("dual_nets", 2), *timetable[1:])


def test_a_district_that_loses_spraying_can_have_nets_at_once(data):
    menu, found = districts(data)
    sprayed = found["Sprayed"]

    def nets(timetable):
        return dates(sprayed.deliveries_under(timetable)["dual_nets"])

    assert nets(sprayed.usual(["dual_nets", "spraying"])) == ["2024-09-01"]
    assert nets(sprayed.with_nets_at_once(("dual_nets",))) == ["2024-01-01"]
    assert sprayed.allows(("dual_nets",), menu, 0.3)
    assert ("dual_nets",) in sprayed.at_once
    assert not found["Sahel"].at_once


def test_routine_nets_keep_the_use_of_their_stock(data):
    menu, found = districts(data)
    sahel, edges = found["Sahel"], YEARS.counted_edges()
    campaigns, supply = sahel.rounds_under((), YEARS)["net"], sahel.routine_nets.supply

    def use(rounds):
        return use_by_round(build_programme(supply.net, rounds), edges).sum(axis=0)

    hardly_any = with_routine_nets(campaigns, np.full(5, 1e-9), edges, supply)
    assert use(hardly_any) == pytest.approx(use(campaigns), abs=1e-3)
    # With no campaign, the stock settles at the nets of a year times their mean life in years.
    long = to_day("2024-01-01") + 365 * np.arange(11.0)
    last = with_routine_nets([], np.full(10, 0.15), long, supply)[-1]
    nets = menu.study.settings.nets
    life = nets.retention()["mean_years"] / 1.16
    settled = use_by_round(build_programme(supply.net, [last]), long[-2:]).sum()
    assert settled == pytest.approx(nets.use(0.15 * life), rel=0.01)


def own(data, tmp_path, text, district="Sahel", **study):
    (tmp_path / "plan.csv").write_text(text)
    menu = menu_for(study, {})
    (plan,) = own_plans([tmp_path / "plan.csv"], data, menu, YEARS, ["plan"])
    found = next(x for x in districts_of(data, menu, YEARS) if x.name == district)
    timetable, remarks = timetable_in(plan.entries[district], found, menu)
    return plan.name, timetable, [*remarks, *rules_broken(timetable, found, menu, 0.3)]


def test_nets_that_are_listed_in_every_year_are_one_campaign_when_it_is_due(data, tmp_path):
    name, timetable, remarks = own(data, tmp_path, "district,2024,2025,2026\nSahel,PBO,PBO,PBO\n")
    assert (name, timetable, remarks) == ("plan (2)", (Activity("pbo_nets", 2),), [])
    assert own(data, tmp_path, "district,2024\nSahel,PBO\n")[1] == (Activity("pbo_nets", 1),)


def test_a_plan_that_breaks_rules_is_kept_as_written_and_the_rules_are_named(data, tmp_path):
    text = "district,package\nSahel,ITN 100% + PMC + SMC + larviciding\n"
    _, timetable, remarks = own(
        data, tmp_path, text, country={"districts": {"Sahel": {"forbid": "smc"}}}
    )
    assert {each.name for each in timetable} == {"pyrethroid_nets", "pmc", "smc", "larviciding"}
    assert {each.coverage for each in timetable} == {None}
    for words in (
        "a net for every 1.8",
        "resistance",
        "season",
        "not on the menu",
        "same people",
        "forbids",
    ):
        assert sum(words in each for each in remarks) == 1, words
    with pytest.raises(jaxmal.InputError, match="row 2: Sahel has both pbo_nets and dual_nets"):
        own(data, tmp_path, "district,package\nSahel,PBO + IG2\n")


def scope(data, optimize=(), **country):
    menu = menu_for({"country": country, "optimize": {"years": 3, **dict(optimize)}}, {})
    return PlanScope.of(menu, menu.study.settings.optimize, data)


def test_funders_may_be_written_in_the_fields_words(data):
    donor = {"yearly_budgets": "1M,2M,0", "interventions": ["IRS", "PBO"], "districts": "sahel"}
    found = scope(data, funders={"main": {"budget": "4.1M"}, "donor": donor}, essentials="IPTp")
    assert (found.total, found.essential_services, found.care) == (7.1e6, ["iptp"], [])
    assert found.funders[2][1:] == (["spraying", "pbo_nets"], {"Sahel"})
    assert scope(data, {"total_budget": "9M", "budgets": ["1M", 2e6, "3,000,000"]}).total == 6e6


@pytest.mark.parametrize(
    ("country", "words"),
    [
        ({"funders": {"a": {}}}, "funders.a.*either its budget"),
        ({"funders": {"a": {"budget": "lots"}}}, "funders.a.budget.*write an amount"),
        ({"funders": {"a": {"budget": 1, "districts": ["Sahal"]}}}, "a.districts.*'Sahel'"),
        ({"funders": {"a": {"budget": 1, "interventions": ["smk"]}}}, "a.interventions.*'smc'"),
        ({"funders": {"a": {"yearly_budgets": [1, 2]}}}, "gives 2 amounts, and the plan has 3"),
        ({"pays_for": ["case_managment"]}, "pays_for.*'case_management'"),
        ({"fixed_costs": {"smc": 5}}, "fixed_costs.smc: is an intervention"),
        ({"currency": "EUR"}, "--exchange-rate"),
    ],
)
def test_settings_that_cannot_be_used_say_where_and_why(data, country, words):
    with pytest.raises(jaxmal.InputError, match=words):
        scope(data, {"total_budget": 1}, **country)
