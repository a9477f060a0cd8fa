"""Patches of a model that gives only its vector field, such as a user's own.

A stack is the patches whose equations have one form, which are solved as one batch. The
dilution d is a place's residents divided by the people who sleep there. `time_spent` is the share
of nights that each patch's residents spend in each place, and `biting` is 1, or 0 to leave out a
place's mosquitoes. The base classes `PatchesSystem` and `System` describe the other members.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.models.parts.travel import dilution
from jaxmal.models.patches.layout import each_patch
from jaxmal.models.patches.system import PatchesSystem
from jaxmal.models.system import System


class GeneralPatches(PatchesSystem):
    """Patches of any system, joined through its vector field. All have the same compartments.

    A place's mosquitoes follow its own equations, with all who sleep there in place of its people.
    Its residents follow them with no infected mosquitoes, plus what the infected mosquitoes of each
    place would do to them there.
    """

    def vector_field(self, state: Array) -> Array:
        """Return the daily change: people's as residents, and mosquitoes' among those present."""
        states, is_host = self._table(state), self._is_host()
        d = dilution(self.time_spent, self.populations())
        present = jnp.where(is_host, d[:, None] * (self.time_spent.T @ states), states)
        mosquitoes = self._without_travel(lambda system, x: system.vector_field(x), present.ravel())
        people = self.of_residents(lambda system, x: system.vector_field(x), state)
        by_patch = self.layout.by_patch
        return jnp.where(is_host, by_patch(people), by_patch(mosquitoes)).ravel()

    def of_residents(self, function: Callable[[Any, Array], Any], state: Array) -> list[Any]:
        """Return by stack a rate among residents, which `function` gives for a closed patch."""
        no_infected_vectors = jnp.where(self._is_infected_vector, 0.0, self._table(state))
        unbitten = self._without_travel(function, no_infected_vectors.ravel())
        if unbitten[0] is None:
            return unbitten
        added = self.layout.by_stack(self._added_by_place(function, state).sum(axis=1))
        return [rate + more for rate, more in zip(unbitten, added, strict=True)]

    def infectious_bites(self, state: Array) -> Array | None:
        # Travel changes who is bitten, and not how many bites there are.
        return self._mean(self._without_travel(lambda system, x: system.infectious_bites(x), state))

    def exposure(self, state: Array) -> Array:
        """Return the people infected each day, as [residents, places]."""

        def infections(system: System, x: Array) -> Array:
            return system.new_infections(x)[system.positions(system.infected_hosts)].sum()

        return self._added_by_place(infections, state)

    def _added_by_place(self, function: Callable[[Any, Array], Any], state: Array) -> Array:
        """Return what each place's infected mosquitoes add to a rate: [residents, places, ...]."""
        states, people, is_host = self._table(state), self.populations(), self._is_host()
        d = self.biting * dilution(self.time_spent, people)

        def in_place(system: System, mosquitoes: Array, N: Array) -> Array:
            def per_person(residents: Array) -> Array:
                bitten = jnp.where(is_host, N * residents, mosquitoes)
                unbitten = jnp.where(self._is_infected_vector, 0.0, bitten)
                return (function(system, bitten) - function(system, unbitten)) / N

            return jax.vmap(per_person)(states / people[:, None])

        diluted = jnp.where(self._is_infected_vector, d[:, None] * states, states)
        added = each_patch(in_place, self.systems, *map(self.layout.by_stack, (diluted, people)))
        nights = self.time_spent * people[:, None]
        return jnp.einsum("ij,ji...->ij...", nights, self.layout.by_patch(added))

    def _table(self, state: Array) -> Array:
        """Reshape the state to [patches, compartments]."""
        return state.reshape(len(self.layout.names), -1)

    @property
    def _is_infected_vector(self) -> np.ndarray:
        first = self.layout.stacks[0]
        return np.isin(first.compartments, first.infected_vectors)

    def _is_host(self) -> Any:
        """Flag the compartments of one patch that hold people.

        One that is not infected holds mosquitoes if it is occupied where there is no malaria, and
        infected mosquitoes take nothing out of it.
        """
        first = self.layout.stacks[0]
        nudge = self._is_infected_vector.astype(float)
        infected_host = np.isin(first.compartments, first.infected_hosts)
        if (infected_host | self._is_infected_vector).all():
            return infected_host

        def signs(system: System) -> Array:
            free = jnp.asarray(system.disease_free(), float)
            return jnp.stack([free > 0, jax.jvp(system.vector_field, (free,), (nudge,))[1] < 0])

        flags = each_patch(signs, jax.lax.stop_gradient(self.systems))
        occupied, depleted = self.layout.by_patch(flags).any(axis=0)
        return infected_host | (~self._is_infected_vector & (depleted | ~occupied))
