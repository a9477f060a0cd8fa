"""The products that a country has used, and what each of its rounds takes from the joint fit.

An item is an intervention that a plan may buy, such as PBO nets, and a product is a make of it that
the table of past campaigns names. A programme is a set of items that replace one another. A
`Delivery` is one round of an item. Its `product` is the make's name: "" if it has none, and
`ASSUMED` for nets that are taken to have been given though no table lists them. Its `item.product`
is another thing: the item's `Intervention`.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from jaxmal._core.parameters import array_module
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.interventions.effects import DURATIONS
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import ASSUMED, Delivery

# A district's rounds by programme, in order of date.
Rounds: TypeAlias = Mapping[str, Sequence[Delivery]]
# Beyond this, a duration would no longer pass the model's check of its units.
_MOST_LOG_DURABILITY = 1.5
# The counts show only the tail of a round that came so many days before them, and any early rise in
# the records would pass for that. So such rounds teach nothing of their products.
_TOO_EARLY = 180


class Products(NamedTuple):
    """The products that the fit learns. Each has an effectiveness by year, and a durability.

    Attributes:
        names: Each one's item of the menu, and the name that the table of campaigns gives it. After
            those, one with no item stands for all the unused products of each kind.
        kinds: The number of each one's kind, such as nets or sprays.
        latest: By item, the number of the product that a plan is taken to buy. It is the one that
            was given most often in the item's latest year, or for an unused item the one that
            stands for its kind. An item is absent if its kind was never used.
        start: The first day of the counts, on which the first year begins.
        end: The day after the counts.
        years: The number of years that the counts cover, and two more. The last stands for all
            rounds from then on.
    """

    names: tuple[tuple[str, str], ...]
    kinds: tuple[int, ...]
    latest: dict[str, int]
    start: float
    end: float
    years: int

    @classmethod
    def of(
        cls, rounds: Iterable[Delivery], kinds: Mapping[str, str], start: float, end: float
    ) -> Self:
        """List the products among these rounds. `kinds` names each learnable item's kind."""
        past = [x for x in rounds if x.item.name in kinds and teaches(x, start, end)]
        used = sorted({*map(_name, past)})
        used_kinds = [kinds[item] for item, _ in used]
        distinct_kinds = sorted({*used_kinds})
        unused = {kind: number for number, kind in enumerate(distinct_kinds, len(used))}
        latest = {item: unused[kind] for item, kind in kinds.items() if kind in unused}
        uses = Counter((x.product != ASSUMED, x.day // DAYS_PER_YEAR, *_name(x)) for x in past)
        # The last to be written stands: a listed product, of the latest year, and most often given.
        for _, _, item, product in sorted(uses, key=lambda use: (*use[:2], uses[use], *use[2:])):
            latest[item] = used.index((item, product))
        return cls(
            names=(*used, *(("", kind) for kind in distinct_kinds)),
            kinds=tuple(map(distinct_kinds.index, used_kinds + distinct_kinds)),
            latest=latest,
            start=start,
            end=end,
            years=int((end - start - 1) // DAYS_PER_YEAR) + 3,
        )

    def number(self, delivery: Delivery) -> int | None:
        """Return the number of a round's product, or None if nothing was learnt of it.

        A product that is not listed, or a future round that names none, takes its item's `latest`.
        """
        if _name(delivery) in self.names and (delivery.product or delivery.day < self.end):
            return self.names.index(_name(delivery))
        # The nets that are assumed to be in steady use go on as they were.
        steady = delivery.product == ASSUMED and delivery.day > self.end - 1
        return None if steady else self.latest.get(delivery.item.name)

    def year(self, day: float) -> int:
        """Return the number of the year that holds this day, counted from `start`."""
        return int(np.clip((day - self.start) // DAYS_PER_YEAR, 0, self.years - 1))


def teaches(delivery: Delivery, start: float, end: float) -> bool:
    """Return whether counts from the day `start` until `end` can show what a round did."""
    lasts = not delivery.item.product.wears_off
    return delivery.day < end and (lasts or delivery.day >= start - _TOO_EARLY)


def _name(delivery: Delivery) -> tuple[str, str]:
    return delivery.item.name, delivery.product


class ProductDraws(NamedTuple):
    """Draws of how well and how long the `products` work in one district, with a row for each.

    Attributes:
        effectiveness: [rows, products, years]. A value below 0 counts as no effect.
        log_durability: [rows, products]: of the factor on the time that a product takes to fade.
    """

    products: Products
    effectiveness: np.ndarray
    log_durability: np.ndarray

    def values(
        self, interventions: Mapping[str, Intervention], rounds: Rounds
    ) -> dict[str, np.ndarray]:
        """Return the draws of each round's effectiveness and duration, by parameter path.

        `interventions` are those that the `rounds` were made into. The idle rounds that pad them
        get values too, so that models of one shape have the same paths.
        """
        values, ones = {}, np.ones(len(self.effectiveness))
        xp, limit = array_module(self.effectiveness), _MOST_LOG_DURABILITY
        durability = xp.exp(xp.clip(self.log_durability, -limit, limit))
        for name, programme in interventions.items():
            if not programme.takes_effectiveness:
                continue
            deliveries = rounds.get(name, ())
            for n, each in enumerate(programme.rounds):
                path, effectiveness, stretch = f"interventions.{name}.rounds.{n + 1}", ones, ones
                product = self.products.number(deliveries[n]) if n < len(deliveries) else None
                if product is not None:
                    year = self.products.year(deliveries[n].day)
                    effectiveness = xp.maximum(self.effectiveness[:, product, year], 0)
                    stretch = durability[:, product]
                values[f"{path}.effectiveness"] = effectiveness * each.effect("effectiveness", 1.0)
                for key in DURATIONS:
                    if (duration := getattr(each.fading, key, None)) is not None:
                        values[f"{path}.fading.{key}"] = stretch * duration
        return values
