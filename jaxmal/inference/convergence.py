"""Whether chains agree."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxmal.inference.nuisance import PERIOD_EFFECTS

MOST_R_HAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.01


def mixing(draws: Mapping[str, np.ndarray]) -> dict[str, dict[str, float]]:
    """R-hat and effective sample sizes of [chain, draw, ...] arrays; an array gets its worst.

    Of the periods' effects only the last is checked, which is where a forecast starts: among
    hundreds, one would be over the limit by chance. What never varies is left out.
    """
    columns = {
        name: each[..., -1:] if name == PERIOD_EFFECTS else each.reshape(*each.shape[:2], -1)
        for name, each in draws.items()
        if name != "r0" or np.ptp(each) > 0
    }
    whole = xr.Dataset({"x": (("chain", "draw", "entry"), np.dstack(list(columns.values())))})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        import arviz

        found = [
            arviz.rhat(whole),
            arviz.ess(whole, method="bulk"),
            arviz.ess(whole, method="tail"),
        ]
    ends = np.cumsum([each.shape[2] for each in columns.values()])[:-1]
    parts = zip(columns, *(np.split(each["x"].values, ends) for each in found), strict=True)
    return {
        name: {
            "r_hat": float(r_hat.max()),
            "ess_bulk": float(bulk.min()),
            "ess_tail": float(tail.min()),
        }
        for name, r_hat, bulk, tail in parts
    }


def convergence(mixed: dict[str, dict[str, float]], diverging: np.ndarray) -> dict[str, Any]:
    checks = {
        "max_r_hat": float(np.max([each["r_hat"] for each in mixed.values()])),
        "min_ess_bulk": float(np.min([each["ess_bulk"] for each in mixed.values()])),
        "divergences": int(diverging.sum()),
        "divergent_share": float(diverging.mean()),
    }
    return {"converged": not sampling_faults(checks), **checks}


def sampling_faults(checks: Mapping[str, float]) -> list[str]:
    faults = []
    if not checks["max_r_hat"] <= MOST_R_HAT:
        faults.append(f"the chains disagree (R-hat {checks['max_r_hat']:.3f}, over {MOST_R_HAT})")
    if not checks["min_ess_bulk"] >= LEAST_ESS:
        faults.append(f"only {checks['min_ess_bulk']:.0f} effective draws (under {LEAST_ESS})")
    if checks["divergent_share"] >= MOST_DIVERGENT:
        faults.append(f"{checks['divergent_share']:.1%} of draws diverged (1% or more)")
    return faults
