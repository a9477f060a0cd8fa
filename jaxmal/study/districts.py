"""Each district under a study's rules: its past, its season, and the packages that it may have.

The menu is what a national plan may buy, and a package names the items of it that a district gets.
A timetable says in which years each is bought, and a `Delivery` is one dated round. `District`
converts each of these to the next. A programme is a set of items that replace one another, such as
all kinds of net. A service, such as IPTp, is bought year by year outside the packages.
"""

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
from jaxmal.interventions.packages import ASSUMED, NET, Delivery, MenuItem, planned_deliveries
from jaxmal.interventions.routine_nets import NetSupply, with_routine_nets
from jaxmal.interventions.schedule import OVERLAPPING_DOSES
from jaxmal.interventions.timetables import (
    Activity,
    Timetable,
    activities_by_name,
    every_year,
    timetable_of,
)
from jaxmal.study import services
from jaxmal.study.campaigns import USUAL_NET_USE, DistrictHistory, history_of
from jaxmal.study.country import DistrictRules
from jaxmal.study.menu import Menu, Package
from jaxmal.study.national import births_of, with_census_ages


class RoutineNets(NamedTuple):
    """A district's continuous distribution of nets, through clinics and schools.

    `channels` gives each channel's usual coverage, and the nets that it hands out for each person
    in a year at full coverage.
    """

    supply: NetSupply
    channels: dict[str, tuple[float, float]]


@dataclasses.dataclass(frozen=True, eq=False)
class District:
    """One district of a national plan.

    Attributes:
        incidence: Adjusted cases per 1,000 people in its last year of counts.
        seasonal: Whether its cases are seasonal enough for SMC.
        seasonal_is_given: Whether the study says so, and not the counts.
        history: Its known `rounds` by programme. Where no net campaign is known, `usual_nets` are
            assumed to be in steady use.
        deliveries: The rounds that the plan would give it, for each item. Some have none, such as
            nets that are not yet due.
        today: The package that it receives today.
        suited: The packages that it may have, if its burden allows.
        pin: The package that the study says it must have, if any.
        forbidden: The combinations of items that the study says it may not have.
        at_once: If it is sprayed today, the packages that replace spraying with new nets in the
            first year, even if its nets are not yet due.
        items: Each item of the menu, at the district's own resistance.
        resistance: The share of its mosquitoes that survive a bioassay.
        births: The births for each person in a year.
        years: The plan's years, which count from 1. Their `edges` are the first day of each, and
            then the day after the last.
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
        """The latest population, or NaN if it is unknown."""
        return np.nan if self.series.population is None else float(self.series.population[-1])

    def due(self, package: Package) -> Package:
        """Return a package without the items that have no round within the plan's years."""
        return tuple(name for name in package if self.deliveries[name])

    @property
    def is_sprayed(self) -> bool:
        """Whether today's package includes indoor spraying."""
        return _has_spraying(self.today, self.items)

    def allows(self, package: Package, menu: Menu, prevalence: np.ndarray) -> bool:
        """Return whether the district may have a package, given draws of its prevalence."""
        if self.pin is not None:
            return package == self.due(self.pin)
        return (
            (package in self.suited or package in self.at_once)
            and not self.forbids(package)
            and all(self.burden_allows(name, menu, prevalence) for name in package)
        )

    def burden_allows(self, name: str, menu: Menu, prevalence: np.ndarray) -> bool:
        """Return whether the district's prevalence and incidence are within an item's limits."""
        # A programme in use has itself lowered the burden, so the lower limits do not apply to it.
        in_use = menu.item(name).programme in {menu.item(each).programme for each in self.today}
        return menu.rules(name).allows(prevalence, self.incidence, in_use)

    def forbids(self, package: Package) -> bool:
        """Return whether the study's rules for this district forbid a package."""
        return _is_forbidden(package, self.forbidden)

    def is_campaign(self, name: str) -> bool:
        """Return whether an item is bought once for several years, as nets are."""
        return name in self.items and round(renewal_years(self.items[name].product)) > 1

    def usual(self, package: Sequence[str]) -> Timetable:
        """Return the timetable that buys each item whenever it is due, and each service yearly."""
        return timetable_of(*(self._usual[name] for name in package))

    def with_nets_at_once(self, package: Package) -> Timetable:
        """Return a package's usual timetable, but with a net campaign in the plan's first year."""
        nets = [name for name in package if self.items[name].programme == NET]
        campaigns = (self.campaigns_from(name, 1) for name in nets)
        return timetable_of(self.usual([x for x in package if x not in nets]), *campaigns)

    def on_time(self, timetable: Timetable) -> Timetable:
        """Return a timetable with each delayed campaign moved back to the year when it is due."""
        activities = []
        campaigns_so_far = Counter[str]()
        for activity in sorted(timetable, key=lambda activity: activity.year):
            due = [activity.year]
            if self.is_campaign(activity.name):
                programme = self.items[activity.name].programme
                due += [x.year for x in self._usual[activity.name][campaigns_so_far[programme] :]]
                campaigns_so_far[programme] += 1
            activities.append(activity._replace(year=min(due)))
        return timetable_of(activities)

    def campaigns_from(self, name: str, year: int) -> Timetable:
        """Return a timetable with a campaign of one item in this year, and in each later cycle."""
        cycle = max(round(renewal_years(self.items[name].product)), 1)
        return tuple(Activity(name, x) for x in range(year, len(self.years.edges), cycle))

    @functools.cached_property
    def _usual(self) -> dict[str, Timetable]:
        """The timetable of each item and service, if it is bought whenever it is due."""
        names = (*services.SERVICES, *self.items)
        count = len(self.years.edges) - 1
        timetables = {name: every_year(name, count) for name in names}
        for name, item in self.items.items():
            if item.product.wears_off:
                due = {self.years.year_of(each.day) for each in self.deliveries[name]}
                timetables[name] = tuple(each for each in timetables[name] if each.year in due)
        return timetables

    def deliveries_under(self, timetable: Timetable) -> dict[str, list[Delivery]]:
        """Return the dated rounds that a timetable buys, for each item of the menu.

        A campaign comes on the day that it is due. In any other year it comes on the year's first
        day, as do nets that replace today's spraying. What does not wear off gets a round only when
        its coverage changes.
        """
        first_spray_year = min(self._sprayed_in(self.usual(self.today)), default=None)
        ends_spraying = self.is_sprayed and first_spray_year not in self._sprayed_in(timetable)
        by_item: dict[str, list[Delivery]] = {}
        for name, activities in activities_by_name(timetable).items():
            if name not in self.items:
                continue
            item = self.items[name]
            rounds = by_item.setdefault(name, [])
            usual_coverage = float(item.product.max_coverage)
            coverages = {
                x.year: usual_coverage if x.coverage is None else x.coverage for x in activities
            }
            for year, start in enumerate(self.years.edges[:-1], 1):
                coverage = coverages.get(year, 0.0)
                if not item.product.wears_off:
                    # What is already running has to be stopped if it is not bought at once.
                    running = name in self.history.rounds
                    changes = rounds[-1].coverage != coverage if rounds else coverage or running
                    if changes:
                        rounds.append(Delivery(item, start, coverage))
                elif year in coverages:
                    days = [
                        x.day for x in self.deliveries[name] if self.years.year_of(x.day) == year
                    ]
                    at_once = ends_spraying and year == 1 and item.programme == NET
                    if at_once or (self.is_campaign(name) and not days):
                        days = [start]
                    rounds += [Delivery(item, day, coverage) for day in days]
        return by_item

    def _sprayed_in(self, timetable: Timetable) -> list[int]:
        """Return the years in which a timetable buys spraying."""
        return [
            x.year
            for x in timetable
            if x.name in self.items and _has_spraying([x.name], self.items)
        ]

    def routine_nets_under(self, timetable: Timetable) -> dict[str, np.ndarray]:
        """Return each channel's nets handed out per person under a timetable, as [years]."""
        by_channel: dict[str, np.ndarray] = {}
        for name, year, coverage in timetable:
            if name in self.routine_nets.channels:
                usual, nets = self.routine_nets.channels[name]
                by_year = by_channel.setdefault(name, np.zeros(len(self.years.edges) - 1))
                by_year[year - 1] = nets * (usual if coverage is None else coverage)
        return by_channel

    def rounds_under(self, timetable: Timetable, years: PlanYears) -> dict[str, list[Delivery]]:
        """Return each programme's rounds that act from the plan's first day, under a timetable.

        They are the known rounds that still act, those that the timetable buys, and routine nets.
        """
        rounds = {
            name: list(_rounds_in_effect(known, years))
            for name, known in self.history.rounds.items()
        }
        bought = self.deliveries_under(timetable)
        usual = self.history.usual_nets
        if usual is not None:
            # Nets in steady use are of every age, and from now on they wear out.
            worn = usual.product.with_fields(**usual.product.steady().at_strength(1.0))
            item = usual._replace(product=worn)
            rounds[NET] = [Delivery(item, years.start - 1e-3, USUAL_NET_USE, ASSUMED)]
        # What does not wear off stops on the first day, unless it is bought again.
        for name, known in rounds.items():
            if known and not known[-1].item.product.wears_off and name not in bought:
                known.append(known[-1]._replace(day=years.start, coverage=0.0))
        for name, new in bought.items():
            item = self.items[name]
            # What does not wear off also stops when the plan's money does.
            goes_on = new and new[-1].coverage and not item.product.wears_off
            stop = [Delivery(item, years.end, 0.0)] if goes_on else []
            by_day = {x.day: x for x in [*rounds.get(item.programme, []), *new, *stop]}
            rounds[item.programme] = [by_day[day] for day in sorted(by_day)]
        if channels := self.routine_nets_under(timetable):
            edges = years.counted_edges()
            nets = np.sum([*channels.values()], axis=0)
            nets = np.pad(nets, (0, len(edges) - 1 - len(nets)))
            rounds[NET] = with_routine_nets(rounds[NET], nets, edges, self.routine_nets.supply)
        return rounds

    def history_under(self, timetable: Timetable, years: PlanYears) -> DistrictHistory:
        """Return the district's whole history, followed by its rounds under a timetable."""
        rounds = dict(self.history.rounds)
        for name, later in self.rounds_under(timetable, years).items():
            earlier = [each for each in rounds.get(name, []) if later and each.day < later[0].day]
            rounds[name] = [*earlier, *later]
        return self.history._replace(rounds=rounds)


def _is_forbidden(package: Package, forbidden: Sequence[Package]) -> bool:
    """Return whether a package holds all of a forbidden one. The empty one forbids only itself."""
    return any({*banned} <= {*package} if banned else not package for banned in forbidden)


def _has_spraying(names: Sequence[str], items: Mapping[str, MenuItem]) -> bool:
    return any(items[name].product.protects == "indoors" for name in names)


def _rounds_in_effect(rounds: list[Delivery], years: PlanYears) -> Iterator[Delivery]:
    """Yield the known rounds of one programme that act within the plan's years.

    Known rounds after the plan's start count as paid for, unless the product does not wear off.
    """
    past = [x for x in rounds if x.day < years.start]
    product = rounds[0].item.product
    if not product.wears_off:
        yield from past
        return
    # A drug's last few rounds may all still protect. Otherwise only the latest round matters.
    yield from past[-(OVERLAPPING_DOSES if product.is_dosed else 1) :]
    yield from rounds[len(past) :]


def districts_of(data: CountryData, menu: Menu, years: PlanYears) -> list[District]:
    """Build every district of a country from its data and the study's rules."""
    rules = _rules_by_district(data, menu)
    campaigns = dict[str, list[PastCampaign]]()
    for each in data.campaigns or ():
        campaigns.setdefault(each.district, []).append(each)
    seasons = data.incidence.groupby("location")["suits_smc"].first().fillna(False)
    # Every history comes first, since a past campaign may add its product to the menu.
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
    districts = []
    national_counts = np.nansum([adjusted_counts(x) for x in data.districts.values()], axis=0)
    settings = menu.settings
    for name, series in data.districts.items():
        rule = rules[name]
        history = histories[name]
        seasonal = bool(seasons.get(name, False)) if rule.seasonal is None else rule.seasonal
        resistance = settings.resistance if rule.resistance is None else rule.resistance
        counts = adjusted_counts(series)
        season = first_month_of_season(
            series.start, counts if np.nansum(counts) else national_counts
        )
        items = {each: menu.item(each, rule.resistance) for each in menu.tables}
        deliveries = {
            item.name: planned_deliveries(
                item, history.last_day(item.programme), years, season, settings.smc_rounds
            )
            for item in items.values()
        }
        suitable = [x for x in deliveries if menu.rules(x).suits(seasonal, resistance)]
        due_items = [x for x in suitable if deliveries[x]]
        with within(f"{menu.study.settings.source}: country.districts.{name}: "):
            pin = None if rule.pin is None else menu.package(rule.pin)
            forbidden = [menu.package(each) for each in rule.forbid]
            menu.require_compatible(pin or ())
            if pin is not None and _is_forbidden(pin, forbidden):
                raise InputError("its pin holds what it forbids. Leave one of them out.")
        last_day = min(float(to_days(series.end[-1])), years.start)
        today = menu.package(history.running(last_day))
        suited = [
            x for x in menu.packages(due_items) if has_required_vector_control(x, menu, deliveries)
        ]
        nets_for_spraying = [
            x for x in suitable if items[x].programme == NET and _has_spraying(today, items)
        ]
        unsprayed = [x for x in due_items if not _has_spraying([x], items)]
        without_spraying = menu.packages({*unsprayed, *nets_for_spraying})
        births = births_of(with_census_ages(menu.study.model, menu.study.settings, series))
        districts.append(
            District(
                series=series,
                region=data.regions.get(name, ""),
                incidence=latest_incidence(series),
                seasonal=seasonal,
                seasonal_is_given=rule.seasonal is not None,
                history=history,
                deliveries=deliveries,
                today=today,
                suited=suited,
                pin=pin,
                forbidden=forbidden,
                at_once=[x for x in without_spraying if {*x} & {*nets_for_spraying}],
                items=items,
                resistance=resistance,
                births=births,
                routine_nets=_routine_nets(menu, items, births),
                years=years,
            )
        )
    return districts


def _routine_nets(menu: Menu, items: Mapping[str, MenuItem], births: float) -> RoutineNets:
    """Return the routine distribution of nets in a district with these births per person."""
    settings = menu.settings.services
    nets = [name for name, item in items.items() if item.programme == NET]
    if settings.routine_net not in nets and "routine_net" in settings.model_fields_set:
        raise InputError(
            f"{menu.study.settings.source}: country.services.routine_net: the menu has no net "
            f"{settings.routine_net!r}. {suggestion(settings.routine_net, nets)}"
        )
    channels = {
        services.CLINIC_NETS: (settings.clinic_nets, services.NETS_PER_BIRTH * births),
        services.SCHOOL_NETS: (settings.school_nets, services.SCHOOL_NETS_PER_PERSON),
    }
    # A study's own intervention of the same name takes the place of a service.
    channels = {name: each for name, each in channels.items() if name not in items}
    return RoutineNets(
        NetSupply(items[settings.routine_net], *menu.study.settings.nets.curve()), channels
    )


def has_required_vector_control(
    package: Package, menu: Menu, deliveries: Mapping[str, list[Delivery]]
) -> bool:
    """Return whether a package has the vector control that any of its items requires.

    Nets that are not yet due for renewal count as vector control.
    """
    return (
        not any(menu.rules(name).needs_vector_control for name in package)
        or menu.has_vector_control(package)
        or not nets_are_due(deliveries)
    )


def nets_are_due(deliveries: Mapping[str, list[Delivery]]) -> bool:
    """Return whether a net campaign falls due in the plan, given a district's `deliveries`."""
    return any(rounds[0].item.programme == NET for rounds in deliveries.values() if rounds)


def districts_named(name: str, data: CountryData) -> list[str]:
    """Return the district of this name, or else every district in the region of this name."""
    matches = [each for each in data.districts if fold(each) == fold(name)]
    matches = matches or [
        x for x in data.districts if name and fold(data.regions.get(x, "")) == fold(name)
    ]
    if not matches:
        hint = suggestion(name, [*data.districts, *data.regions.values()])
        raise InputError(f"there is no such district or region. {hint}")
    return matches


def _rules_by_district(data: CountryData, menu: Menu) -> dict[str, DistrictRules]:
    """Return each district's rules. A region's apply wherever the district sets none itself."""
    by_district = dict.fromkeys(data.districts, DistrictRules())
    places = {}
    for name in menu.settings.districts:
        with within(f"{menu.study.settings.source}: country.districts.{name}: "):
            places[name] = districts_named(name, data)
    # The largest areas go first, so that a district's own rules overwrite its region's.
    for name, rules in sorted(menu.settings.districts.items(), key=lambda x: -len(places[x[0]])):
        for district in places[name]:
            by_district[district] = by_district[district].model_copy(
                update=rules.model_dump(exclude_unset=True)
            )
    return by_district
