"""Patches whose models have the same form, stacked so that each form is traced only once.

Patches are places joined by travel, and a round is one dated delivery of an intervention. Systems
that say how their people and mosquitoes meet are joined as `OpenPatches`, and others, which give
only a vector field, as `GeneralPatches`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Numbers, Scalar, is_traced
from jaxmal._core.vectorising import computed_once
from jaxmal.models.base import Model
from jaxmal.models.parts.travel import OpenSystem
from jaxmal.models.patches.general import GeneralPatches
from jaxmal.models.patches.layout import Layout, Stack
from jaxmal.models.patches.open import OpenPatches
from jaxmal.models.system import System


class StackedPatches(eqx.Module):
    """All that the equations of `Patches` are built from.

    Attributes:
        models: One for each form, whose every leaf has a first axis for its `members`.
        time_spent: [residents, places]: the shares of their nights.
        moment: The time and the flags of the rounds that have passed, or None for a steady model.
        members: For each form, the numbers of its patches.
        rounds: For each patch, which of those flags are its own.
    """

    models: tuple[Model, ...]
    time_spent: Numbers
    moment: Any
    names: tuple[str, ...] = eqx.field(static=True)
    members: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    rounds: tuple[tuple[int, ...], ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls, patches: Mapping[str, Model], owners: Sequence[Any], time_spent: Numbers, moment: Any
    ) -> Self:
        """Stack the patches that have one structure. `owners` names the patch of each round."""
        models = [*patches.values()]
        alike: dict[Any, list[int]] = {}
        for number, patch in enumerate(models):
            leaves, structure = jax.tree.flatten(patch)
            alike.setdefault((structure, *map(np.shape, leaves)), []).append(number)
        members = tuple(map(tuple, alike.values()))
        stacks = tuple(
            jax.tree.map(_stacked, *(models[number] for number in numbers)) for numbers in members
        )
        rounds = tuple(
            tuple(index for index, owner in enumerate(owners) if owner == name) for name in patches
        )
        return cls(stacks, time_spent, moment, tuple(patches), members, rounds)

    def system(self, abundance: Scalar = 1.0) -> System:
        """Build the joined system, with a further factor on mosquito numbers."""
        return self.joined(lambda patch: patch.system(abundance=abundance))

    def joined(self, system_of: Callable[[Model], System]) -> System:
        """Build each patch's system from its model as it is at the `moment`, and join them."""
        systems = []
        compartments: list[tuple[tuple[str, ...], ...]] = []

        def build(patch: Model, rounds: Numbers) -> System:
            if self.moment is not None:
                patch = patch.frozen(self.moment[0], jnp.asarray(self.moment[1])[rounds])
            system = system_of(patch)
            # A system works its names out from its shapes, so they are read before it is stacked.
            names = system.compartments, system.infected_hosts, system.infected_vectors
            compartments.append(tuple(map(tuple, names)))
            return system

        for model, members in zip(self.models, self.members, strict=True):
            rounds = np.array([self.rounds[member] for member in members], int)
            systems.append(jax.vmap(build)(model, rounds))
        is_open = isinstance(systems[0], OpenSystem)
        if not is_open and len({*compartments}) > 1:
            raise InputError("patches: each must have the same compartments.")
        stacks = (Stack(x, *names) for x, names in zip(self.members, compartments, strict=True))
        return (OpenPatches if is_open else GeneralPatches)(
            systems=tuple(systems),
            time_spent=jnp.asarray(self.time_spent),
            biting=jnp.ones(len(self.names)),
            layout=Layout(self.names, tuple(stacks)),
        )


def _stacked(*leaves: Any) -> Numbers:
    return _stacked_by_jax(leaves) if is_traced(leaves) else np.array(leaves)


@jax.jit
def _stacked_by_jax(leaves: tuple[Any, ...]) -> Array:
    # XLA would otherwise compile the whole gradient again for each patch's share of it.
    return computed_once(jnp.stack(leaves).astype(float))
