"""Error-controlled integration, for general use and for checking the fixed-step path."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.models.system import Timeline
from jaxmal.solve import Solution, counting_field, with_counts, within

# The counted state, what is saved so far, and which rounds have passed.
_Carry = tuple[Array, Array, Array]
# Enough for rates of several hundred a day, which an R0 of 10,000 can bring.
_MOST_STEPS_PER_DAY = 200
_CHECKPOINTS = 512
# Tsit5 is stable up to step · rate = 3.5, and no mode is over twice the fastest compartment's rate.
_STABLE_PRODUCT = 1.5


def integrate_adaptive(
    timeline: Timeline,
    start: Array,
    times: np.ndarray,
    tolerance: float = 1e-8,
    forward_mode: bool = False,
) -> Solution:
    """Tsit5 with a relative `tolerance`. Set `forward_mode` to use `jvp` in place of `grad`."""
    adjoint: diffrax.AbstractAdjoint = (
        diffrax.ForwardMode() if forward_mode else diffrax.RecursiveCheckpointAdjoint(_CHECKPOINTS)
    )
    size, first = len(start), with_counts(timeline.before(times[0]), start)
    dates, ranks = jnp.asarray(timeline.dates), jnp.asarray(timeline.ranks)
    edges = jnp.concatenate([times[:1], within(dates, times)[jnp.argsort(ranks)], times[-1:]])

    def between_rounds(carry: _Carry, stage: Array) -> tuple[_Carry, None]:
        counted, saved, earlier = carry
        begin, length = edges[stage], edges[stage + 1] - edges[stage]
        passed = (ranks < stage) | (dates < times[0])
        now, before = (timeline.system_at(begin, flags) for flags in (passed, earlier))
        counted = counted.at[:size].set(now.after_round(counted[:size], before))
        # Time runs from 0 to 1, so that a date acts through the vector field, and has a gradient
        # even where two rounds fall together.
        term = diffrax.ODETerm(
            lambda part, y, _: (
                length * counting_field(timeline.system_at(begin + part * length, passed), y)
            )
        )
        # At an equilibrium error control would allow any step, and derivatives would blow up.
        jacobian = jax.jacfwd(jax.lax.stop_gradient(now).vector_field)(
            jax.lax.stop_gradient(counted[:size])
        )
        stable = _STABLE_PRODUCT / jax.lax.stop_gradient(
            jnp.abs(jnp.diagonal(jacobian)).max() * length + 1
        )
        parts = within((times - begin) / jnp.where(length > 0, length, 1.0), np.arange(2.0))
        solution = diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            t0=0.0,
            t1=1.0,
            dt0=jax.lax.stop_gradient(0.01 / (length + 0.01)),
            y0=counted,
            saveat=diffrax.SaveAt(ts=parts, t1=True),
            stepsize_controller=diffrax.PIDController(
                rtol=tolerance, atol=tolerance * 1e-3, dtmax=stable
            ),
            max_steps=4096 + int(_MOST_STEPS_PER_DAY * (times[-1] - times[0])),
            adjoint=adjoint,
            throw=False,
        )
        found = jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys, jnp.nan)
        return (found[-1], jnp.where((times > begin)[:, None], found[:-1], saved), passed), None

    (_, counted, _), _ = jax.lax.scan(
        between_rounds,
        (first, jnp.tile(first, (len(times), 1)), dates < times[0]),
        jnp.arange(len(edges) - 1),
    )
    return Solution(counted[:, :size], jnp.diff(counted[:, size:], axis=0))
