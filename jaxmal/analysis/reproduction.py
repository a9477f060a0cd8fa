"""The reproduction number, host to host."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.programs import program
from jaxmal._core.roots import perron_root
from jaxmal.models.base import Model
from jaxmal.models.system import System


def r0(model: Model) -> Array:
    """Return R0 under the model's interventions.

    It is the number of people whom one infected person infects, where nobody else is infected.
    """
    return _r0(model.compact())


@program(calls=10)
def _r0(model: Model) -> Array:
    return system_r0(model.system())


def uncontrolled_r0(model: Model) -> dict[str, Array]:
    """Return R0 with no control as {"r0_uncontrolled": value}, or {} if the model gives none."""
    bare = model.without_any_control()
    return {} if bare is None else {"r0_uncontrolled": r0(bare)}


@program(calls=10)
def system_r0(system: System) -> Array:
    """Return a system's R0: by its closed form if it has one, or by the next-generation matrix."""
    closed_form = system.closed_form_r0()
    return next_generation_r0(system) if closed_form is None else closed_form


def next_generation_r0(system: System) -> Array:
    """Return the spectral radius of F·V⁻¹, where only infections of hosts count as new.

    Infecting a mosquito is then a step on the way to the next host. The result is the square
    of the radius got by counting both, and does not depend on how `new_infections` treats vectors.
    """
    system = system.without_imports()
    free, infected = system.disease_free(), system.infected_positions()
    hosts = len(system.infected_hosts)

    def flows(values: Array) -> tuple[Array, Array]:
        state = free.at[infected].set(values)
        # `infected` lists the hosts' compartments first, so this zeroes the mosquitoes'.
        new = system.new_infections(state)[infected].at[hosts:].set(0.0)
        return new, new - system.vector_field(state)[infected]

    # Near the disease-free state, the infected compartments follow x' = (F − V)·x.
    F, V = jax.jacfwd(flows)(free[infected])
    days_spent = jnp.linalg.solve(V, jnp.eye(len(V), hosts))
    return perron_root(F[:hosts] @ days_spent)
