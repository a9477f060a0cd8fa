"""The counts of facilities as cleaning leaves them, with a decision for each that it touched."""

from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np
import pandas as pd

from jaxmal.data.arrays import Flags, Floats
from jaxmal.data.cleaning.overrules import CLOSED, KEEP, SET_ASIDE, SILENT, Cell, Ruling
from jaxmal.data.series.counts import Counts
from jaxmal.data.series.facilities import Facilities

CLEANING_COLUMNS = ["location", "period", "value", "action", "reason", "quantity", "district"]


@dataclass
class Ledger:
    """Counts change only here, so that none changes without a row of cleaning.csv."""

    # By quantity, as the export has them.
    exported: dict[str, Floats]
    # The user's own to begin with.
    decisions: dict[Cell, Ruling]
    counts: dict[str, Floats] = field(init=False)
    # The first period of each long silence, with the reason to give.
    silences: dict[Cell, str] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.counts = {quantity: values.copy() for quantity, values in self.exported.items()}
        for cell, decision in self.decisions.items():
            if not isinstance(decision.action, str):
                self.counts[cell.quantity][cell[:2]] = decision.action

    def set_aside(self, quantity: str, which: Flags, reason: str) -> None:
        """Those that the user has not vouched for."""
        values = self.counts[quantity]
        for facility, period in np.argwhere(which & ~np.isnan(values)).tolist():
            cell = Cell(facility, period, quantity)
            action = self.decisions.setdefault(cell, Ruling(SET_ASIDE, reason)).action
            if action != KEEP and isinstance(action, str):
                values[facility, period] = np.nan

    def set_aside_as_told(self, quantity: str) -> None:
        """After the rules, so that they judge an unedited file as they did without it."""
        for cell, decision in self.decisions.items():
            if cell.quantity == quantity and decision.action in (SET_ASIDE, CLOSED):
                self.counts[quantity][cell[:2]] = np.nan

    def closed(self) -> Flags:
        flags = np.zeros(self.counts["cases"].shape, bool)
        for cell, decision in self.decisions.items():
            flags[cell[:2]] |= decision.action == CLOSED
        return flags

    def table(self, facilities: Facilities, cases: Counts) -> pd.DataFrame:
        """The rows for the places and periods that were asked for."""
        places, periods = set(cases.places), set(cases.periods.tolist())
        silent = [(cell, Ruling(SILENT, reason)) for cell, reason in self.silences.items()]
        rows = [
            (
                facilities.names[cell.facility],
                cases.calendar.label(period),
                self.exported[cell.quantity][cell[:2]],
                action if isinstance(action, str) else f"{action:.0f}",
                reason,
                cell.quantity,
                district,
            )
            for cell, (action, reason) in sorted(
                [*self.decisions.items(), *silent], key=itemgetter(0)
            )
            if (period := int(facilities.periods[cell.period])) in periods
            if (district := facilities.districts[facilities.district[cell.facility]]) in places
        ]
        return pd.DataFrame(rows, columns=CLEANING_COLUMNS).astype({"value": float})
