"""What to know before acting on a national plan, and what it assumed."""

from collections.abc import Container, Iterator, Sequence

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say, say_counted, translatable
from jaxmal._core.summaries import central_band
from jaxmal._core.units import to_date
from jaxmal.analysis.falls import Fall
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.national.rainfall import USUAL_RAIN
from jaxmal.data.text import listed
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

_SEASON_FROM = translatable(
    {
        "rain": "Your rainfall",
        USUAL_RAIN: "The usual rainfall of its region, from Imperial College London (MIT licence)",
        "cases": "The recorded cases, which are less seasonal than rain",
    }
)
_QUANTITIES = translatable(
    {"prevalence": "prevalence", "incidence": "incidence", "resistance": "resistance"}
)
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
                districts=_names(unfitted),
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
    offers: Offers,
    falls: Falls,
) -> Iterator[str]:
    """Yield the warnings about the data: its campaigns, surveys, populations and names."""
    yield from _on_the_past(data, offers.districts, falls)
    yield from _on_the_surveys(data, shared)
    if unpeopled := [each for each in districts if not each.people > 0]:
        yield say(
            "Nothing is planned where there is no population: {districts}.",
            districts=_names(unpeopled),
        )
    if borrowing := [each.district for each in offers.each if each.district is not each.source]:
        yield say(
            "{districts} could not be fitted, so the results of a similar district stand in, by "
            "head.",
            districts=_names(borrowing),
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
            districts=_names(suspect),
        )


def _names(districts: Sequence[District]) -> str:
    return listed((each.name for each in districts), 8)


def _usual_nets() -> str:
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
            usual_nets=_usual_nets(),
        )
    elif unlisted := [each for each in districts if each.history.usual_nets]:
        yield say(
            "No net campaign is listed for {districts}. There, {usual_nets:t}.",
            districts=_names(unlisted),
            usual_nets=_usual_nets(),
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
    national: pd.DataFrame, records: pd.DataFrame, offers: Offers, menu: Menu
) -> Iterator[str]:
    """Warn if the model's totals are far from the recorded deaths, or outside the user's range."""
    if doubtful_deaths(records):
        yield say(
            "The model's deaths are far above the recorded ones. Either most deaths go unrecorded, "
            "or severe malaria is less often fatal here than in the studies behind the model. If "
            "you have a national estimate, give its range with --estimated-deaths."
        )
    for outcome, year, low, high in _national_estimates(menu, offers):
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


def _national_estimates(
    menu: Menu, offers: Offers
) -> Iterator[tuple[str, int | None, float, float]]:
    """Yield each range that the user gave for cases or deaths: its outcome, year and ends."""
    estimate = menu.settings.estimate
    year = estimate.year_in(offers.districts[0].series)
    for outcome, ends in {"cases": estimate.cases, "deaths": estimate.deaths}.items():
        if ends:
            yield outcome, year, ends[0], ends[1]


def assumptions_table(
    data: CountryData, menu: Menu, offers: Offers, shared: SharedFits
) -> pd.DataFrame:
    """Tabulate what the fit and the menu assume, with a topic and a source for each."""
    study = menu.study
    rows = [
        _on_reporting(shared),
        *_on_deaths(menu, offers),
        *sources(study.model, study.settings, [each.series for each in offers.districts]),
        *_on_seasons(data, offers.districts),
        *_on_delivery(menu),
        *_on_past_nets(offers.districts),
        *_on_the_menu(menu),
        *_on_prices(menu, offers),
    ]
    return pd.DataFrame(rows, columns=["topic", "assumption", "source"])


def _on_reporting(shared: SharedFits) -> Source:
    low, high = central_band(shared.reporting)
    words = say(
        "Nationally, {middle:.0%} ({low:.0%} to {high:.0%}) of episodes reach the records. The "
        "records also hold fevers of other causes in people who carry parasites.",
        middle=np.median(shared.reporting),
        low=low,
        high=high,
    )
    source = say("Fitted to the counts and surveys") if shared.surveys else say("Mostly the prior")
    return Source(say("Reporting"), words, source)


def _on_deaths(menu: Menu, offers: Offers) -> Iterator[Source]:
    """Yield what the modelled deaths rest on, and any national estimates, with their sources."""
    settings = menu.study.settings
    prior = settings.priors.get("burden.severe_fatality")
    fatality = settings.nuisance.burden.value("severe_fatality") if prior is None else prior.median
    yield Source(
        say("Deaths"),
        say(
            "About {share:.0%} of severe episodes end in death. Repeated episodes in young "
            "children add severe anaemia, and some deaths that are put down to other causes.",
            share=fatality,
        ),
        say(
            "The study, or else fitted to hospitals' records, household surveys and trials of nets"
        ),
    )
    if offers.used_records:
        outcomes = " and ".join(offers.used_records)
        words = say("The level of deaths allows for the recorded {outcomes:t}.", outcomes=outcomes)
        yield Source(say("Deaths"), words, say("The export"))
    for outcome, year, low, high in _national_estimates(menu, offers):
        words = say(
            "There were {low:,.0f} to {high:,.0f} {outcome:label} in {year:d}. The fit takes that "
            "as evidence.",
            low=low,
            high=high,
            outcome=outcome,
            year=year,
        )
        yield Source(say("National estimate"), words, say("The user"))


def _on_seasons(data: CountryData, districts: Sequence[District]) -> Iterator[Source]:
    """Say how many districts suit SMC, with a row for each kind of evidence that decided it."""
    season_from = data.incidence.groupby("location").first()["season_from"]
    assumed = say("Assumed, for lack of a whole year")
    by_source: dict[str, list[District]] = {}
    for district in districts:
        source = _SEASON_FROM.get(season_from[district.name], assumed)
        by_source.setdefault(STUDY if district.seasonal_is_given else source, []).append(district)
    for source, judged in by_source.items():
        blanks = {"suited": sum(each.seasonal for each in judged), "districts": _names(judged)}
        if len(judged) < len(districts):
            words = say_counted(
                "The season suits SMC in {suited:d} of {count:,} district ({districts}).",
                "The season suits SMC in {suited:d} of {count:,} districts ({districts}).",
                len(judged),
                **blanks,
            )
        else:
            words = say_counted(
                "The season suits SMC in {suited:d} of {count:,} district.",
                "The season suits SMC in {suited:d} of {count:,} districts.",
                len(judged),
                **blanks,
            )
        yield Source(say("Seasons"), words, source)


def _on_delivery(menu: Menu) -> Iterator[Source]:
    """Yield the rows on treatment and resistance, and on how nets, SMC and spraying are given."""
    settings, study = menu.settings, menu.study
    assumed = say("The study, or else assumed")
    treated = say(
        "{share:.0%} of episodes are treated.", share=study.model.share_of_cases_treated()
    )
    yield Source(say("Treatment"), treated, assumed)
    survive = say(
        "{share:.0%} of mosquitoes survive a pyrethroid bioassay.", share=settings.resistance
    )
    yield Source(say("Resistance"), survive, assumed)
    yield Source(
        say("Nets"),
        say(
            "A campaign buys the nets that its coverage needs, and {buffer:.0%} more. A net for "
            "every {people:g} people gives {use:.0%} use. It comes when the last one's nets are "
            "due for renewal.",
            buffer=settings.net_buffer,
            people=PEOPLE_PER_NET,
            use=study.settings.nets.use(),
        ),
        say("Usual practice, and the Malaria Atlas Project's curve of access against nets"),
    )
    timing = say(
        "SMC has {rounds:d} monthly rounds from the start of the season, and spraying comes a "
        "month before that.",
        rounds=settings.smc_rounds,
    )
    yield Source(say("Seasons"), timing, assumed)
    if settings.cover_first is not None:
        rule = say(
            "Districts with {cases:g} or more cases per 1,000 people get nets or spraying before "
            "the rest of the money is shared.",
            cases=settings.cover_first,
        )
        yield Source(say("Priority"), rule, STUDY)


def _on_past_nets(districts: Sequence[District]) -> Iterator[Source]:
    if any(each.history.usual_nets for each in districts):
        words = say("Where no campaign is known, {usual_nets:t}.", usual_nets=_usual_nets())
        yield Source(say("Past nets"), words, say("World malaria report 2021"))
    if backfilled := sum(each.history.backfilled for each in districts):
        words = say_counted(
            "In {count:,} district, earlier campaigns of pyrethroid nets are assumed, one cycle "
            "apart.",
            "In {count:,} districts, earlier campaigns of pyrethroid nets are assumed, one cycle "
            "apart.",
            backfilled,
        )
        yield Source(say("Past nets"), words, say("Assumed"))


def _on_the_menu(menu: Menu) -> Iterator[Source]:
    """Yield a row for each item of the menu, with its coverage and where it is offered."""
    for name in (name for line in menu.lines.values() for name in line):
        product = menu.item(name).product
        coverage = float(product.max_coverage)
        sentences = [say("It covers {share:.0%} of those whom it is for.", share=coverage)]
        if product.booster_months:
            boosted = float(product.effect("booster_coverage", 1.0))
            sentences.append(say("Of those, {share:.0%} get the booster.", share=boosted))
        rules = menu.rules(name).model_dump(exclude_defaults=True)
        sentences += [_rule(key, value) for key, value in rules.items()]
        yield Source(menu.label(name), " ".join(sentences), say("The study, or else assumed"))


def _rule(key: str, value: float) -> str:
    """Put one of an item's rules of eligibility, such as `min_prevalence`, into a sentence."""
    if key == "needs_vector_control":
        return say("It is offered only beside nets or spraying.")
    if key == "seasonal" and value:
        return say("It is offered where malaria is strongly seasonal.")
    if key == "seasonal":
        return say("It is offered where malaria is not strongly seasonal.")
    end, quantity = key.split("_")
    amount = say("{cases:g} per 1,000", cases=value) if quantity == "incidence" else f"{value:.0%}"
    blanks = {"quantity": _QUANTITIES[quantity], "amount": amount}
    if end == "min":
        return say("It needs {quantity:label} of at least {amount:t}.", **blanks)
    return say("It needs {quantity:label} of at most {amount:t}.", **blanks)


def _on_prices(menu: Menu, offers: Offers) -> Iterator[Source]:
    prices = menu.study.settings.prices
    for item in (item for item in offers.items_priced() if item in prices):
        unit, price, source, year = prices[item]
        words = say(
            "{item} costs {price:g} for each {unit:label}.", item=item, price=price, unit=unit
        )
        dated = say("{source:t}, {year:d}", source=source, year=int(year)) if year else source
        yield Source(say("Price"), words, dated)
