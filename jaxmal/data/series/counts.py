"""Read the counts of a table, for the places and periods that were asked for."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import limits, words
from jaxmal.data.arrays import Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.notes import EVERYWHERE, Notes
from jaxmal.data.options import is_cleaned
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.series.case_data import find_place
from jaxmal.data.series.cumulative import check_not_cumulative, differences, refuse_cumulative_names
from jaxmal.data.series.districts import Districts, find_districts, read_places_file
from jaxmal.data.series.facilities import Facilities, find_facilities
from jaxmal.data.series.slips import note_stray_dates
from jaxmal.data.series.successions import Succession, find_successions, merge_successions
from jaxmal.data.series.window import chosen_periods
from jaxmal.data.series.zeros import long_absences, suggest_zeros, unexported_periods
from jaxmal.data.tables.columns import is_own_output, negative_label
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.panel import data_records, refuse_unreadable, sum_by_cell, to_matrix
from jaxmal.data.tables.records import MeltedMeasure, Records, melt, refuse_any
from jaxmal.data.tables.stacking import SAME_HEADINGS
from jaxmal.data.tables.subtotals import mark_subtotals
from jaxmal.data.tables.totals import Dash, check_totals
from jaxmal.data.text import counted, fold, listed, quoted, tidy

# A few fractions among whole numbers are estimates for lost reports. More are rates.
_MOST_FRACTIONS = 0.05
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
    successions: list[Succession]


def read_counts(
    layout: Layout, measures: list[Measure], places: Table | None, for_plan: bool
) -> Counts:
    """Read the cases from these measures, checking them and leaving out totals.

    `places` is the table of --places-file, if it is to add places up. A plan starts when the counts
    end, so `for_plan` leaves out periods that are still to come.
    """
    table = layout.table
    options = layout.table.options
    _check_measures(layout, measures)
    cells = melt(layout, measures, whole=True)
    mark_subtotals(layout, cells)
    dash = check_totals(layout, cells)
    _refuse_survey(layout, measures, cells)
    records, calendar = data_records(layout, cells)
    if calendar is None:
        raise table.error(f"{quoted(measures[0].name)} has no periods. Check --cases-column.")
    names = cells.places or [tidy(options.location or "") or EVERYWHERE]
    has_places = bool(cells.places)
    del cells
    aliases = {} if layout.column_places else layout.keys.aliases
    successions = _successions(table, records, names, calendar)
    records = merge_successions(records, names, successions)
    records = _without_empty_end(table, records, calendar) if for_plan else records
    districts = None
    file_records = records
    file_names = names
    if places is not None and not (successions and _only_joins(places, successions)):
        districts = find_districts(places, names, aliases)
        districts.of_place |= {
            succession.name: succession.name
            for succession in successions
            if succession.name not in districts.of_place
        }
        _note_unplaced(places, records, names, districts)
        (records, names) = districts.regrouped(records, names)
        aliases = {}
    span = np.arange(records.stamp.min(), records.stamp.max() + 1)
    periods = chosen_periods(table, calendar, int(span[0]), int(span[-1]))
    note_stray_dates(table, records, calendar, periods)
    unlisted = long_absences(table, records, calendar, span)

    everyone = np.unique(records.place).tolist()
    chosen = sorted(everyone, key=lambda place: fold(names[place]))
    if options.location is not None and has_places:
        labels = {
            column: [names_in_column[place] for place in chosen]
            for column, names_in_column in aliases.items()
        }
        chosen = [
            chosen[_find_location(table, options.location, [names[p] for p in chosen], labels)]
        ]
    elif options.location is not None:
        table.note(
            say(
                "The file names no places, so all of it was taken to be {name}.",
                name=quoted(names[0]),
            )
        )
    kept_places = [names[place] for place in chosen]
    facilities = None
    units = kept_places
    read_periods = periods
    if is_cleaned(options):
        _refuse_totals_among_facilities(layout, records, len(names), calendar, span)
        district_of = districts.of_place if districts else None
        facilities = find_facilities(layout, file_records, file_names, district_of, span)
        records = replace(
            file_records, place=facilities.of_records(layout, file_records, file_names)
        )
        units = facilities.names
        read_periods = span
    else:
        records.place = _positions(names, kept_places)[records.place]
    del file_records
    # A difference needs the total before it, and whether totals restart shows only over years.
    all_periods = span if options.cumulative else read_periods
    records = _valid_records(layout, records, all_periods, dash)
    values = _count_matrix(layout, records, len(units), calendar, all_periods)
    values[:, unlisted[all_periods - span[0]]] = np.nan
    if options.cumulative:
        values = differences(table, values, units, calendar, all_periods)[
            :, read_periods - all_periods[0]
        ]
    elif not (is_own_output(table) or options.count_rows):
        if options.cumulative is None:
            check_not_cumulative(table, values, calendar, read_periods)
        suggest_zeros(table, records, values)
    aliases = {column: [labels[place] for place in chosen] for column, labels in aliases.items()}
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
    options = layout.table.options
    facilities = cases.facilities
    _check_measures(layout, measures)
    cells = melt(layout, measures, whole=True)
    dash = check_totals(layout, cells)
    records, calendar = data_records(layout, cells)
    if calendar is None or calendar != cases.calendar:
        name = quoted(measures[0].name)
        raise table.error(f"{name} is not given by the same {cases.calendar.unit}s as the cases.")
    units, read_periods = (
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
        records.place = _positions(names, units)[records.place]
    all_periods = span if options.cumulative else read_periods
    records = _valid_records(layout, records, all_periods, dash)
    if np.isnan(records.value).all() and (len(records) or options.blank != "zero"):
        return np.full_like(cases.values, np.nan)
    values = _count_matrix(layout, records, len(units), calendar, all_periods)
    values[:, unlisted[all_periods - span[0]]] = np.nan
    if options.cumulative:
        values = differences(table, values, units, calendar, all_periods)[
            :, read_periods - all_periods[0]
        ]
    if options.blank == "zero":
        # Where no report came, nothing shows that a blank is a zero.
        values[np.isnan(cases.values) & (values == 0)] = np.nan
    return values


def _successions(
    table: Table, records: Records, names: list[str], calendar: Calendar
) -> list[Succession]:
    """Return the splits, mergers and renamings that the file of places shows, and note each."""
    places = read_places_file(table.options, Notes())
    successions = [] if places is None else find_successions(places, records, names)
    for succession in successions:
        table.note(
            say(
                "{before} until {period:t}, and {after} from then on, were joined as {name}.",
                before=listed(succession.before),
                period=calendar.label(succession.period - 1),
                after=listed(succession.after),
                name=quoted(succession.name),
            )
        )
    return successions


def _only_joins(places: Table, successions: list[Succession]) -> bool:
    """Return whether the file of places lists nothing but districts that were split or merged."""
    members = {
        fold(name) for succession in successions for name in succession.before + succession.after
    }
    return all(members & set(map(fold, row)) for row in places.texts[places.body])


def _without_empty_end(table: Table, records: Records, calendar: Calendar) -> Records:
    """Drop the last periods if they are blank everywhere, or zero in a country with many cases."""
    totals = pd.Series(records.value).groupby(records.stamp).sum(min_count=1)
    zeros_count = not totals[totals > 0].median() >= _MANY_CASES
    held = totals.notna() | (table.options.blank == "zero") if zeros_count else totals > 0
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


def _positions(names: list[str], kept: list[str]) -> Integers:
    """Return the position of each name among those that are `kept`, or -1."""
    position = {name: at for at, name in enumerate(kept)}
    return np.array([position.get(name, -1) for name in names])


def _valid_records(
    layout: Layout, records: Records, periods: Integers, dash: Dash | None
) -> Records:
    """Return the records that have a place and lie within the periods, as whole counts."""
    inside = (records.place >= 0) & (records.stamp >= periods[0]) & (records.stamp <= periods[-1])
    records = records if inside.all() else records[inside]
    _check_counts(layout, records)
    _settle_dashes(layout, records, dash)
    return records


def _refuse_totals_among_facilities(
    layout: Layout, records: Records, places: int, calendar: Calendar, span: Integers
) -> None:
    """Refuse a district's own row among those of its facilities, which only adding up shows."""
    quiet = layout.with_own_notes()
    to_matrix(quiet, records[~records.pagume], (places, span), calendar, sum_by_cell, counts=True)


def _check_measures(layout: Layout, measures: list[Measure]) -> None:
    """Refuse unexpected running totals and files that lack the counts. Warn of negative tests."""
    table = layout.table
    options = layout.table.options
    if options.cumulative and (options.count_rows or options.blank == "zero"):
        raise InputError("--cumulative goes with neither --count-rows nor --blank zero.")
    refuse_cumulative_names(
        table, [text for measure in measures for text in (measure.name, measure.heading)]
    )
    for column in layout.keys.summed:
        if label := negative_label(table, column):
            table.warn(
                say(
                    "The sums include the rows for {name}. Leave them out with --where {filter}.",
                    name=quoted(label),
                    filter=quoted(f"{table.names[column]}!={label}", 200),
                )
            )
    if table.origins:
        columns = [column for measure in measures for column in measure.columns]
        for at in np.flatnonzero(~table.origins.has_column[:, columns].any(axis=1)).tolist():
            if _is_another_indicator(layout, at, columns):
                continue
            like = table.title(columns[0])
            raise InputError(
                f"{table.origins.sources[at]}: it has no counts like those under {like}. "
                + SAME_HEADINGS
            )


def _is_another_indicator(layout: Layout, source: int, columns: list[int]) -> bool:
    """Return whether a file without these columns has the places and periods of those with them."""
    table = layout.table
    origins = layout.table.origins
    assert origins
    holders = np.asarray(origins.has_column[:, columns].any(axis=1))
    shared = origins.has_column[holders].any(axis=0) & origins.has_column[source]
    if layout.time.in_header or shared[layout.columns.values].any():
        return False
    keys = [*layout.time.in_rows.values(), *layout.keys.place_columns]
    codes = table.combinations(keys, np.arange(len(table.body)))[0]
    # Files of different places that name the cases differently must still be refused.
    named = layout.keys.names or layout.column_places
    of_source = codes[origins.of_row == source]
    return bool(named and np.isin(of_source, codes[holders[origins.of_row]]).mean() > 0.5)


def _refuse_survey(layout: Layout, measures: list[Measure], cells: MeltedMeasure) -> None:
    """Refuse a table that looks like a prevalence survey.

    The positives of a survey are people who were infected on one day, not new cases.
    """
    options = layout.table.options
    names = [measure.name for measure in layout.measures]
    stamps = cells.written.stamps if cells.written else []
    if options.cases_column or options.indicator or not words.has(measures[0].name, words.POSITIVE):
        return
    by_day = all(stamp.kind in ("date", "slashed") and not stamp.until for stamp in stamps)
    by_day &= cells.written is not None and words.time_name(cells.written.name) in ("date", None)
    seldom = len(cells.records) <= len(cells.places or [""]) * len({s.year for s in stamps})
    if by_day and seldom and any(words.has(name, words.TESTED) for name in names):
        raise layout.table.error(
            "this looks like a prevalence survey, and a fit needs case counts. Give it to "
            "--survey-file beside a file of cases. With a prevalence alone, put it under "
            "[baseline] in a study, and run `jaxmal scenarios` or `jaxmal optimize` on that. If "
            f"these are a clinic's cases, give --cases-column {quoted(measures[0].name)}."
        )


def _note_unplaced(table: Table, records: Records, names: list[str], districts: Districts) -> None:
    """Warn of the cases in places that have no district, and record them in `districts`."""
    cases = np.bincount(records.place, np.nan_to_num(records.value), len(names))
    lost = [at for at in np.unique(records.place) if names[at] not in districts.of_place]
    districts.left_out = {names[at]: float(cases[at]) for at in lost}
    if lost:
        largest = (quoted(names[at]) for at in sorted(lost, key=lambda at: -cases[at]))
        table.warn(
            say(
                "Left out {cases:t} of {places:t} with no {name}: {names}.",
                cases=counted(int(cases[lost].sum()), "case"),
                places=counted(len(lost), "place"),
                name=quoted(districts.column),
                names=listed(largest, 4),
            )
        )


def _count_matrix(
    layout: Layout, records: Records, places: int, calendar: Calendar, periods: Integers
) -> Floats:
    """Return the counts as [places, periods], with Ethiopia's Pagume added to the month before."""
    table = layout.table
    options = layout.table.options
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


def _check_counts(layout: Layout, records: Records) -> None:
    """Refuse values that cannot be counts, and round the rest in place."""
    refuse_unreadable(layout, records)
    value = records.value
    problem = "is negative. Correct it, or give it to --missing if it stands for no report."
    refuse_any(layout, records, value < 0, problem)
    problem = (
        "is not a whole number, so this looks like a rate. Give the column of counts with "
        "--cases-column, or turn rates back into counts."
    )
    # Formulas leave a little noise on whole numbers.
    fractions = np.abs(value - value.round()) > 1e-6
    if fractions.sum() > _MOST_FRACTIONS * (value > 0).sum():
        refuse_any(layout, records, fractions, problem)
    if fractions.any():
        rows = layout.table.rows_named(np.unique(records.row[fractions]))
        layout.table.warn(
            say(
                "Rounded {counts:t} ({rows:t}).",
                counts=counted(int(fractions.sum()), "fractional count"),
                rows=rows,
            )
        )
    problem = "is more than there are people. Correct it, or give it to --missing."
    refuse_any(layout, records, value > limits.MOST_PEOPLE, problem)
    records.value = np.abs(value.round())


def _settle_dashes(layout: Layout, records: Records, by_totals: Dash | None) -> None:
    """Read dashes as zero or as missing, by --dash or else by the totals.

    Raises if neither says.
    """
    table = layout.table
    given = layout.table.options.dash
    if not records.dash.any():
        return
    if not (given or by_totals):
        problem = (
            "means zero in some exports and missing in others, and no totals settle it. "
            "Give --dash zero or --dash missing."
        )
        refuse_any(layout, records, records.dash, problem)
    if not given:
        note = say(
            "{cells:t} read as {value:label}, by the totals.",
            cells=counted(int(records.dash.sum()), "dash cell"),
            value=by_totals,
        )
        if by_totals == "zero" and (records.value == 0).any():
            note += " " + say(
                "The file also writes 0: if its totals skip unknown counts, give --dash missing."
            )
        table.note(note)
    if (given or by_totals) == "zero":
        records.value[records.dash] = 0
