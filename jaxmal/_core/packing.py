"""A pytree as one flat array, so that a compiled call on it starts in microseconds."""

import dataclasses
import functools
import math
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxmal._core.parameters import Numbers

Tree = TypeVar("Tree")


@dataclasses.dataclass(frozen=True, eq=False)
class _Form:
    """A pytree's structure and the shape of each leaf."""

    structure: Any
    shapes: tuple[tuple[int, ...], ...]


# Equal forms are one object, so `jit` compares them by identity and reuses its compilation.
_form = functools.cache(_Form)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Packed(Generic[Tree]):
    """A pytree stored as one flat array of `numbers`, with the `form` that rebuilds it."""

    numbers: Numbers
    form: _Form = dataclasses.field(metadata={"static": True})

    def unpack(self) -> Tree:
        """Rebuild the pytree, with JAX arrays as its leaves."""
        return self.with_numbers(jnp.asarray(self.numbers))

    def with_numbers(self, numbers: Numbers) -> Tree:
        """Build a pytree of this form from other numbers, in NumPy or in JAX as they are."""
        xp: Any = np if isinstance(numbers, np.ndarray) else jnp
        parts = xp.split(numbers, np.cumsum([math.prod(x) for x in self.form.shapes])[:-1])
        leaves = (part.reshape(shape) for part, shape in zip(parts, self.form.shapes, strict=True))
        return self.form.structure.unflatten(leaves)


def pack(tree: Tree) -> Packed[Tree]:
    """Flatten a pytree of known values into one array of floats."""
    leaves, structure = jax.tree.flatten(tree)
    numbers = np.concatenate([np.ravel(leaf) for leaf in leaves], dtype=float)
    return Packed(jax.device_put(numbers), _form(structure, tuple(map(np.shape, leaves))))
