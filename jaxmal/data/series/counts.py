"""Read the counts of a table, for the places and periods that were asked for.

A measure is one quantity of a table, such as a column or an indicator. It is melted into records,
one for each cell, whose `stamp` is the number of its period. Those are then added up into an array.
`dash` is what the table's totals show a dash to mean, if anything: "zero" or "missing".
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.notes import EVERYWHERE
from jaxmal.data.options import is_cleaned
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.series.case_data import find_place
from jaxmal.data.series.cumulative import check_not_cumulative, differences
from jaxmal.data.series.districts import Districts, find_districts, note_unplaced
from jaxmal.data.series.facilities import Facilities, find_facilities
from jaxmal.data.series.refusals import check_counts, check_measures, refuse_survey, settle_dashes
from jaxmal.data.series.slips import note_stray_dates
from jaxmal.data.series.successions import (
    Succession,
    find_successions,
    lists_only_successions,
    merge_successions,
)
from jaxmal.data.series.window import chosen_periods
from jaxmal.data.series.zeros import long_absences, suggest_zeros, unexported_periods
from jaxmal.data.tables.columns import is_own_output
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.panel import data_records, sum_by_cell, to_matrix
from jaxmal.data.tables.records import Records, melt
from jaxmal.data.tables.subtotals import mark_subtotals
from jaxmal.data.tables.totals import Dash, check_totals
from jaxmal.data.text import fold, quoted, tidy

# Cases in a usual period. A country with more never has a period without any.
_MANY_CASES = 100


@dataclass
class Counts:
    """The cases of a table, as `values` [places, consecutive periods], with what labels them."""

    values: Floats
    places: list[str]
    calendar: Calendar
    periods: Integers
    # All the places of the file, whether or not --location kept them.
    everyone: list[str]
    # Other labels of each place by the name of their column.
    aliases: dict[str, list[str]]
    # What --places-file added the file's own places up into.
    districts: Districts | None
    # Given only if the counts are to be cleaned. `values` are then by these facilities and their
    # periods.
    facilities: Facilities | None
    # The districts that were split, merged or renamed.
    successions: list[Succession]


def read_counts(
    layout: Layout, measures: list[Measure], places: Table | None, for_plan: bool
) -> Counts:
    """Read the cases from these measures, checking them and leaving out totals.

    `places` is the table of --places-file, if it is to add places up. A plan starts when the counts
    end, so `for_plan` leaves out periods that are still to come.
    """
    table = layout.table
    options = table.options
    check_measures(layout, measures)
    cells = melt(layout, measures, whole=True)
    mark_subtotals(layout, cells)
    dash = check_totals(layout, cells)
    refuse_survey(layout, measures, cells)
    records, calendar = data_records(layout, cells)
    if calendar is None:
        raise table.error(f"{quoted(measures[0].name)} has no periods. Check --cases-column.")
    names = cells.places or [tidy(options.location or "") or EVERYWHERE]
    has_places = bool(cells.places)
    del cells
    aliases = {} if layout.column_places else layout.keys.aliases
    successions = find_successions(table, records, names, calendar)
    records = merge_successions(records, names, successions)
    records = _without_empty_end(table, records, calendar) if for_plan else records
    districts = None
    file_records = records
    file_names = names
    if places is not None and not (successions and lists_only_successions(places, successions)):
        districts = find_districts(places, names, aliases)
        # A split or merged district that the file does not list stays a district of its own.
        districts.of_place |= {
            succession.name: succession.name
            for succession in successions
            if succession.name not in districts.of_place
        }
        note_unplaced(places, records, names, districts)
        records, names = districts.regrouped(records, names)
        aliases = {}
    span = np.arange(records.stamp.min(), records.stamp.max() + 1)
    periods = chosen_periods(table, calendar, int(span[0]), int(span[-1]))
    note_stray_dates(table, records, calendar, periods)
    # Runs of over a year with no row stay missing, even with --blank zero.
    unlisted = long_absences(table, records, calendar, span)

    chosen = sorted(np.unique(records.place).tolist(), key=lambda place: fold(names[place]))
    kept_places = [names[place] for place in chosen]
    aliases = {column: [labels[place] for place in chosen] for column, labels in aliases.items()}
    if options.location is not None and has_places:
        at = _find_location(table, options.location, kept_places, aliases)
        kept_places = [kept_places[at]]
        aliases = {column: [labels[at]] for column, labels in aliases.items()}
    elif options.location is not None:
        table.note(
            say(
                "The file names no places, so all of it was taken to be {name}.",
                name=quoted(names[0]),
            )
        )
    facilities = None
    row_names, read_periods = kept_places, periods
    if is_cleaned(options):
        _refuse_totals_among_facilities(layout, records, len(names), calendar, span)
        district_of = districts.of_place if districts else None
        facilities = find_facilities(layout, file_records, file_names, district_of, span)
        records = replace(
            file_records, place=facilities.of_records(layout, file_records, file_names)
        )
        row_names, read_periods = facilities.names, span
    else:
        records.place = exact_positions(names, kept_places)[records.place]
    del file_records
    records = _valid_records(layout, records, span if options.cumulative else read_periods, dash)
    values = _period_counts(layout, records, row_names, calendar, read_periods, span, unlisted)
    if not (options.cumulative or is_own_output(table) or options.count_rows):
        if options.cumulative is None:
            check_not_cumulative(table, values, calendar, read_periods)
        suggest_zeros(table, records, values)
    return Counts(
        values, kept_places, calendar, periods, names, aliases, districts, facilities, successions
    )


def read_counts_beside(
    layout: Layout, measures: list[Measure], places: Table | None, cases: Counts
) -> Floats:
    """Read another count, such as deaths, in the shape of `cases.values`.

    The places that are subtotals for the cases are left out of it too.
    """
    table = layout.table
    options = table.options
    facilities = cases.facilities
    check_measures(layout, measures)
    cells = melt(layout, measures, whole=True)
    dash = check_totals(layout, cells)
    records, calendar = data_records(layout, cells)
    if calendar is None or calendar != cases.calendar:
        name = quoted(measures[0].name)
        raise table.error(f"{name} is not given by the same {cases.calendar.unit}s as the cases.")
    row_names, read_periods = (
        (facilities.names, facilities.periods) if facilities else (cases.places, cases.periods)
    )
    ends = np.append(records.stamp, read_periods)
    span = np.arange(ends.min(), ends.max() + 1)
    unlisted = unexported_periods(records, calendar, span) & (not options.count_rows)

    names = cells.places or [tidy(options.location or "") or EVERYWHERE]
    records = merge_successions(records, names, cases.successions)
    if facilities:
        records.place = facilities.of_records(layout, records, names)
    else:
        if places is not None and cases.districts:
            aliases = {} if layout.column_places else layout.keys.aliases
            records, names = find_districts(places, names, aliases).regrouped(records, names)
        records.place = exact_positions(names, row_names)[records.place]
    records = _valid_records(layout, records, span if options.cumulative else read_periods, dash)
    if np.isnan(records.value).all() and (len(records) or options.blank != "zero"):
        return np.full_like(cases.values, np.nan)
    values = _period_counts(layout, records, row_names, calendar, read_periods, span, unlisted)
    if options.blank == "zero":
        # Where no report came, nothing shows that a blank is a zero.
        values[np.isnan(cases.values) & (values == 0)] = np.nan
    return values


def _without_empty_end(table: Table, records: Records, calendar: Calendar) -> Records:
    """Drop the last periods if they are blank everywhere, or zero in a country with many cases."""
    totals = pd.Series(records.value).groupby(records.stamp).sum(min_count=1)
    zeros_are_real = not totals[totals > 0].median() >= _MANY_CASES
    held = totals.notna() | (table.options.blank == "zero") if zeros_are_real else totals > 0
    last = max(
        totals.index[held].tolist() + records.stamp[records.unreadable].tolist(), default=None
    )
    if last is None or last == totals.index[-1]:
        return records
    table.warn(
        say(
            "The periods after {period:t} have no cases at all, and were left out.",
            period=calendar.label(last),
        )
    )
    return records[records.stamp <= last]


def exact_positions(names: list[str], kept: list[str]) -> Integers:
    """Return the position of each name among those that are `kept`, or -1."""
    position = {name: at for at, name in enumerate(kept)}
    return np.array([position.get(name, -1) for name in names])


def _valid_records(
    layout: Layout, records: Records, periods: Integers, dash: Dash | None
) -> Records:
    """Return the records that have a place and lie within the periods, as whole counts."""
    inside = (records.place >= 0) & (records.stamp >= periods[0]) & (records.stamp <= periods[-1])
    records = records if inside.all() else records[inside]
    check_counts(layout, records)
    settle_dashes(layout, records, dash)
    return records


def _refuse_totals_among_facilities(
    layout: Layout, records: Records, places: int, calendar: Calendar, span: Integers
) -> None:
    """Refuse a district's own row among those of its facilities, which only adding up shows."""
    quiet = layout.with_own_notes()
    to_matrix(quiet, records[~records.pagume], (places, span), calendar, sum_by_cell, counts=True)


def _period_counts(
    layout: Layout,
    records: Records,
    places: list[str],
    calendar: Calendar,
    periods: Integers,
    span: Integers,
    unlisted: Flags,
) -> Floats:
    """Return each period's own count, [places, periods], even if the file has running totals.

    `span` are all the periods of the file, and `unlisted` flags those that are to be missing.
    """
    cumulative = layout.table.options.cumulative
    # A difference needs the total before it, and whether totals restart shows only over years.
    needed = span if cumulative else periods
    values = _count_matrix(layout, records, len(places), calendar, needed)
    values[:, unlisted[needed - span[0]]] = np.nan
    if cumulative:
        return differences(layout.table, values, places, calendar, span)[:, periods - span[0]]
    return values


def _count_matrix(
    layout: Layout, records: Records, places: int, calendar: Calendar, periods: Integers
) -> Floats:
    """Return the counts as [places, periods].

    Pagume, the few days that end an Ethiopian year, is added to the month before.
    """
    table = layout.table
    options = table.options
    if not len(records) and options.blank == "zero":
        return np.zeros((places, len(periods)))
    if np.isnan(records.value).all():
        narrowed = options.location or options.start or options.end
        way_out = "--location, --from and --to" if narrowed else "--cases-column"
        raise table.error(f"there is no count to read: every one is missing. Check {way_out}.")
    if records.pagume.all():
        raise table.error("it has no month but Pagume, which is read as part of the one before.")
    months = records[~records.pagume] if records.pagume.any() else records
    values = to_matrix(layout, months, (places, periods), calendar, sum_by_cell, counts=True)
    if records.pagume.any():
        days = to_matrix(
            layout, records[records.pagume], (places, periods), calendar, sum_by_cell, True
        )
        values += np.nan_to_num(days)
    if np.isnan(values).all():
        raise table.error(
            "every sum lacks one of its parts. If a blank or absent part means no cases, give "
            "--blank zero. Otherwise choose one part with --location, --where or --indicator."
        )
    return values


def _find_location(
    table: Table, name: str, places: list[str], aliases: dict[str, list[str]]
) -> int:
    """Return the position of the place that --location names, by its name or its code."""
    try:
        return find_place(name, places, table.source)
    except InputError:
        for column, labels in aliases.items():
            matches = [at for at, label in enumerate(labels) if fold(label) == fold(name)]
            if len(matches) == 1 and words.is_code(column):
                return matches[0]
            if matches:
                raise table.error(
                    f"{quoted(name)} is in column {quoted(column)}, which was not taken for the "
                    f"places. Give --location-column {quoted(column)} as well."
                ) from None
        raise
