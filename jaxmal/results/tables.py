"""Results that are mostly a table."""

import dataclasses
from typing import Any

import pandas as pd

from jaxmal._core.display import as_html


@dataclasses.dataclass(frozen=True)
class Frontier:
    """The best plan at each budget. docs/planning.md lists what a point holds.

    Attributes:
        objective: What was minimised.
        worst: The share of draws whose mean that was, if not all.
        budget_kind: "yearly" or "total".
        points: One for each budget, rising.
        entries: The first budget at which each intervention is bought, in order.
        before: Today's `coverage`, `cost`, `r0`, `prevalence` and `cases`.
        converged: Whether every point is a local optimum.
        notes: What to know before acting on it.
    """

    objective: str
    worst: float | None
    budget_kind: str
    points: list[dict[str, Any]]
    entries: dict[str, float]
    before: dict[str, Any]
    converged: bool
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def to_frame(self) -> pd.DataFrame:
        return pd.json_normalize(self.points).set_index("budget")

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.notes)


@dataclasses.dataclass(frozen=True)
class Allocation:
    """One budget over many places.

    Attributes:
        objective: What was minimised, summed over the places.
        budget: For all of them.
        budget_kind: "yearly" or "total".
        places: A row for each: its money, coverage and outcomes.
        rounds: For "cases": every round of every place.
        totals: For "today", the "best" split, that "by_head", and "packages" if asked for.
        converged: Whether every fit and every search did.
        notes: What to know before acting on it.
    """

    objective: str
    budget: float
    budget_kind: str
    places: list[dict[str, Any]]
    rounds: list[dict[str, Any]]
    totals: dict[str, dict[str, Any]]
    converged: bool
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def to_frame(self) -> pd.DataFrame:
        """A row for each place. Rounds add a date and a coverage for each intervention and year."""
        table, counts = pd.DataFrame(self.places).set_index("location"), dict[Any, int]()
        cells: dict[str, dict[str, Any]] = {}
        for each in sorted(self.rounds, key=lambda each: (each["measure"], each["year"])):
            key = each["location"], each["measure"], each["year"]
            counts[key] = counts.get(key, 0) + 1
            column = f"{each['measure']}.year_{each['year']}" + f".round_{counts[key]}" * (
                counts[key] > 1
            )
            for name in ("date", "coverage"):
                cells.setdefault(f"{column}.{name}", {})[each["location"]] = each[name]
        return pd.concat([table, pd.DataFrame(cells, index=table.index)], axis=1)

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.notes)
