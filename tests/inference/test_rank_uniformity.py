"""Simulation-based calibration: the rank of the truth among a fit's draws must be uniform."""

import numpy as np
import pytest
from scipy import stats

from scripts.evaluation.calibration import ranked, uniformity

SERIES, LEVEL = 80, 0.01


@pytest.mark.parametrize(
    ("bias", "width", "passes"), [(0, 1, True), (0.6, 1, False), (0, 0.65, False), (0, 1.6, False)]
)
def test_the_rank_test_finds_one_faulty_parameter_among_ten(bias, width, passes):
    truths = np.random.default_rng(0).normal(size=(SERIES, 10))
    truths[:, 0] = (truths[:, 0] - bias) / width
    found = uniformity([dict(enumerate(row)) for row in stats.norm.cdf(truths)])
    assert (found.min() > LEVEL) == passes


@pytest.mark.long
@pytest.mark.optimised
def test_the_ranks_of_true_values_are_uniform():
    found = uniformity([ranked(seed) for seed in range(SERIES)])
    assert found.min() > LEVEL, found


@pytest.mark.long
@pytest.mark.optimised
def test_a_fit_that_misreads_its_survey_fails_the_rank_test():
    found = uniformity([ranked(seed, {"observation.test_sensitivity": 0.7}) for seed in range(12)])
    assert found.min() < LEVEL, found
