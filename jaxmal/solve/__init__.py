"""Integrators. Each takes a system as a function of time, and returns a `Solution`."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array

from jaxmal.models.system import System

SystemAt: TypeAlias = Callable[[Array], System]


class Solution(NamedTuple):
    """`states` at each time asked for, and the `cases` in each interval. NaN if it failed."""

    states: Array
    cases: Array


def counting_field(system: System, counted: Array) -> Array:
    """The vector field of a state that has a running count of cases as its last entry."""
    state = counted[:-1]
    return jnp.concatenate([system.vector_field(state), system.cases(state)[None]])
