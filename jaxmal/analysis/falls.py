"""Detecting lasting falls in cases that no known campaign explains, by district or nation.

A change is a year's cases against those of the two years before, each over what the model expects.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from jaxmal._core.summaries import known_median

# To matter, a fall leaves at most this share of the cases, and of what the model expects.
_MOST_SHARE_LEFT = 0.7
# In standard deviations. Each district is tried from every period on, so two would be far too few.
_BEYOND_CHANCE = 2.7
# A district that seems steadier than this, against the median one, was probably lucky.
_STEADIEST = 0.5
_FEWEST_CASES, _ENOUGH_COUNTS = 100, 0.75
# The fewest other districts that make a district's region, or the nation, worth comparing with.
_FEWEST_IN_REGION, _FEWEST_IN_NATION = 5, 3


class Fall(NamedTuple):
    """A fall in cases: the first `period` of the lower year, and the `share` of cases that went."""

    period: int
    share: float


class _Changes(NamedTuple):
    """Changes in cases, as [districts, first period of the later year].

    They are NaN where counts are too few.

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
    """Find each district's clearest fall against its neighbours, or None if it is within chance.

    Args:
        counts: [districts, periods], with NaN for those that are missing.
        modelled: The model's cases, with its campaigns and ordinary years, on any scale.
        a_year: The periods in a year.
        regions: Each district's region, or "" if it is unknown.
        campaigns: For each district, the periods of its new campaigns. A fall within a year of one
            is put down to it.
    """
    changes = _changes(counts, modelled, a_year)
    against_neighbours = changes.unexplained - _neighbours_median(
        changes.unexplained, np.array(regions)
    )
    # In a campaign's second year its own effect still shows against two years, but not against one.
    fell_since_last_year = _changes(counts, modelled, a_year, years_before=1).unexplained < np.log(
        _MOST_SHARE_LEFT
    )
    lingering = np.zeros(counts.shape, bool)
    for row, starts in enumerate(campaigns):
        for start in starts:
            since = np.arange(counts.shape[1]) - start
            against_neighbours[row, np.abs(since) <= a_year] = np.nan
            lingering[row] |= (since > 0) & (since < 2 * a_year) & ~fell_since_last_year[row]
    if np.isnan(against_neighbours).all():
        return [None] * len(counts)
    # Chance is how far these districts usually stray from their neighbours, and more for one that
    # swings more than the others. A median is not moved by the few that truly fell.
    scaled = against_neighbours / _relative_swings(counts, modelled, a_year)[:, None]
    chance_sd = np.nanmedian(np.abs(scaled)) / ndtri(0.75)
    large = np.maximum.reduce([against_neighbours, changes.unexplained, changes.seen]) < np.log(
        _MOST_SHARE_LEFT
    )
    flagged = large & ~lingering & (scaled < -_BEYOND_CHANCE * chance_sd)
    return [
        _clearest(*each) for each in zip(flagged, against_neighbours, changes.seen, strict=True)
    ]


def shared_fall(counts: np.ndarray, modelled: np.ndarray, a_year: int) -> Fall | None:
    """Find the clearest fall of the median district, which most districts therefore share."""
    changes = _changes(counts, modelled, a_year)
    unexplained, seen = (
        known_median(changes.unexplained, axis=0),
        known_median(changes.seen, axis=0),
    )
    enough = 2 * np.isfinite(changes.seen).sum(axis=0) > len(counts)
    return _clearest(
        enough & (np.maximum(unexplained, seen) < np.log(_MOST_SHARE_LEFT)), unexplained, seen
    )


def _clearest(flagged: np.ndarray, depth: np.ndarray, seen: np.ndarray) -> Fall | None:
    """Return the deepest of the flagged falls, or None if no period is flagged."""
    first = int(np.where(flagged, depth, np.inf).argmin())
    return Fall(first, float(-np.expm1(seen[first]))) if flagged.any() else None


def _changes(
    counts: np.ndarray, modelled: np.ndarray, a_year: int, years_before: int = 2
) -> _Changes:
    """Compare the year from each period on with the years before it, in every district."""
    known = ~np.isnan(counts)
    unexplained = np.full(counts.shape, np.nan)
    seen = np.full(counts.shape, np.nan)
    for first in range(a_year, counts.shape[1] - a_year + 1):
        earliest = max(first - years_before * a_year, 0)
        spans = np.s_[:, earliest:first], np.s_[:, first : first + a_year]
        # Half a case keeps the logarithm finite.
        cases = np.array([np.nansum(counts[span], axis=1) for span in spans]) + 0.5
        expected = np.array([(modelled * known)[span].sum(axis=1) for span in spans])
        enough = np.all([known[span].mean(axis=1) >= _ENOUGH_COUNTS for span in spans], axis=0)
        rows = enough & (cases[0] >= _FEWEST_CASES) & (expected > 0).all(axis=0)
        before, after = np.log(cases[:, rows] / expected[:, rows])
        # The change seen is rebuilt from the model's, so that missing months are not a change.
        explained = np.diff(np.log([modelled[span][rows].mean(axis=1) for span in spans]), axis=0)
        unexplained[rows, first] = after - before
        seen[rows, first] = after - before + explained[0]
    return _Changes(unexplained, seen)


def _relative_swings(counts: np.ndarray, modelled: np.ndarray, a_year: int) -> np.ndarray:
    """Return each district's typical year-on-year change, relative to the median district's."""
    residuals = np.log((counts + 0.5) / modelled)
    yearly = residuals[:, a_year:] - residuals[:, :-a_year]
    swings = known_median(np.abs(yearly - known_median(yearly, axis=0)).T, axis=0) + 1e-6
    return np.fmax(swings / known_median(swings, axis=0), _STEADIEST)


def _neighbours_median(changes: np.ndarray, regions: np.ndarray) -> np.ndarray:
    """Return for each district the median change of the others in its region, or the nation."""
    medians = np.full(changes.shape, np.nan)
    for row, region in enumerate(regions):
        others = np.arange(len(regions)) != row
        nearby = others & (regions == region) & bool(region)
        for rows, fewest in ((others, _FEWEST_IN_NATION), (nearby, _FEWEST_IN_REGION)):
            enough = np.isfinite(changes[rows]).sum(axis=0) >= fewest
            medians[row, enough] = known_median(changes[rows][:, enough], axis=0)
    return medians
