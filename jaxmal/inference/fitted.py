"""A model with its posterior draws: what forecasts, scenarios and plans go on from."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from jaxmal._core.units import new_year, to_days
from jaxmal.analysis.history import BURN_IN_DAYS, Past
from jaxmal.data.series.case_series import CaseSeries, period_edges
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
    """A model with its data and its posterior draws.

    The chains are laid end to end, and a "row" is the index of a draw among them all. A path is a
    parameter's dotted name. Good and bad years are random effects on mosquito numbers.

    Attributes:
        model: The transmission model at the posterior medians.
        nuisance: The parameters outside that model, such as reporting, at their medians.
        priors: The prior of each fitted parameter, by path.
        fixed: The paths that have been given one value since the fit, and whose draws are void.
        series: The case counts that were fitted.
        eirs: Any measurements of the EIR that were fitted with them.
        tree: The posterior, in ArviZ's layout.
        step: The solver's step, in days.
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
        return float(period_edges(self.series)[-1])

    def array(self, path: str) -> np.ndarray:
        """Return one variable of `tree`, such as "observed_data/cases"."""
        return np.asarray(self.tree[path])

    def even_rows(self, most: int) -> np.ndarray:
        """Return at most `most` rows, evenly spaced through the draws."""
        count = self.array("posterior/r0").size
        return np.linspace(0, count - 1, min(count, most)).astype(int)

    def values(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return every variable of the posterior, as [rows, ...]."""
        posterior = self.tree["posterior"].data_vars
        return {
            str(name): variable.values.reshape(-1, *variable.shape[2:])[rows]
            for name, variable in posterior.items()
        }

    def values_ahead(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return `values`, with the random effects extended by any that a joint fit drew ahead."""
        values = self.values(rows)
        for name, ahead in {YEAR_EFFECTS: YEARS_AHEAD, PERIOD_EFFECTS: PERIODS_AHEAD}.items():
            if ahead in values:
                values[name] = np.hstack([values[name], values.pop(ahead)])
        return values

    def draws(self) -> dict[str, np.ndarray]:
        """Return all the draws of each fitted parameter of the transmission model, by path."""
        posterior = self.tree["posterior"].to_dataset()
        fitted = [path for path in self.model.parameters() if path in posterior]
        return {path: posterior[path].values.ravel() for path in fitted if path not in self.fixed}

    def draws_for(self, model: Model, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return these rows of the draws of each parameter that `model` has left as fitted."""
        current, fitted = model.parameters(), self.model.parameters()
        return {
            path: draws[rows]
            for path, draws in self.draws().items()
            if current.get(path) == fitted[path]
        }

    def past(self, rows: np.ndarray, last_year: int, seed: int) -> Past:
        """Return each row's good and bad years, simulated onward to the end of `last_year`.

        That takes the next year's effect too, since effects are interpolated between mid-years.
        """
        start = self.start - BURN_IN_DAYS
        values = self.values_ahead(rows)
        if YEAR_EFFECTS not in values:
            return Past(start, None, 0)
        first_year = int(self.array("posterior/year")[0])
        process = self.nuisance.for_draws(values).variation.process(last_year + 2 - first_year)
        effects = process.continued(values[YEAR_EFFECTS], np.random.default_rng(seed))
        return Past(start, effects, first_year)

    def central_past(self, last_year: int) -> Past:
        """Return one row of years: the fitted ones at their medians, then the expected ones."""
        start = self.start - BURN_IN_DAYS
        values = self.values(np.arange(self.array("posterior/r0").size))
        if YEAR_EFFECTS not in values:
            return Past(start, None, 0)
        first_year = int(self.array("posterior/year")[0])
        medians = np.median(values[YEAR_EFFECTS], axis=0)
        ahead = np.arange(1, last_year + 3 - first_year - len(medians))
        fading = medians[-1] * self.nuisance.variation.process(len(medians)).persistence ** ahead
        return Past(start, np.append(medians, fading)[None], first_year)

    def yearly_people_scale(self, years: Iterable[int], growth: float | None) -> np.ndarray:
        """Return `people_scale` for each of these calendar years, at its middle."""
        return self.people_scale(np.array([new_year(year) + 182 for year in years]), growth)

    def people_scale(self, days: np.ndarray | float, growth: float | None = None) -> np.ndarray:
        """Return the number of real people for each one in the model, on these days.

        After the data, the population grows by `growth` a year.
        """
        grown = self.series.grown_by(days, growth) if growth else np.ones(np.shape(days))
        if self.series.population is None:
            return grown
        people = grown * np.interp(days, to_days(self.series.start), self.series.population)
        return np.asarray(people) / float(sum(self.model.people_by_group().values()))
