"""What interventions cost, as a budget holds it: quantities times unit costs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.prices import Prices, cost_of
from jaxmal.interventions.schedule import years_of_use

# The presets of nets round their cost to a cent.
_HALF_A_CENT = 0.00501
COLUMNS = ("measure", "year", "item", "unit", "quantity", "unit_cost", "cost")


class Item(TypedDict):
    """`cost` is `quantity` times `unit_cost`."""

    item: str
    unit: str
    quantity: float
    unit_cost: float
    cost: float


class LineItem(Item):
    """`measure` names the intervention."""

    measure: str
    year: int


class Purchase(NamedTuple):
    """Money for one product, at one coverage."""

    product: Intervention
    coverage: float
    cost: float


def purchases(intervention: Intervention, start: float, end: float) -> Iterator[Purchase]:
    """For one person who is offered it.

    A round with a `round_cost` is paid for on its date, and any other use by the year.
    """

    def bought(product: Intervention, coverage: float, cost: float) -> Purchase:
        dearer = 1 + intervention.effect("cost_growth") * coverage
        return Purchase(product, float(coverage), float(cost * dearer))

    dates, yearly = [each.date for each in intervention.rounds], float(intervention.cost)
    before = years_of_use(intervention, start, float(np.clip(min(dates, default=end), start, end)))
    yield bought(intervention, float(intervention.coverage), yearly * before)
    for each, following in zip(intervention.rounds, [*dates[1:], np.inf], strict=False):
        product, coverage = intervention.product(each), float(each.coverage)
        if product.round_cost is None:
            use = years_of_use(intervention, *np.clip([each.date, following], start, end))
            yield bought(product, coverage, yearly * use)
        elif start <= each.date < end:
            yield bought(product, coverage, float(product.round_cost) * coverage)


def cost_per_person(intervention: Intervention, start: float, end: float) -> float:
    return sum(each.cost for each in purchases(intervention, start, end))


def line_items(bought: Iterable[tuple[str, int, Purchase]], prices: Prices) -> list[LineItem]:
    """From each purchase with its intervention's name and its year. They add up to its cost."""
    totals: dict[tuple[str, int, str, str, float], float] = {}
    for name, year, purchase in (each for each in bought if each[2].cost > 0):
        for item, unit, unit_cost, quantity in _broken_down(purchase, prices):
            key = name, year, item, unit, unit_cost
            totals[key] = totals.get(key, 0.0) + quantity
    return [
        {"measure": name, "year": year, **priced(item, unit, quantity, unit_cost)}
        for (name, year, item, unit, unit_cost), quantity in totals.items()
        if quantity > 0
    ]


def priced(item: str, unit: str, quantity: float, unit_cost: float) -> Item:
    return Item(
        item=item, unit=unit, quantity=quantity, unit_cost=unit_cost, cost=quantity * unit_cost
    )


def listed_cost(product: Intervention, prices: Prices) -> float:
    """That of its supplies, if its own cost is theirs. Otherwise 0."""
    supplies: Mapping[str, float] = product.supplies or {}
    listed = cost_of(supplies, prices) if {*supplies} <= {*prices} else 0.0
    own = float(product.round_cost or product.cost)
    return listed if abs(listed - own) <= _HALF_A_CENT else 0.0


def _broken_down(purchase: Purchase, prices: Prices) -> Iterator[tuple[str, str, float, float]]:
    """Item, unit, unit cost and quantity. A cost that is not its supplies' stands as one item."""
    product, by_round = purchase.product, bool(purchase.product.round_cost)
    each = float(product.effect("round_cost") if by_round else product.cost) or purchase.cost
    unit = "person reached" if by_round else "child" if product.dose_months else "person-year"
    growth = float(product.effect("cost_growth")) * purchase.coverage
    plain = purchase.cost / (1 + growth)
    if listed := listed_cost(product, prices):
        for item, quantity in (product.supplies or {}).items():
            yield item, prices[item].unit, prices[item].price, quantity * plain / listed
    else:
        yield "own_cost", unit, each, plain / each
    yield "cost_growth", unit, each * growth, plain / each * (growth > 0)
