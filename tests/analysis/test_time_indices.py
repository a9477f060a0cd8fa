"""Which parameters get sensitivity indices over time."""

import numpy as np
import pytest

import jaxmal
from jaxmal.interventions.intervention import Round
from tests.support import ross_macdonald


@pytest.mark.slow
def test_parameters_are_left_out_for_what_they_are_and_not_for_their_names():
    class Resistant(ross_macdonald()):
        fitness_cost: float = jaxmal.parameter(default=0.02)

        def vector_field(self, state):
            return super().vector_field(state).at[1].add(-self.fitness_cost * state[1])

    rounds = (Round("2000-01-05", 0.5, round_cost=2.0),)
    spray = jaxmal.Intervention(cost=1, added_death_rate=0.1, rounds=rounds)
    model = Resistant(interventions={"irs": spray})
    table = jaxmal.trajectory_sensitivity(model, 20)
    assert [path for path in table if path.startswith("interventions.")] == [
        "interventions.irs.added_death_rate",
        "interventions.irs.coverage",
        "interventions.irs.rounds.1.coverage",
    ]
    up, down = (
        np.log(jaxmal.simulate(model.replace({"fitness_cost": 0.02 * each}), 20)["prevalence"])
        for each in (1.001, 0.999)
    )
    np.testing.assert_allclose(table["fitness_cost"], (up - down) / 0.002, atol=1e-5)
