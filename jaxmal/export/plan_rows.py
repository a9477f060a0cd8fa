"""A plan, a frontier or an allocation as tables of text, for the terminal and for a page.

A plan is timed if it has a `schedule` of dated rounds, and is otherwise steady. A frontier has the
best plan at each of several budgets, and an allocation shares one budget between places.
"""

from collections.abc import Mapping
from typing import Any

from jaxmal._core.display import number
from jaxmal._core.languages import formatted, local_date
from jaxmal._core.sentences import say, translatable, translation
from jaxmal.control.many_places.allocation import Allocation
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import Plan, Schedule
from jaxmal.data.text import capital
from jaxmal.export.burden_words import (
    OUTCOME_NAMES,
    amount,
    averted_heading,
    burden_rows,
    outcome_name,
    with_interval,
)
from jaxmal.export.formatting import Rows, whole, with_ends
from jaxmal.export.labels import english_item, label, quantity, with_span
from jaxmal.export.parameter_words import plain
from jaxmal.export.plan_words import OBJECTIVES, a_year, burden_averted, outcome, reported_outcome
from jaxmal.interventions.costs import Item

_ITEMS = translatable(
    {
        "cost_growth": "reaching the last people",
        "fixed_cost": "fixed cost",
        "own_cost": "own cost",
    }
)
_SPLITS = translatable(
    {
        "today": "Today",
        "by_head": "Split by head",
        "best": "Best split",
        "packages": "All or nothing",
    }
)


def all_tables(plan: Plan) -> list[Rows]:
    """Return every table of a plan, in the order in which they are shown."""
    rounds = [round_rows(plan.schedule)] if plan.schedule else []
    return [intervention_rows(plan), *rounds, outcome_rows(plan), *burden_and_cost_tables(plan)]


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


def outcome_rows(plan: Plan) -> Rows:
    """Tabulate R0, prevalence and burden under today's plan and under the new one."""
    uncertainty = plan.uncertainty
    after = {"r0": plan.r0, "prevalence": plan.prevalence}
    if "cases" in plan.effects:
        after["cases"] = plan.effects["cases"]

    def heading(name: str) -> str:
        if name in OUTCOME_NAMES:
            words = capital(outcome_name(name))
            return words if plan.schedule else a_year(words)
        return say("{output}, last year", output=label(name)) if plan.schedule else label(name)

    rows = [[say("Mean (90% interval)") if uncertainty else "", say("today"), say("planned")]]
    for name, value in after.items():
        before = outcome(plan.before, name)
        if uncertainty:
            today = with_span(name, before, uncertainty["before"][name])
            planned = with_span(name, value, uncertainty["after"][name])
        else:
            today, planned = quantity(name, before), quantity(name, value)
        rows.append([heading(name), today, planned])
    for name in burden_averted(plan):
        both = (with_interval(plan.burden[when]["all"][name]) for when in ("before", "after"))
        rows.append([heading(name), *both])
    return rows


def burden_and_cost_tables(plan: Plan) -> list[Rows]:
    """Tabulate what a plan averts by age, what it buys and what it saves, where it has them."""
    is_steady = plan.schedule is None
    tables = []
    if len(plan.burden.get("averted", ())) > 1:
        title = say("Averted a year") if is_steady else say("Averted")
        tables.append(burden_rows(title, plan.burden["averted"]))
    priced = [say("quantity"), say("unit cost")]
    if any(item["item"] != "own_cost" for item in plan.line_items):
        rows = [[say("Line items"), say("Year").lower(), say("item"), *priced, say("cost")]]
        for item in plan.line_items:
            rows.append([plain(item["measure"]), str(item["year"]), *_item_cells(item)])
        tables.append(rows)
    if plan.savings:
        if is_steady:
            title = say("Savings a year, apart from the budget")
        else:
            title = say("Savings, apart from the budget")
        tables.append([[title, *priced, say("saved")], *map(_item_cells, plan.savings)])
    return tables


def _item_cells(item: Item) -> list[str]:
    return [
        translation(_ITEMS.get(item["item"]) or english_item(item["item"])),
        whole(item["quantity"]),
        formatted(item["unit_cost"], ",.2f"),
        whole(item["cost"]),
    ]


def frontier_rows(frontier: Frontier) -> Rows:
    """Tabulate each budget's best outcome, the cost of each further one, and the coverages."""
    objective = frontier.objective
    averted = reported_outcome(objective)
    header = [
        say("Budget") if frontier.budget_kind == "total" else say("Budget a year"),
        translation(OBJECTIVES[objective]),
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
