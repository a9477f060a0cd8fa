"""A national estimate of cases or deaths, such as WHO's: the `[country.estimate]` of a study."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from jaxmal._core.errors import InputError
from jaxmal.data.series.case_series import CaseSeries, middle_dates, period_days
from jaxmal.study.schema import Section

# A range is a 95% interval, as WHO's are. Its ends are this many standard deviations out.
DEVIATIONS = 1.96
# 52 weeks make a whole year too.
_WHOLE_YEAR_DAYS = 360


def _rising(ends: list[float]) -> list[float]:
    if len(ends) != 2 or not 0 < ends[0] < ends[1]:
        raise ValueError("give the two ends of its range, the lower first, as in [2.7e6, 5.4e6]")
    return ends


_Range = Annotated[list[float], AfterValidator(_rising)]


class NationalEstimate(Section):
    """The 95% ranges of a country's cases and deaths in one year, recorded or not."""

    year: int | None = None
    cases: _Range | None = None
    deaths: _Range | None = None

    def year_in(self, series: CaseSeries) -> int | None:
        """Return the estimate's year, by default the last whole one of the counts.

        It is None if the estimate has neither cases nor deaths.

        Raises:
            InputError: The counts do not cover all of that year.
        """
        if self.cases is None and self.deaths is None:
            if self.year is not None:
                raise InputError("country.estimate: has a year, but neither cases nor deaths.")
            return None
        years = period_years(series)
        days = period_days(series)
        whole = [int(x) for x in np.unique(years) if days[years == x].sum() >= _WHOLE_YEAR_DAYS]
        if not whole or self.year not in (None, *whole):
            listed = ", ".join(map(str, whole)) or "none"
            raise InputError(
                "country.estimate.year: must be a calendar year that the counts cover from start "
                f"to end. They cover {listed}."
            )
        return self.year or whole[-1]


def period_years(series: CaseSeries) -> np.ndarray:
    """Return the calendar year in which the middle of each period falls."""
    return middle_dates(series).astype("datetime64[Y]").astype(int) + 1970
