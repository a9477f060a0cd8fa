"""The share of fevers that reach public facilities, from a survey of care seeking."""

from pathlib import Path

import numpy as np

from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.notes import Rank
from jaxmal.data.series.counts import Counts
from jaxmal.data.series.joins import Joiner
from jaxmal.data.series.quantities import share_of
from jaxmal.data.tables.choices import has_numbers
from jaxmal.data.tables.layout import Layout
from jaxmal.data.text import listed, quoted

_SOUGHT = frozenset(("sought", "seeking"))


def public_share(joiner: Joiner, path: Path) -> Floats:
    """Dividing by it multiplies cases by 1 + private/public + none/public."""
    return public_share_in(joiner.open(path), joiner.cases)


def public_share_in(layout: Layout, cases: Counts, any_care: bool = False) -> Floats:
    """With `any_care`, the share that sought care of any kind may stand in for the public one."""
    filled = [measure for measure in layout.measures if has_numbers(layout, measure)]
    public = [measure for measure in filled if words.has(measure.name, words.PUBLIC)]
    sought = [measure for measure in filled if any_care and words.has(measure.name, _SOUGHT)]
    if len(found := public or sought or filled) != 1:
        names = listed(quoted(measure.name) for measure in found) or "no numbers"
        raise layout.table.error(
            "it needs one column named 'public', with the share of fevers that were taken to a "
            f"public facility (--care-seeking-file). It has {names}."
        )
    shares = share_of(layout, found[0], cases, "care seeking")
    if np.isnan(shares).all():
        raise layout.table.error("it has no share for these places (--care-seeking-file).")
    layout.table.note(f"Public care seeking from {quoted(found[0].name)}.", Rank.JOINED)
    if found == sought and not public:
        layout.table.warn(
            f"{quoted(found[0].name)} may count private care too. It was taken for public care, "
            "so incidence for care seeking leaves out the fevers that were treated privately."
        )
    return shares
