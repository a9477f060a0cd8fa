"""The commands as a newcomer runs them, and the folders that they leave."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal.study.resolve import read_series
from scripts.simulate_example import TRUTH, simulated_counts
from tests.support import EXAMPLE, REFERENCE, ROOT, command, monthly_table

FILES = {"summary.json", "posterior.nc", "study.toml", "data.csv"}
PLANNING = REFERENCE / "planning.toml"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's output, and its folder after being moved."""
    home = tmp_path_factory.mktemp("home")
    ran = subprocess.run(
        [sys.executable, "-m", "jaxmal", "demo"], cwd=home, capture_output=True, encoding="utf-8"
    )
    assert ran.returncode == 0, ran.stderr
    return ran, (home / "jaxmal-demo").rename(home / "moved")


def test_the_demo_reports_a_fit_sensitivities_and_a_plan(demo):
    ran, folder = demo
    for words in (
        "Prevalence",
        "Reporting fraction",
        "Converged",
        "vectors.death_rate",
        "treated_nets",
        "KKT",
    ):
        assert words in ran.stdout
    assert "simulated" in ran.stderr
    assert "Sampling" in ran.stderr
    assert {file.name for file in folder.iterdir()} == FILES | {
        "analysis.json",
        "plan.json",
        "frontier.json",
        "report.html",
    }


def test_the_demo_recovers_what_its_script_simulated(demo):
    expected = simulated_counts().to_csv(index=False, lineterminator="\n")
    assert (EXAMPLE / "cases.csv").read_text() == expected
    posterior = jaxmal.load_fit(demo[1]).posterior["posterior"]
    for path, value in TRUTH.items():
        low, high = np.quantile(posterior[path], [0.005, 0.995])
        assert low < value < high, path


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_reads_the_posterior_and_agrees_with_the_summary(demo):
    import arviz

    stored = arviz.from_netcdf(demo[1] / "posterior.nc")
    summary = json.loads((demo[1] / "summary.json").read_text())
    assert {"diverging", "n_steps"} <= set(stored["sample_stats"].data_vars)
    assert stored["observed_data"]["cases"].dims == ("period",)
    assert stored["posterior_predictive"]["cases"].dims == ("chain", "draw", "period")
    assert np.isnan(stored["observed_data"]["cases"].sel(period="2020-04"))
    assert float(arviz.rhat(stored, var_names=["r0"])["r0"]) == pytest.approx(
        summary["estimates"]["r0"]["r_hat"]
    )
    assert (summary["format_version"], summary["seed"]) == (2, 0)
    assert summary["versions"]["jaxmal"] == jaxmal.__version__


def test_the_saved_study_stands_alone_at_the_fitted_r0(demo):
    fit = jaxmal.load_fit(demo[1])
    study = jaxmal.load(demo[1] / "study.toml")
    assert jaxmal.r0(study) == pytest.approx(fit.summary["estimates"]["r0"]["median"])
    assert read_series(study, None, {}) == jaxmal.read_cases(EXAMPLE / "cases.csv").series()


def test_analyze_a_fit(demo, capsys):
    code, out, _ = command(capsys, "analyze", "--fit", demo[1], "--json")
    report, draws = json.loads(out), jaxmal.load_fit(demo[1]).posterior["posterior"]["r0"].values
    assert code == 0
    assert [report["intervals"]["r0"][end] for end in ("lower", "upper")] == pytest.approx(
        np.quantile(draws, [0.05, 0.95])
    )
    index = report["intervals"]["sensitivity"]["prevalence"]["vectors.recruitment"]
    assert 0 < index["lower"] < index["median"] < index["upper"]
    _, out, _ = command(
        capsys, "analyze", "--fit", demo[1], "--json", "--set", "vectors.recruitment=0"
    )
    assert json.loads(out)["r0"] == 0


def test_another_studys_measures_are_planned_for_the_fitted_place(demo, capsys):
    arguments = ["optimize", PLANNING, "--fit", demo[1], "--budget", 5e4, "--json"]
    code, out, _ = command(capsys, *arguments)
    # Results are for the later half of the draws, which no plan is optimised on.
    plan, draws = json.loads(out), jaxmal.load_fit(demo[1]).posterior["posterior"]["r0"].values
    fitted = draws[2:].mean()
    interventions = jaxmal.load(PLANNING).model.interventions
    assert code == 0
    assert plan["before"]["r0"] == pytest.approx(fitted)
    assert plan["r0"] < fitted
    assert sum(
        120_000 * interventions[name].cost * u for name, u in plan["coverage"].items()
    ) == pytest.approx(5e4)

    # Nets that are in use today are already in the counts.
    _, out, err = command(capsys, *arguments, "--set", "interventions.treated_nets.coverage=0.3")
    assert json.loads(out)["before"]["r0"] == pytest.approx(fitted)
    assert "Mosquito numbers were scaled" in err


def test_the_demos_report_opens_with_its_findings_and_its_doubts(demo):
    text, summary = (demo[1] / "report.html").read_text("utf-8"), jaxmal.load_fit(demo[1]).summary
    order = ["R0 at", "treated_nets for", "confounded", "would settle", "year ahead", "data taught"]
    order += [
        "matters most",
        "The recommended plan",
        "more money",
        "Assumptions",
        "jaxmal run study.toml",
    ]
    assert [text.index(words) for words in order] == sorted(text.index(words) for words in order)
    assert f"R0 at {summary['estimates']['r0']['median']:.3g} (" in text
    assert text.count("<img ") == 5


def test_a_newer_or_damaged_folder_is_refused(demo, tmp_path):
    folder = Path(shutil.copytree(demo[1], tmp_path / "copy"))
    (folder / "posterior.nc").write_bytes(b"cut short")
    with pytest.raises(jaxmal.InputError, match="damaged"):
        jaxmal.load_fit(folder)
    (folder / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(jaxmal.InputError, match="is in format 99"):
        jaxmal.load_fit(folder)


def test_saving_loses_nothing(demo, tmp_path, monkeypatch):
    fit, folder = jaxmal.load_fit(demo[1]), Path(shutil.copytree(demo[1], tmp_path / "copy"))
    (folder / "notes.txt").write_text("mine")
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(jaxmal.InputError, match="--force"):
        fit.save(folder)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full_disk)
        for target in (folder, tmp_path / "new"):
            with pytest.raises(OSError, match="No space"):
                fit.save(target, force=True)
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before
    assert not (tmp_path / "new").exists()

    fit.save(folder, force=True)
    assert {file.name for file in folder.iterdir()} == FILES | {"notes.txt"}


def test_init_writes_a_study_that_even_force_will_not_fit_over(tmp_path, capsys):
    assert command(capsys, "init", tmp_path / "mine")[0] == 0
    study = tmp_path / "mine" / "study.toml"
    assert len(read_series(jaxmal.load(study), None, {}).cases) == 72
    study.write_text(edited := study.read_text("utf-8") + "# my notes\n", "utf-8")
    assert command(capsys, "init", tmp_path / "mine")[0] == 2
    assert command(capsys, "fit", study, "--out", tmp_path / "mine", "--force")[0] == 2
    assert study.read_text("utf-8") == edited


def test_an_unconverged_fit_is_saved_says_so_and_repeats_with_its_seed(tmp_path, capsys):
    monthly_table([30, 42, 55, None, 31, 20, 12, 9, 14, 22], district="=[b]North").to_csv(
        tmp_path / "c.csv", index=False
    )
    short = ["--draws", 10, "--warmup", 10, "--chains", 2, "--seed", 7]
    code, out, err = command(
        capsys,
        "fit",
        "--data",
        tmp_path / "c.csv",
        "--population",
        9000,
        *short,
        "--out",
        tmp_path / "a",
    )
    first = jaxmal.load_fit(tmp_path / "a")
    assert (code, first.converged, first.data.location) == (3, False, "=[b]North")
    assert "=[b]North" in out
    assert "did not converge" in err
    assert command(capsys, "optimize", PLANNING, "--fit", tmp_path / "a", "--budget", 100)[0] == 3

    again = jaxmal.fit(jaxmal.load(tmp_path / "a" / "study.toml"), progress=False)
    assert again.posterior["posterior"]["r0"].values == pytest.approx(
        first.posterior["posterior"]["r0"].values
    )


def test_simulate_writes_csv_and_does_not_overwrite(tmp_path, capsys):
    arguments = [
        "simulate",
        REFERENCE / "questing-resting.toml",
        "--days",
        2000,
        "--out",
        tmp_path / "t.csv",
    ]
    assert command(capsys, *arguments)[0] == 0
    table = pd.read_csv(tmp_path / "t.csv")
    assert list(table["day"]) == list(range(2001))
    assert table["I_q"].iloc[-1] == pytest.approx(444.405821502, rel=1e-6)
    assert command(capsys, *arguments, "--cumulative")[0] == 2
    assert command(capsys, *arguments, "--cumulative", "--force")[0] == 0
    assert pd.read_csv(tmp_path / "t.csv")["cumulative_cases"].is_monotonic_increasing
    assert [file.name for file in tmp_path.iterdir()] == ["t.csv"]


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
    assert fit.data == jaxmal.read_cases(EXAMPLE / "cases.csv", to="2020-12").series()
    assert jaxmal.r0(fit) == pytest.approx(fit.summary["estimates"]["r0"]["median"])
    assert fit.draws()["vectors.recruitment"].shape == (20,)
    assert len(fit.model.interventions) == 9
    assert fit.study.settings.optimize.budget == 75000
    assert fit.posterior["posterior_predictive"]["cases"].shape == (2, 10, 24)
