"""The calendar of every plan: the edges of its years, and the dates of repeated rounds.

A day is a number of days since 1 January 2000. Years and cycles are counted in calendar months, so
a round that is due on the anniversary that ends a plan is outside it, however the leap days fall.
A timed plan is one that chooses the dates of its rounds. A slot holds interventions of which nobody
has two, such as kinds of net.
"""

import bisect
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxmal._core.units import DAYS_PER_YEAR, new_year, to_date, to_days, to_moment
from jaxmal.interventions.intervention import Intervention, slots

_DAYS_PER_MONTH = DAYS_PER_YEAR / 12
# Cycles, in years. Something renewed sooner than the first is given through the season, and
# something renewed later than the second keeps to its own cycle.
_SEASONAL, _YEARLY = 0.25, 1.5
# In days. In a shorter window a date hardly matters, and the coverages choose the season.
_SHORTEST_WINDOW = 100
# With more combinations of campaign years than this, `placements` shifts all slots together.
_MOST_PLACEMENTS = 27


def months_after(day: float, months: ArrayLike) -> np.ndarray:
    """Return the same day of the month, each of these numbers of months after `day`.

    A day that a month lacks runs on into the next, so a year after 29 February is 1 March. A
    fraction of a month is that share of a mean month.
    """
    month = np.datetime64(to_date(day), "M")
    whole, fraction = np.divmod(np.round(np.asarray(months, float), 6), 1)
    return to_days(month + whole.astype(int)) + (day - to_days(month)) + fraction * _DAYS_PER_MONTH


def year_edges(start: float, years: int) -> np.ndarray:
    """Return the first day of each of a plan's years, and then the day after its last."""
    return months_after(start, 12 * np.arange(years + 1))


def repeat_days(first: float, every_months: float, end: float) -> np.ndarray:
    """Return the days of a cycle that begins on `first`, up to but not including `end`."""
    count = math.ceil((end - first) / (every_months * _DAYS_PER_MONTH)) + 1
    days = months_after(first, every_months * np.arange(count))
    return days[days < end]


class PlanYears(NamedTuple):
    """The years in which a plan spends money, and the day until which its effects are counted.

    Attributes:
        edges: The first day of each year of spending, and then the day after the last.
    """

    edges: tuple[float, ...]
    counted_until: float

    @classmethod
    def of(cls, start: float, years: int, years_after: int) -> "PlanYears":
        """Lay out `years` of spending from `start`, with effects counted for `years_after` more."""
        edges = year_edges(math.floor(start), years + years_after).tolist()
        return cls(tuple(edges[: years + 1]), edges[-1])

    @property
    def start(self) -> float:
        return self.edges[0]

    @property
    def end(self) -> float:
        return self.edges[-1]

    def year_of(self, day: float) -> int:
        """Return the year of the plan that a day falls in, counted from 1."""
        return bisect.bisect_right(self.edges, day)

    def counted_edges(self) -> np.ndarray:
        """Return the edges of every year in which effects are counted, with spending or not."""
        return year_edges(self.start, round((self.counted_until - self.start) / DAYS_PER_YEAR))


def renewal_years(intervention: Intervention) -> float:
    """Return the years from one round to the next, which is 1 if nothing wears off."""
    return float(intervention.effect("renewed_every_years", 1.0)) if intervention.wears_off else 1.0


def usual_round_days(
    intervention: Intervention,
    years: PlanYears,
    last: float | None,
    season: int,
    rounds_a_season: int,
) -> list[float]:
    """Return the days within a plan on which a programme would usually give an intervention.

    SMC is given through the season, and spraying a month before it. Nets are renewed one cycle
    after the last campaign, or at once if that is overdue. What does not wear off starts at once.

    Args:
        last: The day of the latest round that is already known, if there is one.
        season: The month in which the season starts, from 1 for January.
        rounds_a_season: How many rounds of SMC, or the like, a season has.
    """
    if not intervention.wears_off:
        return [years.start]
    cycle = renewal_years(intervention)
    # The season of the year before may run on into the plan.
    opening = float(months_after(new_year(to_moment(years.start).year - 1), season - 1))
    if cycle < _SEASONAL:
        seasons = 12 * np.arange(len(years.edges) + 1)
        days = months_after(opening, np.add.outer(seasons, 12 * cycle * np.arange(rounds_a_season)))
    elif cycle < _YEARLY:
        days = repeat_days(float(months_after(opening, -1)), 12 * cycle, years.end)
    else:
        due = years.start if last is None else float(months_after(last, 12 * cycle))
        days = repeat_days(max(due, years.start), 12 * cycle, years.end)
    days = days.round()
    # A round within half a cycle of the last known one would only repeat it.
    too_soon = -np.inf if last is None else last + cycle * DAYS_PER_YEAR / 2
    return days[(days > too_soon) & (days >= years.start) & (days < years.end)].tolist()


class Campaign(NamedTuple):
    """A round whose coverage, and perhaps date, a timed plan chooses.

    The interventions of a slot share its date, and are paid for from one year's budget.

    Attributes:
        years: The year that it falls in, from 0, for each way of placing the slot's cycle.
        part: Where in that year its window opens and closes, from 0 to 1.
        lasts: Years until the next.
        wears_off: If so its date is chosen, and no round at all differs from one with no coverage.
    """

    slot: int
    interventions: tuple[str, ...]
    years: tuple[int, ...]
    part: tuple[float, float]
    lasts: float
    wears_off: bool

    @property
    def timed(self) -> bool:
        """Whether the plan chooses the campaign's date as well as its coverage."""
        return self.wears_off and (self.part[1] - self.part[0]) * DAYS_PER_YEAR >= _SHORTEST_WINDOW


def campaigns(interventions: Mapping[str, Intervention], years: int) -> list[Campaign]:
    """List the campaigns that a timed plan may hold: one for each slot and renewal period."""
    possible = []
    for slot, names in enumerate(slots(interventions)):
        members = [interventions[name] for name in names]
        lasts = min(map(renewal_years, members))
        wearing = all(member.wears_off for member in members)
        cycle = max(1, round(lasts))
        per_year = max(1, round(1 / lasts))
        for first, part in itertools.product(range(0, years, cycle), range(per_year)):
            placed = tuple(min(first + shift, years - 1) for shift in range(min(cycle, years)))
            window = part / per_year, (part + 1) / per_year
            possible.append(Campaign(slot, tuple(names), placed, window, cycle / per_year, wearing))
    return possible


def placements(campaigns: list[Campaign]) -> list[np.ndarray]:
    """List the ways to place campaigns in a plan's years, each as the year of every campaign.

    A slot's cycle may begin in any of its first years. Every combination over the slots is listed
    if there are few. Otherwise all the slots are shifted together.
    """
    choices = {campaign.slot: len(campaign.years) for campaign in campaigns}
    shifts: Any = itertools.product(*map(range, choices.values()))
    if math.prod(choices.values()) > _MOST_PLACEMENTS:
        shifts = (
            [min(shift, n - 1) for n in choices.values()] for shift in range(max(choices.values()))
        )
    return [
        np.array([campaign.years[by_slot[campaign.slot]] for campaign in campaigns])
        for by_slot in shifts
    ]
