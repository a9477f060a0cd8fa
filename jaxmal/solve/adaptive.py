"""Error-controlled integration, for general use and for checking the fixed-step path."""

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.solve import Solution, SystemAt, counting_field

# Enough for rates of several hundred a day, which an R0 of 10,000 can bring.
_MOST_STEPS_PER_DAY = 200
_CHECKPOINTS = 512


def integrate_adaptive(
    system_at: SystemAt,
    start: Array,
    times: np.ndarray,
    tolerance: float = 1e-8,
    forward_mode: bool = False,
) -> Solution:
    """Tsit5 with a relative `tolerance`. Set `forward_mode` to use `jvp` in place of `grad`."""
    adjoint: diffrax.AbstractAdjoint = (
        diffrax.ForwardMode() if forward_mode else diffrax.RecursiveCheckpointAdjoint(_CHECKPOINTS)
    )
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda time, counted, _: counting_field(system_at(time), counted)),
        diffrax.Tsit5(),
        t0=times[0],
        t1=times[-1],
        dt0=0.01,
        y0=jnp.append(start, 0.0),
        saveat=diffrax.SaveAt(ts=times),
        stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance * 1e-3),
        max_steps=4096 + int(_MOST_STEPS_PER_DAY * (times[-1] - times[0])),
        adjoint=adjoint,
        throw=False,
    )
    counted = jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys, jnp.nan)
    return Solution(counted[:, :-1], jnp.diff(counted[:, -1]))
