"""The one chooser, against the whole integer programme, and when its time runs out."""

import itertools

import numpy as np
import pytest
from scipy import optimize

from jaxmal._core.errors import InputError, SolverError
from jaxmal.control.optimisers import chooser
from jaxmal.control.optimisers.chooser import Options, choose


def table(seed, places, each, years=1, draws=10):
    random = np.random.default_rng(seed)
    costs = random.uniform(1, 10, (years, places, each)) * (np.arange(each) > 0)
    cuts = random.uniform(0, 0.08, (places, each, draws)) * costs.mean(axis=0)[..., None]
    burdens = random.uniform(50, 200, (places, 1, draws)) * (1 - cuts)
    return Options(
        np.arange(places).repeat(each), costs.reshape(years, -1), burdens.reshape(-1, draws)
    )


@pytest.mark.parametrize("worst", [None, 0.2])
@pytest.mark.parametrize("seed", range(8))
def test_with_a_budget_for_each_year_it_is_the_best_of_every_combination(seed, worst, monkeypatch):
    monkeypatch.setattr(chooser, "_FIRST_SEARCH", 1)
    options, budgets = table(seed, 5, 5, years=3), np.array([12.0, 20, 16])
    every = np.array([*itertools.product(*np.arange(25).reshape(5, 5))])
    every = every[(budgets >= options.costs[:, every].sum(axis=2).T).all(axis=1)]
    risks = np.sort(options.burdens[every].sum(axis=1))[:, 8 if worst else 0 :].mean(axis=1)
    found = choose(options, budgets, worst)
    assert found.options.tolist() == every[risks.argmin()].tolist()
    assert found.gap <= 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_leaving_options_out_loses_nothing_against_the_whole_programme(seed):
    options, budget = table(seed, 40, 12), 40.0 * (1 + seed)
    means = options.burdens.mean(axis=1)
    limits = [(np.eye(40).repeat(12, axis=1), 1, 1), (options.costs, 0, budget)]
    whole = optimize.milp(means, integrality=1, constraints=limits, options={"mip_rel_gap": 0})
    found = choose(options, np.array([budget])).options
    assert options.costs[0, found].sum() <= budget
    assert means[found].sum() == pytest.approx(whole.fun, rel=1e-5)


def test_a_budget_is_spent_exactly_but_never_overstepped():
    options = Options(np.array([0, 0, 1, 1]), np.array([[0, 6e8, 0, 4e8]]), np.c_[[9.0, 0, 5, 0]])
    assert choose(options, np.array([1e9])).options.tolist() == [1, 3]
    assert choose(options, np.array([1e9 - 1])).options.tolist() == [1, 2]


def test_out_of_time_it_gives_its_best_choice_and_a_gap_that_holds(monkeypatch):
    options, budgets, real = table(0, 40, 12), np.array([90.0]), optimize.linprog
    means = options.burdens.mean(axis=1)
    best = means[choose(options, budgets).options].sum()

    def hurried(*given, **named):
        named["options"] |= {"time_limit": 0.0} if named["integrality"].any() else {}
        return real(*given, **named)

    monkeypatch.setattr(optimize, "linprog", hurried)
    found, gap = choose(options, budgets)
    assert options.costs[0, found].sum() <= 90
    assert 0 < (means[found].sum() - best) / (means[::12].sum() - best) <= gap < 0.1


def test_only_a_budget_that_is_too_small_is_blamed(monkeypatch):
    # The cheaper option of each place falls in the first year, which cannot pay for both.
    options = Options(np.array([0, 0, 1, 1]), np.tile([[3.0, 0], [0, 4]], 2), np.ones((4, 1)))
    assert choose(options, np.array([4.0, 4])).options.tolist() in ([0, 3], [1, 2])
    for budgets in ([2.0, 2], [5.0, 3]):
        with pytest.raises(InputError, match="the budget clash"):
            choose(options, np.array(budgets))
    monkeypatch.setattr(chooser, "SECONDS", 0.0)
    with pytest.raises(SolverError, match="ran out of time"):
        choose(options, np.array([4.0, 4]))


def test_rounding_in_the_reduced_costs_leaves_no_place_out(monkeypatch):
    solved = chooser._solved

    def rounded(options, limits, worst, deadline, gap):
        found = solved(options, limits, worst, deadline, gap)
        if gap is None:
            found.lower.marginals[:50] = -8e-8
        return found

    monkeypatch.setattr(chooser, "_solved", rounded)
    costs = np.append(np.linspace(0, 1e-3, 50), [0, 1])
    options = Options(np.repeat([0, 1], [50, 2]), costs[None], (2 - costs)[:, None])
    assert options.places[choose(options, np.array([0.5])).options].tolist() == [0, 1]
