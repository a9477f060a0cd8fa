"""A place known by one prevalence: the mosquito numbers that give it."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxmal._core.errors import InputError, SolverError, within
from jaxmal._core.programs import program
from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.history import Past, history, in_use_before
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import steady_state
from jaxmal.analysis.stiffness import busiest_jacobians
from jaxmal.models.base import Model
from jaxmal.solve.fixed import integrate_fixed, on_ladder, stable_step

# The search multiplies mosquito numbers by this until it has passed the prevalence.
_WIDENING, _MOST_WIDENINGS = 3.0, 20
# Beyond this R0, more mosquitoes change nothing that a survey could see.
_MOST_R0 = 1e4
_SECANT_STEPS = 30


class KnownPrevalence(NamedTuple):
    """`ages` are in years, or None for everyone. With no `day` it holds before any round."""

    prevalence: float
    ages: tuple[float, float] | None = None
    day: float | None = None
    test: str | None = None


def with_prevalence(model: Model, known: KnownPrevalence) -> Model:
    """With its mosquito numbers scaled together, under the interventions that are then in force."""
    if not model.abundance_paths():
        raise InputError("the model marks no parameter with abundance=True, so none can be solved.")
    if known.day is None and (model.seasonality or model.covariate):
        raise InputError("date is missing. With seasons, prevalence depends on when it was found.")
    own, reading = _reading(model, known)

    @functools.cache
    def found(factor: float) -> tuple[float, float]:
        scaled = own.scale_abundance(factor)
        prevalence, r0 = _surveyed(scaled, reading.stable_for(scaled))
        return float(prevalence), float(r0)

    return model.scale_abundance(_solved(found, known.prevalence))


def keeping_prevalence(
    model: Model, known: KnownPrevalence, draws: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The draws, each with the mosquito numbers under which the known prevalence still holds."""
    own, reading = _reading(model, known)
    acting = {path: draws[path] for path in own.uncertain_effects() if path in draws}
    if not acting:
        return dict(draws)
    # Where the interventions work best there are most mosquitoes, and the step must allow for it.
    reading = reading.stable_for(own.scale_abundance(2.0))

    def numbers(log_factor: np.ndarray) -> dict[str, np.ndarray]:
        return {x: model.parameters()[x] * np.exp(log_factor) for x in model.abundance_paths()}

    def excess(log_factor: np.ndarray) -> np.ndarray:
        found = over_parameters(_surveyed, own, acting | numbers(log_factor), reading)[0]
        return scipy.special.logit(np.maximum(found, 1e-12)) - scipy.special.logit(known.prevalence)

    start = np.zeros(len(next(iter(acting.values()))))
    root = scipy.optimize.newton(excess, start, x1=start + 0.2, tol=1e-6, maxiter=_SECANT_STEPS)
    if not np.abs(excess(root)).max() < 1e-3:
        raise SolverError(
            f"The baseline prevalence cannot be kept for every value of {' and '.join(acting)}. "
            "Give it a value, or a smaller spread."
        )
    return {**draws, **numbers(root)}


class _SurveyReading(NamedTuple):
    """How the prevalence is read: at the end of a `span` of days, or else at equilibrium."""

    shares: tuple[float, ...]
    test: str | None
    span: tuple[float, float] | None
    step: float = 0.0

    def stable_for(self, model: Model) -> "_SurveyReading":
        if self.span is None:
            return self
        return self._replace(step=on_ladder(stable_step(np.asarray(busiest_jacobians(model)))))


def _reading(model: Model, known: KnownPrevalence) -> tuple[Model, _SurveyReading]:
    """With the model as far as that day, which is quicker to solve."""
    with within("ages: "):
        shares = model.age_shares(*known.ages) if known.ages else None
    weights = (1.0,) * len(model.people_by_group()) if shares is None else tuple(shares.tolist())
    own = in_use_before(model, -np.inf if known.day is None else known.day)
    if known.day is None or not (own.has_rounds() or own.seasonality or own.covariate):
        return own.steady(), _SurveyReading(weights, known.test, None)
    return own, _SurveyReading(
        weights, known.test, (Past.before(known.day, [own]).start, known.day)
    )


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
            return _root(found, wanted, factor, stride)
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


def _root(
    found: Callable[[float], tuple[float, float]], wanted: float, start: float, stride: float
) -> float:
    # Prevalence is nearer to a straight line in the log of the factor, so this takes fewer solves.
    part = scipy.optimize.brentq(lambda x: found(start * stride**x)[0] - wanted, 0, 1, xtol=1e-10)
    factor = float(start * stride**part)
    if not abs(found(factor)[0] - wanted) <= 1e-3 * wanted:
        raise InputError(
            f"no number of mosquitoes gives a steady prevalence as low as {wanted:.3g}, since "
            "infection then dies out. Give [importation] a rate."
        )
    return factor


@program(calls=15, static=(1,))
def _surveyed(model: Model, reading: _SurveyReading) -> tuple[Array, Array]:
    """The prevalence, and R0."""
    system = model.system()
    if reading.span is None:
        state = steady_state(system)
    else:
        timeline, start = history(model, reading.span[0])
        state = integrate_fixed(timeline, start, np.array(reading.span), reading.step).states[-1]
        system = timeline.before(jnp.asarray(reading.span[1]))
    shares, people = np.array(reading.shares), jnp.array([*model.people_by_group().values()])
    positive = system.positive_by_group(state, reading.test)
    return shares @ positive / (shares @ people), system_r0(model.system())
