"""The mosquitoes of both Kamgang papers, which alternate between questing and resting."""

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
        return [cycles_limit(self.incubation_cycles)]


def cycles_limit(cycles: int) -> Limit:
    return Limit(
        cycles <= _MOST_CYCLES, lambda: f"incubation_cycles {cycles} is over {_MOST_CYCLES}."
    )


class MosquitoChain(eqx.Module):
    """The state is S_q, S_r, E_r1, E_q1, ..., E_r(ℓ+1), I_q, I_r, in the order lived through.

    Attributes:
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
        """`fed` and `killed` are the shares of all attempts that end in a meal and in death."""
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
    def susceptible(self) -> tuple[str, ...]:
        return ("S_q", "S_r") if self.susceptibles_rest else ("S_q",)

    @property
    def infected(self) -> tuple[str, ...]:
        pairs = ((f"E_q{cycle}", f"E_r{cycle + 1}") for cycle in range(1, self.cycles + 1))
        return ("E_r1", *(name for pair in pairs for name in pair), "I_q", "I_r")

    @staticmethod
    def infectious_questing(state: Array) -> Array:
        return state[-2]

    def inflows(self, state: Array, infection: Array) -> list[Numbers]:
        """Pieces that, joined, give the vector field plus `loss · state`.

        `infection` is the rate of infected meals per questing mosquito (φ).
        """
        infected = infection * state[:1]
        if self.susceptibles_rest:
            susceptible = [
                self.recruitment + self.resting_exit * state[1:2],
                self.feeding * state[:1] - infected,
            ]
        else:
            susceptible = [self.recruitment - infected]
        return [
            *susceptible,
            infected,
            self.onward * state[len(susceptible) : -3],
            self.resting_exit * (state[-3:-2] + state[-1:]),
            self.feeding * state[-2:-1],
        ]

    def nonstandard_step(self, state: Array, infection: Array, step: Array) -> Array:
        """The papers' scheme: questing ends implicitly, and feeds the resting compartments."""

        def change(state: Array) -> Array:
            return jnp.concatenate(self.inflows(state, infection)) - self.loss * state

        questing = _questing(self.cycles, self.susceptibles_rest)
        implicit = self.loss - self.resting_death
        if not self.susceptibles_rest:
            implicit = implicit.at[0].add(infection)
        state = jnp.where(questing, state + step * change(state) / (1 + step * implicit), state)
        return jnp.where(questing, state, state + step * change(state))

    @property
    def _resting_survival(self) -> Scalar:
        """f_r"""
        return self.resting_exit / (self.resting_death + self.resting_exit)

    @property
    def _cycle_survival(self) -> Scalar:
        """s = f_q·f_r"""
        return self._resting_survival * self.feeding / (self.questing_death + self.feeding)

    @property
    def _final_exit(self) -> Scalar:
        """The rate at which questing mosquitoes leave for good: (μ̂ + ω)(1 − s)."""
        return self.questing_death + self.feeding * (1 - self._resting_survival)

    @property
    def infectious_per_meal(self) -> Scalar:
        """The steady I_q that one infected meal a day keeps up."""
        return self._resting_survival * self._cycle_survival**self.cycles / self._final_exit

    def susceptible_questing(self, infection: Scalar) -> Scalar:
        """The steady S_q."""
        if self.susceptibles_rest:
            return self.recruitment / (self._final_exit + self._resting_survival * infection)
        return self.recruitment / (self.questing_death + infection)

    def steady_infectious(self, infection: Array) -> Array:
        """The steady I_q, which is concave and increasing in `infection`."""
        return self.infectious_per_meal * infection * self.susceptible_questing(infection)

    @property
    def infectious_bound(self) -> Scalar:
        """The papers' bound on I_q*: Γ·f_q·s^(ℓ+1)/(ω(1 − s)), without f_q for bed nets."""
        if self.susceptibles_rest:
            infected = self.recruitment * self.feeding / (self.questing_death + self.feeding)
            return self.infectious_per_meal * infected
        return self.infectious_per_meal * self.recruitment

    def steady_state(self, infection: Scalar) -> Array:
        leave_rest = self.resting_death + self.resting_exit
        leave_quest = self.questing_death + self.feeding
        questing = self.susceptible_questing(infection)
        susceptible = [questing, (self.feeding - infection) * questing / leave_rest]
        meals = infection * questing
        survivors = jnp.cumprod(jnp.full(self.cycles + 1, self._cycle_survival).at[0].set(1.0))
        resting = meals * survivors / leave_rest
        exposed = jnp.stack([resting, resting * self.resting_exit / leave_quest], axis=1)
        infectious = meals * self.infectious_per_meal
        return jnp.concatenate(
            [
                jnp.stack(susceptible[: len(self.susceptible)]),
                exposed.ravel()[:-1],
                jnp.stack([infectious, infectious * self.feeding / leave_rest]),
            ]
        )


def _questing(cycles: int, susceptibles_rest: bool) -> np.ndarray:
    return np.array([True] + [False] * susceptibles_rest + [False, True] * (cycles + 1) + [False])
