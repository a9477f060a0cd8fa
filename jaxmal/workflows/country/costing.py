"""What a district's timetable buys, as the line items of a budget.

A timetable lists a district's activities, each of which is one intervention in one year of a plan.
A measure is anything that a line item may be for: an intervention, a kind of care, or a fixed cost.
The `scope` has the plan's years, the `care` that it pays for, and the exchange `rate` for prices.
The years that are counted are the plan's, and any later ones in which its effects still count.

A district's `items` are the interventions of the menu, which come in dated rounds. A service, such
as IPTp or routine nets, is bought year by year, unless the menu has an item of the same name.
"""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxmal._core.sentences import translatable
from jaxmal.analysis.burden import ADMISSIONS, DAYS_IN_HOSPITAL
from jaxmal.interventions.costs import LineItem, priced_item
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import delivered_items
from jaxmal.interventions.timetables import Timetable, activities_by_name
from jaxmal.models.base import Model
from jaxmal.study import services
from jaxmal.study.districts import District
from jaxmal.study.national import with_census_ages
from jaxmal.study.scope import PlanScope


@dataclasses.dataclass(frozen=True, eq=False)
class NationalCosting:
    """What the costings of all districts share.

    Attributes:
        people: Those of the whole nation, who share its fixed costs.
        unit_items: A cache of what some rounds buy for one person who is offered them.
        shares_offered: A cache of the share of people whom an item is for, by their ages.
        items_priced: Its keys are the entries of the price table that have been costed so far.
    """

    scope: PlanScope
    people: float
    unit_items: dict[Any, list[LineItem]] = dataclasses.field(default_factory=dict)
    shares_offered: dict[Any, float] = dataclasses.field(default_factory=dict)
    items_priced: dict[str, None] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def measures(self) -> dict[str, int]:
        """The row of each measure in an array of costs, by name."""
        return {name: number for number, name in enumerate(self.scope.measures())}

    @functools.cached_property
    def treated(self) -> tuple[float, dict[str, Intervention]]:
        """The share of episodes that are usually treated, and the items that raise it."""
        menu = self.scope.menu
        products = {name: menu.item(name).product for name in menu.tables}
        usual = float(menu.study.model.share_of_cases_treated() or 1)
        return usual, {name: x for name, x in products.items() if x.treated_share is not None}


@dataclasses.dataclass(frozen=True, eq=False)
class Costing:
    """The quantities and costs of any timetable in one district.

    Attributes:
        source: The district whose rounds and ages it has: itself, unless it has no fit.
        people: Its people in the middle of each year that is counted.
        recent_cases: Its confirmed cases for each person in a year, before the plan.
    """

    nation: NationalCosting
    district: District
    source: District
    people: np.ndarray
    recent_cases: float
    _items: dict[Timetable, list[LineItem]] = dataclasses.field(default_factory=dict)

    def line_items(self, timetable: Timetable, outcomes: Mapping[str, Any]) -> list[LineItem]:
        """Return all that a timetable pays for, in the budget's currency.

        `outcomes` has the "patients", "admissions" and "anaemic" admissions that it leaves, each as
        [draws, years counted].
        """
        bought = [
            item
            for activities in activities_by_name(timetable).values()
            for item in self.purchases(activities)
        ]
        return [*bought, *self._care(timetable, outcomes), *self._fixed_costs]

    def costs_of(self, items: Sequence[LineItem]) -> np.ndarray:
        """Add line items up as [measures, years of the plan], and note that they were priced."""
        measures = self.nation.measures
        costs = np.zeros((len(measures), self.nation.scope.years))
        for each in items:
            costs[measures[each["measure"]], each["year"] - 1] += each["cost"]
            self.nation.items_priced[each["item"]] = None
        return costs

    def purchases(self, activities: Timetable) -> list[LineItem]:
        """Return what one intervention's activities buy, which does not depend on their effect."""
        if activities not in self._items:
            items = self._purchases(activities)
            self._items[activities] = [item for item in items if item["cost"] > 0]
        return self._items[activities]

    def coverage(self, service: str, timetable: Timetable) -> np.ndarray:
        """Return a service's coverage in each year that is counted."""
        by_year = np.zeros(len(self.people))
        settings = self.nation.scope.menu.settings.services
        for name, year, coverage in timetable:
            if name == service and name not in self.source.items:
                by_year[year - 1] = settings.coverage(name) if coverage is None else coverage
        return by_year

    def treated(self, timetable: Timetable) -> np.ndarray:
        """Return the share of episodes treated in each year, which health workers raise."""
        usual, treatments = self.nation.treated
        share = np.full(len(self.people), usual)
        for name, year, coverage in timetable:
            if (treatment := treatments.get(name)) is not None:
                covered = treatment.max_coverage if coverage is None else coverage
                reached = self._share_offered(name) * covered
                share[year - 1] += reached * (treatment.effect("treated_share") - share[year - 1])
        return share

    @functools.cached_property
    def treated_today(self) -> float:
        """The share of episodes treated in the first year, if today's interventions go on."""
        return float(self.treated(self.source.usual(self.source.today))[0])

    def _share_offered(self, name: str) -> float:
        """Return the share of people whom an item is for.

        It is slow to work out, so districts without ages of their own share one answer.
        """
        menu, series = self.nation.scope.menu, self.source.series
        key = (name, *series.census.younger.items())
        known = self.nation.shares_offered
        if key not in known:
            known[key] = menu.share_offered(name, self._model)
        return known[key]

    @functools.cached_property
    def _model(self) -> Model:
        study = self.nation.scope.menu.study
        return with_census_ages(study.model, study.settings, self.source.series)

    def _purchases(self, activities: Timetable) -> Iterator[LineItem]:
        """Yield the line items of one intervention's activities: rounds, IPTp or routine nets."""
        name, source, menu = activities[0].name, self.source, self.nation.scope.menu
        if name in source.items:
            # Districts share their prices, and most share their dates with others.
            rounds = source.deliveries_under(activities)[name]
            key = (name, *(delivery[1:3] for delivery in rounds))  # Each one's day and coverage.
            known = self.nation.unit_items
            if key not in known:
                known[key] = delivered_items(rounds, source.years, 1.0, menu.study.settings.prices)
            for per_person in known[key]:
                people = self._share_offered(name) * self.people[per_person["year"] - 1]
                price = self.nation.scope.rate * per_person["unit_cost"]
                line = priced_item(
                    per_person["item"], per_person["unit"], people * per_person["quantity"], price
                )
                yield {"measure": name, "year": per_person["year"], **line}
        elif name == services.IPTP:
            doses = services.IPTP_DOSES * source.births * self.coverage(name, activities)
            yield from self._by_year(name, "iptp_dose", doses * self.people)
        elif name in services.ROUTINE_NETS:
            nets = source.routine_nets_under(activities)[name] * (1 + menu.settings.net_buffer)
            for item in source.routine_nets.supply.net.product.supplies or ():
                yield from self._by_year(name, item, nets * self.people[: len(nets)])

    def _care(self, timetable: Timetable, outcomes: Mapping[str, Any]) -> Iterator[LineItem]:
        """Yield the items whose quantities follow from the illness that is left."""
        scope = self.nation.scope
        if services.CASE_MANAGEMENT in scope.care:
            patients = outcomes["patients"].mean(axis=0)
            # Fevers that test negative do not fall with malaria, but rise with the share treated.
            negative = 1 / scope.menu.settings.services.test_positivity - 1
            reach = self.treated(timetable) / self.treated_today
            others = negative * self.recent_cases * reach * self.people
            yield from self._by_year(services.CASE_MANAGEMENT, "rapid_test", patients + others)
            yield from self._by_year(services.CASE_MANAGEMENT, "treatment_course", patients)
        if services.SEVERE_CARE in scope.care:
            admitted = outcomes[ADMISSIONS].mean(axis=0)
            yield from self._by_year(services.SEVERE_CARE, "artesunate_course", admitted)
            days = DAYS_IN_HOSPITAL * admitted
            yield from self._by_year(services.SEVERE_CARE, "hospital_day", days)
        coverage = self.coverage(services.POST_DISCHARGE, timetable)
        if coverage.any():
            courses = services.POST_DISCHARGE_COURSES * coverage * outcomes["anaemic"].mean(axis=0)
            yield from self._by_year(services.POST_DISCHARGE, "post_discharge_course", courses)

    @functools.cached_property
    def _fixed_costs(self) -> list[LineItem]:
        """The district's share by head of the nation's fixed costs, so that every table adds up."""
        unit, people, total = translatable("person"), self.district.people, self.nation.people
        return [
            {"measure": name, "year": year, **priced_item("fixed_cost", unit, people, cost / total)}
            for name, amounts in self.nation.scope.fixed_costs.items()
            for year, cost in enumerate(amounts, 1)
            if cost
        ]

    def _by_year(self, measure: str, item: str, quantities: np.ndarray) -> Iterator[LineItem]:
        """Yield a line item for each year of the plan in which some of an item is bought."""
        scope = self.nation.scope
        unit, price, *_ = scope.menu.study.settings.prices[item]
        for year, quantity in enumerate(quantities[: scope.years].tolist(), 1):
            if quantity > 0:
                line = priced_item(item, unit, quantity, scope.rate * price)
                yield {"measure": measure, "year": year, **line}
