"""People moving between strata, as they take up and give up nets, sprays and the like.

A slot holds interventions of which nobody has two. Its options are to use nothing or one of those,
and a stratum is the people with one combination of options (`strata.py`).

When a coverage changes, users stay users as far as they can. New users are drawn evenly from those
who have nothing, whatever their infection. `Uptake` applies this to the head counts of an ODE, for
one round at a time. `SlotUse` applies it to a splitting scheme, whose state is shares of each
stratum, and in whose step several coverages may change at once.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.strata import personal_slots, stratum_labels

# Avoids 0/0 in an empty stratum. Its square is still a float32.
_TINY = 1e-15


class Uptake(eqx.Module):
    """People taking up and giving up one intervention that has rounds.

    Attributes:
        using: The share of people who use it.
        without: The share who use nothing in its slot.
        loss_rate: Users lost per day.
        option: Its place among the slot's `options`, of which the first is to use nothing.
        later: The number of combinations in the slots listed after its own.
        reached: The number of strata before a last one that never gets anything, or None if there
            is no such stratum.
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

        The interventions are those that `schedule.in_force` returns, which have a `loss_rate` only
        if they have rounds. `unreached` is whether a last stratum never gets anything.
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
        """Return the change in `hosts` as a round moves the coverage from that of `before`."""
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
        """Return a `SlotUse` for each slot, in the order of `strata.split`."""
        uses = []
        for names in personal_slots(interventions):
            using = jnp.array([interventions[name].coverage for name in names])
            changes = any(interventions[name].loss_rate is not None for name in names)
            uses.append(cls(jnp.append(1 - using.sum(), using), changes))
        return tuple(uses)

    def origins(self, before: Self) -> Array:
        """Return the share of each option's people who had each option `before`: [to, from, batch].

        Those who give something up are as free to take another as those who had nothing.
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
