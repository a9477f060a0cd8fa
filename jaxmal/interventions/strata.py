"""Personal measures split every host group into strata, one per combination of measures."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmal.interventions.measure import Intervention, slots

PERSONAL_EFFECTS = ("kill", "repel", "protection", "added_recovery_rate")


class Strata(NamedTuple):
    """What each combination of measures does. Arrays are [strata], `share` is [groups, strata]."""

    share: Array
    passed: Array  # attempts that get past every barrier (P)
    killed: Array  # attempts that a barrier kills (K)
    unshielded: Array  # infections that no drug prevents
    added_recovery: Array


def personal_slots(measures: Mapping[str, Intervention]) -> list[list[str]]:
    personal = {
        name: measure
        for name, measure in measures.items()
        if set(measure.effects()) & set(PERSONAL_EFFECTS)
    }
    return slots(personal)


def stratum_labels(measures: Mapping[str, Intervention]) -> tuple[str, ...]:
    """Suffixes such as "+nets+drugs", in the order of `split`. The first, "", uses nothing."""
    options = [["", *(f"+{name}" for name in names)] for names in personal_slots(measures)]
    return tuple("".join(choice) for choice in itertools.product(*options))


def split(measures: Mapping[str, Intervention], groups: Sequence[str]) -> Strata:
    one, zero = jnp.ones(1), jnp.zeros(1)
    strata = Strata(jnp.ones((len(groups), 1)), one, zero, one, zero)
    for names in personal_slots(measures):
        strata = _combine(strata, _options([measures[name] for name in names], groups))
    return strata


def _options(measures: list[Intervention], groups: Sequence[str]) -> Strata:
    """The choices within one slot, using none of its measures first."""

    def column(key: str, absent: float = 0.0) -> Array:
        return jnp.array([absent, *(measure.effect(key, absent) for measure in measures)])

    offered = jnp.array(
        [[not each.groups or group in each.groups for each in measures] for group in groups],
        dtype=float,
    )
    using = offered * column("coverage")[None, 1:]
    exposure = column("exposure", absent=1.0)
    killed = column("kill") * exposure
    return Strata(
        share=jnp.concatenate([1 - using.sum(axis=1, keepdims=True), using], axis=1),
        passed=1 - killed - column("repel") * exposure,
        killed=killed,
        unshielded=1 - column("protection"),
        added_recovery=column("added_recovery_rate"),
    )


def _combine(inner: Strata, outer: Strata) -> Strata:
    """Slots are independent. A mosquito meets the slot listed later first: k ← K + P·k."""
    return Strata(
        share=(inner.share[:, :, None] * outer.share[:, None, :]).reshape(len(inner.share), -1),
        passed=jnp.outer(inner.passed, outer.passed).ravel(),
        killed=(outer.killed[None, :] + jnp.outer(inner.killed, outer.passed)).ravel(),
        unshielded=jnp.outer(inner.unshielded, outer.unshielded).ravel(),
        added_recovery=(inner.added_recovery[:, None] + outer.added_recovery[None, :]).ravel(),
    )
