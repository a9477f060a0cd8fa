"""Personal interventions split every host group into strata, one per combination of interventions.

Every group is split in the same shares. An intervention has no effect in a group that it is not
offered to, which is what lets children age out of one without changing stratum.

A slot holds interventions of which nobody has two, such as kinds of net. Its options are to use
nothing or one of those, and a stratum has one option from each slot.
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
_TINY = 1e-15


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

    A mosquito that bites in one setting has also met the barriers of the settings before it.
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
    """Return the factor that `effectiveness` puts on the attempts that a barrier stops.

    Those are the attempts that it repels, or kills before or after a meal.
    """
    fed = 1 - barrier.effect("kill") - barrier.effect("repel")
    stopped = 1 - fed * (1 - barrier.effect("kill_after_meal"))
    return barrier.effectiveness_on(barrier.effect("exposure", 1.0) * stopped)


def _combine(earlier: Strata, later: Strata) -> Strata:
    """Cross the strata of two slots, whose use is independent.

    A mosquito meets the slot listed later first: k ← K + P·k.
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
        """Return an `Uptake` for each intervention that has rounds and splits people.

        The interventions are those that `schedule.in_force` returns. `unreached` is whether a last
        stratum never gets anything.
        """
        uptakes = []
        grouped = personal_slots(interventions)
        reached = len(stratum_labels(interventions)) if unreached else None
        for index, names in enumerate(grouped):
            without = 1 - sum(interventions[name].coverage for name in names)
            later = math.prod(len(slot) + 1 for slot in grouped[index + 1 :])
            for option, name in enumerate(names, start=1):
                using, loss_rate = interventions[name].coverage, interventions[name].loss_rate
                if loss_rate is not None:
                    options = len(names) + 1
                    uptakes.append(cls(using, without, loss_rate, option, options, later, reached))
        return tuple(uptakes)

    def drift(self, hosts: Array) -> Array:
        """Return the daily change in `hosts` as users give the intervention up.

        `hosts` is a flat array in which the strata vary fastest.
        """
        return self._moved(hosts, 0.0, self.loss_rate)

    def regroup(self, hosts: Array, before: Self) -> Array:
        """Return the change in `hosts` as a round moves the coverage from that of `before`.

        Users stay users as far as they can, and new users are drawn evenly from non-users.
        """
        change = self.using - before.using
        source = jnp.where(change >= 0, before.without, before.using)
        share = change / jnp.where(source > 0, source, 1.0)
        return self._moved(
            hosts, jnp.where(change >= 0, share, 0), jnp.where(change < 0, -share, 0)
        )

    def _moved(self, hosts: Array, joining: Scalar, leaving: Scalar) -> Array:
        """Return the change as the share `joining` of non-users join and `leaving` of users go."""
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
    """Return `hosts` after one round has moved people between strata.

    Only that round's intervention has changed, so the moves add up.
    """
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
        """Return a `SlotUse` for each slot, in the order of `split`."""
        uses = []
        for names in personal_slots(interventions):
            using = jnp.array([interventions[name].coverage for name in names])
            changes = any(interventions[name].loss_rate is not None for name in names)
            uses.append(cls(jnp.append(1 - using.sum(), using), changes))
        return tuple(uses)

    def origins(self, before: Self) -> Array:
        """Return the share of each option's people who had each option `before`: [to, from, batch].

        As in `Uptake.regroup`, users stay users as far as they can. The rest are drawn evenly from
        those who had nothing and those who give something up.
        """
        same = np.eye(len(self.shares), dtype=self.shares.dtype)[:, :, None]
        if not self.changes:
            return jnp.asarray(same)
        now, earlier = (jnp.where(x < 0, 0, x) + _TINY for x in (self.shares, before.shares))
        staying = jnp.where(now < earlier, now, earlier) * (1 - same[0])
        free = earlier - staying
        stay = (staying / now)[:, None]
        return stay * same + (1 - stay) * (free / free.sum(axis=0))


def mixing(now: Sequence[SlotUse], before: Sequence[SlotUse], strata: int) -> Array | None:
    """Return the share of each stratum's people who were in each `before`: [to, from, batch].

    The result is None if no intervention has rounds. Slots are independent. A last stratum beyond
    their combinations, the unreached, stays apart.
    """
    if not any(slot.changes for slot in now):
        return None
    weights, *others = (slot.origins(earlier) for slot, earlier in zip(now, before, strict=True))
    for inner in others:
        both = weights[:, None, :, None] * inner[None, :, None, :]
        size = len(weights) * len(inner)
        weights = both.reshape(size, size, -1)
    if strata > len(weights):
        weights = jnp.pad(weights, [(0, 1), (0, 1), (0, 0)]).at[-1, -1].set(1.0)
    return weights
