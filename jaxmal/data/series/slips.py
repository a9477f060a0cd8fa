"""Warn of likely mistakes that would change a plan: mistyped dates or people, split districts.

Such a warning is called a slip. It stops a national plan, unless --accept names its kind.
"""

import numpy as np

from jaxmal._core.sentences import say, translatable
from jaxmal.data.arrays import Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.periods.calendar import IN_A_YEAR, Calendar
from jaxmal.data.tables.records import Records
from jaxmal.data.text import listed

# Counts that lie apart from the rest in time are strays if they are at most this share of all.
_STRAYS = 0.03
# A population that changes by this factor within three years has a digit too many or too few.
_JUMP = 3
# Recorded cases per person and year. The most malarious districts record about 1.5.
_MOST_CASES = 5
# With this many cases in a usual period, a run of zeros means that a place no longer reports.
_BUSY = 20
_LEAVE_OUT = translatable("Leave out with --where any district that no longer exists.")


def note_stray_dates(table: Table, records: Records, calendar: Calendar, periods: Integers) -> None:
    """Name the few rows that come over a quarter after all the others, or over a year before them.

    `periods` are those to be read, and a record's `stamp` is its period. Both are period numbers.
    """
    inside = (records.stamp >= periods[0]) & (records.stamp <= periods[-1]) & (records.value >= 0)
    stamps = records.stamp[inside]
    rows = records.row[inside]
    a_year = IN_A_YEAR[calendar.unit]
    distinct = np.unique(stamps)
    # One count can be a stray once there are over ten. A line list, with a row for each case, has
    # no strays: its gaps are periods with no cases.
    few = max(_STRAYS * len(stamps), len(stamps) > 10) if not table.options.count_rows else 0
    for at in np.flatnonzero(np.diff(distinct) > max(a_year // 4, 2)).tolist():
        early = stamps <= distinct[at]
        before, after = distinct[at : at + 2]
        if (~early).sum() <= few:
            strays, stray, near, way_out = ~early, after, before, "--to"
        elif early.sum() <= few and after - before > a_year:
            strays, stray, near, way_out = early, before, after, "--from"
        else:
            continue
        table.slip(
            "date",
            say(
                "{stray:t} ({rows:t}) lies far from the other counts, of which the nearest is "
                "{nearest:t}. Correct it, or leave it out with {flag} {label}.",
                stray=calendar.label(stray),
                rows=table.rows_named(np.unique(rows[strays])),
                nearest=calendar.label(near),
                flag=way_out,
                label=calendar.label(near),
            ),
        )


def note_population_slips(
    numbers: dict[str, Floats],
    places: list[str],
    calendar: Calendar,
    periods: Integers,
    notes: Notes,
) -> None:
    """Name the populations that jump, and those that are far too small for their cases."""
    if (people := numbers.get("population")) is None:
        return
    a_year = IN_A_YEAR[calendar.unit]
    last = len(periods) - 1
    jumps: dict[int, str] = {}
    lags = (1, min(a_year, last), min(3 * a_year, last)) if last else ()
    for lag in lags:
        change = np.nan_to_num(np.abs(np.log(people[:, lag:] / people[:, :-lag])))
        for place in np.flatnonzero(change.max(axis=1) >= np.log(_JUMP)).tolist():
            at = int(change[place].argmax())
            ends = (
                say(
                    "{people:,.0f} in {period:t}",
                    people=people[place, period],
                    period=calendar.label(periods[period]),
                )
                for period in (at, at + lag)
            )
            jumps.setdefault(
                place, say("{place} (from {ends:t})", place=places[place], ends=" to ".join(ends))
            )
    if jumps:
        notes.slip(
            "population",
            say(
                "The population jumps in {places:t}. Correct it.", places=listed(jumps.values(), 4)
            ),
        )
    # Under a year of counts is not scaled up, since it may be the peak season.
    known = np.maximum((~np.isnan(numbers["cases"])).sum(axis=1), a_year)
    yearly = np.nansum(numbers["cases"], axis=1) * a_year / known
    if few := np.flatnonzero(yearly > _MOST_CASES * people.max(axis=1)).tolist():
        names = (
            say(
                "{place} ({people:,.0f} people, {cases:,.0f} cases a year)",
                place=places[place],
                people=people[place, -1],
                cases=yearly[place],
            )
            for place in few
        )
        notes.slip(
            "population",
            say(
                "The population is far too small in {places:t}. Correct it, or put its unit in the "
                "heading.",
                places=listed(names, 3),
            ),
        )


def note_split_districts(
    cases: Floats, places: list[str], calendar: Calendar, periods: Integers, notes: Notes
) -> None:
    """Name the districts whose counts end early or begin late, against most of the others.

    It is a slip if some begin within half a year after others end, and go on to the last half year,
    as when a district is split. Otherwise an end half a year early, or a start a year late, gets a
    warning. `cases` is [places, periods].
    """
    busy = np.nansum(cases, axis=1) >= _BUSY * (cases > 0).sum(axis=1).clip(min=1)
    active = np.where(busy[:, None], cases > 0, ~np.isnan(cases))
    first, last = active.argmax(axis=1), len(periods) - 1 - active[:, ::-1].argmax(axis=1)
    if empty := [places[row] for row in np.flatnonzero(np.isnan(cases).all(axis=1))]:
        notes.add(
            say(
                "There is no count at all for {names}. {advice:t}",
                names=listed(empty),
                advice=_LEAVE_OUT,
            ),
            Rank.WARNING,
        )
    # Where counts are rare, their first and last say nothing of when a district existed.
    rows = np.flatnonzero(active.sum(axis=1) > np.maximum(0.6 * (last - first + 1), 1))
    half_year = max(IN_A_YEAR[calendar.unit] // 2, 1)
    ended = [row for row in rows if last[row] < np.quantile(last[rows], 0.75, method="nearest")]
    begun = [row for row in rows if first[row] > np.quantile(first[rows], 0.25, method="nearest")]
    named: set[np.integer] = set()
    for end in sorted({last[row] for row in ended}):
        new = [
            row
            for row in begun
            if 0 < first[row] - end <= half_year and last[row] >= last[rows].max() - half_year
        ]
        old_names = listed(places[row] for row in ended if last[row] == end)
        ending = {"old": old_names, "period": calendar.label(periods[end])}
        named.update(new)
        if new:
            notes.slip(
                "split",
                say(
                    "The counts of {old} end in {period:t}, as those of {names} begin, so the same "
                    "people would be planned for twice. If one was split, merged or renamed, give "
                    "each new name a row beside the old in --places-file.",
                    names=listed(places[row] for row in new),
                    **ending,
                ),
            )
        elif last[rows].max() - end >= half_year:
            note = say(
                "The counts of {old} end in {period:t}. {advice:t}", advice=_LEAVE_OUT, **ending
            )
            notes.add(note, Rank.WARNING)
    late = [
        places[row]
        for row in begun
        if row not in named and first[row] - first[rows].min() >= 2 * half_year
    ]
    if late:
        note = say(
            "The counts of {names} begin a year or more after the others.", names=listed(late)
        )
        notes.add(
            say("{note:t} Any that they were cut from will show a false fall.", note=note),
            Rank.WARNING,
        )
