"""Each country's ages, births, growth and mortality, from the UN's World Population Prospects."""

import csv
import functools
from importlib import resources
from typing import NamedTuple

# The code of the row that pools the people of the 40 African countries in nets.csv.
TYPICAL = "typical"
# The first age of each band. The last holds everyone who is older.
BAND_STARTS = tuple(range(0, 85, 5))
# A larger change in a year is a new census, a new boundary, or a percentage in place of a share.
MOST_GROWTH = 0.1


class Demography(NamedTuple):
    """A country's people in 2025.

    Attributes:
        code: Its three letters in ISO 3166.
        growth: The share by which its population grows in a year.
        under_1: The share of its people who are under one year old.
        under5_mortality: The children who die before they are five, for each 1,000 births.
        shares: The share of its people in each five-year band.
        life_expectancy_by_age: The years that are left to those who reach each band.
    """

    code: str
    name: str
    growth: float
    births_per_1000: float
    under_1: float
    under5_mortality: float
    shares: tuple[float, ...]
    life_expectancy_by_age: tuple[float, ...]


def shipped_rows(name: str) -> list[dict[str, str]]:
    """Return the rows of one of the CSV files beside this module."""
    text = resources.files("jaxmal.data.national").joinpath(name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@functools.cache
def demographies() -> dict[str, Demography]:
    """Return every country's demography by its code, and the pooled one under `TYPICAL`."""
    return {
        row["iso3"]: Demography(
            code=row["iso3"],
            name=row["country"],
            growth=round(float(row["growth_percent"]) / 100, 5),
            births_per_1000=float(row["births_per_1000"]),
            under_1=float(row["share_under_1"]),
            under5_mortality=float(row["under5_deaths_per_1000_births"]),
            shares=tuple(float(row[f"share_{age}"]) for age in BAND_STARTS),
            life_expectancy_by_age=tuple(float(row[f"years_left_{age}"]) for age in BAND_STARTS),
        )
        for row in shipped_rows("demography.csv")
    }
