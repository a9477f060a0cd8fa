"""Counts and prevalence from the states that a general integrator gives.

`tests` are the diagnostic tests, such as microscopy, by which people are counted as positive.
Counts are daily rates by group, such as cases, which a solver integrates beside the state.
"""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Numbers
from jaxmal.models.system import Tests, Timeline, WrappedSystem
from jaxmal.solve import Projection, Solution


class _CountingPositives(WrappedSystem):
    """A `System` whose counts end with a row for each test: the people who are positive by it."""

    tests: Tests = eqx.field(static=True)

    def after_round(self, state: Array, before: Self) -> Array:
        return self.system.after_round(state, before.system)

    def counts_by_group(self, state: Array) -> Array:
        return jnp.vstack([self.system.counts_by_group(state), *self._positive(state)])

    def field_and_counts(self, state: Array) -> Array:
        return jnp.concatenate([self.system.field_and_counts(state), *self._positive(state)])

    def _positive(self, state: Array) -> list[Array]:
        return [self.system.positive_by_group(state, test) for test in self.tests]


def counting_positives(timeline: Timeline, tests: Tests) -> Timeline:
    """Make a solver add up the days that people spend positive, as it does their episodes."""
    if not tests:
        return timeline
    return timeline._replace(
        system_at=lambda time, passed: _CountingPositives(timeline.system_at(time, passed), tests)
    )


def projection_from_solution(
    timeline: Timeline, times: Numbers, solution: Solution, tests: Tests, counted: int
) -> Projection:
    """Turn a solution into a `Projection`, by testing the state at the end of each interval.

    The solution's last `counted` kinds of count are the days positive that `counting_positives`
    added. The result is NaN if the solution is unstable.
    """

    def reading(time: Numbers, state: Array) -> tuple[tuple[Array, ...], Array | None]:
        system = timeline.before(time)
        positive = tuple(system.positive_by_group(state, test) for test in tests)
        return positive, system.infectious_bites(state)

    kinds = solution.counts.shape[1] - counted
    days_positive = tuple(solution.counts[:, row] for row in range(kinds, kinds + counted))
    projection = Projection(
        solution.counts[:, :kinds],
        days_positive,
        *jax.vmap(reading)(times[1:], solution.states[1:]),
        last=solution.states[-1],
    )
    return jax.tree.map(
        lambda each: each * jnp.where(solution.is_stable(), 1.0, jnp.nan), projection
    )
