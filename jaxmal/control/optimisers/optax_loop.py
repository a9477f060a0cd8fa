"""A user's Optax optimiser, kept within the limits of a plan."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Scalar
from jaxmal.control.optimisers.descent import ValueAndSlope
from jaxmal.control.optimisers.feasible import Constraints, max_norm, projected_gradient

_MOST_STEPS = 5000
# After this many steps with no gain the loop returns to the best point and the updates are cut,
# since a constant rate never settles.
_PATIENCE, _CUT, _LEAST_SCALE = 12, 0.3, 1e-7


class _Best(NamedTuple):
    """The best point so far. `gain` is how fast a feasible move from it would lower the value."""

    point: Array
    value: Array
    slope: Array
    gain: Array


class _Loop(NamedTuple):
    """The state of the loop. `scale` multiplies each update, and is cut when progress stalls."""

    point: Array
    state: Any
    best: _Best
    scale: Array
    stalled: Array
    steps: Array


def require_optimizer(optimizer: object) -> None:
    """Raise `InputError` unless this looks like an Optax optimiser."""
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise InputError(
            f"optimizer: {optimizer!r} is not an Optax GradientTransformation. Give one such as "
            "optax.adam(0.05)."
        )


@functools.lru_cache(maxsize=4)
def compiled_with(descent: Callable[..., Any], optimizer: optax.GradientTransformation) -> Any:
    """Jit `descent`, with its argument `method` set to `descend_with` this Optax optimiser."""
    return jax.jit(functools.partial(descent, method=functools.partial(descend_with, optimizer)))


def descend_with(
    optimizer: optax.GradientTransformation,
    objective: ValueAndSlope,
    feasible: Constraints,
    start: Array,
    tolerance: Scalar,
) -> tuple[Array, Array, Array]:
    """Run an Optax optimiser, and return the best point passed, with its value and gradient.

    The optimiser is given the projected gradient. One that rescales each entry, as Adam does, would
    otherwise push them all alike against the budget, and stop at the wrong mix.
    """
    optimizer = optax.with_extra_args_support(optimizer)

    # Optimisers with a line search call this, and must get the projected gradient from it too.
    @jax.custom_jvp
    def value_fn(point: Array) -> Array:
        return objective(feasible.project(point))[0]

    @value_fn.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        point = feasible.project(primals[0])
        value, slope = objective(point)
        return value, projected_gradient(feasible, point, slope) @ tangents[0]

    def advance(loop: _Loop) -> _Loop:
        point = loop.point
        value, slope = objective(point)
        projected = projected_gradient(feasible, point, slope)
        better = value < loop.best.value
        reached = _Best(point, value, slope, projected @ projected / max_norm(slope))
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), reached, loop.best)
        stalled = jnp.where(value < loop.best.value - tolerance / 100, 0, loop.stalled + 1)
        stuck = stalled >= _PATIENCE
        scale = jnp.where(stuck, _CUT * loop.scale, loop.scale)
        update, state = optimizer.update(
            projected, loop.state, point, value=value, grad=projected, value_fn=value_fn
        )
        moved = jnp.where(stuck, best.point, feasible.project(point + scale * update))
        return _Loop(moved, state, best, scale, jnp.where(stuck, 0, stalled), loop.steps + 1)

    def unsettled(loop: _Loop) -> Array:
        return (
            (loop.best.gain > tolerance) & (loop.scale > _LEAST_SCALE) & (loop.steps < _MOST_STEPS)
        )

    infinity, zero = jnp.array(jnp.inf), jnp.array(0)
    first = _Loop(
        start,
        optimizer.init(start),
        _Best(start, infinity, 0 * start, infinity),
        jnp.ones(()),
        zero,
        zero,
    )
    return jax.lax.while_loop(unsettled, advance, first).best[:3]
