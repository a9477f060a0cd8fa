"""The coordinates in which the posterior is explored. They change its shape, not its meaning.

Counts pin down the level of infection far better than any one parameter. Near R0 = 1 that level
moves a hundredfold while R0 moves by a few percent, which leaves a thin, bent ridge. So in place
of the starting R0 the sampler moves log w, where

    R0 = w·(1 + w + e)/(w + e)

and e is the odds of being infected from imports alone. In a simple reinfection model w + e is
the odds of infection at equilibrium; in the others it is near enough to straighten the ridge.
Later years' R0 are measured from the first's, and so is that of a typical year.
"""

from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers
from jaxmal.analysis.reproduction import system_r0
from jaxmal.inference import autoregression, likelihood, transport
from jaxmal.inference.calibration import Calibration, with_r0
from jaxmal.inference.nuisance import PERIOD_EFFECTS, REPORTING, YEAR_EFFECTS
from jaxmal.inference.solving import solve_each

# Values of R0 that stand for no local transmission, and for saturation.
_EXTREMES = np.array([1e-9, 20.0])


class Coordinates(eqx.Module):
    """A point is flat: each fitted parameter in units of its prior, one entry for each year, and
    last one for each period's drift. All but those last are its core.

    Attributes:
        imported: e
    """

    calibration: Calibration
    imported: Numbers

    @classmethod
    def of(cls, calibration: Calibration) -> Self:
        plain = cls(calibration, np.zeros(()))
        if plain.odds_index is None:
            return plain
        values = {path: np.full(2, prior.median) for path, prior in calibration.fitted}
        values[YEAR_EFFECTS] = np.zeros((2, len(calibration.years)))
        derived = solve_each(calibration, calibration.flat(values)).derived
        factors = _EXTREMES / (values | derived)["r0"]
        if calibration.years:
            values[YEAR_EFFECTS] += np.log(factors)[:, None]
        else:
            values[plain.paths[plain.odds_index]] *= factors
        least, most = solve_each(calibration, calibration.flat(values)).rates["prevalence"][:, 0]
        most = most if least < most <= 1 else 1.0
        imported = np.nan_to_num(max(least, 0) / max(most - least, 1e-3 * most))
        return cls(calibration, imported)

    @property
    def paths(self) -> list[str]:
        return list(self.calibration.priors)

    @property
    def core_size(self) -> int:
        return len(self.paths) + len(self.calibration.years)

    @property
    def size(self) -> int:
        return self.core_size + self.calibration.drifts * self.calibration.data.design.periods

    @property
    def odds_index(self) -> int | None:
        """Where log w stands: in the first year's entry, whose effect then takes that of R0 or
        mosquito abundance; or in that one, if all years are alike. None if neither is fitted."""
        return len(self.paths) if self.calibration.years else self._level_index

    @property
    def inputs(self) -> np.ndarray:
        """The entries that the ODE depends on."""
        others = self.calibration.nuisance.parameters()
        idle = [index for index, path in enumerate(self.paths) if path in others]
        if self.calibration.years and self._level_index is not None:
            # Each year has its own R0, so that of a typical year cancels.
            idle.append(self._level_index)
        return np.setdiff1d(np.arange(self.core_size), idle)

    @property
    def _level_index(self) -> int | None:
        levels = ("r0", self.calibration.model.abundance_path())
        return next((index for index, path in enumerate(self.paths) if path in levels), None)

    def model_values(self, point: Array) -> tuple[dict[str, Any], Array]:
        """The values that the ODE needs, and their prior's energy. `reporting` is not yet right."""
        calibration, level = self.calibration, self._level_index
        values, energy = {}, jnp.zeros(())
        for index, (path, prior) in enumerate(calibration.fitted):
            if index != level:
                values[path] = prior.traced_at_score(point[index])
                energy += 0 if path == REPORTING else point[index] ** 2 / 2
        if self.odds_index is None:
            return values, energy

        log_r0, slope = jax.value_and_grad(self._log_r0)(point[self.odds_index])
        if calibration.years:
            first = (
                log_r0 - jnp.log(system_r0(self._model(values).system()))
                if level is None
                else point[level]
            )
            effects = first + jnp.append(0.0, point[self.odds_index + 1 : self.core_size])
            variation = calibration.nuisance.taking(values).variation
            energy += autoregression.energy(effects, variation.spread, variation.persistence)
            values[YEAR_EFFECTS], log_r0 = effects, log_r0 - first
        if level is not None:
            (path, prior), r0 = calibration.fitted[level], jnp.exp(log_r0)
            values[path] = (
                r0 if path == "r0" else with_r0(self._model(values), r0).parameters()[path]
            )
            energy += ((jnp.log(values[path]) - prior.centre) / prior.spread) ** 2 / 2
        return values, energy - jnp.log(slope)

    def energy(self, point: Array, flat_predictions: Array) -> tuple[Array, dict[str, Array]]:
        """The negative log posterior up to a constant, and the values of the sample sites.

        It is infinite where the posterior is undefined.
        """
        calibration, data = self.calibration, self.calibration.data
        (values, energy), predictions = (
            self.model_values(point),
            data.design.split(flat_predictions),
        )
        observation = calibration.nuisance.taking(values).observation
        if REPORTING in values:
            prior, noise = calibration.priors[REPORTING], point[self.paths.index(REPORTING)]
            score, log_jacobian = transport.reporting_score(
                data, observation, prior, predictions.log_cases, noise
            )
            values[REPORTING] = prior.traced_at_score(score)
            observation = observation.with_fields(reporting=values[REPORTING])
            energy += score**2 / 2 - log_jacobian
        drift = jnp.zeros(())
        if calibration.drifts:
            noise = point[self.core_size :]
            drift, log_jacobian = transport.drift(data, observation, predictions.log_cases, noise)
            persistence = likelihood.drift_persistence(data, observation)
            energy += autoregression.energy(drift, observation.drift, persistence) - log_jacobian
            values[PERIOD_EFFECTS] = drift
        energy -= likelihood.log_likelihood(data, observation, predictions, drift)
        return jnp.where(jnp.isfinite(energy), energy, jnp.inf), values

    def year_innovations(self, point: Array) -> Array:
        values, _ = self.model_values(point)
        persistence = self.calibration.nuisance.taking(values).variation.persistence
        return autoregression.innovations(values[YEAR_EFFECTS], persistence)

    def starts(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Cores: the priors' centre, then points scattered about it."""
        points = np.zeros((count, self.core_size))
        points[1:, : len(self.paths)] = generator.normal(size=(count - 1, len(self.paths)))
        if self._level_index is not None:
            points[:, self._level_index] = 0
        return points

    def _model(self, values: dict[str, Any]) -> Any:
        return self.calibration.model.taking(values)

    def _log_r0(self, log_odds: Array) -> Array:
        odds = jnp.exp(log_odds) + self.imported
        return log_odds + jnp.log1p(odds) - jnp.log(odds)
