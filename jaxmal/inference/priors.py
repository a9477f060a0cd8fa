"""Priors given as a central 90% interval: normal on the scale that the parameter's range sets."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import RangeName, Scalar
from jaxmal._core.units import to_date

_NINETY_PERCENT = 1.6448536269514722  # standard deviations either side


@dataclasses.dataclass(frozen=True)
class Prior:
    """Log-normal for a rate or a size, logit-normal for a probability, else normal."""

    lower: float
    upper: float
    range: RangeName

    def __post_init__(self) -> None:
        ends = (to_date(end) if self.range == "date" else f"{end:g}" for end in self.ends)
        given = f"between = [{', '.join(ends)}]"
        if self.range == "count":
            raise InputError("a whole number cannot be fitted. Fit once for each value.")
        if not self.lower < self.upper:
            raise InputError(f"{given} needs the lower end first. To fix a value, use --set.")
        if self.range == "probability" and not 0 < self.lower < self.upper < 1:
            raise InputError(
                f"{given} must lie strictly between 0 and 1: it is a probability's central 90%, "
                "not its limits."
            )
        if not self._unbounded and self.lower <= 0:
            raise InputError(f"{given} must be above 0: it is the central 90%, not the limits.")

    @property
    def ends(self) -> tuple[float, float]:
        return self.lower, self.upper

    def to_normal_scale(self, value: Any) -> Any:
        if self._unbounded:
            return value
        return special.logit(value) if self.range == "probability" else np.log(value)

    @property
    def centre(self) -> float:
        """The mean on the normal scale."""
        return float(self.to_normal_scale(self.lower) + self.to_normal_scale(self.upper)) / 2

    @property
    def spread(self) -> float:
        """The standard deviation on the normal scale."""
        return float(self.to_normal_scale(self.upper) - self.centre) / _NINETY_PERCENT

    @property
    def median(self) -> float:
        return float(self.at_score(0.0))

    def at_score(self, score: Any) -> Any:
        """The value this many standard deviations from the centre."""
        normal = self.centre + self.spread * score
        if self._unbounded:
            return normal
        return special.expit(normal) if self.range == "probability" else np.exp(normal)

    def traced_at_score(self, score: Scalar) -> Scalar:
        """`at_score` under `jit`."""
        normal = self.centre + self.spread * score
        if self._unbounded:
            return normal
        return jax.nn.sigmoid(normal) if self.range == "probability" else jnp.exp(normal)

    def score(self, value: Any) -> Any:
        """The inverse of `at_score`."""
        return (self.to_normal_scale(value) - self.centre) / self.spread

    @property
    def _unbounded(self) -> bool:
        return self.range in ("real", "date")

    def distribution(self) -> Any:
        from numpyro import distributions

        normal = distributions.Normal(self.centre, self.spread)
        if self._unbounded:
            return normal
        if self.range == "probability":
            sigmoid = distributions.transforms.SigmoidTransform()
            return distributions.TransformedDistribution(normal, sigmoid)
        return distributions.LogNormal(self.centre, self.spread)
