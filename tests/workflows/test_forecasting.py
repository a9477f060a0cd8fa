"""Forecasts from a fit."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal.inference.forecasts import forecasting
from tests import small
from tests.support import ROOT, command

pytestmark = pytest.mark.optimised

STUDY = jaxmal.load(small.STUDY)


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


@pytest.mark.slow
def test_a_forecast_starts_from_the_latest_level():
    cases = small.counts() * np.r_[np.ones(28), np.full(8, 0.4)]
    fit = jaxmal.fit(STUDY, small.simulated(cases=cases.round()), fast=True, progress=False)
    ratios = np.median(jaxmal.forecast(fit, 12).iloc[:, 2:], axis=1) / small.true_counts(48)[36:]
    assert 0.3 < ratios[0] < 0.55


@pytest.mark.long
def test_a_year_too_intense_for_runge_kutta_is_forecast_by_the_splitting_scheme(monkeypatch):
    def medians(fit):
        return np.median(jaxmal.forecast(fit, 24).iloc[:, 2:], axis=1)

    fit = jaxmal.load_fit(ROOT / "tests" / "stored" / "format-6")
    wild = fit.posterior.copy()
    wild["posterior"]["variation.spread"] = 0 * wild["posterior"]["variation.spread"] + 10
    assert np.isfinite(medians(dataclasses.replace(fit, posterior=wild))).all()

    by_runge_kutta = medians(fit)
    monkeypatch.setattr(forecasting, "shortening", lambda step: [])
    assert medians(fit) == pytest.approx(by_runge_kutta, rel=0.05)
