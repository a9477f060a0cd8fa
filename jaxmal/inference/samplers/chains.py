"""Chains, and what they learn from each other as they warm up.

On a CPU each chain has a thread, so they share one compilation, and can report progress and stop
on Ctrl-C with no callback from compiled code. Elsewhere they advance together as one batch.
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
    refreshed,
)
from jaxmal.inference.samplers.density import LogDensity
from jaxmal.inference.samplers.emulator import Emulator
from jaxmal.inference.samplers.geometry import Geometry
from jaxmal.inference.samplers.laplace import Approximation
from jaxmal.inference.samplers.network import Network

# Each stage's share of the warm-up, and its strictness. Between them the proposals are reshaped.
_WARMUP_STAGES = ((0.2, 0.1), (0.3, 0.3), (0.3, 1.0), (0.2, 1.0))
# The strictness of each stage of a network's warm-up. Lenient tests let the chains into the tails.
_NETWORK_STAGES = (0.3, 0.3, 1.0)
# Its further solves are at the chains' own points, moved this much further from their centre.
_TAIL_SOLVES, _TAIL_STRETCH = 1000, 1.3
_FIRST_STEP_SIZE = 0.2
# Solves for the emulator to begin with, for each of its inputs.
_FIRST_SOLVES = 6
# About this many leapfrog steps make one draw nearly independent of the last.
_STEPS_PER_SOLVE = 48.0


@dataclasses.dataclass
class _Neighbourhood:
    """What the chains in one mode pool: rows of solves, and of places with their slopes."""

    approximation: Approximation
    members: list[int]
    solves: list[tuple[np.ndarray, np.ndarray]] = dataclasses.field(default_factory=list)
    places: list[tuple[np.ndarray, np.ndarray]] = dataclasses.field(default_factory=list)


def _solved(solves: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """The inputs and the predictions of the solves that succeeded, as rows."""
    inputs, predictions = map(np.concatenate, zip(*solves, strict=True))
    solved = np.isfinite(predictions).all(axis=1)
    return inputs[solved], predictions[solved]


class Sampler:
    """Chains that share out the given approximations. `tick` is called for each iteration."""

    def __init__(
        self,
        density: LogDensity,
        approximations: list[Approximation],
        count: int,
        seed: np.random.SeedSequence,
        emulate: bool,
        tick: Callable[[], None],
    ) -> None:
        self._density, self._tick, self.emulating = density, tick, emulate
        self.has_network = False
        self._parts = density.packed, density.forward
        self._acceptance, self._steps = 0.9, _STEPS_PER_SOLVE
        self._generators = [np.random.default_rng(own) for own in seed.spawn(count)]
        self._modes = [
            _Neighbourhood(approximation, list(range(index, count, len(approximations))))
            for index, approximation in enumerate(approximations[:count])
        ]
        started = {index: chain for mode in self._modes for index, chain in self._start(mode)}
        self._chains = [started[index] for index in range(count)]

    def warm_up(self, iterations: int) -> None:
        shares = [share for share, _ in _WARMUP_STAGES]
        lengths = np.diff(np.round(np.cumsum([0, *shares]) * iterations).astype(int)).tolist()
        for length, (_, strictness) in zip(lengths, _WARMUP_STAGES, strict=True):
            self._reshape(strictness)
            if length:
                self._adapt(length)

    def retune(self, iterations: int, cautious: bool) -> None:
        """Learn from every draw so far. `cautious` asks for shorter steps, which diverge less."""
        if cautious:
            self._acceptance = 1 - 0.5 * (1 - self._acceptance)
            self._chains = [each._replace(step_size=0.8 * each.step_size) for each in self._chains]
        self._reshape(1.0)
        self._adapt(iterations)

    def switch_to_network(self, iterations: int) -> None:
        """Warm up again, with a neural network in place of the kernel regression.

        A posterior that needs one is sharply bent in places, so the steps are made shorter too.
        """
        self.has_network, self._acceptance = True, 1 - 0.5 * (1 - self._acceptance)
        for strictness in _NETWORK_STAGES:
            self._reshape(strictness)
            self._adapt(iterations // len(_NETWORK_STAGES))

    def draw(self, count: int) -> Record:
        """Arrays of [chain, draw, ...]."""
        moves = np.clip(round(_STEPS_PER_SOLVE / self._steps), 1, 4 if self.emulating else 1)
        self._chains = [
            x._replace(tuning=x.tuning._replace(moves=np.array(moves, dtype=int)))
            for x in self._chains
        ]
        return self._advance(np.zeros(count))

    def _start(self, mode: _Neighbourhood) -> list[tuple[int, Chain]]:
        """From draws of the approximation that are not far out in the tails."""
        density, generator = self._density, self._generators[mode.members[0]]
        count = max(_FIRST_SOLVES * (len(density.inputs) + 2), 4 * len(mode.members))
        standards = generator.normal(size=(count, density.size))
        standards[0] = 0
        points, log_jacobians = mode.approximation.place_each(standards)
        outputs = density.outputs(points)
        potentials, values = density.potentials(points, outputs.predictions)
        mode.solves.append((points[:, density.inputs], outputs.predictions))
        positions = Position(
            standards, potentials - log_jacobians, values, outputs, (potentials, standards)
        )
        order = np.argsort(positions.potential - (standards**2).sum(axis=1) / 2)
        order = order[np.isfinite(potentials[order])]
        chosen = order[np.linspace(0, len(order) // 2, len(mode.members)).astype(int)]
        one, step_size = np.float64(1), np.float64(_FIRST_STEP_SIZE)
        tuning = Tuning(
            mode.approximation,
            Geometry.flat(density.core_size),
            None,
            one,
            one,
            np.array(1, dtype=int),
        )
        return [
            (index, Chain(tuning, devices.taken(positions, row), step_size))
            for index, row in zip(mode.members, chosen, strict=True)
        ]

    def _reshape(self, strictness: float) -> None:
        emulator: Emulator | Network | None = None
        if self.emulating and self.has_network:
            # One network has room for all the modes.
            for mode in self._modes:
                self._solve_in_tails(mode)
            emulator = Network.learned(*_solved([x for mode in self._modes for x in mode.solves]))
        for mode in self._modes:
            geometry = self._chains[mode.members[0]].tuning.geometry
            if mode.places:
                places, slopes = map(np.concatenate, zip(*mode.places, strict=True))
                geometry = Geometry.learned(places, slopes, mode.approximation.axes)
            if self.emulating and not self.has_network:
                emulator = Emulator.learned(*_solved(mode.solves))
            aims = np.float64(self._acceptance), np.float64(strictness if emulator else 1.0)
            tuning = jax.device_put(
                Tuning(mode.approximation, geometry, emulator, *aims, np.array(1, dtype=int))
            )
            for index in mode.members:
                self._chains[index] = refreshed(
                    self._density, self._chains[index]._replace(tuning=tuning)
                )

    def _solve_in_tails(self, mode: _Neighbourhood) -> None:
        """A chain sticks wherever the emulator underrates the density, as it may with no solves."""
        if not mode.places:
            return
        generator, count = self._generators[mode.members[0]], _TAIL_SOLVES // len(self._modes)
        places = np.concatenate([places for places, _ in mode.places])
        centre, chosen = places.mean(axis=0), generator.choice(places, count)
        stretch = generator.uniform(1, _TAIL_STRETCH, (count, 1))
        noise = 0.3 * places.std(axis=0) * generator.normal(size=chosen.shape)
        points = mode.approximation.place_each(centre + stretch * (chosen - centre) + noise)[0]
        predictions = self._density.outputs(points).predictions
        mode.solves.append((points[:, self._density.inputs], predictions))

    def _adapt(self, iterations: int) -> None:
        # A falling gain ends at the step that meets the target. Dual averaging ends well short
        # of it in stages this brief.
        records = self._advance(1.5 / (np.arange(iterations) + 3) ** 0.6)
        self._steps = float(records.proposal.statistics.n_steps.mean())
        for mode in self._modes:
            logs = [np.log(np.asarray(self._chains[index].step_size)) for index in mode.members]
            for index in mode.members:
                self._chains[index] = self._chains[index]._replace(step_size=np.exp(np.mean(logs)))

    def _advance(self, gains: np.ndarray) -> Record:
        keys = [
            each.integers(2**32, size=(len(gains), 2), dtype=np.uint32) for each in self._generators
        ]
        allowances = [each.exponential(size=len(gains)) for each in self._generators]
        run = self._together if devices.batching() else self._in_threads
        records = run(np.tile(gains, (len(keys), 1)), np.array(keys), np.array(allowances))
        for mode in self._modes:
            self._learn(mode, devices.taken(records, mode.members))
        return records

    def _learn(self, mode: _Neighbourhood, records: Record) -> None:
        proposal, kept = records.proposal, records.accepted.copy()
        if not mode.places:
            # These were still finding the bulk of the posterior.
            kept[:, : kept.shape[1] // 3] = False
        mode.solves.append(
            (
                np.concatenate(proposal.point)[:, self._density.inputs],
                np.concatenate(records.predictions),
            )
        )
        if kept.any():
            geometry = devices.on_host(self._chains[mode.members[0]].tuning.geometry)
            places, slopes = (
                np.asarray(x)[kept][:, : self._density.core_size]
                for x in (proposal.standard, proposal.emulated[1])
            )
            mode.places.append((places, geometry.bent_slopes(places, slopes)))

    def _in_threads(self, *inputs: np.ndarray) -> Record:
        """Those that `iterate` takes beside the chain, as [chain, iteration, ...]."""

        def run(index: int, stop: threading.Event) -> Record:
            records = []
            for gain, key, allowance in zip(*(each[index] for each in inputs), strict=True):
                row = self._chains[index], gain, key, allowance
                self._chains[index], record = iterate(self._parts, row)
                records.append(record)
                self._tick()
                if stop.is_set():
                    break
            return devices.stacked(records)

        return devices.stacked(in_threads(run, range(len(self._chains))))

    def _together(self, *inputs: np.ndarray) -> Record:
        count = len(self._chains)
        rows = np.arange(count + -count % jax.local_device_count()) % count
        chains, records = devices.stacked([self._chains[row] for row in rows]), []
        for own in zip(*(each[rows].swapaxes(0, 1) for each in inputs), strict=True):
            chains, record = devices.sharded(iterate)(self._parts, (chains, *own))
            records.append(jax.block_until_ready(record))
            for _ in range(count):
                self._tick()
        self._chains = [devices.taken(devices.on_host(chains), index) for index in range(count)]
        return jax.tree.map(lambda each: each.swapaxes(0, 1)[:count], devices.stacked(records))
