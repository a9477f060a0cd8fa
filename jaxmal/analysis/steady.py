"""The stable equilibrium of any system, by following its flow with ever longer implicit steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.programs import program
from jaxmal.analysis.reproduction import system_r0
from jaxmal.models.base import Model
from jaxmal.models.system import System

_MOST_STEPS = 1000
_RESIDUAL_TOLERANCE = 1e-13
# Of the largest compartment. Smaller values are what rounding leaves of an empty one.
_EMPTY = 1e-22
# From well above an endemic level, the steps cannot be drawn to the disease-free root.
_SEED_PREVALENCE = 0.5


class _Continuation(NamedTuple):
    state: Array
    step: Array
    settled: Array
    tried: Array


@program(calls=1)
def system_of(model: Model) -> System:
    """`model.system()`, whose operations would otherwise be compiled one by one."""
    return model.system()


@program(calls=10)
def steady_state(system: System) -> Array:
    closed_form = system.closed_form_equilibrium()
    return general_steady_state(system) if closed_form is None else closed_form


def general_steady_state(system: System, from_outbreak: bool = False) -> Array:
    """NaN unless the root found is non-negative and stable.

    The disease-free state is the answer wherever it is stable. With `from_outbreak` the search
    starts from widespread infection even then, which finds a second stable state if there is one.
    """
    conserved = conserved_directions(system)
    frozen = jax.lax.stop_gradient(system)
    infected = system.positions(system.infected_hosts + system.infected_vectors)
    imports = jnp.any(frozen.vector_field(frozen.disease_free())[infected] > 0)
    persists = imports | (system_r0(frozen) > 1) | from_outbreak
    start = jnp.where(persists, frozen.seeded(_SEED_PREVALENCE), frozen.disease_free())
    found = _follow_flow(frozen, conserved, jnp.maximum(start, 0), persists)
    return jax.lax.custom_root(
        lambda state: pinned_field(system, conserved, state),
        found,
        lambda _, guess: guess,
        lambda linear, value: jnp.linalg.solve(jax.jacfwd(linear)(value), value),
    )


@jax.jit
def jacobian_at(system: System, state: Array) -> Array:
    """Jitted so that it is traced once, however many states it is wanted at."""
    return jax.jacfwd(system.vector_field)(state)


def conserved_directions(system: System) -> Array:
    """The projector onto totals that the equations conserve, such as S + I in a closed group."""
    system = jax.lax.stop_gradient(system)
    free = system.disease_free()
    mixed = system.seeded(0.3) + 0.01 * free.max() * jnp.linspace(0.5, 1.0, len(free))
    jacobians = [jacobian_at(system, state) for state in (free, mixed)]
    directions, sizes, _ = jnp.linalg.svd(jnp.concatenate(jacobians, axis=1), full_matrices=False)
    kept = directions * (sizes < 1e-13 * sizes[0])[None, :]
    return kept @ kept.T


def pinned_field(system: System, conserved: Array, state: Array) -> Array:
    """The vector field, with conserved totals drawn to their disease-free values.

    Without this a closed group has a line of equilibria, and its Jacobian is singular.
    """
    return system.vector_field(state) - conserved @ (state - system.disease_free())


def _follow_flow(system: System, conserved: Array, start: Array, persists: Array) -> Array:
    def field(state: Array) -> Array:
        return pinned_field(system, conserved, state)

    def advance(search: _Continuation) -> _Continuation:
        state, change, jacobian = search.state, field(search.state), jax.jacfwd(field)(search.state)
        flows = jnp.abs(jacobian) @ state
        settled = jnp.all(jnp.abs(change) <= _RESIDUAL_TOLERANCE * (flows + 1e-12 * flows.max()))
        moved = state + jnp.linalg.solve(jnp.eye(len(state)) / search.step - jacobian, change)
        # A step long enough to jump towards an unstable root turns the infected negative.
        accepted = jnp.all(moved >= -1e-9 * state - _EMPTY * state.max())
        return _Continuation(
            jnp.where(accepted, jnp.maximum(moved, 0), state),
            jnp.where(accepted, jnp.minimum(3 * search.step, 1e30), search.step / 8),
            settled,
            search.tried + 1,
        )

    search = jax.lax.while_loop(
        lambda search: ~search.settled & (search.tried < _MOST_STEPS),
        advance,
        _Continuation(start, jnp.array(1.0), ~persists, jnp.array(0)),
    )
    state = jnp.where(search.state < _EMPTY * search.state.max(), 0.0, search.state)
    eigenvalues = jnp.linalg.eigvals(jax.jacfwd(field)(state))
    stable = eigenvalues.real.max() < 1e-12 * jnp.abs(eigenvalues).max()
    return jnp.where(search.settled & stable, state, jnp.nan)
