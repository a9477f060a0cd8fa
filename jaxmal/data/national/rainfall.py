"""Judge whether a district's usual rainfall is seasonal enough for chemoprevention (SMC).

rainfall.csv has a Fourier series of the year's rain for each first-level unit, such as a province.
The rain suits SMC if four months in a row hold 60% of it. A country's `code` is its ISO3 code.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxmal._core.sentences import translatable
from jaxmal.data.arrays import Floats
from jaxmal.data.names import UNMATCHED, Name, match_names
from jaxmal.data.national.demography import shipped_rows
from jaxmal.data.series.seasons import is_seasonal

# What the `season_from` of the incidence table says where this module decided.
USUAL_RAIN = translatable("usual rain")
_FIRST_DAYS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def monthly_rain(code: str) -> dict[str, Floats]:
    """Return each month's rain in each of a country's first-level units, in days of mean rain."""
    angles = 2 * np.pi * np.arange(1, 366) / 365
    waves = {f"a{k}": np.cos(k * angles) for k in (1, 2, 3)}
    waves |= {f"b{k}": np.sin(k * angles) for k in (1, 2, 3)}
    return {
        row["admin1"]: np.add.reduceat(
            np.maximum(1 + sum(float(row[key]) * wave for key, wave in waves.items()), 0),
            _FIRST_DAYS,
        )
        for row in shipped_rows("rainfall.csv")
        if row["iso3"] == code
    }


def seasonal_by_rain(
    code: str, districts: Sequence[str], regions: Mapping[str, str]
) -> dict[str, bool]:
    """Return whether the rain suits SMC, for each district that has a verdict.

    A district takes the verdict of the unit that its region is named after, or else that it is
    named after itself. With neither, it has one only if all the country's units agree.
    """
    if not (rain := monthly_rain(code)):
        return {}
    units = [*map(Name, rain)]
    verdicts = is_seasonal(np.array([*rain.values()])).tolist()

    def matched(names: Sequence[str]) -> dict[str, bool]:
        matches = match_names([*map(Name, names)], units, regions=True)
        return {
            name: verdicts[at] for name, at in zip(names, matches, strict=True) if at != UNMATCHED
        }

    by_name = matched(districts)
    by_region = matched([*dict.fromkeys(regions.values())])
    # A few of a country's many districts are namesakes of units that they do not lie in. So
    # districts' own names count only if they match over half of the shorter list.
    if 2 * len(by_name) <= min(len(districts), len(units)):
        by_name = {}
    everywhere = dict.fromkeys(districts, verdicts[0]) if len({*verdicts}) == 1 else {}
    regional = {name: by_region[region] for name, region in regions.items() if region in by_region}
    return everywhere | by_name | regional
