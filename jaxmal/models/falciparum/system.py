"""The falciparum model as one ODE: people and mosquitoes, with the delays between them.

`hosts.py` and `vectors.py` hold the equations, which follow Griffin et al. (2010, 2014). People are
split by age band, by class of exposure to bites, and by stratum, which is their combination of
personal interventions. The state holds:

- T, D, A, U, P: people who are treated, ill and untreated, asymptomatic, sub-patent, and protected
  by a drug. S is the rest.
- IB, IC, ID: immunity to infection, to illness and to detection, added up over people.
- L: the infectious bites a day on them, after the delay in the liver.
- X: their infectiousness to mosquitoes, after the delay while gametocytes mature.
- The mosquitoes, of which I_v are infectious.
- `fine`: immunity in narrower bands of age, which only severe illness needs.

A public method with no docstring is described in its base class, `SystemWithSpecies` or `System`.
"""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal._core.programs import program
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.uptake import SlotUse, regrouped
from jaxmal.models.falciparum.hosts import (
    INFECTED,
    LETTERS,
    HostEquations,
    Immunity,
    Infections,
    Risks,
)
from jaxmal.models.falciparum.severe_illness import FineImmunity, SevereIllness
from jaxmal.models.falciparum.splitting import FalciparumSplitting
from jaxmal.models.falciparum.state import Compartments
from jaxmal.models.falciparum.vectors import VectorEquations, Vectors
from jaxmal.models.parts.people import rdt_prevalence
from jaxmal.models.parts.species import Feeding
from jaxmal.models.parts.sporogony import infectious_of
from jaxmal.models.parts.stratified import by_name
from jaxmal.models.parts.travel import Travel
from jaxmal.models.parts.with_species import SystemWithSpecies


class FalciparumSystem(SystemWithSpecies):
    """The equations for people, mosquitoes and severe illness, over one array of head counts.

    Attributes:
        people: [age bands, exposure classes, 1]: the head counts of all strata together.
        shares: [strata]: each one's share of them.
        in_use: 0 for a stratum that nobody is in at any time, or else 1.
        slots: Who uses what, in each set of interventions of which nobody has two.
    """

    hosts: HostEquations
    vectors: VectorEquations
    severe: SevereIllness | None
    people: Numbers
    shares: Numbers
    in_use: Array
    slots: tuple[SlotUse, ...]
    ages: tuple[str, ...] = eqx.field(static=True)

    @property
    def feeding(self) -> tuple[Feeding, ...]:
        return self.vectors.feeding

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return self._host_names(INFECTED)

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        """The infected mosquitoes and the two delays, which lie between one host and the next."""
        return (*self._delay_names, *self._mosquito_names(self.feeding[0].adults.infected))

    @property
    def compartments(self) -> tuple[str, ...]:
        mosquitoes = self._mosquito_names(self._stages)
        cells = [f"{age + 1}.{n + 1}" for age, n in np.ndindex(self._severe_shape)]
        severe = (f"{letters}.{cell}" for letters in ("IV", "IC_fine") for cell in cells)
        return (*self._host_names(LETTERS), *self._delay_names, *mosquitoes, *severe)

    def field_and_counts(self, state: Array) -> Array:
        parts, risks = self.read(state)
        reservoir = self._reservoir(parts.infections, risks)
        vectors = self.vectors.dynamics(parts.vectors, reservoir, self._by_stratum)
        changes = (
            self.hosts.infection_dynamics(parts.infections, risks),
            self.hosts.immunity_dynamics(parts.immunity, risks),
            vectors.L,
        )

        # Add the moves between strata, as people give up their nets.
        amounts = parts.infections, parts.immunity, parts.vectors.L
        infections, immunity, dL = jax.tree.map(self._with_attrition, changes, amounts)
        fine = parts.fine
        if self.severe is not None:
            fine = self.severe.change(parts.fine, self._exposures(risks))
        change = Compartments(infections, immunity, vectors._replace(L=dL), fine)
        return jnp.concatenate([change.flat(), *self._counts(parts, risks)])

    def splitting(self) -> FalciparumSplitting:
        # The splitting scheme holds amounts for one person, in a band that fills as it empties.
        hosts = dataclasses.replace(self.hosts, size=1.0, entering=self.hosts.turnover)
        return FalciparumSplitting(
            hosts, self.vectors, self.severe, self.people, self.shares, self.slots
        )

    def read(self, state: Array) -> tuple[Compartments, Risks]:
        """Split a state into its named parts, and work out the risks that follow from them."""
        parts = self._split(state)
        eir = parts.vectors.L / jnp.maximum(self._by_stratum, 1e-14 * self.population())
        effects = self.hosts.immune_effects(Immunity(*map(self.hosts.per_person, parts.immunity)))
        return parts, self.hosts.risks(effects, eir[:, None])

    def counts_by_group(self, state: Array) -> Array:
        return jnp.stack(self._counts(*self.read(state)))

    def after_round(self, state: Array, before: Self) -> Array:
        parts = self._split(state)
        dosed = parts._replace(infections=self.hosts.after_doses(parts.infections, before.hosts))
        # The entries that are split by stratum come first: infections, immunity and L.
        in_strata = len(LETTERS) * self._size.size + self._by_stratum.size
        people, rest = jnp.split(dosed.flat(), [in_strata])
        return jnp.concatenate([regrouped(people, self.uptake, before.uptake), rest])

    def new_infections(self, state: Array) -> Array:
        parts, risks = self.read(state)
        new = jnp.stack(self.hosts.new_infections(parts.infections, risks)).ravel()
        return jnp.zeros_like(state).at[: len(new)].set(new)

    def cases(self, state: Array) -> Array:
        """Return the clinical episodes a day."""
        return self.cases_by_group(state).sum()

    def cases_by_group(self, state: Array) -> Array:
        parts, risks = self.read(state)
        return jnp.sum(self.hosts.episodes(parts.infections, risks), axis=(1, 2))

    def infected_by_group(self, state: Array) -> Array:
        parts, risks = self.read(state)
        return jnp.sum(self.hosts.slide_positive(parts.infections, risks), axis=(1, 2))

    def positive_by_group(self, state: Array, test: str | None) -> Array:
        if test == "pcr":
            parts, risks = self.read(state)
            return jnp.sum(self.hosts.pcr_positive(parts.infections, risks), axis=(1, 2))
        slides = self.infected_by_group(state)
        people = self._by_stratum.sum(axis=1)
        return people * rdt_prevalence(slides / people) if test == "rdt" else slides

    def prevalence(self, state: Array) -> Array:
        """Return the prevalence by microscopy."""
        return self.infected_by_group(state).sum() / self.population()

    def population(self) -> Scalar:
        return self.hosts.people.population

    def with_travel(self, travel: Travel) -> Self:
        return dataclasses.replace(self, vectors=dataclasses.replace(self.vectors, travel=travel))

    def bitten_people(self) -> Scalar:
        return self.vectors.bitten_adults

    def infectious_mosquitoes(self, state: Array) -> Array:
        return infectious_of(self._split(state).vectors.mosquitoes)

    def visitor_bites(self, I_v: Array) -> Array:
        bitten = (self._size * self.hosts.exposure).sum(axis=1)
        return (bitten * self.vectors.adult_eir(I_v)).sum() / self.vectors.bitten_adults

    def infectious_people(self, state: Array) -> Array:
        parts, risks = self.read(state)
        return jnp.sum(self.hosts.infectiousness(parts.infections, risks), axis=1)

    def infectious_people_under(self, I_v: Array) -> Array:
        infections, _, risks = self.hosts.steady(self.vectors.adult_eir(I_v)[:, None])
        return jnp.sum(self.hosts.infectiousness(infections, risks), axis=1)

    def infectious_mosquitoes_under(self, people: Array) -> Array:
        return self._steady_infectious(self.vectors.infection_rates(self.vectors.reservoir(people)))

    def seeded(self, prevalence: Scalar) -> Array:
        none = jnp.zeros_like(self._size)
        A = jnp.minimum(prevalence * self._size, self.hosts.without_drug)
        vectors = self._steady_vectors(jnp.zeros(len(self.species)), none.sum(axis=1))
        infections, immunity = Infections(none, none, A, none, none), Immunity(none, none, none)
        return Compartments(infections, immunity, vectors, self._naive()).flat()

    def report(self, state: Array) -> dict[str, Array]:
        parts = self._split(state)
        people = self._by_stratum.sum(axis=1)
        columns = {"S": self.hosts.susceptible(parts.infections)}
        columns |= parts.infections._asdict() | parts.immunity._asdict()
        if self.hosts.prevention is not None:
            # Those whom chemoprevention protects are in no compartment, so report them under P.
            columns["P"] += self._size - self.hosts.without_drug
        totals = {letter: jnp.sum(each, axis=(1, 2)) for letter, each in columns.items()}
        totals |= {letter: totals[letter] / people for letter in Immunity._fields}
        return {
            **{
                f"{letter}.{age}": each[index]
                for letter, each in totals.items()
                for index, age in enumerate(self.ages)
            },
            "I.everyone": jnp.stack([totals[letter] for letter in INFECTED]).sum(),
            **self._mosquito_totals(parts.vectors.mosquitoes),
        }

    def without_imports(self) -> Self:
        return dataclasses.replace(self, hosts=dataclasses.replace(self.hosts, import_rate=0.0))

    def watched(self) -> tuple[str, ...]:
        return ("I_v", "I.everyone")

    def nonstandard_step(self, state: Array, step: Scalar) -> Array:
        rates = jax.tree.leaves(self.hosts.relaxation_rates(self.read(state)[1]))
        delays = 1 / self.vectors.liver_days, 1 / self.vectors.gametocyte_days
        return self._positive_step(state, step, [*(self.in_use * x for x in rates), *delays])

    def state_under(self, I_v: Array) -> Array:
        return self._steady_at(self.vectors.adult_eir(I_v))

    def at_eir(self, eir: Scalar) -> Array:
        """Return the steady state if an adult gets `eir` infectious bites a year."""
        return self._steady_at(jnp.full(self._by_stratum.shape, eir / DAYS_PER_YEAR))

    @program(calls=1)
    def findings(self, equilibrium: Array) -> dict[str, Any]:
        people = self._by_stratum.sum(axis=1)
        columns = {
            "size": people,
            "prevalence": self.infected_by_group(equilibrium) / people,
            "incidence": DAYS_PER_YEAR * self.cases_by_group(equilibrium) / people,
        }
        return {"ages": by_name(self.ages, columns)}

    @property
    def _size(self) -> Array:
        """The number of people, as [age bands, exposure classes, strata]."""
        return jnp.asarray(self.hosts.size)

    @property
    def _by_stratum(self) -> Array:
        """The number of people, as [age bands, strata]."""
        return self._size.sum(axis=1)

    @property
    def _severe_shape(self) -> tuple[int, ...]:
        return (0, 0) if self.severe is None else self.severe.people.shape

    @property
    def _delay_names(self) -> tuple[str, ...]:
        liver = (f"L.{age}{stratum}" for age in self.ages for stratum in self.strata)
        return (*liver, *self._mosquito_names(("X",)))

    def _host_names(self, letters: tuple[str, ...]) -> tuple[str, ...]:
        classes = range(1, self.people.shape[1] + 1)
        cells = [f"{age}.{n}{each}" for age in self.ages for n in classes for each in self.strata]
        return tuple(f"{letter}.{cell}" for letter in letters for cell in cells)

    def _naive(self) -> FineImmunity:
        """Return the fine ages' levels of immunity in people who have never been infected."""
        return FineImmunity(jnp.zeros(self._severe_shape), jnp.zeros(self._severe_shape))

    def _split(self, state: Array) -> Compartments:
        return Compartments.of(state, self._size.shape, self.vectors, self.severe)

    def _exposures(self, risks: Risks) -> Array:
        """Return the infections a day that boost immunity, as [age bands, exposure classes]."""
        return jnp.sum(risks.foi * self.hosts.without_drug, axis=2)

    def _counts(self, parts: Compartments, risks: Risks) -> list[Array]:
        """Return each kind of daily count, by age band."""
        counts = [self.hosts.episodes(parts.infections, risks)]
        if self.severe is not None:
            infected = risks.foi * self.hosts.at_risk(parts.infections)
            counts += self.severe.counts(parts.fine, infected, self.hosts.treatment.cured)
        return [jnp.sum(each, axis=(1, 2)) for each in counts]

    def _reservoir(self, infections: Infections, risks: Risks) -> Array:
        return self.vectors.reservoir(self.hosts.infectiousness(infections, risks).sum(axis=1))

    def _steady_vectors(self, X: Array, L: Array) -> Vectors:
        """Return the delays X and L, with the mosquitoes that are steady at that X."""
        return Vectors(X, self._steady_mosquitoes(self.vectors.infection_rates(X)), L)

    def _steady_at(self, adult_eir: Array) -> Array:
        """Return the steady state under an adult's daily infectious bites, [age bands, strata]."""
        infections, immunity, risks = self.hosts.steady(adult_eir[:, None])
        fine = self._naive() if self.severe is None else self.severe.steady(self._exposures(risks))
        X, L = self._reservoir(infections, risks), self._by_stratum * adult_eir
        return Compartments(infections, immunity, self._steady_vectors(X, L), fine).flat()
