"""From a file or a DataFrame to case series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxmal.data.arrays import Floats
from jaxmal.data.cleaning.steps import WEIGHTED, cleaned
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.options import ReadOptions, checked_options
from jaxmal.data.series.attendance import attending_shares
from jaxmal.data.series.case_data import CaseData
from jaxmal.data.series.case_series import GROUP_PREFIX, STORED_AS, UNDER5, Survey
from jaxmal.data.series.checks import note_oddities
from jaxmal.data.series.counts import Counts, counts_of
from jaxmal.data.series.districts import places_table
from jaxmal.data.series.group_counts import check_groups, group_counts
from jaxmal.data.series.incidence import positivity
from jaxmal.data.series.other_counts import OtherCounts
from jaxmal.data.series.parasite import parasite_named
from jaxmal.data.series.slips import note_population_slips
from jaxmal.data.series.under_fives import under_fives
from jaxmal.data.side_tables.care_seeking import public_shares
from jaxmal.data.side_tables.joins import Joiner
from jaxmal.data.side_tables.populations import Residents, people_in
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
    return read_growing(source, options, growth=0.0)


def read_growing(source: Sources, options: Mapping[str, Any], growth: float) -> CaseData:
    """`read_cases`, with a dated population carried beyond its dates at this growth a year."""
    notes, given = Notes(), checked_options(dict(options))
    place_list = places_table(given, notes)
    if place_list is not None and place_list.options.location_column:
        given = given.model_copy(update={"location_column": None})
    layout = case_layout(source, given, notes)
    reading = Reading.of(source, layout, given, place_list, adds_up=True, for_plan=False)
    people = reading.people(given.population_column, growth)
    return reading.completed(people, surveys_by_place(reading.joiner))


@dataclass
class Reading:
    """The cases, read as far as their places and periods, to which the rest can be joined."""

    source: Sources
    given: ReadOptions
    # The table of --places-file, if it adds places up.
    place_list: Table | None
    measures: list[Measure]
    joiner: Joiner
    # What serves only to adjust the cases, in the shape of the cases.
    adjustments: dict[str, Floats] = field(default_factory=dict)
    # Whether cleaning may judge by the counts after the last period that is kept.
    hindsight: bool = True

    @classmethod
    def of(
        cls,
        source: Sources,
        layout: Layout,
        given: ReadOptions,
        places: Table | None,
        *,
        adds_up: bool,
        for_plan: bool,
    ) -> Self:
        measures, adding = case_measures(layout), places if adds_up else None
        cases = counts_of(layout, measures, adding, for_plan)
        check_total_column(layout, measures)
        joiner = Joiner(layout, cases, places, for_plan, [measure.name for measure in measures])
        return cls(source, given, adding, measures, joiner)

    def people(self, column: str | None, growth: float) -> Residents:
        """`column` is that of the population file, if one is given."""
        given, joiner = self.given, self.joiner
        joiner.growth = growth
        if given.population_file is None or given.population is not None:
            return Residents(joiner.population(), {})
        joiner.used += [m.name for m in joiner.layout.measures if m.quantity == "population"]
        return people_in(given.population_file, column, joiner)

    def completed(self, people: Residents, surveys: dict[str, tuple[Survey, ...]]) -> CaseData:
        source, given, place_list = self.source, self.given, self.place_list
        joiner, measures = self.joiner, self.measures
        layout, cases, notes = joiner.layout, joiner.cases, joiner.layout.table.notes
        places, calendar, periods = cases.places, cases.calendar, cases.periods

        joined = {"population": people.by_district, "completeness": joiner.completeness()}
        others = OtherCounts(source, given, layout, measures, place_list, cases, joiner.used)
        counts = {"cases": cases.values} | others.read()
        if joiner.for_plan and given.attendance_column is None:
            counts |= others.attendance_by_heading()
        counts |= group_counts(source, given, place_list, cases, joiner.used)
        if not given.groups and (joiner.for_plan if given.age_split is None else given.age_split):
            young = under_fives(source, given, layout, measures, place_list, cases, joiner.used)
            counts |= {} if young is None else {UNDER5: young}
        cleaning = None
        if cases.facilities:
            counts, cleaning = cleaned(
                counts, cases.facilities, cases, given, notes, self.hindsight
            )
        if UNDER5 in counts:
            counts[GROUP_PREFIX + UNDER5] = counts.pop(UNDER5)
        check_groups(counts, cases, layout.table)
        if cases.facilities and "completeness" in counts and joined["completeness"] is not None:
            # Places that were only renamed have no reporting rate of their own.
            if len(cases.facilities.names) == len(cases.facilities.districts):
                del counts["completeness"]
                del notes.general[WEIGHTED]
            else:
                layout.table.warn(
                    "The facilities' reporting rate replaces the completeness on file."
                )
        numbers = {"cases": counts["cases"]}
        numbers |= {name: values for name, values in joined.items() if values is not None}
        self.adjustments |= _adjustments(counts, numbers, joiner)
        numbers |= {STORED_AS.get(name, name): values for name, values in counts.items()}
        numbers |= joiner.covariates()

        span = f"{calendar.label(periods[0])} to {calendar.label(periods[-1])}"
        notes.add(
            f"Read {counted(len(places), 'place')} over {counted(len(periods), calendar.unit)}, "
            f"{span}: {_account(layout, measures, cases)}.",
            Rank.ACCOUNT,
        )
        _note_unused(layout, joiner.used)
        note_oddities(numbers, places, calendar, periods, notes)
        note_population_slips(numbers, places, calendar, periods, notes)
        start, end = calendar.start(periods), calendar.end(periods)
        parasite = parasite_named([measure.name for measure in measures], given)
        extras = notes, self.adjustments, cleaning, parasite, dict(people.censuses)
        return CaseData(tuple(places), layout.table.source, start, end, numbers, surveys, *extras)


def _adjustments(
    counts: dict[str, Floats], joined: dict[str, Floats], joiner: Joiner
) -> dict[str, Floats]:
    """Take out of the counts what serves only to adjust the cases."""
    found: dict[str, Floats] = {}
    tested, positives = counts.pop("tested", None), counts.pop("positive", counts["cases"])
    if "presumed" in counts and tested is not None:
        found["untested"] = counts.pop("presumed") * positivity(positives, tested)
    if (attendance := counts.pop("attendance", None)) is not None:
        malaria = counts["cases"] + np.nan_to_num(found.get("untested", 0.0))
        found["attending_share"] = attending_shares(
            attendance, malaria, joined | counts, joiner.cases, joiner.layout.table.notes
        )
    if path := joiner.options.care_seeking_file:
        found["public_share"] = public_shares(path, joiner)
    return found


def _account(layout: Layout, measures: list[Measure], cases: Counts) -> str:
    """Where the cases, the periods and the places were found."""
    table, keys = layout.table, layout.keys
    names = " + ".join(quoted(measure.name, 120) for measure in measures if measure.name)
    time = [table.title(column) for column in layout.time.in_rows.values()]
    time += ["the header"] if layout.time.in_header else []
    found = [f"cases from {names}"] if names else []
    if table.options.count_rows:
        found = ["cases from adding up rows"]
    found.append(f"periods from {' and '.join(time)}")
    if measures[0].columns[0] in layout.column_places:
        found.append("places from the header")
    elif keys.column is not None:
        found.append(f"places from {table.title(keys.column)}")
    if keys.summed:
        found.append(f"summed over {listed(map(table.title, keys.summed))}")
    if cases.districts:
        found.append(f"added up by {quoted(cases.districts.column)}")
    if table.origins:
        found.append(f"from {len(table.origins.sources):,} files or sheets")
    return ", ".join(found)


def _note_unused(layout: Layout, used: list[str]) -> None:
    table = layout.table
    names = [m.name for m in layout.measures if m.name not in used and has_numbers(layout, m)]
    columns, keys = layout.columns, layout.keys
    idle = set(columns.ignored + columns.time + keys.unsettled) - {*layout.time.in_rows.values()}
    idle |= {*keys.place_columns} if layout.column_places else set()
    settled = {*map(fold, table.options.where), "", "surveys"}
    for column in sorted(idle):
        if table.sample(column) and fold(table.names[column]) not in settled:
            names.append(table.names[column])
    if names:
        table.mention(
            f"Not used: {listed((quoted(name) if name else 'unnamed' for name in names), 12)}."
        )
