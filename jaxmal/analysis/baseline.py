"""A place known by one prevalence: the mosquito numbers that give it."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

from jaxmal._core.errors import InputError, within
from jaxmal.analysis.history import Past, history
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.simulation import busiest_jacobians
from jaxmal.analysis.steady import steady_state
from jaxmal.models.base import Model
from jaxmal.solve.fixed import integrate_fixed, on_ladder, stable_step

# The search multiplies mosquito numbers by this until it has passed the prevalence.
_WIDENING, _MOST_WIDENINGS = 3.0, 20
# Beyond this R0, more mosquitoes change nothing that a survey could see.
_MOST_R0 = 1e4


class KnownPrevalence(NamedTuple):
    """`ages` are in years, or None for everyone. With no `day` it holds before any round."""

    prevalence: float
    ages: tuple[float, float] | None = None
    day: float | None = None


def with_prevalence(model: Model, known: KnownPrevalence) -> Model:
    """With its mosquito numbers scaled together, under the interventions that are then in force."""
    if not model.abundance_paths():
        raise InputError("the model marks no parameter with abundance=True, so none can be solved.")
    if known.day is None and (model.seasonality or model.covariate):
        raise InputError("date is missing. With seasons, prevalence depends on when it was found.")
    with within("ages: "):
        shares = model.age_shares(*known.ages) if known.ages else None
    people = np.array([*model.people_by_group().values()])
    weights = np.ones(len(people)) if shares is None else shares
    timed = known.day is not None and (model.has_rounds() or model.seasonality or model.covariate)
    own = (model if timed else model.steady()).without_idle_interventions()
    span = (Past.before(known.day or 0.0, [own]).start, known.day or 0.0)

    def found(factor: float) -> tuple[float, float]:
        scaled = own.scale_abundance(factor)
        if timed:
            step = on_ladder(0.9 * stable_step(np.asarray(busiest_jacobians(scaled))))
            infected, r0 = _on_the_day(scaled, span, step)
        else:
            infected, r0 = _at_equilibrium(scaled)
        return float(weights @ infected / (weights @ people)), float(r0)

    return model.scale_abundance(_solved(found, known.prevalence))


def _solved(found: Callable[[float], tuple[float, float]], wanted: float) -> float:
    r0 = found(1.0)[1]
    if not r0 > 0:
        raise InputError("nothing transmits in this model, however many mosquitoes there are.")
    # From an R0 of 3, so that the study's own mosquito numbers do not matter.
    factor = 3 / r0
    prevalence, r0 = found(factor)
    stride = _WIDENING if prevalence < wanted else 1 / _WIDENING
    for _ in range(_MOST_WIDENINGS):
        last, (prevalence, r0) = prevalence, found(factor * stride)
        if (prevalence - wanted) * (last - wanted) <= 0:
            return _root(found, wanted, factor, factor * stride)
        factor *= stride
        if r0 > _MOST_R0 or np.isnan(prevalence):
            break
    reached = last if np.isnan(prevalence) else prevalence
    raise InputError(
        f"no number of mosquitoes gives a prevalence of {wanted:.3g}. "
        + (
            f"The most that this model reaches is about {reached:.2g}."
            if stride > 1
            else f"Imported infections alone give {reached:.2g}."
        )
    )


def _root(found: Callable[[float], tuple[float, float]], wanted: float, *ends: float) -> float:
    factor = float(optimize.brentq(lambda x: found(x)[0] - wanted, *ends, xtol=1e-10 * min(ends)))
    if not abs(found(factor)[0] - wanted) <= 1e-3 * wanted:
        raise InputError(
            f"no number of mosquitoes gives a steady prevalence as low as {wanted:.3g}, since "
            "infection then dies out. Give [importation] a rate."
        )
    return factor


@jax.jit
def _at_equilibrium(model: Model) -> tuple[Array, Array]:
    system = model.system()
    return system.infected_by_group(steady_state(system)), system_r0(system)


@jax.jit(static_argnames=("span", "step"))
def _on_the_day(model: Model, span: tuple[float, float], step: float) -> tuple[Array, Array]:
    timeline, start = history(model, span[0])
    state = integrate_fixed(timeline, start, np.array(span), step).states[-1]
    return timeline.before(jnp.asarray(span[1])).infected_by_group(state), system_r0(model.system())
