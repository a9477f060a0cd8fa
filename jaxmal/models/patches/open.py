"""Patches joined by travel, for a model that says how its people and mosquitoes meet.

That gives quick ways to R0, to the equilibrium and through long steps. The public methods override
those of `PatchesSystem`, `System` and `Splitting`, where they are described.

The symbols are those of `parts/travel.py`. p is the shares of nights, and d a place's residents
divided by the people who sleep there. E is the infectious bites on someone who sleeps in a place, X
how infectious its residents are, and I_v its infectious mosquitoes.

A stack is the patches whose equations have one form, which are solved as one batch. `each_patch`
maps a function over every stack's members, and `layout` converts between stacks and patches.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.roots import perron_root
from jaxmal.models.parts.fixed_point import coupled_fixed_point
from jaxmal.models.parts.travel import Travel, dilution
from jaxmal.models.patches.layout import Layout, each_patch
from jaxmal.models.patches.system import PatchesSystem
from jaxmal.models.system import Splitting, StepReadings, System, Tests, origin_shares


class OpenPatches(PatchesSystem):
    """Patches of an `OpenSystem`. Two numbers, E and X, are all that each passes to others."""

    def of_residents(self, function: Callable[[Any, Array], Any], state: Array) -> list[Any]:
        states = self.layout.split(state)
        people = each_patch(lambda system, x: system.infectious_people(x), self.systems, states)
        return each_patch(function, self._with_travel(self._infectious(states), people), states)

    def vector_field(self, state: Array) -> Array:
        return self.layout.joined(
            self.of_residents(lambda system, x: system.vector_field(x), state)
        )

    def exposure(self, state: Array) -> Array:
        I_v = self._infectious(self.layout.split(state))
        return self.time_spent * self._dilution() * self._bites(I_v)

    def shares_by_origin(self, state: Array) -> dict[str, Array]:
        def cases(system: System, x: Array) -> dict[str, Array]:
            return {key: each * system.cases(x) for key, each in system.shares_by_origin(x).items()}

        by_stack = self.of_residents(cases, state)
        if not by_stack[0]:
            return {}
        parts = (
            sum(each[key].sum() for each in by_stack) for key in ("relapse_share", "imported_share")
        )
        return origin_shares(self.cases(state), *parts)

    def closed_form_r0(self) -> Array:
        """Return the gain of the loop from I_v to I_v, through which every infection passes."""
        none = jnp.zeros_like(self.layout.joined(self._upper_bounds()))
        systems = each_patch(lambda system: system.at_invasion(), self.systems)
        at_invasion = dataclasses.replace(self, systems=tuple(systems))
        return perron_root(jax.jacfwd(at_invasion._produced)(none))

    def closed_form_equilibrium(self) -> Array:
        I_v = coupled_fixed_point(self._produced, self.layout.joined(self._upper_bounds()))
        mosquitoes, _, systems = self._settled(I_v)
        return self.layout.joined(
            each_patch(lambda system, x: system.state_under(x), systems, mosquitoes)
        )

    def splitting(self) -> "PatchesSplitting | None":
        schemes = each_patch(lambda system: system.splitting(), self.systems)
        if schemes[0] is None:
            return None
        weights = self.populations() / self.population()
        return PatchesSplitting(
            tuple(schemes), self.time_spent, self._dilution(), weights, self.layout
        )

    @jax.jit
    def _produced(self, I_v: Array) -> Array:
        """Return every patch's I_v that would result if people were bitten by this for ever."""
        _, people, systems = self._settled(I_v)
        produced = each_patch(
            lambda system, x: system.infectious_mosquitoes_under(x), systems, people
        )
        return self.layout.joined(produced)

    def _settled(self, flat: Array) -> tuple[list[Array], list[Array], list[Any]]:
        """Let the people settle under every patch's I_v, given as one flat array.

        Return by stack that I_v, the infectious people, and the systems with their travel.
        """
        I_v = self.layout.split(flat, [each.shape[1] for each in self._upper_bounds()])
        # Visitors do nothing to the people of a place but through its mosquitoes.
        bitten = self._with_travel(I_v, None)
        people = each_patch(lambda system, x: system.infectious_people_under(x), bitten, I_v)
        return I_v, people, self._with_travel(I_v, people)

    def _with_travel(self, I_v: Sequence[Array], people: Sequence[Array] | None) -> list[Any]:
        """Return each stack's system, given every patch's infectious mosquitoes and people.

        With None for the people, no visitor is infectious.
        """
        X = jnp.zeros_like(self.biting)
        if people is not None:
            X = self.layout.by_patch(
                each_patch(lambda system, x: system.infectiousness(x), self.systems, people)
            )
        travel = _travel_from(self.time_spent, self._dilution(), self._bites(I_v), X)
        return [
            system.with_travel(x)
            for system, x in zip(self.systems, self.layout.by_stack(travel), strict=True)
        ]

    def _dilution(self) -> Array:
        """Return d for each place, or 0 where its mosquitoes are turned off."""
        people = each_patch(lambda system: jnp.asarray(system.bitten_people()), self.systems)
        return self.biting * dilution(self.time_spent, self.layout.by_patch(people))

    def _bites(self, I_v: Sequence[Array]) -> Array:
        """Return E, the `visitor_bites` of each place."""
        return self.layout.by_patch(
            each_patch(lambda system, x: system.visitor_bites(x), self.systems, I_v)
        )

    def _infectious(self, states: Sequence[Array]) -> list[Array]:
        """Return I_v for each stack, as [members, species]."""
        return each_patch(lambda system, x: system.infectious_mosquitoes(x), self.systems, states)

    def _upper_bounds(self) -> list[Array]:
        """Return the bound on I_v for each stack, as [members, species]."""
        return each_patch(lambda system: system.most_infectious_mosquitoes(), self.systems)


def _travel_from(p: Array, d: Array, E: Array, X: Array) -> Travel:
    """Work out each patch's `Travel`, in that class's symbols. Arrays may end in a batch axis."""
    same = np.eye(len(p), dtype=p.dtype).reshape(len(p), len(p), *[1] * (p.ndim - 2))
    away = p * (1 - same)
    return Travel(
        home=(p * same).sum(axis=1) * d,
        bites=(away * (d * E)[None]).sum(axis=1),
        visitors=d * (away * X[:, None]).sum(axis=0),
    )


class PatchesSplitting(Splitting):
    """Each patch's own time-stepping scheme, with what passes between them held through a step.

    Attributes:
        schemes: One for each stack. Each has `with_travel`, and `exchange`, which gives E and X.
        weights: [patches]: each one's share of the people.
    """

    schemes: tuple[Any, ...]
    time_spent: Array
    dilution: Array
    weights: Array
    layout: Layout = eqx.field(static=True)

    def unpacked(self, state: Array) -> list[Any]:
        return each_patch(
            lambda scheme, x: scheme.unpacked(x), self.schemes, self.layout.split(state)
        )

    def packed(self, parts: list[Any]) -> Array:
        return self.layout.joined(
            each_patch(lambda scheme, x: scheme.packed(x), self.schemes, parts)
        )

    def advance(
        self, parts: list[Any], before: Self, days: Array, tests: Tests
    ) -> tuple[list[Any], StepReadings]:
        layout = self.layout
        stacks = self.schemes, parts, before.schemes
        exchanged = each_patch(
            lambda scheme, x, earlier: scheme.exchange(x, earlier, days), *stacks
        )
        E, X = map(layout.by_patch, zip(*exchanged, strict=True))
        travel = layout.by_stack(_travel_from(self.time_spent, self.dilution, E, X))
        stepped = each_patch(
            lambda scheme, x, earlier, away: scheme.with_travel(away).advance(
                x, earlier, days, tests
            ),
            *stacks,
            travel,
        )
        counts, days_positive, positive, bites = zip(*(each[1] for each in stepped), strict=True)
        return [each[0] for each in stepped], StepReadings(
            counts=layout.joined([each.swapaxes(1, 2) for each in counts]).swapaxes(0, 1),
            days_positive=tuple(map(layout.joined, zip(*days_positive, strict=True))),
            positive=tuple(map(layout.joined, zip(*positive, strict=True))),
            infectious_bites=(self.weights * layout.by_patch(bites)).sum(axis=0),
        )
