"""Sharing a budget at one price."""

import numpy as np
import pytest

from jaxmal.control.many_places import sharing


def test_many_places_share_at_one_price():
    weights = np.random.default_rng(0).uniform(1, 3, 60)
    curves = [
        sharing.Curve(place, {x: w * np.exp([-x]) for x in np.linspace(0, 4, 41)})
        for place, w in enumerate(weights)
    ]
    found = sharing.shares(curves, 120, None)[0]
    assert found == pytest.approx(2 + np.log(weights) - np.log(weights).mean(), abs=0.03)
    assert 120 * (1 - 1e-4) < found.sum() <= 120 * (1 + 1e-12)


def test_where_returns_rise_the_money_goes_to_one_place():
    curves = [
        sharing.Curve(place, {x: np.array([w * (1 - x**2)]) for x in np.linspace(0, 1, 21)})
        for place, w in enumerate([1.0, 1.1, 0.9])
    ]
    assert sharing.shares(curves, 1.3, None)[0] == pytest.approx([0.3, 1, 0], abs=1e-3)


def test_a_risk_that_cancels_in_the_total_draws_no_money():
    # The first two places have their bad draws apart, so their total is a steady 10.
    curves = [
        sharing.Curve(place, {x: np.array(own) * (1 - x / 2) for x in (0.0, 0.5, 1.0)})
        for place, own in enumerate([[10.0, 0], [0, 10.0], [7.0, 7]])
    ]
    assert sharing.shares(curves, 1.0, 0.5)[0] == pytest.approx([0, 0, 1], abs=1e-3)
