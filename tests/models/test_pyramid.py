"""Real ages in the falciparum model, against the UN's table and against quadrature."""

import itertools

import jax
import numpy as np
import pytest
from scipy import integrate

import jaxmal
from jaxmal import InputError, Intervention
from jaxmal.data.national.demography import TYPICAL, demographies, shipped_rows
from jaxmal.models import AgeBand, Biting, Falciparum, People, Pyramid
from jaxmal.models.falciparum.age_grid import AgeGrid
from jaxmal.study.study import from_document, load

COUNTRIES = demographies()
MALAWI = Pyramid.of(COUNTRIES["MWI"])


def test_every_country_has_its_own_births_infants_and_bands():
    bands = {f"from{age}": AgeBand(5.0 if age < 80 else None) for age in range(0, 85, 5)}
    for country in COUNTRIES.values():
        model = Falciparum(People(1.0, pyramid=Pyramid.of(country)), ages=bands)
        people = [*model.people_by_group().values()]
        assert people == pytest.approx(country.shares, rel=1e-4)
        assert model.age_shares(0, 1) @ people == pytest.approx(country.under_1, rel=1e-4)
        births = model.people_by_group(Intervention(cost=1, dose_months=(0,)))
        assert 1000 * sum(births.values()) == pytest.approx(country.births_per_1000)


def test_the_default_is_all_the_people_of_the_forty_countries_with_figures_on_nets():
    people = {x["iso3"]: float(x["population"]) for x in shipped_rows("demography.csv")}
    codes = [row["iso3"] for row in shipped_rows("nets.csv")]
    weights = [people[code] for code in codes]
    pooled = np.average([COUNTRIES[code].shares for code in codes], axis=0, weights=weights)
    found = np.array([*Falciparum().people_by_group().values()]) / 1e5
    assert len(codes) == 40
    assert found == pytest.approx([pooled[0], pooled[1:3].sum(), pooled[3:].sum()], rel=1e-4)
    births = [people[code] * COUNTRIES[code].births_per_1000 for code in codes]
    dying = np.average([COUNTRIES[code].under5_mortality for code in codes], weights=births)
    assert COUNTRIES[TYPICAL].under5_mortality == pytest.approx(dying, abs=0.05)


@pytest.mark.parametrize("mean_age", [18.0, 30.0])
def test_the_grid_agrees_with_quadrature_of_the_density(mean_age):
    ages, edges = MALAWI.ages(mean_age), [0, 0.25, 2, 5, 15, 140]
    grid, biting = AgeGrid(np.array(edges[:-1], dtype=float), ages), Biting()

    def total(low, high, weight=np.ones_like):
        points = np.linspace(low, high, 20001)
        return integrate.simpson(ages.density(points) * weight(points), x=points)

    def bites(age):
        return 1 - 0.85 * np.exp(-age * 365.25 / 2920)

    ranges = [*itertools.pairwise(edges)]
    shares = np.array([total(*each) for each in ranges])
    assert total(0, 140, lambda age: age) == pytest.approx(mean_age)
    assert grid.shares() == pytest.approx(shares)
    assert grid.biting(biting) * shares == pytest.approx([total(*x, bites) for x in ranges], 1e-3)
    offered = grid.bites_by_fine_age(biting, 0.25, 10).sum()
    assert offered == pytest.approx(total(0.25, 10, bites), rel=1e-3)
    below = [total(low, x / 365.25) for low, x in zip(edges, grid.median_days(), strict=False)]
    assert below == pytest.approx(shares / 2, rel=0.02)


def test_children_under_five_are_replaced_at_the_rate_of_births():
    turnover = Falciparum(People(pyramid=MALAWI)).system().hosts.turnover
    assert 365.25 * turnover.ravel()[0] == pytest.approx(0.03085 / MALAWI.shares[0], rel=1e-3)


def test_a_mean_age_with_no_pyramid_gives_exponential_ages():
    expected = -1e5 * np.diff(np.exp(-np.array([0, 5, 15, np.inf]) / 21))
    study = load(changes={"hosts.mean_age_years": 21})
    for model in (Falciparum(People(mean_age_years=21)), study.model):
        assert [*model.people_by_group().values()] == pytest.approx(expected)


def test_a_study_keeps_its_pyramid_and_has_no_more_parameters_for_it(tmp_path):
    model = Falciparum(People(pyramid=MALAWI))
    again = from_document(jaxmal.Study.of(model).to_document(), "saved", tmp_path, {}).model
    assert again.people_by_group() == model.people_by_group()
    assert [*model.parameters()] == [*Falciparum(People(mean_age_years=21)).parameters()]


def test_countries_share_a_program_in_which_the_mean_age_has_its_derivative():
    traces = []

    @jax.jit
    def turnover(model):
        traces.append(model)
        return model.build().hosts.turnover.sum()

    typical, malawi = (Falciparum(x).replace({}) for x in (People(), People(pyramid=MALAWI)))
    assert turnover(typical) != turnover(malawi)
    assert len(traces) == 1

    def at(mean_age):
        return turnover(malawi.replace({"hosts.mean_age_years": mean_age}))

    own = malawi.hosts.mean_age_years
    slope = float(at(own + 1e-4) - at(own - 1e-4)) / 2e-4
    assert float(jax.grad(at)(own)) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"shares": [0.5, 0.5]}, "give 17 shares"),
        ({"shares": [*100 * MALAWI.shares]}, "add up to 100"),
        ({"under_1": 0.2}, "leave nobody aged"),
        ({"births_per_1000": -3}, "leave nobody aged 0"),
    ],
)
def test_figures_that_no_population_has_are_refused(change, words):
    table = {"births_per_1000": 31, "under_1": 0.03, "shares": [*MALAWI.shares]} | change
    with pytest.raises(InputError, match=f"hosts.pyramid.*{words}"):
        load(changes={"hosts.pyramid": table})


def test_a_band_that_nobody_reaches_is_refused():
    with pytest.raises(InputError, match="nobody over 25"):
        Falciparum().replace({"hosts.mean_age_years": 4})
