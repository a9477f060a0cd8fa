"""The distributions of the data, each with a cheap log density and an equivalent in NumPyro.

NumPyro's own would compile a program for every draw on the host, and spend the sampler's time on
terms that hold no parameter. Each class's `log_kernel` is its log density without those terms, and
`to_numpyro` returns the equivalent. Any `sample` draws one value for each entry.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from jaxmal._core import vectorising
from jaxmal._core.parameters import Numbers, Scalar, array_module

# The coefficients of Stirling's series for the logarithm of the gamma function.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


class NegativeBinomial(NamedTuple):
    """A distribution of counts with a variance of mean + (overdispersion · mean)²."""

    log_mean: Numbers
    overdispersion: Scalar

    @property
    def mean(self) -> Numbers:
        return array_module(self).exp(self.log_mean)

    @property
    def variance(self) -> Numbers:
        return self.mean + (self.overdispersion * self.mean) ** 2

    def shifted(self, log_factor: Numbers) -> "NegativeBinomial":
        """Return the distribution with its mean multiplied by exp(log_factor)."""
        return self._replace(log_mean=self.log_mean + log_factor)

    def log_kernel(self, counts: Numbers) -> Numbers:
        xp = array_module(self)
        size = self.overdispersion**-2
        log_odds = self.log_mean - xp.log(size)
        log_coefficient = _log_gamma(counts + size) - _log_gamma(size)
        return log_coefficient + counts * log_odds - (counts + size) * xp.logaddexp(log_odds, 0)

    def log_prob(self, counts: Numbers) -> Numbers:
        return self.log_kernel(counts) - _log_gamma(counts + 1)

    def slope_and_curvature(self, counts: Numbers) -> tuple[Numbers, Numbers]:
        """Return the log probability's first derivative in `log_mean`, and minus its second."""
        size = self.overdispersion**-2
        share = 1 / (1 + size / self.mean)
        return counts - (counts + size) * share, (counts + size) * share * (1 - share)

    def sample(self, generator: np.random.Generator) -> np.ndarray:
        # A gamma-Poisson mixture. Adding 0 * mean gives each count a gamma variate of its own.
        noise = generator.gamma(self.overdispersion**-2 + 0 * self.mean, self.overdispersion**2)
        # NumPy refuses a mean near the largest integer.
        return generator.poisson(np.minimum(self.mean * noise, 1e15))

    def to_numpyro(self) -> Any:
        from numpyro.distributions import NegativeBinomial2

        return NegativeBinomial2(self.mean, self.overdispersion**-2)


class DirichletMultinomial(NamedTuple):
    """An overdispersed split of each of `totals` along the last axis of `concentration`."""

    concentration: Numbers
    totals: Numbers

    def log_kernel(self, counts: Numbers) -> Numbers:
        whole = self.concentration.sum(axis=-1)
        parts = _log_gamma(counts + self.concentration) - _log_gamma(self.concentration)
        return parts.sum(axis=-1) - _log_gamma(self.totals + whole) + _log_gamma(whole)

    def to_numpyro(self) -> Any:
        from numpyro import distributions

        return distributions.DirichletMultinomial(self.concentration, self.totals.astype(int))


class Binomial(NamedTuple):
    """The distribution of the number of successes in `trials`."""

    trials: Numbers
    probability: Numbers

    def log_kernel(self, successes: Numbers) -> Numbers:
        xp = array_module(self)
        failures = self.trials - successes
        return successes * xp.log(self.probability) + failures * xp.log1p(-self.probability)

    def sample(self, generator: np.random.Generator) -> np.ndarray:
        return generator.binomial(np.asarray(self.trials, dtype=int), self.probability)

    def to_numpyro(self) -> Any:
        from numpyro import distributions

        return distributions.Binomial(self.trials.astype(int), self.probability)


class Normal(NamedTuple):
    """A normal distribution whose standard `deviation` is known, not fitted."""

    mean: Numbers
    deviation: Numbers

    def log_kernel(self, values: Numbers) -> Numbers:
        return -(((values - self.mean) / self.deviation) ** 2) / 2

    def sample(self, generator: np.random.Generator) -> np.ndarray:
        return np.asarray(generator.normal(self.mean, self.deviation))

    def to_numpyro(self) -> Any:
        from numpyro import distributions

        return distributions.Normal(self.mean, self.deviation)


Distribution: TypeAlias = NegativeBinomial | DirichletMultinomial | Binomial | Normal


def _log_gamma(values: Scalar) -> Numbers:
    """Return log Γ of positive values.

    XLA's version allows for negative values too, which makes its gradient far slower.
    """
    xp = array_module(values)
    if xp is np:
        return scipy.special.gammaln(values)
    # Γ(x) = Γ(x + 8) / (x (x + 1) … (x + 7)), and from 8 on the series is exact to rounding.
    shifted = values + 8
    # The eight factors pair up from the ends: (x + 1)(x + 6) = x (x + 7) + 6, and so on.
    ends = values * (values + 7)
    product = ends * (ends + 6) * (ends + 10) * (ends + 12)
    inverse = 1 / shifted
    series: Scalar = 0.0
    for coefficient in reversed(_STIRLING):
        series = series * inverse**2 + coefficient
    log = vectorising.log
    return (
        (shifted - 0.5) * log(shifted)
        - shifted
        + series * inverse
        - log(product / np.sqrt(2 * np.pi))
    )
