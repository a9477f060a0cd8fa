"""Figures of a model's dynamics: its bifurcation diagram, and its optimal controls."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from jaxmal._core.errors import InputError, suggestion
from jaxmal.data.text import capital
from jaxmal.export.figures import style

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.control.optimal_control import OptimalControl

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
    # The column after "branch" is the parameter that was varied.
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
            last = first + len(list(run))
            part = branch.iloc[first : last + 1]
            first = last
            ax.plot(part[parameter], part[output], **looks[is_stable])  # type: ignore[arg-type]
            looks[is_stable].pop("label", None)
    for kind, marker in _MARKERS.items():
        points = table[table["bifurcation"] == kind]
        if len(points):
            look = {"color": "black", "markersize": 5, "label": capital(kind)}
            ax.plot(points[parameter], points[output], marker, **look)  # type: ignore[arg-type]
    if output == "prevalence":
        ax.yaxis.set_major_formatter(style.PERCENT)
    ax.set(xlabel="R0" if parameter == "r0" else style.literal(parameter), ylabel=_OUTPUTS[output])
    style.legend_above(ax, ncols=5)
    return ax


def plot_control(
    control: "OptimalControl", output: str = "prevalence", *, axes: Sequence[Axes] | None = None
) -> tuple[Axes, Axes]:
    """Draw the optimal controls through time, above an output with and without them.

    Args:
        control: What `optimal_control` returned.
        output: A column of its trajectory, such as "incidence" or a compartment.
        axes: Two matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes of the controls, and those of the output.

    Raises:
        InputError: If there is no such output.

    Example:
        >>> model = jaxmal.load("configs/questing-resting.toml").model
        >>> def cost(day, state, u):
        ...     return state.prevalence + 100 * (u["vectors.death_rate"] - 0.1) ** 2
        >>> ranges = {"vectors.death_rate": (0.1, 0.3)}
        >>> best = jaxmal.optimal_control(model, cost, 90, controls=ranges, intervals=10)
        >>> jaxmal.plot_control(best)[1].get_ylabel()
        'Prevalence'
    """
    known = control.trajectory.columns()
    if output not in known:
        raise InputError(f"output: no column {output!r}. {suggestion(output, known)}")
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")[1]
    above, below = map(style.axes_for, axes)
    for name, values in control.controls.items():
        above.plot(control.days, values, label=style.literal(name))
    above.set(ylabel="Control")
    without = {"color": style.GREY, "linestyle": "--", "label": "Without control"}
    below.plot(control.days, control.uncontrolled[output], **without)  # type: ignore[arg-type]
    below.plot(control.days, known[output], color=style.BLUE, label="With optimal control")
    names = {"prevalence": "Prevalence"}
    below.set(xlabel="Day", ylabel=(_OUTPUTS | names).get(output, style.literal(output)))
    if output == "prevalence":
        below.yaxis.set_major_formatter(style.PERCENT)
    for ax in (above, below):
        ax.update_datalim([(0, 0)])
        ax.autoscale_view()
        style.legend_above(ax)
    return above, below
