"""The vivax model as one ODE, in head counts. docs/vivax.md has a simpler form of its equations.

People are clear (S), or infected in the liver only (L), the blood only (B) or both (D). Treatment
takes some days, so D and B each have two courses: first the infections that will not be treated,
and then those that will. People are also split by class of exposure to bites, and by stratum, which
is their combination of personal interventions.

F is the force of infection, E the episodes a day, and I_v the infectious mosquitoes. Hypnozoites
relapse at the rate f and are lost at the rate γ, and the blood clears at the rate r. The share α of
episodes is treated, and the share β of those has the liver cleared too. With a `latency` the strain
is a temperate one, whose hypnozoites first lie dormant for months. Its `share` of infections first
show after that wait. The rest show promptly, and their first relapse has the same wait.

The public methods that have no docstring are described in the base classes, chiefly `System` and
`OpenSystem`. The latter's let a patch exchange infection with others through `travel`.
"""

import dataclasses
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.interventions.dosing import Dosing
from jaxmal.interventions.uptake import regrouped
from jaxmal.models.parts.fixed_point import fixed_point
from jaxmal.models.parts.species import Feeding
from jaxmal.models.parts.sporogony import infectious_of
from jaxmal.models.parts.travel import Travel
from jaxmal.models.parts.with_species import SystemWithSpecies
from jaxmal.models.system import origin_shares
from jaxmal.models.vivax.parameters import Latency, VivaxHosts

# The liver only; both stages; the blood only. A T marks those who will be treated.
_LETTERS = ("L", "D", "DT", "B", "BT")
# Flags the treated course, along the first axis of D and B.
_TREATED = np.array([False, True])[:, None, None]
# The most bitten wait at least this long to be infected again, so the solver can take long steps.
_EASING_DAYS = 2.0


class Care(NamedTuple):
    """The treatment of episodes, with the interventions in place: α, β and the delay.

    Attributes:
        searched: The people tested for each patient, times the targeting ratio and the test's
            sensitivity. It is None without reactive case detection.
    """

    treated_share: Scalar
    radical_cure: Scalar
    delay_days: Scalar
    searched: Scalar | None


class MassTreatment(NamedTuple):
    """The effect of a drug that is given to well people.

    Attributes:
        radical_cure: Of those in whom it works, the share who lose their hypnozoites too.
    """

    dosing: Dosing
    radical_cure: Scalar


class _Force(NamedTuple):
    """The force of infection F, in three parts that broadcast to [classes, strata].

    Attributes:
        early: A temperate strain's prompt infections. Their hypnozoites are still dormant, so they
            infect only the blood.
        local: All other infections from local bites.
        imported: Infections that are caught elsewhere.
    """

    early: Numbers
    local: Numbers
    imported: Numbers

    @property
    def with_liver(self) -> Array:
        """The part of F that leaves hypnozoites ready to relapse."""
        return jnp.add(self.local, self.imported)

    @property
    def total(self) -> Array:
        return self.with_liver + self.early


class _Infected(NamedTuple):
    """The infected people. L is [classes, strata], and D and B are [courses, classes, strata]."""

    L: Numbers
    D: Numbers
    B: Numbers

    @property
    def infectious(self) -> Array:
        """I = D + B, the people with infected blood, as [classes, strata]."""
        return jnp.sum(self.D + self.B, axis=0)

    def stacked(self) -> Array:
        """Return one array of [letters, classes, strata], in the order of `_LETTERS`."""
        return jnp.concatenate([self.L[None], self.D, self.B])


class _Sections(NamedTuple):
    """The parts of the state, in order.

    Attributes:
        waiting: [stages, strata]: the infectious bites that have yet to show. The first stage is
            the short wait that all have, and any others are the long latency.
    """

    people: _Infected
    waiting: Array
    mosquitoes: list[Array]


class VivaxSystem(SystemWithSpecies):
    """The equations for people, for bites that have yet to show, and for mosquitoes.

    Attributes:
        size: [classes, strata]: the number of people.
        exposure: [classes, 1]: their bites, relative to the average.
        unshielded: [strata]: the share of infections that no drug prevents.
        relapse_rate: f, less the relapses that drugs prevent.
        recovery_rate: [strata]: r, with any recovery that interventions add.
    """

    hosts: VivaxHosts
    latency: Latency | None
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
        """The bites that have yet to show and the infected mosquitoes: all between two hosts."""
        return self._names_after_people(self.feeding[0].adults.infected)

    @property
    def compartments(self) -> tuple[str, ...]:
        return (*self.infected_hosts, *self._names_after_people(self._stages))

    def field_and_counts(self, state: Array) -> Array:
        people, waiting, mosquitoes = self._split(state)
        force = self._force(waiting / self._stratum_sizes)
        d_people = self._infection_dynamics(people, force)

        I_v = infectious_of(mosquitoes)
        bitten = self.size.sum(axis=0) * self._bites(I_v)
        d_waiting = self._waiting_change(waiting, bitten)

        # People take their infections with them as they give up their nets.
        d_hosts = jnp.concatenate([d_people.stacked().ravel(), d_waiting.ravel()])
        d_hosts = self._with_attrition(d_hosts, state[: len(d_hosts)])

        rates = self._vector_infection(self._reservoir(people))
        by_species = zip(self.feeding, mosquitoes, rates, strict=True)
        d_mosquitoes = [each.adults.change(adults, rate) for each, adults, rate in by_species]
        return jnp.concatenate([d_hosts, *d_mosquitoes, self._counts(people, force)])

    def _infection_dynamics(self, people: _Infected, force: _Force) -> _Infected:
        """Return the daily change in L, D and B, after Champagne et al. (2022)."""
        L, D, B = people
        S = self.size - people.infectious - L
        gamma = 1 / self.hosts.hypnozoite_days
        E = self._episodes(people, force)
        E_B = force.early * S  # the episodes that infect only the blood
        # The blood clears at the rate r. The part r_L of that leaves the liver infected.
        r, r_L = self._clearance_rates(E.sum())
        B_to_D = force.with_liver * B - gamma * D

        dL = (r_L * D).sum(axis=0) - self._liver_exit(force) * L
        dD = self._course_shares * (E - E_B) + B_to_D - r * D
        dB = self._course_shares * E_B - B_to_D - r * B
        return _Infected(dL, dD, dB)

    def counts_by_group(self, state: Array) -> Array:
        return self._counts(*self._read(state))[:, None]

    def cases(self, state: Array) -> Array:
        """Return the episodes a day: new infections of the blood, from a bite or the liver."""
        return self._episodes(*self._read(state)).sum()

    def shares_by_origin(self, state: Array) -> dict[str, Array]:
        return origin_shares(self.cases(state), *self._origins(*self._read(state)))

    def new_infections(self, state: Array) -> Array:
        people, force = self._read(state)
        clear = self._course_shares * (self.size - people.infectious - people.L)
        new = _Infected(0 * self.size, force.with_liver * clear, force.early * clear).stacked()
        return jnp.zeros_like(state).at[: new.size].set(new.ravel())

    def after_round(self, state: Array, before: Self) -> Array:
        people, waiting, mosquitoes = self._split(state)
        for now, earlier in zip(self.doses, before.doses, strict=True):
            cleared = now.dosing.cleared * (now.dosing.rounds - earlier.dosing.rounds)
            livers_cleared = cleared * now.radical_cure
            L, D, B = people
            L = (1 - livers_cleared) * L + (cleared - livers_cleared) * D.sum(axis=0)
            people = _Infected(L, (1 - cleared) * D, (1 - cleared) * B)
            waiting = waiting.at[1:].multiply(1 - livers_cleared)
        hosts = jnp.concatenate([people.stacked().ravel(), waiting.ravel()])
        return jnp.concatenate([regrouped(hosts, self.uptake, before.uptake), *mosquitoes])

    def population(self) -> Scalar:
        return self.hosts.population

    def prevalence(self, state: Array) -> Array:
        """Return the share of people with infected blood, as PCR would find."""
        return self._split(state).people.infectious.sum() / self.population()

    def positive_by_group(self, state: Array, test: str | None) -> Array:
        sensitivity = 1.0 if test in (None, "pcr") else self.hosts.detected_share
        return self.infected_by_group(state) * sensitivity

    def with_travel(self, travel: Travel) -> Self:
        return dataclasses.replace(self, travel=travel)

    def infectious_mosquitoes(self, state: Array) -> Array:
        return infectious_of(self._split(state).mosquitoes)

    def visitor_bites(self, I_v: Array) -> Array:
        return (self.size * self.exposure * self._bites(I_v)).sum() / self.population()

    def infectious_people(self, state: Array) -> Array:
        return self._reservoir(self._split(state).people)

    def infectious_people_under(self, I_v: Array) -> Array:
        return self._reservoir(self._steady_people(self._bites(I_v)))

    def infectious_mosquitoes_under(self, people: Array) -> Array:
        return self._steady_infectious(self._vector_infection(people))

    def seeded(self, prevalence: Scalar) -> Array:
        D = self._course_shares * prevalence * self.size
        return self._state_with(_Infected(0 * self.size, D, 0 * D), jnp.zeros(len(self.strata)))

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
        clearance = self._clearance_rates(self._episodes(people, force).sum())[0]
        rates = [self._liver_exit(force) + clearance, self._waiting_exits()]
        return self._positive_step(state, step, rates)

    def at_invasion(self) -> Self:
        # Case detection waits for patients, so it does nothing to the first of them.
        return dataclasses.replace(self.without_imports(), care=self.care._replace(searched=None))

    def state_under(self, I_v: Array) -> Array:
        bites = self._bites(I_v)
        return self._state_with(self._steady_people(bites), bites)

    def _steady_people(self, bites: Array) -> _Infected:
        """Return L, D and B at equilibrium, under so many infectious bites a day by stratum."""
        force = self._force(self._steady_waiting(bites))
        F_liver, f, gamma = force.with_liver, self.relapse_rate, 1 / self.hosts.hypnozoite_days

        def settled(all_episodes: Scalar) -> tuple[Array, _Infected]:
            """Return the total episodes and the people, with case detection held at a level."""
            # All is linear in the episodes E. One a day keeps D_1 people in D and L_1 in L. If it
            # infects only the blood, it keeps fewer there, by D_less and L_less.
            r, r_L = self._clearance_rates(all_episodes)
            scale = self._course_shares / (r * (gamma + F_liver + r))
            D_1, D_less = scale * (F_liver + r), scale * r
            L_per_D = r_L / self._liver_exit(force)
            L_1, L_less = (L_per_D * D_1).sum(axis=0), (L_per_D * D_less).sum(axis=0)
            I_1 = (self._course_shares / r).sum(axis=0)
            # Solve E = F(N − I) + fL and E_B = F_early·S for the two, where N is `size`.
            early = force.early / (1 - force.early * L_less)
            relapses_lost = f * L_less * early
            E = (force.total - relapses_lost) * self.size
            E /= 1 + force.total * I_1 - f * L_1 - relapses_lost * (I_1 + L_1)
            E_B = early * (self.size - (I_1 + L_1) * E)
            return E.sum(), _Infected(
                L=E * L_1 - E_B * L_less,
                D=E * D_1 - E_B * D_less,
                B=E * scale * gamma + E_B * D_less,
            )

        if self.care.searched is None:
            return settled(0.0)[1]
        # Case detection follows the number of episodes, which it also lowers.
        most = ((force.total + f) * self.size).sum()
        return settled(fixed_point(lambda episodes: settled(episodes)[0], most))[1]

    def _read(self, state: Array) -> tuple[_Infected, _Force]:
        """Return a state's infected people, and the force of infection on them."""
        people, waiting, _ = self._split(state)
        return people, self._force(waiting / self._stratum_sizes)

    def _force(self, waiting: Array) -> _Force:
        """Return the force of infection, from the bites per person that have yet to show."""
        latency = self.latency
        emerging = waiting[0] / self.hosts.liver_days
        if latency is None:
            early, local = 0 * emerging, emerging
        else:
            early = emerging * (1 - latency.share)
            local = waiting[-1] * latency.stages / latency.mean_days
        infects = self.unshielded * self.hosts.infection_probability * self.exposure
        force = _Force(infects * early, infects * local, self.unshielded * self.import_rate)
        easing = jax.lax.rsqrt(1 + (_EASING_DAYS * force.total) ** 2)
        return _Force(*(part * easing for part in force))

    def _episodes(self, people: _Infected, force: _Force) -> Array:
        """Return the episodes a day, E = F(S + L) + fL, as [classes, strata]."""
        return force.total * (self.size - people.infectious) + self.relapse_rate * people.L

    def _origins(self, people: _Infected, force: _Force) -> Array:
        """Return the episodes a day that are relapses, and those that are imported."""
        clear = self.size - people.infectious
        relapses = self.relapse_rate * people.L
        if self.latency is not None:
            # Of what ends the long wait, all but the infections that show late are first relapses.
            relapses += (1 - self.latency.share / self._dormant_share) * force.local * clear
        return jnp.stack([relapses.sum(), (force.imported * clear).sum()])

    def _counts(self, people: _Infected, force: _Force) -> Array:
        """Return the episodes a day, and then their `_origins` if those are counted."""
        cases = self._episodes(people, force).sum()[None]
        return jnp.append(cases, self._origins(people, force)) if self.counts_origins else cases

    def _clearance_rates(self, all_episodes: Scalar) -> tuple[Array, Array]:
        """Return by course the rate at which the blood clears, and the part that spares the liver.

        Reactive case detection cures the untreated at a rate that grows with `all_episodes`, the
        episodes a day in the whole population.
        """
        care = self.care
        detection = jnp.zeros(())
        if care.searched is not None:
            detection += care.searched * care.treated_share * all_episodes / self.population()
        # A patient has the radical cure even if the blood would have cleared without it.
        cure = jnp.where(_TREATED, 1 / care.delay_days + self.recovery_rate, detection)
        clearance = jnp.where(_TREATED, cure, detection + self.recovery_rate)
        clearance += sum(each.dosing.cure for each in self.doses)
        return clearance, clearance - care.radical_cure * cure - self._liver_cure_rate

    def _liver_exit(self, force: _Force) -> Array:
        """Return the rate of leaving L: F + f + γ, and cure by mass treatment."""
        f, gamma = self.relapse_rate, 1 / self.hosts.hypnozoite_days
        return force.total + f + gamma + self._liver_cure_rate

    @property
    def _liver_cure_rate(self) -> Scalar:
        """The rate at which mass treatment that is kept up clears livers."""
        return sum(each.dosing.cure * each.radical_cure for each in self.doses)

    @property
    def _course_shares(self) -> Array:
        """The untreated and treated shares of episodes, 1 − α and α, as [courses, 1, 1]."""
        return jnp.where(_TREATED, self.care.treated_share, 1 - self.care.treated_share)

    @property
    def _stratum_sizes(self) -> Array:
        """The people in each stratum, kept above 0 to avoid 0/0 in an empty one."""
        return jnp.maximum(self.size.sum(axis=0), 1e-14 * self.population())

    @property
    def _dormant_share(self) -> Array:
        """The share of a temperate strain's infections that show late or relapse late, [strata]."""
        assert self.latency is not None
        r, r_L = self._clearance_rates(0.0)
        gamma = 1 / self.hosts.hypnozoite_days
        # A prompt infection relapses if it clears from the blood with its hypnozoites alive, and
        # one then wakes before they are lost, which has the probability f/(f + γ).
        reaching_L = (self._course_shares * r_L / (r + gamma)).sum(axis=(0, 1))
        relapses = reaching_L / (1 + gamma * self.hosts.relapse_days)
        return self.latency.share + (1 - self.latency.share) * relapses + 1e-30

    def _waiting_exits(self) -> Array:
        """Return the rate of leaving each stage of waiting, as [stages, 1]."""
        short = jnp.reshape(1 / self.hosts.liver_days, (1, 1))
        latency = self.latency
        if latency is None:
            return short
        leaving = latency.stages / latency.mean_days + self._liver_cure_rate
        return jnp.concatenate([short, jnp.full((latency.stages, 1), leaving)])

    def _waiting_change(self, waiting: Array, bitten: Array) -> Array:
        """Return the daily change in the bites that have yet to show, as [stages, strata]."""
        arriving = [bitten[None]]
        latency = self.latency
        if latency is not None:
            arriving.append(self._dormant_share / self.hosts.liver_days * waiting[:1])
            arriving.append(waiting[1:-1] * latency.stages / latency.mean_days)
        return jnp.concatenate(arriving) - self._waiting_exits() * waiting

    def _steady_waiting(self, bitten: Array) -> Array:
        """Return the steady number of bites that have yet to show, under `bitten` a day."""
        days = 1 / self._waiting_exits()
        latency = self.latency
        if latency is not None:
            onward = latency.stages / latency.mean_days * days[-1]
            reaching = self._dormant_share * onward ** np.arange(latency.stages)[:, None]
            days = days * jnp.concatenate([jnp.ones_like(reaching[:1]), reaching])
        return days * bitten

    def _bites(self, I_v: Array) -> Array:
        """Return the infectious bites a day on someone of average exposure, as [strata]."""
        bites = [each.bites[0] * I_v[n] for n, each in enumerate(self.feeding)]
        here = sum(bites[1:], bites[0]) / self.population()
        travel = self.travel
        return here if travel is None else jnp.add(travel.home * here, travel.bites)

    def _reservoir(self, people: _Infected) -> Array:
        """Return I by stratum, weighted by bites and by the chance that a meal infects."""
        bitten = jnp.sum(self.exposure * people.infectious, axis=0)
        return jnp.multiply(self.hosts.infectivity, bitten)

    def _vector_infection(self, infecting: Array) -> list[Array]:
        """Return a mosquito's infected meals a day, for each species."""
        if self.travel is not None:
            shares = self.size.sum(axis=0) / self.population()
            infecting = self.travel.home * infecting + shares * self.travel.visitors
        return [(each.meals * infecting).sum() / self.population() for each in self.feeding]

    @property
    def _waiting_stages(self) -> int:
        """The number of stages in which bites wait to show."""
        return 1 + (0 if self.latency is None else self.latency.stages)

    def _names_after_people(self, stages: tuple[str, ...]) -> tuple[str, ...]:
        waiting = (
            f"W.{n}{stratum}" for n in range(self._waiting_stages) for stratum in self.strata
        )
        return (*waiting, *self._mosquito_names(stages))

    def _split(self, state: Array) -> _Sections:
        ends = np.cumsum([len(_LETTERS) * self.size.size, self._waiting_stages * len(self.strata)])
        people, waiting, mosquitoes = jnp.split(state, ends)
        people = people.reshape(-1, *self.size.shape)
        return _Sections(
            _Infected(people[0], people[1:3], people[3:]),
            waiting.reshape(self._waiting_stages, -1),
            jnp.split(mosquitoes, len(self.species)),
        )

    def _state_with(self, people: _Infected, bites: Numbers) -> Array:
        """Return a state with these people, and all else steady under them and these bites."""
        waiting = self._steady_waiting(self.size.sum(axis=0) * bites)
        adults = self._steady_mosquitoes(self._vector_infection(self._reservoir(people)))
        return jnp.concatenate([people.stacked().ravel(), waiting.ravel(), *adults])
