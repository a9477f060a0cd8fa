"""P. vivax: the people of Champagne and colleagues (2022), bitten unequally by our mosquitoes."""

from collections import OrderedDict
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Limit, Parameters, Scalar, parameter
from jaxmal.interventions.dosing import steady_dosing
from jaxmal.interventions.effects import AGAINST_RELAPSES
from jaxmal.interventions.intervention import Intervention, slots
from jaxmal.interventions.strata import Uptake, split_by_setting, stratum_labels
from jaxmal.models.parts.effectiveness import Effectiveness
from jaxmal.models.parts.groups import Importation
from jaxmal.models.parts.people import UnequalBiting
from jaxmal.models.parts.species import Mosquitoes
from jaxmal.models.parts.with_species import ModelWithSpecies
from jaxmal.models.vivax.system import Care, MassTreatment, VivaxSystem

_MOST_STAGES = 100
# Keeps the means over patients defined where nobody is treated.
_SPECK = 1e-15
_NEEDS_AGES = ("ages", "dose_months")
_NEEDS_FALCIPARUM = ("failure_rate", "prophylaxis_days", "treated_infectivity")


class VivaxHosts(Parameters):
    """The population, the course of a vivax infection, and today's care. Durations are means.

    docs/vivax.md gives the source of each default.

    Attributes:
        population: The number of people.
        treated_share: The share of episodes that are cured in the blood (α).
        radical_cure: The share of those in whom the liver is cleared too (β). By default none is,
            as with chloroquine alone.
        treatment_delay_days: From parasites in the blood to that cure (1/σ).
        liver_days: From an infectious bite to parasites in the blood.
        blood_days: How long an untreated infection of the blood lasts (1/r).
        relapse_days: The wait for a relapse, in someone who carries hypnozoites (1/f).
        hypnozoite_days: How long the liver takes to lose its hypnozoites (1/γ).
        infection_probability: The probability that an infectious bite infects.
        infectivity: The probability that a meal on infected blood infects the mosquito.
        detected_share: The share of infections of the blood that microscopy or a rapid test finds.
    """

    population: Scalar = parameter("positive", default=100_000.0)
    treated_share: Scalar = parameter("probability", default=0.28)
    radical_cure: Scalar = parameter("probability", default=0.0)
    treatment_delay_days: Scalar = parameter("positive", default=5.0)
    liver_days: Scalar = parameter("positive", default=10.0)
    blood_days: Scalar = parameter("positive", default=60.0)
    relapse_days: Scalar = parameter("positive", default=72.0)
    hypnozoite_days: Scalar = parameter("positive", default=223.0)
    infection_probability: Scalar = parameter("probability", default=0.5)
    infectivity: Scalar = parameter("probability", default=0.11)
    detected_share: Scalar = parameter("probability", default=0.3)


class Latency(Parameters):
    """The long latency of temperate strains, whose hypnozoites lie dormant until the next summer.

    Some infections first show then. The others show promptly, and any relapse waits. The defaults
    are for Korea.

    Attributes:
        share: The share of infections that show late. The rest take `hosts.liver_days`.
        mean_days: How much later they show.
        stages: How many stages stand for that wait. Its standard deviation is the mean over the
            square root of this number.
    """

    share: Scalar = parameter("probability", default=0.36)
    mean_days: Scalar = parameter("positive", default=319.0)
    stages: int = eqx.field(static=True, default=48)

    def limits(self) -> list[Limit]:
        return [
            Limit(
                isinstance(self.stages, int) and 1 <= self.stages <= _MOST_STAGES,
                lambda: f"stages {self.stages!r} must be a whole number from 1 to {_MOST_STAGES}.",
            )
        ]


class VivaxMosquitoes(Mosquitoes):
    """`Mosquitoes` with the defaults for P. vivax, which matures sooner and in cooler weather.

    Attributes:
        recruitment_per_person: The default gives about 10% of people infected blood.
        incubation_days: The mean extrinsic incubation period, where no temperature sets it.
        degree_days: By default it is 105.
        threshold_temperature: By default it is 14.5 °C.
    """

    usual_degree_days, usual_threshold = 105.0, 14.5

    recruitment_per_person: Scalar = parameter(
        default=0.047, abundance=True, cut_by="recruitment_cut"
    )
    incubation_days: Scalar = parameter("positive", default=8.4)


class Vivax(ModelWithSpecies):
    """P. vivax, with relapses from the liver, radical cure and unequal exposure.

    Every value has a default. A case is any new infection of the blood, and prevalence counts all
    who have one. It has no ages and no immunity, so it suits low and moderate transmission.

    Attributes:
        hosts: The population, the course of an infection, and today's care.
        biting: How unequally people are bitten.
        vectors: The mosquitoes.
        latency: The long latency of a temperate strain. With None the strain is tropical.
        effectiveness: How well nets and sprays work here.
        importation: Infections that are caught elsewhere, if any are.

    Example:
        >>> from jaxmal.models import Vivax
        >>> print(f"{jaxmal.equilibrium(Vivax()).origins['relapse_share']:.0%} are relapses")
        56% are relapses
    """

    name = "vivax"
    has_hypnozoites, usual_r0 = True, (0.7, 5.0)

    hosts: VivaxHosts = VivaxHosts()
    biting: UnequalBiting = UnequalBiting()
    vectors: VivaxMosquitoes = VivaxMosquitoes()
    latency: Latency | None = None
    effectiveness: Effectiveness = eqx.field(default=Effectiveness(), kw_only=True)
    importation: Importation | None = eqx.field(default=None, kw_only=True)
    # Only where a result needs them. A saved model never has it.
    counts_origins: bool | None = eqx.field(static=True, default=None, init=False, repr=False)

    def build(self) -> VivaxSystem:
        people, in_the_field = self.hosts, self.effectiveness.applied_to(self.interventions)
        settings = split_by_setting(in_the_field, [("everyone",)])
        strata, (classes, exposure) = settings[0], self.biting.by_class()
        doses = self._mass_treatments()
        unprotected = jnp.prod(jnp.array([1.0, *(1 - x.dosing.protected for x in doses)]))
        return VivaxSystem(
            hosts=people,
            latency=self.latency,
            size=people.population * classes[:, None] * strata.share,
            exposure=exposure[:, None],
            unshielded=unprotected * strata.unshielded[0],
            relapse_rate=unprotected / people.relapse_days,
            recovery_rate=1 / people.blood_days + strata.added_recovery[0],
            import_rate=0.0 if self.importation is None else self.importation.rate,
            care=self._care(),
            doses=doses,
            feeding=self.vectors.feeding(people.population, strata.share, settings),
            uptake=Uptake.of(self.interventions),
            species=tuple(self.vectors.species),
            strata=stratum_labels(self.interventions),
            counts_origins=bool(self.counts_origins),
        )

    def counting_origins(self) -> Self:
        return self.with_fields(counts_origins=True)

    def without_any_control(self) -> Self:
        untreated = self.hosts.with_fields(treated_share=0.0)
        return self.with_fields(hosts=untreated, interventions=OrderedDict())

    def people_by_group(self, intervention: Intervention | None = None) -> dict[str, Scalar]:
        return {"everyone": self.hosts.population}

    def supported_effects(self) -> set[str]:
        return {*super().supported_effects(), *AGAINST_RELAPSES}

    def limits(self) -> list[Limit]:
        faults = [
            f"interventions.{name}.{key}: the vivax model has no "
            + ("ages." if key in _NEEDS_AGES else "use for it. Its treated_share is those cured.")
            for name, own in self.interventions.items()
            for key in (*_NEEDS_AGES, *_NEEDS_FALCIPARUM)
            if getattr(own, key) is not None and (key in _NEEDS_FALCIPARUM or getattr(own, key))
        ]
        return [*(Limit(False, fault.__str__) for fault in faults), *super().limits()]

    def _care(self) -> Care:
        """Those whom an intervention covers have its care in place of the usual."""
        people = self.hosts
        offered = {k: x for k, x in self.interventions.items() if x.is_medicine and not x.is_dosed}
        usual = people.treated_share, people.radical_cure, people.treatment_delay_days
        for names in slots(offered):
            totals = before = _by_patients(*usual)
            for own in (offered[name] for name in names):
                given = _by_patients(
                    own.effect("treated_share", usual[0]),
                    own.livers_cleared(usual[1]),
                    own.effect("treatment_delay_days", usual[2]),
                )
                totals = totals + own.coverage * (given - before)
            usual = totals[0], totals[2] / totals[1], totals[3] / totals[1]
        searches = [
            own.coverage * own.effect("contacts_tested") * own.effect("targeting_ratio", 1.0)
            for own in offered.values()
            if own.contacts_tested is not None
        ]
        searched = people.detected_share * sum(searches) if searches else None
        return Care(*usual, searched)

    def _mass_treatments(self) -> tuple[MassTreatment, ...]:
        return tuple(
            MassTreatment(own.dosing or steady_dosing(own, 1.0), own.livers_cleared(0.0))
            for own in self.interventions.values()
            if own.is_dosed
        )


def _by_patients(treated: Scalar, radical: Scalar, delay: Scalar) -> Array:
    """Amounts that add up over episodes: the share treated, then weights for the two means."""
    return jnp.append(treated, (treated + _SPECK) * jnp.array([1.0, radical, delay]))
