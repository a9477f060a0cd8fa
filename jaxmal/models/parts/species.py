"""A mix of mosquito species that also feed on animals, and bite outdoors, indoors and in bed.

Those three are the settings. A stratum is the people with one combination of nets and sprays.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import Limit, Numbers, Parameters, Scalar, parameter, show
from jaxmal.interventions.strata import Strata
from jaxmal.models.parts.covariate import HOTTEST, Covariate
from jaxmal.models.parts.sporogony import Adults

_MOST_STAGES = 50
# In °C: the width over which growth eases to nothing at its threshold, so that it has no corner.
_EASING = 0.25


class Bionomics(NamedTuple):
    """The values that a known species' name supplies. `Species` describes them."""

    human_blood_index: Scalar
    bites_in_bed: Scalar
    bites_indoors: Scalar
    death_rate: Scalar


# From mrc-ide/malariasimulation. It has more of stephensi's bites in bed than indoors (0.48), which
# cannot be, so both are the former.
KNOWN_SPECIES = {
    "gambiae": Bionomics(0.92, 0.85, 0.90, 0.132),
    "arabiensis": Bionomics(0.71, 0.80, 0.86, 0.132),
    "funestus": Bionomics(0.94, 0.78, 0.87, 0.112),
    "stephensi": Bionomics(0.21, 0.52, 0.52, 0.112),
}


class Species(Parameters):
    """One species of mosquito. Its name supplies the values that are left out, if it is known.

    The known names are gambiae, arabiensis, funestus and stephensi.

    Attributes:
        share: Its part of the emerging adults. The species' shares are scaled to add up to 1.
        human_blood_index: The share of its meals that are on people, with no interventions (Q₀).
            The rest are on animals, which are safe and infect nothing.
        bites_in_bed: The share of its attempts on people that are made while they are in bed.
        bites_indoors: The share that are made while they are indoors, in bed or not.
        death_rate: Its rate of death with no interventions, per day (μ).
        added_share: For a newcomer that displaces no other species, its emerging adults as a
            multiple of `recruitment_per_person`. Its `share` must then be 0.
    """

    share: Scalar = parameter(default=1.0)
    human_blood_index: Scalar | None = parameter("probability", default=None)
    bites_in_bed: Scalar | None = parameter("probability", default=None)
    bites_indoors: Scalar | None = parameter("probability", default=None)
    death_rate: Scalar | None = parameter("positive", default=None, raised_by="added_death_rate")
    added_share: Scalar | None = parameter(default=None, kw_only=True)

    def bionomics(self) -> Bionomics:
        """Return the species' feeding habits and death rate, once they are all filled in."""
        return Bionomics(*(getattr(self, key) for key in Bionomics._fields))

    def limits(self) -> list[Limit]:
        _, in_bed, indoors, _ = self.bionomics()
        return [
            Limit(
                in_bed <= indoors,
                lambda: (
                    f"bites_in_bed {show(in_bed)} is over bites_indoors {show(indoors)}, which "
                    "includes them."
                ),
            ),
            Limit(
                self.added_share is None or self.share == 0,
                lambda: "added_share comes on top of the other species, so give share = 0 too.",
            ),
        ]


class Feeding(NamedTuple):
    """One species' rates, and how it feeds on each kind of person.

    Attributes:
        adults: The equations for its adults.
        bites: [age bands, strata]: a mosquito's bites a day, if everyone were of that kind.
        meals: [age bands, strata]: those of the bites that the mosquito survives.
        human_meals: The meals a day that a mosquito takes on the real mix of people, and survives.
    """

    adults: Adults
    bites: Array
    meals: Array
    human_meals: Array


class Mosquitoes(Parameters):
    """The mosquitoes of the falciparum model. They alternate between questing and resting.

    Attributes:
        recruitment_per_person: The new adults each day for each person (Γ/H). The default gives
            30% of children under five a positive blood slide. A `[baseline]` or a fit sets it.
        questing_days: The mean time from one bite attempt to the next (1/a).
        resting_days: The mean rest after a meal (1/δ). With one quest it makes a gonotrophic cycle.
        incubation_days: The mean extrinsic incubation period (n).
        incubation_stages: How many stages stand for it. The more there are, the less it varies.
        species: The species by name.
        temperature: The air's mean temperature in °C. If it is given, the incubation period is
            `degree_days` over its excess above `threshold_temperature`. With a series of
            temperatures it is the mean of their warmer half, and changing it shifts them all.
        degree_days: The warmth that the parasite needs to mature. By default it is 111.
        threshold_temperature: Below this it does not grow. By default it is 16 °C.
    """

    usual_degree_days: ClassVar[float] = 111.0
    usual_threshold: ClassVar[float] = 16.0

    recruitment_per_person: Scalar = parameter(
        default=0.58, abundance=True, cut_by="recruitment_cut"
    )
    questing_days: Scalar = parameter("positive", default=0.69)
    resting_days: Scalar = parameter("positive", default=2.31)
    incubation_days: Scalar = parameter("positive", default=10.0)
    incubation_stages: int = parameter("count", default=3)
    species: Mapping[str, Species] = eqx.field(default_factory=lambda: {"gambiae": Species()})
    temperature: Scalar | None = parameter("real", default=None, kw_only=True)
    degree_days: Scalar | None = parameter("positive", default=None, kw_only=True)
    threshold_temperature: Scalar | None = parameter("real", default=None, kw_only=True)

    def completed(self) -> Self:
        """Fill in each known species' values where none are given."""
        completed = {}
        for name, species in self.species.items():
            missing = [key for key in Bionomics._fields if getattr(species, key) is None]
            if missing and name not in KNOWN_SPECIES:
                raise InputError(
                    f"vectors.species.{name}: is not a known species, so it needs its own "
                    f"{missing[0]}. {suggestion(name, KNOWN_SPECIES)}"
                )
            defaults = {key: getattr(KNOWN_SPECIES[name], key) for key in missing}
            completed[name] = species.with_fields(**defaults)
        return self.with_fields(species=completed)

    def following(self, series: Covariate | None, time: Scalar | None = None) -> Self:
        """Return a copy at the temperature that a series gives at `time`, or in the warm season.

        A series that is not of temperatures, or has no values, changes nothing.
        """
        if series is None or not (series.is_temperature and series.values):
            return self
        warm_mean = series.warm_season_mean()
        temperature = warm_mean if self.temperature is None else self.temperature
        departure = 0.0 if time is None else series.level(time) - warm_mean
        return self.with_fields(temperature=temperature + departure)

    def incubation_rate(self) -> Scalar:
        """Return the share of its growth that the parasite makes in a day."""
        if self.temperature is None:
            return 1 / self.incubation_days
        needed, threshold = self.degree_days, self.threshold_temperature
        excess = self.temperature - (self.usual_threshold if threshold is None else threshold)
        warmth = _EASING * jax.nn.softplus(excess / _EASING)
        return warmth / (self.usual_degree_days if needed is None else needed)

    def limits(self) -> list[Limit]:
        return [
            Limit(
                1 <= self.incubation_stages <= _MOST_STAGES,
                lambda: f"incubation_stages must be from 1 to {_MOST_STAGES}.",
            ),
            Limit(
                sum(each.share for each in self.species.values()) > 0,
                lambda: "species: give at least one, with a share above 0.",
            ),
            Limit(
                self.temperature is None or self.temperature <= HOTTEST,
                lambda: f"temperature {show(self.temperature or 0)} is too hot. Give it in °C.",
            ),
        ]

    def feeding(
        self, people: Scalar, chosen: Numbers, settings: list[Strata]
    ) -> tuple[Feeding, ...]:
        """Work out each species' rates of feeding and death, under the nets and sprays in use.

        Args:
            people: The population.
            chosen: [age bands, strata]: each kind of person's share of the attempts on people.
            settings: For outdoors, indoors and in bed, the shares of attempts that `passed` every
                barrier and so bit, that bit and `survived`, and that a barrier `killed` first.
        """
        total_share = sum(species.share for species in self.species.values())
        outcomes = jnp.array([(each.passed, each.survived, each.killed) for each in settings])
        by_species = []
        for species in self.species.values():
            on_people, in_bed, indoors, death_rate = species.bionomics()
            where = jnp.array([1 - indoors, indoors - in_bed, in_bed])[:, None, None, None]
            bitten, survived, killed = on_people * (where * outcomes).sum(axis=0)
            fed = (chosen * survived).sum()
            dead = (chosen * (killed + bitten - survived)).sum()
            # Each quest takes its days, and only one that ends in a meal is followed by a rest.
            attempts = 1 / (self.questing_days + (1 - on_people + fed) * self.resting_days)
            share = species.share
            if species.added_share is not None:
                share = species.added_share * total_share
            adults = Adults(
                recruitment=self.recruitment_per_person * people * share / total_share,
                death=death_rate + attempts * dead,
                maturing=self.incubation_stages * self.incubation_rate(),
                stages=self.incubation_stages,
            )
            by_species.append(
                Feeding(adults, attempts * bitten, attempts * survived, attempts * fed)
            )
        return tuple(by_species)
