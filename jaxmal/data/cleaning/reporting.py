"""Work out which facilities are active, and what share of a district's cases was reported.

Each facility weighs as much as its volume, which is its usual count in a period. The `Ledger` has
the counts, [facilities, periods], both as they were exported and as cleaning has left them. A
quantity is a kind of count, such as "cases", and `a_year` is the number of periods in a year.

A facility is active from its first report, except in a silence that is long or that runs to the
end of the data, and from when the user marks it as closed until it reports again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.cleaning.record import Ledger
from jaxmal.data.series.facilities import Facilities
from jaxmal.data.series.incidence import ratio

SILENT_MONTHS = 6
# A facility with fewer reports may be a count that was entered under the wrong name.
FEWEST_REPORTS = 3
_ITERATIONS = 100


class Reporting(NamedTuple):
    """The usual cases of the facilities that reported, and of those that should have.

    Both are [districts, periods].
    """

    received: Floats
    expected: Floats

    @property
    def rate(self) -> Floats:
        """The reporting rate, which is NaN before any facility of the district has reported."""
        return ratio(self.received, self.expected)


def reporting_volumes(
    ledger: Ledger, quantity: str, facilities: Facilities, a_year: int, part: Floats | None = None
) -> Reporting:
    """Return the received and expected volumes of a quantity, weighting facilities by size.

    With `part`, they are those of that other count, such as visits for other causes, which is
    expected in every report of `quantity`.
    """
    weighed = ledger.counts[quantity] if part is None else part
    reported = ~np.isnan(ledger.counts[quantity])
    closed = ledger.closed()
    first_exported = (~np.isnan(ledger.exported[quantity])).argmax(axis=1)
    volume = usual_volume(weighed, facilities.district)[:, None]
    active = np.logical_or.accumulate(reported, axis=1)
    closing = np.zeros_like(closed)
    for row, has_report in enumerate(reported):
        # A first report that cleaning set aside still shows that the facility was there, if a
        # report that was kept follows soon.
        if not is_long(has_report.argmax() - first_exported[row], a_year):
            active[row, first_exported[row] :] = True
        for first, end in silences(has_report):
            if is_long(end - first, a_year) or end == len(has_report):
                active[row, first:end] = False
            if closed[row, first:end].any():
                since = first + closed[row, first:end].argmax()
                active[row, since:end], closing[row, since] = False, True

    # The patients of a facility that falls silent are still ill. So its volume stays expected
    # until new facilities have made it up, or it is known to have closed.
    lasting = volume * (reported.sum(axis=1, keepdims=True) >= FEWEST_REPORTS)
    expected = facilities.sums(lasting * active)
    lost = facilities.sums(lasting * closing)
    for period in range(1, expected.shape[1]):
        carried = expected[:, period - 1] - lost[:, period]
        expected[:, period] = np.maximum(expected[:, period], carried)
    expected = np.maximum(expected, facilities.sums(volume * active))
    return Reporting(facilities.sums(volume * ~np.isnan(weighed)), expected)


def usual_volume(counts: Floats, district: Integers) -> Floats:
    """Estimate each facility's size, taking a count as size times a level for district and period.

    A plain mean would overrate a facility that reported only in the rains, or in worse years.
    Sizes and levels are fitted in turn. `district` numbers each row's district, in rising order.
    """
    reported = ~np.isnan(counts)
    cases = np.nan_to_num(counts)
    firsts = np.flatnonzero(np.diff(district, prepend=-1))
    # Half a case keeps a facility with nothing but zeros from weighing nothing.
    facility_totals = np.maximum(cases.sum(axis=1), 0.5)
    district_totals = np.add.reduceat(cases, firsts)
    volume = facility_totals / np.maximum(reported.sum(axis=1), 1)
    for _ in range(_ITERATIONS):
        # One case on each side steadies the level where cases are few.
        level = (district_totals + 1) / (np.add.reduceat(volume[:, None] * reported, firsts) + 1)
        exposure = (level[district] * reported).sum(axis=1)
        volume = facility_totals / np.where(exposure > 0, exposure, np.inf)
    return np.asarray(volume)


def silences(reported: Flags) -> Iterator[tuple[int, int]]:
    """Yield the first period of each silence that follows a report, and the period after it."""
    edges = np.flatnonzero(np.diff(reported, prepend=False, append=True)).tolist()
    return zip(edges[1::2], edges[2::2], strict=True)


def is_long(periods: int, a_year: int) -> bool:
    """Return whether so many periods are more than `SILENT_MONTHS` months."""
    return 12 * periods > SILENT_MONTHS * a_year
