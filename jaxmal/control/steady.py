"""A steady mix: one coverage for each intervention, judged by R0 or the equilibrium."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.devices import each_row, stacked, taken
from jaxmal._core.errors import SolverError
from jaxmal._core.packing import Packed, pack
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import steady_state
from jaxmal.control.descent import Optimum, descend, optimum_at
from jaxmal.control.feasible import FeasibleSet
from jaxmal.control.problem import (
    PLANNING_DRAWS,
    Decision,
    DrawSplit,
    Job,
    LocalOptimum,
    Problem,
    Valuation,
    case_totals,
    coverage_limits,
)
from jaxmal.control.risk import log_risk
from jaxmal.interventions.intervention import slots
from jaxmal.models.base import Model

_OPTIMAL_RESIDUAL = 1e-4
# Draws to a compiled call.
_BLOCK = 16
_TOLERANCE, _ROUGH_TOLERANCE = 1e-14, 1e-7


class _Place(eqx.Module):
    model: Model
    paths: tuple[str, ...] = eqx.field(static=True)

    def system(self, draw: Array, mix: Array) -> Any:
        return (
            self.model.substitute(dict(zip(self.paths, draw, strict=False)))
            .with_coverages(mix)
            .system()
        )


class _Row(NamedTuple):
    place: Any
    feasible: FeasibleSet
    start: Any
    first: Any
    count: Any
    of_r0: Any
    risk: Any
    share: Any
    tolerance: Any


class SteadyProblem(Problem):
    """`scale` is the number of real people for each one in the model."""

    screening, noise = 4, 1e-7

    def __init__(
        self,
        model: Model,
        draws: Mapping[str, np.ndarray],
        rows: DrawSplit,
        valuation: Valuation,
        scale: float,
    ) -> None:
        self.model, self.rows, self.valuation, self._scale = model, rows, valuation, scale
        self.people = scale * float(sum(model.people_by_group().values()))
        self._place = pack(_Place(model, tuple(draws)))
        self._draws = np.column_stack([*draws.values(), np.zeros(rows.held_out.stop)])
        self._today = np.column_stack(
            [
                np.broadcast_to(
                    draws.get(f"interventions.{name}.coverage", each.coverage), len(self._draws)
                )
                for name, each in model.interventions.items()
            ]
        )
        interventions = list(model.interventions.values())
        shared = [np.isin(self.names, slot) for slot in slots(model.interventions) if len(slot) > 1]
        self.owners, size = np.arange(len(interventions)), len(interventions)
        self.variants = [
            FeasibleSet(
                **coverage_limits(interventions),
                prices=np.array(
                    [scale * each.cost * model.people_offered(each) for each in interventions]
                ),
                slots=np.array(shared, dtype=float).reshape(len(shared), size),
                years=np.ones((1, size)),
                budgets=np.full(1, np.inf),
                discounts=np.ones(1),
                total=np.float64(np.inf),
            )
        ]

    @staticmethod
    def optima(jobs: Sequence[Job]) -> list[LocalOptimum]:
        """One batch for all the places that have the same form."""
        found: dict[int, LocalOptimum] = {}
        forms: dict[Any, list[int]] = {}
        for index, job in enumerate(jobs):
            forms.setdefault(_own(job)._place.form, []).append(index)
        for form, members in forms.items():
            places = {
                place: number
                for number, place in enumerate(dict.fromkeys(_own(jobs[i]) for i in members))
            }
            shared: tuple[Packed[_Place], np.ndarray] = (
                Packed(np.stack([each._place.numbers for each in places]), form),
                np.stack([_padded(each._draws, each.rows) for each in places]),
            )
            rows = stacked([_row(jobs[index], places[_own(jobs[index])]) for index in members])
            ends = each_row(_descended, jax.device_put(shared), rows)
            for number, index in enumerate(members):
                end, job = taken(ends, number), jobs[index]
                found[index] = job.problem.found(job, end, bool(end.residual < _OPTIMAL_RESIDUAL))
        return [found[index] for index in range(len(jobs))]

    def outcomes(self, plan: Decision | None, rows: range) -> dict[str, np.ndarray]:
        mixes = self._today if plan is None else np.broadcast_to(plan.point, self._today.shape)
        blocks = np.resize(np.array(rows), (-(-len(rows) // _BLOCK), _BLOCK))
        found = each_row(_outcomes, self._place, (self._draws[blocks], mixes[blocks]))
        r0, prevalence, cases = (np.concatenate(each)[: len(rows)] for each in found)
        if np.isnan(prevalence).any():
            raise SolverError(NO_EQUILIBRIUM)
        yearly = self._scale * DAYS_PER_YEAR * cases[:, None]
        return {
            "r0": r0,
            "prevalence": prevalence,
            **case_totals(yearly, self.valuation, np.ones(1)),
        }

    def today(self) -> dict[str, Any]:
        mix = Decision(0, np.array([each.coverage for each in self.model.interventions.values()]))
        cost = self.discounted_cost(mix)
        return {"coverage": self.coverage(mix), "cost": cost, "discounted_cost": cost}


def _own(job: Job) -> SteadyProblem:
    assert isinstance(job.problem, SteadyProblem)
    return job.problem


def _padded(draws: np.ndarray, rows: DrawSplit) -> np.ndarray:
    """The planning draws, then as many of those held out, in a shape that every fit shares."""
    return draws[
        np.concatenate([np.resize(each, PLANNING_DRAWS) for each in (rows.planning, rows.held_out)])
    ]


def _row(job: Job, place: int) -> _Row:
    problem, goal, start, rows = job.problem, job.goal, job.start, job.rows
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
        goal.outcome == "r0",
        int(goal.risk),
        goal.share,
        tolerance,
    )


@jax.jit
def _descended(shared: tuple[Packed[_Place], Array], row: _Row) -> Optimum:
    """The number of draws and the goal are data, so that one compilation serves every question."""
    place: _Place = dataclasses.replace(shared[0], numbers=shared[0].numbers[row.place]).unpack()
    draws = shared[1][row.place]

    def outcome(mix: Array, draw: Array) -> Array:
        system = place.system(draw, mix)
        return jax.lax.cond(row.of_r0, system_r0, lambda x: x.prevalence(steady_state(x)), system)

    def objective(mix: Array) -> tuple[Array, Array]:
        def add(index: Array, table: Array) -> Array:
            value, slope = jax.value_and_grad(outcome)(mix, draws[row.first + index])
            return table.at[index].set(jnp.append(value, slope))

        table = jax.lax.fori_loop(0, row.count, add, jnp.zeros((PLANNING_DRAWS, 1 + len(mix))))
        value, weights = log_risk(table[:, 0], row.count, row.risk, row.share)
        return value, weights @ table[:, 1:]

    start = row.feasible.project(row.start)
    return optimum_at(row.feasible, *descend(objective, row.feasible, start, row.tolerance))


@jax.jit
def _outcomes(packed: Packed[_Place], block: tuple[Array, Array]) -> tuple[Array, Array, Array]:
    def one(row: tuple[Array, Array]) -> tuple[Array, Array, Array]:
        system = packed.unpack().system(*row)
        state = steady_state(system)
        return system_r0(system), system.prevalence(state), system.cases_by_group(state)

    return jax.lax.map(one, block)
