"""Join population, completeness and covariates, from the cases' own table or other files.

Those are called side files. A measure is one quantity of a table, such as a column or an indicator,
and a layout says where a table's measures, places and periods are.
"""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.files.table import Table
from jaxmal.data.options import ReadOptions, covariate_choices
from jaxmal.data.series.case_series import RESERVED_COLUMNS
from jaxmal.data.series.counts import Counts
from jaxmal.data.side_tables.gazetteer import Gazetteer
from jaxmal.data.side_tables.place_names import build_gazetteer, learn_places
from jaxmal.data.side_tables.quantities import (
    read_completeness,
    read_covariate,
    read_population,
    read_report_counts,
)
from jaxmal.data.side_tables.unmatched import Unmatched
from jaxmal.data.tables.choices import has_numbers, named_measure, required_measure
from jaxmal.data.tables.columns import is_own_output
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.opening import read_side_table, side_table_layout
from jaxmal.data.text import listed, quoted

Reader = Callable[[Layout, Measure, Counts], Floats]
_SHARED_OPTIONS = {
    *("encoding", "date_order", "week_start", "decimal", "dash", "missing", "where", "sum_over")
}


@dataclass
class Joiner:
    """The cases with what is needed to join other data to them.

    `used` collects the names of the measures of their table that have been read.
    """

    layout: Layout
    cases: Counts
    # The table of --places-file.
    place_list: Table | None
    # Whether the places are a country's districts, whose files may be by region or for the nation.
    for_plan: bool
    used: list[str] = field(default_factory=list)
    # The share by which a population grows in a year, beyond the dates for which it is given.
    growth: float = 0.0

    @property
    def options(self) -> ReadOptions:
        return self.layout.table.options

    @cached_property
    def unmatched(self) -> Unmatched:
        """The names in any file that have matched nothing so far."""
        return Unmatched(Path(self.layout.table.source).name)

    @cached_property
    def gazetteer(self) -> Gazetteer:
        """The place names that the export and the file of places give."""
        gazetteer = build_gazetteer(self.layout, self.cases)
        if self.place_list is not None:
            learn_places(self.place_list, self.cases, gazetteer, self.unmatched)
        return gazetteer

    def table(self, path: Path, known: Container[str] = (), **chosen: Any) -> Table:
        """Open a side file with those of the options that do not name a column of the cases."""
        options = ReadOptions(**self.options.model_dump(include=_SHARED_OPTIONS), **chosen)
        return read_side_table(path, options, self.layout.table.notes, known=known)

    def open(self, path: Path, **chosen: Any) -> Layout:
        """Open a side file and return its layout."""
        return side_table_layout(self.table(path, **chosen), self.gazetteer.known())

    def by_own_places(self, places: list[str]) -> Counts:
        """Return the cases' periods with other places, so that a file is read for its own."""
        return replace(
            self.cases, places=places, everyone=places, aliases={}, districts=None, successions=[]
        )

    def population(self) -> Floats | None:
        """Return the population from --population or the cases' own table, or None."""
        options = self.options
        table = self.layout.table
        if options.population is None:
            read = partial(read_population, growth=self.growth)
            return self._read_single("population", None, options.population_column, read)
        on_file = [m.name for m in self.layout.measures if m.quantity == "population"]
        self.used += on_file
        if on_file or options.population_file:
            table.note(
                say(
                    "--population {people:,.0f} replaces the one on file.",
                    people=options.population,
                )
            )
        if len(self.cases.places) > 1:
            table.note(say("--population was applied to every place alike."))
        return np.full((len(self.cases.places), len(self.cases.periods)), options.population)

    def completeness(self) -> Floats | None:
        """Return the completeness from its own file or the cases' table, or None."""
        file = self.options.completeness_file
        column = self.options.completeness_column
        return self._read_single("completeness", file, column, read_completeness)

    def covariates(self) -> dict[str, Floats]:
        """Return each covariate by name, as [places, periods]."""
        wanted = covariate_choices(self.options)
        layouts = [self.layout]
        layouts += [self.open(f, covariates=tuple(wanted)) for f in self.options.covariate_files]
        for name in wanted:
            if not any(named_measure(layout, name) for layout in layouts):
                hint = suggestion(name, [m.name for layout in layouts for m in layout.measures])
                raise InputError(f"--covariates: no column is named {quoted(name)}. {hint}")
        covariates: dict[str, Floats] = {}
        for layout in layouts:
            for measure, how, asked in self._covariate_measures(layout, wanted):
                name = measure.name
                if layout.table.side_file and words.is_plain_value(name):
                    name = (
                        layout.table.side_file.partition("#")[2]
                        or Path(layout.table.side_file).stem
                    )
                if name in covariates or name in RESERVED_COLUMNS:
                    raise layout.table.error(f"{quoted(name)} is taken. Rename this covariate.")
                read = partial(read_covariate, name=name, how=how)
                if (values := self._try_read(layout, measure, asked, read)) is not None:
                    covariates[name] = values
        return covariates

    def _covariate_measures(
        self, layout: Layout, wanted: dict[str, str]
    ) -> Iterator[tuple[Measure, str, bool]]:
        """Yield a table's covariates, each with "sum", "mean" or "", and whether it was asked for.

        A covariate file gives those that are named, or else all its measures. The cases' table
        gives those that are named and its weather, and all its further columns if jaxmal wrote it.
        """
        named = {m: how for name, how in wanted.items() if (m := named_measure(layout, name))}
        filled = filled_measures(layout)
        if layout.table.side_file:
            if not filled:
                raise layout.table.error("it has no numbers to join (--covariate-files).")
            free = [measure for measure in filled if measure.name not in RESERVED_COLUMNS]
            taken = list(named) or free
            if rest := [quoted(measure.name) for measure in filled if measure not in taken]:
                layout.table.mention(say("Not used: {columns:t}.", columns=listed(rest)))
            yield from ((measure, named.get(measure, ""), True) for measure in taken)
            return
        for measure in layout.measures:
            weather = measure.quantity == "covariate" and measure in filled
            stored = is_own_output(layout.table) and measure.name not in RESERVED_COLUMNS
            if measure in named or ((weather or stored) and measure.name not in self.used):
                yield measure, named.get(measure, ""), measure in named

    def _read_single(
        self, what: str, file: Path | None, column: str | None, read: Reader
    ) -> Floats | None:
        """Read the one measure of the kind `what`, from its own file if one is given.

        It is the `column` that the user named, or else the only one whose name says so, or else a
        file's only measure. Completeness may also be reports received over reports expected. Doubt
        is an error in a file that was given for the purpose, and otherwise at most a note.
        """
        layout = self.open(file, completeness_column=column) if file else self.layout
        flag = f"--{what}-column"
        if column is not None:
            return self._try_read(layout, required_measure(layout, column, flag), True, read)
        filled = filled_measures(layout)
        candidates = [m for m in filled if m.quantity == what and (file or m.name not in self.used)]
        if is_own_output(layout.table):
            candidates = [measure for measure in candidates if measure.name == what] or candidates
        if file and not candidates and len(filled) == 1:
            candidates = filled
        if len(candidates) == 1:
            return self._try_read(layout, candidates[0], bool(file), read)
        if what == "completeness" and not candidates and (reports := _reports(filled)):
            self.used += [reports[1].name] if layout is self.layout else []
            ratio = partial(read_report_counts, expected=reports[1])
            return self._try_read(layout, reports[0], bool(file), ratio)
        names = listed(quoted(measure.name) for measure in candidates or filled) or say(
            "it has no numbers"
        )
        if file:
            raise layout.table.error(f"say which column holds the {what} with {flag}: {names}.")
        if candidates:
            layout.table.note(
                say(
                    "No {what:label} was joined. Choose one with {flag}: {names:t}.",
                    what=what,
                    flag=flag,
                    names=names,
                )
            )
        return None

    def _try_read(
        self, layout: Layout, measure: Measure, asked: bool, read: Reader
    ) -> Floats | None:
        """Read a measure, or return None if it has no values.

        A fault in a column that was not `asked` for is noted, and does not stop the reading.
        """
        if layout is self.layout:
            self.used.append(measure.name)
        try:
            values = read(layout, measure, self.cases)
        except InputError as error:
            if asked:
                raise
            layout.table.warn(
                say("{name} was not joined. {error}", name=quoted(measure.name), error=error)
            )
            return None
        if np.isnan(values).all():
            layout.table.note(
                say("{name} has no value for these places and periods.", name=quoted(measure.name))
            )
            return None
        return values


def filled_measures(layout: Layout) -> list[Measure]:
    """Return the measures of a table that hold any numbers."""
    return [measure for measure in layout.measures if has_numbers(layout, measure)]


def _reports(measures: list[Measure]) -> tuple[Measure, Measure] | None:
    """Return the measures of reports received and expected, if there is one of each."""
    # Reports that came "on time" are only a part of those received.
    reports = [
        m
        for m in measures
        if words.has(m.name, words.REPORTS) and "time" not in words.words(m.name)
    ]
    received, expected = (
        [measure for measure in reports if words.has(measure.name, kind)]
        for kind in (words.RECEIVED, words.EXPECTED)
    )
    return (received[0], expected[0]) if len(received) == len(expected) == 1 else None
