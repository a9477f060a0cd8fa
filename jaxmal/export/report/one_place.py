"""The report on one fit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxmal._core.display import number
from jaxmal._core.summaries import interval
from jaxmal.analysis.burden import NO_BURDEN
from jaxmal.analysis.overview import Analysis
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import Plan
from jaxmal.export import burden_words, plan_words
from jaxmal.export.figures import fit_plots, plan_plots
from jaxmal.export.figures.style import rows_height
from jaxmal.export.labels import (
    estimate_rows,
    label,
    measurement_rows,
    named_warnings,
    quantity,
    span,
)
from jaxmal.export.report.page import Section, figure, page
from jaxmal.inference.fitting.advice import sampling_line
from jaxmal.inference.fitting.summary import Summary

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.results.fit import Fit


_KAMGANG = (
    "The mosquitoes' feeding cycle is that of Kamgang and Thron, "
    "and of Kamgang, Kamla and Tchoumi (2014)."
)
_SOURCES = {
    "questing-resting": _KAMGANG,
    "bed-net": _KAMGANG,
    "immune": (
        f"{_KAMGANG} Illness and immunity are jaxmal's own extension, tuned to "
        "the field data of Hay and colleagues (2005)."
    ),
    "falciparum": (
        "It follows Griffin and colleagues (2010, 2014) for people, and Kamgang and Thron for "
        "mosquitoes."
    ),
    "vivax": (
        "It follows Champagne and colleagues (2022) for people, and Kamgang and Thron for "
        "mosquitoes."
    ),
    "staged-importation": "The model is Bichara's, of stages of infection with migration.",
}
_NONE_STORED = "The saved analysis has none. Delete analysis.json, and write the report again."
ALWAYS = (
    "The intervals assume that the model and every fixed value are right, so they leave out any "
    "error in those."
)


def report_on_fit(
    fit: "Fit",
    forecast: "pd.DataFrame | None",
    analysis: Analysis,
    plan: Plan | None,
    frontier: Frontier | None,
    command: str,
) -> str:
    summary, sections = fit.summary, list(_on_the_fit(fit, forecast, analysis))
    findings = list(_findings(fit, forecast))
    sections.append(_on_the_burden(analysis, fit.model.has_severe_illness()))
    if "burden" in analysis:
        deaths = burden_words.with_interval(analysis["burden"]["all"]["deaths"])
        findings.append(f"In a typical year, the model expects {deaths} deaths from malaria.")
    if plan is not None:
        bought = (
            plan_words.headline(plan).replace("This mix", "The recommended mix"),
            plan_words.purchases(plan),
        )
        findings.append(" ".join([*bought, next(plan_words.consequences(plan), "")]))
        sections.append(_on_the_plan(plan))
    if frontier is not None:
        sections.append(_on_the_frontier(frontier))
    notes = [*summary["notes"], *analysis["notes"]]
    sections += [_on_assumptions(fit, notes), reproduction(summary, command)]
    trusted = fit.converged and all(each.converged for each in (plan, frontier) if each)
    return page(
        f"Malaria in {summary['location']}",
        findings,
        [*named_warnings(summary), *(plan.notes if plan else ()), ALWAYS],
        trusted,
        sections,
    )


def _findings(fit: "Fit", forecast: "pd.DataFrame | None") -> Iterator[str]:
    summary, estimates = fit.summary, fit.summary["estimates"]

    def shown(name: str) -> str:
        return f"{quantity(name, estimates[name]['median'])} ({span(name, estimates[name])})"

    reporting = "observation.reporting"
    yield (
        f"From {summary['first_period']} to {summary['last_period']}, "
        f"{np.nansum(fit.data.cases):,.0f} cases were recorded. "
        "The fit puts prevalence, over all ages, at "
        f"{shown('prevalence')}, and R0 at {shown('r0')}. "
        + (f"About {shown(reporting)} of cases are recorded. " if reporting in estimates else "")
        + "Brackets hold 90% intervals."
    )
    if forecast is not None:
        total, last = (
            interval(forecast.filter(like="sample_").sum()),
            fit.data.cases[-len(forecast) :],
        )
        before = (
            ""
            if np.isnan(last).any() or len(last) < len(forecast)
            else f", against {last.sum():,.0f} in the year before"
        )
        periods = forecast["time_period"]
        yield (
            f"From {periods.iloc[0]} to {periods.iloc[-1]}, expect {number(total['median'])} "
            f"({span('', total)}) recorded cases{before}."
        )


def _on_the_fit(
    fit: "Fit", forecast: "pd.DataFrame | None", analysis: Analysis
) -> Iterator[Section]:
    checks = fit.summary["diagnostics"]
    measured = measurement_rows(fit.summary)
    yield Section(
        "The counts, the fit and the year ahead",
        [
            (
                f"{checks['predictive_coverage']:.0%} of the counts lie in "
                f"the fitted band. {sampling_line(checks)}"
            )
        ],
        [
            figure(
                "Recorded counts over time, with the fitted and forecast bands",
                3.5,
                fit_plots.plot_fit,
                fit,
                forecast,
            )
        ],
        [measured] if measured[1:] else [],
    )
    yield Section(
        "What the data taught",
        [
            (
                "Each grey bar is what was assumed before the fit (the prior), and each blue line "
                "is what the fit found. Where the two are about as long, the data said little, "
                "and the estimate is mostly the assumption."
            )
        ],
        [
            figure(
                "Each parameter's posterior against its prior",
                rows_height(len(fit.study.settings.priors)),
                fit_plots.plot_priors,
                fit,
            )
        ],
        [[["Estimate", "median", "90% interval", "prior narrowed"], *estimate_rows(fit.summary)]],
    )
    yield Section(
        "What matters most",
        [
            (
                "Each bar shows the effect of raising one parameter by 1%. Orange bars mean more "
                "malaria, and blue bars less. A long bar marks something that is worth changing "
                "if an intervention can, and otherwise worth measuring."
            )
        ],
        [
            figure(
                f"The parameters to which {name} is most sensitive",
                rows_height(10),
                fit_plots.plot_sensitivity,
                analysis,
                name,
            )
            for name in [name for name in ("prevalence", "r0") if name in analysis["sensitivity"]][
                :1
            ]
        ],
    )


def _on_the_burden(analysis: Analysis, has_severe_illness: bool) -> Section:
    title = "Severe illness and deaths"
    if "burden" not in analysis:
        return Section(title, [_NONE_STORED if has_severe_illness else NO_BURDEN])
    words = f"These are all that occur in a typical year, recorded or not. {burden_words.RATIOS}"
    return Section(title, [words], tables=[burden_words.burden_rows("Age", analysis["burden"])])


def _on_the_plan(plan: Plan) -> Section:
    rounds = [plan_words.round_rows(plan.schedule)] if plan.schedule else []
    return Section(
        "The recommended plan",
        [
            plan_words.headline(plan),
            " ".join(plan_words.consequences(plan)),
            *burden_words.plan_remarks(plan),
        ],
        [
            figure(
                "Planned coverage of each intervention against today's",
                rows_height(round(1.3 * len(plan.coverage))),
                plan_plots.plot_plan,
                plan,
            )
        ],
        [
            plan_words.intervention_rows(plan),
            *rounds,
            plan_words.outcome_rows(plan),
            *burden_words.plan_tables(plan),
        ],
    )


def _on_the_frontier(frontier: Frontier) -> Section:
    return Section(
        "What more money, or less, would do",
        [
            (
                "Each point is the best plan for its budget. A vertical line "
                "marks where an intervention is first bought."
            )
        ],
        [figure("The best outcome at each budget", 3.5, plan_plots.plot_frontier, frontier)],
        [plan_words.frontier_rows(frontier)],
    )


def _on_assumptions(fit: "Fit", notes: list[str]) -> Section:
    fixed = [[label(path), quantity(path, value)] for path, value in fit.summary["fixed"].items()]
    half = (len(fixed) + 1) // 2
    rows = [
        [*left, *right]
        for left, right in zip(fixed[:half], [*fixed[half:], ["", ""]], strict=False)
    ]
    name = fit.summary["model"]
    return Section(
        "Assumptions and sources",
        [
            f"This is the {name} model. {_SOURCES.get(name, '')} Rates are per day. "
            "The counts are in data.csv and the whole "
            "study in study.toml, beside this file. jaxmal's manual gives "
            "the source of each default and preset."
        ],
        tables=[[["Held fixed in the fit", "value"] * 2, *rows]],
        items=list(dict.fromkeys(notes)),
    )


def reproduction(summary: Summary, command: str) -> Section:
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    return Section(
        "To reproduce this",
        [f"In the folder that holds this file, with {versions}:"],
        command=command,
    )
