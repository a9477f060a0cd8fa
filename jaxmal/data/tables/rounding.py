"""Take once the populations and weather that repeat across rows, however each was rounded.

A count may have a row for each of its parts, such as each species or each facility (a "member" of
its district), and the population may stand on all of them. A record is one number of the table.
"""

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.table import number_combinations
from jaxmal.data.tables.layout import Layout
from jaxmal.data.tables.records import Records
from jaxmal.data.text import counted


def _last_digit(values: Floats) -> Floats:
    """Return the place value of each number's last digit that is not zero, as 100 for 1,200."""
    size = np.full(len(values), 1e-9)
    for power in range(-8, 5):
        scaled = values / 10.0**power
        is_multiple = np.abs(scaled - scaled.round()) < 1e-6
        size[is_multiple & (np.abs(scaled) >= (power > 0))] = 10.0**power
    return np.where(values == 0, 1, size)


def same_but_rounded(one: Floats, other: Floats) -> Flags:
    """Flag the pairs of values that could be one number, rounded in different ways."""
    gap = np.abs(one - other)
    size = np.maximum(np.abs(one), np.abs(other))
    digit = np.maximum(_last_digit(one), _last_digit(other))
    # Decimals may be cut off. Whole numbers may end in zeros that only look like rounding,
    # so they must also agree within 1%. A gap of a millionth is floating-point error.
    rounded = np.where(digit > 1, gap <= np.minimum(digit / 2, size / 100), gap < 0.999 * digit)
    return rounded | (gap <= 1e-6 * size) | (gap < np.minimum(digit, 1) / 2)


def most_exact(values: Floats, group: Integers) -> Integers:
    """Return for each value the position of the one in its group that has the most digits."""
    order = np.lexsort((_last_digit(values), group))
    return order[np.searchsorted(group[order], group)]


def drop_repeated_values(layout: Layout, records: Records, what: str) -> Records:
    """Return the records without the copies that a value has on each part of a count.

    Each column that is summed over is judged by itself and by most of its rows: a population may
    add up over facilities and repeat over species. Where a value should repeat but differs, it is
    read as missing. `what` names the quantity, such as "population".
    """
    table = layout.table
    summed = layout.keys.summed
    known = records[~np.isnan(records.value)]
    if not len(known) or not (summed or known.member.any()):
        return records
    # None stands for the members of a district in a file of places.
    parts: dict[int | None, Integers] = {c: table.labels(c, known.row)[0] for c in summed}
    parts[None] = known.member
    # Places are judged last, once the copies within each have gone.
    for column in sorted(parts, key=lambda c: c is None or c in layout.keys.place_columns):
        if what == "population" and column is not None and _is_a_census_by(layout, column):
            continue
        others = [codes for c, codes in parts.items() if c != column]
        # A group has one place and period (`stamp`), and its records differ only in this column.
        group = number_combinations(known.place, known.stamp, *others)
        best = most_exact(known.value, group)
        several = np.bincount(group, parts[column] != parts[column][best]) > 0
        same = same_but_rounded(known.value, known.value[best])
        # There may be nearly as many women as men. Other parts are never so alike by chance.
        if column is not None and not _splits_people(layout, column):
            same |= np.isclose(known.value, known.value[best], rtol=1e-3, atol=0)
        differs = np.bincount(group, ~same) > 0
        # If half the groups or more differ, the values are the parts' own, and all are kept. But
        # species or results cannot each have a population.
        may_differ = column is None or what != "population" or not _splits_cases(layout, column)
        if not several.any() or (may_differ and differs[several].mean() >= 0.5):
            continue
        is_best = (best == np.arange(len(best))) & ~differs[group]
        if differs.any():
            table.warn(
                say(
                    "{values:t} of {what:t} read as missing: it should repeat, but differs "
                    "({rows:t}).",
                    values=counted(int(differs.sum()), "value"),
                    what=what,
                    rows=table.rows_named(known.row[differs[group]]),
                )
            )
        elif what == "population":
            table.note(say("The population is the same on all parts of a sum, and was taken once."))
        if not is_best.any():
            known.value[:] = np.nan
            return known
        known = known[is_best]
        parts = {c: codes[is_best] for c, codes in parts.items() if c != column}
    # Number afresh the parts that are still to be combined, now with the members among them.
    known.part = number_combinations(np.zeros_like(known.row), *parts.values())
    known.member = np.zeros_like(known.member)
    return known


def _splits_people(layout: Layout, column: int) -> bool:
    """Return whether a column divides the people, by place, age or sex."""
    by_place = column in layout.keys.place_columns
    return by_place or any(map(words.is_subgroup, layout.table.sample(column)))


def _is_a_census_by(layout: Layout, column: int) -> bool:
    """Return whether a table with no cases splits people by age or sex. Equal parts then add up."""
    no_cases = all(measure.quantity == "population" for measure in layout.measures)
    return no_cases and any(map(words.is_subgroup, layout.table.sample(column)))


def _splits_cases(layout: Layout, column: int) -> bool:
    """Return whether a column holds species or results, which divide cases and not people."""
    return any(map(words.is_diagnosis, layout.table.sample(column)))
