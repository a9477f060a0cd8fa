"""The reproduction number, host to host."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.programs import program
from jaxmal.models.base import Model
from jaxmal.models.system import System

# Each squaring doubles the power, so this separates eigenvalues that differ by rounding.
_SQUARINGS = 60


@program(calls=10)
def r0(model: Model) -> Array:
    """The people infected by one infected person where nobody else is, under interventions."""
    return system_r0(model.system())


def uncontrolled_r0(model: Model) -> dict[str, Array]:
    """Under its key in the results, if the model gives it."""
    bare = model.without_any_control()
    return {} if bare is None else {"r0_uncontrolled": r0(bare)}


@program(calls=10)
def system_r0(system: System) -> Array:
    closed_form = system.closed_form_r0()
    return next_generation_r0(system) if closed_form is None else closed_form


def next_generation_r0(system: System) -> Array:
    """The spectral radius of F·V⁻¹, where only infections of hosts count as new.

    Infecting a mosquito is then a step on the way to the next host. The result is the square
    of the radius got by counting both, and does not depend on how `new_infections` treats vectors.
    """
    system = system.without_imports()
    new, transitions = linearise(system, system.disease_free())
    hosts = len(system.infected_hosts)
    days_spent = jnp.linalg.solve(transitions, jnp.eye(len(transitions), hosts))
    return perron_root(new[:hosts] @ days_spent)


def linearise(system: System, state: Array) -> tuple[Array, Array]:
    """F and V over the infected compartments, hosts first, such that x' = (F − V)·x."""
    infected = system.positions(system.infected_hosts + system.infected_vectors)

    def flows(values: Array) -> tuple[Array, Array]:
        moved = state.at[infected].set(values)
        new = system.new_infections(moved)[infected].at[len(system.infected_hosts) :].set(0.0)
        return new, new - system.vector_field(moved)[infected]

    return jax.jacfwd(flows)(state[infected])


def perron_root(matrix: Array) -> Array:
    """The spectral radius of a non-negative matrix, differentiable to any order."""
    size = len(matrix)
    scale = jax.lax.stop_gradient(jnp.abs(matrix).max())
    matrix = jnp.where(scale > 0, matrix / jnp.where(scale > 0, scale, 1.0), jnp.ones_like(matrix))

    def residual(pair: Array) -> Array:
        vector, value = pair[:-1], pair[-1]
        return jnp.append(matrix @ vector - value * vector, vector.sum() - 1)

    def square(_: int, power: Array) -> Array:
        return (power @ power) / (power @ power).max()

    # The shift makes the Perron root the only eigenvalue of the largest modulus.
    shifted = jax.lax.stop_gradient(matrix) + 1e-3 * jnp.eye(size)
    vector = jax.lax.fori_loop(0, _SQUARINGS, square, shifted).sum(axis=1)
    vector = vector / vector.sum()
    found = jnp.append(vector, (jax.lax.stop_gradient(matrix) @ vector).sum())
    pair = jax.lax.custom_root(
        residual,
        found,
        lambda _, guess: guess,
        lambda linear, value: jnp.linalg.solve(jax.jacfwd(linear)(value), value),
    )
    return scale * pair[-1]
