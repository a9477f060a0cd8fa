"""What a district has been given, or is assumed to have been, as the model's interventions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import within
from jaxmal._core.units import DAYS_PER_YEAR, to_day
from jaxmal.data.country.inputs import PastCampaign
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import ASSUMED, NET, Delivery, MenuItem, programme_of
from jaxmal.study.menu import USUAL_COVERAGE, Menu

# The share of people in sub-Saharan Africa who slept under a treated net in 2020 (WHO).
USUAL_NET, USUAL_NET_USE = "pyrethroid_net", 0.43
# Fewer nets than a campaign leaves after three years would renew nobody's.
_LEAST_NET_USE = 0.2
# A programme is still running if its latest round is within this many cycles, or years if longer.
_RUNNING = 1.5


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
        return self.rounds[programme][-1].day if programme in self.rounds else None

    def fresh_starts(self) -> list[float]:
        """The days of the rounds that did not follow another of their programme the year before."""
        return [
            each.day
            for own in self.rounds.values()
            for earlier, each in zip([-np.inf, *(x.day for x in own)], own, strict=False)
            if each.day - earlier > _RUNNING * DAYS_PER_YEAR
        ]

    def running(self, day: float) -> list[str]:
        """The items that it is still being given."""
        latest = (own[-1] for own in self.rounds.values() if own[-1].coverage)
        return [x.name for x in filter(None, [self.usual_nets])] + [
            x.item.name
            for x in latest
            if not x.item.product.wears_off
            or day - x.day < _RUNNING * max(x.item.cycle_days, DAYS_PER_YEAR)
        ]

    def interventions(
        self, programmes: Mapping[str, MenuItem], room: Mapping[str, int] | None = None
    ) -> dict[str, Intervention]:
        """Its programmes as the model's interventions.

        With a `room` for each one's rounds, those that it never had are there too, so that the
        models of all districts have one shape.
        """
        found = {}
        for name, first in programmes.items():
            size = (room or {}).get(name, 0)
            if name == NET and self.usual_nets:
                steady = programme_of(self.usual_nets, self.rounds.get(name, []), size)
                found[name] = steady.with_fields(coverage=np.float64(USUAL_NET_USE))
            elif room is not None or name in self.rounds:
                found[name] = programme_of(first, self.rounds.get(name, []), size)
        return found


def history_of(
    campaigns: Sequence[PastCampaign],
    menu: Menu,
    people: float,
    resistance: float | None,
    since: float,
) -> DistrictHistory:
    """`since` is the day on which the model starts."""
    rounds: dict[str, list[Delivery]] = {}
    given = [_delivery(each, menu, people, resistance) for each in campaigns]
    kept = [x for x in given if x.item.programme != NET or x.coverage >= _LEAST_NET_USE]
    for each in sorted(kept, key=lambda each: each.day):
        own = rounds.setdefault(each.item.programme, [])
        if own and own[-1].day == each.day:
            each = max(own.pop(), each, key=lambda x: x.coverage)
        # Rounds that the model never sees would only slow it.
        if each.day < since and each.item.product.wears_off:
            own.clear()
        own.append(each)
    usual, backfilled = menu.item(menu.named_for(USUAL_NET), resistance), False
    while NET in rounds and (day := rounds[NET][0].day) > since:
        earlier = round(day - usual.cycle_days)
        rounds[NET].insert(0, Delivery(usual, earlier, _usual_coverage(usual, menu), ASSUMED))
        backfilled = True
    return DistrictHistory(
        rounds, None if NET in rounds else usual, backfilled, len(given) - len(kept)
    )


def _delivery(
    campaign: PastCampaign, menu: Menu, people: float, resistance: float | None
) -> Delivery:
    with within(f"{campaign.place}: "):
        own = resistance if campaign.resistance is None else campaign.resistance
        item = menu.item(menu.named_for(campaign.preset), own)
    if campaign.coverage is not None:
        coverage = campaign.coverage
    elif campaign.nets is not None:
        coverage = menu.net_use(menu.tables[item.name], campaign.nets / people)
    else:
        coverage = _usual_coverage(item, menu)
    return Delivery(item, to_day(campaign.date), coverage, campaign.product)


def _usual_coverage(item: MenuItem, menu: Menu) -> float:
    usual = menu.study.settings.nets.use() if item.programme == NET else USUAL_COVERAGE
    return float(item.product.max_coverage) or usual


def programmes_for(menu: Menu, names: Iterable[str]) -> dict[str, MenuItem]:
    """The first item of each programme that these are in. Every district has them in this order."""
    wanted, found = {menu.item(name).programme for name in names}, dict[str, MenuItem]()
    for item in map(menu.item, menu.tables):
        if item.programme in wanted:
            found.setdefault(item.programme, item)
    return found
