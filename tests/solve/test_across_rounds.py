"""The solvers where rounds make the state jump."""

import numpy as np
import pytest

import jaxmal
from tests.interventions.campaigns import CAMPAIGNS

pytestmark = pytest.mark.slow


@pytest.mark.long
@pytest.mark.parametrize("name", CAMPAIGNS)
def test_the_tuned_solver_agrees_with_the_adaptive_one_across_rounds(name):
    from jaxmal.analysis.stiffness import busiest_jacobians
    from jaxmal.solve.fixed import stable_step

    model = CAMPAIGNS[name]()
    options = {"every": 30, "start": "equilibrium", "cumulative": True}
    exact = jaxmal.simulate(model, 720, tolerance=1e-10, **options)
    step = stable_step(np.asarray(busiest_jacobians(model)))
    tuned = jaxmal.simulate(model, 720, solver="fixed", step=step, **options)
    assert np.diff(tuned.cumulative_cases) == pytest.approx(
        np.diff(exact.cumulative_cases), rel=1e-4
    )
    assert np.ptp(exact["incidence"]) > 0.1 * exact["incidence"][0]
