"""What the falciparum, vivax, immune and Kamgang systems share.

Their people are split into strata, one for each combination of personal interventions, such as a
net and no spray. Every infection passes through I_v, the infectious mosquitoes, so R0 and the
equilibrium follow from `produced`: the I_v that would result if people were bitten by a given I_v
for ever. `OpenSystem` and its base, `System`, describe that and the other inherited methods.
"""

from collections import OrderedDict
from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal.interventions.uptake import Uptake
from jaxmal.models.parts.fixed_point import loop_gain, vector_fixed_point
from jaxmal.models.parts.travel import OpenSystem


class StratifiedSystem(OpenSystem):
    """A system with strata. A subclass writes either `field_and_counts` or `vector_field`.

    Attributes:
        uptake: How people take up and give up each intervention that has rounds.
        strata: Each stratum's suffix to the names of compartments, such as "+nets".
    """

    uptake: tuple[Uptake, ...]
    strata: tuple[str, ...] = eqx.field(static=True)

    def vector_field(self, state: Array) -> Array:
        return self.field_and_counts(state)[: len(state)]

    def disease_free(self) -> Array:
        return self.seeded(0.0)

    def bitten_people(self) -> Scalar:
        return self.population()

    def closed_form_r0(self) -> Array:
        """Return the gain of the loop from I_v to I_v, where there is next to no infection."""
        return loop_gain(self.at_invasion().produced, len(self.most_infectious_mosquitoes()))

    def closed_form_equilibrium(self) -> Array:
        I_v = vector_fixed_point(self.produced, self.most_infectious_mosquitoes())
        return self.state_under(I_v)

    def _with_attrition(self, change: Array, amount: Array) -> Array:
        """Add to an amount's daily change the moves between strata, as people give up their nets.

        The result is flat.
        """
        return sum((each.drift(amount.ravel()) for each in self.uptake), change.ravel())

    @property
    def _attrition_rate(self) -> Scalar:
        """The fastest that anyone can leave a stratum by giving up interventions."""
        return sum(each.loss_rate for each in self.uptake)


def shortened_step(step: Scalar, rate: Scalar) -> Array:
    """Return (1 − exp(−rate·step))/rate, the step of a non-standard finite difference scheme.

    An explicit step of this length cannot empty a compartment that is left at up to `rate`.
    """
    return -jnp.expm1(-rate * step) / rate


def by_name(names: tuple[str, ...], columns: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
    """Turn columns with a row for each name into a record for each name.

    The records are ordered dicts, whose order `jit` keeps.
    """
    rows = (
        OrderedDict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    )
    return OrderedDict(zip(names, rows, strict=True))
