"""A series that mosquito numbers follow after a lag, or temperatures that set the incubation."""

import datetime
from collections.abc import Iterable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError
from jaxmal._core.parameters import Limit, Parameters, Scalar, array_module, is_traced, parameter
from jaxmal._core.smoothing import smoothstep
from jaxmal._core.units import DAYS_PER_YEAR, to_date, to_day, to_days

_SEASON_POINTS = 12
# In °C. No month is this hot, so a higher value is in another unit or is a sum.
HOTTEST = 45
# A whole number of years that reaches back before any date.
LONG_AGO = 400 * DAYS_PER_YEAR


def _iso_dates(dates: Iterable[str | datetime.date]) -> tuple[str, ...]:
    if isinstance(dates, str) or not isinstance(dates, Iterable):
        raise InputError("covariate.dates: must be a list of dates.")
    return tuple(to_date(to_day(date, "covariate.dates")) for date in dates)


def _floats(values: Iterable[float]) -> tuple[float, ...]:
    try:
        return tuple(value if is_traced(value) else float(value) for value in values)
    except (TypeError, ValueError):
        raise InputError("covariate.values: must be a list of numbers.") from None


class Covariate(Parameters):
    """Mosquito numbers that follow rainfall, or another series, after a lag.

    It is a factor on mosquito numbers, with a mean of one over the series. Before and after the
    series, and in gaps of over two months, the series' average season stands in. Give either
    `dry_share` or `effect`. A series of temperatures needs neither.

    Attributes:
        name: The covariate's name in the data.
        lag_days: The days from the rain to the new adult mosquitoes.
        dry_share: For a factor that rises in a straight line with the series, its value when the
            series is 0.
        effect: For a log-linear factor, the change in its log for each standard deviation of the
            series.
        dates: The middle of each period, as dates or as text such as "2021-06-15".
        values: The series. These are data, and not parameters. Leave them and the dates out to
            have them read from the case data.
        is_temperature: If True, the series is the air's mean temperature in °C, and sets the
            extrinsic incubation period with no lag.
        reference: How many of the values set the mean and the average season, if not all of
            them. A forecast sets it, so that the values it adds do not rescale the past.
    """

    name: str = eqx.field(static=True)
    lag_days: Scalar = parameter(default=20.0)
    dry_share: Scalar | None = parameter("probability", default=None)
    effect: Scalar | None = parameter("real", default=None)
    dates: tuple[str, ...] = eqx.field(static=True, default=(), converter=_iso_dates, repr=False)
    values: tuple[float, ...] = eqx.field(
        default=(), converter=_floats, repr=False, metadata={"role": None}
    )
    is_temperature: bool | None = eqx.field(static=True, default=None, kw_only=True)
    reference: int | None = eqx.field(static=True, default=None, init=False, repr=False)

    def limits(self) -> list[Limit]:
        dates, values = self.dates, self.values
        days = [to_day(date, "covariate.dates") for date in dates]
        return [
            Limit(
                (self.dry_share is None) != (self.effect is None)
                or (self.is_temperature and not self.drives_abundance) is True,
                lambda: "give dry_share, for rainfall, or effect, for a log-linear response.",
            ),
            Limit(
                len(dates) == len(values),
                lambda: f"dates has {len(dates)} entries and values has {len(values)}.",
            ),
            Limit(bool(np.all(np.diff(days) >= 1)), lambda: "dates must be in order, each once."),
            Limit(
                self.dry_share is None or is_traced(values) or min(values, default=0) >= 0,
                lambda: f"{self.name} has negative values, so give effect in place of dry_share.",
            ),
            Limit(
                not self.is_temperature or is_traced(values) or max(values, default=0) <= HOTTEST,
                lambda: f"{self.name} reaches {max(values):g}. Give mean temperatures in °C.",
            ),
        ]

    @property
    def drives_abundance(self) -> bool:
        """Whether mosquito numbers follow the series. A temperature may set only incubation."""
        return self.dry_share is not None or self.effect is not None

    def warm_season_mean(self) -> Scalar:
        """Return the mean of the higher half of the values, when most transmission happens."""
        xp = array_module(self.values)
        values = xp.sort(xp.array(self.values[: self.reference]))
        return values[len(values) // 2 :].mean()

    def average_season(self, time: Scalar) -> Array:
        """Return the factor on mosquito numbers at this time of an average year."""
        return self.factor(time - LONG_AGO)

    def level(self, time: Scalar) -> Array:
        """Return the series at this time, or its average season where it has no values."""
        days, to_fillers = _with_average_season(self.dates, self.reference)
        values = jnp.array(self.values, dtype=float)
        levels = jnp.concatenate([values, to_fillers @ values])
        levels, days = levels[np.argsort(days)], np.sort(days)
        # A time beyond either end is moved by whole years into the average season there.
        first, last = days[0] + DAYS_PER_YEAR / 2, days[-1] - DAYS_PER_YEAR / 2
        time = time + DAYS_PER_YEAR * jnp.maximum(jnp.ceil((first - time) / DAYS_PER_YEAR), 0)
        time = time - DAYS_PER_YEAR * jnp.maximum(jnp.ceil((time - last) / DAYS_PER_YEAR), 0)
        return smoothstep(time, days, levels)

    def factor(self, time: Scalar) -> Array:
        """Return the factor on mosquito numbers at this time, which follows the lagged series."""
        if not self.drives_abundance:
            return jnp.ones(np.shape(time))
        level = self.level(time - self.lag_days)
        values = jnp.array(self.values[: self.reference], dtype=float)
        # No rain at all, like constant rain, says nothing about the season.
        varies = jnp.ptp(values) > 0
        if self.dry_share is not None:
            ratio = level / jnp.where(varies, values.mean(), 1.0)
            return jnp.where(varies, self.dry_share + (1 - self.dry_share) * ratio, 1.0)
        effect = jnp.where(varies, jnp.asarray(self.effect), 0.0)
        slope = effect / jnp.sqrt(jnp.where(varies, values.var(), 1.0))
        return (
            jnp.exp(slope * (level - values.mean()))
            / jnp.exp(slope * (values - values.mean())).mean()
        )


def _with_average_season(
    dates: tuple[str, ...], reference: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Work out the monthly means that fill a series' gaps and two years at either end.

    Return the days of the series followed by those of the fillers, and the [fillers, values] matrix
    that gives the fillers from the values.
    """
    days = to_days(dates) + 0.5
    width = DAYS_PER_YEAR / _SEASON_POINTS
    month = days % DAYS_PER_YEAR // width
    months = np.unique(month[:reference])
    members = (months[:, None] == month) & (np.arange(len(days)) < (reference or len(days)))
    filler = np.arange(
        days[0] // width - 2 * _SEASON_POINTS, days[-1] // width + 2 * _SEASON_POINTS + 1
    )
    to_nearest_value = np.abs(np.subtract.outer((filler + 0.5) * width, days)).min(axis=1)
    filler = filler[to_nearest_value > 0.9 * width]
    blend = [np.interp(filler, months, row, period=_SEASON_POINTS) for row in np.eye(len(months))]
    means = members / members.sum(axis=1, keepdims=True)
    return np.append(days, (filler + 0.5) * width), np.array(blend).T @ means
