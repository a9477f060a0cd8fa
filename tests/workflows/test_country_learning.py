"""What a country's fit learns from records that another model made, and how it forecasts."""

import shutil

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal.results.country import NO_EFFECT
from scripts import simulate_campaigns, simulate_country
from tests.support import command

pytestmark = [pytest.mark.long, pytest.mark.optimised, pytest.mark.xdist_group("learning")]
SPRAYING = {
    "menu": {"vector_control": [], "spraying": ["spraying"], "chemoprevention": [], "vaccine": []}
}


def planned(folder, export="export.csv", **options):
    return jaxmal.country(
        folder / export,
        population_file=folder / "population.csv",
        campaigns=folder / "campaigns.csv",
        study={"country": SPRAYING, "optimize": {"years_after": 0}},
        total_budget=1e9,
        years=1,
        out=folder / "plan",
        progress=False,
        **{"backtest": 12} | options,
    )


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """Its spray fails in 2024, and its second spray was never given."""
    folder, (tables, truth) = tmp_path_factory.mktemp("learning"), simulate_campaigns.simulate(1)
    simulate_country.write(folder, tables)
    return folder, planned(folder), truth


def test_the_effects_of_campaigns_are_found_and_none_is_made_up(country):
    folder, plan, truth = country
    found = pd.read_csv(folder / "plan" / "campaign_effects.csv")
    true = truth.rounds.query("date >= '2020'").sort_values(["location", "date"], ignore_index=True)
    assert found[["location", "date"]].equals(true[["location", "date"]])
    share, works = true["averted"] / true["without"], true["works"]
    assert (
        share[works]
        .between(found["share_averted_low"][works], found["share_averted_high"][works])
        .mean()
        > 0.75
    )
    assert found["share_averted"][~works].mean() < 0.25 * found["share_averted"][works].mean()
    verdicts = plan.product_effects.set_index(["product", "year"])["verdict"]
    assert [year for (_, year), x in verdicts.items() if x == NO_EFFECT] == [2024, 2023]
    assert "What past campaigns did" in (folder / "plan" / "report.html").read_text("utf-8")


def test_the_plan_expects_little_of_the_spray_that_has_failed(country):
    _, plan, _ = country
    first = plan.product_effects.query("year == 2022 and product.str.contains('Actellic')")
    ahead = plan.plan["cases_averted"].sum() / plan.plan["cases_without"].sum()
    assert ahead < 0.6 * first["share_averted"].item()


def test_the_modelled_cases_follow_the_true_ones_to_within_a_fifth(country):
    _, plan, truth = country
    ratios = plan.national["cases"].to_numpy() / truth.years.sum().to_numpy()
    assert ratios / ratios.mean() == pytest.approx(1, abs=1 / 5)


def test_nothing_after_the_cut_reaches_the_backtests_forecast(country, tmp_path, monkeypatch):
    folder, plan, _ = country
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    export = pd.read_csv(folder / "export.csv")
    export.loc[export["month"] >= "2024", "confirmed cases"] *= 2
    export.to_csv(tmp_path / "doubled.csv", index=False)
    (tmp_path / "plan" / "work" / "backtest.npz").unlink()
    other = planned(tmp_path, "doubled.csv").backtest
    assert other["forecast"].tolist() == plan.backtest["forecast"].tolist()
    assert other["seen"].tolist() == (2 * plan.backtest["seen"]).tolist()


def test_a_backtest_that_leaves_too_little_to_fit_is_refused(country):
    with pytest.raises(jaxmal.InputError, match="Give at most 36"):
        planned(country[0], backtest=40)


def test_the_districts_forecasts_add_up_to_a_nation(country, capsys, tmp_path):
    folder, _, truth = country
    code, _, err = command(
        capsys, "forecast", folder / "plan", "--periods", 12, "--out", tmp_path / "ahead.csv"
    )
    assert code == 0, err
    ahead = pd.read_csv(tmp_path / "ahead.csv")
    one = jaxmal.forecast(folder / "plan" / "fits" / "District-1", 12)
    assert ahead.columns.tolist() == one.columns.tolist()
    assert ahead["time_period"].tolist() == [f"2025-{x:02}" for x in range(1, 13)] * 12
    years = ahead.drop(columns="time_period").groupby("location").sum()
    assert years.loc["District 1"].median() == pytest.approx(
        one.iloc[:, 2:].sum().median(), rel=0.02
    )
    # A bad year is bad for all, so the nation is less sure than a sum of independent districts.
    assert years.sum().std() > 1.5 * np.sqrt(years.var(axis=1).sum())
    assert years.sum().median() == pytest.approx(truth.next_year, rel=0.2)


def test_a_districts_folder_opens_with_its_counts_fitted(country):
    fit = jaxmal.load_fit(country[0] / "plan" / "fits" / "District-1")
    assert fit.converged
    assert np.median(fit.array("posterior/expected_cases")[0], 0) == pytest.approx(
        fit.data.cases, rel=0.35
    )
    assert "fitted together" in fit.summary["notes"][0]
