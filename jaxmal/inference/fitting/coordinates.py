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
from jaxmal.inference.fitting import transport
from jaxmal.inference.probability import observation
from jaxmal.inference.probability.abundance import with_r0
from jaxmal.inference.probability.calibration import Calibration, ModelOutput
from jaxmal.inference.probability.nuisance import (
    OTHER_FEVERS,
    OUTSIDE_SHARE,
    PERIOD_EFFECTS,
    REPORTING,
    YEAR_EFFECTS,
)
from jaxmal.inference.probability.solving import solve_each

# Values of R0 that stand for no local transmission, and for saturation.
_EXTREMES = np.array([1e-9, 20.0])
_LOG_ODDS_TRIED = np.linspace(-12, 4, 9)
_SPREAD = "variation.spread"


class Coordinates(eqx.Module):
    """One place's posterior in the sampler's coordinates. It implements `density.Terms`.

    A point holds the score of each fitted parameter: its distance from its prior's centre, in
    standard deviations. Then comes an entry for each year's effect on mosquito numbers, and last
    one for each period's drift, a random factor on its count. All but those last are its core.
    The entries for the reporting fraction and the drift are standard normal noise, which
    `transport` maps to values that suit the counts, given the ODE's output, `predictions`.

    Attributes:
        imported: The odds of being infected from imports alone, which is e above.
    """

    calibration: Calibration
    imported: Numbers

    @classmethod
    def of(cls, calibration: Calibration) -> Self:
        """Build the coordinates, estimating e from solves at a negligible and a saturating R0."""
        plain = cls(calibration, np.zeros(()))
        if plain.odds_index is None:
            return plain
        values = calibration.at_scores(np.zeros((len(calibration.fitted), 2)))
        derived = solve_each(calibration, calibration.flat(values)).derived
        factors = _EXTREMES / (values | derived)["r0"]
        if calibration.years:
            values[YEAR_EFFECTS] += np.log(factors)[:, None]
        else:
            values[plain.paths[plain.odds_index]] *= factors
        least, most = solve_each(calibration, calibration.flat(values)).rates["prevalence"][:, 0]
        # e is the odds of `least`, as a share of the prevalence at saturation.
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
        """The index of log w in a point, or None if nothing that sets R0 is fitted.

        If years differ, log w takes the first year's entry, and that year's effect takes the entry
        at `_r0_index`. If all years are alike, log w takes that entry itself.
        """
        return len(self.paths) if self.calibration.years else self._r0_index

    @property
    def inputs(self) -> np.ndarray:
        """The indices of the entries that the ODE's predictions depend on."""
        outside_ode = {*self.calibration.nuisance.parameters()} - {OTHER_FEVERS, OUTSIDE_SHARE}
        unused = [index for index, path in enumerate(self.paths) if path in outside_ode]
        if self.calibration.years and self._r0_index is not None:
            # Each year has its own R0, so that of a typical year cancels.
            unused.append(self._r0_index)
        return np.setdiff1d(np.arange(self.core_size), unused)

    @property
    def scale_index(self) -> int | None:
        """The index of the spread of the years' effects, if it is fitted."""
        if _SPREAD in self.paths and self.calibration.years:
            return self.paths.index(_SPREAD)
        return None

    @property
    def _r0_index(self) -> int | None:
        """The index of R0, or of the single mosquito number that R0 follows, if it is fitted.

        Its prior must allow every positive value, since log w can give any.
        """
        abundance = self.calibration.model.abundance_paths()
        setting_r0 = ["r0", *abundance] if len(abundance) == 1 else ["r0"]
        for index, (path, prior) in enumerate(self.calibration.fitted):
            if path in setting_r0 and prior.bounds == (0, np.inf):
                return index
        return None

    def arguments(self, core: Numbers) -> Numbers:
        """Return the values for `solving.solve` at a point with this core."""
        return self.calibration.flat(self._model_values(core)[0])

    def log_density(self, point: Numbers, predictions: Numbers) -> tuple[Array, dict[str, Array]]:
        """Return the log posterior at a point, with every Jacobian, and the values by name."""
        calibration, data = self.calibration, self.calibration.data
        values, density = self._model_values(point)
        nuisance = calibration.nuisance.taking(values)
        if REPORTING in values:
            prior = calibration.priors[REPORTING]
            noise = point[self.paths.index(REPORTING)]
            score, log_jacobian = transport.reporting_score(
                data, nuisance.observation, prior, predictions, noise
            )
            values[REPORTING] = prior.at_score(score)
            nuisance = nuisance.taking({REPORTING: values[REPORTING]})
            density += prior.log_density(score) + log_jacobian
        drift = jnp.zeros(())
        if calibration.drifts:
            design = data.design
            process = nuisance.observation.drift_process(design.periods, design.period_days)
            counts = observation.counts(data, nuisance.observation, predictions)
            drift, log_jacobian = transport.drift(data, counts, process, point[self.core_size :])
            density += process.log_kernel(drift) + log_jacobian
            values[PERIOD_EFFECTS] = drift
        density += observation.log_likelihood(data, nuisance, predictions, drift)
        return jnp.where(jnp.isfinite(density), density, -jnp.inf), values

    def scaled_effects(self, core: Array) -> tuple[Array, Array]:
        """Return the years' effects as standard normals, and the log of their spread."""
        values, _ = self._model_values(core)
        variation = self.calibration.nuisance.taking(values).variation
        process = variation.process(len(self.calibration.years))
        return process.innovations(values[YEAR_EFFECTS]), jnp.log(process.spread)

    def monitored(self, values: dict[str, Any], output: ModelOutput) -> dict[str, Any]:
        """Select the draws whose convergence is checked. A constant derived value is left out."""
        monitored = values | output.derived
        if PERIOD_EFFECTS in monitored:
            # Of hundreds of periods, one would fail by chance. Forecasts start from the last.
            monitored[PERIOD_EFFECTS] = monitored[PERIOD_EFFECTS][..., -1:]
        for name in {"r0", *output.derived}:
            if not np.ptp(monitored[name]):
                del monitored[name]
        return monitored

    def starts(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Return [count, levels, core]: points from which to search for modes.

        The first start is the priors' centre and the others are drawn about it. Each comes at
        several levels of infection.
        """
        points = np.zeros((count, 1, self.core_size))
        points[1:, 0, : len(self.paths)] = generator.normal(size=(count - 1, len(self.paths)))
        if self._r0_index is not None:
            points[..., self._r0_index] = 0
        if self.odds_index is not None:
            points = np.repeat(points, len(_LOG_ODDS_TRIED), axis=1)
            points[..., self.odds_index] = _LOG_ODDS_TRIED
        return points

    def _model_values(self, point: Numbers) -> tuple[dict[str, Any], Array]:
        """Return the values that the ODE needs, and their log prior with its Jacobian.

        The reporting fraction is only a placeholder here, and `log_density` sets it.
        """
        calibration, r0_index = self.calibration, self._r0_index
        values: dict[str, Any] = {}
        density = jnp.zeros(())
        for index, (path, prior) in enumerate(calibration.fitted):
            if index != r0_index:
                values[path] = prior.at_score(point[index])
                density += 0 if path == REPORTING else prior.log_density(point[index])
        if self.odds_index is None:
            return values, density

        log_r0, slope = jax.value_and_grad(self._log_r0)(point[self.odds_index])
        if calibration.years:
            if r0_index is None:
                first_effect = log_r0 - jnp.log(system_r0(calibration.model_at(values).system()))
            else:
                first_effect = point[r0_index]
            effects = first_effect + jnp.append(0.0, point[self.odds_index + 1 : self.core_size])
            process = calibration.nuisance.taking(values).variation.process(len(effects))
            density += process.log_kernel(effects)
            values[YEAR_EFFECTS] = effects
            log_r0 = log_r0 - first_effect  # from the first year's R0 to a typical year's
        if r0_index is not None:
            path, prior = calibration.fitted[r0_index]
            r0 = jnp.exp(log_r0)
            if path == "r0":
                values[path] = r0
            else:
                values[path] = with_r0(calibration.model_at(values), r0).parameters()[path]
            density += prior.log_density(prior.score(values[path]))
        return values, density + jnp.log(slope)

    def _log_r0(self, log_odds: Array) -> Array:
        """Return log R0 for a value of log w, by the formula at the top of this module."""
        odds = jnp.exp(log_odds) + self.imported
        return log_odds + jnp.log1p(odds) - jnp.log(odds)
