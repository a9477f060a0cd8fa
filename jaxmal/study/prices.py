"""A study's `[prices]`, which override the packaged unit prices."""

import math
from pathlib import Path
from typing import Any

from jaxmal._core.amounts import is_number
from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.sentences import say
from jaxmal.interventions.prices import Price, Prices, usual_prices
from jaxmal.study.document import Document


def read_prices(section: Any, folder: Path) -> Prices:
    """Return the packaged prices, overridden by the section's `file` and then by its entries."""
    if not isinstance(section, dict):
        raise InputError('prices: must be a table. Name a file in it, as in file = "prices.csv".')
    prices = dict(usual_prices())
    entries = dict(section)
    name = entries.pop("file", None)
    if name is not None:
        with within("prices.file: "):
            prices |= _from_file(folder / str(name), prices)
    for item, entry in entries.items():
        with within(f"prices.{item}: "):
            table = entry if isinstance(entry, dict) else {"price": entry}
            prices[item] = _price(item, table, prices, say("The study"))
    return prices


def prices_document(prices: Prices) -> Document:
    """Return the prices that differ from the packaged ones, as a `[prices]` table."""
    return {item: x._asdict() for item, x in prices.items() if x != usual_prices().get(item)}


def _from_file(path: Path, known: Prices) -> Prices:
    from jaxmal.data.tables.listing import read_listing

    prices: dict[str, Price] = {}
    for place, row in read_listing(
        path, ("item", "unit", "source", "year"), ("item", *Price._fields)
    ):
        with within(f"{place}: "):
            item = row.pop("item", None)
            if item is None or item in prices:
                raise InputError(f"{item} has two rows." if item else "the item is missing.")
            prices[item] = _price(item, row, known, path.name)
    return prices


def _price(item: str, table: Document, known: Prices, source: str) -> Price:
    """Check one item's entry. Its unit defaults to the known one, and its source to `source`."""
    for key in table:
        if key not in Price._fields:
            raise InputError(f"unknown key {key!r}. {suggestion(key, Price._fields)}")
    price = table.get("price")
    if price is None:
        raise InputError("the price is missing.")
    if not (is_number(price) and 0 <= price < math.inf):
        raise InputError(f"the price must be a number, 0 or more, not {price!r}.")
    if item not in known and "unit" not in table:
        raise InputError(
            f"no such item. {suggestion(item, known)} A new item needs a unit beside its price."
        )
    unit = table["unit"] if "unit" in table else known[item].unit
    return Price(
        str(unit), float(price), str(table.get("source", source)), str(table.get("year", ""))
    )
