"""Timetables: what a district is given in each year of a national plan."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias


class Activity(NamedTuple):
    """An intervention that is bought in one year, counted from 1.

    Nets are bought only in the year of a campaign. A `coverage` of None is the product's usual one.
    """

    name: str
    year: int
    coverage: float | None = None


# In order of name and year, so that equal timetables are equal tuples.
Timetable: TypeAlias = tuple[Activity, ...]


def timetable_of(*parts: Iterable[Activity]) -> Timetable:
    """Join some activities. Of two with one name and year, the one given last is kept."""
    by_key = {each[:2]: each for each in itertools.chain(*parts)}
    return tuple(by_key[key] for key in sorted(by_key))


def every_year(name: str, years: int) -> Timetable:
    """Return the timetable that buys one intervention in each of so many years."""
    return tuple(Activity(name, year) for year in range(1, years + 1))


def activities_by_name(timetable: Timetable) -> dict[str, Timetable]:
    """Split a timetable into each intervention's activities."""
    groups = itertools.groupby(timetable, lambda activity: activity.name)
    return {name: tuple(activities) for name, activities in groups}


def timetable_without(timetable: Timetable, *names: str) -> Timetable:
    """Return a timetable with the named interventions left out."""
    return tuple(each for each in timetable if each.name not in names)
