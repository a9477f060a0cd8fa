"""Nets that are handed out all through the year, at clinics and schools, beside the campaigns.

The model's round makes every net in use a new one, so a stream of nets cannot be rounds as it
stands. The stock of nets is therefore followed here, by age. Between one campaign or new year and
the next, it is replaced by a single round that has the same mean use and the same mean effects.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import Delivery, MenuItem

# The stream is cut into this many hand-outs a year, and each mean is taken over as many days.
_PARTS = 24


class NetSupply(NamedTuple):
    """How nets become use, in one country.

    Attributes:
        net: The product that is handed out.
        nets, use: Points on the rising curve of use against the nets for each person.
        loss_speed: How many times sooner nets are lost than use falls after a campaign.
    """

    net: MenuItem
    nets: np.ndarray
    use: np.ndarray
    loss_speed: float


def with_routine_nets(
    campaigns: Sequence[Delivery], handed_out: np.ndarray, edges: np.ndarray, supply: NetSupply
) -> list[Delivery]:
    """The rounds of nets, with the campaigns and the routine nets together.

    Args:
        handed_out: The routine nets for each person, between each two edges.
        edges: The first day of each year that is counted, and then the day after the last.
    """
    if not handed_out.any():
        return [*campaigns]
    parts = (np.arange(_PARTS) + 0.5) / _PARTS
    given_on = (edges[:-1, None] + np.diff(edges)[:, None] * parts).ravel()
    given, first = np.repeat(handed_out / _PARTS, _PARTS), edges[np.flatnonzero(handed_out)[0]]
    knots = np.union1d(edges, [each.day for each in campaigns if each.day < edges[-1]])
    rounds, net = [each for each in campaigns if each.day < first], supply.net.product
    for start, end in itertools.pairwise(knots[knots >= first].tolist()):
        days = start + (end - start) * parts
        ages = np.maximum(days[:, None] - given_on, 0)
        # These are [days, hand-outs].
        stock, effects = given * (ages > 0) * _kept(net, supply.loss_speed * ages), _worn(net, ages)
        for latest in [each for each in campaigns if each.day <= start][-1:]:
            own, age = latest.item.product, days[:, None] - latest.day
            left = np.interp(latest.coverage * _kept(own, age), supply.use, supply.nets)
            stock = np.hstack([stock, left])
            effects = {k: np.hstack([effects[k], x]) for k, x in _worn(own, age).items()}
        nets = np.maximum(stock.sum(axis=1), 1e-12)
        use = np.interp(nets, supply.nets, supply.use)
        means = {
            key: np.average((stock * each).sum(axis=1) / nets, weights=use)
            for key, each in effects.items()
        }
        rounds.append(_standing_in(supply.net, start, days - start, use.mean(), means))
    return rounds


def _kept(product: Intervention, ages: np.ndarray) -> np.ndarray:
    return (
        np.ones_like(ages) if product.retention is None else np.array(product.retention.left(ages))
    )


def _worn(product: Intervention, ages: np.ndarray) -> dict[str, np.ndarray]:
    """Each effect of a net, at these ages."""
    strength = np.ones_like(ages) if product.fading is None else product.fading.left(ages)
    return {key: np.asarray(each) for key, each in product.at_strength(strength).items()}


def _standing_in(
    net: MenuItem, day: float, ages: np.ndarray, use: float, means: dict[str, float]
) -> Delivery:
    """A round whose use and effects have these means over these ages."""
    product, kept = net.product, _kept(net.product, ages)
    strength = 1.0 if product.fading is None else np.average(product.fading.left(ages), None, kept)
    spent = product.at_strength(0.0)
    fresh = {k: np.clip(spent[k] + (x - spent[k]) / strength, 0, 1) for k, x in means.items()}
    # A bite is killed or turned away, and never both.
    fresh["repel"] = min(fresh["repel"], 1 - fresh["kill"])
    blended = net._replace(product=product.with_fields(**fresh))
    return Delivery(blended, day, min(float(use / kept.mean()), 1.0))
