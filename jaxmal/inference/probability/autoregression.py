"""The stationary AR(1) process of the good and bad years, and of the drift in the counts."""

from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core import vectorising
from jaxmal._core.parameters import Numbers, Scalar

_Pair: TypeAlias = tuple[Any, Any]


class AR1(NamedTuple):
    """`spread` is each term's standard deviation, and `persistence` its correlation with the next.

    On the host they may be arrays, whose last axis has a length of one and runs over the terms.
    """

    size: int
    spread: Scalar
    persistence: Scalar

    def innovations(self, terms: Array) -> Array:
        """Independent standard normals."""
        later = (terms[1:] - self.persistence * terms[:-1]) / jnp.sqrt(1 - self.persistence**2)
        return jnp.concatenate([terms[:1], later]) / self.spread

    def log_kernel(self, terms: Array) -> Array:
        """The log density, up to a constant."""
        volume = self.size * jnp.log(self.spread**2)
        volume += (self.size - 1) * jnp.log1p(-(self.persistence**2))
        return -((self.innovations(terms) ** 2).sum() + volume) / 2

    def continued(self, terms: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """[draws, terms] drawn on to the full size. With no terms, the first is drawn afresh."""
        columns, more = list(terms.T), max(self.size - terms.shape[1], 0)
        for noise in generator.normal(size=(more, len(terms))) * np.ravel(self.spread):
            kept = np.ravel(self.persistence) if columns else 0.0
            columns.append(kept * (columns[-1] if columns else 0.0) + np.sqrt(1 - kept**2) * noise)
        return np.array(columns).reshape(-1, len(terms)).T

    def given_neighbours(self, terms: np.ndarray) -> tuple[Numbers, Numbers]:
        """The mean and standard deviation of each term, given all the others."""
        padded, weight = np.pad(terms, [(0, 0)] * (terms.ndim - 1) + [(1, 1)]), self._own_weight()
        mean = self.persistence * (padded[..., :-2] + padded[..., 2:]) / weight
        return mean, self.spread * np.sqrt((1 - self.persistence**2) / weight)

    def given_data(self, weights: Numbers, pulls: Numbers, noise: Numbers) -> tuple[Array, Array]:
        """Map standard normal noise to the terms' posterior, in time linear in their number.

        The log likelihood is Σ pulls·x − weights·x²/2. Also returns the map's log Jacobian.
        """
        precision = 1 / (self.spread**2 * (1 - self.persistence**2))
        diagonal, beside = weights + precision * self._own_weight(), -precision * self.persistence

        # Scalars are carried apart, since a small array would go through memory at every term.
        def eliminate(last: _Pair, row: _Pair) -> tuple[_Pair, _Pair]:
            reduced = 1 / (row[0] - beside**2 * last[0]), row[1] - beside * last[0] * last[1]
            return reduced, reduced

        def substitute(following: Array, row: _Pair) -> tuple[Array, Array]:
            term = row[0] - row[1] * following
            return term, term

        none = jnp.zeros(())
        variances, pulled = jax.lax.scan(eliminate, (none, none), (diagonal, pulls))[1]
        rows = variances * pulled + jnp.sqrt(variances) * noise, beside * variances
        terms = jax.lax.scan(substitute, none, rows, reverse=True)[1]
        return terms, vectorising.log(variances).sum() / 2

    def to_numpyro(self) -> Any:
        from numpyro.distributions import MultivariateNormal

        lags = np.subtract.outer(np.arange(self.size), np.arange(self.size))
        powers = jnp.cumprod(jnp.append(1.0, jnp.full(self.size - 1, self.persistence)))
        scale = jnp.append(1.0, jnp.full(self.size - 1, jnp.sqrt(1 - self.persistence**2)))
        root = self.spread * jnp.where(lags >= 0, powers[np.abs(lags)], 0.0) * scale[None, :]
        return MultivariateNormal(0.0, scale_tril=root)

    def _own_weight(self) -> Numbers:
        """The diagonal of the precision matrix, in units of an innovation's precision."""
        return 1 + np.pad(np.ones(self.size - 2), 1) * self.persistence**2
