"""One iteration of delayed acceptance: NumPyro's NUTS on an emulator, then a Metropolis test.

NUTS is reversible with respect to the density that it runs on. So accepting its draw with the
ratio of exact to emulated densities leaves the exact posterior invariant, for one run of the
forward model and no derivative of it. With no emulator NUTS differentiates the forward model, and
the test always passes.

The forward model is the costly part of the density, which solves the ODE, and the terms are the
rest. The emulator is a cheap stand-in for the forward model's `predictions`. The potential is minus
the log density, and a slope is its gradient.

NUTS moves an `offset` from the chain's position, along the axes of a `Geometry`, which straightens
the posterior's ridges. That gives `standard`, which the Laplace approximation maps to the density's
own `point`. Both maps change only the core: the leading entries, as the rest are near N(0, 1).
"""

import functools
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from jaxmal._core.devices import on_host
from jaxmal._core.packing import Packed, pack
from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal._core.programs import program
from jaxmal.inference.samplers.density import LogDensity, Terms, potential_and_slopes
from jaxmal.inference.samplers.emulator import Emulator
from jaxmal.inference.samplers.geometry import Geometry
from jaxmal.inference.samplers.laplace import Approximation
from jaxmal.inference.samplers.network import Network

_MOST_DOUBLINGS = 8


class Tuning(NamedTuple):
    """The settings that shape a chain's proposals.

    Attributes:
        acceptance: The acceptance rate of NUTS at which the step size aims.
        strictness: A factor on the Metropolis test's log ratio. It is 1, but less early in the
            warm-up, so that chains can go where the emulator has yet to learn.
        moves: The NUTS transitions in a proposal. They cost less than the solve that tests it.
    """

    approximation: Approximation
    geometry: Geometry
    emulator: Emulator | Network | None
    acceptance: Scalar
    strictness: Scalar
    moves: Numbers


class Position(NamedTuple):
    """A chain's current point, with the exact potential, named values and model output there.

    `emulated` is the emulated potential and its slope along the geometry's axes.
    """

    standard: Numbers
    potential: Numbers
    values: dict[str, Any]
    output: Any
    emulated: tuple[Numbers, Numbers]


class Chain(NamedTuple):
    """The state that one iteration passes to the next."""

    tuning: Tuning
    position: Position
    step_size: Scalar


class Statistics(NamedTuple):
    """NUTS's statistics of a proposal's last transition, under ArviZ's names.

    `n_steps` counts the leapfrog steps of all the proposal's transitions.
    """

    energy: Numbers
    acceptance_rate: Numbers
    n_steps: Numbers
    diverging: Numbers
    step_size: Numbers


class Proposal(NamedTuple):
    """The point at which NUTS ended, before the Metropolis test.

    `arguments` are the forward model's, and `fall` is the drop in the potential that NUTS ran on.
    """

    standard: Numbers
    point: Numbers
    log_jacobian: Numbers
    arguments: Numbers
    fall: Numbers
    emulated: tuple[Numbers, Numbers]
    statistics: Statistics


class Record(NamedTuple):
    """The result of one iteration. `predictions` are the proposal's, even if it was rejected."""

    position: Position
    proposal: Proposal
    predictions: Numbers
    valid: Numbers
    accepted: Numbers


def iterate(
    parts: tuple[Packed[Terms], Partial], row: tuple[Chain, Numbers, Numbers, Numbers]
) -> tuple[Chain, Record]:
    """Advance a chain by one proposal and its Metropolis test, and adapt its step size.

    `parts` are the density's terms and its forward model. `row` holds the chain, the gain with
    which its step size adapts (0 for none), a random key's two words, and the test's allowance: an
    exponential variate, which stands for minus the log of a uniform one.

    Outside `jit` the Metropolis test is left to NumPy, so that it needs no program of its own.
    """
    packed, forward = parts
    (tuning, position, step_size), gain, key, allowance = row
    xp = array_module(step_size)
    fetch = on_host if xp is np else lambda tree: tree
    exact = forward if tuning.emulator is None else None
    proposal = _propose(packed, exact, tuning, position.standard, position.emulated, step_size, key)
    output = forward(proposal.arguments)
    potential, values = fetch(potential_and_slopes(packed, (proposal.point, output.predictions))[0])
    proposal, output = fetch((proposal, output))
    potential = potential - proposal.log_jacobian
    proposed = Position(proposal.standard, potential, values, output, proposal.emulated)
    with np.errstate(invalid="ignore"):
        # How much less likely the proposal is than the emulator said, relative to the start.
        emulator_error = potential - position.potential + proposal.fall
    accepted = fetch(tuning.strictness) * emulator_error < allowance
    if xp is not np:
        position = jax.tree.map(functools.partial(jnp.where, accepted), proposed, position)
    elif accepted:
        position = proposed
    excess = xp.fmax(proposal.statistics.acceptance_rate, 0) - fetch(tuning.acceptance)
    record = Record(position, proposal, output.predictions, output.valid, accepted)
    return Chain(tuning, position, step_size * xp.exp(gain * excess)), record


def compile_proposals(terms: Terms, predictions: int) -> None:
    """Compile `_propose` by running it for no moves, with the shapes that a chain will have."""
    core, standard = np.zeros(terms.core_size), np.zeros(terms.size)
    one = np.float64(1)
    emulator = Emulator.blank(len(terms.inputs), predictions)
    approximation = Approximation(core, np.eye(len(core)), core, core, one)
    tuning = Tuning(
        approximation, Geometry.flat(len(core)), emulator, one, one, np.array(0, dtype=int)
    )
    _propose(pack(terms), None, tuning, standard, (one, standard), one, np.zeros(2, np.uint32))


def refresh_emulated(density: LogDensity, chain: Chain) -> Chain:
    """Return the chain with `position.emulated` recomputed, as is needed after any new tuning."""
    tuning, position, _ = chain
    if tuning.emulator is None:
        return chain
    arguments = tuning, position.standard, density.inputs
    # The first call is for the predictions alone, so its slopes need only have the right shapes.
    (point, predictions, log_jacobian), _ = _emulated(
        *arguments, (position.standard, position.output.predictions)
    )
    (potential, _), slopes = potential_and_slopes(
        density.packed, (np.asarray(point), np.asarray(predictions))
    )
    emulated = (
        np.asarray(potential) - np.asarray(log_jacobian),
        np.asarray(_emulated(*arguments, slopes)[1]),
    )
    return chain._replace(position=position._replace(emulated=emulated))


@program(calls=40)
def _emulated(tuning: Tuning, standard: Array, inputs: Array, slopes: tuple) -> tuple[tuple, Array]:
    """Return the point, emulated predictions and log Jacobian, and the potential's gradient.

    `slopes` is the gradient in the point and the predictions, which the chain rule carries back to
    the geometry's axes.

    Working this out inside `_propose` would compile the whole gradient there a second time.
    """

    def outputs(offset: Array) -> tuple[Numbers, Array, Numbers]:
        point, log_jacobian = tuning.approximation.place(_moved(tuning.geometry, standard, offset))
        return point, cast(Emulator | Network, tuning.emulator)(point[inputs]), log_jacobian

    values, pull_back = jax.vjp(outputs, jnp.zeros_like(standard))
    return values, pull_back((*slopes, -1.0))[0]


def _moved(geometry: Geometry, standard: Array, offset: Array) -> Array:
    """Return `standard` moved by an offset along the geometry's straightened and scaled axes."""
    size = len(geometry.centre)
    straight = geometry.straighten(standard[:size], standard[:size])[0]
    core = geometry.bend(straight + geometry.scale @ offset[:size])
    return jnp.concatenate([core, standard[size:] + offset[size:]])


@program()
def _propose(
    packed: Packed[Terms],
    forward: Any,
    tuning: Tuning,
    standard: Array,
    emulated: tuple[Array, Array],
    step_size: Array,
    key: Array,
) -> Proposal:
    """Run NUTS from `standard` on the emulator, or on `forward` if there is no emulator."""
    terms = packed.unpack()
    approximation, geometry, emulator = tuning.approximation, tuning.geometry, tuning.emulator
    origin = jnp.zeros_like(standard)

    @jax.jit
    def potential(offset: Array) -> Array:
        point, log_jacobian = approximation.place(_moved(geometry, standard, offset))
        if emulator is None:
            predictions = forward(terms.arguments(point)).predictions
        else:
            predictions = emulator(point[terms.inputs])
        return -terms.log_density(point, predictions)[0] - log_jacobian

    start_kernel, sample_kernel = hmc(potential, algo="NUTS")
    start = start_kernel(
        origin if emulator is None else ParamInfo(origin, *emulated),
        num_warmup=0,
        step_size=step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=_MOST_DOUBLINGS,
        rng_key=jax.random.wrap_key_data(key),
    )

    def move(_: int, carry: tuple[Any, Array]) -> tuple[Any, Array]:
        state, steps = carry
        state = sample_kernel(state)
        return state, steps + state.num_steps

    end, steps = jax.lax.fori_loop(0, tuning.moves, move, (start, 0 * start.num_steps))
    reached = _moved(geometry, standard, end.z)
    point, log_jacobian = approximation.place(reached)
    return Proposal(
        standard=reached,
        point=point,
        log_jacobian=log_jacobian,
        arguments=terms.arguments(point[: terms.core_size]),
        fall=start.potential_energy - end.potential_energy,
        emulated=(end.potential_energy, end.z_grad),
        statistics=Statistics(end.energy, end.accept_prob, steps, end.diverging, step_size),
    )
