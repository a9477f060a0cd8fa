"""The steps of a fit: find the modes, warm up, and draw until the chains agree."""

from collections.abc import Callable
from typing import Any, Protocol

import jax
import numpy as np
import xarray as xr
from jax import Array

from jaxmal.errors import InputError
from jaxmal.inference import diagnostics
from jaxmal.inference.calibration import Calibration
from jaxmal.inference.coordinates import Coordinates
from jaxmal.inference.laplace import Approximation, Energy, find_mode
from jaxmal.inference.posterior import assemble, each_draw, varying
from jaxmal.inference.sampler import Sampler, Step, in_threads
from jaxmal.inference.settings import FitSettings

_MODE_STARTS = 4
# A mode with less than e⁻⁵ of the best one's mass cannot move a 90% interval.
_NEGLIGIBLE_LOG_MASS = 5.0
_ACCEPTANCE = 0.9
_FIRST_DRAWS, _MORE_DRAWS, _MOST_DRAWS = 400, 200, 2000
_HOPELESS_R_HAT = 1.2
_STEP_CUTS = 2


class Progress(Protocol):
    def stage(self, name: str, total: int | None = None) -> None: ...
    def tick(self) -> None: ...


def sample_posterior(
    calibration: Calibration, settings: FitSettings, progress: Progress
) -> tuple[xr.DataTree, dict[str, Any]]:
    mode_seed, chain_seed, count_seed = np.random.SeedSequence(settings.seed).spawn(3)
    coordinates = Coordinates(calibration)
    progress.stage("Compiling, and finding the best fit")
    compiled = jax.jit(jax.value_and_grad(coordinates.energy))

    def energy(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = compiled(point)
        return float(value), np.asarray(slope)

    starts = _chain_starts(coordinates, energy, settings.chains, np.random.default_rng(mode_seed))
    sampler = Sampler(coordinates, energy, starts, chain_seed, _ACCEPTANCE, progress.tick)
    progress.stage("Warming up", settings.chains * settings.warmup)
    sampler.warm_up(settings.warmup)

    @jax.jit
    def values_at(point: Array) -> dict[str, Array]:
        values, _ = coordinates.values(point)
        return values | calibration.derived(values)

    def draw(count: int) -> tuple[Step, dict[str, np.ndarray]]:
        progress.stage("Sampling", settings.chains * count)
        steps = sampler.draw(count)
        return steps, each_draw(values_at, steps.point)

    steps, values = draw(settings.draws) if settings.draws else _until_converged(sampler, draw)
    progress.stage("Checking the fit")
    return assemble(coordinates, steps, values, np.random.default_rng(count_seed))


def _chain_starts(
    coordinates: Coordinates, energy: Energy, chains: int, generator: np.random.Generator
) -> list[Approximation]:
    """Chains share out the modes that matter, so that R-hat shows if they do not connect."""
    starts = coordinates.starts(_MODE_STARTS, generator)
    found = in_threads(lambda start, _: find_mode(coordinates, energy, start), starts)
    modes = sorted(filter(None, found), key=lambda mode: -mode.log_mass)
    if not modes:
        raise InputError(
            "priors: the model could not be solved at their centre or near it. Check that the "
            "values they allow meet the model's limits, and that something transmits."
        )
    distinct: list[Approximation] = []
    for approximation, log_mass in modes:
        apart = (
            np.linalg.norm(np.linalg.solve(other.axes, approximation.centre - other.centre)) > 5
            for other in distinct
        )
        if log_mass > modes[0].log_mass - _NEGLIGIBLE_LOG_MASS and all(apart):
            distinct.append(approximation)
    return [distinct[chain % len(distinct)] for chain in range(chains)]


def _until_converged(
    sampler: Sampler, draw: Callable[[int], tuple[Step, dict[str, np.ndarray]]]
) -> tuple[Step, dict[str, np.ndarray]]:
    drawn, cuts = draw(_FIRST_DRAWS), 0
    while True:
        steps, values = drawn
        checks = diagnostics.convergence(diagnostics.mixing(varying(values)), steps.diverging)
        count = steps.diverging.shape[1]
        hopeless = count >= 2 * _FIRST_DRAWS and not checks["max_r_hat"] < _HOPELESS_R_HAT
        if checks["divergent_share"] >= diagnostics.MOST_DIVERGENT:
            if cuts == _STEP_CUTS:
                return drawn
            sampler.shorten_steps()
            drawn, cuts = draw(_FIRST_DRAWS), cuts + 1
        elif checks["converged"] or count >= _MOST_DRAWS or hopeless:
            return drawn
        else:
            drawn = jax.tree.map(lambda *parts: np.concatenate(parts, 1), drawn, draw(_MORE_DRAWS))
