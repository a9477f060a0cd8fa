"""The geometry that the warm-up learns."""

import jax
import numpy as np
import pytest

from jaxmal.inference.samplers.geometry import Geometry


def test_the_warm_up_straightens_a_banana():
    along, *across = np.random.default_rng(0).normal(size=(10, 2000))
    positions = np.column_stack([along, 10 * along**2 + across[0], *across[1:]])
    slopes = np.column_stack([along - 20 * along * across[0], *across])
    geometry = Geometry.fit(positions, slopes, np.eye(10))
    straight, _ = jax.vmap(geometry.straighten)(positions, slopes)
    assert np.std(straight[:, 1]) < 0.2 * np.std(positions[:, 1])
    assert jax.vmap(geometry.bend)(straight) == pytest.approx(positions)
    assert np.linalg.det(jax.jacfwd(geometry.bend)(straight[0])) == pytest.approx(1)
