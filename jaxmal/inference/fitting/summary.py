"""What a fit says of itself, in the shape of summary.json. docs/diagnostics.md explains it."""

from typing import NotRequired, TypedDict

from jaxmal._core.summaries import Interval
from jaxmal.inference.samplers.convergence import SamplerChecks


class Estimate(Interval, total=False):
    """Sampled values have the first three, and those with a prior the rest.

    Attributes:
        prior: Its central 90%.
        narrowing: 1 − posterior sd/prior sd.
        prior_distance: Of the median from the prior's centre, in the prior's standard deviations.
    """

    r_hat: float
    ess_bulk: float
    ess_tail: float
    prior: list[float]
    narrowing: float
    prior_distance: float


class CorrelatedPair(TypedDict):
    parameters: list[str]
    correlation: float


class MeasurementCheck(Interval):
    """A survey or EIR beside its prediction. `tail` is the share of draws that lie as far out."""

    kind: str
    date: str
    observed: float
    tail: float


class Diagnostics(SamplerChecks):
    chains: int
    draws: int
    predictive_coverage: float
    residual_autocorrelation: float
    step: float
    solver_error: float
    separate_modes: dict[str, list[float]]
    inseparable: list[CorrelatedPair]
    reporting_against_prevalence: float | None
    measurements: list[MeasurementCheck]


class Summary(TypedDict):
    """`flags` name the `warnings`, in order. A `fingerprint` lets a run over many places resume."""

    format_version: int
    model: str
    location: str
    first_period: str
    last_period: str
    counts: int
    estimates: dict[str, Estimate]
    diagnostics: Diagnostics
    warnings: list[str]
    flags: list[str]
    fixed: dict[str, float]
    notes: list[str]
    seed: int
    versions: dict[str, str]
    fingerprint: NotRequired[str]
