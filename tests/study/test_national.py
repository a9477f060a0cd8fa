"""What a study takes from its country, and what comes before that."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal import InputError
from jaxmal._core.units import to_day
from jaxmal.data.series.case_series import Census, Survey
from jaxmal.inference.probability.observed import ObservedData
from jaxmal.models import Falciparum
from jaxmal.study.for_fit import adapt_to_fit
from jaxmal.study.study import from_document
from jaxmal.workflows.fitting import prepare, study_in

MONTHS = pd.period_range("2020-01", "2021-12", freq="M").astype(str)
SERIES = jaxmal.read_cases(pd.DataFrame({"month": MONTHS, "cases": 90}), population=10_000).series()
# The UN's figures for Malawi in 2025.
UNDER_FIVE, BIRTHS, INFANTS, GROWTH = 0.14316, 0.03085, 0.03013, 0.02536


def prepared(changes=None, census=None):
    series = dataclasses.replace(SERIES, census=census or Census())
    return prepare(jaxmal.load(changes=changes), series, None, {}, {})


def shares(model):
    people = np.array([*model.people_by_group().values()])
    return people / people.sum()


def test_malawis_doses_follow_from_its_births():
    offered = {name: {"preset": name} for name in ("r21", "pmc", "smc")}
    model = jaxmal.Study.of(Falciparum(), country={"name": "MWI"}, interventions=offered).model
    people = {k: model.people_offered(x) / 1e5 for k, x in model.interventions.items()}
    # Those who live to a first dose are fewer than the births, by less than the 2.7% who die as
    # infants and the 1% by which births have since grown.
    assert 0.963 * BIRTHS < people["r21"] < people["pmc"] < BIRTHS
    assert people["smc"] == pytest.approx(UNDER_FIVE - INFANTS / 4, rel=2e-3)


def test_a_fit_says_whose_ages_it_has():
    assert "typical endemic country" in " ".join(prepared().notes)
    found = prepared({"country.name": "malawi"})
    assert shares(found.study.model)[0] == pytest.approx(UNDER_FIVE, rel=1e-4)
    assert "14.3% of people are under five" in (notes := " ".join(found.notes))
    assert "World Population Prospects 2024, adapted, for Malawi" in notes
    assert "typical" not in notes


def test_a_census_overrules_the_country_and_the_study_overrules_both():
    census, malawi = Census({5: 0.18, 15: 0.45}), {"country.name": "Malawi"}
    found = prepared(malawi, census)
    assert shares(found.study.model) == pytest.approx([0.18, 0.27, 0.55], abs=1e-5)
    births = found.study.model.hosts.pyramid.births_per_1000
    assert births == pytest.approx(1000 * BIRTHS * 0.18 / UNDER_FIVE, abs=0.01)
    assert "Source: the population file" in " ".join(found.notes)
    own = prepared(malawi | {"hosts.mean_age_years": 21}, census)
    assert shares(own.study.model)[0] == pytest.approx(1 - np.exp(-5 / 21))
    assert "Source: the study" in " ".join(own.notes)


def test_a_census_with_an_empty_band_keeps_its_childrens_ages():
    found = prepared(census=Census({5: 0.18, 15: 0.45, 20: 0.6, 25: 0.6, 30: 0.7}))
    assert shares(found.study.model) == pytest.approx([0.18, 0.27, 0.55], abs=1e-5)


def test_growth_is_the_studys_or_else_the_files_or_else_the_countrys():
    def growth(changes=None, census=None):
        return prepared(changes, census).study.settings.country.growth

    malawi, projected = {"country.name": "Malawi"}, Census(growth=0.04)
    assert [growth(), growth(malawi), growth(malawi, projected)] == [None, GROWTH, 0.04]
    assert growth(malawi | {"country.growth": 0.0}, projected) == 0


def test_a_files_later_years_give_its_growth_which_is_counted_once(tmp_path):
    (tmp_path / "people.csv").write_text("year,population\n2020,9600\n2021,10000\n2022,10400")
    table = pd.DataFrame({"month": MONTHS, "cases": 90})
    study = jaxmal.load(changes={"country.name": "Malawi"})
    series = prepare(study, table, None, {}, {"population_file": tmp_path / "people.csv"}).series
    days = np.array([to_day(f"{year}-07-02") for year in (2021, 2022, 2023)])
    people = series.population[-1] * series.grown_by(days, series.census.growth)
    assert people == pytest.approx([10_000, 10_400, 10_816], rel=2e-4)


def test_a_saved_study_spells_out_its_figures(tmp_path):
    study = prepared({"country.name": "MWI"}, Census({5: 0.18})).study
    document = study.to_document()
    assert document["country"] == {"name": "Malawi", "growth": GROWTH}
    again = from_document(document, "saved", tmp_path, {})
    assert shares(again.model) == pytest.approx(shares(study.model), rel=1e-12)


def test_the_argument_is_as_the_key_for_a_model_a_study_or_neither():
    for subject in (None, Falciparum(), jaxmal.load()):
        assert shares(study_in("MWI", subject).model)[0] == pytest.approx(UNDER_FIVE, rel=1e-4)
    with pytest.raises(InputError, match=r"country.name: .*Did you mean 'Malawi'"):
        jaxmal.fit(data=SERIES, country="Malawy")


def test_a_study_takes_the_country_of_its_fit_and_may_not_name_another():
    fitted = prepared({"country.name": "Malawi"}).study
    assert adapt_to_fit(jaxmal.load(), fitted.model, 8000, fitted).settings.country.growth == GROWTH
    with pytest.raises(InputError, match="the fit was made for Malawi"):
        adapt_to_fit(jaxmal.load(changes={"country.name": "Zambia"}), fitted.model, 8000, fitted)


def test_mortality_and_nets_are_the_countrys_unless_the_study_has_its_own():
    changes = {"country.name": "Malawi", "interventions": {"nets": {"preset": "untreated_net"}}}
    found = prepared(changes)
    burden, nets = found.study.settings.nuisance.burden, found.study.settings.nets
    assert (burden.under5_mortality, nets.half_life_years) == (35.5, 1.33)
    assert burden.years_left()[1][0] == pytest.approx(67.7, abs=0.8)
    assert "94% of those with access to a net use one. Source: the Malaria" in " ".join(found.notes)
    own = {"burden.under5_mortality": 50, "burden.life_expectancy_years": 60}
    found = prepared(changes | own | {"nets.half_life_years": 3})
    assert found.study.settings.nets.model_dump() == {
        "half_life_years": 3,
        "use_given_access": 0.938,
    }
    (note,) = (each for each in found.notes if each.endswith("Source: the study."))
    assert all(words in note for words in ("50 die", "loses 60 years", "lost in 3 years"))


def test_a_countrys_nets_last_as_its_figures_say_in_a_study_that_is_used_with_its_fit():
    def lasting(study):
        return study.model.interventions["nets"].retention.mean_years

    offer = {"interventions": {"nets": {"preset": "untreated_net"}}}
    usual, fitted = jaxmal.load(changes=offer), prepared({"country.name": "Niger"}).study
    named = jaxmal.load(changes=offer | {"country.name": "Niger"})
    assert lasting(named) / lasting(usual) == pytest.approx(3.5 / 1.64, rel=1e-3)
    assert lasting(adapt_to_fit(usual, fitted.model, 8000, fitted)) == lasting(named)


def test_fits_with_other_ages_and_a_survey_share_one_compilation():
    survey = Survey(SERIES.start[5].item(), 200, 40, ages=(0.5, 5))
    series = dataclasses.replace(SERIES, surveys=(survey,))
    studies = (jaxmal.load(None, {"country.name": name}) for name in ("Malawi", "Niger"))
    one, other = (ObservedData.of(series, each.model) for each in studies)
    assert one.design.survey_cells[0, 0] != other.design.survey_cells[0, 0]
    assert jax.tree.structure(one) == jax.tree.structure(other)
