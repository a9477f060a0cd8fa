"""The fast fit against the full one."""

import pytest

import jaxmal
from tests import small

pytestmark = pytest.mark.optimised

STUDY = jaxmal.load(small.STUDY)


def test_the_fast_fit_is_near_the_full_one_and_says_what_it_is(small_fit):
    fast = jaxmal.fit(STUDY, small_fit.data, fast=True, progress=False)
    assert (fast.converged, fast.summary["flags"][0]) == (True, "approximate")
    assert "APPROXIMATE" in fast._repr_html_()
    for path in small.TRUTH:
        full, rough = (each.summary["estimates"][path] for each in (small_fit, fast))
        width = full["upper"] - full["lower"]
        assert rough["median"] == pytest.approx(full["median"], abs=0.2 * width)
        assert rough["upper"] - rough["lower"] == pytest.approx(width, rel=0.35)
