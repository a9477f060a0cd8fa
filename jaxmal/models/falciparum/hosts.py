"""The falciparum model's equations for people, in the symbols of Griffin et al. (2010, 2014).

Every array broadcasts to [age bands, exposure classes, strata, *batch], so the same lines serve one
place and a batch of places. A stratum is the people with one combination of personal interventions.
Amounts are out of N people: head counts, or shares where N is 1.

A band's immunity is that of the people who leave it, so its effects are taken halfway from the
level at which they entered. With three bands that removes most of the error of a coarse grid. The
youngest band's effects are then taken at half of its level, so that level must move twice as fast.

The equations multiply by reciprocals, which XLA works out once, before a solver's loop.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxmal._core import vectorising
from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.models.falciparum.acquired_immunity import AcquiredImmunity, relative_risks
from jaxmal.models.falciparum.age_grid import halfway, steady_level, younger
from jaxmal.models.falciparum.medicines import Prevention, Treatment
from jaxmal.models.parts.people import People


class Infections(NamedTuple):
    """The people in each state of infection. The susceptible, S, are those who are left.

    Attributes:
        T: Ill, and being treated.
        D: Ill, and not treated.
        A: Asymptomatic, with parasites that microscopy may find.
        U: Sub-patent.
        P: Protected by the drug that cured them.
    """

    T: Numbers
    D: Numbers
    A: Numbers
    U: Numbers
    P: Numbers


class Immunity(NamedTuple):
    """Levels of immunity to infection, to illness and to detection, added up over the N people."""

    IB: Numbers
    IC: Numbers
    ID: Numbers


LETTERS = (*Infections._fields, *Immunity._fields)
INFECTED = LETTERS[:4]
# PCR finds asymptomatic and sub-patent infections with these powers of q (α_A, α_U).
_ALPHA_A, _ALPHA_U = 0.757, 0.186
# The most bitten people would be reinfected within hours of clearing an infection. Making them wait
# this long changes little beside an infection's 300 days, and lets a solver take long steps.
_LEAST_WAIT_DAYS = 1.25


class ImmuneEffects(NamedTuple):
    """What immunity does to each kind of person.

    Attributes:
        infection: The probability that an infectious bite infects, over that in the naive (b/b₀).
        illness: The same for an infection causing an episode (φ/φ₀).
        q: The probability that microscopy finds an asymptomatic infection.
        c_A: The probability that a meal on such an infection infects the mosquito.
    """

    infection: Numbers
    illness: Numbers
    q: Numbers
    c_A: Numbers


class Risks(NamedTuple):
    """What exposure and immunity come to for each kind of person. Rates are per day.

    Attributes:
        eir: The rate of infectious bites (ε).
        foi: The force of infection (Λ).
        clinical: The rate of infections that cause an episode (φΛ).
        silent: The rate of those that cause none, (1 − φ)Λ, slowed where it is extreme.
        cure: The rate at which drugs and added treatment clear an infection.
        q: As in `ImmuneEffects`, like `c_A`.
    """

    eir: Numbers
    foi: Numbers
    clinical: Numbers
    silent: Numbers
    cure: Numbers
    q: Numbers
    c_A: Numbers


class HostEquations(eqx.Module):
    """The coefficients of the equations for people at one moment, and the equations themselves.

    Attributes:
        size: The number of people, N.
        exposure: Bites, relative to the average adult's (ζψ).
        turnover: The rate of leaving a band, by death or by growing older. As many enter it.
        entering: The rate of entering a band, for each person in the band below.
        age_effect: How much immunity to detection does at the band's age (f_D).
        maternal: The band's maternal immunity, as a share of a mother's level.
        mothers: Each band's weight in that level.
        added_recovery: The recoveries a day that interventions add, in someone with no immunity.
        unshielded: The share of infections that nothing prevents, in those whom no drug protects.
        prevention: What drugs and vaccines do, if there are any.
    """

    people: People
    immunity: AcquiredImmunity
    size: Scalar
    exposure: Numbers
    turnover: Numbers
    entering: Numbers
    age_effect: Numbers
    maternal: Numbers
    mothers: Numbers
    unshielded: Numbers
    added_recovery: Numbers
    import_rate: Scalar
    treatment: Treatment
    prevention: Prevention | None

    @property
    def without_drug(self) -> Scalar:
        """The people whom no chemoprevention protects."""
        return self.size * self._unprotected

    def per_person(self, amount: Numbers) -> Numbers:
        """Divide an amount by N, avoiding 0/0 in an empty stratum."""
        return amount * (1 / jnp.maximum(self.size, 1e-14 * self.people.population))

    def immune_effects(self, levels: Immunity) -> ImmuneEffects:
        """Work out b/b₀, φ/φ₀, q and c_A from the levels of immunity per person."""
        IB, IC, ID = map(halfway, levels)
        ICM = self.maternal * (self.mothers * IC).sum(axis=0)
        infection, illness, q = relative_risks(self.immunity, (IB, IC + ICM, ID), self.age_effect)
        c_U, c_D = self.people.subpatent_infectivity, self.people.untreated_infectivity
        c_A = c_U + (c_D - c_U) * vectorising.power(q, self.people.infectivity_shape)
        return ImmuneEffects(infection, illness, q, c_A)

    def risks(self, effects: ImmuneEffects, adult_eir: Numbers) -> Risks:
        """Work out the rates of infection and cure, from an adult's infectious bites a day."""
        eir = self.exposure * adult_eir
        foi = self._force_of_infection(eir, effects.infection)
        phi = self.immunity.illness.naive_probability * effects.illness
        silent = (1 - phi) * foi
        silent *= jax.lax.rsqrt(1 + (_LEAST_WAIT_DAYS * silent) ** 2)
        # Only people with symptoms seek treatment, so immunity to illness scales it down.
        cure = effects.illness * self.added_recovery
        if self.prevention is not None:
            cure += self.prevention.cure
        return Risks(eir, foi, phi * foi, silent, cure, effects.q, effects.c_A)

    def infection_dynamics(self, hosts: Infections, risks: Risks) -> Infections:
        """Return the daily change in each state of infection, with ageing.

        Each r is 1/d, the rate of leaving a state. `clinical` is φΛ, and `silent` is (1 − φ)Λ.
        """
        T, D, A, U, P = hosts
        clinical, silent, cure = risks.clinical, risks.silent, risks.cure
        r_T, r_D, r_A, r_U, r_P = self._recovery_rates
        new_T, new_D, new_A = self.new_infections(hosts, risks)
        dT = new_T - r_T * T
        dD = new_D - (r_D + cure) * D
        dA = new_A + r_D * D - (r_A + clinical + cure) * A
        dU = r_A * A - (r_U + clinical + silent + cure) * U
        dP = r_T * T - r_P * P
        return Infections(*map(self._with_ageing, (dT, dD, dA, dU, dP), hosts))

    def immunity_dynamics(self, levels: Immunity, risks: Risks) -> Immunity:
        """Return the daily change in each level of immunity, with ageing."""
        IB, IC, ID = levels
        B, C, D = self.immunity.infection, self.immunity.illness, self.immunity.detection
        dIB = self.size * B.boost(risks.eir) - IB * (1 / B.duration_days)
        dIC = self.without_drug * C.boost(risks.foi) - IC * (1 / C.duration_days)
        dID = self.without_drug * D.boost(risks.foi) - ID * (1 / D.duration_days)
        changes = map(self._with_ageing, (dIB, dIC, dID), levels)
        return Immunity(*(self._pace * each for each in changes))

    def new_infections(self, hosts: Infections, risks: Risks) -> tuple[Numbers, Numbers, Numbers]:
        """Return the infections a day that enter T, D and A."""
        f = self.treatment.cured
        episodes = self.episodes(hosts, risks)
        new_T = f * episodes
        new_D = (1 - f) * episodes
        new_A = risks.silent * (self.susceptible(hosts) + hosts.U)
        return new_T, new_D, new_A

    def relaxation_rates(self, risks: Risks) -> tuple[Infections, Immunity]:
        """Return how fast each amount settles: minus the diagonal of the equations' Jacobian."""
        f, clinical, silent, cure = self.treatment.cured, risks.clinical, risks.silent, risks.cure
        r_T, r_D, r_A, r_U, r_P = (rate + self.turnover for rate in self._recovery_rates)
        infections = Infections(
            T=r_T + f * clinical,
            D=r_D + (1 - f) * clinical + cure,
            A=r_A + clinical + silent + cure,
            U=r_U + clinical + silent + cure,
            P=r_P,
        )
        kinds = self.immunity.infection, self.immunity.illness, self.immunity.detection
        rates = (self._pace * (1 / kind.duration_days + self.turnover) for kind in kinds)
        return infections, Immunity(*rates)

    def susceptible(self, hosts: Infections) -> Numbers:
        """Return S, the people with no infection and no protection."""
        return self.without_drug - sum(hosts[1:], hosts[0])

    def at_risk(self, hosts: Infections) -> Numbers:
        """Return Y = S + A + U, the people who can fall ill."""
        Y = self.without_drug - hosts.T - hosts.D - hosts.P
        # Ill infants can grow into a band in which a drug protects everyone.
        return Y if self.prevention is None else jnp.where(Y < 0, 0.0, Y)

    def episodes(self, hosts: Infections, risks: Risks) -> Numbers:
        """Return the clinical episodes a day, φΛY."""
        return risks.clinical * self.at_risk(hosts)

    def slide_positive(self, hosts: Infections, risks: Risks | ImmuneEffects) -> Numbers:
        """Return the people in whom microscopy would find parasites."""
        return hosts.T + hosts.D + risks.q * hosts.A

    def pcr_positive(self, hosts: Infections, risks: Risks | ImmuneEffects) -> Numbers:
        """Return the people in whom PCR would find parasites."""
        found_A, found_U = (vectorising.power(risks.q, alpha) for alpha in (_ALPHA_A, _ALPHA_U))
        return hosts.T + hosts.D + found_A * hosts.A + found_U * hosts.U

    def infectiousness(self, hosts: Infections, risks: Risks | ImmuneEffects) -> Numbers:
        """Return the people, weighted by their bites and by the chance that a meal infects."""
        T, D, A, U, _ = hosts
        c_T, c_D = self.treatment.infectivity, self.people.untreated_infectivity
        c_A, c_U = risks.c_A, self.people.subpatent_infectivity
        return self.exposure * (c_T * T + c_D * D + c_A * A + c_U * U)

    def after_doses(self, hosts: Infections, before: "HostEquations") -> Infections:
        """Clear the infections that a round of a drug has cured since the moment `before`.

        The drug now protects those people, so they are in no compartment.
        """
        if self.prevention is None or before.prevention is None or not self.prevention.pulses:
            return hosts
        spared: Scalar = 1.0
        for now, earlier in zip(self.prevention.pulses, before.prevention.pulses, strict=True):
            spared *= 1 - now.cleared * (now.rounds - earlier.rounds)
        return Infections(*(spared * each for each in hosts))

    def steady(self, adult_eir: Numbers) -> tuple[Infections, Immunity, Risks]:
        """Return the equilibrium of one place under a constant rate of infectious bites.

        Immunity follows from exposure alone. Given immunity, each age band is a linear system that
        is fed by the band below.
        """
        B, C, D = self.immunity.infection, self.immunity.illness, self.immunity.detection
        eir = self.exposure * adult_eir
        unprotected = self._unprotected
        IB = steady_level(B.boost(eir), B.duration_days, self.turnover)
        foi = self._force_of_infection(eir, B.left(halfway(IB)))
        IC = steady_level(unprotected * C.boost(foi), C.duration_days, self.turnover)
        ID = steady_level(unprotected * D.boost(foi), D.duration_days, self.turnover)
        levels = Immunity(IB, IC, ID)
        risks = self.risks(self.immune_effects(levels), adult_eir)

        def next_band(below: Infections, band: tuple[Any, ...]) -> tuple[Infections, Infections]:
            shares = self._steady_band(below, *band)
            return shares, shares

        each_band = jax.tree.map(lambda x: x + 0 * self.turnover, (unprotected, self.treatment))
        newborns = Infections(*[0 * foi[0]] * len(Infections._fields))
        shares = jax.lax.scan(next_band, newborns, (self.turnover, risks, *each_band))[1]
        hosts, levels = jax.tree.map(lambda each: self.size * each, (shares, levels))
        return hosts, levels, risks

    def _steady_band(
        self,
        below: Infections,
        turnover: Numbers,
        risks: Risks,
        unprotected: Numbers,
        treatment: Treatment,
    ) -> Infections:
        """Return the shares of one band's people at which `infection_dynamics` is zero."""
        f, clinical, silent = treatment.cured, risks.clinical, risks.silent
        r_T, r_D, r_A, r_U, _ = self._recovery_rates
        arriving = Infections(*(turnover * share for share in below))
        leaving = turnover + risks.cure

        def not_at_risk(Y: Scalar) -> tuple[Numbers, Numbers, Numbers]:
            T = (f * clinical * Y + arriving.T) / (r_T + turnover)
            D = ((1 - f) * clinical * Y + arriving.D) / (r_D + leaving)
            P = (r_T * T + arriving.P) / (1 / treatment.prophylaxis_days + turnover)
            return T, D, P

        # T + D + P is linear in Y, and the four add up to those whom no drug protects.
        intercept, slope = jax.jvp(lambda Y: sum(not_at_risk(Y)), (0.0,), (1.0,))
        Y = (unprotected - intercept) / (1 + slope)
        T, D, P = not_at_risk(Y)
        A = (silent * Y + r_D * D + arriving.A) / (r_A + clinical + silent + leaving)
        U = (r_A * A + arriving.U) / (r_U + clinical + silent + leaving)
        return Infections(T, D, A, U, P)

    @property
    def _unprotected(self) -> Scalar:
        """The share of people whom no chemoprevention protects."""
        return 1.0 if self.prevention is None else self.prevention.unprotected

    @property
    def _pace(self) -> np.ndarray:
        """A factor on the change in immunity, by age band.

        It is 1 in all but the youngest band, and there too if that is the only one.
        """
        pace = np.ones((len(self.turnover), *[1] * (self.turnover.ndim - 1)), self.turnover.dtype)
        pace[:-1][:1] = self.immunity.youngest_band_pace
        return pace

    @property
    def _recovery_rates(self) -> tuple[Scalar, ...]:
        """One over the mean days in each of T, D, A, U and P."""
        d_T, d_D = self.people.treated_days, self.people.untreated_days
        d_A, d_U = self.people.asymptomatic_days, self.people.subpatent_days
        d_P = self.treatment.prophylaxis_days
        return 1 / d_T, 1 / d_D, 1 / d_A, 1 / d_U, 1 / d_P

    def _with_ageing(self, change: Numbers, amount: Numbers) -> Numbers:
        """Add to a daily change the flow from the band below, less the flow out of the band."""
        return change + self.entering * younger(amount) - self.turnover * amount

    def _force_of_infection(self, eir: Numbers, relative_b: Numbers) -> Numbers:
        """Return Λ = bε, with imports, less what drugs and vaccines prevent."""
        b0 = self.immunity.infection.naive_probability
        return relative_b * (b0 * self.unshielded * eir + self.import_rate)
