"""The national plans that are compared: the best for each budget, simpler rules, and the user's.

A plan gives each district a timetable, which lists its interventions in each year, from a shortlist
of those that it may have. A pin is a package that the study requires of a district. The limits are
the amounts of the total budget, and then of any year's or funder's part of it.

The study may set a ceiling on the cost of a death or a DALY averted, and a purchase above it is too
dear. With no ceiling, a purchase that is poor value and unlikely to be best is withheld instead.
"""

import contextlib
import functools
import itertools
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
from jaxmal.study.scope import PlanScope
from jaxmal.workflows.country.appraisal import Appraisals
from jaxmal.workflows.country.limits import clash
from jaxmal.workflows.country.shortlists import Shortlist, Shortlists, table_of
from jaxmal.workflows.country.timings import Timings

_OTHER_BUDGETS = (0.5, 0.75, 1.5)
# A purchase is poor value if a DALY costs this many times the plan's average, and over this many US
# dollars, which is about a year's income in the poorest endemic countries. assumptions.py
# tells the reader both figures in words.
_POOR_MULTIPLE, _POOR_DOLLARS = 5, 500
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
        gap: How far it may be from the best of the shortlists, as a share of the most that could
            be averted.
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
        table: The cost and burden of each timetable then on the shortlists, allowing only what
            could have been chosen.
        poor_value: The cost for a DALY averted from which a purchase is poor value.
        withheld: Whether money was kept back from a poor purchase.
    """

    option: Option
    shortlists: Shortlists
    table: PackageTable
    poor_value: float
    withheld: bool

    @property
    def pairs(self) -> list[tuple[Shortlist, Timetable]]:
        """Each district's shortlist, with its chosen timetable."""
        return [*zip(self.shortlists.each, self.option.timetables, strict=True)]

    @property
    def choice(self) -> np.ndarray:
        """The place of each district's chosen timetable in its shortlist."""
        return np.array([shortlist.timetables.index(each) for shortlist, each in self.pairs])


def options_for(appraisals: Appraisals, worst: float | None) -> tuple[Chosen, list[Option]]:
    """Choose the plan, and return it with all the options, of which it is the first.

    `worst` is the share of draws to guard against, or None for their mean.
    """
    scope = appraisals.scope
    planner = _Planner(appraisals, worst, with_pins=True)
    plan = planner.best(names.PLAN, 1.0, thorough=True)
    full = planner.usual.full()
    full_cost = appraisals.claims(full.timetables)[0]
    options = [plan.option]
    for name, share in _other_budgets(scope).items():
        if 0 < share * scope.total < full_cost:
            # A budget may be too small for what is pinned or essential.
            with contextlib.suppress(InputError, SolverError):
                options.append(planner.best(name, share).option)
    options.append(full)
    unpinned = planner
    if any(district.pin is not None for district in appraisals.districts):
        unpinned = _Planner(appraisals, worst, with_pins=False)
        with contextlib.suppress(InputError, SolverError):
            options.append(unpinned.best(names.UNPINNED, 1.0, thorough=True).option)
    today = [appraisal.today for appraisal in appraisals.each]
    options += [Option(names.TODAY, today), Option(names.NOTHING_MORE, [()] * len(today))]
    options += _by_rules(unpinned.usual.shortlists)
    options += [_own_option(own_plan, appraisals) for own_plan in scope.own_plans]
    appraisals.solve(list(zip(*(option.timetables for option in options), strict=True)))
    return plan, options


def _other_budgets(scope: PlanScope) -> dict[str, float]:
    """Return the other budgets to plan for, as shares of the plan's, by their options' names."""
    budgets = scope.menu.settings.budgets
    if budgets is None:
        return {say("{share:.0%} of the budget", share=share): share for share in _OTHER_BUDGETS}
    return {
        say("A budget of {money:,.0f}", money=money): money / (scope.total or 1)
        for money in sorted(budgets)
    }


class _Planner:
    """A finder of the best plan for any share of the budget, with every limit scaled alike.

    Packages keep their usual timing unless the best plan of such packages breaks a yearly limit.
    """

    def __init__(self, appraisals: Appraisals, worst: float | None, with_pins: bool) -> None:
        self._appraisals, self._worst, self._with_pins = appraisals, worst, with_pins
        self.usual = _Chooser(Shortlists.of(appraisals, with_pins), worst, retimed=False)

    @functools.cached_property
    def _retimed(self) -> "_Chooser":
        return _Chooser(Shortlists.of(self._appraisals, self._with_pins), self._worst, retimed=True)

    def best(self, name: str, share: float, thorough: bool = False) -> Chosen:
        funding = self._appraisals.funding
        limits = share * funding.amounts
        yearly = [limit.is_yearly for limit in funding.limits]
        chosen = self.usual.best(name, np.where(yearly, _NO_LIMIT, limits), thorough)
        if (self._appraisals.claims(chosen.option.timetables) <= limits)[yearly].all():
            return chosen
        return self._retimed.best(name, limits, thorough)


class _Chooser:
    """A search among some shortlists, which adds to them what looks best under the limits."""

    def __init__(self, shortlists: Shortlists, worst: float | None, retimed: bool) -> None:
        self.shortlists = shortlists
        self._appraisals = shortlists.appraisals
        self._worst = worst
        self._timings = Timings(shortlists, retimed)
        self._scope = self._appraisals.scope
        settings = self._scope.menu.settings
        given = {"deaths": settings.max_cost_per_death, "dalys": settings.max_cost_per_daly}
        self._ceilings = {outcome: cost for outcome, cost in given.items() if cost is not None}

    def best(self, name: str, limits: np.ndarray, thorough: bool) -> Chosen:
        """Return the best plan within the limits.

        If `thorough`, each chosen timetable is also solved without each of its purchases, to find
        what that purchase averts for its cost.
        """
        lists = self.shortlists
        self._timings.shortlist(limits, self._least_worth(), thorough)
        chosen = self._choose(name, limits, _SECONDS if thorough else _SECONDS_FOR_OTHERS)
        while thorough:
            count = sum(len(each.timetables) for each in lists.each)
            simpler = (shortlist.simpler(timetable) for shortlist, timetable in chosen.pairs)
            lists.add([[rest for _, rest in each] for each in simpler])
            if count == sum(len(each.timetables) for each in lists.each):
                break
            chosen = self._choose(name, limits, _SECONDS, chosen)
        return chosen

    def full(self) -> Option:
        """Return the best plan with no limit on money or on what a death averted may cost."""
        unlimited = np.full(len(self._appraisals.funding.limits), _NO_LIMIT)
        self._timings.shortlist(unlimited, 0.0, thorough=False)
        table, total = self.shortlists.table(), np.array([np.inf])
        table = table._replace(claims=table.claims[..., :1])
        choice, gap = self._covered(table, total).best(total, self._worst)
        return Option(names.FULL, self.shortlists.picked(choice), gap=gap)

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
                choice, gap = table.best(limits, self._worst, seconds)
            except InputError:
                raise clash(lists, table, limits) from None
        poor = self._poor_value(table, choice)
        withheld = earlier is not None and earlier.withheld
        pairs = zip(lists.each, lists.picked(choice), strict=True)
        poor_buys = (shortlist.dear_purchases(each, poor, "dalys") for shortlist, each in pairs)
        if not self._ceilings and any(poor_buys):
            unlikely = chances_of_being_best(table.net_burdens(limits)) < _UNLIKELY
            barred = lists.dearer_than(poor, "dalys") & unlikely
            if barred[rows, choice].any():
                fewer = table._replace(allowed=table.allowed & ~barred)
                with contextlib.suppress(InputError, SolverError):
                    choice, gap = fewer.best(limits, self._worst, seconds)
                    table, withheld = fewer, True
        option = Option(name, self.shortlists.picked(choice), float(limits[0]), gap)
        return Chosen(option, lists, table, poor, withheld)

    def _poor_value(self, table: PackageTable, choice: np.ndarray) -> float:
        """Return the cost for a DALY averted from which a purchase is poor value.

        It follows from the average cost of a DALY, over all that the plan was free to leave out.
        """

        def national_totals(picks: np.ndarray) -> np.ndarray:
            pairs = zip(self.shortlists.each, self.shortlists.picked(picks), strict=True)
            return np.sum([shortlist.totals(timetable) for shortlist, timetable in pairs], axis=0)

        least, chosen = national_totals(table.cheapest()), national_totals(choice)
        added_cost, *_, added_dalys = chosen - least
        average = added_cost / -added_dalys if added_dalys < 0 else 0.0
        return float(max(_POOR_MULTIPLE * average, _POOR_DOLLARS * self._scope.rate))

    def _least_worth(self) -> float:
        """Express the user's ceilings as the objective that a unit of money must avert."""
        totals = [shortlist.totals(shortlist.whole[0]) for shortlist in self.shortlists.each]

        def national(outcome: str) -> float:
            return sum(getattr(each, outcome) for each in totals) or 1.0

        burden = national(self._appraisals.objective)
        return max(
            (burden / national(name) / ceiling for name, ceiling in self._ceilings.items()),
            default=0.0,
        )

    def _covered(self, table: PackageTable, limits: np.ndarray) -> PackageTable:
        """Require nets or spraying where nets are due and incidence is `cover_first` or more."""
        menu, sources = self._scope.menu, self._appraisals.sources
        if menu.settings.cover_first is None:
            return table
        incidence = np.array([source.incidence for source in sources])
        wanted = np.zeros_like(table.allowed)
        for row, shortlist in zip(wanted, self.shortlists.each, strict=True):
            packages = map(shortlist.appraisal.package_in, shortlist.timetables)
            row[: len(shortlist.timetables)] = [*map(menu.has_vector_control, packages)]
        due = np.array([nets_are_due(each.deliveries) for each in sources])
        order = np.argsort(-incidence, kind="stable")
        first = order[(due & (incidence >= menu.settings.cover_first))[order]]
        return table.requiring(wanted, first, limits)


def _by_rules(shortlists: Shortlists) -> Iterator[Option]:
    """Yield the simpler ways to spend the total on whole packages. They ignore other limits."""
    appraisals = shortlists.appraisals
    scope = appraisals.scope
    menu = scope.menu
    solved = (appraisal.solved.packages for appraisal in appraisals.each)
    packages = list(dict.fromkeys(itertools.chain(*solved)))

    def timetable(shortlist: Shortlist, package: Package) -> Timetable | None:
        appraisal = shortlist.appraisal
        if package in shortlist.packages and package in appraisal.solved.packages:
            return appraisal.with_essentials(appraisal.source.usual(package))
        return None

    timetables = [
        [timetable(shortlist, package) for package in packages] for shortlist in shortlists.each
    ]
    table = table_of(appraisals, timetables)
    incidence = np.array([source.incidence for source in appraisals.sources])
    in_top_stratum = incidence >= menu.settings.breaks[-1]
    people = np.array([district.people for district in appraisals.districts])
    choices = {
        names.BY_HEAD: table.by_head(scope.total, people),
        names.BY_STRATA: table.by_strata(
            scope.total, packages, menu.usual_lines(), incidence, in_top_stratum
        ),
    }
    for name, choice in choices.items():
        yield Option(name, [row[pick] or () for row, pick in zip(timetables, choice, strict=True)])


def _own_option(plan: OwnPlan, appraisals: Appraisals) -> Option:
    """Turn a plan file into an option as it was written, whatever it costs or breaks."""
    menu = appraisals.scope.menu
    timetables, remarks = [], []
    for appraisal, prevalence in zip(appraisals.each, appraisals.prevalence, strict=True):
        name = appraisal.district.name
        timetable, sentences = timetable_in(plan.entries.get(name, []), appraisal.source, menu)
        sentences += rules_broken(timetable, appraisal.district, menu, prevalence)
        if name not in plan.entries:
            sentences.append(say("The file does not mention it, so nothing is bought there."))
        timetables.append(appraisal.with_essentials(timetable))
        remarks += [(name, each) for each in dict.fromkeys(sentences)]
    return Option(plan.name, timetables, remarks=remarks)
