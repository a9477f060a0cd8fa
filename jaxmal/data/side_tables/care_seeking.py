"""Read the share of fevers that reach public facilities, from a survey of care seeking.

The `joiner` holds the cases that the file is joined to. It is `for_plan` if their places are the
districts of a national plan, and a file that matches none of them then gives no error. A measure is
one of the file's columns or indicators.
"""

from pathlib import Path

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Floats
from jaxmal.data.notes import Rank
from jaxmal.data.side_tables.gazetteer import NO_REGIONS
from jaxmal.data.side_tables.joins import Joiner, filled_measures
from jaxmal.data.side_tables.place_names import place_heading, place_names
from jaxmal.data.side_tables.quantities import read_survey_share
from jaxmal.data.side_tables.unmatched import no_match_error
from jaxmal.data.text import counted, listed, quoted

_SOUGHT = frozenset(("sought", "seeking"))


def public_shares(path: Path, joiner: Joiner) -> Floats:
    """Return the share that seeks public care, [places, periods], with NaN where it is unknown.

    Each place takes the share of the smallest area that it lies in. Dividing by it multiplies cases
    by 1 + private/public + none/public.
    """
    layout = joiner.open(path)
    cases = joiner.cases
    gazetteer = joiner.gazetteer
    table = layout.table
    theirs = place_names(layout) or [""]
    filled = filled_measures(layout)
    public = [measure for measure in filled if words.has(measure.name, words.PUBLIC)]
    sought = [measure for measure in filled if words.has(measure.name, _SOUGHT)]
    candidates = public or sought or filled
    if len(candidates) != 1:
        names = listed(quoted(measure.name) for measure in candidates) or "no numbers"
        raise table.error(
            "it needs one column named 'public', with the share of fevers that were taken to a "
            f"public facility (--care-seeking-file). It has {names}."
        )
    values = read_survey_share(
        layout, candidates[0], joiner.by_own_places(theirs), say("care seeking")
    )
    table.note(
        say("Public care seeking from {name}.", name=quoted(candidates[0].name)), Rank.JOINED
    )
    if candidates == sought and not public:
        table.warn(
            say(
                "{name} may count private care too. It was taken for public care, so incidence for "
                "care seeking leaves out the fevers that were treated privately.",
                name=quoted(candidates[0].name),
            )
        )
    # A "part" lies within one district, and so does not stand for the whole of it.
    areas = enumerate(gazetteer.find(theirs, place_heading(layout)))
    usable = {at: area.districts for at, area in areas if area and area.extent != "part"}
    if not (usable or joiner.for_plan):
        raise no_match_error(table, cases.places, theirs)
    shares = np.full((len(cases.places), len(cases.periods)), np.nan)
    # The largest areas come first, so that smaller ones overwrite them.
    for at in sorted(usable, key=lambda at: -len(usable[at])):
        if not np.isnan(values[at]).all():
            shares[np.isin(cases.places, usable[at])] = values[at]
    lost = {
        name: say("Its care seeking is not used.")
        for at, name in enumerate(theirs)
        if at not in usable
    }
    joiner.unmatched.add(table.side_file, lost, gazetteer.names("district", "region"))
    if lacking := [cases.places[at] for at in np.flatnonzero(np.isnan(shares[:, 0]))]:
        table.warn(
            say(
                "No care seeking for {places:t}: {names}.",
                places=counted(len(lacking), "place"),
                names=listed(lacking, 4),
            )
            + ("" if gazetteer.names("region") else NO_REGIONS)
        )
    return shares
