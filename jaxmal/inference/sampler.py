"""NumPyro's NUTS, one thread per chain.

A transition is one compiled call that releases the interpreter, so threads fill every core, share
one compilation, and can report progress and stop on Ctrl-C with no callback from compiled code.
"""

import dataclasses
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.hmc import hmc
from numpyro.infer.hmc_util import dual_averaging
from numpyro.infer.util import ParamInfo

from jaxmal.inference.coordinates import Coordinates
from jaxmal.inference.laplace import Approximation

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_DOUBLINGS = 8
# The shares of the warm-up after which the chains' draws reshape the proposals.
_WARMUP_STAGES = (0.2, 0.3, 0.3, 0.2)
_start_averaging, _average = dual_averaging(t0=10, kappa=0.75, gamma=0.05)


class Step(NamedTuple):
    """One draw. `standard` is its place in the approximation's coordinates."""

    standard: Array
    potential: Array
    slope: Array
    point: Array
    energy: Array
    acceptance_rate: Array
    n_steps: Array
    diverging: Array
    step_size: Array


@dataclasses.dataclass
class _Chain:
    generator: np.random.Generator
    approximation: Approximation
    last: Step
    step_size: float = 0.3
    scale: Any = None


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
        energy: Callable[[np.ndarray], tuple[float, np.ndarray]],
        approximations: list[Approximation],
        seed: np.random.SeedSequence,
        acceptance: float,
        tick: Callable[[], None],
    ) -> None:
        self._tick, self._acceptance = tick, acceptance
        self._chains = [
            _start_chain(energy, approximation, np.random.default_rng(own))
            for approximation, own in zip(
                approximations, seed.spawn(len(approximations)), strict=True
            )
        ]
        self._transition = jax.jit(lambda *arguments: _transition(coordinates, *arguments))

    def warm_up(self, iterations: int) -> None:
        ends = np.round(np.cumsum((0, *_WARMUP_STAGES)) * iterations).astype(int)
        history: list[list[Step]] = [[] for _ in self._chains]
        for stage, length in enumerate(np.diff(ends)):
            steps = self._advance(int(length), adapt=True)
            if stage == len(_WARMUP_STAGES) - 1:
                break
            # The first stage's early draws are still finding the bulk of the posterior.
            for kept, new in zip(history, steps, strict=True):
                kept += new[len(new) // 2 :] if stage == 0 else new
            for chain in self._chains:
                alike = [
                    step
                    for other, kept in zip(self._chains, history, strict=True)
                    if other.approximation is chain.approximation
                    for step in kept
                ]
                if len(alike) >= 2 * len(chain.scale):
                    chain.scale = _proposal_scale(alike)

    def draw(self, count: int) -> Step:
        """Arrays of [chain, draw, ...]."""
        chains = self._advance(count, adapt=False)
        return Step(*(np.array([[s[i] for s in steps] for steps in chains]) for i in range(9)))

    def shorten_steps(self) -> None:
        """Shorter steps follow tighter bends, and so diverge less."""
        for chain in self._chains:
            chain.step_size *= 0.6

    def _advance(self, count: int, adapt: bool) -> list[list[Step]]:
        def run(chain: _Chain, stop: threading.Event) -> list[Step]:
            steps: list[Step] = []
            averaging = _start_averaging(np.log(chain.step_size))
            while len(steps) < count and not stop.is_set():
                key = chain.generator.integers(2**32, size=2, dtype=np.uint32)
                state = chain.last[:3]
                step = self._transition(
                    chain.approximation, chain.scale, state, chain.step_size, key
                )
                chain.last = Step(*map(np.asarray, step))
                steps.append(chain.last)
                if adapt:
                    averaging = _averaged(self._acceptance - chain.last.acceptance_rate, averaging)
                    chain.step_size = float(np.exp(averaging[0 if len(steps) < count else 1]))
                self._tick()
            return steps

        return in_threads(run, self._chains)


_averaged = jax.jit(_average)


def _start_chain(
    energy: Callable[[np.ndarray], tuple[float, np.ndarray]],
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
    return _Chain(generator, approximation, Step(*state, *[None] * 6), scale=np.eye(size))


def _transition(
    coordinates: Coordinates,
    approximation: Approximation,
    scale: Array,
    state: tuple[Array, Array, Array],
    step_size: Array,
    key: Array,
) -> Step:
    standard, potential, slope = state

    def moved_potential(offset: Array) -> Array:
        point, log_jacobian = approximation.place(standard + scale @ offset)
        return coordinates.energy(point) - log_jacobian

    start_kernel, sample_kernel = hmc(moved_potential, algo="NUTS")
    start = start_kernel(
        ParamInfo(jnp.zeros_like(standard), potential, scale.T @ slope),
        num_warmup=0,
        step_size=step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=_MOST_DOUBLINGS,
        rng_key=jax.random.wrap_key_data(key),
    )
    end = sample_kernel(start)
    standard = standard + scale @ end.z
    return Step(
        standard=standard,
        potential=end.potential_energy,
        slope=jnp.linalg.solve(scale.T, end.z_grad),
        point=approximation.place(standard)[0],
        energy=end.energy,
        acceptance_rate=end.accept_prob,
        n_steps=end.num_steps,
        diverging=end.diverging,
        step_size=step_size,
    )


def _proposal_scale(steps: list[Step]) -> np.ndarray:
    """A square root of the matrix that best makes both the draws and their gradients standard.

    It is the geometric mean of the draws' covariance and the inverse of the gradients'. That is
    exact for a Gaussian from few draws, where the covariance alone is noisy.
    """

    def covariance(rows: list[Array]) -> np.ndarray:
        matrix = np.atleast_2d(np.cov(np.array(rows).T))
        return matrix + 1e-3 * np.eye(len(matrix))

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        sizes, directions = np.linalg.eigh(matrix)
        return (directions * sizes**exponent) @ directions.T

    draws = power(covariance([step.standard for step in steps]), 0.5)
    return draws @ power(draws @ covariance([step.slope for step in steps]) @ draws, -0.25)
