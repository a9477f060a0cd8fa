"""Set up the joint fit of `inference.joint` from a country's districts and its study.

The menu holds the items that a plan may buy, such as PBO nets. A programme is a set of items that
replace one another, and the model has one intervention for each. A product is a make of net,
spray or drug. `chosen` are the paths of the parameters that the study gives a value or a prior.
"""

import dataclasses
import datetime
import itertools
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmal._core.progress import Progress
from jaxmal._core.sentences import say
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.data.country.inputs import AreaSurvey
from jaxmal.data.series.case_series import CaseSeries, Survey, middle_dates, period_edges
from jaxmal.inference.joint import unknowns as names
from jaxmal.inference.joint.district import DistrictModel
from jaxmal.inference.joint.evidence import Evidence
from jaxmal.inference.joint.fitting import JointFit, JointModel, fit_jointly
from jaxmal.inference.joint.hierarchy import Hierarchy
from jaxmal.inference.joint.products import Products, Rounds
from jaxmal.inference.joint.ridge import NationalPriors
from jaxmal.inference.joint.surveys import AreaSurveys
from jaxmal.inference.joint.travel import Travel
from jaxmal.inference.probability.nuisance import OTHER_FEVERS, OUTSIDE_SHARE, REPORTING
from jaxmal.inference.probability.observed import IMPORTATION
from jaxmal.inference.probability.priors import Prior
from jaxmal.interventions.effects import DURATIONS
from jaxmal.interventions.packages import NET, Delivery
from jaxmal.solve.splitting import LONG_STEP
from jaxmal.study.campaigns import USUAL_NET, programmes_for
from jaxmal.study.defaults import recorded_incidence
from jaxmal.study.districts import District
from jaxmal.study.document import Document, merge_documents
from jaxmal.study.estimate import DEVIATIONS, period_years
from jaxmal.study.menu import Menu
from jaxmal.study.study import from_document
from jaxmal.workflows.fitting import Prepared, prepare

_FEWEST_COUNTS, _FEWEST_DRAWS = 12, 64
_NOISE_AND_YEARS = (
    names.SPREAD,
    names.PERSISTENCE,
    names.DRIFT,
    names.DRIFT_DAYS,
    names.OVERDISPERSION,
)
_INFECTION_PROBABILITY = "immunity.infection.naive_probability"
# How long nets are kept may differ from the national figure by this factor, either way.
_RETENTION = 1.4
# To start with, a district imports this many infections for each case that it records.
_FIRST_IMPORTS = 0.3


class Country(NamedTuple):
    """The districts that can be fitted, with their joint `model`, before any is solved.

    Attributes:
        prepared: Each one's study and series, as a single place's fit would take them.
        given: The study's own values or priors for the counts' noise and drift and for the years'
            effects, by path.
    """

    districts: Sequence[District]
    prepared: list[Prepared]
    model: JointModel
    periods: names.Periods
    given: dict[str, Prior | float]

    def fitted(self, menu: Menu, progress: Progress) -> JointFit:
        """Run the joint fit."""
        count = max(_FEWEST_DRAWS, menu.settings.draws)
        return fit_jointly(self.model, count, menu.study.settings.fit.seed, progress)


class CaseEstimate(NamedTuple):
    """The range of a national estimate of cases, for each person in the whole country."""

    year: int
    for_each_person: tuple[float, ...]


def case_estimate(districts: Sequence[District], menu: Menu) -> CaseEstimate | None:
    """Return the study's estimate of cases, if it has one for a year of the counts."""
    estimate, series = menu.settings.estimate, districts[0].series
    if estimate.cases is None or (year := estimate.year_in(series)) is None:
        return None
    people = float(_people_in(districts, period_years(series) == year).sum())
    return CaseEstimate(year, tuple(each / people for each in estimate.cases))


def why_unfit(series: CaseSeries) -> str:
    """Say why a district's counts cannot be fitted. The text is empty if they can."""
    counts = series.cases[series.counted()]
    if series.population is None:
        return say("it has no population.")
    if len(counts) < min(_FEWEST_COUNTS, 2 * series.periods_a_year() + 6):
        return say("it has only {counts:d} counts.", counts=len(counts))
    return "" if counts.any() else say("every count is 0.")


def usable_surveys(surveys: Sequence[AreaSurvey], fitted: Sequence[District]) -> list[AreaSurvey]:
    """Keep the surveys within the dates of the counts, each with only its fitted districts."""
    first, last = _span(fitted[0].series)
    known = {each.name for each in fitted}
    narrowed = (
        each._replace(districts=tuple(name for name in each.districts if name in known))
        for each in surveys
    )
    return [each for each in narrowed if each.districts and first <= each.survey.date <= last]


def _span(series: CaseSeries) -> tuple[datetime.date, datetime.date]:
    return series.start[0].item(), series.end[-1].item()


def occasion_of(survey: Survey, series: CaseSeries) -> Survey:
    """Return an empty survey in the middle of this one's month, with its ages and test.

    It adds no evidence, but makes a district's model work out the prevalence at that time.
    """
    first, last = _span(series)
    date = min(max(survey.date.replace(day=15), first), last)
    return dataclasses.replace(survey, date=date, tested=0, positive=0)


def document_for_fits(menu: Menu) -> Document:
    """Return the study that every district is fitted by, with no interventions."""
    document = merge_documents({"fit": {"fast": True, "step": LONG_STEP}}, menu.for_fits)
    return document | {"interventions": {}}


def series_for_fits(series: CaseSeries, occasions: Sequence[Survey]) -> CaseSeries:
    """Strip a district's series to its counts, with `occasions` in place of its surveys."""
    # Hospitals draw their patients from other districts, so their records would mislead.
    unused: Document = {"admissions": None, "deaths": None, "imported": None, "covariates": {}}
    return dataclasses.replace(series, surveys=tuple(occasions), notes=(), **unused)


def _past_deliveries(districts: Sequence[District]) -> Iterator[Delivery]:
    for district in districts:
        yield from itertools.chain(*district.history.rounds.values())


def past_items(districts: Sequence[District], menu: Menu) -> set[str]:
    """Name the menu's items that past rounds used, and the net that is assumed without any."""
    return {*(each.item.name for each in _past_deliveries(districts)), menu.named_for(USUAL_NET)}


def most_rounds(
    schedules: Iterable[Rounds], at_least: Mapping[str, int] | None = None
) -> dict[str, int]:
    """Count the most rounds that each programme has in any of these schedules.

    Every model is padded to that many with idle rounds, so that all share one compilation.
    """
    most = dict(at_least or {})
    for rounds in schedules:
        for name, deliveries in rounds.items():
            most[name] = max(most.get(name, 0), len(deliveries))
    return most


def _uncertain(menu: Menu, name: str) -> dict[str, Prior]:
    """Return the trials' priors on the effect of an item of the menu, by parameter path."""
    model = menu.study.model.with_fields(interventions={name: menu.item(name).product})
    return {path: Prior(*ends) for path, ends in model.uncertain_effects().items()}


def products_of(districts: Sequence[District], menu: Menu) -> Products:
    """List the products that the fit learns, which leaves out any that the study gives as known."""
    items, series = {*menu.tables, *past_items(districts, menu)}, districts[0].series
    # Items are of one kind if their uncertain effects are the same parameters.
    kinds = {name: " ".join(paths) for name in sorted(items) if (paths := _uncertain(menu, name))}
    start, end = period_edges(series)[[0, -1]].tolist()
    return Products.of(_past_deliveries(districts), kinds, start, end)


def unlearnt_effects(menu: Menu, products: Products) -> dict[str, Prior]:
    """Return the trials' priors for the kinds of intervention that the country has not used."""
    unused = (name for name in menu.tables if name not in products.latest)
    return {path: prior for name in unused for path, prior in _uncertain(menu, name).items()}


def country_of(
    districts: Sequence[District],
    surveys: Sequence[AreaSurvey],
    menu: Menu,
    estimate: CaseEstimate | None,
    hidden: int = 0,
    occasions: Sequence[Survey] = (),
) -> Country:
    """Set up the joint fit for these districts and these `usable_surveys`.

    The model runs on after the counts for the `hidden` periods that a backtest leaves out, and then
    for a year. Further `occasions`, from `occasion_of`, are worked out too, so that a backtest
    shares the whole fit's compilation.
    """
    first = districts[0].series
    own_occasions = [occasion_of(each.survey, first) for each in surveys]
    occasions = [*dict.fromkeys([*occasions, *own_occasions])]
    study = from_document(document_for_fits(menu), menu.study.settings.source, Path(), {})
    prepared = [
        prepare(study, series_for_fits(x.series, occasions), None, {}, {}) for x in districts
    ]
    chosen = study.settings.given | {*study.settings.priors}
    settings, a_year = prepared[0].study.settings, first.periods_a_year()
    fixed = {path: float(value) for path, value in settings.nuisance.parameters().items()}
    values: dict[str, Prior | float] = {**fixed, **settings.priors}
    given = {path: values[path] for path in _NOISE_AND_YEARS if path in chosen}
    programmes = programmes_for(menu, past_items(districts, menu))
    padding = most_rounds(each.history.rounds for each in districts)
    models = [
        place.study.model.with_fields(
            interventions=OrderedDict(each.history.interventions(programmes, padding))
        )
        for each, place in zip(districts, prepared, strict=True)
    ]
    regions = np.unique([each.region for each in districts], return_inverse=True)[1]
    periods, products = _periods(first), products_of(districts, menu)
    incidence = np.array([recorded_incidence(each.series, each.people) for each in districts])
    unknowns = names.unknowns_for(
        _parameters(prepared[0], menu, products, chosen),
        products,
        periods,
        given,
        has_groups=bool(first.group_cases),
        has_regions=regions.max() > 0,
    )
    nuisance = settings.nuisance
    if OUTSIDE_SHARE not in chosen:
        # Few of a whole district's patients come from outside it.
        nuisance = nuisance.with_fields(
            observation=nuisance.observation.with_fields(outside_share=None)
        )
    prepared = [x._replace(study=x.study.changed(nuisance=nuisance)) for x in prepared]
    year = None if estimate is None else estimate.year
    longer = [x.series.extended(hidden + a_year) for x in prepared]
    # The national estimate covers the `estimated` periods. With `travels`, the fit works out each
    # district's imported infections, since the study gives no rate.
    estimated, travels = period_years(longer[0]) == year, IMPORTATION not in chosen
    built = [
        DistrictModel.of(model, nuisance, series, unknowns, each.history.rounds, estimated, travels)
        for each, model, series in zip(districts, models, longer, strict=True)
    ]
    areas = _areas(districts, surveys, [occasions.index(each) for each in own_occasions])
    if estimate is not None:
        people = _people_in(districts, period_years(first) == year)
        areas = areas.with_incidence(people, np.array(estimate.for_each_person), DEVIATIONS)
    data = [each.calibration.data for each in built]
    evidence = Evidence.of(built, periods)
    terms = [*unknowns.terms, *names.noise_terms(evidence.rows.counts, evidence.rows.groups, given)]
    travel = Travel(
        _FIRST_IMPORTS * incidence / DAYS_PER_YEAR,
        None,
        np.array([each.people for each in districts]),
        np.array([each.known for each in data]) > 0,
        a_year,
        float(models[0].parameters()[_INFECTION_PROBABILITY]),
    )
    model = JointModel(
        districts=built,
        evidence=evidence,
        prior=Hierarchy.of(terms, unknowns.mean, regions),
        surveys=areas,
        national=NationalPriors(*(_log_normal(values[x]) for x in (REPORTING, OTHER_FEVERS))),
        r0=study.settings.priors.get("r0"),
        travel=travel if travels else None,
    )
    return Country(districts, prepared, model, periods, given)


def _parameters(
    prepared: Prepared, menu: Menu, products: Products, chosen: frozenset[str]
) -> dict[str, Prior]:
    """Return the priors of the fitted parameters, other than mosquito numbers and products."""
    model, priors = prepared.study.model, prepared.study.settings.priors
    fitted = {*model.parameters(), *{OUTSIDE_SHARE} & chosen}
    fitted -= {*model.abundance_paths()}
    parameters = {path: prior for path, prior in priors.items() if path in fitted}
    retention = menu.item(menu.named_for(USUAL_NET)).product.retention
    if menu.named_for(USUAL_NET) in products.latest and "nets.half_life_years" not in chosen:
        for key in (key for key in DURATIONS if getattr(retention, key, None) is not None):
            usual = float(getattr(retention, key))
            ends = usual / _RETENTION, usual * _RETENTION
            parameters[f"interventions.{NET}.retention.{key}"] = Prior(*ends, "positive")
    return parameters


def _periods(series: CaseSeries) -> names.Periods:
    """Place each period of the counts, and of some years after them, in its year and month."""
    longer = series.extended(names.YEARS_OF_MONTHS_AHEAD * series.periods_a_year())
    months = middle_dates(longer).astype("datetime64[M]").astype(int)
    # The model's year 0 is the one before the counts begin.
    years = period_years(longer) - (series.start[0].item().year - 1)
    return names.Periods(years, months - months[0], months % 12, len(series.cases))


def _areas(
    districts: Sequence[District], surveys: Sequence[AreaSurvey], occasions: Sequence[int]
) -> AreaSurveys:
    """Build the surveys' evidence, with each one's districts weighted by their people."""
    people = [[x.people * (x.name in each.districts) for x in districts] for each in surveys]
    weights = np.reshape(people, (len(surveys), len(districts)))
    return AreaSurveys.of(
        weights / weights.sum(axis=1, keepdims=True),
        np.array(occasions, int),
        np.array([each.survey.tested for each in surveys], float),
        np.array([each.survey.positive for each in surveys], float),
    )


def _people_in(districts: Sequence[District], periods: np.ndarray) -> np.ndarray:
    """Return the mean population over these periods of each district that has one."""
    known = (each.series.population for each in districts)
    return np.array([each[periods].mean() for each in known if each is not None])


def _log_normal(given: Prior | float) -> np.ndarray:
    """Return the mean and standard deviation of the log of a prior, or of a fixed value."""
    if isinstance(given, Prior):
        return np.array([(logs := Prior(*given.ends, "positive")).centre, logs.spread])
    return np.array([np.log(max(given, 1e-9)), 0.0])
