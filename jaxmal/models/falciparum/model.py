"""P. falciparum with unequal exposure: Griffin's people, bitten by questing-resting mosquitoes.

This file turns the parameters into the coefficients of the equations. People are split by age band,
by class of exposure to bites, and by stratum, which is their combination of nets and sprays. Anyone
whom no campaign ever reaches is in a last stratum. A setting is outdoors, indoors or in bed.

A person's bites are in proportion to ζ (`zeta`), their class's relative exposure, times ψ (`psi`),
their age's rate as a share of an adult's. `HostEquations` describes the coefficients, and `Model`
the public methods that have no docstring here.
"""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Limit, Numbers, Scalar
from jaxmal.interventions.coverage_rules import reach_limits
from jaxmal.interventions.dosing import FINE_MONTHS
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.strata import (
    is_offered,
    is_personal,
    split_by_setting,
    stratum_labels,
    with_unreached,
)
from jaxmal.interventions.uptake import SlotUse, Uptake
from jaxmal.models.falciparum.acquired_immunity import AcquiredImmunity
from jaxmal.models.falciparum.age_grid import AgeGrid, younger
from jaxmal.models.falciparum.hosts import HostEquations
from jaxmal.models.falciparum.medicines import (
    Medicines,
    Offer,
    Prevention,
    chemoprevention_limits,
    require_one_chemoprevention,
)
from jaxmal.models.falciparum.severe_illness import SevereIllness
from jaxmal.models.falciparum.system import FalciparumSystem
from jaxmal.models.falciparum.vectors import VectorEquations
from jaxmal.models.parts.ages import AgeBand, band_starts, bands_limit, shares_in_range
from jaxmal.models.parts.effectiveness import Effectiveness
from jaxmal.models.parts.people import Biting, People
from jaxmal.models.parts.species import Mosquitoes
from jaxmal.models.parts.travel import Importation
from jaxmal.models.parts.with_species import ModelWithSpecies

_NOBODY_SO_OLD = (
    "hosts.mean_age_years: at this mean, the pyramid has nobody over 25 or in the last of the ages."
)


def _usual_ages() -> dict[str, AgeBand]:
    return {"under5": AgeBand(5.0), "school_age": AgeBand(10.0), "adults": AgeBand()}


class Falciparum(ModelWithSpecies):
    """P. falciparum with unequal exposure, acquired immunity, severe illness and medicines.

    Every value has a default. A few people take most of the bites, so R0 is far higher than in the
    other models at the same prevalence, and interventions do less.

    Attributes:
        hosts: The population, and the course of an infection.
        biting: How unequally people are bitten.
        immunity: What repeated infection does.
        vectors: The mosquitoes.
        ages: The age bands by name, youngest first. By default they are under5, school_age (5 to
            15) and adults.
        effectiveness: How well nets, sprays, drugs and vaccines work here.
        importation: Infections that are caught elsewhere, if any are.

    Example:
        >>> from jaxmal.models import Falciparum
        >>> print(f"{jaxmal.equilibrium(Falciparum()).eir:.0f} infectious bites a year")
        9 infectious bites a year
    """

    name = "falciparum"
    has_carriers = True
    has_splitting = True
    usual_r0 = (1.5, 150.0)

    hosts: People = People()
    biting: Biting = Biting()
    immunity: AcquiredImmunity = AcquiredImmunity()
    vectors: Mosquitoes = Mosquitoes()
    ages: Mapping[str, AgeBand] = eqx.field(default_factory=_usual_ages)
    effectiveness: Effectiveness = eqx.field(default=Effectiveness(), kw_only=True)
    importation: Importation | None = eqx.field(default=None, kw_only=True)
    # Set by `counting_severe`, only where a result needs those counts, since they slow a solve. A
    # saved model never has it.
    counts_severe: bool | None = eqx.field(static=True, default=None, init=False, repr=False)

    def build(self) -> FalciparumSystem:
        people, biting, grid = self.hosts, self.biting, self._grid()
        interventions = self._among_the_reached()
        has_unreached = people.never_reached is not None
        settings = split_by_setting(
            self.effectiveness.applied_to(interventions), self.group_labels()
        )
        labels = stratum_labels(interventions)
        reached = np.append(np.ones(len(labels)), 0.0) if has_unreached else np.ones(1)
        if people.never_reached is not None:
            settings = [with_unreached(each, people.never_reached) for each in settings]
        medicines = Medicines(self._medicines(), grid, biting, self.share_within_reach(), reached)

        # Only the barriers differ between settings, and every age band has the same shares.
        strata = settings[0]
        band_shares = grid.shares()
        class_shares, zeta = biting.by_class()
        psi = grid.biting(biting)
        mean_biting = (band_shares * psi).sum()
        # [age bands, strata]: each kind of person's share of the mosquitoes' attempts on people.
        chosen = (band_shares * psi)[:, None] * strata.share / mean_biting

        prevention = medicines.prevention()
        imports = self.importation
        unvaccinated = 1.0 if prevention is None else prevention.unshielded
        heads = people.population * (band_shares[:, None] * class_shares)[:, :, None]
        turnover = grid.turnover()
        entering = turnover * band_shares * younger(jnp.asarray(1 / band_shares))
        hosts = HostEquations(
            people=people,
            immunity=self.immunity,
            size=heads * strata.share[0],
            exposure=(psi[:, None] * zeta)[:, :, None],
            turnover=turnover[:, None, None],
            entering=entering[:, None, None],
            age_effect=self.immunity.detection.age_effect(grid.median_days())[:, None, None],
            maternal=grid.maternal(self.immunity.illness)[:, None, None],
            mothers=grid.mothers()[:, None, None],
            unshielded=unvaccinated * strata.unshielded[:, None],
            added_recovery=strata.added_recovery[:, None],
            import_rate=0.0 if imports is None else unvaccinated * imports.rate,
            treatment=medicines.treatment(people),
            prevention=prevention,
        )
        severe = None
        if self.counts_severe:
            by_class = people.population * class_shares
            severe = SevereIllness.of(
                self.immunity, grid, biting, by_class, prevention or Prevention()
            )
        return FalciparumSystem(
            hosts=hosts,
            vectors=VectorEquations(
                feeding=self.vectors.feeding(people.population, chosen, settings),
                bitten_adults=people.population * mean_biting,
                liver_days=people.liver_days,
                gametocyte_days=people.gametocyte_days,
            ),
            people=heads,
            shares=strata.share[0],
            slots=SlotUse.of(interventions),
            in_use=strata.in_use[:, None],
            uptake=Uptake.of(interventions, has_unreached),
            severe=severe,
            ages=tuple(self.ages),
            species=tuple(self.vectors.species),
            strata=(*labels, "+never_reached") if has_unreached else labels,
        )

    def holding_interventions(self, time: Scalar, passed: Array) -> Self:
        # A potency is the model's factor on how well a kind of drug or vaccine works.
        potent = OrderedDict(
            (name, self.effectiveness.with_potency(intervention))
            for name, intervention in self.interventions.items()
        )
        return ModelWithSpecies.holding_interventions(
            self.with_fields(interventions=potent), time, passed
        )

    def counting_severe(self, counted: bool = True) -> Self:
        return self.with_fields(counts_severe=counted or None)

    def share_within_reach(self) -> Scalar:
        return 1.0 if self.hosts.never_reached is None else 1 - self.hosts.never_reached

    def people_by_group(self, intervention: Intervention | None = None) -> dict[str, Scalar]:
        grid = self._grid()
        if intervention is None:
            shares = grid.shares()
        elif intervention.dose_months:
            shares = grid.turning(intervention.dose_months[0] / 12)
        else:
            within = grid.shares_between(*intervention.ages) if intervention.ages else grid.shares()
            shares = within * self._offer(intervention).bands
        return dict(zip(self.ages, self.hosts.population * shares, strict=True))

    def age_shares(self, low: float, high: Scalar) -> Numbers:
        return shares_in_range(self.ages, self.hosts.age_distribution(), low, high)

    def limits(self) -> list[Limit]:
        bands = bands_limit(self.ages)
        if not bands.holds:
            return [bands]
        limits = [
            *super().limits(),
            *chemoprevention_limits(self._medicines(), band_starts(self.ages)),
        ]
        if self.hosts.pyramid is not None:
            oldest = self.hosts.pyramid.oldest(self.hosts.mean_age_years)
            # Severe illness and protection by age are worked out on finer ages, up to 25 and over.
            peopled = (oldest > band_starts(self.ages)[-1]) & (oldest > FINE_MONTHS[-1] / 12)
            limits.append(Limit.of(peopled, _NOBODY_SO_OLD))
        if self.hosts.never_reached is not None:
            limits += reach_limits(self._personal(), self.share_within_reach())
        return limits

    def require_plannable(self) -> None:
        super().require_plannable()
        require_one_chemoprevention(self._medicines(), band_starts(self.ages))

    def group_labels(self) -> list[tuple[str, ...]]:
        return [(name, "everyone") for name in self.ages]

    def _grid(self) -> AgeGrid:
        return AgeGrid(band_starts(self.ages), self.hosts.age_distribution())

    def _offer(self, intervention: Intervention) -> Offer:
        """Pair an intervention, at its potency here, with the age bands that it is offered to."""
        bands = np.array(
            [is_offered(intervention, cell) for cell in self.group_labels()], dtype=float
        )
        return Offer(self.effectiveness.with_potency(intervention), bands)

    def _medicines(self) -> dict[str, Offer]:
        return {
            name: self._offer(each) for name, each in self.interventions.items() if each.is_medicine
        }

    def _personal(self) -> dict[str, Intervention]:
        return {name: each for name, each in self.interventions.items() if is_personal(each)}

    def _among_the_reached(self) -> Mapping[str, Intervention]:
        """Return the interventions for the strata, with coverages as shares of those in reach."""
        if self.hosts.never_reached is None:
            return self.interventions
        reach = self.share_within_reach()
        return {
            name: each.with_fields(coverage=each.coverage / reach)
            for name, each in self._personal().items()
        }
