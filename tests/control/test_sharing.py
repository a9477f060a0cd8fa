"""Sharing a budget at one price."""

import numpy as np
import pytest

from jaxmal.control import sharing


def test_many_places_share_at_one_price():
    weights = np.random.default_rng(0).uniform(1, 3, 60)
    curves = [{x: w * np.exp(-x) for x in np.linspace(0, 4, 41)} for w in weights]
    assert sharing.shares(curves, 120) == pytest.approx(
        2 + np.log(weights) - np.log(weights).mean(), abs=0.03
    )
