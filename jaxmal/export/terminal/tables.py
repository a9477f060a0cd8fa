"""Results as terminal tables. They are drawn from the same data that `--json` prints."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxmal._core.display import number
from jaxmal.analysis.burden import NO_BURDEN
from jaxmal.analysis.overview import Analysis
from jaxmal.export.burden_words import (
    OUTCOME_NAMES,
    amount,
    averted_heading,
    burden_rows,
    group_name,
    with_interval,
)
from jaxmal.export.formatting import with_ends
from jaxmal.export.labels import LABELS, estimate_rows, label, measurement_rows, quantity, span
from jaxmal.export.parameter_words import plain
from jaxmal.export.terminal.console import line, table
from jaxmal.inference.fitting.advice import sampling_line
from jaxmal.inference.fitting.summary import Summary

if TYPE_CHECKING:
    from jaxmal.inference.checks.prior_checks import PriorCheck
    from jaxmal.inference.forecasts.backtest import Backtest

# The rows of a table, each as a dict.
Records = Sequence[Mapping[Any, Any]]

_KEY = "key in a study"
_COUNTS = {"mean_count": "Mean count", "variation": "Variation of the counts (sd/mean)"}
_OUTPUTS = {"I_q": "Infectious questing mosquitoes", "I_v": "Infectious mosquitoes"}
_COLUMNS = {
    "size": "people",
    "prevalence": "prevalence",
    "incidence": "cases per person a year",
    "r0_contribution": "part of R0",
    # Kamgang's weights, which rank groups for targeting by R0 and by the endemic level.
    "r0_weight": "weight u",
    "endemic_weight": "weight z",
}


def show_fit(summary: Summary) -> None:
    """Print a fit's estimates, the checks on its sampling, and any surveys beside the fit."""
    checks = summary["diagnostics"]
    line(
        f"Fit of {summary['model']} to {summary['location']}, {summary['first_period']} to "
        f"{summary['last_period']} ({summary['counts']} counts)"
    )
    table(*estimate_rows("", summary))
    covered = f"{checks['predictive_coverage']:.0%} of the counts lie in the 90% predictive band."
    line(f"{sampling_line(checks)} {covered}\n")
    header, *measured = measurement_rows(summary)
    if measured:
        table(header, *measured)


def show_priors(check: "PriorCheck") -> None:
    """Print the priors, and what they imply beside what was recorded."""
    rows = [
        [label(path), " to ".join(quantity(path, each) for each in ends), path]
        for path, ends in check.priors.items()
    ]
    table(["Prior", "central 90%", _KEY], *rows)
    recorded = {name: number(each["observed"]) for name, each in check.counts.items()}
    rows = [["They imply", "median", "central 90%", "recorded"]]
    for name, each in {**check.implied, **check.counts}.items():
        implied = [quantity(name, each["median"]), span(name, each)]
        rows.append([_COUNTS.get(name) or label(name), *implied, recorded.get(name, "")])
    table(*rows)


def show_backtest(backtest: "Backtest") -> None:
    """Print the scores of the model's forecasts and of the simpler ones."""
    origins = ", ".join(each.origin for each in backtest.origins)
    line(f"{backtest.location}: {backtest.horizon} periods ahead, from {origins}")
    header = ["Forecast", "CRPS (lower is better)", "jaxmal's over this"]
    rows = [[*header, "in 50% interval", "in 90%"]]
    for name, score in backtest.scores.items():
        covered = [f"{score.coverage_50:.0%}", f"{score.coverage_90:.0%}"]
        rows.append([name, number(score.crps), number(score.ratio, ".2f"), *covered])
    table(*rows)


def show_ranking(records: Records) -> None:
    """Print the rows of `compare`, best first, and whether the best fit is clearly so."""
    rows = [["Fit", "elpd (higher is better)", "from the best", "unreliable counts"]]
    for each in records:
        elpd = f"{each['elpd']:.1f} ± {each['se']:.1f}"
        difference = f"{each['difference']:.1f} ± {each['difference_se']:.1f}"
        rows.append([each["fit"], elpd, difference, str(each["unreliable"])])
    table(*rows)
    best, second = records[:2]
    # A difference in elpd under 4 is too small for its standard error to be trusted.
    if -second["difference"] > max(4, 2 * second["difference_se"]):
        line(f"{best['fit']} predicts best.")
    else:
        line(f"The counts do not choose between {best['fit']} and {second['fit']}.")


def show_analysis(report: Analysis) -> None:
    """Print R0, the equilibrium, the burden, the sensitivities and the thresholds."""
    values: Mapping[str, Any] = report
    intervals = values.get("intervals", {})
    rows = [[report["model"], *(["median", "90% interval"] if intervals else ["value"])]]
    for name in (name for name in LABELS if name in report):
        ends = [span(name, intervals[name])] if intervals else []
        rows.append([label(name), quantity(name, values[name]), *ends])
    table(*rows)
    rows = [[name, number(count)] for name, count in report["equilibrium"].items()]
    table(["Equilibrium", "count"], *rows)
    for key, title in {"groups": "Group", "ages": "Age band"}.items():
        if groups := values.get(key):
            _show_groups(title, groups)
    if "patches" in report:
        _show_patches(report["patches"])
    if "burden" in report:
        table(*burden_rows("A year (90% interval)", report["burden"]))
    else:
        line(NO_BURDEN)
    show_sensitivity(report)
    if report.get("thresholds"):
        _show_thresholds(report["thresholds"])
    for sentence in _findings(report):
        line(sentence)


def _show_groups(title: str, groups: Mapping[str, Any]) -> None:
    rows = [[title, *(_COLUMNS[column] for column in next(iter(groups.values())))]]
    for name, values in groups.items():
        rows.append([group_name(name), *(quantity(*cell) for cell in values.items())])
    table(*rows)


def _show_patches(patches: Mapping[str, Any]) -> None:
    header = ["Patch", "role", "local R0"]
    rows = [[*header, "prevalence", "caught elsewhere", "share of all infections"]]
    for name, patch in patches.items():
        shares = (patch[key] for key in ("prevalence", "caught_elsewhere", "share_of_infections"))
        percentages = (quantity("prevalence", share) for share in shares)
        rows.append([plain(name), patch["role"], number(patch["local_r0"]), *percentages])
    table(*rows)


def _show_thresholds(thresholds: Mapping[str, Any]) -> None:
    rows = [["Intervention", "coverage for R0 = 1", "lowest R0 it gives"]]
    for name, result in thresholds.items():
        coverage = "none"
        if result["coverage"] is not None:
            excess = "" if result["within_max_coverage"] else " (over its limit)"
            coverage = f"{result['coverage']:.1%}{excess}"
        rows.append([plain(name), coverage, number(result["lowest_r0"])])
    table(*rows)


def show_sensitivity(report: Analysis, most: int | None = None) -> None:
    """Print the sensitivity indices, ranked by the effect on R0. The JSON has the other outputs."""
    indices = report["sensitivity"]
    intervals = report.get("intervals", {}).get("sensitivity")
    outputs = [name for name in ("r0", "I_q", "I_v", "prevalence") if name in indices]
    # A fit's table, which has intervals, keeps only R0 and prevalence.
    outputs = [name for name in outputs if not intervals or name in LABELS]
    if not outputs:
        return
    # Rounded, so that the last bit does not order those that are equal.
    paths = sorted(
        indices[outputs[0]],
        key=lambda path: [-round(abs(indices[name][path]), 9) for name in outputs],
    )

    def cell(output: str, path: str) -> str:
        if intervals:
            ends = intervals[output][path]
            return f"{ends['median']:+.2f} ({ends['lower']:+.2f}, {ends['upper']:+.2f})"
        return f"{indices[output][path]:+.3f}"

    title = "Sensitivity: the % change from 1% more of a parameter"
    line(f"{title}, with 90% intervals" if intervals else title)
    rows = [[label(path), *(cell(output, path) for output in outputs), path] for path in paths]
    table(["", *(_OUTPUTS.get(output) or label(output) for output in outputs), _KEY], *rows[:most])


def show_scenarios(records: Records, ages: Sequence[str]) -> None:
    """Print scenarios' cases: by period for everyone and for `ages`, and in all for each group."""

    def count(row: Mapping[Any, Any], key: str) -> str:
        if f"{key}_lower" not in row:
            return f"{row[key]:z,.0f}"
        return with_ends(*(f"{row[key + end]:z,.0f}" for end in ("", "_lower", "_upper")))

    rows = [["Scenario", "period", "group", "cases", "averted", "cost", "prevalence"]]
    for row in records:
        if row["period"] == "all" or row["group"] in ("all", *ages):
            names = [row["scenario"], row["period"], group_name(row["group"])]
            counts = [count(row, key) for key in ("cases", "averted", "cost")]
            rows.append([*names, *counts, quantity("prevalence", row["prevalence"])])
    table(*rows)


def show_scenario_burden(records: Records) -> None:
    """Print scenarios' deaths and DALYs over all the years. The file has every period."""

    def count(row: Mapping[Any, Any], key: str) -> str:
        ends = {"estimate": row[key], "lower": row[f"{key}_low"], "upper": row[f"{key}_high"]}
        return with_interval(ends)  # type: ignore[arg-type]

    saved = ["savings"] if "savings" in records[0] else []
    rows = [["Scenario", "group", "deaths", "averted", "DALYs averted", *saved]]
    for row in records:
        if row["period"] == "all":
            counts = [count(row, key) for key in ("deaths", "deaths_averted", "dalys_averted")]
            savings = [f"{row[key]:z,.0f}" for key in saved]
            rows.append([row["scenario"], group_name(row["group"]), *counts, *savings])
    table(*rows)


def show_icers(records: Records) -> None:
    """Print each scenario's cost for each further case, death or DALY averted."""
    outcome = next(name for name in OUTCOME_NAMES if name in records[0])
    rows = [["Scenario", "cost", averted_heading(outcome), "cost of each further one (ICER)"]]
    for row in records:
        if row["against"]:
            verdict = f"{number(row['icer'])}, against {row['against']}"
        else:
            verdict = row["dominance"] or "the cheapest"
        rows.append([row["scenario"], f"{row['cost']:,.0f}", amount(row["averted"]), verdict])
    table(*rows)


def _findings(report: Analysis) -> Iterable[str]:
    """Yield sentences on the equilibrium's kind and stability, and on whole-number parameters."""
    if "equilibrium_kind" in report:
        case = report["case"]
        theorem = f"Case {case} of Bichara's Theorem 3.1" if case else "Nobody arrives infected"
        yield f"{theorem}: the equilibrium is {report['equilibrium_kind']}."
    if "I_q_upper_bound" in report:
        yield f"I_q cannot settle above {number(report['I_q_upper_bound'])}."
    if (days := report.get("stability", {}).get("days_to_settle")) is not None:
        eigenvalue = number(report["stability"]["leading_eigenvalue"])
        yield f"A disturbance fades to 1% in {number(days)} days (leading eigenvalue {eigenvalue})."
    for path, result in report.get("one_more", {}).items():
        yield (
            f"With “{label(path)}” one higher, R0 is {number(result['r0'])} and prevalence "
            f"{quantity('prevalence', result['prevalence'])}."
        )
