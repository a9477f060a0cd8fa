"""NumPyro's NUTS, one thread per chain.

A transition is one compiled call that releases the interpreter, so threads fill every core, share
one compilation, and can report progress and stop on Ctrl-C with no callback from compiled code.
"""

import dataclasses
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from jaxmal.inference.coordinates import Coordinates
from jaxmal.inference.geometry import Geometry
from jaxmal.inference.laplace import Approximation, Energy
from jaxmal.parameters import Numbers

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_DOUBLINGS = 8
# The shares of the warm-up after which the chains' draws reshape the proposals.
_WARMUP_STAGES = (0.2, 0.3, 0.3, 0.2)


class Step(NamedTuple):
    """One draw. `standard` is its place in the approximation's coordinates."""

    standard: Numbers
    potential: Numbers
    slope: Numbers
    point: Numbers
    energy: Numbers
    acceptance_rate: Numbers
    n_steps: Numbers
    diverging: Numbers
    step_size: Numbers


@dataclasses.dataclass
class _Chain:
    generator: np.random.Generator
    approximation: Approximation
    last: tuple[Numbers, Numbers, Numbers]  # the place, its potential and their slope
    geometry: Geometry
    step_size: float = 0.3
    history: list[Step] = dataclasses.field(default_factory=list)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    work: Callable[[Item, threading.Event], Result], items: Iterable[Item]
) -> list[Result]:
    """Run `work` on every core. The event is set when it should give up, as after Ctrl-C."""
    stop = threading.Event()
    with ThreadPoolExecutor(cores()) as pool:
        try:
            return list(pool.map(lambda item: work(item, stop), items))
        finally:
            stop.set()


class Sampler:
    """Chains that start in the given approximations, one each. `tick` is called per transition."""

    def __init__(
        self,
        coordinates: Coordinates,
        approximations: list[Approximation],
        seed: np.random.SeedSequence,
        acceptance: float,
        tick: Callable[[], None],
    ) -> None:
        self._tick, self._acceptance = tick, acceptance
        self._chains = [
            _start_chain(coordinates.host_energy, approximation, np.random.default_rng(own))
            for approximation, own in zip(
                approximations, seed.spawn(len(approximations)), strict=True
            )
        ]
        self._transition = jax.jit(lambda *arguments: _transition(coordinates, *arguments))

    def warm_up(self, iterations: int) -> None:
        ends = np.round(np.cumsum((0, *_WARMUP_STAGES)) * iterations).astype(int)
        for stage, length in enumerate(np.diff(ends).tolist()):
            if stage:
                self._reshape()
            self._adapt(length)
            for chain in self._chains if stage == 0 else ():
                # These were still finding the bulk of the posterior.
                del chain.history[: length // 3]

    def retune(self, iterations: int, cautious: bool) -> None:
        """Learn from every draw so far. `cautious` asks for shorter steps, which diverge less."""
        if cautious:
            self._acceptance = 1 - 0.6 * (1 - self._acceptance)
            for chain in self._chains:
                chain.step_size *= 0.8
        self._reshape()
        self._adapt(iterations)

    def draw(self, count: int) -> Step:
        """Arrays of [chain, draw, ...]."""
        chains = [
            Step(*map(np.array, zip(*own, strict=True))) for own in self._advance(count, False)
        ]
        return Step(*map(np.array, zip(*chains, strict=True)))

    def _by_mode(self) -> list[list[_Chain]]:
        """Chains in the same mode pool what they learn."""
        modes: dict[int, list[_Chain]] = {}
        for chain in self._chains:
            modes.setdefault(id(chain.approximation), []).append(chain)
        return list(modes.values())

    def _reshape(self) -> None:
        for chains in self._by_mode():
            if steps := [step for chain in chains for step in chain.history]:
                places, slopes = [s.standard for s in steps], [s.slope for s in steps]
                geometry = Geometry.learned(
                    np.array(places), np.array(slopes), chains[0].approximation.axes
                )
                for chain in chains:
                    chain.geometry = geometry

    def _adapt(self, iterations: int) -> None:
        self._advance(iterations, adapt=True)
        for chains in self._by_mode():
            step_size = float(np.exp(np.mean([np.log(chain.step_size) for chain in chains])))
            for chain in chains:
                chain.step_size = step_size

    def _advance(self, count: int, adapt: bool) -> list[list[Step]]:
        def run(chain: _Chain, stop: threading.Event) -> list[Step]:
            steps: list[Step] = []
            while len(steps) < count and not stop.is_set():
                key = chain.generator.integers(2**32, size=2, dtype=np.uint32)
                step = self._transition(
                    chain.approximation, chain.geometry, chain.last, chain.step_size, key
                )
                steps.append(Step(*map(np.asarray, step)))
                chain.last = steps[-1][:3]
                if adapt:
                    # A falling gain ends at the step that meets the target. Dual averaging
                    # ends well short of it in stages this brief.
                    excess = np.nan_to_num(steps[-1].acceptance_rate) - self._acceptance
                    chain.step_size *= float(np.exp(excess * 1.5 / (len(steps) + 2) ** 0.6))
                self._tick()
            chain.history += steps
            return steps

        return in_threads(run, self._chains)


def _start_chain(
    energy: Energy,
    approximation: Approximation,
    generator: np.random.Generator,
) -> _Chain:
    """From a draw of the approximation, pulled in until it is not far out in the tails."""
    size = len(approximation.centre)
    standard, floor = generator.normal(size=size), energy(np.asarray(approximation.centre))[0]
    for _ in range(30):
        (point, log_jacobian), pull_back = jax.vjp(approximation.place, standard)
        value, slope = energy(np.asarray(point))
        if value < floor + 2 * size:
            break
        standard = standard * 0.7
    state = standard, np.asarray(value - log_jacobian), np.asarray(pull_back((slope, -1.0))[0])
    return _Chain(generator, approximation, state, Geometry.flat(size))


def _transition(
    coordinates: Coordinates,
    approximation: Approximation,
    geometry: Geometry,
    state: tuple[Array, Array, Array],
    step_size: Array,
    key: Array,
) -> Step:
    standard, potential, slope = state
    straight, slope = geometry.straighten(standard, slope)

    def moved_potential(offset: Array) -> Array:
        point, log_jacobian = approximation.place(geometry.bend(straight + geometry.scale @ offset))
        return coordinates.energy(point) - log_jacobian

    start_kernel, sample_kernel = hmc(moved_potential, algo="NUTS")
    start = start_kernel(
        ParamInfo(jnp.zeros_like(standard), potential, geometry.scale.T @ slope),
        num_warmup=0,
        step_size=step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=_MOST_DOUBLINGS,
        rng_key=jax.random.wrap_key_data(key),
    )
    end = sample_kernel(start)
    straight = straight + geometry.scale @ end.z
    standard = geometry.bend(straight)
    return Step(
        standard=standard,
        potential=end.potential_energy,
        slope=geometry.bend_slope(standard, jnp.linalg.solve(geometry.scale.T, end.z_grad)),
        point=approximation.place(standard)[0],
        energy=end.energy,
        acceptance_rate=end.accept_prob,
        n_steps=end.num_steps,
        diverging=end.diverging,
        step_size=step_size,
    )
