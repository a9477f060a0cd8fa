"""Personal interventions split every host group into strata, one per combination of interventions.

A personal intervention, such as a net, protects those who use it and is not applied to an area.
Medicines (drugs, vaccines and treatment) are personal too, but act on a share of each age, and make
no strata. Every group is split in the same shares. An intervention has no effect in a group that it
is not offered to, which is what lets children age out of one without changing stratum.

A slot holds interventions of which nobody has two, such as kinds of net. Its options are to use
nothing or one of those, and a stratum has one option from each slot. `uptake.py` moves people
between strata over time.

A barrier, such as a net or a sprayed wall, acts in a share `exposure` of the bite attempts on its
user, in the setting that it `protects`. Of those it stops the shares `kill` and `repel`, and
`kill_after_meal` is the share of the rest that feed and then die.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal.interventions.intervention import BARRIER_EFFECTS, SETTINGS, Intervention, slots

PERSONAL_EFFECTS = (*BARRIER_EFFECTS, "protection", "added_recovery_rate")


class Strata(NamedTuple):
    """The share and the effects of each combination of interventions, as [groups, strata]."""

    share: Array
    passed: Array  # attempts that get past every barrier (P)
    killed: Array  # attempts that a barrier kills (K)
    survived: Array  # attempts that pass, and whose meal the mosquito would survive
    unshielded: Array  # infections that no drug prevents
    added_recovery: Array
    in_use: Array  # 0 if it needs an intervention that nobody uses at any time, or else 1


def is_personal(intervention: Intervention) -> bool:
    """Return whether an intervention is given to people, and not to an area."""
    return intervention.is_medicine or bool({*intervention.effects()} & {*PERSONAL_EFFECTS})


def personal_slots(interventions: Mapping[str, Intervention]) -> list[list[str]]:
    """Group by slot the names of the interventions that split people into strata.

    Those are the personal ones, except for medicines.
    """
    personal = {
        name: intervention
        for name, intervention in interventions.items()
        if is_personal(intervention) and not intervention.is_medicine
    }
    return slots(personal)


def stratum_labels(interventions: Mapping[str, Intervention]) -> tuple[str, ...]:
    """Return a suffix for each stratum, such as "+nets+drugs", in the order of `split`.

    The first is "", for those who use nothing.
    """
    options = [["", *(f"+{name}" for name in names)] for names in personal_slots(interventions)]
    return tuple("".join(choice) for choice in itertools.product(*options))


def is_offered(intervention: Intervention, names: Collection[str]) -> bool:
    """Return whether an intervention is offered to the people of one group and age band.

    `names` are the group's and, if the model has ages, the band's.
    """
    return not intervention.groups or any(name in intervention.groups for name in names)


def split(interventions: Mapping[str, Intervention], groups: Sequence[Collection[str]]) -> Strata:
    """Split each group into a stratum for every combination of personal interventions.

    Each of `groups` is the `names` that `is_offered` takes.
    """
    one, zero = jnp.ones((len(groups), 1)), jnp.zeros((len(groups), 1))
    strata = Strata(one, one, zero, one, one, zero, one)
    for names in personal_slots(interventions):
        strata = _combine(strata, _options([interventions[name] for name in names], groups))
    return strata


def split_by_setting(
    interventions: Mapping[str, Intervention], groups: Sequence[Collection[str]]
) -> list[Strata]:
    """Return the `Strata` for bite attempts outdoors, indoors and in bed, in that order.

    A mosquito that bites in one setting has also met the barriers of the settings before it. One
    that `protects` no setting acts in them all, so it is counted with those outdoors.
    """
    by_setting: list[Strata] = []
    for setting in (None, *SETTINGS):
        here = {
            name: each if each.protects == setting else each.with_fields(exposure=0.0)
            for name, each in interventions.items()
        }
        strata = split(here, groups)
        if by_setting:
            outer = by_setting[-1]
            strata = strata._replace(
                passed=outer.passed * strata.passed,
                killed=outer.killed + outer.passed * strata.killed,
                survived=outer.survived * strata.survived,
            )
        by_setting.append(strata)
    return by_setting


def _options(interventions: list[Intervention], groups: Sequence[Collection[str]]) -> Strata:
    """Return the strata of one slot: first those who use nothing, then each one's users."""
    offered = np.array(
        [[0.0, *(is_offered(each, names) for each in interventions)] for names in groups]
    )

    def column(key: str, absent: float = 0.0) -> Array:
        return offered * jnp.array(
            [[0.0, *(intervention.effect(key, absent) for intervention in interventions)]]
        )

    coverage = jnp.array([each.coverage for each in interventions])
    exposure = column("exposure", 1.0)
    if any(each.effectiveness is not None for each in interventions):
        exposure = exposure * jnp.array([0.0, *map(_effectiveness, interventions)])
    killed = column("kill") * exposure
    passed = 1 - killed - column("repel") * exposure
    # One with rounds has a loss rate, and may have users later even if it has none now.
    scheduled = np.array([each.loss_rate is not None for each in interventions])
    return Strata(
        share=jnp.broadcast_to(jnp.append(1 - coverage.sum(), coverage), offered.shape),
        passed=passed,
        killed=killed,
        # Of the attempts that pass, 1 − exposure never met the barrier.
        survived=passed - (passed - 1 + exposure) * column("kill_after_meal"),
        unshielded=1 - column("protection"),
        added_recovery=column("added_recovery_rate"),
        in_use=jnp.broadcast_to(jnp.append(1.0, scheduled | (coverage != 0)), offered.shape),
    )


def _effectiveness(barrier: Intervention) -> Scalar:
    """Return the factor that `effectiveness` puts on the attempts that a barrier stops.

    Those are the attempts that it repels, or kills before or after a meal.
    """
    fed = 1 - barrier.effect("kill") - barrier.effect("repel")
    stopped = 1 - fed * (1 - barrier.effect("kill_after_meal"))
    return barrier.effectiveness_on(barrier.effect("exposure", 1.0) * stopped)


def _combine(earlier: Strata, later: Strata) -> Strata:
    """Cross the strata of two slots, whose use is independent.

    A mosquito meets the slot listed later first, so killed = K_later + P_later·K_earlier.
    """
    inner = Strata(*(each[:, :, None] for each in earlier))
    outer = Strata(*(each[:, None, :] for each in later))
    both = Strata(
        share=inner.share * outer.share,
        passed=inner.passed * outer.passed,
        killed=outer.killed + outer.passed * inner.killed,
        survived=inner.survived * outer.survived,
        unshielded=inner.unshielded * outer.unshielded,
        added_recovery=inner.added_recovery + outer.added_recovery,
        in_use=inner.in_use * outer.in_use,
    )
    return Strata(*(each.reshape(len(each), -1) for each in both))


def with_unreached(strata: Strata, share: Scalar) -> Strata:
    """Add a last stratum, of this share of people, who never get any intervention."""
    wider = Strata(*(jnp.concatenate([each, each[:, :1]], axis=1) for each in strata))
    last = np.arange(wider.share.shape[1]) == strata.share.shape[1]
    return wider._replace(share=jnp.where(last, share, (1 - share) * wider.share))
