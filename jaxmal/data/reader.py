"""Read a file or a DataFrame into case series. This module runs the reader's steps in order.

It finds the table's `Layout` (where its periods, places and numbers are), chooses the measures
(columns or indicators) that hold the cases, and counts them by place and period. A `Joiner` then
matches populations, surveys and covariates to those places and periods, and lists in `used` the
measures that have been read. Counts that are to be cleaned have `facilities`, and stay by facility
until cleaning adds them up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data.arrays import Floats
from jaxmal.data.cleaning.steps import WEIGHTED, clean_counts
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.options import ReadOptions, parse_options
from jaxmal.data.series.attendance import attending_shares
from jaxmal.data.series.case_data import CaseData
from jaxmal.data.series.case_series import GROUP_PREFIX, STORED_AS, UNDER5, Survey
from jaxmal.data.series.checks import note_oddities
from jaxmal.data.series.counts import Counts, read_counts
from jaxmal.data.series.districts import read_places_file
from jaxmal.data.series.group_counts import check_groups, group_counts
from jaxmal.data.series.incidence import positivity
from jaxmal.data.series.other_counts import OtherCounts
from jaxmal.data.series.parasite import parasite_named
from jaxmal.data.series.slips import note_population_slips
from jaxmal.data.series.under_fives import read_under_fives
from jaxmal.data.side_tables.care_seeking import public_shares
from jaxmal.data.side_tables.joins import Joiner
from jaxmal.data.side_tables.populations import Residents, read_population_file
from jaxmal.data.side_tables.surveys import surveys_by_place
from jaxmal.data.tables.choices import case_measures, has_numbers
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.opening import Sources, case_layout
from jaxmal.data.tables.totals import check_total_column
from jaxmal.data.text import counted, fold, listed, quoted


def read_cases(
    source: str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame], **options: Any
) -> CaseData:
    """Read case counts from a surveillance export, in any usual layout.

    Nothing is printed. What was guessed, and what looks wrong, is in the result's `notes`.

    Args:
        source: A DataFrame, or the path of a CSV file, a workbook or DHIS2 JSON. A list of
            them is read as one table.
        **options: The flags of `jaxmal data` with underscores for dashes, such as `location`,
            `population_file` or `survey_file`. `--from` and `--to` are `start` and `end`.
            docs/data.md lists them all.

    Returns:
        The `CaseData`, which holds a series for each place in the file.

    Raises:
        InputError: The file is broken, or could be read in two ways. The message names the row or
            the column, and the option that settles it.

    Example:
        >>> districts = jaxmal.read_cases("examples/export.csv", population=50_000)
        >>> districts.locations
        ('Lakeside', 'Plateau', 'Valley')
    """
    return read_cases_with_growth(source, options, growth=0.0)


def read_cases_with_growth(source: Sources, options: Mapping[str, Any], growth: float) -> CaseData:
    """Read cases as `read_cases` does, extrapolating a dated population at `growth` a year."""
    notes = Notes()
    read_options = parse_options(dict(options))
    place_list = read_places_file(read_options, notes)
    # --location-column named a column of the file of places, so it is not sought in the cases.
    if place_list is not None and place_list.options.location_column:
        read_options = read_options.model_copy(update={"location_column": None})
    layout = case_layout(source, read_options, notes)
    reading = Reading.of(source, layout, read_options, place_list, adds_up=True, for_plan=False)
    people = reading.people(read_options.population_column, growth)
    return reading.to_case_data(people, surveys_by_place(reading.joiner))


@dataclass
class Reading:
    """A table whose cases have been read by place and period, ready for the rest to be joined."""

    source: Sources
    options: ReadOptions
    # The table of --places-file, if it adds places up.
    place_list: Table | None
    measures: list[Measure]
    joiner: Joiner
    # Whether cleaning may judge by the counts after the last period that is kept.
    hindsight: bool = True

    @classmethod
    def of(
        cls,
        source: Sources,
        layout: Layout,
        options: ReadOptions,
        places: Table | None,
        *,
        adds_up: bool,
        for_plan: bool,
    ) -> Self:
        """Read the cases of a table.

        `places` is the table of --places-file, and `adds_up` says whether it adds the cases' places
        up into districts. `for_plan` says that they are read for a national plan.
        """
        measures = case_measures(layout)
        place_list = places if adds_up else None
        cases = read_counts(layout, measures, place_list, for_plan)
        check_total_column(layout, measures)
        joiner = Joiner(layout, cases, places, for_plan, [measure.name for measure in measures])
        return cls(source, options, place_list, measures, joiner)

    def people(self, column: str | None, growth: float) -> Residents:
        """Read the population, from the options, the cases' table or a population file.

        `column` names the column of the population file, and `growth` is a share a year.
        """
        options = self.options
        joiner = self.joiner
        joiner.growth = growth
        if options.population_file is None or options.population is not None:
            return Residents(joiner.population(), {})
        joiner.used += [m.name for m in joiner.layout.measures if m.quantity == "population"]
        return read_population_file(options.population_file, column, joiner)

    def to_case_data(self, people: Residents, surveys: dict[str, tuple[Survey, ...]]) -> CaseData:
        """Read the other counts, clean them, join the side tables, and return the result."""
        source = self.source
        options = self.options
        place_list = self.place_list
        joiner = self.joiner
        measures = self.measures
        layout = joiner.layout
        cases = joiner.cases
        notes = layout.table.notes
        places = cases.places
        calendar = cases.calendar
        periods = cases.periods

        joined = {"population": people.by_district, "completeness": joiner.completeness()}
        others = OtherCounts(source, options, layout, measures, place_list, cases, joiner.used)
        counts = {"cases": cases.values} | others.read()
        if joiner.for_plan and options.attendance_column is None:
            counts |= others.attendance_by_heading()
        counts |= group_counts(source, options, place_list, cases, joiner.used)
        age_split = joiner.for_plan if options.age_split is None else options.age_split
        if age_split and not options.groups:
            young = read_under_fives(
                source, options, layout, measures, place_list, cases, joiner.used
            )
            if young is not None:
                counts[UNDER5] = young
        cleaning = None
        if cases.facilities:
            counts, cleaning = clean_counts(
                counts, cases.facilities, cases, options, notes, self.hindsight
            )
        # Cleaning has a rule of its own for the under-fives. After it they are like any group.
        if UNDER5 in counts:
            counts[GROUP_PREFIX + UNDER5] = counts.pop(UNDER5)
        check_groups(counts, cases, layout.table)
        if cases.facilities and "completeness" in counts and joined["completeness"] is not None:
            # Both cleaning and the data give a completeness. Cleaning's is the reporting rate of
            # facilities, which says nothing if each district has only one.
            if len(cases.facilities.names) == len(cases.facilities.districts):
                del counts["completeness"]
                del notes.general[WEIGHTED]
            else:
                layout.table.warn(
                    say("The facilities' reporting rate replaces the completeness on file.")
                )
        numbers = {"cases": counts["cases"]}
        numbers |= {name: values for name, values in joined.items() if values is not None}
        adjustments = _pop_adjustments(counts, numbers, joiner)
        numbers |= {STORED_AS.get(name, name): values for name, values in counts.items()}
        numbers |= joiner.covariates()

        span = say(
            "{first:t} to {last:t}",
            first=calendar.label(periods[0]),
            last=calendar.label(periods[-1]),
        )
        notes.add(
            say(
                "Read {places:t} over {periods:t}, {span:t}: {sources:t}.",
                places=counted(len(places), "place"),
                periods=counted(len(periods), calendar.unit),
                span=span,
                sources=_describe_sources(layout, measures, cases),
            ),
            Rank.ACCOUNT,
        )
        _note_unused(layout, joiner.used)
        note_oddities(numbers, places, calendar, periods, notes)
        note_population_slips(numbers, places, calendar, periods, notes)
        return CaseData(
            locations=tuple(places),
            _source=layout.table.source,
            _start=calendar.start(periods),
            _end=calendar.end(periods),
            _numbers=numbers,
            _surveys=surveys,
            _notes=notes,
            _adjustments=adjustments,
            _cleaning=cleaning,
            _parasite=parasite_named([measure.name for measure in measures], options),
            _censuses=dict(people.censuses),
        )


def _pop_adjustments(
    counts: dict[str, Floats], joined: dict[str, Floats], joiner: Joiner
) -> dict[str, Floats]:
    """Remove testing and attendance from `counts`, and return the adjustments to the cases.

    These are the untested cases, the share of patients who attend, and the share who seek public
    care, as far as the data give them.
    """
    adjustments: dict[str, Floats] = {}
    tested = counts.pop("tested", None)
    positives = counts.pop("positive", counts["cases"])
    if "presumed" in counts and tested is not None:
        adjustments["untested"] = counts.pop("presumed") * positivity(positives, tested)
    if (attendance := counts.pop("attendance", None)) is not None:
        malaria = counts["cases"] + np.nan_to_num(adjustments.get("untested", 0.0))
        adjustments["attending_share"] = attending_shares(
            attendance, malaria, joined | counts, joiner.cases, joiner.layout.table.notes
        )
    if path := joiner.options.care_seeking_file:
        adjustments["public_share"] = public_shares(path, joiner)
    return adjustments


def _describe_sources(layout: Layout, measures: list[Measure], cases: Counts) -> str:
    """Say in which columns the cases, the periods and the places were found."""
    table = layout.table
    keys = layout.keys
    names = " + ".join(quoted(measure.name, 120) for measure in measures if measure.name)
    time = [table.title(column) for column in layout.time.in_rows.values()]
    time += [say("the header")] if layout.time.in_header else []
    phrases = [say("cases from {names}", names=names)] if names else []
    if table.options.count_rows:
        phrases = [say("cases from adding up rows")]
    phrases.append(say("periods from {columns:t}", columns=" and ".join(time)))
    if measures[0].columns[0] in layout.column_places:
        phrases.append(say("places from the header"))
    elif keys.column is not None:
        phrases.append(say("places from {column:t}", column=table.title(keys.column)))
    if keys.summed:
        phrases.append(
            say("summed over {columns:t}", columns=listed(map(table.title, keys.summed)))
        )
    if cases.districts:
        phrases.append(say("added up by {name}", name=quoted(cases.districts.column)))
    if table.origins:
        phrases.append(say("from {files:,} files or sheets", files=len(table.origins.sources)))
    return ", ".join(phrases)


def _note_unused(layout: Layout, used: list[str]) -> None:
    """Note the columns and indicators that hold something and were not used."""
    table = layout.table
    names = [m.name for m in layout.measures if m.name not in used and has_numbers(layout, m)]
    columns = layout.columns
    keys = layout.keys
    unused = set(columns.ignored + columns.time + keys.unsettled) - {*layout.time.in_rows.values()}
    unused |= {*keys.place_columns} if layout.column_places else set()
    settled = {*map(fold, table.options.where), "", "surveys"}
    for column in sorted(unused):
        if table.sample(column) and fold(table.names[column]) not in settled:
            names.append(table.names[column])
    if names:
        table.mention(
            say(
                "Not used: {columns:t}.",
                columns=listed((quoted(name) if name else say("unnamed") for name in names), 12),
            )
        )
