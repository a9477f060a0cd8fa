"""A steady mix: one coverage for each intervention, judged by R0 or the equilibrium.

Each descent is one compiled loop over some of the posterior's draws. It takes the model `Packed`
into one array of numbers, so places whose models have the same structure share a compilation.

`SteadyProblem` is a `Problem`, and `problem.py` describes the attributes and methods that it fills
in. A `Job` is one descent, from one start. A problem's `rows` split its draws into those that a
plan is chosen on (`planning`) and those that its results are reported on (`held_out`).
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.devices import each_row, stack_rows, take_rows
from jaxmal._core.errors import SolverError
from jaxmal._core.packing import Packed, pack
from jaxmal._core.programs import program
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import DISTINCT_PREVALENCE, from_a_few_cases, settled_after
from jaxmal.control.one_place.draws import DrawSplit
from jaxmal.control.one_place.outcomes import Outcomes
from jaxmal.control.one_place.problem import (
    PLANNING_DRAWS,
    Decision,
    Job,
    LocalOptimum,
    Problem,
    Spending,
)
from jaxmal.control.optimisers.descent import Optimum, descend, optimum_at
from jaxmal.control.optimisers.feasible import FeasibleSet, just_inside, steady_limits
from jaxmal.control.optimisers.optax_loop import compiled_with
from jaxmal.control.risk import log_risk_over_draws
from jaxmal.models.base import Model
from jaxmal.models.system import System

_OPTIMAL_RESIDUAL = 1e-4
# The number of draws in each compiled call.
_BLOCK = 16
_TOLERANCE, _ROUGH_TOLERANCE = 1e-14, 1e-7


class _SteadyPlace(eqx.Module):
    """A place's model, and the paths of the parameters that a draw gives values for."""

    model: Model
    paths: tuple[str, ...] = eqx.field(static=True)

    def system(self, draw: Array, mix: Array) -> Any:
        """Build the system under one draw's values and a mix of coverages."""
        return self._drawn(draw).with_coverages(mix).system()

    def settled(self, draw: Array, system: System) -> Array:
        """Return the equilibrium that `system`, which has a new mix, reaches from today's."""
        return settled_after(self._drawn(draw).system(), system)

    def _drawn(self, draw: Array) -> Model:
        # A draw ends with a spare 0, so that it is never empty.
        return self.model.substitute(dict(zip(self.paths, draw, strict=False)))


class _Row(NamedTuple):
    """A job as arrays, for the compiled descent.

    `place` is its place's number in the batch, and it uses `count` of that place's draws from the
    `first`. It minimises R0 if `of_r0`, and otherwise prevalence. `risk` and `share` say how the
    draws' outcomes are combined, as `log_risk_over_draws` takes them.
    """

    place: Any
    feasible: FeasibleSet
    start: Any
    first: Any
    count: Any
    of_r0: Any
    risk: Any
    share: Any
    tolerance: Any


@dataclasses.dataclass(eq=False, repr=False)
class SteadyProblem(Problem):
    """The choice of one steady coverage for each intervention, in one place."""

    is_steady = True
    screening = 4
    noise = 1e-7

    def __post_init__(self) -> None:
        model, draws = self.model, self.draws
        self._place = pack(_SteadyPlace(model, tuple(draws)))
        self._draws = np.column_stack([*draws.values(), np.zeros(self.rows.held_out.stop)])
        coverages = [
            draws.get(f"interventions.{name}.coverage", intervention.coverage)
            for name, intervention in model.interventions.items()
        ]
        self._today = np.column_stack([np.broadcast_to(x, len(self._draws)) for x in coverages])
        self.owners = np.arange(len(self.names))
        self.variants = [steady_limits(model, self.scale)]

    @staticmethod
    def optima(jobs: Sequence[Job]) -> list[LocalOptimum]:
        """Run the jobs, in one batch for all the places whose models have the same structure."""
        problems = cast(list[SteadyProblem], [job.problem for job in jobs])
        optima: dict[int, LocalOptimum] = {}
        forms: dict[Any, list[int]] = {}
        for index, problem in enumerate(problems):
            forms.setdefault(problem._place.form, []).append(index)
        optimizer = problems[0].optimizer
        descended = _descended if optimizer is None else compiled_with(_descend, optimizer)
        for form, members in forms.items():
            distinct = dict.fromkeys(problems[index] for index in members)
            places = {place: number for number, place in enumerate(distinct)}
            shared: tuple[Packed[_SteadyPlace], np.ndarray] = (
                Packed(np.stack([each._place.numbers for each in places]), form),
                np.stack([_padded(each._draws, each.rows) for each in places]),
            )
            rows = stack_rows([_row(jobs[index], places[problems[index]]) for index in members])
            ends = each_row(descended, jax.device_put(shared), rows)
            for number, index in enumerate(members):
                end, job = take_rows(ends, number), jobs[index]
                converged = bool(end.residual < _OPTIMAL_RESIDUAL)
                optima[index] = job.problem.local_optimum(job, end, converged)
        return [optima[index] for index in range(len(jobs))]

    def outcomes(self, plan: Decision | None, rows: range) -> Outcomes:
        r0, prevalence, counts, _ = self._solved(plan, rows)
        if np.isnan(prevalence).any():
            raise SolverError(NO_EQUILIBRIUM)
        yearly = self.scale * DAYS_PER_YEAR * counts[:, None]
        return Outcomes.valued(r0, prevalence, yearly, self.valuation, np.ones(1), rows)

    def stays_in_upper_state(self, plan: Decision | None, rows: range) -> bool:
        """Return whether, in any draw, today's infection holds malaria above a lower state."""
        return bool(self._solved(plan, rows)[-1].any())

    def _solved(self, plan: Decision | None, rows: range) -> list[np.ndarray]:
        """Return the results of `_outcomes` for these draws, under a plan or else today's mix."""
        mixes = self._today if plan is None else np.broadcast_to(plan.point, self._today.shape)
        blocks = np.resize(np.array(rows), (-(-len(rows) // _BLOCK), _BLOCK))
        results = each_row(_outcomes, self._place, (self._draws[blocks], mixes[blocks]))
        return [np.concatenate(each)[: len(rows)] for each in results]

    def today(self) -> Spending:
        mix = Decision(0, np.array([each.coverage for each in self.model.interventions.values()]))
        cost = self.discounted_cost(mix)
        return Spending(self.coverage(mix), cost, cost)


def _padded(draws: np.ndarray, rows: DrawSplit) -> np.ndarray:
    """Return the planning and then the held-out draws, in a shape that every fit shares."""
    return draws[
        np.concatenate([np.resize(each, PLANNING_DRAWS) for each in (rows.planning, rows.held_out)])
    ]


def _row(job: Job, place: int) -> _Row:
    problem, objective, start, rows = job.problem, job.objective, job.start, job.rows
    # In `_padded`'s table the held-out draws begin at `PLANNING_DRAWS`.
    held_out = problem.rows.held_out.start
    first = rows.start - held_out + PLANNING_DRAWS if 0 < held_out <= rows.start else rows.start
    tolerance = _ROUGH_TOLERANCE if job.rough else _TOLERANCE
    limits = problem.limits(start.variant, job.money)
    return _Row(
        place,
        limits,
        start.point,
        first,
        len(rows),
        objective.outcome == "r0",
        int(objective.risk),
        objective.share,
        tolerance,
    )


def _descend(
    shared: tuple[Packed[_SteadyPlace], Array], row: _Row, method: Any = descend
) -> Optimum:
    """Run one job's descent by `method`.

    The draws and the objective are data, so that one compilation serves every search.
    """
    places, draws_by_place = shared
    place: _SteadyPlace = dataclasses.replace(places, numbers=places.numbers[row.place]).unpack()
    draws = draws_by_place[row.place]

    def outcome(mix: Array, index: Array) -> Array:
        draw = draws[row.first + index]
        # At a coverage of exactly 0, the gradient of prevalence would miss the first users.
        system = place.system(draw, jnp.where(row.of_r0, mix, just_inside(mix)))
        return jax.lax.cond(
            row.of_r0, system_r0, lambda x: x.prevalence(place.settled(draw, x)), system
        )

    def objective(mix: Array) -> tuple[Array, Array]:
        return log_risk_over_draws(outcome, mix, row.count, PLANNING_DRAWS, row.risk, row.share)

    start = row.feasible.project(row.start)
    return optimum_at(row.feasible, *method(objective, row.feasible, start, row.tolerance))


_descended = program()(_descend)


@program()
def _outcomes(packed: Packed[_SteadyPlace], block: tuple[Array, Array]) -> tuple[Array, ...]:
    """Solve a block of draws, each with its mix, to equilibrium.

    Returns R0, prevalence, daily counts, and whether there is a stable state with less malaria.
    """

    def one(row: tuple[Array, Array]) -> tuple[Array, ...]:
        place = packed.unpack()
        place = dataclasses.replace(place, model=place.model.counting_severe())
        system = place.system(*row)
        state = place.settled(row[0], system)
        prevalence = system.prevalence(state)
        lower = system.closed_form_equilibrium()
        if lower is None:
            lower = from_a_few_cases(system)
        held_up = prevalence > system.prevalence(lower) + DISTINCT_PREVALENCE
        return system_r0(system), prevalence, system.counts_by_group(state), held_up

    return jax.vmap(one)(block)
