"""What insecticide resistance does to a product. docs/interventions.md has the sources."""

from typing import Any

import numpy as np

from jaxmal._core.parameters import Scalar, array_module

# The levels of resistance at which the table below gives its values.
_RESISTANCE = np.array([0.0, 0.4, 0.7, 0.9, 0.98, 1.0])
# By net: kill, repel and the insecticide's mean years at each resistance.
HUT_TRIALS = {
    "pyrethroid_net": (
        (0.341, 0.301, 0.25, 0.173, 0.086, 0.0),
        (0.637, 0.668, 0.704, 0.745, 0.764, 0.746),
        (3.81, 3.45, 3.1, 2.78, 2.59, 2.45),
    ),
    "pbo_net": (
        (0.496, 0.458, 0.397, 0.284, 0.165, 0.083),
        (0.5, 0.535, 0.59, 0.68, 0.748, 0.767),
        (3.81, 3.25, 2.55, 1.87, 1.55, 1.41),
    ),
    "dual_ingredient_net": (
        (0.542, 0.522, 0.487, 0.412, 0.302, 0.19),
        (0.456, 0.475, 0.509, 0.577, 0.667, 0.738),
        (3.81, 3.45, 3.1, 2.78, 2.59, 2.45),
    ),
}
# The effects of any other product that fall in proportion to the mosquitoes that survive it.
KILLING_EFFECTS = ("kill", "kill_after_meal", "added_death_rate", "recruitment_cut")


def hut_trial_effects(net_type: str, resistance: Scalar) -> Any:
    """Return a new net's kill, repel and mean years of insecticide, as an array of three.

    They are nearly straight against the root of bioassay mortality, and are interpolated in that.
    At a level of the table the slope is the mean of those on either side.
    """
    xp = array_module(resistance)
    table = np.array(HUT_TRIALS[net_type])
    levels = np.sqrt(1 - _RESISTANCE)
    # The root has no finite slope at a resistance of 1.
    root = xp.sqrt(xp.where(resistance < 1, 1 - resistance, 1.0)) * (resistance < 1)
    slopes = np.diff(table) / -np.diff(levels)
    bends = np.diff(slopes) @ xp.maximum(levels[1:-1] - root, 0)
    return table[:, 0] + slopes[:, 0] * (1 - root) + bends
