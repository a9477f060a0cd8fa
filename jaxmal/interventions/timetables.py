"""What a district is given in each year of a national plan."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias


class Activity(NamedTuple):
    """An intervention that is bought in one year, counted from 1.

    Nets are bought only in the year of a campaign. A `coverage` of None is the menu's.
    """

    name: str
    year: int
    coverage: float | None = None


# In order of name and year, so that equal timetables are equal tuples.
Timetable: TypeAlias = tuple[Activity, ...]


def timetable_of(*parts: Iterable[Activity]) -> Timetable:
    """Join some activities. Of two with one name and year, the later is kept."""
    found = {each[:2]: each for each in itertools.chain(*parts)}
    return tuple(found[key] for key in sorted(found))


def every_year(name: str, years: int) -> Timetable:
    return tuple(Activity(name, year) for year in range(1, years + 1))


def by_name(timetable: Timetable) -> dict[str, Timetable]:
    """Each intervention's own activities."""
    return {name: tuple(own) for name, own in itertools.groupby(timetable, lambda x: x.name)}


def without(timetable: Timetable, *names: str) -> Timetable:
    return tuple(each for each in timetable if each.name not in names)
