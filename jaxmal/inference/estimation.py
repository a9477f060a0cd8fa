"""The steps of a fit: find the modes, then sample until the chains agree, or approximate."""

import itertools
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from jaxmal._core.devices import taken
from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal._core.threads import in_threads, meanwhile
from jaxmal.inference import convergence, solving
from jaxmal.inference.calibration import Calibration
from jaxmal.inference.laplace import Approximation, Mode, find_mode
from jaxmal.inference.nuisance import YEAR_EFFECTS
from jaxmal.inference.posterior import Draws
from jaxmal.inference.sampler import Sampler
from jaxmal.inference.settings import FitSettings
from jaxmal.inference.target import Target
from jaxmal.inference.transition import Record
from jaxmal.solve.fixed import on_ladder

_MODE_STARTS, _FAST_MODE_STARTS = 3, 1
_FAST_DRAWS = 100
# A mode with less than e⁻⁵ of the best one's mass cannot move a 90% interval.
_NEGLIGIBLE_LOG_MASS = 5.0
_FIRST_BATCH, _BATCH, _MOST_DRAWS = 200, 100, 2000
_HOPELESS_R_HAT = 1.2
_RETUNINGS, _RETUNING_ITERATIONS = 3, 50
# With fewer effective draws than this from the first batch, retuning is quicker than going on.
_SLUGGISH_ESS = 80
# With fewer of the emulator's proposals accepted, it is retrained; at last, given up.
_POOR_EMULATION, _FAILED_EMULATION = 0.6, 0.3
_STEP_TRIALS = 4


def draw_posterior(
    calibration: Calibration, settings: FitSettings, progress: Progress
) -> tuple[Calibration, Draws]:
    """With the calibration at the step that was chosen."""
    mode_seed, chain_seed = np.random.SeedSequence(settings.seed).spawn(2)
    generator = np.random.default_rng(mode_seed)
    progress.stage("Compiling, and finding the best fit")
    # The matrices are small, and threads would make the rounding depend on the cores.
    with threadpool_limits(1), meanwhile(lambda: _compile_the_check(calibration)):
        target, modes = _with_stable_step(calibration, settings, generator)
        if settings.fast:
            progress.stage("Drawing from the approximation")
            draws = _approximate(target, modes[0], settings.draws or _FAST_DRAWS, generator)
        else:
            draws = _sample(
                target, [mode.approximation for mode in modes], settings, chain_seed, progress
            )
    return target.calibration, draws


def _compile_the_check(calibration: Calibration) -> None:
    values = {path: np.array([prior.median]) for path, prior in calibration.fitted}
    values[YEAR_EFFECTS] = np.zeros((1, len(calibration.years)))
    solving.solve_each(calibration, calibration.flat(values), exact=True)


def _with_stable_step(
    calibration: Calibration, settings: FitSettings, generator: np.random.Generator
) -> tuple[Target, list[Mode]]:
    """Find the modes, and again with a shorter step if the posterior about them needs one."""
    step = settings.step or solving.prior_step(calibration, hopeful=True)
    for _ in range(_STEP_TRIALS):
        target = Target(solving.with_step(calibration, step))
        modes = _modes(target, _FAST_MODE_STARTS if settings.fast else _MODE_STARTS, generator)
        scatter = 1.2 * generator.normal(size=(solving.STEP_DRAWS, target.core_size))
        # The approximation is too rough in the tails of the spread to shorten the step for them.
        scatter[:, -1] *= 0.3
        points = [
            mode.approximation.place(each)[0] for mode, each in zip(itertools.cycle(modes), scatter)
        ]
        needed = np.quantile(
            solving.stable_steps(calibration, target.flat_values(np.array(points)))[1], 0.05
        )
        # A stable step has a tenth in hand.
        if settings.step or needed > 0.92 * step:
            break
        step = on_ladder(max(float(needed), step / 4))
    return target, modes


def _modes(target: Target, starts: int, generator: np.random.Generator) -> list[Mode]:
    """Those that matter, best first. Chains share them out, so R-hat shows if they are apart."""
    points = target.coordinates.starts(_MODE_STARTS, generator)
    found = in_threads(lambda start, _: find_mode(target, start), points[:starts])
    if not any(mode and mode.settled for mode in found):
        found += [find_mode(target, start) for start in points[starts:]]
    modes = sorted(filter(None, found), key=lambda mode: (not mode.settled, -mode.log_mass))
    if not modes:
        raise InputError(
            "priors: the model could not be solved at their centre or near it. Check that the "
            "values they allow meet the model's limits, and that something transmits."
        )
    distinct: list[Mode] = []
    for mode in modes:
        centre, others = mode.approximation.centre, (each.approximation for each in distinct)
        apart = (np.linalg.norm(np.linalg.solve(o.axes, centre - o.centre)) > 5 for o in others)
        if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE_LOG_MASS and all(apart):
            distinct.append(mode)
    return distinct


def _approximate(target: Target, mode: Mode, count: int, generator: np.random.Generator) -> Draws:
    # Pairs of opposite draws halve the noise in the medians.
    half = generator.normal(size=(-(-count // 2), target.size))
    standards = np.concatenate([half, -half])[:count]
    points, log_jacobians = map(
        np.array, zip(*map(mode.approximation.place, standards), strict=True)
    )
    outputs = target.outputs(points)
    energies, values = target.weighed(points, outputs.predictions)
    kept = np.isfinite(energies)
    if kept.sum() < 4:
        raise InputError(
            "--fast: the model could not be solved about its best fit. Fit without it."
        )
    log_weights = (log_jacobians - energies + (standards**2).sum(axis=1) / 2)[kept]
    weights = np.exp(log_weights - log_weights.max())
    checks = {
        "method": "laplace",
        "converged": mode.settled,
        "importance_efficiency": float(weights.mean() ** 2 / (weights**2).mean()),
        "solver_failures": float(np.mean(~kept & outputs.valid)),
    }
    one_chain = np.flatnonzero(kept)[None]
    statistics = {"diverging": one_chain < 0, "n_steps": 0 * one_chain}
    return Draws(taken(values, one_chain), taken(outputs, one_chain), statistics, {}, checks)


def _sample(
    target: Target,
    approximations: list[Approximation],
    settings: FitSettings,
    seed: np.random.SeedSequence,
    progress: Progress,
) -> Draws:
    chains, emulate = settings.chains, settings.emulate and len(target.inputs) > 0
    sampler = Sampler(target, approximations, chains, seed, emulate, progress.tick)
    progress.stage("Warming up", chains * settings.warmup)
    sampler.warm_up(settings.warmup)

    def draw(count: int, stage: str) -> Record:
        progress.stage(stage, chains * count)
        return sampler.draw(count)

    records, retunings = draw(settings.draws or _FIRST_BATCH, "Sampling"), 0
    while True:
        draws = _checked(records, sampler.emulating)
        checks = draws.checks
        if settings.draws or checks["converged"]:
            return draws
        divergent = checks["divergent_share"] >= convergence.MOST_DIVERGENT
        sluggish = checks["min_ess_bulk"] < _SLUGGISH_ESS or checks["accepted"] < _POOR_EMULATION
        give_up = (
            retunings == _RETUNINGS and sampler.emulating and checks["accepted"] < _FAILED_EMULATION
        )
        if give_up or ((divergent or sluggish) and retunings < _RETUNINGS):
            sampler.emulating, retunings = sampler.emulating and not give_up, retunings + 1
            progress.stage("Retuning", chains * _RETUNING_ITERATIONS)
            sampler.retune(_RETUNING_ITERATIONS, cautious=divergent)
            records = draw(_FIRST_BATCH, "Sampling afresh")
            continue
        count = records.accepted.shape[1]
        if divergent or not checks["max_r_hat"] < _HOPELESS_R_HAT or count >= _MOST_DRAWS:
            return draws
        more = min(_BATCH * max(1, count // (4 * _BATCH)), _MOST_DRAWS - count)
        added = draw(more, f"Sampling on, at R-hat {checks['max_r_hat']:.3f}")
        records = jax.tree.map(lambda *parts: np.concatenate(parts, 1), records, added)


def _checked(records: Record, emulated: bool) -> Draws:
    position, statistics = records.position, records.proposal.statistics._asdict()
    mixed = convergence.mixing(position.values | position.output.derived)
    checks: dict[str, Any] = {
        "method": "nuts",
        **convergence.convergence(mixed, statistics["diverging"]),
        "emulated": emulated,
        "accepted": float(records.accepted.mean()),
        "solver_failures": float(
            np.mean(np.isnan(records.predictions).any(axis=-1) & records.valid)
        ),
    }
    return Draws(position.values, position.output, statistics, mixed, checks)
