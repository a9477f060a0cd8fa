"""Report the place names that match nothing in another file, and what follows from each."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data.files.table import Table
from jaxmal.data.names import suggestions
from jaxmal.data.notes import EVERYWHERE
from jaxmal.data.text import listed, quoted


@dataclass
class Unmatched:
    """A list of the names that match nothing, by file, for the table of unmatched names."""

    # The name of the file of cases.
    export: str
    lists: list[tuple[str, dict[str, str], tuple[list[str], ...]]] = field(default_factory=list)

    def add(self, file: str, consequences: Mapping[str, str], *candidates: list[str]) -> None:
        """Record a file's unmatched names, each with its consequence.

        A suggestion comes from the first list of `candidates` that has a similar name.
        """
        self.lists.append((file, dict(consequences), candidates))

    def table(self) -> pd.DataFrame:
        """Return a row for each name, with its file, a suggestion and the consequence."""
        rows = []
        for file, consequences, candidates in self.lists:
            near = [suggestions(list(consequences), names) for names in candidates]
            for name, consequence in consequences.items():
                suggested = next((similar[name] for similar in near if similar[name]), [])
                rows.append((file, name, " or ".join(suggested), consequence))
        return pd.DataFrame(rows, columns=["file", "name", "suggestion", "consequence"])


def no_match_error(table: Table, ours: list[str], theirs: list[str]) -> InputError:
    """Return the error for a table whose places, `theirs`, include none of the cases'."""
    hints = {
        name: f" (nearest: {', '.join(map(quoted, similar))})" if similar else ""
        for name, similar in suggestions(ours, theirs).items()
    }
    way_out = (
        "Correct the names, give them in a column 'spelling' of --places-file, or choose other "
        "places with --location-column."
    )
    return table.error(
        f"none of its places ({listed(map(quoted, theirs), 3)}) is among those of the cases "
        f"({listed((quoted(name) + hints[name] for name in ours), 3)}). "
        + ("Name the place with --location." if ours == [EVERYWHERE] else way_out)
    )


def note_missing_places(table: Table, what: str, lost: list[str], spare: list[str]) -> None:
    """Note the places of the cases that a table lacks, with the nearest of its `spare` names."""
    near = suggestions(lost, spare)
    # The summary quotes 3 to 10 of these notes, and first those that can suggest a name.
    shown = min(10, max(3, sum(map(bool, near.values()))))
    for name in sorted(lost, key=lambda name: not near[name]):
        note = say(
            "no {what:t}, as {file} has no place of this name.", what=what, file=table.side_file
        )
        if near[name]:
            note = say(
                "no {what:t}, as {file} has no place of this name (nearest: {names}).",
                what=what,
                file=table.side_file,
                names=", ".join(map(quoted, near[name])),
            )
        table.notes.add_for(name, say("no {what:t}", what=what), note, shown)
    if spare and lost:
        table.note(
            say("Places that the cases do not have: {names}.", names=listed(map(quoted, spare), 10))
        )
