"""The falls in a country's cases that its campaigns do not explain, and what to say of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR, to_days
from jaxmal.analysis.falls import Fall, district_falls, shared_fall
from jaxmal.data.series.incidence import adjusted_counts
from jaxmal.data.text import listed
from jaxmal.study.districts import District
from jaxmal.workflows.country.effects import SolvedDistrict


class Falls(NamedTuple):
    """Those of single districts against their neighbours, by name, and that of the nation."""

    districts: dict[str, Fall]
    nation: Fall | None


def falls_in(districts: Sequence[District], solved: Mapping[str, SolvedDistrict]) -> Falls:
    """Compare each fitted district's adjusted cases with its model in ordinary years."""
    fitted = [each for each in districts if each.name in solved]
    if not fitted:
        return Falls({}, None)
    first_day, a_year = to_days(fitted[0].series.start[0]), fitted[0].series.periods_a_year()
    counts = np.array([adjusted_counts(each.series) for each in fitted])
    modelled = np.array([solved[x.name].effects.ordinary * x.series.population for x in fitted])
    campaigns = [
        [int((day - first_day) * a_year / DAYS_PER_YEAR) for day in each.history.fresh_starts()]
        for each in fitted
    ]
    found = district_falls(counts, modelled, a_year, [each.region for each in fitted], campaigns)
    flagged = {each.name: fall for each, fall in zip(fitted, found, strict=True) if fall}
    return Falls(flagged, shared_fall(counts, modelled, a_year))


def remark_on_fall(district: District, fall: Fall) -> str:
    return (
        f"Its cases fell by {fall.share:.0%} from about {district.series.labels[fall.period]}, "
        "far more than its neighbours' did, which no known campaign explains."
    )


def warnings_on_falls(falls: Falls, labels: Sequence[str]) -> Iterator[str]:
    """`labels` are those of the periods."""
    if falls.nation:
        yield (
            f"Cases fell across the country from about {labels[falls.nation.period]}, by "
            f"{falls.nation.share:.0%} in the median district, which is more than the known "
            "campaigns explain. If that was a campaign, add it to the table. If fewer patients "
            "were tested or recorded, give --tested-column and --presumed-column, or "
            "--attendance-column."
        )
    if falls.districts:
        yield (
            f"Cases fell in {listed(falls.districts, 8)} far more than in neighbouring districts, "
            "and by more than any known campaign explains. If that was spraying or something else "
            "that has not been listed, add it to the campaigns: the plan does not know that "
            "stopping it would bring malaria back."
        )
