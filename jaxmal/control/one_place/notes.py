"""What to know before acting on a plan, as sentences for its reader.

A plan is a steady mix of coverages, or is timed and has a `schedule` of rounds. It has a `target`
if it was sized to reach one, and not to a budget. Its `before` describes today's mix. It
`eliminates` if it is the cheapest mix that brings R0 below 1. Where infection would outlast that,
it is the cheapest that clears it, and already has the note `PAST_THE_TIPPING_POINT`.
"""

import dataclasses
from collections.abc import Iterator

from jaxmal._core.sentences import say, translatable
from jaxmal.control.one_place.plan import PAST_THE_TIPPING_POINT, Plan
from jaxmal.control.one_place.problem import Decision, Problem
from jaxmal.control.one_place.steady import SteadyProblem

_TWO_STATES_TODAY = translatable(
    "With today's mix the model has two stable states. The plan starts from the one with more "
    "malaria."
)
_TWO_STATES_AFTER = translatable(
    "With this mix the model also has a stable state with less malaria, or none, but today's "
    "infection does not fall to it, even if R0 is below 1. A stronger campaign for a while might "
    "get there. jaxmal.equilibria gives every state."
)


def with_notes(plan: Plan, problem: Problem, decision: Decision) -> Plan:
    """Add the caveats that apply to a plan. `decision` is that plan as the optimiser saw it."""
    return dataclasses.replace(plan, notes=[*plan.notes, *_notes(plan, problem, decision)])


def _notes(plan: Plan, problem: Problem, decision: Decision) -> Iterator[str]:
    model = problem.model
    if plan.eliminates and plan.cost == 0:
        yield say("R0 is below 1 without spending anything, so nothing is bought.")
    elif plan.eliminates and PAST_THE_TIPPING_POINT not in plan.notes:
        if plan.uncertainty:
            yield say(
                "The budget is more than enough to bring R0 below 1, so this is the cheapest mix "
                "that does so in every posterior draw that it was chosen on."
            )
        else:
            yield say(
                "The budget is more than enough to bring R0 below 1, so this is the cheapest mix "
                "that does. It has no margin: so near R0 = 1, infection takes many years to fade."
            )
    if plan.eliminates and plan.prevalence > 1e-12:
        yield say(
            "Imported infections keep malaria present even with R0 below 1. The prevalence "
            "objective spends the rest of the budget on them."
        )
    if plan.target is None and plan.schedule is None and plan.before["cost"] > plan.budget:
        yield say(
            "Today's mix costs {cost:,.0f}, which is over the budget.", cost=plan.before["cost"]
        )
    if plan.schedule is not None:
        note = say(
            "Cases after {date:t} count for nothing, which favours early rounds and interventions "
            "that act fast. optimize.years_after counts more years.",
            date=plan.schedule["counted_to"],
        )
        if any(each.titre is not None for each in model.interventions.values()):
            note += " " + say("A vaccine protects for years, so it is the most undervalued.")
        yield note
    elif model.has_seasons():
        yield say("Outcomes are the steady state at the yearly average of mosquito numbers.")
    if plan.schedule is None:
        for name, each in model.interventions.items():
            # A drug or vaccine that wears off and is given more than once a year, as SMC is.
            if each.is_dosed and each.fading and each.effect("renewed_every_years", 1.0) < 1:
                yield say(
                    "In a steady mix, {name} is given all year round. A timed plan, such as "
                    "that of --objective deaths, chooses its season.",
                    name=name,
                )
    if not plan.converged:
        yield say(
            "The KKT residual is {residual:.2g}, so a better mix may lie nearby. Try another "
            "--seed.",
            residual=plan.kkt_residual,
        )
    if isinstance(problem, SteadyProblem):
        # `sizing` are the posterior draws on which a target must be met.
        # With None for a decision, the question is asked of today's mix.
        if problem.stays_in_upper_state(None, problem.rows.sizing):
            yield _TWO_STATES_TODAY
        if problem.stays_in_upper_state(decision, problem.rows.sizing):
            yield _TWO_STATES_AFTER
