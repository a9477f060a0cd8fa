"""Calibrating a place to one known prevalence, by solving for its mosquito numbers.

`with_prevalence` searches in Python, and says why if it fails. `BaselineSurvey.factor` is the same
search as a pure JAX function, for use under `jit` and `grad`.
"""

import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self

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
from jaxmal.analysis.projection import Result, Run, project, with_stable_step
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import steady_state
from jaxmal.models.base import Model
from jaxmal.solve.splitting import LONG_STEP

if TYPE_CHECKING:
    from jaxmal.solve.methods import Method

# Every result rests on the mosquito numbers, so a splitting scheme halves its step for them.
_STEP = LONG_STEP / 2
# The search in Python multiplies mosquito numbers by this until it has passed the prevalence.
_WIDENING = 3.0
_MOST_WIDENINGS = 20
# Beyond this R0, more mosquitoes change nothing that a survey could see.
_MOST_R0 = 1e4
# The pure search changes the log of the factor by at most this in one step.
_LONGEST_MOVE = 2.0
_MOST_SECANTS = 40
# The error in prevalence, roughly relative, that the pure search aims at and that it accepts.
_TOLERANCE = 1e-11
_NEAR_ENOUGH = 1e-5


class KnownPrevalence(NamedTuple):
    """A prevalence that a survey found.

    `ages` are in years, or None for everyone. With no `day` it holds before any round.
    """

    prevalence: float
    ages: tuple[float, float] | None = None
    day: float | None = None
    test: str | None = None


class BaselineSurvey(eqx.Module):
    """How to read a known prevalence off a model: at the end of a `run`, or else at equilibrium.

    Attributes:
        model: The model with only the interventions used by the survey's day, so it solves faster.
    """

    model: Model
    run: Run | None
    ages: tuple[float, float] | None = eqx.field(static=True)
    test: str | None = eqx.field(static=True)

    @classmethod
    def of(cls, model: Model, known: KnownPrevalence, changing: Collection[str] = ()) -> Self:
        """Set up the survey that found `known`. Call `with_step` on the result before using it.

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
        by_then = in_use_before(model, -np.inf if known.day is None else known.day, changing)
        if known.day is None or not (
            by_then.has_rounds() or by_then.has_seasons() or by_then.over_time
        ):
            return cls(by_then.steady(), None, known.ages, known.test)
        times = Past.before(known.day, [by_then]).start, known.day
        return cls(by_then, Run.of(times, _STEP), known.ages, known.test)

    def with_step(self, step: "float | Method") -> Self:
        """Set the step or the solver. A model that has a splitting scheme always takes that."""
        if self.run is None:
            return self
        step = _STEP if self.model.has_splitting else step
        run = Run.of(self.run.times, step, tests=(self.test,), over_time=False)
        return dataclasses.replace(self, run=run)

    def solved(self, read: Callable[[Self], Result], extreme: Model, what: str) -> Result:
        """Call `read` on the survey, at a step that is stable for the model `extreme`.

        If no step is, the `SolverError` begins with `what`.
        """
        if self.run is None:
            return read(self)
        return with_stable_step(lambda step: read(self.with_step(step)), [extreme], what)

    def prevalence(self, values: Mapping[str, Scalar], factor: Scalar) -> Array:
        """Return the surveyed prevalence under these values, with mosquitoes times `factor`."""
        positive, people = self.positives_and_people(
            self.model.taking(values).scale_abundance(factor)
        )
        return positive.sum() / people.sum()

    def positives_and_people(self, model: Model) -> tuple[Array, Array]:
        """Return, by group, the people of the survey's ages who are positive, and all of them."""
        if self.run is None:
            system = model.system()
            positive = system.positive_by_group(steady_state(system), self.test)
        else:
            positive = project(model, self.run).positive[0][-1]
        people = jnp.array([*model.people_by_group().values()])
        shares = model.age_shares(*self.ages) if self.ages else np.ones(len(people))
        return positive * shares, people * shares

    def factor(self, values: Mapping[str, Scalar], wanted: Scalar) -> Array:
        """Solve for the factor on mosquito numbers that gives the prevalence `wanted`.

        It is NaN if none does. The search is pure, and is differentiated implicitly.
        """

        def excess(log_factor: Array) -> Array:
            return prevalence_excess(self.prevalence(values, jnp.exp(log_factor)), wanted, jnp)

        root = jax.lax.custom_root(
            excess, jnp.zeros(()), _rising_root, lambda line, value: value / line(jnp.ones(()))
        )
        return jnp.exp(root)


def prevalence_excess(prevalence: Scalar, wanted: Scalar, xp: Any) -> Any:
    """Measure how far a prevalence is above the one `wanted`, in NumPy or JAX as `xp` says.

    Like a difference of logits, it is nearly linear in the log of mosquito numbers. Unlike one, it
    is finite at a prevalence of 0, where R0 is below 1.
    """
    return xp.log((prevalence + wanted) / (2 * wanted) * (1 - wanted) / (1 - prevalence))


def with_prevalence(model: Model, known: KnownPrevalence) -> Model:
    """Scale all a model's mosquito numbers so that it has the known prevalence."""
    survey = BaselineSurvey.of(model, known)

    @functools.cache
    def surveyed(factor: float) -> tuple[float, float]:
        try:
            prevalence, r0 = survey.solved(
                lambda stepped: _prevalence_and_r0(stepped, np.float64(factor)),
                survey.model.scale_abundance(factor),
                "It",
            )
        except SolverError:
            return np.nan, np.nan
        return float(prevalence), float(r0)

    return model.scale_abundance(_search_factor(surveyed, known.prevalence))


def draws_keeping_prevalence(
    model: Model, known: KnownPrevalence, draws: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Add to each draw the mosquito numbers under which it has the known prevalence.

    Only draws of the effects of interventions in use by the survey's day are allowed for.
    """
    survey = BaselineSurvey.of(model, known)
    effects = {path: draws[path] for path in survey.model.uncertain_effects() if path in draws}
    if not effects:
        return dict(draws)

    def factors(step: float) -> np.ndarray:
        shared = survey.with_step(step), np.float64(known.prevalence)
        return each_row(_factor, shared, effects, model.has_splitting)

    try:
        # Where the interventions work best there are most mosquitoes.
        factor_by_draw = with_stable_step(factors, [survey.model.scale_abundance(2.0)], "It")
    except SolverError:
        raise SolverError(
            f"The baseline prevalence cannot be kept for every value of {' and '.join(effects)}. "
            "Give it a value, or a smaller spread."
        ) from None
    values = model.parameters()
    abundances = {
        path: np.asarray(values[path]) * factor_by_draw for path in model.abundance_paths()
    }
    return {**draws, **abundances}


def _rising_root(excess: Callable[[Array], Array], start: Array) -> Array:
    """Find the root of a rising function by secants within a bracket, or return NaN."""

    def unsettled(search: _Secants) -> Array:
        return (jnp.abs(search.last_excess) > _TOLERANCE) & (search.tries < _MOST_SECANTS)

    def advance(search: _Secants) -> _Secants:
        at, value = search.at, excess(search.at)
        low = jnp.where(value < 0, at, search.low)
        high = jnp.where(value < 0, search.high, at)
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


def _search_factor(surveyed: Callable[[float], tuple[float, float]], wanted: float) -> float:
    """Bracket and then find the factor on mosquito numbers that gives the prevalence `wanted`.

    `surveyed(factor)` returns the prevalence and R0.
    """
    r0 = surveyed(1.0)[1]
    if r0 <= 0:
        raise InputError("nothing transmits in this model, however many mosquitoes there are.")
    # Start from an R0 of 3, so that the study's own mosquito numbers do not matter.
    factor = 3 / r0
    prevalence, r0 = surveyed(factor)
    stride = _WIDENING if prevalence < wanted else 1 / _WIDENING
    for _ in range(_MOST_WIDENINGS):
        last = prevalence
        prevalence, r0 = surveyed(factor * stride)
        if (prevalence - wanted) * (last - wanted) <= 0:
            return _factor_in_bracket(surveyed, wanted, factor, stride)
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


def _factor_in_bracket(
    surveyed: Callable[[float], tuple[float, float]], wanted: float, start: float, stride: float
) -> float:
    """Find the factor that gives the prevalence `wanted`, between `start` and `start * stride`."""
    # Prevalence is nearer to a straight line in the log of the factor, so this takes fewer solves.
    part = scipy.optimize.brentq(
        lambda x: surveyed(start * stride**x)[0] - wanted, 0, 1, xtol=1e-10
    )
    factor = float(start * stride**part)
    if not abs(surveyed(factor)[0] - wanted) <= 1e-3 * wanted:
        raise InputError(
            f"no number of mosquitoes gives a steady prevalence as low as {wanted:.3g}, since "
            "infection then dies out. Give [importation] a rate."
        )
    return factor


@program(calls=15)
def _prevalence_and_r0(survey: BaselineSurvey, factor: Scalar) -> tuple[Array, Array]:
    """Return the surveyed prevalence and R0, with mosquito numbers times `factor`."""
    return survey.prevalence({}, factor), system_r0(survey.model.system(abundance=factor))


@program(tuned=True)
def _factor(shared: tuple[BaselineSurvey, Scalar], values: dict[str, Array]) -> Array:
    survey, wanted = shared
    return survey.factor(values, wanted)
