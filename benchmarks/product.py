"""The workload on jaxmal's own solver."""

import dataclasses
from typing import Any, NamedTuple

# First, so that its settings are in place when JAX starts.
import jaxmal

# isort: split
import jax
import numpy as np

from benchmarks.compiling import compile_gradient, compile_totals
from benchmarks.timing import best_of
from benchmarks.workload import (
    CYCLES,
    GROUPS,
    STUDY,
    VALUES,
    YEARS,
    Measurement,
    Workload,
    values_at,
)
from jaxmal._core.units import to_days
from jaxmal.analysis.steady import system_of
from jaxmal.analysis.stiffness import busiest_jacobians
from jaxmal.solve.fixed import integrate_fixed, stable_step
from jaxmal.solve.grid import step_grid, steps_between


class Problem(NamedTuple):
    model: jaxmal.Model
    start: np.ndarray
    edges: np.ndarray
    step: float

    def totals(self, point: jax.Array) -> jax.Array:
        model = self.model.substitute(values_at(self.model.name, point))
        solution = integrate_fixed(model.timeline(), self.start, self.edges, self.step)
        return solution.cases.sum(axis=1)


def problem(years: int = YEARS, groups: int = GROUPS) -> Problem:
    """More groups are the same people divided more finely, so the dynamics stay the same."""
    whole = jaxmal.load(
        STUDY, {**VALUES["questing-resting"], "vectors.incubation_cycles": CYCLES}
    ).model
    parts = groups // GROUPS
    divided = {
        f"{name}_{part}" if part else name: dataclasses.replace(group, size=group.size / parts)
        for name, group in list(whole.groups.items())[:GROUPS]
        for part in range(parts)
    }
    return posed_on(type(whole)(whole.vectors, divided, seasonality=whole.seasonality), years)


def default_model() -> jaxmal.Model:
    seasonal = jaxmal.models.Falciparum(seasonality=jaxmal.Seasonality((0.0,), (0.0,)))
    return seasonal.replace(VALUES["falciparum"])


def posed_on(model: jaxmal.Model, years: int) -> Problem:
    return Problem(
        model,
        start=np.asarray(jaxmal.equilibrium(model).array),
        edges=to_days(np.datetime64("2000-01") + np.arange(12 * years + 1)),
        step=stable_step(np.asarray(busiest_jacobians(model))),
    )


def measure(name: str) -> tuple[Workload, Measurement]:
    """With the workload, so that the peers get the same start and the same grid."""
    posed = posed_on(default_model(), YEARS) if name == "falciparum" else problem()
    values = {path: float(value) for path, value in posed.model.parameters().items()}
    steps = steps_between(posed.edges, posed.step)
    workload = Workload(
        name,
        values | (_structure(posed.model) if name == "falciparum" else {}),
        np.append(posed.start, 0.0),
        posed.edges,
        step_grid(posed.model.timeline(), posed.edges, steps, after_round=np.empty(0)).nodes,
    )
    run, compile_seconds = compile_gradient(posed.totals)
    return workload, Measurement.of(
        run, compile_totals(posed.totals), workload.grid_setting(), compile_seconds
    )


def _structure(model: jaxmal.Model) -> dict[str, Any]:
    """What the default model's peers take as given. None of it depends on the point."""
    system = system_of(model)
    hosts, (feeding,) = system.hosts, system.feeding
    keys = "size", "exposure", "turnover", "age_effect", "maternal", "mothers"
    cells = np.concatenate(np.broadcast_arrays(*(getattr(hosts, key) for key in keys)), axis=2)
    return {
        "cells": cells.tolist(),
        "biting": float(feeding.human_meals / system.vectors.bitten_adults),
        "maturing": float(feeding.adults.maturing),
    }


def gradient_seconds(years: int, groups: int) -> tuple[float, float]:
    """To compile, and to run."""
    run, compile_seconds = compile_gradient(problem(years, groups).totals)
    return compile_seconds, best_of(run)
