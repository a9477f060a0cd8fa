"""The timetables that each district may be given, and the table that a plan is chosen from."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.control.country.packages import PackageTable
from jaxmal.interventions.timetables import (
    Timetable,
    activities_by_name,
    timetable_of,
    timetable_without,
)
from jaxmal.study import services
from jaxmal.study.districts import has_required_vector_control
from jaxmal.study.menu import Package
from jaxmal.workflows.country.offers import OUTCOMES, Offer, Offers


class Totals(NamedTuple):
    """A timetable's cost, and its mean outcomes over all the years that are counted."""

    cost: float
    cases: float
    deaths: float
    dalys: float


@dataclasses.dataclass(frozen=True, eq=False)
class Shortlist:
    """The timetables that one district may get. All are solved, with the essentials and the rules.

    Attributes:
        pin: The package that it must have, if it is held to one.
        packages: Those that the rules allow it.
        whole: Their timetables as they are usually given, with no service that is optional.
        timetables: Those, and all that have been added since.
    """

    offer: Offer
    pin: Package | None
    packages: set[Package]
    whole: list[Timetable]
    timetables: list[Timetable] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, offer: Offer, prevalence: np.ndarray, with_pin: bool) -> "Shortlist":
        """List the whole packages that the rules allow, given draws of the prevalence."""
        source, programme = offer.source, offer.setting.programme
        pin = offer.district.pin if with_pin else None
        ruled = dataclasses.replace(source, pin=pin, forbidden=offer.district.forbidden)
        offered = [(package, source.usual(package)) for package in offer.solved.packages]
        offered += [
            (package, source.with_nets_at_once(package))
            for package in source.at_once
            if pin is None
        ]
        allowed = [each for each in offered if ruled.allows(each[0], programme.menu, prevalence)]
        for names in programme.essential_items:
            allowed = [each for each in allowed if {*each[0]} & {*names}] or allowed
        if not allowed:
            raise InputError(
                f"country.districts.{offer.district.name}: forbids every package that it could "
                "have."
            )
        whole = [*dict.fromkeys(offer.with_essentials(each) for _, each in allowed)]
        shortlist = cls(offer, pin, {package for package, _ in allowed}, whole)
        shortlist.add(whole)
        return shortlist

    def add(self, timetables: Sequence[Timetable]) -> None:
        """List more timetables, with and without each optional service that needs no solving."""
        optional = [
            name
            for name in self.offer.setting.programme.optional_services
            if name in services.BY_FORMULA
        ]
        sizes = range(len(optional) + 1)
        subsets = [subset for size in sizes for subset in itertools.combinations(optional, size)]
        new = (
            timetable_of(timetable_without(each, *optional), self.offer.source.usual(names))
            for each in timetables
            for names in subsets
        )
        self.timetables[:] = dict.fromkeys([*self.timetables, *new])

    @functools.cached_property
    def _totals(self) -> dict[Timetable, Totals]:
        return {}

    def totals(self, timetable: Timetable) -> Totals:
        """Return a solved timetable's cost and mean outcomes, which are worked out only once."""
        if timetable not in self._totals:
            valuation = self.offer.valued(timetable)
            means = (
                float(valuation.outcomes[name].sum() / len(valuation.outcomes[name]))
                for name in OUTCOMES
            )
            self._totals[timetable] = Totals(float(valuation.claims[0]), *means)
        return self._totals[timetable]

    def simpler(self, timetable: Timetable) -> Iterator[tuple[str, Timetable]]:
        """Yield each intervention that a timetable could do without, and the timetable then left.

        A vaccine goes with the nets or the spraying that it needs.
        """
        programme, deliveries = self.offer.setting.programme, self.offer.source.deliveries
        for name in (
            each
            for each in activities_by_name(timetable)
            if each not in programme.essential_services
        ):
            rest = timetable_without(timetable, name)
            package = self.offer.package_in(rest)
            if not has_required_vector_control(package, programme.menu, deliveries):
                rest = timetable_without(
                    rest,
                    *(item for item in package if programme.menu.rules(item).needs_vector_control),
                )
            if self.offer.package_in(rest) in self.packages:
                yield name, rest

    def fuller(self, timetable: Timetable) -> Iterator[Timetable]:
        """Yield a timetable with one more intervention, or with one of its own in every year."""
        source, programme = self.offer.source, self.offer.setting.programme
        for name in [
            *dict.fromkeys(itertools.chain(*sorted(self.packages))),
            *programme.optional_services,
        ]:
            more = timetable_of(timetable, source.usual([name]))
            again = source.is_campaign(name) and name in activities_by_name(timetable)
            if more != timetable and not again and self.offer.package_in(more) in self.packages:
                yield more

    def unit_costs(self, timetable: Timetable, outcome: str) -> dict[str, float]:
        """Return what each intervention in a timetable costs for each death or DALY that it adds.

        It is set against the rest of the timetable, and against any cheaper product of its kind,
        and the higher cost counts. That is infinite if the money averts nothing, and absent if
        money is saved.
        """
        totals = self.totals(timetable)
        costs: dict[str, float] = {}
        for name, rest in [*self.simpler(timetable), *self._other_products(timetable)]:
            if rest in self._totals and (more := totals.cost - self._totals[rest].cost) > 0:
                averted = getattr(self._totals[rest], outcome) - getattr(totals, outcome)
                costs[name] = max(costs.get(name, 0.0), more / averted if averted > 0 else np.inf)
        return costs

    def _other_products(self, timetable: Timetable) -> Iterator[tuple[str, Timetable]]:
        """Yield each intervention, and the timetable with another of its kind in its place."""
        items = self.offer.source.items
        for name, other in itertools.product(self.offer.package_in(timetable), items):
            if other != name and items[other].programme == items[name].programme:
                changed = timetable_of(
                    each._replace(name=other) if each.name == name else each for each in timetable
                )
                if self.offer.package_in(changed) in self.packages:
                    yield name, changed


class Shortlists(NamedTuple):
    """Every district's shortlist, in the order of the offers."""

    offers: Offers
    each: list[Shortlist]

    @classmethod
    def of(cls, offers: Offers, with_pins: bool = True) -> "Shortlists":
        pairs = zip(offers.each, offers.prevalence, strict=True)
        return cls(
            offers, [Shortlist.of(offer, prevalence, with_pins) for offer, prevalence in pairs]
        )

    def add(self, timetables: Sequence[Sequence[Timetable]]) -> None:
        """Solve some more timetables of each district, and list them."""
        self.offers.solve(timetables)
        for shortlist, more in zip(self.each, timetables, strict=True):
            shortlist.add(more)

    def table(self) -> PackageTable:
        """Return the table to choose from, in which a district's packages are its `timetables`."""
        for shortlist in self.each:
            for timetable in shortlist.timetables:
                shortlist.totals(timetable)
        return table_of(self.offers, [shortlist.timetables for shortlist in self.each])

    def dearer_than(self, ceiling: float, outcome: str) -> np.ndarray:
        """Flag the timetables that pay over `ceiling` for a death or a DALY.

        One does if one of its purchases does, or if it does against a timetable that takes no more
        from any limit. The result is [districts, timetables].
        """
        dear = np.zeros((len(self.each), max(len(listed.timetables) for listed in self.each)), bool)
        for row, shortlist in zip(dear, self.each, strict=True):
            costs = (shortlist.unit_costs(each, outcome).values() for each in shortlist.timetables)
            claims = np.array(
                [shortlist.offer.valued(each).claims for each in shortlist.timetables]
            )
            burdens = np.array(
                [getattr(shortlist.totals(each), outcome) for each in shortlist.timetables]
            )
            net = claims[:, 0] + ceiling * burdens
            beaten = ((claims <= claims[:, None]).all(axis=2) & (net < net[:, None])).any(axis=1)
            row[: len(net)] = beaten | [max(each, default=0) > ceiling for each in costs]
        return dear


def table_of(offers: Offers, timetables: Sequence[Sequence[Timetable | None]]) -> PackageTable:
    """Tabulate the costs and burdens of some timetables of each district. None is never allowed."""
    setting = offers.setting
    shape = len(timetables), max(map(len, timetables))
    claims = np.zeros((*shape, len(setting.funding.limits)))
    allowed = np.zeros(shape, bool)
    burdens = np.zeros((*shape, offers.prevalence.shape[1]))
    for row, (offer, listed) in enumerate(zip(offers.each, timetables, strict=True)):
        for column, timetable in enumerate(listed):
            if timetable is not None:
                valued = offer.valued(timetable)
                allowed[row, column] = True
                claims[row, column] = valued.claims
                burdens[row, column] = valued.outcomes[setting.objective].sum(axis=1)
    return PackageTable(claims[..., 0], burdens, allowed, claims[..., 1:])
