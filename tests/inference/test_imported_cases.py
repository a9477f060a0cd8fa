"""Recorded imported cases: read beside the cases, and used by a fit of the vivax model."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxmal
from jaxmal import InputError
from jaxmal.data import CaseSeries, read_cases
from jaxmal.inference.probability import observation
from jaxmal.models import Importation, Vivax, VivaxHosts
from jaxmal.workflows.fitting import prepare
from tests.support import monthly_table

PEOPLE = 200_000
CASES, ABROAD = [30, 42, 55, None, 31, 20, 12, 9, 14, 22], [3, 0, 9, 2, None, 4, 1, 11, 2, 5]


def series(cases=CASES, abroad=ABROAD):
    table = monthly_table(cases, abroad=np.array(abroad, dtype=float))
    return read_cases(table, imported_column="abroad", population=PEOPLE).series()


def prepared(**changes):
    return prepare(jaxmal.load(None, changes), series(), None, {}, {})


def test_they_are_read_checked_and_stored():
    found = series()
    np.testing.assert_array_equal(found.imported, np.array(ABROAD, dtype=float))
    assert any("imported cases than cases in 2020-08" in note for note in found.notes)
    np.testing.assert_array_equal(CaseSeries.from_csv(found.to_csv()).imported, found.imported)
    np.testing.assert_array_equal(found.first(3).imported, ABROAD[:3])


def test_cleaning_keeps_them_beside_the_cases():
    table = monthly_table([30, 42, 55, 40] * 6, abroad=[3, 0, 9, 2] * 6, facility="Clinic")
    found = read_cases(table, imported_column="abroad", clean=True).series()
    np.testing.assert_array_equal(found.imported, table["abroad"])


def test_a_fit_says_whether_it_uses_them():
    assert any("imported cases are not used" in note for note in prepared().notes)
    assert "12.3% of the cases are on record as imported." in prepared(model="vivax").notes
    with pytest.raises(InputError, match=r"importation.rate: is 0, but 24 imported cases"):
        prepared(**{"model": "vivax", "importation.rate": 0.0})


def test_their_likelihood_is_beta_binomial_given_the_cases():
    calibration, shares = prepared(model="vivax").calibration(), np.array([[0.1], [0.3]])
    nuisance = calibration.nuisance.replace({"observation.group_overdispersion": 0.2})
    usable = [0, 1, 2, 5, 6, 8, 9]
    imported, cases = (np.array(each, dtype=float)[usable] for each in (ABROAD, CASES))

    def own(share):
        predictions = np.append(np.zeros(10), np.full(10, np.log(share / (1 - share))))
        site = observation.sites(calibration.data, nuisance, predictions)[observation.IMPORTED]
        return (site.known * site.distribution.log_kernel(site.observed)).sum()

    expected = stats.betabinom.logpmf(imported, cases, 25 * shares, 25 * (1 - shares)).sum(axis=1)
    assert own(0.1) - own(0.3) == pytest.approx(expected[0] - expected[1])


@pytest.mark.long
def test_a_fit_recovers_the_imports_and_an_rc_below_one(tmp_path):
    truth = Vivax(VivaxHosts(population=float(PEOPLE)), importation=Importation(2e-4))
    truth = truth.scale_abundance(0.5 / float(jaxmal.r0(truth)))
    state, generator = jaxmal.equilibrium(truth), np.random.default_rng(0)
    origins = jax.tree.map(float, state.origins)
    cases = generator.poisson(0.3 * PEOPLE * float(state.incidence) / 12, 24)
    data = series(cases, generator.binomial(cases, origins["imported_share"]))
    known = {"observation.reporting": 0.3, "variation.spread": 0.0, "observation.drift": 0.0}
    study = jaxmal.load(None, {"model": "vivax", **known})
    jaxmal.fit(study, data, fast=True, progress=False).save(tmp_path / "fit")
    fit = jaxmal.load_fit(tmp_path / "fit")
    assert fit.data == data
    for name, value in {"importation.rate": 2e-4, "r0": 0.5, **origins}.items():
        assert fit.summary["estimates"][name]["median"] == pytest.approx(value, rel=0.15), name
    assert fit.summary["estimates"]["importation.rate"]["narrowing"] > 0.9
