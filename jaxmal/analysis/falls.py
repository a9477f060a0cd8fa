"""A lasting fall in a place's cases that its known campaigns do not explain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A year's cases, against those of the two years before and against what the model expects.
_FALLEN, _UNEXPLAINED = 0.6, 0.65
_FEWEST_CASES, _ENOUGH_COUNTS = 100, 0.75


class Fall(NamedTuple):
    """`period` is the first of the lower year, and `share` how much of the cases went."""

    period: int
    share: float


def unexplained_fall(
    counts: np.ndarray, modelled: np.ndarray, a_year: int, campaigns: Sequence[int] = ()
) -> Fall | None:
    """The clearest. `modelled` are on any scale, with the campaigns and with ordinary years.

    A fall within a year of one of the periods of new `campaigns` is put down to that campaign.
    """
    known, found = ~np.isnan(counts), []
    for first in range(a_year, len(counts) - a_year + 1):
        before, after = slice(max(first - 2 * a_year, 0), first), slice(first, first + a_year)
        near = any(abs(each - first) <= a_year for each in campaigns)
        if near or min(known[x].mean() for x in (before, after)) < _ENOUGH_COUNTS:
            continue
        earlier, later = (
            np.nansum(counts[x]) / modelled[x][known[x]].sum() for x in (before, after)
        )
        if np.nansum(counts[before]) >= _FEWEST_CASES and later < _UNEXPLAINED * earlier:
            # Through the model, so that missing months do not count as a change.
            left = later * modelled[after].mean() / (earlier * modelled[before].mean())
            found += [(later / earlier, Fall(first, 1 - left))] * bool(left < _FALLEN)
    return min(found)[1] if found else None
