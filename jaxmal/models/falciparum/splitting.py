"""Long steps for the falciparum model, for a whole batch of places at once.

People and mosquitoes meet only through two delays of about twelve days. So a step moves the
mosquitoes for half of its length, then the people for all of it, then the mosquitoes again (Strang
splitting). The costly risks are worked out once a step. Each part is moved by a rule that is
stable however fast its rates are, and that keeps the equations' own equilibria.

`Splitting` describes `unpacked`, `packed` and `advance`, in which `before` is the previous step's
scheme. The two delays are in `Vectors`: X is the people's infectiousness after the wait for
gametocytes, and L is the infectious bites after the wait in the liver. `fine` is immunity in
narrower bands of age, for severe illness. `computed_once` changes no value, only what XLA compiles.
"""

import dataclasses
from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Numbers
from jaxmal._core.vectorising import computed_once
from jaxmal.interventions.uptake import SlotUse, mixing
from jaxmal.models.falciparum.hosts import HostEquations, ImmuneEffects, Immunity, Infections, Risks
from jaxmal.models.falciparum.severe_illness import FineImmunity, SevereIllness
from jaxmal.models.falciparum.state import Compartments
from jaxmal.models.falciparum.vectors import VectorEquations, Vectors
from jaxmal.models.parts.people import rdt_prevalence
from jaxmal.models.parts.sporogony import infectious_of
from jaxmal.models.parts.travel import Travel
from jaxmal.models.system import Splitting, StepReadings, Tests


class FalciparumSplitting(Splitting):
    """The falciparum model's splitting scheme.

    A stratum is the people with one combination of personal interventions. The state holds amounts
    per person, so that an empty stratum needs no special care.

    Attributes:
        hosts: The equations for people, with N = 1.
        people: [age bands, exposure classes, 1]: the head counts of all strata together.
        shares: [strata]: each one's share of them.
        slots: Who uses what, from which the moves between strata follow.
    """

    hosts: HostEquations
    vectors: VectorEquations
    severe: SevereIllness | None
    people: Numbers
    shares: Numbers
    slots: tuple[SlotUse, ...]

    def unpacked(self, state: Array) -> Compartments:
        size = self.people * self.shares
        parts = Compartments.of(state, size.shape, self.vectors, self.severe)
        return _scaled(parts, lambda heads: 1 / jnp.maximum(heads, 1e-14 * size.sum()), size)

    def packed(self, parts: Compartments) -> Array:
        return _scaled(parts, lambda heads: heads, self.people * self.shares).flat()

    def advance(
        self, parts: Compartments, before: Self, days: Array, tests: Tests
    ) -> tuple[Compartments, StepReadings]:
        hosts = dataclasses.replace(self.hosts, size=1.0)
        dosed = parts._replace(infections=hosts.after_doses(parts.infections, before.hosts))
        weights = computed_once(mixing(self.slots, before.slots, len(self.shares)))
        start = computed_once(_regrouped(dosed, weights))
        effects = hosts.immune_effects(start.immunity)

        # Mosquitoes for half of the step, people for all of it, and mosquitoes again.
        halfway = self._move_vectors(start.vectors, start.infections, effects, days / 2)
        eir = halfway.L[:, None]
        middle = _immunity_halfway(hosts, hosts.risks(effects, eir), start.immunity, days)
        # Immunity to illness acts so steeply that half a step's gain matters. The others' does not.
        effects = effects._replace(illness=hosts.immune_effects(middle).illness)
        risks = computed_once(hosts.risks(effects, eir))
        infections = computed_once(_exponential_step(hosts, risks, start.infections, days))
        immunity = jax.tree.map(lambda mid, old: 2 * mid - old, middle, start.immunity)
        vectors = self._move_vectors(halfway, infections, effects, days / 2)

        # The counts are taken at the middle of the step.
        mean = jax.tree.map(lambda old, new: (old + new) / 2, start.infections, infections)
        counts = [hosts.episodes(mean, risks)]
        fine = start.fine
        if self.severe is not None:
            exposures = self._total(risks.foi * hosts.without_drug)
            midway = _euler_step(fine, self.severe.change(fine, exposures), days / 2)
            fine = _euler_step(fine, self.severe.change(midway, exposures), days)
            infected = risks.foi * hosts.at_risk(mean)
            counts += self.severe.counts(midway, infected, hosts.treatment.cured)
        return Compartments(infections, immunity, vectors, fine), StepReadings(
            counts=days * jnp.stack([self._total(each).sum(axis=1) for each in counts]),
            days_positive=tuple(days * self._positive(mean, effects, test) for test in tests),
            positive=tuple(self._positive(infections, effects, test) for test in tests),
            infectious_bites=self._infectious_bites(vectors),
        )

    def with_travel(self, travel: Travel) -> Self:
        """Return the scheme for one of several patches, with what the others pass to it."""
        return dataclasses.replace(self, vectors=dataclasses.replace(self.vectors, travel=travel))

    def exchange(self, parts: Compartments, before: Self, days: Array) -> tuple[Array, Array]:
        """Return what a patch passes to the others in the coming step, as `Travel` defines it.

        That is its bites E halfway through the step, and its infectiousness X at the start.
        """
        hosts = dataclasses.replace(self.hosts, size=1.0)
        infections = hosts.after_doses(parts.infections, before.hosts)
        X = before._total(hosts.infectiousness(infections, hosts.immune_effects(parts.immunity)))
        # No meal of the next few days can make a mosquito infectious within them.
        halfway = self.vectors.step(parts.vectors, parts.vectors.X, days / 2)
        return self._infectious_bites(halfway), X.sum(axis=(0, 1))

    def _infectious_bites(self, vectors: Vectors) -> Array:
        """Return the infectious bites a day on an adult, averaged over the strata."""
        eir = self.vectors.adult_eir(infectious_of(vectors.mosquitoes))[:, None]
        return self._total(eir * self.hosts.exposure).sum(axis=(0, 1)) / self.vectors.bitten_adults

    def _move_vectors(
        self,
        vectors: Vectors,
        infections: Infections,
        effects: ImmuneEffects,
        days: Array,
    ) -> Vectors:
        """Move the delays and the mosquitoes on, while the people stay as they are."""
        by_stratum = (self.people * self.hosts.infectiousness(infections, effects)).sum(axis=1)
        reservoir = self.vectors.reservoir(computed_once(by_stratum * self.shares))
        return computed_once(self.vectors.step(vectors, reservoir, days))

    def _total(self, per_person: Numbers) -> Array:
        """Turn an amount per person into a total over the strata: [age bands, exposure classes]."""
        return jnp.sum(per_person * self.shares, axis=2) * self.people[:, :, 0]

    def _positive(self, infections: Infections, effects: ImmuneEffects, test: str | None) -> Array:
        """Return the people in each age band whom a test would find."""
        detected = self.hosts.pcr_positive if test == "pcr" else self.hosts.slide_positive
        positive = self._total(detected(infections, effects)).sum(1)
        people = self.people.sum((1, 2))
        return people * rdt_prevalence(positive / people) if test == "rdt" else positive


def _exponential_step(
    hosts: HostEquations, risks: Risks, start: Infections, days: Array
) -> Infections:
    """Move the infections on by one step of ETD2RK (Cox and Matthews, 2002).

    Its linear part is the Jacobian's diagonal. Its weights φ₁ and φ₂ come from a Padé approximant
    of the exponential, which needs one division.
    """
    z = Infections(*(days * rate for rate in hosts.relaxation_rates(risks)[0]))
    phi_1 = [(6 + each) * (1 / (6 + each * (4 + each))) for each in z]
    phi_2 = [(3 + each) * (1 / (6 + each * (4 + each))) for each in z]
    early = hosts.infection_dynamics(start, risks)
    trial = Infections(*map(lambda x, dx, phi: x + days * phi * dx, start, early, phi_1))
    trial = computed_once(trial)
    late = hosts.infection_dynamics(trial, risks)
    # Had the other compartments stood still, each slope would have fallen by exp(−z) = 1 − z·φ₁.
    correction = map(lambda new, old, z, phi: new - old * (1 - z * phi), late, early, z, phi_1)
    return Infections(*map(lambda x, dx, phi: x + days * phi * dx, trial, correction, phi_2))


def _immunity_halfway(hosts: HostEquations, risks: Risks, start: Immunity, days: Array) -> Immunity:
    """Return the levels halfway through a step, with their own decay taken implicitly."""
    slopes = hosts.immunity_dynamics(start, risks)
    _, rates = hosts.relaxation_rates(risks)
    return jax.tree.map(lambda x, dx, rate: x + days / (2 + days * rate) * dx, start, slopes, rates)


def _euler_step(levels: FineImmunity, slopes: FineImmunity, days: Array) -> FineImmunity:
    return jax.tree.map(lambda level, slope: level + days * slope, levels, slopes)


def _regrouped(parts: Compartments, weights: Array | None) -> Compartments:
    """Make each stratum the mean of those that its people come from, by [to, from] `weights`."""
    if weights is None:
        return parts

    def mixed(values: Array) -> Array:
        terms = [weights[:, n] * values[..., n : n + 1, :] for n in range(len(weights))]
        return sum(terms[1:], terms[0])

    infections, immunity, L = jax.tree.map(mixed, (*parts[:2], parts.vectors.L))
    return Compartments(infections, immunity, parts.vectors._replace(L=L), parts.fine)


def _scaled(
    parts: Compartments, factor: Callable[[Numbers], Numbers], size: Numbers
) -> Compartments:
    """Multiply each amount that is added up over people by a `factor` of their number."""
    infections, immunity = jax.tree.map(lambda each: each * factor(size), parts[:2])
    vectors = parts.vectors._replace(L=parts.vectors.L * factor(size.sum(axis=1)))
    return Compartments(infections, immunity, vectors, parts.fine)
