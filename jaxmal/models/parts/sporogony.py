"""Adult mosquitoes of one species, in which the parasite matures over an Erlang-distributed time.

Questing and resting take days, where an infection takes months, so the share who are questing is
taken to be in balance. The Kamgang models count incubation in feeding cycles. Nets lengthen those,
so there they lengthen incubation too, and seem to do more than they do.
"""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar


class Adults(eqx.Module):
    """The equations for one species' adults. The state is S_v, E_v1, E_v2 and so on, and I_v.

    Attributes:
        death: The rate of deaths from every cause.
        maturing: The rate of leaving each stage of incubation for the next.
    """

    recruitment: Scalar
    death: Scalar
    maturing: Scalar
    stages: int = eqx.field(static=True)

    @property
    def infected(self) -> tuple[str, ...]:
        """The names of the infected compartments."""
        return (*(f"E_v{stage + 1}" for stage in range(self.stages)), "I_v")

    def change(self, state: Array, infection: Array) -> Array:
        """Return the daily change in a state of [stages + 2, *batch].

        `infection` is the rate of infected meals for each mosquito.
        """
        onward = jnp.concatenate([infection * state[:1], self.maturing * state[1:-1]])
        emerging = jnp.broadcast_to(self.recruitment, state[:1].shape)
        arriving = jnp.concatenate([emerging, onward])
        leaving = jnp.concatenate([onward, 0 * state[:1]])
        return arriving - leaving - self.death * state

    def midpoint(self, state: Array, infection: Array, days: Array) -> Array:
        """Return the state halfway through a step of the implicit midpoint rule.

        Each compartment is fed by the one before, so they are solved in turn.
        """
        onward_rates = [infection, *[self.maturing] * self.stages, 0.0]
        inflow = self.recruitment
        halfway = []
        for amount, onward in zip(state, onward_rates, strict=True):
            halfway.append((amount + days / 2 * inflow) / (1 + days / 2 * (onward + self.death)))
            inflow = onward * halfway[-1]
        return jnp.stack(halfway)

    @property
    def infectious_bound(self) -> Scalar:
        """The steady I_v if every mosquito were infected as it emerged."""
        return self.recruitment * self._surviving**self.stages / self.death

    def steady_infectious(self, infection: Array) -> Array:
        """Return the steady I_v, if each mosquito takes `infection` infected meals a day."""
        return self.infectious_bound * infection / (self.death + infection)

    def steady_state(self, infection: Array) -> Array:
        """Return the steady state, if each mosquito takes `infection` infected meals a day."""
        susceptible = self.recruitment / (self.death + infection)
        first = infection * susceptible / (self.death + self.maturing)
        exposed = first * self._surviving ** np.arange(self.stages)
        return jnp.hstack([susceptible, exposed, self.steady_infectious(infection)])

    @property
    def _surviving(self) -> Scalar:
        """The probability of surviving one stage of incubation."""
        return self.maturing / (self.death + self.maturing)


def infectious_of(mosquitoes: Sequence[Array]) -> Array:
    """Return the infectious mosquitoes, I_v, as [species], from each species' state."""
    return jnp.stack([each[-1] for each in mosquitoes])
