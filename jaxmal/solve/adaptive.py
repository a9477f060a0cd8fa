"""Integration by diffrax, for general use and for checking the fixed-step path.

The state jumps at each round, the dated delivery of an intervention, so the solve restarts there.
The `timeline` has the rounds' `dates`, and their `ranks` in time with ties broken. It builds the
system from a time and a flag for each round that has passed.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.models.system import Timeline
from jaxmal.solve import Solution, counts_shape
from jaxmal.solve.derivatives import Mode
from jaxmal.solve.grid import clip_to_span
from jaxmal.solve.methods import Method

# The state with its running counts, its values at the times reached so far, and which rounds have
# passed.
_Carry: TypeAlias = tuple[Array, Array, Array]
_Field: TypeAlias = Callable[[Any, Array], Array]
_CHECKPOINTS = 512
# The size and the period, in days, of the forcing in `_with_probe`.
_PROBE_SIZE = 0.01
_PROBE_PERIOD = DAYS_PER_YEAR / 4


def integrate_adaptive(
    timeline: Timeline,
    start: Array,
    times: np.ndarray | Array,
    method: Method,
    mode: Mode,
    most_days: float,
) -> Solution:
    """Solve from the state `start` through `times`, with one diffrax solve between rounds.

    It can be differentiated in reverse, or forwards if `mode` says so. `times` may be traced, so
    `most_days` gives the span for which steps are allowed. The result has the state at each time,
    and the counts, such as cases, between each time and the next. A failed solve gives NaN.
    """
    adjoint: diffrax.AbstractAdjoint = diffrax.RecursiveCheckpointAdjoint(_CHECKPOINTS)
    if mode == "forward":
        adjoint = diffrax.ForwardMode()
    # With no `solver` given, Tsit5 is used, whose stable step is short enough for its derivatives.
    # Another solver's may not be, so a solve that is differentiated gets `_with_probe`.
    probed = mode != "value" and method.solver is not None and method.controls_error
    size, shape = len(start), counts_shape(timeline.before(times[0]), start)
    first = jnp.concatenate([start, jnp.zeros(shape).ravel()])
    dates, ranks = jnp.asarray(timeline.dates), jnp.asarray(timeline.ranks)
    edges = jnp.concatenate([times[:1], clip_to_span(dates, times)[jnp.argsort(ranks)], times[-1:]])

    def between_rounds(carry: _Carry, stage: Array) -> tuple[_Carry, None]:
        """Apply the round that begins a stage, if any, and solve on to the next."""
        counted, saved, earlier = carry
        begin, length = edges[stage], edges[stage + 1] - edges[stage]
        passed = (ranks < stage) | (dates < times[0])
        now, before = (timeline.system_at(begin, flags) for flags in (passed, earlier))
        counted = counted.at[:size].set(now.after_round(counted[:size], before))

        # Time runs from 0 to 1, so that a date acts through the vector field, and has a gradient
        # even where two rounds fall together.
        def field(fraction: Any, state: Array) -> Array:
            system = timeline.system_at(begin + fraction * length, passed)
            return length * system.field_and_counts(state[:size])

        frozen, state, days = jax.lax.stop_gradient((now, counted[:size], length))
        fastest_rate = jnp.abs(jnp.diagonal(jax.jacfwd(frozen.vector_field)(state))).max()
        first_step, controller = method.stepping(days, fastest_rate)
        solved, initial = _with_probe(field, counted, days) if probed else (field, counted)
        save_at = clip_to_span((times - begin) / jnp.where(length > 0, length, 1.0), np.arange(2.0))
        solution = diffrax.diffeqsolve(
            method.terms(solved),
            method.chosen,
            t0=0.0,
            t1=1.0,
            dt0=first_step,
            y0=initial,
            saveat=diffrax.SaveAt(ts=save_at, t1=True, fn=lambda _, y, __: y[: len(first)]),
            stepsize_controller=controller,
            max_steps=method.most_steps(most_days),
            adjoint=adjoint,
            throw=False,
        )
        states = jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys, jnp.nan)
        # Later stages overwrite the times after their start. At a round, the state before it stays.
        reached = (times > begin) | (stage == 0)
        return (states[-1], jnp.where(reached[:, None], states[:-1], saved), passed), None

    (_, counted, _), _ = jax.lax.scan(
        between_rounds,
        (first, jnp.tile(first, (len(times), 1)), dates < times[0]),
        jnp.arange(len(edges) - 1),
    )
    counts = jnp.diff(counted[:, size:], axis=0).reshape(len(times) - 1, *shape)
    return Solution(counted[:, :size], counts)


def _with_probe(field: _Field, start: Array, days: Array) -> tuple[_Field, Array]:
    """Extend a vector field and its start with a small perturbation of the state.

    Error control does not see derivatives, and at an equilibrium it allows any step. The
    perturbation obeys the linearised equations, as derivatives do, so steps that are accurate for
    it are accurate for them. It is forced periodically, as derivatives are by the seasons: it is
    drawn towards a point that swings about `scale`, so it neither dies away nor comes to rest.
    """
    scale = (1 + jnp.abs(jax.lax.stop_gradient(start))) * np.linspace(0.5, 1, len(start))

    def extended_field(fraction: Any, pair: Array) -> Array:
        state, probe = jnp.split(pair, 2)
        forcing = _PROBE_SIZE * jnp.cos(2 * np.pi * fraction * days / _PROBE_PERIOD)
        tangent = probe - scale * (1 + forcing)
        return jnp.concatenate(jax.jvp(lambda state: field(fraction, state), (state,), (tangent,)))

    return extended_field, jnp.concatenate([start, scale])
