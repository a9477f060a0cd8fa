"""A plan in sentences and rows, for the terminal and the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxmal._core.display import number
from jaxmal.control.many_places.allocation import Allocation
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import PAST_THE_TIPPING_POINT, Plan, Schedule
from jaxmal.control.settings import TIMED_OBJECTIVES
from jaxmal.export.burden_words import NAMES, amount, with_interval
from jaxmal.export.labels import LABELS, capital, chance, quantity, span
from jaxmal.export.parameter_words import plain

OBJECTIVES = {"r0": "R0", "prevalence": "prevalence", **NAMES}


def headline(plan: Plan) -> str:
    schedule, target = plan.schedule, plan.target
    when = f"from {schedule['from']} to {schedule['to']}" if schedule else "a year"
    if target:
        level = (
            f"{target['level']:.0%}"
            if target["kind"] == "cut"
            else quantity(target["kind"], target["level"])
        )
        aim = (
            f"cuts {OBJECTIVES[plan.objective]} by {level}"
            if target["kind"] == "cut"
            else f"brings {OBJECTIVES[target['kind']]} below {level}"
        )
        aim += (
            f" with a probability of {target['probability']:.0%}" if "probability" in target else ""
        )
        if target["reached"]:
            return f"The cheapest plan that {aim} costs {plan.cost:,.0f} {when}."
        got = (
            f"{target['achieved']:.0%}"
            if target["kind"] == "cut"
            else quantity(target["kind"], target["achieved"])
        )
        return f"NO PLAN {aim}. The nearest reaches {got}, for {plan.cost:,.0f} {when}."
    if plan.eliminates:
        aim = "clears infection" if PAST_THE_TIPPING_POINT in plan.notes else "brings R0 below 1"
        return f"This is the cheapest mix that {aim}, within {plan.budget:,.0f} a year."
    tail = f" in the worst {plan.worst:.0%} of draws" if plan.worst else ""
    lowest = OBJECTIVES[plan.objective]
    if schedule:
        return f"The plan with the fewest {lowest}{tail} costs {plan.cost:,.0f} {when}."
    return f"This mix gives the lowest {lowest}{tail} for {plan.budget:,.0f} a year."


def purchases(plan: Plan) -> str:
    names = sorted(plan.coverage, key=lambda name: -plan.spend[name])
    bought = [
        f"{plain(name)} for {plan.coverage[name]:.0%}"
        for name in names
        if plan.coverage[name] >= 0.005
    ]
    mean = ", on average over their rounds" * bool(plan.schedule)
    return (
        f"It buys {', '.join(bought)} of those who are eligible{mean}."
        if bought
        else "It buys nothing."
    )


def intervention_rows(plan: Plan) -> list[list[str]]:
    """With its header."""
    chosen, today = (plan.uncertainty or {}).get("chosen"), plan.before["coverage"]
    rows = [["Intervention", "today", "planned", "spend", "draws that choose it"]]
    for name, coverage in plan.coverage.items():
        often = f"{chosen[name]:.0%}" if chosen else ""
        rows.append(
            [
                plain(name),
                f"{today[name]:.1%}",
                f"{coverage:.1%}",
                f"{plan.spend[name]:,.0f}",
                often,
            ]
        )
    rows.append(["Cost", f"{plan.before['cost']:,.0f}", f"{plan.cost:,.0f}", "", ""])
    return rows if chosen else [row[:-1] for row in rows]


def round_rows(schedule: Schedule) -> list[list[str]]:
    rows = [
        [x["date"], plain(x["measure"]), f"{x['coverage']:.1%}", f"{x['cost']:,.0f}"]
        for x in schedule["rounds"]
    ]
    return [["Round", "intervention", "coverage", "cost"], *rows]


def outcome(result: Mapping[str, Any], name: str) -> float:
    """From a typed dict, by a name that is known only now."""
    return result[name]


def outcome_rows(plan: Plan) -> list[list[str]]:
    uncertainty, late = plan.uncertainty, ", last year" if plan.schedule else ""
    labels = {name: LABELS[name] + late for name in ("r0", "prevalence")}
    after = {"r0": plan.r0, "prevalence": plan.prevalence}
    if "cases" in plan.effects:
        labels["cases"], after["cases"] = "Cases" if late else "Cases a year", plan.effects["cases"]
    rows = [["Mean (90% interval)" if uncertainty else "", "today", "planned"]]
    for name, label in labels.items():
        today, planned = quantity(name, outcome(plan.before, name)), quantity(name, after[name])
        if uncertainty:
            today += f" ({span(name, uncertainty['before'][name])})"
            planned += f" ({span(name, uncertainty['after'][name])})"
        rows.append([label, today, planned])
    for name in _averted(plan):
        both = (with_interval(plan.burden[key]["all"][name]) for key in ("before", "after"))
        rows.append([capital(NAMES[name]) + ("" if late else " a year"), *both])
    return rows


def consequences(plan: Plan) -> Iterator[str]:
    uncertainty, effects, objective = plan.uncertainty or {}, plan.effects, plan.objective
    found: Mapping[str, Any] = {**effects}
    spans: Mapping[str, Any] = {**uncertainty}
    opening = "Against today's plan it"
    # The objective comes first, since the report leads with it.
    for name in sorted(TIMED_OBJECTIVES, key=lambda name: name != objective):
        if (averted := found.get(f"{name}_averted")) is not None:
            ends = spans.get(f"{name}_averted") or _averted(plan).get(name)
            icer = found.get(f"cost_per_{name[:-1]}_averted")
            yield (
                f"{opening} averts {number(averted)}"
                + (f" ({span('', ends)})" if ends and ends["lower"] < ends["upper"] else "")
                + f" {NAMES[name]}{'' if plan.schedule else ' a year'}"
                + (f", at a cost of {number(icer)} each." if icer else ".")
            )
            opening = "It"
    if "chance_better_than_today" in uncertainty:
        yield (
            "The chance that it beats today's plan is "
            f"{chance(uncertainty['chance_better_than_today'])}. "
            f"The chance that R0 ends below 1 is {chance(uncertainty['chance_r0_below_1'])}."
        )
    if plan.target and "chance" in plan.target:
        yield (
            f"It reaches the target in {chance(plan.target['chance'])} "
            "of draws that it was not chosen on."
        )
    scale, unit = (100, " percentage points") if objective == "prevalence" else (1, "")
    if uncertainty.get("value_of_information") == 0:
        yield "Perfect information about the uncertain values would not give a better plan."
    elif "value_of_information" in uncertainty:
        gain = number(scale * uncertainty["value_of_information"])
        yield (
            "Perfect information about the uncertain values (EVPI) would lower "
            f"{OBJECTIVES[objective]} by a further {gain}{unit}."
        )
    if not (plan.eliminates or plan.target):
        each = " in each year" if plan.schedule and plan.budget_kind == "yearly" else ""
        yield (
            f"At the margin, a further 1,000 of budget{each} would lower {OBJECTIVES[objective]} "
            f"by {number(1000 * scale * plan.marginal_value)}{unit}."
        )


def _averted(plan: Plan) -> Mapping[str, Any]:
    return plan.burden.get("averted", {}).get("all", {})


def counted(objective: str) -> str:
    """What is said to be averted under this objective."""
    return objective if objective in TIMED_OBJECTIVES else "cases"


def frontier_rows(frontier: Frontier) -> list[list[str]]:
    name, entries, averted = frontier.objective, frontier.entries, counted(frontier.objective)
    header = [
        "Budget" if frontier.budget_kind == "total" else "Budget a year",
        OBJECTIVES[name],
        f"{NAMES[averted]} averted",
        "cost of each further one",
    ]

    def further(point: Mapping[str, Any]) -> str:
        icer = point[f"incremental_cost_per_{averted[:-1]}"]
        dominance = f" ({point['dominance']})" if point.get("dominance") else ""
        return (number(icer) if icer else "") + dominance

    rows = [
        [
            f"{x['budget']:,.0f}",
            quantity(name, outcome(x, name)),
            amount(outcome(x, f"{averted}_averted")),
            further(x),
            *(f"{x['coverage'][intervention]:.0%}" for intervention in entries),
        ]
        for x in frontier.points
    ]
    return [[*header, *map(plain, entries)], *rows]


def allocation_headline(allocation: Allocation) -> str:
    totals, yearly = allocation.totals, allocation.budget_kind == "yearly"
    total: Mapping[str, Any] = totals.get("packages", totals["best"])
    name, timed = counted(allocation.objective), allocation.objective in TIMED_OBJECTIVES
    each, when = (" a year on average", " in all") if timed else (" a year", " a year")
    averted, gained = total[f"{name}_averted"], total[f"{name}_fewer_than_by_head"]["mean"]
    why = (
        f" The split was chosen for the lowest {OBJECTIVES[allocation.objective]}, not the "
        f"fewest {NAMES[name]}."
    )
    return (
        f"Shared as planned, {allocation.budget:,.0f}{each * yearly} "
        f"averts {number(averted['mean'])} "
        f"({span('', averted)}) {NAMES[name]}{when} against today's plan: {amount(abs(gained))} "
        f"{'more' if gained >= 0 else 'fewer'} than a split by head." + why * (not timed)
    )


def place_rows(allocation: Allocation) -> list[list[str]]:
    """Best funded first."""
    places = sorted(allocation.places, key=lambda row: -row["budget"])
    name = counted(allocation.objective)
    interventions = [
        key
        for key in dict.fromkeys(k for row in places for k in row)
        if key.startswith("coverage.")
    ]
    rows = [
        [
            "Place",
            "people",
            "budget",
            "if split by head",
            *(plain(key.removeprefix("coverage.")) for key in interventions),
            f"{NAMES[name]} averted",
        ]
    ]
    for row in places:
        money = (f"{row[key]:,.0f}" for key in ("population", "budget", "budget_by_head"))
        averted = "{} ({} to {})".format(
            *(amount(row[f"{name}_averted{end}"]) for end in ("", "_lower", "_upper"))
        )
        rows.append(
            [row["location"], *money, *(f"{row.get(key, 0):.0%}" for key in interventions), averted]
        )
    return rows


def total_rows(allocation: Allocation) -> list[list[str]]:
    names = {
        "today": "Today",
        "by_head": "Split by head",
        "best": "Best split",
        "packages": "All or nothing",
    }
    name, totals = counted(allocation.objective), dict[str, Any](allocation.totals)
    rows = [["", "cost", NAMES[name], "averted (90% interval)", "fewer than by head"]]
    for key, label in names.items():
        if total := totals.get(key):
            cells = [
                f"{amount(x['mean'])} ({amount(x['lower'])} to {amount(x['upper'])})"
                for x in (total[f"{name}_averted"], total[f"{name}_fewer_than_by_head"])
            ]
            shown = {"today": 0, "by_head": 1}.get(key, 2)
            rows.append(
                [
                    label,
                    f"{total['cost']:,.0f}",
                    amount(total[name]),
                    *cells[:shown],
                    *[""] * (2 - shown),
                ]
            )
    return rows
