"""What a fit says of itself, its forecasts, and the checks that users can run on them."""

import copy
import dataclasses
import datetime
import json

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxmal
from jaxmal.inference import diagnostics, scoring
from jaxmal.inference.advice import advice
from jaxmal.inference.leave_one_out import pointwise
from jaxmal.inference.posterior import Draws
from scripts.evaluation.calibration import ranked
from tests import small
from tests.support import command, monthly_table

STUDY = jaxmal.load(small.STUDY)
REPORTING = "observation.reporting"


def test_counts_alone_confound_and_two_surveys_recover_both():
    study = STUDY.changed(fit=type(STUDY.settings.fit)())
    dates = (datetime.date(2020, 3, 15), datetime.date(2022, 9, 15))
    alone, surveyed = (
        jaxmal.fit(study, small.simulated(each, 1000), progress=False) for each in ((), dates)
    )
    assert alone.converged
    assert surveyed.converged
    assert "confounded" in alone.summary["flags"]
    assert any("Transmission and reporting are confounded" in x for x in alone.summary["warnings"])
    assert "confounded" not in surveyed.summary["flags"]
    for path in ("r0", REPORTING):
        wide, narrow = (each.summary["estimates"][path] for each in (alone, surveyed))
        assert narrow["lower"] < small.TRUTH[path] < narrow["upper"]
        assert narrow["upper"] / narrow["lower"] < wide["upper"] / wide["lower"]
    assert surveyed.summary["estimates"][REPORTING]["narrowing"] > 0.7


def test_a_slice_of_simulation_based_calibration():
    """Of 60 ranks, 90% intervals that are right miss over 12 once in a hundred times."""
    ranks = pd.DataFrame(map(ranked, range(6))).to_numpy()
    assert ranks.size == 60
    assert np.mean(np.abs(ranks - 0.5) <= 0.45) >= 0.8
    assert 0.3 <= np.mean(np.abs(ranks - 0.5) <= 0.25) <= 0.7


def test_another_place_of_the_same_shape_compiles_nothing(small_fit):
    events = []

    def listen(event, *_, **__):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    other = jaxmal.load(small.STUDY, {"groups.everyone.size": 9000, "importation.rate": 1e-5})
    try:
        jaxmal.fit(
            other, small.simulated(cases=small.counts(5) // 3), warmup=60, draws=10, progress=False
        )
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert not [event for event in events if "compile" in event]


def test_the_fast_fit_is_near_the_full_one_and_says_what_it_is(small_fit):
    fast = jaxmal.fit(STUDY, small_fit.data, fast=True, progress=False)
    assert (fast.converged, fast.summary["flags"][0]) == (True, "approximate")
    assert "APPROXIMATE" in fast._repr_html_()
    for path in small.TRUTH:
        full, rough = (each.summary["estimates"][path] for each in (small_fit, fast))
        width = full["upper"] - full["lower"]
        assert rough["median"] == pytest.approx(full["median"], abs=0.2 * width)
        assert rough["upper"] - rough["lower"] == pytest.approx(width, rel=0.35)


def test_a_survey_that_the_counts_rule_out_is_flagged(small_fit):
    survey = dataclasses.replace(small_fit.data.surveys[0], positive=0)
    busy = dataclasses.replace(small_fit.data, cases=4 * small_fit.data.cases, surveys=(survey,))
    flags = jaxmal.fit(STUDY, busy, fast=True, progress=False).summary["flags"]
    assert {"measurement_conflict", "prior_conflict"} & {*flags}


@pytest.mark.parametrize(
    ("flag", "checks", "estimates"),
    [
        ("not_converged", {"max_r_hat": 1.02}, {}),
        ("separate_modes", {"separate_modes": {"r0": [1.2, 6.0]}}, {}),
        ("solver_error", {"solver_error": 0.004}, {}),
        ("solver_failures", {"solver_failures": 0.02}, {}),
        ("autocorrelated", {"residual_autocorrelation": 0.6}, {}),
        ("poor_fit", {"predictive_coverage": 0.6}, {}),
        (
            "inseparable",
            {"inseparable": [{"parameters": ["r0", "variation.spread"], "correlation": 0.9}]},
            {"r0": {"narrowing": 0.2}},
        ),
        ("prior_conflict", {}, {"r0": {"prior_distance": -3.5}}),
        ("implausible_prevalence", {}, {"prevalence": {"median": 0.9}}),
        ("implausible_eir", {}, {"eir": {"median": 80}, "prevalence": {"median": 0.02}}),
        ("implausible_reporting", {}, {REPORTING: {"median": 0.0005}}),
        ("large_drift", {}, {"observation.drift": {"median": 0.8}}),
    ],
)
def test_each_fault_gets_its_own_warning(small_fit, flag, checks, estimates):
    summary = copy.deepcopy(small_fit.summary)
    for name, changes in estimates.items():
        summary["estimates"][name] |= changes
    found = dict(advice(summary["estimates"], summary["diagnostics"] | checks, 36))
    assert {*found} - {*small_fit.summary["flags"]} == {flag}


def test_modes_pairs_and_runs_are_found_in_draws(small_fit):
    model, random = jaxmal.numpyro_model(STUDY, small_fit.data), np.random.default_rng(0)
    values = {path: prior.at_score(random.normal(size=(4, 200))) for path, prior in model.fitted}
    values["seasonality.sine.1"][0] += 10
    values["variation.spread"] = 1 / values["r0"]
    values["observation.overdispersion"] = np.full((4, 200), 1e-3)
    draws = Draws(values, None, {}, {}, {})
    assert list(diagnostics._separate_modes(model, draws)) == ["seasonality.sine.1"]
    assert [x["parameters"] for x in diagnostics._inseparable(model, draws)] == [
        ["r0", "variation.spread"]
    ]
    wave, expected = 100 + 10 * np.sin(np.arange(360) / 2), np.full((4, 200, 360), 100.0)
    assert diagnostics._autocorrelation(model, draws, wave, expected) == pytest.approx(
        np.cos(0.5), abs=0.01
    )


def test_a_forecast_covers_the_truth_widens_and_repeats_with_its_seed(small_fit, tmp_path, capsys):
    small_fit.save(tmp_path / "fit")
    assert (
        command(capsys, "forecast", tmp_path / "fit", "--periods", 12, "--out", tmp_path / "f.csv")[
            0
        ]
        == 0
    )
    table = pd.read_csv(tmp_path / "f.csv")
    assert list(table.columns[:3]) == ["time_period", "location", "sample_0"]
    assert list(table["time_period"]) == [f"2023-{month:02}" for month in range(1, 13)]
    assert table.equals(jaxmal.forecast(small_fit, 12))
    samples, truth = table.iloc[:, 2:].to_numpy(), small.true_counts(48)[36:]
    assert np.median(samples, axis=1) == pytest.approx(truth, rel=0.15)
    assert np.log(samples[-3:]).std(axis=1).mean() > np.log(samples[0]).std()
    assert np.corrcoef(samples[5], samples[6])[0, 1] > 0.2
    assert command(capsys, "forecast", tmp_path / "fit", "--periods", 0)[0] == 2


def test_a_forecast_starts_from_the_latest_level():
    cases = small.counts() * np.r_[np.ones(28), np.full(8, 0.4)]
    fit = jaxmal.fit(STUDY, small.simulated(cases=cases.round()), fast=True, progress=False)
    ratios = np.median(jaxmal.forecast(fit, 12).iloc[:, 2:], axis=1) / small.true_counts(48)[36:]
    assert 0.3 < ratios[0] < 0.55


def test_a_backtest_sees_nothing_after_its_origin(tmp_path, capsys):
    cases = small.counts(months=48)
    honest = jaxmal.backtest(
        STUDY, small.simulated(cases=cases), origins=1, fast=True, progress=False
    )
    later = small.simulated(
        (small.SURVEY, datetime.date(2023, 5, 1)), cases=np.r_[cases[:36], 9 * cases[36:]]
    )
    (tmp_path / "later.csv").write_text(later.to_csv())
    code, out, err = command(
        capsys,
        "backtest",
        small.STUDY,
        "--data",
        tmp_path / "later.csv",
        "--origins",
        1,
        "--fast",
        "--json",
    )
    changed = json.loads(out)
    assert [x["median"] for x in changed["periods"]] == [x["median"] for x in honest["periods"]]
    assert list(honest["scores"]) == ["jaxmal", "history", "last_year", "regression"]
    assert honest["scores"]["last_year"]["crps"] == pytest.approx(
        np.abs(cases[36:] - cases[24:36]).mean()
    )
    assert honest["scores"]["jaxmal"]["coverage_90"] > 0.8
    assert (code, "too narrow" in err) == (0, True)
    with pytest.raises(jaxmal.InputError, match="needs 36"):
        jaxmal.backtest(STUDY, monthly_table(cases[:30]))


def test_the_scores_and_baselines():
    random = np.random.default_rng(0)
    normal = 2 * (0.5 * (2 * stats.norm.cdf(0.5) - 1) + 2 * stats.norm.pdf(0.5) - np.pi**-0.5)
    assert scoring.crps(stats.norm(3, 2).ppf(np.linspace(0, 1, 20001)[1:-1]), 4) == pytest.approx(
        normal, rel=1e-3
    )
    series = jaxmal.read_cases(monthly_table([*range(24), None, *range(25, 30)])).series()
    assert scoring.history(series, 8, random)[0, :2].tolist() == [18, 6]
    assert scoring.last_year(series, 8, random).ravel().tolist() == [18, 19, 20, 21, 22, 23, 12, 25]
    months = pd.period_range("2020-01", periods=252, freq="M")
    mean = months.days_in_month.to_numpy() * np.exp(
        2 + np.cos(2 * np.pi * (months.month.to_numpy() - 0.5) / 12)
    )
    series = jaxmal.read_cases(
        monthly_table(random.negative_binomial(25, 25 / (25 + mean[:240])))
    ).series()
    samples = scoring.regression(series, 12, random)
    assert samples.mean(axis=1) == pytest.approx(mean[240:], rel=0.1)
    assert samples.std(axis=1) == pytest.approx(np.sqrt(mean + mean**2 / 25)[240:], rel=0.2)


def test_a_counts_own_drift_is_integrated_out():
    effects, counts = np.array([0.1, -0.3, 0.4]), np.array([90.0, 700, 0])
    found = pointwise(
        counts,
        (np.array([80, 900, 3]) * np.exp(effects))[None, None],
        np.array(0.05),
        (effects[None, None], 0.4, 0.6),
    )
    covariance = 0.16 * 0.6 ** np.abs(np.subtract.outer(range(3), range(3)))
    for index, plain in enumerate([80, 900, 3]):

        def prior(effect, index=index):
            return stats.multivariate_normal(np.zeros(3), covariance).pdf(
                np.where(np.arange(3) == index, effect[:, None], effects)
            )

        grid = np.linspace(-3, 3, 6001)
        mass = stats.nbinom.pmf(counts[index], 400, 400 / (400 + plain * np.exp(grid)))
        assert found[0, 0, index] == pytest.approx(
            np.log(integrate.simpson(mass * prior(grid)) / integrate.simpson(prior(grid))), abs=1e-4
        )


def test_cross_validation_prefers_the_model_that_made_the_data(small_fit, tmp_path, capsys):
    # Mosquitoes that live a year cannot follow the season.
    sluggish = jaxmal.load(
        small.STUDY, {"vectors.resting_exit_rate": 0.004, "vectors.death_rate": 0.003}
    )
    jaxmal.fit(sluggish, small_fit.data, progress=False).save(tmp_path / "wrong")
    small_fit.save(tmp_path / "right")
    _, out, _ = command(capsys, "compare", tmp_path / "wrong", tmp_path / "right", "--json")
    best, worse = json.loads(out)
    assert best["fit"].endswith("right")
    assert worse["difference"] < -2 * worse["difference_se"]
    truth = stats.nbinom.logpmf(small.counts(), 100, 100 / (100 + small.true_counts())).sum()
    assert truth - 10 < best["elpd"] < truth + 3


def test_the_prior_check_says_when_the_counts_are_out_of_reach():
    near = jaxmal.prior_predictive(STUDY, small.simulated())
    assert near["warnings"] == []
    assert [near["implied"]["r0"][end] for end in ("lower", "upper")] == pytest.approx(
        [1.2, 4], rel=0.15
    )
    far = jaxmal.prior_predictive(STUDY, small.simulated(cases=100 * small.counts()))
    assert "mean count" in far["warnings"][0]
