"""Immunity to infection, illness, detection and severe illness, after Griffin and colleagues.

Each is a level that exposure boosts and time erodes. The defaults are mrc-ide/malariasimulation's.
"""

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxmal._core import vectorising
from jaxmal._core.parameters import Limit, Numbers, Parameters, Scalar, parameter

# A power under 1 has no slope at a level of exactly 0, where nobody has been bitten.
_NAIVE = 1e-12
# A last axis this long fills a CPU's vector registers by itself.
_FULL_VECTOR = 8


class _ImmunityLevel(Parameters):
    """The parameters that every kind of immunity has."""

    refractory_days: Scalar
    duration_days: Scalar
    scale: Scalar
    shape: Scalar
    floor: Scalar

    def boost(self, exposure: Numbers) -> Numbers:
        """Return the daily gain in immunity from h exposures a day, h/(1 + u·h)."""
        return exposure / (1 + self.refractory_days * exposure)

    def left(self, level: Numbers, weight: Scalar = 1.0) -> Numbers:
        """Return the risk at this level of immunity, as a share of the risk with none.

        It falls from 1 towards the floor. `weight` is the `age_effect`, if there is one.
        """
        return _hill(*self._hill_arguments(level, weight))

    def _hill_arguments(self, level: Numbers, weight: Scalar) -> tuple[Scalar, ...]:
        return level, weight, 1 / self.scale, self.shape, self.floor


def _hill(
    level: Scalar, weight: Scalar, per_scale: Scalar, shape: Scalar, floor: Scalar
) -> Numbers:
    """Return the Hill function floor + (1 − floor)/(1 + weight·(level/scale)^shape)."""
    scaled = (jnp.where(level < 0, 0, level) + _NAIVE) * per_scale
    return floor + (1 - floor) / (1 + weight * vectorising.power(scaled, shape))


class _GrowingWithAge(_ImmunityLevel):
    """An immunity of which the same level does more in older people."""

    newborn_effect: Scalar
    age_scale_days: Scalar
    age_shape: Scalar

    def age_effect(self, days: Numbers) -> Numbers:
        """Return how much a level does at an age in days, against what it does in the old (f)."""
        return 1 - (1 - self.newborn_effect) / (1 + (days / self.age_scale_days) ** self.age_shape)


class InfectionImmunity(_ImmunityLevel):
    """Pre-erythrocytic immunity (I_B), which infectious bites boost.

    Attributes:
        naive_probability: That an infectious bite infects someone with no immunity (b₀).
        floor: The share of that probability that the most immunity leaves (b₁).
        scale: The level that has half of its effect (I_B0).
        shape: How steeply the effect sets in (κ_B).
        refractory_days: For how long after a boost there is no other (u_B).
        duration_days: The mean time for which it lasts (d_B).
    """

    naive_probability: Scalar = parameter("probability", default=0.59)
    floor: Scalar = parameter("probability", default=0.5)
    scale: Scalar = parameter("positive", default=43.9)
    shape: Scalar = parameter("positive", default=2.16)
    refractory_days: Scalar = parameter(default=7.2)
    duration_days: Scalar = parameter("positive", default=3650.0)


class ClinicalImmunity(_ImmunityLevel):
    """Immunity to illness (I_C), which infections boost and mothers pass on.

    Its `floor`, `scale`, `shape`, `refractory_days` and `duration_days` are as for infection.

    Attributes:
        naive_probability: That an infection causes an episode in someone with no immunity (φ₀).
        maternal_share: A newborn's level, as a share of a 20-year-old's (P_M).
        maternal_days: The mean time for which that lasts (d_M).
    """

    naive_probability: Scalar = parameter("probability", default=0.792)
    floor: Scalar = parameter("probability", default=0.00074)
    scale: Scalar = parameter("positive", default=18.02)
    shape: Scalar = parameter("positive", default=2.369)
    refractory_days: Scalar = parameter(default=6.06)
    duration_days: Scalar = parameter("positive", default=10950.0)
    maternal_share: Scalar = parameter("probability", default=0.774)
    maternal_days: Scalar = parameter("positive", default=67.7)


class DetectionImmunity(_GrowingWithAge):
    """Immunity that keeps parasite densities low (I_D), and does more with age.

    Its `scale`, `shape`, `refractory_days` and `duration_days` are as for infection.

    Attributes:
        floor: The least probability that microscopy finds an asymptomatic infection (d₁).
        newborn_effect: How much the same level does in a newborn, against an adult (f_D0).
        age_scale_days: The age by which half of that gap has closed (a_D).
        age_shape: How steeply it closes (γ_D).
    """

    floor: Scalar = parameter("probability", default=0.1605)
    scale: Scalar = parameter("positive", default=1.578)
    shape: Scalar = parameter("positive", default=0.4766)
    refractory_days: Scalar = parameter(default=9.445)
    duration_days: Scalar = parameter("positive", default=3650.0)
    newborn_effect: Scalar = parameter("probability", default=0.00706)
    age_scale_days: Scalar = parameter("positive", default=7993.5)
    age_shape: Scalar = parameter("positive", default=4.818)


class SevereImmunity(_GrowingWithAge):
    """Immunity to severe illness (I_V), which a few infections give, and which does more with age.

    Its other keys mean what they do for illness and for detection.

    Attributes:
        naive_probability: That an infection causes a severe episode in someone with no immunity
            (θ₀).
        floor: The share of that probability that the most immunity leaves (θ₁). The source has
            0.000119, which makes adults' severe episodes rise with every further bite.
        frailty_days: The age by which a clinical episode's risk of leading to severe anaemia or to
            an indirect death has halved.
    """

    naive_probability: Scalar = parameter("probability", default=0.075)
    floor: Scalar = parameter("probability", default=0.0)
    scale: Scalar = parameter("positive", default=1.096)
    shape: Scalar = parameter("positive", default=2.0)
    refractory_days: Scalar = parameter(default=11.43)
    duration_days: Scalar = parameter("positive", default=10950.0)
    maternal_share: Scalar = parameter("probability", default=0.196)
    maternal_days: Scalar = parameter("positive", default=76.8)
    newborn_effect: Scalar = parameter("probability", default=0.1412)
    age_scale_days: Scalar = parameter("positive", default=2493.0)
    age_shape: Scalar = parameter("positive", default=2.913)
    frailty_days: Scalar = parameter("positive", default=365.0)


class AcquiredImmunity(Parameters):
    """The four kinds of immunity in the falciparum model.

    Attributes:
        infection: Immunity to infection.
        illness: Immunity to clinical episodes.
        detection: Immunity that hides an infection from microscopy, and makes it less infectious.
        severe: Immunity to severe illness, which has no effect on transmission.
        youngest_band_pace: A factor on how fast the first three change in the youngest age band.
            Their effects are taken at half of that band's level, so with 2 they change as fast as
            its children's immunity does. No equilibrium depends on it. Older fits have 1.
    """

    infection: InfectionImmunity = InfectionImmunity()
    illness: ClinicalImmunity = ClinicalImmunity()
    detection: DetectionImmunity = DetectionImmunity()
    severe: SevereImmunity = SevereImmunity()
    youngest_band_pace: float = eqx.field(static=True, default=2.0, kw_only=True)

    def limits(self) -> list[Limit]:
        return [
            Limit(1 <= self.youngest_band_pace <= 2, lambda: "youngest_band_pace must be 1 to 2.")
        ]


def relative_risks(
    immunity: AcquiredImmunity, levels: tuple[Numbers, Numbers, Numbers], age_effect: Numbers
) -> list[Array]:
    """Return the relative risks of infection, illness and detection at these three levels.

    The result is what each kind's `left` would give, but is quicker to compute.
    """
    kinds = immunity.infection, immunity.illness, immunity.detection
    weights = 1.0, 1.0, age_effect
    calls = map(_ImmunityLevel._hill_arguments, kinds, levels, weights)
    if levels[0].shape[-1] >= _FULL_VECTOR:
        return [jnp.asarray(_hill(*arguments)) for arguments in calls]
    # One place has too few strata to fill a vector, and the powers take half of its solve's time.
    return vectorising.as_one_vector(_hill, [*calls])
