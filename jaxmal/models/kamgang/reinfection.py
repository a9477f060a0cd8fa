"""The equations of both Kamgang models: hosts are infected, recover and are susceptible again.

Each group stays at its steady size H_i, so S_i = H_i − I_i needs no equation of its own:

    I_i' = (λ_i + imports)(H_i − I_i) − (γ_i + ν_i)·I_i        λ_i = a·m_i·I_q/H

H is all the people, and I_q the infectious mosquitoes that are questing for a meal. They try to
bite at the rate a. An attempt on group i infects with the chance m_i, and ends in a meal with the
chance f_i. A meal on an infected person infects the mosquito with the chance c_i. People recover at
the rate γ_i, and die or leave at ν_i. φ is the infected meals a day of a questing mosquito.

`System` and `OpenSystem` describe the methods that have no docstring here. Their I_v is I_q.
"""

from collections import OrderedDict
from collections.abc import Sequence
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal._core.programs import program
from jaxmal.interventions.uptake import regrouped
from jaxmal.models.parts.groups import GroupedModel, GroupedSystem
from jaxmal.models.parts.stratified import by_name, shortened_step


class Reinfection(GroupedSystem):
    """The equations of both Kamgang models.

    Each group is split into strata, one for each combination of personal interventions. The state
    is the infected people of each stratum of each group, and then the mosquitoes (`chain`). Arrays
    of people are flat, with the strata varying fastest.

    Attributes:
        size: The people in each stratum.
        host_exposure: a·m/H.
        vector_exposure: a·c·f/H.
        loss: The rate of leaving each compartment.
        clearance: The rate of leaving the infected state (γ + ν).
        share: Each stratum's share of its group.
        transmission: The product c·f·m.
    """

    share: Array
    transmission: Array
    clearance: Array

    @classmethod
    def build(
        cls, model: GroupedModel, clearances: Sequence[Scalar], susceptibles_rest: bool
    ) -> Self:
        """Build a model's system, given each group's rate of leaving the infected state."""
        exposure = model.exposure(susceptibles_rest)
        clearance = (jnp.array(clearances)[:, None] + exposure.added_recovery).ravel()
        return cls(
            **model.shared_fields(exposure, (-1,)),
            share=exposure.share.ravel(),
            transmission=exposure.transmission.ravel(),
            clearance=clearance,
            loss=jnp.concatenate([clearance, exposure.chain.loss]),
        )

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return tuple(f"I.{group}{stratum}" for group in self.groups for stratum in self.strata)

    @property
    def compartments(self) -> tuple[str, ...]:
        return (*self.infected_hosts, *self.chain.compartments)

    def vector_field(self, state: Array) -> Array:
        infected, vectors = self._parts(state)
        phi = self.infected_meals(infected)
        into_vectors = self.chain.inflows(vectors, phi)
        into_hosts = self._with_attrition(self._infections(state), infected)
        return jnp.concatenate([into_hosts, *into_vectors]) - self.loss * state

    def after_round(self, state: Array, before: Self) -> Array:
        infected, vectors = self._parts(state)
        return jnp.concatenate([regrouped(infected, self.uptake, before.uptake), vectors])

    def new_infections(self, state: Array) -> Array:
        return jnp.zeros_like(state).at[: len(self.size)].set(self._infections(state))

    def cases(self, state: Array) -> Array:
        return self._infections(state).sum()

    def cases_by_group(self, state: Array) -> Array:
        return self._by_group(self._infections(state))

    def infected_by_group(self, state: Array) -> Array:
        return self._by_group(self._parts(state)[0])

    def seeded(self, prevalence: Scalar) -> Array:
        return jnp.concatenate([prevalence * self.size, self.chain.steady_state(0.0)])

    def report(self, state: Array) -> dict[str, Array]:
        infected, vectors = self._parts(state)
        hosts = {"S": self._by_group(self.size - infected), "I": self._by_group(infected)}
        return {
            **{
                f"{letter}.{group}": counts[index]
                for letter, counts in hosts.items()
                for index, group in enumerate(self.groups)
            },
            **dict(zip(self.chain.compartments, vectors, strict=True)),
        }

    def nonstandard_step(self, state: Array, step: Scalar) -> Array:
        """Take one step of the papers' scheme, (73) of Kamgang and Thron."""
        infected, vectors = self._parts(state)
        # `in_use` is 0 for a stratum that nobody is ever in, which need not shorten the step.
        leaving = (self.in_use * self.clearance).max() + self._attrition_rate
        step = shortened_step(step, jnp.maximum(self.chain.leave_rest, leaving))
        change = self._parts(self.vector_field(state))[0]
        force = self.naive_force(self.chain.infectious_questing(state))
        return jnp.concatenate(
            [
                infected + step * change / (1 + step * force),
                self.chain.nonstandard_step(vectors, self.infected_meals(infected), step),
            ]
        )

    def closed_form_r0(self) -> Array:
        return self._r0_by_stratum().sum()

    def state_under(self, I_v: Array) -> Array:
        hosts = self.infectious_people_under(I_v)
        return jnp.concatenate([hosts, self.chain.steady_state(self.infected_meals(hosts))])

    def infectious_people_under(self, I_v: Array) -> Array:
        force = self.naive_force(I_v[0])
        return self.size * force / (force + self.clearance)

    def infectious_people(self, state: Array) -> Array:
        return self._parts(state)[0]

    def has_one_stable_state(self) -> bool:
        return True

    @program(calls=1)
    def findings(self, equilibrium: Array) -> dict[str, Any]:
        """Report each group's part in R0, and the paper's weights and bound on I_q.

        The weights are u = c·f·m/(γ + ν) and z = c·f·m/((γ + ν)H + a·m·I_q*).
        """
        people, sizes = self.population(), self._by_group(self.size)
        weight = self.share * self.transmission
        pressure = self.host_exposure * self.chain.infectious_questing(equilibrium)
        columns = {
            "size": sizes,
            "prevalence": self._by_group(self._parts(equilibrium)[0]) / sizes,
            "r0_contribution": self._by_group(self._r0_by_stratum()),
            "r0_weight": self._by_group(weight / self.clearance),
            "endemic_weight": self._by_group(weight / (people * (self.clearance + pressure))),
        }
        return OrderedDict(
            groups=by_name(self.groups, columns), I_q_upper_bound=self.chain.infectious_bound
        )

    def _parts(self, state: Array) -> tuple[Array, Array]:
        """Split the state into the infected people and the mosquito chain."""
        return state[: len(self.size)], state[len(self.size) :]

    def _by_group(self, values: Array) -> Array:
        """Add up a value over each group's strata."""
        return values.reshape(len(self.groups), -1).sum(axis=1)

    def _infections(self, state: Array) -> Array:
        """Return the new infections a day in each stratum, (λ_i + imports)(H_i − I_i)."""
        susceptible = self.size - self._parts(state)[0]
        return self.naive_force(self.chain.infectious_questing(state)) * susceptible

    def _r0_by_stratum(self) -> Array:
        """Return each stratum's term in the sum that is R0."""
        mosquitoes = self.chain.infectious_per_meal * self.chain.susceptible_questing(0.0)
        return self.vector_exposure * mosquitoes * self.host_exposure * self.size / self.clearance
