"""The report on the folder of `jaxmal fit --all-locations`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from jaxmal.control.many_places.allocation import Allocation
from jaxmal.export import plan_words
from jaxmal.export.figures import fit_plots, plan_plots
from jaxmal.export.figures.style import rows_height
from jaxmal.export.labels import flag_words, named_warnings, quantity, span
from jaxmal.export.report.one_place import ALWAYS, reproduction
from jaxmal.export.report.page import Section, figure, page
from jaxmal.inference.fitting.summary import Summary
from jaxmal.results import place_table

Table = Mapping[str, Any]
_PLOTTED = 30
_STATUSES = {
    place_table.CONVERGED: "had a fit that converged",
    place_table.APPROXIMATE: "had a fast, approximate fit",
    place_table.NOT_CONVERGED: "had a fit that did not converge",
    place_table.FAILED: "could not be fitted",
    place_table.SKIPPED: "had too few counts",
    place_table.WAITING: "had not been fitted yet",
}


def report_on_places(
    rows: Sequence[Table], summaries: Sequence[Summary], allocation: Allocation | None, command: str
) -> str:
    """`rows` are the summary table's, and `summaries` those of the fitted places."""
    ranked = sorted(summaries, key=lambda each: each["estimates"]["prevalence"]["median"])
    trusted = [each for each in ranked if each["diagnostics"]["converged"]]
    tally = ", ".join(
        f"{count:,} {_STATUSES.get(status, status)}"
        for status, count in Counter(row["status"] for row in rows).items()
    )
    findings = [f"Of {len(rows):,} places, {tally}."]
    if len(trusted) > 1:
        low, high = (each["estimates"]["prevalence"] for each in (trusted[0], trusted[-1]))
        findings.append(
            f"Prevalence, over all ages, runs from {quantity('prevalence', low['median'])} "
            f"in {trusted[0]['location']} "
            f"to {quantity('prevalence', high['median'])} in {trusted[-1]['location']}."
            + " Their 90% intervals overlap, so the data do not settle the order."
            * (low["upper"] > high["lower"])
        )
    sections = [_side_by_side(ranked[::-1], rows)]
    if allocation is not None:
        findings.append(plan_words.allocation_headline(allocation))
        sections.append(_on_the_allocation(allocation))
    own = "The report on a place's own folder gives its fit, its assumptions and their sources."
    sections += [
        Section("Assumptions and sources", [own]),
        reproduction(summaries[0], command),
    ]
    sound = bool(trusted) and (allocation is None or allocation.converged)
    return page(
        f"Malaria in {len(rows):,} places",
        findings,
        [*_cautions(summaries), *(allocation.notes if allocation else ()), ALWAYS],
        sound,
        sections,
    )


def _cautions(summaries: Sequence[Summary]) -> list[str]:
    found: dict[str, list[tuple[str, str]]] = {}
    for each in summaries:
        for flag, text in dict(zip(each["flags"], named_warnings(each), strict=True)).items():
            found.setdefault(flag, []).append((each["location"], text))
    return [
        f"In {len(own):,} of {len(summaries):,} places, such as {own[0][0]}: {own[0][1]}"
        for own in found.values()
    ]


def _side_by_side(summaries: Sequence[Summary], rows: Sequence[Table]) -> Section:
    def cell(summary: Summary, name: str) -> str:
        each = summary["estimates"].get(name)
        return f"{quantity(name, each['median'])} ({span(name, each)})" if each else "fixed"

    names = ("prevalence", "r0", "observation.reporting")
    fitted = [
        [
            x["location"],
            *(cell(x, name) for name in names),
            "; ".join(map(flag_words, dict.fromkeys(x["flags"]))),
        ]
        for x in summaries
    ]
    others = [[row["location"], row["status"], row["message"]] for row in rows if not row["r0"]]
    shown = min(len(summaries), _PLOTTED)
    return Section(
        "The places side by side",
        [f"The figure has {shown} of them, evenly spread from the highest to the lowest."]
        * (shown < len(summaries)),
        [
            figure(
                "Prevalence in each place",
                rows_height(shown),
                lambda ax: fit_plots.plot_places(summaries, most=shown, ax=ax),
            )
        ],
        [
            [["Place", "prevalence", "R0", "reporting fraction", "warnings"], *fitted],
            *[[["Not fitted", "status", "why"], *others]] * bool(others),
        ],
    )


def _on_the_allocation(allocation: Allocation) -> Section:
    shown = min(len(allocation.places), _PLOTTED)
    return Section(
        "Sharing the budget",
        [f"The figure has the {shown} that get most for each person."]
        * (shown < len(allocation.places)),
        figures=[
            figure(
                "Each place's budget for each person",
                rows_height(shown),
                lambda ax: plan_plots.plot_allocation(allocation, most=shown, ax=ax),
            )
        ],
        tables=[plan_words.total_rows(allocation), plan_words.place_rows(allocation)],
    )
