"""The people of the falciparum model: the course of an infection, and who is bitten most.

The defaults are mrc-ide/malariasimulation's, after Griffin and colleagues (2010, 2014).
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.kinds import check_kind
from jaxmal._core.parameters import Limit, Numbers, Parameters, Scalar, parameter
from jaxmal.data.national.demography import TYPICAL, demographies
from jaxmal.models.parts.pyramid import Ages, ExponentialAges, Pyramid

_MOST_CLASSES = 15


class People(Parameters):
    """The population, and what an infection does. Durations are means.

    Attributes:
        population: The number of people.
        mean_age_years: The mean age, which by default is the pyramid's. If it is given with no
            pyramid, ages are exponential. Otherwise it stretches every age of the pyramid.
        treated_share: The share of clinical episodes that are treated (f).
        failure_rate: The share of those treatments that do not cure, as where the parasite resists
            the drug. Those episodes go on as if untreated. By default none fails.
        never_reached: The share of people whom every campaign, vaccine and extension of treatment
            misses. By default each intervention finds its people by chance.
        liver_days: From an infectious bite to parasites in the blood (d_E).
        gametocyte_days: From those parasites to being infectious to mosquitoes.
        treated_days: How long a treated episode lasts (d_T).
        untreated_days: How long an untreated one lasts, before it turns asymptomatic (d_D).
        asymptomatic_days: How long an infection then stays patent (d_A).
        subpatent_days: How long it then lasts below the reach of microscopy (d_U).
        prophylaxis_days: How long the drug protects after a treated episode (d_P).
        untreated_infectivity: The probability that a meal in an untreated episode infects the
            mosquito (c_D).
        treated_infectivity: The same in a treated episode (c_T).
        subpatent_infectivity: The same in a sub-patent infection (c_U).
        infectivity_shape: The power γ₁ in an asymptomatic infection's infectivity,
            c_U + (c_D − c_U)·q^γ₁, where q is the probability of detecting it.
        pyramid: The births, and the share of people of each age. By default they are those of a
            typical endemic country.
    """

    population: Scalar = parameter("positive", default=100_000.0)
    mean_age_years: Scalar = parameter("positive", default=None)
    treated_share: Scalar = parameter("probability", default=0.28)
    liver_days: Scalar = parameter("positive", default=12.0)
    gametocyte_days: Scalar = parameter("positive", default=12.5)
    treated_days: Scalar = parameter("positive", default=5.0)
    untreated_days: Scalar = parameter("positive", default=5.0)
    asymptomatic_days: Scalar = parameter("positive", default=195.0)
    subpatent_days: Scalar = parameter("positive", default=110.0)
    prophylaxis_days: Scalar = parameter("positive", default=10.1)
    untreated_infectivity: Scalar = parameter("probability", default=0.068)
    treated_infectivity: Scalar = parameter("probability", default=0.0219)
    subpatent_infectivity: Scalar = parameter("probability", default=0.0062)
    infectivity_shape: Scalar = parameter("positive", default=1.824)
    failure_rate: Scalar | None = parameter("probability", default=None)
    never_reached: Scalar | None = parameter("probability", default=None)
    pyramid: Pyramid | None = eqx.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.mean_age_years is None:
            check_kind("People.pyramid", self.pyramid, Pyramid | None)
            self.pyramid = self.pyramid or Pyramid.of(demographies()[TYPICAL])
            self.mean_age_years = self.pyramid.ages().mean()

    def age_distribution(self) -> Ages:
        """Return the density of ages: the pyramid's at this mean age, or else exponential."""
        if self.pyramid is None:
            return ExponentialAges(self.mean_age_years)
        return self.pyramid.ages(self.mean_age_years)

    def limits(self) -> list[Limit]:
        some_reached = self.never_reached is None or self.never_reached < 1
        return [Limit(some_reached, lambda: "never_reached must be below 1.")]


class UnequalBiting(Parameters):
    """How unequally people are bitten, in a model with no ages.

    Attributes:
        log_variance: People's relative exposure is log-normal, with this variance of its log (σ²).
        classes: How many classes of exposure stand for that distribution. With 1, everyone is
            bitten alike.
    """

    log_variance: Scalar = parameter("positive", default=1.67)
    classes: int = eqx.field(static=True, default=3)

    def limits(self) -> list[Limit]:
        return [
            Limit(
                isinstance(self.classes, int) and 1 <= self.classes <= _MOST_CLASSES,
                lambda: (
                    f"classes {self.classes!r} must be a whole number from 1 to {_MOST_CLASSES}."
                ),
            )
        ]

    def by_class(self) -> tuple[Array, Array]:
        """Return each class's share of the people, and its relative exposure, whose mean is 1.

        The Gauss-Hermite nodes are centred halfway between the typical person and the typical bite.
        Three classes then do as well for the most bitten as seven about the typical person would.
        """
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.classes)
        tilt = jnp.exp(jnp.sqrt(self.log_variance) / 2 * nodes)
        shares = weights / tilt / (weights / tilt).sum()
        return shares, tilt**2 / (shares * tilt**2).sum()


class Biting(UnequalBiting):
    """How unequally people are bitten.

    Attributes:
        log_variance: People's relative exposure is log-normal, with this variance of its log (σ²).
        classes: How many classes of exposure stand for that distribution. With 1, everyone of an
            age is bitten alike, and interventions seem to do far too much.
        newborn_share: A newborn's bites, as a share of an adult's (1 − ρ).
        growth_days: The age by which all but 1/e of that gap has closed (a₀).
    """

    newborn_share: Scalar = parameter("probability", default=0.15)
    growth_days: Scalar = parameter("positive", default=2920.0)


def rdt_prevalence(by_microscopy: Numbers) -> Array:
    """Convert prevalence by microscopy to prevalence by rapid diagnostic test.

    This is the regression between the logits of paired surveys, from Wu and colleagues (2015).
    """
    share = jnp.clip(by_microscopy, 1e-30, 1 - 1e-12)
    return jax.nn.sigmoid(0.108 + 0.907 * jax.scipy.special.logit(share))
