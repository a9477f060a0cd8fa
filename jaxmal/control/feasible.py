"""The mixes that can be bought: coverage limits, exclusive slots and one budget."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxmal.parameters import Numbers

_BISECTIONS = 64


class Feasible(eqx.Module):
    """0 ≤ x ≤ upper, slots·x ≤ 1 and prices·x ≤ budget.

    Attributes:
        prices: The cost of each decision at full coverage.
        slots: [shared slots, decisions], 1 for a member. No decision is in two.
    """

    upper: Numbers
    prices: Numbers
    slots: Numbers
    budget: Numbers

    def project(self, point: Array) -> Array:
        """The nearest feasible mix."""
        return self._within_slots(point - self.budget_multiplier(point) * self.prices)

    def budget_multiplier(self, point: Array) -> Array:
        """The least λ ≥ 0 at which `point − λ·prices`, clipped to the limits, is affordable."""

        def affordable(multiplier: Array) -> Array:
            return self.prices @ self._within_slots(point - multiplier * self.prices) <= self.budget

        def bisect(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bracket
            middle = (low + high) / 2
            enough = affordable(middle)
            return jnp.where(enough, low, middle), jnp.where(enough, middle, high)

        priced = self.prices > 0
        ratios = jnp.where(priced, point / jnp.where(priced, self.prices, 1.0), 0.0)
        zero = jnp.zeros(())
        buys_nothing = (1 + 1e-12) * jnp.maximum(ratios.max(), 0)
        _, high = jax.lax.fori_loop(0, _BISECTIONS, bisect, (zero, buys_nothing))
        return jnp.where(affordable(zero), 0.0, high)

    def _within_slots(self, point: Array) -> Array:
        """Lower each overfull slot evenly until it sums to 1."""
        if len(self.slots):
            # A slot's total is linear in the shift between these, so interpolation is exact.
            shifts = jnp.maximum(jnp.concatenate([point, point - self.upper, jnp.zeros(1)]), 0)
            lowered = jnp.clip(point[None, :] - shifts[:, None], 0, self.upper[None, :])
            shift = jax.vmap(lambda slot: _crossing(shifts, lowered @ slot))(self.slots)
            point = point - shift @ self.slots
        return jnp.clip(point, 0, self.upper)


def _crossing(shifts: Array, totals: Array) -> Array:
    """Where a decreasing, piecewise linear total comes down to 1."""
    over = totals > 1
    left, above = jnp.where(over, shifts, 0).max(), jnp.where(over, totals, jnp.inf).min()
    right, below = jnp.where(over, jnp.inf, shifts).min(), jnp.where(over, 0, totals).max()
    return jnp.where(over.any(), left + (right - left) * (above - 1) / (above - below), 0.0)
