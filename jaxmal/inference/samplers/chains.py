"""Run the chains, and tune their proposals from what they pool during the warm-up.

A proposal is a run of NUTS on an emulator, which is a cheap stand-in for the ODE, along axes that a
`Geometry` straightens. One exact solve then accepts or rejects it: see `delayed_acceptance`.

On a CPU each chain has a thread, so they share one compilation, and can report progress and stop
on Ctrl-C with no callback from compiled code. Elsewhere they advance together as one batch.

The potential is minus the log density, and a slope is its gradient. A point's core is its leading
entries, to which the geometry is fitted. Chains move in `standard` coordinates, in which their
mode's Laplace `Approximation` is a standard normal. A tuning's `moves` are the NUTS transitions in
one proposal. Its `strictness` multiplies the log ratio of the exact test, and is below 1 only in a
warm-up, so that chains can go where the emulator has yet to learn.
"""

import dataclasses
import threading
from collections.abc import Callable

import jax
import numpy as np

from jaxmal._core import devices
from jaxmal._core.threads import in_threads
from jaxmal.inference.samplers.delayed_acceptance import (
    Chain,
    Position,
    Record,
    Tuning,
    iterate,
    refresh_emulated,
)
from jaxmal.inference.samplers.density import LogDensity
from jaxmal.inference.samplers.emulator import Emulator
from jaxmal.inference.samplers.geometry import Geometry
from jaxmal.inference.samplers.laplace import Approximation
from jaxmal.inference.samplers.network import Network

# Each stage's share of the warm-up, and its `Tuning.strictness`. Proposals are refitted for each.
_WARMUP_STAGES = ((0.2, 0.1), (0.3, 0.3), (0.3, 1.0), (0.2, 1.0))
# The strictness of each stage of a network's warm-up. Lenient tests let the chains into the tails.
_NETWORK_STAGES = (0.3, 0.3, 1.0)
# The network trains on extra solves, at the chains' points stretched this far from their centre.
_TAIL_SOLVES, _TAIL_STRETCH = 1000, 1.3
_FIRST_STEP_SIZE = 0.2
# Solves for the emulator to begin with, for each of its inputs.
_FIRST_SOLVES = 6
# About this many leapfrog steps make one draw nearly independent of the last.
_STEPS_PER_SOLVE = 48.0


@dataclasses.dataclass
class _Neighbourhood:
    """The chains in one mode, and what they have pooled.

    Attributes:
        members: The chains' indices.
        solves: Batches of the forward model's inputs and predictions, to train the emulator.
        visited: Batches of accepted positions and the potential's gradients, to fit the geometry.
    """

    approximation: Approximation
    members: list[int]
    solves: list[tuple[np.ndarray, np.ndarray]] = dataclasses.field(default_factory=list)
    visited: list[tuple[np.ndarray, np.ndarray]] = dataclasses.field(default_factory=list)


def _solved(solves: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Return the inputs and the predictions of the solves that succeeded, as rows."""
    inputs, predictions = map(np.concatenate, zip(*solves, strict=True))
    solved = np.isfinite(predictions).all(axis=1)
    return inputs[solved], predictions[solved]


class Sampler:
    """A set of `count` delayed-acceptance chains, shared out among the modes' approximations.

    `tick` is called after each iteration of each chain.
    """

    def __init__(
        self,
        density: LogDensity,
        approximations: list[Approximation],
        count: int,
        seed: np.random.SeedSequence,
        emulate: bool,
        tick: Callable[[], None],
    ) -> None:
        self._density = density
        self._tick = tick
        self.emulating = emulate
        self.has_network = False
        self._parts = density.packed, density.forward
        self._acceptance = 0.9  # the acceptance rate of NUTS at which the step size aims
        self._steps = _STEPS_PER_SOLVE  # leapfrog steps in a proposal, as last measured
        self._generators = [np.random.default_rng(child) for child in seed.spawn(count)]
        self._modes = [
            _Neighbourhood(approximation, list(range(index, count, len(approximations))))
            for index, approximation in enumerate(approximations[:count])
        ]
        started = {index: chain for mode in self._modes for index, chain in self._start(mode)}
        self._chains = [started[index] for index in range(count)]

    def warm_up(self, iterations: int) -> None:
        """Tune the step size, the geometry and the emulator in stages, over these iterations."""
        shares = [share for share, _ in _WARMUP_STAGES]
        lengths = np.diff(np.round(np.cumsum([0, *shares]) * iterations).astype(int)).tolist()
        for length, (_, strictness) in zip(lengths, _WARMUP_STAGES, strict=True):
            self._refit_proposals(strictness)
            if length:
                self._adapt(length)

    def retune(self, iterations: int, cautious: bool) -> None:
        """Tune again from every draw so far. `cautious` takes shorter steps, which diverge less."""
        if cautious:
            self._aim_for_shorter_steps()
            self._chains = [
                chain._replace(step_size=0.8 * chain.step_size) for chain in self._chains
            ]
        self._refit_proposals(1.0)
        self._adapt(iterations)

    def switch_to_network(self, iterations: int) -> None:
        """Warm up again, with a neural network in place of the kernel regression.

        A posterior that needs one is sharply bent in places, so the steps are made shorter too.
        """
        self.has_network = True
        self._aim_for_shorter_steps()
        for strictness in _NETWORK_STAGES:
            self._refit_proposals(strictness)
            self._adapt(iterations // len(_NETWORK_STAGES))

    def draw(self, count: int) -> Record:
        """Run `count` iterations with no tuning, and return arrays of [chain, draw, ...]."""
        moves = np.clip(round(_STEPS_PER_SOLVE / self._steps), 1, 4 if self.emulating else 1)
        self._chains = [
            chain._replace(tuning=chain.tuning._replace(moves=np.array(moves, dtype=int)))
            for chain in self._chains
        ]
        return self._advance(np.zeros(count))

    def _aim_for_shorter_steps(self) -> None:
        """Halve the rate of rejection at which the step size aims."""
        self._acceptance = 1 - 0.5 * (1 - self._acceptance)

    def _start(self, mode: _Neighbourhood) -> list[tuple[int, Chain]]:
        """Start a mode's chains at the better half of some draws from its approximation.

        The draws are ranked by importance weight. Each chain is returned with its index.
        """
        density = self._density
        generator = self._generators[mode.members[0]]
        count = max(_FIRST_SOLVES * (len(density.inputs) + 2), 4 * len(mode.members))
        standards = generator.normal(size=(count, density.size))
        standards[0] = 0
        points, log_jacobians = mode.approximation.place_each(standards)
        outputs = density.outputs(points)
        potentials, values = density.potentials(points, outputs.predictions)
        mode.solves.append((points[:, density.inputs], outputs.predictions))
        # The last field is a placeholder of the right shape, until there is an emulator.
        positions = Position(
            standards, potentials - log_jacobians, values, outputs, (potentials, standards)
        )
        order = np.argsort(positions.potential - (standards**2).sum(axis=1) / 2)
        order = order[np.isfinite(potentials[order])]
        chosen = order[np.linspace(0, len(order) // 2, len(mode.members)).astype(int)]
        step_size = np.float64(_FIRST_STEP_SIZE)
        tuning = Tuning(
            approximation=mode.approximation,
            geometry=Geometry.flat(density.core_size),
            emulator=None,
            acceptance=np.float64(1),
            strictness=np.float64(1),
            moves=np.array(1, dtype=int),
        )
        return [
            (index, Chain(tuning, devices.take_rows(positions, row), step_size))
            for index, row in zip(mode.members, chosen, strict=True)
        ]

    def _refit_proposals(self, strictness: float) -> None:
        """Fit the emulator and each mode's geometry to what has been pooled, and pass them on."""
        emulator: Emulator | Network | None = None
        if self.emulating and self.has_network:
            # One network has room for all the modes.
            for mode in self._modes:
                self._solve_in_tails(mode)
            solves = [batch for mode in self._modes for batch in mode.solves]
            emulator = Network.fit(*_solved(solves))
        for mode in self._modes:
            geometry = self._chains[mode.members[0]].tuning.geometry
            if mode.visited:
                positions, slopes = map(np.concatenate, zip(*mode.visited, strict=True))
                geometry = Geometry.fit(positions, slopes, mode.approximation.axes)
            if self.emulating and not self.has_network:
                emulator = Emulator.fit(*_solved(mode.solves))
            tuning = Tuning(
                approximation=mode.approximation,
                geometry=geometry,
                emulator=emulator,
                acceptance=np.float64(self._acceptance),
                strictness=np.float64(strictness if emulator else 1.0),
                moves=np.array(1, dtype=int),
            )
            tuning = jax.device_put(tuning)
            for index in mode.members:
                chain = self._chains[index]._replace(tuning=tuning)
                self._chains[index] = refresh_emulated(self._density, chain)

    def _solve_in_tails(self, mode: _Neighbourhood) -> None:
        """Solve the model a little beyond where a mode's chains have been, to train the emulator.

        A chain sticks wherever the emulator underrates the density, as it may far from any solve.
        """
        if not mode.visited:
            return
        generator = self._generators[mode.members[0]]
        count = _TAIL_SOLVES // len(self._modes)
        positions = np.concatenate([batch for batch, _ in mode.visited])
        centre = positions.mean(axis=0)
        chosen = generator.choice(positions, count)
        stretch = generator.uniform(1, _TAIL_STRETCH, (count, 1))
        noise = 0.3 * positions.std(axis=0) * generator.normal(size=chosen.shape)
        points = mode.approximation.place_each(centre + stretch * (chosen - centre) + noise)[0]
        predictions = self._density.outputs(points).predictions
        mode.solves.append((points[:, self._density.inputs], predictions))

    def _adapt(self, iterations: int) -> None:
        """Run iterations that tune the step size, and give a mode's chains their geometric mean."""
        # A falling gain ends at the step that meets the target. Dual averaging ends well short
        # of it in stages this brief.
        records = self._advance(1.5 / (np.arange(iterations) + 3) ** 0.6)
        self._steps = float(records.proposal.statistics.n_steps.mean())
        for mode in self._modes:
            logs = [np.log(np.asarray(self._chains[index].step_size)) for index in mode.members]
            for index in mode.members:
                self._chains[index] = self._chains[index]._replace(step_size=np.exp(np.mean(logs)))

    def _advance(self, gains: np.ndarray) -> Record:
        """Run one iteration of every chain for each of the `gains`, and pool the records.

        A gain is how strongly that iteration adapts the step size, and 0 leaves it alone.
        """
        keys = [
            generator.integers(2**32, size=(len(gains), 2), dtype=np.uint32)
            for generator in self._generators
        ]
        allowances = [generator.exponential(size=len(gains)) for generator in self._generators]
        run = self._in_one_batch if devices.batching() else self._in_threads
        records = run(np.tile(gains, (len(keys), 1)), np.array(keys), np.array(allowances))
        for mode in self._modes:
            self._pool(mode, devices.take_rows(records, mode.members))
        return records

    def _pool(self, mode: _Neighbourhood, records: Record) -> None:
        """Add the solves and the accepted positions in these records to the mode's pool."""
        proposal = records.proposal
        inputs = np.concatenate(proposal.point)[:, self._density.inputs]
        mode.solves.append((inputs, np.concatenate(records.predictions)))
        usable = records.accepted.copy()
        if not mode.visited:
            # In the first third of the first stage, chains are still finding the posterior's bulk.
            usable[:, : usable.shape[1] // 3] = False
        if usable.any():
            geometry = devices.on_host(self._chains[mode.members[0]].tuning.geometry)
            core = slice(self._density.core_size)
            positions = np.asarray(proposal.standard)[usable][:, core]
            # NUTS has each slope along the geometry's axes, and the pool needs it in `standard`.
            slopes = np.asarray(proposal.emulated[1])[usable][:, core]
            mode.visited.append((positions, geometry.bent_slopes(positions, slopes)))

    def _in_threads(self, *inputs: np.ndarray) -> Record:
        """Advance each chain in a thread of its own.

        `inputs` are the gains, random keys and allowances that `iterate` takes, each beginning
        [chain, iteration]. An allowance is the exponential variate that decides a Metropolis test.
        """

        def run(index: int, stop: threading.Event) -> Record:
            records = []
            for gain, key, allowance in zip(*(each[index] for each in inputs), strict=True):
                row = self._chains[index], gain, key, allowance
                self._chains[index], record = iterate(self._parts, row)
                records.append(record)
                self._tick()
                if stop.is_set():
                    break
            return devices.stack_rows(records)

        return devices.stack_rows(in_threads(run, range(len(self._chains))))

    def _in_one_batch(self, *inputs: np.ndarray) -> Record:
        """Advance all the chains as one batch, with the inputs that `_in_threads` takes."""
        count = len(self._chains)
        # Some chains are repeated, so that the batch divides evenly among the devices.
        rows = np.arange(count + -count % jax.local_device_count()) % count
        chains = devices.stack_rows([self._chains[row] for row in rows])
        records = []
        for iteration_inputs in zip(*(each[rows].swapaxes(0, 1) for each in inputs), strict=True):
            chains, record = devices.sharded(iterate)(self._parts, (chains, *iteration_inputs))
            records.append(jax.block_until_ready(record))
            for _ in range(count):
                self._tick()
        self._chains = [devices.take_rows(devices.on_host(chains), index) for index in range(count)]
        return jax.tree.map(lambda each: each.swapaxes(0, 1)[:count], devices.stack_rows(records))
