"""Searches that go forward side by side, against closed forms and the same searches alone."""

import threading

import numpy as np
import pytest

from jaxmal.control.optimisers.feasible import FeasibleSet
from jaxmal.control.optimisers.quasi_newton import refine, refine_together

ONES = np.ones(3)
BOX = FeasibleSet(
    0 * ONES, ONES, ONES, 0 * ONES, np.zeros((0, 3)), ONES[None], np.full(1, np.inf), ONES[:1], 9.0
)
# The first search starts at its optimum, and so ends long before the others.
CENTRES = np.array([[0.5, 0.5, 0.5], [0.2, 1.4, 0.7], [-0.3, 0.9, 0.1]])
STIFFNESS = np.array([1.0, 5, 30])


def ends(centres):
    def bowls(points):
        gaps = [point - centres[number] for number, point in points.items()]
        return [(STIFFNESS @ gap**2, 2 * STIFFNESS * gap) for gap in gaps]

    searches = [refine(BOX, 0.5 * ONES, 1e-9, None, threading.Event()) for _ in centres]
    return np.array([end.point for end, _, _ in refine_together(bowls, searches)])


def test_each_search_reaches_its_own_optimum_by_the_path_that_it_takes_alone():
    together = ends(CENTRES)
    assert together == pytest.approx(np.clip(CENTRES, 0, 1), abs=1e-4)
    assert (together == [ends([each])[0] for each in CENTRES]).all()
