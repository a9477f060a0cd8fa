"""Unit prices, and the quantities of them that an intervention needs."""

import csv
import functools
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any, NamedTuple, TypeAlias

from jaxmal._core.amounts import is_number
from jaxmal._core.errors import InputError, suggestion


class Price(NamedTuple):
    """The price of one unit of an item, with its source.

    `year` is that of the price, or that of the source if it gives no other.
    """

    unit: str
    price: float
    source: str
    year: str


Prices: TypeAlias = Mapping[str, Price]


@functools.cache
def usual_prices() -> Prices:
    """Read the default price table, which is in US dollars."""
    text = resources.files(__package__).joinpath("prices.csv").read_text(encoding="utf-8")
    return {
        row["item"]: Price(row["unit"], float(row["price"]), row["source"], row["year"])
        for row in csv.DictReader(text.splitlines())
    }


class Supplies(Mapping[str, float]):
    """Quantities by item. It has a hash, since it is part of a model's structure."""

    def __init__(self, quantities: Any) -> None:
        if not isinstance(quantities, Mapping):
            raise InputError(f"supplies: must give a quantity by item, not {quantities!r}.")
        for item, quantity in quantities.items():
            if not (is_number(quantity) and quantity >= 0):
                raise InputError(f"supplies.{item}: must be a number, 0 or more, not {quantity!r}.")
        self._quantities = {item: float(quantity) for item, quantity in quantities.items()}

    def __getitem__(self, item: str) -> float:
        return self._quantities[item]

    def __iter__(self) -> Iterator[str]:
        return iter(self._quantities)

    def __len__(self) -> int:
        return len(self._quantities)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return repr(self._quantities)


def cost_of(supplies: Mapping[str, float], prices: Prices) -> float:
    """Return the total price of some supplies, or raise `InputError` if one has no price."""
    for item in supplies:
        if item not in prices:
            raise InputError(
                f"supplies.{item}: has no price. {suggestion(item, prices)} Add a new item under "
                "[prices]."
            )
    return round(sum(quantity * prices[item].price for item, quantity in supplies.items()), 10)
