"""Whole packages for districts, against trying every combination."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from jaxmal.control.country.packages import (
    SURVEY_SIZE,
    PackageTable,
    chances_of_being_best,
    survey_values,
)


def random_table(seed, districts=5, packages=4, draws=12):
    random = np.random.default_rng(seed)
    costs = random.uniform(1, 10, (districts, packages)) * (np.arange(packages) > 0)
    cuts = random.uniform(0, 0.08, (districts, packages, draws)) * costs[..., None]
    allowed = (random.random(costs.shape) < 0.85) | (np.arange(packages) == 0)
    burdens = random.uniform(50, 200, (districts, 1, draws)) * (1 - cuts)
    return PackageTable(costs[..., None], burdens, allowed)


@pytest.mark.parametrize("worst", [None, 0.25])
@pytest.mark.parametrize("seed", range(6))
def test_the_best_choice_is_that_of_an_exhaustive_search(seed, worst):
    table, budget, rows = random_table(seed), 4.0 * (seed + 1), np.arange(5)

    def burden(choice):
        return np.sort(table.burdens[rows, choice].sum(axis=0))[9 if worst else 0 :].mean()

    every = map(np.array, itertools.product(*map(np.flatnonzero, table.allowed)))
    best = min((x for x in every if table.costs[rows, x].sum() <= budget), key=burden)
    assert table.best(np.array([budget]), worst)[0].tolist() == best.tolist()


def test_districts_are_held_to_the_wanted_packages_while_money_lasts():
    costs = np.array([[0.0, 4, 9], [0, 5, 9], [0, 1, 9], [0, 1, 9]])
    table = PackageTable(costs[..., None], np.zeros((4, 3, 1)), np.ones((4, 3), bool))
    held = table.requiring(np.tile([False, True, True], (4, 1)), np.array([1, 0, 2]), np.array([7]))
    assert held.cheapest().tolist() == [0, 1, 1, 0]


def test_a_split_by_head_buys_each_the_best_that_its_share_allows():
    table, people = random_table(0), np.array([1.0, 2, 3, 4, 10])
    for row, package in enumerate(table.by_head(30, people)):
        within = table.allowed[row] & (table.costs[row] <= 30 * people[row] / 20)
        assert within[package]
        assert table.burdens[row, package].mean() == table.burdens[row, within].mean(axis=1).min()


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (4, ["", "nets", "nets"]),
        (7, ["nets", "nets smc", "nets"]),
        (11, ["nets smc", "spray smc", "nets"]),
    ],
)
def test_the_usual_rule_goes_line_by_line_from_the_highest_incidence(budget, expected):
    packages = [(), ("nets",), ("spray",), ("smc",), ("nets", "smc"), ("spray", "smc")]
    costs, allowed = np.tile([0.0, 2, 5, 1, 3, 6], (3, 1)), np.ones((3, 6), bool)
    allowed[2, 3:] = False
    incidence, lines = np.array([50, 500, 200]), [["nets", "spray"], ["smc"]]
    table = PackageTable(costs[..., None], np.zeros((3, 6, 1)), allowed)
    found = table.by_strata(budget, packages, lines, incidence, incidence > 450)
    assert [" ".join(packages[each]) for each in found] == expected


def test_the_chance_of_being_best_follows_each_draws_own_optimum():
    # One package can be bought. It does more in the first district in three draws of four.
    gains = np.array([[3.0, 3, 3, 1], [2, 2, 2, 2]])
    burdens = 10 - np.stack([0 * gains, gains], axis=1)
    table = PackageTable(np.tile([0.0, 1], (2, 1))[..., None], burdens, np.ones((2, 2), bool))
    # At the price of money, the district that goes without is indifferent.
    assert chances_of_being_best(table.net_burdens(np.ones(1)))[:, 0].tolist() == [0.25, 0.75]


def test_a_surveys_worth_is_that_of_the_normal_formula():
    scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    prevalence = special.expit(0.4 * scores)[None].repeat(2, axis=0)
    # The package's gain turns on the prevalence in the first district, and is sure in the second.
    gains = np.array([5 * scores, 5 + 0 * scores])
    found = survey_values(np.stack([0 * gains, -gains], axis=1), prevalence)
    learnt = 0.4 / np.sqrt(0.4**2 + 4 / SURVEY_SIZE)
    assert found == pytest.approx([5 * learnt * stats.norm.pdf(0), 0], rel=0.02, abs=1e-9)


def test_the_solver_prints_nothing(capfd):
    # HiGHS prints a line of its own on this table.
    random_table(1, 150, 15, 1).best(np.array([400.0]))
    print("after")
    assert capfd.readouterr().out == "after\n"
