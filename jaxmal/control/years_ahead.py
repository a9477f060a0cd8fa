"""The compiled solves behind a timed plan, each for one draw."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.packing import Packed
from jaxmal._core.programs import program
from jaxmal.analysis.history import Past, history, through_years
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.stiffness import busiest_jacobians
from jaxmal.control import rounds
from jaxmal.control.descent import Optimum, optimum_at
from jaxmal.control.feasible import FeasibleSet, coverage_limits, just_inside, size
from jaxmal.control.risk import log_risk_over_draws
from jaxmal.interventions.intervention import slots
from jaxmal.models.base import Model
from jaxmal.models.system import Timeline
from jaxmal.solve import Solution
from jaxmal.solve.fixed import integrate_fixed, on_ladder, stable_step

MONTHS = 12


class TimedPlace(eqx.Module):
    """A draw is its values for `paths`, its years' effects, and its state on the first day.

    In a search it ends with the weight of each kind of count in each group.

    Attributes:
        discounts: Of each month.
        times: The edges of the months in which cases count.
        last_year: The last in which money is spent, from 0.
        origin: The day on which history starts, and the first year that has an effect.
        past: How many of each intervention's rounds came before the plan.
        owners: The intervention of each planned round.
    """

    model: Model
    discounts: Any
    paths: tuple[str, ...] = eqx.field(static=True)
    times: tuple[float, ...] = eqx.field(static=True)
    last_year: int = eqx.field(static=True)
    origin: tuple[float, int] = eqx.field(static=True)
    past: tuple[int, ...] = eqx.field(static=True)
    owners: tuple[int, ...] = eqx.field(static=True)
    step: float = eqx.field(static=True)

    def drawn(self, values: Array) -> Model:
        return self.model.substitute(dict(zip(self.paths, values, strict=False)))

    def solved(self, draw: tuple[Any, ...], plan: Array) -> tuple[Model, Timeline, Solution]:
        (values, effects, state, *_), (dates, coverages) = draw, plan
        spent = self.times[MONTHS * (self.last_year + 1) :]
        given = self.past, self.owners, dates, coverages, spent[0] if len(spent) > 1 else None
        model = rounds.with_rounds(self.drawn(values), self.times[0], *given)
        timeline = through_years(model, effects, self.origin[1])
        return model, timeline, integrate_fixed(timeline, state, np.array(self.times), self.step)

    def weighted_counts(self, draw: tuple[Any, ...], plan: Array) -> Array:
        dates, coverages = plan
        inside = jnp.stack([dates, just_inside(coverages)])
        return self.discounts @ jnp.sum(draw[-1] * self.solved(draw, inside)[2].counts, axis=(1, 2))

    def read(self, model: Model, timeline: Timeline, solution: Solution) -> tuple[Array, ...]:
        """R0 and prevalence, as means over the last year of spending, and the counts."""

        def reading(time: Any, state: Array) -> tuple[Array, Array]:
            return system_r0(model.frozen(time).system()), timeline.before(time).prevalence(state)

        months = slice(MONTHS * self.last_year + 1, MONTHS * (self.last_year + 1) + 1)
        r0, prevalence = jax.vmap(reading)(np.array(self.times[months]), solution.states[months])
        return r0.mean(), prevalence.mean(), solution.counts


class TimedSearch(NamedTuple):
    """One start, on the first `count` draws. Its dates and coverages are origin + axes·point."""

    draws: Any
    divisors: Any
    count: Any
    origin: Any
    axes: Any
    feasible: FeasibleSet
    start: Any
    risk: Any
    share: Any
    tolerance: Any


def step_for(model: Model, draws: Mapping[str, np.ndarray], past: Past) -> float:
    """For the most mosquitoes drawn, with no intervention and with each at its most."""
    good_year = 1 if past.effects is None else np.exp(past.effects.max(axis=1))
    most = {
        path: float(np.quantile(draws.get(path, model.parameters()[path]) * good_year, 0.98))
        for path in model.abundance_paths()
    }
    model = model.substitute(most)
    fresh = {
        name: each.with_fields(fading=None, rounds=())
        for name, each in model.interventions.items()
        if not each.is_medicine
    }
    model, sharing = (
        model.with_interventions(fresh),
        {name: len(slot) for slot in slots(fresh) for name in slot},
    )
    full = coverage_limits([*fresh.values()], model.share_within_reach())["upper"]
    full = full / np.array([sharing[name] for name in fresh])
    stacks = (busiest_jacobians(model.with_coverages(mix)) for mix in (0 * full, full))
    return on_ladder(min(stable_step(np.asarray(each)) for each in stacks))


@program()
def under_todays_plan(
    packed: Packed[TimedPlace], draw: tuple[Any, ...]
) -> tuple[Array, tuple[Array, ...]]:
    place = packed.unpack()
    model, (day, first_year) = place.drawn(draw[0]), place.origin
    timeline, start = history(model, day, draw[1], first_year)
    states, counts = integrate_fixed(timeline, start, np.array([day, *place.times]), place.step)
    return states[1], place.read(model, timeline, Solution(states[1:], counts[1:]))


@program()
def under_a_plan(
    shared: tuple[Packed[TimedPlace], Array], draw: tuple[Any, ...]
) -> tuple[Array, ...]:
    place = shared[0].unpack()
    return place.read(*place.solved(draw, shared[1]))


@program(tuned=True)
def weighted_counts(
    shared: tuple[Packed[TimedPlace], Array], draw: tuple[Any, ...]
) -> tuple[Array, Array]:
    return jax.value_and_grad(shared[0].unpack().weighted_counts, 1)(draw, shared[1])


def descend_in_one_loop(
    packed: Packed[TimedPlace], search: TimedSearch, method: Any
) -> tuple[Optimum, Array]:
    """Also returns the gain, in the log of the objective, that the slope still promises."""
    place, feasible = packed.unpack(), search.feasible

    def outcome(point: Array, index: Array) -> Array:
        draw = jax.tree.map(lambda each: each[index], search.draws)
        found = place.weighted_counts(draw, search.origin + search.axes @ point)
        return found / search.divisors[index]

    def objective(point: Array) -> tuple[Array, Array]:
        most = len(search.divisors)
        return log_risk_over_draws(outcome, point, search.count, most, search.risk, search.share)

    start = feasible.project(search.start)
    point, value, slope = method(objective, feasible, start, search.tolerance)
    pull = feasible.projected_gradient(point, slope)
    return optimum_at(feasible, point, value, slope), pull @ pull / size(slope)
