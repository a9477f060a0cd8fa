"""From a solved model to what could be observed: a clinic's patients, surveys and EIRs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.equilibria import State
from jaxmal.inference.observed import Design, ObservedData
from jaxmal.models.system import CASES, IMPORTED, SEVERE, SEVERE_WITH_CARE, Timeline
from jaxmal.solve import Solution

# Keeps a logarithm finite where there is no infection.
_FLOOR = 1e-10


class Course(NamedTuple):
    """A model's run through a design's times."""

    design: Design
    timeline: Timeline
    solution: Solution

    @property
    def edges(self) -> np.ndarray:
        return np.searchsorted(self.design.times(), self.design.edges)

    def rates(self) -> dict[str, Array]:
        def reading(time: Numbers, state: Array) -> dict[str, Array]:
            return State.of(self.timeline.before(time), state).rates()

        return jax.vmap(reading)(self.design.times(), self.solution.states)

    def positive(self, days: Numbers, test: str | None) -> Array:
        """[days, groups]: the people whom this test would find."""

        def reading(time: Numbers, state: Array) -> Array:
            return self.timeline.before(time).positive_by_group(state, test)

        rows = np.searchsorted(self.design.times(), days)
        return jax.vmap(reading)(days, self.solution.states[rows])

    def patients(self, other_fevers: Scalar | None) -> Array:
        """[periods, kinds, groups]. Cases include other fevers with a positive rapid test."""
        design, counts = self.design, self.solution.counts[1:]
        if len(counts) > design.periods:
            period = np.repeat(np.arange(design.periods), np.diff(self.edges))
            counts = jax.ops.segment_sum(counts, period, design.periods, indices_are_sorted=True)
        if other_fevers is None:
            return counts
        carriers = self.positive(np.array(design.edges), "rdt")
        years = np.diff(design.edges)[:, None] / DAYS_PER_YEAR
        return counts.at[:, CASES].add(other_fevers * years * (carriers[:-1] + carriers[1:]) / 2)


def predicted(
    data: ObservedData, course: Course, patients: Array, people: Array
) -> tuple[Array, dict[str, Array]]:
    """The flat `Predictions`, and the prevalence and EIR at each period's end."""
    design, population, rates = data.design, data.population, course.rates()
    totals, scale = patients.sum(axis=2), 1.0 if population is None else population / people.sum()
    total = totals[:, CASES]
    predictions = [_log(total * scale)]
    if design.groups:
        counted = _log(patients[:, CASES] @ np.array(design.group_cells, dtype=float).T)
        predictions.append((counted - _log(total)[:, None]).ravel())
    if design.survey_days:
        days, cells = np.array(design.survey_days), np.array(design.survey_cells)
        tests = design.survey_tests
        by_test = {test: course.positive(days, test) for test in dict.fromkeys(tests)}
        found = sum(
            np.array([each == test for each in tests]) * (positive * cells).sum(axis=1)
            for test, positive in by_test.items()
        )
        predictions.append(_log(found) - _log(cells @ people - found))
    if design.eir_spans:
        predictions.append(_log(design.eir_weights() @ rates["eir"]))
    if design.imported:
        predictions.append(_log(totals[:, IMPORTED]) - _log(total - totals[:, IMPORTED]))
    if design.severe:
        severe = jnp.maximum(totals[:, SEVERE], 0) + _FLOOR
        predictions += [_log(severe * scale), totals[:, SEVERE_WITH_CARE] / severe]
    del rates["incidence"]
    ends = course.edges[1:]
    return jnp.concatenate(predictions), {name: each[ends] for name, each in rates.items()}


def _log(amount: Scalar) -> Array:
    return jnp.log(jnp.maximum(amount, 0) + _FLOOR)
