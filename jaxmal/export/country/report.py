"""The page on a national plan: the values that `report.html` and its parts lay out.

`plan.plan` has a row for each district, with its package of measures (interventions). An option is
one whole plan among those compared, such as the best for half the budget, and `PLAN` names the one
that is recommended. "Later" is the years after the plan, in which what it bought still protects.
"""

from jaxmal.data.text import listed
from jaxmal.export.burden_words import outcome_name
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
from jaxmal.export.country.outlines import outlines
from jaxmal.export.country.stored_text import with_text_translated
from jaxmal.export.country.tables import Row
from jaxmal.export.formatting import named
from jaxmal.export.page.rendering import render
from jaxmal.results.country import PLAN, CountryPlan

# Beside a map, a table need only hold the districts that matter most.
_MOST_LISTED = 10


def report(plan: CountryPlan) -> str:
    """Return the page's HTML, in the current language."""
    plan = with_text_translated(plan)
    shapes = outlines(plan.boundaries)
    # The maps' legend: a colour or a symbol for each measure.
    key = maps.measure_shades(plan)
    # `chance_best` is the share of draws in which a district's package is best, and `survey_value`
    # is what a survey would avert by changing it. Those most worth a survey come first.
    choices = plan.plan.dropna(subset="chance_best").sort_values("chance_best", kind="stable")
    choices = choices.sort_values("survey_value", ascending=False, kind="stable")
    mapped = {district.name for district in shapes.districts} if shapes else set()
    # The districts whose package a reader can change on the page.
    editable = dict.fromkeys(plan.alternatives.get("location", ()))
    return render(
        "country/report.html",
        title=words.title(plan),
        findings=words.findings(plan),
        cautions=words.doubts(plan),
        trusted=plan.converged,
        plan=plan,
        outcome=outcome_name(plan.terms.objective),
        options=_options(plan),
        chosen=PLAN,
        outlines=shapes,
        key=key,
        unmapped=listed((named(name) for name in plan.plan["location"] if name not in mapped), 30),
        choices=choices.head(_MOST_LISTED) if shapes else choices,
        worth_a_survey=not words.best_surveys(plan.plan, 1).empty,
        districts=plan.plan.to_dict("records"),
        fits=charts.fit_charts(plan.fits),
        chart_size=(charts.WIDTH, charts.HEIGHT),
        targets=target_charts.target_charts(plan),
        target_size=(target_charts.WIDTH, target_charts.HEIGHT),
        line_styles=target_charts.line_styles(plan),
        # The headline numbers, which the editor keeps up to date.
        figures=editor.figures(plan),
        editor=editor.editor_data(plan, key),
        script=editor.script(),
        numbers={name: number for number, name in enumerate(editable)},
        # Modules that the templates call. `request` has the tables of a funding request.
        evidence=evidence,
        maps=maps,
        request=request_rows,
        rows=rows,
        spelling=spelling,
        words=words,
    )


def _options(plan: CountryPlan) -> list[Row]:
    """Return each option's row, with its `name` and its bars as percentages of the longest."""
    column = f"{plan.terms.objective}_averted"
    now, later = plan.options[column].fillna(0), plan.options[f"{column}_later"].fillna(0)
    longest = max(now.max(), (now + later).max()) or 1.0
    # A rebound afterwards shortens the bar.
    solid = now.clip(upper=now + later).clip(lower=0)
    return plan.options.assign(
        name=[named(spelling.option_name(name, plan.terms)) for name in plan.options["option"]],
        gain=now + later,
        bar=(100 * solid / longest).round(1),
        bar_later=(100 * later.clip(lower=0) / longest).round(1),
    ).to_dict("records")
