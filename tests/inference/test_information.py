"""Fisher information, profiles and the design of surveys, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxmal
from jaxmal.inference.checks.survey_design import expected_narrowing
from tests import small
from tests.support import near

EDGES = small.days(pd.date_range("2020-01-01", periods=37, freq="MS"))
NOISE, DRIFT_DAYS = 0.1, 120.0


@pytest.fixture(scope="module")
def plain_fit():
    """Only R0, the reporting and the size of the drift are unknown, and all years are alike."""
    fixed = {key: x for key, x in small.TRUTH.items() if key.startswith("seasonality")}
    fixed |= {"variation.spread": 0.0, "observation.overdispersion": NOISE}
    study = jaxmal.load(small.STUDY, fixed | {"observation.drift_days": DRIFT_DAYS})
    return jaxmal.fit(study, small.simulated(), fast=True, progress=False)


def scipy_predictions(r0):
    """The log of the cases in each month, and the prevalence at the survey."""
    model = small.true_model().scale_abundance(r0 / small.TRUTH["r0"])
    times = np.sort(np.append(EDGES, small.days([small.SURVEY])))
    course, edges = small.scipy_course(model, times), np.isin(times, EDGES)
    cases = np.diff(course["cumulative_cases"][edges])
    return np.log(cases), course["I.everyone"][~edges][0] / 20_000


def correlations():
    lags = np.abs(np.subtract.outer(np.arange(36), np.arange(36)))
    return np.exp(-lags * np.diff(EDGES).mean() / DRIFT_DAYS)


@pytest.mark.long
def test_the_information_is_that_of_the_equations_in_scipy(plain_fit):
    found = jaxmal.fisher_information(plain_fit)
    paths = ["r0", "observation.reporting", "observation.drift"]
    r0, reporting, drift = found["estimate"].sel(parameter=paths).values
    (less, low), (_, p), (more, high) = map(scipy_predictions, r0 + np.array([-1e-3, 0, 1e-3]))
    slopes = np.array([(more - less) / 2e-3, np.full(36, 1 / reporting), np.full(36, -drift)])
    effects = plain_fit.to_xarray()["observation.effects"].median(("chain", "draw")).values
    means = reporting * np.exp((more + less) / 2 + effects - drift**2 / 2)
    precision = np.linalg.inv(np.diag(1 / means + NOISE**2) + drift**2 * correlations())
    expected = slopes @ precision @ slopes.T
    expected[0, 0] += 300 * ((high - low) / 2e-3) ** 2 / (p * (1 - p))
    expected[2, 2] += (
        np.trace(np.linalg.matrix_power(2 * drift * precision @ correlations(), 2)) / 2
    )
    assert found["information"].sel(parameter=paths, other=paths).values == near(expected, rel=2e-3)
    errors = np.sqrt(np.diag(np.linalg.inv(expected)))
    assert found["standard_error"].sel(parameter=paths).values == near(errors, rel=2e-3)


@pytest.mark.long
def test_a_profile_is_the_maximum_that_scipy_finds(plain_fit):
    data, values = small.simulated(), [1.8, 2.2, 2.8]
    drift = plain_fit.summary["estimates"]["observation.drift"]["median"]
    root = drift * np.linalg.cholesky(correlations())
    low, high = stats.logistic.ppf([0.1, 0.6])

    def highest(r0):
        log_cases, p = scipy_predictions(r0)

        def loss(point):
            reporting = stats.logistic.cdf((low + high) / 2 + point[0] * (high - low) / 3.289707)
            means = reporting * np.exp(log_cases + root @ point[1:] - drift**2 / 2)
            size = NOISE**-2
            counts = stats.nbinom.logpmf(data.cases, size, size / (size + means)).sum()
            return point @ point / 2 - counts - stats.binom.logpmf(data.surveys[0].positive, 300, p)

        return -optimize.minimize(loss, np.zeros(37), method="L-BFGS-B").fun

    table, expected = jaxmal.profile(plain_fit, "r0", values), np.array([*map(highest, values)])
    assert table["converged"].all()
    assert np.diff(table["log_likelihood"]) == near(np.diff(expected), abs=0.02)


@pytest.mark.parametrize("tested", [20, 300, 5000])
def test_narrowing_is_that_of_a_conjugate_beta(tested):
    draws = stats.beta(30, 70).ppf((np.arange(2000) + 0.5) / 2000)
    # The expected posterior variance is (a + b)/(a + b + n) of the prior's.
    expected = 1 - np.sqrt(100 / (100 + tested))
    assert expected_narrowing(draws, draws, tested) == pytest.approx(expected, abs=0.005)


def test_a_survey_of_something_unrelated_narrows_nothing():
    target, prevalence = np.random.default_rng(0).uniform(size=(2, 300))
    assert expected_narrowing(target, prevalence, 100_000) < 0.01


@pytest.mark.long
def test_surveys_are_ranked_and_see_the_season(small_fit):
    table = jaxmal.survey_design(small_fit, "r0", tested=[30, 3000])
    assert table["narrowing"].is_monotonic_decreasing
    by_month = table.pivot(index="month", columns="tested", values="narrowing")
    assert by_month.index.tolist() == [f"2023-{month:02}" for month in range(1, 13)]
    assert (by_month[3000] > by_month[30]).all()
    found = table.groupby("month")["prevalence"].first()
    expected = [small.true_prevalence(f"{month}-15") for month in found.index]
    assert np.corrcoef(found, expected)[0, 1] > 0.9


def test_mistakes_are_named(small_fit):
    for call, message in [
        (lambda: jaxmal.fisher_information(small_fit.model), "Expected a fit"),
        (lambda: jaxmal.profile(small_fit, "R0"), "no 'R0'"),
        (lambda: jaxmal.profile(small_fit, "observation.drift"), "no profile"),
        (lambda: jaxmal.profile(small_fit, "observation.reporting", [1.5]), "between 0 and 1"),
        (lambda: jaxmal.survey_design(small_fit, "r0", tested=[0]), "tested"),
        (lambda: jaxmal.survey_design(small_fit, "r0", ages=[(2, 10)]), "no ages"),
        (lambda: jaxmal.survey_design(small_fit, "r0", test="x-ray"), "x-ray"),
    ]:
        with pytest.raises(jaxmal.InputError, match=message):
            call()
