"""Judge whether a place's malaria is seasonal enough for seasonal chemoprevention (SMC)."""

import numpy as np
import pandas as pd

from jaxmal.data.arrays import Dates, Flags, Floats, Integers
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.series.incidence import ratio

# A year is seasonal if so many months in a row hold this share of its rain or its cases.
_MONTHS_IN_A_ROW, _SHARE = 4, 0.6


def smc_seasons(calendar: Calendar, periods: Integers, sources: dict[str, Floats]) -> pd.DataFrame:
    """Return a row for each place with `suits_smc`, and the source that decided, `season_from`.

    `sources` are rain or cases by name, as [places, periods]. The first that has a whole year for a
    place decides: the place suits SMC if at least half of those years are seasonal. Both columns
    are missing where there is no such year, or if periods are longer than a month.
    """
    places = len(next(iter(sources.values())))
    suits, used = np.full((2, places), None, object)
    by_month = calendar.unit in ("day", "week", "fortnight", "month")
    for name, values in reversed(sources.items()) if by_month else ():
        peaks = _peak_shares(_monthly(calendar, periods, values))
        years = (~np.isnan(peaks)).sum(axis=1)
        seasonal = 2 * (peaks >= _SHARE).sum(axis=1) >= years
        suits[years > 0] = seasonal[years > 0].tolist()
        used[years > 0] = name
    return pd.DataFrame({"suits_smc": pd.array(suits, "boolean"), "season_from": used})


def is_seasonal(usual: Floats) -> Flags:
    """Return whether the season suits SMC, for each row of twelve usual months."""
    return _peak_shares(usual[:, None])[:, 0] >= _SHARE


def _monthly(calendar: Calendar, periods: Integers, values: Floats) -> Floats:
    """Return values as [places, years, 12]. Days and weeks give their month a mean rate."""
    months = Calendar("month", system=calendar.system)
    month = months.number(calendar.middle(periods))
    # Years are counted back from the last month, so that any 12 months make one.
    whole = np.arange(month[-1] + 1 - 12 * (np.ptp(month) // 12 + 1), month[-1] + 1)
    means = pd.DataFrame(values.T).groupby(month).mean().reindex(whole).to_numpy().T
    days = np.diff(months.start(np.append(whole, whole[-1] + 1))).astype(float)
    return np.asarray(means * (1 if calendar.unit == "month" else days)).reshape(
        len(values), -1, 12
    )


def _peak_shares(monthly: Floats) -> Floats:
    """Return the largest share of each year that months in a row hold, [places, years].

    A season may run over the year's end.
    """
    rolled = [np.roll(monthly, by, axis=2) for by in range(_MONTHS_IN_A_ROW)]
    return ratio(np.sum(rolled, axis=0).max(axis=2), monthly.sum(axis=2))


def first_month_of_season(start: Dates, counts: Floats) -> int:
    """Return the month, from 1 to 12, that begins the four in a row with the most cases."""
    means = pd.Series(counts).groupby(start.astype("datetime64[M]").astype(int) % 12).mean()
    usual = means.reindex(range(12)).fillna(0).to_numpy()
    return 1 + int(np.sum([np.roll(usual, -by) for by in range(_MONTHS_IN_A_ROW)], axis=0).argmax())
