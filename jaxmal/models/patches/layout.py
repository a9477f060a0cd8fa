"""Where each patch's numbers stand in the whole model's.

Patches whose equations have the same form are stacked and solved as one batch, so fifty take little
longer to compile than one. The state is that of each patch in turn.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class Stack(NamedTuple):
    """Patches whose equations have one form: their numbers, and the names of their compartments."""

    members: tuple[int, ...]
    compartments: tuple[str, ...]
    infected_hosts: tuple[str, ...]
    infected_vectors: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Layout:
    """Moves values between the order of the patches and a list with an array for each stack."""

    names: tuple[str, ...]
    stacks: tuple[Stack, ...]

    def named(self, key: str) -> tuple[str, ...]:
        """One kind of compartment, such as "infected_hosts", with its patch's name in front."""
        own = {member: getattr(each, key) for each in self.stacks for member in each.members}
        return tuple(f"{name}.{x}" for at, name in enumerate(self.names) for x in own[at])

    def by_stack(self, values: Any) -> list[Any]:
        """From a pytree of arrays that have a row for each patch."""
        if len(self.stacks) == 1:
            return [values]
        rows = (np.array(each.members) for each in self.stacks)
        return [jax.tree.map(lambda x, own=own: x[own], values) for own in rows]

    def by_patch(self, values: Sequence[Array]) -> Array:
        """The inverse of `by_stack`, for one array."""
        return self.joined([each[:, None] for each in values])

    def split(self, flat: Array, sizes: Sequence[int] | None = None) -> list[Array]:
        """From each patch's entries end to end, to [members, entries]. By default it is a state."""
        sizes = sizes or [len(each.compartments) for each in self.stacks]
        if len(self.stacks) == 1:
            return [flat.reshape(-1, sizes[0])]
        return [flat[each] for each in self.places(sizes)]

    def joined(self, values: Sequence[Array]) -> Array:
        """The inverse of `split`. Any further axes are kept."""
        flat = [each.reshape(-1, *each.shape[2:]) for each in values]
        if len(flat) == 1:
            return flat[0]
        places = self.places([each.shape[1] for each in values])
        return jnp.concatenate(flat)[np.argsort(np.concatenate(places, axis=None))]

    def places(self, sizes: Sequence[int]) -> list[np.ndarray]:
        """For each stack, [members, entries]: where its entries stand among all the patches'."""
        lengths = np.zeros(len(self.names), int)
        for each, size in zip(self.stacks, sizes, strict=True):
            lengths[[*each.members]] = size
        firsts = np.cumsum(lengths) - lengths
        return [
            firsts[[*each.members], None] + np.arange(size)
            for each, size in zip(self.stacks, sizes, strict=True)
        ]


def each_patch(function: Callable[..., Any], *stacked: Sequence[Any]) -> list[Any]:
    """Call a function of one patch for all of them. Each argument has an entry for each stack."""
    return [jax.vmap(function)(*own) for own in zip(*stacked, strict=True)]
