"""The stationary AR(1) process that is the prior of two random effects.

They are the log of each year's factor on mosquito numbers, and the drift in the log of the counts.
"""

from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core import vectorising
from jaxmal._core.parameters import Numbers, Scalar

_Pair: TypeAlias = tuple[Any, Any]


class AR1(NamedTuple):
    """A stationary AR(1) process of `size` terms, with a mean of zero.

    `spread` is each term's standard deviation, and `persistence` its correlation with the next.
    Outside `jit` both may be arrays of draws, whose last axis has a length of one so that it
    broadcasts over the terms.
    """

    size: int
    spread: Scalar
    persistence: Scalar

    def innovations(self, terms: Array) -> Array:
        """Return the independent standard normals that would generate these terms."""
        later = (terms[1:] - self.persistence * terms[:-1]) / jnp.sqrt(1 - self.persistence**2)
        return jnp.concatenate([terms[:1], later]) / self.spread

    def log_kernel(self, terms: Array) -> Array:
        """Return the log density of the terms, up to a constant."""
        log_determinant = self.size * jnp.log(self.spread**2)
        log_determinant += (self.size - 1) * jnp.log1p(-(self.persistence**2))
        return -((self.innovations(terms) ** 2).sum() + log_determinant) / 2

    def continued(self, terms: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Extend [draws, terms] to at least `size` terms by simulating the process forward.

        If there are no terms yet, the first is drawn from the stationary distribution.
        """
        columns = list(terms.T)
        missing = max(self.size - terms.shape[1], 0)
        for noise in generator.normal(size=(missing, len(terms))) * np.ravel(self.spread):
            rho = np.ravel(self.persistence) if columns else 0.0
            previous = columns[-1] if columns else 0.0
            columns.append(rho * previous + np.sqrt(1 - rho**2) * noise)
        return np.array(columns).reshape(-1, len(terms)).T

    def given_neighbours(self, terms: np.ndarray) -> tuple[Numbers, Numbers]:
        """Return the mean and standard deviation of each term, given all the others."""
        padded = np.pad(terms, [(0, 0)] * (terms.ndim - 1) + [(1, 1)])
        weight = self._precision_diagonal()
        mean = self.persistence * (padded[..., :-2] + padded[..., 2:]) / weight
        return mean, self.spread * np.sqrt((1 - self.persistence**2) / weight)

    def given_data(self, weights: Numbers, pulls: Numbers, noise: Numbers) -> tuple[Array, Array]:
        """Map standard normal `noise` to a posterior draw of the terms x, with the log Jacobian.

        The log likelihood is Σ pulls·x − weights·x²/2. The posterior's precision matrix is
        tridiagonal, so one pass forward and one back solve it in linear time.
        """
        precision = 1 / (self.spread**2 * (1 - self.persistence**2))
        diagonal = weights + precision * self._precision_diagonal()
        off_diagonal = -precision * self.persistence

        # The carry is two scalars, since a small array would go through memory at every term.
        def eliminate(previous: _Pair, row: _Pair) -> tuple[_Pair, _Pair]:
            last_variance, last_pull = previous
            entry, pull = row
            variance = 1 / (entry - off_diagonal**2 * last_variance)
            reduced = variance, pull - off_diagonal * last_variance * last_pull
            return reduced, reduced

        def substitute(following: Array, row: _Pair) -> tuple[Array, Array]:
            intercept, coefficient = row
            term = intercept - coefficient * following
            return term, term

        zero = jnp.zeros(())
        variances, reduced_pulls = jax.lax.scan(eliminate, (zero, zero), (diagonal, pulls))[1]
        rows = variances * reduced_pulls + jnp.sqrt(variances) * noise, off_diagonal * variances
        terms = jax.lax.scan(substitute, zero, rows, reverse=True)[1]
        return terms, vectorising.log(variances).sum() / 2

    def to_numpyro(self) -> Any:
        """Return the process as a NumPyro multivariate normal."""
        from numpyro.distributions import MultivariateNormal

        lags = np.subtract.outer(np.arange(self.size), np.arange(self.size))
        powers = jnp.cumprod(jnp.append(1.0, jnp.full(self.size - 1, self.persistence)))
        scale = jnp.append(1.0, jnp.full(self.size - 1, jnp.sqrt(1 - self.persistence**2)))
        root = self.spread * jnp.where(lags >= 0, powers[np.abs(lags)], 0.0) * scale[None, :]
        return MultivariateNormal(0.0, scale_tril=root)

    def _precision_diagonal(self) -> Numbers:
        """Return the precision matrix's diagonal, in units of an innovation's precision."""
        return 1 + np.pad(np.ones(self.size - 2), 1) * self.persistence**2
