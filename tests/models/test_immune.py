"""The immune model: its limit without immunity, and its shape against field data."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxmal
from scripts.immune_check import BANDS, by_eir, site_medians
from tests.support import ROOT, command, real_data, reference

MODEL = jaxmal.load(ROOT / "configs" / "immune.toml").model


def without_immunity(model, incubation_rate):
    course = MODEL.hosts.replace(
        {
            "incubation_rate": incubation_rate,
            "clinical_share": 1,
            "treated_share": 0,
            "asymptomatic_infectivity": 1,
            "superinfection": 0,
        }
    )
    return type(MODEL)(
        model.vectors, model.groups, course, MODEL.ages, interventions=model.interventions
    )


@pytest.mark.long
def test_without_immunity_and_latency_it_is_the_questing_resting_model():
    interventions = {
        "nets": {"cost": 1, "coverage": 0.3, "kill": 0.1, "repel": 0.2},
        "care": {"cost": 1, "coverage": 0.3, "added_recovery_rate": 0.005},
    }
    plain = reference("questing-resting", interventions=interventions)
    limit, expected = without_immunity(plain, 1e12), jaxmal.equilibrium(plain)
    found = jaxmal.equilibrium(limit)
    assert jaxmal.r0(limit) == pytest.approx(float(jaxmal.r0(plain)), rel=1e-10)
    assert found.rates() == pytest.approx(
        {k: float(v) for k, v in expected.rates().items()}, rel=1e-10
    )
    for name in ("I_q", "S_q", "I.unprotected", "I.new_nets"):
        assert found[name] == pytest.approx(float(expected[name]), rel=1e-10)

    exact = jaxmal.simulate(plain, 300, every=30)["prevalence"]
    slow, fast = (
        np.abs(
            jaxmal.simulate(without_immunity(plain, rate), 300, every=30)["prevalence"] - exact
        ).max()
        for rate in (5.0, 50.0)
    )
    assert fast < 1e-3
    assert slow / fast == pytest.approx(10, rel=0.05)


def test_prevalence_is_near_the_field_median_at_each_bands_typical_eir():
    # Hay et al. (2005): the median prevalence of each band, at the median of its nonzero EIRs.
    found = by_eir(MODEL, [0.5, 3.65, 30, 285])["prevalence"]
    assert list(found) == pytest.approx([0.22, 0.50, 0.65, 0.76], abs=0.10)


def test_prevalence_against_the_field_sites_that_caught_an_infectious_mosquito():
    sites = pd.read_csv(real_data("entomology/eir_prevalence_hay2005.csv"))
    medians = site_medians(MODEL, sites[sites["annual_EIR"] > 0])
    assert len(medians) == len(BANDS) - 1
    assert list(medians["model"]) == pytest.approx(list(medians["field"]), abs=0.10)


def test_clinical_incidence_saturates_and_shifts_to_the_young():
    table = by_eir(MODEL, [0.3, 3, 30, 300])
    incidence, young = table["incidence"].to_numpy(), table["under5 share"].to_numpy()
    assert incidence[1] > 3 * incidence[0]
    assert incidence[3] == pytest.approx(incidence[2], rel=0.15)
    assert (np.diff(young) > 0).all()
    assert young[3] > 2 * young[0]


def test_age_bands_follow_from_the_death_rate():
    people = MODEL.people_by_group()
    assert sum(people.values()) == pytest.approx(1e5)
    assert people["everyone.under5"] == pytest.approx(1e5 * 1.3e-4 / (1.3e-4 + 1 / (5 * 365.25)))


@pytest.mark.long
def test_immunity_wanes_without_exposure():
    state = jaxmal.equilibrium(MODEL)
    path = jaxmal.simulate(MODEL.replace({"vectors.recruitment": 0}), 1000, every=500, start=state)
    rate = 9.13e-5 + 1.3e-4 + 1 / (5 * 365.25)
    assert path["J.everyone.under5"][2] / path["J.everyone.under5"][1] == pytest.approx(
        np.exp(-500 * rate)
    )


@pytest.mark.long
def test_every_analysis_works_on_a_seasonal_programme(capsys):
    study = ROOT / "configs" / "programme.toml"
    code, out, _ = command(capsys, "analyze", study, "--as-of", "2025-01-01", "--json")
    report = json.loads(out)
    assert code == 0
    assert 1 < report["seasonal_r0"] < report["r0"] < jaxmal.r0(jaxmal.load(study))
    assert report["groups"]["everyone"]["r0_contribution"] == pytest.approx(report["r0"])
    assert 0 < report["thresholds"]["nets"]["coverage"] < 1
    assert report["sensitivity"]["incidence"]["immunity.illness_power"] < 0
    assert "Age band" in command(capsys, "analyze", study, "--as-of", "2025-01-01")[1]
