"""The page on one fit: the findings, figures and tables that `one_place.html` lays out."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxmal._core.languages import local_date
from jaxmal._core.sentences import say, translatable, translation
from jaxmal._core.summaries import interval
from jaxmal.analysis.burden import NO_BURDEN
from jaxmal.analysis.overview import Analysis
from jaxmal.control.one_place.frontier import Frontier
from jaxmal.control.one_place.plan import Plan
from jaxmal.export import burden_words, plan_rows, plan_words
from jaxmal.export.figures import fit_plots, plan_plots
from jaxmal.export.figures.style import rows_height
from jaxmal.export.formatting import Rows
from jaxmal.export.labels import (
    REPORTING,
    estimate_rows,
    label,
    measurement_rows,
    median_and_interval,
    named_warnings,
    quantity,
)
from jaxmal.export.page.rendering import render
from jaxmal.export.report.images import image_url
from jaxmal.export.retelling import retell
from jaxmal.inference.fitting.advice import sampling_line
from jaxmal.inference.fitting.summary import Summary

if TYPE_CHECKING:
    import pandas as pd

    from jaxmal.results.fit import Fit


_KAMGANG = translatable(
    "The mosquitoes' feeding cycle is that of Kamgang and Thron, "
    "and of Kamgang, Kamla and Tchoumi (2014)."
)
_MODEL_SOURCES = translatable(
    {
        "questing-resting": [_KAMGANG],
        "bed-net": [_KAMGANG],
        "immune": [
            _KAMGANG,
            "Illness and immunity are jaxmal's own extension, tuned to the field data of Hay and "
            "colleagues (2005).",
        ],
        "falciparum": [
            "It follows Griffin and colleagues (2010, 2014) for people, and Kamgang and Thron for "
            "mosquitoes."
        ],
        "vivax": [
            "It follows Champagne and colleagues (2022) for people, and Kamgang and Thron for "
            "mosquitoes."
        ],
        "staged-importation": ["The model is Bichara's, of stages of infection with migration."],
    }
)
STANDING_CAUTION = translatable(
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
    """Return the page's HTML, in the current language. `command` would reproduce it."""
    summary = fit.summary
    output = next((name for name in ("prevalence", "r0") if name in analysis["sensitivity"]), "")
    in_band = say(
        "{share:.0%} of the counts lie in the fitted band.",
        share=summary["diagnostics"]["predictive_coverage"],
    )
    plan_notes = map(retell, plan.notes if plan else ())
    burden = analysis.get("burden")
    return render(
        "report/one_place.html",
        title=say("Malaria in {place}", place=summary["location"]),
        trusted=fit.converged and all(each.converged for each in (plan, frontier) if each),
        findings=list(_findings(fit, forecast, analysis, plan)),
        cautions=[*named_warnings(summary), *plan_notes, translation(STANDING_CAUTION)],
        summary=summary,
        checks=f"{in_band} {sampling_line(summary['diagnostics'])}",
        images=_images(fit, forecast, analysis, output, plan, frontier),
        measurements=measurement_rows(summary),
        estimates=estimate_rows(say("Estimate"), summary),
        sensitive_output=translation(output),
        burden=None if burden is None else burden_words.burden_rows(say("Age"), burden),
        has_severe_illness=fit.model.has_severe_illness(),
        no_burden=translation(NO_BURDEN),
        plan=plan,
        frontier=frontier,
        model_source=" ".join(map(translation, _MODEL_SOURCES.get(summary["model"], ()))),
        fixed_values=_fixed_value_rows(summary),
        notes=[retell(note) for note in dict.fromkeys([*summary["notes"], *analysis["notes"]])],
        command=command,
        plan_words=plan_words,
        plan_rows=plan_rows,
    )


def _findings(
    fit: "Fit", forecast: "pd.DataFrame | None", analysis: Analysis, plan: Plan | None
) -> Iterator[str]:
    """Yield the opening paragraphs: the fit, the forecast, the deaths and the plan."""
    yield _on_the_fit(fit)
    if forecast is not None:
        yield _on_the_forecast(fit, forecast)
    if "burden" in analysis:
        deaths = burden_words.with_interval(analysis["burden"]["all"]["deaths"])
        yield say(
            "In a typical year, the model expects {deaths} deaths from malaria.", deaths=deaths
        )
    if plan is not None:
        headline = plan_words.headline(plan, stands_alone=True)
        main_effect = next(plan_words.consequences(plan), "")
        yield " ".join([headline, plan_words.purchases(plan), main_effect])


def _on_the_fit(fit: "Fit") -> str:
    estimates = fit.summary["estimates"]
    sentences = [
        say(
            "From {first} to {last}, {cases:,.0f} cases were recorded. The fit puts prevalence, "
            "over all ages, at {prevalence}, and R0 at {r0}.",
            first=local_date(fit.summary["first_period"]),
            last=local_date(fit.summary["last_period"]),
            cases=np.nansum(fit.data.cases),
            prevalence=median_and_interval("prevalence", estimates["prevalence"]),
            r0=median_and_interval("r0", estimates["r0"]),
        )
    ]
    if REPORTING in estimates:
        share = median_and_interval(REPORTING, estimates[REPORTING])
        sentences.append(say("About {share} of cases are recorded.", share=share))
    return " ".join([*sentences, say("Brackets hold 90% intervals.")])


def _on_the_forecast(fit: "Fit", forecast: "pd.DataFrame") -> str:
    total = interval(forecast.filter(like="sample_").sum())
    blanks = {
        "first": local_date(forecast["time_period"].iloc[0]),
        "last": local_date(forecast["time_period"].iloc[-1]),
        "cases": median_and_interval("", total),
    }
    year_before = fit.data.cases[-len(forecast) :]
    if np.isnan(year_before).any() or len(year_before) < len(forecast):
        return say("From {first} to {last}, expect {cases} recorded cases.", **blanks)
    return say(
        "From {first} to {last}, expect {cases} recorded cases, against {before:,.0f} in the year "
        "before.",
        before=year_before.sum(),
        **blanks,
    )


def _images(
    fit: "Fit",
    forecast: "pd.DataFrame | None",
    analysis: Analysis,
    output: str,
    plan: Plan | None,
    frontier: Frontier | None,
) -> dict[str, str]:
    """Draw each figure that there is a result for. `output` is whose sensitivities to draw."""
    priors_height = rows_height(len(fit.study.settings.priors))
    images = {
        "fit": image_url(3.5, fit_plots.plot_fit, fit, forecast),
        "priors": image_url(priors_height, fit_plots.plot_priors, fit),
    }
    if output:
        images["sensitivity"] = image_url(
            rows_height(10), fit_plots.plot_sensitivity, analysis, output
        )
    if plan is not None:
        plan_height = rows_height(round(1.3 * len(plan.coverage)))
        images["plan"] = image_url(plan_height, plan_plots.plot_plan, plan)
    if frontier is not None:
        images["frontier"] = image_url(3.5, plan_plots.plot_frontier, frontier)
    return images


def _fixed_value_rows(summary: Summary) -> Rows:
    """Tabulate the parameters that were not fitted, in two halves side by side."""
    fixed = [[label(path), quantity(path, value)] for path, value in summary["fixed"].items()]
    half = (len(fixed) + 1) // 2
    pairs = itertools.zip_longest(fixed[:half], fixed[half:], fillvalue=["", ""])
    header = [say("Held fixed in the fit"), say("value")] * 2
    return [header, *(left + right for left, right in pairs)]
