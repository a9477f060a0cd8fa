"""Sensitivity indices along a trajectory."""

import numpy as np
import pytest

import jaxmal
from tests.support import answers, reference

pytestmark = pytest.mark.slow

MODEL = reference("questing-resting")


def test_trajectory_indices_match_differences_and_end_at_the_equilibriums():
    found = jaxmal.trajectory_sensitivity(MODEL, 1000, "I_q", every=50)
    ends = [MODEL.replace({"vectors.death_rate": 0.1 * (1 + step)}) for step in (-1e-4, 1e-4)]
    low, high = (jaxmal.simulate(end, 1000, every=50, tolerance=1e-11)["I_q"][1:] for end in ends)
    assert found.index[0] == 50
    assert found["vectors.death_rate"].values == pytest.approx(np.log(high / low) / 2e-4, abs=1e-5)
    for path, index in answers("questing-resting")["sensitivity"]["I_q"].items():
        assert found[path].iloc[-1] == pytest.approx(index, abs=1e-5)
