"""The steps of a fit: find the modes, warm up, and draw until the chains agree."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxmal.errors import InputError
from jaxmal.inference import diagnostics
from jaxmal.inference.calibration import STEP_DRAWS, Calibration
from jaxmal.inference.coordinates import Coordinates
from jaxmal.inference.laplace import Approximation, find_mode
from jaxmal.inference.posterior import assemble, each_draw, varying
from jaxmal.inference.sampler import Sampler, Step, in_threads
from jaxmal.inference.settings import FitSettings
from jaxmal.progress import Progress

_MODE_STARTS = 4
# A mode with less than e⁻⁵ of the best one's mass cannot move a 90% interval.
_NEGLIGIBLE_LOG_MASS = 5.0
_ACCEPTANCE = 0.9
_BATCH, _MOST_DRAWS = 200, 2000
_HOPELESS_R_HAT = 1.2
_RETUNINGS, _RETUNING_ITERATIONS = 3, 50
# With fewer effective draws than this from the first batch, retuning is quicker than going on.
_SLUGGISH_ESS = 50
_STEP_TRIALS = 4


def sample_posterior(
    calibration: Calibration, settings: FitSettings, progress: Progress
) -> tuple[xr.DataTree, dict[str, Any]]:
    mode_seed, chain_seed, count_seed = np.random.SeedSequence(settings.seed).spawn(3)
    progress.stage("Compiling, and finding the best fit")
    coordinates, starts = _with_stable_step(
        calibration, settings.chains, np.random.default_rng(mode_seed)
    )
    sampler = Sampler(coordinates, starts, chain_seed, _ACCEPTANCE, progress.tick)
    progress.stage("Warming up", settings.chains * settings.warmup)
    sampler.warm_up(settings.warmup)

    def draw(count: int, stage: str = "Sampling") -> tuple[Step, dict[str, np.ndarray]]:
        progress.stage(stage, settings.chains * count)
        steps = sampler.draw(count)
        return steps, each_draw(coordinates.host_values, steps.point)

    steps, values = (
        draw(settings.draws) if settings.draws else _until_converged(sampler, draw, progress)
    )
    progress.stage("Checking the fit")
    return assemble(coordinates, steps, values, np.random.default_rng(count_seed))


def _with_stable_step(
    calibration: Calibration, chains: int, generator: np.random.Generator
) -> tuple[Coordinates, list[Approximation]]:
    """Find the modes, and again with a shorter step if the posterior about them needs one."""
    step = calibration.hopeful_step()
    for _ in range(_STEP_TRIALS):
        coordinates = Coordinates(dataclasses.replace(calibration, given_step=step))
        starts = _chain_starts(coordinates, chains, generator)
        scatter = 1.2 * generator.normal(size=(STEP_DRAWS, coordinates.size))
        points = [
            np.asarray(start.place(each)[0])
            for start, each in zip(itertools.cycle(starts), scatter)
        ]
        draws = each_draw(coordinates.host_values, np.array([points]))
        needed = np.quantile(calibration.stable_steps({k: v[0] for k, v in draws.items()})[1], 0.03)
        # A stable step has a tenth in hand.
        if calibration.given_step or needed > 0.92 * step:
            break
        step = max(0.95 * float(needed), step / 4)
    return coordinates, starts


def _chain_starts(
    coordinates: Coordinates, chains: int, generator: np.random.Generator
) -> list[Approximation]:
    """Chains share out the modes that matter, so that R-hat shows if they do not connect."""
    starts = coordinates.starts(_MODE_STARTS, generator)
    found = in_threads(lambda start, _: find_mode(coordinates, start), starts)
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
    sampler: Sampler, draw: Callable[..., tuple[Step, dict[str, np.ndarray]]], progress: Progress
) -> tuple[Step, dict[str, np.ndarray]]:
    drawn, retunings = draw(_BATCH), 0
    while True:
        steps, values = drawn
        checks = diagnostics.convergence(diagnostics.mixing(varying(values)), steps.diverging)
        chains, count = steps.diverging.shape
        divergent = checks["divergent_share"] >= diagnostics.MOST_DIVERGENT
        if (divergent or checks["min_ess_bulk"] < _SLUGGISH_ESS) and retunings < _RETUNINGS:
            progress.stage("Retuning", chains * _RETUNING_ITERATIONS)
            sampler.retune(_RETUNING_ITERATIONS, cautious=divergent)
            drawn, retunings = draw(_BATCH, "Sampling afresh"), retunings + 1
            continue
        hopeless = divergent or not checks["max_r_hat"] < _HOPELESS_R_HAT
        if checks["converged"] or hopeless or count >= _MOST_DRAWS:
            return drawn
        more = draw(_BATCH, f"Sampling on, at R-hat {checks['max_r_hat']:.3f}")
        drawn = jax.tree.map(lambda *parts: np.concatenate(parts, 1), drawn, more)
