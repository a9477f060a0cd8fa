"""The mosquitoes of both Kamgang papers, which alternate between questing and resting.

docs/models.md has the equations, in the same symbols.
"""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Limit, Numbers, Parameters, Scalar, parameter

# A cycle takes days and a mosquito lives weeks; the limit only stops a typing error.
_MOST_CYCLES = 1000


class Vectors(Parameters):
    """Mosquitoes that alternate between questing for a blood meal and resting after one.

    One quest and one rest make a gonotrophic cycle. Rates are per day.

    Attributes:
        attempt_rate: The rate of bite attempts by a questing mosquito (a). It is not Macdonald's
            biting rate, since resting mosquitoes make none.
        resting_exit_rate: The rate at which resting mosquitoes quest again (δ).
        recruitment: The number of new adults each day (Γ).
        death_rate: The rate of deaths other than those during a bite attempt (μ).
        incubation_cycles: The extrinsic incubation period, as the number of gonotrophic cycles
            from an infected meal to being infectious (ℓ).
    """

    attempt_rate: Scalar = parameter()
    resting_exit_rate: Scalar = parameter("positive")
    recruitment: Scalar = parameter(abundance=True, cut_by="recruitment_cut")
    death_rate: Scalar = parameter("positive", raised_by="added_death_rate")
    incubation_cycles: int = parameter("count")

    def limits(self) -> list[Limit]:
        cycles = self.incubation_cycles
        return [
            Limit(
                cycles <= _MOST_CYCLES,
                lambda: f"incubation_cycles {cycles} is over {_MOST_CYCLES}.",
            )
        ]


class MosquitoChain(eqx.Module):
    """The equations for questing (q) and resting (r) mosquitoes.

    The state is S_q, S_r, E_r1, E_q1, ..., E_r(ℓ+1), I_q, I_r, in the order lived through.

    Attributes:
        recruitment, resting_exit, resting_death, cycles: Γ, δ, μ and ℓ, as in `Vectors`.
        feeding: Meals per questing mosquito per day (ω).
        questing_death: Deaths per questing mosquito per day (μ̂).
        loss: The rate of leaving each compartment.
        onward: The rate of moving to the next, for E_r1 to the last E_q.
        susceptibles_rest: False in the bed-net model, which has no S_r.
    """

    recruitment: Scalar
    feeding: Scalar
    questing_death: Scalar
    resting_exit: Scalar
    resting_death: Scalar
    loss: Array
    onward: Array
    cycles: int = eqx.field(static=True)
    susceptibles_rest: bool = eqx.field(static=True)

    @classmethod
    def build(cls, vectors: Vectors, fed: Array, killed: Array, susceptibles_rest: bool) -> Self:
        """Work out the rates, from the shares of all attempts that are `fed` and `killed`."""
        feeding = vectors.attempt_rate * fed
        death, resting_exit = vectors.death_rate, vectors.resting_exit_rate
        questing_death = death + vectors.attempt_rate * killed
        questing = _questing(vectors.incubation_cycles, susceptibles_rest)
        loss = jnp.where(questing, questing_death + feeding, death + resting_exit)
        return cls(
            recruitment=vectors.recruitment,
            feeding=feeding,
            questing_death=questing_death,
            resting_exit=resting_exit,
            resting_death=death,
            loss=loss if susceptibles_rest else loss.at[0].set(questing_death),
            onward=jnp.where(questing, feeding, resting_exit)[1 + susceptibles_rest : -3],
            cycles=vectors.incubation_cycles,
            susceptibles_rest=susceptibles_rest,
        )

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of all the compartments."""
        susceptible = ("S_q", "S_r") if self.susceptibles_rest else ("S_q",)
        return (*susceptible, *self.infected)

    @property
    def infected(self) -> tuple[str, ...]:
        """The names of the infected compartments."""
        pairs = ((f"E_q{cycle}", f"E_r{cycle + 1}") for cycle in range(1, self.cycles + 1))
        return ("E_r1", *(name for pair in pairs for name in pair), "I_q", "I_r")

    @staticmethod
    def infectious_questing(state: Array) -> Array:
        """Return I_q, from any state that ends with the chain."""
        return state[-2]

    def inflows(self, state: Array, phi: Array) -> list[Numbers]:
        """Return the flows into the compartments, as pieces to be joined in order.

        The vector field is these less `loss · state`. `phi` is the rate of infected meals per
        questing mosquito (φ).
        """
        Gamma, omega, delta = self.recruitment, self.feeding, self.resting_exit
        S_q, I_q, I_r = state[:1], state[-2:-1], state[-1:]
        into_E_r1 = phi * S_q
        if self.susceptibles_rest:
            S_r = state[1:2]
            into_S = [Gamma + delta * S_r, omega * S_q - into_E_r1]
        else:
            into_S = [Gamma - into_E_r1]
        E, last_E_r = state[len(into_S) : -3], state[-3:-2]
        into_later_E = self.onward * E  # δE_rj into E_qj, and ωE_qj into E_r(j+1)
        into_I_q = delta * (last_E_r + I_r)
        into_I_r = omega * I_q
        return [*into_S, into_E_r1, into_later_E, into_I_q, into_I_r]

    def nonstandard_step(self, state: Array, phi: Array, step: Array) -> Array:
        """Take one step of the papers' scheme: first questing, implicitly, and then resting.

        A questing compartment's losses are taken at its new value, except for natural deaths (μ).
        """

        def change(state: Array) -> Array:
            return jnp.concatenate(self.inflows(state, phi)) - self.loss * state

        questing = _questing(self.cycles, self.susceptibles_rest)
        implicit = self.loss - self.resting_death
        if not self.susceptibles_rest:
            # Here infection is a loss from S_q, which `inflows` holds in place of `loss`.
            implicit = implicit.at[0].add(phi)
        state = jnp.where(questing, state + step * change(state) / (1 + step * implicit), state)
        return jnp.where(questing, state, state + step * change(state))

    @property
    def leave_rest(self) -> Scalar:
        """The rate of leaving a resting compartment, μ + δ."""
        return self.resting_death + self.resting_exit

    @property
    def _resting_survival(self) -> Scalar:
        """The probability of surviving a rest, f_r = δ/(μ + δ)."""
        return self.resting_exit / self.leave_rest

    @property
    def _cycle_survival(self) -> Scalar:
        """The probability of surviving a quest and a rest, s = f_q·f_r, with f_q = ω/(μ̂ + ω)."""
        return self._resting_survival * self.feeding / (self.questing_death + self.feeding)

    @property
    def _final_exit(self) -> Scalar:
        """The rate at which questing mosquitoes leave for good: (μ̂ + ω)(1 − s)."""
        return self.questing_death + self.feeding * (1 - self._resting_survival)

    @property
    def infectious_per_meal(self) -> Scalar:
        """The steady I_q that one infected meal a day keeps up."""
        return self._resting_survival * self._cycle_survival**self.cycles / self._final_exit

    def susceptible_questing(self, phi: Scalar) -> Scalar:
        """Return the steady S_q under the force of infection φ."""
        if self.susceptibles_rest:
            return self.recruitment / (self._final_exit + self._resting_survival * phi)
        return self.recruitment / (self.questing_death + phi)

    def steady_infectious(self, phi: Array) -> Array:
        """Return the steady I_q, which is concave and increasing in the force of infection φ."""
        return self.infectious_per_meal * phi * self.susceptible_questing(phi)

    @property
    def infectious_bound(self) -> Scalar:
        """The papers' bound on I_q*: Γ·f_q·s^(ℓ+1)/(ω(1 − s)), without f_q for bed nets."""
        if self.susceptibles_rest:
            infected = self.recruitment * self.feeding / (self.questing_death + self.feeding)
            return self.infectious_per_meal * infected
        return self.infectious_per_meal * self.recruitment

    def steady_state(self, phi: Scalar) -> Array:
        """Return the whole chain's steady state under the force of infection φ."""
        leave_rest = self.leave_rest
        leave_quest = self.questing_death + self.feeding
        S_q = self.susceptible_questing(phi)
        susceptible = [S_q, (self.feeding - phi) * S_q / leave_rest]
        meals = phi * S_q
        survivors = jnp.cumprod(jnp.full(self.cycles + 1, self._cycle_survival).at[0].set(1.0))
        E_r = meals * survivors / leave_rest
        exposed = jnp.stack([E_r, E_r * self.resting_exit / leave_quest], axis=1)
        I_q = meals * self.infectious_per_meal
        return jnp.concatenate(
            [
                jnp.stack(susceptible[: 1 + self.susceptibles_rest]),
                exposed.ravel()[:-1],
                jnp.stack([I_q, I_q * self.feeding / leave_rest]),
            ]
        )


def _questing(cycles: int, susceptibles_rest: bool) -> np.ndarray:
    """Flag the compartments of the chain in which mosquitoes are questing."""
    return np.array([True] + [False] * susceptibles_rest + [False, True] * (cycles + 1) + [False])
