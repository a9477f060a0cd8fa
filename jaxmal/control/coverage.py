"""What a steady mix of interventions achieves and costs, as pure functions of its coverage.

A steady mix keeps one coverage of each intervention up for ever. A coverage is a dict by
intervention, or an array in the order of the model's interventions. Each function works under
`jit`, `vmap` and `grad`, in the model, the coverage and the budget.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import ROUNDING, Numbers, Role, Scalar, is_traced
from jaxmal._core.programs import program
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import settled_after
from jaxmal.control.optimisers import feasible
from jaxmal.control.optimisers.feasible import FeasibleSet, just_inside, steady_limits
from jaxmal.models.base import Model

Coverage: TypeAlias = Mapping[str, Scalar] | Sequence[Scalar] | Numbers
_OUTCOMES = ("prevalence", "r0")


def objective(model: Model, coverage: Coverage, outcome: str = "prevalence") -> Array:
    """What `jaxmal.optimize` minimises for a steady mix.

    Args:
        model: A model, or a study. Any rounds are left out.
        coverage: The share of people who use each intervention. A name that a dict leaves out
            keeps the model's own coverage.
        outcome: "prevalence", at the stable equilibrium that the mix leads to from the model's
            own coverage, or "r0".

    Returns:
        The outcome, or NaN if the model has no stable equilibrium.

    Raises:
        InputError: The outcome or an intervention is unknown, or an array has the wrong length.

    Example:
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> slopes = jax.grad(jaxmal.control.objective, 1)(model, {"treated_nets": 0.2}, "r0")
        >>> print(f"{slopes['treated_nets']:.1f}")
        -8.1
    """
    if outcome not in _OUTCOMES:
        raise InputError(f"outcome: unknown outcome {outcome!r}. {suggestion(outcome, _OUTCOMES)}")
    model = _steady_model(model)
    return _outcome(model, _as_array(model, coverage), outcome)


def cost(model: Model, coverage: Coverage) -> Array:
    """What the mix costs for a year, with any growth in the cost of reaching the last people.

    Args:
        model: A model, or a study.
        coverage: As for `objective`.

    Returns:
        The cost for the whole population, in the currency of the interventions' costs.

    Raises:
        InputError: An intervention is unknown, or an array has the wrong length.

    Example:
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> print(f"{jaxmal.control.cost(model, {'treated_nets': 0.5}):,.0f}")
        8,700
    """
    model = _steady_model(model)
    return jnp.sum(steady_limits(model).spend(_as_array(model, coverage)))


def project(model: Model, coverage: Coverage, budget: Scalar) -> Any:
    """The nearest mix that can be bought.

    It is within the budget and each intervention's `min_coverage` and `max_coverage`, and those
    that exclude each other by sharing a `slot` add up to at most 1. Nearness is Euclidean distance
    in coverage.

    Args:
        model: A model, or a study.
        coverage: As for `objective`. It may lie anywhere.
        budget: For a year.

    Returns:
        A dict of every intervention if `coverage` is a dict, and otherwise an array.

    Raises:
        InputError: The budget cannot buy the least coverage allowed. Under `jit` that gives NaN.

    Example:
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> mix = jaxmal.control.project(model, np.ones(len(model.interventions)), budget=1000)
        >>> print(f"{jaxmal.control.cost(model, mix):,.0f}")
        1,000
    """
    model = _steady_model(model)
    nearest = _project(_limits(model, budget), _as_array(model, coverage))
    return _in_form_of(model, coverage, nearest)


def projected_gradient(model: Model, coverage: Coverage, gradient: Coverage, budget: Scalar) -> Any:
    """The part of a gradient that can be followed within the budget and the other limits.

    Give this to an optimiser in place of the gradient. It is 0 exactly at a constrained optimum.
    Adam and its relatives rescale each entry, so with the plain gradient they push every coverage
    up alike, and `project` then leaves them at a mix that is not the best.

    Args:
        model: A model, or a study.
        coverage: A mix that can be bought, such as `project` returns.
        gradient: That of your objective at this mix.
        budget: For a year.

    Returns:
        A dict of every intervention if `gradient` is a dict, and otherwise an array.

    Raises:
        InputError: As for `project`.

    Example:
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> nothing = np.zeros(len(model.interventions))
        >>> gradient = jax.grad(jaxmal.control.objective, 1)(model, nothing)
        >>> print(bool(jaxmal.control.projected_gradient(model, nothing, gradient, 0).any()))
        False
    """
    model = _steady_model(model)
    point, slope = _as_array(model, coverage), _as_array(model, gradient, absent=0.0)
    return _in_form_of(model, gradient, _projected_gradient(_limits(model, budget), point, slope))


@program(static=(2,))
def _outcome(model: Model, mix: Array, outcome: str) -> Array:
    # At a coverage of exactly 0 or 1, the gradient would miss the first users or non-users.
    system = model.with_coverages(mix if outcome == "r0" else just_inside(mix)).system()
    if outcome == "r0":
        return system_r0(system)
    return system.prevalence(settled_after(model.system(), system))


@program()
def _project(limits: FeasibleSet, point: Array) -> Array:
    """Return the nearest feasible mix, or NaN if the budget buys none, with derivatives.

    `price` is the Lagrange multiplier of the yearly budget. Its bisection has no derivative, so a
    Newton step supplies one and leaves the value as it is. `total_price` is that of a budget over
    several years, which a steady mix lacks.
    """
    frozen = jax.lax.stop_gradient((limits, point))
    (budget,) = limits.budgets
    price, total_price = FeasibleSet.multipliers(*frozen)

    def spent(price: Array) -> Array:
        return jnp.sum(limits.spend(limits.nearest(point, price, total_price)))

    amount, slope = jax.value_and_grad(spent)(price)
    binds = (price > 0) & (slope < 0)
    shortfall = jnp.where(binds, budget - amount, 0.0)
    step = shortfall / jax.lax.stop_gradient(jnp.where(binds, slope, 1))
    nearest = limits.nearest(point, price + (step - jax.lax.stop_gradient(step)), total_price)
    return jnp.where(_least_cost(limits) <= budget * (1 + ROUNDING), nearest, jnp.nan)


@program()
def _projected_gradient(limits: FeasibleSet, point: Array, slope: Array) -> Array:
    return feasible.projected_gradient(*jax.lax.stop_gradient((limits, point, slope)))


def _least_cost(limits: FeasibleSet) -> Numbers:
    return limits.spend(limits.lower).sum()


def _limits(model: Model, budget: Scalar) -> FeasibleSet:
    """Return the feasible set under a yearly budget, which must buy the least coverage."""
    limits = steady_limits(model)
    if not is_traced((limits, budget)):
        Role().check("budget", budget)
        if _least_cost(limits) > budget * (1 + ROUNDING):
            raise InputError(
                f"The interventions' min_coverage and the budget of {budget:,.0f} clash: the least "
                f"coverage needs {_least_cost(limits):,.0f}."
            )
    return limits._replace(budgets=jnp.asarray(budget, dtype=float)[None])


def _steady_model(subject: Any) -> Model:
    """Return the steady model of a model or a study, which must have interventions to mix."""
    model = getattr(subject, "model", subject)
    if not isinstance(model, Model):
        raise InputError(f"Expected a model or a study, not {subject!r}. Use jaxmal.load.")
    if not model.interventions:
        raise InputError("The model has no interventions to choose among.")
    model.require_steady_interventions()
    return model.steady()


def _as_array(model: Model, coverage: Coverage, absent: float | None = None) -> Array:
    """Convert a coverage to an array in the order of the model's interventions.

    A name that a dict leaves out takes the value `absent`, or by default the model's coverage.
    """
    known = model.interventions
    if isinstance(coverage, Mapping):
        for name in coverage:
            if name not in known:
                raise InputError(f"coverage: no intervention {name!r}. {suggestion(name, known)}")
        coverage = [
            coverage.get(name, each.coverage if absent is None else absent)
            for name, each in known.items()
        ]
    mix = jnp.asarray(coverage, dtype=float)
    if mix.shape != (len(known),):
        raise InputError(
            f"coverage: has shape {mix.shape}, and needs one entry for each of {', '.join(known)}."
        )
    return mix


def _in_form_of(model: Model, given: Coverage, mix: Array) -> Any:
    """Return the mix as a dict by intervention if `given` is a dict, and otherwise as an array."""
    return dict(zip(model.interventions, mix, strict=True)) if isinstance(given, Mapping) else mix
