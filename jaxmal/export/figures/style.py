"""What every figure shares."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from jaxmal._core.display import number

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#8C8C8C"
NUMBERS = FuncFormatter(lambda value, _: number(value + 0.0))
PERCENT = FuncFormatter(lambda value, _: f"{100 * value:z.6g}%")
_LONGEST_LABEL = 56


def axes_for(ax: Axes | None, height: float = 3.8) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def rows_height(count: int) -> float:
    """In inches."""
    return 1.3 + 0.27 * count


def literal(text: str) -> str:
    """Users' text is not mathematics, and must leave room for the figure."""
    text = "".join(each if each.isprintable() else " " for each in text)
    return (text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…").replace(
        "$", r"\$"
    )


def label_rows(ax: Axes, names: Any) -> None:
    """The first is at the top."""
    labels = [literal(name) for name in names]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def legend_above(ax: Axes) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize="small")
