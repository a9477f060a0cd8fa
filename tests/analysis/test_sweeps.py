"""Sweeps over a grid, Sobol indices and PRCC."""

import numpy as np
import pytest
from scipy import stats

import jaxmal
from jaxmal._core import devices
from tests.support import answers, reference, ross_macdonald

MODEL = reference("questing-resting")


@pytest.mark.slow
def test_a_grid_equals_its_points_one_by_one(monkeypatch):
    monkeypatch.setattr(devices, "_LARGEST_CHUNK", 4)
    axes = {"vectors.death_rate": [0.08, 0.1, 0.3], "vectors.recruitment": [1e3, 4e3, 9e3]}
    grid = jaxmal.sweep(MODEL, axes, indices=True)
    for death in axes["vectors.death_rate"]:
        for recruitment in axes["vectors.recruitment"]:
            values = dict(zip(axes, (death, recruitment), strict=True))
            expected = jaxmal.equilibrium(MODEL.replace(values))["I_q"]
            assert grid["I_q"].sel(values) == pytest.approx(float(expected), rel=1e-12)
    indices = grid["sensitivity"].sel(dict(zip(axes, (0.1, 4e3), strict=True))).sel(output="I_q")
    for path, index in answers("questing-resting")["sensitivity"]["I_q"].items():
        assert indices.sel(parameter=path) == pytest.approx(index, abs=1e-6)


def test_a_sweep_into_impossible_values_is_refused():
    with pytest.raises(jaxmal.InputError, match=r"groups.unprotected: feed_probability .* over 1"):
        jaxmal.sweep(MODEL, {"groups.unprotected.kill_probability": [0.05, 0.2]})


def test_sobol_indices_of_a_product():
    ranges = {"mosquitoes": (0.0, 4e4), "host_infection": (0.2, 0.4)}
    found = jaxmal.sobol(ross_macdonald()(), ranges).sel(output="r0")
    # For a product of independent factors, from each one's variance over its squared mean.
    spread = np.array([(high - low) ** 2 / 3 / (high + low) ** 2 for low, high in ranges.values()])
    variance = np.prod(1 + spread) - 1
    assert found["first_order"].values == pytest.approx(spread / variance, abs=0.005)
    assert found["total"].values == pytest.approx((spread + spread.prod()) / variance, abs=0.005)


def test_prcc_is_the_partial_correlation_of_ranks():
    ranges = {"mosquitoes": (1e4, 4e4), "death_rate": (0.09, 0.11), "host_infection": (0.28, 0.3)}
    found = jaxmal.prcc(ross_macdonald()(), ranges, samples=4000).sel(output="r0")
    # From samples of its own, the textbook R0, and the inverse of the matrix of rank correlations.
    m, g, b = np.random.default_rng(1).uniform(*np.transpose([*ranges.values()]), (100_000, 3)).T
    inverse = np.linalg.inv(stats.spearmanr(np.c_[m, g, b, m * b * np.exp(-10 * g) / g]).statistic)
    expected = -inverse[-1, :-1] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:-1])
    assert found["prcc"].values == pytest.approx(expected, abs=0.03)
    assert (found["p_value"] < 1e-6).all()


def test_prcc_needs_more_samples_than_parameters():
    with pytest.raises(jaxmal.InputError, match="samples: 3 must be a whole number from 4"):
        jaxmal.prcc(MODEL, {"vectors.death_rate": (0.1, 0.2)}, samples=3)
