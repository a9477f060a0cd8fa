"""Figures of a fit: its counts, its priors, its sensitivities, and its place among others."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say, translation
from jaxmal._core.units import to_date
from jaxmal.data.periods.calendar import Calendar
from jaxmal.data.series.case_series import CaseSeries, middle_dates
from jaxmal.export.figures import style
from jaxmal.export.labels import label, span
from jaxmal.export.parameter_words import plain

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.analysis.overview import Analysis
    from jaxmal.inference.fitting.summary import Summary
    from jaxmal.results.fit import Fit

_MARKERS = "v^sDP*"


def plot_fit(fit: "Fit", forecast: "pd.DataFrame | None" = None, *, ax: Axes | None = None) -> Axes:
    """Draw the counts in their fitted band, with the campaigns' dates and any forecast.

    Args:
        fit: The fit.
        forecast: What `forecast` returned for it.
        ax: The matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Example:
        >>> jaxmal.plot_fit(fit, jaxmal.forecast(fit, 12)).get_ylabel()
        'Recorded cases a month'
    """
    ax = style.axes_for(ax)
    count = len(fit.data.cases)
    ahead = 0 if forecast is None else len(forecast)
    series = fit.data.extended(ahead) if ahead else fit.data
    middles = middle_dates(series)

    def band(when: np.ndarray, samples: np.ndarray, colour: str, name: str, line: str) -> None:
        lower, median, upper = np.quantile(samples, [0.05, 0.5, 0.95], axis=0)
        ax.fill_between(when, lower, upper, color=colour, alpha=0.22, linewidth=0)
        ax.plot(when, median, line, color=colour, linewidth=1.4, label=name)

    fitted = fit.array("posterior_predictive/cases").reshape(-1, count)
    band(middles[:count], fitted, style.BLUE, say("Fitted, with 90% band"), "-")
    if forecast is not None:
        samples = forecast.filter(like="sample_").to_numpy().T
        band(middles[count:], samples, style.ORANGE, say("Forecast, with 90% band"), "--")
    ax.plot(middles, series.cases, "o", color="black", markersize=2.6, label=say("Recorded"))
    _mark_rounds(ax, fit, series)
    calendar = Calendar.of(series.start[0], series.end[0])
    unit = translation(calendar.unit) if calendar else say("period")
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.yaxis.set_major_formatter(style.NUMBERS)
    ax.set(xlabel=say("Date"), ylabel=say("Recorded cases a {unit}", unit=unit), ylim=(0, None))
    style.legend_above(ax)
    return ax


def _mark_rounds(ax: Axes, fit: "Fit", series: CaseSeries) -> None:
    """Draw a line at each round within the series, with a marker for its intervention."""
    campaigns = {name: each for name, each in fit.model.interventions.items() if each.rounds}
    on_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": style.GREEN}
    for index, (name, intervention) in enumerate(campaigns.items()):
        days = np.array(
            [to_date(float(each.date)) for each in intervention.rounds], "datetime64[D]"
        )
        days = days[(days >= series.start[0]) & (days <= series.end[-1])]
        if len(days):
            words = say("Round of {measure}", measure=style.literal(plain(name)))
            marker = _MARKERS[index % len(_MARKERS)]
            ax.vlines(days, 0, 1, linewidth=0.6, alpha=0.6, **on_axis)
            ax.plot(days, np.full(len(days), 0.98), marker, label=words, **on_axis)


def plot_priors(fit: "Fit", *, ax: Axes | None = None) -> Axes:
    """Draw each posterior against its prior, on the prior's own scale.

    Args:
        fit: The fit.
        ax: The matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Example:
        >>> jaxmal.plot_priors(fit).get_yticklabels()[0].get_text()
        'R0'
    """
    priors, estimates = fit.study.settings.priors, fit.summary["estimates"]
    ax = style.axes_for(ax, style.rows_height(len(priors)))
    rows = np.arange(len(priors))
    scores = []
    for path, prior in priors.items():
        ends = estimates[path]
        scores.append(prior.score(np.array([ends["lower"], ends["median"], ends["upper"]])))
    lower, median, upper = np.transpose(scores)
    # A score is in standard deviations of a normal, whose central 90% is within 1.645 of zero.
    ax.barh(
        rows, 2 * 1.645, left=-1.645, height=0.7, color="#DDDDDD", label=say("Prior, central 90%")
    )
    ax.errorbar(
        median,
        rows,
        xerr=[median - lower, upper - median],
        fmt="o",
        color=style.BLUE,
        markersize=4,
        label=say("Posterior, central 90%"),
    )
    style.label_rows(ax, map(label, priors))
    for row, path in enumerate(priors):
        ax.text(
            1.01,
            row,
            span(path, estimates[path]),
            transform=ax.get_yaxis_transform(),
            va="center",
            fontsize="small",
        )
    ax.set(xlabel=say("Standard deviations from the prior's centre"))
    style.legend_above(ax)
    return ax


def plot_sensitivity(
    analysis: "Analysis", output: str = "r0", *, most: int = 10, ax: Axes | None = None
) -> Axes:
    """Draw the largest sensitivity indices, with their intervals if they are a fit's.

    Args:
        analysis: What `analyze` returned.
        output: Whose indices to draw, such as "r0" or "prevalence".
        most: How many parameters to show.
        ax: The matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Raises:
        InputError: The output has no indices.

    Example:
        >>> study = jaxmal.load("configs/questing-resting.toml")
        >>> jaxmal.plot_sensitivity(jaxmal.analyze(study)).get_xlabel()
        '% change in R0 from 1% more'
    """
    if output not in analysis["sensitivity"]:
        raise InputError(
            f"{output} has no sensitivity indices. {suggestion(output, analysis['sensitivity'])}"
        )
    indices = analysis["sensitivity"][output]
    paths = sorted(indices, key=lambda path: -abs(indices[path]))[:most]
    ax = style.axes_for(ax, style.rows_height(len(paths)))
    values = np.array([indices[path] for path in paths])
    ends = analysis.get("intervals", {}).get("sensitivity", {}).get(output)
    errors = None
    if ends is not None:
        bounds = [(ends[path]["lower"], ends[path]["upper"]) for path in paths]
        errors = np.abs(np.transpose(bounds) - values)
    ax.barh(
        range(len(paths)),
        values,
        xerr=errors,
        height=0.65,
        color=np.where(values < 0, style.BLUE, style.ORANGE),
    )
    ax.axvline(0, color="black", linewidth=0.8)
    style.label_rows(ax, map(label, paths))
    name = "R0" if output == "r0" else style.literal(translation(output))
    if ends:
        ax.set(xlabel=say("% change in {output} from 1% more (90% intervals)", output=name))
    else:
        ax.set(xlabel=say("% change in {output} from 1% more", output=name))
    return ax


def plot_places(
    fits: "Iterable[Fit | Summary]",
    estimate: str = "prevalence",
    *,
    most: int = 40,
    ax: Axes | None = None,
) -> Axes:
    """Draw one estimate of many fits side by side, highest first.

    Args:
        fits: The fits, or their summaries.
        estimate: Its name in the summaries, such as "r0".
        most: How many places to show. Of more, an even selection is drawn.
        ax: The matplotlib axes to draw on. By default new ones are made.

    Returns:
        The axes.

    Raises:
        InputError: No fit has that estimate.

    Example:
        >>> jaxmal.plot_places([fit], "r0").get_xlabel()
        'R0: median and 90% interval'
    """
    summaries = [each if isinstance(each, Mapping) else each.summary for each in fits]
    summaries = [each for each in summaries if estimate in each["estimates"]]
    if not summaries:
        raise InputError(f"No fit has an estimate of {estimate!r}.")
    summaries.sort(key=lambda each: -each["estimates"][estimate]["median"])
    shown = np.linspace(0, len(summaries) - 1, min(most, len(summaries))).round().astype(int)
    ax = style.axes_for(ax, style.rows_height(len(shown)))
    names = []
    for row, index in enumerate(shown):
        summary = summaries[index]
        ends, place = summary["estimates"][estimate], summary["location"]
        converged = summary["diagnostics"]["converged"]
        colour = style.BLUE if converged else style.ORANGE
        ax.plot([ends["lower"], ends["upper"]], [row, row], color=colour)
        ax.plot(ends["median"], row, "o" if converged else "x", color=colour, markersize=4)
        names.append(place if converged else say("{place} (not converged)", place=place))
    style.label_rows(ax, names)
    if estimate in ("prevalence", "observation.reporting"):
        ax.xaxis.set_major_formatter(style.PERCENT)
    ax.set(
        xlabel=say("{output}: median and 90% interval", output=style.literal(label(estimate))),
        xlim=(min(0, ax.dataLim.x0), None),
    )
    return ax
