"""Prior predictive checks."""

import pytest

import jaxmal
from tests import small

pytestmark = pytest.mark.slow


STUDY = jaxmal.load(small.STUDY)


def test_the_prior_check_says_when_the_counts_are_out_of_reach():
    near = jaxmal.prior_predictive(STUDY, small.simulated())
    assert near["warnings"] == []
    assert [near["implied"]["r0"][end] for end in ("lower", "upper")] == pytest.approx(
        [1.2, 4], rel=0.15
    )
    far = jaxmal.prior_predictive(STUDY, small.simulated(cases=100 * small.counts()))
    assert "mean count" in far["warnings"][0]
