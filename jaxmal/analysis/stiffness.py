"""The Jacobians that limit the step of an explicit solver."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.programs import program
from jaxmal._core.units import DAYS_PER_YEAR, to_days
from jaxmal.analysis.steady import steady_state
from jaxmal.interventions.schedule import round_dates, round_jolts
from jaxmal.models.base import Model
from jaxmal.solve.fixed import stable_step


@program(calls=10)
def busiest_jacobians(model: Model) -> Array:
    """Return the Jacobians of the moments at which a model's rates are fastest.

    Mosquito numbers are at the peak of the season and of any covariate, such as rainfall, and any
    temperature is at its highest. The moments are the start, and just after each dated change or
    round of an intervention that is not a medicine. Each gives one Jacobian with no infection and
    one at equilibrium, and all come as [Jacobians, compartments, compartments].
    """
    # Parameters that are given as functions of the day are left out, as their busiest days are
    # unknown. A step that they make unstable is caught when it is taken.
    model = model.counting_severe(False).without_functions()
    peak = jnp.ones(())
    year = np.linspace(0, DAYS_PER_YEAR, 74)
    if model.seasonality is not None:
        peak *= model.seasonality.factor(year).max()
    if model.covariate is not None and model.covariate.values:
        days = to_days(model.covariate.dates)
        peak *= model.covariate.factor(days + model.covariate.lag_days).max()
        hottest = jnp.asarray(days)[jnp.argmax(jnp.array(model.covariate.values))]
        model = model.following_temperature(model.covariate, hottest)

    def jacobians(time: Array) -> Array:
        system = model.frozen(time).system(abundance=peak)
        states = jnp.stack([system.disease_free(), steady_state(system)])
        return jax.vmap(jax.jacfwd(system.vector_field))(states)

    dates = round_dates(model.interventions)[np.flatnonzero(round_jolts(model.interventions))]
    # If parameters change over time, take every dated event, and the far future too.
    if model.over_time:
        dates = model.event_dates()
    long_ago, far_ahead = -1e9, 1e9
    ends = [long_ago, far_ahead] if model.over_time else [long_ago]
    stacks = jax.vmap(jacobians)(jnp.append(dates + 1e-6, np.array(ends)))
    return stacks.reshape(-1, *stacks.shape[2:])


def stable_for_all(models: Iterable[Model]) -> float:
    """Return the longest RK4 step, in days, that is stable for every model at its busiest."""
    return min(stable_step(np.asarray(busiest_jacobians(each))) for each in models)
