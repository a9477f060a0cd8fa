"""The plans that can be bought: limits, exclusive slots, yearly budgets and a total one.

A slot is a set of interventions of which nobody has two, such as kinds of net, so their coverages
must fit within the share of people who can be reached. A personal intervention is given to people
and not to an area, and the model keeps its users and the rest in separate strata.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal.interventions.intervention import Intervention, slots
from jaxmal.interventions.strata import is_personal
from jaxmal.models.base import Model

_BISECTIONS = 56
# In coverage: limits that are nearer than this turn a projected gradient aside.
_NEAR = 0.1
# The share of people that a search keeps in every stratum.
_FEWEST = 1e-10


class Constraints(Protocol):
    """All that a descent needs of a convex set of allowed points."""

    def project(self, point: Array) -> Array:
        """Return the allowed point that is nearest to this one."""


class FeasibleSet(NamedTuple):
    """The constraints on a point x of coverages and dates.

    They are lower ≤ x ≤ upper, slots·x ≤ reach, years·spend ≤ budgets, and discounts·years·spend
    ≤ total.

    Attributes:
        prices: With `growth`, spend = prices·x·(1 + growth·x), so the last people cost more.
        slots: [shared slots, decisions], 1 for a member. No decision is in two.
        years: [years, decisions], 1 in the year that pays. A slot's members share one.
        discounts: Each year's discount factor, by which its spending counts towards the `total`.
    """

    lower: Numbers
    upper: Numbers
    prices: Numbers
    growth: Numbers
    slots: Numbers
    years: Numbers
    budgets: Numbers
    discounts: Numbers
    total: Scalar
    reach: Scalar = 1.0

    @classmethod
    def for_one_year(cls, slots: Sequence[np.ndarray], **limits: Any) -> Self:
        """Build a set with one year and no budget, from its slots' rows and its other fields."""
        size = len(limits["lower"])
        return cls(
            slots=np.array(slots, dtype=float).reshape(len(slots), size),
            years=np.ones((1, size)),
            budgets=np.full(1, np.inf),
            discounts=np.ones(1),
            total=np.float64(np.inf),
            **limits,
        )

    def spend(self, point: Numbers) -> Numbers:
        """Return the cost of each decision."""
        return self.prices * point * (1 + self.growth * point)

    def project(self, point: Array) -> Array:
        """Return the feasible point that is nearest to this one."""
        return self.nearest(point, *self.multipliers(point))

    def nearest(self, point: Array, yearly: Array, overall: Array) -> Array:
        """Project a point, given the multipliers of the yearly budgets and of the total."""
        return self._project_at_prices(point, yearly + overall * self.discounts)

    def multipliers(self, point: Array) -> tuple[Array, Array]:
        """Find the projection's Lagrange multipliers: for each year's budget, and for the total.

        A year's price of money is the higher of what its own budget and the total need.
        """

        def spent(prices: Array) -> Array:
            return jnp.dot(self.years, self.spend(self._project_at_prices(point, prices)))

        priced = self.prices > 0
        ratios = jnp.where(priced, (point - self.lower) / jnp.where(priced, self.prices, 1.0), 0.0)
        # At this price of money every priced decision is at its lower bound, so none need be more.
        ample = (1 + 1e-12) * jnp.maximum(ratios.max(), 0)
        yearly = _least_enough(
            lambda x: spent(x) <= self.budgets, jnp.full(len(self.budgets), ample)
        )
        overall = _least_enough(
            lambda x: spent(jnp.maximum(yearly, x * self.discounts)) @ self.discounts <= self.total,
            ample / self.discounts.min(),
        )
        return jnp.maximum(yearly - overall * self.discounts, 0), overall

    def tidied(self, rough: Numbers) -> np.ndarray:
        """Snap a point to bounds that it misses by rounding, and make every limit hold exactly."""
        point = np.where(rough - self.lower < 1e-11, self.lower, rough)
        point = np.where(self.upper - point < 1e-11, self.upper, point)
        sums: list[tuple[Any, Any, Any]] = [(row, np.asarray, self.reach) for row in self.slots]
        sums += [
            (row, self.spend, most) for row, most in zip(self.years, self.budgets, strict=True)
        ]
        for row, amount, most in [*sums, (self.discounts @ self.years, self.spend, self.total)]:
            # With this margin, the limit holds in whatever order a user adds the amounts up.
            while (excess := row @ amount(point) - most * (1 - 1e-14)) > 0:
                spare = row * (amount(point) - amount(self.lower))
                inside = (point < self.upper) & (spare > excess)
                index = np.argmax(spare * (inside if inside.any() else 1))
                if spare[index] <= 0:
                    break
                cut = min(1.0, 1.01 * excess / spare[index]) * (point - self.lower)[index]
                point[index] = max(np.nextafter(point[index] - cut, -1), self.lower[index])
        return point

    def _project_at_prices(self, point: Array, prices_of_money: Array) -> Array:
        """Project onto the bounds and slots, with each year's spending charged at its price.

        ½(x − point)² + charge·x·(1 + growth·x) is least at x = (point − charge) / stiffness. The
        members of an overfull slot are then lowered by one shift, which is the slot's multiplier.
        """
        charge = (prices_of_money @ self.years) * self.prices
        point = point - charge
        stiffness = 1 + 2 * charge * self.growth
        if len(self.slots):
            # A slot's total is linear in its shift between these, so interpolation is exact.
            kinks = [point - stiffness * end for end in (self.lower, self.upper)]
            shifts = jnp.maximum(jnp.concatenate([*kinks, jnp.zeros(1)]), 0)
            lowered = jnp.clip((point - shifts[:, None]) / stiffness, self.lower, self.upper)
            shift_of = jax.vmap(lambda slot: _crossing(shifts, lowered @ slot / self.reach))
            point = point - shift_of(self.slots) @ self.slots
        return jnp.clip(point / stiffness, self.lower, self.upper)


def projected_gradient(feasible: Constraints, point: Array, slope: Array) -> Array:
    """Return the part of a gradient that the limits allow a move against: 0 at an optimum."""
    step = _NEAR / max_norm(slope)
    return (point - feasible.project(point - step * slope)) / step


def just_inside(coverages: Numbers) -> Numbers:
    """Move coverages just inside 0 and 1, so that no stratum of people is empty.

    Risk per person is undefined in an empty stratum, so a gradient would miss its first cases.
    """
    return _FEWEST + (1 - 10 * _FEWEST) * coverages


def max_norm(vector: Array) -> Array:
    """Return the largest absolute entry, kept above 0 so that it can be divided by."""
    return jnp.maximum(jnp.abs(vector).max(), 1e-100)


def coverage_limits(
    interventions: Sequence[Intervention], reach: Scalar, steady: bool = False
) -> dict[str, Numbers]:
    """Return each intervention's `lower`, `upper` and `growth`, as `FeasibleSet` takes them.

    They are for a round, or for a `steady` coverage. `reach` is the share who can be reached.
    """
    xp = array_module((interventions, reach))
    most = [xp.minimum(x.max_coverage, reach if is_personal(x) else 1.0) for x in interventions]
    growth = [
        x.effect("cost_growth")
        + (x.steady_supplies_growth() if steady else x.effect("supplies_growth"))
        for x in interventions
    ]
    return {
        "lower": xp.array([each.effect("min_coverage") for each in interventions], dtype=float),
        "upper": xp.array(most, dtype=float),
        "growth": xp.array(growth, dtype=float),
    }


def steady_limits(model: Model, scale: float = 1.0) -> FeasibleSet:
    """Build the feasible set of a steady mix, with no budget. `scale` multiplies the people."""
    names, interventions = list(model.interventions), list(model.interventions.values())
    shared = [np.isin(names, slot) for slot in slots(model.interventions) if len(slot) > 1]
    prices = [scale * each.cost * model.people_offered(each) for each in interventions]
    return FeasibleSet.for_one_year(
        shared,
        **coverage_limits(interventions, model.share_within_reach(), steady=True),
        prices=array_module(prices).array(prices),
        reach=model.share_within_reach(),
    )


def _least_enough(enough: Callable[[Array], Array], high: Array) -> Array:
    """Bisect for the least x ≥ 0 that is `enough`, entry by entry, given that `high` is."""

    def bisect(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        low, high, count = carry
        middle = jnp.where(count == 0, 0.0, (low + high) / 2)
        holds = enough(middle)
        return jnp.where(holds, low, middle), jnp.where(holds, middle, high), count + 1

    def unsettled(carry: tuple[Any, ...]) -> Array:
        return carry[1].any() & (carry[2] <= _BISECTIONS)

    return jax.lax.while_loop(unsettled, bisect, (0 * high, high, 0))[1]


def _crossing(shifts: Array, totals: Array) -> Array:
    """Find the shift at which a decreasing, piecewise linear total comes down to 1."""
    over = totals > 1
    left = jnp.where(over, shifts, 0).max()
    above = jnp.where(over, totals, jnp.inf).min()
    right = jnp.where(over, jnp.inf, shifts).min()
    below = jnp.where(over, 0, totals).max()
    # No infinity may enter the quotient, or its derivative would be NaN even where it is not used.
    crosses = over.any() & ~over.all()
    right, above = jnp.where(crosses, right, left), jnp.where(crosses, above, 2.0)
    return left + (right - left) * (above - 1) / (above - below)
