"""A place that is set up from one prevalence, and its scenarios by month and age."""

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal import InputError
from tests.support import ROOT, command, reference, written

pytestmark = pytest.mark.slow
STUDY = ROOT / "configs" / "falciparum.toml"
ROUND = {"date": "2027-01-01", "coverage": 0.6}


def test_one_prevalence_is_a_whole_study(tmp_path):
    study = jaxmal.load(written(tmp_path, "[baseline]\nprevalence = 0.2\n"))
    assert study.model.name == "falciparum"
    assert jaxmal.equilibrium(study).prevalence == pytest.approx(0.2, rel=1e-6)


@pytest.mark.long
def test_it_holds_on_its_date_under_seasons_and_earlier_rounds():
    seasons = jaxmal.Seasonality(cosine=(0.8,), sine=(0.2,))
    spray = {"added_death_rate": 0.03, "cost": 1, "rounds": [{"date": "2019-03-01", "coverage": 1}]}
    study = jaxmal.Study.of(
        reference("questing-resting").with_fields(seasonality=seasons),
        interventions={"spray": spray},
        baseline={"prevalence": 0.6, "date": "2020-01-01"},
    )
    run = jaxmal.simulate(study, ts=[3 * 365], start="equilibrium", first_date="2017-01-01")
    assert run["prevalence"][0] == pytest.approx(0.6, abs=2e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("prevalence = 30", "baseline.prevalence"),
        ("prevalence = 0.98", "no number of mosquitoes gives a prevalence of 0.98. The most"),
        ("prevalence = 0.3\nages = [14, 2]", "baseline.ages: give the youngest age first"),
        ("prevalence = 0.3\n[seasonality]\ncosine = [1]\nsine = [0]", "date is missing"),
    ],
)
def test_a_baseline_that_cannot_hold_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        jaxmal.load(written(tmp_path, f"[baseline]\n{text}\n"))


def test_a_survey_given_as_counts_is_sent_to_baseline(tmp_path):
    (tmp_path / "survey.csv").write_text("date,tested,positive\n2021-06-15,800,280\n")
    with pytest.raises(InputError, match=r"\[baseline\]"):
        jaxmal.fit(data=tmp_path / "survey.csv", population=1000, progress=False)


@pytest.mark.long
def test_scenarios_by_month_and_age(capsys, tmp_path):
    options = ["--from", 2026, "--to", 2029, "--by", "month", "--ages", "0-5", "--ages", "5+"]
    known = {f"effectiveness.{key}": 0.6 for key in ("net_killing", "net_barrier", "spraying")}
    options += [f"--set={path}={value}" for path, value in known.items()]
    command(capsys, "scenarios", STUDY, *options, "--out", tmp_path / "rows.csv")
    rows = pd.read_csv(tmp_path / "rows.csv").set_index(["scenario", "period", "group"])
    prevalence, cases = rows["prevalence"].unstack(), rows["cases"].unstack()
    assert prevalence.loc["baseline", "0-5"].to_numpy() == pytest.approx(0.3, rel=1e-6)
    assert prevalence.loc[("nets", "2026-12"), "0-5"] == pytest.approx(0.3, rel=1e-6)
    assert cases["0-5"].to_numpy() == pytest.approx(cases["under5"].to_numpy())
    assert (cases["0-5"] + cases["5+"]).to_numpy() == pytest.approx(cases["all"].to_numpy())

    model = jaxmal.load(STUDY, known | {"interventions.nets.rounds": [ROUND]}).model
    days = np.linspace(59, 90, 125)
    march = jaxmal.simulate(
        model, ts=days, start="equilibrium", first_date="2027-01-01", cumulative=True
    )
    ours = rows.loc[("nets", "2027-03", "all")]
    assert ours["cases"] == pytest.approx(float(np.ptp(march.cumulative_cases)), rel=1e-3)
    assert ours["prevalence"] == pytest.approx(float(march["prevalence"].mean()), rel=1e-3)
    # Spraying a quarter of the houses helps, and is far from ending transmission.
    assert 0.1 < prevalence.loc[("spraying", "2029-12"), "0-5"] < 0.28


@pytest.mark.parametrize("ages", ["14-2", "children", "200+"])
def test_a_bad_range_of_ages_is_refused(ages):
    with pytest.raises(InputError, match="is not a range of years"):
        jaxmal.scenarios(jaxmal.load(ROOT / "configs" / "immune.toml"), 2020, 2020, ages=ages)


def test_a_range_of_ages_in_the_immune_model():
    changes = {"baseline.prevalence": 0.4, "baseline.ages": [5, 15]}
    study = jaxmal.load(ROOT / "configs" / "immune.toml", changes)
    assert jaxmal.analyze(study)["ages"]["school_age"]["prevalence"] == pytest.approx(0.4, rel=1e-6)
