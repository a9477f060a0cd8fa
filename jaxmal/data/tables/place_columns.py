"""Find which columns name places, how they nest, and which of them is the finest.

Throughout, `time` are the columns that hold periods. `known` are the places of the cases, which a
file that is joined to them should name, and is empty for the cases' own table. `Columns` lists the
columns by role: `unknown` hold text whose heading does not say what it is, `categories` split a
count, as by sex, and `surveyed` hold the ages and the test of a survey. A table's `body` has a
number for each cell's text, which is 0 for a blank, and its `sample` is a column's distinct texts.
"""

import re

import numpy as np
import pandas as pd

from jaxmal.data import words
from jaxmal.data.arrays import Integers
from jaxmal.data.files.table import KnownPlaces, Table, number_combinations
from jaxmal.data.names import core
from jaxmal.data.tables.columns import Columns, share_of_cells
from jaxmal.data.text import fold, listed, place_key

# The most parents that a name may have on average, if two columns are to count as nested.
_SHARED_NAMES = 1.4
_CODE_LIKE = re.compile(r"\S*\d\S*|[A-Za-z]*[a-z][A-Z][A-Za-z]*")


def place_columns(table: Table, columns: Columns, time: list[int], known: KnownPlaces) -> list[int]:
    """Return the columns that hold places, at any level, by name or by code."""
    named = columns.places + [c for c in columns.unknown if known_place_score(table, c, known)]
    if not named:
        return _unnamed_places(table, columns, time)
    nested = names_of_codes(table, columns) + _finer_places(table, columns, time)
    return list(dict.fromkeys(named + nested))


def place_numbers(table: Table, column: int) -> Integers:
    """Return for each row a number for its place however it is spelled, or -1 for a blank."""
    codes, labels = table.labels(column)
    return pd.factorize(np.array([place_key(label) or None for label in labels], object))[0][codes]


def _places_in(table: Table, *columns: int) -> int:
    """Count the combinations of places in the columns, over the rows in which all are filled."""
    rows = table.body[:, columns].all(axis=1)
    codes = number_combinations(*(place_numbers(table, column) for column in columns))
    return len(pd.unique(codes[rows]))


def crosses_parents(table: Table, column: int, parent: int) -> bool:
    """Return whether places lie under several parents more often than namesakes would explain."""
    return _places_in(table, column, parent) > _SHARED_NAMES * _places_in(table, column)


def names_of_codes(table: Table, columns: Columns) -> list[int]:
    """Return the columns such as "UPA_NAME", which have one name for each code of a place.

    A few codes may have a second spelling. Unless its heading says "name", a column must also have
    nearly as many names as there are codes, or it could be a region or a kind of facility.
    """
    codes = [column for column in columns.places if is_coded(table, column)]
    return [
        column
        for column in columns.unknown
        for code in codes
        if not is_coded(table, column)
        and _places_in(table, code, column) <= 1.05 * (count := _places_in(table, code))
        and (words.is_name(table.names[column]) or _places_in(table, column) >= max(0.8 * count, 2))
    ]


def _finer_places(table: Table, columns: Columns, time: list[int]) -> list[int]:
    """Return the columns of unknown name that divide the places, each label within one place.

    A few namesakes are allowed. Such a column must tell apart rows that the others do not, and if
    rows have periods its labels must recur, as remarks and row numbers would not.
    """
    if not (columns.places and columns.unknown):
        return []
    rows = len(table.body)
    parent = max(columns.places, key=lambda column: _places_in(table, column))
    keys = time + columns.places + columns.indicators + columns.categories + columns.surveyed
    apart = table.count_combinations(keys)
    return [
        column
        for column in (columns.unknown if apart < rows else ())
        if 1 < _places_in(table, parent) < _places_in(table, column) <= rows / (2 if time else 1)
        and _places_in(table, column, parent) <= 1.2 * _places_in(table, column)
        and not any(map(words.is_all_measure, table.sample(column)))
        and table.count_combinations([*keys, column]) > apart
    ]


def is_coded(table: Table, column: int) -> bool:
    """Return whether a column holds codes, by its name or by the look of its cells."""
    name = table.names[column]
    return words.is_code(name) or share_of_cells(table.sample(column), _CODE_LIKE.fullmatch) > 0.8


def known_place_score(table: Table, column: int, known: KnownPlaces) -> int:
    """Return the total weight of the `known` places that a column names."""
    labels = table.labels(column)[1] if known else []
    return sum(known.get(fold(label)) or known.get(core(label), 0) for label in labels)


def _unnamed_places(table: Table, columns: Columns, time: list[int]) -> list[int]:
    """Return the text columns that seem to be places, in a table with none named so.

    They are those that tell rows apart, or else one that is constant or comes in runs.
    """
    half = len(table.body) / 2
    filled = [c for c in columns.unknown if np.count_nonzero(table.body[:, c]) > half]
    keys = time + columns.indicators + columns.categories + columns.surveyed
    apart = table.count_combinations(keys)
    telling = [c for c in filled if table.count_combinations([*keys, c]) > apart]
    if len(telling) > 1:
        most = max(len(table.labels(column)[1]) for column in telling)
        if table.count_combinations(telling) > _SHARED_NAMES * most:
            raise table.error(
                f"the places may be in column {listed(map(table.title, telling))}. "
                "Say which with --location-column."
            )
    # Places that follow one another in time need no telling apart, but each is one run of rows.
    in_runs = [
        column
        for column in filled
        if np.count_nonzero(np.diff(table.body[:, column])) < len(table.sample(column)) <= half
        or len(table.sample(column)) == 1
    ]
    return telling or [column for column in in_runs if column < min(columns.values, default=0)][:1]


def _count_places(table: Table, column: int, rows: Integers) -> int:
    return len({place_key(label) for label in table.labels(column, rows)[1] if label})


def is_finer(table: Table, column: int, other: int, rows: Integers) -> bool:
    """Return whether a column divides the places of another, and is not just their codes."""
    name = table.names[column]
    coded = words.is_code(name) and words.stem(name) == words.stem(table.names[other])
    # Where some regions are not divided, a finer level may have fewer names.
    ragged = not table.body[rows, column].all() and column > other
    within = ragged and _places_in(table, column, other) == _places_in(table, column)
    return not coded and (
        within or _count_places(table, column, rows) > _count_places(table, other, rows)
    )


def finest_place_column(
    table: Table, candidates: list[int], rows: Integers, known: KnownPlaces
) -> int | None:
    """Return the column of --location-column, or else the finest of the candidates, or None.

    Codes are chosen only where there are no names as fine.
    """
    if table.options.location_column is not None:
        return table.find(table.options.location_column, "--location-column")
    if len(candidates) < 2:
        return next(iter(candidates), None)
    distinct = {column: _count_places(table, column, rows) for column in candidates}
    complete = rows[table.body[rows][:, candidates].all(axis=1)]

    def merit(column: int) -> tuple[float, ...]:
        """Rank a column as the one that names the places. Earlier entries count first."""
        name = table.names[column]
        coded = is_coded(table, column)
        # Two places may share a name, so names are as fine as the codes that they go with.
        siblings = [
            distinct[other]
            for other in candidates
            if not coded
            and is_coded(table, other)
            and (
                words.stem(table.names[other]) == words.stem(name)
                or (
                    distinct[column] >= 0.8 * distinct[other]
                    and not crosses_parents(table, other, column)
                )
            )
        ]
        filled = int(np.count_nonzero(table.body[rows, column])) > len(rows) / 2
        return (
            known_place_score(table, column, known),
            filled,
            max([distinct[column], *siblings]),
            not coded,
            _count_places(table, column, complete),
            table.column_numbers[column],
        )

    return max(candidates, key=merit)
