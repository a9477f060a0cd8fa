"""What a study takes from its country, and the words that say where each figure came from.

The study's own values come first, then the population file's, then those of `[country] name`, and
last those of a typical endemic country.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say, translatable
from jaxmal.data.national.demography import BAND_STARTS, TYPICAL, Demography, demographies
from jaxmal.data.national.nets import net_figures
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.interventions.packages import NET
from jaxmal.models.base import Model
from jaxmal.models.parts.people import People
from jaxmal.models.parts.pyramid import Pyramid
from jaxmal.study.country import CountrySettings
from jaxmal.study.document import Document
from jaxmal.study.nets import NetUse
from jaxmal.study.schema import parse
from jaxmal.study.settings import Settings

# The sources that a figure may have.
STUDY, FILE = translatable(("The study", "The population file"))
_UN = translatable(
    "The UN's World Population Prospects 2024, adapted, for {country} (CC BY 3.0 IGO)"
)
# If a census has bands that no smooth pyramid fits, only those below these ages are tried again.
_OLDEST_TRIED = (np.inf, 15, 5)


class Source(NamedTuple):
    """A row of the table of assumptions."""

    topic: str
    assumption: str
    source: str


def add_national_values(document: Document) -> None:
    """Add the named country's figures to those of a study's tables that lack them."""
    country = parse(CountrySettings, document.get("country", {}), "country").demography()
    if country is None:
        return
    burden: Document = {
        "under5_mortality": country.under5_mortality,
        "life_expectancy_by_age": list(country.life_expectancy_by_age),
    }
    sections: dict[str, Document] = {"burden": burden, "nets": net_figures(country.code)}
    for name, values in sections.items():
        if isinstance(own := document.get(name, {}), dict):
            document[name] = values | own


def with_national_ages(model: Model, document: Document) -> Model:
    """Return the model with the named country's age pyramid, unless the user gave it one."""
    country = parse(CountrySettings, document.get("country", {}), "country").demography()
    if country is None or not _has_ages_of(model, demographies()[TYPICAL]):
        return model
    return _with_pyramid(model, Pyramid.of(country))


def with_census_ages(model: Model, settings: Settings, series: CaseSeries) -> Model:
    """Return the model with the ages of the series' population file, unless the user gave ages."""
    country = _country(settings)
    younger = series.census.younger
    if younger and _has_ages_of(model, country):
        for oldest in _OLDEST_TRIED:
            known = {age: share for age, share in younger.items() if age <= oldest}
            with contextlib.suppress(InputError):
                return _with_pyramid(model, _rescaled(country, known)) if known else model
    return model


def births_of(model: Model) -> float:
    """Return the yearly births per person. A model with no real ages has a typical country's."""
    if (people := _people(model)) is None:
        return demographies()[TYPICAL].births_per_1000 / 1000
    return float(people.age_distribution().density(0.0))


def growth_of(settings: Settings, series: CaseSeries | None = None) -> tuple[float, str]:
    """Return the share by which the population grows in a year, and the source of that figure."""
    stated = settings.country.growth
    country = settings.country.demography()
    projected = None if series is None else series.census.growth
    if stated is None and projected is not None:
        return projected, FILE
    if country is not None and stated in (None, country.growth):
        return country.growth, say(_UN, country=country.name)
    if stated is None:
        return 0.0, say("Assumed, since no country was named")
    return stated, STUDY


def _rescaled(country: Demography, younger: Mapping[float, float]) -> Pyramid:
    """Rescale a country's pyramid to match a census.

    `younger` gives the census's share of people below each of some ages.
    """
    usual = Pyramid.of(country).ages()
    before = np.array([0, *(1 - usual.beyond(np.array([*younger], float))), 1])
    after = np.array([0, *younger.values(), 1])
    infants, *below = np.interp(1 - usual.beyond(np.array([1.0, *BAND_STARTS])), before, after)
    births = country.births_per_1000 * after[1] / before[1]
    return Pyramid(round(births, 2), round(infants, 6), tuple(np.diff(below, append=1).round(6)))


def _country(settings: Settings) -> Demography:
    return settings.country.demography() or demographies()[TYPICAL]


def _people(model: Model) -> People | None:
    """Return a model's `People`, or None if it has no age pyramid to set."""
    hosts = getattr(model, "hosts", None)
    return hosts if isinstance(hosts, People) else None


def _with_pyramid(model: Model, pyramid: Pyramid) -> Model:
    people = _people(model)
    assert people is not None
    changed = people.with_fields(pyramid=pyramid, mean_age_years=pyramid.ages().mean())
    return model.with_fields(hosts=changed)


def _has_ages_of(model: Model, country: Demography) -> bool:
    """Return whether a model has a country's packaged ages, unchanged."""
    people = _people(model)
    shipped = Pyramid.of(country)
    if people is None or people.pyramid != shipped:
        return False
    return bool(np.isclose(people.mean_age_years, shipped.ages().mean(), rtol=1e-12))


def sources(model: Model, settings: Settings, places: Sequence[CaseSeries]) -> Iterator[Source]:
    """Yield the ages, mortality, growth and net figures used for these places, with sources.

    The model is the study's, before any census has changed it.
    """
    yield from _age_sources(model, settings, places)
    if model.has_severe_illness():
        yield from _mortality_sources(settings)
    if places:
        yield from _growth_sources(settings, places)
    if any(each.slot == NET for each in model.interventions.values()):
        yield from _net_sources(settings)


def notes_on_sources(model: Model, settings: Settings, places: Sequence[CaseSeries]) -> list[str]:
    """Return the `sources` as notes, one for each source.

    There are none unless the model has real ages or the study names its country.
    """
    people = _people(model)
    if settings.country.name is None and (people is None or people.pyramid is None):
        return []
    by_source: dict[str, list[str]] = {}
    for each in sources(model, settings, places):
        by_source.setdefault(each.source, []).append(each.assumption)
    return [
        " ".join([*assumptions, say("Source: {source:t}.", source=source[0].lower() + source[1:])])
        for source, assumptions in by_source.items()
    ]


def _packaged_source(country: Demography) -> str:
    """Return the words that credit a country's packaged figures."""
    if country.code == TYPICAL:
        return say("A typical endemic country, from the UN's figures. Give --country for your own")
    return say(_UN, country=country.name)


def _age_sources(
    model: Model, settings: Settings, places: Sequence[CaseSeries]
) -> Iterator[Source]:
    """Yield the ages that the places' models use, with where they came from."""
    if _people(model) is None:
        words = say("The {name} model takes no ages from a country.", name=model.name)
        yield Source(say("Ages"), words, say("The model"))
        return
    country = _country(settings)
    by_source = dict[str, list[Model]]()
    usual = _packaged_source(country) if _has_ages_of(model, country) else STUDY
    census = say(
        "The population file, with births and any missing ages in proportion to those of {country}",
        country=country.name,
    )
    for local in [with_census_ages(model, settings, each) for each in places] or [model]:
        by_source.setdefault(usual if local is model else census, []).append(local)
    for source, models in by_source.items():
        ages = [people.age_distribution() for people in map(_people, models) if people]
        young = _span([100 * float(1 - each.beyond(5.0)) for each in ages])
        births = _span([1000 * float(each.density(0.0)) for each in ages])
        words = say(
            "{young:t}% of people are under five, with {births:t} births a year for each 1,000.",
            young=young,
            births=births,
        )
        yield Source(say("Ages"), _where(len(models), len(places), words), source)


def _mortality_sources(settings: Settings) -> Iterator[Source]:
    country = _country(settings)
    burden = settings.nuisance.burden
    if burden.method is None:
        deaths = float(burden.child_mortality())
        words = say(
            "Of 1,000 newborns, {deaths:g} die before they are five, of any cause.", deaths=deaths
        )
        from_study = deaths != country.under5_mortality
        yield Source(
            say("Child mortality"), words, STUDY if from_study else _packaged_source(country)
        )
    years = tuple(burden.years_left()[1].tolist())
    from_study = years != country.life_expectancy_by_age
    words = say("A newborn's death loses {years:g} years of life.", years=years[0])
    yield Source(say("Life expectancy"), words, STUDY if from_study else _packaged_source(country))


def _net_sources(settings: Settings) -> Iterator[Source]:
    """Yield how long nets are kept and how much they are used, with each figure's source."""
    country = _country(settings)
    nets = settings.nets
    shipped = net_figures(country.code)
    whose = (
        say("for {country}", country=country.name)
        if shipped
        else say("the median of 40 African countries")
    )
    published = say("The Malaria Atlas Project, {whose:t} (2021)", whose=whose)
    for key, words in {
        "half_life_years": say(
            "Half of a campaign's nets are lost in {years:g} years.", years=nets.half_life_years
        ),
        "use_given_access": say(
            "{share:.0%} of those with access to a net use one.", share=nets.use_given_access
        ),
    }.items():
        from_study = getattr(nets, key) != getattr(NetUse(**shipped), key)
        yield Source(say("Nets"), words, STUDY if from_study else published)


def _growth_sources(settings: Settings, places: Sequence[CaseSeries]) -> Iterator[Source]:
    by_source: dict[str, list[float]] = {}
    for rate, source in (growth_of(settings, each) for each in places):
        by_source.setdefault(source, []).append(100 * rate)
    for source, rates in by_source.items():
        change = (
            say("grows by {rates:t}% a year", rates=_span(rates))
            if any(rates)
            else say("does not grow")
        )
        words = say("After the counts end, the population {change:t}.", change=change)
        yield Source(say("Growth"), _where(len(rates), len(places), words), source)


def _span(values: Sequence[float]) -> str:
    """Write the range of some values as "low to high", or as one number if both read alike."""
    return " to ".join(dict.fromkeys(f"{each:.1f}" for each in (min(values), max(values))))


def _where(count: int, places: int, words: str) -> str:
    """Say in how many districts a sentence holds, unless it holds in all of them."""
    if count >= places:
        return words
    return say(
        "In {some:d} of {places:d} districts: {words:t}", some=count, places=places, words=words
    )
