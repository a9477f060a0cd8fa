"""Bichara's model: hosts move both ways among infectious stages, and some arrive infected.

docs/models.md has the equations, in the same symbols. S, E and I are the susceptible, the latent
and the infectious, among hosts (h) and vectors (v). Methods with no docstring are described in the
base classes, `Model` and `System`.
"""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import suggestion
from jaxmal._core.parameters import ROUNDING, Limit, Numbers, Parameters, Scalar, parameter, show
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.intervention import Intervention, share_left
from jaxmal.models.base import Model
from jaxmal.models.parts.fixed_point import fixed_point
from jaxmal.models.system import System


class StagedHosts(Parameters):
    """The people of the staged model, who stay immune once they recover. Rates are per day.

    Attributes:
        recruitment: The number of births and arrivals each day (π_h).
        death_rate: The rate of deaths per person (μ_h).
        incubation_rate: The rate at which a latent infection enters the first stage (ν_h).
        host_infection_probability: The chance that an infectious bite infects the person (β_vh).
        exposed_recovery_rate: The rate of recovery while the infection is latent (η).
        exposed_arrival_share: The share of recruits who have a latent infection (p).
        recovered_arrival_share: The share of recruits who are immune (p_R).
    """

    recruitment: Scalar = parameter("positive")
    death_rate: Scalar = parameter("positive")
    incubation_rate: Scalar = parameter("positive")
    host_infection_probability: Scalar = parameter("probability")
    exposed_recovery_rate: Scalar = parameter(default=0.0)
    exposed_arrival_share: Scalar = parameter("probability", default=0.0)
    recovered_arrival_share: Scalar = parameter("probability", default=0.0)


class StagedVectors(Parameters):
    """The mosquitoes of the staged model. Rates are per day.

    Attributes:
        bite_rate: The rate at which a mosquito bites people (a).
        recruitment: The number of new adults each day (π_v).
        death_rate: The rate of natural deaths (μ_v).
        incubation_rate: One over the mean extrinsic incubation period (ν_v).
        control_death_rate: The rate of deaths from vector control (δ_v).
    """

    bite_rate: Scalar = parameter(cut_by="bite_cut")
    recruitment: Scalar = parameter(abundance=True, cut_by="recruitment_cut")
    death_rate: Scalar = parameter("positive")
    incubation_rate: Scalar = parameter("positive")
    control_death_rate: Scalar = parameter(default=0.0, raised_by="added_death_rate")


class Stage(Parameters):
    """One infectious stage of the staged model. Rates are per day.

    Attributes:
        recovery_rate: The rate of recovery from this stage (η_i).
        vector_infection_probability: The chance that a bite on a person in this stage infects the
            mosquito (β_i).
        arrival_share: The share of recruits who are in this stage (p_i).
        moves_to: The rate of moving to each other stage, by its name (T_ij).
    """

    recovery_rate: Scalar = parameter(raised_by="added_recovery_rate")
    vector_infection_probability: Scalar = parameter("probability")
    arrival_share: Scalar = parameter("probability", default=0.0)
    moves_to: Mapping[str, Scalar] = eqx.field(default_factory=dict)


class StagedImportation(Model):
    """Bichara's model, in which people move among infectious stages and some arrive infected.

    `jaxmal.r0` gives the paper's N0², which is R0 when nobody arrives infected or immune. It also
    takes the keywords of every `Model`.

    Attributes:
        hosts: The people.
        vectors: The mosquitoes.
        stages: The infectious stages by name. New infections enter the first that is listed.
    """

    name = "staged-importation"
    equal_exposure = True
    hosts: StagedHosts
    vectors: StagedVectors
    stages: Mapping[str, Stage]

    def arrival_shares(self) -> Scalar:
        """Return the share of recruits who are not susceptible (1 − σ)."""
        infectious = sum(stage.arrival_share for stage in self.stages.values())
        return self.hosts.exposed_arrival_share + infectious + self.hosts.recovered_arrival_share

    def build(self) -> "Staged":
        stages = self.stages.values()
        moves = jnp.array([[stage.moves_to.get(to, 0.0) for to in self.stages] for stage in stages])
        leaving = self.hosts.death_rate + jnp.array([stage.recovery_rate for stage in stages])
        # Screening cures the arrivals that it finds, who then count as immune.
        missed = self.hosts.recruitment * share_left(self.interventions, "screening")
        return Staged(
            hosts=self.hosts,
            vectors=self.vectors,
            transitions=jnp.diag(leaving + moves.sum(axis=1)) - moves.T,
            infectivity=jnp.array([stage.vector_infection_probability for stage in stages]),
            susceptible_arrivals=self.hosts.recruitment * jnp.maximum(1 - self.arrival_shares(), 0),
            exposed_arrivals=missed * self.hosts.exposed_arrival_share,
            infectious_arrivals=missed * jnp.array([stage.arrival_share for stage in stages]),
            stages=tuple(self.stages),
        )

    def supported_effects(self) -> set[str]:
        return {*super().supported_effects(), "screening"}

    def people_by_group(self, intervention: Intervention | None = None) -> dict[str, Scalar]:
        if intervention is not None and intervention.effects() == ["screening"]:
            return {"everyone": self.hosts.recruitment * DAYS_PER_YEAR}
        return {"everyone": self.hosts.recruitment / self.hosts.death_rate}

    def limits(self) -> list[Limit]:
        def leads_elsewhere(name: str, to: str) -> Limit:
            others = [other for other in self.stages if other != name]
            return Limit(
                to in others,
                lambda: f"stages.{name}.moves_to.{to}: not another stage. {suggestion(to, others)}",
            )

        return [
            Limit(bool(self.stages), lambda: "stages: give at least one infectious stage."),
            *(
                leads_elsewhere(name, to)
                for name in self.stages
                for to in self.stages[name].moves_to
            ),
            Limit(
                self.arrival_shares() <= 1 + ROUNDING,
                lambda: (
                    "hosts: exposed_arrival_share, recovered_arrival_share and the stages' "
                    f"arrival_share add up to {show(self.arrival_shares())}, which is over 1. "
                    "All are shares of the same recruits."
                ),
            ),
            *super().limits(),
        ]


class Staged(System):
    """The equations of Bichara's model. The state is S_h, E_h, each I_i, S_v, E_v and I_v.

    Attributes:
        transitions: The matrix A = diag(μ_h + η_i + Σ_j T_ij) − Tᵀ of flows out of the stages.
        infectivity: Each stage's β_i.
        susceptible_arrivals: σπ_h.
        exposed_arrivals: pπ_h, less those whom screening finds.
        infectious_arrivals: Each stage's p_i·π_h, less those whom screening finds.
    """

    hosts: StagedHosts
    vectors: StagedVectors
    transitions: Array
    infectivity: Array
    susceptible_arrivals: Scalar
    exposed_arrivals: Scalar
    infectious_arrivals: Numbers
    stages: tuple[str, ...] = eqx.field(static=True)

    @property
    def infected_hosts(self) -> tuple[str, ...]:
        return ("E_h", *(f"I.{stage}" for stage in self.stages))

    @property
    def infected_vectors(self) -> tuple[str, ...]:
        return ("E_v", "I_v")

    @property
    def compartments(self) -> tuple[str, ...]:
        return ("S_h", *self.infected_hosts, "S_v", *self.infected_vectors)

    def vector_field(self, state: Array) -> Array:
        S_h, E_h, I_h = state[:1], state[1:2], state[2:-3]
        S_v, E_v, I_v = state[-3:-2], state[-2:-1], state[-1:]
        mu_h, d, A = self.hosts.death_rate, self._vector_death, self.transitions
        pi_v, nu_v = self.vectors.recruitment, self.vectors.incubation_rate
        infections = self._host_exposure * I_v * S_h  # λS_h
        infected_meals = self._vector_infection(I_h) * S_v  # φS_v

        dS_h = self.susceptible_arrivals - infections - mu_h * S_h
        dE_h = self.exposed_arrivals + infections - self._exposed_exit * E_h
        dI_h = self._stage_inflow(E_h[0]) - (A * I_h[None, :]).sum(axis=1)
        dS_v = pi_v - infected_meals - d * S_v
        dE_v = infected_meals - (d + nu_v) * E_v
        dI_v = nu_v * E_v - d * I_v
        return jnp.concatenate([dS_h, dE_h, dI_h, dS_v, dE_v, dI_v])

    def new_infections(self, state: Array) -> Array:
        return jnp.zeros_like(state).at[1].set(self._host_exposure * state[-1] * state[0])

    def cases(self, state: Array) -> Array:
        """Return the people a day who turn infectious here, or who arrive infectious."""
        return self._stage_inflow(state[1]).sum()

    def disease_free(self) -> Array:
        state = jnp.zeros(len(self.compartments))
        state = state.at[0].set(self.susceptible_arrivals / self.hosts.death_rate)
        return state.at[-3].set(self.vectors.recruitment / self._vector_death)

    def population(self) -> Scalar:
        return self.hosts.recruitment / self.hosts.death_rate

    def prevalence(self, state: Array) -> Array:
        """Return the share of people in an infectious stage. Latent infection is not detected."""
        return state[2:-3].sum() / self.population()

    def infectious_bites(self, state: Array) -> Array:
        return self.vectors.bite_rate * state[-1] / self.population()

    def seeded(self, prevalence: Scalar) -> Array:
        state, infected = self.disease_free(), prevalence * self.population()
        return state.at[2].set(infected).at[0].set(jnp.maximum(state[0] - infected, 0))

    def watched(self) -> tuple[str, ...]:
        return ("I_v", *self.infected_hosts[1:])

    def closed_form_r0(self) -> Array:
        """Return the paper's N0²."""
        infectious_days = jnp.linalg.solve(self.transitions, self._first_stage)
        onsets = self.hosts.incubation_rate / self._exposed_exit
        state = self.disease_free()
        mosquitoes = self._vector_infection(infectious_days) * state[-3] * self._infectious_per_meal
        return mosquitoes * self._host_exposure * state[0] * onsets

    def closed_form_equilibrium(self) -> Array:
        """Return the equilibrium, by solving for the I_v that reproduces itself."""
        inflows = jnp.stack([self._first_stage, self.infectious_arrivals], axis=1)
        per_onset, imported = jnp.linalg.solve(self.transitions, inflows).T

        def state_given(I_v: Array) -> Array:
            force = self._host_exposure * I_v
            S_h = self.susceptible_arrivals / (self.hosts.death_rate + force)
            E_h = (self.exposed_arrivals + force * S_h) / self._exposed_exit
            I_h = imported + self.hosts.incubation_rate * E_h * per_onset
            phi = self._vector_infection(I_h)
            S_v = self.vectors.recruitment / (self._vector_death + phi)
            meals = phi * S_v
            E_v = meals / (self._vector_death + self.vectors.incubation_rate)
            vectors = [S_v, E_v, meals * self._infectious_per_meal]
            return jnp.concatenate([jnp.stack([S_h, E_h]), I_h, jnp.stack(vectors)])

        upper = self.vectors.recruitment * self._infectious_per_meal
        return state_given(fixed_point(lambda I_v: state_given(I_v)[-1], upper))

    def has_one_stable_state(self) -> bool:
        return True

    def findings(self, equilibrium: Array) -> dict[str, Any]:
        """Report which case of the paper's Theorem 3.1 holds, or None with no infected arrivals.

        In case 1 no stage infects mosquitoes, and in case 2 some people arrive latent. Otherwise
        infectious arrivals can reach a stage that infects mosquitoes (3), or cannot (4). An
        equilibrium is weakly endemic if only people are infected, and strongly if mosquitoes are.
        """
        arriving = np.asarray(self.infectious_arrivals) > 0
        # Reachability is exact, where β·A⁻¹p could round to a tiny nonzero number.
        for _ in self.stages:
            arriving = arriving | (np.asarray(self.transitions)[:, arriving] < 0).any(axis=1)
        transmitting = np.asarray(self.infectivity) > 0
        case: int | None
        if self.exposed_arrivals == 0 and not arriving.any():
            case = None
        elif not transmitting.any():
            case = 1
        elif self.exposed_arrivals > 0:
            case = 2
        else:
            case = 3 if (arriving & transmitting).any() else 4
        kind = "disease-free" if case is None else "weakly endemic"
        return {"case": case, "equilibrium_kind": "strongly endemic" if equilibrium[-1] else kind}

    @property
    def _vector_death(self) -> Scalar:
        """The mosquitoes' death rate, d = μ_v + δ_v."""
        return self.vectors.death_rate + self.vectors.control_death_rate

    @property
    def _exposed_exit(self) -> Scalar:
        """The rate of leaving E_h, μ_h + ν_h + η."""
        hosts = self.hosts
        return hosts.death_rate + hosts.incubation_rate + hosts.exposed_recovery_rate

    @property
    def _host_exposure(self) -> Scalar:
        """The force of infection from one infectious mosquito, aβ_vh/N."""
        return self.vectors.bite_rate * self.hosts.host_infection_probability / self.population()

    @property
    def _infectious_per_meal(self) -> Scalar:
        """The steady I_v that one infected meal a day keeps up, ν_v/((d + ν_v)d)."""
        incubation, death = self.vectors.incubation_rate, self._vector_death
        return incubation / ((death + incubation) * death)

    @property
    def _first_stage(self) -> np.ndarray:
        return np.eye(len(self.stages))[0]

    def _stage_inflow(self, E_h: Array) -> Numbers:
        """Return the people a day who enter each stage from outside, p_i·π_h + [i = 1]ν_h·E_h."""
        return self.infectious_arrivals + self.hosts.incubation_rate * E_h * self._first_stage

    def _vector_infection(self, I_h: Array) -> Array:
        """Return the force of infection on mosquitoes, φ = aΣβ_i·I_i/N."""
        return self.vectors.bite_rate * (self.infectivity * I_h).sum() / self.population()
