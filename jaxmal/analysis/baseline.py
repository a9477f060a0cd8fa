"""A place known by one prevalence: the mosquito numbers that give it."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxmal._core.devices import each_row
from jaxmal._core.errors import InputError, SolverError, within
from jaxmal._core.parameters import Scalar, is_traced
from jaxmal._core.programs import program
from jaxmal.analysis.history import Past, in_use_before
from jaxmal.analysis.projection import Run, project, with_stable_step
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import steady_state
from jaxmal.models.base import Model
from jaxmal.solve.splitting import LONG_STEP

if TYPE_CHECKING:
    from jaxmal.solve.methods import Method

# Every result rests on the mosquito numbers, so a splitting scheme halves its step for them.
_STEP = LONG_STEP / 2
# The search multiplies mosquito numbers by this until it has passed the prevalence.
_WIDENING, _MOST_WIDENINGS = 3.0, 20
# Beyond this R0, more mosquitoes change nothing that a survey could see.
_MOST_R0 = 1e4
# The pure search moves the log of the factor no further at once, and its excess is about relative.
_LONGEST_MOVE, _MOST_SECANTS, _TOLERANCE, _NEAR_ENOUGH = 2.0, 40, 1e-11, 1e-5


class KnownPrevalence(NamedTuple):
    """`ages` are in years, or None for everyone. With no `day` it holds before any round."""

    prevalence: float
    ages: tuple[float, float] | None = None
    day: float | None = None
    test: str | None = None


class BaselineSurvey(eqx.Module):
    """How to read a known prevalence off a model: at the end of a `run`, or else at equilibrium.

    Attributes:
        model: With its interventions as far as that day, which is quicker to solve.
    """

    model: Model
    run: Run | None
    ages: tuple[float, float] | None = eqx.field(static=True)
    test: str | None = eqx.field(static=True)

    @classmethod
    def of(cls, model: Model, known: KnownPrevalence, changing: Collection[str] = ()) -> Self:
        """The survey that found `known`. Call `with_step` on it before it is read.

        Interventions are kept if the paths that are `changing` could bring them into use by then.
        """
        if not model.abundance_paths():
            raise InputError(
                "the model marks no parameter with abundance=True, so none can be solved."
            )
        if known.day is None and (model.has_seasons() or model.functions_of_day()):
            cause = "seasons" if model.has_seasons() else "a parameter that varies"
            raise InputError(
                f"date is missing. With {cause}, prevalence depends on when it was found."
            )
        if known.ages and not is_traced(model):
            with within("ages: "):
                model.age_shares(*known.ages)
        own = in_use_before(model, -np.inf if known.day is None else known.day, changing)
        if known.day is None or not (own.has_rounds() or own.has_seasons() or own.over_time):
            return cls(own.steady(), None, known.ages, known.test)
        times = Past.before(known.day, [own]).start, known.day
        return cls(own, Run.of(times, _STEP), known.ages, known.test)

    def with_step(self, step: "float | Method") -> Self:
        """Set the step or the solver. A model that has a splitting scheme always takes that."""
        if self.run is None:
            return self
        step = _STEP if self.model.has_splitting else step
        run = Run.of(self.run.times, step, tests=(self.test,), over_time=False)
        return dataclasses.replace(self, run=run)

    def prevalence(self, values: Mapping[str, Scalar], factor: Scalar) -> Array:
        """What the survey finds under these values, with mosquito numbers times `factor`."""
        positive, people = self.found_in(self.model.taking(values).scale_abundance(factor))
        return positive.sum() / people.sum()

    def found_in(self, model: Model) -> tuple[Array, Array]:
        """By group, the people of the survey's ages who are positive, and all of those ages."""
        if self.run is None:
            system = model.system()
            positive = system.positive_by_group(steady_state(system), self.test)
        else:
            positive = project(model, self.run).positive[0][-1]
        people = jnp.array([*model.people_by_group().values()])
        shares = model.age_shares(*self.ages) if self.ages else np.ones(len(people))
        return positive * shares, people * shares

    def factor(self, values: Mapping[str, Scalar], wanted: Scalar) -> Array:
        """The factor on mosquito numbers that gives the prevalence `wanted`, or NaN if none does.

        It is pure, and is differentiated implicitly.
        """

        def excess(log_factor: Array) -> Array:
            # Like a logit, this is nearly straight in the log factor. It is finite below R0 = 1.
            found = self.prevalence(values, jnp.exp(log_factor))
            return jnp.log((found + wanted) / (2 * wanted) * (1 - wanted) / (1 - found))

        root = jax.lax.custom_root(
            excess, jnp.zeros(()), _rising_root, lambda line, value: value / line(jnp.ones(()))
        )
        return jnp.exp(root)


def with_prevalence(model: Model, known: KnownPrevalence) -> Model:
    """The model with all its mosquito numbers scaled so that it has the known prevalence."""
    survey = BaselineSurvey.of(model, known)

    @functools.cache
    def found(factor: float) -> tuple[float, float]:
        def at(step: float) -> tuple[Array, Array]:
            return _surveyed(survey.with_step(step), np.float64(factor))

        try:
            scaled = [survey.model.scale_abundance(factor)]
            prevalence, r0 = with_stable_step(at, scaled, "It") if survey.run else at(_STEP)
        except SolverError:
            return np.nan, np.nan
        return float(prevalence), float(r0)

    return model.scale_abundance(_solved(found, known.prevalence))


def keeping_prevalence(
    model: Model, known: KnownPrevalence, draws: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The draws, each with the mosquito numbers under which the known prevalence still holds."""
    survey = BaselineSurvey.of(model, known)
    acting = {path: draws[path] for path in survey.model.uncertain_effects() if path in draws}
    if not acting:
        return dict(draws)

    def factors(step: float) -> np.ndarray:
        shared = survey.with_step(step), np.float64(known.prevalence)
        return each_row(_factor, shared, acting, model.has_splitting)

    try:
        # Where the interventions work best there are most mosquitoes.
        found = with_stable_step(factors, [survey.model.scale_abundance(2.0)], "It")
    except SolverError:
        raise SolverError(
            f"The baseline prevalence cannot be kept for every value of {' and '.join(acting)}. "
            "Give it a value, or a smaller spread."
        ) from None
    numbers = {x: np.asarray(model.parameters()[x]) * found for x in model.abundance_paths()}
    return {**draws, **numbers}


def _rising_root(excess: Callable[[Array], Array], start: Array) -> Array:
    """The root of a rising function, or NaN, by secants that are kept within a bracket."""

    def unsettled(search: _Secants) -> Array:
        return (jnp.abs(search.last_excess) > _TOLERANCE) & (search.tries < _MOST_SECANTS)

    def advance(search: _Secants) -> _Secants:
        at, value = search.at, excess(search.at)
        low, high = jnp.where(value < 0, at, search.low), jnp.where(value < 0, search.high, at)
        slope = jnp.where(search.tries > 0, (value - search.last_excess) / (at - search.last), 0.5)
        move = jnp.clip(-value / jnp.where(slope > 0, slope, 1e-9), -_LONGEST_MOVE, _LONGEST_MOVE)
        inside = (low < at + move) & (at + move < high)
        following = jnp.where(inside, at + move, (low + high) / 2)
        return _Secants(following, at, value, low, high, search.tries + 1)

    far = jnp.full_like(start, _LONGEST_MOVE * _MOST_SECANTS)
    end = jax.lax.while_loop(
        unsettled, advance, _Secants(start, start, far, -far, far, jnp.array(0))
    )
    return jnp.where(jnp.abs(end.last_excess) < _NEAR_ENOUGH, end.last, jnp.nan)


class _Secants(NamedTuple):
    """The point to try next, the last one and its value, and the bracket around the root."""

    at: Array
    last: Array
    last_excess: Array
    low: Array
    high: Array
    tries: Array


def _solved(found: Callable[[float], tuple[float, float]], wanted: float) -> float:
    r0 = found(1.0)[1]
    if r0 <= 0:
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


@program(calls=15)
def _surveyed(survey: BaselineSurvey, factor: Scalar) -> tuple[Array, Array]:
    """The prevalence, and R0."""
    return survey.prevalence({}, factor), system_r0(survey.model.system(abundance=factor))


@program(tuned=True)
def _factor(shared: tuple[BaselineSurvey, Scalar], values: dict[str, Array]) -> Array:
    return shared[0].factor(values, shared[1])
