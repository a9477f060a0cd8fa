"""Seasonal mosquito abundance."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Limit, Parameters, Scalar, parameter
from jaxmal._core.units import DAYS_PER_YEAR

# Averaging a smooth periodic function over even points converges geometrically.
_POINTS_PER_HARMONIC = 64


class Seasonality(Parameters):
    """How mosquito numbers vary over the year.

    They are multiplied by the exponential of a Fourier series, scaled to a yearly mean of one.

    Attributes:
        cosine: The coefficients of cos(2πnt/year) for n = 1, 2, ..., with t = 0 on 1 January.
        sine: The coefficients of sin(2πnt/year). There must be as many as of the cosines.
    """

    cosine: tuple[Scalar, ...] = parameter("real")
    sine: tuple[Scalar, ...] = parameter("real")

    def limits(self) -> list[Limit]:
        return [
            Limit(
                len(self.cosine) == len(self.sine),
                lambda: (
                    f"cosine has {len(self.cosine)} values and sine has {len(self.sine)}. "
                    "Each harmonic needs one of each."
                ),
            )
        ]

    def factor(self, time: Scalar) -> Array:
        """Return the factor on mosquito numbers at this time, whose yearly mean is 1."""
        points = _POINTS_PER_HARMONIC * max(len(self.cosine), 1)
        year = np.arange(points) * DAYS_PER_YEAR / points
        return jnp.exp(self._series(time)) / jnp.exp(self._series(year)).mean()

    def _series(self, time: Scalar) -> Array:
        angle = 2 * np.pi * jnp.asarray(time) / DAYS_PER_YEAR
        total = jnp.zeros_like(angle)
        for harmonic, (cosine, sine) in enumerate(zip(self.cosine, self.sine, strict=True), 1):
            total += cosine * jnp.cos(harmonic * angle) + sine * jnp.sin(harmonic * angle)
        return total
