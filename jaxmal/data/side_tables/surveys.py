"""Read prevalence surveys, from a file of their own or from columns beside the cases.

The `Joiner` holds the cases that they are joined to. A table either has a row for each survey, or
is laid out as cases are, with measures (columns or indicators) by place and period. jaxmal's own
output, the table that `jaxmal data` prints, stores them in a column "surveys".

`joiner.for_plan` says that the places are the districts of a national plan, whose surveys may be of
regions or the nation. A table has a `side_file` only if it is not that of the cases.
"""

from pathlib import Path

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Dates
from jaxmal.data.files.table import Table
from jaxmal.data.notes import EVERYWHERE, Rank
from jaxmal.data.series.case_series import Survey, parse_surveys
from jaxmal.data.series.parasite import parasite_named
from jaxmal.data.side_tables.gazetteer import Area
from jaxmal.data.side_tables.joins import Joiner, filled_measures
from jaxmal.data.side_tables.place_names import place_names
from jaxmal.data.side_tables.row_dates import (
    days_of_events,
    drop_totals,
    holds_time,
    middle_days,
    split_year,
)
from jaxmal.data.side_tables.survey_areas import (
    LocatedSurvey,
    coordinate_columns,
    drop_summed_surveys,
    pool_clusters,
    survey_areas,
)
from jaxmal.data.side_tables.survey_columns import (
    SurveyCells,
    find_outcomes,
    survey_quantity,
    tested_and_positive,
)
from jaxmal.data.side_tables.survey_indicators import keep_prevalences
from jaxmal.data.side_tables.survey_populations import SurveyPopulations
from jaxmal.data.tables.columns import (
    Columns,
    fill_down,
    is_own_output,
    keep_where,
    states_population,
)
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.places import NOWHERE
from jaxmal.data.tables.records import NEVER, melt, refuse_any
from jaxmal.data.text import counted, fold, listed

# The people behind a prevalence that comes without its number tested: a small regional sample.
_USUAL_SIZE = 200
_SITES = words.set_of("cluster grappe school community household")


def surveys_by_place(joiner: Joiner) -> dict[str, tuple[Survey, ...]]:
    """Return the surveys of each place, leaving out those of wider areas.

    Those that name no place are applied to every one.
    """
    by_place: dict[str, list[Survey]] = {}
    wider = []
    for area, survey in read_surveys(joiner):
        if area.extent == "district" or not area.name or area.districts == (EVERYWHERE,):
            for place in area.districts:
                by_place.setdefault(place, []).append(survey)
        else:
            wider.append(area.name)
    if wider:
        joiner.layout.table.warn(
            say(
                "Left out {surveys:t} of wider areas, which only a country's plan can use: "
                "{names}.",
                surveys=counted(len(wider), "survey"),
                names=listed(dict.fromkeys(wider)),
            )
        )
    return {place: tuple(by_place[place]) for place in joiner.cases.places if place in by_place}


def read_surveys(joiner: Joiner) -> list[LocatedSurvey]:
    """Return each survey with its area, in order of date. --from and --to apply to them too."""
    options = joiner.options
    layout = joiner.layout
    cases = joiner.cases
    table = layout.table
    surveys = []
    if joiner.for_plan or not options.survey_file:
        read = _stored_surveys if is_own_output(table) else _surveys_in_layout
        surveys = read(layout, joiner)
    if options.survey_file:
        table, more = _from_file(options.survey_file, joiner)
        surveys += more
    first = cases.calendar.start(cases.periods[0]) if options.start else np.datetime64("0001")
    last = cases.calendar.end(cases.periods[-1]) if options.end else np.datetime64("9999")
    in_window = [
        located for located in surveys if first <= np.datetime64(located.survey.date) <= last
    ]
    if outside := len(surveys) - len(in_window):
        table.note(
            say("Left out {surveys:t} outside --from and --to.", surveys=counted(outside, "survey"))
        )
    if ahead := [
        located.survey.date for located in in_window if located.survey.date > np.datetime64("today")
    ]:
        table.slip(
            "date",
            say("A survey is dated {date:t}, which is in the future. Correct it.", date=max(ahead)),
        )
    if in_window or table.side_file:
        table.note(say("Read {surveys:t}.", surveys=counted(len(in_window), "survey")), Rank.JOINED)
    return sorted(in_window, key=lambda located: located.survey.date)


def _from_file(path: Path, joiner: Joiner) -> tuple[Table, list[LocatedSurvey]]:
    """Return the table of --survey-file and its surveys, whichever layout it has."""
    known = joiner.gazetteer.known()
    table = joiner.table(path, known)
    weights = [
        max(known.get(fold(text), 0) for text in (name, *name.split())) for name in table.names
    ]
    # Only a district's name weighs over 1. A table with districts for headings is laid out as cases
    # are.
    if is_own_output(table) or sum(weight > 1 for weight in weights) > 3:
        read = _stored_surveys if is_own_output(table) else _surveys_in_layout
        return table, read(joiner.open(path), joiner)
    keep_where(table)
    parasite = parasite_named(joiner.used[:1], joiner.options) or "falciparum"
    keep_prevalences(table, parasite)
    return table, drop_summed_surveys(table, _surveys_by_row(table, joiner, parasite))


def _surveys_by_row(table: Table, joiner: Joiner, parasite: str) -> list[LocatedSurvey]:
    """Return the surveys of a table with a row for each area or cluster, without repeats."""
    names = dict(enumerate(table.names))
    # `stated` are the columns of ages and tests, and `free` those that have no role as yet.
    points = coordinate_columns(table)
    stated = [column for column in names if states_population(table, column)]
    dated = [
        c
        for c in names
        if c not in stated and holds_time(table, c) and not survey_quantity(names[c])
    ]
    free = [
        c for c in names if c not in stated + points + dated and not words.is_bookkeeping(names[c])
    ]
    outcomes = find_outcomes(table, free, parasite)
    numbers = [column for outcome in outcomes for column in (outcome.column, *outcome.sizes)]
    free = [
        column for column in free if column not in numbers and not survey_quantity(names[column])
    ]
    drop_totals(table, dated)
    # A label may be written once for a block of rows, but in a plan a blank place is the nation.
    places = [c for c in free if words.is_place(names[c]) and not joiner.for_plan]
    groups = [column for column in free if words.is_category(names[column])]
    fill_down(table, Columns(dated, places, categories=groups, surveyed=stated, values=numbers))
    people = SurveyPopulations.of(table, stated)
    areas, used = survey_areas(table, joiner, [c for c in free if c != people.group], points)
    # Two clusters or groups of one area may well have the same counts.
    sites = [c for c in free if words.mentions_place(names[c]) or words.has(names[c], _SITES)]
    site = table.combinations(points + sites + stated + groups, np.arange(len(areas)))[0].tolist()

    rows_of: dict[tuple[Area | None, Survey, int], list[int]] = {}
    totals = people.totals()
    for outcome in outcomes:
        if len((cells := outcome.cells(table, ~totals)).rows):
            year = split_year(names[outcome.column])[0]
            dates = middle_days(table, dated or free, cells.rows, year, len(outcomes) > 1)
            surveys = _build_surveys(
                people, cells, dates, [areas[row] for row in cells.rows], joiner
            )
            for row, survey in zip(cells.rows.tolist(), surveys, strict=True):
                rows_of.setdefault((areas[row], survey, site[row]), []).append(row)
    if lost := sorted(set(range(len(areas))).difference(*rows_of.values())):
        table.warn(
            say(
                "Left out {rows:t}, as totals or for want of an outcome.",
                rows=table.rows_named(lost),
            )
        )
    if repeats := [row for rows in rows_of.values() for row in rows[1:]]:
        table.warn(
            say(
                "{surveys:t} counted only once ({rows:t}).",
                surveys=counted(len(repeats), "repeated survey"),
                rows=table.rows_named(repeats),
            )
        )
    unused = names.keys() - {*numbers, *dated, *stated, *points, *used, people.group}
    people.note_unread([column for column in sorted(unused) if table.sample(column)])
    located = [LocatedSurvey(area, survey) for area, survey, _ in rows_of if area is not None]
    return pool_clusters(table, located) if points and joiner.for_plan else located


def _build_surveys(
    people: SurveyPopulations,
    cells: SurveyCells,
    dates: Dates,
    areas: list[Area | None],
    joiner: Joiner,
) -> list[Survey]:
    """Return a `Survey` for each of the cells, with its counts, its ages and its test."""
    table = people.table
    heading, rows = cells.heading, cells.rows
    numbers = tested_and_positive(table, cells, joiner.options.survey_size or _USUAL_SIZE)
    tested, positive = (values.astype(int).tolist() for values in numbers)
    try:
        whom = [people.of_row(row, heading) for row in rows.tolist()]
    except InputError:
        # Faulty ages or tests can go unread, if a column of groups tells an area's surveys apart.
        groups = [] if people.group is None else [table.cell(row, people.group) for row in rows]
        if len(set(zip(areas, dates.tolist(), groups, strict=False))) < len(rows):
            raise
        whom = [(group or None, None, None) for group in groups]
        table.note(
            say(
                "No ages or test were taken from {columns:t}, because the file has a column of "
                "groups. To use them, delete that column.",
                columns=listed(map(table.title, people.columns.values())),
            )
        )
    return [
        Survey(day, size, infected, *who)
        for day, size, infected, who in zip(dates.tolist(), tested, positive, whom, strict=True)
    ]


def _areas_by_place(layout: Layout, joiner: Joiner) -> dict[str | None, Area | None]:
    """Return the area of each place of a table that is laid out as cases are.

    The key None stands for no place.
    """
    names = place_names(layout)
    if layout is not joiner.layout:
        areas = joiner.gazetteer.find(names, "district")
    else:
        areas = [
            Area(name, "district", (name,)) if name in joiner.cases.places else None
            for name in names
        ]
    return {
        None: Area("", "nation", tuple(joiner.cases.places)),
        **dict(zip(names, areas, strict=True)),
    }


def _stored_surveys(layout: Layout, joiner: Joiner) -> list[LocatedSurvey]:
    """Return the surveys in a table that `jaxmal data` printed."""
    table = layout.table
    keys = layout.keys
    located = []
    if "surveys" not in table.names or keys.place is None:
        return []
    column = table.names.index("surveys")
    areas = _areas_by_place(layout, joiner)
    for row in np.flatnonzero(table.body[:, column]).tolist():
        try:
            surveys = parse_surveys(table.cell(row, column))
        except ValueError as error:
            raise table.error(f"the surveys cannot be read: {error}.", row, column) from None
        if area := areas[keys.names[keys.place[row]]]:
            located += [LocatedSurvey(area, survey) for survey in surveys]
    return located


def _surveys_in_layout(layout: Layout, joiner: Joiner) -> list[LocatedSurvey]:
    """Return the surveys in a table that is laid out as cases are, such as the cases' own."""
    table = layout.table
    # Beside the cases, "tested" and "positive" are the clinics' own unless they say otherwise.
    measures = [
        m for m in filled_measures(layout) if table.side_file or words.has(m.name, words.SURVEY)
    ]
    sizes, positives, shares = (
        [m for m in measures if survey_quantity(m.name) == kind]
        for kind in ("tested", "positive", "prevalence")
    )
    outcomes = positives or shares
    if len(sizes) != 1 or len(outcomes) != 1:
        if table.side_file:
            raise table.error(
                "it needs one measure named 'tested', and one named 'positive' or 'prevalence'."
            )
        table.mention_unused(layout.columns.surveyed, most=6)
        return []
    if layout is joiner.layout:
        joiner.used += [sizes[0].name, outcomes[0].name]
    cells = melt(layout, sizes, whole=True)
    outcome = melt(layout, outcomes, bool(positives)).records
    if (
        len(cells.records) != len(outcome)
        or not np.array_equal(cells.records.row, outcome.row)
        or cells.written is None
    ):
        raise table.error("tested and positive must stand side by side, one survey to a row.")
    people = SurveyPopulations.of(table, layout.columns.surveyed)
    tested = cells.records
    filled = (
        ~np.isnan(tested.value) | ~np.isnan(outcome.value) | tested.unreadable | outcome.unreadable
    )
    filled &= ~tested.total & ~people.totals()[tested.row]
    tested = tested[filled]
    area_of = _areas_by_place(layout, joiner)
    adrift = (tested.place == NOWHERE) | (tested.stamp == NEVER)
    refuse_any(layout, tested, adrift, "has no place or no date. Fill it in, or delete the row.")
    if not len(tested):
        return []
    areas = [area_of[cells.places[at] if cells.places else None] for at in tested.place.tolist()]
    dates = days_of_events(cells.written, "survey")[tested.stamp]
    survey_cells = SurveyCells(outcomes[0].name, tested.row, tested.column, outcome.column[filled])
    surveys = _build_surveys(people, survey_cells, dates, areas, joiner)
    return drop_summed_surveys(
        table,
        [LocatedSurvey(area, survey) for area, survey in zip(areas, surveys, strict=True) if area],
    )
