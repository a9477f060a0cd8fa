"""Matching the places of a joined table to the places of the cases."""

import difflib
import re
from collections import Counter
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from jaxmal.data.arrays import Integers
from jaxmal.data.files.table import Table
from jaxmal.data.notes import EVERYWHERE
from jaxmal.data.text import fold, listed, quoted

if TYPE_CHECKING:
    from jaxmal.data.series.counts import Counts

UNMATCHED = -1
# Pairs of names to compare in search of near ones; about a second's work.
COMPARISONS = 100_000


def matched(table: Table, theirs: list[str], cases: "Counts", what: str, shared: bool) -> Integers:
    """For each place of the cases, its position among `theirs`, or UNMATCHED.

    Names match whatever their case, accents and punctuation, and never by likeness. `shared`
    lets places take the value of their parent, as they may for rainfall but not for population.
    """
    ours = cases.places
    if ours == [EVERYWHERE] and len(theirs) == 1:
        return np.zeros(1, np.int64)
    found = positions(ours, theirs)
    for column, labels in cases.aliases.items():
        unique = shared or column in cases.codes
        if (found == UNMATCHED).all() and unique and ((by := positions(labels, theirs)) >= 0).any():
            table.note(f"Places were matched by {quoted(column)}.")
            found = by
    taken = set(positions(cases.everyone, theirs).tolist()) | set(found.tolist())
    spare = [name for at, name in enumerate(theirs) if at not in taken]
    lost = [ours[at] for at in np.flatnonzero(found == UNMATCHED)]
    affordable = max(10, COMPARISONS // max(len(spare), 1))
    hints = {name: _nearest(name, spare) for name in lost[:affordable]}
    if taken <= {UNMATCHED}:
        way_out = (
            "Name the place with --location." if ours == [EVERYWHERE] else "Correct the names."
        )
        raise table.error(
            f"none of its places ({listed(map(quoted, theirs), 3)}) is among those of the cases "
            f"({listed((quoted(name) + hints[name] for name in lost[:3]), 3)}). {way_out}"
        )
    shown = min(10, max(3, sum(map(bool, hints.values()))))
    for name in sorted(lost, key=lambda name: not hints.get(name)):
        note = f"no {what}, as {table.joined} has no place of this name{hints.get(name, '')}."
        table.notes.add_for(name, f"no {what}", note, shown)
    if spare and lost:
        table.note(f"Places that the cases do not have: {listed(map(quoted, spare), 10)}.")
    return found


def positions(ours: list[str], theirs: list[str]) -> Integers:
    forms = list(map(_forms, theirs))
    exact = {folded: at for at, (folded, _) in enumerate(forms)}
    loose = {letters: at for at, (_, letters) in enumerate(forms)}
    # Punctuation is overlooked only where that makes no two names the same.
    clashes = Counter(letters for _, letters in (*forms, *map(_forms, set(ours))))
    return np.array(
        [
            exact.get(folded, loose.get(letters, UNMATCHED) if clashes[letters] == 2 else UNMATCHED)
            for folded, letters in map(_forms, ours)
        ],
        np.int64,
    )


@lru_cache(maxsize=2**15)
def _forms(name: str) -> tuple[str, str]:
    """A name folded, and its letters alone."""
    folded = fold(name)
    return folded, re.sub(r"[\W_]+", "", folded)


def _nearest(name: str, candidates: list[str]) -> str:
    near = nearest(name, candidates)
    return f" (nearest: {', '.join(map(quoted, near))})" if near else ""


def nearest(name: str, candidates: list[str]) -> list[str]:
    folded = {fold(candidate): candidate for candidate in candidates}
    near = difflib.get_close_matches(fold(name), folded, n=2)
    # "Gulu District" is near "Gulu", though few of their letters match.
    own = set(fold(name).split())
    near = near or [o for o in folded if own <= set(o.split()) or own >= set(o.split())][:2]
    return [folded[other] for other in near]
