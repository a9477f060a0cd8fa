"""Personal interventions split every host group into strata, one per combination of interventions.

Every group is split in the same shares. An intervention has no effect in a group that it is not
offered to, which is what lets children age out of one without changing stratum.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal.interventions.intervention import BARRIER_EFFECTS, SETTINGS, Intervention, slots

PERSONAL_EFFECTS = (*BARRIER_EFFECTS, "protection", "added_recovery_rate")
# Avoids 0/0 in an empty stratum. Its square is still a float32.
_SPECK = 1e-15


class Strata(NamedTuple):
    """What each combination of interventions does. Arrays are [groups, strata]."""

    share: Array
    passed: Array  # attempts that get past every barrier (P)
    killed: Array  # attempts that a barrier kills (K)
    survived: Array  # attempts that pass, and whose meal the mosquito would survive
    unshielded: Array  # infections that no drug prevents
    added_recovery: Array
    in_use: Array  # 0 if it needs an intervention that nobody uses at any time, or else 1


def is_personal(intervention: Intervention) -> bool:
    """Whether it is given to people, and not to an area."""
    return intervention.is_medicine or bool({*intervention.effects()} & {*PERSONAL_EFFECTS})


def personal_slots(interventions: Mapping[str, Intervention]) -> list[list[str]]:
    personal = {
        name: intervention
        for name, intervention in interventions.items()
        if is_personal(intervention) and not intervention.is_medicine
    }
    return slots(personal)


def stratum_labels(interventions: Mapping[str, Intervention]) -> tuple[str, ...]:
    """Suffixes such as "+nets+drugs", in the order of `split`. The first, "", uses nothing."""
    options = [["", *(f"+{name}" for name in names)] for names in personal_slots(interventions)]
    return tuple("".join(choice) for choice in itertools.product(*options))


def is_offered(intervention: Intervention, names: Collection[str]) -> bool:
    """To the people of these names: their group's and, if they have one, their age band's."""
    return not intervention.groups or any(name in intervention.groups for name in names)


def split(interventions: Mapping[str, Intervention], groups: Sequence[Collection[str]]) -> Strata:
    one, zero = jnp.ones((len(groups), 1)), jnp.zeros((len(groups), 1))
    strata = Strata(one, one, zero, one, one, zero, one)
    for names in personal_slots(interventions):
        strata = _combine(strata, _options([interventions[name] for name in names], groups))
    return strata


def split_by_setting(
    interventions: Mapping[str, Intervention], groups: Sequence[Collection[str]]
) -> list[Strata]:
    """For attempts outdoors, indoors and in bed. Each meets the barriers of those before it too."""
    found: list[Strata] = []
    for setting in (None, *SETTINGS):
        here = {
            name: each if each.protects == setting else each.with_fields(exposure=0.0)
            for name, each in interventions.items()
        }
        own = split(here, groups)
        for outer in found[-1:]:
            own = own._replace(
                passed=outer.passed * own.passed,
                killed=outer.killed + outer.passed * own.killed,
                survived=outer.survived * own.survived,
            )
        found.append(own)
    return found


def _options(interventions: list[Intervention], groups: Sequence[Collection[str]]) -> Strata:
    """The choices within one slot, using none of its interventions first."""
    offered = np.array(
        [[0.0, *(is_offered(each, names) for each in interventions)] for names in groups]
    )

    def column(key: str, absent: float = 0.0) -> Array:
        return offered * jnp.array(
            [[0.0, *(intervention.effect(key, absent) for intervention in interventions)]]
        )

    coverage, exposure = (
        jnp.array([each.coverage for each in interventions]),
        column("exposure", 1.0),
    )
    if any(each.effectiveness is not None for each in interventions):
        exposure = exposure * jnp.array([0.0, *map(_effectiveness, interventions)])
    killed = column("kill") * exposure
    passed = 1 - killed - column("repel") * exposure
    scheduled = np.array([each.loss_rate is not None for each in interventions])
    return Strata(
        share=jnp.broadcast_to(jnp.append(1 - coverage.sum(), coverage), offered.shape),
        passed=passed,
        killed=killed,
        survived=passed - (passed - 1 + exposure) * column("kill_after_meal"),
        unshielded=1 - column("protection"),
        added_recovery=column("added_recovery_rate"),
        in_use=jnp.broadcast_to(jnp.append(1.0, scheduled | (coverage != 0)), offered.shape),
    )


def _effectiveness(barrier: Intervention) -> Scalar:
    """Its factor on the share of bite attempts that it repels, or kills before or after a meal."""
    fed = 1 - barrier.effect("kill") - barrier.effect("repel")
    stopped = 1 - fed * (1 - barrier.effect("kill_after_meal"))
    return barrier.effectiveness_on(barrier.effect("exposure", 1.0) * stopped)


def _combine(earlier: Strata, later: Strata) -> Strata:
    """Slots are independent. A mosquito meets the slot listed later first: k ← K + P·k."""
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
    """With a last stratum, of this share of people, who never get anything."""
    wider = Strata(*(jnp.concatenate([each, each[:, :1]], axis=1) for each in strata))
    last = np.arange(wider.share.shape[1]) == strata.share.shape[1]
    return wider._replace(share=jnp.where(last, share, (1 - share) * wider.share))


class Uptake(eqx.Module):
    """People taking up and giving up one scheduled intervention, whatever their infection.

    Attributes:
        using: The share of people who use it.
        without: The share who use nothing in its slot.
        loss_rate: Users lost per day.
        option: Its place among the slot's `options`, of which the first is to use nothing.
        later: The number of combinations in the slots listed after its own.
        reached: The number of strata that it moves people between, if another follows them.
    """

    using: Scalar
    without: Scalar
    loss_rate: Scalar
    option: int = eqx.field(static=True)
    options: int = eqx.field(static=True)
    later: int = eqx.field(static=True)
    reached: int | None = eqx.field(static=True)

    @classmethod
    def of(
        cls, interventions: Mapping[str, Intervention], unreached: bool = False
    ) -> tuple[Self, ...]:
        found, grouped = [], personal_slots(interventions)
        reached = len(stratum_labels(interventions)) if unreached else None
        for index, names in enumerate(grouped):
            without = 1 - sum(interventions[name].coverage for name in names)
            later = math.prod(len(slot) + 1 for slot in grouped[index + 1 :])
            for option, intervention in enumerate((interventions[name] for name in names), start=1):
                if intervention.loss_rate is not None:
                    place = option, len(names) + 1, later, reached
                    found.append(
                        cls(intervention.coverage, without, intervention.loss_rate, *place)
                    )
        return tuple(found)

    def drift(self, hosts: Array) -> Array:
        """The daily change in `hosts`, a flat array in which the strata vary fastest."""
        return self._moved(hosts, 0.0, self.loss_rate)

    def regroup(self, hosts: Array, before: Self) -> Array:
        """The change in a round. Users stay users, and the rest are drawn evenly from non-users."""
        change = self.using - before.using
        source = jnp.where(change >= 0, before.without, before.using)
        share = change / jnp.where(source > 0, source, 1.0)
        return self._moved(
            hosts, jnp.where(change >= 0, share, 0), jnp.where(change < 0, -share, 0)
        )

    def _moved(self, hosts: Array, joining: Scalar, leaving: Scalar) -> Array:
        if self.reached is not None:
            hosts = hosts.reshape(-1, self.reached + 1)[:, :-1]
        table = hosts.reshape(-1, self.options, self.later)
        flow = joining * table[:, :1] - leaving * table[:, self.option : self.option + 1]
        signs = np.eye(self.options)[self.option] - np.eye(self.options)[0]
        moved = flow * signs[None, :, None]
        if self.reached is not None:
            moved = jnp.concatenate([moved.reshape(hosts.shape), 0 * hosts[:, :1]], axis=1)
        return moved.ravel()


def regrouped(hosts: Array, now: Sequence[Uptake], before: Sequence[Uptake]) -> Array:
    """`hosts` after one round. Only that round's intervention has changed, so the moves add up."""
    return sum((each.regroup(hosts, old) for each, old in zip(now, before, strict=True)), hosts)


class SlotUse(eqx.Module):
    """Who uses what in one slot of personal interventions.

    Attributes:
        shares: [options, *batch]: the share of people with each. The first is to use nothing.
        changes: Whether any of its interventions has rounds.
    """

    shares: Array
    changes: bool = eqx.field(static=True)

    @classmethod
    def of(cls, interventions: Mapping[str, Intervention]) -> tuple[Self, ...]:
        """One for each slot, in the order of `split`."""
        found = []
        for names in personal_slots(interventions):
            using = jnp.array([interventions[name].coverage for name in names])
            changes = any(interventions[name].loss_rate is not None for name in names)
            found.append(cls(jnp.append(1 - using.sum(), using), changes))
        return tuple(found)

    def origins(self, before: Self) -> Array:
        """[to, from, batch]: the share of each option's people who had each option `before`.

        As in `Uptake.regroup`, users stay users as far as they can. The rest are drawn evenly from
        those who had nothing and those who give something up.
        """
        same = np.eye(len(self.shares), dtype=self.shares.dtype)[:, :, None]
        if not self.changes:
            return jnp.asarray(same)
        now, earlier = (jnp.where(x < 0, 0, x) + _SPECK for x in (self.shares, before.shares))
        staying = jnp.where(now < earlier, now, earlier) * (1 - same[0])
        free = earlier - staying
        stay = (staying / now)[:, None]
        return stay * same + (1 - stay) * (free / free.sum(axis=0))


def mixing(now: Sequence[SlotUse], before: Sequence[SlotUse], strata: int) -> Array | None:
    """[to, from, batch]: where each stratum's people were `before`, or None if nobody ever moves.

    Slots are independent. A last stratum beyond their combinations, the unreached, stays apart.
    """
    if not any(slot.changes for slot in now):
        return None
    weights, *others = (slot.origins(earlier) for slot, earlier in zip(now, before, strict=True))
    for inner in others:
        both, size = weights[:, None, :, None] * inner[None, :, None, :], len(weights) * len(inner)
        weights = both.reshape(size, size, -1)
    if strata > len(weights):
        weights = jnp.pad(weights, [(0, 1), (0, 1), (0, 0)]).at[-1, -1].set(1.0)
    return weights
