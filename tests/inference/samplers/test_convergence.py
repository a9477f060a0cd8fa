"""When chains count as converged, and when a run stops."""

import numpy as np
import pytest
from scipy import signal

from jaxmal.inference.samplers import convergence, mixing


def checks_of(draws):
    found = mixing.measure({"x": draws})["x"]
    return {
        "max_r_hat": found["r_hat"],
        "min_ess_bulk": found["ess_bulk"],
        "min_ess_tail": found["ess_tail"],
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
        passed = [x for x in looks if mixing.measure(x)["x"]["r_hat"] <= convergence.MOST_R_HAT]
        once, twice = once + bool(passed), twice + any(map(mixing.agreed_earlier, passed))
    assert twice < 0.75 * once
    assert mixing.agreed_earlier({"x": random.normal(size=(4, 400))})


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("persistence", "count"), [(0, 200), (0.5, 301), (0.9, 500), (-0.5, 200)])
def test_r_hat_and_ess_are_arvizs(persistence, count):
    import arviz

    random = np.random.default_rng(count)
    draws = signal.lfilter([1], [1, -persistence], random.normal(size=(4, count, 3)), axis=1)
    # A rejected proposal repeats a draw, so ranks have ties.
    draws[:, 1::7] = draws[:, :-1:7]
    found, entries = mixing.measure({"x": draws})["x"], np.moveaxis(draws, -1, 0)
    assert found["r_hat"] == pytest.approx(max(float(arviz.rhat(each)) for each in entries))
    for method in ("bulk", "tail"):
        least = min(float(arviz.ess(each, method=method)) for each in entries)
        assert found[f"ess_{method}"] == pytest.approx(least, rel=0.03)


def test_stuck_or_undefined_chains_have_not_converged():
    stuck = np.repeat(np.arange(4.0)[:, None], 500, axis=1)
    undefined = np.random.default_rng(0).normal(size=(4, 500))
    undefined[2, 7] = np.nan
    for draws in (stuck, np.ones((4, 500)), undefined):
        assert "disagree" in convergence.sampling_faults(checks_of(draws))[0]
