"""The thresholds that a sampler must meet to count as converged."""

from typing import Literal, NotRequired, TypedDict

from jaxmal._core.sentences import say

MOST_R_HAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.01


class Mixing(TypedDict):
    """One variable's R-hat, and its effective sample sizes (ESS) in the bulk and the tails."""

    r_hat: float
    ess_bulk: float
    ess_tail: float


class SamplerChecks(TypedDict):
    """The diagnostics of one run of a sampler.

    Only a Laplace approximation has `importance_efficiency`, and only NUTS has the keys after it.

    Attributes:
        solver_failures: The share of draws or proposals that were valid but could not be solved.
        importance_efficiency: The ESS of the importance weights, divided by the number of draws.
        emulated: Whether NUTS ran on an emulator of the model, and the model then tested each draw.
        accepted: The share of proposals that passed that test. With no emulator, all do.
    """

    method: Literal["nuts", "laplace"]
    converged: bool
    solver_failures: float
    importance_efficiency: NotRequired[float]
    max_r_hat: NotRequired[float]
    min_ess_bulk: NotRequired[float]
    min_ess_tail: NotRequired[float]
    divergences: NotRequired[int]
    divergent_share: NotRequired[float]
    emulated: NotRequired[bool]
    accepted: NotRequired[float]


def sampling_faults(checks: SamplerChecks) -> list[str]:
    """Return a phrase for each threshold that a run of NUTS fails. A NaN R-hat or ESS fails."""
    faults = []
    if not checks["max_r_hat"] <= MOST_R_HAT:
        faults.append(
            say(
                "the chains disagree (R-hat {r_hat:.3f}, over {limit:g})",
                r_hat=checks["max_r_hat"],
                limit=MOST_R_HAT,
            )
        )
    if not checks["min_ess_bulk"] >= LEAST_ESS:
        faults.append(
            say(
                "only {draws:.0f} effective draws (under {limit:g})",
                draws=checks["min_ess_bulk"],
                limit=LEAST_ESS,
            )
        )
    elif not checks["min_ess_tail"] >= LEAST_ESS:
        faults.append(
            say(
                "only {draws:.0f} effective draws for the ends of the intervals (tail ESS, under "
                "{limit:g})",
                draws=checks["min_ess_tail"],
                limit=LEAST_ESS,
            )
        )
    if checks["divergent_share"] >= MOST_DIVERGENT:
        faults.append(
            say("{share:.1%} of draws diverged (1% or more)", share=checks["divergent_share"])
        )
    return faults
