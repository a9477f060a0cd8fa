"""The timetables that each district may be given, and the table that a plan is chosen from."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal.control.country.packages import PackageTable
from jaxmal.interventions.timetables import Timetable, by_name, timetable_of, without
from jaxmal.study import services
from jaxmal.study.districts import has_what_it_needs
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
    """One district's timetables. All have been solved, have the essentials, and keep the rules.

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
        source, programme = offer.source, offer.setting.programme
        pin = offer.district.pin if with_pin else None
        ruled = dataclasses.replace(source, pin=pin, forbidden=offer.district.forbidden)
        offered = [(x, source.usual(x)) for x in offer.solved.packages]
        offered += [(x, source.with_nets_at_once(x)) for x in source.at_once if pin is None]
        allowed = [each for each in offered if ruled.allows(each[0], programme.menu, prevalence)]
        for names in programme.essential_items:
            allowed = [each for each in allowed if {*each[0]} & {*names}] or allowed
        if not allowed:
            raise InputError(
                f"country.districts.{offer.district.name}: forbids every package that it could "
                "have."
            )
        whole = [*dict.fromkeys(offer.with_essentials(each) for _, each in allowed)]
        found = cls(offer, pin, {package for package, _ in allowed}, whole)
        found.add(whole)
        return found

    def add(self, timetables: Sequence[Timetable]) -> None:
        """List these too, with and without each optional service that needs no solving."""
        optional = [
            x for x in self.offer.setting.programme.optional_services if x in services.BY_FORMULA
        ]
        subsets = [y for n in range(len(optional) + 1) for y in itertools.combinations(optional, n)]
        new = (
            timetable_of(without(each, *optional), self.offer.source.usual(names))
            for each in timetables
            for names in subsets
        )
        self.timetables[:] = dict.fromkeys([*self.timetables, *new])

    @functools.cached_property
    def _totals(self) -> dict[Timetable, Totals]:
        return {}

    def totals(self, timetable: Timetable) -> Totals:
        if timetable not in self._totals:
            own = self.offer.valued(timetable)
            means = (float(own.outcomes[x].sum() / len(own.outcomes[x])) for x in OUTCOMES)
            self._totals[timetable] = Totals(float(own.claims[0]), *means)
        return self._totals[timetable]

    def simpler(self, timetable: Timetable) -> Iterator[tuple[str, Timetable]]:
        """Each intervention that it could do without, and the timetable that is then left.

        A vaccine goes with the nets or the spraying that it needs.
        """
        programme, deliveries = self.offer.setting.programme, self.offer.source.deliveries
        for name in (x for x in by_name(timetable) if x not in programme.essential_services):
            rest = without(timetable, name)
            if not has_what_it_needs(
                package := self.offer.package_in(rest), programme.menu, deliveries
            ):
                rest = without(
                    rest, *(x for x in package if programme.menu.rules(x).needs_vector_control)
                )
            if self.offer.package_in(rest) in self.packages:
                yield name, rest

    def fuller(self, timetable: Timetable) -> Iterator[Timetable]:
        """It with one more intervention, or with one of its own in every year."""
        source, programme = self.offer.source, self.offer.setting.programme
        for name in [
            *dict.fromkeys(itertools.chain(*sorted(self.packages))),
            *programme.optional_services,
        ]:
            more = timetable_of(timetable, source.usual([name]))
            again = source.is_campaign(name) and name in by_name(timetable)
            if more != timetable and not again and self.offer.package_in(more) in self.packages:
                yield more

    def unit_costs(self, timetable: Timetable, outcome: str) -> dict[str, float]:
        """What each of its interventions costs for each death or DALY that it adds to the rest.

        One that has a cheaper product of its kind is set against that too, and the higher cost
        counts. It is infinite if the money averts nothing, and absent if money is saved.
        """
        own, found = self.totals(timetable), dict[str, float]()
        for name, rest in [*self.simpler(timetable), *self._other_products(timetable)]:
            if rest in self._totals and (more := own.cost - self._totals[rest].cost) > 0:
                averted = getattr(self._totals[rest], outcome) - getattr(own, outcome)
                found[name] = max(found.get(name, 0.0), more / averted if averted > 0 else np.inf)
        return found

    def _other_products(self, timetable: Timetable) -> Iterator[tuple[str, Timetable]]:
        """Each intervention, and the timetable with another of its kind, such as another net."""
        items = self.offer.source.items
        for name, other in itertools.product(self.offer.package_in(timetable), items):
            if other != name and items[other].programme == items[name].programme:
                own = (x._replace(name=other) if x.name == name else x for x in timetable)
                if self.offer.package_in(changed := timetable_of(own)) in self.packages:
                    yield name, changed


class Shortlists(NamedTuple):
    """Every district's, in the order of the offers."""

    offers: Offers
    each: list[Shortlist]

    @classmethod
    def of(cls, offers: Offers, with_pins: bool = True) -> "Shortlists":
        pairs = zip(offers.each, offers.prevalence, strict=True)
        return cls(offers, [Shortlist.of(x, prevalence, with_pins) for x, prevalence in pairs])

    def add(self, timetables: Sequence[Sequence[Timetable]]) -> None:
        """Solve some more timetables of each district, and list them."""
        self.offers.solve(timetables)
        for own, more in zip(self.each, timetables, strict=True):
            own.add(more)

    def table(self) -> PackageTable:
        """A district's packages there are its `timetables`."""
        for own in self.each:
            for timetable in own.timetables:
                own.totals(timetable)
        return table_of(self.offers, [own.timetables for own in self.each])

    def dearer_than(self, ceiling: float, outcome: str) -> np.ndarray:
        """[districts, timetables]: whether it pays more than this for some deaths or DALYs.

        It does if one of its purchases does, or if it does against a timetable that takes no more
        from any limit.
        """
        found = np.zeros((len(self.each), max(len(x.timetables) for x in self.each)), bool)
        for row, own in zip(found, self.each, strict=True):
            costs = (own.unit_costs(each, outcome).values() for each in own.timetables)
            claims = np.array([own.offer.valued(each).claims for each in own.timetables])
            net = claims[:, 0] + ceiling * np.array(
                [getattr(own.totals(x), outcome) for x in own.timetables]
            )
            beaten = ((claims <= claims[:, None]).all(axis=2) & (net < net[:, None])).any(axis=1)
            row[: len(net)] = beaten | [max(each, default=0) > ceiling for each in costs]
        return found


def table_of(offers: Offers, timetables: Sequence[Sequence[Timetable | None]]) -> PackageTable:
    """The table of these timetables of each district. Where there is None, nothing is allowed."""
    shape, setting = (len(timetables), max(map(len, timetables))), offers.setting
    claims, allowed = np.zeros((*shape, len(setting.funding.limits))), np.zeros(shape, bool)
    burdens = np.zeros((*shape, offers.prevalence.shape[1]))
    for row, (offer, own) in enumerate(zip(offers.each, timetables, strict=True)):
        for column, timetable in enumerate(own):
            if timetable is not None:
                valued, allowed[row, column] = offer.valued(timetable), True
                claims[row, column] = valued.claims
                burdens[row, column] = valued.outcomes[setting.objective].sum(axis=1)
    return PackageTable(claims[..., 0], burdens, allowed, claims[..., 1:])
