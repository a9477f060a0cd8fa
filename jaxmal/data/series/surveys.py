"""Prevalence surveys, from a file of their own or from columns beside the cases."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.data import words
from jaxmal.data.arrays import Dates, Floats
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Rank
from jaxmal.data.periods.dates import Written, date_readings, order_unsettled
from jaxmal.data.periods.systems import system_of
from jaxmal.data.periods.timeline import placed
from jaxmal.data.series.case_series import Survey, surveys_in
from jaxmal.data.series.joins import Joiner
from jaxmal.data.series.matching import matched
from jaxmal.data.series.survey_populations import Populations, note_unread
from jaxmal.data.series.survey_spellings import EVERY_AGE
from jaxmal.data.tables.choices import has_numbers
from jaxmal.data.tables.columns import is_own_output
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.panel import refuse_unreadable
from jaxmal.data.tables.places import NOWHERE
from jaxmal.data.tables.records import NEVER, Melted, Records, melted, refuse_any
from jaxmal.data.text import counted, listed, quoted

_SIZES = words.TESTED | {"n", "sample", "size", "sampled"}
_SHARES = frozenset(("prevalence", "prevalencia", "pr", "pfpr", "prev"))

# A survey with its place, if the table names any.
Placed = tuple[str | None, Survey]


def surveys_by_place(joiner: Joiner) -> dict[str, tuple[Survey, ...]]:
    """The surveys of the chosen places. --from and --to apply to them as to the cases."""
    options, ours = joiner.options, joiner.cases.places
    if options.survey_file:
        layout, found = _from_file(options.survey_file, joiner)
    else:
        layout, found = joiner.layout, surveys_of(joiner.layout, joiner)
    table = layout.table
    names = list(dict.fromkeys(place for place, _ in found if place is not None))
    if found and not names and len(ours) > 1:
        table.note("The surveys name no place, and were applied to every place alike.")
    theirs: dict[str, str | None] = {place: place if names else None for place in ours}
    if names and table.joined:
        at = matched(table, names, joiner.cases, "survey", shared=False)
        theirs = {place: names[i] for place, i in zip(ours, at, strict=True) if i >= 0}

    kept: dict[str | None, list[Survey]] = {}
    for place, survey in within_window(found, table, joiner):
        kept.setdefault(place, []).append(survey)
    return {place: tuple(kept[name]) for place, name in theirs.items() if name in kept}


def within_window(found: list[Placed], table: Table, joiner: Joiner) -> list[Placed]:
    """Those between --from and --to, in order of date."""
    options, periods = joiner.options, joiner.cases.periods
    first = joiner.cases.calendar.start(periods[0]) if options.start else None
    last = joiner.cases.calendar.end(periods[-1]) if options.end else None
    kept = []
    for place, survey in sorted(found, key=lambda pair: pair[1].date):
        day = np.datetime64(survey.date)
        if (first is None or first <= day) and (last is None or day <= last):
            kept.append((place, survey))
    if outside := len(found) - len(kept):
        table.note(f"Left out {counted(outside, 'survey')} outside --from and --to.")
    return kept


def _from_file(path: Path, joiner: Joiner) -> tuple[Layout, list[Placed]]:
    """Groups say who was surveyed, so ages that stand beside them are left unread, with a note."""
    notes = joiner.layout.table.notes.general
    before = dict(notes)
    try:
        layout = joiner.open(path, of_surveys=True)
        return layout, surveys_of(layout, joiner)
    except InputError:
        notes.clear()
        notes.update(before)
        with suppress(InputError):
            layout = joiner.open(path)
            if _group_column(layout) is not None:
                return layout, surveys_of(layout, joiner)
        raise


def surveys_of(layout: Layout, joiner: Joiner) -> list[Placed]:
    if is_own_output(layout.table):
        return list(_stored(layout))
    found = list(_surveys(layout, joiner))
    kept = _without_sums(found)
    if len(kept) < len(found):
        sums = counted(len(found) - len(kept), "row")
        layout.table.note(f"Left out {sums} for all ages, as the sum of the rows by age.")
    if kept or layout.table.joined:
        layout.table.note(f"Read {counted(len(kept), 'survey')}.", Rank.JOINED)
    return kept


def _without_sums(found: list[Placed]) -> list[Placed]:
    """A row for all ages that adds up the others would count the same people twice."""
    parts = defaultdict(list)
    for place, survey in found:
        if survey.ages not in (None, EVERY_AGE):
            parts[place, survey.date, survey.test].append((survey.tested, survey.positive))

    def is_sum(place: str | None, survey: Survey) -> bool:
        own = parts[place, survey.date, survey.test]
        return len(own) > 1 and np.sum(own, axis=0).tolist() == [survey.tested, survey.positive]

    return [each for each in found if each[1].ages != EVERY_AGE or not is_sum(*each)]


def _stored(layout: Layout) -> Iterator[Placed]:
    """The surveys in what `jaxmal data` printed."""
    table, keys = layout.table, layout.keys
    if "surveys" not in table.names or keys.place is None:
        return
    column = table.names.index("surveys")
    for row in np.flatnonzero(table.body[:, column]).tolist():
        try:
            surveys = surveys_in(table.cell(row, column))
        except ValueError as error:
            raise table.error(f"the surveys cannot be read: {error}.", row, column) from None
        yield from ((keys.names[keys.place[row]], survey) for survey in surveys)


def _surveys(layout: Layout, joiner: Joiner) -> Iterator[Placed]:
    table = layout.table
    # Beside the cases, "tested" and "positive" are the clinics' own unless they say otherwise.
    measures = [
        measure
        for measure in layout.measures
        if has_numbers(layout, measure) and (table.joined or words.has(measure.name, words.SURVEY))
    ]
    shares = [m for m in measures if words.has(m.name, _SHARES | words.RATE)]
    positives = [m for m in measures if words.has(m.name, words.POSITIVE) and m not in shares]
    sizes = [m for m in measures if words.has(m.name, _SIZES) and m not in shares + positives]
    outcomes = positives or shares
    if len(sizes) != 1 or len(outcomes) != 1 or not layout.time:
        if not table.joined:
            if layout.columns.surveyed:
                table.mention(f"Not used: {listed(map(table.title, layout.columns.surveyed))}.")
            return
        raise table.error(
            "a survey file needs a column of dates, one named 'tested', and one named 'positive' "
            f"or 'prevalence'. It has {listed(map(table.title, range(len(table.names))), 12)}."
            + " Give each test or age a row of its own."
            * (len(outcomes) > 1)
        )
    if layout is joiner.layout:
        joiner.used += sizes + outcomes
    cells = melted(layout, sizes, whole=True)
    outcome = melted(layout, outcomes, whole=bool(positives))
    if not np.array_equal(cells.records.row, outcome.records.row):
        raise table.error("tested and positive must stand side by side, one survey to a row.")
    for own in (cells, outcome):
        refuse_unreadable(layout, own.records)
    held = ~np.isnan(cells.records.value) | ~np.isnan(outcome.records.value)
    populations = Populations.of(layout)
    totals = cells.records.total | populations.totals()[cells.records.row]
    if (held & totals).any():
        table.note("Totals among the surveys were left out.")
    held &= ~totals
    tested = cells.records[held]
    positive = outcome.records[held]
    if not positives:
        positive.value = _positives(layout, outcomes[0], outcome, tested.value, positive.value)
    _check(layout, tested, positive)

    dates = (
        days_of(cells.written, "survey")
        if cells.written and len(tested)
        else np.zeros(0, "datetime64[D]")
    )
    group = _group_column(layout)
    if others := [c for c in layout.keys.unsettled if c != group and table.joined]:
        table.mention(f"Not used: {listed(map(table.title, others))}.")
    note_unread(layout, populations, group)
    for at, row in enumerate(tested.row.tolist()):
        label = None if group is None else table.cell(row, group) or None
        ages, test = populations.ages(row), populations.test(row)
        if label and ages:
            raise table.error("a survey has a group or ages, not both. Clear one.", row, group)
        date = dates[tested.stamp[at]].item()
        survey = Survey(date, int(tested.value[at]), int(positive.value[at]), label, ages, test)
        yield cells.places[tested.place[at]] if cells.places else None, survey


_GROUP = {("group",), ("groupe",), ("grupo",)}


def _group_column(layout: Layout) -> int | None:
    names = layout.table.names
    return next((c for c in layout.columns.categories if words.words(names[c])[:1] in _GROUP), None)


def _positives(
    layout: Layout, measure: Measure, cells: Melted, tested: Floats, share: Floats
) -> Floats:
    percent = cells.percent or words.has(measure.name, words.PERCENT) or bool((share > 1).any())
    kind = "percentage" if percent else "share"
    layout.table.note(f"Positives are tested times the {kind} {quoted(measure.name)}, rounded.")
    return np.round(tested * share / (100 if percent else 1))


def _check(layout: Layout, tested: Records, positive: Records) -> None:
    adrift = (tested.place == NOWHERE) | (tested.stamp == NEVER)
    refuse_any(layout, tested, adrift, "has no place or no date. Fill it in, or delete the row.")
    whole = (tested.value > 0) & (tested.value % 1 == 0)
    refuse_any(layout, tested, ~whole, "is not a number of people tested. Correct it.")
    within = (positive.value >= 0) & (positive.value <= tested.value) & (positive.value % 1 == 0)
    problem = "must come to a whole number of positives, from 0 to the number tested. Correct it."
    refuse_any(layout, positive, ~within, problem)


def days_of(written: Written, what: str) -> Dates:
    """The day of each survey or campaign. They keep to no calendar, so each is read by itself."""
    dates = np.zeros(len(written.stamps), "datetime64[D]")
    for kinds in sorted({(stamp.kind, bool(stamp.until)) for stamp in written.stamps}):
        at = [
            i for i, stamp in enumerate(written.stamps) if (stamp.kind, bool(stamp.until)) == kinds
        ]
        these = replace(
            written,
            stamps=[written.stamps[i] for i in at],
            texts=[written.texts[i] for i in at],
            locate=lambda which, at=at: written.locate(at[which]),  # type: ignore[misc]
        )
        if kinds[0] in ("date", "slashed"):
            these.system = system_of(these)
            readings = date_readings(these)
            if len(readings) > 1:
                raise order_unsettled(these)
            start, end = readings.popitem()[1]
            dates[at] = start if end is None else start + (end - start) // 2
        else:
            calendar, numbers = placed(these)
            dates[at] = calendar.middle(numbers)
            written.table.note(
                f"A {what} dated by its {calendar.unit} was put in the middle of it."
            )
    return dates
