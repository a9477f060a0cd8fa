"""The equations of patches that are joined by travel, as one system.

A stack is the patches whose equations have one form, which are solved as one batch. `layout`
converts between arrays by stack and arrays by patch: `split` cuts the state into stacks, `joined`
puts the patches' values end to end, and `by_patch` orders them as the patches are.
"""

import abc
import dataclasses
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.models.patches.layout import Layout, each_patch
from jaxmal.models.system import CASES, System


class PatchesSystem(System):
    """The base of `OpenPatches` and `GeneralPatches`, the two ways of joining patches.

    Methods with no docstring here are described in `System`.

    Attributes:
        systems: One for each stack, with a first axis for its members.
        time_spent: [residents, places]: the shares of their nights, p.
        biting: [places]: 1, or 0 to see what would be left without that place's mosquitoes.
    """

    systems: tuple[Any, ...]
    time_spent: Array
    biting: Array
    layout: Layout = eqx.field(static=True)

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.layout.named("compartments")

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return self.layout.named("infected_hosts")

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        return self.layout.named("infected_vectors")

    @abc.abstractmethod
    def of_residents(self, function: Callable[[Any, Array], Any], state: Array) -> list[Any]:
        """Apply a function to each patch's system and state, allowing for travel.

        The result has an entry for each stack.
        """

    @abc.abstractmethod
    def exposure(self, state: Array) -> Array:
        """Return where people are infected, as [residents, places], up to a factor on each row."""

    def new_infections(self, state: Array) -> Array:
        return self.layout.joined(
            self.of_residents(lambda system, x: system.new_infections(x), state)
        )

    def disease_free(self) -> Array:
        return self.layout.joined(each_patch(lambda system: system.disease_free(), self.systems))

    def seeded(self, prevalence: Scalar) -> Array:
        return self.layout.joined(
            each_patch(lambda system: system.seeded(prevalence), self.systems)
        )

    def populations(self) -> Array:
        """Return the number of residents of each patch."""
        by_stack = each_patch(lambda system: jnp.asarray(system.population(), float), self.systems)
        return self.layout.by_patch(by_stack)

    def population(self) -> Array:
        return self.populations().sum()

    def cases_by_patch(self, state: Array) -> Array:
        """Return the cases a day among each patch's residents, wherever they were infected."""
        return self.layout.by_patch(self.of_residents(lambda system, x: system.cases(x), state))

    def cases(self, state: Array) -> Array:
        return self.cases_by_patch(state).sum()

    def cases_by_group(self, state: Array) -> Array:
        return self.counts_by_group(state)[CASES]

    def counts_by_group(self, state: Array) -> Array:
        counts = self.of_residents(lambda system, x: system.counts_by_group(x).T, state)
        return self.layout.joined(counts).T

    def prevalences(self, state: Array) -> Array:
        """Return the prevalence among each patch's residents."""
        return self.layout.by_patch(
            self._without_travel(lambda system, x: system.prevalence(x), state)
        )

    def prevalence(self, state: Array) -> Array:
        return self.populations() @ self.prevalences(state) / self.population()

    def infected_by_group(self, state: Array) -> Array:
        return self.layout.joined(
            self._without_travel(lambda system, x: system.infected_by_group(x), state)
        )

    def positive_by_group(self, state: Array, test: str | None) -> Array:
        positive = self._without_travel(lambda system, x: system.positive_by_group(x, test), state)
        return self.layout.joined(positive)

    def infectious_bites(self, state: Array) -> Array | None:
        return self._mean(self.of_residents(lambda system, x: system.infectious_bites(x), state))

    def after_round(self, state: Array, before: Self) -> Array:
        states = self.layout.split(state)
        moved = each_patch(
            lambda system, x, earlier: system.after_round(x, earlier),
            self.systems,
            states,
            before.systems,
        )
        return self.layout.joined(moved)

    def report(self, state: Array) -> dict[str, Array]:
        reports = self._without_travel(lambda system, x: OrderedDict(system.report(x)), state)
        rows = {
            member: {key: each[row] for key, each in columns.items()}
            for stack, columns in zip(self.layout.stacks, reports, strict=True)
            for row, member in enumerate(stack.members)
        }
        prevalence = self.prevalences(state)
        incidence = DAYS_PER_YEAR * self.cases_by_patch(state) / self.populations()
        report: dict[str, Array] = {}
        for index, name in enumerate(self.layout.names):
            row = rows[index] | {"prevalence": prevalence[index], "incidence": incidence[index]}
            report |= {f"{name}.{key}": value for key, value in row.items()}
        return report

    def watched(self) -> tuple[str, ...]:
        return tuple(f"{name}.prevalence" for name in self.layout.names)

    def without_imports(self) -> Self:
        systems = each_patch(lambda system: system.without_imports(), self.systems)
        return dataclasses.replace(self, systems=tuple(systems))

    def _mean(self, by_stack: list[Any]) -> Array | None:
        """Average the patches' values over their people, or return None if they have none."""
        if by_stack[0] is None:
            return None
        return self.populations() @ self.layout.by_patch(by_stack) / self.population()

    def _without_travel(self, function: Callable[[Any, Array], Any], state: Array) -> list[Any]:
        """Apply a function to each patch's system and state, for what travel does not affect."""
        return each_patch(function, self.systems, self.layout.split(state))
