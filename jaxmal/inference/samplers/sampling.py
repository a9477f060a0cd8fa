"""Draws from a log density: by NUTS until the chains agree, or from a Laplace approximation.

An emulator is a cheap stand-in for the density's forward model, which solves the ODE. In delayed
acceptance NUTS runs on the emulator, and one exact solve then accepts or rejects its draw.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmal._core.devices import batching, take_rows
from jaxmal._core.progress import Progress
from jaxmal.inference.samplers import convergence, mixing
from jaxmal.inference.samplers.chains import Sampler
from jaxmal.inference.samplers.convergence import Mixing, SamplerChecks
from jaxmal.inference.samplers.delayed_acceptance import Record, compile_proposals
from jaxmal.inference.samplers.density import LogDensity, Terms
from jaxmal.inference.samplers.laplace import Mode

_FIRST_BATCH, _BATCH, _MOST_DRAWS = 200, 100, 2000
_HOPELESS_R_HAT = 1.2
_RETUNINGS, _RETUNING_ITERATIONS = 3, 50
# With fewer effective draws than this from the first batch, retuning is quicker than going on.
_SLUGGISH_ESS = 80
# Under the first share of accepted proposals the emulator is retrained. If the share is still under
# the second after every retuning, the emulator is given up.
_POOR_EMULATION, _FAILED_EMULATION = 0.6, 0.3
# Under this share, chains stick in the tails for so long that a neural network repays training.
_NEEDS_NETWORK, _NETWORK_ITERATIONS = 0.75, 300


class Draws(NamedTuple):
    """A sampler's draws and its diagnostics.

    The named `values`, the forward model's `output` and the `statistics` are [chain, draw, ...].
    """

    values: dict[str, np.ndarray]
    output: Any
    statistics: dict[str, np.ndarray]
    mixing: dict[str, Mixing]
    checks: SamplerChecks


def approximate(
    density: LogDensity, mode: Mode, count: int, generator: np.random.Generator
) -> Draws:
    """Draw one chain from a mode's Laplace approximation, without draws whose density is zero."""
    # Pairs of opposite draws halve the noise in the medians.
    half = generator.normal(size=(-(-count // 2), density.size))
    standards = np.concatenate([half, -half])[:count]
    points, log_jacobians = mode.approximation.place_each(standards)
    outputs = density.outputs(points)
    potentials, values = density.potentials(points, outputs.predictions)
    possible = np.isfinite(potentials)
    log_weights = (log_jacobians - potentials + (standards**2).sum(axis=1) / 2)[possible]
    weights = np.exp(log_weights - log_weights.max()) if possible.any() else np.ones(1)
    checks = SamplerChecks(
        method="laplace",
        converged=mode.settled,
        importance_efficiency=float(weights.mean() ** 2 / (weights**2).mean()),
        solver_failures=float(np.mean(~possible & outputs.valid)),
    )
    one_chain = np.flatnonzero(possible)[None]
    statistics = {"diverging": one_chain < 0, "n_steps": 0 * one_chain}
    return Draws(
        take_rows(values, one_chain), take_rows(outputs, one_chain), statistics, {}, checks
    )


def compile_sampler(terms: Terms, predictions: int) -> None:
    """Compile the proposals, which `sample` would wait longest for, for this many predictions."""
    if len(terms.inputs) and not batching():
        compile_proposals(terms, predictions)


def sample(
    density: LogDensity,
    modes: list[Mode],
    seed: np.random.SeedSequence,
    progress: Progress,
    *,
    chains: int,
    warmup: int,
    draws: int | None,
    emulate: bool,
) -> Draws:
    """Draw from the density by NUTS, with delayed acceptance if `emulate` is set.

    The chains share out the modes, so that R-hat shows if those are apart. With no number of
    `draws` for each chain, sampling goes on until they converge or there is no hope that they will.
    Where they mix badly it first tries a neural emulator, then retuning, and at last no emulator.
    """
    approximations = [mode.approximation for mode in modes]
    emulate = emulate and len(density.inputs) > 0
    sampler = Sampler(density, approximations, chains, seed, emulate, progress.tick)
    progress.stage("Warming up", chains * warmup)
    sampler.warm_up(warmup)

    def draw(count: int, stage: str) -> Record:
        progress.stage(stage, chains * count)
        return sampler.draw(count)

    records = draw(draws or _FIRST_BATCH, "Sampling")
    retunings = 0
    while True:
        monitored = density.terms.monitored(records.position.values, records.position.output)
        result = _with_checks(records, mixing.measure(monitored), sampler.emulating)
        checks = result.checks
        if draws or (checks["converged"] and mixing.agreed_earlier(monitored)):
            return result
        if sampler.emulating and not sampler.has_network and checks["accepted"] < _NEEDS_NETWORK:
            progress.stage("Training a closer emulator", chains * _NETWORK_ITERATIONS)
            sampler.switch_to_network(_NETWORK_ITERATIONS)
            records = draw(_FIRST_BATCH, "Sampling afresh")
            continue
        divergent = checks["divergent_share"] >= convergence.MOST_DIVERGENT
        sluggish = checks["min_ess_bulk"] < _SLUGGISH_ESS or checks["accepted"] < _POOR_EMULATION
        give_up = (
            retunings == _RETUNINGS and sampler.emulating and checks["accepted"] < _FAILED_EMULATION
        )
        retune = give_up or ((divergent or sluggish) and retunings < _RETUNINGS)
        if retune and not checks["converged"]:
            if give_up:
                sampler.emulating = False
            retunings += 1
            progress.stage("Retuning", chains * _RETUNING_ITERATIONS)
            sampler.retune(_RETUNING_ITERATIONS, cautious=divergent)
            records = draw(_FIRST_BATCH, "Sampling afresh")
            continue
        count = records.accepted.shape[1]
        if divergent or not checks["max_r_hat"] < _HOPELESS_R_HAT or count >= _MOST_DRAWS:
            return result
        more = min(_BATCH * max(1, count // (4 * _BATCH)), _MOST_DRAWS - count)
        added = draw(more, f"Sampling on, at R-hat {checks['max_r_hat']:.3f}")
        records = jax.tree.map(lambda *parts: np.concatenate(parts, 1), records, added)


def _with_checks(records: Record, by_name: dict[str, Mixing], emulated: bool) -> Draws:
    """Return the chains' records as `Draws`, with their diagnostics and verdict."""
    position = records.position
    statistics = records.proposal.statistics._asdict()
    checks = SamplerChecks(
        method="nuts",
        converged=False,
        max_r_hat=float(np.max([each["r_hat"] for each in by_name.values()])),
        min_ess_bulk=float(np.min([each["ess_bulk"] for each in by_name.values()])),
        min_ess_tail=float(np.min([each["ess_tail"] for each in by_name.values()])),
        divergences=int(statistics["diverging"].sum()),
        divergent_share=float(statistics["diverging"].mean()),
        emulated=emulated,
        accepted=float(records.accepted.mean()),
        solver_failures=float(np.mean(np.isnan(records.predictions).any(axis=-1) & records.valid)),
    )
    checks["converged"] = not convergence.sampling_faults(checks)
    return Draws(position.values, position.output, statistics, by_name, checks)
