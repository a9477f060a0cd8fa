"""The names that match nothing in another file, and what follows from each."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from jaxmal.data.country.gazetteer import bare
from jaxmal.data.series.matching import COMPARISONS, nearest


@dataclass
class Unmatched:
    # The name of the file of cases.
    export: str
    rows: list[tuple[str, str, str, str]] = field(default_factory=list)

    def add(self, file: str, consequences: Mapping[str, str], *candidates: list[str]) -> None:
        """`file` has these names. The first list of candidates with a near one suggests it."""
        affordable = max(10, COMPARISONS // max(sum(map(len, candidates)), 1))
        shortened = [{bare(name, "district"): name for name in own} for own in candidates]
        for at, (name, consequence) in enumerate(consequences.items()):
            near = (_near(name, own) for own in shortened if at < affordable)
            self.rows.append((file, name, " or ".join(next(filter(None, near), [])), consequence))

    def add_ours(self, consequences: Mapping[str, str], candidates: list[str]) -> None:
        """Names of the export that another file lacks."""
        self.add(self.export, consequences, candidates)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=["file", "name", "suggestion", "consequence"])


def _near(name: str, candidates: dict[str, str]) -> list[str]:
    """Without the word "District", which would make all names alike."""
    own = bare(name, "district")
    longer = [key for key in candidates if f"{key} ".startswith(f"{own} ")]
    shorter = [key for key in candidates if own.startswith(f"{key} ")]
    return [candidates[key] for key in (longer or shorter)[:2] or nearest(own, list(candidates))]
