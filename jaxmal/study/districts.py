"""Each district under a study's rules: its past, its season, and the packages that it may have."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.units import to_days
from jaxmal.analysis.history import BURN_IN_DAYS
from jaxmal.data.country.inputs import CountryData, PastCampaign
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.data.series.incidence import adjusted_counts, latest_incidence
from jaxmal.data.series.seasons import first_month_of_season
from jaxmal.data.text import fold
from jaxmal.interventions.calendar import PlanYears
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.packages import (
    ASSUMED,
    NET,
    Delivery,
    MenuItem,
    planned_deliveries,
    programme_of,
)
from jaxmal.study.campaigns import USUAL_NET_USE, DistrictHistory, history_of
from jaxmal.study.country import DistrictRules
from jaxmal.study.menu import Menu, Package

# A drug's last few rounds may all still protect. Otherwise only the latest round matters.
_OVERLAPPING = 3


@dataclasses.dataclass(frozen=True, eq=False)
class District:
    """One district of a national plan.

    Attributes:
        incidence: Adjusted cases per 1,000 people in its last year of counts.
        deliveries: The rounds that the plan would give it, for each item. Some have none, such as
            nets that are not yet due.
        today: Its package under today's course.
        suited: The packages that it may have, if its burden allows.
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

    @property
    def name(self) -> str:
        return self.series.location

    @property
    def people(self) -> float:
        return np.nan if self.series.population is None else float(self.series.population[-1])

    def due(self, package: Package) -> Package:
        """Without the items that have no round within the plan's years."""
        return tuple(name for name in package if self.deliveries[name])

    def allows(self, package: Package, menu: Menu, prevalence: float) -> bool:
        if self.pin is not None:
            return package == self.due(self.pin)
        in_use = {menu.item(name).programme for name in self.today}
        return (
            package in self.suited
            and not any({*each} <= {*package} if each else not package for each in self.forbidden)
            and all(
                menu.rules(x).allows(prevalence, self.incidence, menu.item(x).programme in in_use)
                for x in package
            )
        )

    def rounds_under(self, package: Package, years: PlanYears) -> dict[str, list[Delivery]]:
        """By programme: what still acts on the plan's first day, and all that follows."""
        found = {name: list(_acting(own, years)) for name, own in self.history.rounds.items()}
        if (usual := self.history.usual_nets) is not None:
            # Nets in steady use are of every age, and from now on they wear out.
            worn = usual.product.with_fields(**usual.product.steady().at_strength(1.0))
            item = usual._replace(product=worn)
            found[NET] = [Delivery(item, years.start - 1e-3, USUAL_NET_USE, ASSUMED)]
        for name, own in found.items():
            if own and not own[-1].item.product.wears_off and name not in package:
                own.append(own[-1]._replace(day=years.start, coverage=0.0))
        for name in package:
            item, own = self.deliveries[name][0].item, self.deliveries[name]
            stop = [] if item.product.wears_off else [Delivery(item, years.end, 0.0)]
            found.setdefault(item.programme, []).extend([*own, *stop])
        return found

    def history_under(self, package: Package, years: PlanYears) -> DistrictHistory:
        """Its whole past, followed by the rounds that it has under a package."""
        rounds = dict(self.history.rounds)
        for name, own in self.rounds_under(package, years).items():
            earlier = [each for each in rounds.get(name, []) if own and each.day < own[0].day]
            rounds[name] = [*earlier, *own]
        return self.history._replace(rounds=rounds)

    def interventions_under(
        self,
        package: Package,
        years: PlanYears,
        programmes: Mapping[str, MenuItem],
        room: Mapping[str, int],
    ) -> dict[str, Intervention]:
        rounds = self.rounds_under(package, years)
        return {k: programme_of(x, rounds.get(k, []), room[k]) for k, x in programmes.items()}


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
        deliveries = {
            item.name: planned_deliveries(
                item, history.last_day(item.programme), years, season, settings.smc_rounds
            )
            for item in (menu.item(each, own.resistance) for each in menu.tables)
        }
        names = [
            x for x in deliveries if deliveries[x] and menu.rules(x).suits(seasonal, resistance)
        ]
        with within(f"{menu.study.settings.source}: country.districts.{name}: "):
            pin = None if own.pin is None else menu.package(own.pin)
            forbidden = [menu.package(each) for each in own.forbid]
            menu.require_compatible(pin or ())
            if pin is not None and any({*x} <= {*pin} if x else not pin for x in forbidden):
                raise InputError("its pin holds what it forbids. Leave one of them out.")
        last = min(float(to_days(series.end[-1])), years.start)
        found.append(
            District(
                series=series,
                region=data.regions.get(name, ""),
                incidence=latest_incidence(series),
                seasonal=seasonal,
                seasonal_is_given=own.seasonal is not None,
                history=history,
                deliveries=deliveries,
                today=menu.package(history.running(last)),
                suited=[x for x in menu.packages(names) if _has_what_it_needs(x, menu, deliveries)],
                pin=pin,
                forbidden=forbidden,
            )
        )
    return found


def _has_what_it_needs(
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


def _rules_by_district(data: CountryData, menu: Menu) -> dict[str, DistrictRules]:
    """A region's rules hold for its districts, unless they have their own."""
    found = dict.fromkeys(data.districts, DistrictRules())
    regions = {
        fold(x): [k for k in found if data.regions.get(k) == x] for x in {*data.regions.values()}
    }
    places = regions | {fold(name): [name] for name in found}
    for name, rules in sorted(
        menu.settings.districts.items(), key=lambda each: -len(places.get(fold(each[0]), ()))
    ):
        if fold(name) not in places:
            raise InputError(
                f"{menu.study.settings.source}: country.districts.{name}: there is no such "
                f"district or region. {suggestion(name, [*found, *data.regions.values()])}"
            )
        for district in places[fold(name)]:
            found[district] = found[district].model_copy(
                update=rules.model_dump(exclude_unset=True)
            )
    return found
