"""The process of the years' effects on mosquito numbers: fading, or lasting."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar, array_module
from jaxmal.inference.probability.autoregression import AR1


class YearEffects(NamedTuple):
    """The process of the log of each year's factor on mosquito numbers.

    With a `persistence` under 1 they are a stationary AR(1) process about a typical year. With 1
    they are a random walk whose yearly steps have the standard deviation `spread`. A walk has no
    typical year, so it is measured from today: it passes through 0 halfway between its last two
    terms, which is the end of the data's last calendar year.

    The persistence may be traced, so each method works out both cases and then selects one.
    """

    size: int
    spread: Scalar
    persistence: Scalar

    def innovations(self, terms: Array) -> Array:
        """Return the independent standard normals that would generate these terms."""
        # A walk's last two terms are each half a step from 0. The rest step back from there.
        steps = jnp.concatenate([-jnp.diff(terms[:-1]), jnp.sqrt(2.0) * terms[-2:]])
        return jnp.where(self._lasts, steps / self.spread, self._fading.innovations(terms))

    def log_kernel(self, terms: Array) -> Array:
        """Return the log density of the terms, up to a constant."""
        walk = -(self.innovations(terms) ** 2).sum() / 2 - self.size * jnp.log(self.spread)
        return jnp.where(self._lasts, walk, self._fading.log_kernel(terms))

    def continued(self, terms: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Extend [draws, terms] to at least `size` terms. With no terms, all are drawn afresh."""
        if not np.all(self._lasts):
            return self._fading.continued(terms, generator)
        noise = generator.normal(size=(max(self.size - terms.shape[1], 0), len(terms)))
        steps = (noise * np.ravel(self.spread)).T
        if not terms.shape[1]:
            return np.asarray(steps @ self._walk_from_steps().T)
        return np.hstack([terms, terms[:, -1:] + steps.cumsum(axis=1)])

    def to_numpyro(self) -> Any:
        """Return the process as a NumPyro multivariate normal."""
        from numpyro.distributions import MultivariateNormal

        root = self._walk_from_steps()
        walk = self.spread * np.linalg.cholesky(root @ root.T)
        fading = self._fading.to_numpyro().scale_tril
        return MultivariateNormal(0.0, scale_tril=jnp.where(self._lasts, walk, fading))

    @property
    def _lasts(self) -> Any:
        """Whether the effects are a random walk."""
        return self.persistence == 1

    @property
    def _fading(self) -> AR1:
        """The AR(1) case. For a walk its persistence is set to 0, so that nothing divides by 0."""
        xp = array_module(self.persistence)
        return AR1(self.size, self.spread, xp.where(self._lasts, 0.0, self.persistence))

    def _walk_from_steps(self) -> np.ndarray:
        """Return the matrix that takes a walk's innovations to its terms, for a spread of 1."""
        root = np.triu(np.ones((self.size, self.size)))
        root[:-1, -1] = 0
        root[:, -2:] /= np.sqrt(2)
        return root
