"""Which product each round belongs to, and what it takes from the joint fit."""

import numpy as np
import pytest

from jaxmal._core.units import to_day
from jaxmal.inference.joint.campaigns import past_campaigns
from jaxmal.inference.joint.products import ProductDraws, Products
from jaxmal.interventions.packages import ASSUMED, Delivery, build_programme
from jaxmal.study.menu import menu_for

MENU = menu_for(None, {})
START, END = to_day("2020-01-01"), to_day("2024-01-01")
KINDS = {"spraying": "sprays", "pbo_nets": "nets", "dual_nets": "nets", "smc": "smc"}


def given(item, date, product=""):
    return Delivery(MENU.item(item), to_day(date), 0.8, product)


SPRAYS = [
    given("spraying", "2017-03-01", "Old"),
    given("spraying", "2021-03-01", "Fludora"),
    given("spraying", "2022-03-01", "Fludora"),
    given("spraying", "2023-03-01", "SumiShield"),
]
PRODUCTS = Products.of([*SPRAYS, given("pbo_nets", "2021-06-01")], KINDS, START, END)


def name_of(delivery):
    number = PRODUCTS.number(delivery)
    return None if number is None else PRODUCTS.names[number]


def test_products_of_one_preset_stay_apart_and_a_plan_buys_the_latest():
    assert [name_of(x) for x in SPRAYS[1:]] == [("spraying", x.product) for x in SPRAYS[1:]]
    assert name_of(given("spraying", "2025-03-01")) == ("spraying", "SumiShield")
    assert name_of(given("spraying", "2025-03-01", "Fludora")) == ("spraying", "Fludora")


def test_an_unused_product_learns_only_from_its_kind():
    assert name_of(given("dual_nets", "2025-03-01")) == ("", "nets")
    assert name_of(given("smc", "2025-07-01")) is None


def test_a_round_long_before_the_counts_teaches_nothing_and_borrows_from_later_ones():
    assert ("spraying", "Old") not in PRODUCTS.names
    assert name_of(SPRAYS[0]) == ("spraying", "SumiShield")


def test_each_round_takes_its_products_year_and_nothing_below_zero():
    shape = 1, len(PRODUCTS.names), PRODUCTS.years
    by_year = np.broadcast_to([0.9, 0.8, -0.2, 0.6, 0.5, 0.4], shape)
    draws = ProductDraws(PRODUCTS, by_year, np.full(shape[:2], np.log(2)))
    rounds = [*SPRAYS, given("spraying", "2030-03-01")]
    spray = build_programme(rounds[0].item, rounds, 6)
    model = MENU.study.model.with_fields(interventions={"spray": spray})
    values = draws.values(model.interventions, {"spray": rounds})
    found = model.substitute({path: each[0] for path, each in values.items()}).interventions[
        "spray"
    ]
    assert [x.effectiveness for x in found.rounds] == [0.9, 0.8, 0, 0.6, 0.4, 1]
    longer = [x.fading.scale() / spray.fading.scale() for x in found.rounds]
    assert longer == pytest.approx([2, 2, 2, 2, 2, 1])


def test_a_seasons_doses_are_one_campaign_and_assumed_nets_are_none():
    doses = [given("smc", f"{year}-0{month}-01") for year in (2021, 2022) for month in (6, 7, 8)]
    nets = [given("pbo_nets", "2020-06-01", ASSUMED), given("pbo_nets", "2023-06-01")]
    found = past_campaigns({"smc": doses, "net": nets, "spray": SPRAYS[:2]}, START, END)
    assert [x.rounds for x in found] == [doses[:3], doses[3:], nets[1:], SPRAYS[1:2]]
