"""What the falciparum and vivax models share: mosquitoes, and nets and sprays in the field.

The flags, and the methods with no docstring, are described in `Model` and `StratifiedSystem`.
`Effectiveness` says how well nets, sprays and medicines work in the field.
"""

from collections import OrderedDict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxmal._core.kinds import check_fields
from jaxmal._core.parameters import RangeName, Scalar
from jaxmal.interventions.strata import PERSONAL_EFFECTS
from jaxmal.models.base import Model
from jaxmal.models.parts.covariate import Covariate
from jaxmal.models.parts.effectiveness import Effectiveness
from jaxmal.models.parts.species import Feeding, Mosquitoes
from jaxmal.models.parts.stratified import StratifiedSystem, shortened_step


class ModelWithSpecies(Model):
    """A model with `Mosquitoes`, an `Effectiveness`, and `hosts` that have a `treated_share`."""

    has_settings = True
    has_strata = True
    takes_medicines = True
    sized_from_data = True

    if TYPE_CHECKING:

        @property
        def hosts(self) -> Any: ...
        @property
        def biting(self) -> Any: ...
        @property
        def vectors(self) -> Mosquitoes: ...
        @property
        def effectiveness(self) -> Effectiveness: ...

    def __post_init__(self) -> None:
        check_fields(self)
        check_fields(self.vectors)
        # Fill in the defaults. The model with hypnozoites, vivax, has no factors for medicines.
        object.__setattr__(self, "vectors", self.vectors.completed().following(self.covariate))
        object.__setattr__(
            self, "effectiveness", self.effectiveness.completed(not self.has_hypnozoites)
        )
        super().__post_init__()

    def following_temperature(self, series: Covariate, time: Scalar | None = None) -> Self:
        return self.with_fields(vectors=self.vectors.following(series, time))

    def with_newcomers_of(self, other: Model) -> Self:
        """Add the invading species of `other` that have yet to arrive: their `added_share` is 0."""
        ours = self.vectors.species
        theirs = other.vectors.species if isinstance(other, ModelWithSpecies) else {}
        new = {
            name: species
            for name, species in theirs.items()
            if name not in ours and species.added_share == 0
        }
        vectors = self.vectors.with_fields(species=OrderedDict({**ours, **new}))
        return self.with_fields(vectors=vectors) if new else self

    def head_counts(self) -> Any:
        return self.people_by_group(), self.biting.log_variance, self.share_within_reach()

    def share_of_cases_treated(self) -> Scalar:
        return self.hosts.treated_share

    def supported_effects(self) -> set[str]:
        return {*super().supported_effects(), *PERSONAL_EFFECTS, "clearance", "treated_share"}

    def uncertain_effects(self) -> dict[str, tuple[float, float, RangeName]]:
        intervals = self.effectiveness.intervals(self.interventions)
        return {f"effectiveness.{key}": ends for key, ends in intervals.items()}


class SystemWithSpecies(StratifiedSystem):
    """The equations for mosquitoes that the falciparum and vivax systems share.

    `species` names them, and `feeding` has the rates of each. I_v is the infectious mosquitoes.
    """

    species: tuple[str, ...] = eqx.field(static=True)

    if TYPE_CHECKING:

        @property
        def feeding(self) -> tuple[Feeding, ...]: ...

    def infectious_bites(self, state: Array) -> Array:
        """Return the infectious bites a day on an adult, as human landing catches measure."""
        return self.visitor_bites(self.infectious_mosquitoes(state))

    def most_infectious_mosquitoes(self) -> Array:
        return jnp.stack([each.adults.infectious_bound for each in self.feeding])

    def _steady_mosquitoes(self, infection_rates: Sequence[Array]) -> tuple[Array, ...]:
        """Return each species' steady state, given a mosquito's infected meals a day."""
        by_species = zip(self.feeding, infection_rates, strict=True)
        return tuple(each.adults.steady_state(rate) for each, rate in by_species)

    def _steady_infectious(self, infection_rates: Sequence[Array]) -> Array:
        """Return each species' steady I_v, given a mosquito's infected meals a day."""
        by_species = zip(self.feeding, infection_rates, strict=True)
        return jnp.stack([each.adults.steady_infectious(rate) for each, rate in by_species])

    def _positive_step(self, state: Array, step: Scalar, exit_rates: Sequence[Scalar]) -> Array:
        """Take an explicit step, shortened so that no compartment can turn negative.

        `exit_rates` are those of every compartment but the mosquitoes'. People also leave a stratum
        by giving up an intervention, at up to `_attrition_rate`.
        """
        mosquitoes = [x.human_meals + x.adults.death + x.adults.maturing for x in self.feeding]
        # The margin keeps rounding from taking an emptied compartment below zero.
        fastest = 1.001 * jnp.array([*map(jnp.max, exit_rates), *mosquitoes]).max()
        return state + shortened_step(step, fastest + self._attrition_rate) * self.vector_field(
            state
        )

    @property
    def _stages(self) -> tuple[str, ...]:
        """The names of one species' compartments."""
        return ("S_v", *self.feeding[0].adults.infected)

    def _mosquito_names(self, stages: Sequence[str]) -> tuple[str, ...]:
        return tuple(f"{stage}.{species}" for species in self.species for stage in stages)

    def _mosquito_totals(self, mosquitoes: Sequence[Array]) -> dict[str, Array]:
        """Return each stage's mosquitoes by its name, with the species added together."""
        return dict(zip(self._stages, jnp.stack(mosquitoes).sum(axis=0), strict=True))
