"""The names that match nothing in another file, and what follows from each."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from jaxmal.data.names import suggestions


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
                suggested = next(
                    (suggested_for[name] for suggested_for in near if suggested_for[name]), []
                )
                rows.append((file, name, " or ".join(suggested), consequence))
        return pd.DataFrame(rows, columns=["file", "name", "suggestion", "consequence"])
