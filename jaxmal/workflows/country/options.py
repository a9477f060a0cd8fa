"""The national plans that are compared: the best for each budget, simpler rules, and the user's."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.sentences import say
from jaxmal.control.country.packages import PackageTable, chances_of_being_best
from jaxmal.interventions.timetables import Timetable
from jaxmal.results import country as names
from jaxmal.study.districts import nets_are_due
from jaxmal.study.menu import Package
from jaxmal.study.own_plans import OwnPlan, rules_broken, timetable_in
from jaxmal.study.programme import Programme
from jaxmal.workflows.country.limits import clash
from jaxmal.workflows.country.offers import Offers
from jaxmal.workflows.country.shortlists import Shortlist, Shortlists, table_of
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
    """A national plan to compare: a timetable for each district.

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
        """The place of each district's chosen timetable in its shortlist."""
        pairs = zip(self.shortlists.each, self.option.timetables, strict=True)
        return np.array([shortlist.timetables.index(timetable) for shortlist, timetable in pairs])


def options_for(offers: Offers, worst: float | None) -> tuple[Chosen, list[Option]]:
    """Choose the plan, and return it with all the options, of which it is the first.

    `worst` is the share of draws to guard against, or None for their mean.
    """
    programme = offers.setting.programme
    planner = _Planner(offers, worst, with_pins=True)
    plan = planner.best(names.PLAN, 1.0, thorough=True)
    full = planner.usual.full()
    full_cost = offers.claims(full.timetables)[0]
    options = [plan.option]
    for name, share in _other_budgets(programme).items():
        if 0 < share * programme.total < full_cost:
            # A budget may be too small for what is pinned or essential.
            with contextlib.suppress(InputError, SolverError):
                options.append(planner.best(name, share).option)
    options.append(full)
    unpinned = planner
    if any(district.pin is not None for district in offers.districts):
        unpinned = _Planner(offers, worst, with_pins=False)
        with contextlib.suppress(InputError, SolverError):
            options.append(unpinned.best(names.UNPINNED, 1.0, thorough=True).option)
    today = [offer.with_essentials(offer.source.usual(offer.source.today)) for offer in offers.each]
    options += [Option(names.TODAY, today), Option(names.NOTHING_MORE, [()] * len(today))]
    options += _by_rules(unpinned.usual.shortlists)
    options += [_own_option(own_plan, offers) for own_plan in programme.own_plans]
    offers.solve(list(zip(*(option.timetables for option in options), strict=True)))
    return plan, options


def _other_budgets(programme: Programme) -> dict[str, float]:
    """Return the other budgets to plan for, as shares of the plan's, by their options' names."""
    budgets = programme.menu.settings.budgets
    if budgets is None:
        return {say("{share:.0%} of the budget", share=share): share for share in _OTHER_BUDGETS}
    return {
        say("A budget of {money:,.0f}", money=money): money / (programme.total or 1)
        for money in sorted(budgets)
    }


class _Planner:
    """A finder of the best plan for any share of the budget, with every limit scaled alike.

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
        limits = share * funding.amounts
        yearly = [limit.is_yearly for limit in funding.limits]
        chosen = self.usual.best(name, np.where(yearly, _NO_LIMIT, limits), thorough)
        if (self._offers.claims(chosen.option.timetables) <= limits)[yearly].all():
            return chosen
        return self._retimed.best(name, limits, thorough)


class _Chooser:
    """A search among some shortlists, which adds to them what looks best under the limits."""

    def __init__(self, shortlists: Shortlists, worst: float | None, retimed: bool) -> None:
        self.shortlists = shortlists
        self._offers = shortlists.offers
        self._worst = worst
        self._timings = Timings(shortlists, retimed)
        self._programme = self._offers.setting.programme
        settings = self._programme.menu.settings
        given = {"deaths": settings.max_cost_per_death, "dalys": settings.max_cost_per_daly}
        self._ceilings = {outcome: cost for outcome, cost in given.items() if cost is not None}

    def best(self, name: str, limits: np.ndarray, thorough: bool) -> Chosen:
        """Return the best plan within the limits.

        If `thorough`, the plan's neighbours are solved too, to price each of its purchases.
        """
        lists = self.shortlists
        self._timings.shortlist(limits, self._least_worth(), thorough)
        chosen = self._choose(name, limits, _SECONDS if thorough else _SECONDS_FOR_OTHERS)
        while thorough:
            pairs = [*zip(lists.each, chosen.option.timetables, strict=True)]
            count = sum(len(each.timetables) for each in lists.each)
            lists.add(
                [
                    [rest for _, rest in shortlist.simpler(timetable)]
                    for shortlist, timetable in pairs
                ]
            )
            if count == sum(len(each.timetables) for each in lists.each):
                break
            chosen = self._choose(name, limits, _SECONDS, chosen)
        return chosen

    def full(self) -> Option:
        """Return the best plan with no limit on money or on what a death averted may cost."""
        self._timings.shortlist(
            np.full(len(self._offers.setting.funding.limits), _NO_LIMIT), 0.0, False
        )
        table = self.shortlists.table()._replace(claims=None)
        choice, gap = self._covered(table, np.array([np.inf])).best(np.inf, self._worst)
        return Option(names.FULL, self._timetables(choice), gap=gap)

    def _choose(
        self, name: str, limits: np.ndarray, seconds: float, earlier: Chosen | None = None
    ) -> Chosen:
        """Choose from the shortlists as they are, leaving out what is too dear or poor value.

        An `earlier` choice stands unless one of its purchases has turned out to be too dear.
        """
        lists, table = self.shortlists, self.shortlists.table()
        for outcome, ceiling in self._ceilings.items():
            table = table._replace(allowed=table.allowed & ~lists.dearer_than(ceiling, outcome))
        if (table.least().sum(axis=0) > limits * (1 + 1e-12)).any():
            raise clash(lists, table, limits)
        table = self._covered(table, limits)
        rows = np.arange(len(lists.each))
        if earlier is not None and table.allowed[rows, earlier.choice].all():
            choice, gap = earlier.choice, earlier.option.gap
        else:
            try:
                choice, gap = table.best(limits[0], self._worst, limits[1:], seconds)
            except InputError:
                raise clash(lists, table, limits) from None
        poor = self._poor_value(table, choice)
        withheld = earlier is not None and earlier.withheld
        unit_costs = (
            shortlist.unit_costs(shortlist.timetables[pick], "dalys")
            for shortlist, pick in zip(lists.each, choice, strict=True)
        )
        if not self._ceilings and any(
            cost > poor for costs in unit_costs for cost in costs.values()
        ):
            priced, money = table.at_shadow_prices(limits[0], limits[1:])
            barred = lists.dearer_than(poor, "dalys") & (
                chances_of_being_best(priced.net_burdens(money)) < _UNLIKELY
            )
            if barred[rows, choice].any():
                fewer = table._replace(allowed=table.allowed & ~barred)
                with contextlib.suppress(InputError, SolverError):
                    choice, gap = fewer.best(limits[0], self._worst, limits[1:], seconds)
                    table, withheld = fewer, True
        option = Option(name, self._timetables(choice), float(limits[0]), gap)
        return Chosen(option, lists, table, poor, withheld)

    def _timetables(self, choice: np.ndarray) -> list[Timetable]:
        return [
            shortlist.timetables[pick]
            for shortlist, pick in zip(self.shortlists.each, choice, strict=True)
        ]

    def _poor_value(self, table: PackageTable, choice: np.ndarray) -> float:
        """Return the cost for a DALY averted from which a purchase is poor value.

        It follows from the average cost of a DALY, over all that the plan was free to leave out.
        """

        def national_totals(picks: np.ndarray) -> np.ndarray:
            pairs = zip(self.shortlists.each, self._timetables(picks), strict=True)
            return np.sum([shortlist.totals(timetable) for shortlist, timetable in pairs], axis=0)

        least, chosen = national_totals(table.cheapest()), national_totals(choice)
        more, *_, added_dalys = chosen - least
        average = more / -added_dalys if added_dalys < 0 else 0.0
        return float(max(POOR_MULTIPLE * average, POOR_DOLLARS * self._programme.rate))

    def _least_worth(self) -> float:
        """Express the user's ceilings as the objective that a unit of money must avert."""
        totals = [shortlist.totals(shortlist.whole[0]) for shortlist in self.shortlists.each]

        def national(outcome: str) -> float:
            return sum(getattr(each, outcome) for each in totals) or 1.0

        burden = national(self._offers.setting.objective)
        return max(
            (burden / national(name) / ceiling for name, ceiling in self._ceilings.items()),
            default=0.0,
        )

    def _covered(self, table: PackageTable, limits: np.ndarray) -> PackageTable:
        """Hold the districts of highest incidence to nets or spraying, if the study says so."""
        menu, sources = self._programme.menu, self._offers.sources
        if menu.settings.cover_first is None:
            return table
        incidence = np.array([source.incidence for source in sources])
        wanted = np.zeros_like(table.allowed)
        for row, shortlist in zip(wanted, self.shortlists.each, strict=True):
            packages = map(shortlist.offer.package_in, shortlist.timetables)
            row[: len(shortlist.timetables)] = [*map(menu.has_vector_control, packages)]
        due = np.array([nets_are_due(each.deliveries) for each in sources])
        order = np.argsort(-incidence, kind="stable")
        first = order[(due & (incidence >= menu.settings.cover_first))[order]]
        return table.requiring(wanted, first, limits[0], limits[1:])


def _by_rules(shortlists: Shortlists) -> Iterator[Option]:
    """Yield the simpler ways to spend the total on whole packages. They ignore other limits."""
    offers = shortlists.offers
    programme = offers.setting.programme
    menu = programme.menu
    packages = list(dict.fromkeys(each for offer in offers.each for each in offer.solved.packages))

    def timetable(shortlist: Shortlist, package: Package) -> Timetable | None:
        offer = shortlist.offer
        if package in shortlist.packages and package in offer.solved.packages:
            return offer.with_essentials(offer.source.usual(package))
        return None

    timetables = [
        [timetable(shortlist, package) for package in packages] for shortlist in shortlists.each
    ]
    table = table_of(offers, timetables)
    incidence = np.array([source.incidence for source in offers.sources])
    in_top_stratum = incidence >= menu.settings.breaks[-1]
    people = np.array([district.people for district in offers.districts])
    choices = {
        names.BY_HEAD: table.by_head(programme.total, people),
        names.BY_STRATA: table.by_strata(
            programme.total, packages, menu.usual_lines(), incidence, in_top_stratum
        ),
    }
    for name, choice in choices.items():
        yield Option(name, [row[pick] or () for row, pick in zip(timetables, choice, strict=True)])


def _own_option(plan: OwnPlan, offers: Offers) -> Option:
    """Turn a plan file into an option as it was written, whatever it costs or breaks."""
    menu = offers.setting.programme.menu
    timetables, remarks = [], []
    for offer, prevalence in zip(offers.each, offers.prevalence, strict=True):
        name = offer.district.name
        timetable, sentences = timetable_in(plan.entries.get(name, []), offer.source, menu)
        sentences += rules_broken(timetable, offer.district, menu, prevalence)
        if name not in plan.entries:
            sentences.append(say("The file does not mention it, so nothing is bought there."))
        timetables.append(offer.with_essentials(timetable))
        remarks += [(name, each) for each in dict.fromkeys(sentences)]
    return Option(plan.name, timetables, remarks=remarks)
