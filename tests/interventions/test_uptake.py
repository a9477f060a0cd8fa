"""The two forms of the rule that users stay users, against head counts worked out on paper."""

import numpy as np
import pytest

from jaxmal.interventions import Intervention
from jaxmal.interventions.uptake import SlotUse, Uptake, mixing, regrouped


def in_use(new_nets):
    """Return two kinds of net in one slot, as they are at one moment between their rounds."""
    return {
        name: Intervention(cost=0, repel=0.5, slot="net", coverage=use).with_fields(loss_rate=0.0)
        for name, use in (("old", 0.2), ("new", new_nets))
    }


# Of 100 people, 50 have no net, 20 an old one and 30 a new one. Of those, 25, 4 and 3 are infected.
@pytest.mark.parametrize(("use", "expected"), [(0.5, [15, 4, 13]), (0.1, [27, 4, 1])])
def test_the_ode_and_the_splitting_scheme_move_the_same_people(use, expected):
    before, now = in_use(0.3), in_use(use)
    infected = np.array([25.0, 4, 3])
    assert np.allclose(regrouped(infected, Uptake.of(now), Uptake.of(before)), expected)

    earlier, later = (SlotUse(SlotUse.of(x)[0].shares[:, None], True) for x in (before, now))
    prevalence = mixing([later], [earlier], 3)[..., 0] @ (infected / [50, 20, 30])
    assert np.allclose(100 * later.shares[:, 0] * prevalence, expected)
