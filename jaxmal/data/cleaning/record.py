"""The counts of facilities as cleaning leaves them, with a decision for each that it touched.

The decisions are written to cleaning.csv, which a user may edit and give back to overrule them. A
decision's action is `SET_ASIDE`, `KEEP`, `SILENT` (the facility stopped reporting), `CLOSED`, or a
number, which is the user's corrected count. A `Cell` is a facility, a period and a quantity.
"""

from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np
import pandas as pd

from jaxmal.data.arrays import Flags, Floats
from jaxmal.data.cleaning.overrules import CLOSED, KEEP, SET_ASIDE, SILENT, Cell, Decision
from jaxmal.data.series.counts import Counts
from jaxmal.data.series.facilities import Facilities


def cleaning_table(rows: list[tuple[object, ...]]) -> pd.DataFrame:
    """Return the rows of cleaning.csv under its columns."""
    columns = ["location", "period", "value", "action", "reason", "quantity", "district"]
    return pd.DataFrame(rows, columns=columns).astype({"value": float})


@dataclass
class Ledger:
    """The counts as cleaning changes them, [facilities, periods], and the decisions on them.

    Counts change only here, so that none changes without a row of cleaning.csv.
    """

    # By quantity, as the export has them.
    exported: dict[str, Floats]
    # These begin as the user's overrules, and the rules add to them.
    decisions: dict[Cell, Decision]
    counts: dict[str, Floats] = field(init=False)
    # The first period of each long silence, with the reason to give.
    silences: dict[Cell, str] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.counts = {quantity: values.copy() for quantity, values in self.exported.items()}
        for cell, decision in self.decisions.items():
            if not isinstance(decision.action, str):
                self.counts[cell.quantity][cell[:2]] = decision.action

    def set_aside(self, quantity: str, which: Flags, reason: str) -> None:
        """Make the flagged counts NaN, except those that the user has kept or corrected."""
        values = self.counts[quantity]
        for facility, period in np.argwhere(which & ~np.isnan(values)).tolist():
            cell = Cell(facility, period, quantity)
            action = self.decisions.setdefault(cell, Decision(SET_ASIDE, reason)).action
            if action != KEEP and isinstance(action, str):
                values[facility, period] = np.nan

    def set_aside_as_told(self, quantity: str) -> None:
        """Make NaN the counts that the user has set aside or marked as closed.

        Call it after the rules, so that an unedited cleaning.csv changes nothing.
        """
        for cell, decision in self.decisions.items():
            if cell.quantity == quantity and decision.action in (SET_ASIDE, CLOSED):
                self.counts[quantity][cell[:2]] = np.nan

    def closed(self) -> Flags:
        """Flag the facilities and periods that the user has marked as closed."""
        flags = np.zeros(self.counts["cases"].shape, bool)
        for cell, decision in self.decisions.items():
            flags[cell[:2]] |= decision.action == CLOSED
        return flags

    def table(self, facilities: Facilities, cases: Counts) -> pd.DataFrame:
        """Return cleaning.csv, for the places and periods that were asked for."""
        places = set(cases.places)
        periods = set(cases.periods.tolist())
        silent = [(cell, Decision(SILENT, reason)) for cell, reason in self.silences.items()]
        decisions = sorted([*self.decisions.items(), *silent], key=itemgetter(0))
        rows: list[tuple[object, ...]] = []
        for cell, (action, reason) in decisions:
            period = int(facilities.periods[cell.period])
            district = facilities.districts[facilities.district[cell.facility]]
            if period in periods and district in places:
                rows.append(
                    (
                        facilities.names[cell.facility],
                        cases.calendar.label(period),
                        self.exported[cell.quantity][cell[:2]],
                        action if isinstance(action, str) else f"{action:.0f}",
                        reason,
                        cell.quantity,
                        district,
                    )
                )
        return cleaning_table(rows)
