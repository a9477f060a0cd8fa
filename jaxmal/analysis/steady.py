"""The stable equilibrium of any system, by following its flow with ever longer implicit steps.

A system can have two stable states, as with a backward bifurcation. Where it settles then depends
on where it starts, so the effect of a change is found with `settled_after`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers
from jaxmal._core.programs import program
from jaxmal._core.roots import implicit_root
from jaxmal.analysis.reproduction import system_r0
from jaxmal.models.base import Model
from jaxmal.models.system import System

_MOST_STEPS = 1000
_RESIDUAL_TOLERANCE = 1e-13
# A compartment under this share of the largest is empty but for rounding.
_EMPTY = 1e-22
# From well above an endemic level, the steps cannot be drawn to the disease-free root.
_SEED_PREVALENCE = 0.5
# An outbreak starts above any threshold that it may have to pass.
_OUTBREAK_PREVALENCE = 0.95
_FEW_CASES = 1e-9
# Two equilibria whose prevalences are closer than this are taken to be one.
DISTINCT_PREVALENCE = 1e-6
# Where malaria cannot invade, it has died out once under this share of the population is infected.
_EXTINCT = 1e-13
# A step may be wrong by this share of its move. Longer ones can jump between basins of attraction.
_MOST_STEP_ERROR = 0.3


class _Continuation(NamedTuple):
    """The search's state, its step in days, whether it has settled, and the steps tried."""

    state: Array
    step: Array
    settled: Array
    tried: Array


@program(calls=1)
def system_of(model: Model) -> System:
    """Build `model.system()` as one program, since its operations would each be compiled alone."""
    return model.system()


def compartments_of(model: Model) -> tuple[str, ...]:
    """Return the names of a model's compartments, without computing anything."""
    return tuple(system_of.eval_shape(model).compartments)


def with_empty_strata(states: Numbers, names: Sequence[str], all_names: Sequence[str]) -> Array:
    """Put back, as zeros, the compartments that `without_idle_interventions` left out.

    The last axis of `states` has the compartments `names`, and that of the result has `all_names`.
    """
    places = np.array([all_names.index(name) for name in names])
    return jnp.zeros((*states.shape[:-1], len(all_names))).at[..., places].set(states)


@program(calls=10)
def steady_state(system: System) -> Array:
    """Return the state array at the stable equilibrium, or NaN if none is found."""
    closed_form = system.closed_form_equilibrium()
    return general_steady_state(system) if closed_form is None else closed_form


def settled_after(before: System, system: System) -> Array:
    """Return the equilibrium that `system` reaches from the infection established in `before`.

    A closed form is used if there is one, as the models that have one have one stable state.
    """
    closed_form = system.closed_form_equilibrium()
    if closed_form is not None:
        return closed_form
    before, frozen = jax.lax.stop_gradient((before, system))
    today = frozen.after_round(general_steady_state(before, from_outbreak=True), before)
    today *= frozen.population() / before.population()
    # With no malaria today, only the new system's own R0 and imports can bring it back.
    established = before.prevalence(today) > 0
    return _steady_from(system, jnp.where(established, today, _usual_start(frozen)))


def from_a_few_cases(system: System) -> Array:
    """Return the equilibrium that a few cases lead to, which is the lowest stable one."""
    return _steady_from(system, jax.lax.stop_gradient(system).seeded(_FEW_CASES))


def general_steady_state(system: System, from_outbreak: bool = False) -> Array:
    """Search for the stable equilibrium, using no closed form for it.

    The result is NaN unless the root that is found is non-negative and stable.

    The disease-free state is the answer wherever it is stable. With `from_outbreak` the search
    starts from widespread infection even then, which finds a second stable state if there is one.
    """
    frozen = jax.lax.stop_gradient(system)
    start = frozen.seeded(_OUTBREAK_PREVALENCE) if from_outbreak else _usual_start(frozen)
    return _steady_from(system, start)


def root_from_outbreak(system: System) -> Array:
    """Return the root that is reached from widespread infection, even if it is unstable."""
    start = jnp.maximum(system.seeded(_OUTBREAK_PREVALENCE), 0)
    return _follow_flow(system, conserved_directions(system), start)


def has_imports(system: System) -> Array:
    """Return whether infections arrive where there are none, so that no state is disease-free."""
    return jnp.any(system.vector_field(system.disease_free())[system.infected_positions()] > 0)


def _invades(system: System) -> Array:
    """Return whether malaria would take hold in the disease-free state."""
    return has_imports(system) | (system_r0(system) > 1)


def _usual_start(system: System) -> Array:
    """Return a state with much infection if malaria can invade, or else the disease-free state."""
    return jnp.where(_invades(system), system.seeded(_SEED_PREVALENCE), system.disease_free())


def _steady_from(system: System, start: Array) -> Array:
    """Follow the flow from `start` to a stable root, or NaN. It is differentiated implicitly."""
    conserved = conserved_directions(system)
    frozen = jax.lax.stop_gradient(system)
    root = _follow_flow(frozen, conserved, jnp.maximum(start, 0))
    eigenvalues = jnp.linalg.eigvals(jax.jacfwd(pinned_field, 2)(frozen, conserved, root))
    stable = eigenvalues.real.max() < 1e-12 * jnp.abs(eigenvalues).max()
    return implicit_root(
        lambda state: pinned_field(system, conserved, state), jnp.where(stable, root, jnp.nan)
    )


@jax.jit
def jacobian_at(system: System, state: Array) -> Array:
    """Return the vector field's Jacobian at a state. It is jitted so as to be traced once."""
    return jax.jacfwd(system.vector_field)(state)


def conserved_directions(system: System) -> Array:
    """Return the projector onto totals that are conserved, such as S + I in a closed group.

    They are the left null space of the Jacobians at two states together: the disease-free one, and
    an arbitrary one with something in every compartment, where no flow is zero by chance.
    """
    system = jax.lax.stop_gradient(system)
    free = system.disease_free()
    mixed = system.seeded(0.3) + 0.01 * free.max() * jnp.linspace(0.5, 1.0, len(free))
    jacobians = [jacobian_at(system, state) for state in (free, mixed)]
    directions, singular_values, _ = jnp.linalg.svd(
        jnp.concatenate(jacobians, axis=1), full_matrices=False
    )
    null_space = directions * (singular_values < 1e-13 * singular_values[0])[None, :]
    return null_space @ null_space.T


def pinned_field(system: System, conserved: Array, state: Array) -> Array:
    """Return the vector field, with conserved totals drawn to their disease-free values.

    Without this a closed group has a line of equilibria, and its Jacobian is singular.
    """
    return system.vector_field(state) - conserved @ (state - system.disease_free())


def _follow_flow(system: System, conserved: Array, start: Array) -> Array:
    """Find a root by pseudo-transient continuation from `start`, or return NaN.

    Each step is a linearised backward Euler step. The steps lengthen while they are accepted, so
    the search turns into Newton's method near the root.
    """
    can_die_out = ~_invades(system)

    def extinct(state: Array) -> Array:
        infected = state[system.infected_positions()].sum()
        return can_die_out & (infected < _EXTINCT * system.population())

    def field(state: Array) -> Array:
        return pinned_field(system, conserved, state)

    def advance(search: _Continuation) -> _Continuation:
        state = search.state
        change = field(state)
        jacobian = jax.jacfwd(field)(state)
        flows = jnp.abs(jacobian) @ state
        settled = jnp.all(jnp.abs(change) <= _RESIDUAL_TOLERANCE * (flows + 1e-12 * flows.max()))
        factors, pivots = jax.scipy.linalg.lu_factor(jnp.eye(len(state)) / search.step - jacobian)
        move = jax.scipy.linalg.lu_solve((factors, pivots), change)
        moved = state + move
        # A step that is longer than a mode takes to grow goes against the flow, towards an unstable
        # root. It shows as a negative determinant, or as a negative number of infected.
        flips = (jnp.diagonal(factors) < 0).sum() + (pivots != jnp.arange(len(state))).sum()
        accepted = (flips % 2 == 0) & jnp.all(moved >= -1e-9 * state - _EMPTY * state.max())
        # The step's error is the correction that one more Newton iteration would make to it.
        residual = field(jnp.maximum(moved, 0)) - move / search.step
        error = jnp.abs(jax.scipy.linalg.lu_solve((factors, pivots), residual)).sum()
        accepted &= error <= _MOST_STEP_ERROR * jnp.abs(move).sum() + 1e-9 * state.sum()
        return _Continuation(
            jnp.where(accepted, jnp.maximum(moved, 0), state),
            jnp.where(accepted, jnp.minimum(3 * search.step, 1e30), search.step / 8),
            settled | extinct(state),
            search.tried + 1,
        )

    search = jax.lax.while_loop(
        lambda search: ~search.settled & (search.tried < _MOST_STEPS),
        advance,
        _Continuation(start, jnp.array(1.0), extinct(start), jnp.array(0)),
    )
    state = jnp.where(search.state < _EMPTY * search.state.max(), 0.0, search.state)
    state = jnp.where(extinct(state), system.disease_free(), state)
    return jnp.where(search.settled, state, jnp.nan)
