"""The national plans that are compared: the best for each budget, simpler rules, and the user's."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.sentences import say
from jaxmal.control.country.packages import PackageTable, chances
from jaxmal.interventions.timetables import Timetable
from jaxmal.results import country as names
from jaxmal.study.districts import nets_are_due
from jaxmal.study.own_plans import OwnPlan, rules_broken, timetable_in
from jaxmal.workflows.country.limits import clash
from jaxmal.workflows.country.offers import Offers
from jaxmal.workflows.country.shortlists import Shortlists, table_of
from jaxmal.workflows.country.timings import Timings

_OTHER_BUDGETS = (0.5, 0.75, 1.5)
# A purchase is poor value if a DALY costs this many times the plan's average, and over this many US
# dollars, which is about a year's income in the poorest endemic countries.
POOR_MULTIPLE, POOR_DOLLARS = 5, 500
# Poor value is not bought if the chance that its package is the district's best is under this.
_UNLIKELY = 0.25
# A linear programme needs a finite amount.
_NO_LIMIT = 1e18
# The search for a plan under several limits is given this long, and that for another budget less.
_SECONDS, _SECONDS_FOR_OTHERS = 10.0, 1.5


class Option(NamedTuple):
    """A timetable for each district.

    Attributes:
        budget: That for which it is the best plan, if it is one.
        gap: How far from the best of the shortlists it may be, as in `chooser.Choice`.
        remarks: On the user's own plan, each with its district.
    """

    name: str
    timetables: list[Timetable]
    budget: float = np.nan
    gap: float = np.nan
    remarks: Sequence[tuple[str, str]] = ()


class Chosen(NamedTuple):
    """The plan, and what it was chosen from.

    Attributes:
        table: That of the shortlists as they then were, allowing only what could have been chosen.
        poor_value: The cost for a DALY averted from which a purchase is poor value.
        withheld: Whether money was kept back from a poor purchase.
    """

    option: Option
    shortlists: Shortlists
    table: PackageTable
    poor_value: float
    withheld: bool

    @property
    def choice(self) -> np.ndarray:
        pairs = zip(self.shortlists.each, self.option.timetables, strict=True)
        return np.array([own.timetables.index(each) for own, each in pairs])


def options_for(offers: Offers, worst: float | None) -> tuple[Chosen, list[Option]]:
    """The plan, and all the options with the plan first."""
    programme, chooser = offers.setting.programme, _Planner(offers, worst, with_pins=True)
    plan, budget = chooser.best(names.PLAN, 1.0, thorough=True), programme.total
    full = chooser.usual.full()
    others = {say("{share:.0%} of the budget", share=x): x for x in _OTHER_BUDGETS}
    if (listed := programme.menu.settings.budgets) is not None:
        others = {
            say("A budget of {money:,.0f}", money=x): x / (budget or 1) for x in sorted(listed)
        }
    found, most = [plan.option], offers.claims(full.timetables)[0]
    for name, share in others.items():
        # A budget may be too small for what is pinned or essential.
        with contextlib.suppress(InputError, SolverError):
            found += [chooser.best(name, share).option] if 0 < share * budget < most else []
    found.append(full)
    free = chooser
    if any(each.pin is not None for each in offers.districts):
        free = _Planner(offers, worst, with_pins=False)
        with contextlib.suppress(InputError, SolverError):
            found.append(free.best(names.UNPINNED, 1.0, thorough=True).option)
    today = [x.with_essentials(x.source.usual(x.source.today)) for x in offers.each]
    found += [Option(names.TODAY, today), Option(names.NOTHING_MORE, [()] * len(today))]
    found += [
        *_by_rules(free.usual.shortlists),
        *(_own(each, offers) for each in programme.own_plans),
    ]
    offers.solve([*zip(*(each.timetables for each in found), strict=True)])
    return plan, found


class _Planner:
    """The best plan for any share of the budget. Every ceiling and funder's budget scales alike.

    Packages keep their usual timing unless the best plan of such packages breaks a yearly limit.
    """

    def __init__(self, offers: Offers, worst: float | None, with_pins: bool) -> None:
        self._offers, self._worst, self._with_pins = offers, worst, with_pins
        self.usual = _Chooser(Shortlists.of(offers, with_pins), worst, retimed=False)

    @functools.cached_property
    def _retimed(self) -> "_Chooser":
        return _Chooser(Shortlists.of(self._offers, self._with_pins), self._worst, retimed=True)

    def best(self, name: str, share: float, thorough: bool = False) -> Chosen:
        funding = self._offers.setting.funding
        limits, yearly = share * funding.amounts, [each.is_yearly for each in funding.limits]
        found = self.usual.best(name, np.where(yearly, _NO_LIMIT, limits), thorough)
        if (self._offers.claims(found.option.timetables) <= limits)[yearly].all():
            return found
        return self._retimed.best(name, limits, thorough)


class _Chooser:
    """Chooses from some shortlists, and adds to them what looks best under the limits."""

    def __init__(self, shortlists: Shortlists, worst: float | None, retimed: bool) -> None:
        self.shortlists, self._offers, self._worst = shortlists, shortlists.offers, worst
        self._timings, self._programme = (
            Timings(shortlists, retimed),
            self._offers.setting.programme,
        )
        settings = self._programme.menu.settings
        given = {"deaths": settings.max_cost_per_death, "dalys": settings.max_cost_per_daly}
        self._ceilings = {outcome: x for outcome, x in given.items() if x is not None}

    def best(self, name: str, limits: np.ndarray, thorough: bool) -> Chosen:
        """If `thorough`, the plan's neighbours are solved too, to price each of its purchases."""
        lists = self.shortlists
        self._timings.shortlist(limits, self._least_worth(), thorough)
        found = self._choose(name, limits, _SECONDS if thorough else _SECONDS_FOR_OTHERS)
        while thorough:
            pairs = [*zip(lists.each, found.option.timetables, strict=True)]
            count = sum(len(each.timetables) for each in lists.each)
            lists.add([[rest for _, rest in own.simpler(x)] for own, x in pairs])
            if count == sum(len(each.timetables) for each in lists.each):
                break
            found = self._choose(name, limits, _SECONDS, found)
        return found

    def full(self) -> Option:
        """With no limit on money, and none on what a death averted may cost."""
        self._timings.shortlist(
            np.full(len(self._offers.setting.funding.limits), _NO_LIMIT), 0.0, False
        )
        table = self.shortlists.table()._replace(claims=None)
        choice, gap = self._covered(table, np.array([np.inf])).best(np.inf, self._worst)
        return Option(names.FULL, self._timetables(choice), gap=gap)

    def _choose(
        self, name: str, limits: np.ndarray, seconds: float, earlier: Chosen | None = None
    ) -> Chosen:
        """An `earlier` choice stands unless one of its purchases has turned out to be too dear."""
        lists, table = self.shortlists, self.shortlists.table()
        for outcome, ceiling in self._ceilings.items():
            table = table._replace(allowed=table.allowed & ~lists.dearer_than(ceiling, outcome))
        if (table.least().sum(axis=0) > limits * (1 + 1e-12)).any():
            raise clash(lists, table, limits)
        table, rows = self._covered(table, limits), np.arange(len(lists.each))
        if earlier is not None and table.allowed[rows, earlier.choice].all():
            choice, gap = earlier.choice, earlier.option.gap
        else:
            try:
                choice, gap = table.best(limits[0], self._worst, limits[1:], seconds)
            except InputError:
                raise clash(lists, table, limits) from None
        poor, withheld = self._poor_value(table, choice), earlier is not None and earlier.withheld
        dear = (
            own.unit_costs(own.timetables[x], "dalys")
            for own, x in zip(lists.each, choice, strict=True)
        )
        if not self._ceilings and any(x > poor for each in dear for x in each.values()):
            priced, money = table.at_shadow_prices(limits[0], limits[1:])
            barred = lists.dearer_than(poor, "dalys") & (
                chances(priced.net_burdens(money)) < _UNLIKELY
            )
            if barred[rows, choice].any():
                fewer = table._replace(allowed=table.allowed & ~barred)
                with contextlib.suppress(InputError, SolverError):
                    choice, gap = fewer.best(limits[0], self._worst, limits[1:], seconds)
                    table, withheld = fewer, True
        option = Option(name, self._timetables(choice), float(limits[0]), gap)
        return Chosen(option, lists, table, poor, withheld)

    def _timetables(self, choice: np.ndarray) -> list[Timetable]:
        return [own.timetables[x] for own, x in zip(self.shortlists.each, choice, strict=True)]

    def _poor_value(self, table: PackageTable, choice: np.ndarray) -> float:
        """From the average cost of a DALY, over all that the plan was free to leave out."""
        least, chosen = (
            np.sum(
                [
                    own.totals(x)
                    for own, x in zip(self.shortlists.each, self._timetables(each), strict=True)
                ],
                axis=0,
            )
            for each in (table.cheapest(), choice)
        )
        more, *_, added_dalys = chosen - least
        average = more / -added_dalys if added_dalys < 0 else 0.0
        return float(max(POOR_MULTIPLE * average, POOR_DOLLARS * self._programme.rate))

    def _least_worth(self) -> float:
        """The user's ceilings, as the objective that a unit of money must avert."""
        totals = [own.totals(own.whole[0]) for own in self.shortlists.each]

        def national(outcome: str) -> float:
            return sum(getattr(each, outcome) for each in totals) or 1.0

        burden = national(self._offers.setting.objective)
        return max((burden / national(k) / x for k, x in self._ceilings.items()), default=0.0)

    def _covered(self, table: PackageTable, limits: np.ndarray) -> PackageTable:
        """With the highest incidences held to nets or spraying, if the study asks for that."""
        menu, sources = self._programme.menu, self._offers.sources
        if menu.settings.cover_first is None:
            return table
        incidence, wanted = np.array([x.incidence for x in sources]), np.zeros_like(table.allowed)
        for row, own in zip(wanted, self.shortlists.each, strict=True):
            packages = map(own.offer.package_in, own.timetables)
            row[: len(own.timetables)] = [*map(menu.has_vector_control, packages)]
        due = np.array([nets_are_due(each.deliveries) for each in sources])
        order = np.argsort(-incidence, kind="stable")
        first = order[(due & (incidence >= menu.settings.cover_first))[order]]
        return table.requiring(wanted, first, limits[0], limits[1:])


def _by_rules(shortlists: Shortlists) -> Iterator[Option]:
    """Simpler ways to spend the total on whole packages. They know nothing of other limits."""
    offers, programme = shortlists.offers, shortlists.offers.setting.programme
    packages = [*dict.fromkeys(x for offer in offers.each for x in offer.solved.packages)]
    timetables = [
        [
            own.offer.with_essentials(own.offer.source.usual(x))
            if x in own.packages and x in own.offer.solved.packages
            else None
            for x in packages
        ]
        for own in shortlists.each
    ]
    table, menu = table_of(offers, timetables), programme.menu
    incidence = np.array([each.incidence for each in offers.sources])
    highest, people = incidence >= menu.settings.breaks[-1], [x.people for x in offers.districts]
    for name, choice in {
        names.BY_HEAD: table.by_head(programme.total, np.array(people)),
        names.BY_STRATA: table.by_strata(
            programme.total, packages, menu.usual_lines(), incidence, highest
        ),
    }.items():
        yield Option(name, [own[x] or () for own, x in zip(timetables, choice, strict=True)])


def _own(plan: OwnPlan, offers: Offers) -> Option:
    """As it was written, whatever it costs and whatever rules it breaks."""
    timetables, remarks, menu = [], [], offers.setting.programme.menu
    for offer, prevalence in zip(offers.each, offers.prevalence, strict=True):
        name = offer.district.name
        timetable, said = timetable_in(plan.entries.get(name, []), offer.source, menu)
        said += rules_broken(timetable, offer.district, menu, prevalence)
        if name not in plan.entries:
            said.append(say("The file does not mention it, so nothing is bought there."))
        timetables.append(offer.with_essentials(timetable))
        remarks += [(name, each) for each in dict.fromkeys(said)]
    return Option(plan.name, timetables, remarks=remarks)
