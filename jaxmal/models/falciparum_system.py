"""The falciparum model as one ODE: people and mosquitoes, with the delays between them."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal._core.programs import program
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.strata import Uptake, regrouped
from jaxmal.models.falciparum_hosts import INFECTED, LETTERS, HostCompartments, HostEquations, Risks
from jaxmal.models.fixed_point import loop_gain, vector_fixed_point
from jaxmal.models.groups import by_name
from jaxmal.models.people import rdt_prevalence
from jaxmal.models.severe_illness import SevereIllness
from jaxmal.models.species import Feeding
from jaxmal.models.system import System


class _Parts(NamedTuple):
    """The state, in order.

    Attributes:
        liver: [age bands, strata]: an adult's infectious bites a day, after the delay in the
            liver, times the people. It is a head count so that it moves with them in a round.
        reservoir: By species: the people, times the chance that a meal on one infects the mosquito,
            after the delay for gametocytes.
        mosquitoes: By species.
        severe_immunity: For each person, if severe episodes are counted.
    """

    hosts: HostCompartments
    liver: Array
    reservoir: Array
    mosquitoes: list[Array]
    severe_immunity: Array


class FalciparumSystem(System):
    """`bitten_adults` is the population counted in adults' shares of the bites."""

    hosts: HostEquations
    feeding: tuple[Feeding, ...]
    bitten_adults: Scalar
    in_use: Array
    uptake: tuple[Uptake, ...]
    severe: SevereIllness | None
    ages: tuple[str, ...] = eqx.field(static=True)
    species: tuple[str, ...] = eqx.field(static=True)
    strata: tuple[str, ...] = eqx.field(static=True)

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return self._host_names(INFECTED)

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        """With the two delays, which are steps on the way from one host to the next too."""
        return (*self._delay_names, *self._mosquito_names(self.feeding[0].adults.infected))

    @property
    def compartments(self) -> tuple[str, ...]:
        mosquitoes = self._mosquito_names(self._stages)
        severe = (f"IV.{age + 1}.{n + 1}" for age, n in np.ndindex(self._severe_shape))
        return (*self._host_names(LETTERS), *self._delay_names, *mosquitoes, *severe)

    def vector_field(self, state: Array) -> Array:
        return self.field_and_counts(state)[: len(state)]

    def field_and_counts(self, state: Array) -> Array:
        (parts, risks), people = self.read(state), self.hosts.people
        bites = self._adult_bites(self._infectious(parts))
        moving = [
            *zip(parts.hosts, self.hosts.change(parts.hosts, risks), strict=True),
            (parts.liver, (self._people * bites - parts.liver) / people.liver_days),
        ]
        change = [
            sum((each.drift(jnp.ravel(amount)) for each in self.uptake), own.ravel())
            for amount, own in moving
        ]
        change.append(
            (self._reservoir(parts.hosts, risks) - parts.reservoir) / people.gametocyte_days
        )
        for each, infection, own in zip(
            self.feeding, self._vector_infection(parts.reservoir), parts.mosquitoes, strict=True
        ):
            change.append(each.adults.change(own, infection))
        if self.severe is not None:
            change.append(self.severe.change(parts.severe_immunity, self._exposures(risks)).ravel())
        return jnp.concatenate([*change, *self._counts(parts, risks)])

    def holding_slow_terms(self, state: Array) -> Callable[[Self], Self]:
        parts = self._split(state)
        effects = self.hosts.immune_effects(parts.hosts)
        left = None if self.severe is None else self.severe.left(parts.severe_immunity)

        def held(system: Self) -> Self:
            severe = system.severe and dataclasses.replace(system.severe, held=left)
            hosts = dataclasses.replace(system.hosts, held=effects)
            return dataclasses.replace(system, hosts=hosts, severe=severe)

        return held

    def counts_by_group(self, state: Array) -> Array:
        return jnp.stack(self._counts(*self.read(state)))

    def after_round(self, state: Array, before: Self) -> Array:
        size = len(LETTERS) * self.hosts.size.size
        if self.hosts.prevention is not None and self.hosts.prevention.pulses:
            hosts = self.hosts.after_doses(self._split(state).hosts, before.hosts)
            state = jnp.concatenate([jnp.stack(hosts).ravel(), state[size:]])
        people, rest = jnp.split(state, [size + self._people.size])
        return jnp.concatenate([regrouped(people, self.uptake, before.uptake), rest])

    def new_infections(self, state: Array) -> Array:
        parts, risks = self.read(state)
        new = jnp.stack(self.hosts.infections(parts.hosts, risks)).ravel()
        return jnp.zeros_like(state).at[: len(new)].set(new)

    def cases(self, state: Array) -> Array:
        """Clinical episodes."""
        return self.cases_by_group(state).sum()

    def cases_by_group(self, state: Array) -> Array:
        parts, risks = self.read(state)
        return self.hosts.episodes(parts.hosts, risks).sum(axis=(1, 2))

    def infected_by_group(self, state: Array) -> Array:
        parts, risks = self.read(state)
        return self.hosts.slide_positive(parts.hosts, risks).sum(axis=(1, 2))

    def positive_by_group(self, state: Array, test: str | None) -> Array:
        if test == "pcr":
            parts, risks = self.read(state)
            return self.hosts.pcr_positive(parts.hosts, risks).sum(axis=(1, 2))
        slides, people = self.infected_by_group(state), self._people.sum(axis=1)
        return people * rdt_prevalence(slides / people) if test == "rdt" else slides

    def prevalence(self, state: Array) -> Array:
        """By microscopy."""
        return self.infected_by_group(state).sum() / self.population()

    def population(self) -> Scalar:
        return self.hosts.people.population

    def infectious_bites(self, state: Array) -> Array:
        """On an adult, which is what human landing catches measure."""
        bites = self._adult_bites(self._infectious(self._split(state)))
        return (
            (self.hosts.size * self.hosts.exposure).sum(axis=1) * bites
        ).sum() / self.bitten_adults

    def disease_free(self) -> Array:
        return self.seeded(0.0)

    def seeded(self, prevalence: Scalar) -> Array:
        nobody = HostCompartments(*[jnp.zeros_like(self.hosts.size)] * len(LETTERS))
        hosts = nobody._replace(
            asymptomatic=jnp.minimum(prevalence * self.hosts.size, self.hosts.exposed)
        )
        none = jnp.zeros_like(self._people), jnp.zeros(len(self.species))
        return self._joined(hosts, *none, jnp.zeros(self._severe_shape))

    def report(self, state: Array) -> dict[str, Array]:
        parts, people = self._split(state), self._people.sum(axis=1)
        columns = {
            "S": self.hosts.susceptible(parts.hosts),
            **dict(zip(LETTERS, parts.hosts, strict=True)),
        }
        if self.hosts.prevention is not None:
            columns["P"] += self.hosts.size - self.hosts.exposed
        totals = {letter: each.sum(axis=(1, 2)) for letter, each in columns.items()}
        totals |= {letter: totals[letter] / people for letter in LETTERS[5:]}
        return {
            **{
                f"{letter}.{age}": each[index]
                for letter, each in totals.items()
                for index, age in enumerate(self.ages)
            },
            "I.everyone": jnp.stack([totals[letter] for letter in INFECTED]).sum(),
            **dict(zip(self._stages, jnp.stack(parts.mosquitoes).sum(axis=0), strict=True)),
        }

    def without_imports(self) -> Self:
        return dataclasses.replace(self, hosts=dataclasses.replace(self.hosts, import_rate=0.0))

    def watched(self) -> tuple[str, ...]:
        return ("I_v", "I.everyone")

    def nonstandard_step(self, state: Array, step: Scalar) -> Array:
        """Explicit, over a time shortened so that nothing leaves a compartment twice."""
        people, exits = self.hosts.people, self.hosts.fastest_exit(self.read(state)[1])
        delays = jnp.maximum(1 / people.liver_days, 1 / people.gametocyte_days)
        hosts = jnp.maximum((self.in_use * exits).max(), delays)
        hosts += sum(each.loss_rate for each in self.uptake)
        mosquitoes = [x.adults.death + x.adults.maturing + x.human_meals for x in self.feeding]
        fastest = jnp.array([hosts, *mosquitoes]).max()
        # The margin keeps rounding from taking an emptied compartment below zero.
        fastest *= 1.001
        return state - jnp.expm1(-fastest * step) / fastest * self.vector_field(state)

    def closed_form_r0(self) -> Array:
        """Every infection passes through I_v, so R0 is the gain of the loop from I_v to I_v."""
        return loop_gain(self.without_imports()._produced, len(self.species))

    def closed_form_equilibrium(self) -> Array:
        most = jnp.stack([each.adults.infectious_bound for each in self.feeding])
        return self._steady_at(self._adult_bites(vector_fixed_point(self._produced, most)))

    def at_eir(self, eir: Scalar) -> Array:
        """The state in which people settle if an adult's yearly infectious bites are held here."""
        return self._steady_at(jnp.full(self._people.shape, eir / DAYS_PER_YEAR))

    def _steady_at(self, bites: Array) -> Array:
        hosts, risks = self.hosts.steady(bites[:, None])
        severe = jnp.zeros(0) if self.severe is None else self.severe.steady(self._exposures(risks))
        return self._joined(hosts, self._people * bites, self._reservoir(hosts, risks), severe)

    @program(calls=1)
    def findings(self, equilibrium: Array) -> dict[str, Any]:
        people = self._people.sum(axis=1)
        columns = {
            "size": people,
            "prevalence": self.infected_by_group(equilibrium) / people,
            "incidence": DAYS_PER_YEAR * self.cases_by_group(equilibrium) / people,
        }
        return {"ages": by_name(self.ages, columns)}

    @property
    def _people(self) -> Array:
        """[age bands, strata]"""
        return self.hosts.size.sum(axis=1)

    @property
    def _severe_shape(self) -> tuple[int, ...]:
        return (0, 0) if self.severe is None else self.severe.people.shape

    def _exposures(self, risks: Risks) -> Array:
        return jnp.sum(risks.force * self.hosts.exposed, axis=2)

    def _counts(self, parts: _Parts, risks: Risks) -> list[Array]:
        found = [self.hosts.episodes(parts.hosts, risks)]
        if self.severe is not None:
            infections = risks.force * self.hosts.at_risk(parts.hosts)
            severe = self.severe.probability(parts.severe_immunity)[:, :, None] * infections
            found += [severe, self.hosts.treatment.cured * severe]
        return [jnp.sum(each, axis=(1, 2)) for each in found]

    @property
    def _stages(self) -> tuple[str, ...]:
        return ("S_v", *self.feeding[0].adults.infected)

    @property
    def _delay_names(self) -> tuple[str, ...]:
        liver = (f"L.{age}{stratum}" for age in self.ages for stratum in self.strata)
        return (*liver, *self._mosquito_names(("X",)))

    def _host_names(self, letters: tuple[str, ...]) -> tuple[str, ...]:
        classes = range(1, self.hosts.size.shape[1] + 1)
        cells = [f"{age}.{n}{each}" for age in self.ages for n in classes for each in self.strata]
        return tuple(f"{letter}.{cell}" for letter in letters for cell in cells)

    def _mosquito_names(self, stages: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{stage}.{species}" for species in self.species for stage in stages)

    def _split(self, state: Array) -> _Parts:
        size, count = self.hosts.size, len(self.species)
        sizes = [size.size] * len(LETTERS) + [self._people.size, count, count * len(self._stages)]
        *hosts, liver, reservoir, mosquitoes, severe = jnp.split(state, np.cumsum(sizes))
        return _Parts(
            HostCompartments(*(each.reshape(size.shape) for each in hosts)),
            liver.reshape(self._people.shape),
            reservoir,
            jnp.split(mosquitoes, count),
            severe.reshape(self._severe_shape),
        )

    def _joined(
        self, hosts: HostCompartments, liver: Array, reservoir: Array, severe: Numbers
    ) -> Array:
        """With the mosquitoes that are steady at this reservoir."""
        infections = zip(self.feeding, self._vector_infection(reservoir), strict=True)
        mosquitoes = [each.adults.steady_state(infection) for each, infection in infections]
        return jnp.concatenate(
            [jnp.stack(hosts).ravel(), liver.ravel(), reservoir, *mosquitoes, severe.ravel()]
        )

    def read(self, state: Array) -> tuple[_Parts, Risks]:
        parts = self._split(state)
        bites = parts.liver / jnp.maximum(self._people, 1e-14 * self.population())
        return parts, self.hosts.risks(parts.hosts, bites[:, None])

    def _infectious(self, parts: _Parts) -> Array:
        return jnp.stack([each[-1] for each in parts.mosquitoes])

    def _adult_bites(self, infectious: Array) -> Array:
        """[age bands, strata]: on an adult who is protected as those people are."""
        bites = [each.bites * infectious[index] for index, each in enumerate(self.feeding)]
        return sum(bites[1:], bites[0]) / self.bitten_adults

    def _reservoir(self, hosts: HostCompartments, risks: Risks) -> Array:
        infectious = self.hosts.infectiousness(hosts, risks).sum(axis=1)
        return jnp.stack(
            [
                (each.meals * infectious).sum()
                / jnp.where(each.human_meals > 0, each.human_meals, 1)
                for each in self.feeding
            ]
        )

    def _vector_infection(self, reservoir: Array) -> list[Array]:
        """By species: infected meals a day for each mosquito."""
        return [
            each.human_meals * reservoir[n] / self.bitten_adults
            for n, each in enumerate(self.feeding)
        ]

    @jax.jit
    def _produced(self, infectious: Array) -> Array:
        reservoir = self._reservoir(*self.hosts.steady(self._adult_bites(infectious)[:, None]))
        infections = zip(self.feeding, self._vector_infection(reservoir), strict=True)
        return jnp.stack(
            [each.adults.steady_infectious(infection) for each, infection in infections]
        )
