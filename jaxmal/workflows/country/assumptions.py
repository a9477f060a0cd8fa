"""The table of what a national plan assumed, with a topic and a source for each assumption.

The menu holds the interventions that a plan may buy, and the `PlanScope` its services and currency.
`Appraisals` holds the districts that could be planned, and what was priced for them.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say, say_counted, translatable
from jaxmal._core.summaries import central_band
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.national.rainfall import USUAL_RAIN
from jaxmal.study import services
from jaxmal.study.districts import District
from jaxmal.study.menu import Menu
from jaxmal.study.national import STUDY, Source, sources
from jaxmal.study.nets import PEOPLE_PER_NET
from jaxmal.study.scope import PlanScope
from jaxmal.workflows.country.appraisal import Appraisals
from jaxmal.workflows.country.doubts import names_of, national_estimates, usual_nets_clause
from jaxmal.workflows.country.fits import SharedFits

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


def assumptions_table(
    data: CountryData, appraisals: Appraisals, shared: SharedFits, poor_value: float
) -> pd.DataFrame:
    """Tabulate the assumptions. `poor_value` is the cost for a DALY that counts as too high."""
    menu = appraisals.scope.menu
    study = menu.study
    rows = [
        _on_reporting(shared),
        *_on_deaths(menu, appraisals),
        *sources(study.model, study.settings, [each.series for each in appraisals.districts]),
        *_on_seasons(data, appraisals.districts),
        *_on_delivery(menu),
        *_on_past_nets(appraisals.districts),
        *_on_the_menu(menu),
        *_on_prices(menu, appraisals),
        *_on_services(appraisals.scope),
        *_on_money(menu, poor_value),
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


def _on_deaths(menu: Menu, appraisals: Appraisals) -> Iterator[Source]:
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
    if appraisals.used_records:
        outcomes = " and ".join(appraisals.used_records)
        words = say("The level of deaths allows for the recorded {outcomes:t}.", outcomes=outcomes)
        yield Source(say("Deaths"), words, say("The export"))
    for outcome, year, low, high in national_estimates(appraisals):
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
        blanks = {"suited": sum(each.seasonal for each in judged), "districts": names_of(judged)}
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
        words = say("Where no campaign is known, {usual_nets:t}.", usual_nets=usual_nets_clause())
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


def _on_prices(menu: Menu, appraisals: Appraisals) -> Iterator[Source]:
    prices = menu.study.settings.prices
    for item in (item for item in appraisals.costing.items_priced if item in prices):
        unit, price, source, year = prices[item]
        words = say(
            "{item} costs {price:g} for each {unit:label}.", item=item, price=price, unit=unit
        )
        dated = say("{source:t}, {year:d}", source=source, year=int(year)) if year else source
        yield Source(say("Price"), words, dated)


def _on_services(scope: PlanScope) -> Iterator[Source]:
    """Yield a row for each service or kind of care that is used, and one for the essentials."""
    settings = scope.menu.settings
    source = say("The study, or else assumed")
    used = {*scope.care, *scope.essential_services, *scope.items_off_the_menu()}
    figures = settings.services.model_dump() | {
        "net": scope.menu.label(settings.services.routine_net)
    }
    sentences = {
        services.CASE_MANAGEMENT: say(
            "Each confirmed case has a test and a course of treatment. Today {test_positivity:.0%} "
            "of tests are positive, and the negative ones go on whatever happens to malaria.",
            **figures,
        ),
        services.SEVERE_CARE: say(
            "Each admission that the model expects has a course of artesunate and three days in "
            "hospital."
        ),
        services.IPTP: say(
            "{iptp:.0%} of pregnant women get three doses. Pregnancies are infected as often as "
            "children are, and the doses avert 2.7 infant deaths in 1,000 of those.",
            **figures,
        ),
        services.POST_DISCHARGE: say(
            "{post_discharge:.0%} of those who are admitted with severe anaemia get three courses, "
            "which avert one death in 100.",
            **figures,
        ),
        services.CLINIC_NETS: say(
            "{clinic_nets:.0%} of pregnant women and of infants get a net ({net:label}).", **figures
        ),
        services.SCHOOL_NETS: say(
            "Schools hand out {nets:.1f} nets a year for each 100 people ({net:label}).",
            nets=100 * services.SCHOOL_NETS_PER_PERSON * settings.services.school_nets,
            **figures,
        ),
        services.HEALTH_WORKERS: say(
            "{community_health_workers:.0%} of people have a worker, one for each "
            "{people_per_worker:,.0f}, and {treated_by_workers:.0%} of their episodes are treated.",
            **figures,
        ),
    }
    for name, words in sentences.items():
        if name in used:
            yield Source(services.LABELS[name], words, source)
    if scope.essential_services:
        first = say(
            "These are paid for first in every district, and are taken to be part of today's "
            "course and of your own plans: {services:t}.",
            services=", ".join(services.LABELS[name] for name in scope.essential_services),
        )
        yield Source(say("Essentials"), first, say("The study"))


def _on_money(menu: Menu, poor_value: float) -> Iterator[Source]:
    settings = menu.settings
    if settings.exchange_rate is not None:
        rate = say(
            "Each price is multiplied by {rate:,g} to give {currency}.",
            rate=settings.exchange_rate,
            currency=settings.currency,
        )
        yield Source(say("Currency"), rate, say("The user"))
    poor = say(
        "A purchase is poor value if a DALY averted costs over {cost:,.0f}.", cost=poor_value
    )
    source = say("Five times the plan's average, and at least 500 US dollars")
    yield Source(say("Poor value"), poor, source)
