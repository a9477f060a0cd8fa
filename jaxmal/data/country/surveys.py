"""Prevalence surveys of districts, of regions and of the nation."""

import re
from pathlib import Path

import numpy as np

from jaxmal.data import words
from jaxmal.data.country.gazetteer import Gazetteer
from jaxmal.data.country.inputs import AreaSurvey
from jaxmal.data.country.row_areas import row_areas
from jaxmal.data.country.unmatched import Unmatched
from jaxmal.data.files.table import Table
from jaxmal.data.series.case_series import Survey
from jaxmal.data.series.joins import Joiner
from jaxmal.data.series.surveys import surveys_of, within_window
from jaxmal.data.tables.opening import joined_table, layout_to_join
from jaxmal.data.tables.survey_headings import stated_under
from jaxmal.data.text import counted, listed

_TWO_YEARS = re.compile(r"(\d{4}) ?[-/–] ?(\d{4}|\d\d)")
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
        if not (stated_under(name) or words.time_name(name) or words.is_bookkeeping(name))
    ]
    places = row_areas(table, gazetteer, free)
    # The reader would take a national row for a total or a slip, so each area gets a plain label.
    distinct = list(dict.fromkeys(zip(places.names, places.areas, strict=True)))
    which = [distinct.index(own) for own in zip(places.names, places.areas, strict=True)]
    labels = {f"area{at}": own for at, own in enumerate(distinct)}
    for column in places.columns:
        table.set_column(column, np.zeros(len(which), np.int64), [""])
        table.names[column], table.headings[column] = "location", ("location",)
    if places.columns:
        table.set_column(places.columns[0], np.array(which), list(labels))
    _date_two_years(table)
    placed = surveys_of(layout_to_join(table, dict.fromkeys(labels, 1)), joiner)

    found, lost, strays = [], {}, []
    for label, survey in within_window(placed, table, joiner):
        name, area = labels.get(label or "", distinct[0])
        if area and area.extent != "part":
            found.append(AreaSurvey(area.name, area.districts, survey))
            continue
        strays.append(survey)
        why = f"It is only a part of {area.districts[0]}" if area else "It is no district or region"
        lost[name] = f"{why}, so its survey is not used."
    places.list_unmatched(table, "surveys", lost, gazetteer, unmatched)
    if repeats := len(found) - len(found := list(dict.fromkeys(found))):
        table.warn(f"{counted(repeats, 'repeated survey')} counted only once.")
    sums = [each for each in found if _is_sum(each, found, strays)]
    if sums:
        names = listed(f"{each.area} in {each.survey.date.year}" for each in sums)
        table.note(f"Left out {names}, whose people are counted in the rows of smaller areas.")
    return [each for each in found if each not in sums]


def _date_two_years(table: Table) -> None:
    """A survey of "2018-19" was in the field around the new year."""
    for column, name in enumerate(table.names):
        if (kind := words.time_name(name)) not in ("year", "date", "period"):
            continue
        codes, labels = table.labels(column)
        dated = list(labels)
        for at, label in enumerate(labels):
            if found := _TWO_YEARS.fullmatch(label):
                # Under "date", 2011-12 is December.
                may_be_month = kind != "year" and int(found[2]) <= 12
                if str(year := int(found[1]) + 1).endswith(found[2]) and not may_be_month:
                    dated[at] = f"{year}-01-01"
                    table.note(f"A survey of {label} was dated {dated[at]}.")
        if dated != labels:
            table.set_column(column, codes, dated)
            table.names[column], table.headings[column] = "date", ("date",)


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
