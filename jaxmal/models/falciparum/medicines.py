"""Drugs, vaccines and treatment in the falciparum model.

Each acts on a share of every kind of person, where a net splits them into users and others. So a
further medicine adds no compartment. docs/interventions.md has the equations.

Protection changes quickly with a child's age, so it is worked out on the fine ages, which are the
narrow bands of `FINE_MONTHS`. A slot is a set of interventions of which nobody has two. A stratum
is the people with one combination of nets and sprays.

An intervention that `is_dosed` is given to well people, and any other here treats episodes. A
vaccine has a `titre`, and a drug a `clearance`. A drug with `dose_months` is given at those ages,
as perennial chemoprevention (PMC) is, and any other in rounds, as seasonal (SMC) is.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Limit, Numbers, Scalar
from jaxmal.interventions.dosing import FINE_MONTHS, Dosing, steady_dosing
from jaxmal.interventions.intervention import Intervention, slots
from jaxmal.interventions.medicine_rules import OLDEST_CHILD
from jaxmal.interventions.schedule import coverage_on
from jaxmal.models.falciparum.age_grid import AgeGrid
from jaxmal.models.parts.people import Biting, People


class Offer(NamedTuple):
    """An intervention, and whether each age band is among its groups."""

    intervention: Intervention
    bands: np.ndarray


class Pulse(NamedTuple):
    """The share of infections that a drug's latest round cleared, and how many there have been."""

    cleared: Numbers
    rounds: Scalar


class Prevention(NamedTuple):
    """What drugs and vaccines do together. Arrays broadcast to [age bands, 1, strata].

    Attributes:
        unshielded: The share of infections that no vaccine stops.
        unprotected: The share of people whom no drug protects.
        cure: The rate at which drugs clear infections.
        pulses: One for each drug that is given in rounds.
        fine_unshielded: `unshielded` for each of the fine ages.
        fine_unprotected: `unprotected` for each of the fine ages.
    """

    unshielded: Scalar = 1.0
    unprotected: Scalar = 1.0
    cure: Scalar = 0.0
    pulses: tuple[Pulse, ...] = ()
    fine_unshielded: Scalar = 1.0
    fine_unprotected: Scalar = 1.0


class Treatment(NamedTuple):
    """The share of episodes that are cured (f), and what their drugs do afterwards."""

    cured: Scalar
    prophylaxis_days: Scalar
    infectivity: Scalar


class Medicines(NamedTuple):
    """The drugs, vaccines and treatments on offer, and the people whom they can get to.

    Attributes:
        reach: The share of people whom any of them can get to.
        reached: [strata]: 1 for those people's strata, and 0 for the stratum of the rest.
    """

    offers: Mapping[str, Offer]
    grid: AgeGrid
    biting: Biting
    reach: Scalar
    reached: np.ndarray

    def prevention(self) -> Prevention | None:
        """Combine the effects of all drugs and vaccines, or return None if there are none."""
        dosed = {name: offer for name, offer in self.offers.items() if offer.intervention.is_dosed}
        if not dosed:
            return None
        vaccines = {
            name: offer.intervention
            for name, offer in dosed.items()
            if offer.intervention.titre is not None
        }
        drugs = [offer for name, offer in dosed.items() if name not in vaccines]
        total = Prevention()
        for names in slots(vaccines):
            # No child has two vaccines of one slot, so their protection adds up.
            parts = [
                self._average(dosed[name], self._dosing(vaccines[name]).protected) for name in names
            ]
            by_band, by_age = (sum(each[1:], each[0]) for each in zip(*parts, strict=True))
            total = total._replace(
                unshielded=total.unshielded * (1 - by_band),
                fine_unshielded=total.fine_unshielded * (1 - by_age),
            )
        for offer in drugs:
            dosing = self._dosing(offer.intervention)
            by_band, by_age = self._average(offer, dosing.protected)
            pulse = Pulse(self._average(offer, dosing.cleared)[0], dosing.rounds)
            total = total._replace(
                unprotected=total.unprotected * (1 - by_band),
                fine_unprotected=total.fine_unprotected * (1 - by_age),
                cure=total.cure + self._average(offer, dosing.cure)[0],
                pulses=total.pulses if offer.intervention.dose_months else (*total.pulses, pulse),
            )
        return total

    def treatment(self, people: People) -> Treatment:
        """Average the treatment of episodes over the people.

        Those whom an intervention covers have its treatment in place of the usual one. Slots are
        independent, and where two cover one person, the later one's treatment is given.
        """
        failing = 0.0 if people.failure_rate is None else people.failure_rate
        usual = Treatment(
            people.treated_share * (1 - failing),
            people.prophylaxis_days,
            people.treated_infectivity,
        )
        offered = {
            name: offer.intervention
            for name, offer in self.offers.items()
            if not offer.intervention.is_dosed
        }
        if not offered:
            return usual
        # The 1e-15 avoids 0/0 in the means where nobody is treated.
        totals = _by_episodes(usual._replace(cured=usual.cured + 1e-15))
        for names in slots(offered):
            before = totals
            for name in names:
                care = offered[name]
                cured = care.effect("treated_share") * (1 - care.effect("failure_rate", failing))
                treatment = Treatment(
                    cured + 1e-15,
                    care.effect("prophylaxis_days", usual.prophylaxis_days),
                    care.effect("treated_infectivity", usual.infectivity),
                )
                covered = self._average(self.offers[name], care.coverage / self.reach)[0]
                totals = totals + covered * (_by_episodes(treatment) - before)
        if all(
            care.prophylaxis_days is None and care.treated_infectivity is None
            for care in offered.values()
        ):
            return usual._replace(cured=totals[0])
        return Treatment(totals[0], totals[1] / totals[0], totals[2] / totals[0])

    def _dosing(self, medicine: Intervention) -> Dosing:
        """Return a medicine's effect at this moment. With no rounds, that is its steady effect."""
        return steady_dosing(medicine, self.reach) if medicine.dosing is None else medicine.dosing

    def _average(self, offer: Offer, values: Scalar) -> tuple[Numbers, Numbers]:
        """Average an effect on those offered a medicine over everyone, weighted by bites.

        Return the means by age band, as [age bands, 1, strata], and by fine age.
        """
        everyone = self.grid.bites_by_fine_age(self.biting)
        offered = self.grid.bites_by_fine_age(self.biting, *offer.intervention.ages)
        offered = offered * offer.bands[:, None]
        by_band = (offered / everyone.sum(axis=1, keepdims=True) * values).sum(axis=1)
        by_age = self.reach * offered.sum(axis=0) / everyone.sum(axis=0) * values
        return by_band[:, None, None] * self.reached, by_age + 0 * FINE_MONTHS


def _by_episodes(treatment: Treatment) -> Numbers:
    """Return the share cured, and the drug's two values weighted by it, as [3, 1, 1, 1].

    Unlike the values themselves, these add up over episodes.
    """
    amounts = jnp.array([1.0, treatment.prophylaxis_days, treatment.infectivity])
    return (treatment.cured * amounts)[:, None, None, None]


def chemoprevention_limits(offers: Mapping[str, Offer], starts: Numbers) -> Iterator[Limit]:
    """Yield the rules that nobody has both SMC and PMC at one time.

    `starts` are the ages at which the bands begin.
    """
    for names, (seasonal, perennial), shared in _for_the_same_children(offers, starts):
        first = seasonal.rounds[0].date if seasonal.rounds else math.inf
        both = (seasonal.coverage > 0) & (perennial.coverage > 0)
        for each in perennial.rounds:
            both |= (seasonal.coverage > 0) & (each.coverage > 0) & (each.date < first)
        for each in seasonal.rounds:
            both |= (each.coverage > 0) & (coverage_on(perennial, each.date) > 0)
        yield Limit.of((shared & both) == 0, _clash(names, "are in use at one time"))


def require_one_chemoprevention(offers: Mapping[str, Offer], starts: Numbers) -> None:
    """Raise `InputError` if a plan could buy both SMC and PMC for the same children."""
    for names, pair, shared in _for_the_same_children(offers, starts):
        if shared and all(each.max_coverage > 0 for each in pair):
            advice = " To weigh one against the other, plan with max_coverage = 0 for each in turn."
            raise InputError(_clash(names, "could be bought together") + advice)


def _for_the_same_children(
    offers: Mapping[str, Offer], starts: Numbers
) -> Iterator[tuple[Sequence[str], Sequence[Intervention], Any]]:
    """Yield each pair of an SMC and a PMC that has a dose within the SMC's `ages`.

    Each comes as the two names, the two interventions, and whether such a dose falls in an age band
    that the SMC is offered to.
    """
    drugs = {
        name: offer for name, offer in offers.items() if offer.intervention.clearance is not None
    }
    for names in itertools.permutations(drugs, 2):
        (seasonal, bands), (perennial, _) = (drugs[name] for name in names)
        low, high = seasonal.ages or (0, math.inf)
        # A drug in rounds that goes on into adulthood is mass treatment, and not SMC.
        if seasonal.dose_months or (bands[-1] and high > OLDEST_CHILD):
            continue
        doses = [months / 12 for months in perennial.dose_months if low <= months / 12 < high]
        # Summing these up to an age gives its band's flag, even where `starts` is traced.
        changes = np.diff(bands, prepend=0)
        if doses:
            offered = sum(((starts <= age) * changes).sum() for age in doses)
            yield names, (seasonal, perennial), offered > 0


def _clash(names: Sequence[str], how: str) -> str:
    """Return the message for an SMC and a PMC that overlap in the way that `how` says."""
    seasonal, perennial = names
    return (
        f"interventions: {seasonal} and {perennial} are seasonal and perennial chemoprevention for "
        f"the same children, and {how}. No child should have both SMC and PMC. Keep one, or give "
        f"{seasonal} ages that begin after the last of {perennial}'s dose_months."
    )
