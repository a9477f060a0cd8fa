"""A plan, a frontier or an allocation in sentences and rows, for the terminal and for a page.

The first row of every table is its header.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxmal._core.display import number
from jaxmal._core.languages import formatted, local_date
from jaxmal._core.sentences import say, translatable, translation
from jaxmal.control.many_places.allocation import Allocation
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import PAST_THE_TIPPING_POINT, Plan, Schedule
from jaxmal.control.settings import TIMED_OBJECTIVES
from jaxmal.export import burden_words
from jaxmal.export.burden_words import amount, averted_heading, outcome_name, with_interval
from jaxmal.export.formatting import capital, chance, whole, with_ends
from jaxmal.export.labels import label, quantity, span
from jaxmal.export.parameter_words import plain

Rows = list[list[str]]
# In a sentence, other languages give these an article.
_OBJECTIVES = translatable(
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
_SPLITS = translatable(
    {
        "today": "Today",
        "by_head": "Split by head",
        "best": "Best split",
        "packages": "All or nothing",
    }
)


def _objective(name: str) -> str:
    return translation(_OBJECTIVES[name], "objective")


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
        return _a_year(whole(plan.cost))
    first, last = local_date(plan.schedule["from"]), local_date(plan.schedule["to"])
    return say("{cost:,.0f} from {first} to {last}", cost=plan.cost, first=first, last=last)


def _a_year(words: str) -> str:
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


def all_tables(plan: Plan) -> list[Rows]:
    """Return every table of a plan, in the order in which they are shown."""
    rounds = [round_rows(plan.schedule)] if plan.schedule else []
    return [intervention_rows(plan), *rounds, outcome_rows(plan), *burden_words.plan_tables(plan)]


def intervention_rows(plan: Plan) -> Rows:
    """Tabulate each intervention's coverage today and as planned, and what is spent on it."""
    chosen = (plan.uncertainty or {}).get("chosen")
    header = [say("Intervention"), say("today"), say("planned"), say("spend")]
    rows = [[*header, say("draws that choose it")]]
    for name, planned in plan.coverage.items():
        coverages = [formatted(each, ".1%") for each in (plan.before["coverage"][name], planned)]
        often = formatted(chosen[name], ".0%") if chosen else ""
        rows.append([plain(name), *coverages, whole(plan.spend[name]), often])
    rows.append([say("Cost"), whole(plan.before["cost"]), whole(plan.cost), "", ""])
    return rows if chosen else [row[:-1] for row in rows]


def round_rows(schedule: Schedule) -> Rows:
    """Tabulate the date, coverage and cost of each round of a timed plan."""
    rows = [[say("Round"), say("intervention"), say("coverage"), say("cost")]]
    for each in schedule["rounds"]:
        coverage = formatted(each["coverage"], ".1%")
        rows.append(
            [local_date(each["date"]), plain(each["measure"]), coverage, whole(each["cost"])]
        )
    return rows


def outcome(result: Mapping[str, Any], name: str) -> float:
    """Look a number up in a typed dict, by a name that mypy cannot know."""
    return result[name]


def outcome_rows(plan: Plan) -> Rows:
    """Tabulate R0, prevalence and burden under today's plan and under the new one."""
    uncertainty = plan.uncertainty
    after = {"r0": plan.r0, "prevalence": plan.prevalence}
    if "cases" in plan.effects:
        after["cases"] = plan.effects["cases"]

    def heading(name: str) -> str:
        if name in burden_words.OUTCOME_NAMES:
            words = capital(outcome_name(name))
            return words if plan.schedule else _a_year(words)
        return say("{output}, last year", output=label(name)) if plan.schedule else label(name)

    rows = [[say("Mean (90% interval)") if uncertainty else "", say("today"), say("planned")]]
    for name, value in after.items():
        today, planned = quantity(name, outcome(plan.before, name)), quantity(name, value)
        if uncertainty:
            today += f" ({span(name, uncertainty['before'][name])})"
            planned += f" ({span(name, uncertainty['after'][name])})"
        rows.append([heading(name), today, planned])
    for name in _burden_averted(plan):
        both = (with_interval(plan.burden[when]["all"][name]) for when in ("before", "after"))
        rows.append([heading(name), *both])
    return rows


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
        ends = uncertainty.get(f"{name}_averted") or _burden_averted(plan).get(name)
        if ends and ends["lower"] < ends["upper"]:
            averted += f" ({span('', ends)})"
        averted += f" {outcome_name(name)}"
        if not plan.schedule:
            averted = _a_year(averted)
        if unit_cost := effects.get(f"cost_per_{name.removesuffix('s')}_averted"):
            averted = say(
                "{averted}, at a cost of {cost} each", averted=averted, cost=number(unit_cost)
            )
        if name == names[0]:
            yield say("Against today's plan it averts {averted}.", averted=averted)
        else:
            yield say("It averts {averted}.", averted=averted)


def _burden_averted(plan: Plan) -> Mapping[str, Any]:
    """Return the estimates of what a plan averts at all ages, by outcome. There may be none."""
    return plan.burden.get("averted", {}).get("all", {})


def reported_outcome(objective: str) -> str:
    """Return the outcome that is said to be averted: the objective, or cases if that is a level."""
    return objective if objective in TIMED_OBJECTIVES else "cases"


def frontier_rows(frontier: Frontier) -> Rows:
    """Tabulate each budget's best outcome, the cost of each further one, and the coverages."""
    objective = frontier.objective
    averted = reported_outcome(objective)
    header = [
        say("Budget") if frontier.budget_kind == "total" else say("Budget a year"),
        translation(_OBJECTIVES[objective]),
        averted_heading(averted),
        say("cost of each further one"),
    ]
    rows = [[*header, *map(plain, frontier.entries)]]
    for point in frontier.points:
        icer = outcome(point, f"incremental_cost_per_{averted.removesuffix('s')}")
        further = number(icer) if icer else ""
        if dominance := point.get("dominance"):
            further += f" ({translation(dominance)})"
        rows.append(
            [
                whole(point["budget"]),
                quantity(objective, outcome(point, objective)),
                amount(outcome(point, f"{averted}_averted")),
                further,
                *(formatted(point["coverage"][name], ".0%") for name in frontier.entries),
            ]
        )
    return rows


def allocation_headline(allocation: Allocation) -> str:
    """Say what the best split of a budget between places averts, against a split by head."""
    total: Mapping[str, Any] = allocation.totals.get("packages", allocation.totals["best"])
    name = reported_outcome(allocation.objective)
    is_timed = allocation.objective in TIMED_OBJECTIVES
    budget = whole(allocation.budget)
    if allocation.budget_kind == "yearly":
        budget = say("{amount} a year on average", amount=budget) if is_timed else _a_year(budget)
    ends = total[f"{name}_averted"]
    averted = f"{number(ends['mean'])} ({span('', ends)}) {outcome_name(name)}"
    gained = total[f"{name}_fewer_than_by_head"]["mean"]
    blanks = {
        "budget": budget,
        "averted": say("{amount} in all", amount=averted) if is_timed else _a_year(averted),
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


def place_rows(allocation: Allocation) -> Rows:
    """Tabulate each place's budget, coverages and outcome, with the best funded first."""
    places = sorted(allocation.places, key=lambda place: -place["budget"])
    name = reported_outcome(allocation.objective)
    keys = dict.fromkeys(key for place in places for key in place)
    coverages = [key for key in keys if key.startswith("coverage.")]
    header = [say("Place"), say("people"), say("budget"), say("if split by head")]
    header += [plain(key.removeprefix("coverage.")) for key in coverages]
    rows = [[*header, averted_heading(name)]]
    for place in places:
        cells = [whole(place[key]) for key in ("population", "budget", "budget_by_head")]
        cells += [formatted(place.get(key, 0), ".0%") for key in coverages]
        averted = (amount(place[f"{name}_averted{end}"]) for end in ("", "_lower", "_upper"))
        rows.append([place["location"], *cells, with_ends(*averted)])
    return rows


def total_rows(allocation: Allocation) -> Rows:
    """Tabulate the totals over all places, for each way of splitting the budget."""
    name = reported_outcome(allocation.objective)
    totals: Mapping[str, Any] = allocation.totals

    def cell(estimate: Mapping[str, float]) -> str:
        return with_ends(*(amount(estimate[key]) for key in ("mean", "lower", "upper")))

    comparisons = [say("averted (90% interval)"), say("fewer than by head")]
    rows = [["", say("cost"), outcome_name(name), *comparisons]]
    for split, words in _SPLITS.items():
        if total := totals.get(split):
            # A split is not compared with itself.
            averted = "" if split == "today" else cell(total[f"{name}_averted"])
            gain = (
                "" if split in ("today", "by_head") else cell(total[f"{name}_fewer_than_by_head"])
            )
            rows.append(
                [translation(words), whole(total["cost"]), amount(total[name]), averted, gain]
            )
    return rows
