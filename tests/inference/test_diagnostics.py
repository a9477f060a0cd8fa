"""What a fit says of itself."""

import copy
import dataclasses

import numpy as np
import pytest

import jaxmal
from jaxmal.inference.fitting import diagnostics
from jaxmal.inference.fitting.advice import advice
from jaxmal.inference.probability.distributions import NegativeBinomial
from jaxmal.inference.samplers.sampling import Draws
from tests import small

pytestmark = pytest.mark.optimised

STUDY = jaxmal.load(small.STUDY)
REPORTING = "observation.reporting"


def test_a_survey_that_the_counts_rule_out_is_flagged(small_fit):
    survey = dataclasses.replace(small_fit.data.surveys[0], positive=0)
    busy = dataclasses.replace(small_fit.data, cases=4 * small_fit.data.cases, surveys=(survey,))
    flags = jaxmal.fit(STUDY, busy, fast=True, progress=False).summary["flags"]
    assert {"measurement_conflict", "prior_conflict"} & {*flags}


@pytest.mark.parametrize(
    ("flag", "checks", "estimates"),
    [
        ("not_converged", {"max_r_hat": 1.02}, {}),
        ("not_converged", {"min_ess_tail": 250}, {}),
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


def test_a_small_solver_error_does_not_hide_that_a_fast_fit_did_not_settle(small_fit):
    checks = {"method": "laplace", "converged": False, "solver_error": 0.004}
    summary = small_fit.summary
    found = dict(advice(summary["estimates"], summary["diagnostics"] | checks, 36))
    assert {"not_converged", "solver_error"} <= {*found}


def test_modes_pairs_and_runs_are_found_in_draws(small_fit):
    model, random = jaxmal.numpyro_model(STUDY, small_fit.data), np.random.default_rng(0)
    values = {path: prior.at_score(random.normal(size=(4, 200))) for path, prior in model.fitted}
    values["seasonality.sine.1"][0] += 10
    values["variation.spread"] = 1 / values["r0"]
    draws = Draws(values, None, {}, {}, {})
    assert list(diagnostics._separate_modes(model, draws)) == ["seasonality.sine.1"]
    assert [x["parameters"] for x in diagnostics._inseparable(model, draws)] == [
        ["r0", "variation.spread"]
    ]
    wave, expected = 100 + 10 * np.sin(np.arange(360) / 2), np.full((4, 200, 360), 100.0)
    assert diagnostics._autocorrelation(
        wave, NegativeBinomial(np.log(expected), 1e-3)
    ) == pytest.approx(np.cos(0.5), abs=0.01)
