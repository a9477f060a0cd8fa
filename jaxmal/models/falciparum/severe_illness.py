"""The counts from which the falciparum model's severe illness and deaths follow.

There are two: infections that are severe at once (Griffin et al. 2015), and clinical episodes
weighted by how frail a child of that age is, from which severe anaemia and indirect deaths follow
(after Ross et al. 2006). Neither changes transmission.

Both fall mostly on the youngest, and a band of five years is far too coarse for that. So immunity
to severe and to clinical illness is followed here for each of the fine ages, which are narrow bands
of three months and up. Each of the model's own bands has its infections shared among them.

The symbols are Griffin's: IV and IC are the immunities to severe and to clinical illness, and theta
and phi are the chances that an infection is severe and that it is clinical.
"""

from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.models.falciparum.acquired_immunity import (
    AcquiredImmunity,
    ClinicalImmunity,
    SevereImmunity,
)
from jaxmal.models.falciparum.age_grid import AgeGrid, halfway, steady_level, younger
from jaxmal.models.falciparum.medicines import Prevention
from jaxmal.models.parts.people import Biting


class FineImmunity(NamedTuple):
    """A person's immunity to severe and to clinical illness, as [fine ages, exposure classes]."""

    IV: Numbers
    IC: Numbers


class SevereIllness(eqx.Module):
    """The equations for severe illness, on the fine ages.

    Arrays broadcast to [fine ages, exposure classes, *batch], as the levels of immunity do.

    Attributes:
        turnover: The daily rate at which people are born or age into a fine age, per person in it.
        age_effect: How much immunity to severe illness does at each age, relative to old age.
        frailty: The risk that an episode leads to anaemia or an indirect death, over a newborn's.
        maternal: For each immunity, the level from the mother as a share of her own.
        mothers: Each fine age's weight in the immunity of a mother.
        bites: [age bands, fine ages, 1]: the bites on those who are in both.
        escaping: The share of infections that no medicine prevents.
        unprotected: The share of people whom no drug protects.
        band_bites: [age bands, 1]: the sum of `bites` times `escaping`.
    """

    severe: SevereImmunity
    illness: ClinicalImmunity
    people: Numbers
    turnover: Numbers
    age_effect: Numbers
    frailty: Numbers
    maternal: FineImmunity
    mothers: Numbers
    bites: Numbers
    escaping: Numbers
    unprotected: Numbers
    band_bites: Numbers

    @classmethod
    def of(
        cls,
        immunity: AcquiredImmunity,
        grid: AgeGrid,
        biting: Biting,
        people: Numbers,
        prevention: Prevention,
    ) -> Self:
        """Work out the coefficients. `people` are the head counts of the exposure classes."""
        fine = grid.fine()
        bites = grid.bites_by_fine_age(biting)
        severe, illness = immunity.severe, immunity.illness
        days = fine.median_days()[:, None]
        # The 1e-12 avoids 0/0 where a drug protects everyone.
        unprotected = jnp.full(bites.shape[1], 1e-12) + prevention.fine_unprotected
        escaping = unprotected * prevention.fine_unshielded
        return cls(
            severe=severe,
            illness=illness,
            people=fine.shares()[:, None] * people,
            turnover=fine.turnover()[:, None],
            age_effect=severe.age_effect(days),
            frailty=1 / (1 + days / severe.frailty_days),
            maternal=FineImmunity(fine.maternal(severe)[:, None], fine.maternal(illness)[:, None]),
            mothers=fine.mothers()[:, None],
            bites=bites[:, :, None],
            escaping=escaping[:, None],
            unprotected=unprotected[:, None],
            band_bites=(bites * escaping).sum(axis=1, keepdims=True),
        )

    def change(self, levels: FineImmunity, exposures: Numbers) -> FineImmunity:
        """Return the daily change in immunity.

        `exposures` are the infections a day, as [age bands, exposure classes].
        """
        changes = (
            gain - level / kind.duration_days + self.turnover * (younger(level) - level)
            for kind, level, gain in zip(self._kinds, levels, self._gains(exposures), strict=True)
        )
        return FineImmunity(*changes)

    def steady(self, exposures: Numbers) -> FineImmunity:
        """Return the levels of immunity at which `change` is zero."""
        pairs = zip(self._kinds, self._gains(exposures), strict=True)
        return FineImmunity(
            *(steady_level(gain, kind.duration_days, self.turnover) for kind, gain in pairs)
        )

    def counts(self, levels: FineImmunity, infections: Numbers, cured: Scalar) -> list[Numbers]:
        """Return the daily severe infections and weighted episodes, each before its treated part.

        Each count, like the `infections` of people at risk, is [age bands, exposure classes,
        strata]. `cured` is the share of episodes that are treated.
        """
        # `levels` are those on leaving a fine age, so the people in it have about the halfway one.
        IV, IC = (
            halfway(level) + maternal * (self.mothers * halfway(level)).sum(axis=0)
            for level, maternal in zip(levels, self.maternal, strict=True)
        )
        theta = self.severe.naive_probability * self.severe.left(IV, self.age_effect)
        phi = self.illness.naive_probability * self.illness.left(IC)
        severe = self._by_band(theta) * infections
        weighted = self._by_band(self.frailty * phi) * infections
        return [severe, cured * severe, weighted, cured * weighted]

    @property
    def _kinds(self) -> tuple[SevereImmunity, ClinicalImmunity]:
        return self.severe, self.illness

    def _by_band(self, values: Numbers) -> Numbers:
        """Average values over each band's infections, as [age bands, exposure classes, 1]."""
        return ((self.bites * (self.escaping * values)).sum(axis=1) / self.band_bites)[:, :, None]

    def _gains(self, exposures: Numbers) -> list[Numbers]:
        """Return each immunity's daily gain, once the infections are shared among fine ages."""
        shared = self.escaping * (self.bites * (exposures / self.band_bites)[:, None]).sum(axis=0)
        foi = shared / (self.people * self.unprotected)
        return [self.unprotected * kind.boost(foi) for kind in self._kinds]
