"""Whether chains agree, by the rank-normalised R-hat and ESS of Vehtari and colleagues (2021)."""

import warnings
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Literal, NotRequired, TypedDict

import numpy as np

MOST_R_HAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.01


class Mixing(TypedDict):
    r_hat: float
    ess_bulk: float
    ess_tail: float


class SamplerChecks(TypedDict):
    """`importance_efficiency` is a Laplace approximation's, and the keys after it are NUTS's."""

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


def mixing(draws: Mapping[str, np.ndarray]) -> dict[str, Mixing]:
    """Of [chain, draw, ...] arrays. One with further axes gets the worst of its entries."""
    r_hat, bulk, tail = (_statistic(draws, name) for name in ("r_hat", "bulk", "tail"))
    return {
        name: Mixing(
            r_hat=float(r_hat[name].max()),
            ess_bulk=float(bulk[name].min()),
            ess_tail=float(tail[name].min()),
        )
        for name in draws
    }


def agreed_earlier(draws: Mapping[str, np.ndarray]) -> bool:
    """Whether R-hat passed without the last quarter of the draws too.

    It is noisy, so a run that stopped as soon as it passed once would often stop on a lucky dip.
    """
    earlier = {name: each[:, : 3 * each.shape[1] // 4] for name, each in draws.items()}
    return all(each.max() <= MOST_R_HAT for each in _statistic(earlier, "r_hat").values())


def sampling_faults(checks: SamplerChecks) -> list[str]:
    faults = []
    if not checks["max_r_hat"] <= MOST_R_HAT:
        faults.append(f"the chains disagree (R-hat {checks['max_r_hat']:.3f}, over {MOST_R_HAT})")
    if not checks["min_ess_bulk"] >= LEAST_ESS:
        faults.append(f"only {checks['min_ess_bulk']:.0f} effective draws (under {LEAST_ESS})")
    elif not checks["min_ess_tail"] >= LEAST_ESS:
        faults.append(
            f"only {checks['min_ess_tail']:.0f} effective draws for the ends of the intervals "
            f"(tail ESS, under {LEAST_ESS})"
        )
    if checks["divergent_share"] >= MOST_DIVERGENT:
        faults.append(f"{checks['divergent_share']:.1%} of draws diverged (1% or more)")
    return faults


def arviz() -> ModuleType:
    """It takes seconds to import, and a fast fit does without it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return import_module("arviz")


def _statistic(draws: Mapping[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    import xarray as xr

    columns = [each.reshape(*each.shape[:2], -1) for each in draws.values()]
    whole = xr.Dataset({"x": (("chain", "draw", "entry"), np.dstack(columns))})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found = arviz().rhat(whole) if name == "r_hat" else arviz().ess(whole, method=name)
    ends = np.cumsum([each.shape[2] for each in columns])[:-1]
    return dict(zip(draws, np.split(found["x"].values, ends), strict=True))
