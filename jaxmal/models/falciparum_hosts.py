"""The falciparum model's equations for people. docs/falciparum.md has them in symbols.

A band's immunity is that of the people who leave it, so its effects are taken halfway from the
level at which they entered. With three bands that removes most of the error of a coarse grid.

The vector field multiplies by reciprocals, which XLA works out once, before a solver's loop.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxmal._core import vectorising
from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.models.acquired_immunity import AcquiredImmunity, left_of_each
from jaxmal.models.age_grid import halfway, steady_level, younger
from jaxmal.models.medicines import Prevention, Treatment
from jaxmal.models.people import People


class HostCompartments(NamedTuple):
    """Arrays of [age bands, exposure classes, strata]. Immunity is added up over the people."""

    treated: Numbers
    untreated: Numbers
    asymptomatic: Numbers
    subpatent: Numbers
    protected: Numbers
    infection_immunity: Numbers
    clinical_immunity: Numbers
    detection_immunity: Numbers


LETTERS = ("T", "D", "A", "U", "P", "IB", "IC", "ID")
INFECTED = LETTERS[:4]
# PCR finds asymptomatic and sub-patent infections with these powers of q (α_A, α_U).
_PCR_POWERS = (0.757, 0.186)
# The most bitten people would be reinfected within hours of clearing an infection. Making them wait
# this long changes little beside an infection's 300 days, and lets a solver take long steps.
_LEAST_WAIT_DAYS = 1.25


class ImmuneEffects(NamedTuple):
    """What each kind of immunity leaves, relative to the naive, and how infectious carriers are."""

    infection: Numbers
    illness: Numbers
    detected: Numbers
    infectious: Numbers


class Risks(NamedTuple):
    """What exposure and immunity come to for each kind of person.

    Attributes:
        bites: Infectious bites a day (ε).
        force: The force of infection (Λ).
        clinical: The probability that an infection causes an episode (φ).
        detected: The probability that microscopy finds an asymptomatic infection (q).
        infectious: Where that puts its infectivity, from a sub-patent one's to an untreated one's.
        cure: The rate at which drugs and added treatment clear an infection.
    """

    bites: Numbers
    force: Numbers
    clinical: Numbers
    detected: Numbers
    infectious: Numbers
    cure: Numbers

    @property
    def silent(self) -> Numbers:
        """The rate of infections that cause no episode."""
        rate = (1 - self.clinical) * self.force
        return rate / jnp.sqrt(1 + (_LEAST_WAIT_DAYS * rate) ** 2)

    @property
    def infection(self) -> Numbers:
        """The rate of infections of both kinds."""
        return self.clinical * self.force + self.silent


class HostEquations(eqx.Module):
    """Arrays broadcast to [age bands, exposure classes, strata].

    Attributes:
        exposure: Bites, relative to the average adult's (ζψ).
        turnover: The rate of leaving a band, by death or by growing older. As many enter it.
        age_effect: How much immunity to detection does at the band's age.
        maternal: The band's maternal immunity, as a share of a mother's level.
        mothers: Each band's weight in that level.
        unshielded: The share of infections that nothing prevents, in those whom no drug protects.
        prevention: What drugs and vaccines do, if there are any.
        held: The effects of immunity, if they are held through a solver's step.
    """

    people: People
    immunity: AcquiredImmunity
    size: Numbers
    exposure: Numbers
    turnover: Numbers
    age_effect: Numbers
    maternal: Numbers
    mothers: Numbers
    unshielded: Numbers
    added_recovery: Numbers
    import_rate: Scalar
    treatment: Treatment
    prevention: Prevention | None
    held: ImmuneEffects | None = None

    @property
    def _unprotected(self) -> Scalar:
        return 1.0 if self.prevention is None else self.prevention.unprotected

    @property
    def exposed(self) -> Numbers:
        """The people whom no chemoprevention protects."""
        return self.size if self.prevention is None else self.size * self._unprotected

    def per_person(self, amount: Scalar) -> Numbers:
        # A stratum that is empty but for rounding must not divide one speck by another.
        return amount * (1 / jnp.maximum(self.size, 1e-14 * self.people.population))

    def risks(self, hosts: HostCompartments, adult_bites: Numbers) -> Risks:
        """`adult_bites` are the infectious bites a day on an average adult."""
        return self._risks(self.exposure * adult_bites, self.held or self.immune_effects(hosts))

    def immune_effects(self, hosts: HostCompartments) -> ImmuneEffects:
        return self._effects(*map(self.per_person, hosts[5:]))

    def susceptible(self, hosts: HostCompartments) -> Numbers:
        return self.exposed - sum(hosts[:5])

    def at_risk(self, hosts: HostCompartments) -> Numbers:
        """Y"""
        found = self.exposed - hosts.treated - hosts.untreated - hosts.protected
        # Ill infants can grow into a band in which a drug protects everyone.
        return found if self.prevention is None else jnp.where(found < 0, 0.0, found)

    def episodes(self, hosts: HostCompartments, risks: Risks) -> Numbers:
        return risks.clinical * risks.force * self.at_risk(hosts)

    def after_doses(self, hosts: HostCompartments, before: "HostEquations") -> HostCompartments:
        """Those in whom a round's drug works leave their compartments for its protection."""
        if self.prevention is None or before.prevention is None:
            return hosts
        spared: Scalar = 1.0
        for now, earlier in zip(self.prevention.pulses, before.prevention.pulses, strict=True):
            spared *= 1 - now.cleared * (now.rounds - earlier.rounds)
        return HostCompartments._make([*(spared * each for each in hosts[:5]), *hosts[5:]])

    def slide_positive(self, hosts: HostCompartments, risks: Risks) -> Numbers:
        return hosts.treated + hosts.untreated + risks.detected * hosts.asymptomatic

    def pcr_positive(self, hosts: HostCompartments, risks: Risks) -> Numbers:
        patent = risks.detected ** _PCR_POWERS[0] * hosts.asymptomatic
        hidden = risks.detected ** _PCR_POWERS[1] * hosts.subpatent
        return hosts.treated + hosts.untreated + patent + hidden

    def infectiousness(self, hosts: HostCompartments, risks: Risks) -> Numbers:
        """People, weighted by their bites and by the chance that a meal on them infects."""
        low, high = self.people.subpatent_infectivity, self.people.untreated_infectivity
        return self.exposure * (
            self.treatment.infectivity * hosts.treated
            + high * hosts.untreated
            + (low + (high - low) * risks.infectious) * hosts.asymptomatic
            + low * hosts.subpatent
        )

    def infections(self, hosts: HostCompartments, risks: Risks) -> list[Numbers]:
        """The new infections that enter the first three compartments."""
        episodes, treated = self.episodes(hosts, risks), self.treatment.cured
        silent = risks.silent * (self.susceptible(hosts) + hosts.subpatent)
        return [treated * episodes, (1 - treated) * episodes, silent]

    def change(self, hosts: HostCompartments, risks: Risks) -> HostCompartments:
        people, immunity, (treated, untreated, patent) = (
            self.people,
            self.immunity,
            self.infections(hosts, risks),
        )
        cured, calmed = (
            hosts.treated * (1 / people.treated_days),
            hosts.untreated * (1 / people.untreated_days),
        )
        hidden = hosts.asymptomatic * (1 / people.asymptomatic_days)
        own = [
            treated - cured,
            untreated - calmed - risks.cure * hosts.untreated,
            patent
            + calmed
            - hidden
            - (risks.clinical * risks.force + risks.cure) * hosts.asymptomatic,
            hidden - (1 / people.subpatent_days + risks.infection + risks.cure) * hosts.subpatent,
            cured - hosts.protected * (1 / self.treatment.prophylaxis_days),
        ]
        for kind, boosted, exposure, level in (
            (immunity.infection, self.size, risks.bites, hosts.infection_immunity),
            (immunity.illness, self.exposed, risks.force, hosts.clinical_immunity),
            (immunity.detection, self.exposed, risks.force, hosts.detection_immunity),
        ):
            own.append(boosted * kind.boost(exposure) - level * (1 / kind.duration_days))
        entering = self.turnover * self.size * younger(self.per_person(1.0))
        return HostCompartments(
            *(
                change + entering * younger(each) - self.turnover * each
                for change, each in zip(own, hosts, strict=True)
            )
        )

    def fastest_exit(self, risks: Risks) -> Numbers:
        """No one leaves any compartment faster."""
        people, immunity = self.people, self.immunity
        days = [
            people.treated_days,
            people.untreated_days,
            jnp.min(self.treatment.prophylaxis_days),
        ]
        days += [people.asymptomatic_days, people.subpatent_days]
        days += [
            x.duration_days for x in (immunity.infection, immunity.illness, immunity.detection)
        ]
        return risks.infection + risks.cure + self.turnover + 1 / jnp.array(days).min()

    def steady(self, adult_bites: Numbers) -> tuple[HostCompartments, Risks]:
        """Immunity follows from exposure alone, and given immunity each band is linear."""
        immunity, bites, exposed = self.immunity, self.exposure * adult_bites, self._unprotected

        def level(kind: Any, exposure: Numbers, share: Scalar = 1.0) -> Numbers:
            return steady_level(share * kind.boost(exposure), kind.duration_days, self.turnover)

        infection = level(immunity.infection, bites)
        force = self._force(bites, immunity.infection.left(halfway(infection)))
        levels = [level(kind, force, exposed) for kind in (immunity.illness, immunity.detection)]
        risks = self._risks(bites, self._effects(infection, *levels))

        def older(below: tuple[Numbers, ...], band: tuple[Any, ...]) -> tuple[Any, Any]:
            return (self._steady_band(below, *band),) * 2

        each_band = jax.tree.map(lambda x: x + 0 * self.turnover, (exposed, self.treatment))
        shares = jax.lax.scan(older, (0 * force[0],) * 5, (self.turnover, risks, *each_band))[1]
        return HostCompartments(*(self.size * x for x in (*shares, infection, *levels))), risks

    def _steady_band(
        self,
        below: tuple[Numbers, ...],
        turnover: Numbers,
        risks: Risks,
        unprotected: Numbers,
        treatment: Treatment,
    ) -> tuple[Numbers, ...]:
        people, leaving = self.people, turnover + risks.cure
        arriving, falling_ill = [turnover * each for each in below], risks.clinical * risks.force

        def not_at_risk(at_risk: Scalar) -> tuple[Numbers, Numbers, Numbers]:
            cared_for = treatment.cured * falling_ill * at_risk
            treated = (cared_for + arriving[0]) / (1 / people.treated_days + turnover)
            untreated = falling_ill * at_risk - cared_for + arriving[1]
            protected = treated / people.treated_days + arriving[4]
            return (
                treated,
                untreated / (1 / people.untreated_days + leaving),
                protected / (1 / treatment.prophylaxis_days + turnover),
            )

        inherited, slope = jax.jvp(lambda at_risk: sum(not_at_risk(at_risk)), (0.0,), (1.0,))
        at_risk = (unprotected - inherited) / (1 + slope)
        treated, untreated, protected = not_at_risk(at_risk)
        inflow = risks.silent * at_risk + untreated / people.untreated_days + arriving[2]
        patent = inflow / (1 / people.asymptomatic_days + risks.infection + leaving)
        hidden = patent / people.asymptomatic_days + arriving[3]
        return (
            treated,
            untreated,
            patent,
            hidden / (1 / people.subpatent_days + risks.infection + leaving),
            protected,
        )

    def _force(self, bites: Numbers, left: Numbers) -> Numbers:
        naive = self.immunity.infection.naive_probability * self.unshielded * bites
        return left * (naive + self.import_rate)

    def _effects(self, infection: Numbers, clinical: Numbers, detection: Numbers) -> ImmuneEffects:
        """From the three levels of immunity in each person."""
        acquired = halfway(clinical)
        inherited = self.maternal * (self.mothers * acquired).sum(axis=0)
        levels = halfway(infection), acquired + inherited, halfway(detection)
        infected, ill, detected = left_of_each(self.immunity, levels, self.age_effect)
        infectious = vectorising.power(detected, self.people.infectivity_shape)
        return ImmuneEffects(infected, ill, detected, infectious)

    def _risks(self, bites: Numbers, left: ImmuneEffects) -> Risks:
        # Testing and treating reaches people as far as they still fall ill.
        cure = left.illness * self.added_recovery
        if self.prevention is not None:
            cure += self.prevention.cure
        force = self._force(bites, left.infection)
        clinical = self.immunity.illness.naive_probability * left.illness
        return Risks(bites, force, clinical, left.detected, left.infectious, cure)
