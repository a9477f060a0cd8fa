"""The items of a national plan's menu: when each is given, what it costs, and its rounds."""

import dataclasses
import datetime
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR, new_year, to_day, to_moment
from jaxmal.interventions.costs import Purchase, listed_cost, purchases
from jaxmal.interventions.effects import Effects
from jaxmal.interventions.intervention import Intervention, Round
from jaxmal.interventions.prices import Prices

# The package of a district that gets nothing, and the slot of nets.
NOTHING, NET = "none", "net"
# Rounds from this day on only pad a list, so that districts share a compilation.
_NEVER = new_year(2148)
_MONTH = DAYS_PER_YEAR / 12
# What a round may have of its own, and all that says what an intervention costs.
_ROUND_PRICES = ("round_cost", "supplies")
PRICE_KEYS = ("cost", "cost_growth", *_ROUND_PRICES)
# In years. Something renewed sooner than the first is given through the season, and something
# renewed later than the second keeps to its own cycle.
_SEASONAL, _YEARLY = 0.25, 1.5


class MenuItem(NamedTuple):
    """An intervention that a package may hold, at its `max_coverage`."""

    name: str
    product: Intervention

    @property
    def programme(self) -> str:
        """The model's intervention that holds its rounds. All nets share one, as sprays do."""
        return (self.product.wears_off and self.product.slot) or self.name

    @property
    def cycle_days(self) -> float:
        return float(self.product.effect("renewed_every_years", 1.0)) * DAYS_PER_YEAR


class Delivery(NamedTuple):
    """A round of one item."""

    item: MenuItem
    day: float
    coverage: float

    def as_round(self) -> Round:
        keys = (x.name for x in dataclasses.fields(Effects) if x.name not in _ROUND_PRICES)
        own = {key: getattr(self.item.product, key) for key in keys}
        effects = own if self.item.product.wears_off else {}
        return Round(np.float64(self.day), np.float64(self.coverage), **effects)


class PlanYears(NamedTuple):
    """The first day of each year of spending and the day after the last, and when counting ends."""

    edges: tuple[float, ...]
    counted_until: float

    @classmethod
    def of(cls, start: float, years: int, years_after: int) -> "PlanYears":
        first = to_moment(start)
        # Counting from the 1st lets a 29 February fall in other years.
        edges = [
            to_day(datetime.date(first.year + each, first.month, 1)) + first.day - 1
            for each in range(years + years_after + 1)
        ]
        return cls(tuple(edges[: years + 1]), edges[-1])

    @property
    def start(self) -> float:
        return self.edges[0]

    @property
    def end(self) -> float:
        return self.edges[-1]


def programme_of(first: MenuItem, rounds: Sequence[Delivery], room: int) -> Intervention:
    """With no prices, and with `room` rounds in all."""
    spare = [Delivery(first, _NEVER + each, 0.0) for each in range(room - len(rounds))]
    unpriced = dict.fromkeys(PRICE_KEYS) | {"cost": np.float64(0)}
    return first.product.with_fields(
        rounds=tuple(each.as_round() for each in (*rounds, *spare)),
        min_coverage=None,
        max_coverage=np.float64(1),
        **unpriced,
    )


def planned_deliveries(
    item: MenuItem, last: float | None, years: PlanYears, season: int, smc_rounds: int
) -> list[Delivery]:
    """`last` is the day of its programme's latest known round, and `season` a month from 1."""
    cycle, coverage = item.cycle_days, float(item.product.max_coverage)
    if not item.product.wears_off:
        return [Delivery(item, years.start, coverage)]
    last, span = -np.inf if last is None else last, range(-1, len(years.edges))
    opening = np.datetime64(f"{to_moment(years.start).year}-{season:02}")

    def after(months: float) -> float:
        whole, part = divmod(round(months, 6), 1)
        return to_day((opening + int(whole)).astype("datetime64[D]")) + part * _MONTH

    if cycle < _SEASONAL * DAYS_PER_YEAR:
        days = [after(12 * n + each * cycle / _MONTH) for n in span for each in range(smc_rounds)]
    elif cycle < _YEARLY * DAYS_PER_YEAR:
        days = [after(x) for x in np.arange(-13, 12 * len(span), cycle / _MONTH)]
    else:
        days = np.arange(max(last + cycle, years.start), years.end, cycle).tolist()
    due = (x for x in np.round(days).tolist() if x > last + cycle / 2)
    return [Delivery(item, day, coverage) for day in due if years.start <= day < years.end]


def purchases_for_each_person(
    deliveries: Sequence[Delivery], years: PlanYears, prices: Prices, net_buffer: float
) -> Iterator[tuple[int, Purchase]]:
    """Of one item, with the year from 1. Nets are bought for everyone, though not all use them."""
    if not deliveries:
        return
    item = deliveries[0].item
    rounds = tuple(Round(np.float64(x.day), np.float64(x.coverage)) for x in deliveries)
    product = item.product.with_fields(rounds=rounds)
    if product.round_cost:
        product = product.with_fields(round_cost=listed_cost(product, prices) or product.round_cost)
    for year, (start, end) in enumerate(zip(years.edges, years.edges[1:], strict=False), 1):
        for each in (each for each in purchases(product, start, end) if each.cost):
            more = (1 + net_buffer) / each.coverage if item.programme == NET else 1.0
            yield year, each._replace(cost=each.cost * more)
