"""What to know before acting on a national plan, and what it assumed."""

from collections.abc import Container, Iterator, Sequence

import numpy as np
import pandas as pd

from jaxmal._core.units import to_date
from jaxmal.analysis.falls import Fall
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.national.rainfall import USUAL_RAIN
from jaxmal.data.text import counted, listed
from jaxmal.interventions.packages import NET
from jaxmal.results.country import doubtful_deaths
from jaxmal.study.campaigns import USUAL_NET_USE
from jaxmal.study.districts import District, nets_are_due
from jaxmal.study.menu import Menu
from jaxmal.study.national import STUDY, Source, sources
from jaxmal.study.nets import PEOPLE_PER_NET
from jaxmal.workflows.country.falls import Falls, remark_on_fall, warnings_on_falls
from jaxmal.workflows.country.fits import SharedFits
from jaxmal.workflows.country.offers import Offers

_USUAL_NETS = (
    f"{USUAL_NET_USE:.0%} of people are assumed to have slept under a pyrethroid net throughout, "
    "as WHO estimated for sub-Saharan Africa in 2020"
)
_SEASON_FROM = {
    "rain": "Your rainfall",
    USUAL_RAIN: "The usual rainfall of its region, from Imperial College London (MIT licence)",
    "cases": "The recorded cases, which are less seasonal than rain",
}
# Recorded cases per 1,000 people a year, beyond which the population is in doubt.
_SUSPECT_INCIDENCE = 1500
# In standard deviations.
_MISSED_SURVEY = 2.5
# With more of the people than this in districts that have no fit, the plan is not to be trusted.
_MOST_UNFITTED = 0.25


def remarks_on(
    district: District, source: District | None, failure: str | None, fall: Fall | None
) -> Iterator[str]:
    if source is None:
        yield "It has no population, so nothing is planned for it."
    elif source is not district:
        yield f"It takes the results of {source.name}, by head, because {failure}"
    if fall is not None:
        yield remark_on_fall(district, fall)
    if district.pin is not None:
        yield "Its package is pinned."
    last = district.history.last_day(NET)
    if last is not None and not nets_are_due(district.deliveries):
        yield f"Its nets of {to_date(last)[:7]} are not due for renewal within the plan."
    if small := district.history.too_small:
        yield f"{counted(small, 'hand-out')} of nets reached too few to count as a campaign."


def reasons_to_distrust(
    districts: Sequence[District], fitted: Container[str], settled: bool
) -> list[str]:
    """Why the plan is not to be trusted, if it is not. They come first among its warnings."""
    reasons, unfitted = [], [each for each in districts if each.name not in fitted]
    share = sum(each.people for each in unfitted) / sum(each.people for each in districts)
    if share > _MOST_UNFITTED:
        reasons.append(
            f"Over a quarter of the people ({share:.0%}) live in districts that have no fit: "
            f"{listed((each.name for each in unfitted), 8)}. The remarks on each say why."
        )
    if not settled:
        reasons.append(
            "The national values did not settle. Try another --seed before using this plan."
        )
    return reasons


def warnings_on(
    data: CountryData,
    districts: Sequence[District],
    shared: SharedFits,
    offers: Offers,
    falls: Falls,
) -> Iterator[str]:
    yield from _on_the_past(data, offers.districts, falls)
    yield from _on_the_surveys(data, shared)
    if lost := [each.name for each in districts if not each.people > 0]:
        yield f"Nothing is planned where there is no population: {listed(lost, 8)}."
    if borrowed := [
        x.name for x, y in zip(offers.districts, offers.sources, strict=True) if x is not y
    ]:
        yield (
            f"{listed(borrowed, 8)} could not be fitted, so the results of a similar district "
            "stand in, by head."
        )
    if len(data.unmatched):
        yield (
            f"{counted(len(data.unmatched), 'name')} in one file matched nothing in another, and "
            "none was guessed. They are listed under data quality, with what was left out."
        )
    if crowded := [each.name for each in districts if each.incidence > _SUSPECT_INCIDENCE]:
        yield (
            f"Over {_SUSPECT_INCIDENCE:,} cases are recorded for each 1,000 people in "
            f"{listed(crowded, 8)}. Check the population, and whether patients come from elsewhere."
        )


def _on_the_past(data: CountryData, districts: Sequence[District], falls: Falls) -> Iterator[str]:
    if data.campaigns is None:
        yield (
            f"No table of past campaigns was given. So {_USUAL_NETS}, with no spraying or "
            "chemoprevention, and new nets are due at once. Give --campaigns: what is already in "
            "place changes what is worth buying."
        )
    elif unknown := [each.name for each in districts if each.history.usual_nets]:
        yield f"No net campaign is listed for {listed(unknown, 8)}. There, {_USUAL_NETS}."
    yield from warnings_on_falls(falls, districts[0].series.labels)


def _on_the_surveys(data: CountryData, shared: SharedFits) -> Iterator[str]:
    if not shared.surveys:
        yield (
            "No prevalence survey was used. Counts cannot tell much malaria that is seldom "
            "recorded from less that is well recorded, so prevalence, cases and deaths lean on an "
            "assumed level of reporting. Give a national or regional survey (--survey-file)."
        )
    if unused := len(data.surveys) - len(shared.surveys):
        where = "outside the dates of the counts, or in no fitted district"
        yield f"{counted(unused, 'survey')} could not be used, being {where}."
    missed = []
    for (area, _, survey), fitted in zip(shared.surveys, shared.surveyed.T, strict=True):
        found, mean = survey.positive / survey.tested, fitted.mean()
        spread = np.sqrt(fitted.var() + mean * (1 - mean) / survey.tested)
        if abs(found - mean) > _MISSED_SURVEY * spread:
            missed.append(f"{area} in {survey.date.year} ({mean:.0%} against {found:.0%})")
    if missed:
        yield f"The fitted prevalence misses the survey of {listed(missed, 5)}."


def on_the_level(
    national: pd.DataFrame, records: pd.DataFrame, offers: Offers, menu: Menu
) -> Iterator[str]:
    """Where the model's totals are far from the recorded deaths, or outside the user's estimate."""
    if doubtful_deaths(records):
        yield (
            "The model's deaths are far above the recorded ones. Either most deaths go unrecorded, "
            "or severe malaria is less often fatal here than in the studies behind the model. If "
            "you have a national estimate, give its range with --estimated-deaths."
        )
    estimate = menu.settings.estimate
    year = estimate.year_in(offers.districts[0].series)
    for name, ends in {"cases": estimate.cases, "deaths": estimate.deaths}.items():
        if (
            ends
            and not ends[0] <= (found := national[name][national["year"] == year].item()) <= ends[1]
        ):
            yield (
                f"The model has about {float(f'{found:.2g}'):,.0f} {name} in {year}, which is "
                f"outside the range that you gave ({ends[0]:,.0f} to {ends[1]:,.0f}). The records "
                "and surveys disagree with that estimate, and the fit weighs them all."
            )


def _on_deaths(menu: Menu, offers: Offers) -> Iterator[tuple[str, str, str]]:
    """Rows of the assumptions, on what the number of deaths rests on."""
    settings, estimate = menu.study.settings, menu.settings.estimate
    prior = settings.priors.get("burden.severe_fatality")
    fatality = settings.nuisance.burden.value("severe_fatality") if prior is None else prior.median
    yield (
        "Deaths",
        f"About {fatality:.0%} of severe episodes end in death. Repeated episodes in young "
        "children add severe anaemia, and some deaths that are put down to other causes.",
        "The study, or else fitted to hospitals' records, household surveys and trials of nets",
    )
    if used := offers.used_records:
        words = f"The level of deaths allows for the recorded {' and '.join(used)}."
        yield "Deaths", words, "The export"
    year = estimate.year_in(offers.districts[0].series)
    for name, ends in {"cases": estimate.cases, "deaths": estimate.deaths}.items():
        if ends:
            words = f"There were {ends[0]:,.0f} to {ends[1]:,.0f} {name} in {year}."
            yield "National estimate", f"{words} The fit takes that as evidence.", "The user"


def assumptions_table(
    data: CountryData, menu: Menu, offers: Offers, shared: SharedFits
) -> pd.DataFrame:
    settings, prices, model = menu.settings, menu.study.settings.prices, menu.study.model
    low, middle, high = np.quantile(shared.reporting, [0.05, 0.5, 0.95], method="weibull")
    own = "The study, or else assumed"
    nets = menu.study.settings.nets
    rows = [
        (
            "Reporting",
            f"Nationally, {middle:.0%} ({low:.0%} to {high:.0%}) of episodes reach the records. "
            "The records also hold fevers of other causes in people who carry parasites, and "
            "patients from outside their district.",
            "Fitted to the counts and surveys" if shared.surveys else "Mostly the prior",
        ),
        *_on_deaths(menu, offers),
        *sources(model, menu.study.settings, [each.series for each in offers.districts]),
        *_on_seasons(data, offers.districts),
        ("Treatment", f"{model.share_of_cases_treated():.0%} of episodes are treated.", own),
        (
            "Resistance",
            f"{settings.resistance:.0%} of mosquitoes survive a pyrethroid bioassay.",
            own,
        ),
        (
            "Nets",
            f"A campaign buys the nets that its coverage needs, and {settings.net_buffer:.0%} "
            f"more. A net for every {PEOPLE_PER_NET:g} people gives {nets.use():.0%} use. It comes "
            "when the last one's nets are due for renewal.",
            "Usual practice, and the Malaria Atlas Project's curve of access against nets",
        ),
        (
            "Seasons",
            f"SMC has {settings.smc_rounds} monthly rounds from the start of the season, and "
            "spraying comes a month before that.",
            own,
        ),
    ]
    if settings.cover_first is not None:
        rule = (
            f"Districts with {settings.cover_first:g} or more cases per 1,000 people get nets or "
            "spraying before the rest of the money is shared."
        )
        rows.append(("Priority", rule, "The study"))
    if any(each.history.usual_nets for each in offers.districts):
        rows.append(
            (
                "Past nets",
                f"Where no campaign is known, {_USUAL_NETS}.",
                "World malaria report 2021",
            )
        )
    if count := sum(each.history.backfilled for each in offers.districts):
        earlier = "earlier campaigns of pyrethroid nets are assumed, one cycle apart"
        rows.append(("Past nets", f"In {counted(count, 'district')}, {earlier}.", "Assumed"))
    for name in (name for line in menu.lines.values() for name in line):
        rules = menu.rules(name).model_dump(exclude_defaults=True)
        limits = "".join(f" {_rule(key, value)}" for key, value in rules.items())
        coverage = float((product := menu.item(name).product).max_coverage)
        if product.booster_months:
            boosted = float(product.effect("booster_coverage", 1.0))
            limits = f" Of those, {boosted:.0%} get the booster.{limits}"
        rows.append(
            (menu.label(name), f"It covers {coverage:.0%} of those whom it is for.{limits}", own)
        )
    for item in (item for item in offers.items_priced() if item in prices):
        unit, price, source, year = prices[item]
        words = f"{item} costs {price:g} for each {unit}."
        rows.append(("Price", words, f"{source}, {year}" if year else source))
    return pd.DataFrame(rows, columns=["topic", "assumption", "source"])


def _on_seasons(data: CountryData, districts: Sequence[District]) -> Iterator[Source]:
    """How many districts suit SMC, by what decided it."""
    read, by_source = data.incidence.groupby("location").first(), dict[str, list[District]]()
    for each in districts:
        source = _SEASON_FROM.get(
            read["season_from"][each.name], "Assumed, for lack of a whole year"
        )
        by_source.setdefault(STUDY if each.seasonal_is_given else source, []).append(each)
    for source, own in by_source.items():
        suited = sum(each.seasonal for each in own)
        names = f" ({listed((each.name for each in own), 8)})" * (len(own) < len(districts))
        words = f"The season suits SMC in {suited} of {counted(len(own), 'district')}{names}."
        yield Source("Seasons", words, source)


def _rule(key: str, value: float) -> str:
    if key == "needs_vector_control":
        return "It is offered only beside nets or spraying."
    if key == "seasonal":
        return f"It is offered where malaria is{'' if value else ' not'} strongly seasonal."
    end, quantity = key.split("_")
    amount = f"{value:g} per 1,000" if quantity == "incidence" else f"{value:.0%}"
    return f"It needs {quantity} of at {'least' if end == 'min' else 'most'} {amount}."
