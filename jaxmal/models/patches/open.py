"""Patches of a model that says how its people and mosquitoes meet, with its fast paths."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.spectral import perron_root
from jaxmal.models.parts.fixed_point import coupled_fixed_point
from jaxmal.models.parts.travel import Travel, dilution
from jaxmal.models.patches.layout import Layout, each_patch
from jaxmal.models.patches.system import PatchesSystem
from jaxmal.models.system import (
    Splitting,
    StepReadings,
    System,
    Tests,
    origin_shares,
)


class OpenPatches(PatchesSystem):
    """Patches of an `OpenSystem`. Two numbers, E and X, are all that each passes to others."""

    def of_residents(self, function: Callable[[Any, Array], Any], state: Array) -> list[Any]:
        states = self.layout.split(state)
        people = each_patch(lambda own, x: own.infectious_people(x), self.systems, states)
        return each_patch(function, self._with_travel(self._infectious(states), people), states)

    def vector_field(self, state: Array) -> Array:
        return self.layout.joined(self.of_residents(lambda own, x: own.vector_field(x), state))

    def exposure(self, state: Array) -> Array:
        return (
            self.time_spent
            * self._dilution()
            * self._bites(self._infectious(self.layout.split(state)))
        )

    def shares_by_origin(self, state: Array) -> dict[str, Array]:
        def cases(own: System, x: Array) -> dict[str, Array]:
            return {key: each * own.cases(x) for key, each in own.shares_by_origin(x).items()}

        found = self.of_residents(cases, state)
        if not found[0]:
            return {}
        parts = (
            sum(each[key].sum() for each in found) for key in ("relapse_share", "imported_share")
        )
        return origin_shares(self.cases(state), *parts)

    def closed_form_r0(self) -> Array:
        """Every infection passes through some patch's I_v, so R0 is the gain of that loop."""
        none = jnp.zeros_like(self.layout.joined(self._most()))
        first = each_patch(lambda own: own.at_invasion(), self.systems)
        return perron_root(
            jax.jacfwd(dataclasses.replace(self, systems=tuple(first))._produced)(none)
        )

    def closed_form_equilibrium(self) -> Array:
        I_v = coupled_fixed_point(self._produced, self.layout.joined(self._most()))
        mosquitoes, _, systems = self._settled(I_v)
        return self.layout.joined(
            each_patch(lambda own, x: own.state_under(x), systems, mosquitoes)
        )

    def splitting(self) -> "PatchesSplitting | None":
        schemes = each_patch(lambda own: own.splitting(), self.systems)
        if schemes[0] is None:
            return None
        weights = self.populations() / self.population()
        return PatchesSplitting(
            tuple(schemes), self.time_spent, self._dilution(), weights, self.layout
        )

    @jax.jit
    def _produced(self, I_v: Array) -> Array:
        """The I_v of every patch that there would be, were people bitten by these for ever."""
        _, people, systems = self._settled(I_v)
        found = each_patch(lambda own, x: own.infectious_mosquitoes_under(x), systems, people)
        return self.layout.joined(found)

    def _settled(self, flat: Array) -> tuple[list[Array], list[Array], list[Any]]:
        """By stack: these I_v, the infectious people under them, and the systems that both make."""
        I_v = self.layout.split(flat, [each.shape[1] for each in self._most()])
        # Visitors do nothing to the people of a place but through its mosquitoes.
        bitten = self._with_travel(I_v, None)
        people = each_patch(lambda own, x: own.infectious_people_under(x), bitten, I_v)
        return I_v, people, self._with_travel(I_v, people)

    def _with_travel(self, I_v: Sequence[Array], people: Sequence[Array] | None) -> list[Any]:
        """Each stack's system, given the infectious mosquitoes and people of every patch."""
        X = jnp.zeros_like(self.biting)
        if people is not None:
            X = self.layout.by_patch(
                each_patch(lambda own, x: own.infectiousness(x), self.systems, people)
            )
        travel = travel_from(self.time_spent, self._dilution(), self._bites(I_v), X)
        return [
            own.with_travel(x)
            for own, x in zip(self.systems, self.layout.by_stack(travel), strict=True)
        ]

    def _dilution(self) -> Array:
        people = each_patch(lambda own: jnp.asarray(own.bitten_people()), self.systems)
        return self.biting * dilution(self.time_spent, self.layout.by_patch(people))

    def _bites(self, I_v: Sequence[Array]) -> Array:
        return self.layout.by_patch(
            each_patch(lambda own, x: own.visitor_bites(x), self.systems, I_v)
        )

    def _infectious(self, states: Sequence[Array]) -> list[Array]:
        return each_patch(lambda own, x: own.infectious_mosquitoes(x), self.systems, states)

    def _most(self) -> list[Array]:
        return each_patch(lambda own: own.most_infectious_mosquitoes(), self.systems)


def travel_from(p: Array, d: Array, E: Array, X: Array) -> Travel:
    """Each patch's `Travel`, in the symbols of that class. Every array may end in a batch axis."""
    same = np.eye(len(p), dtype=p.dtype).reshape(len(p), len(p), *[1] * (p.ndim - 2))
    away = p * (1 - same)
    return Travel(
        home=(p * same).sum(axis=1) * d,
        bites=(away * (d * E)[None]).sum(axis=1),
        visitors=d * (away * X[:, None]).sum(axis=0),
    )


class PatchesSplitting(Splitting):
    """Each patch's own scheme, with what passes between patches held through a step.

    Attributes:
        schemes: One for each stack. Each has `exchange` and `with_travel`.
        weights: [patches]: each one's share of the people.
    """

    schemes: tuple[Any, ...]
    time_spent: Array
    dilution: Array
    weights: Array
    layout: Layout = eqx.field(static=True)

    def unpacked(self, state: Array) -> list[Any]:
        return each_patch(lambda own, x: own.unpacked(x), self.schemes, self.layout.split(state))

    def packed(self, parts: list[Any]) -> Array:
        return self.layout.joined(each_patch(lambda own, x: own.packed(x), self.schemes, parts))

    def advance(
        self, parts: list[Any], before: Self, days: Array, tests: Tests
    ) -> tuple[list[Any], StepReadings]:
        layout, own_steps = self.layout, (self.schemes, parts, before.schemes)
        offered = each_patch(lambda own, x, was: own.exchange(x, was, days), *own_steps)
        E, X = map(layout.by_patch, zip(*offered, strict=True))
        travel = layout.by_stack(travel_from(self.time_spent, self.dilution, E, X))
        stepped = each_patch(
            lambda own, x, was, away: own.with_travel(away).advance(x, was, days, tests),
            *own_steps,
            travel,
        )
        counts, days_positive, positive, bites = zip(*(each[1] for each in stepped), strict=True)
        return [each[0] for each in stepped], StepReadings(
            counts=layout.joined([each.swapaxes(1, 2) for each in counts]).swapaxes(0, 1),
            days_positive=tuple(map(layout.joined, zip(*days_positive, strict=True))),
            positive=tuple(map(layout.joined, zip(*positive, strict=True))),
            infectious_bites=(self.weights * layout.by_patch(bites)).sum(axis=0),
        )
