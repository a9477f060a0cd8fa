"""The neural emulator, alone and in the fit of an epidemic."""

import numpy as np
import pytest

import jaxmal
from jaxmal.inference.samplers.emulator import Emulator
from jaxmal.inference.samplers.network import Network
from scripts.vivax_epidemics import epidemic

pytestmark = [pytest.mark.long, pytest.mark.optimised]


def test_it_learns_growth_above_a_floor_better_than_the_kernel():
    growth = np.random.default_rng(0).normal(size=(4100, 15))
    logs = np.zeros_like(growth)
    for year in range(1, 15):
        logs[:, year] = np.logaddexp(logs[:, year - 1] + growth[:, year], -2)

    def error(kind):
        emulator = kind.fit(growth[100:], logs[100:])
        return np.abs(np.array([emulator(row) for row in growth[:100]]) - logs[:100]).mean()

    assert error(Network) < 0.5 * error(Emulator)


def test_a_vivax_epidemic_converges_with_default_settings():
    counts, population = epidemic(7)
    totals = counts["cases"].to_numpy().reshape(15, 12).sum(axis=1)
    assert totals[0] < 30 < 2000 < totals.max()
    study = jaxmal.load(None, {"model": "vivax"})
    assert jaxmal.fit(study, counts, population=population, progress=False).converged
