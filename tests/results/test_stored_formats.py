"""Folders that earlier versions saved."""

import shutil

import pytest

import jaxmal
from jaxmal.results import country_folder
from jaxmal.results.findings import Findings
from tests.support import NINE_INTERVENTIONS, ROOT


def test_a_countrys_folder_in_format_1_is_known_and_its_edits_are_kept(tmp_path):
    """Never regenerate this folder: it stands for what users have stored."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / "country-format-1", tmp_path / "plan")
    country_folder.claim(folder, force=False, cleaning_file=None)
    with (folder / "plan.csv").open("a") as file:
        file.write("My own note\n")
    with pytest.raises(jaxmal.InputError, match=r"plan\.csv: has been edited"):
        country_folder.claim(folder, force=False, cleaning_file=None)


def test_a_folder_in_format_5_still_opens_whole():
    """Never regenerate this folder: it stands for what users have stored."""
    folder = ROOT / "tests" / "stored" / "format-5"
    fit, found = jaxmal.load_fit(folder), Findings.load(folder)
    smc, vaccine = fit.model.interventions.values()
    assert (smc.ages, smc.clearance, smc.supplies) == ((0.25, 5), 0.9, {"smc_course": 1})
    assert (vaccine.booster_months, vaccine.titre.peak) == ((19,), 11159)
    assert fit.model.hosts.never_reached == 0.1
    assert fit.study.settings.prices["smc_course"].price == 1.1
    assert fit.study.settings.nuisance.burden.life_expectancy_years == 60
    assert fit.data.deaths.tolist() == fit.array("observed_data/deaths").tolist()
    assert fit.to_xarray()["burden.severe_fatality"].shape == (1, 20)
    assert found.analysis["burden"]["all"]["deaths"]["estimate"] == pytest.approx(302, abs=0.5)
    assert found.plan.burden["averted"]["under5"]["deaths"]["estimate"] == pytest.approx(71, abs=1)
    assert sum(each["cost"] for each in found.plan.line_items) == pytest.approx(150_000)
    assert found.frontier.points[-1]["deaths"] < found.frontier.before["deaths"]


def test_a_folder_in_format_4_still_opens_whole():
    """Never regenerate this folder: it stands for what users have stored."""
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-4")
    (survey,), nets = fit.data.surveys, fit.model.interventions["nets"]
    assert (survey.ages, survey.test, survey.positive) == ((0.5, 5), "rdt", 129)
    assert list(fit.model.vectors.species) == ["gambiae", "funestus"]
    assert (nets.protects, nets.rounds[0].coverage) == ("in_bed", 0.5)
    assert fit.model.effectiveness.spraying_spread == 0.73
    for path in ("observation.outside_share", "effectiveness.net_killing"):
        assert fit.to_xarray()[path].shape == (1, 20)
    assert jaxmal.r0(fit.model.steady()) == pytest.approx(fit.summary["estimates"]["r0"]["median"])


def test_a_folder_in_format_3_still_opens_whole():
    """Never regenerate this folder: it stands for what users have stored."""
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-3")
    prior = fit.study.to_document()["priors"]["r0"]
    assert prior == {"distribution": "LogNormal", "loc": 0.8, "scale": 0.3}
    assert fit.summary["diagnostics"]["min_ess_tail"] == pytest.approx(22, abs=0.5)
    assert fit.data.cases[:2].tolist() == [834, 636]
    assert fit.to_xarray()["observation.reporting"].shape == (2, 10)
    assert jaxmal.r0(fit) == pytest.approx(fit.summary["estimates"]["r0"]["median"])


def test_a_folder_in_format_2_still_opens_whole():
    """Never regenerate this folder: it stands for what users have stored."""
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-2")
    assert (fit.data.surveys[0].tested, fit.data.group_cases["children"][0]) == (
        300,
        fit.data.cases[0] // 2,
    )
    assert fit.study.settings.eir[0].between.ends == (2, 60)
    assert fit.study.settings.optimize.dalys_per_case == {"all": 0.05}
    assert fit.model.interventions["spray"].cost_growth == 0.5
    assert fit.to_xarray()["observation.effects"].shape == (1, 10, 12)
    assert fit.summary["flags"][0] == "approximate"
    assert jaxmal.r0(fit) == pytest.approx(fit.summary["estimates"]["r0"]["median"])


def test_a_folder_in_format_1_still_opens_whole():
    """Never regenerate this folder: it stands for what users have stored."""
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-1")
    assert fit.data == jaxmal.read_cases(NINE_INTERVENTIONS / "cases.csv", to="2020-12").series()
    assert jaxmal.r0(fit) == pytest.approx(fit.summary["estimates"]["r0"]["median"])
    assert fit.draws()["vectors.recruitment"].shape == (20,)
    assert len(fit.model.interventions) == 9
    assert fit.study.settings.optimize.budget == 75000
    assert fit.posterior["posterior_predictive"]["cases"].shape == (2, 10, 24)
