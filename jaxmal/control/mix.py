"""The best steady mix of measures under a yearly budget."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import brentq

from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM, equilibrium
from jaxmal.analysis.reproduction import r0
from jaxmal.control.descent import Optimum, descend, starting_points
from jaxmal.control.feasible import Feasible
from jaxmal.control.plan import PLANNING_DRAWS, Plan, notes_on
from jaxmal.errors import SolverError
from jaxmal.estimates import interval, plain
from jaxmal.interventions.measure import slots
from jaxmal.models.base import Model

_STARTS = 48
_OPTIMAL_RESIDUAL = 1e-4
# The cheapest eliminating mix aims this far below log R0 = 0, so that rounding cannot undo it.
_MARGIN = 1e-6
# Keeps the logarithm and its slope finite where an outcome reaches 0.
_FLOOR = 1e-14
# A soft maximum over draws, at most log(draws)/200 above the true one.
_SHARPNESS = 200.0


def best_mix(
    model: Model,
    budget: float,
    objective: str,
    draws: Mapping[str, np.ndarray] | None = None,
    people_scale: float = 1.0,
    seed: int = 0,
) -> Plan:
    """Minimise the objective's mean over `draws` of the parameters, or for the model as it is.

    `people_scale` is the number of real people for each one in the model.
    """
    names = list(model.interventions)
    feasible = _feasible(model, budget, people_scale)
    # A parameter that is its own only draw lets one code path serve both cases.
    every = dict(draws or {path: np.array([model.parameters()[path]]) for path in _costs(model)})
    planning = {path: _thinned(values) for path, values in every.items()}

    def solve(goal: str, money: float) -> Optimum:
        limits = dataclasses.replace(feasible, budget=np.float64(money))
        starts = starting_points(limits, _STARTS, seed)
        ends = jax.device_get(_descend_all(_GOALS[goal], model, planning, limits, starts))
        if np.isnan(ends.value).all():
            raise SolverError(NO_EQUILIBRIUM)
        return ends

    def outcomes(mix: np.ndarray, over: Mapping[str, np.ndarray] = every) -> dict[str, np.ndarray]:
        chosen = {f"interventions.{name}.coverage" for name in names}
        others = {path: values for path, values in over.items() if path not in chosen}
        return over_parameters(_outcomes, model.with_coverages(mix), others)

    ends = solve("highest r0", budget)
    eliminates = bool(_best(ends).value < -_MARGIN)
    if eliminates and objective == "prevalence":
        # Imported infections keep prevalence above 0, and further spending still lowers it.
        eliminates = not outcomes(_best(ends).point, planning)["prevalence"].any()
    if eliminates:
        ends = _cheapest(lambda money: solve("highest r0", money), budget, ends)
    elif draws or objective != "r0":
        ends = solve(objective, budget)

    best = _best(ends)
    mix = _tidied(best.point, feasible)
    today = np.array([measure.coverage for measure in model.interventions.values()])
    before, after = over_parameters(_outcomes, model, every), outcomes(mix)
    if np.isnan([before["prevalence"], after["prevalence"]]).any():
        raise SolverError(NO_EQUILIBRIUM)
    spend = np.asarray(feasible.prices) * mix
    plan = Plan(
        objective=objective,
        budget=float(budget),
        coverage=dict(zip(names, mix.tolist(), strict=True)),
        spend=dict(zip(names, spend.tolist(), strict=True)),
        cost=float(spend.sum()),
        r0=float(after["r0"].mean()),
        prevalence=float(after["prevalence"].mean()),
        before={
            "coverage": dict(zip(names, today.tolist(), strict=True)),
            "cost": float(feasible.prices @ today),
            **{name: float(values.mean()) for name, values in before.items()},
        },
        eliminates=eliminates,
        marginal_value=0.0 if eliminates else float(best.multiplier * after[objective].mean()),
        kkt_residual=float(best.residual),
        converged=bool(best.residual < _OPTIMAL_RESIDUAL),
        starts=_STARTS,
        starts_agreeing=int(np.sum(ends.value <= best.value + 1e-3)),
        uncertainty=_uncertainty(before, after) if draws else None,
        notes=[],
    )
    return dataclasses.replace(plan, notes=notes_on(plan, model))


def _feasible(model: Model, budget: float, people_scale: float) -> Feasible:
    measures = model.interventions
    shared = [[name in slot for name in measures] for slot in slots(measures) if len(slot) > 1]
    people = np.array([model.people_offered(measure) for measure in measures.values()])
    return Feasible(
        upper=np.array([measure.max_coverage for measure in measures.values()]),
        prices=np.array([measure.cost for measure in measures.values()]) * people * people_scale,
        slots=np.array(shared, dtype=float).reshape(len(shared), len(measures)),
        budget=np.float64(budget),
    )


def _costs(model: Model) -> list[str]:
    return [f"interventions.{name}.cost" for name in model.interventions]


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(len(values), PLANNING_DRAWS)).astype(int)]


def _outcomes(model: Model) -> dict[str, Array]:
    return {"r0": r0(model), "prevalence": equilibrium(model).prevalence}


def _log_mean(values: Array) -> Array:
    return jnp.log(values.mean() + _FLOOR)


_GOALS: dict[str, Callable[[Model], Array]] = {
    "r0": lambda models: _log_mean(jax.vmap(r0)(models)),
    "prevalence": lambda models: _log_mean(jax.vmap(equilibrium)(models).prevalence),
    "highest r0": lambda models: (
        jax.nn.logsumexp(_SHARPNESS * jnp.log(jax.vmap(r0)(models) + _FLOOR)) / _SHARPNESS
    ),
}


@jax.jit(static_argnums=0)
def _descend_all(
    goal: Callable[[Model], Array],
    model: Model,
    draws: dict[str, Array],
    feasible: Feasible,
    starts: Array,
) -> Optimum:
    def objective(mix: Array) -> Array:
        return goal(jax.vmap(lambda draw: model.substitute(draw).with_coverages(mix))(draws))

    return jax.vmap(lambda start: descend(objective, feasible, start))(starts)


def _best(ends: Optimum) -> Optimum:
    """The lowest end, and among those tied with it the one with the least residual."""
    tied = ends.value <= np.nanmin(ends.value) + 1e-12
    index = np.argmin(np.where(tied, ends.residual, np.inf))
    return Optimum(*(field[index] for field in ends))


def _cheapest(solve: Callable[[float], Optimum], budget: float, at_budget: Optimum) -> Optimum:
    """The least budget whose best R0 is under 1. The best R0 never rises with the budget."""
    enough = {budget: at_budget}

    def shortfall(money: float) -> float:
        ends = enough[money] if money in enough else solve(money)
        if _best(ends).value < -_MARGIN / 2:
            enough[money] = ends
        return float(_best(ends).value) + _MARGIN

    if shortfall(0.0) > 0:
        brentq(shortfall, 0.0, budget, rtol=1e-9, maxiter=200)
    return enough[min(enough)]


def _tidied(mix: np.ndarray, feasible: Feasible) -> np.ndarray:
    """Clear the dust that rounding leaves, and make every limit hold exactly."""
    mix = np.clip(np.where(mix < 1e-11, 0.0, mix), 0, feasible.upper)
    mix = np.where(feasible.upper - mix < 1e-11, feasible.upper, mix)
    weights = [*feasible.slots, feasible.prices]
    for weight, limit in zip(weights, [1.0] * len(feasible.slots) + [feasible.budget], strict=True):
        # The margin holds in whatever order a user adds the terms up.
        excess = weight @ mix - limit * (1 - 1e-14)
        if excess > 0:
            inside = (weight > 0) & (mix < feasible.upper) & (weight * mix > excess)
            index = np.argmax(weight * mix * (inside if inside.any() else 1))
            mix[index] -= excess / weight[index]
    return mix


def _uncertainty(before: dict[str, np.ndarray], after: dict[str, np.ndarray]) -> dict[str, Any]:
    return {
        "before": plain(before, interval),
        "after": plain(after, interval),
        "chance_r0_below_1": float(np.mean(after["r0"] < 1)),
    }
