"""Host groups that differ in how they protect themselves, bitten by the mosquito chain.

This is the base of the two Kamgang models and the immune model. The chain is the mosquitoes'
sequence of questing and resting states (`chain.py`). Each group is split into strata, one for each
combination of personal interventions. A method with no docstring is described in `Model`, `System`
or `travel.OpenSystem`.

The symbols are those of docs/models.md and of `Traits`. Besides those, a is a questing mosquito's
rate of bite attempts, P the share of them that get past nets and sprays, H all the people, I_i a
group's infectious people, and I_q the infectious questing mosquitoes, the only entry of I_v.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Limit, Scalar
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.strata import PERSONAL_EFFECTS, is_offered, split, stratum_labels
from jaxmal.interventions.uptake import Uptake
from jaxmal.models.base import Model
from jaxmal.models.parts.chain import MosquitoChain, Vectors
from jaxmal.models.parts.stratified import StratifiedSystem
from jaxmal.models.parts.travel import Importation, Travel


class Traits(NamedTuple):
    """A group's size and what an attempt on one of its people leads to."""

    size: Any  # H_i
    fed: Any  # f_i, as a share of all attempts
    killed: Any  # k_i, the share of attempts that kill the mosquito
    host_infection: Any  # m_i, the chance that an infectious mosquito's attempt infects
    vector_infection: Any  # c_i, the chance that a meal on an infected person infects the mosquito


class Visiting(NamedTuple):
    """The factors of `Exposure` that belong to a place, and those that travel with a person."""

    attempts: Array  # on one person by one questing mosquito, past the average barrier: a·P/H
    susceptibility: Array  # m, less what drugs prevent
    infectivity: Array  # c·f


class Exposure(NamedTuple):
    """How people and mosquitoes meet under personal protection. Arrays are [groups, strata]."""

    chain: MosquitoChain
    size: Array
    share: Array  # of its group
    transmission: Array  # c·f·m
    host_exposure: Array  # force of infection per infectious questing mosquito: a·m/H
    vector_exposure: Array  # infected meals per questing mosquito per infected person: a·c·f/H
    visiting: Visiting
    added_recovery: Array  # the daily rate of recovery that interventions add
    in_use: Array  # 0 for a stratum that nobody is in at any time, or else 1


class GroupedSystem(StratifiedSystem):
    """The equations that the models with host groups share.

    The state ends with the mosquito chain. `Exposure` describes the fields, but for `loss`, the
    rate of leaving each compartment, `import_rate`, the force of infection from elsewhere, and
    `travel`, which is set only where the place is one of several that are joined by travel. Its
    `home` scales all that passes between residents and their own mosquitoes, `bites` are those that
    a resident gets elsewhere, and `visitors` is the infectiousness that others bring.
    """

    chain: MosquitoChain
    size: Array
    host_exposure: Array
    vector_exposure: Array
    visiting: Visiting
    in_use: Array
    import_rate: Scalar
    loss: Array
    groups: tuple[str, ...] = eqx.field(static=True)
    travel: Travel | None = eqx.field(default=None, kw_only=True)

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        return self.chain.infected

    def watched(self) -> tuple[str, ...]:
        return ("I_q", *(f"I.{group}" for group in self.groups))

    def population(self) -> Array:
        return self.size.sum()

    def without_imports(self) -> Self:
        return dataclasses.replace(self, import_rate=jnp.zeros(()))

    def infectious_bites(self, state: Array) -> Array:
        """Return the infectious bites a day that the place's mosquitoes give, per resident."""
        return self.chain.feeding * self.chain.infectious_questing(state) / self.population()

    def with_travel(self, travel: Travel) -> Self:
        return dataclasses.replace(self, travel=travel)

    def infectious_mosquitoes(self, state: Array) -> Array:
        return self.chain.infectious_questing(state)[None]

    def most_infectious_mosquitoes(self) -> Array:
        return jnp.reshape(self.chain.infectious_bound, 1)

    def visitor_bites(self, I_v: Array) -> Array:
        return self.visiting.attempts * I_v[0]

    def naive_force(self, I_q: Array) -> Array:
        """Return the force of infection with no immunity: λ_i = a·m_i·I_q/H, plus imports."""
        force = self.host_exposure * I_q
        if self.travel is not None:
            susceptibility = self.visiting.susceptibility.reshape(force.shape)
            force = self.travel.home * force + susceptibility * self.travel.bites
        return force + self.import_rate

    def infected_meals(self, infectious_people: Array) -> Array:
        """Return the infected meals a day per questing mosquito, φ = aΣc_i·f_i·I_i/H."""
        phi = (self.vector_exposure * infectious_people).sum()
        if self.travel is None:
            return phi
        return self.travel.home * phi + self.visiting.attempts * self.travel.visitors

    def infectiousness(self, people: Array) -> Array:
        return self.visiting.infectivity.ravel() @ people.ravel()

    def infectious_mosquitoes_under(self, people: Array) -> Array:
        return self.chain.steady_infectious(self.infected_meals(people))[None]


class GroupedModel(Model):
    """The base of the models whose host groups are bitten by the mosquito chain."""

    equal_exposure = True
    has_strata = True
    vectors: Vectors
    groups: eqx.AbstractVar[Mapping[str, Any]]
    importation: Importation | None = eqx.field(default=None, kw_only=True)

    def cells(self) -> dict[tuple[str, ...], Traits]:
        """Return the traits of each part of the population, keyed by its group and any age band."""
        return {(name,): group.traits() for name, group in self.groups.items()}

    def exposure(self, susceptibles_rest: bool) -> Exposure:
        """Split the people into strata, and work out how each meets the mosquitoes.

        `susceptibles_rest` says whether the chain has a resting state for uninfected mosquitoes.
        """
        cells = self.cells()
        columns = zip(*cells.values(), strict=True)
        traits = Traits(*(jnp.array(column)[:, None] for column in columns))
        strata = split(self.interventions, list(cells))
        # Barriers let the share `passed` of attempts through, and kill the share `killed`. Drugs
        # fail to prevent the share `unshielded` of infections.
        passed = strata.passed
        people = traits.size.sum()
        size = traits.size * strata.share
        fed = passed * traits.fed
        killed = strata.killed + passed * traits.killed
        host_infection = traits.host_infection * passed * strata.unshielded
        attempts = self.vectors.attempt_rate / people
        return Exposure(
            chain=MosquitoChain.build(
                self.vectors,
                fed=(size * fed).sum() / people,
                killed=(size * killed).sum() / people,
                susceptibles_rest=susceptibles_rest,
            ),
            size=size,
            share=strata.share,
            transmission=traits.vector_infection * fed * host_infection,
            host_exposure=attempts * host_infection,
            vector_exposure=attempts * traits.vector_infection * fed,
            visiting=Visiting(
                attempts=attempts * (size * passed).sum() / people,
                susceptibility=traits.host_infection * strata.unshielded,
                infectivity=jnp.broadcast_to(traits.vector_infection * traits.fed, size.shape),
            ),
            added_recovery=strata.added_recovery,
            in_use=strata.in_use,
        )

    def shared_fields(self, exposure: Exposure, shape: tuple[int, ...]) -> dict[str, Any]:
        """Return all fields of a `GroupedSystem` but `loss`, with arrays of people in `shape`."""
        return {
            "chain": exposure.chain,
            "size": exposure.size.reshape(shape),
            "host_exposure": exposure.host_exposure.reshape(shape),
            "vector_exposure": exposure.vector_exposure.reshape(shape),
            "visiting": exposure.visiting,
            "in_use": exposure.in_use.reshape(shape),
            "import_rate": 0.0 if self.importation is None else self.importation.rate,
            "uptake": Uptake.of(self.interventions),
            "groups": tuple(self.groups),
            "strata": stratum_labels(self.interventions),
        }

    def supported_effects(self) -> set[str]:
        return {*super().supported_effects(), *PERSONAL_EFFECTS} - {"kill_after_meal"}

    def people_by_group(self, intervention: Intervention | None = None) -> dict[str, Scalar]:
        return {
            ".".join(names): traits.size * (intervention is None or is_offered(intervention, names))
            for names, traits in self.cells().items()
        }

    def limits(self) -> list[Limit]:
        people = sum(group.traits().size for group in self.groups.values())
        return [
            Limit(people > 0, lambda: "groups: there is nobody. Give a group with a size above 0."),
            *super().limits(),
        ]

    def group_labels(self) -> list[tuple[str, ...]]:
        return list(self.cells())
