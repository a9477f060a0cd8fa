"""From a solved model to what could be observed: a clinic's patients, surveys and EIRs.

The `Design` says when, and in which groups of people, each thing was observed. A model counts
several kinds of episode, such as cases and severe ones. EIR is the entomological inoculation rate.
"""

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


class Solution(NamedTuple):
    """A model solved through a design's times, with the positives by each of the design's tests."""

    design: Design
    projection: Projection

    def positive(self, rows: Sequence[int], test: str | None) -> Array:
        """Return [rows, groups]: the people positive by this test, at these rows of the times."""
        # The projection has no row for the first of the times.
        return self.projection.positive[self.design.tests.index(test)][np.array(rows) - 1]

    def patients(self, other_fevers: Scalar | None) -> Array:
        """Return [periods, kinds of count, groups]: the episodes that could reach a clinic.

        `other_fevers` is the yearly rate of fevers of other causes. Those in people who are
        positive by a rapid test are added to the cases.
        """
        design = self.design
        counts = self.projection.counts[1:]  # without the burn-in
        if len(counts) > design.periods:
            # Surveys and EIRs cut some periods into several intervals.
            period = np.repeat(np.arange(design.periods), np.diff(design.edge_rows))
            counts = jax.ops.segment_sum(counts, period, design.periods, indices_are_sorted=True)
        if other_fevers is None:
            return counts
        carriers = self.positive(design.edge_rows, "rdt")
        years = jnp.diff(design.edges)[:, None] / DAYS_PER_YEAR
        return counts.at[:, CASES].add(other_fevers * years * (carriers[:-1] + carriers[1:]) / 2)


def predict_data(
    data: ObservedData, solution: Solution, patients: Array, people: Array
) -> tuple[Array, dict[str, Array]]:
    """Return the `Predictions` as one vector, and the prevalence and EIR at each period's end.

    The vector has the log cases, and then whichever the design has of: each counted group's log
    share of them, the surveys' logits, the log EIRs, the logit of the imported share, and three
    series for severe illness. Those are the log of the infections that would be `SEVERE` with no
    care, the share of them that are treated, and the log of the cases `WEIGHTED` by frailty for
    each one. A design's `rows` index its times, and its `cells` weight the model's groups.

    `patients` is [periods, kinds of count, groups], and `people` is the size of each group. Counts
    are scaled from those people to the data's population in each period, if it has one.
    """
    design = data.design
    bites = solution.projection.infectious_bites
    totals = patients.sum(axis=2)
    scale = 1.0 if data.population is None else data.population / people.sum()
    cases = totals[:, CASES]
    predictions = [_log(cases * scale)]
    if design.groups:
        counted = _log(patients[:, CASES] @ np.array(design.group_cells, dtype=float).T)
        predictions.append((counted - _log(cases)[:, None]).ravel())
    if design.survey_rows:
        rows, cells, tests = design.survey_rows, design.survey_cells, design.survey_tests
        by_test = {test: solution.positive(rows, test) for test in dict.fromkeys(tests)}
        positives = sum(
            np.array([used == test for used in tests]) * (positive * cells).sum(axis=1)
            for test, positive in by_test.items()
        )
        predictions.append(_log(positives) - _log(cells @ people - positives))
    if design.eir_rows and bites is not None:
        predictions.append(_log(DAYS_PER_YEAR * design.eir_weights()[:, 1:] @ bites))
    if design.imported:
        predictions.append(_log(totals[:, IMPORTED]) - _log(cases - totals[:, IMPORTED]))
    if design.severe:
        severe = jnp.maximum(totals[:, SEVERE], 0) + _FLOOR
        predictions += [_log(severe * scale), totals[:, SEVERE_WITH_CARE] / severe]
        predictions.append(_log(totals[:, WEIGHTED]) - jnp.log(severe))
    ends = design.edge_rows[1:]
    # A test of None stands for what the model's own prevalence counts.
    rates = {"prevalence": solution.positive(ends, None).sum(axis=1) / people.sum()}
    if bites is not None:
        rates["eir"] = DAYS_PER_YEAR * bites[np.array(ends) - 1]
    return jnp.concatenate(predictions), rates


def _log(amount: Scalar) -> Array:
    return jnp.log(jnp.maximum(amount, 0) + _FLOOR)
