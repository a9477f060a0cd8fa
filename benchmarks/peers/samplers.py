"""The peers' samplers, run on the stand-in density to count the evaluations that they need."""

# First, since it brings jaxmal's settings.
from benchmarks.peers import stand_in

# isort: split
import emcee
import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS
from scipy import optimize

from benchmarks.posterior import TRUTH, Run

_WARM_UP, _DRAWS = 500, 1000
_WALKERS, _BATCH, _MOST_STEPS = 32, 250, 20_000
# In autocorrelation times: the length that emcee's documentation asks for, and the burn-in.
_LENGTH, _BURN_IN = 50, 3
_CHECKS = 8


def nuts(counts: np.ndarray) -> Run:
    """One chain, so that the warm-up is paid for once."""
    energy = jax.jit(lambda point: -stand_in.log_density(point, counts))
    kernel = NUTS(potential_fn=energy, dense_mass=True)

    def advance(state, _):
        state = kernel.sample(state, (), {})
        return state, (state.z, state.num_steps)

    # `MCMC` would compile twice to count the steps of the warm-up too.
    @jax.jit
    def chain(key: jax.Array) -> tuple[jax.Array, jax.Array]:
        state = kernel.init(key, _WARM_UP, jnp.zeros(len(TRUTH)), (), {})
        return jax.lax.scan(advance, state, length=_WARM_UP + _DRAWS)[1]

    points, steps = jax.device_get(chain(jax.random.key(0)))
    return Run(points[None, _WARM_UP:], int(steps.sum()))


def ensemble(counts: np.ndarray) -> Run:
    """From a ball round the mode, by differential evolution, which beats emcee's default move."""
    size = len(TRUTH)
    mode = optimize.minimize(
        lambda point: -stand_in.log_densities(point[None], counts)[0],
        np.zeros(size),
        method="Powell",
    )
    random = np.random.RandomState(0)
    state = emcee.State(
        mode.x + 0.01 * random.randn(_WALKERS, size), random_state=random.get_state()
    )

    def log_densities(points: np.ndarray) -> np.ndarray:
        return stand_in.log_densities(points, counts)

    sampler = emcee.EnsembleSampler(
        _WALKERS, size, log_densities, moves=emcee.moves.DEMove(), vectorize=True
    )
    while sampler.iteration < _MOST_STEPS:
        state = sampler.run_mcmc(state, _BATCH)
        memory = sampler.get_autocorr_time(tol=0).max()
        if sampler.iteration > _LENGTH * memory:
            points = sampler.get_chain(discard=int(_BURN_IN * memory)).swapaxes(0, 1)
            return Run(points, mode.nfev + _WALKERS * (sampler.iteration + 1))
    raise RuntimeError(f"emcee did not converge in {_MOST_STEPS:,} steps.")


def both(counts: np.ndarray) -> tuple[Run, Run, np.ndarray, np.ndarray]:
    """With a few points of the posterior, and the stand-in's log density at them."""
    by_nuts, by_emcee = nuts(counts), ensemble(counts)
    points = by_emcee.draws[: _WALKERS // 2, -1]
    # Half the walkers are a shape that is already compiled.
    densities = stand_in.log_densities(points, counts)
    return by_nuts, by_emcee, points[:_CHECKS], densities[:_CHECKS]
