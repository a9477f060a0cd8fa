"""Cases and costs by year and group under several courses for the interventions."""

import itertools
from collections.abc import Mapping

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxmal._core.errors import SolverError
from jaxmal._core.units import new_year
from jaxmal.analysis.history import Past, history
from jaxmal.analysis.simulation import busiest_jacobians
from jaxmal.interventions.schedule import cost_per_person
from jaxmal.models.base import Model
from jaxmal.solve.fixed import integrate_fixed, stable_step

ALL = "all"


def compare(
    courses: Mapping[str, tuple[Model, Mapping[str, np.ndarray]]],
    past: Past,
    people_scale: np.ndarray,
    years: range,
) -> pd.DataFrame:
    """Each course is a model and its draws. The first is the one that cases are averted from.

    `people_scale` is the number of real people for each one in the model, in each year.
    """
    edges = np.array([new_year(year) for year in range(years.start, years.stop + 1)])
    frames, baseline = [], None
    for name, (whole, draws) in courses.items():
        model, groups = whole.without_idle_interventions(keep=draws), list(whole.people_by_group())
        cases = _cases(model, draws, past, edges) * people_scale[None, :, None]
        cost = _costs(model, edges) * people_scale[:, None]
        cases, cost, labels = _with_totals(cases), _with_totals(cost), [*groups, ALL]
        if len(groups) == 1:
            cases, cost, labels = cases[..., 1:], cost[..., 1:], [ALL]
        baseline = cases if baseline is None else baseline
        columns = {}
        for column, values in {"cases": cases, "averted": baseline - cases}.items():
            columns[column] = values.mean(axis=0).ravel()
            if len(values) > 1:
                lower, upper = np.quantile(values, [0.05, 0.95], axis=0)
                columns |= {f"{column}_lower": lower.ravel(), f"{column}_upper": upper.ravel()}
        index = pd.MultiIndex.from_product(
            [[name], [*map(str, years), ALL], labels], names=["scenario", "year", "group"]
        )
        frames.append(pd.DataFrame({**columns, "cost": cost.ravel()}, index))
    return pd.concat(frames)


def _cases(
    model: Model, draws: Mapping[str, np.ndarray], past: Past, edges: np.ndarray
) -> np.ndarray:
    """[draws, years, groups]"""
    # A tenth off the stable step of the central model leaves room for the draws about it.
    step = 0.9 * stable_step(np.asarray(busiest_jacobians(model)))

    def one(draw: tuple[dict[str, Array], Array | None], step: float) -> Array:
        values, effects = draw
        timeline, start = history(model.substitute(values), past.start, effects, past.first_year)
        return integrate_fixed(timeline, start, np.append(past.start, edges), step).cases[1:]

    def every(step: float) -> np.ndarray:
        if not draws and past.effects is None:
            return np.asarray(jax.jit(lambda: one(({}, None), step))())[None]
        return np.asarray(jax.lax.map(lambda draw: one(draw, step), (dict(draws), past.effects)))

    for shortened in (step, step / 3, step / 9):
        cases = every(shortened)
        if np.isfinite(cases).all() and cases.min() > -1e-6:
            return np.maximum(cases, 0)
    raise SolverError("A scenario could not be solved. Simulate it to see where it goes wrong.")


def _costs(model: Model, edges: np.ndarray) -> np.ndarray:
    """[years, groups]"""
    total = np.zeros((len(edges) - 1, len(model.people_by_group())))
    for intervention in model.interventions.values():
        each = [cost_per_person(intervention, *year) for year in itertools.pairwise(edges)]
        total += np.outer(each, np.array([*model.people_by_group(intervention).values()]))
    return total


def _with_totals(values: np.ndarray) -> np.ndarray:
    """The sums over years and over groups, after them."""
    for axis in (-2, -1):
        values = np.concatenate([values, values.sum(axis=axis, keepdims=True)], axis=axis)
    return values
