"""The price table, and costs broken down by it."""

import pandas as pd
import pytest

import jaxmal
from jaxmal.study.study import from_document
from tests.support import command, written

STUDY = """
model = "falciparum"
[interventions.nets]
preset = "pbo_net"
resistance = 0.5
rounds = [
    { date = 2027-03-01, coverage = 0.6 },
    { date = 2028-03-01, coverage = 0.9, preset = "dual_ingredient_net" },
]
[interventions.smc]
preset = "smc"
cost_growth = 0.5
rounds = { date = [2027-07-01, 2027-08-01], coverage = 0.8 }
[interventions.larvicide]
preset = "larviciding"
cost = 3
coverage = 0.1
"""


def bought(use):
    """The nets for this use among 100,000 people, with a tenth to spare."""
    access = use / 0.84
    return 110_000 * (0.4 * access + 0.5 * access**2)


def items(tmp_path, more=""):
    found = jaxmal.line_items(jaxmal.load(written(tmp_path, STUDY + more)), 2027, 2028)
    assert found["cost"].to_numpy() == pytest.approx(found["quantity"] * found["unit_cost"])
    return found.set_index(["measure", "year", "item"]).sort_index()


def test_costs_are_quantities_times_unit_costs_by_measure_and_year(tmp_path):
    found = items(tmp_path)
    nets = found.loc["nets", ["quantity", "unit_cost"]]
    assert nets.loc[2027, "pbo_net"].tolist() == pytest.approx([bought(0.6), 2.63])
    assert nets.loc[2028, "dual_ingredient_net"].tolist() == pytest.approx([bought(0.9), 2.7])
    assert found.loc["nets", "cost"].sum() == pytest.approx(bought(0.6) * 4.13 + bought(0.9) * 4.2)
    smc = found.loc["smc", "cost"][2027]
    assert smc["cost_growth"] == pytest.approx(0.4 * smc["smc_course"])
    assert found.loc[("larvicide", 2027, "own_cost"), "unit_cost"] == 3


def test_a_steady_coverage_that_a_scenario_starts_has_a_years_supplies():
    later = {"from": "2027-01-01", "interventions": {"smc": {"preset": "smc", "coverage": 0.5}}}
    model = jaxmal.models.Falciparum(jaxmal.models.People(mean_age_years=21))
    study = jaxmal.Study.of(model, scenarios={"later": later})
    (courses,) = jaxmal.line_items(study, 2026, 2027).itertuples()
    assert (courses.year, courses.item) == (2027, "smc_course")
    assert courses.quantity == pytest.approx(12 * 0.5 * 20_004, rel=2e-3)


def test_the_table_is_written_out_edited_and_read_back(tmp_path, capsys):
    path = tmp_path / "prices.csv"
    assert command(capsys, "prices", "--out", path)[0] == 0
    table = pd.read_csv(path, index_col="item")
    # An assumed price has no year.
    assert (
        table[~table["source"].str.startswith("Assumed")][["unit", "price", "source", "year"]]
        .notna()
        .all(axis=None)
    )
    table.loc["smc_course", "price"] = 1.5
    table.assign(Remarks="checked").to_csv(path, sep=";", decimal=",", float_format="%g")
    more = '[prices]\nfile = "prices.csv"\nnet_delivery = 2.77\n'
    found = items(tmp_path, more)
    assert found.loc[("smc", 2027, "smc_course"), "unit_cost"] == 1.5
    assert found.loc["nets", "cost"][2027].sum() == pytest.approx(bought(0.6) * 5.4)

    study = jaxmal.load(tmp_path / "study.toml")
    path.unlink()
    saved = from_document(study.to_document(), "saved", tmp_path, {})
    assert saved.settings.prices == study.settings.prices
    assert jaxmal.line_items(saved, 2027, 2028).equals(jaxmal.line_items(study, 2027, 2028))


def test_an_intervention_of_ones_own_is_priced_by_its_supplies(tmp_path):
    more = """
[interventions.coils]
repel = 0.2
coverage = 0.5
supplies = { coil = 12, clinic_visit = 0.1 }
[prices]
coil = { price = 0.25, unit = "box", source = "A tender", year = 2026 }
"""
    coils = items(tmp_path, more).loc[("coils", 2027)]
    assert coils["cost"].sum() == pytest.approx(50_000 * 3.2, rel=1e-3)
    assert coils.loc["coil", "unit"] == "box"


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("[prices]\npbo_nets = 2", "prices.pbo_nets: no such item. Did you mean 'pbo_net'"),
        ("[prices]\npbo_net = -2", "prices.pbo_net: the price must be a number, 0 or more"),
        ("[prices]\npbo_net = { cost = 2 }", "prices.pbo_net: unknown key 'cost'"),
        ('[prices]\nfile = "none.csv"', "prices.file: .*none.csv"),
        ("supplies = { spray = 'a' }", "larvicide.supplies.spray: must be a number"),
        (
            "[interventions.x]\nrepel = 0.1\nsupplies = { coil = 1 }",
            "x.supplies.coil: has no price",
        ),
    ],
)
def test_a_bad_price_is_named(tmp_path, more, words):
    with pytest.raises(jaxmal.InputError, match=words):
        jaxmal.load(written(tmp_path, STUDY + more))
