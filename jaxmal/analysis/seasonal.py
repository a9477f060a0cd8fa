"""The reproduction number of a seasonal model, from its periodic linearisation.

It is the factor R by which new infections must be divided for the year's map of the linearised
system to have spectral radius 1. The R0 of the yearly average can lie on the other side of 1.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import SolverError
from jaxmal._core.parameters import Scalar, is_traced
from jaxmal._core.programs import program
from jaxmal._core.roots import perron_root
from jaxmal._core.sentences import say
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.reproduction import system_r0
from jaxmal.models.base import Model
from jaxmal.models.parts.covariate import LONG_AGO, Covariate
from jaxmal.models.system import System, Timeline, WrappedSystem
from jaxmal.solve.fixed import integrate_fixed

# Stable for rates up to 10 a day, and accurate to about 1e-8.
_STEP = 0.25
# Uninfected mosquitoes forget their start within months.
_BURN_IN_YEARS = 2
_MOST_NEWTON_STEPS = 50


class _Linearised(WrappedSystem):
    """A disease-free system, with its linearised infection carried beside it.

    The state is the disease-free state and then the small infection. New infections of hosts are
    divided by `divisor`.
    """

    divisor: Array
    infected_hosts = infected_vectors = ()

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.system.compartments * 2

    def cases(self, state: Array) -> Array:
        return jnp.zeros(())

    def vector_field(self, state: Array) -> Array:
        system = self.system
        free, small = jnp.split(state, 2)
        hosts = system.positions(system.infected_hosts)
        is_infected = np.isin(np.arange(len(free)), system.infected_positions())
        change, growth = jax.jvp(system.vector_field, (free,), (small,))
        new = jax.jvp(system.new_infections, (free,), (small,))[1]
        growth = growth.at[hosts].add((1 / self.divisor - 1) * new[hosts])
        return jnp.concatenate(
            [jnp.where(is_infected, 0, change), jnp.where(is_infected, growth, 0)]
        )

    def new_infections(self, state: Array) -> Array:
        return jnp.zeros_like(state)

    def disease_free(self) -> Array:
        return jnp.concatenate([self.system.disease_free(), 0 * self.system.disease_free()])


def covariate_left_out(model: Model) -> list[str]:
    """Return a note if the model's covariate has no values, and otherwise none."""
    if model.covariate is None or model.covariate.values:
        return []
    return [
        say(
            "The seasonal R0 leaves out {name}, since no values of it were found. Name data that "
            "has it under [data], or give its dates and values.",
            name=model.covariate.name,
        )
    ]


def seasonal_r0(model: Model) -> Array:
    """Return R0 under the seasons, and under the average season of a covariate with values."""
    covariate = model.covariate if model.covariate and model.covariate.values else None
    value = _seasonal_r0(model.steady().without_idle_interventions(), covariate)
    if not is_traced(value) and not np.isfinite(value):
        raise SolverError(
            "The seasonal reproduction number could not be found. It needs every rate to be "
            "under 10 a day."
        )
    return value


@program()
def _seasonal_r0(model: Model, covariate: Covariate | None) -> Array:
    """Solve for the divisor of new infections at which a small infection repeats each year.

    The result is NaN if Newton's method does not settle.
    """
    system = model.system().without_imports()
    infected = system.infected_positions()
    size = len(system.compartments)
    average_r0 = system_r0(system)

    def flow(start: Array, divisor: Array, years: int) -> Array:
        """Return the linearised system's state after so many years."""

        def system_at(time: Scalar, _: Array) -> System:
            abundance = 1.0 if covariate is None else covariate.average_season(time)
            # Long before its first value, a covariate follows its average season.
            now = model.following_temperature(covariate, time - LONG_AGO) if covariate else model
            return _Linearised(now.system(time, abundance).without_imports(), divisor)

        times = np.array([0, years * DAYS_PER_YEAR])
        no_rounds = Timeline(system_at, np.zeros(0), np.zeros(0), np.zeros(0, bool))
        return integrate_fixed(no_rounds, start, times, _STEP).states[-1]

    one = jnp.ones(())
    periodic = flow(_Linearised(system, one).disease_free(), one, _BURN_IN_YEARS)

    def log_growth(log_divisor: Array) -> Array:
        """Return the log of the factor by which a small infection grows in a year."""

        def after_a_year(small: Array) -> Array:
            start = periodic.at[size + infected].set(small)
            return flow(start, jnp.exp(log_divisor), 1)[size + infected]

        return jnp.log(perron_root(jax.vmap(after_a_year, out_axes=1)(jnp.eye(len(infected)))))

    def solve(function: Callable[[Array], Array], guess: Array) -> Array:
        # The function is convex and decreasing, so Newton's method converges from anywhere.
        def newton(carry: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
            point, _, count = carry
            value, slope = jax.jvp(function, (point,), (one,))
            return point - value / slope, jnp.abs(value / slope), count + 1

        root, change, _ = jax.lax.while_loop(
            lambda carry: (carry[1] > 1e-9) & (carry[2] < _MOST_NEWTON_STEPS),
            newton,
            (guess, one, 0),
        )
        return jnp.where(change <= 1e-9, root, jnp.nan)

    guess = jnp.log(jax.lax.stop_gradient(average_r0))
    root = jax.lax.custom_root(log_growth, guess, solve, lambda linear, value: value / linear(one))
    return jnp.where(average_r0 > 0, jnp.exp(root), 0.0)
