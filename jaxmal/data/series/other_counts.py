"""Read counts other than cases, such as deaths and people tested, from the cases' table.

A measure is one quantity of a table, such as a column or an indicator, and a layout says where a
table's measures, places and periods are.
"""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.options import ReadOptions
from jaxmal.data.series.case_series import STORED_AS
from jaxmal.data.series.counts import Counts, read_counts_beside
from jaxmal.data.tables.choices import measures_beside, named_measure
from jaxmal.data.tables.columns import is_own_output
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.opening import Sources, case_layout
from jaxmal.data.tables.parts import overlapping_pair, parse_part
from jaxmal.data.text import fold, listed, quoted

# One count, or one side of a difference such as "treated - confirmed".
_Term = tuple[Layout, list[Measure]]


@dataclass
class OtherCounts:
    """A reader of the other counts, which adds the names of the measures it reads to `used`.

    Each count comes in the shape of `cases.values`.
    """

    source: Sources
    options: ReadOptions
    layout: Layout
    # The measures of the cases.
    measures: list[Measure]
    # The table of --places-file.
    places: Table | None
    cases: Counts
    used: list[str]

    def read(self) -> dict[str, Floats]:
        """Return the counts that the options ask for or that jaxmal stored, by quantity."""
        options = self.options
        counts = {}
        if options.presumed_column and not options.tested_column:
            raise InputError("--presumed-column needs --tested-column, which gives the positivity.")
        names = {
            "admissions": options.admissions_column,
            "deaths": options.deaths_column,
            "imported": options.imported_column,
            "tested": options.tested_column,
            "presumed": options.presumed_column,
            "attendance": options.attendance_column,
        }
        if fold(options.attendance_column or "") == "none":
            del names["attendance"]
        if is_own_output(self.layout.table):
            for what, column in STORED_AS.items():
                if named_measure(self.layout, column):
                    names[what] = names[what] or column
        for what, name in names.items():
            if name is not None:
                with within(f"The {what}: "):
                    counts[what] = self._read_quantity(what, name)
        return counts

    def attendance_by_heading(self) -> dict[str, Floats]:
        """Find all outpatients by their heading, and return them under the key "attendance".

        The result is empty unless one heading counts them, or several do by age or sex.
        """
        layout = self.layout
        table = layout.table
        others = [
            measure
            for measure in layout.measures
            if layout.is_dated(measure) and measure.name not in self.used
        ]
        names = [measure.name for measure in others if words.is_attendance(measure.name)]
        parts = [
            measure.name
            for measure in others
            if words.is_attendance(" ".join(parse_part(measure.name).rest))
        ]
        if len(names) > 1:
            table.note(
                say(
                    "All outpatients could be {names}. To allow for changes in attendance, choose "
                    "one with --attendance-column.",
                    names=listed(map(quoted, names)),
                )
            )
        elif names or (len(parts) > 1 and not overlapping_pair(parts, by_any_word=False)):
            try:
                return {"attendance": self._read_quantity("attendance", " + ".join(names or parts))}
            except InputError as error:
                table.warn(
                    say("The attendance could not be read, and is not used. {error}", error=error)
                )
        return {}

    def _read_quantity(self, what: str, name: str) -> Floats:
        """Read one quantity, such as "deaths", from the column or indicator called `name`."""
        flag = f"--{what}-column"
        table = self.layout.table
        terms = self._difference(name, flag) if what == "presumed" else [self._find(name, flag)]
        if {m.name for m in terms[0][1]} == {m.name for m in self.measures}:
            raise table.error(f"{quoted(name)} was taken for the cases. Check {flag}.")
        values, *less = (read_counts_beside(*term, self.places, self.cases) for term in terms)
        self.used += [measure.name for _, measures in terms for measure in measures]
        if np.isnan(values).all():
            table.warn(say("{name} has no count for these places and periods.", name=quoted(name)))
        else:
            table.note(
                say("{what:t} from {name}.", what=what.capitalize(), name=quoted(name, 120)),
                Rank.JOINED,
            )
        return np.maximum(values - less[0], 0) if less else values

    def _difference(self, name: str, flag: str) -> list[_Term]:
        """Find one count, or the two of "treated - confirmed". A name may have its own dash."""
        try:
            return [self._find(name, flag)]
        except InputError:
            ways = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(" - ", name)]
            if not ways:
                raise
        for terms in ways[1:]:
            with suppress(InputError):
                return [self._find(term, flag) for term in terms]
        return [self._find(term, flag) for term in ways[0]]

    def _find(self, name: str, flag: str) -> _Term:
        """Return a layout and the measures in it that `name` stands for.

        The layout has notes of its own, since they would speak of cases.
        """
        layout = self.layout.with_own_notes()
        # A line list, or a table with places in its headings, is laid out around one count.
        if self.options.count_rows:
            layout = self._layout_with(cases_column=name)
        elif layout.column_places and not named_measure(layout, name):
            layout = self._layout_with(indicator=name.partition(" + ")[0])
        return layout, measures_beside(layout, self.measures, name, flag)

    def _layout_with(self, **chosen: str) -> Layout:
        """Open the source again with some options changed."""
        return case_layout(self.source, self.options.model_copy(update=chosen), Notes())
