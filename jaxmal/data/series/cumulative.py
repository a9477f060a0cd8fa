"""Turn running totals into counts where that is asked for, and detect them where it is not."""

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.text import counted, listed, quoted

_WAY_OUT = (
    "Give --cumulative to take the differences, or --no-cumulative if each is the count of its "
    "own period."
)
# Rises with hardly a fall: enough to remark on, and enough to be sure of.
_SUSPECT, _CERTAIN = 5, 20


def refuse_cumulative_names(table: Table, names: list[str]) -> None:
    """Refuse a measure that is named like a running total, unless an option says what it is."""
    if table.options.cumulative is None:
        for name in filter(words.is_cumulative, names):
            raise table.error(f"{quoted(name)} is named like cumulative counts. {_WAY_OUT}")


def check_not_cumulative(
    table: Table, values: Floats, calendar: Calendar, periods: Integers
) -> None:
    """Refuse, or warn of, counts that look like running totals.

    Counts fall about as often as they rise, and running totals only when a year begins.
    """
    if calendar.unit == "year" or len(periods) < 2:
        return
    steps = np.diff(values)
    restarts = _restarts(values, calendar, periods)[1:]
    within = steps[:, ~restarts]
    rises, falls = int((within > 0).sum()), int((within < 0).sum())
    if not rises or falls > rises / 20:
        return
    titles = list(filter(words.is_cumulative, table.titles))
    # Steps of only a few sizes suggest a trend, and not cases that have been added up.
    irregular = len(np.unique(within[within > 0])) > 3
    if titles or (rises >= _CERTAIN and restarts.any() and irregular and len(periods) > 4):
        title = f", and the title says {quoted(titles[0])}" if titles else ""
        raise table.error(
            f"the counts look cumulative: they keep rising within a year{title}. {_WAY_OUT}"
        )
    if rises >= _SUSPECT and (len(periods) > 4 or rises >= _CERTAIN):
        table.warn(say("The counts keep rising. If they are cumulative, give --cumulative."))


def differences(
    table: Table, totals: Floats, places: list[str], calendar: Calendar, periods: Integers
) -> Floats:
    """Return each period's own cases from running totals, [places, periods].

    A period's cases are NaN where the total before it is unknown, or higher.
    """
    restarts = _restarts(totals, calendar, periods)
    steps = np.diff(totals, prepend=np.nan)
    starts = _year_starts(calendar, periods)
    # The first total is a count if a year begins with it, unless it has plainly run for longer.
    if np.array_equal(restarts[1:], starts[1:]) and starts[0]:
        # "Plainly" is over five times the largest later step, with 20 to spare for small counts.
        largest = np.fmax.reduce(np.nansum(steps[:, ~restarts], axis=0), initial=0)
        restarts[0] = not largest or np.nansum(totals[:, 0]) <= 5 * largest + 20
    elif (later := np.flatnonzero(restarts)).size and not starts[later].any():
        # In a financial year, the first total is a count if the next restart is a year later.
        days = (calendar.start(periods[later[0]]) - calendar.start(periods[0])).astype(int)
        restarts[0] = 364 <= days <= 371
    values = np.where(restarts, totals, steps)
    falls = values < 0
    if falls.sum() > max(np.count_nonzero(values > 0) / 3, 1):
        raise table.error(
            f"the counts fall {counted(int(falls.sum()), 'time')} within a year, so they are not "
            "cumulative. Leave out --cumulative, or check --cases-column."
        )
    again = listed((calendar.label(period) for period in periods[1:][restarts[1:]]), 3)
    note = say("The counts are the differences of running totals.")
    if again:
        note = say(
            "The counts are the differences of running totals, which start again in {periods:t}.",
            periods=again,
        )
    if not restarts[0]:
        note += " " + say("The first period's is unknown.")
    table.warn(note)
    if falls.any():
        where = (
            say("{place} in {period:t}", place=places[p], period=calendar.label(periods[t]))
            for p, t in np.argwhere(falls)
        )
        table.warn(
            say(
                "The running total falls for {places:t}. Those counts are missing, and the ones "
                "beside them may be wrong.",
                places=listed(where, 3),
            )
        )
    return np.where(falls, np.nan, values)


def _year_starts(calendar: Calendar, periods: Integers) -> Flags:
    """Flag the periods that are the first of a year."""
    years = Calendar("year", system=calendar.system)
    return np.diff(years.number(calendar.middle(np.append(periods[0] - 1, periods)))) > 0


def _restarts(totals: Floats, calendar: Calendar, periods: Integers) -> Flags:
    """Flag the periods in which the totals of all places start again from nothing."""
    known = np.flatnonzero(~np.isnan(totals).all(axis=0))
    before, after = totals[:, known[:-1]], totals[:, known[1:]]
    both = ~np.isnan(before + after)
    before, after = (np.where(both, side, 0).sum(axis=0) for side in (before, after))
    starts = _year_starts(calendar, periods)
    turns = (np.diff(np.cumsum(starts)[known]) > 0) & (before > 0)
    # If the totals fall at half of the New Years or more, they start again at every one.
    if turns.any() and (after < 0.9 * before)[turns].mean() >= 0.5:
        return starts & (np.arange(len(periods)) > 0)
    # A financial year begins in another month, so look for drops that are whole years apart. One
    # that the next period makes up for is no restart.
    drops = known[1:][after < before / 2]
    days = calendar.start(periods[drops]).astype(int)
    yearly = ((np.diff(days) + 10) % 365 < 20).all() and (np.diff(days) > 300).all()
    recovers = any(after[i + 1] >= before[i] for i in np.flatnonzero(after[:-1] < before[:-1] / 2))
    restarts = np.zeros(len(periods), bool)
    # Drops within the first four periods alone are too little evidence.
    restarts[drops] = yearly and not recovers and drops.max(initial=0) > 3
    return restarts
