"""Figures of a model's dynamics. Each draws on the axes given, or on new ones, and returns them."""

import itertools
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from jaxmal._core.errors import InputError, suggestion
from jaxmal.export.figures import style
from jaxmal.export.labels import capital

if TYPE_CHECKING:
    import pandas as pd

_OUTPUTS = {
    "prevalence": "Prevalence at equilibrium",
    "incidence": "Cases per person per year",
    "eir": "Infectious bites per person per year",
}
_MARKERS = {"fold": "o", "transcritical": "s", "hopf": "^"}


def plot_bifurcation(
    table: "pd.DataFrame", output: str = "prevalence", *, ax: Axes | None = None
) -> Axes:
    """Draw a bifurcation diagram: stable equilibria as solid lines, and unstable ones as dashes.

    Args:
        table: What `bifurcation` returned.
        output: What to draw: "prevalence", "incidence" or "eir".
        ax: The matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Raises:
        InputError: If the table has no such output.

    Example:
        >>> table = jaxmal.bifurcation(jaxmal.load("configs/questing-resting.toml"), "r0", (0, 3))
        >>> jaxmal.plot_bifurcation(table).get_xlabel()
        'R0'
    """
    known = [name for name in _OUTPUTS if name in table]
    if output not in known:
        raise InputError(f"output: the table has no {output!r}. {suggestion(output, known)}")
    ax, parameter = style.axes_for(ax), str(table.columns[1])
    looks = {
        True: {"color": style.BLUE, "label": "Stable"},
        False: {"color": style.ORANGE, "linestyle": "--", "label": "Unstable"},
    }
    for _, branch in table.groupby("branch"):
        # A stretch that ends at a bifurcation is stable if its other end is.
        stable = branch["stable"].to_numpy()
        first = 0
        for is_stable, run in itertools.groupby(stable[:-1] | stable[1:]):
            part = branch.iloc[first : (first := first + len(list(run))) + 1]
            ax.plot(part[parameter], part[output], **looks[is_stable])  # type: ignore[arg-type]
            looks[is_stable].pop("label", None)
    for kind, marker in _MARKERS.items():
        if len(points := table[table["bifurcation"] == kind]):
            look = {"color": "black", "markersize": 5, "label": capital(kind)}
            ax.plot(points[parameter], points[output], marker, **look)  # type: ignore[arg-type]
    if output == "prevalence":
        ax.yaxis.set_major_formatter(style.PERCENT)
    ax.set(xlabel="R0" if parameter == "r0" else style.literal(parameter), ylabel=_OUTPUTS[output])
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, fontsize="small")
    return ax
