"""Projected BFGS in Optax, driven from the host, for objectives that take a solve of the ODE."""

import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxmal._core.devices import on_host
from jaxmal._core.programs import program
from jaxmal.control.optimisers.descent import Optimum, descend, optimum_at
from jaxmal.control.optimisers.feasible import FeasibleSet, size

_MOST_STEPS, _MOST_BACKTRACKS = 80, 8
# The first step moves no decision further.
_FIRST_REACH = 0.15

_Evaluation: TypeAlias = tuple[float, np.ndarray]
# A search's end, its curvature for a like problem to start from, and the gain still in sight.
Refined: TypeAlias = tuple[Optimum, np.ndarray, float]
Refinement: TypeAlias = Generator[np.ndarray, _Evaluation, Refined]


def projected_bfgs(feasible: FeasibleSet) -> optax.GradientTransformation:
    """The move to the feasible minimum of a quadratic model. The state ends with its curvature."""

    def init(point: Array) -> tuple[Any, ...]:
        return point, 0 * point, np.zeros((len(point), len(point)))

    def update(slope: Array, state: tuple[Array, ...], point: Array) -> tuple[Array, Any]:
        moved, turned, curvature = point - state[0], slope - state[1], state[2]
        fresh = jnp.eye(len(point)) * size(slope) / _FIRST_REACH
        curvature = jnp.where(curvature.any(), curvature, fresh)
        expected = curvature @ moved
        along, found = moved @ expected, moved @ turned
        # Powell's damping keeps the model convex where returns increase.
        blend = jnp.where(found >= 0.2 * along, 1.0, 0.8 * along / (along - found))
        turned = blend * turned + (1 - blend) * expected
        change = (
            jnp.outer(turned, turned) / (moved @ turned) - jnp.outer(expected, expected) / along
        )
        curvature += jnp.where(along > 0, change, 0.0)

        def model(other: Array) -> tuple[Array, Array]:
            bent = curvature @ (other - point)
            return (slope + bent / 2) @ (other - point), slope + bent

        return descend(model, feasible, point, 1e-11)[0] - point, (point, slope, curvature)

    return optax.GradientTransformation(init, update)


def refine_together(
    objective: Callable[[dict[int, np.ndarray]], Sequence[_Evaluation]],
    searches: Sequence[Refinement],
) -> list[Refined]:
    """Take searches forward side by side, so that their solves can share a batch.

    `objective` is given the next point of each unfinished search, by its number, and returns the
    value and the slope at each. A search's path does not depend on the others.
    """
    ends: dict[int, Refined] = {}
    points = {number: next(search) for number, search in enumerate(searches)}
    while points:
        evaluations, points = dict(zip(points, objective(points), strict=True)), {}
        for number, evaluation in evaluations.items():
            try:
                points[number] = searches[number].send(evaluation)
            except StopIteration as finished:
                ends[number] = finished.value
    return [ends[number] for number in range(len(searches))]


def refine(
    feasible: FeasibleSet,
    start: np.ndarray,
    tolerance: float,
    curvature: np.ndarray | None,
    stop: threading.Event,
) -> Refinement:
    """One search. It yields each point that it wants to try, and is sent the value and slope."""
    point = np.asarray(_project(feasible, start))
    state = projected_bfgs(feasible).init(point)
    state = state if curvature is None else (*state[:2], curvature)
    (value, slope), hoped, small_steps = (yield point), np.inf, 0
    for _ in range(_MOST_STEPS if np.isfinite(value) else 0):
        move, state = on_host(_update(feasible, slope, state, point))
        hoped = float(-slope @ move)
        # One short step may only mean that the model is too stiff as yet.
        small_steps = small_steps + 1 if hoped < tolerance else 0
        if small_steps == 2 or hoped < 1e-3 * tolerance or stop.is_set():
            break
        for share in 0.35 ** np.arange(_MOST_BACKTRACKS):
            tried = yield point + share * move
            if tried[0] <= value - 1e-4 * share * hoped:
                point, (value, slope) = point + share * move, tried
                break
        else:
            break
    return on_host(_optimum_at(feasible, point, value, slope)), state[2], hoped


_project, _optimum_at = program()(FeasibleSet.project), program(calls=20)(optimum_at)


@program()
def _update(feasible: FeasibleSet, slope: Array, state: Any, point: Array) -> tuple[Array, Any]:
    return projected_bfgs(feasible).update(slope, state, point)
