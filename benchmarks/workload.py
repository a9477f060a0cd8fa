"""The gradient that every method computes: of the summed logs of monthly totals, for 8 values."""

from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

from benchmarks.accuracy import relative_error
from benchmarks.timing import best_of

STUDY = Path(__file__).parents[1] / "tests" / "reference" / "questing-resting.toml"
_SEASON = {"seasonality.cosine.1": 0.8, "seasonality.sine.1": 0.3}
VALUES = {
    "questing-resting": {
        "vectors.attempt_rate": 0.6,
        "vectors.resting_exit_rate": 0.4,
        "vectors.recruitment": 4000.0,
        "vectors.death_rate": 0.1,
        "groups.unprotected.recovery_rate": 0.01,
        "groups.old_nets.host_infection_probability": 0.17,
        **_SEASON,
    },
    "falciparum": {
        "vectors.recruitment_per_person": 0.58,
        "vectors.species.gambiae.death_rate": 0.132,
        "hosts.treated_share": 0.28,
        "hosts.asymptomatic_days": 195.0,
        "hosts.untreated_infectivity": 0.068,
        "immunity.illness.scale": 18.02,
        **_SEASON,
    },
}
# A point is a factor on each value, so that slopes are free of units.
POINT = np.ones(8)
YEARS, GROUPS, CYCLES = 10, 2, 6


def values_at(model: str, point: Iterable[Any]) -> dict[str, Any]:
    pairs = zip(VALUES[model].items(), point, strict=True)
    return {path: value * factor for (path, value), factor in pairs}


class Answer(NamedTuple):
    totals: Any
    gradient: Any

    def error_in_totals(self, exact: Self) -> float:
        return relative_error(self.totals, exact.totals)

    def error_in_gradient(self, exact: Self) -> float:
        """As a share of the steepest slope."""
        miss = np.asarray(self.gradient) - exact.gradient
        return float(np.abs(miss).max() / np.abs(exact.gradient).max())

    def error(self, exact: Self) -> float:
        return np.maximum(self.error_in_totals(exact), self.error_in_gradient(exact))


class Measurement(NamedTuple):
    setting: str
    answer: Answer
    compile_seconds: float
    seconds: float
    solve_seconds: float

    @classmethod
    def of(
        cls,
        run: Callable[[], Answer],
        solve: Callable[[], Any],
        setting: str,
        compile_seconds: float,
    ) -> Self:
        """`run` gives the gradient, and `solve` the totals alone."""
        answer = Answer(*map(np.array, run()))
        return cls(setting, answer, compile_seconds, best_of(run), best_of(solve))


class Workload(NamedTuple):
    """The problem in plain arrays, so that a peer needs no jaxmal.

    Attributes:
        parameters: The whole model by dotted path.
        start: The first state, with a count of 0 at its end.
        edges: The days on which months begin and end.
        nodes: The ends of jaxmal's steps, which include the edges.
    """

    model: str
    parameters: dict[str, Any]
    start: np.ndarray
    edges: np.ndarray
    nodes: np.ndarray

    @property
    def equations(self) -> ModuleType:
        """With the model's `rates_of` and `field`."""
        name = "falciparum" if self.model == "falciparum" else "equations"
        return import_module(f"benchmarks.peers.{name}")

    def values(self, point: Iterable[Any]) -> dict[str, Any]:
        return values_at(self.model, point)

    def rates(self, point: Iterable[Any]) -> Any:
        return self.equations.rates_of(self.parameters | self.values(point))

    def grid_setting(self) -> str:
        return f"{len(self.nodes) - 1:,} steps"
