"""NumPyro's NUTS over stock diffrax, run until it meets jaxmal's thresholds of convergence."""

import sys
import time
from functools import partial

import arviz
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from numpyro.infer import NUTS

from benchmarks import posterior
from benchmarks.peers import stock_diffrax

# One chain, a short warm-up and a start within the posterior, all of which favour the peer.
_WARM_UP, _BATCH, _MOST_DRAWS = 300, 50, 10_000
_MOST_R_HAT, _LEAST_ESS = 1.01, 400


def converged_run(
    counts: np.ndarray, start: np.ndarray, tolerance: float
) -> tuple[posterior.Run, float, float]:
    """With the CPU seconds to compile and to run.

    The priors' centre will not do for `start`. It has no season, so the solution stands still,
    error control allows unstable steps, and the gradient is wrong by a factor of a billion.
    """
    # A wild proposal of the warm-up must be rejected, and not end the run.
    solve = partial(stock_diffrax.solve, tolerance=tolerance, throw=False)
    kernel = NUTS(
        potential_fn=lambda point: -posterior.evaluate(point, counts, solve, jnp, special)[0],
        dense_mass=True,
    )
    started = time.process_time()
    state = kernel.init(jax.random.key(0), _WARM_UP, jnp.asarray(start), (), {})
    advance = jax.jit(lambda state: kernel.sample(state, (), {})).lower(state).compile()
    compiled, points, gradients = time.process_time(), [], 0
    while len(points) < _WARM_UP + _MOST_DRAWS:
        for _ in range(_BATCH):
            state = advance(state)
            points.append(np.asarray(state.z))
            gradients += int(state.num_steps)
        seconds, draws = time.process_time() - compiled, np.array(points[_WARM_UP:])
        r_hat, ess = _mixing(draws) if len(draws) else (np.inf, 0.0)
        print(
            f"NumPyro: {len(points)} iterations, {gradients} gradients, {seconds:.0f} s, "
            f"R-hat {r_hat:.3f}, ESS {ess:.0f}",
            file=sys.stderr,
        )
        if r_hat <= _MOST_R_HAT and ess >= _LEAST_ESS:
            return posterior.Run(draws[None], gradients), compiled - started, seconds
    raise RuntimeError(f"NumPyro did not converge in {_MOST_DRAWS:,} draws.")


def _mixing(draws: np.ndarray) -> tuple[float, float]:
    """The worst R-hat, between the chain's halves, and the least bulk ESS."""
    halves = [column.reshape(2, -1) for column in draws.T]
    return (
        max(float(arviz.rhat(each)) for each in halves),
        min(float(arviz.ess(column[None], method="bulk")) for column in draws.T),
    )
