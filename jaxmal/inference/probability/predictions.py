"""From a solved model to what could be observed: a clinic's patients, surveys and EIRs."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.inference.probability.observed import Design, ObservedData
from jaxmal.models.system import CASES, IMPORTED, SEVERE, SEVERE_WITH_CARE, WEIGHTED
from jaxmal.solve import Projection

# Keeps a logarithm finite where there is no infection.
_FLOOR = 1e-10


class Course(NamedTuple):
    """A model's run through a design's times, with the positives by each of the design's tests."""

    design: Design
    projection: Projection

    def positive(self, rows: Sequence[int], test: str | None) -> Array:
        """[rows, groups]: the people whom this test would find, at these rows of the times."""
        return self.projection.positive[self.design.tests.index(test)][np.array(rows) - 1]

    def patients(self, other_fevers: Scalar | None) -> Array:
        """[periods, kinds, groups]. Cases include other fevers with a positive rapid test."""
        design, counts = self.design, self.projection.counts[1:]
        if len(counts) > design.periods:
            period = np.repeat(np.arange(design.periods), np.diff(design.edge_rows))
            counts = jax.ops.segment_sum(counts, period, design.periods, indices_are_sorted=True)
        if other_fevers is None:
            return counts
        carriers = self.positive(design.edge_rows, "rdt")
        years = jnp.diff(design.edges)[:, None] / DAYS_PER_YEAR
        return counts.at[:, CASES].add(other_fevers * years * (carriers[:-1] + carriers[1:]) / 2)


def predicted(
    data: ObservedData, course: Course, patients: Array, people: Array
) -> tuple[Array, dict[str, Array]]:
    """The flat `Predictions`, and the prevalence and EIR at each period's end."""
    design, population, bites = data.design, data.population, course.projection.infectious_bites
    totals, scale = patients.sum(axis=2), 1.0 if population is None else population / people.sum()
    total = totals[:, CASES]
    predictions = [_log(total * scale)]
    if design.groups:
        counted = _log(patients[:, CASES] @ np.array(design.group_cells, dtype=float).T)
        predictions.append((counted - _log(total)[:, None]).ravel())
    if design.survey_rows:
        rows, cells, tests = design.survey_rows, design.survey_cells, design.survey_tests
        by_test = {test: course.positive(rows, test) for test in dict.fromkeys(tests)}
        found = sum(
            np.array([each == test for each in tests]) * (positive * cells).sum(axis=1)
            for test, positive in by_test.items()
        )
        predictions.append(_log(found) - _log(cells @ people - found))
    if design.eir_rows and bites is not None:
        predictions.append(_log(DAYS_PER_YEAR * design.eir_weights()[:, 1:] @ bites))
    if design.imported:
        predictions.append(_log(totals[:, IMPORTED]) - _log(total - totals[:, IMPORTED]))
    if design.severe:
        severe = jnp.maximum(totals[:, SEVERE], 0) + _FLOOR
        predictions += [_log(severe * scale), totals[:, SEVERE_WITH_CARE] / severe]
        predictions.append(_log(totals[:, WEIGHTED]) - jnp.log(severe))
    ends = design.edge_rows[1:]
    rates = {"prevalence": course.positive(ends, None).sum(axis=1) / people.sum()}
    if bites is not None:
        rates["eir"] = DAYS_PER_YEAR * bites[np.array(ends) - 1]
    return jnp.concatenate(predictions), rates


def _log(amount: Scalar) -> Array:
    return jnp.log(jnp.maximum(amount, 0) + _FLOOR)
