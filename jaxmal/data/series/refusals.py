"""Refuse what cannot be read as counts: surveys, rates, negative numbers and unclear dashes.

A measure is one quantity of a table, such as a column or an indicator, and its records are its
cells. A layout says where a table's measures, places and periods are.
"""

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import limits, words
from jaxmal.data.series.cumulative import refuse_cumulative_names
from jaxmal.data.tables.columns import negative_label
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.panel import refuse_unreadable
from jaxmal.data.tables.records import MeltedMeasure, Records, refuse_any
from jaxmal.data.tables.stacking import SAME_HEADINGS
from jaxmal.data.tables.totals import Dash
from jaxmal.data.text import counted, quoted

# A few fractions among whole numbers are estimates for lost reports. More are rates.
_MOST_FRACTIONS = 0.05


def check_measures(layout: Layout, measures: list[Measure]) -> None:
    """Refuse unexpected running totals and files that lack the counts. Warn of negative tests."""
    table = layout.table
    options = table.options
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
    # A table that was put together from several files or sheets knows which columns each had.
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
    origins = table.origins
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


def refuse_survey(layout: Layout, measures: list[Measure], cells: MeltedMeasure) -> None:
    """Refuse a table that looks like a prevalence survey.

    The positives of a survey are people who were infected on one day, not new cases. The signs are
    positives beside numbers tested, dated by single days, with at most one row a year for each
    place on average. A measure that the user chose by name is never refused.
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


def check_counts(layout: Layout, records: Records) -> None:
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


def settle_dashes(layout: Layout, records: Records, by_totals: Dash | None) -> None:
    """Read dashes as zero or as missing, by --dash or else by the totals.

    Raises if neither says.
    """
    table = layout.table
    given = table.options.dash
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
