"""A model's equations at one moment: the only view of it that solvers and analyses have.

A round is one dated delivery of an intervention, such as a net campaign. It can move people between
strata, which hold the people with each combination of personal interventions.
"""

import abc
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar

# The kinds of count. SEVERE are the infections that would be severe with no treatment, and WEIGHTED
# are the cases, each weighted by its age's frailty: the risk of anaemia or an indirect death, over
# a newborn's. WITH_CARE is the part of each in people who are treated.
CASES, SEVERE, SEVERE_WITH_CARE, WEIGHTED, WEIGHTED_WITH_CARE = range(5)
# Under `Model.counting_origins` the counts end with these two parts of the cases. The other cases
# are new infections.
RELAPSES, IMPORTED = -2, -1
# The diagnostic tests to read, by the names that `positive_by_group` takes. None stands for what
# the model's own `prevalence` counts.
Tests: TypeAlias = tuple[str | None, ...]


def origin_shares(cases: Scalar, relapses: Scalar, imported: Scalar) -> dict[str, Array]:
    """Return the shares of cases that are new infections, relapses and imported.

    All three are 0 where there are no cases.
    """
    parts = {
        "new_infection": cases - relapses - imported,
        "relapse": relapses,
        "imported": imported,
    }
    whole = jnp.where(cases > 0, cases, 1.0)
    return OrderedDict((f"{name}_share", jnp.divide(part, whole)) for name, part in parts.items())


class System(eqx.Module):
    """An autonomous ODE over one state array. Time is in days and states are head counts.

    `compartments` names the state's entries in order, and `infected_hosts` and `infected_vectors`
    name some of those. Groups, such as age bands, are the parts of the population that results are
    given for. By default there is one.
    """

    if TYPE_CHECKING:

        @property
        def compartments(self) -> tuple[str, ...]: ...
        @property
        def infected_hosts(self) -> tuple[str, ...]: ...
        @property
        def infected_vectors(self) -> tuple[str, ...]: ...
    else:
        compartments: eqx.AbstractVar[tuple[str, ...]]
        infected_hosts: eqx.AbstractVar[tuple[str, ...]]
        infected_vectors: eqx.AbstractVar[tuple[str, ...]]

    def __hash__(self) -> int:
        # Arrays have no hash, and `jax.jit(system.vector_field)` needs one.
        return id(self)

    @abc.abstractmethod
    def vector_field(self, state: Array) -> Array:
        """The rate of change of each compartment."""

    @abc.abstractmethod
    def new_infections(self, state: Array) -> Array:
        """The part of each compartment's inflow that is newly infected hosts.

        Entries for vector compartments may be filled in or left at zero: R0 is host-to-host
        either way.
        """

    @abc.abstractmethod
    def disease_free(self) -> Array:
        """The steady state with nobody infected, were there no imported infections."""

    @abc.abstractmethod
    def population(self) -> Scalar:
        """The number of people."""

    def positions(self, names: Sequence[str]) -> np.ndarray:
        """Return the indices in the state of the compartments with these names."""
        index = {name: position for position, name in enumerate(self.compartments)}
        return np.array([index[name] for name in names], dtype=int)

    def infected_positions(self) -> np.ndarray:
        """Return the indices of all infected compartments, hosts first."""
        return self.positions(self.infected_hosts + self.infected_vectors)

    def cases(self, state: Array) -> Array:
        """New cases per day, which records count a share of."""
        return self.new_infections(state)[self.positions(self.infected_hosts)].sum()

    def cases_by_group(self, state: Array) -> Array:
        """Return the new cases per day in each group of the model's `people_by_group`."""
        return self.cases(state)[None]

    def counts_by_group(self, state: Array) -> Array:
        """Return the daily counts that a solver adds up, as [kinds, groups].

        The kinds begin with CASES, and may end there.
        """
        return self.cases_by_group(state)[None]

    def field_and_counts(self, state: Array) -> Array:
        """Return `vector_field` and then `counts_by_group`, as one flat array.

        A system overrides this if the two can share their work.
        """
        return jnp.concatenate([self.vector_field(state), self.counts_by_group(state).ravel()])

    def splitting(self) -> "Splitting | None":
        """Return the model's own scheme for long steps in whole batches, or None."""
        return None

    def shares_by_origin(self, state: Array) -> dict[str, Array]:
        """Return the `origin_shares` of the cases, or {} if the model does not tell them apart."""
        return {}

    def infected_by_group(self, state: Array) -> Array:
        """Return the number of people in each group whom `prevalence` counts."""
        return (self.prevalence(state) * self.population())[None]

    def positive_by_group(self, state: Array, test: str | None) -> Array:
        """Return the number in each group whom "microscopy", "rdt" or "pcr" would find.

        In most models the tests agree.
        """
        return self.infected_by_group(state)

    def after_round(self, state: Array, before: Self) -> Array:
        """Return the state just after a round, given the system just `before` it.

        The round may move people between strata, and a drug may clear infections.
        """
        return state

    def prevalence(self, state: Array) -> Array:
        """The share of people who are infected. By default they are the `infected_hosts`."""
        return state[self.positions(self.infected_hosts)].sum() / self.population()

    def infectious_bites(self, state: Array) -> Array | None:
        """The infectious bites per person per day, or None where the model does not say."""
        return None

    def report(self, state: Array) -> dict[str, Array]:
        """Return the compartments by name, added up and labelled as users see them."""
        return dict(zip(self.compartments, state, strict=True))

    def without_imports(self) -> Self:
        """Return the system with no imported infections, which is the one that R0 describes.

        Imports that arrive at a constant rate do not affect R0, and need no removing.
        """
        return self

    def watched(self) -> tuple[str, ...]:
        """Return the names in `report` that get sensitivity indices."""
        return (*self.infected_vectors, *self.infected_hosts)

    def seeded(self, prevalence: Scalar) -> Array:
        """Return the disease-free state with this share of people just infected."""
        state, infected = self.disease_free(), prevalence * self.population()
        # Add a few infectious vectors, and see which compartments gain infected people and which
        # lose them. If none gains, the first of `infected_hosts` takes them all.
        nudge = jnp.zeros_like(state).at[self.positions(self.infected_vectors)].set(1.0)
        change = jax.jvp(self.vector_field, (state,), (nudge,))[1]
        gained = jax.jvp(self.new_infections, (state,), (nudge,))[1]
        hosts = self.positions(self.infected_hosts)
        gained = jnp.zeros_like(state).at[hosts].set(gained[hosts])
        gained = jnp.where(gained.sum() > 0, gained, jnp.zeros_like(state).at[hosts[0]].set(1.0))
        # The added vectors die too, which is no loss of people. By default `watched` names them.
        lost = jnp.maximum(-change, 0).at[self.positions(self.watched())].set(0.0)
        lost = lost / jnp.where(lost.sum() > 0, lost.sum(), 1.0)
        return state + infected * (gained / gained.sum() - lost)

    def nonstandard_step(self, state: Array, step: Scalar) -> Array:
        """Take one step of a scheme that stays positive at any step and keeps the equilibria.

        This general form treats each compartment's own losses implicitly.
        """
        loss = jnp.maximum(-jnp.diagonal(jax.jacfwd(self.vector_field)(state)), 0)
        return state + step * self.vector_field(state) / (1 + step * loss)

    def closed_form_r0(self) -> Array | None:
        """Return R0 by a formula, or None to leave it to the next-generation matrix."""
        return None

    def closed_form_equilibrium(self) -> Array | None:
        """Return the stable equilibrium by a fast method, or None to use the general solver."""
        return None

    def has_one_stable_state(self) -> bool:
        """Return whether there is proven to be one stable state. If not, a second is sought."""
        return False

    def findings(self, equilibrium: Array) -> dict[str, Any]:
        """Return the results that only this model has, as nested dicts of numbers and text."""
        return {}


class WrappedSystem(System):
    """The base of a variant of another system. It passes on the parts that every system has."""

    system: System

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.system.compartments

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return self.system.infected_hosts

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        return self.system.infected_vectors

    def vector_field(self, state: Array) -> Array:
        return self.system.vector_field(state)

    def new_infections(self, state: Array) -> Array:
        return self.system.new_infections(state)

    def disease_free(self) -> Array:
        return self.system.disease_free()

    def population(self) -> Scalar:
        return self.system.population()


class StepReadings(NamedTuple):
    """What one step of a `Splitting` gives. Positives are for each test, and are [groups, *batch].

    Attributes:
        counts: [kinds, groups, *batch]: `counts_by_group`, added up over the step.
        days_positive: `positive_by_group`, added up over the step.
        positive: `positive_by_group` at its end.
        infectious_bites: Per person per day, at its end.
    """

    counts: Array
    days_positive: tuple[Array, ...]
    positive: tuple[Array, ...]
    infectious_bites: Array


class Splitting(eqx.Module):
    """A system's coefficients, held through one step of a scheme that is stable at any step.

    In `advance`, every leaf and every part of the state has one more axis, last, for the batch.
    """

    @abc.abstractmethod
    def unpacked(self, state: Array) -> Any:
        """Turn the system's state array into the pytree that `advance` takes."""

    @abc.abstractmethod
    def packed(self, parts: Any) -> Array:
        """Turn the pytree that `advance` gives back into the system's state array."""

    @abc.abstractmethod
    def advance(
        self, parts: Any, before: Self, days: Array, tests: Tests
    ) -> tuple[Any, StepReadings]:
        """Take one step of so many `days`, and return the new state and what was observed.

        `before` is the previous step's scheme. Any round between the two is applied first.
        """


class Timeline(NamedTuple):
    """A system as a function of time, with the dates at which it jumps.

    A dated change of a parameter counts as a round here.

    Attributes:
        system_at: Builds the system from a time and a flag for each round that has passed. The
            flags, not the time, say which side of a round is meant.
        dates: The day of each round.
        ranks: Each round's place in time, with ties broken.
        jolts: Whether each round upsets the fastest compartments, and needs short steps after it.
    """

    system_at: Callable[[Scalar, Array], System]
    dates: Any
    ranks: Any
    jolts: np.ndarray

    def before(self, time: Scalar) -> System:
        """Return the system at `time`, before any round of that moment."""
        return self.system_at(time, jnp.asarray(self.dates) < time)
