"""Find the place of each row, and the rows that are totals over places or categories.

A part is a share of one place's count that has a row of its own, such as one sex or one facility
whose counts are to be added up.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Integers
from jaxmal.data.files.grid import BLANK
from jaxmal.data.files.table import KnownPlaces, Table
from jaxmal.data.tables.columns import Columns
from jaxmal.data.tables.hierarchy import parent_rows
from jaxmal.data.tables.place_columns import (
    finest_place_column,
    is_coded,
    is_finer,
    known_place_score,
    place_columns,
)
from jaxmal.data.text import counted, fold, listed, place_key, quoted

# A total's "scope" is the label that it keeps to in each column. It is ALL in a column that the
# total runs over.
ALL = -1
# The place of a row that has none.
NOWHERE = -1


@dataclass
class RowKeys:
    """The place and the part that each row is about, and whether it is a total.

    Every array has one entry for each row.
    """

    # An index into `names`, or NOWHERE for a blank; None if the rows name no places.
    place: Integers | None
    names: list[str]
    column: int | None
    # Other labels of each place, such as its code or its district, by their column's name.
    aliases: dict[str, list[str]]
    # Rows of one place and period with different parts are added up.
    part: Integers
    total: Flags
    # Rows to leave out although they are no totals.
    skipped: Flags
    # Totals that are read as counts, in place of their parts.
    adopted: Flags
    # By column of places or categories, the code of each row's label, or ALL.
    scopes: dict[int, Integers]
    place_columns: list[int]
    # The columns that counts are added up over.
    summed: list[int]
    # Rows that stop at a level which others divide: named totals, or else without a place.
    above: Flags
    # Rows that were found to be sums of others by adding up.
    subtotal: Flags
    # Columns that may split a count and that no option has settled.
    unsettled: list[int]

    @property
    def summed_places(self) -> list[int]:
        """The columns of places, such as facilities, that counts are added up over."""
        return [column for column in self.summed if column in self.place_columns]


def row_keys(table: Table, columns: Columns, time: list[int], known: KnownPlaces) -> RowKeys:
    """Work out the place and the part of each row, and which rows are totals.

    `time` are the columns that hold periods, and `known` the places of the cases, if the table is
    one that is joined to them.
    """
    summed = [table.find(name, "--sum-over") for name in table.options.sum_over]
    candidates = place_columns(table, columns, time, known)
    others = [c for c in columns.categories + columns.unknown if c not in candidates]
    keyed = candidates + [c for c in others if c in columns.categories or c in summed]
    rows = len(table.body)
    total = np.zeros(rows, bool)
    skipped = np.zeros(rows, bool)
    scopes, labelled = {}, {}
    for column in keyed:
        scopes[column], labelled[column], summary = _scope(table, column)
        total |= labelled[column]
        skipped |= summary
    above, named, levels = _region_rows(table, candidates, total, scopes, known)
    if named:
        total |= above
        labelled[candidates[0]] |= above
    data = np.flatnonzero(~total & ~skipped & ~above)

    chosen = finest_place_column(table, [c for c in candidates if c not in summed], data, known)
    place = None
    names = list[str]()
    aliases = dict[str, list[str]]()
    if chosen is not None:
        finer = [c for c in candidates if c not in summed and is_finer(table, c, chosen, data)]
        deeper = levels[levels.index(chosen) + 1 :] if chosen in levels else []
        finer += [column for column in deeper if column not in finer + summed]
        # Where the user or the cases' places settle the level, the finer ones are added up to it.
        if table.options.location_column is not None or known_place_score(table, chosen, known):
            summed += finer
        parents = [c for c in candidates if c != chosen and c not in summed]
        totals = np.any([labelled[column] for column in candidates], axis=0)
        place, names, aliases = _name_places(table, chosen, parents, totals | skipped | above)

    # A category with totals of its own on every place and period needs no adding up. With n labels
    # its totals are then one row in n, and half as many are taken as enough.
    adopted = np.zeros(rows, bool)
    whole = [
        column
        for column in columns.categories
        if column not in summed and 2 * labelled[column].sum() * len(table.sample(column)) >= rows
    ]
    if whole:
        adopted = total & np.all([scopes[column] == ALL for column in whole], axis=0)
        for column in set(keyed) - set(whole):
            adopted &= ~labelled[column]
        skipped |= ~total
        table.note(
            say(
                "Used the totals over {columns:t} (else give --where).",
                columns=listed(map(table.title, whole)),
            )
        )
    return RowKeys(
        place=place,
        names=names,
        column=chosen,
        aliases=aliases,
        part=table.combinations(summed)[0],
        total=total,
        skipped=skipped,
        adopted=adopted,
        scopes=scopes,
        place_columns=candidates,
        summed=summed,
        above=above,
        subtotal=np.zeros(rows, bool),
        unsettled=[column for column in others if column not in summed],
    )


def _region_rows(
    table: Table,
    candidates: list[int],
    total: Flags,
    scopes: dict[int, Integers],
    known: KnownPlaces,
) -> tuple[Flags, bool, list[int]]:
    """Find the rows of regions, which stop at a level that other rows divide further.

    Returns those rows, whether some column gives each row's own place, and the columns of the
    levels from the top. It also widens the `scopes` of those rows to the levels under them.
    """
    options = table.options
    names = [column for column in candidates if not is_coded(table, column)]
    if len(names) <= 1:
        names = [column for column in candidates if not words.is_code(table.names[column])]
    above, name_column, empty = parent_rows(table, [] if options.subtotals == "keep" else names)
    above &= ~total
    # A file that is joined by each row's own name adds nothing up, and may serve any level.
    if known and name_column == max(
        names, key=lambda c: (known_place_score(table, c, known), c == name_column), default=-1
    ):
        above[:] = False
    # A region that --location names is kept as a place, unless an ordinary row has that name too.
    if name_column is not None and options.location and options.location_column is None:
        location = fold(options.location)
        wanted = table.flag_rows(name_column, lambda label: fold(label) == location)
        above &= ~wanted | (wanted & ~above).any()
    for column in candidates:
        scopes[column][above & empty.get(column, True)] = ALL
    levels = list(empty) if above.any() else []
    if name_column is not None and above.any():
        levels.append(name_column)
        regions = table.labels(name_column, np.flatnonzero(above))[1]
        table.warn(
            say(
                "Left out {subtotals:t} of places that are also listed: {names}.",
                subtotals=counted(len(regions), "subtotal"),
                names=listed(map(quoted, regions)),
            )
        )
    return above, name_column is not None, levels


def _scope(table: Table, column: int) -> tuple[Integers, Flags, Flags]:
    """Return each row's scope in a column, whether it is a total, and whether it is an average.

    "North Total" has the scope of "North", and a blank or a plain "Total" has ALL. A column's only
    label is never a total, and nor is the one that --location names.
    """
    codes, labels = table.labels(column)
    folded = [fold(label) for label in labels]
    code_of = {name: code for code, name in enumerate(folded) if name}
    scope = np.array([code_of.get(name, ALL) for name in folded])
    total, summary = np.zeros((2, len(labels)), bool)
    wanted = fold(table.options.location or "")
    for code, label in enumerate(labels if len(code_of) > 1 else ()):
        if folded[code] == wanted:
            continue
        if (of := words.total_of(label)) is not None:
            scope[code] = code_of.get(fold(of), ALL)
            total[code] = True
        elif words.is_summary(label):
            summary[code] = True
            table.mention(say("Skipped the rows labelled {name}.", name=quoted(label)))
    return scope[codes], total[codes], summary[codes]


def _name_places(
    table: Table, chosen: int, parents: list[int], placeless: Flags
) -> tuple[Integers, list[str], dict[str, list[str]]]:
    """Return each row's place, the names of the places, and their labels in other columns.

    The names come from the column `chosen`. Places that share one are told apart by the `parents`,
    which are columns of larger areas or of codes. The `placeless` rows, such as totals, get none.
    """
    rows = np.flatnonzero(~placeless & (table.body[:, chosen] != BLANK))
    codes, first = table.combinations([chosen, *parents], rows)
    paths = table.texts[table.body[first][:, [chosen, *parents]]]
    keys = pd.DataFrame(paths).map(place_key)
    shown = pd.DataFrame(paths)[0].groupby(keys[0]).transform("first")
    respelled = {(a, b) for a, b in zip(paths[:, 0], shown, strict=True) if a != b}
    for spelling, name in sorted(respelled):
        table.notes.add_for(
            name, say("several spellings"), say("also spelled {name}.", name=quoted(spelling))
        )
    for level in sorted(
        range(1, keys.shape[1]), key=lambda at: words.is_code(table.names[parents[at - 1]])
    ):
        parent = keys[level].where(keys[level] != "")
        shared = parent.groupby(shown).transform("nunique") > 1
        if shared.any():
            table.note(
                say(
                    "Places that share a name are told apart by {column:t}: {names}.",
                    column=table.title(parents[level - 1]),
                    names=listed(map(quoted, shown[shared].unique())),
                )
            )
            spelled = pd.Series(paths[:, level]).groupby(keys[level]).transform("first")
            shown = shown.where(~shared, shown + " (" + spelled + ")")
    which, names = pd.factorize(shown)
    place = np.full(len(table.body), NOWHERE)
    place[rows] = which[codes]
    examples = paths[np.unique(which, return_index=True)[1]]
    aliases = {table.names[c]: examples[:, at].tolist() for at, c in enumerate(parents, 1)}
    return place, names.tolist(), aliases


def number_shared_names(table: Table, places: list[str]) -> list[str]:
    """Return the places of a header, with "(1)", "(2)" and so on after those that share a name."""
    proper = [place for place in places if words.total_of(place) is None]
    counts = Counter(map(fold, proper))
    shared = {place for place in proper if counts[fold(place)] > 1}
    seen: Counter[str] = Counter()
    apart = []
    for place in places:
        seen[fold(place)] += place in shared
        apart.append(f"{place} ({seen[fold(place)]})" if place in shared else place)
    if shared:
        table.note(
            say(
                "Columns that share a name were kept apart as (1), (2): {names}.",
                names=listed(map(quoted, sorted(shared))),
            )
        )
    return apart
