"""Drugs, vaccines and treatment in the falciparum model.

Each acts on a share of every kind of person, where a net splits them into users and others. So a
further medicine adds no compartment. docs/medicines.md has the equations.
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
        fine_unshielded: The first for each of the fine ages, as the last is the second.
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
    """`reach` is the share of people whom they can get to, and `reached` flags those strata."""

    offers: Mapping[str, Offer]
    grid: AgeGrid
    biting: Biting
    reach: Scalar
    reached: np.ndarray

    def prevention(self) -> Prevention | None:
        dosed = {name: x.intervention for name, x in self.offers.items() if x.intervention.is_dosed}
        if not dosed:
            return None
        found = Prevention()
        for names in slots({name: x for name, x in dosed.items() if x.titre is not None}):
            parts = [self._spread(self.offers[x], self._dosing(dosed[x]).protected) for x in names]
            by_band, by_age = (sum(each[1:], each[0]) for each in zip(*parts, strict=True))
            found = found._replace(
                unshielded=found.unshielded * (1 - by_band),
                fine_unshielded=found.fine_unshielded * (1 - by_age),
            )
        for name in (name for name, each in dosed.items() if each.titre is None):
            offer, dosing = self.offers[name], self._dosing(dosed[name])
            by_band, by_age = self._spread(offer, dosing.protected)
            pulse = Pulse(self._spread(offer, dosing.cleared)[0], dosing.rounds)
            found = found._replace(
                unprotected=found.unprotected * (1 - by_band),
                fine_unprotected=found.fine_unprotected * (1 - by_age),
                cure=found.cure + self._spread(offer, dosing.cure)[0],
                pulses=(*found.pulses, *[pulse] * (not dosed[name].dose_months)),
            )
        return found

    def treatment(self, people: People) -> Treatment:
        """Those whom an intervention covers have its treatment in place of the usual one."""
        failing = 0.0 if people.failure_rate is None else people.failure_rate
        usual = Treatment(
            people.treated_share * (1 - failing),
            people.prophylaxis_days,
            people.treated_infectivity,
        )
        offered = {k: x.intervention for k, x in self.offers.items() if not x.intervention.is_dosed}
        if not offered:
            return usual
        # The speck keeps the means defined where nobody is treated.
        totals = _by_episodes(usual._replace(cured=usual.cured + 1e-15))
        for names in slots(offered):
            before = totals
            for own, offer in ((offered[name], self.offers[name]) for name in names):
                given = Treatment(
                    own.effect("treated_share") * (1 - own.effect("failure_rate", failing)) + 1e-15,
                    own.effect("prophylaxis_days", usual.prophylaxis_days),
                    own.effect("treated_infectivity", usual.infectivity),
                )
                covered = self._spread(offer, own.coverage / self.reach)[0]
                totals = totals + covered * (_by_episodes(given) - before)
        drugs = [
            x for own in offered.values() for x in (own.prophylaxis_days, own.treated_infectivity)
        ]
        if all(each is None for each in drugs):
            return usual._replace(cured=totals[0])
        return Treatment(totals[0], totals[1] / totals[0], totals[2] / totals[0])

    def _dosing(self, own: Intervention) -> Dosing:
        return steady_dosing(own, self.reach) if own.dosing is None else own.dosing

    def _spread(self, offer: Offer, values: Scalar) -> tuple[Numbers, Numbers]:
        """From those offered it to each band and each fine age, as means weighted by bites."""
        everyone = self.grid.bites_by_fine_age(self.biting)
        offered = self.grid.bites_by_fine_age(self.biting, *offer.intervention.ages)
        offered = offered * offer.bands[:, None]
        by_band = (offered / everyone.sum(axis=1, keepdims=True) * values).sum(axis=1)
        by_age = self.reach * offered.sum(axis=0) / everyone.sum(axis=0) * values
        return by_band[:, None, None] * self.reached, by_age + 0 * FINE_MONTHS


def _by_episodes(own: Treatment) -> Numbers:
    """[3, 1, 1, 1]: amounts that add up over episodes."""
    amounts = jnp.array([1.0, own.prophylaxis_days, own.infectivity])
    return (own.cured * amounts)[:, None, None, None]


def chemoprevention_limits(offers: Mapping[str, Offer], starts: Numbers) -> Iterator[Limit]:
    """Nobody has both SMC and PMC at one time. `starts` are the ages at which the bands begin."""
    for names, (seasonal, perennial), shared in _for_the_same_children(offers, starts):
        first = seasonal.rounds[0].date if seasonal.rounds else math.inf
        both = (seasonal.coverage > 0) & (perennial.coverage > 0)
        for each in perennial.rounds:
            both |= (seasonal.coverage > 0) & (each.coverage > 0) & (each.date < first)
        for each in seasonal.rounds:
            both |= (each.coverage > 0) & (coverage_on(perennial, each.date) > 0)
        yield Limit((shared & both) == 0, _clash(names, "are in use at one time").__str__)


def require_one_chemoprevention(offers: Mapping[str, Offer], starts: Numbers) -> None:
    for names, pair, shared in _for_the_same_children(offers, starts):
        if shared and all(each.max_coverage > 0 for each in pair):
            advice = " To weigh one against the other, plan with max_coverage = 0 for each in turn."
            raise InputError(_clash(names, "could be bought together") + advice)


def _for_the_same_children(
    offers: Mapping[str, Offer], starts: Numbers
) -> Iterator[tuple[Sequence[str], Sequence[Intervention], Any]]:
    """Each pair of a drug in rounds and one by age, and whether they are SMC and PMC that meet."""
    drugs = {name: x for name, x in offers.items() if x.intervention.clearance is not None}
    for names in itertools.permutations(drugs, 2):
        (seasonal, bands), (perennial, _) = (drugs[name] for name in names)
        low, high = seasonal.ages or (0, math.inf)
        if seasonal.dose_months or (bands[-1] and high > OLDEST_CHILD):
            continue
        doses = [x / 12 for x in perennial.dose_months if low <= x / 12 < high]
        changes = np.diff(bands, prepend=0)
        if doses:
            offered = sum(((starts <= age) * changes).sum() for age in doses)
            yield names, (seasonal, perennial), offered > 0


def _clash(names: Sequence[str], how: str) -> str:
    seasonal, perennial = names
    return (
        f"interventions: {seasonal} and {perennial} are seasonal and perennial chemoprevention for "
        f"the same children, and {how}. No child should have both SMC and PMC. Keep one, or give "
        f"{seasonal} ages that begin after the last of {perennial}'s dose_months."
    )
