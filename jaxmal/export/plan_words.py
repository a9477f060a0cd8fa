"""A plan or an allocation in sentences, for the terminal and for a page.

A plan for one place is steady, with coverages that last and figures for a year, or else timed, with
a `schedule` of dated rounds. An allocation shares one budget between places.

A plan is the best for a budget, or the cheapest for a `target`, whose `kind` is a level of "r0" or
"prevalence", or a "cut" in the objective. It `eliminates` if the budget is enough to end
transmission, and is then the cheapest mix that does.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxmal._core.display import number
from jaxmal._core.languages import formatted, local_date
from jaxmal._core.sentences import say, translatable, translation
from jaxmal.control.many_places.allocation import Allocation
from jaxmal.control.one_place.plan import PAST_THE_TIPPING_POINT, Plan
from jaxmal.control.settings import TIMED_OBJECTIVES
from jaxmal.export.burden_words import amount, outcome_name
from jaxmal.export.formatting import chance, whole
from jaxmal.export.labels import quantity, span, with_span
from jaxmal.export.parameter_words import plain

# In a sentence, other languages give these an article.
OBJECTIVES = translatable(
    {
        "r0": "R0",
        "prevalence": "prevalence",
        "cases": "cases",
        "severe": "severe episodes",
        "deaths": "deaths",
        "dalys": "DALYs",
    },
    context="objective",
)


def _objective(name: str) -> str:
    return translation(OBJECTIVES[name], "objective")


def headline(plan: Plan, stands_alone: bool = False) -> str:
    """Say what a plan aims at and what it costs. It `stands_alone` if no table of it follows."""
    if plan.target:
        return _target_headline(plan, plan.target)
    if plan.eliminates:
        if PAST_THE_TIPPING_POINT in plan.notes:
            return say(
                "This is the cheapest mix that clears infection, within {budget:,.0f} a year.",
                budget=plan.budget,
            )
        return say(
            "This is the cheapest mix that brings R0 below 1, within {budget:,.0f} a year.",
            budget=plan.budget,
        )
    objective = _objective(plan.objective)
    if plan.worst:
        objective = say(
            "{objective} in the worst {share:.0%} of draws", objective=objective, share=plan.worst
        )
    if plan.schedule:
        return say(
            "The plan with the fewest {objective} costs {cost}.",
            objective=objective,
            cost=_cost_and_when(plan),
        )
    if stands_alone:
        return say(
            "The recommended mix gives the lowest {objective} for {budget:,.0f} a year.",
            objective=objective,
            budget=plan.budget,
        )
    return say(
        "This mix gives the lowest {objective} for {budget:,.0f} a year.",
        objective=objective,
        budget=plan.budget,
    )


def _target_headline(plan: Plan, target: Mapping[str, Any]) -> str:
    """Say what the cheapest plan that meets a target costs, or how near any plan comes."""

    def level(key: str) -> str:
        if target["kind"] == "cut":
            return formatted(target[key], ".0%")
        return quantity(target["kind"], target[key])

    if target["kind"] == "cut":
        objective = _objective(plan.objective)
        aim = say("cuts {objective} by {level}", objective=objective, level=level("level"))
    else:
        objective = _objective(target["kind"])
        aim = say("brings {objective} below {level}", objective=objective, level=level("level"))
    if "probability" in target:
        aim = say("{aim} with a probability of {chance:.0%}", aim=aim, chance=target["probability"])
    if target["reached"]:
        return say("The cheapest plan that {aim} costs {cost}.", aim=aim, cost=_cost_and_when(plan))
    return say(
        "NO PLAN {aim}. The nearest reaches {level}, for {cost}.",
        aim=aim,
        level=level("achieved"),
        cost=_cost_and_when(plan),
    )


def _cost_and_when(plan: Plan) -> str:
    if not plan.schedule:
        return a_year(whole(plan.cost))
    first, last = local_date(plan.schedule["from"]), local_date(plan.schedule["to"])
    return say("{cost:,.0f} from {first} to {last}", cost=plan.cost, first=first, last=last)


def a_year(words: str) -> str:
    return say("{amount} a year", amount=words)


def purchases(plan: Plan) -> str:
    """Say what coverage of each intervention a plan buys, with the costliest first."""
    bought = ", ".join(
        say("{measure} for {coverage:.0%}", measure=plain(name), coverage=plan.coverage[name])
        for name in sorted(plan.coverage, key=lambda name: -plan.spend[name])
        if plan.coverage[name] >= 0.005
    )
    if not bought:
        return say("It buys nothing.")
    if plan.schedule:
        return say(
            "It buys {bought} of those who are eligible, on average over their rounds.",
            bought=bought,
        )
    return say("It buys {bought} of those who are eligible.", bought=bought)


def outcome(result: Mapping[str, Any], name: str) -> float:
    """Look a number up in a typed dict, by a name that mypy cannot know."""
    return result[name]


def consequences(plan: Plan) -> Iterator[str]:
    """Yield sentences on what a plan averts, how sure that is, and what more money would do."""
    yield from _on_what_is_averted(plan)
    uncertainty: Mapping[str, Any] = plan.uncertainty or {}
    if "chance_better_than_today" in uncertainty:
        yield say(
            "The chance that it beats today's plan is {better}. The chance that R0 ends below 1 "
            "is {below}.",
            better=chance(uncertainty["chance_better_than_today"]),
            below=chance(uncertainty["chance_r0_below_1"]),
        )
    if plan.target and "chance" in plan.target:
        yield say(
            "It reaches the target in {share} of draws that it was not chosen on.",
            share=chance(plan.target["chance"]),
        )

    def gain(value: float) -> str:
        if plan.objective == "prevalence":
            return say("{number} percentage points", number=number(100 * value))
        return number(value)

    objective = _objective(plan.objective)
    if uncertainty.get("value_of_information") == 0:
        yield say("Perfect information about the uncertain values would not give a better plan.")
    elif "value_of_information" in uncertainty:
        yield say(
            "Perfect information about the uncertain values (EVPI) would lower {objective} by a "
            "further {gain}.",
            objective=objective,
            gain=gain(uncertainty["value_of_information"]),
        )
    if plan.eliminates or plan.target:
        return
    blanks = {"objective": objective, "gain": gain(1000 * plan.marginal_value)}
    if plan.schedule and plan.budget_kind == "yearly":
        yield say(
            "At the margin, a further 1,000 of budget in each year would lower {objective} by "
            "{gain}.",
            **blanks,
        )
    else:
        yield say(
            "At the margin, a further 1,000 of budget would lower {objective} by {gain}.", **blanks
        )


def _on_what_is_averted(plan: Plan) -> Iterator[str]:
    """Yield a sentence on each outcome that a plan averts, with the cost of averting one."""
    effects: Mapping[str, Any] = plan.effects
    uncertainty: Mapping[str, Any] = plan.uncertainty or {}
    # The objective comes first, since the page leads with it.
    names = sorted(TIMED_OBJECTIVES, key=lambda name: name != plan.objective)
    names = [name for name in names if effects.get(f"{name}_averted") is not None]
    for name in names:
        averted = number(effects[f"{name}_averted"])
        ends = uncertainty.get(f"{name}_averted") or burden_averted(plan).get(name)
        if ends and ends["lower"] < ends["upper"]:
            averted += f" ({span('', ends)})"
        averted += f" {outcome_name(name)}"
        if not plan.schedule:
            averted = a_year(averted)
        if unit_cost := effects.get(f"cost_per_{name.removesuffix('s')}_averted"):
            averted = say(
                "{averted}, at a cost of {cost} each", averted=averted, cost=number(unit_cost)
            )
        if name == names[0]:
            yield say("Against today's plan it averts {averted}.", averted=averted)
        else:
            yield say("It averts {averted}.", averted=averted)


def remarks(plan: Plan) -> list[str]:
    """Explain the negative numbers in its tables, if a plan helps some ages and harms others."""
    by_group = plan.burden.get("averted", {})
    averted = [each["estimate"] for outcomes in by_group.values() for each in outcomes.values()]
    if len(by_group) < 2 or not min(averted) < 0 < max(averted):
        return []
    return [
        say(
            "A negative number averted is a rise. People who escape infection gain less immunity, "
            "so a plan can move some illness to older ages."
        )
    ]


def burden_averted(plan: Plan) -> Mapping[str, Any]:
    """Return the estimates of what a plan averts at all ages, by outcome. There may be none."""
    return plan.burden.get("averted", {}).get("all", {})


def reported_outcome(objective: str) -> str:
    """Return the outcome that is said to be averted: the objective, or cases if that is a level."""
    return objective if objective in TIMED_OBJECTIVES else "cases"


def allocation_headline(allocation: Allocation) -> str:
    """Say what the best split of a budget between places averts, against a split by head."""
    # The split into whole "packages" is there only if it was asked for, and is then the plan.
    total: Mapping[str, Any] = allocation.totals.get("packages", allocation.totals["best"])
    name = reported_outcome(allocation.objective)
    is_timed = allocation.objective in TIMED_OBJECTIVES
    budget = whole(allocation.budget)
    if allocation.budget_kind == "yearly":
        budget = say("{amount} a year on average", amount=budget) if is_timed else a_year(budget)
    ends = total[f"{name}_averted"]
    averted = f"{with_span('', ends['mean'], ends)} {outcome_name(name)}"
    gained = total[f"{name}_fewer_than_by_head"]["mean"]
    blanks = {
        "budget": budget,
        "averted": say("{amount} in all", amount=averted) if is_timed else a_year(averted),
        "gain": amount(abs(gained)),
    }
    if gained >= 0:
        sentence = say(
            "Shared as planned, {budget} averts {averted} against today's plan: {gain} more than "
            "a split by head.",
            **blanks,
        )
    else:
        sentence = say(
            "Shared as planned, {budget} averts {averted} against today's plan: {gain} fewer than "
            "a split by head.",
            **blanks,
        )
    if is_timed:
        return sentence
    why = say(
        "The split was chosen for the lowest {objective}, not the fewest cases.",
        objective=_objective(allocation.objective),
    )
    return f"{sentence} {why}"
