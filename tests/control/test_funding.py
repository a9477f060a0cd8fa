"""Ceilings and funders, against trying every combination and solving who pays for it."""

import itertools

import numpy as np
import pytest
from scipy import optimize

from jaxmal._core.errors import InputError
from jaxmal.control.country.funding import Budget, Funding
from jaxmal.control.country.packages import PackageTable

DISTRICTS, PACKAGES, MEASURES, YEARS = 4, 4, 2, 2


def random_case(seed):
    """One funder pays for anything year by year, and two others only for some things."""
    random = np.random.default_rng(seed)
    costs = random.uniform(1, 5, (DISTRICTS, PACKAGES, MEASURES, YEARS))
    costs *= (random.random(costs.shape) < 0.6) * (np.arange(PACKAGES) > 0)[:, None, None]
    burdens = 100 - costs.sum(axis=(2, 3)) * random.uniform(0.5, 2, (DISTRICTS, PACKAGES))
    budgets = [Budget("main", 1, 5.0), Budget("main", 2, 3.0)]
    budgets += [Budget("north", None, 7.0), Budget("spray", None, 6.0)]
    may_pay = np.ones((DISTRICTS, MEASURES, 4), bool)
    may_pay[2:, :, 2], may_pay[:, 0, 3] = False, False
    return costs, burdens, budgets, may_pay


def can_be_paid(costs, budgets, may_pay):
    """By a linear programme with a variable for each purchase and each budget."""
    able = [
        (d, m, y, b)
        for d, m, y, b in np.ndindex(*costs.shape, len(budgets))
        if may_pay[d, m, b] and budgets[b].year in (None, y + 1)
    ]
    purchases = [[each[:3] == index for each in able] for index in np.ndindex(costs.shape)]
    drawn = [[each[3] == b for each in able] for b in range(len(budgets))]
    amounts = [each.amount for each in budgets]
    return optimize.linprog(np.zeros(len(able)), drawn, amounts, purchases, costs.ravel()).success


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_is_that_of_an_exhaustive_search(seed):
    costs, burdens, budgets, may_pay = random_case(seed)
    funding, rows = Funding.of(19.0, [11.0, 10.0], budgets, may_pay, YEARS), np.arange(DISTRICTS)
    claims = np.array([funding.claims(district, own) for district, own in enumerate(costs)])
    table = PackageTable(claims, burdens[..., None], burdens > 0)
    found, gap = table.best(funding.amounts)

    def fits(choice):
        own = costs[rows, choice]
        within = own.sum() <= 19 and (own.sum(axis=(0, 1)) <= [11, 10]).all()
        return within and can_be_paid(own, budgets, may_pay)

    every = itertools.product(range(PACKAGES), repeat=DISTRICTS)
    best = next(filter(fits, sorted(every, key=lambda choice: burdens[rows, choice].sum())))
    assert burdens[rows, found].sum() == pytest.approx(burdens[rows, best].sum())
    assert gap < 1e-3

    bought = np.argwhere(costs[rows, found])
    amounts = costs[rows, found][*bought.T]
    spent = dict.fromkeys(itertools.product(("main", "north", "spray"), (0, 1)), 0.0)
    for (district, measure, year), cost, payers in zip(
        bought, amounts, funding.paid(funding.kinds[*bought.T], amounts), strict=True
    ):
        assert sum(share for _, share in payers) == pytest.approx(1)
        for funder, share in payers:
            assert {"main": True, "north": district < 2, "spray": measure == 1}[funder]
            spent[funder, year] += share * cost
    used = [spent["main", 0], spent["main", 1]]
    used += [spent[name, 0] + spent[name, 1] for name in ("north", "spray")]
    assert (np.array(used) <= np.array([5, 3, 7, 6]) + 1e-7).all()


def test_the_funder_who_may_pay_for_least_is_drawn_on_first():
    budgets = [Budget("main", None, 100.0), Budget("donor", None, 8.0)]
    funding = Funding.of(108.0, [], budgets, np.array([[[True, False], [True, True]]]), 1)
    paid = funding.paid(funding.kinds[0, [0, 1, 1], 0], np.array([20.0, 6.0, 4.0]))
    assert sum(c * dict(x).get("donor", 0) for c, x in zip((20, 6, 4), paid, strict=True)) == (
        pytest.approx(8)
    )
    assert paid[0] == [("main", 1.0)]
    assert sum(len(each) for each in paid) == 4


def test_what_no_funder_pays_for_has_a_limit_of_nothing():
    funding = Funding.of(9.0, [], [Budget("a", None, 9.0)], np.array([[[True], [False]]]), 1)
    ((limit, claim),) = funding.broken(funding.claims(0, np.array([[1.0], [2.0]])))
    assert (limit.budgets, claim) == ((), 2.0)


def test_too_many_overlapping_funders_are_refused():
    may_pay = np.hstack([np.ones((12, 1), bool), np.eye(12, dtype=bool)])[:, None]
    with pytest.raises(InputError, match="too many"):
        Funding.of(1.0, [], [Budget(str(x), None, 1.0) for x in range(13)], may_pay, 1)
