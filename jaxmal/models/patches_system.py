"""The equations of patches that are joined by travel, as one system.

Patches whose equations have the same form are stacked and solved as one batch, so fifty take little
longer to compile than one. The state is that of each patch in turn.
"""

import abc
import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal._core.spectral import perron_root
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.models.fixed_point import coupled_fixed_point
from jaxmal.models.system import (
    CASES,
    Splitting,
    StepReadings,
    System,
    Tests,
    origin_shares,
)
from jaxmal.models.travel import Travel, dilution


class Stack(NamedTuple):
    """Patches whose equations have one form: their numbers, and the names of their compartments."""

    members: tuple[int, ...]
    compartments: tuple[str, ...]
    infected_hosts: tuple[str, ...]
    infected_vectors: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Layout:
    """Moves values between the order of the patches and a list with an array for each stack."""

    names: tuple[str, ...]
    stacks: tuple[Stack, ...]

    def named(self, key: str) -> tuple[str, ...]:
        """One kind of compartment, such as "infected_hosts", with its patch's name in front."""
        own = {member: getattr(each, key) for each in self.stacks for member in each.members}
        return tuple(f"{name}.{x}" for at, name in enumerate(self.names) for x in own[at])

    def by_stack(self, values: Any) -> list[Any]:
        """From a pytree of arrays that have a row for each patch."""
        if len(self.stacks) == 1:
            return [values]
        rows = (np.array(each.members) for each in self.stacks)
        return [jax.tree.map(lambda x, own=own: x[own], values) for own in rows]

    def by_patch(self, values: Sequence[Array]) -> Array:
        """The inverse of `by_stack`, for one array."""
        return self.joined([each[:, None] for each in values])

    def split(self, flat: Array, sizes: Sequence[int] | None = None) -> list[Array]:
        """From each patch's entries end to end, to [members, entries]. By default it is a state."""
        sizes = sizes or [len(each.compartments) for each in self.stacks]
        if len(self.stacks) == 1:
            return [flat.reshape(-1, sizes[0])]
        return [flat[each] for each in self.places(sizes)]

    def joined(self, values: Sequence[Array]) -> Array:
        """The inverse of `split`. Any further axes are kept."""
        flat = [each.reshape(-1, *each.shape[2:]) for each in values]
        if len(flat) == 1:
            return flat[0]
        places = self.places([each.shape[1] for each in values])
        return jnp.concatenate(flat)[np.argsort(np.concatenate(places, axis=None))]

    def places(self, sizes: Sequence[int]) -> list[np.ndarray]:
        """For each stack, [members, entries]: where its entries stand among all the patches'."""
        lengths = np.zeros(len(self.names), int)
        for each, size in zip(self.stacks, sizes, strict=True):
            lengths[[*each.members]] = size
        firsts = np.cumsum(lengths) - lengths
        return [
            firsts[[*each.members], None] + np.arange(size)
            for each, size in zip(self.stacks, sizes, strict=True)
        ]


def each_patch(function: Callable[..., Any], *stacked: Sequence[Any]) -> list[Any]:
    """Call a function of one patch for all of them. Each argument has an entry for each stack."""
    return [jax.vmap(function)(*own) for own in zip(*stacked, strict=True)]


class PatchesSystem(System):
    """What both ways of joining patches share.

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
        """By stack, a function of each patch's system and state, with travel allowed for."""

    @abc.abstractmethod
    def exposure(self, state: Array) -> Array:
        """[residents, places]: where people are infected, in proportion along each row."""

    def new_infections(self, state: Array) -> Array:
        return self.layout.joined(self.of_residents(lambda own, x: own.new_infections(x), state))

    def disease_free(self) -> Array:
        return self.layout.joined(each_patch(lambda own: own.disease_free(), self.systems))

    def seeded(self, prevalence: Scalar) -> Array:
        return self.layout.joined(each_patch(lambda own: own.seeded(prevalence), self.systems))

    def populations(self) -> Array:
        """[patches]: the residents."""
        found = each_patch(lambda own: jnp.asarray(own.population(), float), self.systems)
        return self.layout.by_patch(found)

    def population(self) -> Array:
        return self.populations().sum()

    def cases_by_patch(self, state: Array) -> Array:
        """[patches]: new cases a day among the residents, wherever they were infected."""
        return self.layout.by_patch(self.of_residents(lambda own, x: own.cases(x), state))

    def cases(self, state: Array) -> Array:
        return self.cases_by_patch(state).sum()

    def cases_by_group(self, state: Array) -> Array:
        return self.counts_by_group(state)[CASES]

    def counts_by_group(self, state: Array) -> Array:
        counts = self.of_residents(lambda own, x: own.counts_by_group(x).T, state)
        return self.layout.joined(counts).T

    def prevalences(self, state: Array) -> Array:
        """[patches]: among the residents."""
        return self.layout.by_patch(self._of_own(lambda own, x: own.prevalence(x), state))

    def prevalence(self, state: Array) -> Array:
        return self.populations() @ self.prevalences(state) / self.population()

    def infected_by_group(self, state: Array) -> Array:
        return self.layout.joined(self._of_own(lambda own, x: own.infected_by_group(x), state))

    def positive_by_group(self, state: Array, test: str | None) -> Array:
        found = self._of_own(lambda own, x: own.positive_by_group(x, test), state)
        return self.layout.joined(found)

    def infectious_bites(self, state: Array) -> Array | None:
        bites = self.of_residents(lambda own, x: own.infectious_bites(x), state)
        if bites[0] is None:
            return None
        return self.populations() @ self.layout.by_patch(bites) / self.population()

    def after_round(self, state: Array, before: Self) -> Array:
        states = self.layout.split(state)
        moved = each_patch(
            lambda own, x, was: own.after_round(x, was), self.systems, states, before.systems
        )
        return self.layout.joined(moved)

    def report(self, state: Array) -> dict[str, Array]:
        reports = self._of_own(lambda own, x: OrderedDict(own.report(x)), state)
        rows = {
            member: {key: each[row] for key, each in columns.items()}
            for stack, columns in zip(self.layout.stacks, reports, strict=True)
            for row, member in enumerate(stack.members)
        }
        prevalence = self.prevalences(state)
        incidence = DAYS_PER_YEAR * self.cases_by_patch(state) / self.populations()
        return {
            f"{name}.{key}": value
            for at, name in enumerate(self.layout.names)
            for key, value in (
                rows[at] | {"prevalence": prevalence[at], "incidence": incidence[at]}
            ).items()
        }

    def watched(self) -> tuple[str, ...]:
        return tuple(f"{name}.prevalence" for name in self.layout.names)

    def without_imports(self) -> Self:
        systems = each_patch(lambda own: own.without_imports(), self.systems)
        return dataclasses.replace(self, systems=tuple(systems))

    def _of_own(self, function: Callable[[Any, Array], Any], state: Array) -> list[Any]:
        """`of_residents`, for what does not depend on the other patches."""
        return each_patch(function, self.systems, self.layout.split(state))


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
        return jnp.where(is_host, *map(self.layout.by_patch, (people, mosquitoes))).ravel()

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
