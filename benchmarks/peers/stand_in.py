"""The peers' density by a fast fixed-step solve, on which their samplers can run to the end."""

# First, so that its settings are in place when JAX starts.
import jaxmal  # noqa: F401

# isort: split
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special

from benchmarks import posterior
from benchmarks.peers.equations import Rates, field, recruits, runge_kutta

# The fewest that keep RK4 stable at the study's feeding cycle, with a margin.
_STEPS_PER_MONTH = 13


def log_density(point: Array, counts: np.ndarray) -> Array:
    return posterior.evaluate(point, counts, _solve, jnp, special)[0]


def log_densities(points: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.asarray(_batched(points, counts))


_batched = jax.jit(jax.vmap(log_density, (0, None)))


def _solve(rates: Rates, start: Array, edges: np.ndarray) -> Array:
    steps = np.repeat(np.diff(edges) / _STEPS_PER_MONTH, _STEPS_PER_MONTH)
    times = (edges[0] + np.cumsum(steps))[:, None] - steps[:, None] * np.array([1, 0.5, 0])

    def slope(recruited: Array, state: Array) -> Array:
        return jnp.stack(field(rates, recruited, list(state)))

    def advance(state: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        state = runge_kutta(slope, row[0], state, row[1])
        return state, state[-1]

    rows = (recruits(rates, times, jnp), steps)
    _, counts = jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), start, rows)
    return jnp.diff(counts[_STEPS_PER_MONTH - 1 :: _STEPS_PER_MONTH], prepend=0.0)
