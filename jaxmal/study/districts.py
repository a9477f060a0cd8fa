"""Each district under a study's rules: its past, its season, and the packages that it may have."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.units import to_days
from jaxmal.analysis.history import BURN_IN_DAYS
from jaxmal.data.country.inputs import CountryData, PastCampaign
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.data.series.incidence import adjusted_counts, latest_incidence
from jaxmal.data.series.seasons import first_month_of_season
from jaxmal.data.text import fold
from jaxmal.interventions.calendar import PlanYears, renewal_years
from jaxmal.interventions.packages import (
    ASSUMED,
    NET,
    Delivery,
    MenuItem,
    planned_deliveries,
)
from jaxmal.interventions.routine_nets import NetSupply, with_routine_nets
from jaxmal.interventions.timetables import Activity, Timetable, by_name, every_year, timetable_of
from jaxmal.study import services
from jaxmal.study.campaigns import USUAL_NET_USE, DistrictHistory, history_of
from jaxmal.study.country import DistrictRules
from jaxmal.study.menu import Menu, Package
from jaxmal.study.national import births_of, with_census_ages

# A drug's last few rounds may all still protect. Otherwise only the latest round matters.
_OVERLAPPING = 3


class RoutineNets(NamedTuple):
    """Each channel's usual coverage, and its nets for each person in a year at full coverage."""

    supply: NetSupply
    channels: dict[str, tuple[float, float]]


@dataclasses.dataclass(frozen=True, eq=False)
class District:
    """One district of a national plan.

    Attributes:
        incidence: Adjusted cases per 1,000 people in its last year of counts.
        deliveries: The rounds that the plan would give it, for each item. Some have none, such as
            nets that are not yet due.
        today: Its package under today's course.
        suited: The packages that it may have, if its burden allows.
        at_once: If it is sprayed today, those that it may have with new nets in place of spraying,
            however new its nets are.
        items: Each item of the menu, at the district's own resistance.
        births: For each person, in a year.
    """

    series: CaseSeries
    region: str
    incidence: float
    seasonal: bool
    seasonal_is_given: bool
    history: DistrictHistory
    deliveries: dict[str, list[Delivery]]
    today: Package
    suited: list[Package]
    pin: Package | None
    forbidden: list[Package]
    at_once: list[Package]
    items: dict[str, MenuItem]
    resistance: float
    births: float
    routine_nets: RoutineNets
    years: PlanYears

    @property
    def name(self) -> str:
        return self.series.location

    @property
    def people(self) -> float:
        return np.nan if self.series.population is None else float(self.series.population[-1])

    def due(self, package: Package) -> Package:
        """Without the items that have no round within the plan's years."""
        return tuple(name for name in package if self.deliveries[name])

    @property
    def is_sprayed(self) -> bool:
        return _has_spraying(self.today, self.items)

    def allows(self, package: Package, menu: Menu, prevalence: np.ndarray) -> bool:
        if self.pin is not None:
            return package == self.due(self.pin)
        in_use = {menu.item(name).programme for name in self.today}
        return (
            (package in self.suited or package in self.at_once)
            and not self.forbids(package)
            and all(
                menu.rules(x).allows(prevalence, self.incidence, menu.item(x).programme in in_use)
                for x in package
            )
        )

    def forbids(self, package: Package) -> bool:
        return any({*each} <= {*package} if each else not package for each in self.forbidden)

    def is_campaign(self, name: str) -> bool:
        """Whether an item is bought once for several years, as nets are."""
        return name in self.items and round(renewal_years(self.items[name].product)) > 1

    def usual(self, package: Sequence[str]) -> Timetable:
        """A package with each item bought whenever it is due. A service is due in every year."""
        return timetable_of(*(self._usual[name] for name in package))

    def with_nets_at_once(self, package: Package) -> Timetable:
        """The same, but with a first campaign of nets in the plan's first year."""
        nets = [name for name in package if self.items[name].programme == NET]
        first = (self.campaigns_from(name, 1) for name in nets)
        return timetable_of(self.usual([x for x in package if x not in nets]), *first)

    def on_time(self, timetable: Timetable) -> Timetable:
        """The same timetable, but with each campaign that waits in the year in which it is due."""
        found, earlier = [], Counter[str]()
        for each in sorted(timetable, key=lambda each: each.year):
            due = [each.year]
            if self.is_campaign(each.name):
                programme = self.items[each.name].programme
                due += [x.year for x in self._usual[each.name][earlier[programme] :]]
                earlier[programme] += 1
            found.append(each._replace(year=min(due)))
        return timetable_of(found)

    def campaigns_from(self, name: str, year: int) -> Timetable:
        """A campaign in this year, and then one in each cycle."""
        cycle = max(round(renewal_years(self.items[name].product)), 1)
        return tuple(Activity(name, x) for x in range(year, len(self.years.edges), cycle))

    @functools.cached_property
    def _usual(self) -> dict[str, Timetable]:
        names, count = (*services.SERVICES, *self.items), len(self.years.edges) - 1
        found = {name: every_year(name, count) for name in names}
        for name in (name for name, item in self.items.items() if item.product.wears_off):
            due = {self.years.year_of(each.day) for each in self.deliveries[name]}
            found[name] = tuple(each for each in found[name] if each.year in due)
        return found

    def deliveries_under(self, timetable: Timetable) -> dict[str, list[Delivery]]:
        """The rounds that a timetable buys of each item of the menu.

        A campaign comes on the day that it is due. In any other year it comes on the first day, as
        do nets that take the place of today's spraying.
        """
        first_round = min(self._sprayed_in(self.usual(self.today)), default=None)
        replacing = self.is_sprayed and first_round not in self._sprayed_in(timetable)
        found: dict[str, list[Delivery]] = {}
        for name, activities in by_name(timetable).items():
            if (item := self.items.get(name)) is None:
                continue
            own, usual = found.setdefault(name, []), float(item.product.max_coverage)
            coverages = {x.year: usual if x.coverage is None else x.coverage for x in activities}
            for year, start in enumerate(self.years.edges[:-1], 1):
                coverage = coverages.get(year, 0.0)
                if not item.product.wears_off:
                    # What is already running has to be stopped if it is not bought at once.
                    running = name in self.history.rounds
                    if own[-1].coverage != coverage if own else coverage or running:
                        own.append(Delivery(item, start, coverage))
                elif year in coverages:
                    days = [
                        x.day for x in self.deliveries[name] if self.years.year_of(x.day) == year
                    ]
                    at_once = replacing and year == 1 and item.programme == NET
                    if at_once or (self.is_campaign(name) and not days):
                        days = [start]
                    own += [Delivery(item, day, coverage) for day in days]
        return found

    def _sprayed_in(self, timetable: Timetable) -> list[int]:
        return [
            x.year
            for x in timetable
            if x.name in self.items and _has_spraying([x.name], self.items)
        ]

    def routine_nets_under(self, timetable: Timetable) -> dict[str, np.ndarray]:
        """By channel, the nets that are handed out for each person in each year."""
        found: dict[str, np.ndarray] = {}
        for name, year, coverage in timetable:
            if name in self.routine_nets.channels:
                usual, nets = self.routine_nets.channels[name]
                own = found.setdefault(name, np.zeros(len(self.years.edges) - 1))
                own[year - 1] = nets * (usual if coverage is None else coverage)
        return found

    def rounds_under(self, timetable: Timetable, years: PlanYears) -> dict[str, list[Delivery]]:
        """By programme: what still acts on the plan's first day, and all that follows."""
        found = {name: list(_acting(own, years)) for name, own in self.history.rounds.items()}
        bought = self.deliveries_under(timetable)
        if (usual := self.history.usual_nets) is not None:
            # Nets in steady use are of every age, and from now on they wear out.
            worn = usual.product.with_fields(**usual.product.steady().at_strength(1.0))
            item = usual._replace(product=worn)
            found[NET] = [Delivery(item, years.start - 1e-3, USUAL_NET_USE, ASSUMED)]
        for name, own in found.items():
            if own and not own[-1].item.product.wears_off and name not in bought:
                own.append(own[-1]._replace(day=years.start, coverage=0.0))
        for name, own in bought.items():
            item = self.items[name]
            goes_on = own and own[-1].coverage and not item.product.wears_off
            stop = [Delivery(item, years.end, 0.0)] if goes_on else []
            by_day = {x.day: x for x in [*found.get(item.programme, []), *own, *stop]}
            found[item.programme] = [by_day[day] for day in sorted(by_day)]
        if channels := self.routine_nets_under(timetable):
            edges, nets = years.counted_edges(), np.sum([*channels.values()], axis=0)
            nets = np.pad(nets, (0, len(edges) - 1 - len(nets)))
            found[NET] = with_routine_nets(found[NET], nets, edges, self.routine_nets.supply)
        return found

    def history_under(self, timetable: Timetable, years: PlanYears) -> DistrictHistory:
        """Its whole past, followed by the rounds that it has under a timetable."""
        rounds = dict(self.history.rounds)
        for name, own in self.rounds_under(timetable, years).items():
            earlier = [each for each in rounds.get(name, []) if own and each.day < own[0].day]
            rounds[name] = [*earlier, *own]
        return self.history._replace(rounds=rounds)


def _has_spraying(names: Sequence[str], items: Mapping[str, MenuItem]) -> bool:
    return any(items[name].product.protects == "indoors" for name in names)


def _acting(rounds: list[Delivery], years: PlanYears) -> Iterator[Delivery]:
    """Later rounds are already paid for, but what does not wear off must be bought again."""
    past, product = [x for x in rounds if x.day < years.start], rounds[0].item.product
    if not product.wears_off:
        yield from past
        return
    yield from past[-(_OVERLAPPING if product.is_dosed else 1) :]
    yield from rounds[len(past) :]


def districts_of(data: CountryData, menu: Menu, years: PlanYears) -> list[District]:
    rules, campaigns = _rules_by_district(data, menu), dict[str, list[PastCampaign]]()
    for each in data.campaigns or ():
        campaigns.setdefault(each.district, []).append(each)
    seasons = data.incidence.groupby("location")["suits_smc"].first().fillna(False)
    histories = {
        name: history_of(
            campaigns.get(name, []) if series.population is not None else [],
            menu,
            np.nan if series.population is None else float(series.population[-1]),
            rules[name].resistance,
            float(to_days(series.start[0])) - BURN_IN_DAYS,
        )
        for name, series in data.districts.items()
    }
    found, national = [], np.nansum([adjusted_counts(x) for x in data.districts.values()], axis=0)
    for name, series in data.districts.items():
        own, settings, history = rules[name], menu.settings, histories[name]
        seasonal = bool(seasons.get(name, False)) if own.seasonal is None else own.seasonal
        resistance = settings.resistance if own.resistance is None else own.resistance
        counts = adjusted_counts(series)
        season = first_month_of_season(series.start, counts if np.nansum(counts) else national)
        items = {each: menu.item(each, own.resistance) for each in menu.tables}
        deliveries = {
            item.name: planned_deliveries(
                item, history.last_day(item.programme), years, season, settings.smc_rounds
            )
            for item in items.values()
        }
        suitable = [x for x in deliveries if menu.rules(x).suits(seasonal, resistance)]
        names = [x for x in suitable if deliveries[x]]
        with within(f"{menu.study.settings.source}: country.districts.{name}: "):
            pin = None if own.pin is None else menu.package(own.pin)
            forbidden = [menu.package(each) for each in own.forbid]
            menu.require_compatible(pin or ())
            if pin is not None and any({*x} <= {*pin} if x else not pin for x in forbidden):
                raise InputError("its pin holds what it forbids. Leave one of them out.")
        last = min(float(to_days(series.end[-1])), years.start)
        today = menu.package(history.running(last))
        nets = [x for x in suitable if items[x].programme == NET and _has_spraying(today, items)]
        unsprayed = [x for x in names if not _has_spraying([x], items)]
        model = with_census_ages(menu.study.model, menu.study.settings, series)
        births = births_of(model)
        found.append(
            District(
                series=series,
                region=data.regions.get(name, ""),
                incidence=latest_incidence(series),
                seasonal=seasonal,
                seasonal_is_given=own.seasonal is not None,
                history=history,
                deliveries=deliveries,
                today=today,
                suited=[x for x in menu.packages(names) if has_what_it_needs(x, menu, deliveries)],
                pin=pin,
                forbidden=forbidden,
                at_once=[x for x in menu.packages({*unsprayed, *nets}) if {*x} & {*nets}],
                items=items,
                resistance=resistance,
                births=births,
                routine_nets=_routine_nets(menu, items, births),
                years=years,
            )
        )
    return found


def _routine_nets(menu: Menu, items: Mapping[str, MenuItem], births: float) -> RoutineNets:
    own = menu.settings.services
    nets = [name for name, item in items.items() if item.programme == NET]
    if own.routine_net not in nets and "routine_net" in own.model_fields_set:
        raise InputError(
            f"{menu.study.settings.source}: country.services.routine_net: the menu has no net "
            f"{own.routine_net!r}. {suggestion(own.routine_net, nets)}"
        )
    channels = {
        services.CLINIC_NETS: (own.clinic_nets, services.NETS_PER_BIRTH * births),
        services.SCHOOL_NETS: (own.school_nets, services.SCHOOL_NETS_PER_PERSON),
    }
    # A study's own intervention of the same name takes the place of a service.
    channels = {name: each for name, each in channels.items() if name not in items}
    return RoutineNets(
        NetSupply(items[own.routine_net], *menu.study.settings.nets.curve()), channels
    )


def has_what_it_needs(
    package: Package, menu: Menu, deliveries: Mapping[str, list[Delivery]]
) -> bool:
    """Nets that are not yet due for renewal are vector control too."""
    return (
        not any(menu.rules(name).needs_vector_control for name in package)
        or menu.has_vector_control(package)
        or not nets_are_due(deliveries)
    )


def nets_are_due(deliveries: Mapping[str, list[Delivery]]) -> bool:
    return any(own[0].item.programme == NET for own in deliveries.values() if own)


def districts_named(name: str, data: CountryData) -> list[str]:
    """A district, or else all those of a region."""
    found = [each for each in data.districts if fold(each) == fold(name)]
    found = found or [
        x for x in data.districts if name and fold(data.regions.get(x, "")) == fold(name)
    ]
    if not found:
        hint = suggestion(name, [*data.districts, *data.regions.values()])
        raise InputError(f"there is no such district or region. {hint}")
    return found


def _rules_by_district(data: CountryData, menu: Menu) -> dict[str, DistrictRules]:
    """A region's rules hold for its districts, unless they have their own."""
    found, places = dict.fromkeys(data.districts, DistrictRules()), {}
    for name in menu.settings.districts:
        with within(f"{menu.study.settings.source}: country.districts.{name}: "):
            places[name] = districts_named(name, data)
    for name, rules in sorted(menu.settings.districts.items(), key=lambda x: -len(places[x[0]])):
        for district in places[name]:
            found[district] = found[district].model_copy(
                update=rules.model_dump(exclude_unset=True)
            )
    return found
