"""The page on a national plan."""

from typing import Any

from jaxmal._core.sentences import say
from jaxmal.data.text import listed
from jaxmal.export.burden_words import NAMES, capital
from jaxmal.export.country import (
    charts,
    editor,
    evidence,
    maps,
    request_rows,
    rows,
    spelling,
    target_charts,
    words,
)
from jaxmal.export.country.figure import DRAWING
from jaxmal.export.country.outlines import outlines
from jaxmal.export.report.page import render
from jaxmal.results.country import PLAN, CountryPlan

# Beside a map, a table need only hold the districts that matter most.
_LISTED = 10


def report(plan: CountryPlan) -> str:
    drawn, key = outlines(plan.boundaries), maps.measure_shades(plan)
    surveys = words.best_surveys(plan.plan, _LISTED)
    choices = plan.plan.dropna(subset="chance_best").sort_values("chance_best", kind="stable")
    choices = choices.sort_values("survey_value", ascending=False, kind="stable")
    shapes = {each.name for each in drawn.districts} if drawn else set()
    return render(
        "country/report.html",
        title=words.title(plan),
        findings=words.findings(plan),
        cautions=words.doubts(plan),
        trusted=plan.converged,
        plan=plan,
        outcome=NAMES[plan.terms.objective],
        options=_options(plan),
        chosen=PLAN,
        outlines=drawn,
        key=key,
        unmapped=listed((spelling.named(x) for x in plan.plan["location"] if x not in shapes), 30),
        choices=choices.head(_LISTED) if drawn else choices,
        worth_a_survey=not surveys.empty,
        districts=plan.plan.to_dict("records"),
        fits=charts.fit_charts(plan.fits),
        chart_size=(charts.WIDTH, charts.HEIGHT),
        targets=target_charts.target_charts(plan),
        target_size=(target_charts.WIDTH, target_charts.HEIGHT),
        line_styles=target_charts.line_styles(plan),
        request=request_rows,
        evidence=evidence,
        say=say,
        figures=editor.figures(plan),
        editor=editor.editor_data(plan, key),
        script=editor.script(),
        numbers={
            name: n for n, name in enumerate(dict.fromkeys(plan.alternatives.get("location", ())))
        },
        capital=capital,
        maps=maps,
        rows=rows,
        spelling=spelling,
        words=words,
        **DRAWING,
    )


def _options(plan: CountryPlan) -> list[dict[Any, Any]]:
    """With the lengths of their bars, as percentages of the longest."""
    column = f"{plan.terms.objective}_averted"
    now, later = (plan.options[each].fillna(0) for each in (column, f"{column}_later"))
    longest = max(now.max(), (now + later).max()) or 1.0
    # A rebound afterwards shortens the bar.
    solid = now.clip(upper=now + later).clip(lower=0)
    return plan.options.assign(
        gain=now + later,
        bar=(100 * solid / longest).round(1),
        bar_later=(100 * later.clip(lower=0) / longest).round(1),
    ).to_dict("records")
