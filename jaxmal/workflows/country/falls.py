"""The falls in a country's cases that its campaigns do not explain, and what to say of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.sentences import say
from jaxmal._core.units import DAYS_PER_YEAR, to_days
from jaxmal.analysis.falls import Fall, district_falls, shared_fall
from jaxmal.data.series.incidence import adjusted_counts
from jaxmal.data.text import listed
from jaxmal.study.districts import District
from jaxmal.workflows.country.effects import SolvedDistrict


class Falls(NamedTuple):
    """The unexplained falls in cases: of districts against their neighbours, and of the nation."""

    districts: dict[str, Fall]
    nation: Fall | None


def falls_in(districts: Sequence[District], solved: Mapping[str, SolvedDistrict]) -> Falls:
    """Find the falls in each fitted district's cases, against what its model expects.

    The counts are adjusted for missing reports. The model has the known campaigns, but every year
    is an ordinary one, so that the fitted effects of single years cannot absorb a fall.
    """
    fitted = [each for each in districts if each.name in solved]
    first_day = to_days(fitted[0].series.start[0])
    a_year = fitted[0].series.periods_a_year()
    counts = np.array([adjusted_counts(each.series) for each in fitted])
    modelled = np.array(
        [solved[each.name].effects.ordinary * each.series.population for each in fitted]
    )
    # The periods in which a programme began or resumed. A fall within a year is put down to it.
    campaigns = [
        [int((day - first_day) * a_year / DAYS_PER_YEAR) for day in each.history.fresh_starts()]
        for each in fitted
    ]
    falls = district_falls(counts, modelled, a_year, [each.region for each in fitted], campaigns)
    flagged = {each.name: fall for each, fall in zip(fitted, falls, strict=True) if fall}
    return Falls(flagged, shared_fall(counts, modelled, a_year))


def remark_on_fall(district: District, fall: Fall) -> str:
    """Describe an unexplained fall, for a district's remarks."""
    return say(
        "Its cases fell by {share:.0%} from about {period:t}, far more than its neighbours' did, "
        "which no known campaign explains.",
        share=fall.share,
        period=district.series.labels[fall.period],
    )


def warnings_on_falls(falls: Falls, labels: Sequence[str]) -> Iterator[str]:
    """Warn of a national fall, and of those in single districts. `labels` name the periods."""
    if falls.nation:
        yield say(
            "Cases fell across the country from about {period:t}, by {share:.0%} in the median "
            "district, which is more than the known campaigns explain. If that was a campaign, "
            "add it to the table. If fewer patients were tested or recorded, give --tested-column "
            "and --presumed-column, or --attendance-column.",
            period=labels[falls.nation.period],
            share=falls.nation.share,
        )
    if falls.districts:
        yield say(
            "Cases fell in {districts} far more than in neighbouring districts, and by more than "
            "any known campaign explains. If that was spraying or something else that has not "
            "been listed, add it to the campaigns: the plan does not know that stopping it would "
            "bring malaria back.",
            districts=listed(falls.districts, 8),
        )
