"""The best plan for a budget, or the cheapest for a target."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxmal.control.one_place import search
from jaxmal.control.one_place.appraisal import appraised, notes_on
from jaxmal.control.one_place.plan import PAST_THE_TIPPING_POINT, Plan, TargetResult
from jaxmal.control.one_place.problem import Decision, LocalOptimum, Problem
from jaxmal.control.one_place.search import Search
from jaxmal.control.one_place.steady import SteadyProblem
from jaxmal.control.risk import Objective, Risk

# A lower prevalence than this is the disease-free state.
_CLEARED = 1e-10
# At the tipping point itself, infection would linger for ever. So each coverage is 5% higher.
_MARGIN = 1.05
_TARGET_TIPS = (
    "The target is met by passing a tipping point, beyond which today's infection collapses. The "
    "mix has up to 5% more of each coverage as a margin, and infection takes many years to fall."
)
_TWO_STATES_TODAY = (
    "With today's mix the model has two stable states. The plan starts from the one with more "
    "malaria."
)
_TWO_STATES_AFTER = (
    "With this mix the model also has a stable state with less malaria, or none, but today's "
    "infection does not fall to it, even if R0 is below 1. A stronger campaign for a while might "
    "get there. jaxmal.equilibria gives every state."
)


class Target(NamedTuple):
    """A level of "r0" or "prevalence", or a "cut" in the objective, and its probability."""

    kind: str
    level: float
    probability: float


def search_for(
    problem: Problem, objective: Objective, money: float, seed: int, share: float = 1.0
) -> Search:
    """With this share of the usual number of starts."""
    usual = 48 if isinstance(problem, SteadyProblem) else 12 + 2 * len(problem.variants)
    starts = problem.starts(money, max(round(share * usual), len(problem.variants)), seed)
    return Search(problem, objective, money, starts, problem.rows.planning)


def best_plan(problem: Problem, name: str, worst: float | None, money: float, seed: int) -> Plan:
    problem.require_affordable(money)
    found, notes = None, list[str]()
    if isinstance(problem, SteadyProblem):
        found, notes = _eliminating(problem, name, money, seed)
    eliminates = found is not None
    if found is None:
        objective = Objective.named(name, worst)
        found = search.multistart([search_for(problem, objective, money, seed)])[0]
    plan = appraised(problem, found, name, money, seed, spends_budget=not eliminates)
    plan = dataclasses.replace(plan, eliminates=eliminates, worst=worst, notes=notes)
    return _with_notes(plan, problem, found)


def _eliminating(
    problem: SteadyProblem, name: str, money: float, seed: int
) -> tuple[LocalOptimum | None, list[str]]:
    """The cheapest mix that ends local transmission, if the money buys one, with notes."""
    rows = problem.rows.sizing
    lowest_r0 = search_for(problem, Objective("r0", Risk.HIGHEST), money, seed)
    most = search.multistart([lowest_r0])[0].start
    reached = problem.outcomes(most, rows)
    if not reached.r0.max() < 1:
        return None, []
    # Imported infections keep prevalence above 0, and further spending still lowers it.
    if name != "r0" and reached.prevalence.any() and not problem.stays_in_upper_state(most, rows):
        return None, []
    found = search.cheapest(lowest_r0, 1.0, 1e-9, seed)[0]._replace(marginal=0.0)
    if not problem.stays_in_upper_state(found.start, rows):
        return (found if name == "r0" or not reached.prevalence.any() else None), []

    # The infection that is here today outlasts R0 = 1, so the mix must pass the tipping point.
    clearing = lowest_r0._replace(objective=Objective("prevalence", Risk.HIGHEST))
    clearing = clearing._replace(starts=[most, *clearing.starts])
    found, cleared = search.cheapest(clearing, _CLEARED, 1e-4, seed)
    if not cleared:
        return None, []
    return _with_margin(problem, found, money)[0], [PAST_THE_TIPPING_POINT]


def _with_margin(
    problem: SteadyProblem, found: LocalOptimum, money: float
) -> tuple[LocalOptimum, bool]:
    """With a little more of each coverage if the mix is just past a tipping point; and if it is."""
    free, rows = problem.limits(0, money), problem.rows.sizing
    short, beyond = (
        Decision(0, free.tidied(np.asarray(free.project(factor * found.start.point))))
        for factor in (1 / _MARGIN, _MARGIN)
    )
    if problem.stays_in_upper_state(found.start, rows) or not problem.stays_in_upper_state(
        short, rows
    ):
        return found._replace(marginal=0.0), False
    start = found.start if problem.stays_in_upper_state(beyond, rows) else beyond
    return found._replace(start=start, marginal=0.0, residual=0.0, converged=True), True


def cheapest_plan(problem: Problem, name: str, target: Target, seed: int) -> Plan:
    cut, money = target.kind == "cut", problem.most_money()
    problem.require_affordable(money)
    outcome, level = ("share_of_today", 1 - target.level) if cut else (target.kind, target.level)
    objective = Objective(outcome, Risk.QUANTILE, 1 - target.probability)
    tolerance = 1e-9 if isinstance(problem, SteadyProblem) else 3e-4
    found, reached = search.cheapest(
        search_for(problem, objective, money, seed, 0.5), level, tolerance, seed
    )
    tips = False
    if reached and isinstance(problem, SteadyProblem) and target.kind != "r0":
        found, tips = _with_margin(problem, found, money)
    money = problem.money_for(*found.start[:2])
    plan = appraised(problem, found._replace(marginal=0.0), name, money, seed, spends_budget=False)
    values = problem.outcomes(found.start, problem.rows.held_out).of(objective)
    achieved = 1 - objective.risk_of(values) if cut else objective.risk_of(values)
    result = TargetResult(kind=target.kind, level=target.level, reached=reached, achieved=achieved)
    if len(values) > 1:
        result["probability"], result["chance"] = (
            target.probability,
            float(np.mean(values <= level)),
        )
    return _with_notes(
        dataclasses.replace(plan, target=result, notes=[_TARGET_TIPS] * tips), problem, found
    )


def _with_notes(plan: Plan, problem: Problem, found: LocalOptimum) -> Plan:
    notes, rows = notes_on(plan, problem.model), problem.rows.sizing
    if isinstance(problem, SteadyProblem):
        notes += [_TWO_STATES_TODAY] * problem.stays_in_upper_state(None, rows)
        notes += [_TWO_STATES_AFTER] * problem.stays_in_upper_state(found.start, rows)
    return dataclasses.replace(plan, notes=[*plan.notes, *notes])
