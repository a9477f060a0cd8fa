"""The value of a parameter at which R0 is one."""

import pytest

import jaxmal
from jaxmal.analysis.thresholds import threshold_coverages
from tests.support import reference

MODEL = reference("questing-resting")


def test_the_coverage_at_which_r0_is_one():
    interventions = {
        "strong": jaxmal.Intervention(cost=1.0, recruitment_cut=0.9, max_coverage=0.5),
        "weak": jaxmal.Intervention(cost=1.0, recruitment_cut=0.5),
    }
    found, r0 = (
        threshold_coverages(MODEL.with_interventions(interventions)),
        float(jaxmal.r0(MODEL)),
    )
    assert found["strong"]["coverage"] == pytest.approx((1 - 1 / r0) / 0.9, rel=1e-10)
    assert not found["strong"]["within_max_coverage"]
    assert found["weak"]["coverage"] is None
    assert found["weak"]["lowest_r0"] == pytest.approx(r0 / 2)
    low = reference("questing-resting-below-threshold").with_interventions(interventions)
    assert threshold_coverages(low)["weak"]["coverage"] == 0
