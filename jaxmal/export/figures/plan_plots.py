"""Figures of a plan, of the best plans at several budgets, and of a budget shared by places."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxmal._core.languages import formatted
from jaxmal._core.sentences import say
from jaxmal.control.many_places.allocation import Allocation
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import Plan
from jaxmal.data.text import capital
from jaxmal.export.burden_words import outcome_name
from jaxmal.export.figures import style
from jaxmal.export.parameter_words import plain
from jaxmal.export.plan_words import outcome


def plot_plan(plan: Plan | Mapping[str, Any], *, ax: Axes | None = None) -> Axes:
    """Draw the coverage of each intervention in a plan, against today's.

    Args:
        plan: What `optimize` returned.
        ax: The matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> jaxmal.plot_plan(jaxmal.optimize(study, budget=5000)).get_xlabel()
        'People who use it'
    """
    if isinstance(plan, Mapping):
        plan = Plan.from_dict(plan)
    names = sorted(plan.coverage, key=plan.spend.__getitem__, reverse=True)
    ax = style.axes_for(ax, style.rows_height(round(1.5 * len(names))))
    rows = np.arange(len(names))
    hatched = {"color": "white", "edgecolor": style.GREY, "hatch": "////"}
    for shift, coverage, label, look in (
        (-0.2, plan.before["coverage"], say("Today"), hatched),
        (0.2, plan.coverage, say("Planned"), {"color": style.BLUE}),
    ):
        values = [coverage[name] for name in names]
        bars = ax.barh(rows + shift, values, height=0.38, label=label, **look)  # type: ignore[arg-type]
        percentages = [formatted(value, ".0%") for value in values]
        ax.bar_label(bars, percentages, padding=3, fontsize="x-small")
    style.label_rows(ax, map(plain, names))
    ax.xaxis.set_major_formatter(style.PERCENT)
    if plan.schedule:
        ax.set(xlabel=say("People who use it, on average over its rounds"))
    else:
        ax.set(xlabel=say("People who use it"))
    ax.set(xlim=(0, 1.07))
    style.legend_above(ax)
    return ax


def plot_frontier(frontier: Frontier | Mapping[str, Any], *, ax: Axes | None = None) -> Axes:
    """Draw the best outcome against the budget, and mark where each intervention enters.

    Args:
        frontier: What `frontier` returned.
        ax: The matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> jaxmal.plot_frontier(jaxmal.frontier(study, budgets=[0, 4000])).get_ylabel()
        'Prevalence at equilibrium'
    """
    if isinstance(frontier, Mapping):
        frontier = Frontier(**frontier)
    ax = style.axes_for(ax)
    objective, points = frontier.objective, frontier.points
    budgets = [point["budget"] for point in points]
    values = [outcome(point, objective) for point in points]
    if "interval" in points[0]:
        lower = [point["interval"]["lower"] for point in points]
        upper = [point["interval"]["upper"] for point in points]
        ax.fill_between(
            budgets,
            lower,
            upper,
            color=style.BLUE,
            alpha=0.2,
            linewidth=0,
            label=say("90% interval"),
        )
    ax.plot(budgets, values, "o-", color=style.BLUE, markersize=3, label=say("Best plan"))
    today = outcome(frontier.before, objective)
    ax.axhline(today, color="black", linestyle=":", linewidth=1, label=say("Today's plan"))
    for budget in dict.fromkeys(frontier.entries.values()):
        entering = ", ".join(
            plain(name) for name, first in frontier.entries.items() if first == budget
        )
        ax.axvline(budget, color=style.GREY, linewidth=0.6)
        # The label goes on whichever side of the curve has more room.
        below = np.interp(budget, budgets, values) > max(values) / 2
        ax.text(
            budget,
            0.02 if below else 0.85,
            style.literal(f"+ {entering}"),
            transform=ax.get_xaxis_transform(),
            rotation=90,
            ha="right",
            va="bottom" if below else "top",
            fontsize="small",
        )
    ax.xaxis.set_major_formatter(style.NUMBERS)
    ax.yaxis.set_major_formatter(style.PERCENT if objective == "prevalence" else style.NUMBERS)
    if frontier.budget_kind == "total":
        ax.set(xlabel=say("Total budget, in the study's currency"))
    else:
        ax.set(xlabel=say("Budget a year, in the study's currency"))
    levels = {"r0": "R0", "prevalence": say("Prevalence at equilibrium")}
    if objective in levels:
        ax.set(ylabel=levels[objective])
    else:
        ax.set(ylabel=say("{outcome} over the plan", outcome=capital(outcome_name(objective))))
    ax.set(ylim=(0, None))
    style.legend_above(ax)
    return ax


def plot_allocation(
    allocation: Allocation | Mapping[str, Any], *, most: int = 40, ax: Axes | None = None
) -> Axes:
    """Draw each place's money for each person, best funded first, against a split by head.

    Args:
        allocation: What `allocate` returned.
        most: How many places to show.
        ax: The matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Example:
        >>> spray = {"cost": 3, "added_death_rate": 0.12}
        >>> offer = jaxmal.Study.of(study.model, interventions={"spray": spray})
        >>> shared = jaxmal.allocate(offer, [fit], budget=6000, progress=False)
        >>> [round(float(bar.get_width()), 2) for bar in jaxmal.plot_allocation(shared).patches]
        [0.3]
    """
    if isinstance(allocation, Mapping):
        allocation = Allocation(**allocation)
    places = sorted(allocation.places, key=lambda place: -place["budget"] / place["population"])
    places = places[:most]
    ax = style.axes_for(ax, style.rows_height(len(places)))
    rows = range(len(places))
    planned = [place["budget"] / place["population"] for place in places]
    by_head = [place["budget_by_head"] / place["population"] for place in places]
    ax.barh(rows, planned, height=0.65, color=style.BLUE, label=say("Planned"))
    ax.plot(by_head, rows, "|", color="black", markersize=12, label=say("Split by head"))
    style.label_rows(ax, [place["location"] for place in places])
    if allocation.budget_kind == "yearly":
        ax.set(xlabel=say("Budget for each person a year, in the study's currency"))
    else:
        ax.set(xlabel=say("Budget for each person, in the study's currency"))
    style.legend_above(ax)
    return ax
