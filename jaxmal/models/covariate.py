"""Mosquito numbers that follow rainfall, or another series, after a lag."""

import functools

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.parameters import Limit, Parameters, Scalar, parameter
from jaxmal.smoothing import eased
from jaxmal.units import DAYS_PER_YEAR, to_day, to_days

_SEASON_POINTS = 12


class Covariate(Parameters):
    """A factor on mosquito numbers with a mean of one over the series.

    Before and after the series, and in gaps of over two months, the average season stands in.

    Attributes:
        name: The covariate's name in the data.
        lag_days: From the rain to the new adults.
        dry_share: For a factor in proportion to the series: what is left of it at 0.
        effect: For a log-linear factor instead: its log per standard deviation of the series.
        dates: The middle of each period, as ISO dates.
        values: The series.
    """

    name: str = eqx.field(static=True)
    lag_days: Scalar = parameter(default=20.0)
    dry_share: Scalar | None = parameter("probability", default=None)
    effect: Scalar | None = parameter("real", default=None)
    dates: tuple[str, ...] = eqx.field(static=True, default=(), converter=tuple, repr=False)
    values: tuple[float, ...] = eqx.field(static=True, default=(), converter=tuple, repr=False)

    def limits(self) -> list[Limit]:
        dates, values = self.dates, self.values
        days = [to_day(date, "covariate.dates") for date in dates]
        return [
            Limit(
                (self.dry_share is None) != (self.effect is None),
                lambda: "give dry_share, for rainfall, or effect, for a log-linear response.",
            ),
            Limit(
                len(dates) == len(values),
                lambda: f"dates has {len(dates)} entries and values has {len(values)}.",
            ),
            Limit(bool(np.all(np.diff(days) >= 1)), lambda: "dates must be in order, each once."),
            Limit(
                self.dry_share is None or min(values, default=0) >= 0,
                lambda: f"{self.name} has negative values, so give effect in place of dry_share.",
            ),
        ]

    def factor(self, time: Scalar) -> Array:
        values = np.array(self.values)
        if not np.ptp(values):
            # No rain at all, like constant rain, says nothing about the season.
            return jnp.ones(())
        days, levels = _with_average_season(self.dates, self.values)
        time = time - self.lag_days
        first, last = days[0] + DAYS_PER_YEAR / 2, days[-1] - DAYS_PER_YEAR / 2
        time = time + DAYS_PER_YEAR * jnp.maximum(jnp.ceil((first - time) / DAYS_PER_YEAR), 0)
        time = time - DAYS_PER_YEAR * jnp.maximum(jnp.ceil((time - last) / DAYS_PER_YEAR), 0)
        level = eased(time, days, levels)
        if self.dry_share is not None:
            return self.dry_share + (1 - self.dry_share) * level / values.mean()
        slope = self.effect / values.std()
        return (
            jnp.exp(slope * (level - values.mean()))
            / jnp.exp(slope * (values - values.mean())).mean()
        )


@functools.lru_cache(maxsize=8)
def _with_average_season(
    dates: tuple[str, ...], values: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The series, with two years of its monthly means at either end."""
    days, width = to_days(dates) + 0.5, DAYS_PER_YEAR / _SEASON_POINTS
    months, index = np.unique(days % DAYS_PER_YEAR // width, return_inverse=True)
    means = np.bincount(index, values) / np.bincount(index)
    filler = np.arange(
        days[0] // width - 2 * _SEASON_POINTS, days[-1] // width + 2 * _SEASON_POINTS + 1
    )
    filler = filler[
        np.abs(np.subtract.outer((filler + 0.5) * width, days)).min(axis=1) > 0.9 * width
    ]
    days = np.append(days, (filler + 0.5) * width)
    levels = np.append(values, np.interp(filler, months, means, period=_SEASON_POINTS))
    return np.sort(days), levels[np.argsort(days)]
