"""A model's past: the equilibrium that it starts from, and its good and bad years.

A year's effect is the log of that year's factor on mosquito numbers.
Days and times are counted from 1 January 2000.
"""

from collections import OrderedDict
from collections.abc import Collection, Iterable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar, is_traced
from jaxmal._core.smoothing import smoothstep
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.steady import steady_state
from jaxmal.models.base import Model
from jaxmal.models.system import Timeline

# The model starts at equilibrium this long before it is needed, and runs into its seasonal cycle.
BURN_IN_DAYS = 2 * DAYS_PER_YEAR


class Past(NamedTuple):
    """The day on which a model starts at equilibrium, and its years' effects.

    `effects` is [draws, years], from the calendar year `first_year` on, or None if all are alike.
    """

    start: float
    effects: np.ndarray | None
    first_year: int

    @classmethod
    def before(cls, day: float, models: Iterable[Model]) -> Self:
        """Return a past of like years, whose burn-in ends by `day` and before any dated event."""
        dates = [date for model in models for date in model.event_dates()]
        return cls(min([day, *dates]) - BURN_IN_DAYS, None, 0)


def in_use_before(model: Model, day: float, changing: Collection[str] = ()) -> Model:
    """Return the model with only the interventions used before `day`, and their rounds so far.

    An intervention keeps all its rounds if it is traced, or if one of its dates is among
    `changing`, the paths of parameters that will be given other values. An unused one stays if its
    coverage is among them.
    """
    interventions = OrderedDict(model.interventions)
    changing_coverages = []
    for name, intervention in model.interventions.items():
        prefix = f"interventions.{name}"
        numbers = range(1, len(intervention.rounds) + 1)
        dates_change = any(f"{prefix}.rounds.{number}.date" in changing for number in numbers)
        if not (is_traced(intervention) or dates_change):
            interventions[name] = intervention.before(day)
        if f"{prefix}.coverage" in changing:
            changing_coverages.append(f"{prefix}.coverage")
    earlier = model.with_fields(interventions=interventions)
    return earlier.without_idle_interventions(keep=changing_coverages)


def history(
    model: Model, day: Scalar, effects: Array | None = None, first_year: Scalar = 0
) -> tuple[Timeline, Array]:
    """Return a model's timeline through these years' effects, and its starting state.

    That is the equilibrium under the interventions in force on `day` and the first year's effect.
    """
    abundance = 1.0 if effects is None else jnp.exp(effects[0])
    start = steady_state(model.frozen(day).system(abundance=abundance))
    return through_years(model, effects, first_year), start


def through_years(model: Model, effects: Array | None, first_year: Scalar) -> Timeline:
    """Return the model's timeline, with mosquito numbers scaled by any years' effects."""
    if effects is None:
        return model.timeline()
    return model.timeline(lambda time: jnp.exp(smooth_years(effects, first_year, time)))


def smooth_years(effects: Array, first_year: Scalar, time: Array) -> Array:
    """Interpolate the years' effects at `time`. Each holds at the middle of its year."""
    middles = (np.arange(len(effects)) + 0.5) * DAYS_PER_YEAR
    return smoothstep(time - (first_year - 2000) * DAYS_PER_YEAR, middles, effects)
