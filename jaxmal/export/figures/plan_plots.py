"""Figures of plans. Each draws on the axes given, or on new ones, and returns them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from jaxmal.export.figures import style


def plot_plan(plan: Any, *, ax: Axes | None = None) -> Axes:
    """The coverage of each intervention in a `Plan`, against today's."""
    found = _as_dict(plan)
    names = sorted(found["coverage"], key=lambda name: -found["spend"][name])
    ax, rows = style.axes_for(ax, style.rows_height(round(1.5 * len(names)))), np.arange(len(names))
    today, planned = (
        [each["coverage"][name] for name in names] for each in (found["before"], found)
    )
    for shift, values, label, look in (
        (-0.2, today, "Today", {"color": "white", "edgecolor": style.GREY, "hatch": "////"}),
        (0.2, planned, "Planned", {"color": style.BLUE}),
    ):
        bars = ax.barh(rows + shift, values, height=0.38, label=label, **look)  # type: ignore[arg-type]
        ax.bar_label(bars, [f"{each:.0%}" for each in values], padding=3, fontsize="x-small")
    style.label_rows(ax, names)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(
        xlabel="People who use it" + ", on average over its rounds" * bool(found.get("schedule")),
        xlim=(0, 1.07),
    )
    style.legend_above(ax)
    return ax


def plot_frontier(frontier: Any, *, ax: Axes | None = None) -> Axes:
    """The best outcome against the budget in a `Frontier`, with where each intervention enters."""
    ax, found = style.axes_for(ax), _as_dict(frontier)
    name, points = found["objective"], found["points"]
    budgets, values = [each["budget"] for each in points], [each[name] for each in points]
    if "interval" in points[0]:
        lower, upper = ([each["interval"][end] for each in points] for end in ("lower", "upper"))
        ax.fill_between(
            budgets, lower, upper, color=style.BLUE, alpha=0.2, linewidth=0, label="90% interval"
        )
    ax.plot(budgets, values, "o-", color=style.BLUE, markersize=3, label="Best plan")
    ax.axhline(
        found["before"][name], color="black", linestyle=":", linewidth=1, label="Today's plan"
    )
    for budget in dict.fromkeys(found["entries"].values()):
        entering = ", ".join(key for key, first in found["entries"].items() if first == budget)
        ax.axvline(budget, color=style.GREY, linewidth=0.6)
        ax.text(
            budget,
            0.98,
            style.literal(f"+ {entering}"),
            transform=ax.get_xaxis_transform(),
            rotation=90,
            ha="right",
            va="top",
            fontsize="small",
        )
    ax.xaxis.set_major_formatter(style.NUMBERS)
    ax.yaxis.set_major_formatter(PercentFormatter(1) if name == "prevalence" else style.NUMBERS)
    ax.set(
        xlabel=(
            f"{'Total budget' if found['budget_kind'] == 'total' else 'Budget a year'}, "
            "in the study's currency"
        ),
        ylabel={
            "r0": "R0",
            "prevalence": "Prevalence at equilibrium",
            "cases": "Cases over the plan",
        }[name],
        ylim=(0, None),
    )
    style.legend_above(ax)
    return ax


def plot_allocation(allocation: Any, *, most: int = 40, ax: Axes | None = None) -> Axes:
    """Money for each person in an `Allocation`, best funded first, against a split by head."""
    found = _as_dict(allocation)
    places = sorted(found["places"], key=lambda row: -row["budget"] / row["population"])[:most]
    ax, rows = style.axes_for(ax, style.rows_height(len(places))), range(len(places))
    given, even = (
        [row[key] / row["population"] for row in places] for key in ("budget", "budget_by_head")
    )
    ax.barh(rows, given, height=0.65, color=style.BLUE, label="Planned")
    ax.plot(even, rows, "|", color="black", markersize=12, label="Split by head")
    style.label_rows(ax, [row["location"] for row in places])
    ax.set(
        xlabel=(
            f"Budget for each person{' a year' * (found['budget_kind'] == 'yearly')}, "
            "in the study's currency"
        )
    )
    style.legend_above(ax)
    return ax


def _as_dict(result: Any) -> Mapping[str, Any]:
    return result if isinstance(result, Mapping) else result.to_dict()
