"""Ways to split one budget over many places: the best, by head, and in whole packages.

A split by head is in proportion to population. A package is a named set of coverages. A place's
burden is the objective that a plan leaves there, in units that add up over places.

Throughout, `name` is the objective's, such as "cases". Its mean over the draws is minimised, or the
mean of the `worst` share of them (CVaR). A plan is a point of coverages, one for each of a
problem's `owners`, and then dates. Each of the problem's `variants` is one way of sharing rounds
between the years, with its own bounds on that point. The budget is for all years together if a
problem's `valuation.total` is true, and otherwise it is the mean year's.
"""

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal.control.many_places import sharing
from jaxmal.control.one_place import search
from jaxmal.control.one_place.problem import Decision, LocalOptimum, Problem
from jaxmal.control.one_place.search import Search
from jaxmal.control.optimisers.chooser import Options, choose
from jaxmal.control.risk import Objective, risk_of_total

# The budgets at which each place is tried, as multiples of its share by head. The order matters,
# since each search starts from the plans of the nearest budgets so far.
_MULTIPLES = (0.6, 0.3, 0.0, 1.5, 2.5, 6.0)
_FINE_MULTIPLES = (0.0, *np.geomspace(0.05, 12, 48).tolist())
_STARTS = 3
# With up to this many places each one matters to the total, so more starts and budgets are tried.
_FEW = 25
# How often the budget is shared out, with the places planned again at their shares.
_REFINEMENTS = 2


class Split(NamedTuple):
    """One way to split the budget: the money, the plan and any package of each place.

    `risk` is the total burden that was minimised, and `gap` bounds the share by which the choice
    among the places' options may fall short of the best.
    """

    money: np.ndarray
    plans: list[Decision]
    packages: list[str]
    risk: float
    converged: bool
    gap: float


class _Option(NamedTuple):
    """One plan for one place, as a row of the chooser's table."""

    place: int
    costs: np.ndarray
    burdens: np.ndarray
    optimum: LocalOptimum
    package: str = ""


def burden_scale(problem: Problem, objective: Objective) -> float:
    """Return the factor that makes a place's objective add up over places.

    A rate is multiplied by the place's people, and a count needs no factor.
    """
    return 1.0 if objective.outcome == "weighted" else problem.people


def least_shares(problems: Sequence[Problem], budget: float, floors: np.ndarray) -> np.ndarray:
    """Return the least money that each place must have, if the budget covers them all."""
    needed = np.array([each.least_money() for each in problems])
    least = np.maximum(floors, needed)
    if least.sum() > budget * (1 + 1e-12):
        causes = []
        if (floors >= needed).any() and floors.any():
            causes.append("the floor")
        if (needed > floors).any():
            causes.append("the interventions' min_coverage")
        raise InputError(
            f"The budget of {budget:,.0f} and {' and '.join(causes)} clash: over {len(problems):,} "
            f"places the least that can be given is {least.sum():,.0f}."
        )
    return least


def best_and_by_head(
    problems: Sequence[Problem],
    name: str,
    worst: float | None,
    budget: float,
    least: np.ndarray,
    seed: int,
    progress: Progress,
) -> tuple[Split, Split]:
    """Return the best split and the split by head, with each place's best plan under each.

    Each place is planned at several budgets, which gives a curve of its burden against money. The
    budget is shared along the curves, and the places are planned again at their shares.
    """
    people = np.array([each.people for each in problems])
    few = len(problems) <= _FEW
    spendable = sharing.spendable(budget, least.sum())
    by_head = sharing.by_head(people, least, spendable)
    # A place can use no more than its dearest plan costs, or than the others' least leaves.
    most = np.maximum(
        np.minimum([x.most_money() for x in problems], budget - least.sum() + least), least
    )
    # There is a curve for each place and aim. `known` has its plans so far, by their money.
    aims = list(itertools.product(range(len(problems)), _aims(name, worst)))
    known: list[dict[float, _Option]] = [{} for _ in aims]

    def search_at(index: int, money: float, fresh: int) -> Search:
        """Set up one curve's search at this money, from its nearest plans and `fresh` starts."""
        place, aim = aims[index]
        problem = problems[place]
        plans = known[index]
        near = sorted(plans, key=lambda x: abs(x - money))[: 1 + few]
        warm = [plans[x].optimum.plan for x in near]
        warm = [x for x in warm if problem.allows(x.variant, money)]
        starts = problem.starts(money, max(fresh, not warm), seed + len(plans))
        return Search(problem, aim, money, [*warm, *starts], problem.rows.planning, 1 + few)

    def plan_at(by_place: np.ndarray, fresh: int, rough: bool = False) -> list[_Option]:
        """Plan every curve at its place's money, record the plans, and return them.

        A `rough` search only traces a curve, and skips money that has been tried.
        """
        amounts = [by_place[place] for place, _ in aims]
        new = [n for n, money in enumerate(amounts) if not (rough and money in known[n])]
        searches = [search_at(n, amounts[n], fresh) for n in new]
        ends = search.multistart(searches) if fresh else search.polish(searches, rough)
        for n, found in zip(new, ends, strict=True):
            burdens = _burdens(problems, aims[n][0], found, name, worst)
            known[n][amounts[n]] = _Option(aims[n][0], np.array([amounts[n]]), burdens, found)
        return [plans[money] for plans, money in zip(known, amounts, strict=True)]

    # Where rounds can fall in several years, each placement needs a start of its own.
    variants = len(problems[0].variants)
    starts = 2 * variants if variants > 1 else _STARTS * (1 + 2 * few)
    progress.stage("Planning with a split by head")
    even = plan_at(by_head, starts)
    multiples = _FINE_MULTIPLES if few and problems[0].is_steady else _MULTIPLES
    trial_splits = [np.clip(x * budget * people / people.sum(), least, most) for x in multiples]
    progress.stage("Trying each place at other budgets", len(trial_splits) + few)
    for amounts in [*trial_splits, *[most] * few]:
        plan_at(amounts, (variants if variants > 1 else starts) * few, rough=True)
        progress.tick()
    progress.stage("Sharing the budget")
    tried = [_choose_split(even, np.array([budget]), worst)]
    for left in reversed(range(_REFINEMENTS + few)):
        curves = [
            sharing.Curve(place, {money: x.burdens for money, x in plans.items()})
            for (place, _), plans in zip(aims, known, strict=True)
        ]
        amounts, gap = sharing.shares(curves, spendable, worst)
        found = plan_at(amounts, 0, rough=left > 0 and not few)
        if few or not left:
            tried.append(_choose_split(found, np.array([budget]), worst))
    best = min(tried, key=lambda each: each.risk)
    return best._replace(gap=max(best.gap, gap)), tried[0]


def in_packages(
    problems: Sequence[Problem],
    name: str,
    worst: float | None,
    budget: float,
    floors: np.ndarray,
    packages: Mapping[str, Mapping[str, float]],
    seed: int,
) -> Split:
    """Give each place one whole package, or only the least coverage. Dates are still optimised."""
    aim = Objective.named(name, worst)
    candidates, searches = [], []
    for index, problem in enumerate(problems):
        for label, package in {"": {}, **packages}.items():
            held = _held_at(problem, package)
            dated = bool(label) and len(held.variants[0].lower) > len(problem.owners)
            for variant, limits in enumerate(held.variants if label else held.variants[:1]):
                starts = [
                    x._replace(variant=variant)
                    for x in held.starts(np.inf, 3 if dated else 1, seed)
                ]
                # The package's cost in each year, or its discounted total.
                spent = limits.years @ limits.spend(limits.lower)
                costs = np.array([limits.discounts @ spent] if problem.valuation.total else spent)
                if costs.mean() >= floors[index] * (1 - 1e-12):
                    candidates.append((index, label, costs))
                    searches.append(Search(held, aim, np.inf, starts, problem.rows.planning, 1))
        if not candidates or candidates[-1][0] != index:
            raise InputError(
                "The floor and the packages clash: in one place, no package costs as much."
            )
    optima = search.multistart(searches)
    options = [
        _Option(place, costs, _burdens(problems, place, found, name, worst), found, label)
        for (place, label, costs), found in zip(candidates, optima, strict=True)
    ]
    budgets = [budget] if problems[0].valuation.total else problems[0].limits(0, budget).budgets
    return _choose_split(options, np.asarray(budgets), worst)._replace(converged=True)


def _aims(name: str, worst: float | None) -> list[Objective]:
    """List the objectives for which each place is planned.

    The total's worst draws are a place's own if the places rise and fall together, and like any
    others if they do not. So a place has plans for its own worst draws, for all, and between.
    """
    shares = [None] if worst is None else [worst, worst**0.5, None]
    return [Objective.named(name, each) for each in shares]


def _burdens(
    problems: Sequence[Problem], place: int, optimum: LocalOptimum, name: str, worst: float | None
) -> np.ndarray:
    """Return the burden that a plan leaves in each planning draw, or without `worst` the mean.

    Only the draws that every place has are used.
    """
    problem, objective = problems[place], Objective.named(name)
    if worst is None:
        # The search has already found the mean, as its logarithm.
        return burden_scale(problem, objective) * np.exp([optimum.value])
    rows = min((each.rows.planning for each in problems), key=len)
    return burden_scale(problem, objective) * problem.outcomes(optimum.plan, rows).of(objective)


def _choose_split(options: Sequence[_Option], budgets: np.ndarray, worst: float | None) -> Split:
    """Choose the best option for each place within the budgets."""
    places, costs, burdens, *_ = zip(*options, strict=True)
    table = Options(np.array(places), np.array(costs).T, np.array(burdens))
    numbers, gap = choose(table, budgets, worst)
    chosen = [options[each] for each in numbers]
    return Split(
        money=table.costs[:, numbers].mean(axis=0),
        plans=[each.optimum.plan for each in chosen],
        packages=[each.package for each in chosen],
        risk=risk_of_total(table.burdens[numbers], worst),
        converged=all(each.optimum.converged for each in chosen),
        gap=gap,
    )


def _held_at(problem: Problem, package: Mapping[str, float]) -> Problem:
    """Copy a problem with its coverages fixed at a package's, so that only dates are free."""
    coverage = np.array([package.get(problem.names[owner], 0.0) for owner in problem.owners])
    size = len(coverage)
    held = copy.copy(problem)
    held.variants = []
    for limits in problem.variants:
        fixed = np.clip(coverage, limits.lower[:size], limits.upper[:size])
        held.variants.append(
            limits._replace(
                lower=np.append(fixed, limits.lower[size:]),
                upper=np.append(fixed, limits.upper[size:]),
            )
        )
    return held
