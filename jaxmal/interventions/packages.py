"""The items of a national plan's menu: when each is given, what it costs, and its rounds.

The menu is what a plan may buy, and a package is the items that one district gets. A programme is a
set of items that replace one another, such as all kinds of net. A model holds each programme as one
intervention, whose rounds may be of different products.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmal.interventions.calendar import PlanYears, usual_round_days
from jaxmal.interventions.costs import LineItem, line_items, purchases, with_planned_rounds
from jaxmal.interventions.effects import Effects
from jaxmal.interventions.intervention import Intervention, Round
from jaxmal.interventions.prices import Prices
from jaxmal.interventions.schedule import with_spare_rounds

# The package of a district that gets nothing, and the slot of nets.
NOTHING, NET = "none", "net"
# The product of a round that no table lists.
ASSUMED = "assumed"
# The prices that a round may have of its own, and then every key that says what an intervention
# costs.
_ROUND_PRICES = ("round_cost", "supplies", "supplies_growth")
PRICE_KEYS = ("cost", "cost_growth", *_ROUND_PRICES)
_ROUND_EFFECTS = [x.name for x in dataclasses.fields(Effects) if x.name not in _ROUND_PRICES]
_BARE = Round(0.0, 0.0)


class MenuItem(NamedTuple):
    """An intervention that a package may hold, at its `max_coverage`."""

    name: str
    product: Intervention

    @property
    def programme(self) -> str:
        """The name of the item's programme: its `slot` if it wears off and has one, or its own.

        A slot is a name that is shared by interventions that exclude each other.
        """
        if self.product.wears_off and self.product.slot:
            return self.product.slot
        return self.name


class Delivery(NamedTuple):
    """A round of one item. `product` is the name that a table of campaigns gave it, if any."""

    item: MenuItem
    day: float
    coverage: float
    product: str = ""

    def as_round(self) -> Round:
        """Return the delivery as a `Round`, with the product's effects if those wear off."""
        product = self.item.product
        keys = _ROUND_EFFECTS if product.wears_off else ()
        effects = {key: getattr(product, key) for key in keys}
        if product.takes_effectiveness:
            # A country's fit gives every round an effectiveness of its own.
            effects["effectiveness"] = np.float64(product.effect("effectiveness", 1.0))
        # Copying skips a new round's checks. The product has passed them, and a country has
        # thousands of rounds.
        return _BARE.with_fields(
            date=np.float64(self.day), coverage=np.float64(self.coverage), **effects
        )


def build_programme(first: MenuItem, rounds: Sequence[Delivery], count: int = 0) -> Intervention:
    """Build the model's intervention that holds these rounds, with no prices.

    It has the effects of the item `first`. Rounds that reach nobody pad it to `count` in all, so
    that districts share one compilation.
    """
    unpriced = dict.fromkeys(PRICE_KEYS) | {"cost": np.float64(0)}
    programme = first.product.with_fields(
        rounds=tuple(each.as_round() for each in rounds),
        min_coverage=None,
        max_coverage=np.float64(1),
        **unpriced,
    )
    return with_spare_rounds(programme, count, Delivery(first, 0.0, 0.0).as_round())


def planned_deliveries(
    item: MenuItem, last: float | None, years: PlanYears, season: int, smc_rounds: int
) -> list[Delivery]:
    """List the rounds that a plan would give of an item, at its `max_coverage`.

    `last` is the day of its latest known round, and `season` is the month in which the season
    starts, from 1 for January.
    """
    days = usual_round_days(item.product, years, last, season, smc_rounds)
    return [Delivery(item, day, float(item.product.max_coverage)) for day in days]


def delivered_items(
    deliveries: Sequence[Delivery], years: PlanYears, people: float, prices: Prices
) -> list[LineItem]:
    """Return the line items of one item's rounds, offered to `people`. Years count from 1."""
    if not deliveries:
        return []
    name, product = deliveries[0].item
    planned = with_planned_rounds(product, (Round(x.day, x.coverage) for x in deliveries))
    bought = purchases(planned, np.array(years.edges), people)
    return line_items(((name, period + 1, each) for period, each in bought), prices)
