"""The facilities of a table, which cleaning keeps apart until it has judged each count.

The records are the cells of a count, each with its row and its place. A facility is such a place,
or a finer one that is added up into it.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxmal.data.arrays import Floats, Integers
from jaxmal.data.files.table import first_of_each
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.place_columns import is_coded
from jaxmal.data.tables.records import Records
from jaxmal.data.text import fold, place_key

# A place of the table, and then the labels of any finer place that is added up into it.
Key = tuple[str, ...]


@dataclass
class Facilities:
    """The facilities of a file and their districts, whatever --location, --from and --to keep.

    Where no places are added up, each place is a facility and a district of its own.
    """

    keys: list[Key]
    names: list[str]
    districts: list[str]
    # For each facility, an index into `districts`.
    district: Integers
    # Whether facilities are added up into districts, and are not each their own.
    added_up: bool
    periods: Integers

    def sums(self, values: Floats) -> Floats:
        """Add up [facilities, periods] into [districts, periods].

        A sum is NaN if no value is known.
        """
        sums = pd.DataFrame(values).groupby(self.district).sum(min_count=1)
        return sums.to_numpy(float, copy=True)

    def select(self, by_district: Floats, places: list[str], periods: Integers) -> Floats:
        """Return the part of a [districts, periods] array that has these places and periods."""
        rows = pd.Index(self.districts).get_indexer(pd.Index(places))
        return by_district[np.ix_(rows, periods - self.periods[0])]

    def of_records(self, layout: Layout, records: Records, places: list[str]) -> Integers:
        """Return the position of each record's facility, or -1."""
        which, keys, _ = _facility_of_records(layout, records, places)
        position = {key: at for at, key in enumerate(self.keys)}
        return np.array([position.get(key, -1) for key in keys])[which]


def find_facilities(
    layout: Layout,
    records: Records,
    places: list[str],
    district_of: dict[str, str] | None,
    periods: Integers,
) -> Facilities:
    """Return the facilities that the records are from, sorted by district.

    `district_of` is from --places-file, and the facilities that it lacks are left out.
    """
    _, keys, labels = _facility_of_records(layout, records, places)
    parents = district_of or dict(zip(places, places, strict=True))
    label_of = {
        key: key_labels for key, key_labels in zip(keys, labels, strict=True) if key[0] in parents
    }
    keys = sorted(label_of, key=lambda key: (fold(parents[key[0]]), fold(label_of[key][0])))
    district, districts = pd.factorize(np.array([parents[key[0]] for key in keys], object))
    added_up = district_of is not None or bool(_finer_columns(layout))
    names = _unique_names([label_of[key] for key in keys])
    return Facilities(keys, names, districts.tolist(), district, added_up, periods)


def _finer_columns(layout: Layout) -> list[int]:
    """Return the columns of places that are added up: names before codes, finest first."""
    table = layout.table
    keys = layout.keys
    finer = [column for column in keys.summed if column in keys.place_columns]
    return sorted(finer, key=lambda c: (is_coded(table, c), -len(table.labels(c)[1])))


def _facility_of_records(
    layout: Layout, records: Records, places: list[str]
) -> tuple[Integers, list[Key], list[list[str]]]:
    """Return each record's facility, and each facility's key and labels, its own name first."""
    table = layout.table
    finer = _finer_columns(layout)
    within = table.combinations(finer, records.row)[0]
    which = pd.factorize(records.place * (within.max() + 1) + within)[0]
    first = records[first_of_each(which)]
    cells = table.texts[table.body[first.row][:, finer]].tolist()
    keys, labels = [], []
    for at, finer_labels in zip(first.place, cells, strict=True):
        keys.append((places[at], *map(place_key, finer_labels)))
        labels.append(list(filter(None, [*finer_labels[:1], places[at], *finer_labels[1:]])))
    return which, keys, labels


def _unique_names(labels: list[list[str]]) -> list[str]:
    """Return a name for each facility, with its other labels in brackets if the name is shared."""
    names = [facility[0] for facility in labels]
    for shown in range(2, max(map(len, labels)) + 1):
        uses = Counter(map(fold, names))
        names = [
            f"{facility[0]} ({', '.join(facility[1:shown])})"
            if uses[fold(name)] > 1 and facility[1:]
            else name
            for name, facility in zip(names, labels, strict=True)
        ]
    return names
