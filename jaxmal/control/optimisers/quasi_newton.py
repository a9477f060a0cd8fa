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
from jaxmal.control.optimisers.feasible import FeasibleSet, max_norm

_MOST_STEPS, _MOST_BACKTRACKS = 80, 8
# The first step moves no decision further than this.
_FIRST_REACH = 0.15

_Evaluation: TypeAlias = tuple[float, np.ndarray]
# A search's optimum, its Hessian for a similar search to start from, and the gain still expected.
Refined: TypeAlias = tuple[Optimum, np.ndarray, float]
Refinement: TypeAlias = Generator[np.ndarray, _Evaluation, Refined]


def projected_bfgs(feasible: FeasibleSet) -> optax.GradientTransformation:
    """Build the optimiser that moves to the feasible minimum of a BFGS quadratic model.

    Its state is the last point, the last gradient, and the estimate of the Hessian.
    """

    def init(point: Array) -> tuple[Any, ...]:
        return point, 0 * point, np.zeros((len(point), len(point)))

    def update(slope: Array, state: tuple[Array, ...], point: Array) -> tuple[Array, Any]:
        """Update the BFGS curvature, and return the move to its model's feasible minimum."""
        last_point, last_slope, curvature = state
        s = point - last_point
        y = slope - last_slope
        fresh = jnp.eye(len(point)) * max_norm(slope) / _FIRST_REACH
        curvature = jnp.where(curvature.any(), curvature, fresh)
        Bs = curvature @ s
        sBs, sy = s @ Bs, s @ y
        # Powell's damping keeps the model convex where returns increase.
        blend = jnp.where(sy >= 0.2 * sBs, 1.0, 0.8 * sBs / (sBs - sy))
        y = blend * y + (1 - blend) * Bs
        change = jnp.outer(y, y) / (s @ y) - jnp.outer(Bs, Bs) / sBs
        curvature += jnp.where(sBs > 0, change, 0.0)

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
        evaluations = dict(zip(points, objective(points), strict=True))
        points = {}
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
    """Run one search as a generator: it yields each point to try, and is sent its evaluation.

    An evaluation is the objective's value and gradient. `curvature` is a Hessian to begin with.
    """
    point = np.asarray(_project(feasible, start))
    state = projected_bfgs(feasible).init(point)
    state = state if curvature is None else (*state[:2], curvature)
    value, slope = yield point
    expected_gain = np.inf
    small_steps = 0
    for _ in range(_MOST_STEPS if np.isfinite(value) else 0):
        move, state = on_host(_update(feasible, slope, state, point))
        expected_gain = float(-slope @ move)
        # One short step may only mean that the estimate of the curvature is still too large.
        small_steps = small_steps + 1 if expected_gain < tolerance else 0
        if small_steps == 2 or expected_gain < 1e-3 * tolerance or stop.is_set():
            break
        for share in 0.35 ** np.arange(_MOST_BACKTRACKS):
            tried = yield point + share * move
            if tried[0] <= value - 1e-4 * share * expected_gain:
                point = point + share * move
                value, slope = tried
                break
        else:
            break
    return on_host(_optimum_at(feasible, point, value, slope)), state[2], expected_gain


_project = program()(FeasibleSet.project)
_optimum_at = program(calls=20)(optimum_at)


@program()
def _update(feasible: FeasibleSet, slope: Array, state: Any, point: Array) -> tuple[Array, Any]:
    return projected_bfgs(feasible).update(slope, state, point)
