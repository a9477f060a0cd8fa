"""Folders that earlier versions saved."""

import shutil

import pandas as pd
import pytest

import jaxmal
from jaxmal._core.units import to_date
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


def test_a_countrys_whole_folder_in_format_1_is_known_and_each_district_opens(tmp_path):
    """Never regenerate this folder: it stands for what users have stored."""
    stored = ROOT / "tests" / "stored" / "country-format-1-with-fits"
    folder = shutil.copytree(stored, tmp_path / "plan")
    country_folder.claim(folder, force=False, cleaning_file=None)
    rows = pd.read_csv(folder / "fits" / "summary.csv")
    assert rows["location"].tolist() == ["Dry Forest", "Savannah"]
    for row in rows.itertuples():
        fit = jaxmal.load_fit(folder / "fits" / row.folder)
        assert (fit.data.location, len(fit.data.cases)) == (row.location, row.counts)
        assert fit.draws()["vectors.recruitment_per_person"].shape == (40,)
        assert jaxmal.r0(fit.model.steady()) == pytest.approx(row.r0)
        assert len(fit.model.interventions["net"].rounds) == 2
        # The study also has a round in 2148, which only pads the fit's arrays.
        sprayed = {to_date(float(x.date)) for x in fit.model.interventions["spray"].rounds}
        earlier = {"2024-05-01"} if row.location == "Savannah" else set()
        assert sprayed - {"2148-01-01"} == {*earlier, "2025-05-01"}


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "expected"),
    [("format-5-campaigns", 191_500), ("country-format-1-with-fits/fits/Dry-Forest", 141_100)],
)
def test_a_stored_fit_with_campaigns_forecasts_what_it_did(name, expected):
    """Next year's cases, as the release that saved the folder forecast them. Seeds differ by 1%."""
    table = jaxmal.forecast(jaxmal.load_fit(ROOT / "tests" / "stored" / name), 12)
    assert table.filter(like="sample_").sum().median() == pytest.approx(expected, rel=0.03)


def test_a_countrys_folder_in_format_2_is_known_and_its_districts_in_format_7_open(tmp_path):
    """Never regenerate this folder: it stands for what users have stored."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / "country-format-2", tmp_path / "plan")
    country_folder.claim(folder, force=False, cleaning_file=None)
    north, river = (jaxmal.load_fit(folder / "fits" / name) for name in ("North", "River"))
    assert north.summary["format_version"] == 7
    assert len(north.model.interventions["smc"].rounds) == 8
    assert north.draws()["interventions.smc.rounds.1.effectiveness"].shape == (64,)
    assert any(each.dose_months for each in river.model.interventions.values())
    for fit in (north, river):
        assert len(fit.data.group_cases["under5"]) == 48
        assert fit.array("posterior/observation.effects_ahead").shape == (1, 64, 60)


@pytest.mark.long
def test_a_stored_country_forecasts_what_it_did():
    table = jaxmal.forecast(ROOT / "tests" / "stored" / "country-format-2", 12)
    years = table.drop(columns="time_period").groupby("location").sum().median(axis=1)
    assert years.to_dict() == pytest.approx({"North": 45_600, "River": 43_400}, rel=0.03)


def test_a_folder_in_format_6_still_opens_whole():
    """Never regenerate this folder: it stands for what users have stored."""
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-6")
    settings = fit.study.settings
    assert (settings.country.name, settings.nets.half_life_years) == ("Malawi", 1.33)
    assert fit.model.hosts.pyramid.births_per_1000 == 30.85
    assert fit.model.immunity.youngest_band_pace == 2
    burden = settings.nuisance.burden
    assert (burden.method, burden.anaemia_risk, burden.under5_mortality) == (None, 0.03, 35.5)
    assert fit.draws()["effectiveness.vaccine"].shape == (20,)
    assert fit.array("posterior/period_incidence").shape == (1, 20, len(fit.data.cases))
    assert jaxmal.r0(fit.model.steady()) == pytest.approx(fit.summary["estimates"]["r0"]["median"])


@pytest.mark.long
def test_a_fit_in_format_6_projects_the_deaths_that_it_did():
    found = jaxmal.outcomes(jaxmal.load_fit(ROOT / "tests" / "stored" / "format-6"), 1)
    assert float(found.deaths[0]) == pytest.approx(174.26, rel=0.01)


def test_a_folder_in_format_5_with_campaigns_still_opens_whole():
    """Never regenerate this folder: it stands for what users have stored."""
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-5-campaigns")
    rounds = {
        name: [(to_date(float(each.date)), float(each.coverage)) for each in own.rounds]
        for name, own in fit.model.interventions.items()
    }
    assert isinstance(fit.model, jaxmal.models.Falciparum)
    assert rounds == {
        "nets": [("2020-03-01", 0.6), ("2023-03-01", 0.7)],
        "spraying": [("2024-05-01", 0.5)],
        "smc": [("2025-07-15", 0.7), ("2025-08-14", 0.7), ("2025-09-13", 0.7)],
    }
    assert fit.model.interventions["nets"].rounds[1].kill == 0.397
    assert (fit.data.cases[0], fit.data.surveys[0].positive) == (10186, 130)
    assert fit.draws()["effectiveness.spraying"].shape == (20,)
    assert jaxmal.r0(fit.model.steady()) == pytest.approx(fit.summary["estimates"]["r0"]["median"])
    assert jaxmal.r0(fit.model.as_of("2025-01-01")) == pytest.approx(15.6186, rel=1e-4)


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


@pytest.mark.long
def test_a_stored_fit_has_the_deaths_of_the_model_that_it_was_made_with():
    folder = ROOT / "tests" / "stored" / "format-5"
    then, now = Findings.load(folder).analysis, jaxmal.analyze(jaxmal.load_fit(folder))
    for group, outcomes in then["burden"].items():
        for name, found in outcomes.items():
            assert now["burden"][group][name]["estimate"] == pytest.approx(found["estimate"], 1e-3)


def test_a_folder_in_format_4_still_opens_whole():
    """Never regenerate this folder: it stands for what users have stored."""
    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-4")
    (survey,), nets = fit.data.surveys, fit.model.interventions["nets"]
    assert (survey.ages, survey.test, survey.positive) == ((0.5, 5), "rdt", 129)
    assert list(fit.model.vectors.species) == ["gambiae", "funestus"]
    assert (nets.protects, nets.rounds[0].coverage) == ("in_bed", 0.5)
    assert fit.model.effectiveness.spraying_spread == 0.73
    assert fit.model.immunity.youngest_band_pace == 1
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
