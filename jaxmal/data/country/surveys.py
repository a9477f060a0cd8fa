"""Prevalence surveys of districts, of regions and of the nation."""

from pathlib import Path

import numpy as np

from jaxmal.data import words
from jaxmal.data.country.gazetteer import Gazetteer
from jaxmal.data.country.inputs import AreaSurvey
from jaxmal.data.country.row_areas import row_areas
from jaxmal.data.country.row_dates import drop_totals, row_dates, time_columns
from jaxmal.data.country.unmatched import Unmatched
from jaxmal.data.files.table import Table
from jaxmal.data.series.case_series import Survey
from jaxmal.data.series.joins import Joiner
from jaxmal.data.series.surveys import surveys_of, within_window
from jaxmal.data.tables.opening import joined_table, layout_to_join
from jaxmal.data.tables.survey_headings import stated_under
from jaxmal.data.text import counted, listed

# Reports weight and round their numbers tested, so a total is only near the sum of its rows.
_NEAR_SUM = 0.1


def area_surveys(
    path: Path, joiner: Joiner, gazetteer: Gazetteer, unmatched: Unmatched
) -> list[AreaSurvey]:
    table = joined_table(path, joiner.shared_options(), joiner.layout.table.notes)
    table.of_surveys = True
    free = [
        column
        for column, name in enumerate(table.names)
        if not (stated_under(name) or words.is_bookkeeping(name))
    ]
    time = time_columns(table, free)
    drop_totals(table, list(time.values()))
    dated = [c for c in free if c in time.values() or words.time_name(table.names[c])]
    places = row_areas(table, gazetteer, [column for column in free if column not in dated])
    # The reader would take a national row for a total or a slip, so each area gets a plain label.
    rows = list(zip(places.names, places.areas, strict=True))
    label_of = {own: f"area{at}" for at, own in enumerate(dict.fromkeys(rows))}
    labels = {label: own for own, label in label_of.items()}
    first, last = row_dates(table, time, "survey")
    ends = [c for c in dated if c not in time.values() and words.has(table.names[c], words.ENDING)]
    if ends and "whole" in time and table.body[:, ends[0]].all():
        last = row_dates(table, {"whole": ends[0]}, "survey")[1]
    _replace_columns(table, places.columns, "location", [label_of[own] for own in rows])
    _replace_columns(table, dated, "date", (first + (last - first) // 2).astype(str).tolist())
    placed = surveys_of(layout_to_join(table, dict.fromkeys(labels, 1)), joiner)

    found, lost, strays = [], {}, []
    for label, survey in within_window(placed, table, joiner):
        name, area = labels.get(label or "", rows[0])
        if area and area.extent != "part":
            found.append(AreaSurvey(area.name, area.districts, survey))
            continue
        strays.append(survey)
        lost[name] = (
            f"It is only a part of {area.districts[0]}, so its survey is not used."
            if area
            else "It is no district or region, so its survey is not used. If it is the whole "
            "country, write 'national'."
        )
    places.list_unmatched(table, "surveys", lost, gazetteer, unmatched)
    if repeats := len(found) - len(found := list(dict.fromkeys(found))):
        table.warn(f"{counted(repeats, 'repeated survey')} counted only once.")
    sums = [each for each in found if _is_sum(each, found, strays)]
    if sums:
        names = listed(f"{each.area} in {each.survey.date.year}" for each in sums)
        table.note(f"Left out {names}, whose people are counted in the rows of smaller areas.")
    return [each for each in found if each not in sums]


def _replace_columns(table: Table, columns: list[int], name: str, cells: list[str]) -> None:
    rows = np.arange(len(cells))
    for column in columns:
        table.set_column(column, rows, cells if column == columns[0] else [""] * len(cells))
        table.names[column], table.headings[column] = name, (name,)


def _is_sum(whole: AreaSurvey, found: list[AreaSurvey], strays: list[Survey]) -> bool:
    """Whether smaller areas have the same people. `strays` are of areas that match nothing."""
    own = whole.survey

    def alike(other: Survey) -> bool:
        same = (other.ages, other.test, other.group) == (own.ages, own.test, own.group)
        return same and other.date.year == own.date.year

    parts = [x for x in found if alike(x.survey) and set(x.districts) < set(whole.districts)]
    if {district for part in parts for district in part.districts} == set(whole.districts):
        return True
    tested = sum(part.survey.tested for part in parts)
    sums = (tested, tested + sum(stray.tested for stray in strays if alike(stray)))
    near = any(abs(total - own.tested) <= _NEAR_SUM * own.tested for total in sums)
    return len(parts) > 1 and near and 2 * tested >= own.tested
