"""The layout of a table: where its periods and places are, and what it measures."""

from dataclasses import dataclass, field, replace

import numpy as np

from jaxmal.data import words
from jaxmal.data.arrays import Integers
from jaxmal.data.files.table import KnownPlaces, Table
from jaxmal.data.notes import Notes
from jaxmal.data.tables.columns import Columns, classify_columns, is_own_output
from jaxmal.data.tables.dated_headings import TimeAxis
from jaxmal.data.tables.headings import Heading, split_headings
from jaxmal.data.tables.hierarchy import add_levels
from jaxmal.data.tables.places import RowKeys, number_shared_names, row_keys
from jaxmal.data.tables.time_axis import time_axis
from jaxmal.data.text import fold
from jaxmal.data.words import JOINED_QUANTITIES


@dataclass(frozen=True)
class Measure:
    """One quantity of a table: some columns, in all rows or in those of one indicator.

    It has several columns where the header names places or periods. `heading` is what remains of
    their headings without those, and `name` joins it to the indicator's name.
    """

    name: str
    columns: tuple[int, ...]
    heading: str
    indicator: str | None = None

    @property
    def quantity(self) -> words.Quantity | None:
        """The kind of thing that its name says it measures, such as "cases", or None."""
        return words.quantity(self.name)


@dataclass
class Layout:
    """A table with what was worked out about it: its periods, its places and its measures.

    Attributes:
        columns: The columns by role. Their `values` are those that hold the numbers.
        time: Where the periods are written: in columns (`in_rows`), or in the headings of the
            columns `in_header`, whose other words are its `rest`.
        keys: The place that each row is about. Its `names` list those places.
        column_places: The place of each column, where the header names places.
        indicator_column: The column that says what each row measures, as DHIS2's "Data" does.
    """

    table: Table
    columns: Columns
    time: TimeAxis
    keys: RowKeys
    column_places: dict[int, str] = field(default_factory=dict)
    indicator_column: int | None = None
    measures: list[Measure] = field(default_factory=list)

    def rows_of(self, measure: Measure) -> Integers:
        """Return the rows that hold a measure: those of its indicator, or else all."""
        if measure.indicator is None or self.indicator_column is None:
            return np.arange(len(self.table.body))
        codes, labels = self.table.labels(self.indicator_column)
        # A row without an indicator, such as a total, can only belong to a lone one.
        wanted = {fold(measure.indicator)}
        wanted |= {""} if len(set(map(fold, labels)) - {""}) == 1 else set()
        return np.flatnonzero(np.array([fold(label) in wanted for label in labels])[codes])

    def with_own_notes(self) -> "Layout":
        """Return the same layout, for a reading whose notes should not reach the user."""
        return replace(self, table=replace(self.table, notes=Notes()))

    def is_dated(self, measure: Measure) -> bool:
        """Return whether a measure has periods. "Population" beside dated headings has none."""
        return not self.time.in_header or measure.columns[0] in self.time.in_header


def infer_layout(table: Table, known: KnownPlaces) -> Layout:
    """Work out a table's layout.

    This may change the table, and adds to its notes. `known` are the places that a side table is
    expected to name.
    """
    if is_own_output(table) and table.options.decimal is None and table.separator == ",":
        table.options = table.options.model_copy(update={"decimal": "point"})
    # Places that are nested by indents or paths get a column for each level. That is not wanted
    # in a line list (`count_rows`), or where subtotals are to stay as places.
    if not (is_own_output(table) or table.options.count_rows or table.options.subtotals == "keep"):
        add_levels(table)
    columns = classify_columns(table)
    time = time_axis(table, columns)
    indicator = _indicator_column(table, columns)
    keys = row_keys(table, columns, list(time.in_rows.values()), known)
    layout = Layout(table, columns, time, keys, indicator_column=indicator)

    labels = {c: time.rest.get(c, tuple(filter(None, table.headings[c]))) for c in columns.values}
    headings = {column: Heading(" ".join(texts)) for column, texts in labels.items()}
    # Only where the rows do not tell places apart may the headings name them.
    if len(keys.names) < 2 and not is_own_output(table):
        among = list(time.in_header or columns.values)
        split = split_headings(table, [labels[column] for column in among], known)
        headings |= dict(zip(among, split, strict=True))
    # Columns of one name are one measure, if they are alike in having a period and a place.
    groups: dict[tuple[str, bool, bool], list[int]] = {}
    for column, (measure, place) in headings.items():
        groups.setdefault((measure, column in time.in_header, place is None), []).append(column)
    for (name, _, nowhere), group in groups.items():
        if not nowhere:
            places = [headings[column].place or "" for column in group]
            places = places if time.in_header else number_shared_names(table, places)
            layout.column_places |= dict(zip(group, places, strict=True))
        layout.measures.append(Measure(name, tuple(group), name))
    if indicator is not None:
        layout.measures = _split_by_indicator(layout, indicator)
    return layout


def _indicator_column(table: Table, columns: Columns) -> int | None:
    """Return the column that names indicators, or None. Any others become categories."""
    if not columns.indicators:
        return None

    def merit(column: int) -> tuple[bool, int]:
        return not words.is_code(table.names[column]), len(table.sample(column))

    chosen = max(columns.indicators, key=merit)
    columns.categories += [column for column in columns.indicators if column != chosen]
    return chosen


def _split_by_indicator(layout: Layout, column: int) -> list[Measure]:
    """Return the layout's measures, split into one for each indicator in `column`.

    Populations, completeness, covariates and undated measures stay whole. A part takes the
    indicator's name alone if its heading is `plain`: a word such as "Value", or the only one to
    split and possibly of cases. Otherwise it takes both names, or keeps its own beside a lone
    indicator.
    """
    labels = {fold(label): label for label in reversed(layout.table.labels(column)[1]) if label}
    indicators = sorted(labels.values(), key=fold)
    to_split = [
        m for m in layout.measures if m.quantity not in JOINED_QUANTITIES and layout.is_dated(m)
    ]
    measures = [measure for measure in layout.measures if measure not in to_split]
    for measure in to_split:
        plain = words.is_plain_value(measure.name) or (
            len(to_split) == 1 and measure.quantity != "other"
        )
        if not plain and len(indicators) == 1:
            measures.append(Measure(measure.name, measure.columns, measure.name, indicators[0]))
            continue
        for indicator in indicators:
            name = indicator if plain else f"{indicator} {measure.name}"
            measures.append(Measure(name, measure.columns, measure.name, indicator))
    return measures
