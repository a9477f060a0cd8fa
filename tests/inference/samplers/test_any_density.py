"""The samplers on a density that has nothing to do with malaria."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

from jaxmal._core.progress import Progress
from jaxmal.inference.samplers import laplace, mixing, sampling
from jaxmal.inference.samplers.density import LogDensity

pytestmark = [pytest.mark.optimised, pytest.mark.slow]

DESIGN = np.random.default_rng(0).normal(size=(12, 3))
SEEN = DESIGN @ [1.0, -0.5, 0.2]
COVARIANCE = np.linalg.inv(np.eye(3) + DESIGN.T @ DESIGN)
MEAN = COVARIANCE @ DESIGN.T @ SEEN


class Output(NamedTuple):
    predictions: jax.Array
    valid: jax.Array


@jax.jit
def forward(design, slopes):
    return Output(design @ slopes, jnp.array(True))


class Regression(eqx.Module):
    seen: np.ndarray
    size = core_size = 3
    inputs, scale_index = np.arange(3), None

    def arguments(self, core):
        return core

    def log_density(self, point, predictions):
        return -(point @ point + ((predictions - self.seen) ** 2).sum()) / 2, {"slopes": point}

    def monitored(self, values, output):
        return values


def sampled():
    density = LogDensity(Regression(SEEN), Partial(forward, DESIGN))
    modes = laplace.find_modes(density, np.zeros((1, 1, 3)), 1)
    assert modes[0].approximation.centre == pytest.approx(MEAN, abs=0.02)
    settings = {"chains": 4, "warmup": 60, "draws": None, "emulate": True}
    return sampling.sample(density, modes, np.random.SeedSequence(0), Progress(False), **settings)


@pytest.mark.long
def test_a_regression_has_its_conjugate_posterior():
    draws = sampled()
    slopes, spread = draws.values["slopes"].reshape(-1, 3), np.sqrt(np.diag(COVARIANCE))
    assert draws.checks["converged"]
    assert (np.abs(slopes.mean(axis=0) - MEAN) < 0.15 * spread).all()
    assert slopes.std(axis=0) == pytest.approx(spread, rel=0.12)


def test_sampling_goes_on_until_r_hat_has_held_twice(monkeypatch):
    monkeypatch.setattr(mixing, "agreed_earlier", lambda x: x["slopes"].shape[1] >= 500)
    assert sampled().values["slopes"].shape == (4, 500, 3)


def test_what_is_compiled_ahead_is_what_the_chains_use(caplog, monkeypatch):
    # JAX logs compilations in the thread that asks it to.
    monkeypatch.setenv("JAXMAL_THREADS", "1")
    density = LogDensity(Regression(SEEN[:7]), Partial(forward, DESIGN[:7]))
    sampling.compile_sampler(density.terms, predictions=7)
    settings = {"chains": 2, "warmup": 10, "draws": 10, "emulate": True}
    with jax.log_compiles():
        modes = laplace.find_modes(density, np.zeros((1, 1, 3)), 1)
        sampling.sample(density, modes, np.random.SeedSequence(0), Progress(False), **settings)
    assert "potential_and_slopes" in caplog.text
    assert "_propose" not in caplog.text
