"""The falciparum model's people by age: how many there are, and how much they are bitten.

Besides the model's age bands there are the fine ages, fixed bands that are three months wide in
infancy and widen with age.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax.numpy as jnp
import numpy as np

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.dosing import FINE_MONTHS
from jaxmal.models.falciparum.acquired_immunity import ClinicalImmunity, SevereImmunity
from jaxmal.models.parts.ages import between_edges
from jaxmal.models.parts.people import Biting
from jaxmal.models.parts.pyramid import Ages

_MOTHERS_AGE = 20 * DAYS_PER_YEAR
# Nobody is left at this age, and unlike infinity it has derivatives.
_BEYOND_ALL = 5000.0


Method = TypeVar("Method", bound=Callable[..., Any])


def _cached(method: Method) -> Method:
    """Cache a grid's method, since each repeat would be traced, differentiated and compiled."""

    @functools.wraps(method)
    def cached(grid: "AgeGrid", *arguments: Any) -> Any:
        # Traced values cannot be hashed. Holding them keeps their ids from being used again.
        key = method, *(each if isinstance(each, float) else id(each) for each in arguments)
        if key not in grid.answers:
            grid.answers[key] = method(grid, *arguments), arguments
        return grid.answers[key][0]

    return cast(Method, cached)


@dataclasses.dataclass(frozen=True, eq=False)
class AgeGrid:
    """Age bands that begin at `starts`, in years, in a population with these `ages`.

    The methods return a value for each band. They rest on `ages.beyond(x, days)`, the share of the
    people who are over x years old, and `ages.density(x)`, the share who reach x in a year.
    """

    starts: Numbers
    ages: Ages
    answers: dict[Any, Any] = dataclasses.field(default_factory=dict, repr=False)

    @_cached
    def fine(self) -> "AgeGrid":
        """Return the grid of the fine ages, on which medicines and severe illness are followed."""
        return AgeGrid(FINE_MONTHS / 12, self.ages)

    @_cached
    def shares(self, days: Scalar | None = None) -> Numbers:
        """Return each band's share of the people.

        With `days`, each person counts for exp(−age/days).
        """
        return between_edges(self.ages.beyond(self.starts, days))

    def shares_between(self, low: float, high: float) -> Numbers:
        """Return the share of all people who are in each band and `low` to `high` years old."""
        first, last = (self.ages.beyond(x) for x in self._edges(low, high))
        return first - last

    def turning(self, age: float) -> Numbers:
        """Return the share of all people who reach `age` in a year, and 0 in the other bands."""
        first, last = self._edges(0, np.inf)
        return ((first <= age) & (age < last)) * self.ages.density(age)

    def turnover(self) -> Numbers:
        """Return the people who are born or age into each band in a day, per person in it.

        Death, growing older and the population's growth together thin it out at the same rate.
        """
        return self.ages.density(self.starts) / self.shares() / DAYS_PER_YEAR

    @_cached
    def median_days(self) -> Numbers:
        """Return each band's median age, in days."""
        older = self.ages.beyond(self.starts)
        return DAYS_PER_YEAR * self.ages.age_with(older - between_edges(older) / 2)

    def biting(self, biting: Biting) -> Numbers:
        """Return each band's mean rate of bites, as a share of an adult's (ψ)."""
        return 1 - (1 - biting.newborn_share) * self.shares(biting.growth_days) / self.shares()

    @_cached
    def bites_by_fine_age(self, biting: Biting, low: float = 0.0, high: float = np.inf) -> Numbers:
        """Return the bites on the people of each band and fine age, as [bands, fine ages].

        Only those who are `low` to `high` years old count. The unit is the bites that the whole
        population would get, were all adults.
        """
        finer = np.append(FINE_MONTHS / 12, _BEYOND_ALL).clip(low, high)
        ages = jnp.concatenate([finer, self.starts, np.array([_BEYOND_ALL])])
        unbitten = (1 - biting.newborn_share) * self.ages.beyond(ages, biting.growth_days)
        # The bites on all who are older fall with age, so they can be clipped in place of ages.
        fine, bands = jnp.split(self.ages.beyond(ages) - unbitten, [len(finer)])
        return -jnp.diff(jnp.clip(bands[:, None], fine[1:], fine[:-1]), axis=0)

    def maternal(self, immunity: ClinicalImmunity | SevereImmunity) -> Numbers:
        """Return each band's mean maternal immunity, as a share of a mother's level."""
        return immunity.maternal_share * self.shares(immunity.maternal_days) / self.shares()

    def mothers(self) -> Numbers:
        """Return each band's weight in a mother's level, interpolated between median ages."""
        ages = self.median_days()
        passed = jnp.clip((_MOTHERS_AGE - ages[:-1]) / jnp.diff(ages), 0, 1)
        return between_edges(jnp.append(1.0, passed))

    def _edges(self, low: float, high: float) -> tuple[Numbers, Numbers]:
        """Return each band's first and last age, clipped to the range from `low` to `high`."""
        xp = array_module(self.starts)
        edges = xp.append(self.starts, _BEYOND_ALL)
        if (low, high) != (0, np.inf):
            edges = xp.clip(edges, low, min(high, _BEYOND_ALL))
        return edges[:-1], edges[1:]


def younger(values: Numbers) -> Numbers:
    """Return for each age band, along axis 0, the value of the band below. The first gets 0."""
    return jnp.concatenate([jnp.zeros_like(values[:1]), values[:-1]])


def halfway(level: Numbers) -> Numbers:
    """Return each band's immunity halfway between the levels at which people enter and leave.

    `level` is that at which they leave. They leave the last band at every age, so its level is
    their mean already.
    """
    back = np.append(np.full(len(level) - 1, 0.5), 0.0).astype(level.dtype)
    return level + back.reshape(-1, *[1] * (level.ndim - 1)) * (younger(level) - level)


def steady_level(gain: Numbers, duration_days: Scalar, turnover: Numbers) -> Numbers:
    """Return each band's steady level of an immunity, given its daily `gain` in each band.

    It solves levelᵢ = (gainᵢ + turnoverᵢ·levelᵢ₋₁) / (1/duration + turnoverᵢ) without a loop:
    `kept[i, j]` is the product of turnover/leaving over the bands after j, up to i.
    """
    reached = np.tri(len(turnover)).reshape(len(turnover), len(turnover), *[1] * (gain.ndim - 1))
    leaving = 1 / duration_days + turnover
    since_birth = (reached * jnp.log(turnover / leaving)).sum(axis=1)
    kept = reached * jnp.exp(reached * (since_birth[:, None] - since_birth))
    return (kept * gain / leaving).sum(axis=1)
