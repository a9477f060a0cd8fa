"""Read the cases in children under five, where a table's headings or categories give them.

A measure is one quantity of a table, such as a column or an indicator.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.options import ReadOptions
from jaxmal.data.series.counts import Counts, read_counts_beside
from jaxmal.data.tables.choices import case_measures
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.opening import Sources, case_layout
from jaxmal.data.tables.parts import overlapping_pair, parse_part
from jaxmal.data.text import listed, quoted

_PREGNANT = words.set_of("pregnant pregnancy enceintes gravidas embarazadas")
# With more counts above all the cases than this, the column is no part of them.
_MOST_TOO_LARGE = 0.1


def read_under_fives(
    source: Sources,
    options: ReadOptions,
    layout: Layout,
    measures: list[Measure],
    places: Table | None,
    cases: Counts,
    used: list[str],
) -> Floats | None:
    """Return the cases under five in the shape of `cases.values`, or None if they are not given.

    The ages may be in the names of the `measures` that are added up into the cases, in a column of
    categories, or in further columns beside a total. The names of the measures that are read are
    appended to `used`.
    """
    table = layout.table
    young = list[Measure]()
    try:
        if names := _young_among(measure.name for measure in measures):
            young = [measure for measure in measures if measure.name in names]
            are_parts = True
        elif category := _young_rows(layout, measures):
            column, names = category
            heading = table.names[column]
            are_parts = column in layout.keys.summed
            sum_over = options.sum_over + (() if are_parts else (heading,))
            changes = {"where": options.where | {heading: tuple(names)}, "sum_over": sum_over}
            layout = case_layout(source, options.model_copy(update=changes), Notes())
            young = case_measures(layout)
        elif young := _young_beside(layout, measures):
            names = [measure.name for measure in young]
            are_parts = False
        else:
            return None
        values = _counts(layout, young, places, cases, are_parts)
    except InputError as error:
        table.warn(
            say("The cases under five could not be read, and are not used. {error}", error=error)
        )
        return None
    where = listed(quoted(name, 120) for name in names)
    both = ~np.isnan(values + cases.values)
    too_large = values > cases.values
    if not values[both].any() or too_large[both].mean() > _MOST_TOO_LARGE:
        table.warn(
            say("{names} is empty or exceeds the cases, so they are not split by age.", names=where)
        )
        return None
    used += [measure.name for measure in young]
    table.note(
        say("Cases under five from {names} (else give --no-age-split).", names=where), Rank.GUESS
    )
    return np.where(both & ~too_large, values, np.nan)


def _counts(
    layout: Layout, measures: list[Measure], places: Table | None, cases: Counts, are_parts: bool
) -> Floats:
    """Read the young's counts.

    If they `are_parts` of the cases' sum, a missing part counts as 0, except in a period for which
    no place has any.
    """
    options = layout.table.options
    if are_parts and not options.cumulative:
        options = options.model_copy(update={"blank": "zero"})
    quiet = replace(layout, table=replace(layout.table, notes=Notes(), options=options))
    values = read_counts_beside(quiet, measures, places, cases)
    exported = ~np.isnan(values).all(axis=0)
    return np.where(exported, np.nan_to_num(values), np.nan) if are_parts else values


def _young_among(labels: Iterable[str]) -> list[str]:
    """Return the labels of the under-fives, if the labels clearly divide everyone by age."""
    ages = {label: parse_part(label).ages for label in labels}
    young = [label for label, span in ages.items() if span and span[1] <= 5]
    others = [label for label in ages if label not in young]
    starts = [span[0] for label in others if (span := ages[label])]
    ageless = [label for label in others if not ages[label]]
    if not all(words.has(label, _PREGNANT) or words.is_unknown(label) for label in ageless):
        return []
    return young if starts and math.isclose(min(starts), 5) and _span_first_five(young) else []


def _span_first_five(labels: list[str]) -> bool:
    """Return whether labels run from infancy to age five, as 0-11 months and 1-4 years do.

    They may begin as late as six months, and each may end up to a year short of the next, or of 5.
    """
    ages = sorted(span for label in labels if (span := parse_part(label).ages))
    reached = 0.0
    for youngest, oldest in ages:
        if youngest > reached + (1 if reached else 0.5):
            return False
        reached = max(reached, oldest)
    return reached >= 4


def _young_rows(layout: Layout, measures: list[Measure]) -> tuple[int, list[str]] | None:
    """Return a column of categories that the cases run over, and its labels for the under-fives."""
    table = layout.table
    keys = layout.keys
    rows = np.unique(np.concatenate([layout.rows_of(measure) for measure in measures]))
    # Where rows such as "All ages" were read in place of their parts, any category may hold ages.
    totalled = layout.columns.categories if keys.adopted.any() else []
    for column in dict.fromkeys([*keys.summed, *totalled]):
        labels = [
            label
            for label in table.labels(column, rows)[1]
            if label and words.total_of(label) is None
        ]
        if column not in keys.place_columns and (young := _young_among(labels)):
            return column, young
    return None


def _young_beside(layout: Layout, measures: list[Measure]) -> list[Measure]:
    """Return the measures that are named like those of the cases with an age under five added."""
    young = list[Measure]()
    parts = {measure: parse_part(measure.name) for measure in layout.measures}
    for whole in map(parse_part, (measure.name for measure in measures)):
        matching = [
            measure
            for measure, part in parts.items()
            if layout.is_dated(measure) and part.ages and part.ages[1] <= 5
            # The names agree in their other words, and in any sex or species.
            if part.rest == whole.rest and part.kinds == whole.kinds
        ]
        names = [measure.name for measure in matching]
        if whole.ages or not _span_first_five(names) or overlapping_pair(names, by_any_word=False):
            return []
        young += matching
    return young
