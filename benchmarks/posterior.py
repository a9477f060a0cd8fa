"""The posterior of whole_fit.toml, written without jaxmal for the peers, in NumPy or JAX.

A point holds each fitted parameter in standard deviations of its prior, so that the peers' samplers
start from well-scaled coordinates.
"""

import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import NormalDist
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

from benchmarks.accuracy import loosest_tolerance, relative_error
from benchmarks.peers.equations import DAYS_PER_YEAR, Rates, at_r0, rates_of
from benchmarks.timing import best_of

STUDY = Path(__file__).with_name("whole_fit.toml")
TRUTH = {
    "r0": 2.5,
    "observation.reporting": 0.4,
    "observation.overdispersion": 0.15,
    "seasonality.cosine.1": 0.8,
    "seasonality.sine.1": 0.3,
}
MONTHS = np.datetime64("2015-01") + np.arange(60)
# jaxmal starts at equilibrium two years before the data. Here they are cut into months too.
_RUN_IN = np.linspace(-2 * DAYS_PER_YEAR, 0, 25)[:-1]
_DAYS = (np.append(MONTHS, MONTHS[-1] + 1) - np.datetime64("2000-01-01")).astype(float)
EDGES = np.append(_DAYS[0] + _RUN_IN, _DAYS)

_DOCUMENT = tomllib.loads(STUDY.read_text())
_FIXED = {
    **{f"vectors.{key}": value for key, value in _DOCUMENT["vectors"].items()},
    **{f"groups.everyone.{key}": value for key, value in _DOCUMENT["groups"]["everyone"].items()},
    "importation.rate": _DOCUMENT["importation"]["rate"],
}

# From the rates, the first state and the edges: the cases between each edge and the next.
Solver = Callable[[Rates, Any, np.ndarray], Any]


class Run(NamedTuple):
    """`draws` are [chains, draws, parameters]. `evaluations` include the warm-up."""

    draws: np.ndarray
    evaluations: int


class Trial(NamedTuple):
    """A peer's real density at a few points, and what one evaluation costs."""

    tolerance: float
    log_densities: np.ndarray
    compile_seconds: float
    seconds: float

    @classmethod
    def of(
        cls, evaluate: Callable, points: np.ndarray, exact: np.ndarray, compile_seconds: float
    ) -> Self:
        """`evaluate` takes a point and a tolerance. `exact` are the counts' means at each point."""

        def error(point: np.ndarray, means: np.ndarray, tolerance: float) -> float:
            return relative_error(evaluate(point, tolerance)[1], means)

        pairs = zip(points, exact, strict=True)
        tolerance = loosest_tolerance(*(partial(error, *pair) for pair in pairs))

        def log_densities() -> np.ndarray:
            return np.array([float(evaluate(point, tolerance)[0]) for point in points])

        seconds = best_of(log_densities) / len(points)
        return cls(tolerance, log_densities(), compile_seconds, seconds)


def values_at(point: Any, library: ModuleType = np) -> dict[str, Any]:
    """Log-normal for a rate, logit-normal for a probability, and otherwise normal."""
    values = {}
    for path, score in zip(TRUTH, point, strict=True):
        ends = np.array(_DOCUMENT["priors"][path]["between"])
        if path.startswith("seasonality."):
            values[path] = _normal(ends, score)
        elif path == "observation.reporting":
            values[path] = 1 / (1 + library.exp(-_normal(np.log(ends / (1 - ends)), score)))
        else:
            values[path] = library.exp(_normal(np.log(ends), score))
    return values


def expected_counts(values: dict[str, Any], solve: Solver, library: ModuleType = np) -> Any:
    if library is np:
        # NumPy's scalars would slow every call of the right-hand side.
        values = {path: float(value) for path, value in values.items()}
    rates, start = at_r0(
        rates_of(_FIXED | values), values["r0"], _FIXED["vectors.incubation_cycles"]
    )
    cases = solve(rates, library.array(start), EDGES)
    return values["observation.reporting"] * cases[len(_RUN_IN) :]


def evaluate(
    point: Any, counts: np.ndarray, solve: Solver, library: ModuleType, special: ModuleType
) -> tuple[Any, Any]:
    """The log density with negative binomial counts, up to a constant, and the counts' means."""
    values = values_at(point, library)
    mean = expected_counts(values, solve, library)
    shape = values["observation.overdispersion"] ** -2
    likelihood = (
        special.gammaln(counts + shape)
        - special.gammaln(shape)
        - special.gammaln(counts + 1)
        - shape * library.log1p(mean / shape)
        - counts * library.log1p(shape / mean)
    )
    total = likelihood.sum() - point @ point / 2
    return library.where(library.isfinite(total), total, -np.inf), mean


def simulated_counts(solve: Solver) -> np.ndarray:
    mean, shape = expected_counts(TRUTH, solve), TRUTH["observation.overdispersion"] ** -2
    return np.random.default_rng(0).negative_binomial(shape, shape / (shape + mean))


def _normal(central_ninety: np.ndarray, score: Any) -> Any:
    lower, upper = central_ninety
    return (lower + upper) / 2 + (upper - lower) / 2 / NormalDist().inv_cdf(0.95) * score
