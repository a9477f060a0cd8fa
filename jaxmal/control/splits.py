"""Ways to split one budget over many places: the best, by head, and in whole packages."""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal.control import search, sharing
from jaxmal.control.problem import Decision, LocalOptimum, Problem
from jaxmal.control.risk import Objective
from jaxmal.control.search import Search
from jaxmal.control.steady import SteadyProblem

# What each place is tried at, as multiples of its share by head. Each starts from the last.
_MULTIPLES = (0.6, 0.3, 0.0, 1.5, 2.5, 6.0)
_FINE_MULTIPLES = (0.0, *np.geomspace(0.05, 12, 48).tolist())
_STARTS = 3
# With few places one of them matters, so more is tried. The curves are refined about each split.
_FEW, _REFINEMENTS = 25, 2


class Split(NamedTuple):
    """The money and the plan of each place, and the name of its package if it has one."""

    money: np.ndarray
    plans: list[Decision]
    converged: bool
    packages: list[str] | None = None


def burden_scale(problem: Problem, objective: Objective) -> float:
    """Rates are added over people, and the rest are counts already."""
    return 1.0 if objective.outcome == "weighted" else problem.people


def least_shares(problems: Sequence[Problem], budget: float, floors: np.ndarray) -> np.ndarray:
    needed = np.array([each.least_money() for each in problems])
    least = np.maximum(floors, needed)
    if least.sum() > budget * (1 + 1e-12):
        causes = ["the floor"] * bool((floors >= needed).any() and floors.any())
        causes += ["the interventions' min_coverage"] * bool((needed > floors).any())
        raise InputError(
            f"The budget of {budget:,.0f} and {' and '.join(causes)} clash: over {len(problems):,} "
            f"places the least that can be given is {least.sum():,.0f}."
        )
    return least


def splits(
    problems: Sequence[Problem],
    objective: Objective,
    budget: float,
    least: np.ndarray,
    seed: int,
    progress: Progress,
) -> tuple[Split, Split]:
    """The best, and that by head. Under each, every place has its own best plan."""
    people, few = np.array([each.people for each in problems]), len(problems) <= _FEW
    # The margin keeps the total within the budget once a CSV has rounded each place's cost.
    spendable = max(budget * (1 - 1e-11), least.sum())
    by_head = sharing.by_head(people, least, spendable)
    most = np.maximum(
        np.minimum([x.most_money() for x in problems], budget - least.sum() + least), least
    )
    known: list[dict[float, LocalOptimum]] = [{} for _ in problems]

    def ask(index: int, money: float, fresh: int) -> Search:
        problem, near = (
            problems[index],
            sorted(known[index], key=lambda x: abs(x - money))[: 1 + few],
        )
        warm = [known[index][x].start for x in near]
        warm = [x for x in warm if problem.allows(x.variant, money)]
        starts = problem.starts(money, max(fresh, not warm), seed + len(known[index]))
        return Search(
            problem, objective, money, [*warm, *starts], problem.rows.planning, polished=1 + few
        )

    def learn(amounts: np.ndarray, fresh: int, rough: bool = False) -> list[LocalOptimum]:
        """A rough search only traces a curve, and skips money that has been tried."""
        new = [
            index for index, money in enumerate(amounts) if not (rough and money in known[index])
        ]
        searches = [ask(index, amounts[index], fresh) for index in new]
        ends = search.multistart(searches) if fresh else search.polished(searches, rough)
        for index, found in zip(new, ends, strict=True):
            known[index][amounts[index]] = found
        return [own[money] for own, money in zip(known, amounts, strict=True)]

    def burden(index: int, found: LocalOptimum) -> float:
        return burden_scale(problems[index], objective) * float(np.exp(found.value))

    # Where rounds can fall in several years, each placement needs a start of its own.
    variants = len(problems[0].variants)
    starts = 2 * variants if variants > 1 else _STARTS * (1 + 2 * few)
    progress.stage("Planning with a split by head")
    even = learn(by_head, starts)
    multiples = _FINE_MULTIPLES if few and isinstance(problems[0], SteadyProblem) else _MULTIPLES
    levels = [np.clip(x * budget * people / people.sum(), least, most) for x in multiples]
    progress.stage("Trying each place at other budgets", len(levels) + few)
    for amounts in [*levels, *[most] * few]:
        learn(amounts, (variants if variants > 1 else starts) * few, rough=True)
        progress.tick()
    progress.stage("Sharing the budget")
    tried = [(by_head, even)]
    for left in reversed(range(_REFINEMENTS + few)):
        curves = [{money: burden(n, x) for money, x in own.items()} for n, own in enumerate(known)]
        amounts = sharing.shares(curves, spendable)
        found = learn(amounts, 0, rough=left > 0 and not few)
        tried += [(amounts, found)] * (few or not left)
    best = min(tried, key=lambda each: sum(burden(n, x) for n, x in enumerate(each[1])))
    return _split(*best), _split(by_head, even)


def packaged(
    problems: Sequence[Problem],
    objective: Objective,
    budget: float,
    floors: np.ndarray,
    packages: Mapping[str, Mapping[str, float]],
    seed: int,
) -> Split:
    """Each place gets one package whole, or only the least coverage. Dates are still chosen."""
    options, searches = [], []
    for index, problem in enumerate(problems):
        for name, package in {"": {}, **packages}.items():
            held = _held_at(problem, package)
            dated = bool(name) and len(held.variants[0].lower) > len(problem.owners)
            for variant, free in enumerate(held.variants if name else held.variants[:1]):
                starts = [
                    x._replace(variant=variant)
                    for x in held.starts(np.inf, 3 if dated else 1, seed)
                ]
                spent = free.years @ free.spend(free.lower)
                costs = np.array([free.discounts @ spent]) if problem.valuation.total else spent
                if costs.mean() >= floors[index] * (1 - 1e-12):
                    options.append((index, name, costs))
                    searches.append(
                        Search(held, objective, np.inf, starts, problem.rows.planning, 1)
                    )
        if not options or options[-1][0] != index:
            raise InputError(
                "The floor and the packages clash: in one place, no package costs as much."
            )
    found = search.multistart(searches)
    places, names, costs = zip(*options, strict=True)
    burdens = np.array(
        [
            burden_scale(problems[n], objective) * np.exp(x.value)
            for n, x in zip(places, found, strict=True)
        ]
    )
    budgets = (
        np.array([budget]) if problems[0].valuation.total else problems[0].limits(0, budget).budgets
    )
    chosen, gap = sharing.one_each(
        np.array(places), burdens, np.array(costs).T, np.asarray(budgets)
    )
    money = np.array([costs[n].mean() for n in chosen])
    return Split(money, [found[n].start for n in chosen], gap < 1e-3, [names[n] for n in chosen])


def _held_at(problem: Problem, package: Mapping[str, float]) -> Problem:
    coverage = np.array([package.get(problem.names[owner], 0.0) for owner in problem.owners])
    held, size = copy.copy(problem), len(coverage)
    held.variants = []
    for free in problem.variants:
        fixed = np.clip(coverage, free.lower[:size], free.upper[:size])
        held.variants.append(
            free._replace(
                lower=np.append(fixed, free.lower[size:]), upper=np.append(fixed, free.upper[size:])
            )
        )
    return held


def _split(money: np.ndarray, found: list[LocalOptimum]) -> Split:
    return Split(money, [each.start for each in found], all(each.converged for each in found))
