"""The steps of a fit: choose the solver's step, find the modes, draw, and check the draws.

A calibration is one place's model with its priors and data. The samplers take its posterior in
two parts: the forward model, which solves the ODE, and the cheap `terms` that use its output. A
point's core is the fitted parameters and the years' effects. With `emulate`, the sampler's
proposals use a cheap stand-in for the ODE.
"""

import itertools
from typing import NamedTuple

import numpy as np
import xarray as xr
from jax.tree_util import Partial
from threadpoolctl import threadpool_limits

from jaxmal._core.errors import InputError
from jaxmal._core.packing import pack
from jaxmal._core.progress import Progress
from jaxmal._core.threads import meanwhile
from jaxmal.inference.fitting import diagnostics
from jaxmal.inference.fitting.coordinates import Coordinates
from jaxmal.inference.fitting.posterior import assemble
from jaxmal.inference.fitting.settings import FitSettings
from jaxmal.inference.fitting.summary import Diagnostics, Estimate
from jaxmal.inference.probability import solving
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.samplers import sampling
from jaxmal.inference.samplers.density import LogDensity
from jaxmal.inference.samplers.laplace import Mode, find_modes
from jaxmal.solve.fixed import LONGEST_RK4_STEP, round_step_down

_MODE_STARTS, _FAST_MODE_STARTS = 3, 1
_FAST_DRAWS, _FEWEST_FAST_DRAWS = 100, 4
_STEP_TRIALS = 4


class Estimation(NamedTuple):
    """The result of a fit: the draws in ArviZ's layout, their summaries and their checks."""

    posterior: xr.DataTree
    estimates: dict[str, Estimate]
    diagnostics: Diagnostics


def estimate(
    calibration: Calibration, settings: FitSettings, labels: tuple[str, ...], progress: Progress
) -> Estimation:
    """Fit one place: draw from its posterior, and check the draws. `labels` name the periods."""
    mode_seed, chain_seed = np.random.SeedSequence(settings.seed).spawn(2)
    generator = np.random.default_rng(mode_seed)
    progress.stage("Compiling, and finding the best fit")
    # The matrices are small, and threads would make the rounding depend on the cores.
    with threadpool_limits(1), meanwhile(lambda: _compile_ahead(calibration, settings)):
        stepped, density, modes = _with_stable_step(calibration, settings, generator)
        if settings.fast:
            progress.stage("Drawing from the approximation")
            count = settings.draws or _FAST_DRAWS
            draws = sampling.approximate(density, modes[0], count, generator)
            if draws.output.valid.size < _FEWEST_FAST_DRAWS:
                raise InputError(
                    "--fast: the model could not be solved about its best fit. Fit without it."
                )
        else:
            lengths = settings.model_dump(include={"chains", "warmup", "draws", "emulate"})
            draws = sampling.sample(density, modes, chain_seed, progress, **lengths)
    progress.stage("Checking the fit")
    tree = assemble(stepped, draws, labels, settings.seed)
    return Estimation(
        tree,
        diagnostics.estimates(stepped, draws, tree),
        diagnostics.diagnostics(stepped, draws, tree),
    )


def log_posterior(coordinates: Coordinates) -> LogDensity:
    """Return the posterior as the samplers' `LogDensity`, with the ODE as its forward model."""
    stepped = coordinates.calibration
    terms = Coordinates(solving.without_steps(stepped), coordinates.imported)
    return LogDensity(terms, Partial(solving.solve, pack(stepped)), stepped.lanes)


def _compile_ahead(calibration: Calibration, settings: FitSettings) -> None:
    """Compile the sampler's proposals and the check of the solver, while the modes are sought."""
    if settings.emulate and not settings.fast:
        terms = Coordinates(solving.without_steps(calibration), np.zeros(()))
        sampling.compile_sampler(terms, sum(calibration.data.design.sizes()))
    values = calibration.at_scores(np.zeros((len(calibration.fitted), 1)))
    stepped = solving.with_step(calibration, settings.step or LONGEST_RK4_STEP)
    solving.solve_each(stepped, calibration.flat(values), exact=True)


def _with_stable_step(
    calibration: Calibration, settings: FitSettings, generator: np.random.Generator
) -> tuple[Calibration, LogDensity, list[Mode]]:
    """Find the modes, shortening the solver's step until it is stable for draws about them.

    Return the calibration with that step, its density and the modes. A step that the settings give
    is kept, and only a few shorter ones are tried.
    """
    step = settings.step or solving.prior_step(calibration, hopeful=True)
    for _ in range(_STEP_TRIALS):
        coordinates = Coordinates.of(solving.with_step(calibration, step))
        density = log_posterior(coordinates)
        starts = coordinates.starts(_MODE_STARTS, generator)
        modes = find_modes(density, starts, _FAST_MODE_STARTS if settings.fast else _MODE_STARTS)
        if not modes:
            raise InputError(
                "priors: the model could not be solved at their centre or near it. Check that the "
                "values they allow meet the model's limits, and that something transmits."
            )
        if settings.step:
            break
        # The step must suit 95% of these draws, which are a little wider than the approximation.
        scatter = 1.2 * generator.normal(size=(solving.STEP_DRAWS, density.core_size))
        # The last axis is the spread of the years' effects, if that is fitted. The approximation is
        # too rough in its tails to shorten the step for them.
        scatter[:, -1] *= 0.3
        points = [
            mode.approximation.place(each)[0] for mode, each in zip(itertools.cycle(modes), scatter)
        ]
        steps = solving.stable_steps(calibration, density.arguments(np.array(points)))[1]
        needed = float(np.quantile(steps, 0.05))
        # `stable_steps` leaves a margin of a tenth, so a slightly longer step is stable too.
        if needed > 0.92 * step:
            break
        step = round_step_down(max(needed, step / 4))
    return coordinates.calibration, density, modes
