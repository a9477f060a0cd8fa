"""The timetables that each district may be given, and the table that a plan is chosen from.

A timetable lists the interventions that a district gets in each year, and its package is the set of
the menu's items among them. The rest are services, such as IPTp, which are either essential, and so
given to every district, or optional. A package's usual timetable buys each item whenever it is due.

Once the model is solved under a timetable, the district's `Appraisal` works out its illness and its
claims, which are what it spends of the total budget and then of any year's or funder's part. The
appraisal's `source` is the district whose results it has: itself, unless it has no fit.
"""

import dataclasses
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
from jaxmal.workflows.country.appraisal import OUTCOMES, Appraisal, Appraisals


class Totals(NamedTuple):
    """A timetable's cost, and its mean outcomes over all the years that are counted."""

    cost: float
    cases: float
    deaths: float
    dalys: float


@dataclasses.dataclass(frozen=True, eq=False)
class Shortlist:
    """The timetables that one district may get. All are solved, and have the essential services.

    Attributes:
        pin: The package that it must have, if it is held to one.
        packages: Those that the rules allow it.
        whole: Their timetables as they are usually given, with no service that is optional.
        timetables: Those, and all that have been added since.
    """

    appraisal: Appraisal
    pin: Package | None
    packages: set[Package]
    whole: list[Timetable]
    timetables: list[Timetable] = dataclasses.field(default_factory=list)
    _totals: dict[Timetable, Totals] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, appraisal: Appraisal, prevalence: np.ndarray, with_pin: bool) -> "Shortlist":
        """List the whole packages that the rules allow, given draws of the prevalence."""
        source, scope = appraisal.source, appraisal.nation.scope
        pin = appraisal.district.pin if with_pin else None
        ruled = dataclasses.replace(source, pin=pin, forbidden=appraisal.district.forbidden)
        candidates = [(package, source.usual(package)) for package in appraisal.solved.packages]
        # A district that is sprayed today may change to nets at once, before they are due.
        candidates += [
            (package, source.with_nets_at_once(package))
            for package in source.at_once
            if pin is None
        ]
        allowed = [each for each in candidates if ruled.allows(each[0], scope.menu, prevalence)]
        # It must have one of each group of essential items, if any allowed package has one.
        for names in scope.essential_items:
            allowed = [each for each in allowed if {*each[0]} & {*names}] or allowed
        if not allowed:
            raise InputError(
                f"country.districts.{appraisal.district.name}: forbids every package that it could "
                "have."
            )
        whole = [*dict.fromkeys(appraisal.with_essentials(each) for _, each in allowed)]
        shortlist = cls(appraisal, pin, {package for package, _ in allowed}, whole)
        shortlist.add(whole)
        return shortlist

    def add(self, timetables: Sequence[Timetable]) -> None:
        """List more timetables, with and without each optional service that needs no solving."""
        scope = self.appraisal.nation.scope
        optional = [name for name in scope.optional_services if name in services.BY_FORMULA]
        sizes = range(len(optional) + 1)
        subsets = [subset for size in sizes for subset in itertools.combinations(optional, size)]
        new = (
            timetable_of(timetable_without(each, *optional), self.appraisal.source.usual(names))
            for each in timetables
            for names in subsets
        )
        self.timetables[:] = dict.fromkeys([*self.timetables, *new])

    def totals(self, timetable: Timetable) -> Totals:
        """Return a solved timetable's cost and mean outcomes, which are worked out only once."""
        if timetable not in self._totals:
            valuation = self.appraisal.valued(timetable)
            outcomes = (valuation.outcomes[name] for name in OUTCOMES)
            means = (float(draws.sum() / len(draws)) for draws in outcomes)
            self._totals[timetable] = Totals(float(valuation.claims[0]), *means)
        return self._totals[timetable]

    def simpler(self, timetable: Timetable) -> Iterator[tuple[str, Timetable]]:
        """Yield each intervention that a timetable could do without, and the timetable then left.

        A vaccine goes with the nets or the spraying that it needs.
        """
        scope = self.appraisal.nation.scope
        menu, deliveries = scope.menu, self.appraisal.source.deliveries
        for name in activities_by_name(timetable):
            if name in scope.essential_services:
                continue
            rest = timetable_without(timetable, name)
            package = self.appraisal.package_in(rest)
            if not has_required_vector_control(package, menu, deliveries):
                needy = (item for item in package if menu.rules(item).needs_vector_control)
                rest = timetable_without(rest, *needy)
            if self.appraisal.package_in(rest) in self.packages:
                yield name, rest

    def fuller(self, timetable: Timetable) -> Iterator[Timetable]:
        """Yield a timetable with one more intervention, or with one of its own in every year."""
        source, scope = self.appraisal.source, self.appraisal.nation.scope
        items = dict.fromkeys(itertools.chain(*sorted(self.packages)))
        for name in [*items, *scope.optional_services]:
            more = timetable_of(timetable, source.usual([name]))
            again = source.is_campaign(name) and name in activities_by_name(timetable)
            if more != timetable and not again and self.appraisal.package_in(more) in self.packages:
                yield more

    def dear_purchases(self, timetable: Timetable, ceiling: float, outcome: str) -> list[str]:
        """Name a timetable's interventions that pay over `ceiling` for a death or a DALY averted.

        Each is set against the rest of the timetable, and against any cheaper product of its kind,
        and the higher cost counts. That is infinite if the money averts nothing.
        """
        totals = self.totals(timetable)
        costs: dict[str, float] = {}
        for name, rest in [*self.simpler(timetable), *self._other_products(timetable)]:
            if rest in self._totals and (more := totals.cost - self._totals[rest].cost) > 0:
                averted = getattr(self._totals[rest], outcome) - getattr(totals, outcome)
                costs[name] = max(costs.get(name, 0.0), more / averted if averted > 0 else np.inf)
        return [name for name, cost in costs.items() if cost > ceiling]

    def _other_products(self, timetable: Timetable) -> Iterator[tuple[str, Timetable]]:
        """Yield each intervention, and the timetable with another of its kind in its place."""
        items = self.appraisal.source.items
        for name, other in itertools.product(self.appraisal.package_in(timetable), items):
            if other != name and items[other].programme == items[name].programme:
                changed = timetable_of(
                    each._replace(name=other) if each.name == name else each for each in timetable
                )
                if self.appraisal.package_in(changed) in self.packages:
                    yield name, changed


class Shortlists(NamedTuple):
    """Every district's shortlist, in the order of their appraisals."""

    appraisals: Appraisals
    each: list[Shortlist]

    @classmethod
    def of(cls, appraisals: Appraisals, with_pins: bool) -> "Shortlists":
        pairs = zip(appraisals.each, appraisals.prevalence, strict=True)
        return cls(appraisals, [Shortlist.of(*pair, with_pins) for pair in pairs])

    def picked(self, choice: np.ndarray) -> list[Timetable]:
        """Return each district's timetable, given its place in the shortlist."""
        return [each.timetables[pick] for each, pick in zip(self.each, choice, strict=True)]

    def add(self, timetables: Sequence[Sequence[Timetable]]) -> None:
        """Solve some more timetables of each district, and list them."""
        self.appraisals.solve(timetables)
        for shortlist, more in zip(self.each, timetables, strict=True):
            shortlist.add(more)

    def table(self) -> PackageTable:
        """Return the table to choose from, in which a district's packages are its `timetables`."""
        for shortlist in self.each:
            for timetable in shortlist.timetables:
                shortlist.totals(timetable)
        return table_of(self.appraisals, [shortlist.timetables for shortlist in self.each])

    def dearer_than(self, ceiling: float, outcome: str) -> np.ndarray:
        """Flag the timetables that pay over `ceiling` for a death or a DALY.

        One does if one of its purchases does, or if it does against a timetable that takes no more
        from any limit. The result is [districts, timetables].
        """
        dear = np.zeros((len(self.each), max(len(listed.timetables) for listed in self.each)), bool)
        for row, shortlist in zip(dear, self.each, strict=True):
            timetables = shortlist.timetables
            claims = np.array([shortlist.appraisal.valued(each).claims for each in timetables])
            burdens = np.array([getattr(shortlist.totals(each), outcome) for each in timetables])
            overpays = [
                bool(shortlist.dear_purchases(each, ceiling, outcome)) for each in timetables
            ]
            net = claims[:, 0] + ceiling * burdens
            beaten = ((claims <= claims[:, None]).all(axis=2) & (net < net[:, None])).any(axis=1)
            row[: len(net)] = beaten | overpays
        return dear


def table_of(
    appraisals: Appraisals, timetables: Sequence[Sequence[Timetable | None]]
) -> PackageTable:
    """Tabulate the costs and burdens of some timetables of each district. None is never allowed."""
    shape = len(timetables), max(map(len, timetables))
    claims = np.zeros((*shape, len(appraisals.funding.limits)))
    allowed = np.zeros(shape, bool)
    burdens = np.zeros((*shape, appraisals.prevalence.shape[1]))
    for row, (appraisal, listed) in enumerate(zip(appraisals.each, timetables, strict=True)):
        for column, timetable in enumerate(listed):
            if timetable is not None:
                valued = appraisal.valued(timetable)
                allowed[row, column] = True
                claims[row, column] = valued.claims
                burdens[row, column] = valued.outcomes[appraisals.objective].sum(axis=1)
    return PackageTable(claims, burdens, allowed)
