"""The equations of the immune model, in which immunity builds up with bites and wanes.

Each age band of each group is split into strata, one for each combination of personal
interventions. The mosquitoes are the `chain` of questing and resting states of Kamgang and Thron.
A public method with no docstring is described in `System` or in `travel.OpenSystem`.

The symbols are those of docs/models.md. `HostState` lists the states, and the others are:

    b         the force of infection on someone with no immunity
    I_q       the infectious questing mosquitoes, which are the only entry of I_v
    r, x, γ   the rates at which latency ends, an episode ends and an infection clears
    φ, τ      the shares of infections that cause an episode, and of episodes that are treated
    σ         how readily a carrier is infected again, relative to a susceptible person
    ill       (1 + J/J₀)^−q, the factor by which immunity lowers φ from φ₀
    J₀, p, q  the scale of immunity, and its powers against infection and against illness
    d         the share of asymptomatic infections that surveys miss in the fully immune
"""

from collections import OrderedDict
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal._core.programs import program
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.uptake import regrouped
from jaxmal.models.immune.immunity import Immunity, Infection
from jaxmal.models.parts.groups import GroupedModel, GroupedSystem
from jaxmal.models.parts.stratified import by_name, shortened_step


class HostState(NamedTuple):
    """The people in each state, as [groups, ages, strata]. The susceptible, S, are the rest.

    Attributes:
        E: Latent.
        C: Clinical, and not treated.
        T: Clinical, and treated.
        A: Asymptomatic.
        J: Immunity, added up over the people.
    """

    E: Array
    C: Array
    T: Array
    A: Array
    J: Array


class Response(NamedTuple):
    """What a level of immunity does to each stratum.

    Attributes:
        susceptibility: The factor on the force of infection, (1 + J/J₀)^−p.
        clinical: The share of infections that cause an episode, φ₀·ill.
        detectable: The share of asymptomatic infections that a survey finds, 1 − d(1 − ill).
        recovery: The rate of recovery γ, with any that interventions add.
    """

    susceptibility: Array
    clinical: Array
    detectable: Array
    recovery: Array


_LETTERS = HostState._fields


class ImmuneSystem(GroupedSystem):
    """The immune model's equations. The state is `HostState`, flattened, and then the chain.

    Attributes:
        size: [groups, ages, strata]: the number of people.
        recovery: Each group's own rate of clearing an infection.
        added_recovery: What interventions add to that rate in each stratum, before immunity.
        turnover: [groups, ages, 1]: the rate of leaving a band, by death or by growing older.
        loss: The rate of leaving each compartment by age, death or, for mosquitoes, any cause.
        ageing: The rate of entering each compartment from its match in the band below.
    """

    infection: Infection
    immunity: Immunity | None
    recovery: Array
    added_recovery: Array
    turnover: Array
    ageing: Array
    ages: tuple[str, ...] = eqx.field(static=True)

    @classmethod
    def build(
        cls,
        model: GroupedModel,
        infection: Infection,
        immunity: Immunity | None,
        ages: tuple[str, ...],
        turnover: list[list[Scalar]],
    ) -> Self:
        """Build a model's system. `turnover` is by group and age band."""
        exposure = model.exposure(susceptibles_rest=True)
        groups = model.groups.values()
        shape = len(groups), len(ages), exposure.size.shape[1]
        leaving = jnp.array(turnover)[:, :, None]
        older = leaving[:, :-1] - jnp.array([group.exit_rate for group in groups])[:, None, None]
        waning = 1.0 if immunity is None else immunity.waning_rate

        def flat(rates: list[Array], vectors: Array) -> Array:
            """Lay the rates for E, C, T, A and J and those for mosquitoes out like the state."""
            hosts = (jnp.broadcast_to(each, shape).ravel() for each in rates)
            return jnp.concatenate([*hosts, vectors])

        return cls(
            **model.shared_fields(exposure, shape),
            infection=infection,
            immunity=immunity,
            recovery=jnp.array([group.recovery_rate for group in groups])[:, None, None],
            added_recovery=exposure.added_recovery.reshape(shape),
            turnover=leaving,
            loss=flat([leaving] * 4 + [leaving + waning], exposure.chain.loss),
            ageing=flat(
                [jnp.pad(older, ((0, 0), (1, 0), (0, 0)))] * 5, jnp.zeros_like(exposure.chain.loss)
            ),
            ages=ages,
        )

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return self._names(_LETTERS[:-1])

    @property
    def compartments(self) -> tuple[str, ...]:
        return (*self._names(_LETTERS), *self.chain.compartments)

    def field_and_counts(self, state: Array) -> Array:
        hosts, vectors = self._parts(state)
        E, C, T, A, _ = hosts
        S = self._susceptible(hosts)
        r, x = self.infection.incubation_rate, self.infection.clinical_exit_rate
        tau = self.infection.treated_share
        response = self._response_of(hosts)
        phi, gamma = response.clinical, response.recovery
        b = self.naive_force(self.chain.infectious_questing(state))
        force = response.susceptibility * b
        episodes, superinfections = self._episodes_at(hosts, response, force)
        onsets, ending = r * E, x + gamma

        # Death, ageing and the waning of J are in `loss` and `ageing`, below.
        dE = force * S - onsets
        dC = (1 - tau) * episodes - ending * C
        dT = tau * episodes - ending * T
        dA = (1 - phi) * onsets + x * C - superinfections - gamma * A
        dJ = 0 * b if self.immunity is None else b * self.size

        # Attrition moves people between strata as they give up their nets.
        d_hosts = [*map(self._with_attrition, (dE, dC, dT, dA, dJ), hosts)]
        # One flat join: XLA compiles stacks of tables into a loop that is three times slower.
        change = jnp.concatenate(
            [*d_hosts, *self.chain.inflows(vectors, self._vector_infection(hosts))]
        )
        younger = jnp.concatenate([jnp.zeros(len(self.strata)), state[: -len(self.strata)]])
        change = change - self.loss * state + self.ageing * younger
        return jnp.concatenate([change, episodes.sum(axis=2).ravel()])

    def after_round(self, state: Array, before: Self) -> Array:
        hosts, vectors = jnp.split(state, [len(_LETTERS) * self.size.size])
        return jnp.concatenate([regrouped(hosts, self.uptake, before.uptake), vectors])

    def new_infections(self, state: Array) -> Array:
        into_E = self._force(state) * self._susceptible(self._parts(state)[0])
        return jnp.zeros_like(state).at[: into_E.size].set(into_E.ravel())

    def cases(self, state: Array) -> Array:
        """Return the clinical episodes a day."""
        return self._episodes(state)[0].sum()

    def cases_by_group(self, state: Array) -> Array:
        return self._episodes(state)[0].sum(axis=2).ravel()

    def infected_by_group(self, state: Array) -> Array:
        return self._detectable(state).sum(axis=2).ravel()

    def prevalence(self, state: Array) -> Array:
        """Return the share of people whose infection a survey would detect."""
        return self._detectable(state).sum() / self.population()

    def seeded(self, prevalence: Scalar) -> Array:
        nobody = jnp.zeros_like(self.size)
        hosts = HostState(nobody, nobody, nobody, self.size * prevalence, nobody)
        return jnp.concatenate([jnp.stack(hosts).ravel(), self.chain.steady_state(0.0)])

    def report(self, state: Array) -> dict[str, Array]:
        hosts, vectors = self._parts(state)
        people = self.size.sum(axis=2)
        columns = {"S": self._susceptible(hosts), **hosts._asdict()}
        totals = {letter: values.sum(axis=2) for letter, values in columns.items()}
        totals["J"] = totals["J"] / jnp.where(people > 0, people, 1.0)
        infectious = (totals["C"] + totals["T"] + totals["A"]).sum(axis=1)
        return {
            **{
                f"{letter}.{cell}": value
                for letter, values in totals.items()
                for cell, value in zip(self._cells, values.ravel(), strict=True)
            },
            **{f"I.{group}": count for group, count in zip(self.groups, infectious, strict=True)},
            **dict(zip(self.chain.compartments, vectors, strict=True)),
        }

    def nonstandard_step(self, state: Array, step: Scalar) -> Array:
        """Take a step that is explicit for people, shortened so that none can turn negative."""
        hosts, vectors = self._parts(state)
        infection = self.infection
        progress = (
            jnp.maximum(infection.incubation_rate, infection.clinical_exit_rate) + self._waning
        )
        leaving = (
            self._force(state) + self.recovery + self.added_recovery + self.turnover + progress
        )
        fastest = (self.in_use * leaving).max() + self._attrition_rate
        step = shortened_step(step, jnp.maximum(fastest, self.chain.leave_rest))
        moved = (state + step * self.vector_field(state))[: -len(vectors)]
        chain = self.chain.nonstandard_step(vectors, self._vector_infection(hosts), step)
        return jnp.concatenate([moved, chain])

    def infectious_people_under(self, I_v: Array) -> Array:
        return self._infectious_people(self._steady_hosts(I_v[0]))

    def infectious_people(self, state: Array) -> Array:
        return self._infectious_people(self._parts(state)[0])

    def state_under(self, I_v: Array) -> Array:
        hosts = self._steady_hosts(I_v[0])
        vectors = self.chain.steady_state(self._vector_infection(hosts))
        return jnp.concatenate([jnp.stack(hosts).ravel(), vectors])

    @program(calls=1)
    def findings(self, equilibrium: Array) -> dict[str, Any]:
        people = self.size.sum(axis=(0, 2))
        episodes = self._episodes(equilibrium)[0].sum(axis=(0, 2))
        by_age = {
            "size": people,
            "prevalence": self._detectable(equilibrium).sum(axis=(0, 2)) / people,
            "incidence": DAYS_PER_YEAR * episodes / people,
        }
        # R0 is linear in each stratum's `vector_exposure`, so those terms add up to it.
        slopes = jax.grad(type(self).closed_form_r0)(self).vector_exposure
        by_group = {
            "size": self.size.sum(axis=(1, 2)),
            "prevalence": self._detectable(equilibrium).sum(axis=(1, 2))
            / self.size.sum(axis=(1, 2)),
            "r0_contribution": (slopes * self.vector_exposure).sum(axis=(1, 2)),
        }
        return OrderedDict(
            groups=by_name(self.groups, by_group),
            ages=by_name(self.ages, by_age),
            I_q_upper_bound=self.chain.infectious_bound,
        )

    @property
    def _cells(self) -> list[str]:
        return [f"{group}.{age}" for group in self.groups for age in self.ages]

    @property
    def _waning(self) -> Scalar:
        """The rate at which J is lost. With no immunity J stays 0, so any positive rate serves."""
        return 1.0 if self.immunity is None else self.immunity.waning_rate

    def _names(self, letters: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(
            f"{letter}.{cell}{stratum}"
            for letter in letters
            for cell in self._cells
            for stratum in self.strata
        )

    def _parts(self, state: Array) -> tuple[HostState, Array]:
        """Split the state into the people and the mosquito chain."""
        *hosts, vectors = jnp.split(state, self.size.size * np.arange(1, len(_LETTERS) + 1))
        return HostState(*(each.reshape(self.size.shape) for each in hosts)), vectors

    def _susceptible(self, hosts: HostState) -> Array:
        return self.size - hosts.E - hosts.C - hosts.T - hosts.A

    def _response_of(self, hosts: HostState) -> Response:
        """Return what these people's mean immunity does to them."""
        # Avoid 0/0 in an empty stratum.
        people = jnp.maximum(self.size, 1e-12 * self.population())
        level = jnp.where(hosts.J < 0, 0, hosts.J) / people
        return self._response(level, self.added_recovery)

    def _response(self, level: Array, added_recovery: Array) -> Response:
        """Return what a `level` of immunity per person, J, does."""
        immunity = self.immunity
        susceptibility = ill = detectable = jnp.ones_like(level)
        if immunity is not None:
            experience = jnp.log(1 + level / immunity.scale)
            susceptibility = jnp.exp(-immunity.infection_power * experience)
            ill = jnp.exp(-immunity.illness_power * experience)
            detectable = 1 - immunity.undetected_share * (1 - ill)
        # Testing and treating reaches people as far as they still fall ill.
        recovery = self.recovery + ill * added_recovery
        return Response(susceptibility, ill * self.infection.clinical_share, detectable, recovery)

    def _force(self, state: Array) -> Array:
        """Return the force of infection, once immunity has reduced it."""
        response = self._response_of(self._parts(state)[0])
        return response.susceptibility * self.naive_force(self.chain.infectious_questing(state))

    def _episodes(self, state: Array) -> tuple[Array, Array]:
        """Return the episodes a day in a state, and the superinfections among them."""
        hosts = self._parts(state)[0]
        return self._episodes_at(hosts, self._response_of(hosts), self._force(state))

    def _episodes_at(
        self, hosts: HostState, response: Response, force: Array
    ) -> tuple[Array, Array]:
        """Return all new episodes a day, and those of them that strike asymptomatic carriers."""
        r, sigma = self.infection.incubation_rate, self.infection.superinfection
        phi = response.clinical
        superinfections = phi * sigma * force * hosts.A
        return phi * r * hosts.E + superinfections, superinfections

    def _detectable(self, state: Array) -> Array:
        """Return the people whose infection a survey would detect, C + T + (1 − d(1 − ill))A."""
        hosts = self._parts(state)[0]
        carriers = self._response_of(hosts).detectable * hosts.A
        return hosts.C + hosts.T + carriers

    def _vector_infection(self, hosts: HostState) -> Array:
        return self.infected_meals(self._infectious_people(hosts))

    def _infectious_people(self, hosts: HostState) -> Array:
        """Return C, T and A added up, each weighted by its infectivity relative to C."""
        infection = self.infection
        return (
            hosts.C
            + infection.treated_infectivity * hosts.T
            + infection.asymptomatic_infectivity * hosts.A
        )

    def _steady_hosts(self, I_q: Array) -> HostState:
        """Return the people at equilibrium, if I_q is held at this value.

        The age bands are solved in turn from birth. Each band's equations are linear, given J.
        """
        bites = self.naive_force(I_q)

        def next_band(younger: HostState, band: list[Array]) -> tuple[HostState, HostState]:
            shares = self._steady_band(younger, *band)
            return shares, shares

        by_age = [
            each.swapaxes(0, 1)[:, :, None] for each in (bites, self.turnover, self.added_recovery)
        ]
        newborns = HostState(*[jnp.zeros_like(bites[:, :1])] * len(_LETTERS))
        _, bands = jax.lax.scan(next_band, newborns, by_age)
        return HostState(*(self.size * each[:, :, 0].swapaxes(0, 1) for each in bands))

    def _steady_band(
        self, younger: HostState, b: Array, turnover: Array, added_recovery: Array
    ) -> HostState:
        """Return one age band's steady state per person, given that of the band below."""
        r, x = self.infection.incubation_rate, self.infection.clinical_exit_rate
        tau, sigma = self.infection.treated_share, self.infection.superinfection
        arriving = HostState(*(turnover * each for each in younger))
        J = (b + arriving.J) / (self._waning + turnover)
        J = 0 * J if self.immunity is None else J
        response = self._response(J, added_recovery)
        force = response.susceptibility * b
        leaving = response.recovery + turnover
        superinfection = response.clinical * sigma * force
        ending = x + leaving
        C_to_A = x / ending  # the share of untreated episodes that turn asymptomatic
        returning = C_to_A * (1 - tau)

        def infectious(E: Array | float) -> tuple[Array, Array, Array]:
            onsets = r * E
            ill = response.clinical * onsets
            inflow = onsets - ill + returning * ill + C_to_A * arriving.C
            A = (inflow + arriving.A) / (leaving + superinfection * (1 - returning))
            episodes = ill + superinfection * A
            C = ((1 - tau) * episodes + arriving.C) / ending
            T = (tau * episodes + arriving.T) / ending
            return C, T, A

        # C + T + A is linear in E, and S is what the four leave.
        intercept, slope = jax.jvp(lambda E: sum(infectious(E)), (0.0,), (1.0,))
        E = (force * (1 - intercept) + arriving.E) / (r + turnover + force * (1 + slope))
        return HostState(E, *infectious(E), J)
