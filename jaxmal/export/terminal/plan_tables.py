"""A plan, the best plans at several budgets, or a budget shared by places, on the terminal."""

from jaxmal.control.many_places.allocation import Allocation
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import Plan
from jaxmal.export import burden_words, plan_rows, plan_words
from jaxmal.export.parameter_words import plain
from jaxmal.export.terminal.console import line, table

_SHOWN_PLACES = 30


def show_plan(plan: Plan) -> None:
    """Print a plan's headline, its tables, what it averts, and how well the search settled."""
    line(plan_words.headline(plan))
    for rows in plan_rows.all_tables(plan):
        table(*rows)
    for sentence in (*plan_words.consequences(plan), *plan_words.remarks(plan)):
        line(sentence)
    line(
        f"Optimality: KKT residual {plan.kkt_residual:.1e}; {plan.starts_agreeing} of "
        f"{plan.starts} starts ended within 0.1% of this."
    )


def show_frontier(frontier: Frontier) -> None:
    """Print the best plan at each budget, and the order in which interventions enter."""
    table(*plan_rows.frontier_rows(frontier))
    entries = [f"{plain(name)} by {budget:,.0f}" for name, budget in frontier.entries.items()]
    if entries:
        line(f"Interventions enter in this order: {', '.join(entries)}.")
    else:
        line("Nothing is bought.")


def show_allocation(allocation: Allocation) -> None:
    """Print the best-funded places of an allocation, and the totals of each split."""
    line(plan_words.allocation_headline(allocation))
    table(*plan_rows.place_rows(allocation)[: _SHOWN_PLACES + 1])
    if len(allocation.places) > _SHOWN_PLACES or allocation.rounds:
        line("--out FILE writes every place, with any rounds and their dates.")
    table(*plan_rows.total_rows(allocation))
    # If asked for, the split "packages" gives each place one fixed set of coverages, or nothing.
    if packages := allocation.totals.get("packages"):
        name = plan_words.reported_outcome(allocation.objective)
        whole = plan_words.outcome(packages, name)
        best = plan_words.outcome(allocation.totals["best"], name)
        line(
            f"Whole packages leave {burden_words.amount(abs(whole - best))} "
            f"{'more' if whole >= best else 'fewer'} {burden_words.outcome_name(name)} "
            "than the best split."
        )
