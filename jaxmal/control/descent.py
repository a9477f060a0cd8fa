"""Spectral projected gradient descent in Optax, from many starts in one compiled batch."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxmal.control.feasible import Feasible
from jaxmal.parameters import Numbers

_MOST_STEPS = 500
_TOLERANCE = 1e-8
# In coverage. A longer step projects to the same corner, and only loses digits.
_LONGEST_STEP = 1e3


class Optimum(NamedTuple):
    """Where one start ended.

    Attributes:
        residual: The KKT residual: how far a unit step downhill, projected back onto the
            feasible set, moves any coverage. It is 0 at a local optimum.
        multiplier: The fall in the objective per unit of further budget.
    """

    point: Numbers
    value: Numbers
    residual: Numbers
    multiplier: Numbers


def spectral_projection(feasible: Feasible) -> optax.GradientTransformation:
    """The move to the projection of a Barzilai-Borwein step. Any part of it is feasible too."""

    def init(point: Array) -> tuple[Array, Array]:
        return point, jnp.zeros_like(point)

    def update(slope: Array, last: tuple[Array, Array], point: Array) -> tuple[Array, Any]:
        moved, turned = point - last[0], slope - last[1]
        curvature = moved @ turned
        longest = _LONGEST_STEP / _size(slope)
        # A cautious first step keeps each start in its own basin.
        uncurved = jnp.where(moved.any(), longest, 0.1 / _size(slope))
        step = jnp.where(curvature > 0, jnp.minimum(moved @ moved / curvature, longest), uncurved)
        return feasible.project(point - step * slope) - point, (point, slope)

    return optax.GradientTransformation(init, update)


def descend(objective: Callable[[Array], Array], feasible: Feasible, start: Array) -> Optimum:
    optimiser = optax.chain(
        spectral_projection(feasible),
        optax.scale_by_backtracking_linesearch(
            max_backtracking_steps=25, decrease_factor=0.4, increase_factor=np.inf
        ),
    )

    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, state, _, _, count = carry
        value, slope = jax.value_and_grad(objective)(point)
        move, state = optimiser.update(
            slope, state, point, value=value, grad=slope, value_fn=objective
        )
        done = (_residual(feasible, point, slope) < _TOLERANCE) | ~(_size(move) > 1e-13)
        done |= count == _MOST_STEPS
        return jnp.where(done, point, point + move), state, (value, slope), done, count + 1

    first = feasible.project(start)
    point, _, (value, slope), _, _ = jax.lax.while_loop(
        lambda carry: ~carry[3],
        advance,
        (first, optimiser.init(first), (jnp.zeros(()), first), False, 0),
    )
    # With a hair more money, a corner gives the value of the next dollar, not of the last.
    richer = dataclasses.replace(feasible, budget=feasible.budget + 1e-9 * feasible.prices.sum())
    multiplier = richer.budget_multiplier(point - slope / _size(slope)) * _size(slope)
    return Optimum(point, value, _residual(feasible, point, slope), multiplier)


def starting_points(feasible: Feasible, count: int, seed: int) -> np.ndarray:
    """Nothing, each decision alone, and the budget shared at random among a few."""
    upper, prices = np.asarray(feasible.upper), np.asarray(feasible.prices)
    shares = np.random.default_rng(seed).dirichlet(np.full(len(upper), 0.5), size=count)
    shares[: len(upper) + 1] = np.eye(len(upper) + 1, len(upper))[:count]
    budget = min(float(feasible.budget), prices @ upper)
    return np.minimum(shares * np.where(prices > 0, budget / np.maximum(prices, 1e-300), 1), upper)


def _size(vector: Array) -> Array:
    return jnp.maximum(jnp.abs(vector).max(), 1e-100)


def _residual(feasible: Feasible, point: Array, slope: Array) -> Array:
    return jnp.abs(point - feasible.project(point - slope / _size(slope))).max()
