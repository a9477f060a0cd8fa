"""The coordinates in which the posterior is explored. They change its shape, not its meaning.

Counts pin down the level of infection far better than any one parameter. Near R0 = 1 that level
moves a hundredfold while R0 moves by a few percent, which leaves a thin, bent ridge. So in place
of the starting R0 the sampler moves log w, where

    R0 = w·(1 + w + e)/(w + e)

and e is the odds of being infected from imports alone. In a simple reinfection model w + e is
the odds of infection at equilibrium; in the others it is near enough to straighten the ridge.
Each later year's R0 is measured from the one that would hold w in step with that year's counts.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.util import log_density

from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import steady_state
from jaxmal.inference.calibration import YEAR_EFFECTS, Calibration, with_r0
from jaxmal.models.base import Model

# Values of R0 that stand for no local transmission, and for saturation.
_EXTREMES = np.array([1e-12, 1e4])


class Coordinates:
    """A flat vector: each fitted parameter in units of its prior, then one entry per year.

    Attributes:
        odds_index: Where log w stands. It replaces the first year's effect or, where all years
            are alike, R0 or mosquito abundance. None if none of these is fitted.
    """

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.paths = list(calibration.priors)
        self.size = len(self.paths) + len(calibration.years)
        levels = ("r0", calibration.model.abundance_path())
        level = next((index for index, path in enumerate(self.paths) if path in levels), None)
        self.odds_index = len(self.paths) if calibration.years else level
        self._energy = jax.jit(jax.value_and_grad(self.energy))
        self._values = jax.jit(self._with_derived)
        self._effects = jax.jit(
            jax.jacfwd(lambda x: (self.values(x)[0][YEAR_EFFECTS],) * 2, 0, True)
        )

    def values(self, point: Array) -> tuple[dict[str, Array], Array]:
        """The sample sites' values, and the log Jacobian of the map to them."""
        values, log_jacobian = {}, jnp.zeros(())
        for index, (path, prior) in enumerate(self.calibration.priors.items()):
            if index != self.odds_index:
                normal = prior.centre + prior.spread * point[index]
                values[path], log_slope = prior.from_normal_scale(normal)
                log_jacobian += log_slope
        if self.odds_index is None:
            return values, log_jacobian

        model, _ = self.calibration.with_values(values)
        log_r0_at, log_odds = _log_r0_by_log_odds(model), point[self.odds_index]
        log_r0, slope = jax.value_and_grad(log_r0_at)(log_odds)
        log_jacobian += jnp.log(slope)
        if self.calibration.years:
            later = point[self.odds_index + 1 :] + log_r0_at(log_odds + self._yearly_levels()[1:])
            values[YEAR_EFFECTS] = jnp.append(log_r0, later) - jnp.log(system_r0(model.system()))
        else:
            path, r0 = self.paths[self.odds_index], jnp.exp(log_r0)
            values[path] = r0 if path == "r0" else with_r0(model, r0).parameters()[path]
            log_jacobian += jnp.log(values[path])
        return values, log_jacobian

    def energy(self, point: Array) -> Array:
        """The negative log posterior density, up to a constant; infinite where it is undefined."""
        values, log_jacobian = self.values(point)
        energy = -log_density(self.calibration, (), {}, values)[0] - log_jacobian
        return jnp.where(jnp.isfinite(energy), energy, jnp.inf)

    def host_energy(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """`energy` and its gradient, compiled, for SciPy."""
        value, slope = self._energy(point)
        return float(value), np.asarray(slope)

    def host_values(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """The sampled values and those derived from them, compiled."""
        return dict(jax.device_get(self._values(point)))

    def _with_derived(self, point: Array) -> dict[str, Array]:
        values, _ = self.values(point)
        return values | self.calibration.derived(values)

    def year_effects(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The years' effects, and their Jacobian."""
        jacobian, effects = self._effects(point)
        return np.asarray(effects), np.asarray(jacobian)

    def starts(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """The priors' centre, then points scattered about it."""
        points = np.zeros((count, self.size))
        points[1:, : len(self.paths)] = generator.normal(size=(count - 1, len(self.paths)))
        return points

    def _yearly_levels(self) -> np.ndarray:
        """The log of each year's recorded incidence over the first year's."""
        series = self.calibration.series
        known = ~np.isnan(series.cases)
        people = 1.0 if series.population is None else series.population
        exposure = people * ((series.end - series.start).astype(float) + 1)
        year = series.start.astype("datetime64[Y]").astype(int) + 1970
        years, index = np.unique(year[known], return_inverse=True)
        cases, exposure = (np.bincount(index, each[known]) for each in (series.cases, exposure))
        levels = np.log((cases + 1) / exposure)
        return np.interp(np.array(self.calibration.years), years, levels - levels[0])


def _log_r0_by_log_odds(model: Model) -> Callable[[Array], Array]:
    def prevalence(r0: Array) -> Array:
        system = with_r0(model, r0).system()
        return system.prevalence(steady_state(system))

    least, most = jax.vmap(prevalence)(jnp.asarray(_EXTREMES))
    imported = least / jnp.maximum(most - least, 1e-3 * most)

    def log_r0(log_odds: Array) -> Array:
        odds = jnp.exp(log_odds) + imported
        return log_odds + jnp.log1p(odds) - jnp.log(odds)

    return log_r0
