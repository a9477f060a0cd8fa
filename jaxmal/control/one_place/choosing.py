"""The best plan for a budget, or the cheapest for a target.

A steady mix keeps one coverage of each intervention up for ever, and is judged at equilibrium. Of
the posterior's draws, a plan is optimised on the `planning` rows and must meet a target on the
`sizing` rows. Its results are reported on the `held_out` rows. A problem's `variants` are its ways
of sharing rounds between the years, and an optimum's `marginal` is what more money would gain.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxmal._core.sentences import translatable
from jaxmal.control.one_place import search
from jaxmal.control.one_place.appraisal import appraise
from jaxmal.control.one_place.notes import with_notes
from jaxmal.control.one_place.plan import PAST_THE_TIPPING_POINT, Plan, TargetResult
from jaxmal.control.one_place.problem import Decision, LocalOptimum, Problem
from jaxmal.control.one_place.search import Search
from jaxmal.control.one_place.steady import SteadyProblem
from jaxmal.control.risk import Objective, Risk

# A lower prevalence than this is the disease-free state.
_CLEARED = 1e-10
# At the tipping point itself, infection would linger for ever. So each coverage is 5% higher.
_MARGIN = 1.05
_TARGET_TIPS = translatable(
    "The target is met by passing a tipping point, beyond which today's infection collapses. The "
    "mix has up to 5% more of each coverage as a margin, and infection takes many years to fall."
)


class Target(NamedTuple):
    """What a plan must achieve, and with what probability.

    `kind` is "r0" or "prevalence" for a level to get under, or "cut" for a share of the objective.
    """

    kind: str
    level: float
    probability: float


def search_for(
    problem: Problem, objective: Objective, money: float, seed: int, share: float = 1.0
) -> Search:
    """Set up a search on the planning draws, with this `share` of the usual number of starts."""
    usual = 48 if problem.is_steady else 12 + 2 * len(problem.variants)
    starts = problem.starts(money, max(round(share * usual), len(problem.variants)), seed)
    return Search(problem, objective, money, starts, problem.rows.planning)


def best_plan(problem: Problem, name: str, worst: float | None, money: float, seed: int) -> Plan:
    """Find the plan that minimises the objective `name` for this money.

    With `worst`, the aim is the mean over that share of the worst draws, and not over them all. If
    a steady mix can end local transmission for less, the cheapest that does is returned.
    """
    problem.require_affordable(money)
    optimum = None
    notes: list[str] = []
    if isinstance(problem, SteadyProblem):
        optimum, notes = _cheapest_elimination(problem, name, money, seed)
    eliminates = optimum is not None
    if optimum is None:
        objective = Objective.named(name, worst)
        optimum = search.multistart([search_for(problem, objective, money, seed)])[0]
    plan = appraise(problem, optimum, name, money, seed, spends_budget=not eliminates)
    plan = dataclasses.replace(plan, eliminates=eliminates, worst=worst, notes=notes)
    return with_notes(plan, problem, optimum.plan)


def _cheapest_elimination(
    problem: SteadyProblem, name: str, money: float, seed: int
) -> tuple[LocalOptimum | None, list[str]]:
    """Find the cheapest mix that ends local transmission, and notes on it.

    The mix is None if the money buys no such mix, or if spending more would still lower prevalence.
    """
    rows = problem.rows.sizing
    lowest_r0 = search_for(problem, Objective("r0", Risk.HIGHEST), money, seed)
    most = search.multistart([lowest_r0])[0].plan
    reached = problem.outcomes(most, rows)
    if not reached.r0.max() < 1:
        return None, []
    # Imported infections keep prevalence above 0, and further spending still lowers it.
    if name != "r0" and reached.prevalence.any() and not problem.stays_in_upper_state(most, rows):
        return None, []
    optimum = search.cheapest(lowest_r0, 1.0, 1e-9, seed)[0]._replace(marginal=0.0)
    if not problem.stays_in_upper_state(optimum.plan, rows):
        return (optimum if name == "r0" or not reached.prevalence.any() else None), []

    # The infection that is here today outlasts R0 = 1, so the mix must pass the tipping point.
    clearing = lowest_r0._replace(objective=Objective("prevalence", Risk.HIGHEST))
    clearing = clearing._replace(starts=[most, *clearing.starts])
    optimum, cleared = search.cheapest(clearing, _CLEARED, 1e-4, seed)
    if not cleared:
        return None, []
    return _with_margin(problem, optimum, money)[0], [PAST_THE_TIPPING_POINT]


def _with_margin(
    problem: SteadyProblem, optimum: LocalOptimum, money: float
) -> tuple[LocalOptimum, bool]:
    """Raise each coverage a little if a mix is just past a tipping point, and say if it is.

    A model with two stable states has such a point. Short of it, today's infection stays in the
    upper state, which has more malaria.
    """
    limits = problem.limits(0, money)
    rows = problem.rows.sizing
    short, beyond = (
        Decision(0, limits.tidied(np.asarray(limits.project(factor * optimum.plan.point))))
        for factor in (1 / _MARGIN, _MARGIN)
    )
    clears = not problem.stays_in_upper_state(optimum.plan, rows)
    if not (clears and problem.stays_in_upper_state(short, rows)):
        return optimum._replace(marginal=0.0), False
    plan = optimum.plan if problem.stays_in_upper_state(beyond, rows) else beyond
    return optimum._replace(plan=plan, marginal=0.0, residual=0.0, converged=True), True


def cheapest_plan(problem: Problem, name: str, target: Target, seed: int) -> Plan:
    """Find the cheapest plan that meets a target, or else the one that comes nearest."""
    cut = target.kind == "cut"
    money = problem.most_money()
    problem.require_affordable(money)
    outcome, level = ("share_of_today", 1 - target.level) if cut else (target.kind, target.level)
    objective = Objective(outcome, Risk.QUANTILE, 1 - target.probability)
    tolerance = 1e-9 if problem.is_steady else 3e-4
    optimum, reached = search.cheapest(
        search_for(problem, objective, money, seed, 0.5), level, tolerance, seed
    )
    tips = False
    if reached and isinstance(problem, SteadyProblem) and target.kind != "r0":
        optimum, tips = _with_margin(problem, optimum, money)
    money = problem.money_for(optimum.plan)
    plan = appraise(problem, optimum._replace(marginal=0.0), name, money, seed, spends_budget=False)
    values = problem.outcomes(optimum.plan, problem.rows.held_out).of(objective)
    achieved = 1 - objective.risk_of(values) if cut else objective.risk_of(values)
    result = TargetResult(kind=target.kind, level=target.level, reached=reached, achieved=achieved)
    if len(values) > 1:
        result["probability"] = target.probability
        result["chance"] = float(np.mean(values <= level))
    plan = dataclasses.replace(plan, target=result, notes=[_TARGET_TIPS] if tips else [])
    return with_notes(plan, problem, optimum.plan)
