"""Counts to come, from the posterior's latest level."""

import numpy as np

from jaxmal._core.devices import taken
from jaxmal._core.errors import SolverError
from jaxmal.inference.calibration import Calibration
from jaxmal.inference.nuisance import PERIOD_EFFECTS
from jaxmal.inference.posterior import drawn_counts, expected_counts, observed
from jaxmal.inference.prior_checks import with_effects
from jaxmal.inference.solving import solve_each, with_step
from jaxmal.solve.fixed import on_ladder

# Each solved draw serves several samples, which differ in their drift and their noise.
SOLVED_DRAWS = 200
_SHORTENINGS = 3


def forecast_counts(
    extended: Calibration,
    values: dict[str, np.ndarray],
    periods: int,
    samples: int,
    generator: np.random.Generator,
) -> np.ndarray:
    """[periods, samples]. `extended` runs that many periods past the data that gave the rows."""
    carried = with_effects(extended, values, generator)
    for _ in range(_SHORTENINGS):
        predictions = solve_each(extended, extended.flat(carried)).predictions
        if np.isfinite(predictions).all():
            break
        # Dropping the draws that fail would drop the worst years.
        extended = with_step(extended, on_ladder(extended.step / 2))
    else:
        raise SolverError("The forecast could not be solved. Simulate the study to see why.")
    rows = np.arange(samples) % len(predictions)
    past = {PERIOD_EFFECTS: values[PERIOD_EFFECTS]} if PERIOD_EFFECTS in values else {}
    each = with_effects(extended, taken(carried | past, rows), generator)
    expected = expected_counts(extended, each, predictions[rows])[:, -periods:]
    return drawn_counts(expected, observed(extended, each, "overdispersion"), generator).T
