"""A round's `effectiveness`, against the other values that it stands for."""

import numpy as np
import pytest

import jaxmal
from jaxmal.interventions import Intervention, Round
from jaxmal.interventions.dosing import steady_dosing
from jaxmal.interventions.schedule import in_force
from jaxmal.interventions.strata import split

SPRAY = {"cost": 0, "coverage": 0.8, "kill": 0.3, "repel": 0.2, "kill_after_meal": 0.5}


def survived(**values):
    return float(split({"spray": Intervention(**SPRAY | values)}, [("everyone",)]).survived[0, 1])


def test_a_barrier_stops_its_share_of_mosquitoes_times_its_effectiveness():
    stopped = 0.6 * (1 - 0.5 * 0.5)
    assert survived(exposure=0.6, effectiveness=0) == 1
    assert survived(exposure=0.6, effectiveness=0.5) == pytest.approx(1 - 0.5 * stopped)
    assert survived(exposure=0.6, effectiveness=1.01) == pytest.approx(1 - 1.01 * stopped, abs=1e-4)
    assert 0 < survived(exposure=0.6, effectiveness=9) < 0.01


def test_a_round_keeps_its_effectiveness_until_the_next():
    rounds = [Round(7305.0, 0.8, effectiveness=0.4), Round(7671.0, 0.8)]
    own = {"spray": Intervention(**SPRAY, rounds=rounds)}
    passed = np.array([[False, False], [True, False], [True, True]])
    assert [float(in_force(own, 8000.0, x)["spray"].effectiveness) for x in passed] == [1, 0.4, 1]


@pytest.mark.parametrize("preset", ["smc", "r21"])
def test_a_dose_that_works_half_as_well_is_one_that_reaches_half_as_many(preset):
    def protected(coverage, **more):
        rounds = [{"date": "2020-01-01", "coverage": coverage, **more}]
        table = {"preset": preset, "coverage": coverage, "rounds": rounds, **more}
        own = jaxmal.Study.of(
            jaxmal.models.Falciparum(), interventions={"x": table}
        ).model.interventions
        later = in_force(own, 7320.0, np.array([True]))["x"].dosing
        return np.append(later.protected, steady_dosing(own["x"], 1.0).protected)

    assert protected(0.8, effectiveness=0.5) == pytest.approx(protected(0.4))
    assert protected(0.4).max() > 0.2


def test_what_is_no_barrier_and_no_dose_refuses_it():
    with pytest.raises(jaxmal.InputError, match="effectiveness is for nets"):
        Intervention(cost=0, recruitment_cut=0.5, effectiveness=0.5).validate()
