"""A model's past: where it starts, and its good and bad years."""

from collections import OrderedDict
from collections.abc import Collection, Iterable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar, is_traced
from jaxmal._core.smoothing import eased
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.steady import steady_state
from jaxmal.models.base import Model
from jaxmal.models.system import Timeline

# The model starts at equilibrium this long before it is needed, and runs into its seasonal cycle.
BURN_IN_DAYS = 2 * DAYS_PER_YEAR


class Past(NamedTuple):
    """The day on which the model is at equilibrium, and its years' effects from `first_year` on.

    `effects` has a row for each draw, or is None if all years are alike.
    """

    start: float
    effects: np.ndarray | None
    first_year: int

    @classmethod
    def before(cls, day: float, models: Iterable[Model]) -> Self:
        """With all years alike, and a burn-in that ends before `day` and all that is dated."""
        dates = [date for model in models for date in model.event_dates()]
        return cls(min([day, *dates]) - BURN_IN_DAYS, None, 0)


def in_use_before(model: Model, day: float, changing: Collection[str] = ()) -> Model:
    """With only the interventions that anyone had used by then, and their rounds until then.

    An intervention stays whole if its coverage or a date is among the paths that are `changing`,
    or if it is traced.
    """
    past, in_doubt = OrderedDict(model.interventions), []
    for name, each in model.interventions.items():
        dates = (f"rounds.{number}.date" for number in range(1, len(each.rounds) + 1))
        if not (is_traced(each) or any(f"interventions.{name}.{x}" in changing for x in dates)):
            past[name] = each.before(day)
        in_doubt += [path for path in changing if path == f"interventions.{name}.coverage"]
    return model.with_fields(interventions=past).without_idle_interventions(keep=in_doubt)


def history(
    model: Model, day: Scalar, effects: Array | None = None, first_year: Scalar = 0
) -> tuple[Timeline, Array]:
    """The timeline, and the equilibrium under the interventions and the year's effect of `day`."""
    abundance = 1.0 if effects is None else jnp.exp(effects[0])
    start = steady_state(model.frozen(day).system(abundance=abundance))
    return through_years(model, effects, first_year), start


def through_years(model: Model, effects: Array | None, first_year: Scalar) -> Timeline:
    if effects is None:
        return model.timeline()
    return model.timeline(lambda time: jnp.exp(smooth_years(effects, first_year, time)))


def smooth_years(effects: Array, first_year: Scalar, time: Array) -> Array:
    """Each effect holds at the middle of its year, and eases into the next."""
    middles = (np.arange(len(effects)) + 0.5) * DAYS_PER_YEAR
    return eased(time - (first_year - 2000) * DAYS_PER_YEAR, middles, effects)
