"""Model time: days since 1 January 2000, so that day 0 of every year is in phase with 1 January."""

import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmal._core.errors import InputError

DAYS_PER_YEAR = 365.25
_MIDNIGHT = datetime.datetime(2000, 1, 1)
_EPOCH = np.datetime64(_MIDNIGHT, "D")


def to_days(dates: ArrayLike) -> NDArray[np.float64]:
    """Return the model time at which each date begins."""
    return (np.asarray(dates, dtype="datetime64[D]") - _EPOCH).astype(np.float64)


def to_day(date: object, place: str = "") -> float:
    """Return the model time of a user's date, or raise `InputError` that names `place`.

    A bare number is refused, since 2021 would be day 2021.
    """
    try:
        moment = datetime.datetime.fromisoformat(str(date)) if not isinstance(date, int) else None
    except ValueError:
        moment = None
    if moment is None:
        cause = f"{date!r} is not a date. Write it as in 2021-06-15"
        raise InputError(f"{place}: {cause}." if place else cause)
    return (moment.replace(tzinfo=None) - _MIDNIGHT) / datetime.timedelta(days=1)


def to_moment(day: float) -> datetime.date:
    """Return the date of a model time, with the time of day if it has one. It inverts `to_day`."""
    moment = _MIDNIGHT + datetime.timedelta(days=float(day))
    return moment if day % 1 else moment.date()


def new_year(year: int) -> float:
    """Return the model time at which a calendar year begins."""
    return to_day(datetime.date(year, 1, 1))


def to_date(day: float) -> str:
    """Return the date on which a model time falls, as ISO text."""
    return str(_EPOCH + np.timedelta64(int(np.floor(day)), "D"))
