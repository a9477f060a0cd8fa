"""The benchmarks still fit the package. Nothing here is timed."""

import pkgutil

import pytest

from benchmarks import product, shortcuts
from benchmarks.peers import lsoda
from benchmarks.workload import POINT


@pytest.mark.parametrize("name", shortcuts.SHORTCUTS)
def test_each_shortcut_has_something_to_switch_off(name):
    for target, plain in shortcuts.SHORTCUTS[name].plain.items():
        assert pkgutil.resolve_name(target) != plain


@pytest.mark.long
def test_the_gradients_workload_is_the_one_that_its_peers_solve():
    workload, measured = product.measure("questing-resting")
    by_scipy = lsoda.solve(workload.rates(POINT.tolist()), workload.start, workload.edges, 1e-9)
    assert measured.answer.totals == pytest.approx(by_scipy, rel=1e-4)
