"""Fits of the same counts, against each other."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.inference.nuisance import PERIOD_EFFECTS

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.results.fit import Fit

_UNRELIABLE_K = 0.7


def compare(fits: Mapping[str, "Fit"]) -> "pd.DataFrame":
    """Rank fits of the same counts by leave-one-out cross-validation, best first.

    The columns are `elpd` (higher is better) and its standard error `se`, the `difference` from
    the best and its `difference_se`, and how many counts are too influential to trust the estimate
    (`unreliable`, Pareto k over 0.7). It scores the filling of gaps; `backtest` scores forecasts.
    """
    import pandas as pd

    from jaxmal.inference.leave_one_out import leave_one_out

    if len(fits) < 2:
        raise InputError("Name two or more fits to compare.")
    (first, reference), found = next(iter(fits.items())), {}
    for name, fit in fits.items():
        own, other = (each.array("observed_data/cases") for each in (fit, reference))
        if fit.data.labels != reference.data.labels or not np.array_equal(
            own, other, equal_nan=True
        ):
            raise InputError(
                f"{name}: was fitted to other counts than {first}, so they cannot be compared."
            )
        if "approximate" in fit.summary["flags"]:
            raise InputError(
                f"{name}: is a fast fit, too rough to cross-validate. Fit without --fast."
            )
        found[name] = leave_one_out(_log_likelihood(fit))
    best, rows = max((each for each, _ in found.values()), key=np.sum), {}
    for name, (each, shapes) in found.items():
        rows[name] = {
            "elpd": each.sum(),
            "se": np.sqrt(len(each) * each.var()),
            "difference": (each - best).sum(),
            "difference_se": np.sqrt(len(each) * (each - best).var()),
            "unreliable": int((shapes > _UNRELIABLE_K).sum()),
            "converged": fits[name].converged,
        }
    return (
        pd.DataFrame.from_dict(rows, "index")
        .rename_axis("fit")
        .sort_values("elpd", ascending=False)
    )


def _log_likelihood(fit: "Fit") -> np.ndarray:
    from jaxmal.inference.leave_one_out import pointwise

    draws = {str(name): each.values for name, each in fit.posterior["posterior"].data_vars.items()}
    known = fit.study.settings.nuisance.parameters() | draws
    noise, spread, days = (
        np.asarray(known[f"observation.{key}"])[..., None]
        for key in ("overdispersion", "drift", "drift_days")
    )
    period_days = (fit.data.end - fit.data.start).astype(float).mean() + 1
    drift = (
        (draws[PERIOD_EFFECTS], spread, np.exp(-period_days / days))
        if PERIOD_EFFECTS in draws
        else None
    )
    counts = fit.array("observed_data/cases")
    return pointwise(np.nan_to_num(counts), draws["expected_cases"], noise, drift)[
        ..., ~np.isnan(counts)
    ]
