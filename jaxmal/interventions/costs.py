"""What interventions cost, in every command: by period, and as a budget's line items.

A round that has a `round_cost` is paid for on its date. Any other use is paid for as it goes, at
the yearly `cost`. Both are multiplied by 1 + (cost_growth + supplies_growth)·coverage, since the
last people cost more to reach and need more supplies. A product's `supplies` are the quantity of
each item of the price table that its cost buys. Periods are given by their `edges`: the first day
of each, and then the day after the last.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol, TypedDict

import numpy as np

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal._core.sentences import translatable
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.intervention import Intervention, Round
from jaxmal.interventions.prices import Prices, cost_of
from jaxmal.interventions.schedule import use_by_round

# The studies in older result folders have the cost of their nets rounded to a cent.
_HALF_A_CENT = 0.00501
COLUMNS = ("measure", "year", "item", "unit", "quantity", "unit_cost", "cost")


class Item(TypedDict):
    """A quantity of one thing that is bought. `cost` is `quantity` times `unit_cost`."""

    item: str
    unit: str
    quantity: float
    unit_cost: float
    cost: float


class LineItem(Item):
    """One row of a budget: an item, with its year and its intervention's name (`measure`)."""

    measure: str
    year: int


class Purchase(NamedTuple):
    """The money spent on one product, at the coverage of one round or at a `steady` one."""

    product: Intervention
    coverage: float
    cost: float
    steady: bool = False


class _Model(Protocol):
    """The part of a model that costing needs, since this layer cannot import `Model`."""

    @property
    def interventions(self) -> Mapping[str, Intervention]: ...

    def people_by_group(self, intervention: Intervention | None = None) -> Mapping[str, Scalar]: ...


def cost_by_period(model: _Model, edges: Numbers) -> Numbers:
    """Return the cost of a model's interventions between each two edges, as [periods, groups].

    It is pure, and differentiable in coverages, costs, dates and edges. A `round_cost` falls whole
    in one period, so its slope in the round's date is 0. A period holds its first day and not its
    last edge. Where nothing is traced, the work is done in NumPy.
    """
    xp = array_module((model, edges))
    total = xp.zeros((len(edges) - 1, len(model.people_by_group())))
    for intervention in model.interventions.values():
        people = xp.array([*model.people_by_group(intervention).values()])
        total = total + xp.outer(cost_by_round(intervention, edges).sum(axis=0), people)
    return total


def cost_by_round(intervention: Intervention, edges: Numbers) -> Numbers:
    """Return the cost for each person who is offered an intervention, as [1 + rounds, periods].

    The first row is for its steady coverage before any round.
    """
    xp = array_module((intervention, edges))
    edges = xp.asarray(edges, dtype=float)
    rounds = intervention.rounds
    # A round with no price of its own has the intervention's.
    priced_by = [intervention if each.round_cost is None else each for each in rounds]
    prices = [None, *(each.round_cost for each in priced_by)]
    paid_on_its_date = np.array([[each is not None] for each in prices])
    price = xp.array([0.0 if each is None else each for each in prices])[:, None]
    date = xp.array([-np.inf, *(each.date for each in rounds)])[:, None]
    coverage = xp.array([intervention.coverage, *(each.coverage for each in rounds)])[:, None]
    cost = xp.where(
        paid_on_its_date,
        price * coverage * ((edges[:-1] <= date) & (date < edges[1:])),
        intervention.cost * use_by_round(intervention, edges),
    )
    supplies_growth = [
        intervention.steady_supplies_growth(),
        *(each.effect("supplies_growth") for each in priced_by),
    ]
    growth = intervention.effect("cost_growth") + xp.array(supplies_growth)[:, None]
    return cost * (1 + growth * coverage)


def with_planned_rounds(intervention: Intervention, rounds: Iterable[Round]) -> Intervention:
    """Return the intervention with a plan's rounds as its only use, ready to be costed.

    If it does not wear off, it is paid for by the year, since one round would last for ever.
    """
    round_cost = intervention.round_cost if intervention.wears_off else None
    return intervention.with_fields(coverage=0.0, rounds=tuple(rounds), round_cost=round_cost)


def round_price(intervention: Intervention, years: float) -> float:
    """Return the cost per user of a planned round that lasts so many years.

    This is the cost at a low coverage, without `cost_growth` or `supplies_growth`.
    """
    planned = with_planned_rounds(intervention, [Round(0.0, 1.0)])
    planned = planned.with_fields(cost_growth=None, supplies_growth=None)
    return float(cost_by_round(planned, np.array([0.0, years * DAYS_PER_YEAR])).sum())


def purchases(
    intervention: Intervention, edges: Numbers, people: Scalar
) -> Iterator[tuple[int, Purchase]]:
    """Yield each purchase of an intervention, after the number of its period, from 0.

    `people` are those who are offered the intervention: one number, or one for each period.
    """
    costs = np.asarray(cost_by_round(intervention, edges) * people)
    for period, row in np.argwhere(costs.T).tolist():
        source = intervention.rounds[row - 1] if row else intervention
        product = intervention
        if isinstance(source, Round) and (source.round_cost is not None or source.supplies):
            product = intervention.product(source)
        yield period, Purchase(product, float(source.coverage), float(costs[row, period]), not row)


def line_items(bought: Iterable[tuple[str, int, Purchase]], prices: Prices) -> list[LineItem]:
    """Break purchases down into a budget's line items, and add up those that are alike.

    Each of `bought` is an intervention's name, a year and a purchase.
    """
    totals: dict[tuple[str, int, str, str, float], float] = {}
    for name, year, purchase in bought:
        if not purchase.cost > 0:
            continue
        for item, unit, unit_cost, quantity in _itemise(purchase, prices):
            key = name, year, item, unit, unit_cost
            totals[key] = totals.get(key, 0.0) + quantity
    return [
        {"measure": name, "year": year, **priced_item(item, unit, quantity, unit_cost)}
        for (name, year, item, unit, unit_cost), quantity in totals.items()
        if quantity > 0
    ]


def priced_item(item: str, unit: str, quantity: float, unit_cost: float) -> Item:
    """Return an item with its cost worked out."""
    return Item(
        item=item, unit=unit, quantity=quantity, unit_cost=unit_cost, cost=quantity * unit_cost
    )


def _listed_cost(product: Intervention, prices: Prices) -> float:
    """Return the cost of a product's supplies, or 0 if its own cost was not made from them."""
    supplies: Mapping[str, float] = product.supplies or {}
    listed = cost_of(supplies, prices) if {*supplies} <= {*prices} else 0.0
    stated = float(product.round_cost or product.cost)
    return listed if abs(listed - stated) <= _HALF_A_CENT else 0.0


def _itemise(purchase: Purchase, prices: Prices) -> Iterator[tuple[str, str, float, float]]:
    """Yield the item, unit, unit cost and quantity of each part of a purchase.

    A cost that was not made from the product's supplies is the one item "own_cost". The extra cost
    of reaching the last people is the item "cost_growth".
    """
    product = purchase.product
    if product.round_cost:
        unit, unit_cost = "person reached", float(product.round_cost)
    else:
        unit = translatable("child") if product.dose_months else translatable("person-year")
        unit_cost = float(product.cost) or purchase.cost
    growth = float(product.effect("cost_growth")) * purchase.coverage
    supplies_growth = (
        product.steady_supplies_growth() if purchase.steady else product.supplies_growth
    )
    extra_supplies = float(supplies_growth or 0) * purchase.coverage
    base_cost = purchase.cost / (1 + growth + extra_supplies)
    if listed := _listed_cost(product, prices):
        for item, quantity in (product.supplies or {}).items():
            total_quantity = quantity * (1 + extra_supplies) * base_cost / listed
            yield item, prices[item].unit, prices[item].price, total_quantity
    else:
        yield "own_cost", unit, unit_cost * (1 + extra_supplies), base_cost / unit_cost
    yield "cost_growth", unit, unit_cost * growth, base_cost / unit_cost * (growth > 0)
