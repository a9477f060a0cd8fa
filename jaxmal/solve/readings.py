"""Counts and prevalence from the states that a general integrator gives."""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.models.system import System, Tests, Timeline
from jaxmal.solve import Projection, Solution


class _CountingPositives(System):
    """A system whose counts end with a row for each test: the people who are positive by it."""

    inner: System
    tests: Tests = eqx.field(static=True)

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.inner.compartments

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return self.inner.infected_hosts

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        return self.inner.infected_vectors

    def vector_field(self, state: Array) -> Array:
        return self.inner.vector_field(state)

    def new_infections(self, state: Array) -> Array:
        return self.inner.new_infections(state)

    def disease_free(self) -> Array:
        return self.inner.disease_free()

    def population(self) -> Scalar:
        return self.inner.population()

    def after_round(self, state: Array, before: Self) -> Array:
        return self.inner.after_round(state, before.inner)

    def counts_by_group(self, state: Array) -> Array:
        return jnp.vstack([self.inner.counts_by_group(state), *self._positive(state)])

    def field_and_counts(self, state: Array) -> Array:
        return jnp.concatenate([self.inner.field_and_counts(state), *self._positive(state)])

    def _positive(self, state: Array) -> list[Array]:
        return [self.inner.positive_by_group(state, test) for test in self.tests]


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
    days_positive = tuple(solution.counts[:, row] for row in np.arange(counted) + kinds)
    projection = Projection(
        solution.counts[:, :kinds],
        days_positive,
        *jax.vmap(reading)(times[1:], solution.states[1:]),
        last=solution.states[-1],
    )
    return jax.tree.map(
        lambda each: each * jnp.where(solution.is_stable(), 1.0, jnp.nan), projection
    )
