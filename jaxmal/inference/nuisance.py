"""What stands between a transmission model and a series of counts."""

import numpy as np
from jax import Array

from jaxmal.parameters import Limit, Parameters, Scalar, parameter
from jaxmal.smoothing import eased
from jaxmal.units import DAYS_PER_YEAR


class Observation(Parameters):
    """How cases become counts.

    Attributes:
        reporting: The share of the model's cases that reach the records.
        overdispersion: Noise beyond Poisson, as a share of the mean: the variance of a count is
            mean + (overdispersion · mean)².
    """

    reporting: Scalar = parameter("probability", default=0.2)
    overdispersion: Scalar = parameter("positive", default=0.2)

    def limits(self) -> list[Limit]:
        return [Limit(self.reporting > 0, lambda: "reporting 0 would leave no case on record.")]


class Variation(Parameters):
    """Good and bad years: each multiplies mosquito numbers by its own log-normal factor.

    Attributes:
        spread: The standard deviation of the factors' logs. 0 makes every year alike.
    """

    spread: Scalar = parameter(default=0.2)


class Nuisance(Parameters):
    observation: Observation
    variation: Variation


def smooth_years(effects: Array, first_year: int, time: Array) -> Array:
    """Each effect holds at the middle of its year, and eases into the next."""
    middles = (np.arange(len(effects)) + first_year - 2000 + 0.5) * DAYS_PER_YEAR
    return eased(time, middles, effects)
