"""The equations of the immune model. docs/models.md has them in symbols."""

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
from jaxmal.interventions.strata import Uptake, regrouped, stratum_labels
from jaxmal.models.immune.immunity import Immunity, Infection
from jaxmal.models.parts.fixed_point import loop_gain
from jaxmal.models.parts.groups import GroupedModel, GroupedSystem, by_name


class HostState(NamedTuple):
    """Arrays of [groups, ages, strata]. `immunity` is J added up over the people."""

    latent: Array
    untreated: Array
    treated: Array
    asymptomatic: Array
    immunity: Array


class Response(NamedTuple):
    """What a level of immunity does to each stratum."""

    susceptibility: Array
    clinical: Array
    detectable: Array
    recovery: Array


_LETTERS = ("E", "C", "T", "A", "J")


class ImmuneSystem(GroupedSystem):
    """The state is `HostState`, flattened, then the mosquito chain.

    Attributes:
        loss: The rate of leaving each compartment by age, death or, for mosquitoes, any cause.
        ageing: The rate of entering each compartment from its match in the band below.
    """

    infection: Infection
    immunity: Immunity | None
    recovery: Array
    added_recovery: Array
    in_use: Array
    turnover: Array
    loss: Array
    ageing: Array
    uptake: tuple[Uptake, ...]
    groups: tuple[str, ...] = eqx.field(static=True)
    ages: tuple[str, ...] = eqx.field(static=True)
    strata: tuple[str, ...] = eqx.field(static=True)

    @classmethod
    def build(
        cls,
        model: GroupedModel,
        infection: Infection,
        immunity: Immunity | None,
        ages: tuple[str, ...],
        turnover: list[list[Scalar]],
        death: list[Scalar],
        recovery: list[Scalar],
    ) -> Self:
        exposure, shape = model.exposure(susceptibles_rest=True), (len(death), len(ages), -1)
        leaving = jnp.array(turnover)[:, :, None]
        size = exposure.size.reshape(shape)
        older = leaving[:, :-1] - jnp.array(death)[:, None, None]
        waning = 1.0 if immunity is None else immunity.waning_rate

        def flat(rates: list[Array], vectors: Array) -> Array:
            hosts = (jnp.broadcast_to(each, size.shape).ravel() for each in rates)
            return jnp.concatenate([*hosts, vectors])

        return cls(
            chain=exposure.chain,
            infection=infection,
            immunity=immunity,
            size=size,
            host_exposure=exposure.host_exposure.reshape(shape),
            vector_exposure=exposure.vector_exposure.reshape(shape),
            visiting=exposure.visiting,
            recovery=jnp.array(recovery)[:, None, None],
            added_recovery=exposure.added_recovery.reshape(shape),
            in_use=exposure.in_use.reshape(shape),
            turnover=leaving,
            loss=flat([leaving] * 4 + [leaving + waning], exposure.chain.loss),
            ageing=flat(
                [jnp.pad(older, ((0, 0), (1, 0), (0, 0)))] * 5, jnp.zeros_like(exposure.chain.loss)
            ),
            import_rate=model.import_rate(),
            uptake=exposure.uptake,
            groups=tuple(model.groups),
            ages=ages,
            strata=stratum_labels(model.interventions),
        )

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return self._names(_LETTERS[:-1])

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        return self.chain.infected

    @property
    def compartments(self) -> tuple[str, ...]:
        return (*self._names(_LETTERS), *self.chain.susceptible, *self.chain.infected)

    def vector_field(self, state: Array) -> Array:
        return self.field_and_counts(state)[: len(state)]

    def field_and_counts(self, state: Array) -> Array:
        hosts, vectors = self._parts(state)
        infection, response = self.infection, self._response_of(hosts)
        bites = self.naive_force(self.chain.infectious_questing(state))
        onsets = infection.incubation_rate * hosts.latent
        force = response.susceptibility * bites
        episodes, superinfections = self._episodes_at(hosts, response, force)
        ending = infection.clinical_exit_rate + response.recovery
        boost = 0 * bites if self.immunity is None else bites * self.size
        own = [
            force * self._susceptible(hosts) - onsets,
            (1 - infection.treated_share) * episodes - ending * hosts.untreated,
            infection.treated_share * episodes - ending * hosts.treated,
            (1 - response.clinical) * onsets
            + infection.clinical_exit_rate * hosts.untreated
            - superinfections
            - response.recovery * hosts.asymptomatic,
            boost,
        ]
        own = [
            sum((each.drift(people.ravel()) for each in self.uptake), change.ravel())
            for people, change in zip(hosts, own, strict=True)
        ]
        # One flat join: XLA compiles stacks of tables into a loop that is three times slower.
        change = jnp.concatenate(
            [*own, *self.chain.inflows(vectors, self._vector_infection(hosts))]
        )
        younger = jnp.concatenate([jnp.zeros(len(self.strata)), state[: -len(self.strata)]])
        change = change - self.loss * state + self.ageing * younger
        return jnp.concatenate([change, episodes.sum(axis=2).ravel()])

    def after_round(self, state: Array, before: Self) -> Array:
        hosts, vectors = jnp.split(state, [len(_LETTERS) * self.size.size])
        return jnp.concatenate([regrouped(hosts, self.uptake, before.uptake), vectors])

    def new_infections(self, state: Array) -> Array:
        return jnp.zeros_like(state).at[: self.size.size].set(self._infections(state).ravel())

    def cases(self, state: Array) -> Array:
        """Clinics see clinical episodes."""
        return self._episodes(state)[0].sum()

    def cases_by_group(self, state: Array) -> Array:
        return self._episodes(state)[0].sum(axis=2).ravel()

    def infected_by_group(self, state: Array) -> Array:
        return self._detectable(state).sum(axis=2).ravel()

    def prevalence(self, state: Array) -> Array:
        """Surveys see detectable infection."""
        return self._detectable(state).sum() / self.population()

    def seeded(self, prevalence: Scalar) -> Array:
        nobody = jnp.zeros_like(self.size)
        hosts = HostState(nobody, nobody, nobody, self.size * prevalence, nobody)
        return jnp.concatenate([jnp.stack(hosts).ravel(), self.chain.steady_state(0.0)])

    def report(self, state: Array) -> dict[str, Array]:
        hosts, vectors = self._parts(state)
        people = self.size.sum(axis=2)
        columns = {"S": self._susceptible(hosts), **dict(zip(_LETTERS, hosts, strict=True))}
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
            **dict(zip(self.chain.susceptible + self.chain.infected, vectors, strict=True)),
        }

    def watched(self) -> tuple[str, ...]:
        return ("I_q", *(f"I.{group}" for group in self.groups))

    def nonstandard_step(self, state: Array, step: Scalar) -> Array:
        """Explicit for hosts, over a time shortened so that nobody leaves twice."""
        (hosts, vectors), infection = self._parts(state), self.infection
        progress = (
            jnp.maximum(infection.incubation_rate, infection.clinical_exit_rate) + self._waning
        )
        leaving = (
            self._force(state) + self.recovery + self.added_recovery + self.turnover + progress
        )
        fastest = (self.in_use * leaving).max()
        fastest += sum(each.loss_rate for each in self.uptake)
        fastest = jnp.maximum(fastest, self.chain.resting_death + self.chain.resting_exit)
        step = -jnp.expm1(-fastest * step) / fastest
        moved = (state + step * self.vector_field(state))[: -len(vectors)]
        chain = self.chain.nonstandard_step(vectors, self._vector_infection(hosts), step)
        return jnp.concatenate([moved, chain])

    def closed_form_r0(self) -> Array:
        """Every infection passes through I_q, so R0 is the gain of the loop from I_q to I_q."""
        return loop_gain(self.at_invasion().produced, 1)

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
        columns = {
            "size": people,
            "prevalence": self._detectable(equilibrium).sum(axis=(0, 2)) / people,
            "incidence": DAYS_PER_YEAR * episodes / people,
        }
        # R0 is linear in each stratum's hold on mosquitoes, so those terms add up to it.
        slopes = jax.grad(type(self).closed_form_r0)(self).vector_exposure
        by_group = {
            "size": self.size.sum(axis=(1, 2)),
            "prevalence": self._detectable(equilibrium).sum(axis=(1, 2))
            / self.size.sum(axis=(1, 2)),
            "r0_contribution": (slopes * self.vector_exposure).sum(axis=(1, 2)),
        }
        return OrderedDict(
            groups=by_name(self.groups, by_group),
            ages=by_name(self.ages, columns),
            I_q_upper_bound=self.chain.infectious_bound,
        )

    @property
    def _cells(self) -> list[str]:
        return [f"{group}.{age}" for group in self.groups for age in self.ages]

    @property
    def _waning(self) -> Scalar:
        return 1.0 if self.immunity is None else self.immunity.waning_rate

    def _names(self, letters: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{x}.{cell}{s}" for x in letters for cell in self._cells for s in self.strata)

    def _parts(self, state: Array) -> tuple[HostState, Array]:
        *hosts, vectors = jnp.split(state, self.size.size * np.arange(1, len(_LETTERS) + 1))
        return HostState(*(each.reshape(self.size.shape) for each in hosts)), vectors

    def _susceptible(self, hosts: HostState) -> Array:
        return self.size - hosts.latent - hosts.untreated - hosts.treated - hosts.asymptomatic

    def _response_of(self, hosts: HostState) -> Response:
        # A stratum that is empty but for rounding must not divide one speck by another.
        people = jnp.maximum(self.size, 1e-12 * self.population())
        level = jnp.where(hosts.immunity < 0, 0, hosts.immunity) / people
        return self._response(level, self.added_recovery)

    def _response(self, level: Array, added_recovery: Array) -> Response:
        one, immunity = jnp.ones_like(level), self.immunity
        susceptibility = ill = detectable = one
        if immunity is not None:
            experience = jnp.log(1 + level / immunity.scale)
            susceptibility = jnp.exp(-immunity.infection_power * experience)
            ill = jnp.exp(-immunity.illness_power * experience)
            detectable = 1 - immunity.undetected_share * (1 - ill)
        # Testing and treating reaches people as far as they still fall ill.
        recovery = self.recovery + ill * added_recovery
        return Response(susceptibility, ill * self.infection.clinical_share, detectable, recovery)

    def _force(self, state: Array) -> Array:
        response = self._response_of(self._parts(state)[0])
        return response.susceptibility * self.naive_force(self.chain.infectious_questing(state))

    def _infections(self, state: Array) -> Array:
        return self._force(state) * self._susceptible(self._parts(state)[0])

    def _episodes(self, state: Array) -> tuple[Array, Array]:
        hosts = self._parts(state)[0]
        return self._episodes_at(hosts, self._response_of(hosts), self._force(state))

    def _episodes_at(
        self, hosts: HostState, response: Response, force: Array
    ) -> tuple[Array, Array]:
        """All new episodes a day, and those of them that strike asymptomatic carriers."""
        superinfections = (
            response.clinical * self.infection.superinfection * force * hosts.asymptomatic
        )
        return (
            response.clinical * self.infection.incubation_rate * hosts.latent + superinfections,
            superinfections,
        )

    def _detectable(self, state: Array) -> Array:
        hosts = self._parts(state)[0]
        carriers = self._response_of(hosts).detectable * hosts.asymptomatic
        return hosts.untreated + hosts.treated + carriers

    def _vector_infection(self, hosts: HostState) -> Array:
        return self.infected_meals(self._infectious_people(hosts))

    def _infectious_people(self, hosts: HostState) -> Array:
        infection = self.infection
        return (
            hosts.untreated
            + infection.treated_infectivity * hosts.treated
            + infection.asymptomatic_infectivity * hosts.asymptomatic
        )

    def _steady_hosts(self, infectious: Array) -> HostState:
        """Band by band from birth, per person. Each band's equations are linear, given J."""
        bites = self.naive_force(infectious)

        def older(younger: HostState, band: list[Array]) -> tuple[HostState, HostState]:
            return (self._steady_band(younger, *band),) * 2

        by_age = [
            each.swapaxes(0, 1)[:, :, None] for each in (bites, self.turnover, self.added_recovery)
        ]
        _, bands = jax.lax.scan(
            older, HostState(*[jnp.zeros_like(bites[:, :1])] * len(_LETTERS)), by_age
        )
        return HostState(*(self.size * each[:, :, 0].swapaxes(0, 1) for each in bands))

    def _steady_band(
        self, younger: HostState, bites: Array, turnover: Array, added: Array
    ) -> HostState:
        infection = self.infection
        arriving = HostState(*(turnover * each for each in younger))
        level = (bites + arriving.immunity) / (self._waning + turnover)
        level = 0 * level if self.immunity is None else level
        response = self._response(level, added)
        force, leaving = response.susceptibility * bites, response.recovery + turnover
        superinfection = response.clinical * infection.superinfection * force
        ending = infection.clinical_exit_rate + leaving
        silent = infection.clinical_exit_rate / ending
        returning = silent * (1 - infection.treated_share)

        def infectious(latent: Array | float) -> tuple[Array, Array, Array]:
            onsets = infection.incubation_rate * latent
            ill = response.clinical * onsets
            inflow = onsets - ill + returning * ill + silent * arriving.untreated
            carriers = (inflow + arriving.asymptomatic) / (
                leaving + superinfection * (1 - returning)
            )
            episodes = ill + superinfection * carriers
            untreated = ((1 - infection.treated_share) * episodes + arriving.untreated) / ending
            return (
                untreated,
                (infection.treated_share * episodes + arriving.treated) / ending,
                carriers,
            )

        inherited, per_latent = jax.jvp(lambda latent: sum(infectious(latent)), (0.0,), (1.0,))
        latent = (force * (1 - inherited) + arriving.latent) / (
            infection.incubation_rate + turnover + force * (1 + per_latent)
        )
        return HostState(latent, *infectious(latent), level)
