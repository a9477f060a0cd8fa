"""The integrators, and the results that they share.

Each takes a `Timeline`, which is a model's equations as a function of time. It puts a step on every
round, the dated delivery of an intervention, and adds up counts such as cases as it goes.

Begin with `fixed.py`, the Runge-Kutta steps that fits use. `adaptive.py` calls diffrax, and
`splitting.py` runs a model's own scheme. The first two return a `Solution`, and the last a
`Projection`.
"""

from typing import NamedTuple

import jax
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


def counts_shape(system: System, state: Array) -> tuple[int, ...]:
    """Return the shape of the system's counts, (kinds, groups), without computing them."""
    return jax.eval_shape(type(system).counts_by_group, system, state).shape
