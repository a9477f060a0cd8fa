"""P. vivax: the people of Champagne and colleagues (2022), bitten unequally by our mosquitoes.

`Vivax` holds the parameters, and `build` turns them into the coefficients of the equations, which
are in `system.py`. Its public methods override those of `Model`, where they are described. A
stratum is the people with one combination of personal interventions.
"""

from collections import OrderedDict
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Limit, Scalar
from jaxmal.interventions.dosing import steady_dosing
from jaxmal.interventions.effects import AGAINST_RELAPSES
from jaxmal.interventions.intervention import Intervention, slots
from jaxmal.interventions.strata import split_by_setting, stratum_labels
from jaxmal.interventions.uptake import Uptake
from jaxmal.models.parts.effectiveness import Effectiveness
from jaxmal.models.parts.people import UnequalBiting
from jaxmal.models.parts.travel import Importation
from jaxmal.models.parts.with_species import ModelWithSpecies
from jaxmal.models.vivax.defaults import VivaxDefaults
from jaxmal.models.vivax.parameters import Latency, VivaxHosts, VivaxMosquitoes
from jaxmal.models.vivax.system import Care, MassTreatment, VivaxSystem

# Avoids 0/0 in the means over patients, where nobody is treated.
_TINY = 1e-15
# The keys of an intervention that this model refuses.
_NEEDS_AGES = ("ages", "dose_months")
_NEEDS_FALCIPARUM = ("failure_rate", "prophylaxis_days", "treated_infectivity")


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
    has_hypnozoites = True
    usual_r0 = (0.7, 5.0)
    study_defaults = VivaxDefaults()

    hosts: VivaxHosts = VivaxHosts()
    biting: UnequalBiting = UnequalBiting()
    vectors: VivaxMosquitoes = VivaxMosquitoes()
    latency: Latency | None = None
    effectiveness: Effectiveness = eqx.field(default=Effectiveness(), kw_only=True)
    importation: Importation | None = eqx.field(default=None, kw_only=True)
    # Set by `counting_origins`, only where a result needs those counts. A saved model never has it.
    counts_origins: bool | None = eqx.field(static=True, default=None, init=False, repr=False)

    def build(self) -> VivaxSystem:
        people = self.hosts
        in_the_field = self.effectiveness.applied_to(self.interventions)
        # Strata for bites outdoors, indoors and in bed, as [groups, strata] with one group.
        settings = split_by_setting(in_the_field, [("everyone",)])
        strata = settings[0]
        class_shares, exposure = self.biting.by_class()
        doses = self._mass_treatments()
        unprotected = jnp.prod(jnp.array([1.0, *(1 - dose.dosing.protected for dose in doses)]))
        return VivaxSystem(
            hosts=people,
            latency=self.latency,
            size=people.population * class_shares[:, None] * strata.share,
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
        faults = []
        for name, intervention in self.interventions.items():
            unusable = [key for key in _NEEDS_AGES if getattr(intervention, key)]
            unusable += [key for key in _NEEDS_FALCIPARUM if getattr(intervention, key) is not None]
            for key in unusable:
                lacks = "use for it. Its treated_share is those cured."
                if key in _NEEDS_AGES:
                    lacks = "ages."
                faults.append(f"interventions.{name}.{key}: the vivax model has no " + lacks)
        return [*(Limit.of(False, fault) for fault in faults), *super().limits()]

    def _care(self) -> Care:
        """Average the care of episodes over the people.

        Those whom an intervention covers have its care in place of the usual. Nobody has two from
        one slot. α is the share treated, and β the share of those with a radical cure.
        """
        people = self.hosts
        offered = {
            name: intervention
            for name, intervention in self.interventions.items()
            if intervention.is_medicine and not intervention.is_dosed
        }
        alpha, beta, delay = people.treated_share, people.radical_cure, people.treatment_delay_days
        for names in slots(offered):
            totals = before = _by_patients(alpha, beta, delay)
            for name in names:
                care = offered[name]
                if_covered = _by_patients(
                    care.effect("treated_share", alpha),
                    care.livers_cleared(beta),
                    care.effect("treatment_delay_days", delay),
                )
                totals = totals + care.coverage * (if_covered - before)
            alpha, beta, delay = totals[0], totals[2] / totals[1], totals[3] / totals[1]
        # Reactive case detection, which tests each patient's contacts.
        searches = [
            care.coverage * care.effect("contacts_tested") * care.effect("targeting_ratio", 1.0)
            for care in offered.values()
            if care.contacts_tested is not None
        ]
        searched = people.detected_share * sum(searches) if searches else None
        return Care(alpha, beta, delay, searched)

    def _mass_treatments(self) -> tuple[MassTreatment, ...]:
        """Return the effect, at this moment, of each drug that is given to well people."""
        return tuple(
            MassTreatment(drug.dosing or steady_dosing(drug, 1.0), drug.livers_cleared(0.0))
            for drug in self.interventions.values()
            if drug.is_dosed
        )


def _by_patients(treated: Scalar, radical: Scalar, delay: Scalar) -> Array:
    """Return four amounts that add up over episodes, so that kinds of care can be mixed.

    They are the share treated, a weight that is that share kept above 0, and the radical cure and
    the delay times that weight.
    """
    return jnp.append(treated, (treated + _TINY) * jnp.array([1.0, radical, delay]))
