"""Scores of forecasts, and their baselines."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxmal
from jaxmal.inference.forecasts import baselines, scoring
from tests.support import monthly_table


def test_the_scores_and_baselines():
    random = np.random.default_rng(0)
    normal = 2 * (0.5 * (2 * stats.norm.cdf(0.5) - 1) + 2 * stats.norm.pdf(0.5) - np.pi**-0.5)
    assert scoring.crps(stats.norm(3, 2).ppf(np.linspace(0, 1, 20001)[1:-1]), 4) == pytest.approx(
        normal, rel=1e-3
    )
    series = jaxmal.read_cases(monthly_table([*range(24), None, *range(25, 30)])).series()
    assert baselines.history(series, 8, random)[0, :2].tolist() == [18, 6]
    assert baselines.last_year(series, 8, random).ravel().tolist() == [
        18,
        19,
        20,
        21,
        22,
        23,
        12,
        25,
    ]
    months = pd.period_range("2020-01", periods=252, freq="M")
    mean = months.days_in_month.to_numpy() * np.exp(
        2 + np.cos(2 * np.pi * (months.month.to_numpy() - 0.5) / 12)
    )
    series = jaxmal.read_cases(
        monthly_table(random.negative_binomial(25, 25 / (25 + mean[:240])))
    ).series()
    samples = baselines.regression(series, 12, random)
    assert samples.mean(axis=1) == pytest.approx(mean[240:], rel=0.1)
    assert samples.std(axis=1) == pytest.approx(np.sqrt(mean + mean**2 / 25)[240:], rel=0.2)
