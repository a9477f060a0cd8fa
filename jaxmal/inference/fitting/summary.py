"""The types of a fit's summary, as summary.json holds it. docs/fitting.md explains it."""

from typing import NotRequired, TypedDict

from jaxmal._core.summaries import Interval
from jaxmal.inference.samplers.convergence import SamplerChecks

# Beyond these the solver's error rivals the noise in the counts, and its failures shape the draws.
MOST_SOLVER_ERROR, MOST_SOLVER_FAILURES = 1e-2, 0.05


class Estimate(Interval, total=False):
    """The posterior median and interval of one quantity.

    A sampled quantity also has its R-hat and effective sample sizes, and one with a prior has the
    keys below.

    Attributes:
        prior: The prior's central 90% interval.
        narrowing: 1 − posterior sd/prior sd.
        prior_distance: The median's distance from the prior's centre, in prior sds.
    """

    r_hat: float
    ess_bulk: float
    ess_tail: float
    prior: list[float]
    narrowing: float
    prior_distance: float


class CorrelatedPair(TypedDict):
    """Two parameters that the data cannot separate, and the rank correlation of their draws."""

    parameters: list[str]
    correlation: float


class MeasurementCheck(Interval):
    """A survey or EIR beside its prediction. `tail` is its smaller predictive tail area."""

    kind: str
    date: str
    observed: float
    tail: float


class Diagnostics(SamplerChecks):
    """The sampler's checks, with those of the solver and of the fit to the data.

    Attributes:
        predictive_coverage: The share of counts within their 90% predictive intervals.
        step: The solver's step, in days.
        solver_error: The largest relative error in the expected counts, against exact solves.
        separate_modes: Each chain's median, for the parameters on which the chains disagree.
        reporting_against_prevalence: The factor by which the odds of infection change over the
            reporting fraction's 90% interval, or None if that is not fitted.
    """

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
    """The contents of summary.json.

    Attributes:
        counts: How many case counts were fitted.
        flags: A short name for each of the `warnings`, in the same order.
        fixed: The value of each parameter that was not estimated.
        fingerprint: Identifies the input and the code, so that a run over many places can resume.
    """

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
