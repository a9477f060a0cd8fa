"""Matched accuracy: one error limit for all, met at the loosest tolerance that will do."""

from collections.abc import Callable

import numpy as np

ERROR_LIMIT = 1e-4
# The absolute tolerance, as a share of the relative one. The smallest compartments are near 1.
ABSOLUTE_SHARE = 1e-2
_TOLERANCES = 10 ** np.arange(-2, -12, -0.5)


def relative_error(found: np.ndarray, exact: np.ndarray) -> float:
    return float(np.abs(np.asarray(found) / exact - 1).max())


def loosest_tolerance(*errors: Callable[[float], float]) -> float:
    """In half decades. Give the cheapest of the errors first."""
    for tolerance in _TOLERANCES.tolist():
        if all(error(tolerance) <= ERROR_LIMIT for error in errors):
            return tolerance
    raise RuntimeError(f"No tolerance brings the error under {ERROR_LIMIT:g}.")


def tolerance_setting(tolerance: float) -> str:
    return f"tolerance {tolerance:.0e}"
