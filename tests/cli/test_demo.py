"""The demo as a newcomer runs it, and the commands that go on from its folder."""

import json

import numpy as np
import pytest

import jaxmal
from jaxmal.control.one_place.draws import DrawCounts, split_draws
from scripts.simulate_example import TRUTH, simulated_counts
from tests.support import EXAMPLE, REFERENCE, command

pytestmark = pytest.mark.optimised

FILES = {"summary.json", "posterior.nc", "study.toml", "data.csv"}
PLANNING = REFERENCE / "planning.toml"
MOSQUITOES = "vectors.recruitment_per_person"


def test_the_demo_reports_a_fit_sensitivities_and_a_plan(demo):
    ran, folder = demo
    for words in (
        "Prevalence",
        "Reporting fraction",
        "Converged",
        "Mosquito death rate (gambiae)",
        "dual ingredient nets",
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
    draws = {path: posterior[path] for path in TRUTH}
    # The simulated noise has no drift, and the fit shares it between two terms.
    noise = "observation.overdispersion"
    draws[noise] = np.hypot(draws[noise], posterior["observation.drift"])
    for path, value in TRUTH.items():
        low, high = np.quantile(draws[path], [0.005, 0.995])
        assert low < value < high, path


def test_the_demo_converges_and_plans_a_mix(demo):
    fit = jaxmal.load_fit(demo[1])
    assert (fit.summary["model"], fit.converged) == ("falciparum", True)
    coverage = json.loads((demo[1] / "plan.json").read_text())["coverage"]
    assert sum(each > 0.1 for each in coverage.values()) >= 3


def test_analyze_a_fit(demo, capsys):
    code, out, _ = command(capsys, "analyze", "--fit", demo[1], "--json")
    report, draws = json.loads(out), jaxmal.load_fit(demo[1]).posterior["posterior"]["r0"].values
    assert code == 0
    assert [report["intervals"]["r0"][end] for end in ("lower", "upper")] == pytest.approx(
        np.quantile(draws, [0.05, 0.95])
    )
    index = report["intervals"]["sensitivity"]["prevalence"][MOSQUITOES]
    assert 0 < index["lower"] < index["median"] < index["upper"]
    _, out, _ = command(capsys, "analyze", "--fit", demo[1], "--json", "--set", f"{MOSQUITOES}=0")
    assert json.loads(out)["r0"] == 0


def test_another_studys_measures_are_planned_for_the_fitted_place(demo, capsys):
    arguments = ["optimize", PLANNING, "--fit", demo[1], "--budget", 5e4, "--json"]
    code, out, _ = command(capsys, *arguments)
    # Results are for the later half of the draws, which no plan is optimised on.
    plan, draws = json.loads(out), jaxmal.load_fit(demo[1]).posterior["posterior"]["r0"].values
    rows, split = split_draws(draws.ravel(), DrawCounts(64, 1000), 0)
    assert rows[split.held_out].min() >= draws.size // 2
    fitted = draws.ravel()[rows[split.held_out]].mean()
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
    order = ["R0 at", "ingredient nets for", "would settle", "year ahead", "data taught"]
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
