"""A user's Equinox module, such as a neural network, held as parameters of a model."""

import dataclasses
from collections import OrderedDict
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np


@dataclasses.dataclass(frozen=True, eq=False)
class _Constant:
    """A hashable holder for an array of whole numbers or flags, which has no gradient."""

    array: Any


@dataclasses.dataclass(frozen=True)
class _Layout:
    """What is left of a module without its weights. `leaves` has None where a weight belongs."""

    structure: Any
    leaves: tuple[Any, ...]


class WrappedModule(eqx.Module):
    """A module whose only leaves are its weights, so that `jit` and `grad` accept its model.

    A module may hold functions, such as a network's activation. Those are set aside here. Calls
    and attributes go through to the module.

    Attributes:
        weights_by_path: Its floating-point numbers and arrays, such as "layers.1.weight".
    """

    weights_by_path: dict[str, Any]
    module_layout: _Layout = eqx.field(static=True, repr=False)

    @classmethod
    def of(cls, module: eqx.Module) -> Self:
        """Wrap a module, unless it is wrapped already."""
        if isinstance(module, cls):
            return module
        entries, structure = jax.tree.flatten_with_path(module)
        # JAX would sort a plain dict's keys, and `unwrapped` relies on their order.
        weights: dict[str, Any] = OrderedDict()
        rest: list[Any] = []
        for keys, leaf in entries:
            if isinstance(leaf, float) or eqx.is_inexact_array(leaf):
                weights[".".join(map(_name_of, keys))] = leaf
                rest.append(None)
            else:
                rest.append(_Constant(leaf) if isinstance(leaf, jax.Array | np.ndarray) else leaf)
        return cls(weights, _Layout(structure, tuple(rest)))

    def unwrapped(self) -> Any:
        """Rebuild the user's module, with the current weights."""
        weights = iter(self.weights_by_path.values())
        leaves = []
        for leaf in self.module_layout.leaves:
            if leaf is None:
                leaves.append(next(weights))
            elif isinstance(leaf, _Constant):
                leaves.append(leaf.array)
            else:
                leaves.append(leaf)
        return self.module_layout.structure.unflatten(leaves)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.unwrapped()(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        # While a copy is being built it has no fields, and `unwrapped` would call this for ever.
        if name.startswith("__") or "module_layout" not in vars(self):
            raise AttributeError(name)
        return getattr(self.unwrapped(), name)


def _name_of(key: Any) -> str:
    """Name one part of a dotted path. A list's entries count from 1, as everywhere in a study."""
    if isinstance(key, jax.tree_util.SequenceKey):
        return str(key.idx + 1)
    return jax.tree_util.keystr((key,), simple=True)
