"""Find the area of each survey from names or coordinates, and count nobody twice.

A cluster is one site of a survey, such as a village. An area is a district, a part of one, a region
or the nation, which is its extent. A `Joiner` holds the cases that the surveys are joined to. It is
`for_plan` if their places are a country's districts, and its gazetteer has their names and shapes.
"""

import datetime
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.files.table import Table
from jaxmal.data.series.case_series import Survey
from jaxmal.data.side_tables.gazetteer import Area
from jaxmal.data.side_tables.joins import Joiner
from jaxmal.data.side_tables.row_areas import row_areas
from jaxmal.data.side_tables.survey_spellings import EVERY_AGE
from jaxmal.data.tables.numerals import read_number_column
from jaxmal.data.text import counted, fold, listed

_COORDINATES = words.set_of("lon long lng longitude longnum"), words.set_of("lat latitude latnum")
# Reports weight and round their numbers tested, so a total is only near the sum of its rows.
_NEAR_SUM = 0.1


class LocatedSurvey(NamedTuple):
    """A survey with the area that it was made in."""

    area: Area
    survey: Survey


def coordinate_columns(table: Table) -> list[int]:
    """Return the columns of longitudes and of latitudes, or nothing unless the table has both."""
    columns = [
        next((c for c, name in enumerate(table.names) if words.has(name, known)), -1)
        for known in _COORDINATES
    ]
    if min(columns) >= 0:
        return columns
    names = list(map(fold, table.names))
    return [names.index("x"), names.index("y")] if "x" in names and "y" in names else []


def survey_areas(
    table: Table, joiner: Joiner, among: list[int], points: list[int]
) -> tuple[list[Area | None], list[int]]:
    """Return each row's area, or None if it is not to be used, and the columns that named them.

    `among` are the columns that may name places, and `points` are those of coordinates. If there
    are coordinates and boundaries, a cluster goes by its position, unless it and most other rows
    name districts. Otherwise rows go by name, and one that is `divided`, with matched areas
    indented under it, is left out unless it is a region.
    """
    gazetteer = joiner.gazetteer
    places = row_areas(table, gazetteer, among, of_clusters=bool(points) and joiner.for_plan)
    areas = [area if area and area.extent != "part" else None for area in places.areas]
    if points and gazetteer.shapes:
        longitude, latitude = (read_number_column(table, column, whole=False) for column in points)
        # A cluster whose position is not known is put at 0, 0.
        unknown = (longitude == 0) & (latitude == 0)
        located = gazetteer.locate(np.where(unknown, np.nan, longitude), latitude)
        # A village may be named like a district elsewhere, so a few such names count for nothing.
        is_district = [bool(area and area.extent == "district") for area in areas]
        by_name = 2 * sum(is_district) > len(areas)
        for row, area in enumerate(areas):
            if not (by_name and is_district[row]):
                named = None if area and area.extent == "nation" else area
                areas[row] = located[row] or named
        if outside := [row for row, area in enumerate(areas) if area is None]:
            table.warn(
                say(
                    "Left out {clusters:t} in no district's shape ({rows:t}).",
                    clusters=counted(len(outside), "cluster"),
                    rows=table.rows_named(outside),
                )
            )
        return areas, places.columns
    if points and joiner.for_plan and any(area and area.extent == "nation" for area in areas):
        table.warn(
            say(
                "Its clusters were taken for the whole country. With --boundaries, each is put in "
                "its district."
            )
        )
    places.check_one_country(table)
    lost = {
        name: say(
            "It is only a part of {district}, so its survey is not used.",
            district=area.districts[0],
        )
        if area
        else say(
            "It is no district or region, so its survey is not used. If it is the whole country, "
            "write 'national'."
        )
        for row, (name, area) in enumerate(zip(places.names, places.areas, strict=True))
        if areas[row] is None and row not in places.divided
    }
    places.list_unmatched(table, "surveys", lost, joiner)
    above = [row for row in places.divided if not (area := areas[row]) or area.extent != "region"]
    if above:
        table.note(
            say(
                "Left out {rows:t}, whose people are in the rows below.",
                rows=table.rows_named(sorted(above)),
            )
        )
    return [None if row in above else area for row, area in enumerate(areas)], places.columns


def pool_clusters(table: Table, clusters: list[LocatedSurvey]) -> list[LocatedSurvey]:
    """Merge an area's clusters of one quarter, test and kind of ages into one survey.

    It is dated on their mean day, weighted by the people tested.
    """
    alike = defaultdict(list)
    for area, cluster in clusters:
        # Ages are of one kind if both or neither begin under 5, and they end by 5, by 15 or later.
        ages = cluster.ages and (
            cluster.ages[0] < 5,
            int(np.searchsorted([5, 15], cluster.ages[1])),
        )
        quarter = (cluster.date.month - 1) // 3
        alike[area, cluster.date.year, quarter, cluster.test, cluster.group, ages].append(cluster)
    pooled = []
    for (area, *_), surveys in alike.items():
        tested = [survey.tested for survey in surveys]
        ranges = [survey.ages for survey in surveys if survey.ages]
        day = round(np.average([survey.date.toordinal() for survey in surveys], weights=tested))
        whole = replace(
            surveys[0],
            date=datetime.date.fromordinal(day),
            tested=sum(tested),
            positive=sum(survey.positive for survey in surveys),
            ages=(min(ranges)[0], max(oldest for _, oldest in ranges)) if ranges else None,
        )
        pooled.append(LocatedSurvey(area, whole))
    table.note(
        say(
            "Added up {clusters:t} by area and quarter.", clusters=counted(len(clusters), "cluster")
        )
    )
    return pooled


def drop_summed_surveys(table: Table, surveys: list[LocatedSurvey]) -> list[LocatedSurvey]:
    """Drop the surveys whose people are also in rows by age, or in those of smaller areas."""
    by_age: dict[object, list[tuple[int, int]]] = defaultdict(list)
    by_area: dict[object, Counter[Area]] = defaultdict(Counter)
    for area, survey in surveys:
        by_area[survey.date.year, survey.ages, survey.test, survey.group][area] += survey.tested
        if survey.ages not in (None, EVERY_AGE):
            by_age[area, survey.date, survey.test].append((survey.tested, survey.positive))

    def is_sum(area: Area, survey: Survey) -> bool:
        ages = by_age[area, survey.date, survey.test] if survey.ages == EVERY_AGE else []
        if len(ages) > 1 and np.sum(ages, axis=0).tolist() == [survey.tested, survey.positive]:
            return True
        if len(area.districts) == 1:
            return False
        whole = set(area.districts)
        alike = by_area[survey.date.year, survey.ages, survey.test, survey.group]
        parts = [part for part in alike if set(part.districts) < whole]
        tested = sum(alike[part] for part in parts)
        covered = {district for part in parts for district in part.districts} == whole
        # Some of its areas may be unmatched. Far fewer people are another, smaller survey.
        return 2 * tested >= survey.tested and (
            covered or (len(parts) > 1 and tested <= (1 + _NEAR_SUM) * survey.tested)
        )

    sums = [is_sum(*located) for located in surveys]
    if any(sums):
        names = dict.fromkeys(
            say("{place} in {period:t}", place=area.name, period=survey.date.year)
            if area.name
            else say("all ages in {year:d}", year=survey.date.year)
            for area, survey in compress(surveys, sums)
        )
        table.note(
            say(
                "Left out {surveys:t}, whose people are counted in other rows.",
                surveys=listed(names),
            )
        )
    return [located for located, is_total in zip(surveys, sums, strict=True) if not is_total]
