"""The colours, axes, labels and legends that every figure shares."""

from collections.abc import Iterable

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, ScalarFormatter

from jaxmal._core.display import number
from jaxmal._core.languages import current_language, formatted, local_date, local_number

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#8C8C8C"
NUMBERS = FuncFormatter(lambda value, _: number(value + 0.0))
PERCENT = FuncFormatter(lambda value, _: local_number(f"{100 * value:z.6g}%"))
_LONGEST_LABEL = 56


def axes_for(ax: Axes | None, height: float = 3.8) -> Axes:
    """Return the axes given, or new ones of this height in inches, without a top or right edge."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def rows_height(count: int) -> float:
    """Return the height in inches of a figure that has a row for each of `count` things."""
    return 1.3 + 0.27 * count


def literal(text: str) -> str:
    """Make a user's text safe as a label: short, printable, and never read as mathematics."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "…"
    return text.replace("$", r"\$")


def label_rows(ax: Axes, names: Iterable[str]) -> None:
    """Label the rows of a horizontal bar chart, with the first at the top."""
    labels = [literal(name) for name in names]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def localise_axes(ax: Axes) -> None:
    """Replace matplotlib's own ticks of numbers and dates, which are English, with local ones."""
    if current_language() is None:
        return
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(lambda value, _: formatted(value, "z,.6g"))
        elif isinstance(axis.get_major_formatter(), dates.ConciseDateFormatter):
            axis.set_major_formatter(lambda day, _: local_date(f"{dates.num2date(day):%Y-%m}"))


def legend_above(ax: Axes, ncols: int = 3) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=ncols, frameon=False, fontsize="small")
