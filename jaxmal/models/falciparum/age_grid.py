"""The falciparum model's people by age: how many there are, and how much they are bitten."""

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


def _once(method: Method) -> Method:
    """Keep a grid's answer, since each repeat would be traced, differentiated and compiled."""

    @functools.wraps(method)
    def kept(grid: "AgeGrid", *given: Any) -> Any:
        # Traced values cannot be hashed. Holding them keeps their ids from being used again.
        key = method, *(each if isinstance(each, float) else id(each) for each in given)
        if key not in grid.answers:
            grid.answers[key] = method(grid, *given), given
        return grid.answers[key][0]

    return cast(Method, kept)


@dataclasses.dataclass(frozen=True, eq=False)
class AgeGrid:
    """Ranges of age that begin at `starts`, in years, in a population with these `ages`."""

    starts: Numbers
    ages: Ages
    answers: dict[Any, Any] = dataclasses.field(default_factory=dict, repr=False)

    @_once
    def fine(self) -> "AgeGrid":
        return AgeGrid(FINE_MONTHS / 12, self.ages)

    @_once
    def shares(self, days: Scalar | None = None) -> Numbers:
        """Each one's part of the mean of exp(−age/days). By default, its share of the people."""
        return between_edges(self.ages.beyond(self.starts, days))

    def shares_between(self, low: float, high: float) -> Numbers:
        """The share of all people who are in each, and from `low` to `high` years old."""
        first, last = (self.ages.beyond(x) for x in self._edges(low, high))
        return first - last

    def turning(self, age: float) -> Numbers:
        """The share of all people who reach this age in a year, in the range that holds it."""
        first, last = self._edges(0, np.inf)
        return ((first <= age) & (age < last)) * self.ages.density(age)

    def turnover(self) -> Numbers:
        """Those who enter each in a day, by birth or by growing older, for each person in it.

        Death, growing older and the population's growth together thin it out at the same rate.
        """
        return self.ages.density(self.starts) / self.shares() / DAYS_PER_YEAR

    @_once
    def median_days(self) -> Numbers:
        older = self.ages.beyond(self.starts)
        return DAYS_PER_YEAR * self.ages.age_with(older - between_edges(older) / 2)

    def biting(self, biting: Biting) -> Numbers:
        """Bites, against an adult's (ψ)."""
        return 1 - (1 - biting.newborn_share) * self.shares(biting.growth_days) / self.shares()

    @_once
    def bites_by_fine_age(self, biting: Biting, low: float = 0.0, high: float = np.inf) -> Numbers:
        """[ranges, fine ages]: the bites on those in both who are `low` to `high` years old."""
        finer = np.append(FINE_MONTHS / 12, _BEYOND_ALL).clip(low, high)
        ages = jnp.concatenate([finer, self.starts, np.array([_BEYOND_ALL])])
        unbitten = (1 - biting.newborn_share) * self.ages.beyond(ages, biting.growth_days)
        # The bites on all who are older fall with age, so they can be clipped in place of ages.
        fine, own = jnp.split(self.ages.beyond(ages) - unbitten, [len(finer)])
        return -jnp.diff(jnp.clip(own[:, None], fine[1:], fine[:-1]), axis=0)

    def maternal(self, immunity: ClinicalImmunity | SevereImmunity) -> Numbers:
        """As a share of a mother's level."""
        return immunity.maternal_share * self.shares(immunity.maternal_days) / self.shares()

    def mothers(self) -> Numbers:
        """Each one's weight in a mother's level, which is interpolated between median ages."""
        ages = self.median_days()
        passed = jnp.clip((_MOTHERS_AGE - ages[:-1]) / jnp.diff(ages), 0, 1)
        return between_edges(jnp.append(1.0, passed))

    def _edges(self, low: float, high: float) -> tuple[Numbers, Numbers]:
        xp = array_module(self.starts)
        edges = xp.append(self.starts, _BEYOND_ALL)
        edges = edges if (low, high) == (0, np.inf) else xp.clip(edges, low, min(high, _BEYOND_ALL))
        return edges[:-1], edges[1:]


def younger(values: Numbers) -> Numbers:
    """Those of the range below, along axis 0. Newborns have nothing."""
    return jnp.concatenate([jnp.zeros_like(values[:1]), values[:-1]])


def halfway(level: Numbers) -> Numbers:
    """From the level at which people enter a range to that at which they leave it.

    They leave the last at every age, so its level is their mean already.
    """
    back = np.append(np.full(len(level) - 1, 0.5), 0.0).astype(level.dtype)
    return level + back.reshape(-1, *[1] * (level.ndim - 1)) * (younger(level) - level)


def steady_level(gain: Numbers, duration_days: Scalar, turnover: Numbers) -> Numbers:
    """Of an immunity with this daily gain. Each range keeps a share of what the younger gained."""
    reached = np.tri(len(turnover)).reshape(len(turnover), len(turnover), *[1] * (gain.ndim - 1))
    leaving = 1 / duration_days + turnover
    since_birth = (reached * jnp.log(turnover / leaving)).sum(axis=1)
    kept = reached * jnp.exp(reached * (since_birth[:, None] - since_birth))
    return (kept * gain / leaving).sum(axis=1)
