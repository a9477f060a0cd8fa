"""The integrators, and the results that they share.

Each takes a `Timeline` and puts a step on the date of every round. Begin with `fixed.py`, the
Runge-Kutta steps that fits use. `adaptive.py` calls diffrax, and `splitting.py` runs a model's own
scheme. The first two return a `Solution`, and the last a `Projection`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.models.system import CASES, System


class Solution(NamedTuple):
    """The states and counts of one solve, which are NaN if it failed.

    Attributes:
        states: [times, compartments]. At the moment of a round, the state is the one before it.
        counts: [intervals, kinds, groups]: the counts between each time and the next.
    """

    states: Array
    counts: Array

    @property
    def cases(self) -> Array:
        """The cases between each time and the next, as [intervals, groups]."""
        return self.counts[:, CASES]

    def is_stable(self) -> Array:
        """Return whether no compartment fell far below zero, as it does in an unstable solve."""
        return self.states.min() >= -1e-3 * self.states.max()


class Projection(NamedTuple):
    """The counts and prevalence of a run through some times, which are NaN if it failed.

    Attributes:
        counts: [intervals, kinds, groups]: episodes between each time and the next.
        days_positive: For each test, [intervals, groups]: the days that people spent positive.
        positive: For each test, [intervals, groups]: the people who are positive at the end.
        infectious_bites: [intervals]: per person per day at the end, if the model says.
        last: The state at the last time, before any round of that moment.
    """

    counts: Array
    days_positive: tuple[Array, ...]
    positive: tuple[Array, ...]
    infectious_bites: Array | None
    last: Array


def append_zero_counts(system: System, state: Array) -> Array:
    """Return the state followed by a zero for each of the system's running counts."""
    return jnp.concatenate([state, jnp.zeros(counts_shape(system, state)).ravel()])


def counts_shape(system: System, state: Array) -> tuple[int, ...]:
    """Return the shape of the system's counts, (kinds, groups), without computing them."""
    return jax.eval_shape(type(system).counts_by_group, system, state).shape


def counting_field(system: System, counted: Array) -> Array:
    """Return the daily change in a state that is followed by its running counts."""
    return system.field_and_counts(counted[: len(system.compartments)])


def clip_to_span(values: Array, times: np.ndarray | Array) -> Array:
    """Clip values to the span of `times`.

    Unlike `jnp.clip`, this keeps the whole gradient at either end.
    """
    return jnp.where(values < times[0], times[0], jnp.where(values > times[-1], times[-1], values))
