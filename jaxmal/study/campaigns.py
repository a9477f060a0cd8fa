"""A district's past campaigns, known or assumed, and the interventions that stand for them.

A programme is a set of products that replace one another, such as all kinds of net. The menu is
what a national plan may buy, and a `Delivery` is one dated round of one of its items.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import within
from jaxmal._core.units import DAYS_PER_YEAR, to_day
from jaxmal.data.country.inputs import PastCampaign
from jaxmal.interventions.calendar import renewal_years
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import ASSUMED, NET, Delivery, MenuItem, build_programme
from jaxmal.study.menu import USUAL_COVERAGE, Menu

# The share of people in sub-Saharan Africa who slept under a treated net in 2020 (WHO).
USUAL_NET, USUAL_NET_USE = "pyrethroid_net", 0.43
# A hand-out that gives less use is no campaign, since about as much is left of one after 3 years.
_LEAST_NET_USE = 0.2
# A programme has lapsed after this many years without a round. In `running` it is this many cycles
# of renewal, if a cycle is longer than a year.
_LONGEST_GAP = 1.5


class DistrictHistory(NamedTuple):
    """A district's known rounds, which may run on after its counts.

    Attributes:
        rounds: By programme, in order of date.
        usual_nets: The nets that are assumed to be in steady use, where no campaign is known.
        backfilled: Whether net campaigns were assumed before the first that is known.
        too_small: How many hand-outs of nets were left out as no campaign.
    """

    rounds: dict[str, list[Delivery]]
    usual_nets: MenuItem | None
    backfilled: bool
    too_small: int

    def last_day(self, programme: str) -> float | None:
        """Return the day of a programme's latest known round, or None if it has had none."""
        return self.rounds[programme][-1].day if programme in self.rounds else None

    def fresh_starts(self) -> list[float]:
        """Return the days of the rounds that begin a programme, or resume one after a gap."""
        days = []
        for deliveries in self.rounds.values():
            previous = -np.inf
            for delivery in deliveries:
                if delivery.day - previous > _LONGEST_GAP * DAYS_PER_YEAR:
                    days.append(delivery.day)
                previous = delivery.day
        return days

    def running(self, day: float) -> list[str]:
        """Return the names of the menu's items that the district still receives on this day."""
        names = [self.usual_nets.name] if self.usual_nets else []
        for deliveries in self.rounds.values():
            latest = deliveries[-1]
            item = latest.item
            cycle_days = max(renewal_years(item.product), 1) * DAYS_PER_YEAR
            recent = day - latest.day < _LONGEST_GAP * cycle_days
            if latest.coverage and (recent or not item.product.wears_off):
                names.append(item.name)
        return names

    def interventions(
        self, programmes: Mapping[str, MenuItem], counts: Mapping[str, int] | None = None
    ) -> dict[str, Intervention]:
        """Return the district's programmes as the model's interventions, by name.

        `programmes` comes from `programmes_for`. `counts` are the numbers of rounds to pad them to.
        With those, programmes that the district never had are included too, so that the models of
        all districts have one shape.
        """
        interventions = {}
        for name, item in programmes.items():
            size = (counts or {}).get(name, 0)
            if name == NET and self.usual_nets:
                steady = build_programme(self.usual_nets, self.rounds.get(name, []), size)
                interventions[name] = steady.with_fields(coverage=np.float64(USUAL_NET_USE))
            elif counts is not None or name in self.rounds:
                interventions[name] = build_programme(item, self.rounds.get(name, []), size)
        return interventions


def history_of(
    campaigns: Sequence[PastCampaign],
    menu: Menu,
    people: float,
    resistance: float | None,
    since: float,
) -> DistrictHistory:
    """Build a district's history from its rows in the table of campaigns.

    `since` is the day on which the model starts. Net campaigns are assumed at the usual cycle, from
    the first that is known back to that day.
    """
    listed = [_delivery(campaign, menu, people, resistance) for campaign in campaigns]
    counted = [x for x in listed if x.item.programme != NET or x.coverage >= _LEAST_NET_USE]
    rounds: dict[str, list[Delivery]] = {}
    for delivery in sorted(counted, key=lambda x: x.day):
        so_far = rounds.setdefault(delivery.item.programme, [])
        if so_far and so_far[-1].day == delivery.day:
            delivery = max(so_far.pop(), delivery, key=lambda x: x.coverage)
        # Only the last round before the model starts still acts, and earlier ones would slow it.
        if delivery.day < since and delivery.item.product.wears_off:
            so_far.clear()
        so_far.append(delivery)
    usual = menu.item(menu.named_for(USUAL_NET), resistance)
    cycle_days = float(usual.product.effect("renewed_every_years", 1.0)) * DAYS_PER_YEAR
    backfilled = False
    while NET in rounds and rounds[NET][0].day > since:
        earlier = round(rounds[NET][0].day - cycle_days)
        rounds[NET].insert(0, Delivery(usual, earlier, _usual_coverage(usual, menu), ASSUMED))
        backfilled = True
    return DistrictHistory(
        rounds, None if NET in rounds else usual, backfilled, len(listed) - len(counted)
    )


def _delivery(
    campaign: PastCampaign, menu: Menu, people: float, resistance: float | None
) -> Delivery:
    """Convert a past campaign to a round. Its coverage is as stated, from its nets, or usual."""
    with within(f"{campaign.place}: "):
        resistance_then = resistance if campaign.resistance is None else campaign.resistance
        item = menu.item(menu.named_for(campaign.preset), resistance_then)
    if campaign.coverage is not None:
        coverage = campaign.coverage
    elif campaign.nets is not None:
        coverage = menu.net_use(menu.tables[item.name], campaign.nets / people)
    else:
        coverage = _usual_coverage(item, menu)
    return Delivery(item, to_day(campaign.date), coverage, campaign.product)


def _usual_coverage(item: MenuItem, menu: Menu) -> float:
    """Return the coverage of a past round that states none: the menu's most, or usual if 0."""
    usual = menu.study.settings.nets.use() if item.programme == NET else USUAL_COVERAGE
    return float(item.product.max_coverage) or usual


def programmes_for(menu: Menu, names: Iterable[str]) -> dict[str, MenuItem]:
    """Return the menu's first item in each programme that the named items belong to.

    They are in the menu's order, so every district's model has its interventions in one order.
    """
    wanted = {menu.item(name).programme for name in names}
    first_items = dict[str, MenuItem]()
    for item in map(menu.item, menu.tables):
        if item.programme in wanted:
            first_items.setdefault(item.programme, item)
    return first_items
