"""Carry values on one calendar over to the periods of another."""

from dataclasses import dataclass

import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.data.arrays import Floats, Integers
from jaxmal.data.periods.calendar import Calendar

# A mean stands for its period if this share of the days has a value. A sum needs them all.
ENOUGH_DAYS = 0.8


@dataclass
class Panel:
    """Panel data: `values` is [places, periods], and `periods` has their consecutive numbers."""

    values: Floats
    # None for a single column that holds at all times.
    calendar: Calendar | None
    periods: Integers


def resample(panel: Panel, calendar: Calendar, periods: Integers, adds_up: bool) -> Floats:
    """Return a panel's values over other periods, as [places, periods].

    They are sums if `adds_up`, and else means. Each of the panel's periods counts for the days that
    overlap.
    """
    if panel.calendar is None:
        return np.repeat(panel.values, len(periods), axis=1)
    edges = calendar.start(np.append(periods, periods[-1] + 1))
    panel_edges = panel.calendar.start(np.append(panel.periods, panel.periods[-1] + 1))
    # Cut time at the edges of both calendars, so that each piece lies in one period of each.
    cuts = np.union1d(edges, panel_edges[(panel_edges > edges[0]) & (panel_edges < edges[-1])])
    days = np.diff(cuts).astype(float)
    source = panel.calendar.number(cuts[:-1]) - panel.periods[0]
    inside = (source >= 0) & (source < len(panel.periods))
    source = source.clip(0, len(panel.periods) - 1)
    pieces = np.where(inside, panel.values[:, source], np.nan)
    firsts = np.searchsorted(cuts, edges[:-1])
    if adds_up:
        return np.add.reduceat(
            pieces * (days / np.diff(panel_edges).astype(float)[source]), firsts, 1
        )
    if len(cuts) == len(edges):  # Each period is one piece, so there is nothing to average.
        return pieces
    covered = np.add.reduceat(~np.isnan(pieces) * days, firsts, 1)
    means = np.add.reduceat(np.nan_to_num(pieces) * days, firsts, 1) / np.maximum(covered, 1)
    lowest, highest = np.fmin.reduceat(pieces, firsts, 1), np.fmax.reduceat(pieces, firsts, 1)
    enough = covered >= ENOUGH_DAYS * np.diff(edges).astype(float)
    # Clipping keeps rounding from moving a mean of equal values.
    return np.where(enough, means.clip(lowest, highest), np.nan)


def fill_gaps(
    panel: Panel, calendar: Calendar, periods: Integers, growth: float = 0.0
) -> tuple[Floats, Integers]:
    """Return the value in the middle of each period, and by place how many were filled in.

    Gaps between known values are filled along a straight line, and the ends are held level, or
    carried on at this `growth` a year.
    """
    if panel.calendar is None:
        return np.repeat(panel.values, len(periods), axis=1), np.zeros(len(panel.values), np.int64)
    wanted = panel.calendar.number(calendar.middle(periods))
    values = np.full((len(panel.values), len(periods)), np.nan)
    filled = np.zeros(len(values), np.int64)
    for place, row in enumerate(panel.values):
        known = ~np.isnan(row)
        if known.any():
            values[place] = np.interp(wanted, panel.periods[known], row[known])
            if growth:
                nearest = wanted.clip(*panel.periods[known][[0, -1]])
                days = panel.calendar.middle(wanted) - panel.calendar.middle(nearest)
                values[place] *= (1 + growth) ** (days.astype(float) / DAYS_PER_YEAR)
            source = wanted - panel.periods[0]
            inside = source[(source >= 0) & (source < len(row))]
            filled[place] = len(periods) - known[inside].sum()
    return values, filled
