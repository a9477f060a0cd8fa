"""SciPy's `odeint`, which has far less overhead per step than `solve_ivp`."""

import math
from functools import partial

import numpy as np
from scipy import special
from scipy.integrate import odeint

from benchmarks import posterior
from benchmarks.accuracy import ABSOLUTE_SHARE, loosest_tolerance, relative_error, tolerance_setting
from benchmarks.peers.equations import Rates, field, recruits
from benchmarks.workload import POINT, Answer, Measurement, Workload

# Central differences: forward ones need so tight a tolerance that they take longer.
_RELATIVE_STEP = 3e-3


def solve(rates: Rates, start: np.ndarray, edges: np.ndarray, tolerance: float) -> np.ndarray:
    """The cases between each edge and the next."""
    states = odeint(
        # On so few numbers, Python's floats are faster than NumPy's.
        lambda state, time: field(rates, recruits(rates, time, math), state.tolist()),
        start,
        edges,
        rtol=tolerance,
        atol=tolerance * ABSOLUTE_SHARE,
        mxstep=100_000,
    )
    return np.diff(states[:, -1])


def measure(workload: Workload, exact: Answer) -> Measurement:
    def totals(point: np.ndarray, tolerance: float) -> np.ndarray:
        return solve(workload.rates(point.tolist()), workload.start, workload.edges, tolerance)

    def answer(tolerance: float) -> Answer:
        steps = _RELATIVE_STEP * POINT
        rises = [
            np.log(totals(POINT + shift, tolerance) / totals(POINT - shift, tolerance)).sum()
            for shift in np.diag(steps)
        ]
        return Answer(totals(POINT, tolerance), np.array(rises) / (2 * steps))

    tolerance = loosest_tolerance(
        lambda tolerance: relative_error(totals(POINT, tolerance), exact.totals),
        lambda tolerance: answer(tolerance).error_in_gradient(exact),
    )
    return Measurement.of(
        lambda: answer(tolerance),
        lambda: totals(POINT, tolerance),
        tolerance_setting(tolerance),
        0.0,
    )


def trial(counts: np.ndarray, points: np.ndarray, exact: np.ndarray) -> posterior.Trial:
    """Of the log density alone, which is all that emcee needs."""

    def evaluate(point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        return posterior.evaluate(point, counts, partial(solve, tolerance=tolerance), np, special)

    return posterior.Trial.of(evaluate, points, exact, 0.0)
