"""What any timetable would cost in each district, and what would follow from it."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.burden import ADMISSIONS, DAYS_IN_HOSPITAL, Weights
from jaxmal.control.country.funding import Funding
from jaxmal.interventions.calendar import PlanYears
from jaxmal.interventions.costs import LineItem, priced
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import delivered_items
from jaxmal.interventions.timetables import Timetable, by_name, timetable_of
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
    """What all districts share.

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
        return {name: number for number, name in enumerate(self.programme.measures())}

    @functools.cached_property
    def menu_items(self) -> Package:
        """In the menu's order. A study's own intervention may have a service's name."""
        menu = self.programme.menu
        own = menu.study.model.interventions
        return menu.package(x for x in menu.tables if x in own or x not in services.SERVICES)

    @functools.cached_property
    def treated(self) -> tuple[float, dict[str, Intervention]]:
        """The share of episodes that are usually treated, and the items that raise it."""
        menu = self.programme.menu
        products = {name: menu.item(name).product for name in menu.tables}
        usual = float(menu.study.model.share_of_cases_treated() or 1)
        return usual, {name: x for name, x in products.items() if x.treated_share is not None}

    @functools.cached_property
    def years_lost_at_birth(self) -> float:
        return float(self.programme.menu.study.settings.nuisance.burden.years_left()[1][0])

    @functools.cached_property
    def central_weights(self) -> dict[str, np.ndarray]:
        """By outcome, [draws, kinds and groups, 1]. "anaemic" are the admissions with anaemia."""
        found = {name: each[:, 0] for name, each in self.weights.items()}
        found["anaemic"] = found[ADMISSIONS] * (np.indices(found[ADMISSIONS].shape)[1] >= WEIGHTED)
        return {name: each.reshape(len(each), -1, 1) for name, each in found.items()}


@dataclasses.dataclass(frozen=True, eq=False)
class Offer:
    """One district that can be planned.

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
        """With each essential service that it does not have in its own way."""
        own = {each.name for each in timetable}
        lacking = [x for x in self.setting.programme.essential_services if x not in own]
        return timetable_of(self.source.usual(lacking), timetable)

    def package_in(self, timetable: Timetable) -> Package:
        """Those of the menu's items that a timetable buys at all, which leaves out the services."""
        names = {each.name for each in timetable}
        return tuple(name for name in self.setting.menu_items if name in names)

    def named_in(self, timetable: Timetable) -> Package:
        """Its package, and then its services, less the essential ones that every district has."""
        package, essential = self.package_in(timetable), self.setting.programme.essential_services
        names = {x.name for x in timetable if x.name not in essential or x.coverage is not None}
        return (*package, *(x for x in services.SERVICES if x in names and x not in package))

    def valued(self, timetable: Timetable) -> Valuation:
        """The timetable must have been solved."""
        if timetable not in self._valuations:
            outcomes, spared = self._outcomes(timetable)
            costs = self.costs_of(self._line_items(timetable, outcomes))
            claims = self.setting.funding.claims(self.number, costs)
            self._valuations[timetable] = Valuation(outcomes, spared, costs, claims)
        return self._valuations[timetable]

    def with_ratios(self, name: str, timetable: Timetable) -> np.ndarray:
        """[years counted, draws, 1 + repeats]: an outcome, with draws of the ratios of death."""
        counts = self.setting.projections.ahead(self.source.name, timetable).counts
        spared, weights = self.valued(timetable).spared, self.setting.weights

        def weighted(name: str) -> np.ndarray:
            flat = weights[name].reshape(*weights[name].shape[:2], -1)
            return counts.reshape(*counts.shape[:2], -1) @ flat.transpose(0, 2, 1)

        lost = {"cases": 0.0, "deaths": 1.0, "dalys": self.setting.years_lost_at_birth}[name]
        found = weighted(name)
        if lost and spared.any():
            found = found - lost * spared[..., None] * weighted("deaths")
        return (self.people[:, None] * found).transpose(1, 0, 2)

    def recorded(self, timetable: Timetable) -> np.ndarray:
        """The same for the cases that would be recorded, whose repeats are the records' swings."""
        expected = self.clinics.completeness * self.valued(timetable).outcomes["patients"].T
        swings = np.pad(self.clinics.swings, [(0, 0), (0, 0), (1, 0)], constant_values=1)
        return expected[..., None] * swings

    def line_items(self, timetable: Timetable) -> list[LineItem]:
        """In the budget's currency. The timetable must have been solved."""
        return self._line_items(timetable, self.valued(timetable).outcomes)

    def costs_of(self, items: Sequence[LineItem]) -> np.ndarray:
        """[measures, years of the plan]"""
        measures = self.setting.measures
        costs = np.zeros((len(measures), self.setting.programme.years))
        for each in items:
            costs[measures[each["measure"]], each["year"] - 1] += each["cost"]
            self.setting.items_priced[each["item"]] = None
        return costs

    def purchases(self, activities: Timetable) -> list[LineItem]:
        """What one intervention's activities buy. They need not have been solved."""
        if activities not in self._items:
            self._items[activities] = [x for x in self._purchases(activities) if x["cost"] > 0]
        return self._items[activities]

    def _outcomes(self, timetable: Timetable) -> tuple[dict[str, np.ndarray], np.ndarray]:
        ahead, people = self.setting.projections.ahead(self.source.name, timetable), self.people
        counts = ahead.counts.reshape(*ahead.counts.shape[:2], -1)
        found = {k: people * (counts @ x)[..., 0] for k, x in self.setting.central_weights.items()}
        patients = self.clinics.patients(ahead) * self._treated(timetable) / self._treated_today
        found |= {"prevalence": ahead.prevalence, "patients": people * patients}
        averted = np.zeros_like(found["deaths"])
        if (coverage := self._coverage(services.IPTP, timetable)).any():
            # A pregnancy is taken to be infected as often as a child is.
            infected = people * self.source.births * ahead.prevalence
            averted += coverage * infected * services.IPTP_DEATHS_AVERTED
        if (coverage := self._coverage(services.POST_DISCHARGE, timetable)).any():
            averted += coverage * found["anaemic"] * services.POST_DISCHARGE_DEATHS_AVERTED
        averted = np.minimum(averted, found["deaths"])
        spared = averted / np.maximum(found["deaths"], 1e-300)
        found["dalys"] = found["dalys"] - self.setting.years_lost_at_birth * averted
        return found | {"deaths": found["deaths"] - averted}, spared

    def _coverage(self, service: str, timetable: Timetable) -> np.ndarray:
        """That of a service in each year that is counted."""
        found, settings = np.zeros(len(self.people)), self.setting.programme.menu.settings.services
        for name, year, coverage in timetable:
            if name == service and name not in self.source.items:
                found[year - 1] = settings.coverage(name) if coverage is None else coverage
        return found

    def _treated(self, timetable: Timetable) -> np.ndarray:
        """The share of episodes that are treated in each year, which health workers raise."""
        usual, treatments = self.setting.treated
        share = np.full(len(self.people), usual)
        for name, year, coverage in timetable:
            if (own := treatments.get(name)) is not None:
                covered = own.max_coverage if coverage is None else coverage
                more = (
                    self._share_offered(name)
                    * covered
                    * (own.effect("treated_share") - share[year - 1])
                )
                share[year - 1] += more
        return share

    @functools.cached_property
    def _treated_today(self) -> float:
        return float(self._treated(self.source.usual(self.source.today))[0])

    def _share_offered(self, name: str) -> float:
        """Districts without ages of their own share one answer, which is slow to work out."""
        menu, series = self.setting.programme.menu, self.source.series
        key, known = (name, *series.census.younger.items()), self.setting.shares_offered
        if key not in known:
            known[key] = menu.share_offered(name, self._model)
        return known[key]

    @functools.cached_property
    def _model(self) -> Model:
        study = self.setting.programme.menu.study
        return with_census_ages(study.model, study.settings, self.source.series)

    def _line_items(self, timetable: Timetable, outcomes: Mapping[str, Any]) -> list[LineItem]:
        bought = [x for own in by_name(timetable).values() for x in self.purchases(own)]
        return [*bought, *self._care(timetable, outcomes), *self._fixed_costs]

    def _purchases(self, activities: Timetable) -> Iterator[LineItem]:
        name, source, menu = activities[0].name, self.source, self.setting.programme.menu
        if name in source.items:
            # Districts share their prices, and most share their dates with others.
            rounds = source.deliveries_under(activities)[name]
            key, known = (name, *(x[1:3] for x in rounds)), self.setting.unit_items
            if key not in known:
                known[key] = delivered_items(rounds, source.years, 1.0, menu.study.settings.prices)
            for each in known[key]:
                people = self._share_offered(name) * self.people[each["year"] - 1]
                price = self.setting.programme.rate * each["unit_cost"]
                own = priced(each["item"], each["unit"], people * each["quantity"], price)
                yield {"measure": name, "year": each["year"], **own}
        elif name == services.IPTP:
            doses = services.IPTP_DOSES * source.births * self._coverage(name, activities)
            yield from self._by_year(name, "iptp_dose", doses * self.people)
        elif name in services.ROUTINE_NETS:
            nets = source.routine_nets_under(activities)[name] * (1 + menu.settings.net_buffer)
            for item in source.routine_nets.supply.net.product.supplies or ():
                yield from self._by_year(name, item, nets * self.people[: len(nets)])

    def _care(self, timetable: Timetable, outcomes: Mapping[str, Any]) -> Iterator[LineItem]:
        """The items whose quantities follow from the illness that is left."""
        programme = self.setting.programme
        if (name := services.CASE_MANAGEMENT) in programme.care:
            patients = outcomes["patients"].mean(axis=0)
            # Fevers that test negative do not fall with malaria.
            negative = 1 / programme.menu.settings.services.test_positivity - 1
            reach = self._treated(timetable) / self._treated_today
            others = negative * self.clinics.lately * reach * self.people
            yield from self._by_year(name, "rapid_test", patients + others)
            yield from self._by_year(name, "treatment_course", patients)
        if (name := services.SEVERE_CARE) in programme.care:
            admitted = outcomes[ADMISSIONS].mean(axis=0)
            yield from self._by_year(name, "artesunate_course", admitted)
            yield from self._by_year(name, "hospital_day", DAYS_IN_HOSPITAL * admitted)
        if (coverage := self._coverage(name := services.POST_DISCHARGE, timetable)).any():
            courses = services.POST_DISCHARGE_COURSES * coverage * outcomes["anaemic"].mean(axis=0)
            yield from self._by_year(name, "post_discharge_course", courses)

    @functools.cached_property
    def _fixed_costs(self) -> list[LineItem]:
        """The nation's, shared between the districts by head so that every table adds up."""
        people, everyone = self.district.people, self.setting.people
        return [
            {"measure": name, "year": year, **priced("fixed_cost", "person", people, x / everyone)}
            for name, amounts in self.setting.programme.fixed_costs.items()
            for year, x in enumerate(amounts, 1)
            if x
        ]

    def _by_year(self, measure: str, item: str, quantities: np.ndarray) -> Iterator[LineItem]:
        programme = self.setting.programme
        unit, price, *_ = programme.menu.study.settings.prices[item]
        for year, quantity in enumerate(quantities[: programme.years].tolist(), 1):
            if quantity > 0:
                own = priced(item, unit, quantity, programme.rate * price)
                yield {"measure": measure, "year": year, **own}


@dataclasses.dataclass(frozen=True, eq=False)
class Offers:
    """The districts that can be planned.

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
        self.setting.projections.solve((x.source.name, each) for x, own in pairs for each in own)

    def claims(self, timetables: Sequence[Timetable]) -> np.ndarray:
        """What a national plan takes from each limit. The first is its whole cost."""
        pairs = zip(self.each, timetables, strict=True)
        return np.sum([offer.valued(each).claims for offer, each in pairs], axis=0)

    def items_priced(self) -> list[str]:
        """The items that any timetable which was weighed would buy."""
        return [*self.setting.items_priced]


def offers_for(
    districts: Sequence[District], projections: Projections, programme: Programme, objective: str
) -> Offers:
    solved, menu = projections.solved, programme.menu
    planned = [each for each in districts if each.people > 0]
    fitted = [each for each in planned if each.name in solved]
    sources = [x if x.name in solved else _likest(x, fitted, solved) for x in planned]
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
    each = [
        Offer(number, x, source, x.people * grown(x, menu, x.years), own, setting)
        for number, (x, source, own) in enumerate(zip(planned, sources, clinics, strict=True))
    ]
    a_year = planned[0].series.periods_a_year()
    prevalence = [x.solved.effects.prevalence[:, -a_year:].mean(axis=1) for x in each]
    return Offers(each, setting, np.array(prevalence), past, records, [*readings])


def _likest(
    district: District, fitted: Sequence[District], solved: Mapping[str, SolvedDistrict]
) -> District:
    """That nearest in incidence. With no counts, the middle one of its region or of the country."""
    able = [x for x in fitted if x.due(district.pin or ()) in solved[x.name].packages]
    if not able:
        raise InputError(f"country.districts.{district.name}: has no fit, so leave its pin out.")
    able = [each for each in able if each.seasonal == district.seasonal] or able
    near = [each for each in able if each.region == district.region] or able
    if np.isnan(district.incidence):
        return sorted(near, key=lambda each: each.incidence)[len(near) // 2]
    return min(able, key=lambda x: abs(np.log1p(x.incidence) - np.log1p(district.incidence)))


def grown(district: District, menu: Menu, years: PlanYears) -> np.ndarray:
    """Its people in the middle of each year that is counted, for each one that it has today."""
    middles = years.start + (np.arange(len(years.counted_edges()) - 1) + 0.5) * DAYS_PER_YEAR
    return district.series.grown_by(middles, growth_of(menu.study.settings, district.series)[0])
