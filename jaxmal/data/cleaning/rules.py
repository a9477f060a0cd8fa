"""The rules that flag implausible counts.

Arrays are [facilities, periods], with NaN for gaps. `a_year` is the number of periods in a year.
A slip is a count that was mistyped, as with an extra digit.
"""

from collections.abc import Iterator

import numpy as np

from jaxmal._core.summaries import known_median
from jaxmal.data.arrays import Flags, Floats, Integers

# No rule judges a facility on fewer counts.
_FEWEST_COUNTS = 8
_MAD_TO_SD = 1.4826

# Among small counts, a cluster of real cases passes every test of spread.
_SMALLEST_SLIP = 30
# How many times a slip exceeds what the periods beside it, its season and its neighbours explain.
_ABOVE_EXPLAINED = 4
# An extra digit is a tenfold rise on the true count, which may lie under the counts beside it.
_ABOVE_RUN = 8
# How many times a slip exceeds the most that the facility has had in two periods running.
_ABOVE_PEAKS = 2
# The neighbours' rise is the one that this share of them do not exceed.
_MOST_NEIGHBOURS = 0.8

# A zero is unlikely beside a busy count, and no dry season explains it beside a very busy one.
_BUSY, _VERY_BUSY = 10, 50

# An unfinished period is short by this factor, and by this many standard deviations.
_SHORTFALL, _SHORTFALL_SDS = 1.5, 3
_FEWEST_STEPS, _FEWEST_EXPECTED = 6, 30


def typing_slips(counts: Floats, neighbourhood: Integers, a_year: int) -> Flags:
    """Flag the outliers that no run, season or rise among neighbours explains.

    Facilities with the same number in `neighbourhood` are neighbours.
    """
    slips = np.zeros(counts.shape, bool)
    # Among zeros that stand for no report, every true report would be an outlier.
    rest = np.where(counts > 0, counts, np.nan)
    usual = np.maximum(known_median(rest, axis=1), _BUSY)
    rise = counts / usual[:, None]
    peaks = np.fmax.reduce(np.minimum(rest[:, 1:], rest[:, :-1]), axis=1, initial=0)
    least = np.maximum(_ABOVE_PEAKS * peaks, _SMALLEST_SLIP)[:, None]
    rows = np.flatnonzero((counts > 0).sum(axis=1) >= _FEWEST_COUNTS)
    # One slip can hide a smaller one by inflating the standard deviation.
    while len(rows):
        high = _far_above_median(rest[rows])
        outliers = high & _far_above_mean(rest[rows]) & (rest[rows] >= least[rows])
        for at, period in np.argwhere(outliers).tolist():
            row = rows[at]
            others = neighbourhood == neighbourhood[row]
            others[row] = False
            theirs = rise[others & ~np.isnan(rise[:, period]), period]
            shared = np.quantile(theirs, _MOST_NEIGHBOURS) if len(theirs) else 0
            explained = max(shared * usual[row], _in_other_years(rest[row], period, a_year) or 0)
            alone = _stands_alone(rest[row], high[at], period)
            outliers[at, period] = alone and rest[row, period] >= _ABOVE_EXPLAINED * explained
        slips[rows] |= outliers
        rest[slips] = np.nan
        rows = rows[outliers.any(axis=1) & ((rest[rows] > 0).sum(axis=1) >= _FEWEST_COUNTS)]
    return slips


def _far_above_median(counts: Floats) -> Flags:
    """Flag the counts that are outliers by both the median absolute deviation and the quartiles."""
    lower, median, upper = np.nanquantile(counts, [0.25, 0.5, 0.75], axis=1, keepdims=True)
    spread = _MAD_TO_SD * known_median(np.abs(counts - median), axis=1)[:, None]
    return np.asarray((counts > median + 9 * spread) & (counts > upper + 2 * (upper - lower)))


def _far_above_mean(counts: Floats) -> Flags:
    """Flag the counts over 3 standard deviations above the mean of the facility's other counts.

    A count is left out of its own test, since among ten none could otherwise be that far out.
    """
    others = (~np.isnan(counts)).sum(axis=1, keepdims=True) - 1
    mean = (np.nansum(counts, axis=1, keepdims=True) - counts) / others
    squares = np.nansum(counts**2, axis=1, keepdims=True) - counts**2
    variance = (squares - others * mean**2).clip(min=0) / (others - 1)
    return np.asarray(counts > mean + 3 * np.sqrt(variance))


def _stands_alone(counts: Floats, high: Flags, period: int) -> bool:
    """Return whether a count is no part of a run, going by the nearest report on each side."""
    known = np.flatnonzero(~np.isnan(counts))
    beside = np.append(known[known < period][-1:], known[known > period][:1])
    # At either end of the reports, the rest of a run may be out of sight.
    times = _ABOVE_RUN if high[beside].any() or len(beside) < 2 else _ABOVE_EXPLAINED
    return bool(counts[period] >= times * counts[beside].max())


def _in_other_years(counts: Floats, period: int, a_year: int) -> float | None:
    """Return the median count at the same time of year in other years, or None."""
    same = np.delete(counts[period % a_year :: a_year], period // a_year)
    return None if np.isnan(same).all() else float(np.nanmedian(same))


def false_zeros(counts: Floats, a_year: int) -> Flags:
    """Flag the zeros that stand for no report: a busy facility does not drop to nothing at once.

    A run of zeros between busy counts is false, unless its periods are quiet in other years too.
    That excuse does not hold between very busy counts, or for a run of a year or more.
    """
    flagged = np.zeros(counts.shape, bool)
    judged = (counts == 0).any(axis=1) & ((counts > 0).sum(axis=1) >= _FEWEST_COUNTS)
    for row in np.flatnonzero(judged & (counts >= _BUSY).any(axis=1)):
        facility = counts[row].copy()
        runs = list(_runs_of_zeros(counts[row]))
        for zeros, sides in runs:
            # Two counts a side, since a facility may open or close in the middle of a period.
            if np.ptp(zeros) + 1 >= a_year and min(side.max() for side in sides) >= _BUSY:
                flagged[row, zeros] = True
                facility[zeros] = np.nan
        for zeros, sides in runs:
            beside = min(side[0] for side in sides)
            if beside >= _BUSY:
                usual = [_in_other_years(facility, period, a_year) for period in zeros.tolist()]
                dry = all(count is not None and count < _BUSY for count in usual)
                flagged[row, zeros] |= beside >= _VERY_BUSY or not dry
    return flagged


def _runs_of_zeros(counts: Floats) -> Iterator[tuple[Integers, list[Floats]]]:
    """Yield the periods of each run of zeros, and the two nearest positive counts on each side.

    The nearer count comes first, and a side that has none is left out.
    """
    positive = np.flatnonzero(counts > 0)
    zeros = np.flatnonzero(counts == 0)
    following = np.searchsorted(positive, zeros)
    for at in np.unique(following):
        sides = positive[:at][:-3:-1], positive[at:][:2]
        yield zeros[following == at], [counts[side] for side in sides if len(side)]


def is_unfinished(totals: Floats, a_year: int) -> bool:
    """Return whether the last of these totals falls far further than usual at that time of year."""
    logs = np.log1p(totals)
    steps = np.diff(logs)
    earlier = steps[:-1]
    # The noise is in how steps differ from a year before, or in a short series in the steps alone.
    surprises = _known(earlier[a_year:] - earlier[:-a_year])
    if len(surprises) < _FEWEST_STEPS:
        surprises = _known(earlier)
    if len(surprises) < _FEWEST_STEPS:
        return False
    spread = _MAD_TO_SD * np.median(np.abs(surprises - np.median(surprises)))
    expected = logs[-2] + (_in_other_years(steps, len(steps) - 1, a_year) or 0)
    short = expected - logs[-1] > max(np.log(_SHORTFALL), _SHORTFALL_SDS * spread)
    # A return to the usual level after a high period is no shortfall.
    usual = _in_other_years(totals, len(totals) - 1, a_year)
    low = usual is None or totals[-1] < max(usual, totals[-1 - a_year])
    return bool(short and low and np.expm1(expected) >= _FEWEST_EXPECTED)


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
