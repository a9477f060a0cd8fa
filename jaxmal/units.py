"""Model time: days since 1 January 2000, so that day 0 of every year is in phase with 1 January."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

DAYS_PER_YEAR = 365.25
_EPOCH = np.datetime64("2000-01-01", "D")


def to_days(dates: ArrayLike) -> NDArray[np.float64]:
    """The model time at which each date begins."""
    return (np.asarray(dates, dtype="datetime64[D]") - _EPOCH).astype(np.float64)


def to_date(day: float) -> str:
    """The ISO date on which a model time falls."""
    return str(_EPOCH + np.timedelta64(int(np.floor(day)), "D"))
