"""The likelihood of counts, and the priors, against SciPy."""

import jax
import numpy as np
import pandas as pd
import pytest
import scipy
from numpyro.infer import Predictive
from numpyro.infer.util import log_density
from scipy import stats

import jaxmal
from jaxmal.inference.probability.distributions import _log_gamma
from tests.small import days, scipy_cases
from tests.support import monthly_table, reference

SEASON = {"seasonality": {"cosine": [0.6], "sine": [-0.4]}}


@pytest.mark.long
def test_the_likelihood_sums_real_months_skips_gaps_and_follows_the_population():
    model = reference("questing-resting", **SEASON)
    cases = [150, 170, None, 90, 0, 80, 95, None, 130, 160]
    people = np.linspace(1500, 2000, len(cases)).round()
    calibration = jaxmal.numpyro_model(model, monthly_table(cases, population=people))
    values = {
        "r0": float(jaxmal.r0(model)),
        "observation.reporting": 0.3,
        "observation.overdispersion": 0.25,
        "variation.spread": 0.2,
        "variation.effects": np.zeros(3),
        "observation.drift": 0.3,
        "observation.drift_days": 100.0,
        "observation.effects": np.linspace(-0.4, 0.5, 10),
    }
    total, trace = log_density(calibration, (), {}, values)

    edges = days(pd.date_range("2020-01-01", periods=11, freq="MS"))
    mean = (
        0.3
        * scipy_cases(model, edges)
        * people
        / 1600
        * np.exp(values["observation.effects"] - 0.3**2 / 2)
    )
    counts = np.array(cases, dtype=float)
    expected = np.nansum(stats.nbinom.logpmf(counts, 16, 16 / (16 + mean)))
    priors = sum(trace[name]["fn"].log_prob(value) for name, value in values.items())
    assert trace["expected_cases"]["value"] == pytest.approx(mean, rel=1e-4)
    assert total - priors == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_a_prior_holds_ninety_percent_between_its_ends():
    priors = {
        "vectors.recruitment": (2e3, 9e4),
        "observation.reporting": (0.1, 0.7),
        "seasonality.sine.1": (-1, 0.5),
    }
    calibration = jaxmal.numpyro_model(
        reference("questing-resting", **SEASON), monthly_table([9] * 8), priors=priors
    )
    for path, ends in priors.items():
        assert calibration.priors[path].distribution().cdf(np.array(ends)) == pytest.approx(
            [0.05, 0.95]
        )
    drawn = Predictive(calibration, num_samples=3)(jax.random.key(0), observed=False)
    assert drawn["cases"].shape == (3, 8)
    assert drawn["cases"].min() >= 0


def test_the_log_gamma_function_and_its_slope_match_scipys():
    points = np.logspace(-12, 15, 300)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(_log_gamma)))(points)
    np.testing.assert_allclose(values, scipy.special.gammaln(points), rtol=1e-14, atol=2e-14)
    np.testing.assert_allclose(slopes, scipy.special.digamma(points), rtol=1e-14, atol=2e-14)
