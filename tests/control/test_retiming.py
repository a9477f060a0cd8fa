"""The estimates that shortlist other timings, and the small changes to a plan."""

import itertools

import numpy as np
import pytest

from jaxmal.control.country.margins import best_swaps, convex_hull_steps
from jaxmal.control.country.retiming import (
    Candidates,
    delayed_effect,
    effect_in_other_years,
    rank_candidates,
)
from tests.control.test_packages import random_table


@pytest.mark.parametrize("usual", [[1, 1, 1], [0, 1, 1]])
def test_other_years_are_exact_where_each_years_purchase_does_the_same(usual):
    one_year = np.array([-0.5, -0.2, 0.1, 0.05, 0.0])
    effect, wanted = np.convolve(usual, one_year)[:5], [0, 1, 0]
    found = effect_in_other_years(effect, np.array(usual, bool), np.array(wanted, bool))
    assert found == pytest.approx(np.convolve(wanted, one_year)[:5])


def test_a_delay_moves_an_effect_by_whole_years_and_by_parts():
    effect = np.array([4.0, 2, 0, 0])
    assert delayed_effect(effect, 1).tolist() == [0, 4, 2, 0]
    assert delayed_effect(effect, 0.5).tolist() == [2, 3, 1, 0]


def test_a_campaign_is_ranked_into_the_year_that_has_money():
    # Nothing, a campaign in year 1, and one in year 2 that does less. Claims are total and yearly.
    claims = np.array([[0.0, 0, 0], [4, 4, 0], [4, 0, 4]])
    keen, other = (Candidates(claims, np.array(x), claims) for x in ([9.0, 1, 5], [9.0, 5, 6]))
    orders = rank_candidates([keen, other], np.array([9.0, 3.9, 5.0]))
    assert orders[1][0] == 2
    assert orders[0][-1] == 0


def test_steps_follow_the_convex_hull():
    costs, burdens = np.array([0.0, 1, 2, 4]), np.array([10.0, 9.5, 6, 5])
    anything = np.ones((4, 4), bool)
    assert [*convex_hull_steps(0, costs, burdens, anything)] == [(0, 2), (2, 3)]
    assert [*convex_hull_steps(3, -costs, burdens, anything)] == [(3, 2), (2, 0)]


@pytest.mark.parametrize("seed", range(4))
def test_the_first_swap_is_the_best_change_of_two_districts(seed):
    table, rows = random_table(seed), np.arange(5)
    means, plan = table.burdens.mean(axis=2), np.array([1, 2, 3, 0, 1])
    cost, burden = table.cost_of(plan), means[rows, plan].sum()
    swaps = best_swaps(table, table.costs[rows, plan, None], means[rows, plan], np.array([99.0]), 3)

    def changed(changes):
        return np.array([dict(changes).get(district, own) for district, own in enumerate(plan)])

    pairs = itertools.combinations(map(tuple, np.argwhere(table.allowed)), 2)
    plans = [changed(each) for each in [*pairs, *zip(map(tuple, np.argwhere(table.allowed)))]]
    best = min(means[rows, x].sum() for x in [plan, *plans] if table.cost_of(x) <= cost)
    assert means[rows, changed(swaps[0] if swaps else [])].sum() == pytest.approx(best)
    together = changed([each for swap in swaps for each in swap])
    assert table.cost_of(together) <= cost
    assert means[rows, together].sum() <= burden
