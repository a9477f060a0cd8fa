"""Plans as terminal tables."""

from jaxmal.control.many_places.allocation import Allocation
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import Plan
from jaxmal.export import burden_words, plan_words
from jaxmal.export.parameter_words import plain
from jaxmal.export.terminal.console import say, table

_SHOWN_PLACES = 30


def show_plan(plan: Plan) -> None:
    say(plan_words.headline(plan))
    _show(plan_words.intervention_rows(plan))
    if plan.schedule:
        _show(plan_words.round_rows(plan.schedule))
    for rows in (plan_words.outcome_rows(plan), *burden_words.plan_tables(plan)):
        _show(rows)
    for sentence in (*plan_words.consequences(plan), *burden_words.plan_remarks(plan)):
        say(sentence)
    say(
        f"Optimality: KKT residual {plan.kkt_residual:.1e}; {plan.starts_agreeing} of "
        f"{plan.starts} starts ended within 0.1% of this."
    )


def show_frontier(frontier: Frontier) -> None:
    _show(plan_words.frontier_rows(frontier))
    entries = [f"{plain(name)} by {budget:,.0f}" for name, budget in frontier.entries.items()]
    say(
        f"Interventions enter in this order: {', '.join(entries)}."
        if entries
        else "Nothing is bought."
    )


def show_allocation(allocation: Allocation) -> None:
    say(plan_words.allocation_headline(allocation))
    _show(plan_words.place_rows(allocation)[: _SHOWN_PLACES + 1])
    if len(allocation.places) > _SHOWN_PLACES or allocation.rounds:
        say("--out FILE writes every place, with any rounds and their dates.")
    _show(plan_words.total_rows(allocation))
    if packages := allocation.totals.get("packages"):
        name = plan_words.counted(allocation.objective)
        whole, best = (plan_words.outcome(x, name) for x in (packages, allocation.totals["best"]))
        say(
            f"Whole packages leave {burden_words.amount(abs(whole - best))} "
            f"{'more' if whole >= best else 'fewer'} {burden_words.NAMES[name]} "
            "than the best split."
        )


def _show(rows: list[list[str]]) -> None:
    table(rows[0], rows[1:])
