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
    """Patches whose equations have one form: their indices, and the names of their compartments."""

    members: tuple[int, ...]
    compartments: tuple[str, ...]
    infected_hosts: tuple[str, ...]
    infected_vectors: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Layout:
    """The map between the order of the patches and a list with an array for each stack."""

    names: tuple[str, ...]
    stacks: tuple[Stack, ...]

    def named(self, key: str) -> tuple[str, ...]:
        """Return the names of one kind of compartment, such as "infected_hosts", in every patch.

        Each has its patch's name in front.
        """
        by_patch = {
            member: getattr(stack, key) for stack in self.stacks for member in stack.members
        }
        return tuple(
            f"{name}.{compartment}"
            for index, name in enumerate(self.names)
            for compartment in by_patch[index]
        )

    def by_stack(self, values: Any) -> list[Any]:
        """Split a pytree whose arrays have a row for each patch into one pytree for each stack."""
        if len(self.stacks) == 1:
            return [values]
        rows = (np.array(stack.members) for stack in self.stacks)
        return [jax.tree.map(lambda x, members=members: x[members], values) for members in rows]

    def by_patch(self, values: Sequence[Array]) -> Array:
        """Join an array for each stack into one with a row for each patch."""
        return self.joined([each[:, None] for each in values])

    def split(self, flat: Array, sizes: Sequence[int] | None = None) -> list[Array]:
        """Split every patch's entries, laid end to end, into [members, entries] for each stack.

        `sizes` are each stack's entries per patch, and by default its compartments.
        """
        sizes = sizes or [len(each.compartments) for each in self.stacks]
        if len(self.stacks) == 1:
            return [flat.reshape(-1, sizes[0])]
        return [flat[each] for each in self.places(sizes)]

    def joined(self, values: Sequence[Array]) -> Array:
        """Lay each stack's [members, entries] end to end by patch. Further axes are kept."""
        flat = [each.reshape(-1, *each.shape[2:]) for each in values]
        if len(flat) == 1:
            return flat[0]
        places = self.places([each.shape[1] for each in values])
        return jnp.concatenate(flat)[np.argsort(np.concatenate(places, axis=None))]

    def places(self, sizes: Sequence[int]) -> list[np.ndarray]:
        """Return for each stack the indices of its entries among all, as [members, entries]."""
        lengths = np.zeros(len(self.names), int)
        for stack, size in zip(self.stacks, sizes, strict=True):
            lengths[[*stack.members]] = size
        firsts = np.cumsum(lengths) - lengths
        return [
            firsts[[*stack.members], None] + np.arange(size)
            for stack, size in zip(self.stacks, sizes, strict=True)
        ]


def each_patch(function: Callable[..., Any], *stacked: Sequence[Any]) -> list[Any]:
    """Call a function of one patch for all of them. Each argument has an entry for each stack."""
    return [jax.vmap(function)(*arguments) for arguments in zip(*stacked, strict=True)]
