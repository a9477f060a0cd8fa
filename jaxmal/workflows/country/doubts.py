"""What to know about a country's data and its fit before acting on a national plan.

`Appraisals` holds the districts that could be planned, fitted or not. One that has no fit takes the
results per person of a similar district, which is its source. A fall is a lasting drop in recorded
cases that no known campaign explains.
"""

from collections.abc import Container, Iterator, Sequence

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say, say_counted
from jaxmal._core.units import to_date
from jaxmal.analysis.falls import Fall
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.text import listed
from jaxmal.interventions.packages import NET
from jaxmal.results.country import doubtful_deaths
from jaxmal.study.campaigns import USUAL_NET_USE
from jaxmal.study.districts import District, nets_are_due
from jaxmal.workflows.country.appraisal import Appraisals
from jaxmal.workflows.country.falls import Falls, remark_on_fall, warnings_on_falls
from jaxmal.workflows.country.fits import SharedFits

# Recorded cases per 1,000 people a year, beyond which the population is in doubt.
_SUSPECT_INCIDENCE = 1500
# In standard deviations.
_MISSED_SURVEY = 2.5
# With more of the people than this in districts that have no fit, the plan is not to be trusted.
_MOST_UNFITTED = 0.25


def remarks_on(
    district: District, source: District | None, failure: str | None, fall: Fall | None
) -> Iterator[str]:
    """Yield the sentences of a district's cell in the column `remarks`.

    `source` is the district whose results it has, and `failure` is why it has none of its own.
    """
    if source is None:
        yield say("It has no population, so nothing is planned for it.")
    elif source is not district:
        yield say(
            "It takes the results of {district}, by head, because {reason:t}",
            district=source.name,
            reason=failure,
        )
    if fall is not None:
        yield remark_on_fall(district, fall)
    if district.pin is not None:
        yield say("Its package is pinned.")
    last_nets = district.history.last_day(NET)
    if last_nets is not None and not nets_are_due(district.deliveries):
        yield say(
            "Its nets of {month:t} are not due for renewal within the plan.",
            month=to_date(last_nets)[:7],
        )
    if district.history.too_small:
        yield say_counted(
            "{count:,} hand-out of nets reached too few to count as a campaign.",
            "{count:,} hand-outs of nets reached too few to count as a campaign.",
            district.history.too_small,
        )


def reasons_to_distrust(
    districts: Sequence[District], fitted: Container[str], settled: bool
) -> list[str]:
    """Return the reasons, if any, that the plan is not to be trusted. They head its warnings."""
    reasons = []
    unfitted = [each for each in districts if each.name not in fitted]
    share = sum(each.people for each in unfitted) / sum(each.people for each in districts)
    if share > _MOST_UNFITTED:
        reasons.append(
            say(
                "Over a quarter of the people ({share:.0%}) live in districts that have no fit: "
                "{districts}. The remarks on each say why.",
                share=share,
                districts=names_of(unfitted),
            )
        )
    if not settled:
        reasons.append(
            say("The national values did not settle. Try another --seed before using this plan.")
        )
    return reasons


def warnings_on(
    data: CountryData,
    districts: Sequence[District],
    shared: SharedFits,
    appraisals: Appraisals,
    falls: Falls,
) -> Iterator[str]:
    """Yield the warnings about the data: its campaigns, surveys, populations and names."""
    yield from _on_the_past(data, appraisals.districts, falls)
    yield from _on_the_surveys(data, shared)
    if unpeopled := [each for each in districts if not each.people > 0]:
        yield say(
            "Nothing is planned where there is no population: {districts}.",
            districts=names_of(unpeopled),
        )
    if borrowing := [each.district for each in appraisals.each if each.district is not each.source]:
        yield say(
            "{districts} could not be fitted, so the results of a similar district stand in, by "
            "head.",
            districts=names_of(borrowing),
        )
    if len(data.unmatched):
        yield say_counted(
            "{count:,} name in one file matched nothing in another, and none was guessed. They "
            "are listed under data quality, with what was left out.",
            "{count:,} names in one file matched nothing in another, and none was guessed. They "
            "are listed under data quality, with what was left out.",
            len(data.unmatched),
        )
    if suspect := [each for each in districts if each.incidence > _SUSPECT_INCIDENCE]:
        yield say(
            "Over {cases:,} cases are recorded for each 1,000 people in {districts}. Check the "
            "population, and whether patients come from elsewhere.",
            cases=_SUSPECT_INCIDENCE,
            districts=names_of(suspect),
        )


def names_of(districts: Sequence[District]) -> str:
    """List the first few districts' names, for a sentence."""
    return listed((each.name for each in districts), 8)


def usual_nets_clause() -> str:
    """Return the clause on the nets that are assumed where no campaign is known."""
    return say(
        "{use:.0%} of people are assumed to have slept under a pyrethroid net throughout, as WHO "
        "estimated for sub-Saharan Africa in 2020",
        use=USUAL_NET_USE,
    )


def _on_the_past(data: CountryData, districts: Sequence[District], falls: Falls) -> Iterator[str]:
    if data.campaigns is None:
        yield say(
            "No table of past campaigns was given. So {usual_nets:t}, with no spraying or "
            "chemoprevention, and new nets are due at once. Give --campaigns: what is already in "
            "place changes what is worth buying.",
            usual_nets=usual_nets_clause(),
        )
    elif unlisted := [each for each in districts if each.history.usual_nets]:
        yield say(
            "No net campaign is listed for {districts}. There, {usual_nets:t}.",
            districts=names_of(unlisted),
            usual_nets=usual_nets_clause(),
        )
    yield from warnings_on_falls(falls, districts[0].series.labels)


def _on_the_surveys(data: CountryData, shared: SharedFits) -> Iterator[str]:
    """Yield a warning if no survey was used, if some could not be, or if the fit misses any."""
    if not shared.surveys:
        yield say(
            "No prevalence survey was used. Counts cannot tell much malaria that is seldom "
            "recorded from less that is well recorded, so prevalence, cases and deaths lean on an "
            "assumed level of reporting. Give a national or regional survey (--survey-file)."
        )
    if unused := len(data.surveys) - len(shared.surveys):
        yield say_counted(
            "{count:,} survey could not be used, being outside the dates of the counts, or in no "
            "fitted district.",
            "{count:,} surveys could not be used, being outside the dates of the counts, or in no "
            "fitted district.",
            unused,
        )
    missed = []
    for (area, _, survey), draws in zip(shared.surveys, shared.surveyed.T, strict=True):
        observed, fitted = survey.positive / survey.tested, draws.mean()
        spread = np.sqrt(draws.var() + fitted * (1 - fitted) / survey.tested)
        if abs(observed - fitted) > _MISSED_SURVEY * spread:
            missed.append(
                say(
                    "{area} in {year:d} ({fitted:.0%} against {observed:.0%})",
                    area=area,
                    year=survey.date.year,
                    fitted=fitted,
                    observed=observed,
                )
            )
    if missed:
        yield say(
            "The fitted prevalence misses the survey of {surveys:t}.", surveys=listed(missed, 5)
        )


def on_the_level(
    national: pd.DataFrame, records: pd.DataFrame, appraisals: Appraisals
) -> Iterator[str]:
    """Warn if the model's totals are far from the recorded deaths, or outside the user's range."""
    if doubtful_deaths(records):
        yield say(
            "The model's deaths are far above the recorded ones. Either most deaths go unrecorded, "
            "or severe malaria is less often fatal here than in the studies behind the model. If "
            "you have a national estimate, give its range with --estimated-deaths."
        )
    for outcome, year, low, high in national_estimates(appraisals):
        modelled = national[outcome][national["year"] == year].item()
        if not low <= modelled <= high:
            yield say(
                "The model has about {modelled:,.0f} {outcome:label} in {year:d}, which is outside "
                "the range that you gave ({low:,.0f} to {high:,.0f}). The records and surveys "
                "disagree with that estimate, and the fit weighs them all.",
                modelled=float(f"{modelled:.2g}"),
                outcome=outcome,
                year=year,
                low=low,
                high=high,
            )


def national_estimates(appraisals: Appraisals) -> Iterator[tuple[str, int | None, float, float]]:
    """Yield each range that the user gave for cases or deaths: its outcome, year and ends."""
    estimate = appraisals.scope.menu.settings.estimate
    year = estimate.year_in(appraisals.districts[0].series)
    for outcome, ends in {"cases": estimate.cases, "deaths": estimate.deaths}.items():
        if ends:
            yield outcome, year, ends[0], ends[1]
