"""Read the ages in a population file, as the share of a district's people under each age.

A band may be a column, as in "F_00_04" or "Population under 5", a label in a column of ages, or an
indicator. The bands that follow one another from birth are used, however few they are. A measure is
one quantity of the file, such as a column or an indicator.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.files.table import Table
from jaxmal.data.side_tables.census import AGE, YEAR, parse_band
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.numerals import read_numbers
from jaxmal.data.tables.panel import data_records
from jaxmal.data.tables.parts import Part, parse_part
from jaxmal.data.tables.records import melt

_EVERYONE = (0.0, math.inf)
# The ages, in years, for which `shares_younger` gives a share.
_KEPT_AGES = (1, *range(5, 85, 5))


class Band(NamedTuple):
    """An age band in years, and its sex, or "" for both.

    `last` may be the last completed year (0-4) or the start of the next band (0-5).
    """

    first: float
    last: float
    sex: str = ""

    @classmethod
    def of(cls, part: Part) -> "Band":
        return cls(*(part.ages or _EVERYONE), part.kinds.get("sex", ""))


def band_columns(table: Table) -> dict[Band, pd.Series]:
    """Return the people in each column that is an age band, by the file's row number.

    Call it before `census.add_up_ages_and_sexes`, which drops these columns from the table. Where
    the headings have years, only the latest is kept.
    """
    parts = {
        at: band for at, name in enumerate(table.names) if (band := parse_band(name)) and band.ages
    }
    years = {at: YEAR.findall(table.names[at]) for at in parts}
    rows = np.arange(len(table.body))
    return {
        Band.of(part): pd.Series(
            # A copy has notes of its own, so this reading adds none for the user.
            read_numbers(table.copy(), rows, np.full_like(rows, at), whole=False).values,
            table.row_numbers,
        )
        for at, part in parts.items()
        if years[at] == max(years.values())
    }


def people_by_band(
    layout: Layout, measure: Measure, columns: Mapping[Band, pd.Series], day: np.datetime64
) -> dict[str, dict[Band, float]]:
    """Return each place's people by band, at the date nearest to `day` that has ages.

    `measure` is the whole population. If a column labels the rows by age, each of its cells takes
    its row's band. Further bands come from `columns`, which `band_columns` saved, or if there are
    none, from the table's other measures that are named like a band, such as indicators.
    """
    others = {
        other: Band.of(part)
        for other in layout.measures
        if (part := parse_band(other.name)) and part.ages
    }
    ages = [at for at, name in enumerate(layout.table.names) if words.has(name, AGE)]
    if not (others or columns or ages):
        return {}
    everyone = _with_band(_cells(layout, measure, day), Band(*_EVERYONE))
    # `keys.summed` are the columns whose rows are added up to give a place's population.
    for column in (at for at in ages if at in layout.keys.summed):
        codes, labels = layout.table.labels(column, everyone["row"].to_numpy())
        everyone["band"] = pd.Series([*map(_band_of_label, labels)]).to_numpy()[codes]
    numbers = layout.table.row_numbers[everyone["row"]]
    cells = [everyone]
    if columns:
        # A row that has a population for each of several years has its bands only once.
        latest = everyone["days"] == everyone.groupby("row")["days"].transform("max")
        for band, people in columns.items():
            in_band = _with_band(everyone.assign(people=people[numbers].to_numpy()), band)
            cells.append(in_band[latest])
    else:
        cells += [_with_band(_cells(layout, other, day), band) for other, band in others.items()]
    places = pd.concat(cells).dropna(subset=["people", "band"]).groupby("place")
    return {str(name): dict(_at_nearest_date(of_place)) for name, of_place in places}


def _cells(layout: Layout, measure: Measure, day: np.datetime64) -> pd.DataFrame:
    """Return each cell of a measure with its row, place, people, and days since `day`."""
    cells = melt(layout, [measure], whole=False)
    records, calendar = data_records(layout, cells)
    days = (calendar.middle(records.stamp) - day).astype(float) if calendar else 0.0
    place = np.array(cells.places or [""], object)[records.place]
    # A heading such as "Population (thousands)" states a multiplier.
    people = records.value * words.scale(measure.name)
    return pd.DataFrame({"row": records.row, "place": place, "people": people, "days": days})


def _with_band(cells: pd.DataFrame, band: Band) -> pd.DataFrame:
    return cells.assign(band=pd.Series([band] * len(cells), cells.index, object))


def _band_of_label(label: str) -> Band | None:
    """Return the band that a label of a column of ages stands for, or None. "7" is one year."""
    if label.isdecimal():
        return Band(float(label), float(label) + 1)
    return Band(*ages) if (ages := parse_part(label).ages) else None


def _at_nearest_date(cells: pd.DataFrame) -> Iterator[tuple[Band, float]]:
    """Yield each band with its people, at its date nearest to the one chosen for the ages."""
    bands = cells["band"].tolist()
    days = cells["days"].to_numpy()
    aged = days[[band[:2] != _EVERYONE for band in bands]]
    if not len(aged):
        return
    chosen = aged[np.abs(aged).argmin()]
    people_of = defaultdict[Band, dict[float, float]](dict)
    for band, offset, people in zip(bands, days, cells["people"], strict=True):
        people_of[band][offset] = people_of[band].get(offset, 0.0) + people
    for band, by_date in people_of.items():
        yield band, by_date[min(by_date, key=lambda offset: abs(offset - chosen))]


def shares_younger(places: list[dict[Band, float]]) -> dict[float, float]:
    """Return, by age, the share of the people of these places together who are younger."""
    # Only the places whose whole population is known can give shares.
    usable = [younger for younger in map(_people_younger, places) if math.inf in younger]
    ages = [age for age in _KEPT_AGES if usable and all(age in younger for younger in usable)]
    totals: Floats = np.array([sum(place[age] for place in usable) for age in (*ages, math.inf)])
    return dict(zip(ages, (totals[:-1] / totals[-1]).tolist(), strict=True)) if totals[-1] else {}


def _people_younger(bands: Mapping[Band, float]) -> dict[float, float]:
    """Return, by age, the number of people who are younger. Infinity stands for everyone."""
    both = {band[:2]: people for band, people in bands.items() if not band.sex}
    for band, men in bands.items():
        if band.sex == "male" and (women := bands.get(band._replace(sex="female"))) is not None:
            both.setdefault(band[:2], men + women)
    younger = {0.0: 0.0}
    starts = {first for first, _ in both}
    # The bands' own sum is a better whole than a total that may be of another year.
    for first, last in sorted(both, key=lambda ages: (ages == _EVERYONE, ages)):
        # A band may end at its last completed year or month, or where the next begins.
        completed = last not in starts and (last + 1 in starts or last % 5 == 4)
        if first in younger:
            end = last + 1 if completed else float(np.ceil(last))
            younger.setdefault(end, younger[first] + both[first, last])
    return younger
