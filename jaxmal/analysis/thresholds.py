"""The coverage of each intervention at which R0 falls to 1."""

from typing import TypedDict

import jax
import numpy as np
from jax import Array

from jaxmal._core.parameters import Scalar
from jaxmal._core.programs import program
from jaxmal.analysis.reproduction import r0
from jaxmal.interventions.intervention import slots
from jaxmal.interventions.strata import is_personal
from jaxmal.models.base import Model

# R0 need not be monotone in a coverage, so the first crossing is found on ever finer grids.
_POINTS = 129
_REFINEMENTS = 6


class Threshold(TypedDict):
    """What one intervention can do to R0, with the others as they are.

    Attributes:
        coverage: The least coverage at which R0 ≤ 1, or None if there is none.
        within_max_coverage: Whether the intervention's `max_coverage` allows that coverage.
        lowest_r0: The least R0 that any coverage gives.
    """

    coverage: float | None
    within_max_coverage: bool
    lowest_r0: float


def threshold_coverages(model: Model) -> dict[str, Threshold]:
    """Find each intervention's threshold coverage, with the others held at today's.

    One that fades and is never renewed has no steady effect, and is left out.
    """
    interventions = model.interventions
    today = np.array([intervention.coverage for intervention in interventions.values()])
    most = _most_coverages(model)
    thresholds: dict[str, Threshold] = {}
    for index, (name, intervention) in enumerate(interventions.items()):
        if intervention.fading is not None and intervention.renewed_every_years is None:
            continue

        def scan(low: float, high: float, index: int = index) -> tuple[np.ndarray, np.ndarray]:
            mixes = np.tile(today, (_POINTS, 1))
            mixes[:, index] = np.linspace(low, high, _POINTS)
            return mixes[:, index], np.asarray(_r0_by_mix(model, mixes))

        coverages, r0s = scan(0.0, float(most[name]))
        lowest = float(r0s.min())
        coverage = None
        if lowest <= 1:
            for _ in range(_REFINEMENTS):
                first = int(np.argmax(r0s <= 1))
                coverages, r0s = scan(coverages[max(first - 1, 0)], coverages[first])
            coverage = float(coverages[-1])
        allowed = coverage is not None and bool(coverage <= intervention.max_coverage)
        thresholds[name] = {
            "coverage": coverage,
            "within_max_coverage": allowed,
            "lowest_r0": lowest,
        }
    return thresholds


def _most_coverages(model: Model) -> dict[str, Scalar]:
    """Return the most coverage that each intervention can have.

    A slot is a set of alternatives, such as kinds of net, of which nobody has two, so what the
    others in it cover is taken off. One that is given to people, and not to an area, also misses
    those whom no intervention reaches.
    """
    interventions = model.interventions
    most = {}
    for names in slots(interventions):
        for name in names:
            reach = model.share_within_reach() if is_personal(interventions[name]) else 1
            others = sum(interventions[other].coverage for other in names if other != name)
            most[name] = reach - others
    return most


@program(calls=10)
def _r0_by_mix(model: Model, mixes: Array) -> Array:
    return jax.vmap(lambda mix: r0(model.with_coverages(mix)))(mixes)
