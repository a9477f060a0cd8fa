"""Recorded admissions and deaths, in a fit."""

import dataclasses

import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import jaxmal
from jaxmal.study.resolve import resolve
from tests.support import monthly_table, written

PLACE = {
    "seasonality": {"cosine": [0.6], "sine": [0.0]},
    "variation.spread": 0,
    "biting.classes": 2,
}
PLACE |= {"observation.drift": 0, "hosts.population": 100_000, "importation.rate": 1e-6}


def recorded(cases, **severe):
    series = jaxmal.read_cases(monthly_table(cases)).series()
    return dataclasses.replace(series, **{k: np.array(x, dtype=float) for k, x in severe.items()})


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    study = jaxmal.load(written(tmp_path_factory.mktemp("study"), 'model = "falciparum"'), PLACE)
    months = jaxmal.scenarios(study, 2020, 2021, by="month").xs("all", level="group")[:24]
    return study, months


@pytest.mark.long
def test_their_likelihood_is_of_the_severe_episodes_that_scenarios_count(truth):
    study, months = truth
    admissions, deaths = [*range(20, 43), np.nan], [np.nan, *range(23)]
    series = recorded([900] * 24, admissions=admissions, deaths=deaths)
    calibration = jaxmal.numpyro_model(study, series)
    values = {path: prior.median for path, prior in calibration.priors.items()}
    values |= {"r0": float(jaxmal.r0(study)), "burden.severe_factor": 1.3}
    trace = log_density(calibration, (), {}, values)[1]
    size = values["observation.severe_overdispersion"] ** -2
    for name, counts, share in (
        ("admissions", admissions, values["burden.admitted_share"]),
        (
            "deaths",
            deaths,
            values["burden.severe_fatality"] * values["observation.death_reporting"],
        ),
    ):
        mean = 1.3 * share * months["severe"].to_numpy() / (1 - values["observation.outside_share"])
        expected = np.nansum(stats.nbinom.logpmf(counts, size, size / (size + mean)))
        site = trace[name]
        assert site["fn"].log_prob(site["value"]).sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.long
@pytest.mark.optimised
def test_many_recorded_deaths_raise_the_deaths_that_a_fit_expects(truth, tmp_path):
    study, months = truth
    random = np.random.default_rng(0)
    cases, deaths = random.poisson(0.3 * months["cases"]), random.poisson(2 * months["deaths"])
    series = recorded(cases, deaths=deaths, admissions=random.poisson(1.5 * months["severe"]))
    jaxmal.fit(study, series, fast=True, progress=False).save(tmp_path / "fit")
    fit = jaxmal.load_fit(tmp_path / "fit")
    assert fit.data.deaths.tolist() == deaths.tolist()
    assert fit.array("posterior_predictive/deaths").mean() == pytest.approx(deaths.mean(), rel=0.1)
    table = jaxmal.scenarios(study, 2020, 2021, fit=fit).loc[("baseline", "all", "all")]
    # No more can be recorded than occur.
    assert table["deaths_low"] > deaths.sum() > 1.5 * months["deaths"].sum()


def test_a_model_with_no_severe_illness_does_not_use_them():
    series = recorded([900] * 12, deaths=[1] * 12)
    study = jaxmal.load(None, {"model": "immune", "groups.everyone.size": 100_000})
    _, notes = resolve(study, series)
    assert "This model has no severe illness, so the deaths are not used." in notes
