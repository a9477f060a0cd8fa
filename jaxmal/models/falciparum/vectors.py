"""The falciparum model's equations from one person to the next: two delays, and the mosquitoes.

A stratum is the people with one combination of personal interventions. Every array may have a last
axis for a batch of places.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal.models.parts.species import Feeding
from jaxmal.models.parts.sporogony import infectious_of
from jaxmal.models.parts.travel import Travel


class Vectors(NamedTuple):
    """Parasites that are on their way from one person's blood to another's.

    Attributes:
        X: [species]: the people, times the chance that a meal on one infects the mosquito, after
            the delay for gametocytes.
        mosquitoes: For each species, [S_v, E_v1, ..., I_v].
        L: [age bands, strata]: the infectious bites a day on an adult who is protected as those
            people are, after the delay in the liver. It is added up over the people.
    """

    X: Array
    mosquitoes: tuple[Array, ...]
    L: Array


class VectorEquations(eqx.Module):
    """The equations for the mosquitoes and the two delays, with coefficients at one moment.

    Attributes:
        feeding: For each species, the equations of its `adults`, and a mosquito's daily `bites` and
            `meals` (the bites that it survives) if everyone were of one band and stratum. Its
            `human_meals` are those on the real mix of people.
        bitten_adults: The population, counted in adults' shares of the bites.
        liver_days: The mean time from an infectious bite to parasites in the blood (d_E).
        gametocyte_days: The mean time from then until a meal can infect a mosquito.
        travel: What other patches add, if the place is one of several. `home` scales all that
            passes between its own people and mosquitoes, `bites` are what a resident gets
            elsewhere, and `visitors` is the X that others bring.
    """

    feeding: tuple[Feeding, ...]
    bitten_adults: Scalar
    liver_days: Scalar
    gametocyte_days: Scalar
    travel: Travel | None = None

    def dynamics(self, vectors: Vectors, reservoir: Array, people: Scalar) -> Vectors:
        """Return the daily change, given the `reservoir` and the people whom L is added up over."""
        X, mosquitoes, L = vectors
        by_species = zip(self.feeding, mosquitoes, self.infection_rates(X), strict=True)
        dX = (reservoir - X) * (1 / self.gametocyte_days)
        d_mosquitoes = tuple(each.adults.change(state, rate) for each, state, rate in by_species)
        dL = (people * self.adult_eir(infectious_of(mosquitoes)) - L) * (1 / self.liver_days)
        return Vectors(dX, d_mosquitoes, dL)

    def step(self, vectors: Vectors, reservoir: Array, days: Array) -> Vectors:
        """Solve `dynamics` over some days by the implicit midpoint rule, with L for one person.

        That rule is stable for any step, and gives every delay its true mean.
        """

        def delayed(amount: Array, source: Array, mean_days: Scalar) -> Array:
            """Return the amount at the middle of the step."""
            return amount + (source - amount) * (days / (days + 2 * mean_days))

        X = delayed(vectors.X, reservoir, self.gametocyte_days)
        by_species = zip(self.feeding, vectors.mosquitoes, self.infection_rates(X), strict=True)
        mosquitoes = tuple(
            each.adults.midpoint(state, rate, days) for each, state, rate in by_species
        )
        L = delayed(vectors.L, self.adult_eir(infectious_of(mosquitoes)), self.liver_days)
        return jax.tree.map(lambda mid, old: 2 * mid - old, Vectors(X, mosquitoes, L), vectors)

    def adult_eir(self, I_v: Array) -> Array:
        """Return the infectious bites a day on an adult, as [age bands, strata].

        The adult has the nets and sprays of the people in that band and stratum.
        """
        bites = [each.bites * I_v[species] for species, each in enumerate(self.feeding)]
        here = sum(bites[1:], bites[0]) * (1 / self.bitten_adults)
        return here if self.travel is None else self.travel.home * here + self.travel.bites

    def reservoir(self, infectiousness: Numbers) -> Array:
        """Return X before its delay, as [species], from `infectiousness` by band and stratum."""
        residents = jnp.stack(
            [
                (each.meals * infectiousness).sum(axis=(0, 1))
                / jnp.where(each.human_meals > 0, each.human_meals, 1)
                for each in self.feeding
            ]
        )
        if self.travel is None:
            return residents
        return self.travel.home * residents + self.travel.visitors

    def infection_rates(self, X: Array) -> list[Array]:
        """Return a mosquito's infected meals a day, for each species."""
        return [
            each.human_meals * X[species] * (1 / self.bitten_adults)
            for species, each in enumerate(self.feeding)
        ]
