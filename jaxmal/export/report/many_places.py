"""The page on the folder of `jaxmal fit --all-locations`, which `many_places.html` lays out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from jaxmal._core.sentences import say, say_counted, translation
from jaxmal.control.many_places.allocation import Allocation
from jaxmal.export import plan_rows, plan_words
from jaxmal.export.figures import fit_plots, plan_plots
from jaxmal.export.figures.style import rows_height
from jaxmal.export.formatting import Rows
from jaxmal.export.labels import (
    REPORTING,
    flag_words,
    median_and_interval,
    named_warnings,
    quantity,
)
from jaxmal.export.page.rendering import render
from jaxmal.export.report.images import image_url
from jaxmal.export.report.one_place import STANDING_CAUTION
from jaxmal.export.retelling import retell
from jaxmal.inference.fitting.summary import Summary
from jaxmal.results import place_table

Row = Mapping[str, Any]
_MOST_PLOTTED = 30


def report_on_places(
    rows: Sequence[Row], summaries: Sequence[Summary], allocation: Allocation | None, command: str
) -> str:
    """Return the page's HTML, in the current language.

    `rows` are those of the folder's summary table, and `summaries` those of the fitted places.
    """
    rising = sorted(summaries, key=lambda each: each["estimates"]["prevalence"]["median"])
    converged = [each for each in rising if each["diagnostics"]["converged"]]
    statuses = Counter(row["status"] for row in rows)
    tally = ", ".join(_places_with(status, count) for status, count in statuses.items())
    findings = [say("Of {places:,} places, {tally}.", places=len(rows), tally=tally)]
    if len(converged) > 1:
        findings.append(_range_of_prevalence(converged[0], converged[-1]))
    cautions = _cautions(summaries)
    shown = min(len(summaries), _MOST_PLOTTED)
    images = {
        "places": image_url(rows_height(shown), fit_plots.plot_places, rising[::-1], most=shown)
    }
    if allocation is not None:
        findings.append(plan_words.allocation_headline(allocation))
        cautions += map(retell, allocation.notes)
        shown = min(len(allocation.places), _MOST_PLOTTED)
        images["allocation"] = image_url(
            rows_height(shown), plan_plots.plot_allocation, allocation, most=shown
        )
    return render(
        "report/many_places.html",
        title=say("Malaria in {places:,} places", places=len(rows)),
        trusted=bool(converged) and (allocation is None or allocation.converged),
        findings=findings,
        cautions=[*cautions, translation(STANDING_CAUTION)],
        images=images,
        most_plotted=_MOST_PLOTTED,
        fitted=_fitted_rows(rising[::-1]),
        unfitted=_unfitted_rows(rows),
        allocation=allocation,
        versions=summaries[0]["versions"],
        command=command,
        plan_rows=plan_rows,
    )


def _places_with(status: str, count: int) -> str:
    """Say how many places have a status. The singulars differ in the other languages."""
    phrases = {
        place_table.CONVERGED: say_counted(
            "{count:,} had a fit that converged", "{count:,} had a fit that converged", count
        ),
        place_table.APPROXIMATE: say_counted(
            "{count:,} had a fast, approximate fit", "{count:,} had a fast, approximate fit", count
        ),
        place_table.NOT_CONVERGED: say_counted(
            "{count:,} had a fit that did not converge",
            "{count:,} had a fit that did not converge",
            count,
        ),
        place_table.FAILED: say_counted(
            "{count:,} could not be fitted", "{count:,} could not be fitted", count
        ),
        place_table.SKIPPED: say_counted(
            "{count:,} had too few counts", "{count:,} had too few counts", count
        ),
        place_table.WAITING: say_counted(
            "{count:,} had not been fitted yet", "{count:,} had not been fitted yet", count
        ),
    }
    return phrases.get(status, f"{count:,} {status}")


def _range_of_prevalence(lowest: Summary, highest: Summary) -> str:
    low, high = lowest["estimates"]["prevalence"], highest["estimates"]["prevalence"]
    sentence = say(
        "Prevalence, over all ages, runs from {low} in {lowest} to {high} in {highest}.",
        low=quantity("prevalence", low["median"]),
        lowest=lowest["location"],
        high=quantity("prevalence", high["median"]),
        highest=highest["location"],
    )
    if low["upper"] > high["lower"]:
        sentence += " " + say("Their 90% intervals overlap, so the data do not settle the order.")
    return sentence


def _cautions(summaries: Sequence[Summary]) -> list[str]:
    """Give each kind of warning once, with how many places have it and the first one's text."""
    by_flag: dict[str, list[tuple[str, str]]] = {}
    for summary in summaries:
        warnings = dict(zip(summary["flags"], named_warnings(summary), strict=True))
        for flag, warning in warnings.items():
            by_flag.setdefault(flag, []).append((summary["location"], warning))
    return [
        say(
            "In {flagged:,} of {places:,} places, such as {place}: {warning}",
            flagged=len(flagged),
            places=len(summaries),
            place=flagged[0][0],
            warning=flagged[0][1],
        )
        for flagged in by_flag.values()
    ]


def _fitted_rows(summaries: Sequence[Summary]) -> Rows:
    rows = [[say("Place"), say("prevalence"), "R0", say("reporting fraction"), say("warnings")]]
    for summary in summaries:
        estimates = summary["estimates"]
        cells = [
            median_and_interval(name, estimates[name]) if name in estimates else say("fixed")
            for name in ("prevalence", "r0", REPORTING)
        ]
        flags = "; ".join(map(flag_words, dict.fromkeys(summary["flags"])))
        rows.append([summary["location"], *cells, flags])
    return rows


def _unfitted_rows(rows: Sequence[Row]) -> Rows:
    body = [
        [row["location"], translation(row["status"]), retell(row["message"])]
        for row in rows
        if not row["r0"]
    ]
    return [[say("Not fitted"), say("status"), say("why")], *body]
