"""Effective samples per second of a whole fit, beside NumPyro on diffrax and emcee on SciPy.

The peers would take many minutes, so their times are estimates: the evaluations that the sampler
needs on an equal but fast density, times the measured cost of a real evaluation.
With --measure, NumPyro really runs until it has converged.
"""

import argparse
import sys
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks import posterior
from benchmarks.accuracy import tolerance_setting
from benchmarks.peers import lsoda
from benchmarks.processes import STOCK_JAX, conditions, in_process
from benchmarks.tables import figure, print_table
from benchmarks.timing import timed

HEADINGS = (
    "Method",
    "Basis",
    "Compile, s",
    "Run, s",
    "Least bulk ESS",
    "ESS per s",
    "jaxmal's lead",
    "ESS per s with compiling",
    "jaxmal's lead with compiling",
    "Peak memory, MB",
)
_TIGHT = partial(lsoda.solve, tolerance=1e-10)
# Several times what an error at the limit in every month would do.
_MOST_DENSITY_GAP = 0.05
_MOST_STANDARD_ERRORS = 4.5


class Result(NamedTuple):
    """`draws` are [chains, draws] by dotted path."""

    name: str
    basis: str
    draws: dict[str, np.ndarray]
    compile_seconds: float
    seconds: float
    memory: float


def fit_twice(counts: np.ndarray) -> tuple[dict[str, np.ndarray], float, float]:
    """With one seed both calls do the same work, so what the first takes longer is compiling."""
    import jaxmal

    # isort: split
    import pandas as pd

    data = pd.DataFrame({"month": posterior.MONTHS.astype(str), "cases": counts})
    run = partial(jaxmal.fit, jaxmal.load(posterior.STUDY), data, seed=0, progress=False)
    (_, first), (fit, second) = timed(run), timed(run)
    if not fit.converged:
        sys.exit("jaxmal: the fit did not converge.")
    draws = {path: fit.posterior["posterior"][path].values for path in posterior.TRUTH}
    return draws, first - second, second


def peers_of(counts: np.ndarray, measure: bool) -> tuple[list[Result], float]:
    """With the widest gap between their log densities and the stand-in's."""
    # Counts of evaluations are the same on any device, and one chain is quickest on a CPU.
    (nuts, ensemble, points, stand_in), _ = in_process(
        "peers.samplers:both", counts, environment={"JAX_PLATFORMS": "cpu"}
    )
    exact = np.array([posterior.expected_counts(posterior.values_at(p), _TIGHT) for p in points])
    results, densities = [], [stand_in]
    for name, run, unit, module, settings in (
        ("NumPyro over stock diffrax", nuts, "gradients", "stock_diffrax", STOCK_JAX),
        ("emcee over SciPy", ensemble, "solves", "lsoda", {}),
    ):
        trial, memory = in_process(
            f"peers.{module}:trial", counts, points, exact, environment=settings
        )
        basis = (
            f"estimate: {run.evaluations:,} {unit} × {figure(1e3 * trial.seconds)} ms, "
            f"{tolerance_setting(trial.tolerance)}"
        )
        times = trial.compile_seconds, run.evaluations * trial.seconds
        if measure and run is nuts:
            (run, *times), memory = in_process(
                "peers.stock_nuts:converged_run",
                counts,
                points[0],
                trial.tolerance,
                environment=settings,
            )
            basis = f"measured: {run.evaluations:,} {unit}, {tolerance_setting(trial.tolerance)}"
        draws = posterior.values_at(np.moveaxis(run.draws, -1, 0))
        results.append(Result(name, basis, draws, *times, memory))
        densities.append(trial.log_densities)
    return results, float(np.ptp(densities, axis=0).max())


def least_ess(result: Result) -> float:
    import arviz

    return min(float(arviz.ess(draws, method="bulk")) for draws in result.draws.values())


def standard_errors_apart(one: Result, other: Result) -> float:
    """The widest gap between posterior means, in Monte Carlo standard errors."""
    import arviz

    pairs = ((one.draws[path], other.draws[path]) for path in posterior.TRUTH)
    return max(
        abs(first.mean() - second.mean()) / np.hypot(arviz.mcse(first), arviz.mcse(second)).item()
        for first, second in pairs
    )


def speeds(result: Result) -> np.ndarray:
    """Without compiling, and with it."""
    return least_ess(result) / (result.seconds + np.array([0, result.compile_seconds]))


def row(result: Result, own: Result) -> list[str]:
    speed, lead = speeds(result), speeds(own) / speeds(result)
    numbers = (result.seconds, least_ess(result), speed[0], lead[0], speed[1], lead[1])
    return [
        result.name,
        result.basis,
        f"{result.compile_seconds:.1f}",
        *map(figure, (*numbers, result.memory)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", action="store_true", help="allow about 40 minutes")
    measure = parser.parse_args().measure
    counts = posterior.simulated_counts(_TIGHT)
    found, memory = in_process("whole_fit:fit_twice", counts)
    own = Result("jaxmal", "measured: a first and a second call", *found, memory)
    peers, density_gap = peers_of(counts, measure)
    mean_gap = max(standard_errors_apart(own, peer) for peer in peers)
    print_table(HEADINGS, (row(result, own) for result in (own, *peers)))
    print(
        f"\nThe peers' log densities agree within {density_gap:.1e}, and their posterior means "
        f"are within {mean_gap:.1f} standard errors of jaxmal's.\n{conditions()}"
    )
    if not (density_gap < _MOST_DENSITY_GAP and mean_gap < _MOST_STANDARD_ERRORS):
        sys.exit("The methods did not sample the same posterior, so the table does not hold.")


if __name__ == "__main__":
    main()
