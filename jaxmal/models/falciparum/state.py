"""The falciparum model's state, as named parts and as the one array that solvers take.

People are ill and treated (T), ill and untreated (D), asymptomatic (A), sub-patent (U), or
protected by a drug (P). Their immunity is to infection (IB), illness (IC), detection (ID) and
severe illness (IV). L is the infectious bites on them, after the delay in the liver, and X is
their infectiousness to each species, after the delay for gametocytes.
"""

import math
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.models.falciparum.hosts import LETTERS, Immunity, Infections
from jaxmal.models.falciparum.severe_illness import FineImmunity, SevereIllness
from jaxmal.models.falciparum.vectors import VectorEquations, Vectors


class Compartments(NamedTuple):
    """The parts of a state.

    `fine` is immunity in narrower bands of age, and is empty unless severe illness is counted.
    """

    infections: Infections
    immunity: Immunity
    vectors: Vectors
    fine: FineImmunity

    @classmethod
    def of(
        cls,
        state: Array,
        cells: tuple[int, ...],
        vectors: VectorEquations,
        severe: SevereIllness | None,
    ) -> Self:
        """Split a state array. `cells` is the people's shape: [ages, exposure classes, strata]."""
        ages, _, strata = cells
        # The `LETTERS` are T to ID, as below. Then come L, and X with an entry for each species.
        shapes = [cells] * len(LETTERS) + [(ages, strata), (len(vectors.feeding),)]
        # Each species has S_v, its latent stages and I_v.
        shapes += [(each.adults.stages + 2,) for each in vectors.feeding]
        shapes += [(0, 0) if severe is None else severe.people.shape] * 2
        pieces = jnp.split(state, np.cumsum([math.prod(shape) for shape in shapes[:-1]]))
        T, D, A, U, P, IB, IC, ID, L, X, *mosquitoes, IV, fine_IC = map(jnp.reshape, pieces, shapes)
        return cls(
            Infections(T, D, A, U, P),
            Immunity(IB, IC, ID),
            Vectors(X, tuple(mosquitoes), L),
            FineImmunity(IV, fine_IC),
        )

    def flat(self) -> Array:
        """Join the parts into a state array, in the order of the system's `compartments`."""
        X, mosquitoes, L = self.vectors
        in_order = self.infections, self.immunity, L, X, mosquitoes, self.fine
        return jnp.concatenate([jnp.ravel(each) for each in jax.tree.leaves(in_order)])
