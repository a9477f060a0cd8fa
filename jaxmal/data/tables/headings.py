"""Tell the place from what is measured in headings such as "Confirmed cases Balaka"."""

import re
from typing import NamedTuple

from jaxmal.data import words
from jaxmal.data.files.table import KnownPlaces, Table
from jaxmal.data.options import joined_names
from jaxmal.data.tables.columns import share_of_cells
from jaxmal.data.tables.parts import split_part
from jaxmal.data.text import fold

# One column's heading, with a label from each row of the header.
Labels = tuple[str, ...]
_SEPARATORS = " _.:;,|-–"


class Heading(NamedTuple):
    """A column's heading, split into what it measures and the place, if it names one."""

    measure: str
    place: str | None = None


def split_headings(table: Table, headings: list[Labels], known: KnownPlaces) -> list[Heading]:
    """Return the measure and the place of each heading, in a table whose rows name no places.

    A side file, such as one of populations, is joined to the cases, and `known` are their places.

    The first split that works is taken: around the indicator that the user named, by the two rows
    of the header, as every measure with every place, or else with each whole heading as a place. It
    is kept only if its places look like places.
    """
    options = table.options
    names = [" ".join(labels) for labels in headings]
    result = [Heading(name) for name in names]
    folded = set(map(fold, names))
    if options.cases_column and fold(options.cases_column) in folded:
        return result
    shared = joined_names(options)
    # A column such as "rainfall" beside the places applies to them all.
    candidates = [
        i
        for i, name in enumerate(names)
        if fold(name) not in shared and not _stands_alone(name) and not words.is_summary(name)
    ]
    wanted = options.indicator or options.cases_column
    pairs = (
        (wanted and _split_by_affix([names[i] for i in candidates], wanted))
        or _split_by_row([headings[i] for i in candidates])
        or _split_as_product([names[i] for i in candidates])
        or [Heading("", names[i]) for i in candidates]
    )
    pairs = _move_shared_words(pairs)
    places = list(dict.fromkeys(pair.place for pair in pairs if pair.place is not None))
    if _are_places(table, places, known):
        for i, pair in zip(candidates, pairs, strict=True):
            result[i] = pair
    return result


def _stands_alone(name: str) -> bool:
    """Return whether a heading is just a population, a completeness or a covariate."""
    return words.quantity(name) in words.JOINED_QUANTITIES and words.is_all_measure(name)


def _are_places(table: Table, labels: list[str], known: KnownPlaces) -> bool:
    """Return whether labels taken from headings look like the names of places."""
    if table.side_file:
        return any(fold(label) in known for label in labels)
    labels = [label for label in labels if words.total_of(label) is None]
    if not labels or not all(labels):
        return False
    measures = share_of_cells(
        labels, lambda label: words.quantity(label) or words.measures_something(label)
    )
    if any(map(words.is_cumulative, labels)) or share_of_cells(labels, _is_about_time) >= 0.5:
        return False
    if measures >= 0.5 or (len(labels) < 20 and any(map(words.is_all_measure, labels))):
        return False
    if 28 <= len(labels) <= 31 and labels == [str(day + 1) for day in range(len(labels))]:
        raise table.error("the columns look like days of the month. Give each day its own row.")
    # One label alone is a place only in a pivot table from DHIS2, or if --location names it.
    pivot = "periodid" in map(fold, table.names)
    return len(labels) > 1 or pivot or fold(labels[0]) == fold(table.options.location or "")


def _is_about_time(label: str) -> bool:
    """Return whether a label speaks of a time, as "this week" and "last year" do."""
    return any(words.mentions_time(label, kind) for kind in ("week", "month", "year"))


def _split_by_affix(names: list[str], wanted: str) -> list[Heading] | None:
    """Split the headings that begin or end with the `wanted` indicator, or return None.

    The other headings measure something else.
    """
    text = re.escape(" ".join(wanted.split()))
    gap = f"[{re.escape(_SEPARATORS)}]+"
    form = re.compile(f"{text}{gap}(.+)|(.+?){gap}{text}", re.IGNORECASE)
    matches = [form.fullmatch(name) for name in names]
    if not any(matches):
        return None
    pairs = zip(names, matches, strict=True)
    return _move_parts_to_measure(
        [Heading(wanted, m[1] or m[2]) if m else Heading(n) for n, m in pairs]
    )


def _move_parts_to_measure(pairs: list[Heading]) -> list[Heading]:
    """Move the age and sex that begin each place, as in "<5, Male Gulu", to the measure.

    That is done only if every place begins so, and some are the same place without it.
    """
    split = {place: split_part(place) for _, place in pairs if place is not None}
    if not all(map(all, split.values())) or len({rest for _, rest in split.values()}) == len(split):
        return pairs
    return [
        Heading(measure)
        if place is None
        else Heading(f"{measure} {split[place][0]}", split[place][1])
        for measure, place in pairs
    ]


def _split_by_row(headings: list[Labels]) -> list[Heading] | None:
    """Split a header of two rows, one with places and one with measures, or return None."""
    if not headings or any(len(labels) != 2 for labels in headings):
        return None
    return _orient([(upper, lower) for upper, lower in headings])


def _orient(pairs: list[tuple[str, str]]) -> list[Heading] | None:
    """Return pairs of labels as headings, or None if neither side is more like measures."""
    first, second = (
        share_of_cells(
            list(set(side)),
            lambda label: words.measures_something(label) or words.is_subgroup(label),
        )
        for side in zip(*pairs, strict=True)
    )
    if first == second:
        return None
    return [Heading(a, b) if first > second else Heading(b, a) for a, b in pairs]


def _split_as_product(names: list[str]) -> list[Heading] | None:
    """Split headings that join each of several measures to each of several places, or give None."""
    ways: list[list[Heading]] = []
    for cut in re.finditer(r"[ _.]+", names[0] if len(names) >= 4 else ""):
        start, end = names[0][: cut.end()], names[0][cut.start() :]
        ends = {name[len(start) :] for name in names if name.startswith(start)}
        starts = {name[: -len(end)] for name in names if name.endswith(end)}
        if min(len(starts), len(ends)) > 1 and len(starts) * len(ends) == len(set(names)):
            joined = {a + cut[0] + b: (a, b) for a in starts for b in ends}
            if joined.keys() == set(names):
                pairs = [
                    (a.strip(_SEPARATORS), b.strip(_SEPARATORS))
                    for a, b in map(joined.__getitem__, names)
                ]
                ways += filter(None, [_orient(pairs)])
    return min(ways, key=lambda way: len(way[0].measure), default=None)


def _move_shared_words(pairs: list[Heading]) -> list[Heading]:
    """Move the words that all places share to the measure, as far as they name one."""
    for backwards in (False, True):
        places = {pair.place for pair in pairs if pair.place and words.total_of(pair.place) != ""}
        affix = _shared_affix(sorted(places), backwards) if len(places) > 1 else ""
        if affix:
            strip = str.removesuffix if backwards else str.removeprefix
            pairs = [
                Heading(
                    f"{measure} {affix}".strip(_SEPARATORS),
                    strip(place, affix).strip(_SEPARATORS),
                )
                if place is not None
                else Heading(measure)
                for measure, place in pairs
            ]
    return pairs


def _shared_affix(names: list[str], backwards: bool) -> str:
    """Return the words that begin all the names, or that end them if `backwards`.

    They stop at the last word that names a measure, so that "St" stays with its saint.
    """
    order = -1 if backwards else 1
    gaps = "[ ]+" if " " in names[0] else "[_.]+"
    split = [re.split(f"({gaps})", name)[::order] for name in names]
    shared = []
    for pieces in zip(*(pieces_of_name[:-1] for pieces_of_name in split), strict=False):
        if len(set(pieces)) > 1:
            break
        shared.append(pieces[0])
    while shared and not (words.measures_something(shared[-1]) or shared[-1].endswith((")", ":"))):
        shared.pop()
    affix = "".join(shared[::order])
    return affix if words.measures_something(affix) else ""
