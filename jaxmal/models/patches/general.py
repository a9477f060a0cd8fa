"""Patches of a model that gives only its vector field, such as a user's own."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.models.parts.travel import dilution
from jaxmal.models.patches.layout import each_patch
from jaxmal.models.patches.system import PatchesSystem
from jaxmal.models.system import (
    System,
)


class GeneralPatches(PatchesSystem):
    """Patches of any system, joined through its vector field. All have the same compartments.

    A place's mosquitoes follow its own equations, with all who sleep there in place of its people.
    Its residents follow them with no infected mosquitoes, plus what the infected mosquitoes of each
    place would do to them there.
    """

    def vector_field(self, state: Array) -> Array:
        states, is_host = self._table(state), self._is_host()
        d = dilution(self.time_spent, self.populations())
        present = jnp.where(is_host, d[:, None] * (self.time_spent.T @ states), states)
        mosquitoes = self._of_own(lambda own, x: own.vector_field(x), present.ravel())
        people = self.of_residents(lambda own, x: own.vector_field(x), state)
        by_patch = self.layout.by_patch
        return jnp.where(is_host, by_patch(people), by_patch(mosquitoes)).ravel()

    def of_residents(self, function: Callable[[Any, Array], Any], state: Array) -> list[Any]:
        unbitten = self._of_own(
            function, jnp.where(self._is_infected_vector, 0.0, self._table(state)).ravel()
        )
        if unbitten[0] is None:
            return unbitten
        added = self.layout.by_stack(self._added_by_place(function, state).sum(axis=1))
        return [own + more for own, more in zip(unbitten, added, strict=True)]

    def infectious_bites(self, state: Array) -> Array | None:
        bites = self._of_own(lambda own, x: own.infectious_bites(x), state)
        if bites[0] is None:
            return None
        # Travel changes who is bitten, and not how many bites there are.
        return self.populations() @ self.layout.by_patch(bites) / self.population()

    def exposure(self, state: Array) -> Array:
        def infections(own: System, x: Array) -> Array:
            return own.new_infections(x)[own.positions(own.infected_hosts)].sum()

        return self._added_by_place(infections, state)

    def _added_by_place(self, function: Callable[[Any, Array], Any], state: Array) -> Array:
        """[residents, places, ...]: what each place's infected mosquitoes add to a rate."""
        states, people, is_host = self._table(state), self.populations(), self._is_host()
        d = self.biting * dilution(self.time_spent, people)

        def in_place(own: System, mosquitoes: Array, N: Array) -> Array:
            def for_each_person(residents: Array) -> Array:
                bitten = jnp.where(is_host, N * residents, mosquitoes)
                unbitten = jnp.where(self._is_infected_vector, 0.0, bitten)
                return (function(own, bitten) - function(own, unbitten)) / N

            return jax.vmap(for_each_person)(states / people[:, None])

        diluted = jnp.where(self._is_infected_vector, d[:, None] * states, states)
        found = each_patch(in_place, self.systems, *map(self.layout.by_stack, (diluted, people)))
        nights = self.time_spent * people[:, None]
        return jnp.einsum("ij,ji...->ij...", nights, self.layout.by_patch(found))

    def _table(self, state: Array) -> Array:
        return state.reshape(len(self.layout.names), -1)

    @property
    def _is_infected_vector(self) -> np.ndarray:
        first = self.layout.stacks[0]
        return np.isin(first.compartments, first.infected_vectors)

    def _is_host(self) -> Any:
        """[compartments]: whether each holds people.

        One that is not infected holds mosquitoes if it is occupied where there is no malaria, and
        infected mosquitoes take nothing out of it.
        """
        first, nudge = self.layout.stacks[0], self._is_infected_vector.astype(float)
        infected_host = np.isin(first.compartments, first.infected_hosts)
        if (infected_host | self._is_infected_vector).all():
            return infected_host

        def signs(own: System) -> Array:
            free = jnp.asarray(own.disease_free(), float)
            return jnp.stack([free > 0, jax.jvp(own.vector_field, (free,), (nudge,))[1] < 0])

        found = each_patch(signs, jax.lax.stop_gradient(self.systems))
        occupied, depleted = self.layout.by_patch(found).any(axis=0)
        return infected_host | (~self._is_infected_vector & (depleted | ~occupied))
