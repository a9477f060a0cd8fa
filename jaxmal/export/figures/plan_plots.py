"""Figures of plans. Each draws on the axes given, or on new ones, and returns them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxmal.control.many_places.allocation import Allocation
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import Plan
from jaxmal.export.burden_words import NAMES
from jaxmal.export.figures import style
from jaxmal.export.labels import capital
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
    found = Plan.from_dict(plan) if isinstance(plan, Mapping) else plan
    names = sorted(found.coverage, key=lambda name: -found.spend[name])
    ax, rows = style.axes_for(ax, style.rows_height(round(1.5 * len(names)))), np.arange(len(names))
    today, planned = (
        [each[name] for name in names] for each in (found.before["coverage"], found.coverage)
    )
    for shift, values, label, look in (
        (-0.2, today, "Today", {"color": "white", "edgecolor": style.GREY, "hatch": "////"}),
        (0.2, planned, "Planned", {"color": style.BLUE}),
    ):
        bars = ax.barh(rows + shift, values, height=0.38, label=label, **look)  # type: ignore[arg-type]
        ax.bar_label(bars, [f"{each:.0%}" for each in values], padding=3, fontsize="x-small")
    style.label_rows(ax, map(plain, names))
    ax.xaxis.set_major_formatter(style.PERCENT)
    ax.set(
        xlabel="People who use it" + ", on average over its rounds" * bool(found.schedule),
        xlim=(0, 1.07),
    )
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
    found = Frontier(**frontier) if isinstance(frontier, Mapping) else frontier
    ax = style.axes_for(ax)
    name, points = found.objective, found.points
    budgets, values = [each["budget"] for each in points], [outcome(each, name) for each in points]
    if "interval" in points[0]:
        lower, upper = np.transpose(
            [(x["interval"]["lower"], x["interval"]["upper"]) for x in points]
        )
        ax.fill_between(
            budgets, lower, upper, color=style.BLUE, alpha=0.2, linewidth=0, label="90% interval"
        )
    ax.plot(budgets, values, "o-", color=style.BLUE, markersize=3, label="Best plan")
    ax.axhline(
        outcome(found.before, name), color="black", linestyle=":", linewidth=1, label="Today's plan"
    )
    for budget in dict.fromkeys(found.entries.values()):
        entering = ", ".join(plain(key) for key, first in found.entries.items() if first == budget)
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
    ax.yaxis.set_major_formatter(style.PERCENT if name == "prevalence" else style.NUMBERS)
    ax.set(
        xlabel=(
            f"{'Total budget' if found.budget_kind == 'total' else 'Budget a year'}, "
            "in the study's currency"
        ),
        ylabel={
            "r0": "R0",
            "prevalence": "Prevalence at equilibrium",
            **{key: f"{capital(words)} over the plan" for key, words in NAMES.items()},
        }[name],
        ylim=(0, None),
    )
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
    found = Allocation(**allocation) if isinstance(allocation, Mapping) else allocation
    places = sorted(found.places, key=lambda row: -row["budget"] / row["population"])[:most]
    ax, rows = style.axes_for(ax, style.rows_height(len(places))), range(len(places))
    given, even = (
        [row[key] / row["population"] for row in places] for key in ("budget", "budget_by_head")
    )
    ax.barh(rows, given, height=0.65, color=style.BLUE, label="Planned")
    ax.plot(even, rows, "|", color="black", markersize=12, label="Split by head")
    style.label_rows(ax, [row["location"] for row in places])
    ax.set(
        xlabel=(
            f"Budget for each person{' a year' * (found.budget_kind == 'yearly')}, "
            "in the study's currency"
        )
    )
    style.legend_above(ax)
    return ax
