"""Find the regions among their districts, where indentation or columns of levels show them."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.periods.spellings import parse_period
from jaxmal.data.tables.columns import share_of_cells
from jaxmal.data.tables.numerals import is_missing_mark, is_number, whole_digits
from jaxmal.data.text import place_key

_LEADER = re.compile(r"[.\-–—_>·•*|…└├─ ]*")
_PATH_MARK = " / "
_MOST_LEVELS = 8

# The names of a place's parents from the top, and then its own.
Path = tuple[str, ...]


def add_levels(table: Table) -> None:
    """Spell out indentation, or paths such as "North / Gulu", as a column for each level."""
    for column, name in enumerate(table.names):
        cells = table.sample(column)[:60]
        if words.is_category(name) or words.is_indicator(name) or all(map(is_number, cells[:3])):
            continue
        if share_of_cells([cell[_leader_length(cell) :] for cell in cells], _may_be_place) < 0.8:
            continue
        if hierarchy := _paths_from_indents(table, column) or _paths_from_slashes(table, column):
            which, paths = hierarchy
            table.place_columns = [*table.place_columns, column]
            for level in range(max(map(len, paths))):
                labels = [path[level] if level < len(path) else "" for path in paths]
                table.place_columns.append(table.add_column(f"level {level + 1}", labels, which))
            return


def _leader_length(label: str) -> int:
    """Return the length of the dots or dashes that indent a label."""
    match = _LEADER.match(label)
    return match.end() if match and match.end() < len(label) else 0


def _may_be_place(label: str) -> bool:
    measure = words.is_subgroup(label) or words.is_all_measure(label)
    return not (is_number(label) or is_missing_mark(label) or parse_period(label) or measure)


def _paths_from_slashes(table: Table, column: int) -> tuple[Integers, list[Path]] | None:
    """Read labels such as "North / Gulu", and return each row's index and the distinct paths."""
    if not any(_PATH_MARK in cell for cell in table.sample(column)):
        return None
    codes, labels = table.labels(column)
    paths = [tuple(label.strip("/ ").split(_PATH_MARK)) for label in labels]
    parents = {path[:end] for path in paths for end in range(1, len(path))}
    if parents.isdisjoint(paths) or max(map(len, paths)) > _MOST_LEVELS:
        return None
    # Each level keeps its whole path, which is how the rows name it.
    spelled = dict(zip(paths, labels, strict=True))
    above = [[path[: end + 1] for end in range(len(path))] for path in paths]
    return codes, [tuple(spelled.get(step, step[-1]) for step in steps) for steps in above]


def _paths_from_indents(table: Table, column: int) -> tuple[Integers, list[Path]] | None:
    """Read indentation as a hierarchy, and return each row's index and the distinct paths.

    Returns None unless the rows add up as a hierarchy would. Otherwise it also removes the
    indenting dots and dashes from the column.
    """
    codes, labels = table.labels(column)
    leaders = np.array([_leader_length(label) for label in labels])
    depth = leaders[codes] + table.indents.get(column, 0)
    names = [label[cut:] for label, cut in zip(labels, leaders, strict=True)]
    is_place = np.array([bool(name) and words.total_of(name) is None for name in names])[codes]
    rows = np.flatnonzero(is_place)
    if not 1 < len(np.unique(depth[rows])) <= _MOST_LEVELS:
        return None
    # Where the first row is indented, each subtotal follows its parts.
    rows = rows[::-1] if depth[rows[0]] > depth[rows[-1]] else rows
    paths: dict[Path, int] = {(): 0}
    which = np.zeros(len(codes), np.int64)
    ancestors = list[tuple[int, str]]()
    for row, indent, code in zip(
        *(array.tolist() for array in (rows, depth[rows], codes[rows])), strict=True
    ):
        while ancestors and ancestors[-1][0] >= indent:
            ancestors.pop()
        ancestors.append((indent, names[code]))
        which[row] = paths.setdefault(tuple(name for _, name in ancestors), len(paths))
    # Leaders of three characters or more are surely indentation. But spaces may be mere padding,
    # and a star may point to a footnote. Then some parent must have two parts, most names must
    # keep to one depth, and the sums must be nearly exact.
    ruled = any(cut > 2 for cut in leaders)
    parents = Counter(path[:-1] for path in paths if len(path) > 1)
    depths = pd.Series(depth[rows]).groupby(np.array(names)[codes[rows]]).nunique()
    if not ruled and (max(parents.values(), default=0) < 2 or (depths > 1).mean() > 0.2):
        return None
    sizes = np.bincount(which, _row_sizes(table, column)).astype(float)
    if not _adds_up(paths, sizes, 0.5 if ruled else 0.98):
        return None
    table.set_column(column, names, codes)
    return which, list(paths)


def _row_sizes(table: Table, labels: int) -> Floats:
    """Return roughly how many cases each row holds. `labels` is the column of places."""
    sizes = np.zeros(len(table.body))
    for column, name in enumerate(table.names):
        aside = words.time_name(name) or words.is_code(name) or words.is_row_number(name)
        quantity = words.quantity(name)
        counts = parse_period(name) or quantity in ("cases", "count", "subgroup", "population")
        if column != labels and (counts or not (aside or quantity)):
            codes, cells = table.labels(column)
            sizes += np.array([float(whole_digits(cell) or 0) for cell in cells])[codes]
    return sizes


def _adds_up(paths: dict[Path, int], sizes: Floats, least: float) -> bool:
    """Return whether most rows with others under them are bare headings, or about their sum."""
    below: dict[Path, float] = {}
    for path in sorted(paths, key=len, reverse=True):
        if len(path) > 1:
            below[path[:-1]] = below.get(path[:-1], 0) + (sizes[paths[path]] or below.get(path, 0))
    pairs = [(sizes[paths[path]], added) for path, added in below.items()]
    near = [
        stated == 0 or least * max(stated, added) <= min(stated, added) for stated, added in pairs
    ]
    return any(below.values()) and sum(near) >= 0.75 * len(near)


def parent_rows(table: Table, columns: list[int]) -> tuple[Flags, int | None, dict[int, Flags]]:
    """Find the rows that stop at a level which other rows divide further, as a region's row does.

    Returns:
        Those rows; the column that names each row's own place, if there is one; and where each
        column of levels is empty.
    """
    empty = {
        column: table.flag_rows(column, lambda label: len(label) < 5 and is_missing_mark(label))
        for column in columns
    }
    if len(columns) < 2 or not any(flags.any() for flags in empty.values()):
        return np.zeros(len(table.body), bool), None, {}
    which, first = table.combinations(columns)
    cells = pd.DataFrame(
        {c: np.where(empty[c][first], "", table.texts[table.body[first, c]]) for c in columns}
    ).map(place_key)
    name_column = _name_column(cells)
    levels = [column for column in columns if column != name_column]
    # Put the coarsest level first: by the numbers in the headings, or else by the fewest names.
    numbers = [re.findall(r"\d+", table.names[column]) for column in levels]
    if all(numbers):
        order = {c: (int(digits[-1]), 0) for c, digits in zip(levels, numbers, strict=True)}
    else:
        order = {c: (len({*cells[c]} - {""}), int(empty[c].sum())) for c in levels}
    levels.sort(key=order.__getitem__)
    paths = [tuple(path) for path in cells[levels].to_numpy().tolist()]
    divided = {
        path[:end] + ("",) * (len(levels) - end)
        for path in paths
        for end in range(1, len(levels))
        if path[end - 1] and any(path[end:])
    }
    above = np.array([path in divided for path in paths])
    if name_column is not None:
        above &= cells[levels].eq(cells[name_column], axis=0).any(axis=1).to_numpy()
    return above[which], name_column, {column: empty[column] for column in levels}


def _name_column(cells: pd.DataFrame) -> int | None:
    """Return the column that repeats the finest level of each row, or None.

    DHIS2's "organisationunitname" is one. It is nearly always filled, even in the `short` rows that
    leave a level empty, and mostly equals another cell of its row.
    """
    for column in sorted(cells.columns.tolist(), key=lambda c: (-cells[c].nunique(), c)):
        others = cells.drop(columns=column)
        names = cells[column]
        short = (others == "").any(axis=1) & (others != "").any(axis=1)
        repeats = others.eq(names, axis=0).any(axis=1)
        if (
            short.any()
            and (names != "").mean() > 0.9
            and repeats[short | (names != "")].mean() > 0.7
        ):
            return int(column)
    return None
