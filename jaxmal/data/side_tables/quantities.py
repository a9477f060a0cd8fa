"""Read a population, a completeness or a covariate onto the places and periods of the cases.

Each public reader returns [places, periods], with NaN for what is unknown. It reads one measure,
which is a column or an indicator of a table, by way of its records, which are its cells. A `Panel`
holds the values by place on the table's own calendar. A record has a `place`, a period (`stamp`)
and a `value`, and flags for a `total`, a `dash` and the days that end an Ethiopian year (`pagume`).

The table is the cases' own, or a `side_file` that is joined to it. `theirs` are the places that it
names, or None. `cases.everyone` are all places of the cases, even those that --location leaves out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import limits, words
from jaxmal.data.arrays import Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.names import UNMATCHED, positions
from jaxmal.data.notes import EVERYWHERE, Rank
from jaxmal.data.periods.resampling import Panel, fill_gaps, resample
from jaxmal.data.series.counts import Counts, exact_positions
from jaxmal.data.series.successions import merge_successions
from jaxmal.data.side_tables.unmatched import no_match_error, note_missing_places
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.panel import (
    data_records,
    mean_by_cell,
    refuse_unreadable,
    sum_by_cell,
    to_matrix,
)
from jaxmal.data.tables.places import NOWHERE
from jaxmal.data.tables.records import NEVER, MeltedMeasure, Records, melt, refuse_any
from jaxmal.data.tables.rounding import drop_repeated_values, same_but_rounded
from jaxmal.data.text import counted, listed, quoted


def read_population(layout: Layout, measure: Measure, cases: Counts, growth: float = 0.0) -> Floats:
    """Read a population, with its gaps interpolated.

    `growth` a year carries a dated population to the periods before and after its dates.
    """
    table = layout.table

    def check(records: Records) -> None:
        _refuse_negative(layout, records)
        too_many = records.value > limits.MOST_PEOPLE
        refuse_any(layout, records, too_many, "is more than there are people. Correct it.")
        if (records.value == 0).any():
            table.note(say("A population of 0 was read as missing."))
            records.value[records.value == 0] = np.nan

    scale = words.scale(measure.name)
    cells = melt(layout, [measure], whole=scale == 1)
    cells.records.value *= scale
    panel = _panel(layout, cells, cases, "population", check, partial(_add_up_people, layout))
    values, filled = fill_gaps(panel, cases.calendar, cases.periods, growth)
    unit = (
        say("by {unit:label}", unit=panel.calendar.unit)
        if panel.calendar
        else say("constant over time")
    )
    joined = int((~np.isnan(values[:, 0])).sum())
    if joined < len(values):
        unit += ", " + say(
            "for {joined:,} of {places:t}", joined=joined, places=counted(len(values), "place")
        )
    note = say("Population from {source:t}, {extent:t}.", source=_describe(measure), extent=unit)
    table.note(note, Rank.JOINED)
    if scale > 1:
        table.note(
            say(
                "The numbers under {name} were multiplied by {scale:,.0f}.",
                name=quoted(measure.name),
                scale=scale,
            )
        )
    ends = (
        say("carried on at {growth:.1%} growth a year", growth=growth)
        if growth
        else say("held level")
    )
    for at in np.flatnonzero(filled):
        note = say(
            "no population for {periods:t}: gaps were interpolated and the ends {ends:t}.",
            periods=counted(int(filled[at]), cases.calendar.unit),
            ends=ends,
        )
        table.notes.add_for(cases.places[at], say("gaps in the population"), note)
    return values


def read_completeness(layout: Layout, measure: Measure, cases: Counts) -> Floats:
    """Read the share of reports that were received, from shares or percentages."""
    table = layout.table
    cells = melt(layout, [measure], whole=False)
    # Shares can pass 1 when extra reports come in, though not by this much.
    large = (cells.records.value > 2) & ~cells.records.total
    percent = cells.percent or large.any()
    if percent and not cells.percent and 2 * large.sum() < (cells.records.value > 0).sum():
        refuse_any(layout, cells.records, large, "is a percentage among shares. Write one kind.")

    def check(records: Records) -> None:
        _refuse_negative(layout, records)
        records.value = _cap_completeness(layout, records.value / (100 if percent else 1))

    panel = _panel(layout, cells, cases, "completeness", check)
    kind = say("percentages") if percent else say("shares")
    table.note(
        say(
            "Completeness from {source:t}, read as {kind:label}.",
            source=_describe(measure),
            kind=kind,
        ),
        Rank.JOINED,
    )
    return _over_periods(layout, panel, cases, "completeness", adds_up=False)


def read_report_counts(
    layout: Layout, received: Measure, cases: Counts, expected: Measure
) -> Floats:
    """Read the completeness as the number of reports received over the number expected."""
    check = partial(_refuse_negative, layout)
    came, due = (
        _panel(
            layout, melt(layout, [measure], whole=True), cases, "completeness", check, sum_by_cell
        )
        for measure in (received, expected)
    )
    due.values[due.values == 0] = np.nan
    note = say(
        "Completeness from {received} over {expected}.",
        received=quoted(received.name),
        expected=quoted(expected.name),
    )
    layout.table.note(note, Rank.JOINED)
    numerator = _over_periods(layout, came, cases, "completeness", adds_up=False)
    return _cap_completeness(
        layout, numerator / resample(due, cases.calendar, cases.periods, False)
    )


def read_survey_share(layout: Layout, measure: Measure, cases: Counts, what: str) -> Floats:
    """Read a share from occasional surveys, with gaps interpolated and the ends held level."""
    cells = melt(layout, [measure], whole=False)
    out_of = 100 if cells.percent or (cells.records.value > 1).any() else 1

    def check(records: Records) -> None:
        # A value must be over 0, and over 1 among percentages, where less may be a share.
        wrong = (records.value <= (out_of > 1)) | (records.value > out_of)
        problem = "is out of range. Write all as shares over 0, or all as percentages over 1."
        refuse_any(layout, records, wrong, problem)
        records.value = records.value / out_of

    return fill_gaps(_panel(layout, cells, cases, what, check), cases.calendar, cases.periods)[0]


def _refuse_negative(layout: Layout, records: Records) -> None:
    problem = "is negative. Correct it, or give it to --missing."
    refuse_any(layout, records, records.value < 0, problem)


def _cap_completeness(layout: Layout, shares: Floats) -> Floats:
    if above := int((shares > 1).sum()):
        layout.table.note(
            say("{values:t} of completeness over 100% set to 100%.", values=counted(above, "value"))
        )
    return shares.clip(max=1)


def read_covariate(layout: Layout, measure: Measure, cases: Counts, name: str, how: str) -> Floats:
    """Read a covariate. `how` is "sum", "mean", or empty to sum rainfall and average the rest."""
    panel = _panel(layout, melt(layout, [measure], whole=False), cases, quoted(name))
    adds_up = how == "sum" if how else words.has(name, words.AMOUNTS)
    done = say("joined")
    if panel.calendar and panel.calendar != cases.calendar:
        verb, other = (say("summed"), "mean") if adds_up else (say("averaged"), "sum")
        done = say(
            "given by {unit:label} and {verb:label} over each {period:label}'s days",
            unit=panel.calendar.unit,
            verb=verb,
            period=cases.calendar.unit,
        )
        if not how and measure.name:
            done = say(
                "{done:t} (else give --covariates {option})",
                done=done,
                option=quoted(f"{measure.name}:{other}"),
            )
    layout.table.note(
        say("Covariate {name} was {done:t}.", name=quoted(name), done=done), Rank.JOINED
    )
    return _over_periods(layout, panel, cases, quoted(name), adds_up)


def _describe(measure: Measure) -> str:
    return quoted(measure.name) if measure.name else say("its columns")


def _over_periods(layout: Layout, panel: Panel, cases: Counts, what: str, adds_up: bool) -> Floats:
    """Resample a panel to the periods of the cases, and note the places that have gaps."""
    values = resample(panel, cases.calendar, cases.periods, adds_up)
    lacking = np.isnan(values).sum(axis=1) * ~np.isnan(panel.values).all(axis=1)
    for at in np.flatnonzero(lacking):
        note = say(
            "{what:t} is missing for {periods:t}.",
            what=what,
            periods=counted(int(lacking[at]), cases.calendar.unit),
        )
        layout.table.notes.add_for(cases.places[at], say("gaps in {what:t}", what=what), note)
    return values


def _panel(
    layout: Layout,
    cells: MeltedMeasure,
    cases: Counts,
    what: str,
    check: Callable[[Records], None] = lambda _: None,
    combine: Callable[[Floats, Integers, int], Floats] = mean_by_cell,
) -> Panel:
    """Return a measure on its own calendar, with one row for each place of the cases.

    `what` names it in notes. `check` may refuse or change its records, and `combine` joins the
    parts of a value.
    """
    table = layout.table
    adrift = (cells.records.place == NOWHERE) | (cells.records.stamp == NEVER)
    adrift &= ~cells.records.total & ~np.isnan(cells.records.value)
    if table.side_file and adrift.any():
        rows = table.row_numbers[np.unique(cells.records.row[adrift])]
        numbers = listed(map(str, rows))
        table.note(
            say(
                "Skipped {rows:t} without a place or period ({numbers:t}).",
                rows=counted(len(rows), "row"),
                numbers=numbers,
            )
        )
    records, calendar = data_records(layout, cells)
    # Districts that were split, merged or renamed are joined up as their cases were.
    if what == "population" and calendar and calendar == cases.calendar and cells.places:
        records = merge_successions(records, cells.places, cases.successions)
    records, theirs = _by_district(layout, records[~records.pagume], cells.places, cases)
    matches = _positions(layout, theirs, cases, what)
    needed = np.unique(matches[matches != UNMATCHED])
    records = records[np.isin(records.place, needed)]
    if not len(records):
        return Panel(np.full((len(matches), 1), np.nan), None, np.zeros(1, np.int64))
    records.place = np.searchsorted(needed, records.place)

    refuse_unreadable(layout, records)
    if records.dash.any():
        zero = table.options.dash == "zero" and what != "population"
        records.value[records.dash] = 0 if zero else np.nan
        table.note(
            say(
                "Dashes in {what:t} were read as {value:label}.",
                what=what,
                value="zero" if zero else "missing",
            )
        )
    check(records)
    # Counts of reports add up even where they are equal. Other values may be copied on each part.
    if combine is not sum_by_cell:
        records = drop_repeated_values(layout, records, what)
    if (
        table.side_file
        and cases.calendar.system == "ethiopian"
        and calendar
        and calendar.system == "gregorian"
    ):
        table.warn(
            say("Its periods were read as Gregorian, though those of the cases are Ethiopian.")
        )
    periods = np.arange(records.stamp.min(), records.stamp.max() + 1)
    values = to_matrix(layout, records, (len(needed), periods), calendar, combine)
    values = values[np.searchsorted(needed, matches)]
    values[matches == UNMATCHED] = np.nan
    return Panel(values, calendar, periods)


def _by_district(
    layout: Layout, records: Records, theirs: list[str] | None, cases: Counts
) -> tuple[Records, list[str] | None]:
    """Move values that are given by facility to the facility's district, with --places-file."""
    if cases.districts is None or theirs is None:
        return records, theirs
    facilities = list(cases.districts.of_place)
    at = positions(facilities, theirs)
    by_district = np.count_nonzero(positions(cases.everyone, theirs) != UNMATCHED)
    # A side file that names at least as many districts as facilities is by district already.
    if layout.table.side_file and len(set(at) - {UNMATCHED}) <= by_district:
        return records, theirs
    districts = cases.districts.of_place
    district_of = {
        theirs[i]: districts[name] for name, i in zip(facilities, at, strict=True) if i >= 0
    }
    return replace(cases.districts, of_place=district_of).regrouped(records, theirs)


def _positions(layout: Layout, theirs: list[str] | None, cases: Counts, what: str) -> Integers:
    """Return for each place of the cases its position among `theirs`, or UNMATCHED."""
    if theirs is None:
        if len(cases.everyone) > 1:
            layout.table.note(
                say(
                    "No place is given for {what:t}, so it applies to every place alike.", what=what
                )
            )
        return np.zeros(len(cases.places), np.int64)
    if layout.table.side_file:
        return _match_places(layout.table, theirs, cases, what)
    return exact_positions(cases.places, theirs)


def _match_places(table: Table, theirs: list[str], cases: Counts, what: str) -> Integers:
    """Match each place of the cases to a side table's, by name, or else by code or parent."""
    if cases.places == [EVERYWHERE] and len(theirs) == 1:
        return np.zeros(1, np.int64)
    of_all = dict(zip(cases.everyone, positions(cases.everyone, theirs).tolist(), strict=True))
    matches = np.array([of_all[name] for name in cases.places])
    for column, labels in cases.aliases.items():
        if (matches != UNMATCHED).any():
            break
        found_by_label = positions(labels, theirs)
        if (found_by_label != UNMATCHED).any():
            table.note(say("Places were matched by {name}.", name=quoted(column)))
            matches = found_by_label
    taken = {*of_all.values(), *matches.tolist()} - {UNMATCHED}
    lost = [cases.places[at] for at in np.flatnonzero(matches == UNMATCHED)]
    spare = [name for at, name in enumerate(theirs) if at not in taken]
    if not taken:
        raise no_match_error(table, lost, spare)
    note_missing_places(table, what, lost, spare)
    return matches


def _add_up_people(layout: Layout, values: Floats, cell: Integers, size: int) -> Floats:
    """Add up the populations in each `cell`, a place and period, unless one is the others' total.

    Two equal parts would look like that, so it must hold wherever there are three or more, and in
    at least two such cells.
    """
    sums = sum_by_cell(values, cell, size)
    largest = np.zeros(size)
    np.maximum.at(largest, cell, values)
    several = np.bincount(cell, minlength=size) > 2
    if several.sum() > 1 and same_but_rounded(sums - largest, largest)[several].all():
        layout.table.warn(say("The largest population of each sum is the total of the others."))
        return np.where(several, largest, sums)
    layout.table.note(say("The populations of the parts were added up."))
    return sums
