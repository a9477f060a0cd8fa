"""Which facilities are active, and the share of a district's usual cases that was reported."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.cleaning.record import Ledger
from jaxmal.data.series.facilities import Facilities

SILENT_MONTHS = 6
# A facility with fewer reports may be a count that was entered under the wrong name.
FEWEST_REPORTS = 3
_ROUNDS = 100


class Reporting(NamedTuple):
    """Usual cases by district and period: of the facilities that reported, and that should have."""

    received: Floats
    expected: Floats

    @property
    def rate(self) -> Floats:
        """NaN before any facility of the district has reported."""
        return self.received / np.where(self.expected > 0, self.expected, np.nan)


def reporting_of(
    record: Ledger, quantity: str, facilities: Facilities, a_year: int, part: Floats | None = None
) -> Reporting:
    """With `part`, it is of that other count, which is expected in every report of `quantity`."""
    weighed = record.counts[quantity] if part is None else part
    reported, closed = ~np.isnan(record.counts[quantity]), record.closed()
    written = (~np.isnan(record.exported[quantity])).argmax(axis=1)
    volume = usual_volume(weighed, facilities.district)[:, None]
    active, closing = np.logical_or.accumulate(reported, axis=1), np.zeros_like(closed)
    for row, own in enumerate(reported):
        # A first report that was set aside still shows that the facility was there.
        if not is_long(own.argmax() - written[row], a_year):
            active[row, written[row] :] = True
        for first, end in silences(own):
            if is_long(end - first, a_year) or end == len(own):
                active[row, first:end] = False
            if closed[row, first:end].any():
                since = first + closed[row, first:end].argmax()
                active[row, since:end], closing[row, since] = False, True

    # The patients of a facility that falls silent are still ill. So its volume stays expected
    # until new facilities have made it up, or it is known to have closed.
    lasting = volume * (reported.sum(axis=1, keepdims=True) >= FEWEST_REPORTS)
    expected, lost = facilities.sums(lasting * active), facilities.sums(lasting * closing)
    for period in range(1, expected.shape[1]):
        carried = expected[:, period - 1] - lost[:, period]
        expected[:, period] = np.maximum(expected[:, period], carried)
    expected = np.maximum(expected, facilities.sums(volume * active))
    return Reporting(facilities.sums(volume * ~np.isnan(weighed)), expected)


def usual_volume(counts: Floats, district: Integers) -> Floats:
    """Each facility's size, when counts are that times a level for the district and period.

    A plain mean would overrate a facility that reported only in the rains, or in worse years.
    """
    reported, cases = ~np.isnan(counts), np.nan_to_num(counts)
    firsts = np.flatnonzero(np.diff(district, prepend=-1))
    # Half a case keeps a facility with nothing but zeros from weighing nothing.
    own, together = np.maximum(cases.sum(axis=1), 0.5), np.add.reduceat(cases, firsts)
    volume = own / np.maximum(reported.sum(axis=1), 1)
    for _ in range(_ROUNDS):
        # One case on each side steadies the level where cases are few.
        level = (together + 1) / (np.add.reduceat(volume[:, None] * reported, firsts) + 1)
        exposure = (level[district] * reported).sum(axis=1)
        volume = own / np.where(exposure > 0, exposure, np.inf)
    return np.asarray(volume)


def silences(reported: Flags) -> Iterator[tuple[int, int]]:
    """The first period of each run without a report that follows one, and the period after it."""
    edges = np.flatnonzero(np.diff(reported, prepend=False, append=True)).tolist()
    return zip(edges[1::2], edges[2::2], strict=True)


def is_long(periods: int, a_year: int) -> bool:
    return 12 * periods > SILENT_MONTHS * a_year
