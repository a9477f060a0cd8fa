"""Nets that are handed out all through the year, at clinics and schools, beside the campaigns.

The model's round makes every net in use a new one, so a stream of nets cannot be rounds as it
stands. The stock of nets is therefore followed here, by age. Between one campaign or new year and
the next, it is replaced by a single round that has the same mean use and the same mean effects.

A product's `share_kept` is the share of its users who remain at some age. Its strength is the share
of its insecticide that is left, and its effects, such as "kill" and "repel", are linear in that.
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
    """Return rounds of nets that stand for the campaigns and the routine nets together.

    Args:
        handed_out: The routine nets for each person, between each two edges.
        edges: The first day of each year that is counted, and then the day after the last.
    """
    if not handed_out.any():
        return [*campaigns]
    parts = (np.arange(_PARTS) + 0.5) / _PARTS
    hand_out_days = (edges[:-1, None] + np.diff(edges)[:, None] * parts).ravel()
    hand_outs = np.repeat(handed_out / _PARTS, _PARTS)
    first = edges[np.flatnonzero(handed_out)[0]]
    knots = np.union1d(edges, [each.day for each in campaigns if each.day < edges[-1]])
    rounds = [each for each in campaigns if each.day < first]
    net = supply.net.product
    for start, end in itertools.pairwise(knots[knots >= first].tolist()):
        days = start + (end - start) * parts
        ages = np.maximum(days[:, None] - hand_out_days, 0)
        # These are [days, hand-outs].
        stock = hand_outs * (ages > 0) * net.share_kept(supply.loss_speed * ages)
        effects = _effects_at(net, ages)
        if earlier := [each for each in campaigns if each.day <= start]:
            # What is left of the latest campaign joins the stock as one more hand-out.
            latest = earlier[-1]
            campaign_net = latest.item.product
            age = days[:, None] - latest.day
            still_used = latest.coverage * np.broadcast_to(campaign_net.share_kept(age), age.shape)
            stock = np.hstack([stock, np.interp(still_used, supply.use, supply.nets)])
            effects = {
                key: np.hstack([effects[key], effect])
                for key, effect in _effects_at(campaign_net, age).items()
            }
        nets = np.maximum(stock.sum(axis=1), 1e-12)
        use = np.interp(nets, supply.nets, supply.use)
        means = {
            key: np.average((stock * each).sum(axis=1) / nets, weights=use)
            for key, each in effects.items()
        }
        rounds.append(_equivalent_round(supply.net, start, days - start, use.mean(), means))
    return rounds


def _effects_at(product: Intervention, ages: np.ndarray) -> dict[str, np.ndarray]:
    """Return each effect of a net, at these ages in days."""
    strength = np.ones_like(ages) if product.fading is None else product.fading.left(ages)
    return {key: np.asarray(each) for key, each in product.at_strength(strength).items()}


def _equivalent_round(
    net: MenuItem, day: float, ages: np.ndarray, use: float, means: dict[str, float]
) -> Delivery:
    """Return one round on `day` whose mean use and effects over `ages` are those given."""
    product = net.product
    kept = np.broadcast_to(product.share_kept(ages), ages.shape)
    strength = 1.0 if product.fading is None else np.average(product.fading.left(ages), None, kept)
    spent = product.at_strength(0.0)
    # Work back from the mean effects to those of a new net, whose strength is 1.
    fresh = {
        key: np.clip(spent[key] + (mean - spent[key]) / strength, 0, 1)
        for key, mean in means.items()
    }
    # A bite is killed or turned away, and never both.
    fresh["repel"] = min(fresh["repel"], 1 - fresh["kill"])
    blended = net._replace(product=product.with_fields(**fresh))
    return Delivery(blended, day, min(float(use / kept.mean()), 1.0))
