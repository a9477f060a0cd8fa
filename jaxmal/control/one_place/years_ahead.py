"""The solves behind a timed plan: each draw's years ahead, under today's plan or another.

A model that has a splitting scheme is solved for a batch of trials at once, each in one lane of the
processor's vector instructions. Any other model is solved one trial at a time.
"""

from collections import OrderedDict
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.devices import each_chunk, each_row, take_rows
from jaxmal._core.packing import Packed
from jaxmal._core.parameters import Scalar
from jaxmal._core.programs import program
from jaxmal.analysis.projection import Draws, Run, project
from jaxmal.analysis.reproduction import system_r0
from jaxmal.control.optimisers.descent import Optimum, optimum_at
from jaxmal.control.optimisers.feasible import (
    FeasibleSet,
    just_inside,
    max_norm,
    projected_gradient,
)
from jaxmal.control.risk import log_risk_over_draws
from jaxmal.interventions.intervention import Round
from jaxmal.models.base import Model
from jaxmal.solve import Projection

MONTHS = 12
# Every solve of a plan has this many lanes, so that one compilation serves the whole search.
_LANES = 8


class Trial(NamedTuple):
    """One plan in one draw. A table of trials has a row for each, along axis 0.

    Attributes:
        draw: The draw, with its state on the plan's first day.
        weights: [kinds of count, groups]: the weight of each count in the objective.
        plan: [2, rounds]: the dates, and then the coverages.
    """

    draw: Draws
    weights: Any
    plan: Any


class TimedPlace(eqx.Module):
    """What every trial of a place shares.

    Attributes:
        run: The run through the months in which illness is counted, which may outlast the
            spending. It reads one test, that of the model's own prevalence.
        discounts: The discount factor of each of those months.
        years: How many years money is spent for.
        past: How many of each intervention's rounds came before the plan.
        owners: The intervention of each planned round.
    """

    model: Model
    run: Run
    discounts: Any
    years: int = eqx.field(static=True)
    past: tuple[int, ...] = eqx.field(static=True)
    owners: tuple[int, ...] = eqx.field(static=True)

    @property
    def last_year(self) -> slice:
        """The months of the last year in which money is spent."""
        return slice(MONTHS * (self.years - 1), MONTHS * self.years)

    def planned(self, values: dict[str, Array], plan: Array | None) -> Model:
        """Return the model with one draw's values, and with the plan's rounds or else its own."""
        model = self.model.substitute(values)
        times = self.run.times
        if plan is None:
            return model
        end = times[self.last_year.stop] if len(self.discounts) > self.last_year.stop else None
        return with_rounds(model, times[0], self.past, self.owners, plan[0], plan[1], end)

    def judge(self, trial: Trial) -> tuple[Array, Projection]:
        """Solve a trial, and return its discounted, weighted counts and the projection."""
        draw = trial.draw
        dates, coverages = trial.plan
        # At a coverage of exactly 0, the gradient would miss the first users.
        model = self.planned(draw.values, jnp.stack([dates, just_inside(coverages)]))
        projection = project(model, self.run, draw.effects, draw.start)
        return self.discounts @ jnp.sum(trial.weights * projection.counts, axis=(1, 2)), projection


def with_rounds(
    model: Model,
    start: Scalar,
    past: tuple[int, ...],
    owners: tuple[int, ...],
    dates: Any,
    coverages: Any,
    end: Scalar | None = None,
) -> Model:
    """Return the model from `start` on, with the plan's rounds in place of its future ones.

    `past` counts each intervention's rounds before `start`. `owners`, `dates` and `coverages` give
    each planned round's intervention, date and coverage. An intervention that does not wear off
    stops at `end`, when the money does.
    """
    interventions = OrderedDict()
    for index, (name, intervention) in enumerate(model.interventions.items()):
        # Earlier doses still protect, where a net's or a spray's latest round replaces the rest.
        earlier = intervention.rounds[: past[index]]
        before = earlier if intervention.is_dosed else earlier[-1:]
        if not before and intervention.wears_off:
            # What is in the field is of average age, and wears off unless the plan renews it.
            steady = model.on_day(start).interventions[name].steady()
            effects = {key: getattr(steady, key) for key in steady.effects()}
            before = (Round(start - 1e-6, intervention.coverage, **effects),)
        planned = (
            Round(dates[row], coverages[row]) for row, owner in enumerate(owners) if owner == index
        )
        after = () if end is None or intervention.wears_off else (Round(end, 0.0),)
        interventions[name] = intervention.with_fields(rounds=(*before, *planned, *after))
    return model.with_fields(interventions=interventions)


class Judged(NamedTuple):
    """The results of trials. The shapes are those of one trial.

    Attributes:
        weighted: Its objective.
        slopes: [2, rounds]: the objective's gradient in the dates and the coverages.
        counts: [months, kinds, groups].
        infected: [months, groups]: at each month's end.
    """

    weighted: Any
    slopes: Any
    counts: Any
    infected: Any


def judge_each(packed: Packed[TimedPlace], trials: Trial, in_lanes: bool) -> Judged:
    """Solve a table of trials, over the cores. `in_lanes` solves them in batches."""
    if in_lanes:
        return each_chunk(_judged_in_lanes, packed, trials, _LANES)
    return each_row(_judged_alone, packed, trials)


def _judged(packed: Packed[TimedPlace], trials: Trial) -> Judged:
    """Solve one trial or a table of them, with the gradient in each one's plan.

    The search and the final results share this one compilation.
    """
    place = packed.unpack()
    # With the gradient outside the batch, the solver's loop runs forward only once.
    judge = jax.vmap(place.judge) if trials.plan.ndim > 2 else place.judge

    def total(plan: Array) -> tuple[Array, tuple[Array, Projection]]:
        weighted, projection = judge(trials._replace(plan=plan))
        return weighted.sum(), (weighted, projection)

    slopes, (weighted, projection) = jax.grad(total, has_aux=True)(trials.plan)
    return Judged(weighted, slopes, projection.counts, projection.positive[0])


# In lanes, full optimisation takes longer to compile and runs no faster.
_judged_alone, _judged_in_lanes = program(tuned=True)(_judged), program()(_judged)


@program(calls=200)
def r0_and_population(
    shared: tuple[Packed[TimedPlace], Array | None], draw: Draws
) -> tuple[Array, Array]:
    """Return one draw's mean R0 and population over the last year of spending under a plan."""
    packed, plan = shared
    place = packed.unpack()
    model = place.planned(draw.values, plan)

    def at(time: Array) -> tuple[Array, Array]:
        system = model.frozen(time).system()
        return system_r0(system), jnp.asarray(system.population())

    r0, people = jax.vmap(at)(jnp.asarray(place.run.times)[1:][place.last_year])
    return r0.mean(), people.mean()


class TimedSearch(NamedTuple):
    """One descent by a user's optimiser, as arrays, on the first `count` trials.

    A point's dates and coverages are the trial's `plan` + `axes`·point. Each trial's outcome is
    divided by its entry of `divisors`: today's outcome for a relative target, and otherwise 1.
    `risk` says how the trials are reduced to one number, such as by their mean or by the mean of
    the worst `share` of them.
    """

    trials: Trial
    divisors: Any
    count: Any
    axes: Any
    feasible: FeasibleSet
    start: Any
    risk: Any
    share: Any
    tolerance: Any


def descend_in_one_loop(
    packed: Packed[TimedPlace], search: TimedSearch, method: Any
) -> tuple[Optimum, Array]:
    """Run a search by `method`, and return its optimum and the gain that is still expected.

    That gain is in the log of the objective.
    """
    place, feasible = packed.unpack(), search.feasible

    def outcome(point: Array, index: Array) -> Array:
        trial = take_rows(search.trials, index)
        weighted = place.judge(trial._replace(plan=trial.plan + search.axes @ point))[0]
        return weighted / search.divisors[index]

    def objective(point: Array) -> tuple[Array, Array]:
        most = len(search.divisors)
        return log_risk_over_draws(outcome, point, search.count, most, search.risk, search.share)

    start = feasible.project(search.start)
    point, value, slope = method(objective, feasible, start, search.tolerance)
    projected = projected_gradient(feasible, point, slope)
    return optimum_at(feasible, point, value, slope), projected @ projected / max_norm(slope)
