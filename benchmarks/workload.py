"""The gradient that every method computes: of the summed logs of monthly totals, for 8 values."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from benchmarks.accuracy import relative_error
from benchmarks.peers.equations import Rates, rates_of
from benchmarks.timing import best_of

STUDY = Path(__file__).parents[1] / "tests" / "reference" / "questing-resting.toml"
VALUES = {
    "vectors.attempt_rate": 0.6,
    "vectors.resting_exit_rate": 0.4,
    "vectors.recruitment": 4000.0,
    "vectors.death_rate": 0.1,
    "groups.unprotected.recovery_rate": 0.01,
    "groups.old_nets.host_infection_probability": 0.17,
    "seasonality.cosine.1": 0.8,
    "seasonality.sine.1": 0.3,
}
POINT = np.array([*VALUES.values()])
YEARS, GROUPS, CYCLES = 10, 2, 6


class Answer(NamedTuple):
    totals: Any
    gradient: Any

    def error_in_totals(self, exact: Self) -> float:
        return relative_error(self.totals, exact.totals)

    def error_in_gradient(self, exact: Self) -> float:
        """As a share of the steepest slope. Slopes are per relative change, to be free of units."""
        miss = np.asarray(self.gradient) - exact.gradient
        return float(np.abs(miss * POINT).max() / np.abs(exact.gradient * POINT).max())

    def error(self, exact: Self) -> float:
        return np.maximum(self.error_in_totals(exact), self.error_in_gradient(exact))


class Measurement(NamedTuple):
    setting: str
    answer: Answer
    compile_seconds: float
    seconds: float

    @classmethod
    def of(cls, run: Callable[[], Answer], setting: str, compile_seconds: float) -> Self:
        return cls(setting, Answer(*map(np.array, run())), compile_seconds, best_of(run))


class Workload(NamedTuple):
    """The problem in plain arrays, so that a peer needs no jaxmal.

    Attributes:
        parameters: The whole model by dotted path.
        start: The first state, with a count of 0 at its end.
        edges: The days on which months begin and end.
        nodes: The ends of jaxmal's steps, which include the edges.
    """

    parameters: dict[str, float]
    start: np.ndarray
    edges: np.ndarray
    nodes: np.ndarray

    def rates(self, point: Iterable[Any]) -> Rates:
        return rates_of(self.parameters | dict(zip(VALUES, point, strict=True)))

    def grid_setting(self) -> str:
        return f"{len(self.nodes) - 1:,} steps"
