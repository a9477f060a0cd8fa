"""A model's past: where it starts, and its good and bad years."""

import jax.numpy as jnp
from jax import Array

from jaxmal.analysis.steady import steady_state
from jaxmal.inference.nuisance import smooth_years
from jaxmal.models.base import Model
from jaxmal.models.system import Timeline
from jaxmal.units import DAYS_PER_YEAR

# The model starts at equilibrium this long before it is needed, and runs into its seasonal cycle.
RUN_IN_DAYS = 2 * DAYS_PER_YEAR


def history(
    model: Model, day: float, effects: Array | None = None, first_year: int = 0
) -> tuple[Timeline, Array]:
    """The timeline, and the equilibrium under the measures and the year's effect of `day`."""
    if effects is None:
        return model.timeline(), steady_state(model.frozen(day).system())
    timeline = model.timeline(lambda time: jnp.exp(smooth_years(effects, first_year, time)))
    return timeline, steady_state(model.frozen(day).system(abundance=jnp.exp(effects[0])))
