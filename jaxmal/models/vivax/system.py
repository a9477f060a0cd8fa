"""The vivax model as one ODE. docs/vivax.md has the equations."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.interventions.dosing import Dosing
from jaxmal.interventions.strata import regrouped
from jaxmal.models.parts.fixed_point import fixed_point
from jaxmal.models.parts.species import Feeding
from jaxmal.models.parts.travel import Travel
from jaxmal.models.parts.with_species import SystemWithSpecies
from jaxmal.models.system import origin_shares

if TYPE_CHECKING:
    from jaxmal.models.vivax.model import Latency, VivaxHosts

# The liver only; both stages; the blood only. A T marks those who will be treated.
_LETTERS = ("L", "D", "DT", "B", "BT")
# Flags the two courses that an infection of the blood can take.
_TREATED = np.array([False, True])[:, None, None]
# The most bitten wait at least this long to be infected again, so the solver can take long steps.
_EASING_DAYS = 2.0


class Care(NamedTuple):
    """What becomes of episodes, with the interventions in place.

    Attributes:
        searched: The people tested for each patient, times the targeting ratio and the test's
            sensitivity. It is None without reactive case detection.
    """

    treated_share: Scalar
    radical_cure: Scalar
    delay_days: Scalar
    searched: Scalar | None


class MassTreatment(NamedTuple):
    """`radical_cure` is the share of those in whom it works who lose their hypnozoites too."""

    dosing: Dosing
    radical_cure: Scalar


class _Force(NamedTuple):
    """Forces of infection.

    Attributes:
        early: Of a temperate strain's prompt infections, whose hypnozoites are still dormant.
        local: Of all the others from local bites.
    """

    early: Numbers
    local: Numbers
    imported: Numbers

    @property
    def with_liver(self) -> Array:
        return jnp.add(self.local, self.imported)

    @property
    def total(self) -> Array:
        return self.with_liver + self.early


class _Infected(NamedTuple):
    """Head counts of [classes, strata]. The last two have the untreated and the treated first."""

    liver: Numbers
    both: Numbers
    blood: Numbers

    @property
    def infectious(self) -> Array:
        return jnp.sum(self.both + self.blood, axis=0)

    def stacked(self) -> Array:
        return jnp.concatenate([self.liver[None], self.both, self.blood])


class _Sections(NamedTuple):
    """The state, in order.

    Attributes:
        waiting: [stages, strata]: the infectious bites that have yet to show. The first stage is
            the short wait that all have, and any others are the long latency.
    """

    people: _Infected
    waiting: Array
    mosquitoes: list[Array]


class VivaxSystem(SystemWithSpecies):
    """`size` and `exposure` broadcast to [classes, strata], and the rates to [strata]."""

    hosts: "VivaxHosts"
    latency: "Latency | None"
    size: Array
    exposure: Array
    unshielded: Array
    relapse_rate: Scalar
    recovery_rate: Numbers
    import_rate: Scalar
    care: Care
    doses: tuple[MassTreatment, ...]
    feeding: tuple[Feeding, ...]
    counts_origins: bool = eqx.field(static=True)
    travel: Travel | None = None

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        cells = [f"{n + 1}{stratum}" for n in range(len(self.size)) for stratum in self.strata]
        return tuple(f"{letter}.{cell}" for letter in _LETTERS for cell in cells)

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        """With the bites that have yet to show, which are steps on the way to the next host too."""
        return self._names_after_people(self.feeding[0].adults.infected)

    @property
    def compartments(self) -> tuple[str, ...]:
        return (*self.infected_hosts, *self._names_after_people(self._stages))

    def field_and_counts(self, state: Array) -> Array:
        people, waiting, mosquitoes = self._split(state)
        force = self._force(waiting / self._heads)
        episodes, loss = self._episodes(people, force), 1 / self.hosts.hypnozoite_days
        ending, relapsing = self._endings(episodes.sum())
        blood_only = force.early * (self.size - people.infectious - people.liver)
        moving = force.with_liver * people.blood - loss * people.both
        change = _Infected(
            liver=(relapsing * people.both).sum(axis=0) - self._liver_exit(force) * people.liver,
            both=self._courses * (episodes - blood_only) + moving - ending * people.both,
            blood=self._courses * blood_only - moving - ending * people.blood,
        )
        bitten = self.size.sum(axis=0) * self._bites(jnp.stack([x[-1] for x in mosquitoes]))
        rows = [change.stacked().ravel(), self._waiting_change(waiting, bitten).ravel()]
        carried = jnp.concatenate(rows)
        carried = sum((each.drift(state[: len(carried)]) for each in self.uptake), carried)
        rates = self._vector_infection(self._infecting(people))
        infections = zip(self.feeding, mosquitoes, rates, strict=True)
        adults = [each.adults.change(own, infection) for each, own, infection in infections]
        return jnp.concatenate([carried, *adults, self._counts(people, force)])

    def counts_by_group(self, state: Array) -> Array:
        return self._counts(*self._read(state))[:, None]

    def cases(self, state: Array) -> Array:
        """Episodes: new infections of the blood, from a bite or from the liver."""
        return self._episodes(*self._read(state)).sum()

    def shares_by_origin(self, state: Array) -> dict[str, Array]:
        return origin_shares(self.cases(state), *self._origins(*self._read(state)))

    def new_infections(self, state: Array) -> Array:
        people, force = self._read(state)
        clear = self._courses * (self.size - people.infectious - people.liver)
        new = _Infected(0 * self.size, force.with_liver * clear, force.early * clear).stacked()
        return jnp.zeros_like(state).at[: new.size].set(new.ravel())

    def after_round(self, state: Array, before: Self) -> Array:
        people, waiting, mosquitoes = self._split(state)
        for now, earlier in zip(self.doses, before.doses, strict=True):
            cleared = now.dosing.cleared * (now.dosing.rounds - earlier.dosing.rounds)
            rid = cleared * now.radical_cure
            liver = (1 - rid) * people.liver + (cleared - rid) * people.both.sum(axis=0)
            people = _Infected(liver, (1 - cleared) * people.both, (1 - cleared) * people.blood)
            waiting = waiting.at[1:].multiply(1 - rid)
        carried = jnp.concatenate([people.stacked().ravel(), waiting.ravel()])
        return jnp.concatenate([regrouped(carried, self.uptake, before.uptake), *mosquitoes])

    def population(self) -> Scalar:
        return self.hosts.population

    def prevalence(self, state: Array) -> Array:
        """Every infection of the blood, as PCR would find."""
        return self._split(state).people.infectious.sum() / self.population()

    def positive_by_group(self, state: Array, test: str | None) -> Array:
        found = 1.0 if test in (None, "pcr") else self.hosts.detected_share
        return self.infected_by_group(state) * found

    def infectious_bites(self, state: Array) -> Array:
        return self.visitor_bites(self.infectious_mosquitoes(state))

    def with_travel(self, travel: Travel) -> Self:
        return dataclasses.replace(self, travel=travel)

    def bitten_people(self) -> Scalar:
        return self.population()

    def infectious_mosquitoes(self, state: Array) -> Array:
        return jnp.stack([each[-1] for each in self._split(state).mosquitoes])

    def visitor_bites(self, I_v: Array) -> Array:
        return (self.size * self.exposure * self._bites(I_v)).sum() / self.population()

    def infectious_people(self, state: Array) -> Array:
        return self._infecting(self._split(state).people)

    def infectious_people_under(self, I_v: Array) -> Array:
        return self._infecting(self._steady_people(self._bites(I_v)))

    def infectious_mosquitoes_under(self, people: Array) -> Array:
        return self._steady_infectious(self._vector_infection(people))

    def seeded(self, prevalence: Scalar) -> Array:
        both = self._courses * prevalence * self.size
        return self._joined(_Infected(0 * self.size, both, 0 * both), jnp.zeros(len(self.strata)))

    def report(self, state: Array) -> dict[str, Array]:
        people, waiting, mosquitoes = self._split(state)
        dormant = waiting[1:].sum() * self.hosts.infection_probability
        totals = dict(zip("LDB", (each.sum() for each in people), strict=True))
        return {
            "S": jnp.subtract(self.population(), people.stacked().sum()),
            **totals,
            "I": people.infectious.sum(),
            **({"dormant": dormant} if self.latency else {}),
            **self._mosquito_totals(mosquitoes),
        }

    def watched(self) -> tuple[str, ...]:
        return ("I_v", "I")

    def without_imports(self) -> Self:
        return dataclasses.replace(self, import_rate=0.0)

    def nonstandard_step(self, state: Array, step: Scalar) -> Array:
        people, force = self._read(state)
        ending = self._endings(self._episodes(people, force).sum())[0]
        rates = [self._liver_exit(force) + ending, self._waiting_exits()]
        return self._positive_step(state, step, rates)

    def at_invasion(self) -> Self:
        # Case detection waits for patients, so it does nothing to the first of them.
        return dataclasses.replace(self.without_imports(), care=self.care._replace(searched=None))

    def state_under(self, I_v: Array) -> Array:
        bites = self._bites(I_v)
        return self._joined(self._steady_people(bites), bites)

    def _steady_people(self, bites: Array) -> _Infected:
        force, loss = self._force(self._steady_waiting(bites)), 1 / self.hosts.hypnozoite_days
        seeding, relapse = force.with_liver, self.relapse_rate

        def settled(all_episodes: Scalar) -> tuple[Array, _Infected]:
            # All is linear in the episodes. One a day keeps `both` in D and `liver` in L, less
            # `moved` and `spared` if it is an early one that infects the blood only.
            ending, relapsing = self._endings(all_episodes)
            scale = self._courses / (ending * (loss + seeding + ending))
            both, moved = scale * (seeding + ending), scale * ending
            stay = relapsing / self._liver_exit(force)
            liver, spared = (stay * both).sum(axis=0), (stay * moved).sum(axis=0)
            days = (self._courses / ending).sum(axis=0)
            early = force.early / (1 - force.early * spared)
            lost = relapse * spared * early
            episodes = (force.total - lost) * self.size
            episodes /= 1 + force.total * days - relapse * liver - lost * (days + liver)
            blood_only = early * (self.size - (days + liver) * episodes)
            return episodes.sum(), _Infected(
                liver=episodes * liver - blood_only * spared,
                both=episodes * both - blood_only * moved,
                blood=episodes * scale * loss + blood_only * moved,
            )

        if self.care.searched is None:
            return settled(0.0)[1]
        most = ((force.total + relapse) * self.size).sum()
        return settled(fixed_point(lambda episodes: settled(episodes)[0], most))[1]

    def _read(self, state: Array) -> tuple[_Infected, _Force]:
        people, waiting, _ = self._split(state)
        return people, self._force(waiting / self._heads)

    def _force(self, waiting: Array) -> _Force:
        """From the bites that are waiting, for each person."""
        first, late = waiting[0] / self.hosts.liver_days, self.latency
        early, local = 0 * first, first
        if late is not None:
            early, local = first * (1 - late.share), waiting[-1] * late.stages / late.mean_days
        infects = self.unshielded * self.hosts.infection_probability * self.exposure
        force = _Force(infects * early, infects * local, self.unshielded * self.import_rate)
        return _Force(*(x * jax.lax.rsqrt(1 + (_EASING_DAYS * force.total) ** 2) for x in force))

    def _episodes(self, people: _Infected, force: _Force) -> Array:
        return force.total * (self.size - people.infectious) + self.relapse_rate * people.liver

    def _origins(self, people: _Infected, force: _Force) -> Array:
        """The relapses, and the imported episodes."""
        clear, relapses = self.size - people.infectious, self.relapse_rate * people.liver
        if self.latency is not None:
            relapses += (1 - self.latency.share / self._dormant_share) * force.local * clear
        return jnp.stack([relapses.sum(), (force.imported * clear).sum()])

    def _counts(self, people: _Infected, force: _Force) -> Array:
        cases = self._episodes(people, force).sum()[None]
        return jnp.append(cases, self._origins(people, force)) if self.counts_origins else cases

    def _endings(self, all_episodes: Scalar) -> tuple[Array, Array]:
        """By course, the rate at which the blood clears, and the part that spares the liver."""
        care, found = self.care, jnp.zeros(())
        if care.searched is not None:
            found += care.searched * care.treated_share * all_episodes / self.population()
        # A patient has the radical cure even if the blood would have cleared without it.
        cure = jnp.where(_TREATED, 1 / care.delay_days + self.recovery_rate, found)
        ending = jnp.where(_TREATED, cure, found + self.recovery_rate)
        ending += sum(each.dosing.cure for each in self.doses)
        return ending, ending - care.radical_cure * cure - self._purging

    def _liver_exit(self, force: _Force) -> Array:
        return force.total + self.relapse_rate + 1 / self.hosts.hypnozoite_days + self._purging

    @property
    def _purging(self) -> Scalar:
        """The rate at which mass treatment that is kept up clears livers."""
        return sum(each.dosing.cure * each.radical_cure for each in self.doses)

    @property
    def _courses(self) -> Array:
        return jnp.where(_TREATED, self.care.treated_share, 1 - self.care.treated_share)

    @property
    def _heads(self) -> Array:
        return jnp.maximum(self.size.sum(axis=0), 1e-14 * self.population())

    @property
    def _dormant_share(self) -> Array:
        """[strata]: of a temperate strain's infections, those that show late or relapse late."""
        assert self.latency is not None
        (ending, relapsing), loss = self._endings(0.0), 1 / self.hosts.hypnozoite_days
        kept = (self._courses * relapsing / (ending + loss)).sum(axis=(0, 1))
        relapses = kept / (1 + loss * self.hosts.relapse_days)
        return self.latency.share + (1 - self.latency.share) * relapses + 1e-30

    def _waiting_exits(self) -> Array:
        short, late = jnp.reshape(1 / self.hosts.liver_days, (1, 1)), self.latency
        if late is None:
            return short
        leaving = late.stages / late.mean_days + self._purging
        return jnp.concatenate([short, jnp.full((late.stages, 1), leaving)])

    def _waiting_change(self, waiting: Array, bitten: Array) -> Array:
        arriving, late = [bitten[None]], self.latency
        if late is not None:
            arriving.append(self._dormant_share / self.hosts.liver_days * waiting[:1])
            arriving.append(waiting[1:-1] * late.stages / late.mean_days)
        return jnp.concatenate(arriving) - self._waiting_exits() * waiting

    def _steady_waiting(self, bitten: Array) -> Array:
        days, late = 1 / self._waiting_exits(), self.latency
        if late is not None:
            onward = late.stages / late.mean_days * days[-1]
            reaching = self._dormant_share * onward ** np.arange(late.stages)[:, None]
            days = days * jnp.concatenate([jnp.ones_like(reaching[:1]), reaching])
        return days * bitten

    def _bites(self, infectious: Array) -> Array:
        """[strata]: infectious bites a day on someone of average exposure."""
        bites = [each.bites[0] * infectious[n] for n, each in enumerate(self.feeding)]
        here = sum(bites[1:], bites[0]) / self.population()
        travel = self.travel
        return here if travel is None else jnp.add(travel.home * here, travel.bites)

    def _infecting(self, people: _Infected) -> Array:
        """[strata]: people, weighted by their bites and by the chance that a meal infects."""
        return self.hosts.infectivity * jnp.sum(self.exposure * people.infectious, axis=0)

    def _vector_infection(self, infecting: Array) -> list[Array]:
        """By species: infected meals a day for each mosquito."""
        if self.travel is not None:
            shares = self.size.sum(axis=0) / self.population()
            infecting = self.travel.home * infecting + shares * self.travel.visitors
        return [(each.meals * infecting).sum() / self.population() for each in self.feeding]

    @property
    def _waits(self) -> int:
        return 1 + (0 if self.latency is None else self.latency.stages)

    def _names_after_people(self, stages: tuple[str, ...]) -> tuple[str, ...]:
        waiting = (f"W.{n}{stratum}" for n in range(self._waits) for stratum in self.strata)
        return (*waiting, *self._mosquito_names(stages))

    def _split(self, state: Array) -> _Sections:
        ends = np.cumsum([len(_LETTERS) * self.size.size, self._waits * len(self.strata)])
        people, waiting, mosquitoes = jnp.split(state, ends)
        people = people.reshape(-1, *self.size.shape)
        return _Sections(
            _Infected(people[0], people[1:3], people[3:]),
            waiting.reshape(self._waits, -1),
            jnp.split(mosquitoes, len(self.species)),
        )

    def _joined(self, people: _Infected, bites: Numbers) -> Array:
        """With the waiting that is steady under these bites, and the mosquitoes to match."""
        waiting = self._steady_waiting(self.size.sum(axis=0) * bites)
        adults = self._steady_mosquitoes(self._vector_infection(self._infecting(people)))
        return jnp.concatenate([people.stacked().ravel(), waiting.ravel(), *adults])
