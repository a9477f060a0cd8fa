"""Add notes on counts that look wrong. The counts themselves are not changed."""

import difflib
from collections.abc import Callable

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.notes import Notes
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.series.case_series import ADMISSIONS, DEATHS, IMPORTED
from jaxmal.data.text import counted, fold, listed, quoted

# A typed extra zero is a tenfold rise on the true count, which may lie under its neighbours.
_SPIKE_RATIO = 8
_SMALLEST_SPIKE = 30
# Counts on both sides above which a run of zeros, or a lone zero, is hard to believe.
_HIGH_BESIDE_RUN, _HIGH_BESIDE_ONE = 20, 50
# Cases per person and year: over the whole series, and in any one period.
_MOST_ON_AVERAGE, _MOST_AT_PEAK = 2, 12
_LOW_COMPLETENESS = 0.5
_NAMES_COMPARED = 20_000


def note_oddities(
    numbers: dict[str, Floats],
    places: list[str],
    calendar: Calendar,
    periods: Integers,
    notes: Notes,
) -> None:
    """Note each place's gaps, odd zeros, spikes, implausible rates and likely duplicates.

    `numbers` are [places, periods], by column of the output.
    """
    cases = numbers["cases"]
    unit = calendar.unit
    known = ~np.isnan(cases)
    labels = [calendar.label(period) for period in periods]

    def report(topic: str, flags: Flags, describe: Callable[[int, str], str]) -> None:
        for place in np.flatnonzero(flags.any(axis=1)).tolist():
            notes.add_for(places[place], topic, describe(place, _runs(flags[place], labels)))

    for place in np.flatnonzero(~known.any(axis=1)):
        notes.add_for(places[place], say("no counts at all"), say("every count is missing."))
    gaps = ~known & known.any(axis=1, keepdims=True)
    report(
        say("gaps"),
        gaps,
        lambda p, when: say(
            "no count for {periods:t}: {when:t}.",
            periods=counted(int(gaps[p].sum()), unit),
            when=when,
        ),
    )
    ahead = (cases > 0) & (calendar.start(periods) > np.datetime64("today"))
    report(
        say("counts in the future"),
        ahead,
        lambda _, when: say("cases in the future, in {when:t}.", when=when),
    )
    report(
        say("zeros amid high counts"),
        _odd_zeros(cases),
        lambda _, when: say(
            "zero amid high counts in {when:t}. If no report came, leave the cell blank.", when=when
        ),
    )
    spikes = _spikes(cases)
    report(
        say("a spike"),
        spikes,
        lambda p, when: say(
            "a spike of about tenfold or more in {when:t} ({cases:,.0f} cases).",
            when=when,
            cases=cases[p, spikes[p]].max(),
        ),
    )
    if "population" in numbers:
        people = numbers["population"]
        years = ((calendar.end(periods) - calendar.start(periods)).astype(float) + 1) / 365.25
        rate = cases / (people * years)
        mean = np.nansum(rate, axis=1, keepdims=True) / np.maximum(
            known.sum(axis=1, keepdims=True), 1
        )
        excess = (rate > _MOST_AT_PEAK) | ((rate > _MOST_ON_AVERAGE) & (mean > _MOST_ON_AVERAGE))
        report(
            say("more cases than is plausible"),
            excess,
            lambda p, when: say(
                "more cases than is plausible for the population of {people:,.0f}, up to "
                "{rate:,.1f} a person a year, in {when:t}.",
                people=people[p, excess[p]][0],
                rate=np.nanmax(rate[p]),
                when=when,
            ),
        )
    if "completeness" in numbers:
        low = known & (numbers["completeness"] < _LOW_COMPLETENESS)
        report(
            say("low completeness"),
            low,
            lambda _, when: say("under half of the reports came in {when:t}.", when=when),
        )
    if ADMISSIONS in numbers and DEATHS in numbers:
        report(
            say("more deaths than admissions"),
            numbers[DEATHS] > numbers[ADMISSIONS],
            lambda _, when: say("more deaths than admissions in {when:t}.", when=when),
        )
    if IMPORTED in numbers:
        report(
            say("more imported cases than cases"),
            numbers[IMPORTED] > cases,
            lambda _, when: say(
                "more imported cases than cases in {when:t}, so a fit leaves them out.", when=when
            ),
        )
    _note_twins(cases, places, notes)
    _note_split_places(known, places, notes)


def _runs(flags: Flags, labels: list[str]) -> str:
    """Name the runs of flagged periods, as in "2020-01 to 2020-03, 2020-07"."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    runs = zip(edges[::2], edges[1::2], strict=True)
    return listed(
        (
            say("{first:t} to {last:t}", first=labels[a], last=labels[b - 1])
            if b - a > 1
            else labels[a]
            for a, b in runs
        ),
        3,
    )


def _nearest(cases: Floats, usable: Flags) -> tuple[Floats, Floats]:
    """Return the nearest usable count before each period, and the nearest after it, or NaN."""
    sides = []
    for order in (1, -1):
        values = np.pad(
            np.where(usable, cases, np.nan)[:, ::order], ((0, 0), (1, 0)), constant_values=np.nan
        )
        latest = np.maximum.accumulate(
            ~np.isnan(values) * np.arange(values.shape[1], dtype=np.int32), axis=1
        )
        sides.append(np.take_along_axis(values, latest[:, :-1], axis=1)[:, ::order])
    return sides[0], sides[1]


def _odd_zeros(cases: Floats) -> Flags:
    """Flag the zeros that lie between high counts."""
    zero = cases == 0
    beside = np.fmin(*_nearest(cases, cases > 0))
    padded = np.pad(zero, ((0, 0), (1, 1)))
    in_run = padded[:, :-2] | padded[:, 2:]
    return zero & (beside >= np.where(in_run, _HIGH_BESIDE_RUN, _HIGH_BESIDE_ONE))


def _spikes(cases: Floats) -> Flags:
    """Flag the counts that are far above those on either side, as if by an extra digit.

    A spike is `_SPIKE_RATIO` times its neighbours' geometric mean, and half that ratio above the
    higher one. A place's only count above zero is a spike too, if it has three zeros or more.
    """
    # Zeros are passed over, or every count after a missed report would be a spike.
    before, after = _nearest(cases, cases > 0)
    usual = np.sqrt(
        np.where(np.isnan(before), after, before) * np.where(np.isnan(after), before, after)
    )
    lone = np.isnan(usual) & ((cases == 0).sum(axis=1, keepdims=True) > 2)
    steep = (cases >= _SPIKE_RATIO * usual) & (cases >= _SPIKE_RATIO / 2 * np.fmax(before, after))
    return (cases >= _SMALLEST_SPIKE) & (steep | lone)


def _note_twins(cases: Floats, places: list[str], notes: Notes) -> None:
    """Note places with the same counts: one listed twice, or a region with one district."""
    filled = np.nan_to_num(cases)
    first = dict[bytes, int]()
    # Small or sparse counts could be the same by chance.
    telling = ((filled > 0).sum(axis=1) > 2) & (filled.sum(axis=1) >= 100)
    for place in np.flatnonzero(telling).tolist():
        if (other := first.setdefault(filled[place].tobytes(), place)) != place:
            note = say(
                "has the same counts as {name}. They may be one place.", name=quoted(places[other])
            )
            notes.add_for(places[place], say("the counts of another"), note)


def _note_split_places(known: Flags, places: list[str], notes: Notes) -> None:
    """Note names that may be misspellings of each other, and have no period in common."""
    filled = known.sum(axis=1)
    partial = np.flatnonzero((filled > 0) & (filled < known.shape[1]))
    names = np.array([fold(places[place]) for place in partial], object)
    # Comparing names is slow, so only the emptiest places are tried.
    budget = _NAMES_COMPARED
    sparse = partial[2 * filled[partial] <= known.shape[1]]
    for place in sparse[np.argsort(filled[sparse])][:200]:
        apart = ~known[:, known[place]][partial].any(axis=1)
        budget -= int(apart.sum())
        if budget < 0:
            return
        for near in difflib.get_close_matches(fold(places[place]), names[apart], 1, cutoff=0.85):
            other = quoted(places[partial[names == near][0]])
            note = say(
                "may be a spelling of {other}, since no period has a count for both.", other=other
            )
            notes.add_for(places[place], say("a name like another's"), note)
