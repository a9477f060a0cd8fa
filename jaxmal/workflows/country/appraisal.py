"""What any timetable would cost in each district, and the illness that it would leave.

A timetable lists the interventions that a district buys in each year. An `Offer` values them for
one district, and `Offers` holds every district's.
"""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import translatable
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.burden import ADMISSIONS, DAYS_IN_HOSPITAL, Weights
from jaxmal.control.country.funding import Funding
from jaxmal.interventions.calendar import PlanYears
from jaxmal.interventions.costs import LineItem, priced_item
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import delivered_items
from jaxmal.interventions.timetables import Timetable, activities_by_name, timetable_of
from jaxmal.models.base import Model
from jaxmal.models.system import CASES, WEIGHTED
from jaxmal.study import services
from jaxmal.study.districts import District
from jaxmal.study.menu import Menu, Package
from jaxmal.study.national import growth_of, with_census_ages
from jaxmal.study.programme import Programme
from jaxmal.workflows.burden import burden_weights
from jaxmal.workflows.country.effects import SolvedDistrict
from jaxmal.workflows.country.patients import Clinics, clinics_of
from jaxmal.workflows.country.projections import Projections
from jaxmal.workflows.country.records import (
    PastCounts,
    Record,
    readings_of,
    records_in,
    with_evidence,
)

OUTCOMES = ("cases", "deaths", "dalys")


class Valuation(NamedTuple):
    """What a timetable costs one district, and what it leaves.

    Attributes:
        outcomes: By name, [draws, years counted], with the ratios of death at their central values.
        spared: [draws, years counted]: the share of the model's deaths that its services avert.
        costs: [measures, years of the plan]
        claims: What those take from each of the funding's limits, of which the first is the total.
    """

    outcomes: dict[str, np.ndarray]
    spared: np.ndarray
    costs: np.ndarray
    claims: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Setting:
    """What the offers of all districts share.

    Attributes:
        weights: What turns counts into "cases", "deaths", "dalys" and "admissions".
        unit_items: A cache of what some rounds buy for one person who is offered them.
        shares_offered: A cache of the share of people whom an item is for, by their ages.
        items_priced: Its keys are the items that have been costed so far.
    """

    programme: Programme
    projections: Projections
    funding: Funding
    weights: Weights
    objective: str
    people: float
    unit_items: dict[Any, list[LineItem]] = dataclasses.field(default_factory=dict)
    shares_offered: dict[Any, float] = dataclasses.field(default_factory=dict)
    items_priced: dict[str, None] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def measures(self) -> dict[str, int]:
        """The row of each measure in an array of costs, by name."""
        return {name: number for number, name in enumerate(self.programme.measures())}

    @functools.cached_property
    def menu_items(self) -> Package:
        """The names of the menu's items, in order. A study's own may have a service's name."""
        menu = self.programme.menu
        in_study = menu.study.model.interventions
        return menu.package(
            name for name in menu.tables if name in in_study or name not in services.SERVICES
        )

    @functools.cached_property
    def treated(self) -> tuple[float, dict[str, Intervention]]:
        """The share of episodes that are usually treated, and the items that raise it."""
        menu = self.programme.menu
        products = {name: menu.item(name).product for name in menu.tables}
        usual = float(menu.study.model.share_of_cases_treated() or 1)
        return usual, {
            name: product for name, product in products.items() if product.treated_share is not None
        }

    @functools.cached_property
    def years_lost_at_birth(self) -> float:
        return float(self.programme.menu.study.settings.nuisance.burden.years_left()[1][0])

    @functools.cached_property
    def central_weights(self) -> dict[str, np.ndarray]:
        """The weights at the central ratios of death: by outcome, [draws, kinds × groups, 1].

        "anaemic" are the admissions with anaemia.
        """
        central = {name: each[:, 0] for name, each in self.weights.items()}
        central["anaemic"] = central[ADMISSIONS] * (
            np.indices(central[ADMISSIONS].shape)[1] >= WEIGHTED
        )
        return {name: each.reshape(len(each), -1, 1) for name, each in central.items()}


@dataclasses.dataclass(frozen=True, eq=False)
class Offer:
    """One district that can be planned, and the value to it of any timetable.

    Attributes:
        number: Its place among those districts.
        source: The district whose results it has, by head: itself, unless it has no fit.
        people: Its people in the middle of each year that is counted.
    """

    number: int
    district: District
    source: District
    people: np.ndarray
    clinics: Clinics
    setting: Setting
    _valuations: dict[Timetable, Valuation] = dataclasses.field(default_factory=dict)
    _items: dict[Timetable, list[LineItem]] = dataclasses.field(default_factory=dict)

    @property
    def solved(self) -> SolvedDistrict:
        return self.setting.projections.solved[self.source.name]

    def with_essentials(self, timetable: Timetable) -> Timetable:
        """Add to a timetable each essential service that it does not have in its own way."""
        bought = {each.name for each in timetable}
        lacking = [name for name in self.setting.programme.essential_services if name not in bought]
        return timetable_of(self.source.usual(lacking), timetable)

    def package_in(self, timetable: Timetable) -> Package:
        """Return the menu's items that a timetable buys in any year, without the services."""
        names = {each.name for each in timetable}
        return tuple(name for name in self.setting.menu_items if name in names)

    def named_in(self, timetable: Timetable) -> Package:
        """Return a timetable's package and its services, less the essential ones that all have."""
        package, essential = self.package_in(timetable), self.setting.programme.essential_services
        names = {x.name for x in timetable if x.name not in essential or x.coverage is not None}
        return (*package, *(x for x in services.SERVICES if x in names and x not in package))

    def valued(self, timetable: Timetable) -> Valuation:
        """Return what a timetable costs and leaves. It must have been solved."""
        if timetable not in self._valuations:
            outcomes, spared = self._outcomes(timetable)
            costs = self.costs_of(self._line_items(timetable, outcomes))
            claims = self.setting.funding.claims(self.number, costs)
            self._valuations[timetable] = Valuation(outcomes, spared, costs, claims)
        return self._valuations[timetable]

    def with_ratios(self, name: str, timetable: Timetable) -> np.ndarray:
        """Return an outcome under a timetable, as [years counted, draws, 1 + repeats].

        The first entry of the last axis has the ratios that turn episodes into deaths at their
        central values, and the repeats have draws of them.
        """
        counts = self.setting.projections.ahead(self.source.name, timetable).counts
        spared, weights = self.valued(timetable).spared, self.setting.weights

        def weighted(name: str) -> np.ndarray:
            flat = weights[name].reshape(*weights[name].shape[:2], -1)
            return counts.reshape(*counts.shape[:2], -1) @ flat.transpose(0, 2, 1)

        lost = {"cases": 0.0, "deaths": 1.0, "dalys": self.setting.years_lost_at_birth}[name]
        per_person = weighted(name)
        if lost and spared.any():
            per_person = per_person - lost * spared[..., None] * weighted("deaths")
        return (self.people[:, None] * per_person).transpose(1, 0, 2)

    def recorded(self, timetable: Timetable) -> np.ndarray:
        """Return the cases that would be recorded, as [years counted, draws, 1 + repeats].

        The first of the last axis is the expected number, and the repeats add the records' swings.
        """
        expected = self.clinics.completeness * self.valued(timetable).outcomes["patients"].T
        swings = np.pad(self.clinics.swings, [(0, 0), (0, 0), (1, 0)], constant_values=1)
        return expected[..., None] * swings

    def line_items(self, timetable: Timetable) -> list[LineItem]:
        """Return all that a solved timetable pays for, in the budget's currency."""
        return self._line_items(timetable, self.valued(timetable).outcomes)

    def costs_of(self, items: Sequence[LineItem]) -> np.ndarray:
        """Add line items up as [measures, years of the plan], and note that they were priced."""
        measures = self.setting.measures
        costs = np.zeros((len(measures), self.setting.programme.years))
        for each in items:
            costs[measures[each["measure"]], each["year"] - 1] += each["cost"]
            self.setting.items_priced[each["item"]] = None
        return costs

    def purchases(self, activities: Timetable) -> list[LineItem]:
        """Return what one intervention's activities buy. They need not have been solved."""
        if activities not in self._items:
            self._items[activities] = [
                item for item in self._purchases(activities) if item["cost"] > 0
            ]
        return self._items[activities]

    def _outcomes(self, timetable: Timetable) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return a `Valuation`'s `outcomes` and `spared`, with IPTp and care after discharge."""
        ahead = self.setting.projections.ahead(self.source.name, timetable)
        people = self.people
        counts = ahead.counts.reshape(*ahead.counts.shape[:2], -1)
        outcomes = {
            name: people * (counts @ weights)[..., 0]
            for name, weights in self.setting.central_weights.items()
        }
        patients = self.clinics.patients(ahead) * self._treated(timetable) / self._treated_today
        outcomes |= {"prevalence": ahead.prevalence, "patients": people * patients}
        averted = np.zeros_like(outcomes["deaths"])
        if (coverage := self._coverage(services.IPTP, timetable)).any():
            # A pregnancy is taken to be infected as often as a child is.
            infected = people * self.source.births * ahead.prevalence
            averted += coverage * infected * services.IPTP_DEATHS_AVERTED
        if (coverage := self._coverage(services.POST_DISCHARGE, timetable)).any():
            averted += coverage * outcomes["anaemic"] * services.POST_DISCHARGE_DEATHS_AVERTED
        averted = np.minimum(averted, outcomes["deaths"])
        spared = averted / np.maximum(outcomes["deaths"], 1e-300)
        outcomes["dalys"] = outcomes["dalys"] - self.setting.years_lost_at_birth * averted
        return outcomes | {"deaths": outcomes["deaths"] - averted}, spared

    def _coverage(self, service: str, timetable: Timetable) -> np.ndarray:
        """Return a service's coverage in each year that is counted."""
        by_year = np.zeros(len(self.people))
        settings = self.setting.programme.menu.settings.services
        for name, year, coverage in timetable:
            if name == service and name not in self.source.items:
                by_year[year - 1] = settings.coverage(name) if coverage is None else coverage
        return by_year

    def _treated(self, timetable: Timetable) -> np.ndarray:
        """Return the share of episodes treated in each year, which health workers raise."""
        usual, treatments = self.setting.treated
        share = np.full(len(self.people), usual)
        for name, year, coverage in timetable:
            if (treatment := treatments.get(name)) is not None:
                covered = treatment.max_coverage if coverage is None else coverage
                more = (
                    self._share_offered(name)
                    * covered
                    * (treatment.effect("treated_share") - share[year - 1])
                )
                share[year - 1] += more
        return share

    @functools.cached_property
    def _treated_today(self) -> float:
        return float(self._treated(self.source.usual(self.source.today))[0])

    def _share_offered(self, name: str) -> float:
        """Return the share of people whom an item is for.

        It is slow to work out, so districts without ages of their own share one answer.
        """
        menu, series = self.setting.programme.menu, self.source.series
        key = (name, *series.census.younger.items())
        known = self.setting.shares_offered
        if key not in known:
            known[key] = menu.share_offered(name, self._model)
        return known[key]

    @functools.cached_property
    def _model(self) -> Model:
        study = self.setting.programme.menu.study
        return with_census_ages(study.model, study.settings, self.source.series)

    def _line_items(self, timetable: Timetable, outcomes: Mapping[str, Any]) -> list[LineItem]:
        bought = [
            item
            for activities in activities_by_name(timetable).values()
            for item in self.purchases(activities)
        ]
        return [*bought, *self._care(timetable, outcomes), *self._fixed_costs]

    def _purchases(self, activities: Timetable) -> Iterator[LineItem]:
        """Yield the line items of one intervention's activities: rounds, IPTp or routine nets."""
        name, source, menu = activities[0].name, self.source, self.setting.programme.menu
        if name in source.items:
            # Districts share their prices, and most share their dates with others.
            rounds = source.deliveries_under(activities)[name]
            key = (name, *(delivery[1:3] for delivery in rounds))
            known = self.setting.unit_items
            if key not in known:
                known[key] = delivered_items(rounds, source.years, 1.0, menu.study.settings.prices)
            for per_person in known[key]:
                people = self._share_offered(name) * self.people[per_person["year"] - 1]
                price = self.setting.programme.rate * per_person["unit_cost"]
                line = priced_item(
                    per_person["item"], per_person["unit"], people * per_person["quantity"], price
                )
                yield {"measure": name, "year": per_person["year"], **line}
        elif name == services.IPTP:
            doses = services.IPTP_DOSES * source.births * self._coverage(name, activities)
            yield from self._by_year(name, "iptp_dose", doses * self.people)
        elif name in services.ROUTINE_NETS:
            nets = source.routine_nets_under(activities)[name] * (1 + menu.settings.net_buffer)
            for item in source.routine_nets.supply.net.product.supplies or ():
                yield from self._by_year(name, item, nets * self.people[: len(nets)])

    def _care(self, timetable: Timetable, outcomes: Mapping[str, Any]) -> Iterator[LineItem]:
        """Yield the items whose quantities follow from the illness that is left."""
        programme = self.setting.programme
        if services.CASE_MANAGEMENT in programme.care:
            patients = outcomes["patients"].mean(axis=0)
            # Fevers that test negative do not fall with malaria.
            negative = 1 / programme.menu.settings.services.test_positivity - 1
            reach = self._treated(timetable) / self._treated_today
            others = negative * self.clinics.lately * reach * self.people
            yield from self._by_year(services.CASE_MANAGEMENT, "rapid_test", patients + others)
            yield from self._by_year(services.CASE_MANAGEMENT, "treatment_course", patients)
        if services.SEVERE_CARE in programme.care:
            admitted = outcomes[ADMISSIONS].mean(axis=0)
            yield from self._by_year(services.SEVERE_CARE, "artesunate_course", admitted)
            yield from self._by_year(
                services.SEVERE_CARE, "hospital_day", DAYS_IN_HOSPITAL * admitted
            )
        coverage = self._coverage(services.POST_DISCHARGE, timetable)
        if coverage.any():
            courses = services.POST_DISCHARGE_COURSES * coverage * outcomes["anaemic"].mean(axis=0)
            yield from self._by_year(services.POST_DISCHARGE, "post_discharge_course", courses)

    @functools.cached_property
    def _fixed_costs(self) -> list[LineItem]:
        """The district's share by head of the nation's fixed costs, so that every table adds up."""
        people, everyone = self.district.people, self.setting.people
        return [
            {
                "measure": name,
                "year": year,
                **priced_item("fixed_cost", translatable("person"), people, amount / everyone),
            }
            for name, amounts in self.setting.programme.fixed_costs.items()
            for year, amount in enumerate(amounts, 1)
            if amount
        ]

    def _by_year(self, measure: str, item: str, quantities: np.ndarray) -> Iterator[LineItem]:
        """Yield a line item for each year of the plan in which some of an item is bought."""
        programme = self.setting.programme
        unit, price, *_ = programme.menu.study.settings.prices[item]
        for year, quantity in enumerate(quantities[: programme.years].tolist(), 1):
            if quantity > 0:
                line = priced_item(item, unit, quantity, programme.rate * price)
                yield {"measure": measure, "year": year, **line}


@dataclasses.dataclass(frozen=True, eq=False)
class Offers:
    """The offers of all the districts that can be planned.

    Attributes:
        prevalence: [districts, draws]: of children, in the last year of the data.
        past: The model's counts in the periods of the data.
        records: The recorded admissions and deaths that add up.
        used_records: The outcomes among those that the weights allow for.
    """

    each: list[Offer]
    setting: Setting
    prevalence: np.ndarray
    past: PastCounts
    records: list[Record]
    used_records: list[str]

    @property
    def districts(self) -> list[District]:
        return [each.district for each in self.each]

    @property
    def sources(self) -> list[District]:
        return [each.source for each in self.each]

    @property
    def weights(self) -> Weights:
        return self.setting.weights

    def solve(self, timetables: Sequence[Sequence[Timetable]]) -> None:
        """Make sure that these timetables of each district are solved."""
        pairs = zip(self.each, timetables, strict=True)
        self.setting.projections.solve(
            (offer.source.name, timetable) for offer, wanted in pairs for timetable in wanted
        )

    def claims(self, timetables: Sequence[Timetable]) -> np.ndarray:
        """Return what a national plan takes from each limit. The first is its whole cost."""
        pairs = zip(self.each, timetables, strict=True)
        return np.sum([offer.valued(each).claims for offer, each in pairs], axis=0)

    def items_priced(self) -> list[str]:
        """Return the items that any timetable which was weighed would buy."""
        return [*self.setting.items_priced]


def offers_for(
    districts: Sequence[District], projections: Projections, programme: Programme, objective: str
) -> Offers:
    """Make the offer of each district that has people, with deaths scaled to the evidence."""
    solved, menu = projections.solved, programme.menu
    planned = [each for each in districts if each.people > 0]
    fitted = [each for each in planned if each.name in solved]
    sources = [
        each if each.name in solved else _most_similar(each, fitted, solved) for each in planned
    ]
    draws, _, *shape = solved[sources[0].name].effects.past.shape
    weights = burden_weights(menu.study, menu.study.model, None, np.arange(draws))
    cases = np.zeros((draws, 2, *shape))
    cases[:, :, CASES] = 1
    past = PastCounts.of(planned, sources, solved)
    records = list(records_in(past))
    readings = dict(readings_of(records, weights))
    weights = with_evidence(weights, past, [*readings.values()], menu) | {"cases": cases}
    funding = programme.funding([each.name for each in planned])
    people = sum(each.people for each in planned)
    setting = Setting(programme, projections, funding, weights, objective, people)
    clinics = clinics_of(planned, [solved[each.name] for each in sources], menu)
    offers = []
    for number, district in enumerate(planned):
        future_people = district.people * growth_factors(district, menu, district.years)
        offers.append(
            Offer(number, district, sources[number], future_people, clinics[number], setting)
        )
    a_year = planned[0].series.periods_a_year()
    prevalence = [offer.solved.effects.prevalence[:, -a_year:].mean(axis=1) for offer in offers]
    return Offers(offers, setting, np.array(prevalence), past, records, [*readings])


def _most_similar(
    district: District, fitted: Sequence[District], solved: Mapping[str, SolvedDistrict]
) -> District:
    """Find the fitted district whose results stand in for those of one that has no fit.

    It is the nearest in incidence. With no counts, it is the middle one of the region or the
    country.
    """
    candidates = [
        other for other in fitted if other.due(district.pin or ()) in solved[other.name].packages
    ]
    if not candidates:
        raise InputError(f"country.districts.{district.name}: has no fit, so leave its pin out.")
    candidates = [each for each in candidates if each.seasonal == district.seasonal] or candidates
    near = [each for each in candidates if each.region == district.region] or candidates
    if np.isnan(district.incidence):
        return sorted(near, key=lambda each: each.incidence)[len(near) // 2]
    return min(
        candidates, key=lambda other: abs(np.log1p(other.incidence) - np.log1p(district.incidence))
    )


def growth_factors(district: District, menu: Menu, years: PlanYears) -> np.ndarray:
    """Return a district's population in the middle of each counted year, relative to today's."""
    middles = years.start + (np.arange(len(years.counted_edges()) - 1) + 0.5) * DAYS_PER_YEAR
    return district.series.grown_by(middles, growth_of(menu.study.settings, district.series)[0])
