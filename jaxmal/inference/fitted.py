"""A model with its posterior draws: what forecasts, scenarios and plans go on from."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import xarray as xr

from jaxmal._core.units import to_days
from jaxmal.analysis.history import BURN_IN_DAYS, Past
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.probability.nuisance import (
    PERIOD_EFFECTS,
    PERIODS_AHEAD,
    YEAR_EFFECTS,
    YEARS_AHEAD,
    Nuisance,
)
from jaxmal.inference.probability.observed import EirMeasurement
from jaxmal.inference.probability.priors import Prior
from jaxmal.models.base import Model


@dataclasses.dataclass(frozen=True, eq=False)
class FittedModel:
    """A row is a draw of the chains laid end to end.

    Attributes:
        model: At the posterior medians, as is `nuisance`.
        fixed: The paths that have been given one value since the fit, and whose draws are void.
        tree: The posterior, in ArviZ's layout.
        step: The solver's, in days.
    """

    model: Model
    nuisance: Nuisance
    priors: Mapping[str, Prior]
    fixed: frozenset[str]
    series: CaseSeries
    eirs: tuple[EirMeasurement, ...]
    tree: xr.DataTree
    step: float

    @property
    def start(self) -> float:
        """The data's first day."""
        return float(to_days(self.series.start[0]))

    @property
    def end(self) -> float:
        """The day after the data's last."""
        return float(to_days(self.series.end[-1])) + 1

    def array(self, path: str) -> np.ndarray:
        """Part of `tree`, such as "observed_data/cases"."""
        return np.asarray(self.tree[path])

    def even_rows(self, most: int) -> np.ndarray:
        count = self.array("posterior/r0").size
        return np.linspace(0, count - 1, min(count, most)).astype(int)

    def values(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Everything in the posterior, for these rows."""
        posterior = self.tree["posterior"].data_vars
        return {str(k): v.values.reshape(-1, *v.shape[2:])[rows] for k, v in posterior.items()}

    def values_ahead(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The same, with the effects that a joint fit drew for the years and periods to come."""
        found = self.values(rows)
        for name, ahead in {YEAR_EFFECTS: YEARS_AHEAD, PERIOD_EFFECTS: PERIODS_AHEAD}.items():
            if ahead in found:
                found[name] = np.hstack([found[name], found.pop(ahead)])
        return found

    def draws(self) -> dict[str, np.ndarray]:
        """Every row of each fitted parameter of the model."""
        posterior = self.tree["posterior"].to_dataset()
        fitted = [path for path in self.model.parameters() if path in posterior]
        return {path: posterior[path].values.ravel() for path in fitted if path not in self.fixed}

    def draws_for(self, model: Model, rows: np.ndarray) -> dict[str, np.ndarray]:
        """A fitted value's draws hold only where `model` has left that value as it was."""
        own, fitted = model.parameters(), self.model.parameters()
        return {k: each[rows] for k, each in self.draws().items() if own.get(k) == fitted[k]}

    def past(self, rows: np.ndarray, last_year: int, seed: int) -> Past:
        """With good and bad years drawn on from each row's latest, to the end of `last_year`."""
        start, values = self.start - BURN_IN_DAYS, self.values_ahead(rows)
        if YEAR_EFFECTS not in values:
            return Past(start, None, 0)
        first_year = int(self.array("posterior/year")[0])
        process = self.nuisance.for_draws(values).variation.process(last_year + 2 - first_year)
        effects = process.continued(values[YEAR_EFFECTS], np.random.default_rng(seed))
        return Past(start, effects, first_year)

    def central_past(self, last_year: int) -> Past:
        """One row: each fitted year at its median, and those to come fading to the ordinary."""
        start, values = (
            self.start - BURN_IN_DAYS,
            self.values(np.arange(self.array("posterior/r0").size)),
        )
        if YEAR_EFFECTS not in values:
            return Past(start, None, 0)
        first_year, known = int(self.array("posterior/year")[0]), np.median(values[YEAR_EFFECTS], 0)
        ahead = np.arange(1, last_year + 3 - first_year - len(known))
        fading = known[-1] * self.nuisance.variation.process(len(known)).persistence ** ahead
        return Past(start, np.append(known, fading)[None], first_year)

    def people_scale(self, days: np.ndarray | float, growth: float | None = None) -> np.ndarray:
        """Real people for each one in the model. After the data, they grow by `growth` a year."""
        grown = self.series.grown_by(days, growth) if growth else np.ones(np.shape(days))
        if self.series.population is None:
            return grown
        people = grown * np.interp(days, to_days(self.series.start), self.series.population)
        return np.asarray(people) / float(sum(self.model.people_by_group().values()))
