"""When chains count as converged, and when a run stops."""

import numpy as np
import pytest

from jaxmal.inference.samplers import convergence


def checks_of(draws):
    mixing = convergence.mixing({"x": draws})["x"]
    return {
        "max_r_hat": mixing["r_hat"],
        "min_ess_bulk": mixing["ess_bulk"],
        "min_ess_tail": mixing["ess_tail"],
        "divergent_share": 0.0,
    }


def test_chains_that_linger_in_a_tail_have_not_converged():
    """Each chain's lowest draws come in one run. The bulk looks fine, and the 5% point is not."""
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    assert not convergence.sampling_faults(checks_of(draws))
    for chain in draws:
        for half in chain.reshape(2, -1):
            lowest = np.argsort(half)[:25]
            half[:] = np.append(half[lowest], np.delete(half, lowest))
    lingering = checks_of(draws) | {"min_ess_bulk": 1000, "max_r_hat": 1.0}
    assert ["tail ESS" in fault for fault in convergence.sampling_faults(lingering)] == [True]


@pytest.mark.slow
def test_a_lucky_r_hat_stops_a_run_less_often():
    """These chains' means differ, so that in a long run R-hat would be 1.02."""
    random, once, twice = np.random.default_rng(0), 0, 0
    for _ in range(100):
        draws = random.normal(size=(4, 500)) + 0.2 * np.array([-1, -1, 1, 1])[:, None]
        looks = [{"x": draws[:, :count]} for count in (200, 300, 400, 500)]
        passed = [x for x in looks if convergence.mixing(x)["x"]["r_hat"] <= convergence.MOST_R_HAT]
        once, twice = once + bool(passed), twice + any(map(convergence.agreed_earlier, passed))
    assert twice < 0.75 * once
    assert convergence.agreed_earlier({"x": random.normal(size=(4, 400))})
