"""Everything that `analyze` reports, as plain numbers and text."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxmal._core.errors import SolverError
from jaxmal._core.summaries import interval, plain
from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM, State, equilibrium, stability
from jaxmal.analysis.indices import outputs, outputs_and_indices, sensitivity
from jaxmal.analysis.reproduction import r0
from jaxmal.analysis.seasonal import seasonal_r0
from jaxmal.analysis.steady import general_steady_state
from jaxmal.analysis.thresholds import threshold_coverages
from jaxmal.models.base import Model

_STEADY = (
    "These leave the rounds out: each intervention is at its steady coverage. For the state "
    "on a date, give --as-of DATE."
)


def overview(whole: Model) -> dict[str, Any]:
    notes = [_STEADY] if whole.has_rounds() else []
    whole = whole.steady()
    model = whole.without_idle_interventions()
    state, indices = equilibrium(model), sensitivity(model)
    system = jax.jit(type(model).system)(model)
    notes += indices.undefined.values()
    report = {
        "model": model.name,
        "r0": r0(model),
        **state.rates(),
        "equilibrium": state.compartments,
        "disease_free_equilibrium": equilibrium(model, disease_free=True).compartments,
        "sensitivity": dict(indices),
        "stability": stability(model, state),
        **system.findings(state.array),
        "one_more": _one_more(model),
        "thresholds": threshold_coverages(whole),
    }
    if report["stability"]["days_to_settle"] is None:
        if abs(report["r0"] - 1) > 1e-6:
            raise SolverError(NO_EQUILIBRIUM)
        notes.append("R0 is so close to 1 that an upset fades more slowly than any exponential.")
    if model.seasonality is not None:
        notes.append("All but seasonal_r0 describe the yearly average of mosquito numbers.")
        try:
            report["seasonal_r0"] = seasonal_r0(model)
        except SolverError as error:
            notes.append(str(error))
    if state.prevalence == 0 and not system.has_one_stable_state():
        other = State.of(system, jax.jit(general_steady_state, static_argnums=1)(system, True))
        if other.prevalence > 1e-6:
            notes.append(
                "R0 ≤ 1 stops a few cases from spreading, but established infection persists, "
                f"at a prevalence of {float(other.prevalence):.3g}."
            )
    return plain({**report, "notes": notes})


def _one_more(model: Model) -> dict[str, Any]:
    """Whole numbers have no derivative, so each is raised by one instead."""
    effects = {}
    for path, value, role in model.leaves():
        if role.range == "count":
            effects[path] = jax.jit(outputs)(model.substitute({path: value + 1}))
    return effects


def overview_of_draws(model: Model, draws: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Medians in the shape of `overview`, and the same again with intervals under `intervals`."""
    model = model.steady().without_idle_interventions(keep=draws)
    draws = {path: each for path, each in draws.items() if path in model.parameters()}
    if not draws:
        return overview(model)
    (results, indices), states = over_parameters(_per_draw, model, draws)
    settled = ~np.isnan(results["prevalence"])
    notes = [] if settled.all() else [f"{1 - settled.mean():.0%} of draws have no equilibrium."]
    sensitivities = {}
    for row, output in enumerate(results):
        defined = np.isfinite(indices[:, row]).all(axis=1)
        if not defined.all():
            notes.append(
                f"{output} is 0 in {1 - defined.mean():.1%} of draws, which give it no "
                "sensitivity indices."
            )
        if defined.any():
            columns = indices[defined, row].T
            sensitivities[output] = dict(zip(model.transmission_parameters(), columns, strict=True))
    samples = {
        "r0": results["r0"],
        **states.rates(),
        "equilibrium": states.compartments,
        "sensitivity": sensitivities,
    }
    if model.seasonality is not None:
        notes.append(
            "R0, the equilibrium and their sensitivities are for a typical year, without seasons."
        )
    return {
        "model": model.name,
        **plain(samples, lambda values: float(np.nanmedian(values))),
        "intervals": plain(samples, interval),
        "notes": notes,
    }


def _per_draw(model: Model) -> tuple[Any, State]:
    return outputs_and_indices(model), equilibrium(model)
