"""Lasting falls in cases that the known campaigns do not explain: of a district, or of a nation.

A change is a year's cases against those of the two years before, each over what the model expects.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

# To matter, a fall leaves at most this share of the cases, and of what the model expects.
_LEFT = 0.7
# In standard deviations. Each district is tried from every period on, so two would be far too few.
_BEYOND_CHANCE = 2.7
# A district that seems steadier than this, against the median one, was probably lucky.
_STEADIEST = 0.5
_FEWEST_CASES, _ENOUGH_COUNTS = 100, 0.75
# Other districts to compare with: for its region to serve, and for the nation to.
_FEWEST_IN_REGION, _FEWEST_IN_NATION = 5, 3


class Fall(NamedTuple):
    """`period` is the first of the lower year, and `share` how much of the cases went."""

    period: int
    share: float


class _Changes(NamedTuple):
    """By district and first period of the later year. They are NaN where counts are too few.

    Attributes:
        unexplained: The log of the change in cases, less that which the model expects.
        seen: The log of the change in cases.
    """

    unexplained: np.ndarray
    seen: np.ndarray


def district_falls(
    counts: np.ndarray,
    modelled: np.ndarray,
    a_year: int,
    regions: Sequence[str],
    campaigns: Sequence[Sequence[int]],
) -> list[Fall | None]:
    """Each district's clearest fall against its neighbours, if that is beyond chance.

    Args:
        counts: [districts, periods], with NaN for those that are missing.
        modelled: The same from the model, with its campaigns and ordinary years, on any scale.
        a_year: The periods in a year.
        regions: Each district's region, or "" if it is unknown.
        campaigns: For each district, the periods of its new campaigns. A fall within a year of one
            is put down to it.
    """
    changes = _changes(counts, modelled, a_year)
    apart = changes.unexplained - _of_neighbours(changes.unexplained, np.array(regions))
    # In a campaign's second year its own effect still shows against two years, but not against one.
    afresh = _changes(counts, modelled, a_year, years_before=1).unexplained < np.log(_LEFT)
    lingering = np.zeros(counts.shape, bool)
    for row, starts in enumerate(campaigns):
        for start in starts:
            since = np.arange(counts.shape[1]) - start
            apart[row, np.abs(since) <= a_year] = np.nan
            lingering[row] |= (since > 0) & (since < 2 * a_year) & ~afresh[row]
    if np.isnan(apart).all():
        return [None] * len(counts)
    # Chance is how far these districts usually stray from their neighbours, and more for one that
    # swings more than the others. A median is not moved by the few that truly fell.
    scaled = apart / _relative_swings(counts, modelled, a_year)[:, None]
    chance = np.nanmedian(np.abs(scaled)) / ndtri(0.75)
    large = np.maximum.reduce([apart, changes.unexplained, changes.seen]) < np.log(_LEFT)
    flagged = large & ~lingering & (scaled < -_BEYOND_CHANCE * chance)
    return [_clearest(*each) for each in zip(flagged, apart, changes.seen, strict=True)]


def shared_fall(counts: np.ndarray, modelled: np.ndarray, a_year: int) -> Fall | None:
    """The clearest fall of the median district, which most of the districts therefore share."""
    changes = _changes(counts, modelled, a_year)
    unexplained, seen = _median(changes.unexplained), _median(changes.seen)
    enough = 2 * np.isfinite(changes.seen).sum(axis=0) > len(counts)
    return _clearest(enough & (np.maximum(unexplained, seen) < np.log(_LEFT)), unexplained, seen)


def _clearest(flagged: np.ndarray, depth: np.ndarray, seen: np.ndarray) -> Fall | None:
    first = int(np.where(flagged, depth, np.inf).argmin())
    return Fall(first, float(-np.expm1(seen[first]))) if flagged.any() else None


def _changes(
    counts: np.ndarray, modelled: np.ndarray, a_year: int, years_before: int = 2
) -> _Changes:
    known, found = ~np.isnan(counts), np.full((2, *counts.shape), np.nan)
    for first in range(a_year, counts.shape[1] - a_year + 1):
        earliest = max(first - years_before * a_year, 0)
        spans = np.s_[:, earliest:first], np.s_[:, first : first + a_year]
        # Half a case keeps the logarithm finite.
        cases = np.array([np.nansum(counts[span], axis=1) for span in spans]) + 0.5
        expected = np.array([(modelled * known)[span].sum(axis=1) for span in spans])
        enough = np.all([known[span].mean(axis=1) >= _ENOUGH_COUNTS for span in spans], axis=0)
        rows = enough & (cases[0] >= _FEWEST_CASES) & (expected > 0).all(axis=0)
        before, after = np.log(cases[:, rows] / expected[:, rows])
        # Through the model, so that missing months do not count as a change.
        explained = np.diff(np.log([modelled[span][rows].mean(axis=1) for span in spans]), axis=0)
        found[:, rows, first] = after - before, after - before + explained[0]
    return _Changes(*found)


def _relative_swings(counts: np.ndarray, modelled: np.ndarray, a_year: int) -> np.ndarray:
    """Each district's usual change from the same period a year before, against the median's."""
    misses = np.log((counts + 0.5) / modelled)
    yearly = misses[:, a_year:] - misses[:, :-a_year]
    swings = _median(np.abs(yearly - _median(yearly)).T) + 1e-6
    return np.fmax(swings / _median(swings), _STEADIEST)


def _of_neighbours(changes: np.ndarray, regions: np.ndarray) -> np.ndarray:
    """For each district, the median of the others in its region, or else in the nation."""
    found = np.full(changes.shape, np.nan)
    for row, region in enumerate(regions):
        others = np.arange(len(regions)) != row
        nearby = others & (regions == region) & bool(region)
        for rows, fewest in ((others, _FEWEST_IN_NATION), (nearby, _FEWEST_IN_REGION)):
            enough = np.isfinite(changes[rows]).sum(axis=0) >= fewest
            found[row, enough] = _median(changes[rows][:, enough])
    return found


def _median(changes: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmedian(changes, axis=0))
