"""A country's menu, its districts' pasts, and when and at what cost packages are given."""

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal._core.units import to_date, to_day
from jaxmal.data.country.reading import read_country
from jaxmal.interventions.calendar import PlanYears
from jaxmal.interventions.packages import delivered_items
from jaxmal.study.districts import districts_of
from jaxmal.study.menu import menu_for
from jaxmal.workflows.country.appraisal import growth_factors

YEARS = PlanYears.of(to_day("2024-01-01"), 3, 2)
SHARP = [5, 5, 5, 5, 5, 5, 300, 400, 400, 300, 5, 5]
CAMPAIGNS = """district,date,intervention,nets
Sahel,2022-06-01,PBO,
Sahel,2023-07-01,SMC,
Forest,2023-11-01,ITN,25000
Forest,2024-03-01,IRS,
"""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    months = pd.period_range("2021-01", "2023-12", freq="M").astype(str)
    cases = {"Sahel": SHARP * 3, "Forest": [210, 260, 240, 230] + [200] * 32, "Town": [20] * 36}
    export = pd.DataFrame({"month": months, **cases}).melt("month", None, "district", "cases")
    (path := tmp_path_factory.mktemp("country") / "campaigns.csv").write_text(CAMPAIGNS)
    return read_country(export, population=90_000, campaigns=path)


def districts(data, **study):
    menu = menu_for(study, {})
    return menu, {each.name: each for each in districts_of(data, menu, YEARS)}


def dates(deliveries):
    return [to_date(each.day) for each in deliveries]


def test_the_season_and_the_last_campaign_set_the_dates(data):
    sahel, forest, town = map(districts(data)[1].get, ("Sahel", "Forest", "Town"))
    assert dates(sahel.deliveries["dual_nets"]) == ["2025-06-01"]
    assert dates(town.deliveries["dual_nets"]) == ["2024-01-01"]
    assert [x[:7] for x in dates(sahel.deliveries["smc"])[:5]] == [
        *("2024-07", "2024-08", "2024-09", "2024-10", "2025-07")
    ]
    assert dates(sahel.deliveries["spraying"]) == ["2024-06-01", "2025-06-01", "2026-06-01"]
    # The spraying of March 2024 is paid for already, and the next comes before the next season.
    assert dates(forest.rounds_under((), YEARS)["spray"]) == ["2024-03-01"]
    assert dates(forest.deliveries["spraying"])[0] == "2024-12-01"


def test_a_past_is_filled_in_where_it_is_not_known(data):
    sahel, forest, town = map(districts(data)[1].get, ("Sahel", "Forest", "Town"))
    assert [x[:4] for x in dates(sahel.history.rounds["net"])] == ["2016", "2019", "2022"]
    access = forest.history.rounds["net"][-1].coverage / 0.84
    assert 0.4 * access + 0.5 * access**2 == pytest.approx(25_000 / 90_000)
    assert (sahel.today, town.today) == (("pbo_nets", "smc"), ("pyrethroid_nets",))
    assert [x.coverage for x in town.rounds_under((), YEARS)["net"]] == [0.43]


def test_eligibility_pins_and_bans(data):
    rules = {"town": {"pin": "vaccine + spraying"}, "Forest": {"forbid": "pmc", "resistance": 0.0}}
    menu, found = districts(data, country={"districts": rules})

    def allowed(name, prevalence):
        tried = [*found[name].suited, ("spraying", "vaccine")]
        return {x for x in tried if found[name].allows(x, menu, prevalence)}

    assert allowed("Town", 0.01) == {("spraying", "vaccine")}
    assert set().union(*allowed("Sahel", 0.3)) == {
        "dual_nets",
        "pbo_nets",
        "spraying",
        "smc",
        "vaccine",
    }
    assert {"pyrethroid_nets", "smc", "pmc"} & set().union(*allowed("Forest", 0.3)) == {
        "pyrethroid_nets"
    }
    assert [x in allowed("Sahel", 0.3) for x in [("vaccine",), ("spraying", "vaccine")]] == [
        False,
        True,
    ]
    # Its low prevalence may be SMC's doing, so SMC stays on offer.
    assert {"smc", "vaccine"} & set().union(*allowed("Sahel", 0.05)) == {"smc"}


def test_a_study_edits_the_menu(data):
    mine = {
        "larvae": {"preset": "larviciding"},
        "rtss": {"preset": "rtss"},
        "pbo_nets": {"max_coverage": 0},
    }
    lines = {"chemoprevention": ["smc"], "infants": ["pmc"]}
    menu, _ = districts(data, interventions=mine, country={"menu": lines})
    packages = menu.packages(menu.tables)
    assert len(packages) == 3 * 2 * 3 * 3 * 2
    assert not any({"smc", "pmc"} <= {*x} or {"vaccine", "rtss"} <= {*x} for x in packages)


def test_nets_and_spraying_go_together_unless_the_users_own_line_says_otherwise():
    def packages(menu):
        return menu.packages(["pbo_nets", "spraying"])

    usual = menu_for(None, {})
    assert packages(usual) == [(), ("spraying",), ("pbo_nets",), ("pbo_nets", "spraying")]
    assert usual.usual_lines()[0] == ["dual_nets", "pbo_nets", "pyrethroid_nets", "spraying"]
    either = menu_for({"country": {"menu": {"vector_control": ["pbo_nets", "spraying"]}}}, {})
    assert packages(either) == [(), ("pbo_nets",), ("spraying",)]
    assert packages(menu_for(None, {"country.menu.vector_control": []})) == [()]


def test_quantities_are_those_of_a_budget_made_by_hand(data):
    menu, found = districts(data, prices={"dual_ingredient_net": 3.0}, hosts={"mean_age_years": 21})
    prices, under_five = menu.study.settings.prices, np.exp(-0.25 / 21) - np.exp(-5 / 21)

    def bought(name):
        items = delivered_items(found["Sahel"].deliveries[name], YEARS, 1.0, prices)
        offered = menu.share_offered(name, menu.study.model)
        return {(x["item"], x["year"]): x["cost"] * offered for x in items}

    nets = {("dual_ingredient_net", 2): 3.0 * 1.1 / 1.8, ("net_delivery", 2): 1.5 * 1.1 / 1.8}
    assert bought("dual_nets") == pytest.approx(nets)
    assert bought("spraying") == pytest.approx(
        {("long_lasting_spray", x): 0.85 * 7.44 for x in (1, 2, 3)}
    )
    courses = {("smc_course", x): 4 * 0.8 * 0.91 * under_five for x in (1, 2, 3)}
    assert bought("smc") == pytest.approx(courses, rel=1e-3)
    doses = 0.7 * 3.46 * np.exp(-5 / 12 / 21) / 21
    assert bought("vaccine")["r21_dose", 3] == pytest.approx(4.0 * doses, rel=0.01)


def test_each_years_doses_follow_from_the_countrys_births_and_its_growth(data):
    menu, found = districts(data, country={"name": "Malawi"})
    sahel = found["Sahel"]
    grown = growth_factors(sahel, menu, YEARS)
    items = delivered_items(sahel.deliveries["vaccine"], YEARS, 1.0, menu.study.settings.prices)
    offered = menu.share_offered("vaccine", menu.study.model)
    doses = [x["quantity"] * offered for x in items if x["item"] == "r21_dose"] * grown[:3]
    # The UN has 3.013% of Malawians under one year old, and 2.536% more of them each year.
    assert grown == pytest.approx(1.02536 ** np.arange(1, 6), rel=1e-4)
    assert doses == pytest.approx(0.7 * 3.46 * 0.03013 * grown[:3], rel=0.005)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"country": {"districts": {"Sahal": {"pin": "smc"}}}}, "districts.Sahal.*'Sahel'"),
        ({"country": {"districts": {"Sahel": {"pin": "smk"}}}}, "districts.Sahel.*'smc'"),
        ({"country": {"districts": {"Sahel": {"pin": "smc + pmc"}}}}, "the same people"),
        ({"country": {"districts": {"Sahel": {"pin": "smc", "forbid": "smc"}}}}, "forbids"),
        ({"country": {"menu": {"vaccine": ["vacine"]}}}, "menu.vaccine.*'vaccine'"),
        ({"country": {"resistence": 0.5}}, "country.resistence.*'resistance'"),
        ({"interventions": {"smc": {"coverage": 0.5}}}, "smc.coverage.*--campaigns"),
        ({"interventions": {"pbo_nets": {"retention": {"mean_years": 1}}}}, "pbo_nets.retention"),
        ({"model": "vivax"}, "model"),
        ({"baseline": {"prevalence": 0.3}}, "baseline: describes one place"),
    ],
)
def test_a_study_that_cannot_be_used_says_where_and_why(data, study, words):
    with pytest.raises(jaxmal.InputError, match=words):
        districts(data, **study)


def test_an_uncertain_prevalence_does_not_pass_a_limit_by_its_mean():
    rules = menu_for(None, {}).rules("vaccine")
    skewed, sure = np.array([0.02, 0.04, 0.06, 0.4]), np.array([0.09, 0.11, 0.12, 0.13])
    assert skewed.mean() > sure.mean() > rules.min_prevalence
    assert not rules.allows(skewed, 100, in_use=False)
    assert rules.allows(sure, 100, in_use=False)
