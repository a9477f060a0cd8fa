"""Integrators. Each takes a `Timeline`, lands on its rounds, and returns a `Solution`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.models.system import System


class Solution(NamedTuple):
    """`states` at each time asked for, and `cases` of [intervals, groups]. NaN if it failed.

    At the moment of a round, the state is the one before it.
    """

    states: Array
    cases: Array


def with_counts(system: System, state: Array) -> Array:
    """The state, then a running count of each group's cases, from zero."""
    return jnp.concatenate(
        [state, jnp.zeros(jax.eval_shape(type(system).cases_by_group, system, state).shape)]
    )


def counting_field(system: System, counted: Array) -> Array:
    return system.field_and_cases(counted[: len(system.compartments)])


def within(values: Array, times: np.ndarray | Array) -> Array:
    """Clipped to the span of `times`. Unlike `jnp.clip`, it keeps the whole gradient at an end."""
    return jnp.where(values < times[0], times[0], jnp.where(values > times[-1], times[-1], values))
